"""A layout's blocks and boxes, in the order in which a GPU takes them.

The CPU evaluates a pair once and scatters to both sides. Here each row tile gathers from a list of
its own, which doubles the arithmetic but needs no atomics, whose order would change every run.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...interface import Precision
from ...runtime.jit import compiled, inlined
from ...runtime.simd import TILE
from ..layout import Layout
from ..layout.columns import CLIPPED, FIRST_COLUMN, FIRST_ROW, IMAGE_X, IMAGE_Y, TYPICAL
from .card import Hardware

# A display's watchdog ends a launch after about two seconds. These limits keep one to a small part
# of that even on a card that does 10¹² single or 3·10¹⁰ double operations in a second.
MOST_PAIRS = {"single": 2**28, "double": 2**24}
# With no watchdog only Ctrl-C has to wait, so a launch may take up to about two seconds. That is
# so many times those pairs, for each multiprocessor.
_UNWATCHED = 4
STRETCH = 256
"""The column tiles that one block takes in one launch, unless all rows together may take more."""


class Launch(NamedTuple):
    """One stretch, from `begin` to `end`, of the lists of some row tiles."""

    rows: int
    split: int
    """The number of blocks that share each row: a power of two, up to TILE."""
    first_row: int
    begin: int
    end: int


@dataclass(frozen=True)
class LaunchPlan:
    runs: np.ndarray
    """Rows of (first column tile, tiles, the image's code), with one list for each box's tiles."""
    first_run: np.ndarray
    """Where each row tile's runs begin."""
    lengths: np.ndarray
    """The number of column tiles in each row tile's runs."""
    launches: list[Launch]
    boxes: np.ndarray
    """Boxes with proxies, by depth: (px, py, pz, first tile, each child's first and end tile)."""
    extents: np.ndarray
    """For the same boxes: the centre's coarse and fine part, half the sides, its height, and the
    proxies' radius."""
    levels: list[tuple[int, int]]
    """(boxes, first box) of each depth, from the root down."""


def plan_launches(layout: Layout, precision: Precision, card: Hardware) -> LaunchPlan:
    runs, first_run, lengths = _gather_lists(layout.blocks, len(layout.fill))
    most_pairs = MOST_PAIRS[precision] * (1 if card.watchdog else _UNWATCHED * card.multiprocessors)
    launches = [
        Launch(rows, _split(rows, card.full_grid), *stretch)
        for rows, *stretch in _stretches(lengths, most_pairs // TILE**2)
    ]
    return LaunchPlan(runs, first_run, lengths, launches, *_levels(layout))


def _split(rows: int, full_grid: int) -> int:
    split = 1
    while split < TILE and 2 * split * rows <= full_grid:
        split *= 2
    return split


@compiled
def _gather_lists(blocks: np.ndarray, tiles: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Any two ranges of tiles in the blocks must be the same or apart, as those of boxes are."""
    first_run = np.zeros(tiles + 2, np.int32)
    lengths, ends = np.zeros(tiles, np.int32), np.zeros(tiles, np.int32)
    runs = np.empty((0, 3), np.int32)
    # The first round counts. The second fills, and in doing so moves each start into its place.
    for filling in (False, True):
        for block in blocks:
            nx, ny = block[IMAGE_X], block[IMAGE_Y]
            is_diagonal = block[FIRST_ROW] == block[FIRST_COLUMN] and nx == 0 and ny == 0
            for side in range(1 if is_diagonal else 2):
                rows = FIRST_COLUMN if side else FIRST_ROW
                columns, sign = (FIRST_ROW, -1) if side else (FIRST_COLUMN, 1)
                row = block[rows]
                if filling:
                    run, ends[row] = first_run[row + 1], block[rows + 1]
                    runs[run, 0] = block[columns]
                    runs[run, 1] = block[columns + 1] - block[columns]
                    runs[run, 2] = _image_code(sign * nx, sign * ny, block[CLIPPED])
                    lengths[row] += runs[run, 1]
                first_run[row + 2 - filling] += 1
        if not filling:
            for row in range(tiles):
                first_run[row + 2] += first_run[row + 1]
            runs = np.empty((first_run[-1], 3), np.int32)
    for row in range(tiles):
        for other in range(row + 1, ends[row]):
            first_run[other], lengths[other] = first_run[row], lengths[row]
    return runs, first_run[:tiles], lengths


@inlined
def _image_code(nx: int, ny: int, window: int) -> int:
    """As `decode` in interact.cuh reads it."""
    return (window * 4096 + nx + 2048) * 4096 + ny + 2048


def _stretches(lengths: np.ndarray, most_tiles: int) -> list[tuple[int, int, int, int]]:
    """The work as (rows, first row, begin, end), each of at most `most_tiles` pairs of tiles."""
    longest, stretch = int(lengths.max()), max(STRETCH, most_tiles // len(lengths))
    if longest * len(lengths) <= most_tiles:
        return [(len(lengths), 0, 0, longest)]
    launches = []
    for begin in range(0, longest, stretch):
        done = np.concatenate(([0], np.clip(lengths - begin, 0, stretch).cumsum(dtype=np.int64)))
        # The first stretch sets every row's result. A later one needs only the rows that reach it.
        first, last = np.flatnonzero(lengths > begin)[[0, -1]] if begin else (0, len(lengths) - 1)
        while first <= last:
            end = min(np.searchsorted(done, done[first] + most_tiles, "right") - 1, last + 1)
            launches.append((int(end - first), int(first), begin, begin + stretch))
            first = end
    return launches


def _levels(layout: Layout) -> tuple[np.ndarray, np.ndarray, list[tuple[int, int]]]:
    chosen = np.flatnonzero(layout.orders[:, 0])
    if not chosen.size:
        return np.empty((0, 8), np.int32), np.empty((0, 11)), []
    depths = _depths(layout.child)
    chosen = chosen[np.argsort(depths[chosen], kind="stable")]
    child, tiles = layout.child[chosen], layout.groups[:, :2]
    columns = layout.orders[chosen], tiles[chosen, :1], tiles[child], tiles[child + 1]
    starts = np.flatnonzero(np.diff(depths[chosen], prepend=-1)).tolist()
    levels = [(end - first, first) for first, end in pairwise([*starts, len(chosen)])]
    return np.hstack(columns, dtype=np.int32), _extents(layout, chosen), levels


def _extents(layout: Layout, boxes: np.ndarray) -> np.ndarray:
    low, high = layout.bounds[boxes].swapaxes(0, 1)
    half = (high - low) / 2
    centre = low - layout.bounds[0, 0] + half
    coarse = np.rint(centre / layout.quantum) * layout.quantum
    radii = np.ones(len(boxes)) if layout.sizes is None else layout.sizes[boxes, TYPICAL]
    return np.column_stack([coarse, centre - coarse, half, (low + half)[:, 2], radii])


@compiled
def _depths(child: np.ndarray) -> np.ndarray:
    depths = np.zeros(len(child), np.int16)
    for box, first in enumerate(child):
        if first:
            depths[first] = depths[first + 1] = depths[box] + 1
    return depths
