"""Contact under load, and the step that resolves it."""

import math
import re
import warnings

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from microrollers.kernels.near.neighbours import Neighbours
from microrollers.kernels.near.potential import Potential, energy_at, force_at, reach_of
from microrollers.sim import Setup, Simulation, load_setup
from microrollers.sim.dynamics import contact
from microrollers.sim.dynamics.schemes import guards
from microrollers.sim.files import InputWarning
from microrollers.sim.physics import Physics
from microrollers.sim.runs import start_run
from microrollers.sim.setup.time_step import step_warning

HELD = {"lubrication": True, "drive": "angular_velocity", "dt": "auto"}
LAYER = HELD | {"shape": "layer", "particles": 24, "area_fraction": 0.45}
MAGNETS = {"drive": "field", "dipoles": True, "moment": 2e-14, "field": 0.3}
FENCE = {"shape": "wall", "start": (70, 0), "end": (70, 60), "height": 30}
LOADS = {
    "steel": LAYER | {"radius": 50, "density": 7.9, "frequency": 30},
    "steel in layers": LAYER | {"radius": 5, "density": 7.9, "area_fraction": 0.85, "frequency": 1},
    "viscous": LAYER | {"radius": 1, "density": 2, "viscosity": "1 Pa s", "frequency": 10},
    "small": LAYER | {"radius": 0.25, "weight": 0.2, "viscosity": "1 Pa s", "frequency": 10},
    "dipoles": LAYER | {"radius": 1.4, "density": 1.6, "frequency": 2} | MAGNETS,
    "weak dipoles": LAYER
    | {"radius": 0.25, "density": 7.9, "frequency": 30}
    | {"drive": "field", "dipoles": True, "moment": 4.8e-16, "field": 0.46},
    "protocol": LAYER | {"radius": 2, "density": 1.2, "protocol": [{"time": 0.05, "density": 7.9}]},
    "slope": HELD
    | {"radius": 5, "density": 7.9, "frequency": 0, "gravity": (3, 0, -1), "particles": 16}
    | {"periodic": (0, 66), "strip_width": 11, "obstacles": [FENCE]},
}


def least_gap(simulation):
    """In radii, by brute force."""
    setup, q = simulation.setup, simulation.positions
    apart = q[:, None] - np.concatenate([q, setup.solids.centres])
    for axis, length in enumerate(setup.periodic):
        apart[..., axis] -= length * np.rint(apart[..., axis] / (length or math.inf))
    distances = np.linalg.norm(apart, axis=2)
    distances[np.arange(len(q)), np.arange(len(q))] = math.inf
    return min(distances.min() / setup.radius - 2, q[:, 2].min() / setup.radius - 1)


def gaps(fields, steps=250):
    simulation = Simulation(Setup(**fields))
    return np.array([simulation.step() or least_gap(simulation) for _ in range(steps)])


@pytest.mark.parametrize("load", LOADS)
def test_no_load_presses_a_sphere_in(load):
    found = gaps(LOADS[load])
    assert -0.02 < found.min() < 0.02


@pytest.mark.parametrize("load", ["steel", "dipoles"])
def test_the_force_bears_the_load_and_without_it_they_sink(load, monkeypatch):
    monkeypatch.setattr(guards, "hold_apart", lambda *_: None)
    assert np.median(gaps(LOADS[load])[100:]) > -0.02
    monkeypatch.setattr(Physics, "bearing_force", 0.0)
    assert np.median(gaps(LOADS[load])[100:]) < -0.05


def test_a_heavy_glass_bead_rests_on_the_wall_and_rolls():
    setup = Setup(**HELD, particles=1, radius=22, density=2.5, frequency=1)
    simulation = Simulation(setup)
    before, after = simulation.step(100, record=100)
    assert 0 < least_gap(simulation) < 0.01
    speed = (after.positions - before.positions)[0, 0] / after.time
    # Goldman, Cox and Brenner's resistances, at the model's smallest gap and at the bead's own.
    low, high = (
        (-2 / 15 * log - 0.2526) / (-8 / 15 * log + 0.9588)
        for log in np.log([0.01, least_gap(simulation)])
    )
    assert low < speed / (22 * 2 * math.pi) < high < 1.15 * low


def test_the_stronger_contact_lifts_no_bead_that_does_not_touch():
    def height(viscosity):
        setup = Setup(**HELD, particles=2, density=2, viscosity=viscosity, noise=False)
        simulation = Simulation(setup, [(0, 0, 0.7), (0, 1e4, 0.7)])
        simulation.step()
        return setup.bearing_force, simulation.state.velocity[0, 2] * setup.viscosity

    (none, thin), (strong, thick) = height("1 cP"), height("1 Pa s")
    assert none == 0 and strong > 500 and thick == pytest.approx(thin, rel=1e-2)


def test_the_spring_is_the_slope_of_its_energy_and_ends_at_its_reach():
    spring = Potential(3.0, 0.2, 1.0, True)
    for r in np.linspace(0.5, 1.6, 23):
        slope = (energy_at.py_func(r - 1e-7, spring) - energy_at.py_func(r + 1e-7, spring)) / 2e-7
        assert force_at.py_func(r, spring) == pytest.approx(slope, abs=1e-4)
    assert energy_at.py_func(reach_of.py_func(spring) + 1e-12, spring) == 0


