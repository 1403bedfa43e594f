"""Simulated tracks give back what they were made with."""

import numpy as np
import pytest

from microrollers.sim.files import Tracks
from microrollers.sim.observables.measured import measured

SPEED, D, CAMERA = 3.0, 0.2, 0.08


def filmed(seed, tracks=60, frames=80, jitter=0.3, lost=0.15, camera=CAMERA, spread=1.0):
    """At about 20 frames a second. Each track has its own speed and begins at its own time."""
    stream = np.random.default_rng(seed)
    shape = tracks, frames
    times = (np.arange(frames) + stream.uniform(-jitter, jitter, shape)) / 20
    steps = np.diff(times, axis=1, prepend=times[:, :1])[..., None]
    positions = (np.sqrt(2 * D * steps) * stream.normal(size=(*shape, 2))).cumsum(axis=1)
    positions[..., 0] += stream.normal(SPEED, spread, (tracks, 1)) * times
    positions += stream.normal(0, camera, positions.shape)
    times += stream.uniform(0, 5, (tracks, 1))
    seen, particle = stream.random(shape) > lost, np.indices(shape)[0]
    return Tracks(None, times[seen], "s", particle[seen], positions[seen])


def rollers(tracks, **options):
    return measured(tracks, **options)[0][0]


@pytest.mark.parametrize(
    "camera",
    [
        {},
        {"jitter": 0, "lost": 0, "camera": 0},
        {"tracks": 1, "frames": 3000, "spread": 0},
        {"tracks": 400, "frames": 8},
        {"camera": 0.4, "frames": 200},
    ],
)
def test_speed_and_diffusion_come_back_within_their_errors(camera):
    found = [rollers(filmed(seed, **camera)) for seed in range(60)]
    lag = 0.2 if camera.get("frames") == 8 else 1.0
    for truth, estimates in [
        (SPEED, [each.travel(lag).speed for each in found]),
        (D, [each.spread.diffusion for each in found]),
    ]:
        values, errors = np.transpose(estimates)
        assert abs(values.mean() - truth) < 3 * values.std() / np.sqrt(60)
        assert 0.7 < errors.mean() / values.std() < 1.45 and errors.mean() < 0.15 * truth
    intercept = np.mean([each.spread.intercept for each in found])
    assert intercept == pytest.approx(4 * camera.get("camera", CAMERA) ** 2, rel=0.03, abs=5e-4)


def test_the_curves_keep_the_drift_and_the_cameras_error():
    found = rollers(filmed(0, tracks=600, spread=0))
    lag, msd = found.observed("msd", 1)[0]
    assert msd == pytest.approx(4 * D * lag + (SPEED * lag) ** 2 + 4 * CAMERA**2, rel=0.04)
    v, density = found.observed("speeds", 1)[0]
    assert np.trapezoid(density, v) == pytest.approx(1)
    assert np.median(found.observed("mean_speed", 1)[0].y) == pytest.approx(SPEED, rel=0.03)


def straight(*tracks):
    """Each is given as its times and its speed."""
    particle = np.repeat(np.arange(len(tracks)), [len(times) for times, _ in tracks])
    x = np.concatenate([speed * times for times, speed in tracks])
    times = np.concatenate([times for times, _ in tracks])
    return Tracks(None, times, "s", particle, np.column_stack([x, 0 * x]))


def test_a_track_counts_by_its_time_and_not_by_its_frame_rate():
    travel = rollers(straight((np.arange(101) / 10, 2), (np.arange(1001) / 100, 8))).travel(1)
    assert travel.speed.value == pytest.approx(5, rel=0.01)
    assert (travel.tracks, travel.pairs, travel.lag) == (2, 91 + 901, 1)


def test_a_few_long_tracks_do_not_stand_for_the_table():
    found = rollers(straight((np.arange(21) / 10, 0), *[(np.arange(7) / 10, 5)] * 100))
    travel = found.travel(1)
    assert travel.tracks == 101 and travel.lag == 0.5 and travel.speed.value > 4.6
    assert "hold only 3% of what was observed" in found.doubts(1)[0]
    assert found.observed("msd", 1)[0].x.max() <= 0.6
    assert found.travel(3).pairs == 0
