"""Small made-up scenes for the tests of the view and the exports."""

import numpy as np

from microrollers.app.view import Pane, Scene
from microrollers.sim.setup import Setup


def pane_of(positions, time=0.0, extras=None, **fields):
    positions = np.array(positions, dtype=float)
    return Pane(Setup(particles=len(positions), **fields), positions, time, **extras or {})


def strip_pane(time=0.0, particles=300, **fields):
    """A strip that travels at 3 µm/s and grows two bumps."""
    setup = Setup(particles=particles, **fields)
    random = np.random.default_rng(0)
    start = random.random((particles, 3)) * (*setup.cell, 2.0) + (0, 0, setup.radius)
    speed = 3 + np.cos(4 * np.pi * start[:, 1] / setup.cell[1])
    velocity = np.column_stack([speed, 0 * speed, 0.1 * random.random(particles)])
    return Pane(setup, start + time * velocity, time, velocity, start)


def strip_scene(time=0.0, twins=False, **look):
    noises = (True, False) if twins else (True,)
    return Scene(tuple(strip_pane(time, noise=noise) for noise in noises), **look)


def coloured(image):
    """Which pixels belong to a sphere or a curve: everything else is nearly grey."""
    return np.ptp(np.asarray(image.convert("RGB")), axis=2) > 40
