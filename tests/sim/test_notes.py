"""What is said of a setup that runs, but may not be the one that was meant."""

import pickle
import re
import warnings

import pytest

from microrollers.app.cli import main
from microrollers.app.labels import for_the_page
from microrollers.kernels import InputError
from microrollers.sim import Setup, Simulation, load_setup
from microrollers.sim.files import InputWarning, setup_to_toml
from microrollers.sim.presets import preset_names
from microrollers.sim.setup.settings import SETTINGS

PILLAR = {"shape": "pillar", "center": (0, 0), "radius": 5e-6, "height": 4e-6}


@pytest.mark.parametrize(
    ("name", "number", "unit"),
    [
        *[("kT", 4.1e-21, "J"), ("kT", 4.1, "pN nm"), ("kT", 4.1e-14, "erg")],
        *[("radius", 1e-6, "m"), ("radius", 500, "nm"), ("diameter", 2.8e-6, "m")],
        *[("weight", 3e-14, "N"), ("weight", 30, "fN"), ("passive_weight", 3e-14, "N")],
        *[("viscosity", 1, "cP"), ("viscosity", 0.89, "cP"), ("omega", 10, "Hz")],
        *[("field", 0.005, "T"), ("moment", 5e-11, "emu"), ("max_torque", 2e-18, "N m")],
        *[("repulsion", 8, "kT"), ("wall_repulsion", 3e-20, "J"), ("density", 1400, "kg/m3")],
        *[("debye_length", 30, "nm"), ("wall_repulsion_range", 4e-8, "m"), ("salt", 1e-4, "M")],
    ],
)
def test_a_likely_slip_is_named_and_the_number_still_means_what_it_did(name, number, unit):
    with pytest.warns(InputWarning, match=f'{name} = .* write {name} = "{number:g} {unit}"'):
        setup = Setup(**{name: number})
    assert getattr(setup, name) in (number, (0, number, 0))
    assert not [note for note in Setup(**{name: f"{number} {unit}"}).notes if "meant" in note]


@pytest.mark.parametrize(
    ("fields", "note"),
    [
        ({"viscosity": 1}, "1,000 times water's"),
        ({"omega": 10}, "which is 1.59 Hz"),
        ({"kT": 300}, 'write temperature = "300 K"'),
        ({"temperature": 22, "viscosity": 0.01}, 'write temperature = "22 C"'),
        ({"obstacles": [PILLAR]}, 'obstacles, entry 1: radius = 5e-06 .* "5e-06 m"'),
        ({"protocol": [{"time": 1, "weight": 3e-14}]}, 'protocol, entry 1: weight .* "3e-14 N"'),
        ({"moment": 5e-16}, 'moment has no effect here. It needs drive = "field"'),
        ({"dipoles": True}, 'dipoles has no effect here. It needs drive = "field"'),
        ({"protocol": [{"time": 1, "field": 2}]}, "field has no effect"),
        ({"max_torque": 2}, 'It needs drive = "angular_velocity"'),
        ({"images": "all"}, "images has no effect .* periodic"),
        ({"fluid_density": 1.1}, "fluid_density has no effect .* density"),
        ({"passive_weight": 0.01}, "passive_fraction"),
        ({"periodic": (40, 40), "area_fraction": 0.2}, 'area_fraction .* shape = "layer"'),
        ({"weight": 0.03, "gravitational_height": 3}, "gravitational_height has no effect"),
        ({"scheme": "euler", "lubrication": True}, "scheme has no effect"),
        ({"diameter": "22 um", "density": 2.5}, "sink into the wall. Set lubrication"),
        ({"density": 1.05, "viscosity": "1.41 Pa s"}, "still has water's density, 0.998"),
        ({"density": 1.6, "fluid_density": 1.26}, "still has water's viscosity"),
        ({"passive_fraction": 0.9}, "of 4 particles gives 4 passive and 0 driven"),
        ({"model": None, "frequency": 5}, 'no lubrication and a constant torque.* "realistic"'),
        ({"model": None, "salt": 1, "lubrication": True}, "the paper's, with a constant torque"),
    ],
)
def test_a_run_gives_the_note_and_starts(fields, note):
    with pytest.warns(InputWarning) as caught:
        Simulation(Setup(particles=4, model="paper").replace(**fields))
    assert len(caught) == 1
    assert re.search(note, str(caught[0].message))
    found = caught[0].message.note
    assert found.code not in ("", "input") and SETTINGS.keys() >= set(found.settings) != set()


def test_a_bare_moment_in_emu_is_noticed_on_the_beads_that_have_it():
    beads = Setup(diameter=2.8, drive="field", model="paper")
    assert 'write moment = "5e-13 emu"' in beads.replace(moment=5e-13).notes[0]
    assert beads.replace(moment="5e-13 A m2").notes == beads.replace(moment=3e-15).notes == []


