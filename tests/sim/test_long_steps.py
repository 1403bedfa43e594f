"""What the realistic model does to shorten a wait: thickened films, and an ample field."""

import numpy as np
import pytest

from microrollers.sim import Setup, Simulation, load_setup
from microrollers.sim.dynamics.contact import deepest_overlap
from microrollers.sim.files import setup_to_toml
from microrollers.sim.physics import Physics
from microrollers.sim.physics.bodies import Disc, Rod, turning_drags
from microrollers.sim.prediction.case import beads_or_layer, case_of

BEADS = {"diameter": 2.8, "density": 1.6, "device": "cpu"}
INDUCED = BEADS | {"drive": "field", "field": 10, "moment": 0, "susceptibility": 1.4}
CHAIN = Setup(**INDUCED, dipoles=True, model="realistic", frequency=10, particles=6, noise=False)
DIMERS = [{"shape": "rod", "spheres": 2}]
DIMER = Setup(**BEADS, model="realistic", frequency=5, particles=0, bodies=DIMERS)


def test_a_chain_walks_at_the_long_step_as_at_the_short_one(monkeypatch):
    short = CHAIN.replace(model=None, lubrication=True, dt="auto")
    assert (short.dt, CHAIN.dt, CHAIN.step_warning) == (25e-6, 160e-6, "")
    assert short.physics.film_thickening == 1 and short.replace(dt=CHAIN.dt).step_warning
    upright = Simulation(short, np.array([(0, 0, 1.5 + 2.82 * k) for k in range(6)]))
    upright.step(100)

    def walked(setup):
        simulation = Simulation(setup, state=upright.state)
        simulation.step(round(0.016 / setup.dt))
        return simulation.positions

    truth, positions = walked(short), walked(CHAIN)
    farthest = np.abs(truth - upright.positions).max()
    assert farthest > 5 and np.abs(positions - truth).max() < 0.005 * farthest
    assert deepest_overlap(CHAIN.physics, positions) < 0.002
    monkeypatch.setattr(Physics, "film_thickening", 1.0)
    assert np.abs(walked(CHAIN) - truth).max() > 0.05 * farthest


@pytest.mark.parametrize(
    "change",
    [
        {"frequency": 100},
        {"passive_fraction": 0.5},
        {"field_ellipticity": 0.5},
        {"obstacles": [{"shape": "pillar", "center": [60, 0], "radius": 3, "height": 3}]},
    ],
    ids=str,
)
def test_the_step_stays_short_where_thick_films_would_be_felt(change):
    setup = CHAIN.replace(**change)
    assert (setup.dt, setup.physics.film_thickening) == (25e-6, 1)


def test_a_prediction_takes_the_long_step():
    layer = beads_or_layer(INDUCED | {"dipoles": True, "frequency": 5, "area_fraction": 0.1})
    assert case_of(layer)[0].dt == 160e-6


@pytest.mark.parametrize(
    ("entry", "least", "greatest"),
    [
        (Rod(spheres=2), 1.87, 1.87),  # two touching spheres, exactly
        (Rod(spheres=2, moment_axis=(0, 0, 1)), 0.90, 1.87),
        (Disc(spheres=37), 3.5, 3.5),  # 32ηR³/3, for R = 6.7a
    ],
)
def test_the_estimate_of_a_bodys_drag(entry, least, greatest):
    assert turning_drags(entry, 1.4) == pytest.approx((least, greatest), rel=0.35)


def tumbled(setup, turns):
    """The speed in the last turn, and the angle out of the field's plane, from a start at 45°."""
    steps = int(np.ceil(0.2 / setup.dt))
    start = np.array([(0, 0, 1.6), (2.8 / 2**0.5, 2.8 / 2**0.5, 1.6)])
    simulation = Simulation(setup.replace(dt=0.2 / steps, noise=False), start)
    simulation.step(steps * (turns - 1))
    before = simulation.positions[:, 0].mean()
    simulation.step(steps)
    across = np.ptp(simulation.positions[:, 1]) / 2.8
    return (simulation.positions[:, 0].mean() - before) / 0.2, np.degrees(np.arcsin(across))


def test_an_ample_field_aligns_a_dimer_and_is_as_good_as_a_stronger_one():
    speed, angle = tumbled(DIMER, 3)
    stronger, _ = tumbled(DIMER.replace(moment=2 * DIMER.moment), 3)
    assert angle < 0.1 and speed == pytest.approx(stronger, rel=0.01)
    assert tumbled(DIMER.replace(drive="angular_velocity"), 2)[1] > 30


def test_the_ample_field_follows_the_setup_and_is_stored_as_the_models(tmp_path):
    assert DIMER.drive == "field" and DIMER.physics.magnet.is_ample
    assert DIMER.replace(frequency=50).moment == pytest.approx(10 * DIMER.moment, rel=0.1)
    (tmp_path / "dimer.toml").write_text(setup_to_toml(DIMER), encoding="utf-8")
    stored = load_setup(tmp_path / "dimer.toml")
    assert stored == DIMER and stored.physics.magnet.is_ample
    case, said = case_of(DIMER.replace(model=None))
    assert case.moment == DIMER.moment and "strong enough" in said[0]


@pytest.mark.parametrize(
    ("change", "drive"),
    [
        ({"max_torque": 5}, "angular_velocity"),
        ({"particles": 3}, "angular_velocity"),
        ({"bodies": [{"shape": "ball", "spheres": 12}]}, "angular_velocity"),
        ({"bodies": [*DIMERS, DIMERS[0] | {"diameter": 1}]}, "angular_velocity"),
        ({"drive": "torque"}, "torque"),
        ({"model": "paper"}, "torque"),
        ({"frequency": 0}, "torque"),
        ({"moment": 1e-14}, "field"),
    ],
    ids=str,
)
def test_no_field_is_made_up_where_the_setup_says_otherwise(change, drive):
    setup = DIMER.replace(**change)
    assert setup.drive == drive and setup.moment == change.get("moment", Setup().moment)
