"""The Gibbs-Boltzmann distribution of resting spheres and bodies, by Monte Carlo."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from microrollers.kernels import InputError
from microrollers.kernels.interface import Array
from microrollers.kernels.near.monte_carlo import metropolis_sweep
from microrollers.kernels.near.neighbours import cross_pairs, near_pairs
from microrollers.kernels.near.potential import reach_of
from microrollers.kernels.near.steric import energies_at
from microrollers.kernels.runtime.progress import counted

from ..physics import Physics, Species
from ..physics.assembly import assembly_of
from ..physics.quaternions import composed, of_turns
from ..state import State
from .barriers import inside, nearest_image
from .bodies import posed
from .forces import pair_potentials
from .lone_equilibrium import LonePoses, height_table, lone_energy, no_overlap
from .streams import start_stream, types_stream

# At the paper's density, heights and overlaps are the same after 100, within sampling error.
_SWEEPS = 40
_SMALL_MOVES = 60
_UNTANGLING = 300
_PATCH_AREA_FRACTION = 0.5
_TRIES = 2000


def sampled_state(physics: Physics) -> State:
    """A state at `sample_start`. The last of the setup's own beads are the passive ones."""
    state = posed(physics, State(sample_start(physics), passive=physics.spheres.passive))
    if state.quaternions is None:
        return state
    # Its spheres do not show how a straight body is turned about its axis.
    turns, stream = np.zeros((physics.assembly.body_count, 3)), types_stream(physics.seed)
    for kind in physics.assembly.kinds:
        if kind.thickness < 1e-15:
            axis = np.linalg.svd(kind.shape, full_matrices=False).Vh[0]
            turns[kind.bodies] = np.outer(stream.uniform(0, 2 * np.pi, kind.entry.count), axis)
    quaternions = composed(state.quaternions, of_turns(turns))
    positions = physics.assembly.placed(physics.assembly.centres(state.positions), quaternions)
    return replace(state, positions=positions, quaternions=quaternions)


def chosen_types(physics: Physics, positions: Array) -> np.ndarray | None:
    """Passive marks for given loose spheres: those nearest the patch's centre, or random ones."""
    if not (count := physics.passive.count):
        return None
    if physics.passive.center is None:
        order = types_stream(physics.seed).permutation(len(positions))
    else:
        offsets = nearest_image(positions[:, :2] - physics.passive.center, physics)
        order = np.argsort(np.hypot(*offsets.T), kind="stable")
    return np.isin(np.arange(len(positions)), order[:count])


def sample_start(physics: Physics) -> Array:
    """Equilibrium positions in `physics.cell`, which is periodic while sampling, or in its disc.

    They avoid the obstacles. A patch of passive spheres is sampled first, and is avoided too. With
    bodies, nothing overlaps.
    """
    rollers, passive, *bodies = physics.species
    box, stream = (
        _Region((0.0, 0.0), physics.cell, physics.starts_as_disc),
        start_stream(physics.seed),
    )
    if not passive.count or physics.passive.center is None:
        return _Sampler(physics, box, physics.species, stream).sample()
    radius = physics.radius * math.sqrt(passive.count / _PATCH_AREA_FRACTION)
    x, y = physics.passive.center
    patch = _Region((x - radius, y - radius), (2 * radius, 2 * radius), disc=True)
    cargo = _Sampler(physics, patch, [passive], types_stream(physics.seed)).sample()
    if not (rollers.count or bodies):
        return cargo
    others = _Sampler(physics, box, [rollers, *bodies], stream, cargo, patch).sample()
    return np.insert(others, rollers.count, cargo, axis=0)


def sample_heights(physics: Physics, count: int, passive: np.ndarray | None = None) -> Array:
    """Heights of spheres too far apart to touch, under gravity and the wall's repulsion."""
    chances = start_stream(physics.seed).random(count)
    heights = np.interp(chances, *height_table(physics, physics.rollers.weight))
    if passive is not None:
        heights[passive] = np.interp(
            chances[passive], *height_table(physics, physics.passive.weight)
        )
    return heights


