"""Settings that are written with a doubt."""

import math
import pickle

import numpy as np
import pytest

from microrollers.kernels import InputError
from microrollers.sim import Setup, Simulation, load_setup
from microrollers.sim.files import setup_to_toml
from microrollers.sim.runs import resume_run, start_run
from microrollers.sim.runs.folder import load_checkpoint
from microrollers.sim.setup.written import patch_between
from microrollers.sim.sweep.plan import make_sweep, runs_of
from microrollers.sim.units import vector_parts
from support.runs import small_setup

KT = Setup().kT
CASES = [
    ("diameter", "2.8 ± 0.1 um", "2.8 um", 0.1),
    ("diameter", "2.8 +- 0.1 um", "2.8 um", 0.1),
    ("diameter", "2.8+/-0.1", 2.8, 0.1),
    ("diameter", "2.8 um ± 5%", "2.8 um", 0.14),
    ("diameter", "2.8 ± 5 %", 2.8, 0.14),
    ("diameter", "2.8 um ± 100 nm", "2.8 um", 0.1),
    ("diameter", "2800 nm ± 100", "2800 nm", 0.1),
    ("diameter", f"{math.e!r} ± 1e-5", math.e, 1e-5),
    ("moment", "(5 ± 1) × 10^-13 emu", "5e-13 emu", 1e-16),
    ("temperature", "22 ± 1 C", "22 C", 1),
    ("temperature", "72 ± 9 °F", "72 F", 5),
    ("temperature", "300 K ± 1%", "300 K", 3),
    ("repulsion", "8 ± 2 kT", "8 kT", 2 * KT),
    ("repulsion", "0.03 pN um ± 1 kT", "0.03 pN um", KT),
    ("frequency", "-600 rpm ± 10%", "-600 rpm", 1),
    ("salt", "100 ± 20 uM NaCl", "100 uM", 0.02),
    ("susceptibility", "0.76 ± 0.1", 0.76, 0.1),
    ("susceptibility", "0 ± 0.1", 0, 0.1),
    ("wall_zeta", "-0.04 V ± 10 mV", -40, 10),
    ("friction", "0.3 ± 10%", 0.3, 0.03),
    ("area_fraction", "10 ± 2 %", "10 %", 0.02),
    ("area_fraction", "10% ± 2%", "10%", 0.02),
    ("omega", "10 ± 1 Hz", "10 Hz", (0, 2 * math.pi, 0)),
    ("shear_rate", "5 ± 1 1/s", 5, (1, 0)),
    ("gravity", ["0.1 ± 0.01", 0, -1], [0.1, 0, -1], (0.01, 0, 0)),
    ("field_bias", vector_parts("10 ± 1, 0, 20 +- 5 G"), [1, 0, 2], (0.1, 0, 0.5)),
]


@pytest.mark.parametrize(("name", "text", "plain", "doubt"), CASES)
def test_a_doubt_is_read_and_kept_and_changes_no_value(tmp_path, name, text, plain, doubt):
    setup, without = Setup(**{name: text}), Setup(**{name: plain})
    assert vars(setup) == vars(without) and setup != without and not without.doubts
    assert setup.doubts == {name: pytest.approx(doubt, rel=1e-10, abs=0)}
    (path := tmp_path / "setup.toml").write_text(setup_to_toml(setup), encoding="utf-8")
    copies = [load_setup(path), eval(repr(setup)), pickle.loads(pickle.dumps(setup))]
    copies += [setup.replace(seed=1), without.replace(**patch_between(without, setup))]
    assert all(copy == setup and copy.doubts == setup.doubts for copy in copies)
    assert load_setup(path).written[name] == text == setup.replace(seed=2).written[name]


