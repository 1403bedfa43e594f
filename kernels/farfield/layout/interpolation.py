"""An estimate of the error of replacing a box by its proxies, and of how much that matters."""

import numpy as np

from ...runtime.jit import inlined
from .columns import TYPICAL
from .tree import Tree

MAX_ORDER = 10


@inlined
def axis_error(bounds: np.ndarray, box: int, axis: int, order: int, gap: float) -> float:
    """The relative error of `order` nodes along one axis of a box, seen from `gap` away."""
    half = 0.5 * (bounds[box, 1, axis] - bounds[box, 0, axis])
    ratio = half / (2 * gap + half)
    error = ratio
    if axis == 2:
        # However far away it is seen from, the mobility grows in proportion to height.
        error = max(ratio, half / (bounds[box, 1, 2] + bounds[box, 0, 2]))
    for _ in range(order - 1):
        error *= ratio
    return error


@inlined
def size_error(bounds: np.ndarray, box: int, blur: float, gap: float) -> float:
    """The relative error of mistaking the spheres' a² by up to `blur`, seen from `gap` away."""
    # Beyond the height the vertical flow goes as z² + a²/3, and is z/gap of the whole.
    height = 0.5 * (bounds[box, 0, 2] + bounds[box, 1, 2])
    return 0.3 * blur / (gap * min(gap, height))


@inlined
def longest_side(bounds: np.ndarray, box: int) -> float:
    return max(
        bounds[box, 1, 0] - bounds[box, 0, 0],
        bounds[box, 1, 1] - bounds[box, 0, 1],
        bounds[box, 1, 2] - bounds[box, 0, 2],
    )


@inlined
def strength(tree: Tree, sizes: np.ndarray | None, a: int, b: int, gap: float) -> float:
    """Roughly how much of a particle's velocity two boxes can give each other."""
    bounds, members = tree.bounds, tree.members
    sources = max(members[a, 1] - members[a, 0], members[b, 1] - members[b, 0])
    # Between long boxes that nearly touch, the few nearest pairs outweigh all the others.
    distance = gap + min(0.25 * (longest_side(bounds, a) + longest_side(bounds, b)), gap)
    heights = (bounds[a, 0, 2] + bounds[a, 1, 2]) * (bounds[b, 0, 2] + bounds[b, 1, 2])
    # The wall screens the flow's 1/r to z z′/r³ beyond the heights.
    share = sources / distance * heights / (heights + distance * distance)
    if sizes is not None:  # A large sphere's own mobility is small.
        share *= max(sizes[a, TYPICAL], sizes[b, TYPICAL])
    return share / (1 + share)
