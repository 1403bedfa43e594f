"""What a run holds: how many there are of each kind, where they start, and what they cover."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from microrollers.app.labels import value_text
from microrollers.sim import Setup, State
from microrollers.sim.physics import Physics, Species
from microrollers.sim.setup.time_step import stages

CENSUS_HEADER = ("Kind", "Number", "Spheres", "Area fraction")


def physics_of(setup: Setup, state: State | None) -> Physics:
    """The physics of the run's own spheres. What a file gave, a state has, and the setup not."""
    return setup.physics if state is None else setup.physics.of(state)


def loose_passive(physics: Physics) -> int:
    """How many of the setup's own beads are passive."""
    return int((physics.spheres.species == 1).sum())


def census_rows(setup: Setup, physics: Physics) -> list[tuple[str, ...]]:
    """A table's row for each species, and one for their sum if there are several."""
    driven = "driven " if any(any(stage.omega) for _, stage in stages(setup)) else ""
    counts = []
    for each, rows in physics.spheres.groups:
        name = "spheres" if each is physics.rollers else each.name
        name = each.name if physics.is_mixture else driven * each.driven + name
        # A patch need not lie in the strip or the disc at all.
        is_apart = _has_patch(setup, each) and not _is_box(setup)
        covered = math.nan if is_apart else math.pi * np.sum(physics.spheres.radii[rows] ** 2)
        counts.append((name, len(rows) // each.size, len(rows), covered))
    if len(counts) > 1:
        counts.append(("all", setup.mover_count, setup.sphere_count, sum(c[3] for c in counts)))
    area = _area(setup) or math.nan
    return [
        (name, f"{number:,}", f"{spheres:,}", f"{covered / area:.4g}".replace("nan", "–"))
        for name, number, spheres, covered in counts
    ]


def species_table(physics: Physics) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """The header and the rows of a table of a mixture's species. Other runs have no rows."""
    properties: dict[str, Callable[[Species], object]] = {
        "Driven": lambda each: "yes" if each.driven else "no",
        "Diameter (µm)": lambda each: 2 * each.radius,
        "Spread": lambda each: each.spread,
        "Weight (pN)": lambda each: each.weight,
        "Moment (A·m²)": lambda each: each.moment,
        "Susceptibility": lambda each: each.susceptibility,
        "Relaxation time (s)": lambda each: each.relaxation_time,
        "Saturation (kA/m)": lambda each: each.saturation,
    }
    groups = physics.spheres.groups if physics.is_mixture else []
    used = {name: of for name, of in properties.items() if any(of(each) for each, _ in groups)}
    rows = [(each.name, *(value_text(of(each), 6) for of in used.values())) for each, _ in groups]
    return ("Species", *used), rows


def start_sentences(setup: Setup, physics: Physics) -> Iterator[str]:
    shape = "disc" if setup.physics.starts_as_disc else "strip"
    region = "periodic box" if _is_box(setup) else shape
    if opening := setup.physics.opening:
        (x, y), (width, length) = opening.corner, opening.sides
        region = f"rectangle from ({x:g}, {y:g}) to ({x + width:g}, {y + length:g}) µm"
    if setup.positions_file:
        yield "The start positions were read from a file."
    else:
        yield (
            f"The start positions were sampled in a {region}, by Monte Carlo, from the equilibrium "
            "with no drive, field or flow."
        )
    for each, rows in physics.spheres.groups:
        if _has_patch(setup, each) and each is physics.passive:
            yield "The passive spheres began as a round patch of their own."
        elif _has_patch(setup, each):
            how = "as a round patch " * (len(rows) > 1)
            yield f"The species “{each.name}” began {how}at {value_text(each.center, 6)} µm."
    if not _area(setup):
        yield "With no box, and no region that was filled, there is no area fraction."
        return
    region = "open part of that rectangle" if opening else region
    yield f"An area fraction is πa² for each sphere of that kind, over the area of the {region}."
    if any(entry.shape in ("ball", "spheres") for entry in setup.bodies):
        yield "That is more than the shadow of a body whose spheres lie above each other."
    if len(setup.obstacles) > (len(setup.physics.blocks) if opening else 0):
        yield "That area includes any part that obstacles stood on."


def start_sizes(setup: Setup) -> list[tuple[str, float, str]]:
    """The sizes of a starting strip or disc, each with its name and unit."""
    if setup.physics.opening and not setup.positions_file:
        return [("Open area of the start", _area(setup), "µm²")]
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


def _has_patch(setup: Setup, species: Species) -> bool:
    return species.center is not None and not setup.positions_file


def _area(setup: Setup) -> float:
    """The area of the start in µm², or 0 if it has none."""
    if setup.physics.opening:
        return 0.0 if setup.positions_file else setup.physics.opening.area
    if setup.positions_file or is_alone(setup):
        return math.prod(setup.periodic)
    return math.prod(setup.physics.cell) * (math.pi / 4 if setup.physics.starts_as_disc else 1)
