"""One bead of a mixture: the species that stands for it, at each of its sizes."""

import math
from dataclasses import replace

import numpy as np
import scipy

from ..physics import Physics, Species
from ..physics.drives import HeldSpin
from ..physics.spheres import CUT, scale_at

_NODES = 11


def leading_species(physics: Physics) -> Species:
    """The driven species with the most spheres, or else any with the most."""
    return max(physics.present, key=lambda each: (each.driven, each.count * each.size))


def one_kind(physics: Physics, species: Species | None = None, scale: float = 1.0) -> Physics:
    """Equal loose spheres like those of a mixture's species, by default the leading one."""
    if not physics.is_mixture:
        return physics
    own = physics.with_only(replace(species or leading_species(physics), body=None).scaled(scale))
    if isinstance(drive := own.drive, HeldSpin) and drive.max_torque:
        return replace(own, drive=replace(drive, max_torque=drive.max_torque * scale**3))
    return own


def each_size(physics: Physics) -> list[tuple[float, Physics]]:
    """The shares and the physics with which to average one bead over its spread of sizes."""
    spread = leading_species(physics).spread
    if not (spread and physics.mover_count == 1):
        return [(1.0, one_kind(physics))]
    nodes, weights = scipy.special.roots_legendre(_NODES)
    shares = weights * np.exp(-((CUT * nodes) ** 2) / 2)
    return [
        (float(share) / math.fsum(shares), one_kind(physics, scale=scale_at(spread, CUT * node)))
        for node, share in zip(nodes, shares, strict=True)
    ]