@pytest.mark.parametrize(
    ("name", "value", "taken"),
    [
        *[("diameter", "2.8 mm", "2.8e+03 µm"), ("diameter", 1e8, "1e+08 µm")],
        *[("viscosity", "5 kPa s", "5e+03 Pa·s"), ("density", "1.6 kg/cm3", "1.6e+03 g/cm³")],
        *[("kT", "4 pN um", "4 pN·µm"), ("temperature", "295 C", "568 K")],
        *[("salt", "100 M", "1e+05 mM"), ("debye_length", "30 mm", "3e+04 µm")],
        *[("frequency", "5 MHz", "5e+06 Hz"), ("omega", [0, 0, "5 MHz"], "3.14e+07 rad/s")],
        *[("field", "50 T", "5e+04 mT"), ("field_bias", [0, "50 T", 0], "5e+04 mT")],
        *[("moment", "5e-9 A m2", "5e-09 A·m²"), ("weight", "30 nN", "3e+04 pN")],
        *[("repulsion", "1 nJ", "1e+09 pN·µm"), ("max_torque", "1 N m", "1e+18 pN·µm")],
        *[("relaxation_time", "1 day", "8.64e+04 s"), ("shear_rate", "-1e7 1/s", "1e+07 1/s")],
        *[("periodic", ["40 m", 40], "4e+07 µm"), ("dt", "5 h", "1.8e+04 s")],
    ],
)
def test_an_absurd_value_is_noted_with_a_unit_or_without(name, value, taken):
    with pytest.warns(InputWarning, match=f"^{name} = .* taken as {re.escape(taken)}, but exper"):
        Setup(**{"viscosity": 1e-3, name: value})


@pytest.mark.parametrize("preset", preset_names())
def test_a_preset_has_no_note_and_no_step_warning_even_when_saved_or_dumped(preset, tmp_path):
    setup = load_setup(preset)
    (tmp_path / "setup.toml").write_text(setup_to_toml(setup), encoding="utf-8")
    for each in setup, load_setup(tmp_path), Setup(**setup.model_dump()):
        assert (each.notes, each.step_warning) == ([], "")


def test_a_field_that_a_protocol_will_need_has_no_note():
    assert Setup(moment=1e-16, protocol=[{"time": 1, "drive": "field"}]).notes == []


def test_a_change_gives_its_own_note_alone():
    with warnings.catch_warnings(action="ignore"):
        simulation = Simulation(Setup(particles=4, viscosity=1))
    with pytest.warns(InputWarning) as caught:
        simulation.update(moment=1e-16)
    assert [str(each.message).split()[0] for each in caught] == ["moment"]


@pytest.mark.parametrize("change", [{"density": 20}, {"wall_repulsion": 1e-4}])
def test_a_change_that_makes_the_beads_sink_says_so(change):
    simulation = Simulation(Setup(particles=4, diameter=2.8, density=1.1, model="paper"))
    with pytest.warns(InputWarning, match="sink into the wall"):
        simulation.update(**change)
    with warnings.catch_warnings(action="error"):
        simulation.update(noise=False)


def test_the_command_prints_each_note_once(tmp_path, capsys):
    words = ["--set", "kT=4.1e-21", "--set", "moment=1e-16", "--set", "steps=0", "--quiet"]
    assert main(["run", "single-roller", "--out", str(tmp_path), *words]) == 0
    assert [line.split()[1] for line in capsys.readouterr().err.splitlines()] == ["kT", "moment"]


@pytest.mark.parametrize(
    ("fields", "code", "names", "on_the_page"),
    [
        ({"dt": -1}, "too-small", ("dt",), "Step Δt must be greater than 0. It is unchanged."),
        ({"particles": 5e6}, "too-large", ("particles",), "Rollers must be at most 4,000,000."),
        ({"periodic": (-1, 0)}, "too-small", ("periodic",), "Periodic box must be at least 0."),
        ({"gravity": (1, 2)}, "wrong-length", ("gravity",), "direction takes 3 numbers"),
        ({"seed": "x"}, "not-whole", ("seed",), "Seed must be a whole number."),
        ({"frequency": 1, "omega": 1}, "contradiction", ("frequency", "omega"), "and ω = 1 contra"),
        (
            {"protocol": [{"time": 1, "salt": 1, "debye_length": 1}]},
            "contradiction",
            ("protocol", "salt", "debye_length"),
            "protocol, entry 1: salt = 1 and “Debye length” = 1 contradict",
        ),
        ({"method": "`dt` max_torque"}, "bad-value", ("method",), "= '`dt` max_torque'"),
    ],
)
def test_a_refusal_has_a_code_and_its_settings_which_the_page_names_its_way(
    fields, code, names, on_the_page
):
    with pytest.raises(InputError) as caught:
        Setup(**fields)
    note = pickle.loads(pickle.dumps(caught.value)).note
    assert (note.code, note.settings, note) == (code, names, str(caught.value))
    assert on_the_page in for_the_page(note)


def test_a_files_refusal_keeps_its_code_and_the_files_name(tmp_path):
    (path := tmp_path / "`dt`.toml").write_text("particles = 0", encoding="utf-8")
    with pytest.raises(InputError) as caught:
        load_setup(path)
    note = caught.value.note
    assert (note.code, note.settings) == ("empty", ("particles", "bodies")) and path.name in note
