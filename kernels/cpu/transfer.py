"""Passing loads up the tree to the proxies, and velocities back down to the particles."""

import numpy as np

from ..formulas.simd import TILE, load, spread, store, total, width
from ..formulas.triples import broadcast3, clear, load3, store3
from ..jit import compiled


@compiled
def pass_up(
    vector: np.ndarray,
    damping: np.ndarray,
    child: np.ndarray,
    orders: np.ndarray,
    groups: np.ndarray,
    weights: np.ndarray,
    loads: np.ndarray,
) -> None:
    """Fill `loads`, for particles and proxies, from a vector over the particles."""
    for tile in range(len(damping)):
        for lane in range(0, TILE, width(loads)):
            h0 = load(damping, tile, 0, lane)
            x, y, z = load3(vector, tile, 0, lane)
            store3(loads, tile, lane, (h0 * x, h0 * y, h0 * z))
    clear(loads, len(damping), len(loads))
    for box in range(len(child) - 1, -1, -1):
        px, py, pz = orders[box, 0], orders[box, 1], orders[box, 2]
        proxy = groups[box, 0] * TILE
        for a in range(px):
            for b in range(px, px + py):
                for c in range(px + py, px + py + pz):
                    sum_x = sum_y = sum_z = spread(loads, 0.0)
                    for part in range(child[box], child[box] + 2):
                        for tile in range(groups[part, 0], groups[part, 1]):
                            for lane in range(0, TILE, width(loads)):
                                share = load(weights, tile, a, lane) * load(weights, tile, b, lane)
                                share *= load(weights, tile, c, lane)
                                x, y, z = load3(loads, tile, 0, lane)
                                sum_x += share * x
                                sum_y += share * y
                                sum_z += share * z
                    tile, lane = proxy // TILE, proxy % TILE
                    loads[tile, 0, lane] = total(sum_x)
                    loads[tile, 1, lane] = total(sum_y)
                    loads[tile, 2, lane] = total(sum_z)
                    proxy += 1


@compiled
def pass_down(
    result: np.ndarray,
    slots: np.ndarray,
    tile_of: np.ndarray,
    damping: np.ndarray,
    child: np.ndarray,
    orders: np.ndarray,
    groups: np.ndarray,
    weights: np.ndarray,
    vector: np.ndarray,
) -> None:
    """Add the tasks' slots to `result`, then apply the transpose of `pass_up`."""
    for slot, tile in enumerate(tile_of):
        if tile >= 0:
            for axis in range(3):
                for lane in range(0, TILE, width(result)):
                    both = load(result, tile, axis, lane) + load(slots, slot, axis, lane)
                    store(result, tile, axis, lane, both)
    for box in range(len(child)):
        px, py, pz = orders[box, 0], orders[box, 1], orders[box, 2]
        if px == 0:
            continue
        for part in range(child[box], child[box] + 2):
            for tile in range(groups[part, 0], groups[part, 1]):
                for lane in range(0, TILE, width(result)):
                    sum_x, sum_y, sum_z = load3(result, tile, 0, lane)
                    proxy = groups[box, 0] * TILE
                    for a in range(px):
                        for b in range(px, px + py):
                            planar = load(weights, tile, a, lane) * load(weights, tile, b, lane)
                            for c in range(px + py, px + py + pz):
                                share = planar * load(weights, tile, c, lane)
                                x, y, z = broadcast3(result, proxy // TILE, 0, proxy % TILE)
                                sum_x += share * x
                                sum_y += share * y
                                sum_z += share * z
                                proxy += 1
                    store3(result, tile, lane, (sum_x, sum_y, sum_z))
    for tile in range(len(damping)):
        for lane in range(0, TILE, width(result)):
            h0 = load(damping, tile, 0, lane)
            x, y, z = load3(result, tile, 0, lane)
            store3(vector, tile, lane, (h0 * x, h0 * y, h0 * z))
