"""Monte Carlo and Brownian dynamics both sample the Gibbs-Boltzmann distribution."""

import numpy as np
import pytest
from scipy import stats

from microrollers.kernels import InputError
from microrollers.kernels.farfield.base import FarField
from microrollers.kernels.near.neighbours import count_pairs
from microrollers.sim import Setup, Simulation
from microrollers.sim.dynamics.sampling import sample_heights, sample_start
from microrollers.sim.observables import pair_correlation
from support.needs import reference_data

UNITS = {"radius": 0.8, "viscosity": 0.3, "kT": 1.7}


def energy(gap, setup):
    """The paper's potential over kT."""
    b = 0.1 * setup.radius
    return 4 * np.where(gap < 0, 1 - gap / b, np.exp(-np.abs(gap) / b))


def boltzmann_cdf(setup):
    h = np.linspace(0, 40 * setup.radius, 40_001)
    length = (setup.gravitational_height - 1) * setup.radius
    cumulative = np.cumsum(np.exp(-h / length - energy(h - setup.radius, setup)))
    return lambda heights: np.interp(heights, h, cumulative / cumulative[-1])


def test_lone_heights_follow_boltzmann():
    setup = Setup(**UNITS, gravitational_height=2.0)
    assert stats.kstest(sample_heights(setup.physics, 50_000), boltzmann_cdf(setup)).pvalue > 0.01


def test_a_pair_in_a_box_follows_boltzmann():
    setup = Setup(**UNITS, particles=2, periodic=(5.0, 5.0))
    lone = np.random.default_rng(0).random((400_000, 3)) * 5 - 2.5
    lone[:, 2] = np.subtract(*sample_heights(setup.physics, 800_000).reshape(2, -1))
    r = np.linalg.norm(lone, axis=1)
    kept = r[np.random.default_rng(1).random(len(r)) < np.exp(-energy(r - 1.6, setup))]

    d = np.array(
        [np.subtract(*sample_start(setup.replace(seed=seed).physics)) for seed in range(400)]
    )
    d[:, :2] -= 5 * np.round(d[:, :2] / 5)
    assert stats.ks_2samp(np.linalg.norm(d, axis=1), kept).pvalue > 0.01
    assert stats.ks_2samp(np.linalg.norm(d, axis=1), r).pvalue < 1e-6


def test_the_start_matches_the_papers_own():
    clones = reference_data("rigidmultiblobs/examples/rollers/rollers.clones")
    theirs = np.loadtxt(clones, skiprows=1)[:, :3]
    setup = Setup(particles=32768, weight=0.0024892)
    ours = sample_start(setup.physics)
    assert np.ptp(ours[:, :2], axis=0) == pytest.approx(np.ptp(theirs[:, :2], axis=0), rel=0.01)
    assert stats.ks_2samp(ours[:, 2], theirs[:, 2]).statistic < 0.015
    a, b = (count_pairs(q.copy(), setup.cell, 5 * setup.radius, 50) for q in (ours, theirs))
    used = a + b > 20
    assert stats.chi2.sf(((a - b)[used] ** 2 / (a + b)[used]).sum(), used.sum()) > 0.01


def test_a_disc_is_filled():
    setup = Setup(particles=300, shape="disc")
    distance = np.linalg.norm(sample_start(setup.physics)[:, :2] / setup.cell - 0.5, axis=1)
    assert 0.49 < distance.max() <= 0.5


def test_there_is_no_equilibrium_without_weight():
    with pytest.raises(InputError, match="weight"):
        sample_start(Setup(weight=0).physics)


def passive_layer(steps, **changes):
    """Frames of a layer at rest, spread over many times the time that its heights take to relax."""
    setup = Setup(**UNITS, omega=0, particles=200, **changes)
    simulation = Simulation(setup.replace(dt=setup.tau_steric / 4))
    frames = []
    for _ in range(steps // 20):
        simulation.step(20)
        frames.append(simulation.positions)
    return simulation.setup, np.array(frames[len(frames) // 4 :])


def distance_from_boltzmann():
    setup, frames = passive_layer(6000, area_fraction=0.002)
    return stats.kstest(frames[..., 2].ravel(), boltzmann_cdf(setup)).statistic


@pytest.mark.usefixtures("one_thread")
def test_a_passive_layer_keeps_the_boltzmann_heights():
    assert distance_from_boltzmann() < 0.025


@pytest.mark.usefixtures("one_thread")
def test_without_the_drift_it_does_not(monkeypatch):
    monkeypatch.setattr(FarField, "divergence", lambda _, q, *__: 0 * q)
    assert distance_from_boltzmann() > 0.06


@pytest.mark.usefixtures("one_thread")
def test_a_dense_periodic_layer_keeps_the_monte_carlo_structure():
    setup, frames = passive_layer(1600, periodic=(40.0, 40.0), method="tree")
    starts = np.array([sample_start(setup.replace(seed=seed).physics) for seed in range(60)])
    dynamic, sampled = (
        np.mean([pair_correlation(q, setup.radius, setup.periodic).y for q in group], axis=0)
        for group in (frames, starts)
    )
    assert np.sqrt(np.mean((dynamic - sampled) ** 2)) < 0.05
    assert stats.ks_2samp(frames[..., 2].ravel(), starts[..., 2].ravel()).statistic < 0.04
