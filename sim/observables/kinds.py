"""The kinds of movers in a run: their names, their shares and their tilts."""

import numpy as np

from microrollers.kernels.interface import Array

from ..physics.bodies import Body
from ..physics.quaternions import best_fit, unturned
from ..setup import Setup


def body_name(entry: Body) -> str:
    is_dimer = (entry.shape, entry.size) == ("rod", 2)
    name = "dimer" if is_dimer else "cluster" if entry.shape == "spheres" else entry.shape
    return f"passive {name}" if entry.passive else name


def kind_names(setup: Setup) -> list[str]:
    """The kinds' names, plural and all different: loose spheres, and then each of `bodies`."""
    short = [f"{body_name(entry)}s" for entry in setup.bodies]
    sized = [f"{name} of {entry.size}" for name, entry in zip(short, setup.bodies, strict=True)]
    numbered = [f"{name} (entry {number})" for number, name in enumerate(short, start=1)]
    choices = zip(short, sized, numbered, strict=True)
    return ["spheres"] + [
        a if short.count(a) == 1 else b if sized.count(b) == 1 else c for a, b, c in choices
    ]


def kind_numbers(setup: Setup) -> np.ndarray:
    """Each mover's place in `kind_names`."""
    counts = [setup.particles, *(entry.count for entry in setup.bodies)]
    return np.repeat(np.arange(len(counts)), counts)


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
    return np.concatenate([np.full(setup.particles, np.nan), *tilts])


def tilt_of(setup: Setup, positions: Array, mover: int) -> float:
    """One of `tilts_of`, without fitting every other body."""
    if not (setup.bodies and (number := kind_numbers(setup)[mover])):
        return np.nan
    kind = setup.physics.assembly.kinds[number - 1]
    spheres = kind.grouped(positions)[mover - setup.particles - kind.bodies.start]
    return float(kind.tilts(best_fit(kind.shape, (spheres - spheres.mean(axis=0))[None]))[0])
