"""What is said of a setup that runs, but may not be the one that was meant."""

import re
import warnings

import pytest

from microrollers.app.cli import main
from microrollers.sim import Setup, Simulation, load_setup
from microrollers.sim.files import InputWarning, setup_to_toml
from microrollers.sim.presets import preset_names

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
    ],
)
def test_a_run_gives_the_note_and_starts(fields, note):
    with pytest.warns(InputWarning) as caught:
        Simulation(Setup(particles=4).replace(**fields))
    assert len(caught) == 1
    assert re.search(note, str(caught[0].message))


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


def test_the_command_prints_each_note_once(tmp_path, capsys):
    words = ["--set", "kT=4.1e-21", "--set", "moment=1e-16", "--set", "steps=0", "--quiet"]
    assert main(["run", "single-roller", "--out", str(tmp_path), *words]) == 0
    assert [line.split()[1] for line in capsys.readouterr().err.splitlines()] == ["kT", "moment"]
