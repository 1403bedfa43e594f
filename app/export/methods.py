"""A run's model, values, scales and sources, for the methods section of a paper."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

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
from microrollers.sim.files.archives import base_name
from microrollers.sim.files.storage import PROGRAM_VERSION
from microrollers.sim.setup.bodies import Body
from microrollers.sim.setup.fields import Magnetic
from microrollers.sim.setup.obstacles import Obstacle, Spheres

_DIGITS = 8
_LISTED_IF_USED = ("field_bias", "field_ellipticity", "susceptibility", "shear_rate")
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


def methods_text(
    setup: Setup, changes: Iterable[tuple[float, dict[str, Any]]] = (), last: State | None = None
) -> str:
    """Markdown. `setup` is the one at the start, and each change has its time."""
    changes = list(changes)
    timed = [*changes, *((event.time, event.values) for event in setup.protocol)]
    later = [changed for _, changed in sorted(timed, key=lambda change: change[0])]
    values = [
        (_name(setup, field), f"`{field}`", _value(setup, field), name_and_unit(field)[1])
        for field in Setup.model_fields
        if field not in ("description", "bodies", "obstacles", "protocol")
        and has_effect(setup, field)
        and (field not in LAB_FIELDS or getattr(setup, field) is not None)
        and (
            field not in _LISTED_IF_USED
            or getattr(setup, field) != Setup.model_fields[field].default
        )
    ]
    scales = [(name, value_text(value, 4), unit) for name, value, unit in _scales(setup)]
    parts = [
        "# Methods",
        _model(setup) + _later_scheme(setup, later) + _surroundings(setup, last) + _ending(last),
        *[_rigid_bodies(setup)] * bool(setup.bodies),
        *_field_and_flow(setup, later),
        "## Values in force at the start",
        _table(("Quantity", "Field", "Value", "Unit"), values),
        "## Derived scales" + ", of one sphere" * bool(setup.bodies),
        _table(("Scale", "Value", "Unit"), scales),
    ]
    if setup.bodies:
        parts += ["## Bodies", _table(("Lengths in µm",), [(_body(e),) for e in setup.bodies])]
    if setup.obstacles:
        shapes = [(_obstacle_text(obstacle),) for obstacle in setup.obstacles]
        parts += ["## Obstacles at the start", _table(("Lengths in µm",), shapes)]
    if setup.protocol:
        entries = [
            (f"{e.time:.6g}", _changes_text(e.values), f"{e.ramp:g}", value_text(e.repeat, 6))
            for e in setup.protocol
        ]
        parts += ["## Protocol", _table(("t (s)", "Change", "Ramp (s)", "Repeat (s)"), entries)]
    if changes:
        rows = [(f"{at:.6g}", _changes_text(changed)) for at, changed in changes]
        parts += ["## Changes during the run", _table(("t (s)", "Change"), rows)]
    lubricated = setup.lubrication or any(changed.get("lubrication") for changed in later)
    sources = [_METHOD, _MOBILITY, *[_LUBRICATION] * lubricated]
    parts += ["## References", "\n".join(f"{n}. {s}" for n, s in enumerate(sources, start=1))]
    return "\n\n".join(parts) + "\n"


def _model(setup: Setup) -> str:
    sides = " and ".join(axis for axis, length in zip("xy", setup.periodic, strict=True) if length)
    periodicity = {
        "nearest": f"The layer was pseudo-periodic in {sides}.",
        "all": f"The layer was periodic in {sides}, with the mobility summed over all images.",
    }
    drive = {
        "torque": f"Each {'driven sphere' if setup.bodies else 'roller'} felt the constant torque "
        "8πηa³ω.",
        "angular_velocity": "The torques were solved for at each step to hold the spin at ω"
        + (f", up to {setup.max_torque:g} pN·µm." if setup.max_torque else "."),
        "field": "A rotating magnetic field drove the rollers.",
    }
    still = "The magnetic field stood still." if setup.drive == "field" else "There was no drive."
    scheme = "Adams-Bashforth" if setup.scheme == "adams_bashforth" else "Euler"
    scheme = scheme if has_effect(setup, "scheme") else "trapezoidal"
    loose = counted(setup.particles, "sphere")
    movers = [loose] * bool(setup.particles) + list(map(bodies_text, setup.bodies))
    return " ".join(
        [
            f"We simulated {listed(movers)} above a no-slip",
            f"wall with microrollers {PROGRAM_VERSION}, after [1]. Hydrodynamic interactions were",
            "those of the Rotne-Prager-Yamakawa mobility with the wall's correction [2],",
            "with lubrication for pairs and the wall, and a firm contact [3]."
            if setup.lubrication
            else "without lubrication.",
            periodicity[setup.images] if sides else "The plane was unbounded.",
            drive[setup.drive] if any(setup.omega) else still,
            f"Time was stepped with the {scheme} scheme.",
            "Brownian increments came from the Lanczos method, and the thermal drift from a random "
            "finite difference."
            if setup.noise and setup.kT
            else "Brownian motion was off.",
        ]
    )


def _rigid_bodies(setup: Setup) -> str:
    drift = ", with the thermal drift of rigid bodies" * bool(setup.noise and setup.kT)
    return (
        "Each body was made of spheres of the radius a, tied to one rigid motion by constraint "
        "forces that entered the hydrodynamics. Its centre and its orientation took trapezoidal "
        f"steps{drift}. Spheres of one body had no lubrication films or repulsion between them. "
        "The weight, torques and moments given here are each sphere's."
    )


def _body(entry: Body) -> str:
    own = entry.model_dump(exclude={"shape", "spheres", "count", "passive"}, exclude_defaults=True)
    details = (f"{name} {value_text(value, _DIGITS)}" for name, value in own.items())
    return ", ".join([bodies_text(entry), *details])


def _field_and_flow(setup: Setup, later: list[dict[str, Any]]) -> list[str]:
    """A paragraph on those at the start, and one on what changes brought in."""
    first, stage = list(_forcing(setup)), setup.replace(protocol=())
    added: list[str] = []
    for values in later:
        if own := {name: values[name] for name in _OF_THE_FORCING & values.keys()}:
            stage = stage.replace(**own)
            added += [said for said in _forcing(stage) if said not in first + added]
    lead = ["The changes below brought in the following."] * bool(added)
    return [" ".join(sentences) for sentences in (first, lead + added) if sentences]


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


def _later_scheme(setup: Setup, later: list[dict[str, Any]]) -> str:
    staged = has_effect(setup, "scheme") and any(
        not has_effect(setup.replace(protocol=(), **values), "scheme") for values in later
    )
    return " With lubrication, obstacles or a field, steps were trapezoidal instead." * staged


def _surroundings(setup: Setup, last: State | None) -> str:
    said, of = [], " of the loose spheres" * bool(setup.bodies)
    if last is not None and last.passive is not None:
        said.append(f"{last.passive.sum():,} of the spheres were passive, and felt no drive.")
    elif setup.passive_fraction:
        said.append(f"A share of {setup.passive_fraction:g}{of} was passive, and felt no drive.")
    if setup.obstacles:
        said.append(
            f"Obstacles were made of {len(setup.solids.centres):,} fixed spheres of the same "
            "radius, held by constraint forces that entered the hydrodynamics."
        )
    if tilt := tilt_of(setup.gravity):
        said.append(f"The wall was tilted by {abs(tilt):.4g}°.")
    if setup.protocol:
        said.append("Parameters followed the protocol below.")
    return "".join(f" {sentence}" for sentence in said)


def _obstacle_text(obstacle: Obstacle) -> str:
    if isinstance(obstacle, Spheres):
        return f"{len(obstacle.positions):,} spheres at given positions"
    sizes = (f"{name} {value_text(value, _DIGITS)}" for name, value in obstacle if name != "shape")
    return f"{obstacle.shape}: {', '.join(sizes)}"


def _changes_text(values: dict[str, Any]) -> str:
    texts = changes_text(values, _DIGITS)
    obstacles = Setup().replace(radius=1e9, obstacles=values.get("obstacles", ())).obstacles
    return "; ".join([*texts, *map(_obstacle_text, obstacles)])


def _ending(last: State | None) -> str:
    if last is None:
        return ""
    forces = f" {last.extra_forces} further force(s) were written in Python." * bool(
        last.extra_forces
    )
    return forces + f" The run reached t = {last.time:.6g} s." * bool(last.time)


def _name(setup: Setup, field: str) -> str:
    return "Loose spheres" if field == "particles" and setup.bodies else name_and_unit(field)[0]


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
        ("Steric time τ_U = 6πηa²b/U₀", setup.tau_steric, "s"),
        ("Diffusive time τ_D = 3πηa³/kT", setup.tau_diffusion, "s"),
        ("Settling time τ_g = 6πηa²/mg", setup.tau_gravity, "s"),
    ]


def _table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    cells = ([" ".join(cell.replace("|", r"\|").split()) for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)
