"""The radii of each box's proxies.

Between spheres that are apart the mobility is linear in each one's a². So a² is a fourth axis of
interpolation, on which two nodes are exact: a box may have its grid in two layers, one with its
smallest radius and one with its largest. Where that is not worth the points, one layer has the
root-mean-square radius, and the traversal allows for the error.
"""

import math

import numpy as np

from ...runtime.jit import compiled, inlined
from .columns import BLUR, LARGEST, LAYER_RADII, SMALLEST, TYPICAL
from .interpolation import longest_side, size_error, strength
from .tree import Tree

_ROUNDING = 1e-6  # Single precision must be able to tell two layers apart.
TUNE = np.array([2.0, 1.0])


@compiled
def box_sizes(
    tree: Tree, points: np.ndarray, sizes: np.ndarray, allowance: float, tune: np.ndarray
) -> np.ndarray:
    """Each box's smallest, largest and rms radius, its layers, and their error in a²."""
    bounds, members, child = tree
    table = np.empty((len(child), 6))
    for box in range(len(child) - 1, -1, -1):
        smallest, largest, squares, blur = np.inf, 0.0, 0.0, 0.0
        if child[box]:
            for part in range(child[box], child[box] + 2):
                smallest = min(smallest, table[part, SMALLEST])
                largest = max(largest, table[part, LARGEST])
                squares += table[part, TYPICAL] ** 2 * (members[part, 1] - members[part, 0])
                blur = max(blur, table[part, BLUR])
        else:
            for k in range(members[box, 0], members[box, 1]):
                size = sizes[int(points[k, 3])]
                smallest, largest = min(smallest, size), max(largest, size)
                squares += size * size
        table[box, SMALLEST], table[box, LARGEST] = smallest, largest
        table[box, TYPICAL] = math.sqrt(squares / (members[box, 1] - members[box, 0]))
        table[box, BLUR], one, other = blur, table[box, TYPICAL], table[box, TYPICAL]
        if child[box]:
            of_one = 0.5 * (largest * largest - smallest * smallest)
            gap = tune[0] * max(longest_side(bounds, box), 2 * largest)
            error = size_error(bounds, box, of_one, gap) * strength(tree, table, box, box, gap)
            # A second layer cannot bring back what the children have lost.
            if error > tune[1] * allowance and of_one > 2 * blur + _ROUNDING * largest**2:
                one, other = smallest, largest
            else:
                table[box, BLUR] = of_one
        table[box, LAYER_RADII], table[box, LAYER_RADII + 1] = one, other
    return table


@inlined
def layers_of(sizes: np.ndarray | None, box: int, axis: int) -> int:
    """How many times the nodes along an axis are repeated."""
    if sizes is None:
        return 1
    return 2 if axis == 2 and sizes[box, LAYER_RADII] != sizes[box, LAYER_RADII + 1] else 1
