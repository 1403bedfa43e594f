"""Each body's own mobility, with the wall, as Cholesky factors.

A large body is cut into compact blocks, so that the cost and the memory stay linear.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..interface import Array
from ..runtime.jit import compiled, inlined, summing
from .constraints import compact, dense_mobility

_MOST_ROWS = 126
# As for obstacles, but less: a lone body's first guess is its answer, and would carry it as a bias.
_DAMPING = 1e-5


class BodyKind(NamedTuple):
    shape: Array
    """The centres of one body's spheres, in µm."""
    copies: int
    blobs: bool = False
    """Whether they spin freely. With lubrication they never do."""
    straight: bool = False
    """Whether blobs lie so nearly on a line that the body is not to turn about it."""


class Partition(NamedTuple):
    """Spheres are counted from the first that is in a body."""

    owners: np.ndarray
    first: np.ndarray
    """Where each body's spheres begin, and where the last one's end."""
    components: np.ndarray
    """How many of each sphere's a body ties: 3 or 6."""
    straight: np.ndarray
    """Whether a body has no drag about its axis."""
    first_block: np.ndarray
    """Of each body."""
    first_member: np.ndarray
    """Of each block."""
    members: np.ndarray
    first_entry: np.ndarray
    """Of each block's factor."""


def partition_of(kinds: Sequence[BodyKind], lubrication: bool) -> Partition:
    bodies, blocks, members, count = [], [], [], 0
    for shape, copies, blobs, straight in kinds:
        components, size = 3 if blobs and not lubrication else 6, len(shape)
        groups = list(compact(shape, _MOST_ROWS // components))
        straight = straight and components == 3
        bodies.append(np.tile([size, components, straight, len(groups)], (copies, 1)))
        blocks.append(np.tile([(len(g), components * len(g)) for g in groups], (copies, 1)))
        members.append((count + size * np.arange(copies)[:, None] + np.concatenate(groups)).ravel())
        count += size * copies
    sizes, tied, lines, block_counts = np.concatenate(bodies).T.copy()
    block_sizes, rows = np.concatenate(blocks).T
    return Partition(
        np.repeat(np.arange(len(sizes)), sizes),
        _starts(sizes),
        tied,
        lines,
        _starts(block_counts),
        _starts(block_sizes),
        np.concatenate(members),
        _starts(rows * (rows + 1) // 2),
    )


def _starts(sizes: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(sizes))


@compiled
def factorise(parts: Partition, body: int, centres: Array, factors: Array) -> None:
    """M = L Lᵀ. The rows of L follow each other, and its diagonal is stored inverted."""
    for block in range(parts.first_block[body], parts.first_block[body + 1]):
        members = parts.members[parts.first_member[block] : parts.first_member[block + 1]]
        points = np.empty((len(members), 3))
        for k, sphere in enumerate(members):
            for axis in range(3):
                points[k, axis] = centres[sphere, axis]
        matrix = dense_mobility(points, parts.components[body], _DAMPING)
        ours = parts.first_entry[block]
        for row in range(len(matrix)):
            theirs = parts.first_entry[block]
            for column in range(row + 1):
                left = matrix[row, column] - _dot(factors, ours, factors, theirs, column)
                theirs += column + 1
                is_diagonal = column == row
                entry = 1 / math.sqrt(left) if is_diagonal else left * factors[theirs - 1]
                factors[ours + column] = entry
            ours += row + 1


@compiled
def through_blocks(
    start: int, stop: int, parts: Partition, factors: Array, invert: bool, rows: Array
) -> None:
    """Replace some bodies' `rows` by M⁻¹ or M times them, with zeros for what is not tied."""
    x = np.empty(_MOST_ROWS)
    for body in range(start, stop):
        width = parts.components[body]
        for block in range(parts.first_block[body], parts.first_block[body + 1]):
            members = range(parts.first_member[block], parts.first_member[block + 1])
            for place, member in enumerate(members):
                for k in range(width):
                    x[width * place + k] = rows[parts.members[member], k]
            if invert:
                _solve(factors, parts.first_entry[block], x, width * len(members))
            else:
                _multiply(factors, parts.first_entry[block], x, width * len(members))
            for place, member in enumerate(members):
                for k in range(6):
                    rows[parts.members[member], k] = x[width * place + k] if k < width else 0.0


@inlined
def _solve(factors: Array, at: int, x: Array, size: int) -> None:
    for row in range(size):
        x[row] = (x[row] - _dot(factors, at, x, 0, row)) * factors[at + row]
        at += row + 1
    for row in range(size - 1, -1, -1):
        at -= row + 1
        x[row] *= factors[at + row]
        _add(x, -x[row], factors, at, row)


@inlined
def _multiply(factors: Array, at: int, x: Array, size: int) -> None:
    for row in range(size):
        _add(x, x[row], factors, at, row)
        x[row] /= factors[at + row]
        at += row + 1
    for row in range(size - 1, -1, -1):
        at -= row + 1
        x[row] = x[row] / factors[at + row] + _dot(factors, at, x, 0, row)


@inlined
def _add(x: Array, scale: float, factors: Array, at: int, count: int) -> None:
    for k in range(np.uint64(count)):
        x[k] += scale * factors[np.uint64(at) + k]


@summing
def _dot(a: Array, in_a: int, b: Array, in_b: int, count: int) -> float:
    total = 0.0
    for k in range(np.uint64(count)):
        total += a[np.uint64(in_a) + k] * b[np.uint64(in_b) + k]
    return total
