"""A run's model, values, scales and sources, for the methods section of a paper."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from microrollers.app.export.census import (
    CENSUS_HEADER,
    census_rows,
    is_alone,
    loose_passive,
    start_sentences,
    start_sizes,
)
from microrollers.app.labels import (
    LAB_FIELDS,
    bodies_text,
    changes_text,
    counted,
    has_effect,
    in_force,
    listed,
    name_and_unit,
    tilt_of,
    value_text,
)
from microrollers.sim import Setup, State
from microrollers.sim.dynamics.sampling import passive_count
from microrollers.sim.files.archives import base_name
from microrollers.sim.files.storage import PROGRAM_VERSION
from microrollers.sim.observables.trajectory import BOOKKEEPING
from microrollers.sim.setup.bodies import Body
from microrollers.sim.setup.fields import Magnetic
from microrollers.sim.setup.notes import has_passive
from microrollers.sim.setup.obstacles import Obstacle, Spheres

_DIGITS = 8
_LISTED_IF_USED = (
    *("field_bias", "field_ellipticity", "susceptibility", "shear_rate", "passive_fraction"),
    *("model", "duration"),
)
_NAMES = {
    "particles": "Loose spheres, driven or not",
    "area_fraction": "Area fraction, counting all kinds",
    "gravitational_height": "Gravitational height h_g",
    "passive_fraction": "Passive share of the loose spheres",
    "passive_weight": "Weight of a passive sphere",
    "steps": "Steps asked for",
    "duration": "Duration asked for",
}
_OF_THE_FORCING = {*Magnetic.model_fields, "drive", "shear_rate"}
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
    """Each is a list of sentences."""
    values: Quantities
    scales: Quantities
    sections: dict[str, str]
    """Markdown, by heading."""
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
    """Markdown. `setup` is the one at the start, and each change has its time."""
    account = account_of(setup, list(changes), last)
    if last is not None and last.time:
        account.paragraphs[0].append(f"The run reached t = {last.time:.6g} s.")
    return account.markdown


def account_of(
    setup: Setup, changes: Sequence[tuple[float, dict[str, Any]]], last: State | None
) -> Account:
    timed = [*changes, *((event.time, event.values) for event in setup.protocol)]
    later = [changed for _, changed in sorted(timed, key=lambda change: change[0])]
    passive = loose_passive(setup, last)
    paragraphs = [
        [*_model(setup), *_surroundings(setup, passive, last), *_later(setup, later)],
        list(_rigid_bodies(setup)) if setup.bodies else [],
        *_field_and_flow(setup, later),
        list(start_sentences(setup, passive)),
    ]
    tables: dict[str, tuple[tuple[str, ...], list[tuple[str, ...]]]] = {
        "Particles": (CENSUS_HEADER, census_rows(setup, passive)),
        "Bodies": (("Lengths in µm",), [(_body(entry),) for entry in setup.bodies]),
        "Obstacles at the start": (
            ("Lengths in µm",),
            [(_obstacle_text(obstacle),) for obstacle in setup.obstacles],
        ),
        "Protocol": (
            ("t (s)", "Change", "Ramp (s)", "Repeat (s)"),
            [
                (f"{e.time:.6g}", _changes_text(e.values), f"{e.ramp:g}", value_text(e.repeat, 6))
                for e in setup.protocol
            ],
        ),
        "Changes during the run": (
            ("t (s)", "Change"),
            [(f"{at:.6g}", _changes_text(changed)) for at, changed in changes],
        ),
    }
    scales = [*_scales(setup), *start_sizes(setup)]
    lubricated = setup.lubrication or any(changed.get("lubrication") for changed in later)
    return Account(
        paragraphs,
        _values(setup, passive),
        {(name, unit): value_text(value, 4) for name, value, unit in scales},
        {heading: table(header, rows) for heading, (header, rows) in tables.items() if rows},
        [_METHOD, _MOBILITY, *([_LUBRICATION] if lubricated else [])],
    )


def _model(setup: Setup) -> Iterator[str]:
    movers = [counted(setup.particles, "sphere")] if setup.particles else []
    yield (
        f"We simulated {listed([*movers, *map(bodies_text, setup.bodies)])} above a no-slip wall "
        f"with microrollers {PROGRAM_VERSION}, after [1]."
    )
    yield (
        "Hydrodynamic interactions were those of the Rotne-Prager-Yamakawa mobility with the "
        "wall's correction [2], "
    ) + (
        "with lubrication for pairs and the wall, and a firm contact [3]."
        if setup.lubrication
        else "without lubrication."
    )
    repelled = {"each other": setup.steric, "the wall": setup.wall_steric}
    if by := [name for name, (energy, _) in repelled.items() if energy]:
        yield (
            f"The spheres were repelled by {listed(by)} with the potential U₀ exp(−gap/b), which "
            "went on linearly where they overlapped."
        )
    if setup.has_hard_core:
        yield "A step ended by parting any spheres that it had pressed too deep."
    sides = " and ".join(axis for axis, length in zip("xy", setup.periodic, strict=True) if length)
    periodicity = {
        "nearest": f"The layer was pseudo-periodic in {sides}: only the nearest images acted.",
        "all": f"The layer was periodic in {sides}, with the mobility summed over all images.",
    }
    yield periodicity[setup.images] if sides else "The plane was unbounded."
    drive = {
        "torque": "Each driven sphere felt the constant torque 8πηa³ω.",
        "angular_velocity": "The torques were solved for at each step to hold the spin at ω"
        + (", up to the torque limit." if setup.max_torque else "."),
        "field": "A rotating magnetic field drove the rollers."
        if setup.field_ellipticity
        else "A magnetic field that oscillated along a line drove the rollers.",
    }
    still = "The magnetic field stood still." if setup.drive == "field" else "There was no drive."
    yield drive[setup.drive] if any(setup.omega) else still
    scheme = "Adams-Bashforth" if setup.scheme == "adams_bashforth" else "Euler"
    scheme = scheme if has_effect(setup, "scheme") else "trapezoidal"
    yield f"Time was stepped with the {scheme} scheme."
    yield (
        "Brownian increments came from the Lanczos method, and the thermal drift from a random "
        "finite difference."
        if setup.noise and setup.kT
        else "Brownian motion was off."
    )


def _rigid_bodies(setup: Setup) -> Iterator[str]:
    drift = ", with the thermal drift of rigid bodies" if setup.noise and setup.kT else ""
    yield (
        "Each body was made of spheres of the radius a, tied to one rigid motion by constraint "
        "forces that entered the hydrodynamics. Its centre and its orientation took trapezoidal "
        f"steps{drift}. Spheres of one body had no lubrication films or repulsion between them. "
        "The weight, torques, moments and scales given here are each sphere's."
    )
    if any(entry.blobs for entry in setup.bodies) and not setup.lubrication:
        yield "The spheres of a body of blobs only marked its surface, and spun freely."


def _body(entry: Body) -> str:
    own = entry.model_dump(exclude={"shape", "spheres", "count", "passive"}, exclude_defaults=True)
    details = (f"{name} {value_text(value, _DIGITS)}" for name, value in own.items())
    return ", ".join([bodies_text(entry), *details])


def _field_and_flow(setup: Setup, later: list[dict[str, Any]]) -> list[list[str]]:
    """A paragraph on those at the start, and one on what changes brought in."""
    first, stage = list(_forcing(setup)), setup.replace(protocol=())
    added: list[str] = []
    for values in later:
        if own := {name: values[name] for name in _OF_THE_FORCING & values.keys()}:
            stage = stage.replace(**own)
            added += [said for said in _forcing(stage) if said not in first + added]
    # The lead and what follows it are one statement, which a sweep must not take apart.
    lead = "The changes below brought in the following."
    return [first, [" ".join([lead, *added])] if added else []]


def _forcing(setup: Setup) -> Iterator[str]:
    roller = "driven sphere" if setup.bodies else "roller"
    if setup.drive == "field":
        if setup.field_ellipticity < 1:
            yield (
                "The field's tip followed an ellipse across ω, with the semi-axes B and B times "
                "the ellipticity, at a phase that advanced evenly."
            )
        if any(setup.field_bias):
            yield "A static bias was added to the field."
        if setup.moment:
            yield f"Each {roller} had a permanent moment that turned with it."
        if setup.susceptibility:
            yield f"The field induced a moment χVB/μ₀ in each {roller}, with no saturation, " + (
                f"toward which it relaxed in the time τ in the {roller}'s own frame."
                if setup.relaxation_time
                else "and with no lag."
            )
        if setup.dipoles:
            yield (
                "The moments exerted the forces and torques of point dipoles on each other, exact "
                "to three quarters of the dipoles' reach and tapered to zero at it."
            )
            if setup.susceptibility:
                yield "The inducing field included that of the neighbours within that reach."
        else:
            yield "There were no dipole forces or torques between the rollers."
            if setup.has_dipoles:
                yield "The spheres of one body magnetised each other."
    if any(setup.shear_rate):
        yield (
            "A shear flow u = γ̇z was imposed along the wall, and acted on every sphere. Stresslets "
            "between spheres were left out, so the motion of close pairs in it is approximate."
        )


def _later(setup: Setup, later: list[dict[str, Any]]) -> Iterator[str]:
    if any(values.keys() - BOOKKEEPING for values in later):
        yield "This describes the start. The settings then changed as listed below."
    if has_effect(setup, "scheme") and any(
        not has_effect(setup.replace(protocol=(), **values), "scheme") for values in later
    ):
        yield "With lubrication, obstacles or a field, steps were trapezoidal instead."


def _surroundings(setup: Setup, passive: int, last: State | None) -> Iterator[str]:
    if passive:
        spheres = "loose spheres" if setup.bodies else "spheres"
        verb = "was" if passive == 1 else "were"
        yield f"{passive:,} of the {spheres} {verb} passive, and felt no drive."
    if any(entry.passive for entry in setup.bodies):
        yield "A passive body felt no drive."
    if setup.obstacles:
        yield (
            f"Obstacles were made of {len(setup.solids.centres):,} fixed spheres of the same "
            "radius, held by constraint forces that entered the hydrodynamics."
        )
    if tilt := tilt_of(setup.gravity):
        yield f"The wall was tilted by {abs(tilt):.4g}°."
    if last is not None and last.extra_forces:
        yield f"{last.extra_forces} further force(s) were written in Python."


def _obstacle_text(obstacle: Obstacle) -> str:
    if isinstance(obstacle, Spheres):
        return f"{len(obstacle.positions):,} spheres at given positions"
    sizes = (f"{name} {value_text(value, _DIGITS)}" for name, value in obstacle if name != "shape")
    return f"{obstacle.shape}: {', '.join(sizes)}"


def _changes_text(values: dict[str, Any]) -> str:
    texts = changes_text(values, _DIGITS)
    obstacles = Setup().replace(radius=1e9, obstacles=values.get("obstacles", ())).obstacles
    return "; ".join([*texts, *map(_obstacle_text, obstacles)])


def _values(setup: Setup, passive: int) -> Quantities:
    """Of the settings that had an effect."""
    left_out = {"description", "bodies", "obstacles", "protocol"}
    left_out |= {name for name in LAB_FIELDS if getattr(setup, name) is None}
    left_out |= {n for n in _LISTED_IF_USED if getattr(setup, n) == Setup.model_fields[n].default}
    if setup.positions_file or is_alone(setup):
        left_out |= {"shape", "area_fraction"}
    if passive != passive_count(setup):  # A file marked its own.
        left_out |= {"passive_fraction", "passive_center"}
    if not (passive or has_passive(setup)):
        left_out.add("passive_weight")
    if not any(setup.omega) and setup.drive != "field":
        left_out.add("drive")
    rows: Quantities = {}
    for field in Setup.model_fields:
        if field not in left_out and has_effect(setup, field):
            name, unit = name_and_unit(field)
            rows[_NAMES.get(field, name), f"`{field}`", unit] = _value(setup, field)
    return rows


def _value(setup: Setup, field: str) -> str:
    if field == "positions_file":  # The folder is nobody's business.
        return f"`{base_name(str(setup.positions_file))}`"
    return value_text(in_force(setup, field), _DIGITS)


def _scales(setup: Setup) -> list[tuple[str, float, str]]:
    spin = math.hypot(*setup.omega)
    return [
        ("Frequency of the drive, ω/2π", spin / (2 * math.pi), "Hz"),
        ("Torque on a free sphere, 8πηa³ω", 4 / 3 * setup.drag * setup.radius**2 * spin, "pN·µm"),
        *[("Step-out frequency at h_g", setup.step_out_rate / (2 * math.pi), "Hz")]
        * (setup.drive == "field" and setup.has_step_out),
        *[("Induced moment in the field B, χVB/μ₀", setup.moment_per_field * setup.field, "A·m²")]
        * bool(setup.moment_per_field),
        *[("Imposed flow at z = a, γ̇a", math.hypot(*setup.shear_rate) * setup.radius, "µm/s")]
        * any(setup.shear_rate),
        ("Stokes drag, 6πηa", setup.drag, "pN·s/µm"),
        ("Diffusion coefficient in bulk, kT/6πηa", setup.kT / setup.drag, "µm²/s"),
        ("Settling speed in bulk, mg/6πηa", setup.mg / setup.drag, "µm/s"),
        ("h_g = a + kT/mg", in_force(setup, "gravitational_height") * setup.radius, "µm"),
        *[
            ("Firm contact, U₀", setup.firm_contact[0], "pN·µm"),
            ("Firm contact, b", setup.firm_contact[1], "µm"),
        ]
        * setup.lubrication,
        *[("Contact's further force, at most", setup.bearing_force, "pN")]
        * bool(setup.bearing_force),
        ("Steric time τ_U = 6πηa²b/U₀, of the stiffer repulsion", setup.tau_steric, "s"),
        ("Diffusive time τ_D = 3πηa³/kT", setup.tau_diffusion, "s"),
        ("Settling time τ_g = 6πηa²/mg", setup.tau_gravity, "s"),
    ]


def _listing(header: tuple[str, ...], quantities: Quantities) -> str:
    rows = ((*names, value, unit) for (*names, unit), value in quantities.items())
    return table((*header, "Value", "Unit"), rows)


def table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    cells = ([" ".join(cell.replace("|", r"\|").split()) for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)
