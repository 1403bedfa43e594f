"""A setup resolves to one physics, and equal setups behave the same."""

import dataclasses
import pickle
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microrollers.kernels import InputError
from microrollers.kernels.near import neighbours
from microrollers.sim import Setup, Simulation, State, load_setup, predict
from microrollers.sim.files import setup_to_toml
from microrollers.sim.prediction.case import case_of
from microrollers.sim.prediction.caveats import assumptions
from microrollers.sim.setup.settings import SETTINGS
from support.loads import loads_of

DIMER = {"shape": "rod", "spheres": 2}
MIXED = Setup(
    particles=4,
    passive_fraction=0.25,
    bodies=[DIMER | {"count": 2}, DIMER | {"passive": True}],
    weight=0.02,
    passive_weight=0.05,
    drive="field",
    wall_repulsion=0,
    repulsion=0,
)


def test_rollers_passive_spheres_and_bodies_are_species():
    found = [(s.count, s.size, s.weight, s.driven, s.moment) for s in MIXED.physics.species]
    assert found == [
        (3, 1, 0.02, True, 5e-16),
        (1, 1, 0.05, False, 0),
        (2, 2, 0.02, True, 5e-16),
        (1, 2, 0.05, False, 0),
    ]
    passive = np.array([0, 1, 0, 0, 0, 0, 0, 0, 1, 1], bool)  # as a start file may mark them
    forces = loads_of(MIXED, State(np.ones((10, 3)), passive=passive)).forces
    assert forces[:, 2].tolist() == np.where(passive, -0.05, -0.02).tolist()


def test_physics_is_frozen_and_the_same_however_it_was_written():
    lab, plain = Setup(diameter="2 um", frequency=0), Setup(radius=1, omega=0)
    assert dataclasses.replace(lab.physics, idle_axis=None) == plain.physics
    assert Setup(moment=1e-15, field=9).physics == Setup().physics  # which no field drives
    with pytest.raises(dataclasses.FrozenInstanceError):
        plain.physics.dt = 1


def test_the_released_dipole_energy_counts_an_induced_moment_only_in_a_field():
    beads = Setup(drive="field", radius=1, moment=0, susceptibility=0.76, field=30)
    assert beads.dipole_energy > 0 == beads.replace(drive="torque").dipole_energy


def test_a_copy_has_its_own_physics():
    setup = Setup(dt="auto")
    assert setup.physics.dt == setup.dt != Setup().replace(dt="auto", omega=600).physics.dt
    assert setup.model_copy(update={"radius": 2.0}).physics.radius == 2
    assert pickle.loads(pickle.dumps(setup)).physics == setup.physics


def test_a_choice_that_changes_a_prediction_makes_another_setup():
    bead, chosen = Setup(particles=1), Setup(particles=1, lubrication=False)
    assert predict(bead).speed.value != pytest.approx(predict(chosen).speed.value, rel=0.05)
    assert bead != chosen and repr(chosen) == "Setup(particles=1, lubrication=False)"
    assert Setup(particles=1, seed=1, noise=True, weight=None) == bead
    assert Simulation(Setup(bodies=[DIMER])).setup == Setup(bodies=[DIMER])


BASES = [
    {"particles": 1},
    {"particles": 1, "drive": "field", "susceptibility": 0.5},
    {"shape": "layer", "diameter": 2.8, "density": 1.6, "temperature": 300},
    {"shape": "layer", "model": "realistic", "bodies": [DIMER]},
    {"periodic": (100, 100), "lubrication": True},
]
LATER = [{}, {"temperature": 310}, {"frequency": 3}, {"shape": "layer"}, {"drive": "torque"}]


def behaviour(setup):
    """All that follows from a setup: its physics, its notes, and the case that is predicted."""
    found = [setup.physics, setup.notes, setup.step_warning]
    with suppress(InputError):
        case, said = case_of(setup)
        found += [case.physics, said, list(assumptions(case))]
    return found


@cache
def plain_behaviour(base, later):
    """Both are indices."""
    return behaviour(Setup(**BASES[base]).replace(**LATER[later]))


@pytest.mark.parametrize("name", SETTINGS)
def test_a_default_that_is_spelt_out_changes_nothing_or_makes_another_setup(name):
    for i, base in enumerate(BASES):
        with suppress(InputError):
            plain, spelt = Setup(**base), Setup(**{name: SETTINGS[name].default} | base)
            for j, later in enumerate(LATER) if plain == spelt else ():
                assert plain_behaviour(i, j) == behaviour(spelt.replace(**later))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.sampled_from(BASES), st.sets(st.sampled_from(sorted(SETTINGS)), max_size=6))
def test_what_was_chosen_survives_repr_and_a_saved_file(tmp_path_factory, base, names):
    try:
        setup = Setup().replace(**{name: SETTINGS[name].default for name in names} | base)
    except InputError:  # A lab setting contradicts one of the defaults.
        return
    path = tmp_path_factory.getbasetemp() / "chosen.toml"
    path.write_text(setup_to_toml(setup), encoding="utf-8")
    assert eval(repr(setup)) == setup == load_setup(path)


def test_how_far_a_protocol_has_come_counts():
    setup = Setup(protocol=[{"time": 1, "omega": 10}, {"time": 2, "ramp": 1, "omega": 0}])
    assert setup == setup.as_of(0.9) != setup.as_of(1) == setup.as_of(1.9) != setup.as_of(2.5)
    assert eval(repr(setup.as_of(2.5))) == setup.as_of(2.5) != setup.as_of(2.6)


def test_a_preset_is_known_by_its_name_until_it_is_described_anew(tmp_path):
    setup = load_setup("dimers", frequency=3)
    (tmp_path / "setup.toml").write_text(setup_to_toml(setup), encoding="utf-8")
    assert load_setup(tmp_path).from_preset == "dimers"
    assert setup.replace(description="Mine.").from_preset is None
    released = (
        "Bonded pairs tumble end over end beside single beads, in one field. They step where a "
        "sphere slips, and soon leave the beads behind."
    )
    old = f'format_version = 3\nprogram_version = "0.3.0"\ndescription = "{released}"\n'
    (tmp_path / "setup.toml").write_text(old, encoding="utf-8")
    assert load_setup(tmp_path).from_preset == "dimers"


def test_a_placing_is_sorted_once_for_films_repulsions_and_the_hard_core(monkeypatch):
    simulation = Simulation(load_setup("upstream", device="cpu"))
    assert simulation.setup.has_hard_core
    simulation.step()
    sort, sorts = neighbours.sort_into_cells, []
    monkeypatch.setattr(neighbours, "sort_into_cells", lambda *a: sorts.append(a[2]) or sort(*a))
    simulation.step(5)
    assert sorts == [4.5] * 10
