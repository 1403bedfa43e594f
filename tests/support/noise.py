"""The covariance of a step's thermal velocities, found exactly and not by sampling."""

import numpy as np

from microrollers.kernels import create_mobility
from microrollers.kernels.hydro import Loads
from microrollers.sim.dynamics.model import Model


class OneAtATime:
    """A random stream whose numbers are all zero but one."""

    def __init__(self, chosen):
        self.chosen, self.drawn = chosen, 0

    def standard_normal(self, shape):
        numbers = np.arange(self.drawn, self.drawn + np.prod(shape)) == self.chosen
        self.drawn += len(numbers)
        return numbers.reshape(shape).astype(float)


def thermal_covariance(setup, positions):
    """Of (velocity, a · spin) of the moving spheres, over 2kT/Δt."""
    fluid = {"radius": setup.radius, "viscosity": setup.viscosity}
    far = create_mobility(**fluid, precision="double", device="cpu")
    hydro = Model(setup.physics, far).hydro
    hydro.place(positions)
    columns, stream, none = [], None, Loads(0 * positions, 0 * positions)
    while stream is None or len(columns) < stream.drawn:
        stream = OneAtATime(len(columns))
        motion = hydro.solve(none, hydro.noise(stream).slip)
        spins = motion.spins if motion.spins.size else 0 * positions
        columns.append(np.hstack([motion.velocities, setup.radius * spins]).ravel())
    return np.transpose(columns) @ columns * setup.dt / (2 * setup.kT)


def dense_noise(mobility, matrix, white):
    """L (L⁻¹ M L⁻ᵀ)^½ W, whose covariance is `matrix` for any L. L is the mobility's own."""
    space, columns = mobility.noise_workspace(), []
    for unit in np.eye(white.size):
        space.put(0, unit.reshape(white.shape))
        columns.append(space.get(0).ravel())
    factor = np.transpose(columns)
    inverse = np.linalg.inv(factor)
    values, vectors = np.linalg.eigh(inverse @ matrix @ inverse.T)
    return factor @ (vectors @ (np.sqrt(np.maximum(values, 0)) * (vectors.T @ white.ravel())))