@dataclass(frozen=True)
class _Region:
    corner: tuple[float, float]
    sides: tuple[float, float]
    disc: bool

    def holds(self, points: Array, physics: Physics) -> np.ndarray:
        """Whether points are in the disc, or in one of its periodic images."""
        offsets = nearest_image(points[:, :2] - self.corner - np.divide(self.sides, 2), physics)
        return np.asarray(np.hypot(*(offsets / self.sides).T) <= 0.5)


class _Sampler:
    def __init__(
        self,
        physics: Physics,
        region: _Region,
        species: Sequence[Species],
        stream: np.random.Generator,
        cargo: Array | None = None,
        patch: _Region | None = None,
    ) -> None:
        """`species` has the loose ones first. They avoid the spheres at `cargo` and its `patch`."""
        self._physics, self._region, self._stream, self._patch = physics, region, stream, patch
        loose, bodies = [s for s in species if not s.body], [s for s in species if s.body]
        ends = list(accumulate((each.count for each in loose), initial=0))
        entries = tuple(each.body.entry for each in bodies if each.body)
        self._assembly = assembly_of(entries, ends[-1], physics.radius)
        poses = (LonePoses(physics, each, stream) for each in bodies)
        self._bodies = list(zip(self._assembly.kinds, poses, strict=True))
        self._count = len(self._assembly.sizes)
        weights = [each.weight * -physics.downward[2] for each in species]
        self._weights = np.repeat(weights, [each.count * each.size for each in species])
        self._tables = [
            (slice(*rows), height_table(physics, each.weight))
            for each, rows in zip(loose, pairwise(ends), strict=True)
            if each.count
        ]
        self._potentials = *pair_potentials(physics), *no_overlap(physics, 2 * physics.radius)
        # A disc that nearly spans a periodic box meets its own image.
        margin = (4 + 2 * physics.body_radius) * physics.radius
        x, y = (L * (region.sides[0] + margin > L) for L in physics.periodic)
        self._period = (x, y) if region.disc else region.sides
        self._standing = np.concatenate(
            [physics.solids.centres, *([] if cargo is None else [cargo])]
        )

    def sample(self) -> Array:
        """The spheres' positions, (N, 3).

        Each proposal is a fresh draw from the distribution of a lone sphere or body, so only the
        pair energy decides on it, and an accepted move forgets the past entirely.
        """
        physics, positions = self._physics, self._first_positions()
        if physics.bodies:
            self._untangle(positions)
        # Crowding makes moves rarer.
        coverage = len(positions) * np.pi * physics.radius**2 / np.prod(self._region.sides)
        crowding = float(np.clip(coverage / 0.35, 1, 3)) ** 2
        fresh = int(_SWEEPS * crowding)
        small = int(_SMALL_MOVES * crowding**2) * physics.lubrication
        if physics.bodies:
            small = int(_SMALL_MOVES * (1 + 6 * min(coverage, 0.5) * crowding))
        for sweep in counted("Sampling the start", fresh + small):
            self._redraw(positions) if sweep < fresh else self._jostle(positions)
        return positions

    def _first_positions(self) -> Array:
        positions = self._scatter()
        for _ in range(_TRIES):
            if not (barred := self._barred(positions)[self._assembly.owners]).any():
                return positions
            positions[barred] = self._scatter()[barred]
        raise InputError(
            "The `obstacles` or the passive patch cover the whole region in which the start is "
            "sampled. Move them, or lower `area_fraction` to make the region larger.",
            code="no-room",
        )

    def _untangle(self, positions: Array) -> None:
        """End all overlaps: side by side if there is room, as a pile would be slow to fall."""
        for _ in counted("Making room for the bodies", _UNTANGLING):
            if not self._overlapping(positions).any():
                return
            self._redraw(positions)
            for _ in range(4):
                self._jostle(positions, flat=True)
        while (overlapping := self._overlapping(positions)).any():
            positions[overlapping[self._assembly.owners], 2] += self._physics.radius / 2

    def _overlapping(self, positions: Array) -> np.ndarray:
        """Whether each mover overlaps an earlier one, or something that stands still."""
        owners, contact = self._assembly.owners, 2 * self._physics.radius
        pairs = owners[near_pairs(positions, self._period, contact, len(positions))[0]]
        found = np.zeros(self._count, np.bool_)
        found[pairs[np.not_equal(*pairs.T)].max(axis=1)] = True
        if len(self._standing):
            touching, _ = cross_pairs(positions, self._standing, self._physics.periodic, contact)
            found[owners[touching]] = True
        return found

    def _redraw(self, positions: Array) -> None:
        thresholds = self._thresholds()
        self._sweep(positions, self._scatter(), thresholds)

    def _jostle(self, positions: Array, flat: bool = False) -> None:
        """Small moves. Among firm spheres a fresh draw seldom finds a hole, and overlaps last."""
        physics, stream, assembly = self._physics, self._stream, self._assembly
        proposals, loose = positions.copy(), assembly.loose
        sizes = physics.radius * 0.02 ** stream.random((loose, 1))
        proposals[:loose] += sizes * stream.uniform(-1, 1, (loose, 3)) * (1, 1, not flat)
        for kind, poses in self._bodies:
            kind.grouped(proposals)[:] = poses.jostled(kind.grouped(positions), flat)
        before, after = (
            lone_energy(physics, self._weights, q[:, 2]) for q in (positions, proposals)
        )
        thresholds = self._thresholds() + assembly.over_each(np.add, before - after)
        thresholds[assembly.over_each(np.minimum, proposals[:, 2]) <= 0] = -np.inf
        centres = assembly.centres(proposals)
        if self._region.disc:
            thresholds[~self._region.holds(centres, physics)] = -np.inf
        else:
            proposals[:, :2] -= (centres[:, :2] // self._period * self._period)[assembly.owners]
        self._sweep(positions, proposals, thresholds)

    def _sweep(self, positions: Array, proposals: Array, thresholds: Array) -> None:
        if len(self._standing):
            thresholds += self._standing_energy(positions) - self._standing_energy(proposals)
            thresholds[self._barred(proposals)] = -np.inf
        pairs = self._period, self._potentials
        metropolis_sweep(positions, proposals, thresholds, *pairs, self._assembly.sizes)

    def _thresholds(self) -> Array:
        return self._physics.kT * self._stream.standard_exponential(self._count)

    def _scatter(self) -> Array:
        u, v, w = self._stream.random((3, self._count))
        if self._region.disc:
            distance, angle = 0.5 * np.sqrt(u), 2 * np.pi * v
            u, v = 0.5 + distance * np.cos(angle), 0.5 + distance * np.sin(angle)
        (x, y), (width, length) = self._region.corner, self._region.sides
        places = np.column_stack([x + u * width, y + v * length, np.zeros(self._count)])
        for rows, table in self._tables:
            places[rows, 2] = np.interp(w[rows], *table)
        positions = self._assembly.to_spheres(places)
        for body, poses in self._bodies:
            body.grouped(positions)[:] += poses.draw()
        return positions

    def _barred(self, points: Array) -> np.ndarray:
        barred = inside(self._physics, points)
        if self._patch is not None:
            barred |= self._patch.holds(points, self._physics)
        return self._assembly.over_each(np.logical_or, barred)

    def _standing_energy(self, points: Array) -> Array:
        reach = max(map(reach_of.py_func, self._potentials))
        owners, offsets = cross_pairs(points, self._standing, self._physics.periodic, reach)
        distances = np.linalg.norm(offsets, axis=1)
        energies = np.sum([energies_at(distances, each) for each in self._potentials], axis=0)
        return np.bincount(self._assembly.owners[owners], energies, self._count).astype(np.float64)
