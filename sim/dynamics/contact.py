"""How deep spheres may be in each other and in the wall, and how they are parted."""

from collections.abc import Sequence

import numpy as np

from microrollers.kernels.interface import Array
from microrollers.kernels.near.hard_core import separate
from microrollers.kernels.near.neighbours import near_pairs

from ..setup import Setup
from ..setup.parameters import DEEPEST
from ..state import State
from .barriers import nearest_image
from .forces import Term, total

_SLACK = 1e-4  # radii
_BEYOND_NOISE = 0.15  # radii
_HALF_WAY = 0.5  # radii
_MOST_ROUNDS = 8


def deepest_overlap(setup: Setup, positions: Array) -> float:
    """In radii, with the wall or with a neighbour. 0 if nothing touches."""
    a = setup.radius
    distances = np.linalg.norm(_pairs(setup, positions, 2 * a)[1], axis=1)
    return float(max(1 - positions[:, 2].min() / a, 2 - distances.min(initial=2 * a) / a))


def is_overloaded(setup: Setup, state: State, own_forces: Sequence[Term]) -> bool:
    """Whether the user's forces press a sphere too deep, or without lubrication a body does.

    Noise alone also does that, briefly.
    """
    if not setup.lubrication:
        return bool(setup.bodies) and deepest_overlap(setup, state.positions) > _HALF_WAY
    if not own_forces:
        return False
    depth = deepest_overlap(setup, state.positions)
    if depth < DEEPEST - 3 * _SLACK:
        return False
    energy, decay = setup.firm_contact
    strongest = np.linalg.norm(total(own_forces, state).forces, axis=1).max()
    return bool(strongest > (0.25 if depth < _BEYOND_NOISE else 0.01) * energy / decay)


def overload_note(state: State) -> str:
    steps = state.overloaded_steps
    if steps and state.quaternions is not None:
        return (
            "A sphere has been pressed too deep into the wall or a neighbour, in "
            f"{steps:,} step{'s' * (steps > 1)}, so the motion there is not physical. Set "
            "lubrication = true, weaken the drive or any extra forces, or raise both repulsions."
        )
    return (
        f"Your extra forces have pressed a sphere {DEEPEST:g} radii or more into the wall or a "
        f"neighbour, in {steps:,} step{'s' * (steps > 1)}. The contact cannot bear them, so the "
        "motion there is not physical. Weaken them, or raise repulsion and wall_repulsion."
    ) * bool(steps)


def hold_apart(setup: Setup, start: Array, moved: Array) -> None:
    """Shift `moved` so that no overlap is deeper than `DEEPEST`, or than it was at `start`.

    The contact's force bears every steady load. This catches the sphere that one step has carried
    across its film. A body is shifted as a whole.
    """
    a, fixed, movers = setup.radius, setup.solids.centres, setup.mover_count
    core, before = (2 - DEEPEST + _SLACK) * a, np.concatenate([start, fixed])
    floor = np.minimum((1 - DEEPEST + _SLACK) * a, start[:, 2])
    for _ in range(_MOST_ROUNDS):  # A shift may bring together two that were not near.
        pairs, offsets = _pairs(setup, moved, 2.1 * a)
        were = nearest_image(before[pairs[:, 0]] - before[pairs[:, 1]], setup)
        least, shifts = np.minimum(np.linalg.norm(were, axis=1), core), np.zeros((movers, 3))
        lowest = setup.assembly.over_each(np.maximum, floor - moved[:, 2])
        separate(_movers(setup, pairs), offsets, least, lowest, shifts, _SLACK * a)
        moved += shifts[setup.assembly.owners] if setup.bodies else shifts
        if np.abs(shifts).max() < 0.03 * a:
            return


def _pairs(setup: Setup, positions: Array, reach: float) -> tuple[np.ndarray, Array]:
    everything = np.concatenate([positions, setup.solids.centres])
    pairs, offsets = near_pairs(everything, setup.periodic, reach, len(positions))
    if not setup.bodies:
        return pairs, offsets
    apart = np.not_equal(*_movers(setup, pairs).T)
    return pairs[apart], offsets[apart]


def _movers(setup: Setup, spheres: np.ndarray) -> np.ndarray:
    """A fixed sphere keeps its number, which is past theirs."""
    if not setup.bodies:
        return spheres
    owners = setup.assembly.owners
    return np.where(spheres < len(owners), owners.take(spheres, mode="clip"), spheres).astype("i4")
