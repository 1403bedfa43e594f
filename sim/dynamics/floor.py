"""A rough floor: it bears the spheres that touch it, and holds them by Coulomb friction.

Its forces are found without noise, as a held spin's torques are. A solve gives the motion under the
last step's forces. Each mover then corrects its own as if it were alone, until little changes.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microrollers.kernels.hydro import Hydro, Loads, rigid_motions
from microrollers.kernels.interface import Array
from microrollers.kernels.near.coulomb import Contacts, Law, settle
from microrollers.kernels.near.neighbours import Neighbours

from ..physics import Physics
from ..state import State
from .lone_sphere import NEAR, TOUCHING
from .torques import Torques

_MOST_SOLVES = 8
_OF_THE_SPEED, _OF_THE_GAP = 10.0, 0.05  # what may be left: in solver tolerances, and in a step
_DOWN = np.array([0.0, 0.0, -1.0])


class Floor(NamedTuple):
    physics: Physics

    def add(self, state: State, loads: Loads, near: Neighbours | None = None) -> None:
        if state.floor_forces is not None:
            self._add(state.floor_forces, loads)

    def bear(self, state: State, loads: Loads, drive: Torques, hydro: Hydro) -> tuple[State, Loads]:
        """The state and the loads, with the floor's forces and the drive's torques for a step."""
        physics, a = self.physics, self.physics.radius
        unit = 8 * math.pi * physics.viscosity * a  # pN for 1 µm/s
        gaps = np.maximum(state.positions[:, 2] - physics.lowest_heights, 0.0)
        near = np.flatnonzero(gaps < NEAR * physics.radii)
        forces = np.zeros_like(state.positions)
        if state.floor_forces is not None:
            forces[near] = state.floor_forces[near]
            self._add(forces - state.floor_forces, loads)
        if not len(near):
            return drive.choose_torques(replace(state, floor_forces=None), loads, hydro)

        movers, first, levers = _movers_of(physics, state, near)
        sizes = _sizes(physics, near)
        carriers, drags = _carriers(levers[near], sizes), hydro.drags(movers)
        repulsions = physics.wall_force(physics.roughness + np.append(0.0, gaps[near])) / unit
        shielded, arms = repulsions[0] - repulsions[1:], a * np.linalg.norm(levers[near], axis=1)
        shielded *= sizes[:, 0] if physics.is_charged else 1.0
        law = Law(physics.friction, physics.dt, physics.noise * physics.kT / unit, TOUCHING)
        for _ in range(_MOST_SOLVES):
            state, loads, motion, held = drive.steady(state, loads, hydro)
            mobilities = _inverses(drags, held[physics.assembly.first[movers]])
            rolling = np.cross(motion.spins[near], a * sizes * _DOWN)
            before = motion.velocities[near] + rolling
            after, found = before.copy(), forces[near] / unit
            swings = arms * ((physics.dt * motion.spins[near]) ** 2).sum(axis=1)
            points = carriers, gaps[near], swings, shielded
            settle(Contacts(first, mobilities, *points), law, after, found)
            change = np.zeros_like(forces)
            change[near] = unit * found - forces[near]
            forces += change
            self._add(change, loads)
            speed = np.linalg.norm(before) + np.linalg.norm(rolling)
            sinking = (after - before)[:, 2] * physics.dt / (gaps[near] + physics.roughness)
            allowed = _OF_THE_SPEED * physics.solver_tolerance * speed
            if np.linalg.norm(after - before) <= allowed and np.mean(sinking**2) <= _OF_THE_GAP**2:
                break
        return replace(state, floor_forces=forces), loads

    def _add(self, forces: Array, loads: Loads) -> None:
        loads.forces[:] += forces
        loads.torques[:] += np.cross(np.outer(self.physics.radii, _DOWN), forces)


def bounced(
    physics: Physics, hydro: Hydro, state: State, velocities: Array, spins: Array
) -> tuple[Array, Array]:
    """The motion of a Brownian step, with what would pass a rough floor reflected by it.

    The floor's push turns a body too. Only lifting it would leave it too high on average.
    """
    ends = state.positions[:, 2] + physics.dt * velocities[:, 2] - physics.lowest_heights
    if not len(under := np.flatnonzero(ends < 0)):
        return velocities, spins
    movers, first, levers = _movers_of(physics, state, under)
    sinking, none = np.outer(-2 * ends[under] / physics.dt, _DOWN), np.zeros(len(under))
    mobilities = _inverses(hydro.drags(movers), np.zeros(len(movers), np.bool_))
    carriers = _carriers(levers[under], _sizes(physics, under))
    contacts = Contacts(first, mobilities, carriers, none, none, none)
    added = np.zeros((physics.mover_count, 6))
    added[movers] = settle(contacts, Law(0.0, physics.dt, 0.0, 0.0), sinking, 0 * sinking)
    moves, turns = np.hsplit(added[physics.assembly.owners], 2)
    return velocities + moves + np.cross(turns, levers), spins + turns / physics.radius


def lift(physics: Physics, positions: Array) -> None:
    """Raise whatever is under a rough floor, in place."""
    depths = np.maximum(physics.lowest_heights - positions[:, 2], 0.0)
    assembly = physics.assembly
    positions[:, 2] += assembly.to_spheres(assembly.over_each(np.maximum, depths))


def _movers_of(physics: Physics, state: State, spheres: np.ndarray) -> tuple[np.ndarray, ...]:
    """The movers that own some spheres, where each one's begin among those, and every sphere's
    offset from its mover's centre, in radii."""
    owners = physics.assembly.owners
    movers, first = np.unique(owners[spheres], return_index=True)
    levers = state.positions - physics.assembly.centres(state.positions)[owners]
    return movers, np.append(first, len(spheres)), levers / physics.radius


def _sizes(physics: Physics, spheres: np.ndarray) -> Array:
    return np.ones((len(spheres), 1)) if physics.sizes is None else physics.sizes[spheres, None]


def _carriers(levers: Array, sizes: Array) -> Array:
    return rigid_motions(levers + sizes * _DOWN)[:, :3].copy()


def _inverses(drags: Array, held: np.ndarray) -> Array:
    """The movers' mobilities. One whose spin is `held` can only translate."""
    free = (np.arange(6) < 3) | ~held[:, None]
    both = free[:, :, None] & free[:, None, :]
    return np.asarray(np.linalg.inv(np.where(both, drags, np.eye(6))) * both)