def test_a_doubt_goes_with_its_value_and_only_with_it():
    setup = Setup(
        diameter="2.8 ± 0.1 um", temperature="22 ± 1 C", viscosity="2 ± 0.5 cP", frequency="5 ± 1"
    )
    for name, value, lost in [
        ("diameter", 2.8, "diameter"),
        ("diameter", None, "diameter"),
        ("radius", 1, "diameter"),
        ("kT", 0.004, "temperature"),
        ("omega", 30.5, "frequency"),
        ("spin_axis", (1, 0, 0), ""),
    ]:
        assert setup.replace(**{name: value}).doubts.keys() == setup.doubts.keys() - {lost}
    assert Setup(radius="1 ± 0.1").replace(diameter=3).doubts == {}
    assert Setup(repulsion="8 ± 2 kT").replace(kT=0.005).doubts == {"repulsion": 0.01}
    assert Setup(diameter="2.8 um ± 5%") == Setup(diameter="2800 ± 140 nm")
    assert Setup(diameter="2.8 ± 0") == Setup(diameter=2.8)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"diameter": "2.8 ± -0.1"}, "cannot be negative"),
        ({"diameter": "2.8 ±"}, "the value and then one uncertainty"),
        ({"diameter": "± 5%"}, "the value and then one uncertainty"),
        ({"diameter": "2.8 ± 1 ± 2"}, "the value and then one uncertainty"),
        ({"diameter": "2.8 ± nan"}, "the value and then one uncertainty"),
        ({"diameter": "2.8 ± 1e999"}, "too large"),
        ({"diameter": "2.8 ± 0,1"}, "decimal point"),
        ({"diameter": "2.8 um ± 1 s"}, "not a unit of length"),
        ({"diameter": "2.8 um ± 0.1 radii"}, "not in kT or radii"),
        ({"temperature": "22 C ± 5%"}, "give degrees"),
        ({"field": "0 ± 5%"}, "a percentage of 0"),
        ({"moment": "5 ± 1 × 10^-13 emu"}, r"\(5 ± 1\)e-13"),
        ({"susceptibility": "0.7 ± 0.1 um"}, "has no unit"),
        ({"area_fraction": "0.1 ± 2%"}, '"0.1 ± 0.002" for the first, or "0.1% ± 2%"'),
        ({"particles": "100 ± 10"}, "takes no uncertainty"),
        ({"dt": "1 ± 0.1 ms"}, "takes no uncertainty"),
        (
            {"obstacles": [{"shape": "pillar", "center": [0, 0], "radius": "5 ± 1"}]},
            "no uncertainty",
        ),
        ({"protocol": [{"time": "1 ± 0.1", "frequency": 5}]}, "takes no uncertainty"),
        ({"radius": "1.4 ± 0.1", "diameter": 2.8}, "follows from diameter"),
    ],
)
def test_a_doubt_that_cannot_be_used_is_refused_by_name(fields, words):
    with pytest.raises(InputError, match=words) as refusal:
        Setup(**fields)
    assert refusal.value.note.settings[0] == next(iter(fields))


def test_notes_see_through_a_doubt_and_question_a_large_one():
    def codes(**fields):
        return [note.code for note in Setup().replace(model="paper", **fields).notes]

    assert codes(diameter="2.8 ± 0.1") == codes(frequency="1 ± 2") == []
    assert codes(diameter="2.8e-6 ± 1e-7") == ["unit-slip"]
    assert codes(diameter="2.8 um ± 100") == ["large-doubt"]
    assert codes(protocol=[{"time": 1, "frequency": "5 ± 1"}]) == ["no-effect"]


def test_a_run_takes_the_values_to_the_last_bit():
    def positions(doubt):
        protocol = [{"time": 0.02, "ramp": 0.05, "frequency": f"7 Hz{doubt}"}]
        given = {"radius": f"0.7 um{doubt}", "repulsion": f"8 kT{doubt}", "protocol": protocol}
        with Simulation(small_setup(**given)) as simulation:
            simulation.step(6)
            return simulation.positions

    np.testing.assert_array_equal(positions(" ± 5%"), positions(""))


def test_a_saved_run_keeps_its_doubts_and_takes_up_new_ones(tmp_path):
    start_run(small_setup(steps=2, radius="0.7 ± 0.05 um"), tmp_path)
    resume_run(tmp_path, steps=3, changes={"repulsion": "8 ± 2 kT"})
    doubts = {"radius": 0.05, "repulsion": 2 * KT}
    assert load_checkpoint(tmp_path).setup_in_force.doubts == doubts
    with pytest.raises(InputError, match="radius cannot change during a run"):
        resume_run(tmp_path, steps=4, changes={"radius": "0.7 ± 0.02"})
    path = tmp_path / "setup.toml"
    path.write_text(path.read_text("utf-8").replace("0.7 ± 0.05", "0.7 ± 0.02"), "utf-8")
    resume_run(tmp_path, steps=4)
    assert load_setup(tmp_path).doubts == {"radius": 0.02}


def test_a_doubt_moves_no_run_of_a_sweep():
    plain, doubted = (
        runs_of(make_sweep(Setup(), grid={"frequency": values}))
        for values in ([5, 10], ["5 ± 1", "10 Hz ± 20%"])
    )
    assert [(r.place, r.setup.seed) for r in plain] == [(r.place, r.setup.seed) for r in doubted]
    assert [run.setup.doubts for run in doubted] == [{"frequency": 1}, {"frequency": 2}]
    with pytest.raises(InputError, match="twice, apart from its length or its uncertainties"):
        make_sweep(Setup(), grid={"frequency": ["5 ± 1", "5 ± 2"]})