@pytest.mark.parametrize("reach", [4.5, 2.2], ids=["from the list", "from a new search"])
def test_the_core_parts_a_crowd_and_leaves_an_earlier_overlap_to_the_force(reach):
    setup = Setup(radius=1, particles=10)
    start = np.array([(2.0 * i, 0, 1.0) for i in range(8)] + [(0, 9, 0.6), (1.5, 9, 0.6)])
    moved = start + np.random.default_rng(0).normal(0, 0.2, start.shape)
    moved[8:] = start[8:] + np.array([(-0.01, 0, 0.01), (0.01, 0, 0.01)])
    wanted = moved.copy()
    contact.hold_apart(setup.physics, Neighbours(start, (0.0, 0.0), 10, reach), moved)
    assert pdist(wanted[:8]).min() < 1.9 and pdist(moved[:8]).min() > 1.98
    assert moved[:8, 2].min() > 0.98 and np.array_equal(moved[8:], wanted[8:])


@pytest.mark.parametrize("preset", ["dense-layer", "monolayer"])
def test_the_presets_keep_their_contact(preset):
    assert load_setup(preset).bearing_force == 0


@pytest.mark.parametrize("density", [1.5, 100])
def test_a_run_says_when_the_users_own_force_presses_too_hard(tmp_path, density):
    setup = Setup(**HELD, particles=1, density=density, steps=60).replace(dt=1e-3)
    with pytest.warns(InputWarning, match="extra forces have pressed a sphere") as caught:
        result = start_run(setup, tmp_path, extra_forces=[lambda _: [(0, 0, -40.0)]])
    assert len([each for each in caught if "pressed" in str(each.message)]) == 1
    steps = result.state.overloaded_steps
    assert f"in {steps} steps" in (tmp_path / "extra_forces.txt").read_text(encoding="utf-8")


def test_noise_is_not_blamed_on_a_weak_force():
    setup = load_setup("monolayer", particles=48, periodic=(22, 22), gravitational_height=1.02)
    simulation = Simulation(setup, extra_forces=[lambda state: 0 * state.positions + 0.01])
    with warnings.catch_warnings(action="error"):
        found = [simulation.step() or least_gap(simulation) for _ in range(1000)]
    assert min(found) < -0.02 and simulation.state.overloaded_steps == 0


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"lubrication": True, "frequency": 0, "dt": 2e-3} | MAGNETS | {"field": 0}, "dipoles"),
        ({"protocol": [{"time": 3, "frequency": 100}, {"time": 4, "frequency": 1}]}, "From t = 3"),
        ({"protocol": [{"time": 3, "ramp": 1, "repulsion": "80 kT"}]}, "From t = 4 s.*repulsion"),
        ({"protocol": [{"time": 1, "repeat": 0.03, "omega": 0}]}, "entry 1 .* its repeat"),
        ({"protocol": [{"time": 1, "ramp": 0.02, "omega": 0}]}, "entry 1 .* its ramp"),
        ({"protocol": [{"time": 1, "omega": 0}, {"time": 1.01, "omega": 40}]}, "omega twice"),
        ({"lubrication": True, "radius": 22, "density": 2.5, "frequency": 1}, "weight"),
        ({"viscosity": "1 Pa s", "frequency": 100}, "the drive"),
    ],
)
def test_the_warning_and_the_automatic_step_know_the_same_scales(fields, cause):
    setup = Setup(**fields)
    assert re.search(cause, setup.step_warning)
    automatic = setup.replace(dt="auto")
    assert automatic.dt < setup.dt and automatic.step_warning == ""
    assert automatic.replace(dt=7 * automatic.dt).step_warning


def test_an_entry_that_is_past_gives_no_warning():
    setup = Setup(protocol=[{"time": 1, "frequency": 100}, {"time": 2, "frequency": 1}])
    assert step_warning(setup, 0.5) and not step_warning(setup, 1.5)


def test_dipoles_pull_a_pair_together_as_with_a_far_shorter_step():
    fields = {"particles": 2, "radius": 1, "density": 2, "frequency": 0, "noise": False}
    setup = Setup(**HELD | MAGNETS | fields | {"field": 0})

    def gap_after(parts):
        simulation = Simulation(setup.replace(dt=setup.dt / parts), [(0, 0, 3), (0, 0, 5.5)])
        simulation.step(6 * parts)
        return math.dist(*simulation.positions) - 2

    assert 0.02 < gap_after(16) < 0.25
    assert gap_after(1) == pytest.approx(gap_after(16), rel=0.05)


def test_the_automatic_step_follows_changes_by_hand():
    simulation = Simulation(Setup(particles=4, dt="auto"))
    assert simulation.setup.dt == 0.016
    simulation.update(frequency=100)
    assert simulation.setup.dt == 0.0016
    simulation.update(dt=0.001)
    simulation.update(frequency=1)
    assert simulation.setup.dt == 0.001
