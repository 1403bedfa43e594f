"""Each body's own mobility, with the wall, as Cholesky factors.

A large body is cut into compact blocks, so that the cost and the memory stay linear.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..farfield.blocks import Groups, starts
from ..interface import Array
from ..runtime.jit import compiled, inlined, summing
from .constraints import compact

_MOST_ROWS = 126
# As for obstacles, but less: a lone body's first guess is its answer, and would carry it as a bias.
_DAMPING = 1e-5


class BodyKind(NamedTuple):
    """Some rigid bodies of one shape."""

    shape: Array
    """The centres of one body's spheres, in µm."""
    copies: int
    blobs: bool = False
    """Whether the spheres spin freely. With lubrication they never do."""
    straight: bool = False
    """Whether blobs lie so nearly on a line that the body is not to turn about it."""


class Partition(NamedTuple):
    """The bodies' spheres, by body and by block. They are counted from the first body's first."""

    owners: np.ndarray
    """Each sphere's body."""
    first: np.ndarray
    """Where each body's spheres begin, and where the last one's end."""
    components: np.ndarray
    """How many components of a sphere's motion each body ties: 3 or 6."""
    straight: np.ndarray
    """Whether each body has no drag about its axis."""
    first_block: np.ndarray
    """Where each body's blocks begin, and where the last one's end."""
    blocks: Groups


def partition_of(kinds: Sequence[BodyKind], lubrication: bool) -> Partition:
    bodies, blocks, members, count = [], [], [], 0
    for shape, copies, blobs, straight in kinds:
        components, size = 3 if blobs and not lubrication else 6, len(shape)
        groups = list(compact(shape, _MOST_ROWS // components))
        straight = straight and components == 3
        bodies.append(np.tile([size, components, straight, len(groups)], (copies, 1)))
        blocks.append(np.tile([(len(group), components) for group in groups], (copies, 1)))
        members.append((count + size * np.arange(copies)[:, None] + np.concatenate(groups)).ravel())
        count += size * copies
    sizes, tied, lines, block_counts = np.concatenate(bodies).T.copy()
    owners = np.repeat(np.arange(len(sizes)), sizes)
    grouped = Groups.of(np.concatenate(members), *np.concatenate(blocks).T.copy())
    return Partition(owners, starts(sizes), tied, lines, starts(block_counts), grouped)


@compiled
def factorise(parts: Partition, body: int, size: float, factors: Array) -> None:
    """Turn a body's dense blocks of M into L, where M = L Lᵀ. L's diagonal is stored inverted."""
    _, first_member, components, first_entry = parts.blocks
    for block in range(parts.first_block[body], parts.first_block[body + 1]):
        ours = first_entry[block]
        for row in range(components[block] * (first_member[block + 1] - first_member[block])):
            theirs = first_entry[block]
            factors[ours + row] += _DAMPING / (size if row % components[block] < 3 else size**3)
            for column in range(row + 1):
                left = factors[ours + column] - _dot(factors, ours, factors, theirs, column)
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
    x, (spheres, first_member, _, first_entry) = np.empty(_MOST_ROWS), parts.blocks
    for body in range(start, stop):
        width = parts.components[body]
        for block in range(parts.first_block[body], parts.first_block[body + 1]):
            members = range(first_member[block], first_member[block + 1])
            for place, member in enumerate(members):
                for k in range(width):
                    x[width * place + k] = rows[spheres[member], k]
            if invert:
                _solve(factors, first_entry[block], x, width * len(members))
            else:
                _multiply(factors, first_entry[block], x, width * len(members))
            for place, member in enumerate(members):
                for k in range(6):
                    rows[spheres[member], k] = x[width * place + k] if k < width else 0.0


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
