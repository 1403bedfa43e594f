from collections import Counter

import numpy as np
import pytest
from scipy.signal import lfilter

from microrollers.sim import Setup, Simulation
from microrollers.sim.observables.averages import block_means, drift
from microrollers.sim.observables.trajectory import Moment, Trajectory
from microrollers.sim.runs.summary import summarize_trajectory
from microrollers.sim.sweep import Case, Ensemble

TIMES = np.linspace(0, 20, 41)
LAYER = Setup(particles=64, shape="layer", area_fraction=0.1, device="cpu")
LONE = Setup(particles=1, shape="disc", noise=False, device="cpu")


def summary_of(setup, times, frames):
    moments = [Moment.of(setup, time, frame) for time, frame in zip(times, frames, strict=True)]
    return summarize_trajectory(Trajectory(moments, moments[-1]))


def made_up(speeds, heights, setup=LAYER, times=TIMES):
    """Each is given for every frame and sphere, or broadcasts to that."""
    frames = np.zeros((len(times), setup.sphere_count, 3))
    frames[1:, :, 0] = np.cumsum((speeds + frames[..., 0])[1:] * np.diff(times)[:, None], axis=0)
    frames[..., 2] = heights
    return summary_of(setup, times, frames)


def settling(*runs, setup=LAYER):
    return Ensemble(Case({}, setup), runs).settling


def wander(random, memory, size=LAYER.particles):
    """Stationary noise of variance 1, which forgets its past in so many seconds."""
    kept = np.exp(-TIMES[1] / memory)
    noise = lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=(200, size)), axis=0)
    return noise[-len(TIMES) :]


def verdicts(memory, rise=0.0, spread=0.1, common=0.0):
    """Of noisy runs whose speed rises by that share over their later half."""
    random, trend = np.random.default_rng(1), 1 + rise * (TIMES[:, None] - 15) / 10

    def noise():
        return spread * wander(random, memory) + common * wander(random, memory, 1)

    runs = (made_up(10 * (trend + noise()), 2 * (1 + noise())) for _ in range(50))
    return Counter(settling(run).verdict for run in runs)


@pytest.mark.parametrize(
    "noise", [{"memory": 0.1}, {"memory": 5}, {"memory": 0.3, "spread": 0.01, "common": 0.02}]
)
def test_steady_runs_seldom_raise_an_alarm(noise):
    assert verdicts(**noise)["settled"] >= 47


def test_a_drift_of_a_tenth_is_found_among_noise():
    assert verdicts(memory=1, rise=0.1)["drifting"] >= 47


def test_noise_that_hides_a_drift_is_not_taken_for_steadiness():
    found = verdicts(memory=1, rise=0.2, spread=0.9)
    assert found["settled"] == 0 and found["too short to tell"] >= 30


def test_realisations_together_show_what_none_shows_alone():
    random, trend = np.random.default_rng(2), 1 + 0.01 * TIMES[:, None]
    runs = [made_up(10 * (trend + 0.6 * wander(random, 1)), 2) for _ in range(16)]
    assert sum(settling(run).verdict == "drifting" for run in runs) <= 3
    assert settling(*runs).verdict == "drifting"


def test_the_reason_names_what_drifts_and_by_how_much():
    verdict, reason = settling(run := made_up(10, 1 + TIMES[:, None] / 20))
    assert verdict == "drifting" and "speed" not in reason
    assert "From t = 10 to 20 s the height" in reason
    assert float(reason.split("changed by ")[1].split()[0]) == pytest.approx(0.5, abs=0.01)
    assert run.height == pytest.approx(1.75)


@pytest.mark.parametrize(("rise", "verdict"), [(0.01, "settled"), (0.03, "drifting")])
def test_a_drift_without_noise_counts_only_if_it_matters(rise, verdict):
    assert settling(made_up(10 * (1 + rise * (TIMES[:, None] - 15) / 10), 2)).verdict == verdict


def test_the_speed_of_an_undriven_layer_is_not_judged():
    still, noise = LAYER.replace(omega=0), wander(np.random.default_rng(3), 0.1)
    assert settling(made_up(noise, 2, still), setup=still).verdict == "settled"
    assert settling(made_up(noise, 2)).verdict == "too short to tell"


def test_one_kind_may_drift_while_the_pooled_speed_does_not():
    mixed = Setup(particles=1, bodies=[{"shape": "rod", "spheres": 2}])
    speeds = 10 + np.outer(TIMES / 5, (1, -1, -1))
    frames = np.tile([(0, 9, 2), (0, 0, 2), (0, 2 * mixed.radius, 2)], (len(TIMES), 1, 1))
    frames[..., 0] = np.cumsum(speeds, axis=0) * TIMES[1]
    verdict, reason = settling(summary_of(mixed, TIMES, frames), setup=mixed)
    assert verdict == "drifting" and "speed of the dimers" in reason and "the speed," not in reason


@pytest.mark.parametrize(
    ("changes", "times", "words"),
    [
        ({}, TIMES[::4], "6 saved frame(s)"),
        ({"gravitational_height": 4}, TIMES, "15.4 s that the beads take"),
        ({"drive": "field", "frequency": 0.1}, TIMES, "20 s of 2 turns"),
        ({"gravitational_height": 1.01}, TIMES / 40, "1 s of the lag"),
        ({"protocol": [{"time": 0, "ramp": 30, "omega": 1}]}, TIMES, "ends on a ramp"),
    ],
)
def test_a_brief_run_is_too_short_to_tell_however_flat(changes, times, words):
    setup = LAYER.replace(**changes)
    verdict, reason = settling(made_up(10, 2, setup, times), setup=setup)
    assert verdict == "too short to tell" and words in reason


def test_a_swing_with_each_turn_is_neither_drift_nor_noise():
    times = np.linspace(0, 12, 1201)
    speeds = 10 + 8 * np.sin(2 * np.pi * times[1:] / 1.1)
    assert drift(block_means(times, speeds)[None]).error > 1
    assert np.abs(drift(block_means(times, speeds, period=1.1)[None])).max() < 0.01


def simulated(setup, steps, start=None):
    with Simulation(setup, start) as simulation:
        states = simulation.step(steps, record=steps // 40)
    return summary_of(setup, [state.time for state in states], [s.positions for s in states])


@pytest.mark.parametrize(
    ("steps", "verdict"), [(40, "too short to tell"), (320, "drifting"), (1600, "settled")]
)
def test_a_sinking_roller_settles_once_it_has_landed(steps, verdict):
    assert settling(simulated(LONE, steps, [[0, 0, 6.0]]), setup=LONE).verdict == verdict


def test_a_layer_that_starts_in_equilibrium_is_settled():
    setup = LAYER.replace(omega=0, gravitational_height=1.2, dt=0.008)
    assert settling(simulated(setup, 1000), setup=setup).verdict == "settled"
