"""How many spheres and bodies a setup has, and whether its bodies fit."""

import math

from microrollers.kernels import InputError
from microrollers.kernels.interface import MAX_PARTICLES
from microrollers.kernels.near.resistance import PAIR_REACH

from .assembly import Assembly, assembly_of
from .bodies import MAX_SPHERES_IN_BODIES
from .fields import Suspension


class Population(Suspension):
    @property
    def sphere_count(self) -> int:
        """Of all that move, loose or in bodies: the rows of a state's positions."""
        return self.particles + sum(entry.count * entry.size for entry in self.bodies)

    @property
    def body_count(self) -> int:
        return sum(entry.count for entry in self.bodies)

    @property
    def mover_count(self) -> int:
        """Of loose spheres and whole bodies."""
        return self.particles + self.body_count

    @property
    def assembly(self) -> Assembly:
        """Which sphere belongs to which body."""
        return assembly_of(self.bodies, self.particles, self.radius)

    @property
    def largest_body(self) -> int:
        """In spheres. It is 1 without bodies."""
        return max((entry.size for entry in self.bodies), default=1)

    @property
    def body_radius(self) -> float:
        """In radii: how far the largest body's surface is from its centre. It is 1 without any."""
        return 1 + self.assembly.reach / self.radius if self.bodies else 1.0


def check_counts(setup: Population) -> None:
    count = setup.sphere_count
    if not count:
        raise InputError("particles = 0 leaves nothing to move. Give 1 or more, or some bodies.")
    if count - setup.particles > MAX_SPHERES_IN_BODIES:
        raise InputError(
            f"bodies: they have {count - setup.particles:,} spheres in all, and the limit is "
            f"{MAX_SPHERES_IN_BODIES:,}. Lower their count, or use fewer spheres in each."
        )
    if count > MAX_PARTICLES:
        raise InputError(
            f"particles and bodies have {count:,} spheres in all, and the limit is "
            f"{MAX_PARTICLES:,}. Use fewer."
        )


def check_room_for_bodies(setup: Population, lubrication: bool) -> None:
    """A body must not touch its own image, nor have a film with it."""
    side = min((length for length in setup.periodic if length), default=math.inf)
    gap = (PAIR_REACH if lubrication else 2) * setup.radius
    for number, kind in enumerate(setup.assembly.kinds, start=1):
        if side < kind.entry.widest(setup.radius) + gap and side < (least := kind.span + gap):
            raise InputError(
                f"bodies, entry {number}: a body {kind.span + 2 * setup.radius:.4g} µm long is too "
                f"large for the box, periodic = {[float(f'{x:.4g}') for x in setup.periodic]}. "
                f"Each length must be 0 (open) or at least {least:.4g} µm"
            )
