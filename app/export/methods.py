"""A run's model, values, scales and sources, for the methods section of a paper."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from microrollers.app.export.census import (
    CENSUS_HEADER,
    census_rows,
    is_alone,
    loose_passive,
    physics_of,
    species_table,
    start_sentences,
    start_sizes,
)
from microrollers.app.export.course import Adjustment, Course, Stage, course_of
from microrollers.app.labels import (
    bodies_text,
    changes_text,
    counted,
    has_effect,
    in_force,
    listed,
    tilt_of,
    value_text,
)
from microrollers.sim import Setup, State
from microrollers.sim.files.archives import base_name
from microrollers.sim.files.storage import PROGRAM_VERSION
from microrollers.sim.physics.bodies import Body
from microrollers.sim.physics.obstacles import Mask, Obstacle, Polygon, Spheres
from microrollers.sim.setup.named import citations
from microrollers.sim.setup.settings import RUN_LENGTH, SETTINGS
from microrollers.sim.setup.written import differences

_DIGITS = 8
_MOST_CORNERS = 12
# What the equilibrium of a sampled start does not depend on: topics, and settings of the others.
_NOT_OF_THE_START = {"Drive", "Magnetism", "Numerics", "Record", "noise", "sealed"}
_NOT_OF_THE_START |= {"shear_rate", "mean_flow", "flow_rate"}
_METHOD = (
    "F. Balboa Usabiaga, B. Delmotte and A. Donev, Brownian dynamics of confined suspensions of "
    "active microrollers, J. Chem. Phys. 146, 134104 (2017)."
)
_MOBILITY = "J. W. Swan and J. F. Brady, Phys. Fluids 19, 113306 (2007)."
_LUBRICATION = (
    "B. Sprinkle, E. B. van der Wee, Y. Luo, M. M. Driscoll and A. Donev, Driven dynamics in dense "
    "suspensions of microrollers, Soft Matter 16, 7982 (2020)."
)


Quantities = dict[tuple[str, ...], str]
"""Values as text. Each key has the other cells of its row: a name first and a unit last."""


class Account(NamedTuple):
    """A methods summary in parts, which can be compared between the cases of a sweep."""

    paragraphs: list[list[str]]
    """Each paragraph as a list of sentences."""
    values: Quantities
    scales: Quantities
    sections: dict[str, str]
    """Further sections in Markdown, by heading."""
    sources: list[str]

    @property
    def markdown(self) -> str:
        parts = ["# Methods", *(" ".join(sentences) for sentences in self.paragraphs if sentences)]
        sections = {
            "Values in force at the start": _listing(("Quantity", "Setting"), self.values),
            "Derived scales": _listing(("Scale",), self.scales),
            "References": "\n".join(f"{n}. {s}" for n, s in enumerate(self.sources, start=1)),
        }
        parts += [f"## {heading}\n\n{body}" for heading, body in (self.sections | sections).items()]
        return "\n\n".join(parts) + "\n"


def methods_text(
    setup: Setup, changes: Iterable[tuple[float, dict[str, Any]]] = (), last: State | None = None
) -> str:
    """The summary in Markdown. `setup` is the one before the timed changes."""
    account = account_of(setup, list(changes), last)
    if last is not None and last.time:
        account.paragraphs[0].append(f"The run reached t = {last.time:.6g} s.")
    return account.markdown


def account_of(
    setup: Setup, changes: Sequence[tuple[float, dict[str, Any]]], last: State | None
) -> Account:
    course = course_of(setup, changes, last.time if last and last.time else math.inf)
    sampled, setup = setup, course.first
    physics = physics_of(setup, last)
    passive = loose_passive(physics)
    is_steady = len({stage.setup.gravity for stage in course.stages}) == 1
    model = _dated(course, lambda s: [*_model(s), *_surroundings(s, passive, last, is_steady)])
    if course.protocol or course.adjustments:
        model.append("Settings changed during the run, as listed below.")
    if setup.doubts:
        model.append(
            "A figure after ± is one standard deviation, and the run used the central value."
        )
    start = list(start_sentences(setup, physics))
    start[1:1] = _sampled_with(sampled, setup)
    mixture = _dated(course, _unequal_spheres)
    paragraphs = [model, mixture, _dated(course, _rigid_bodies), _dated(course, _forcing), start]
    tables: dict[str, tuple[tuple[str, ...], list[tuple[str, ...]]]] = {
        "Particles": (CENSUS_HEADER, census_rows(setup, physics)),
        "Species": species_table(physics),
        "Bodies": (("Lengths in µm",), [(_body(entry),) for entry in setup.bodies]),
        "Obstacles at the start": (
            ("Lengths in µm",),
            [(_obstacle_text(obstacle),) for obstacle in setup.obstacles],
        ),
        "Published values": (
            ("Values and their source",),
            [(note.worded("`{}`".format),) for note in citations(setup)],
        ),
        "Protocol": (
            ("t (s)", "Change", "Ramp (s)", "Repeat (s)"),
            [
                (f"{e.time:.6g}", _changes_text(e.values), f"{e.ramp:g}", value_text(e.repeat, 6))
                for e in course.protocol
            ],
        ),
        "Changes during the run": (
            ("t (s)", "Change"),
            list(map(_adjustment_row, course.adjustments)),
        ),
    }
    scales = [*_scales(setup), *start_sizes(setup)]
    lubricated = any(stage.setup.lubrication for stage in course.stages)
    return Account(
        paragraphs,
        _values(setup, passive, last),
        {(name, unit): value_text(value, 4) for name, value, unit in scales},
        {heading: table(header, rows) for heading, (header, rows) in tables.items() if rows},
        [_METHOD, _MOBILITY, *([_LUBRICATION] if lubricated else [])],
    )


def _dated(course: Course, sentences: Callable[[Setup], Iterable[str]]) -> list[str]:
    """The sentences of all stages. One that did not hold throughout begins with when it did."""
    held: dict[str, list[Stage]] = {}
    for stage in course.stages:
        for sentence in sentences(stage.setup):
            held.setdefault(sentence, []).append(stage)
    dated = []
    for said, stages in held.items():
        continued = said if said.startswith("Brownian") else said[0].lower() + said[1:]
        dated.append(f"{when}, {continued}" if (when := course.when(stages)) else said)
    return dated


def _sampled_with(sampled: Setup, first: Setup) -> Iterator[str]:
    """A change at t = 0 comes after the sampling."""
    earlier = {
        name: value
        for name, value in differences(first, sampled).items()
        if _NOT_OF_THE_START.isdisjoint((name, SETTINGS[name].topic))
    }
    if earlier and not sampled.positions_file:
        texts = listed(changes_text(earlier, _DIGITS))
        yield (
            "That equilibrium was sampled with these earlier settings, which were changed before "
            f"the first step: {texts}."
        )


def _adjustment_row(adjustment: Adjustment) -> tuple[str, str]:
    begin, end, values, changes = adjustment
    if changes == 1:
        return f"{begin:.6g}", _changes_text(values)
    return f"{begin:.6g} to {end:.6g}", f"{_changes_text(values)}, reached in {changes} changes"


def _model(setup: Setup) -> Iterator[str]:
    physics, movers = setup.physics, [counted(setup.particles, "sphere")] if setup.particles else []
    movers += [f"{counted(s.count, 'sphere')} of the species “{s.name}”" for s in physics.further]
    movers += map(bodies_text, setup.bodies)
    where, walls, correction = "above a no-slip wall", "the wall", "wall's correction [2]"
    if setup.ceiling:
        where, walls = "between two parallel no-slip walls", "both walls"
        correction = "correction for each wall [2] and all reflections between them"
    yield f"We simulated {listed(movers)} {where} with microrollers {PROGRAM_VERSION}, after [1]."
    yield (
        "Hydrodynamic interactions were those of the Rotne-Prager-Yamakawa mobility with the "
        f"{correction}, "
    ) + (
        f"with lubrication for pairs and {walls}, and a firm contact [3]."
        if setup.lubrication
        else "without lubrication."
    )
    repelled = {"each other": physics.steric, walls: physics.wall_steric}
    if by := [name for name, (energy, _) in repelled.items() if energy]:
        yield (
            f"The spheres were repelled by {listed(by)} with the potential U₀ exp(−gap/b), which "
            "was continued linearly where they overlapped."
        )
    if setup.lubrication and any(map(physics.is_tall, repelled.values())):
        yield (
            "Where that repulsion would have relaxed within a step, the resistance to a change of "
            "the gap was raised to its stiffness times the step."
        )
    if physics.has_hard_core:
        yield "After each step, any spheres that overlapped too deeply were moved apart."
    sides = " and ".join(axis for axis, length in zip("xy", setup.periodic, strict=True) if length)
    periodicity = {
        "nearest": f"The layer was pseudo-periodic in {sides}: only the nearest images acted.",
        "all": f"The layer was periodic in {sides}, with the mobility summed over all images.",
    }
    yield periodicity[physics.images] if sides else "The plane was unbounded."
    if setup.ceiling and all(setup.periodic) and not setup.sealed:
        yield "The chamber was open: the spheres could drive a net flow through the box."
    yield physics.drive.sentence
    if rising := [each for each in physics.present if physics.rises(each)]:
        who = "The spheres" if len(rising) == len(physics.present) else "Some of the spheres"
        rolls = physics.drive.rolls and any(each.driven for each in rising)
        yield f"{who} rose to the ceiling{', on which they rolled toward −ω × ẑ' if rolls else ''}."
    scheme = "Adams-Bashforth" if setup.scheme == "adams_bashforth" else "Euler"
    scheme = scheme if has_effect(setup, "scheme") else "trapezoidal"
    yield f"Time was stepped with the {scheme} scheme."
    yield (
        "Brownian increments came from the Lanczos method, and the thermal drift from a random "
        "finite difference."
        if setup.noise and setup.kT
        else "Brownian motion was off."
    )


def _unequal_spheres(setup: Setup) -> Iterator[str]:
    physics = setup.physics
    if not physics.is_mixture:
        return
    yield (
        "The spheres differed, as listed under Species, where the weights and moments are those of "
        "a sphere of the mean diameter. The mobility, the gaps and the drive used each sphere's "
        "own radius. Elsewhere, a and the scales derived from it refer to the main beads."
    )
    has_spread = any(each.spread for each in physics.present)
    if setup.positions_file:
        yield "Any unequal sizes in the file of start positions replaced the randomly drawn sizes."
    if has_spread and not (setup.diameter_spread and has_effect(setup, "diameter_spread")):
        yield SETTINGS["diameter_spread"].sentence or ""
    yield (
        "The repulsions' strength grew with the radius, or with a pair's harmonic mean, as in "
        "Derjaguin's approximation."
        if physics.is_charged
        else "The repulsions had the same strength and range for all sizes."
    )
    yield (
        "The far field had no stresslets, so a large sphere did not bend a flow round itself, and "
        "the motion of smaller ones close to it was approximate."
    )
    if setup.lubrication:
        yield (
            "Lubrication between unequal spheres was that of an isolated pair in unbounded fluid, "
            "interpolated in the ratio of the radii. It was added pairwise, which is approximate "
            "where three surfaces were close."
        )


def _rigid_bodies(setup: Setup) -> Iterator[str]:
    if not setup.bodies:
        return
    drift = ", with the thermal drift of rigid bodies" if setup.noise and setup.kT else ""
    size = "their own radius" if any(e.diameter for e in setup.bodies) else "the radius a"
    yield (
        f"Each body was made of spheres of {size}, tied to one rigid motion by constraint forces "
        "that entered the hydrodynamics. Its centre and its orientation took trapezoidal "
        f"steps{drift}. Spheres of one body had no lubrication films or repulsion between them. "
        "The weight, torques, moments and scales given here are per sphere."
    )
    if any(entry.blobs for entry in setup.bodies) and not setup.lubrication:
        yield "The spheres of a body of blobs only marked its surface, and spun freely."


def _body(entry: Body) -> str:
    own = entry.model_dump(exclude={"shape", "spheres", "count", "passive"}, exclude_defaults=True)
    details = (f"{name} {value_text(value, _DIGITS)}" for name, value in own.items())
    return ", ".join([bodies_text(entry), *details])


def _forcing(setup: Setup) -> Iterator[str]:
    """The sentences on the settings in use that declare one, and on the moments."""
    for name, setting in SETTINGS.items():
        value = setup.physics.sealed if name == "sealed" else getattr(setup, name)
        if setting.sentence and value != setting.default and has_effect(setup, name):
            yield setting.sentence_for(setup)
    physics = setup.physics
    rollers, roller = physics.rollers, "driven sphere" if physics.bodies else "roller"
    moment = rollers.moment
    if physics.is_mixture:  # The table of species says which.
        roller, moment = "magnetic sphere", max(each.moment for each in physics.present)
        rollers = max(physics.present, key=lambda s: (bool(s.saturation), s.susceptibility))
    if moment:
        yield f"Each {roller} had a permanent moment that turned with it."
    if rollers.susceptibility:
        law = (
            f"M_s V L(3χB/μ₀M_s) in each {roller}, with L the Langevin function"
            if rollers.saturation
            else f"χVB/μ₀ in each {roller}, with no saturation"
        )
        owner = "sphere" if physics.is_mixture else roller
        yield f"The field induced a moment {law}, " + (
            f"toward which it relaxed in the time τ in the {owner}'s own frame."
            if any(each.relaxation_time for each in (rollers, *physics.present))
            else "and with no lag."
        )
    if physics.magnet and physics.dipoles:
        yield (
            "The moments exerted the forces and torques of point dipoles on each other, exact to "
            "three quarters of the cutoff (the dipoles' reach) and tapered to zero at the cutoff."
        )
        if rollers.susceptibility:
            yield "The inducing field included that of the neighbours within that cutoff."
    elif physics.magnet:
        yield "There were no dipole forces or torques between the rollers."
        if physics.has_dipoles:
            yield "The spheres of one body magnetised each other."


def _surroundings(
    setup: Setup, passive: int, last: State | None, is_tilt_steady: bool
) -> Iterator[str]:
    if passive:
        spheres = "single spheres" if setup.bodies or setup.species else "spheres"
        verb = "was" if passive == 1 else "were"
        yield f"{passive:,} of the {spheres} {verb} passive, and felt no drive."
    for each in setup.physics.further:
        if not each.driven:
            yield f"The species “{each.name}” was passive, and felt no drive."
    if any(entry.passive for entry in setup.bodies):
        yield "A passive body felt no drive."
    if setup.obstacles:
        size = "radius a" if setup.physics.is_mixture else "same radius"
        yield (
            f"Obstacles were made of {len(setup.physics.solids.centres):,} fixed spheres of the "
            f"{size}, held by constraint forces that entered the hydrodynamics."
        )
    if setup.physics.blocks:
        yield (
            "The spheres of a drawn shape lay just inside its outline, at most about a diameter "
            "apart."
        )
    if tilt := tilt_of(setup.gravity):
        yield (
            f"The wall was tilted by {abs(tilt):.4g}°."
            if is_tilt_steady
            else "The wall was tilted."
        )
    if last is not None and last.extra_forces:
        yield f"{last.extra_forces} further force(s) were written in Python."


def _obstacle_text(obstacle: Obstacle) -> str:
    if isinstance(obstacle, Spheres):
        return f"{len(obstacle.positions):,} spheres at given positions"
    keys, sizes = dict(obstacle), []
    if isinstance(obstacle, Mask):
        width, length = obstacle.pixels
        solid = "white" if obstacle.invert else "black"
        name = f" `{obstacle.name.replace('`', '')}`" if obstacle.name else ""
        sizes = [f"the picture{name} of {width:,} × {length:,} pixels", f"solid where {solid}"]
        keys = {name: keys[name] for name in ("pixel", "corner", "height")}
    elif isinstance(obstacle, Polygon):
        corners = " ".join(value_text(point, _DIGITS) for point in obstacle.points[:_MOST_CORNERS])
        more = f" … ({len(obstacle.points):,} in all)" if obstacle.points[_MOST_CORNERS:] else ""
        sizes = [f"corners {corners}{more}", f"solid {'outside' if obstacle.invert else 'inside'}"]
        keys = {"height": obstacle.height}
    sizes += [
        "up to the ceiling" if value is None else f"{name} {value_text(value, _DIGITS)}"
        for name, value in keys.items()
        if name != "shape"
    ]
    return f"{obstacle.shape}: {', '.join(sizes)}"


def _changes_text(values: dict[str, Any]) -> str:
    texts = changes_text(values, _DIGITS)
    obstacles = Setup().replace(radius=1e9, obstacles=values.get("obstacles", ())).obstacles
    return "; ".join([*texts, *map(_obstacle_text, obstacles)])


def _values(setup: Setup, passive: int, last: State | None) -> Quantities:
    """The values of the settings that had an effect."""
    left_out = {
        "description",
        "from_preset",
        "fitted",
        "bodies",
        "species",
        "obstacles",
        "protocol",
    }
    left_out |= {
        name
        for name, setting in SETTINGS.items()
        if (setting.lab or setting.optional) and in_force(setup, name) == setting.default
    } - setup.doubts.keys()
    if last and last.step not in (0, setup.steps):  # The page runs for as long as it is left to.
        left_out |= RUN_LENGTH
    if setup.positions_file or is_alone(setup):
        left_out |= {"shape", "area_fraction"}
    if passive != setup.physics.passive.count:  # A file marked its own.
        left_out |= {"passive_fraction", "passive_center"}
    if not (passive or setup.has_passive):
        left_out.add("passive_weight")
    if not (any(setup.omega) or setup.physics.magnet):
        left_out.add("drive")
    rows: Quantities = {}
    for name, setting in SETTINGS.items():
        if name not in left_out and has_effect(setup, name):
            key = setting.full_label or setting.label, f"`{name}`", setting.unit or ""
            rows[key] = _value(setup, name)
    return rows


def _value(setup: Setup, field: str) -> str:
    if field == "positions_file":  # The folder is nobody's business.
        return f"`{base_name(str(setup.positions_file))}`"
    value = value_text(in_force(setup, field), _DIGITS)
    return f"{value} ± {value_text(doubt)}" if (doubt := setup.doubts.get(field)) else value


def _scales(setup: Setup) -> Iterator[tuple[str, float, str]]:
    """Derived quantities, each with its name and its unit."""
    physics = setup.physics
    rollers, drive, drag = physics.rollers, physics.drive, physics.drag
    yield "Frequency of the drive, ω/2π", drive.frequency, "Hz"
    yield "Torque on a free sphere, 8πηa³ω", physics.spin_drag * drive.rate, "pN·µm"
    if physics.magnet and physics.has_step_out:
        yield "Step-out frequency at h_g", physics.greatest_spin / (2 * math.pi), "Hz"
    if rollers.susceptibility:
        law = "M_s V L(3χB/μ₀M_s)" if rollers.saturation else "χVB/μ₀"
        yield f"Induced moment in the field B, {law}", rollers.induced_moment(setup.field), "A·m²"
    if shear := math.hypot(*physics.shear_rate):
        if physics.ceiling:
            yield "Imposed flow's mean, γ̇H/6", shear * physics.ceiling / 6, "µm/s"
        else:
            yield "Imposed flow at z = a, γ̇a", shear * physics.radius, "µm/s"
    if physics.ceiling:
        yield "Ceiling's height in radii, H/a", physics.ceiling / physics.radius, ""
    yield "Stokes drag, 6πηa", drag, "pN·s/µm"
    yield "Diffusion coefficient in bulk, kT/6πηa", physics.kT / drag, "µm²/s"
    yield "Settling speed in bulk, mg/6πηa", rollers.weight / drag, "µm/s"
    name = "h_g = a + kT/|mg|, from the ceiling" if rollers.weight < 0 else "h_g = a + kT/mg"
    yield name, in_force(setup, "gravitational_height") * physics.radius, "µm"
    if physics.lubrication:
        yield "Firm contact, U₀", physics.firm_contact[0], "pN·µm"
        yield "Firm contact, b", physics.firm_contact[1], "µm"
    if physics.bearing_force:
        yield "Contact's further force, at most", physics.bearing_force, "pN"
    yield "Steric time τ_U = 6πηa²b/U₀, of the stiffer repulsion", physics.tau_steric, "s"
    yield "Diffusive time τ_D = 3πηa³/kT", physics.tau_diffusion, "s"
    yield "Settling time τ_g = 6πηa²/mg", physics.tau_gravity, "s"


def _listing(header: tuple[str, ...], quantities: Quantities) -> str:
    rows = ((*names, value, unit) for (*names, unit), value in quantities.items())
    return table((*header, "Value", "Unit"), rows)


def table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    cells = ([" ".join(cell.replace("|", r"\|").split()) for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)
