"""What is doubtful in a setup that can nevertheless run."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

from . import water
from .fields import Magnetic
from .laboratory import GIVES, weight_of
from .parameters import Parameters
from .step_limits import is_straight, stages
from .units import UNITS, has_unit

_LENGTHS = {"m": 1e6, "nm": 1e-3, "mm": 1e3}
_ENERGIES = {"J": 1e18, "erg": 1e11, "pN nm": 1e-3}
_OF_A_SAMPLED_START = ("shape", "strip_width", "area_fraction")
_LINEAR_UP_TO = 20.0  # mT
_FAINT = 0.03  # mT, the Earth's field
_FAR_APART = 20.0  # radii for each sphere of a body
_BENT = 1e-6  # A thickness in a², beyond the rounding of typed positions.
_IN_STEP = 0.01  # The angles then take over a hundred frames to drift into each other.
_OF_A_PERFECT_MAGNET = 3.0  # a sphere's χ


def notes(setup: Parameters) -> list[str]:
    """Slips of unit, fields that have no effect, and what the model cannot bear or describe."""
    return [
        *slips(setup),
        *_idle(setup),
        *_sinking(setup),
        *_of_induction(setup),
        *_of_bodies(setup),
    ]


def slips(setup: Parameters) -> list[str]:
    if setup.viscosity == setup.kT == 1:  # reduced units
        return []
    written = setup.written
    found = list(_slips(setup, written))
    for number, entry in enumerate(written.get("protocol", ()), start=1):
        found += [f"protocol, entry {number}: {note}" for note in _slips(setup, entry)]
    for number, obstacle in enumerate(written.get("obstacles", ()), start=1):
        found += [
            f"obstacles, entry {number}: {_slip(name, size, 'µm', 'm')}"
            for name in ("radius", "height")
            if isinstance(size := obstacle.get(name), float) and size < 1e-3
        ][:1]
    return found


def lacking(setup: Parameters, field: str) -> str:
    """What would give the field an effect, or "" if it has one."""
    sampled, (x, y), layer = setup.positions_file is None, setup.periodic, setup.shape == "layer"
    own_start = "a sampled start, with no positions_file"
    if field.startswith("positions_"):
        return "a positions_file" * sampled
    if field in _OF_A_SAMPLED_START and not (sampled or layer):
        return own_start
    if field in Magnetic.model_fields and setup.drive != "field":
        return 'drive = "field"'
    needs = {
        "scheme": (not setup.takes_two_stages, "no lubrication, obstacles, bodies or field"),
        "images": (x or y, 'a periodic box, or shape = "layer"'),
        "max_torque": (setup.drive == "angular_velocity", 'drive = "angular_velocity"'),
        "relaxation_time": (setup.susceptibility, "a susceptibility above 0"),
        "field_major_axis": (setup.field_ellipticity < 1, "a field_ellipticity below 1"),
        "dipole_reach": (setup.dipoles, "dipoles = true"),
        "shape": (layer or not (x or y), "an open box, periodic = [0, 0]"),
        "strip_width": (not (x or setup.starts_as_disc), "a strip that is open in x"),
        "area_fraction": (layer or not y, 'shape = "layer", as the periodic box sets its own'),
        "passive_center": (setup.passive_fraction, "a passive_fraction above 0"),
        "passive_fraction": (setup.particles, "loose spheres. For bodies, give passive = true"),
        "passive_weight": (has_passive(setup) or not sampled, "a passive_fraction above 0"),
        "fluid_density": (setup.density, "the beads' density"),
        "spin_axis": (setup.frequency is not None, "a frequency"),
        "gravitational_height": (setup.weight is None or setup.density, 'weight = "none"'),
        "repulsion_range": (setup.repulsion != 0, "a repulsion above 0"),
        "wall_repulsion_range": (setup.wall_repulsion != 0, "a wall_repulsion above 0"),
        **dict.fromkeys(
            ("debye_length", "salt"),
            (setup.repulsion != 0 or setup.wall_repulsion != 0, "a repulsion above 0"),
        ),
        "rfd_delta": (setup.noise, "noise = true"),
    }
    has_effect, remedy = needs.get(field, (True, ""))
    return "" if has_effect else remedy


def has_passive(setup: Parameters) -> bool:
    return bool(setup.passive_fraction) or any(entry.passive for entry in setup.bodies)


def has_driven_axis(setup: Parameters) -> bool:
    """Whether the drive acts on a body that can point one way or another."""
    return any(entry.shape != "ball" and not entry.passive for entry in setup.bodies)


def strobe_note(setup: Parameters) -> str:
    """Whether saved frames keep finding tumbling bodies at the same few angles."""
    for _, stage in stages(setup) if has_driven_axis(setup) and setup.save_every > 1 else ():
        if stage.drive == "torque" or not any(stage.omega[:2]):
            continue
        turns = math.hypot(*stage.omega) * stage.dt / (2 * math.pi)
        if _is_in_step(turns * setup.save_every):
            better = next(
                (n for n in range(setup.save_every, 1, -1) if not _is_in_step(turns * n)), 1
            )
            return (
                f"save_every = {setup.save_every} puts frames {turns * setup.save_every:.3g} "
                "turns of the drive apart, so they find the bodies at the same few angles, and "
                f"their heights and tilts are not time averages. Use save_every = {better}."
            )
    return ""


def _is_in_step(turns: float) -> bool:
    # A rod looks the same after half a turn, so these show it at three angles or fewer.
    return any(abs(n * turns - max(1, round(n * turns))) < _IN_STEP for n in (4, 6))


def _idle(setup: Parameters) -> Iterator[str]:
    fields = type(setup).model_fields
    # A program that passes a whole setup on has not chosen its defaults.
    whole = setup.model_fields_set >= {"rfd_delta", "precision", "description"}
    asked = [
        name
        for name, value in setup
        if name in setup.model_fields_set
        and value not in (None, False, fields[name].default if whole else None)
    ]
    asked += [name for event in setup.protocol for name, value in event.values.items() if value]
    in_force = setup.values_in_force | {"area_fraction": setup.covered}
    # A file is meant to replace the start of any setup, and noise to be switched off in any.
    replaced = ("rfd_delta", *(_OF_A_SAMPLED_START if setup.positions_file else ()))
    idle = [name for name in dict.fromkeys(asked) if name not in replaced and lacking(setup, name)]
    for _, stage in stages(setup) if idle else ():
        idle = [name for name in idle if lacking(stage, name)]
    for name in idle:
        # A value that only repeats what holds anyway misleads nobody.
        repeats = name in ("gravitational_height", "area_fraction") and math.isclose(
            getattr(setup, name), in_force[name], rel_tol=1e-3
        )
        if not repeats:
            yield f"{name} has no effect here. It needs {lacking(setup, name)}."


def _sinking(setup: Parameters) -> Iterator[str]:
    for _, stage in stages(setup):
        (energy, decay), down = stage.wall_steric, -stage.downward[2]
        weight = max(stage.mg, stage.passive_mg * has_passive(stage)) * down
        # A rod or a disc lies on all its spheres, and anything else on three.
        weight *= max([1, *(e.size / 3 for e in stage.bodies if e.shape in ("ball", "spheres"))])
        if not stage.lubrication and energy < (weight - stage.bearing_force) * decay:
            yield (
                f"The weight, {weight:.3g} pN, is more than the wall's repulsion can bear, "
                f"{energy / decay:.3g} pN, so the beads sink into the wall. Set lubrication = "
                "true, or raise wall_repulsion."
            )
            return


def _of_induction(setup: Parameters) -> Iterator[str]:
    if not (setup.susceptibility or any("susceptibility" in e.values for e in setup.protocol)):
        return
    inducing = [stage for _, stage in stages(setup) if stage.moment_per_field]
    if any("moment" not in stage.model_fields_set for stage in inducing):
        yield (
            f"susceptibility adds to the default permanent moment, {setup.moment:g} A·m². For "
            "superparamagnetic beads set moment = 0."
        )
    if (strongest := max((s.strongest_field for s in inducing), default=0.0)) > _LINEAR_UP_TO:
        yield (
            f"field reaches {strongest:g} mT, and most beads begin to saturate below "
            f"{_LINEAR_UP_TO:g} mT. The model's do not, so give the susceptibility at that field."
        )


def _of_bodies(setup: Parameters) -> Iterator[str]:
    if setup.bodies and "particles" not in setup.model_fields_set:
        yield (
            f"particles is not given, so {setup.particles:,} loose spheres join the bodies. For "
            "bodies alone, set particles = 0."
        )
    for number, kind in enumerate(setup.assembly.kinds if setup.bodies else (), start=1):
        if kind.entry.blobs and any(stage.lubrication for _, stage in stages(setup)):
            yield (
                f"bodies, entry {number}: with lubrication its blobs are real spheres, which turn "
                "with the body and have films of their own."
            )
        if kind.thickness > _BENT and is_straight(setup, kind):
            bend = math.sqrt(kind.thickness) * setup.radius
            yield (
                f"bodies, entry {number}: its blobs are within {bend:.1g} µm of a line. A step "
                "could not follow its spin about that line, so it is taken as straight, with none."
            )
        if kind.span > _FAR_APART * len(kind.shape) * setup.radius:
            yield (
                f"bodies, entry {number}: its spheres are up to {kind.span / setup.radius:,.0f} "
                "radii apart. Their positions are taken in µm."
            )


def _slips(setup: Parameters, written: Mapping[str, Any]) -> Iterator[str]:
    usual = _usual(setup)
    for name, value in written.items():
        if name == "omega" and isinstance(value, tuple | list) and value.count(0) == 2:
            value = next(part for part in value if part != 0)
        if name == "field_bias" and not has_unit(value) and 0 < math.hypot(*value) < _FAINT:
            yield 'field_bias is taken in mT. If you meant T, write it as in [0, "0.002 T", 0].'
        if not isinstance(value, Real) or not (size := abs(number := float(value))):
            continue
        if name == "omega" and size <= 30 and size.is_integer():
            yield _slip(name, number, f"rad/s, which is {number / (2 * math.pi):.3g} Hz", "Hz")
        elif name == "temperature" and size < 200:
            yield _slip(name, number, "K", "C")
        elif name == "susceptibility" and size > _OF_A_PERFECT_MAGNET:
            yield (
                f"susceptibility = {size:g} is more than any sphere can have. If it is the "
                f"material's, the bead's own is 3χ/(3 + χ) = {3 * size / (3 + size):.3g}."
            )
        elif name == "susceptibility" and 1e-5 < size < 5e-3:
            yield (
                f"susceptibility = {size:g} is taken as that of a volume, in SI. If it is in "
                "m³/kg, multiply it by the beads' density in kg/m³."
            )
        elif name == "kT" and 250 < size < 400:
            yield _slip(name, number, UNITS[name], "K").replace("write kT", "write temperature")
        elif name in usual and not usual[name][0] <= size <= usual[name][1]:
            low, high, others = usual[name]
            if meant := next(
                (u for u, factor in others.items() if low <= size * factor <= high), 0
            ):
                times = size / water.viscosity(water.ROOM)
                beside = f", {float(f'{times:.2g}'):,.0f} times water's" * (name == "viscosity")
                yield _slip(name, number, UNITS[name] + beside, str(meant))


def _usual(setup: Parameters) -> dict[str, tuple[float, float, dict[str, float]]]:
    """The range of a field in the laboratory, and the units that people mistake for its own."""
    a = setup.radius if 0.01 <= setup.radius <= 100 else 1.0
    barrier = max(0.9, 10 * min(setup.mg, weight_of(25, a)) * a)
    return {
        "radius": (0.01, 100, _LENGTHS),
        "diameter": (0.02, 150, _LENGTHS),
        "viscosity": (1e-4, 0.25, {"cP": 1e-3}),
        "kT": (1e-3, 0.02, _ENERGIES | {"eV": 0.1602}),
        **dict.fromkeys(GIVES["salt"], (1e-4, max(1.0, a), _LENGTHS)),
        **dict.fromkeys(("density", "fluid_density"), (0.5, 25, {"kg/m3": 1e-3})),
        **dict.fromkeys(
            ("weight", "passive_weight"),
            (2e-7 * min(a, 1), weight_of(25, a), {"N": 1e12, "fN": 1e-3}),
        ),
        **dict.fromkeys(
            ("repulsion", "wall_repulsion"), (1e-5, barrier, {"kT": 0.004} | _ENERGIES)
        ),
        "max_torque": (1e-4, 1e9, {"N m": 1e18}),
        "field": (0.1, 2000, {"T": 1e3, "A/m": 4e-4 * math.pi}),
        "moment": (0, 2e-12 * 4 / 3 * math.pi * a**3, {"emu": 1e-3}),  # saturated iron
        "relaxation_time": (0, 0.5, {"ms": 1e-3}),
        "salt": (2e-3, 6000, {"M": 1e3}),
    }


def _slip(name: str, value: float, taken: str, meant: str) -> str:
    return (
        f"{name} = {value:g} is taken as {value:g} {taken}. "
        f'If you meant {meant}, write {name} = "{value:g} {meant}".'
    )
