"""The preconditioner's sparse solve: the stiff films whole, and a local stand-in R̃ for M⁻¹.

It solves (R̃ + ΔR) U = F + R̃ flow roughly, by conjugate gradients on the inverses of the 6 × 6
diagonal blocks. Tied components stay at zero, but for a rigid body's: it has one block for all its
spheres, so that every search direction keeps it rigid.

For a first guess, R̃ is each sphere's lone RPY resistance R₀. In M, close spheres also move together
more easily than apart. So for a correction R̃ joins each such pair by a spring, and lowers its own
drag to match, which saves a quarter of the iterations.
"""

from typing import Any, NamedTuple

import numpy as np

from ..interface import Array
from ..near.modes import UP, Mixing, Mode, mode_in, respond, six_in
from ..runtime.jit import compiled, inlined
from ..runtime.simd import TILE, load, rsqrt, spread, store, total, width
from ..runtime.triples import load3
from .film_terms import Films
from .films import end_loads, pair_motions, with_mixing
from .rigid import NOTHING, add_resultant, carried, times

ENOUGH = {False: 0.005, True: 0.03}
"""The relative residual at which the sparse solve stops, without springs and with them."""
SPRING = 0.7, 0.4
"""The stiffness of a pair's spring, along the line of centres and across it."""
_SOFTENING = 0.25  # of a sphere's own drag, by each spring
_MOST_ITERATIONS = 40


class Terms(NamedTuple):
    """R̃ and the stiff films, in SIMD tiles and in the films' order. Empty lanes hold zeros."""

    order: np.ndarray
    own: np.ndarray
    """Four modes for each sphere: its part of R̃, that with the wall's film, and both again for
    a solve with springs."""
    ends: np.ndarray
    """(tiles, 2, TILE): where the first component of a stiff pair's spheres is in a flat vector."""
    pairs: np.ndarray
    """(tiles, 14, TILE): each stiff pair's normal, its modes together and opposed, and the weight
    of its spring."""
    mixing: np.ndarray | None
    """(tiles, 6, TILE), for unequal spheres."""


class Ties(NamedTuple):
    """Rigid bodies. With K for the motion that a body gives its spheres, a matrix A of a body's
    stands for K A Kᵀ."""

    first: np.ndarray
    """Where each body's spheres begin in the next two."""
    places: np.ndarray
    """Where the first component of each of those spheres is in a flat vector."""
    levers: Array
    drags: Array
    """Each body's part of R̃, (bodies, 6, 6)."""
    inverses: Array


@inlined
def place_of(sphere: int) -> int:
    return sphere // TILE * 6 * TILE + sphere % TILE


@compiled
def each_alone(modes: Array, vectors: Array) -> Array:
    """Each sphere's self block, given as (N, 5) `modes`, times its row of (N, 6) `vectors`."""
    result = np.empty_like(vectors)
    for i in range(len(vectors)):
        for k, part in enumerate(respond(mode_in(modes, i), UP, six_in(vectors, i))):
            result[i, k] = part
    return result


