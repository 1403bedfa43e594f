import numpy as np
import pytest

from microrollers.kernels import InputError
from microrollers.sim.observables import (
    mean_speed,
    mean_square_displacement,
    nearest_lag,
    speed_distribution,
    speeds_over_lag,
)


def walk(frames=200, particles=300, dt=0.05, diffusion=0.2, drift=(0.0, 0.0, 0.0)):
    steps = np.random.default_rng(0).normal(0, (2 * diffusion * dt) ** 0.5, (frames, particles, 3))
    return np.cumsum(np.full(frames, dt)), np.cumsum(steps + dt * np.array(drift), axis=0)


def test_a_random_walk_spreads_as_4_d_t_however_unevenly_it_was_kept():
    times, positions = walk()
    kept = np.sort(np.random.default_rng(1).choice(200, 70, replace=False))
    for frames in (positions[kept], list(positions[kept])):
        lags, msd = mean_square_displacement(times[kept], frames)
        assert len(lags) > 10
        # Interpolated positions would fall well short of this at the shortest lags.
        assert msd == pytest.approx(4 * 0.2 * lags, rel=0.1)


def test_speeds_of_a_drifting_walk_are_gaussian_along_the_direction():
    times, positions = walk(drift=(3.0, -4.0, 9.0))
    speeds = speeds_over_lag(times, positions, 0.5, direction=(3, -4))
    assert len(speeds) == 190 * 300
    v, density = speed_distribution(speeds)
    variance = 2 * 0.2 / 0.5
    exact = np.exp(-((v - 5) ** 2) / (2 * variance)) / (2 * np.pi * variance) ** 0.5
    assert density == pytest.approx(exact, abs=0.03)
    assert density.sum() * (v[1] - v[0]) == pytest.approx(1)
    assert speed_distribution(speeds, [5, 99]).y * 94 == pytest.approx(0.5, abs=0.02)


def test_the_mean_speed_follows_an_acceleration_and_skips_what_was_not_seen():
    times = np.array([0, 1, 3, 4.0])
    positions = np.zeros((4, 2, 2))
    positions[..., 1] = -(times[:, None] ** 2)
    positions[2, 0] = np.nan
    middles, speeds = mean_speed(times, positions, (0, -1))
    assert speeds.tolist() == (2 * middles).tolist() == [1, 4, 7]
    assert sorted(speeds_over_lag(times, positions, 1, (0, -1))) == [1, 1, 7]


def test_a_lag_that_the_frames_lack_is_refused_and_the_nearest_named():
    times, positions = walk(dt=0.16)
    assert nearest_lag(times, 1) == 0.96
    assert np.isnan(nearest_lag(times, 100))
    with pytest.raises(InputError, match=r"nearest lag is 0\.96 s"):
        speeds_over_lag(times, positions, 1)
    with pytest.raises(InputError, match="too short"):
        mean_square_displacement(times, positions, [100])
    with pytest.raises(InputError, match="above 0"):
        speeds_over_lag(times, positions, 0)
