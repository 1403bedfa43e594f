"""The kinds of movers in a run: their names, their shares and their tilts."""

import numpy as np

from microrollers.kernels.interface import Array

from ..physics.bodies import body_name as body_name
from ..physics.quaternions import best_fit, unturned
from ..setup import Setup


def kind_names(setup: Setup) -> list[str]:
    """The kinds' names, all different: the setup's own spheres, its `species` and its `bodies`."""
    return ["spheres", *(each.name for each in setup.physics.species[2:])]


def kind_numbers(setup: Setup, species: np.ndarray | None = None) -> np.ndarray:
    """Each mover's place in `kind_names`. A state's `species` overrules the setup's order."""
    return np.maximum(movers_species(setup, species) - 1, 0)


def movers_species(setup: Setup, species: np.ndarray | None = None) -> np.ndarray:
    """Each mover's place in `physics.species`, from each sphere's."""
    physics = setup.physics
    of_spheres = physics.spheres.species if species is None else species
    return of_spheres[physics.assembly.first] if setup.bodies else of_spheres


def centre_of(setup: Setup, rows: Array, mover: int) -> Array:
    """One mover's mean of a vector that its spheres have."""
    if not setup.bodies:
        return np.asarray(rows[mover])
    assembly = setup.physics.assembly
    return np.asarray(rows[assembly.first[mover] :][: assembly.sizes[mover]].mean(axis=0))


def has_tilt(setup: Setup) -> bool:
    return any(np.isfinite(kind.tilts(unturned(1))[0]) for kind in setup.physics.assembly.kinds)


def tilts_of(setup: Setup, positions: Array) -> Array:
    """Each mover's tilt in degrees, found from its spheres, as not every file has quaternions.

    It is NaN for a loose sphere or a round body.
    """
    if not setup.bodies:
        return np.full(len(positions), np.nan)
    quaternions = setup.physics.assembly.fitted(positions)
    tilts = [kind.tilts(quaternions[kind.bodies]) for kind in setup.physics.assembly.kinds]
    return np.concatenate([np.full(setup.loose_count, np.nan), *tilts])


def tilt_of(setup: Setup, positions: Array, mover: int) -> float:
    """One of `tilts_of`, without fitting every other body."""
    if not setup.bodies or mover < setup.loose_count:
        return np.nan
    kind = setup.physics.assembly.kinds[kind_numbers(setup)[mover] - 1 - len(setup.species)]
    spheres = kind.grouped(positions)[mover - setup.loose_count - kind.bodies.start]
    return float(kind.tilts(best_fit(kind.shape, (spheres - spheres.mean(axis=0))[None]))[0])
