"""What a run holds: how many there are of each kind, where they start, and what they cover."""

import math
from collections.abc import Iterator

from microrollers.sim import Setup, State
from microrollers.sim.observables.kinds import kind_names
from microrollers.sim.setup.time_step import stages

CENSUS_HEADER = ("Kind", "Number", "Spheres", "Area fraction")


def loose_passive(setup: Setup, state: State | None) -> int:
    """How many loose spheres are passive. A file's marks, which a state has, overrule the setup."""
    if state is None:
        return setup.physics.passive.count
    return 0 if state.passive is None else int(state.passive[: setup.particles].sum())


def census_rows(setup: Setup, passive: int) -> list[tuple[str, ...]]:
    """A table's row for each species, and one for their sum if there are several."""
    driven = "driven " if any(any(stage.omega) for _, stage in stages(setup)) else ""
    kinds = [(f"{driven}spheres", setup.particles - passive, 1), ("passive spheres", passive, 1)]
    kinds += [
        (name if entry.passive else driven + name, entry.count, entry.size)
        for name, entry in zip(kind_names(setup)[1:], setup.bodies, strict=True)
    ]
    counts = [(name, number, number * size) for name, number, size in kinds if number]
    if len(counts) > 1:
        counts.append(("all", setup.mover_count, setup.sphere_count))
    area = _area(setup)
    # Such a patch need not lie in the strip or the disc at all.
    apart = ("passive spheres", "all") if _has_patch(setup, passive) and not _is_box(setup) else ()
    return [
        (
            name,
            f"{number:,}",
            f"{spheres:,}",
            f"{spheres * math.pi * setup.radius**2 / area:.4g}"
            if area and name not in apart
            else "–",
        )
        for name, number, spheres in counts
    ]


def start_sentences(setup: Setup, passive: int) -> Iterator[str]:
    shape = "disc" if setup.physics.starts_as_disc else "strip"
    region = "periodic box" if _is_box(setup) else shape
    if setup.positions_file:
        yield "The start was read from a file."
    else:
        yield (
            f"The start was sampled in a {region}, by Monte Carlo, from the equilibrium with no "
            "drive, field or flow."
        )
    if _has_patch(setup, passive):
        yield "The passive spheres began as a round patch of their own."
    if not _area(setup):
        yield "With no box, and no region that was filled, there is no area fraction."
        return
    yield f"An area fraction is πa² for each sphere of that kind, over the area of the {region}."
    if any(entry.shape in ("ball", "spheres") for entry in setup.bodies):
        yield "That is more than the shadow of a body whose spheres lie above each other."
    if setup.obstacles:
        yield "That area includes any part that obstacles stood on."


def start_sizes(setup: Setup) -> list[tuple[str, float, str]]:
    """The sizes of a starting strip or disc, each with its name and unit."""
    if setup.positions_file or _is_box(setup) or is_alone(setup):
        return []
    x, y = setup.physics.cell
    if setup.physics.starts_as_disc:
        return [("Diameter of the starting disc", x, "µm")]
    return [("Starting strip along x", x, "µm"), ("Starting strip along y", y, "µm")]


def is_alone(setup: Setup) -> bool:
    """Whether one sphere or body has the whole plane to itself."""
    return setup.mover_count == 1 and not _is_box(setup)


def _is_box(setup: Setup) -> bool:
    return all(setup.periodic)


def _has_patch(setup: Setup, passive: int) -> bool:
    return bool(passive and setup.passive_center is not None and not setup.positions_file)


def _area(setup: Setup) -> float:
    """The area of the start in µm², or 0 if it has none."""
    if setup.positions_file or is_alone(setup):
        return math.prod(setup.periodic)
    return math.prod(setup.physics.cell) * (math.pi / 4 if setup.physics.starts_as_disc else 1)
