"""`Balance` on a GPU: one copy up, one copy down, and between them only inner products."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..farfield.base import FarField
from ..farfield.cuda.product import blocks_for
from ..farfield.cuda.workspace import CardWorkspace
from ..interface import Array, Workspace
from ..runtime.jit import compiled
from .balance import APPLIED, FLOW, LOADS, MOTION, PRESCRIBED, SLIP, Balance, Problem
from .constraints import Constraint
from .film_terms import Films
from .films import Lubrication
from .preconditioner import ENOUGH, SPRING, diagonal_blocks, invert_blocks

# The host cannot see when the sparse solve has ended, so it launches what nearly always suffices:
# without springs, and with them. GMRES makes up for the rest.
_LOCAL_ITERATIONS = {False: 14, True: 9}
_FILMS = ("order", "first link", "links", "films", "mixing", "wall")
_KEPT = -(2**30)


def suits_a_card(far: FarField, constraints: Sequence[Constraint]) -> bool:
    has_kernels = all(each.has_card_kernel for each in constraints)
    return has_kernels and isinstance(far.workspace(), CardWorkspace)


class CardBalance(Balance):
    _fixed: tuple[int, int, Callable[[], Any], int] | None

    def __init__(
        self,
        far: FarField,
        centres: Array,
        lubrication: Lubrication | None,
        constraints: Sequence[Constraint],
    ) -> None:
        super().__init__(far, centres, lubrication, constraints)
        space = far.workspace(spins=True)
        assert isinstance(space, CardWorkspace)
        self._space, self._card, self._storage = space, space.product.card, space.product.storage
        self._count = len(centres)
        if lubrication is not None:
            films = lubrication.films
            modes = np.concatenate([films.normals, films.together, films.opposed], axis=1)
            arrays = films.order, *_links(films), modes, films.mixing, films.wall
            self._stored = {name for name, x in zip(_FILMS, arrays, strict=True) if x is not None}
            for name, values in zip(_FILMS, arrays, strict=True):
                if values is not None:
                    self._storage.put(name, values)
            self._storage.put("own", self._terms.own)

    def _pose(self, problem: Problem) -> Workspace:
        space, storage = self._space, self._storage
        self._problem, self._is_held, self._fixed = problem, False, None
        for number, values in (
            (APPLIED, problem.applied),
            (SLIP, problem.slip),
            (FLOW, problem.flow),
        ):
            space.put(number, values)
        for constraint in problem.constraints:
            constraint.put_on_card(self)
        if self._lubrication is None:
            space.put(_KEPT, problem.tied)
        else:
            blocks = diagonal_blocks(self._terms)
            storage.put("inverses", invert_blocks(blocks, self._terms.order, problem.tied))
        return space

    def hold_spins(self, spheres: slice, prescribed: Array, stiffness: Array) -> None:
        motions, stiffnesses = np.zeros((self._count, 6)), np.zeros((self._count, 3))
        motions[spheres], stiffnesses[spheres] = prescribed, stiffness
        self._space.put(PRESCRIBED, motions)
        self._storage.put("stiffness", stiffnesses)
        self._storage.put("lone", self.lone_mobility)
        self._is_held = True

    def hold_still(self, key: object, resistances: Sequence[Array], components: int) -> None:
        """The last spheres, whose matrices stay on the card for as long as `key` is the same."""
        first = self._count - sum(map(len, resistances)) // components
        blocks = partial(
            self._storage.lasting, "fixed", key, lambda: _blocks(resistances, components)
        )
        self._fixed = first, len(resistances), blocks, components

    def _solve_locally(self, flow: int, motion: int, loads: int) -> None:
        vector, at, is_guess = self._space.address, self._storage.address, flow == FLOW
        given = vector(APPLIED) * is_guess, vector(PRESCRIBED) if is_guess and self._is_held else 0
        films: tuple[int, ...] = (0,) * (len(_FILMS) + 1) + (self._count,)
        if self._lubrication is not None:
            arrays = (at(name) if name in self._stored else 0 for name in _FILMS)
            films = (*arrays, self._lubrication.films.stiff, self._count)
            self._move_freely(vector(motion), (vector(flow), *given), films, not is_guess)
        holding = (at("lone"), at("stiffness")) if self._is_held else (0, 0)
        vectors = vector(loads), vector(motion), vector(flow), *given
        self._card.launch("exert", blocks_for(self._count), *vectors, *holding, *films)
        if self._fixed:
            first_sphere, count, blocks, components = self._fixed
            first = 3 * first_sphere * self._space.product.itemsize
            rows = vector(loads) + first, vector(flow) + first
            self._card.launch("hold_still", count, *rows, *blocks(), components, self._count)

    def _move_freely(
        self, motion: int, given: tuple[int, ...], films: tuple[int, ...], springs: bool
    ) -> None:
        card, at, size = self._card, self._storage.address, self._space.size
        local = at("own"), at("inverses"), *(strength * springs for strength in SPRING), *films
        moving = motion, at("direction", size)
        blocks = blocks_for(self._count)
        summing = min(blocks, card.hardware.full_grid)
        turns = [(at(("state", k), 3 * size), at(("sums", k), 3 + 2 * summing)) for k in range(2)]
        card.launch("begin_locally", blocks, *moving, turns[1][0], *given, *local)
        for number in range(_LOCAL_ITERATIONS[springs] + 1):
            states = *turns[number % 2], *turns[1 - number % 2], ENOUGH[springs], number
            card.launch("step_locally", summing, *moving, *states, *local)

    def _mismatch(self, target: int, motion: int, loads: int, allowed_error: float) -> None:
        space, spins = self._space, self._problem.spins
        (velocities, turning), (forces, torques) = space.halves(target), space.halves(loads)
        is_whole = motion == MOTION
        space.product.apply(velocities, turning * spins, forces, torques * (spins or is_whole))
        slip = space.address(SLIP) if is_whole else 0
        kept = space.address(_KEPT) if self._lubrication is None else 0
        vectors = velocities, space.address(motion), slip, kept
        known = space.size if spins else space.size // 2
        self._card.launch("mismatch", blocks_for(space.size), *vectors, known, space.size)

    def _solution(self) -> tuple[Array, Array]:
        space = self._space
        both = self._storage.address("solution", 2 * space.size)
        for k, number in enumerate((MOTION, LOADS)):
            target = both + k * space.size * space.product.itemsize
            space.combine_at(target, [(space.address(number), 1.0)])
        values = space.product.get(both, 4)
        return values[:, :6].copy(), values[:, 6:].copy()


@compiled
def _links(films: Films) -> tuple[np.ndarray, np.ndarray]:
    """Where each sphere's links begin, and the links, as films.cuh has them."""
    first = np.zeros(len(films.order) + 2, np.int32)
    for sphere in films.pairs.ravel():
        first[sphere + 2] += 1
    for k in range(2, len(first)):
        first[k] += first[k - 1]
    links = np.empty((films.pairs.size, 3), np.int32)
    for film in range(len(films.pairs)):
        for end in range(2):
            after = films.pairs[film, end] + 1
            link, first[after] = first[after], first[after] + 1
            links[link, 0], links[link, 1], links[link, 2] = films.pairs[film, 1 - end], film, end
    return first[:-1], links


def _blocks(resistances: Sequence[Array], components: int) -> list[np.ndarray]:
    """The obstacles' blocks as balance.cuh has them, and their matrices, each of those once."""
    distinct = {id(matrix): matrix.ravel() for matrix in resistances}
    sizes = [len(entries) for entries in distinct.values()]
    starts = dict(zip(distinct, np.cumsum(sizes) - sizes, strict=True))
    rows = np.array([len(matrix) for matrix in resistances])
    spheres = (np.cumsum(rows) - rows) // components
    entries = [starts[id(matrix)] for matrix in resistances]
    return [np.column_stack([spheres, rows, entries]), np.concatenate(list(distinct.values()))]