@compiled
def local_terms(films: Films, lone_resistance: Array, dtype: np.dtype) -> Terms:
    count, tiles = len(films.order), -(-films.stiff // TILE)
    ends, pairs = np.zeros((tiles, 2, TILE), np.uint32), np.zeros((tiles, 14, TILE), dtype)
    softening = np.ones(count)
    for pair in range(films.stiff):
        tile, lane = divmod(pair, TILE)
        for end in range(2):
            i = films.pairs[pair, end]
            ends[tile, end, lane] = place_of(i)
            softening[i] += _SOFTENING * _weight(films.mixing, pair) / _size(films.sizes, i)
        for k in range(3):
            pairs[tile, k, lane] = films.normals[pair, k]
        for k in range(5):
            pairs[tile, 3 + k, lane] = films.together[pair, k]
            pairs[tile, 8 + k, lane] = films.opposed[pair, k]
        pairs[tile, 13, lane] = _weight(films.mixing, pair)
    own = np.zeros((-(-count // TILE), 20, TILE), dtype)
    for i in range(count):
        tile, lane = divmod(i, TILE)
        for k in range(5):
            lone, wall = lone_resistance[films.order[i], k], films.wall[i, k]
            soft = lone / softening[i] if k < 3 else lone
            own[tile, k, lane], own[tile, 5 + k, lane] = lone, lone + wall
            own[tile, 10 + k, lane], own[tile, 15 + k, lane] = soft, soft + wall
    return Terms(films.order, own, ends, pairs, _in_tiles(films.mixing, films.stiff, dtype))


@inlined
def _weight(mixing: Any, pair: int) -> float:
    return 1.0 if mixing is None else float(mixing[pair, 6])


@inlined
def _size(sizes: Any, i: int) -> float:
    return 1.0 if sizes is None else float(sizes[i])


@inlined
def _in_tiles(mixing: Any, stiff: int, dtype: np.dtype) -> Any:
    if mixing is None:
        return None
    tiles = np.zeros((-(-stiff // TILE), 6, TILE), dtype)
    for pair in range(stiff):
        for k in range(6):
            tiles[pair // TILE, k, pair % TILE] = mixing[pair, k]
    return tiles


@compiled
def diagonal_blocks(terms: Terms) -> np.ndarray:
    """Each sphere's 6 × 6 block of R̃ + ΔR, as (tiles, 36, TILE). It serves without springs too."""
    order, own, ends, pairs, mixing = terms
    blocks = np.zeros((len(own), 36, TILE), own.dtype)
    for i in range(len(order)):
        tile, lane = divmod(i, TILE)
        _add_block(own[tile, 15:, lane], UP, blocks, tile, lane)
    mean = np.empty(5)
    for tile in range(len(pairs)):
        for lane in range(TILE):
            for k in range(5):
                mean[k] = (pairs[tile, 3 + k, lane] + pairs[tile, 8 + k, lane]) / 2
            mean[0] += SPRING[0] / 2 * pairs[tile, 13, lane]
            mean[1] += SPRING[1] / 2 * pairs[tile, 13, lane]
            x, y, z = pairs[tile, 0, lane], pairs[tile, 1, lane], pairs[tile, 2, lane]
            for end, sign in enumerate((1.0, -1.0)):
                place = np.intp(ends[tile, end, lane])
                n = sign * x, sign * y, sign * z
                ours = _at_end(mean, mixing, tile, lane, sign)
                _add_block(ours, n, blocks, place // (6 * TILE), place % TILE)
    return blocks


@inlined
def _at_end(mean: Array, mixing: Any, tile: int, lane: int, sign: float) -> Any:
    """A pair's block for one of its spheres, from the `mean` of its two modes."""
    if mixing is None:
        return Mode(mean[0], mean[1], mean[2], mean[3], mean[4])
    return Mode(
        mean[0] + sign * mixing[tile, 0, lane],
        mean[1] + sign * mixing[tile, 1, lane],
        mean[2] + sign * (mixing[tile, 2, lane] + mixing[tile, 5, lane]) / 2,
        mean[3] + sign * mixing[tile, 3, lane],
        mean[4] + sign * mixing[tile, 4, lane],
    )


@compiled
def invert_blocks(blocks: np.ndarray, order: np.ndarray, tied: np.ndarray) -> np.ndarray:
    """The blocks' inverses, made in place, with zeros in tied rows and columns."""
    free = np.zeros((len(blocks), 6, TILE), blocks.dtype)
    for i in range(len(blocks) * TILE):
        tile, lane = divmod(i, TILE)
        for k in range(6):
            free[tile, k, lane] = i < len(order) and not tied[order[i], k]
            blocks[tile, 7 * k, lane] += 1 - free[tile, k, lane]
    for tile in range(len(blocks)):
        for lane in range(0, TILE, width(blocks)):
            _invert(blocks, free, tile, lane)
    return blocks


@inlined
def _add_block(mode: Any, n: Any, blocks: np.ndarray, tile: int, lane: int) -> None:
    along, across, coupling, spin_along, spin_across = mode[0], mode[1], mode[2], mode[3], mode[4]
    for row in range(3):
        for column in range(3):
            both = n[row] * n[column]
            blocks[tile, 6 * row + column, lane] += (along - across) * both
            blocks[tile, 21 + 6 * row + column, lane] += (spin_along - spin_across) * both
        blocks[tile, 7 * row, lane] += across
        blocks[tile, 21 + 7 * row, lane] += spin_across
        first, second, turn = (row + 1) % 3, (row + 2) % 3, coupling * n[row]
        blocks[tile, 6 * first + 3 + second, lane] += turn
        blocks[tile, 6 * (3 + second) + first, lane] += turn
        blocks[tile, 6 * second + 3 + first, lane] -= turn
        blocks[tile, 6 * (3 + first) + second, lane] -= turn


@inlined
def _invert(blocks: np.ndarray, free: np.ndarray, tile: int, lane: int) -> None:
    """Gauss-Jordan in place. A tied component is infinitely stiff."""
    for pivot in range(6):
        root = rsqrt(load(blocks, tile, 7 * pivot, lane))
        scale = root * root * load(free, tile, pivot, lane)
        store(blocks, tile, 7 * pivot, lane, spread(blocks, 1.0))
        for k in range(6 * pivot, 6 * pivot + 6):
            store(blocks, tile, k, lane, scale * load(blocks, tile, k, lane))
        for row in range(6):
            if row != pivot:
                factor = load(blocks, tile, 6 * row + pivot, lane)
                store(blocks, tile, 6 * row + pivot, lane, spread(blocks, 0.0))
                for k in range(6):
                    less = factor * load(blocks, tile, 6 * pivot + k, lane)
                    left = load(blocks, tile, 6 * row + k, lane) - less
                    store(blocks, tile, 6 * row + k, lane, left)


@compiled
def solve_locally(
    terms: Terms,
    inverses: np.ndarray,
    ties: Ties | None,
    springs: bool,
    enough: float,
    flow: Array,
    loads: Array,
) -> Array:
    """The motion U of the sparse solve, (N, 6). `loads` with no rows stand for zeros."""
    order, tiles = terms.order, len(terms.own)
    vectors = np.zeros((5, tiles, 6, TILE), terms.own.dtype)
    motion, left, search = vectors[0], vectors[1], vectors[2]
    direction, response = vectors[3], vectors[4]
    # Single precision holds the squares only of numbers that are near 1.
    unit = max(_largest(flow), _largest(loads), 1e-300)
    _gather(flow, order, 1 / unit, search)
    _resist(terms, springs, np.False_, search, left)
    _gather(loads, order, 1 / unit, left)

    step = 0.0
    first = previous = 1.0
    for iteration in range(_MOST_ITERATIONS + 1):
        _add(motion, step, direction, motion)
        _add(left, -step, response, left)
        _each_block(inverses, left, search)
        if ties is not None:
            _add_through_bodies(ties, ties.inverses, left.ravel(), search.ravel())
        size = _dot(left, search)
        first = first if iteration else size
        if not size > enough**2 * first or iteration == _MOST_ITERATIONS:
            break
        _add(search, size / previous, direction, direction)
        _resist(terms, springs, np.True_, direction, response)
        if ties is not None:
            _add_through_bodies(ties, ties.drags, direction.ravel(), response.ravel())
        step, previous = size / _dot(direction, response), size

    result = np.empty_like(flow)
    for i in range(len(order)):
        for k in range(6):
            result[order[i], k] = unit * motion[np.uint64(i) // TILE, k, np.uint64(i) % TILE]
    return result


@compiled
def _add_through_bodies(ties: Ties, matrices: Array, source: Array, target: Array) -> None:
    for body in range(len(matrices)):
        spheres, whole = range(ties.first[body], ties.first[body + 1]), NOTHING
        for i in spheres:
            at, step = ties.places[i], np.uint32(TILE)
            forces = source[at], source[at + step], source[at + np.uint32(2) * step]
            at += np.uint32(3) * step
            torques = source[at], source[at + step], source[at + np.uint32(2) * step]
            whole = add_resultant(whole, ties.levers, i, forces + torques)
        whole = times(matrices, body, whole)
        for i in spheres:
            for k, part in enumerate(carried(whole, ties.levers, i)):
                target[ties.places[i] + np.uint32(k * TILE)] += part


@inlined
def _largest(rows: Array) -> float:
    largest = 0.0
    for i in range(len(rows)):
        a, b, c, d, e, f = six_in(rows, i)
        largest = max(largest, abs(a) + abs(b) + abs(c) + abs(d) + abs(e) + abs(f))
    return largest


@compiled
def _gather(rows: Array, order: np.ndarray, scale: float, target: np.ndarray) -> None:
    for i in range(len(rows)):
        for k in range(6):
            target[np.uint64(i) // TILE, k, np.uint64(i) % TILE] += scale * rows[order[i], k]


@compiled
def _resist(terms: Terms, springs: Any, films: Any, motion: np.ndarray, loads: np.ndarray) -> None:
    """loads = R̃ motion, or with `films` (R̃ + ΔR) motion."""
    _, own, ends, pairs, mixing = terms
    for tile in range(len(own)):
        for lane in range(0, TILE, width(own)):
            mode = _mode(own, tile, 10 * springs + 5 * films, lane, 1.0, 0.0)
            _store6(loads, tile, lane, respond(mode, UP, _load6(motion, tile, lane)))
    source, target = motion.ravel(), loads.ravel()
    ours = np.empty((2, 6, TILE), own.dtype)  # the motion of some pairs' ends, and then their loads
    for tile in range(len(pairs) if springs or films else 0):
        for lane in range(TILE):
            i, j = ends[tile, 0, lane], ends[tile, 1, lane]
            for k in range(6):
                ours[0, k, lane] = source[i + np.uint32(k * TILE)]
                ours[1, k, lane] = source[j + np.uint32(k * TILE)]
        for lane in range(0, TILE, width(own)):
            n, spring = load3(pairs, tile, 0, lane), load(pairs, tile, 13, lane) * (0.5 * springs)
            together = _mode(pairs, tile, 3, lane, 0.5 * films, 0.0)
            opposed = _mode(pairs, tile, 8, lane, 0.5 * films, spring)
            a, b = _load6(ours, 0, lane), _load6(ours, 1, lane)
            motions = pair_motions(a, b)
            both = respond(together, n, motions[0]), respond(opposed, n, motions[1])
            both = _mixed(mixing, tile, lane, 0.5 * films, n, motions, both)
            loads_a, loads_b = end_loads(both[0], both[1])
            _store6(ours, 0, lane, loads_a)
            _store6(ours, 1, lane, loads_b)
        for lane in range(TILE):
            i, j = ends[tile, 0, lane], ends[tile, 1, lane]
            for k in range(6):
                target[i + np.uint32(k * TILE)] += ours[0, k, lane]
                target[j + np.uint32(k * TILE)] += ours[1, k, lane]


@inlined
def _mixed(
    mixing: Any, tile: int, lane: int, scale: float, n: Any, motions: Any, loads: Any
) -> Any:
    if mixing is None:
        return loads
    mixed = Mixing(_mode(mixing, tile, 0, lane, scale, 0.0), scale * load(mixing, tile, 5, lane))
    return with_mixing(mixed, n, motions, loads)


@inlined
def _mode(tiles: np.ndarray, tile: int, first: int, lane: int, scale: float, spring: Any) -> Mode:
    along, across, coupling = load3(tiles, tile, first, lane)
    return Mode(
        scale * along + SPRING[0] * spring,
        scale * across + SPRING[1] * spring,
        scale * coupling,
        scale * load(tiles, tile, first + 3, lane),
        scale * load(tiles, tile, first + 4, lane),
    )


@inlined
def _load6(tiles: np.ndarray, tile: int, lane: int) -> Any:
    return load3(tiles, tile, 0, lane) + load3(tiles, tile, 3, lane)


@inlined
def _store6(tiles: np.ndarray, tile: int, lane: int, values: Any) -> None:
    for k in range(6):
        store(tiles, tile, k, lane, values[k])


@inlined
def _each_block(blocks: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    for tile in range(len(source)):
        for lane in range(0, TILE, width(source)):
            for row in range(6):
                value = spread(source, 0.0)
                for k in range(6):
                    value += load(blocks, tile, 6 * row + k, lane) * load(source, tile, k, lane)
                store(target, tile, row, lane, value)


@inlined
def _add(first: np.ndarray, weight: float, second: np.ndarray, target: np.ndarray) -> None:
    for row in range(6 * len(first)):
        for lane in range(0, TILE, width(first)):
            value = load(first, 0, row, lane) + weight * load(second, 0, row, lane)
            store(target, 0, row, lane, value)


@inlined
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    result = 0.0
    for tile in range(len(first)):
        for lane in range(0, TILE, width(first)):
            part = spread(first, 0.0)
            for k in range(6):
                part += load(first, tile, k, lane) * load(second, tile, k, lane)
            result += total(part)
    return result
