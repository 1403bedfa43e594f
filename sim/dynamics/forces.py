"""What pushes the spheres: a list of terms, each of which adds its part to the loads."""

from typing import NamedTuple, Protocol

import numpy as np

from microrollers.kernels import SimulationError
from microrollers.kernels.formulas.potential import Potential
from microrollers.kernels.interface import Array
from microrollers.kernels.near.resistance import SMALLEST_GAP
from microrollers.kernels.near.steric import add_wall_forces, pair_forces

from ..setup import Setup
from ..state import State


class Loads(NamedTuple):
    """(N, 3) each, in pN and pN·µm."""

    forces: Array
    torques: Array

    def stacked(self, radius: float) -> Array:
        """(N, 6), as a `Fluid` takes them."""
        return np.hstack([self.forces, self.torques / radius])


class Term(Protocol):
    def add(self, state: State, loads: Loads) -> None: ...


class WallRepulsion(NamedTuple):
    potential: Potential

    def add(self, state: State, loads: Loads) -> None:
        add_wall_forces(state.positions, self.potential, loads.forces)


class Weight(NamedTuple):
    mg: float

    def add(self, state: State, loads: Loads) -> None:
        loads.forces[:, 2] -= self.mg


class PairRepulsion(NamedTuple):
    potential: Potential
    period: tuple[float, float]

    def add(self, state: State, loads: Loads) -> None:
        loads.forces[:] += pair_forces(state.positions, self.period, self.potential)


def pair_potentials(setup: Setup) -> tuple[Potential, ...]:
    return _potentials(setup, setup.steric, 2 * setup.radius)


def wall_potentials(setup: Setup) -> tuple[Potential, ...]:
    return _potentials(setup, setup.wall_steric, setup.radius)


def _potentials(setup: Setup, steric: tuple[float, float], contact: float) -> tuple[Potential, ...]:
    soft = Potential(*steric, contact)
    if not setup.lubrication:
        return (soft,)
    return soft, Potential(*setup.firm_contact, contact * (1 - SMALLEST_GAP))


def terms_of(setup: Setup) -> list[Term]:
    return [
        Weight(setup.mg),
        *(WallRepulsion(potential) for potential in wall_potentials(setup)),
        *(PairRepulsion(p, setup.periodic) for p in pair_potentials(setup) if p.energy),
    ]


def total(terms: list[Term], state: State) -> Loads:
    loads = Loads(np.zeros_like(state.positions), np.zeros_like(state.positions))
    for term in terms:
        term.add(state, loads)
    check_finite(loads.forces)
    return loads


def check_finite(loads: Array) -> None:
    if not np.isfinite(loads).all():
        raise SimulationError("The forces are too large to compute. Check the setup's units.")
