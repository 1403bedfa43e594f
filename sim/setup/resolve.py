"""`resolve`: the one way from a setup's settings to its `Physics`."""

import math
from dataclasses import fields
from typing import Any

from microrollers.kernels.near.resistance import SMALLEST_GAP, THINNEST_FILM

from ..physics import Physics, Species
from ..physics.assembly import Assembly, assembly_of
from ..physics.bodies import Body, body_names
from ..physics.drives import Drive, HeldSpin, RotatingField
from ..physics.entries import MAGNETIC, LooseSpheres
from ..physics.obstacles import Room
from ..physics.solids import opening_of
from . import water
from .settings import SETTINGS, Settings

ANY_RADIUS = 1e-3, 1e9
"""The radii that stand in for the real one while a protocol's entry is checked by itself."""
_COPIED = [each.name for each in fields(Physics) if each.name in SETTINGS]
_ROLLERS, _PASSIVE = LooseSpheres(), LooseSpheres(passive=True)


def resolve(setup: Settings, is_ample: bool = False) -> Physics:
    """The physics of checked settings, in which the lab settings have given the model's own.

    `is_ample` says that the model chose the field's strength.
    """
    a, (x, y) = setup.radius, setup.periodic
    assembly = assembly_of(setup.bodies, setup.particles + sum(e.count for e in setup.species), a)
    spheres = in_beads(setup, a) * math.pi * a**2
    area, is_disc = spheres / setup.area_fraction, setup.shape == "disc" and not (x or y)
    width = math.sqrt(4 * area / math.pi) if is_disc else x or setup.strip_width * a
    cell = width, width if is_disc else y or area / width
    covered = spheres / math.prod(cell) if y and setup.shape != "layer" else setup.area_fraction
    room = Room(a, setup.periodic, setup.ceiling)
    if opening := opening_of(setup.obstacles if a < max(ANY_RADIUS) else (), room):
        cell, is_disc, covered = opening.sides, False, spheres / opening.area

    # A charged wall bears a sphere by itself, and may do so across a far thinner film.
    smooth = SMALLEST_GAP if setup.friction else 0.0 if setup.zeta is None else THINNEST_FILM
    roughness = setup.roughness or smooth * a

    def repulsion(energy: float | None, decay: float | None) -> tuple[float, float]:
        return 4 * setup.kT if energy is None else energy, decay or 0.1 * a

    resolved = dict[str, Any](
        species=_species_of(setup, assembly),
        is_mixture=bool(setup.species or setup.diameter_spread)
        or any(entry.has_own_spheres for entry in setup.bodies),
        assembly=assembly,
        obstacle_radius=a,
        given=None,
        images="all" if setup.ceiling else setup.images,
        # One mover on an endless plane drives no net flow.
        sealed=setup.sealed and bool(x or y or setup.obstacles or len(assembly.first) > 1),
        is_charged=setup.zeta is not None,
        drive=_drive_of(setup, is_ample),
        takes_long_steps=setup.model == "realistic" and setup.lubrication,
        idle_axis=(setup.spin_axis or (0.0, 1.0, 0.0)) if setup.frequency == 0 else None,
        steric=repulsion(setup.repulsion, setup.repulsion_range),
        wall_steric=repulsion(setup.wall_repulsion, setup.wall_repulsion_range),
        roughness=roughness if setup.lubrication else 0.0,
        friction=(setup.friction or 0.0) if setup.lubrication else 0.0,
        fluid_density=setup.fluid_density or 1.0,
        cell=cell,
        starts_as_disc=is_disc,
        covered=covered,
        opening=opening,
    )
    return Physics(**{name: getattr(setup, name) for name in _COPIED} | resolved)


def in_beads(setup: Settings, radius: float) -> float:
    """How many equal beads of that radius would cover as much of the wall as all spheres do."""
    loose = (
        entry.count * (entry.radius(radius) / radius) ** 2 * (1 + _spread(setup, entry) ** 2)
        for entry in setup.species
    )
    bodies = (e.count * e.size * (e.radius(radius) / radius) ** 2 for e in setup.bodies)
    return setup.particles * (1 + setup.diameter_spread**2) + sum(loose) + sum(bodies)


def _spread(setup: Settings, entry: LooseSpheres) -> float:
    return setup.diameter_spread if entry.diameter_spread is None else entry.diameter_spread


def _species_of(setup: Settings, assembly: Assembly) -> tuple[Species, ...]:
    count, spread = round(setup.passive_fraction * setup.particles), setup.diameter_spread
    own = (
        _species(setup, _ROLLERS, "rollers", count=setup.particles - count, spread=spread),
        _species(
            setup,
            _PASSIVE,
            "passive spheres",
            count=count,
            spread=spread,
            center=setup.passive_center,
        ),
    )
    further = (
        _species(setup, e, e.name or f"species {n}", spread=_spread(setup, e), center=e.center)
        for n, e in enumerate(setup.species, start=1)
    )
    bodies = (
        _species(setup, kind.entry, name, body=kind)
        for kind, name in zip(assembly.kinds, body_names(setup.bodies), strict=True)
    )
    return *own, *further, *bodies


def _species(setup: Settings, entry: LooseSpheres | Body, name: str, **rest: Any) -> Species:
    """An entry's species, with all that it does not set taken from the setup's own beads."""
    for key in MAGNETIC if setup.drive == "field" and not entry.passive else ():
        rest[key] = getattr(setup if getattr(entry, key) is None else entry, key)
    rest.setdefault("count", entry.count)
    return Species(
        **rest,
        radius=entry.radius(setup.radius),
        weight=weight_of(setup, entry),
        driven=not entry.passive,
        name=name,
    )


def weight_of(setup: Settings, entry: LooseSpheres | Body) -> float:
    """The buoyant weight of one of an entry's spheres, in pN."""
    if entry.weight is not None:
        return entry.weight
    if entry.density is None and entry.passive and setup.passive_weight is not None:
        return setup.passive_weight
    if density := entry.density or (entry.diameter and setup.density):
        if (fluid := setup.fluid_density) is None:
            fluid = water.density(water.nearest_liquid(setup.temperature))
        return water.weight_of(density - fluid, entry.radius(setup.radius))
    if setup.weight is None:
        return setup.kT / ((setup.gravitational_height - 1) * setup.radius)
    return setup.weight


def _drive_of(setup: Settings, is_ample: bool) -> Drive:
    if setup.drive == "field":
        shape = setup.field_bias, setup.field_ellipticity, setup.field_major_axis
        return RotatingField(setup.omega, setup.field, *shape, is_ample)
    if setup.drive == "angular_velocity":
        return HeldSpin(setup.omega, setup.max_torque)
    return Drive(setup.omega)
