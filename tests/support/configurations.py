"""Arrangements of unit spheres that strain a tree method in different ways."""

import numpy as np


def strip(count, rng, scale_height=2.5):
    """The paper's density and width, with exponential heights."""
    xy = rng.random((count, 2)) * (60, count * 4915 / 32768)
    return np.column_stack([xy, 1.2 + rng.exponential(scale_height, count)])


def fingers(count, rng):
    """Dense raised tips, a sparse trail behind them, and a spray up to 90 radii high."""
    length = count * 4915 / 32768
    tips = np.arange(60, length + 60, 130)
    centres = np.column_stack([rng.normal(400, 30, len(tips)), tips, np.full(len(tips), 14)])
    positions = centres[rng.integers(len(tips), size=count)] + rng.normal(size=(count, 3)) * 9
    positions[:, 2] = 1 + np.abs(positions[:, 2])
    trail, spray = slice(0, count // 4), slice(count // 4, count // 3)
    positions[trail] = rng.random((count // 4, 3)) * (400, length, 2) + (0, 0, 0.8)
    positions[spray, 2] = rng.uniform(20, 90, count // 3 - count // 4)
    return positions


def clusters(count, rng):
    centres = np.array([[0, 0, 0], [300, 0, 0], [0, 5e3, 0], [1e5, 1e5, 0], [100, 100, 500]])
    return centres[rng.integers(5, size=count)] + rng.random((count, 3)) * (50, 50, 12) + (0, 0, 1)


def monolayer(count, rng):
    side = int(np.ceil(np.sqrt(count)))
    x, y = np.divmod(np.arange(count), side)
    return np.column_stack([2.1 * x, 2.1 * y, np.full(count, 1.1)])


def line(count, rng):
    along = 2.2 * np.arange(count)
    return np.column_stack([0.6 * along, 0.8 * along, np.full(count, 1.5)])


def one_point(count, rng):
    positions = strip(count, rng)
    positions[: count // 2] = (30, 50, 3)
    return positions


def cloud(count, rng):
    """A dense cube, where the wall screens nothing."""
    return rng.random((count, 3)) * (count * 4.19 / 0.3) ** (1 / 3) + (0, 0, 1)


CONFIGURATIONS = {
    f.__name__: f for f in (strip, fingers, clusters, monolayer, line, one_point, cloud)
}


def standard_loads(count, rng):
    """Random forces and torques, and uniform ones along each axis."""
    vectors = {"random": rng.normal(size=(count, 3))}
    vectors |= {
        axis: np.tile(unit, (count, 1)) for axis, unit in zip("xyz", np.eye(3), strict=True)
    }
    return {
        f"{name} {kind}": {kind: vector}
        for kind in ("forces", "torques")
        for name, vector in vectors.items()
    }


def spread(count, rng):
    """Radii with a polydispersity of 10%."""
    return np.exp(0.1 * rng.normal(size=count))


def tracers(count, rng):
    return np.where(rng.random(count) < 0.3, 0.25, 1.0)


def mostly_tracers(count, rng):
    """The tracers then give the reference radius."""
    return np.where(rng.random(count) < 0.8, 0.25, 1.0)


def cargo(count, rng):
    radii = np.ones(count)
    radii[rng.choice(count, 3, replace=False)] = 5, 7, 10
    return radii


def mixture(count, rng):
    return tracers(count, rng) * spread(count, rng) * cargo(count, rng)


SIZES = {f.__name__: f for f in (spread, tracers, mostly_tracers, cargo, mixture)}


def with_gaps_kept(positions, radii):
    """Unit spheres' positions, moved so that spheres of these radii are as far from the wall."""
    return positions + np.outer(radii - 1, (0, 0, 1))
