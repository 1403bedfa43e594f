"""Necks, struts and an outline, which make a rigid body's spheres look like one object."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import cdist

from microrollers.app.view.drawing import Sprites
from microrollers.app.view.theme import theme
from microrollers.sim.physics.assembly import Assembly
from microrollers.sim.setup import Setup

# In radii.
_NEIGHBOURS = 1.2, 2.6  # Closer spheres need no neck.
_NECK, _STRUT = 0.78, 0.4
_OUTLINE, _THINNEST = 0.14, 0.04  # Between these it is about a pixel wide.
_MOST_BEADS = 24  # of a strut
_SMALLEST_JOINED = 1.2  # pixels of radius


class _Beads(NamedTuple):
    """Small sprites, each `share` of the way from sphere `first` to `second`; `size` in radii."""

    first: np.ndarray
    second: np.ndarray
    share: np.ndarray
    size: np.ndarray


def joined_into_bodies(
    spheres: Sprites, order: np.ndarray, nearness: np.ndarray, setup: Setup, dark: bool
) -> Sprites:
    """The sprites, with each body's necks, struts and outline added.

    `order` is each sprite's sphere index. It holds all of a body's spheres, or none.
    """
    if not setup.bodies:
        return spheres
    assembly, sprite = setup.physics.assembly, np.full(len(nearness), -1)
    sprite[order] = np.arange(len(order))
    sprite[order[spheres.colours[:, 3] < 255]] = -1  # A faded body would show them through itself.
    own = spheres.radii / spheres.radius
    sprite[order[spheres.radii < _SMALLEST_JOINED]] = -1
    beads = _beads(assembly)
    first, second, share, sizes = (part[sprite[beads.first] >= 0] for part in beads)
    if not len(first):
        return spheres
    scales = own[sprite[first]]
    outlines = np.minimum(_OUTLINE * scales, _THINNEST * scales + 1 / spheres.radius)
    sizes = sizes * scales
    one, other = spheres.centres[sprite[first]], spheres.centres[sprite[second]]
    centres, colours = one + share[:, None] * (other - one), spheres.colours[sprite[first]]
    # A neck lies behind both of its spheres, and an outline behind its whole body.
    depths = np.minimum(nearness[first], nearness[second])
    rears = assembly.over_each(np.minimum, nearness[: len(assembly.owners)])[assembly.owners]
    ink = colours.copy()
    ink[:, :3] = theme(dark).ink
    layers = [
        (rears[first], centres, ink, sizes + outlines),
        tuple(part[first != second] for part in (depths, centres, colours, sizes)),
        (nearness[order], spheres.centres, spheres.colours, own),
    ]
    depths, centres, colours, sizes = map(np.concatenate, zip(*layers, strict=True))
    painted = np.argsort(depths, kind="stable")
    return Sprites(centres[painted], colours[painted], spheres.radius, sizes=sizes[painted])


@lru_cache(maxsize=4)
def _beads(assembly: Assembly) -> _Beads:
    """The beads of all bodies. They include the spheres themselves, which need an outline too."""
    kinds = []
    for kind in assembly.kinds:
        first, second, share, size = _beads_of(kind.shape / kind.radius)
        rows, count = kind.grouped(np.arange(len(assembly.owners))), kind.entry.count
        ends = rows[:, first].ravel(), rows[:, second].ravel()
        kinds.append((*ends, np.tile(share, count), np.tile(size, count)))
    return _Beads(*map(np.concatenate, zip(*kinds, strict=True)))


def _beads_of(shape: np.ndarray) -> _Beads:
    """One shape's beads: necks between neighbours, and struts along a minimum spanning tree."""
    distances = cdist(shape, shape)
    beads = [(index, index, 0.0, 1.0) for index in range(len(shape))]
    near = np.triu((distances > _NEIGHBOURS[0]) & (distances < _NEIGHBOURS[1]))
    beads += [(i, j, 0.5, _NECK) for i, j in np.argwhere(near).tolist()]
    is_whole = connected_components(csr_array(distances < _NEIGHBOURS[1]))[0] == 1
    tree = np.zeros((0, 0)) if is_whole else minimum_spanning_tree(distances).toarray()
    for i, j in np.argwhere(tree >= _NEIGHBOURS[1]).tolist():
        count = min(round(distances[i, j] / _STRUT), _MOST_BEADS)
        beads += [(i, j, (k + 0.5) / count, _STRUT) for k in range(count)]
    return _Beads(*map(np.array, zip(*beads, strict=True)))
