"""Input files of RigidMultiblobsWall, the paper's own code, for rollers and rigid bodies."""

import difflib
import math
import re
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from microrollers.kernels.errors import InputError
from microrollers.kernels.interface import MAX_PARTICLES

from ..physics.bodies import MAX_KINDS, MAX_SPHERES_IN_BODIES
from ..setup import Setup
from .archives import base_name
from .clones import read_clones
from .numbers import read_numbers, to_number
from .points import Points, check_heights
from .signatures import foreign_format, readable_format
from .source import Source, excerpt
from .structures import Structure, check_places, fixed_bodies, read_poses, read_shape

_SCHEMES = {
    "stochastic_adams_bashforth_rollers": "adams_bashforth",
    "deterministic_adams_bashforth_rollers": "adams_bashforth",
    "stochastic_first_order_rollers": "euler",
    "deterministic_forward_euler_rollers": "euler",
}
_FOR_BODIES = "deterministic_adams_bashforth or stochastic_Slip_Trapz"
_STEPPING = {"scheme": "stochastic_Slip_Trapz", "dt": "0.01"}  # needed, and an example of each
# By key: our setting, and that code's default. The radius is first, as others are checked by it.
_NUMBERS: dict[str, tuple[str, Any]] = {
    "blob_radius": ("radius", 1.0),
    "eta": ("viscosity", 1.0),
    "g": ("weight", 1.0),
    "kT": ("kT", 1.0),
    "repulsion_strength": ("repulsion", 1.0),
    "debye_length": ("repulsion_range", 1.0),
    "repulsion_strength_wall": ("wall_repulsion", 1.0),
    "debye_length_wall": ("wall_repulsion_range", 1.0),
    "omega_one_roller": ("omega", (0.0, 0.0, 0.0)),
    "periodic_length": ("periodic", (0.0, 0.0)),
    "solver_tolerance": ("solver_tolerance", 1e-8),
    "rf_delta": ("rfd_delta", 1e-3),
    "n_save": ("save_every", 1),
    "n_steps": ("steps", None),
    "dt": ("dt", None),
    "seed": ("seed", None),
}
_NO_EFFECT = (
    *("output_name", "save_clones", "save_velocities", "save_body_mobility"),
    *("save_blobs_mobility", "update_PC", "nonlinear_solver_tolerance"),
    *("green_particles", "cells", "tracer_radius"),
)
_OUTPUT_KEY = re.compile(r"(save|plot|print|output)_\w+|\w*hydro_?grid\w*", re.IGNORECASE)
# That code imports these from the folder that it runs in, and they replace its forces.
_USER_FORCES = re.compile(r"user_defined_functions\.py|forces_\w*_user_defined\.py")
_PRODUCTS = ("mobility_blobs_implementation", "mobility_vector_prod_implementation")
# Unsupported features by key: the values that switch each off, and its name in a message.
_LACKING: dict[str, tuple[tuple[object, ...], str]] = {
    "domain": (("single_wall",), "a domain other than single_wall"),
    "hydro_interactions": ((1.0, "true"), "running without hydrodynamic interactions"),
    "body_body_force_torque_implementation": (("none",), "a force between bodies"),
    "repulsion_strength_firm": ((0.0,), "the firm potential"),
    "initial_step": ((0.0,), "restarting from that code's output"),
    "n_relaxation": ((0.0,), "a relaxation phase"),
    "random_state": (("none",), "that code's random state"),
    "articulated": ((), "an articulated body"),
    "slip_file": ((), "active slip"),
    "force_file": ((), "a prescribed force"),
    "velocity_file": ((), "a prescribed velocity"),
}
_BODIES = ("structure", "obstacle")
_SWITCHES = ("scheme", "free_kinematics", "blob_blob_force_implementation", "tilt_angle", *_BODIES)
_KEYS = {key.lower(): key for key in (*_NUMBERS, *_NO_EFFECT, *_PRODUCTS, *_LACKING, *_SWITCHES)}
_OWN_KEYS = re.compile(
    r"^[ \t]*(structure|n_steps|blob_radius|omega_one_roller)[ \t]+[^=\s]", re.I | re.M
)
# Up to here the direct sum in double precision, which that code uses, costs little.
_EXACT_UP_TO = 1024


class _Entry(NamedTuple):
    source: Source
    line: int
    key: str
    values: list[str]

    def __str__(self) -> str:
        return excerpt(" ".join([self.key, *self.values]))

    def error(self, message: str) -> InputError:
        return self.source.error(message, self.line)

    def refusal(self, lacking: str) -> InputError:
        scope = "Such a file is read only for equal spheres above one flat wall."
        return self.error(f"{self}: {lacking} is not supported. {scope}")

    def file_names(self) -> list[str]:
        if len(self.values) != 2:
            raise self.error(f"expected '{self.key} VERTEX_FILE CLONES_FILE'.")
        return self.values


def is_multiblobs_input(source: Source) -> bool:
    """Whether a file is such an input. It may have any suffix, so it is known by its keys."""
    if readable_format(source.data) or foreign_format(source.data):
        return False
    if source.suffix in (".npy", ".npz", ".gsd", ".mat", ".xls", ".xlsx"):
        return False
    return _OWN_KEYS.search(source.text, 0, 100_000) is not None


def output_name(source: Source) -> str:
    """The prefix of the names of RigidMultiblobsWall's output files."""
    named = re.search(r"^[ \t]*output_name[ \t]+([^\s#]+)", source.text, re.MULTILINE)
    return base_name(named[1]) if named else "run"


def _entries(source: Source) -> list[_Entry]:
    """The file's lines. Unknown keys and unsupported features are refused."""
    entries = []
    for line, text in enumerate(source.text.split("\n"), 1):
        if words := text.partition("#")[0].split():
            entries.append(_Entry(source, line, _KEYS.get(words[0].lower(), words[0]), words[1:]))
    # Unsupported features are reported before misspelt keys, as they matter more.
    for entry in entries:
        is_scheme = entry.key == "scheme" and entry.values
        if is_scheme and not (_is_for_rollers(entry) or _is_for_bodies(entry)):
            raise entry.error(
                f"{entry} is not supported. For rollers, use {' or '.join(_SCHEMES)}. For rigid "
                f"bodies, use a name such as {_FOR_BODIES}."
            )
    for entry in entries:
        if entry.values and (lacking := _lacking(entry)):
            raise entry.refusal(lacking)
    for entry in entries:
        if entry.key.lower() not in _KEYS and not _OUTPUT_KEY.fullmatch(entry.key):
            close = difflib.get_close_matches(entry.key.lower(), _KEYS, n=1, cutoff=0.7)
            fix = (
                f"Did you mean {_KEYS[close[0]]!r}?" if close else "Remove it if it has no effect."
            )
            raise entry.error(f"unknown or unsupported key {excerpt(entry.key)}. {fix}")
        if not entry.values:
            raise entry.error(f"{entry.key} has no value.")
    return entries


def _lacking(entry: _Entry) -> str | None:
    value = entry.values[0].lower()
    if entry.key in _LACKING:
        off, name = _LACKING[entry.key]
        return None if value in off or to_number(value) in off else name
    if entry.key in _PRODUCTS and re.search("no_wall|free_surface|radii|in_plane", value):
        return "a mobility other than that of equal spheres above a wall"
    if entry.key == "blob_blob_force_implementation" and "radii" in value:
        return "a mixture of radii"
    if entry.key == "structure" and len(entry.values) > 2:
        return "a structure with a slip file"
    if entry.key == "obstacle" and len(entry.values) > 2:
        return "an obstacle that slips or moves"
    if entry.key == "periodic_length" and any(map(to_number, entry.values[2:])):
        return "a box periodic in z"
    return None


def multiblobs_setup(source: Source) -> Setup:
    """An input file's setup: the direct sum where it is cheap, double precision where needed."""
    fields, structures = _fields(source), _structures(source)
    setup, scheme = _with_structures(source, fields, structures), _scheme(source)
    if not _is_for_rollers(scheme):
        step = "trapezoidal" if setup.physics.takes_two_stages else "Adams-Bashforth"
        if "euler" in scheme.values[0].lower() and not setup.physics.takes_two_stages:
            setup, step = setup.replace(scheme="euler"), "Euler"
        source.note(
            f"line {scheme.line}, {scheme}, runs {'with' if setup.noise else 'without'} noise by "
            f"microrollers' own {step} step, which tends to the same motion as dt falls."
        )
    if any(after.is_loose and not before.is_loose for before, after in pairwise(structures)):
        source.note("structures of a single blob are single spheres, which now come before bodies.")
    if setup.sphere_count <= _EXACT_UP_TO:
        return setup.replace(method="direct", precision="double")
    solves = setup.noise or setup.obstacles or setup.bodies or setup.drive == "angular_velocity"
    return setup.replace(precision="double") if solves and setup.solver_tolerance < 1e-5 else setup


def output_setup(source: Source, name: str) -> Setup:
    """The setup of RigidMultiblobsWall's trajectory `name`, which holds one structure."""
    fields = _fields(source)
    if _is_for_rollers(_scheme(source)):
        return Setup(**fields)

    def is_output_of(clones: str) -> bool:
        return name.endswith(f".{base_name(clones).removesuffix('.clones')}.config")

    structures = _structures(source)
    own = [structure for structure in structures if is_output_of(structure.clones.name)]
    for entry in [] if own else _entries(source):
        if entry.key == "obstacle" and is_output_of(entry.values[1]):
            raise entry.error(f"{name} holds this obstacle, which is fixed. Open a structure's.")
    if len(own) == 1 < len(structures):
        source.note(f"{name} holds only the structure of line {own[0].line}.")
    return _with_structures(source, fields, own if len(own) == 1 else structures)


def _with_structures(source: Source, fields: dict[str, Any], structures: list[Structure]) -> Setup:
    bodies = [structure for structure in structures if not structure.is_loose]
    room = {name: fields[name] for name in ("radius", "periodic")}
    for count, structure in enumerate(bodies, start=1):
        try:
            Setup().replace(**room, bodies=[each.entry for each in bodies[:count]])
        except InputError as error:
            raise source.error(error.note, structure.line) from None
    loose = sum(structure.blob_count for structure in structures if structure.is_loose)
    entries = {"bodies": [structure.entry for structure in bodies]} if bodies else {}
    return Setup(**fields | entries, particles=loose)


def _scheme(source: Source) -> _Entry:
    return [entry for entry in _entries(source) if entry.key == "scheme"][-1]


def _is_for_rollers(scheme: _Entry) -> bool:
    return scheme.values[0].lower() in _SCHEMES


def _is_for_bodies(scheme: _Entry) -> bool:
    """Whether a scheme is for rigid bodies: any that does not look like a misspelt `_rollers`."""
    name = scheme.values[0].lower()
    is_misspelt = "rol" in name or difflib.get_close_matches("rollers", name.split("_"), 1, 0.65)
    return bool(re.fullmatch(r"(deterministic|stochastic)_\w+", name)) and not is_misspelt


def _fields(source: Source) -> dict[str, Any]:
    """The settings that an input file gives, except those of its structures."""
    given: dict[str, _Entry] = {}
    for entry in _entries(source):
        earlier = given.get(entry.key, entry)
        if entry.key not in _BODIES and earlier.values != entry.values:
            source.note(f"line {entry.line} overrides the {entry.key} of line {earlier.line}.")
        given[entry.key] = entry
    if lacking := [key for key in _STEPPING if key not in given]:
        cause = "Is the file truncated?"
        if len(lacking) == len(_STEPPING):
            cause = "It looks like an input of the Monte Carlo sampler, which is not supported."
        lines = " and ".join(f"'{key} {_STEPPING[key]}'" for key in lacking)
        raise source.error(
            f"there is no {' or '.join(lacking)} line. {cause} To follow these particles in time, "
            f"add {lines}, or the like."
        )
    if scripts := sorted(filter(_USER_FORCES.fullmatch, source.siblings())):
        source.note(
            f"RigidMultiblobsWall takes its forces from {' and '.join(scripts)} beside this file. "
            "microrollers runs no such code: it uses the standard gravity and repulsion, so the "
            "results may differ."
        )

    fields: dict[str, Any] = {}
    for key, (field, default) in _NUMBERS.items():
        if key in given:
            fields[field] = _value(given[key], field, fields.get("radius", 1.0))
        elif default is not None:
            fields[field] = default
    fields |= _scheme_and_drive(given)
    if "tilt_angle" in given:
        fields["gravity"] = _gravity(given["tilt_angle"], bool(scripts))
    if "obstacle" in given:
        fields["obstacles"] = _obstacles(source, fields["radius"])
    if "obstacle" in given and _is_for_rollers(given["scheme"]):
        source.note(
            "microrollers holds the obstacle bodies still. The _rollers schemes of "
            "RigidMultiblobsWall do not, so the results will differ."
        )
    pair_force = given.get("blob_blob_force_implementation")
    if pair_force is None or pair_force.values[0].lower() == "none":
        fields["repulsion"] = 0.0
    if fields["kT"] and fields["weight"]:
        # The run uses the weight. This makes the height that is shown agree with it.
        height = 1 + fields["kT"] / (fields["weight"] * fields["radius"])
        fields["gravitational_height"] = float(np.clip(height, 1 + 1e-9, 1e6))
    return fields


def _scheme_and_drive(given: dict[str, _Entry]) -> dict[str, Any]:
    name = given["scheme"].values[0].lower()
    if _is_for_rollers(given["scheme"]):
        drive = {"drive": _drive(given["free_kinematics"])} if "free_kinematics" in given else {}
        return {"scheme": _SCHEMES[name], "noise": name.startswith("stochastic"), **drive}
    for entry in (given[key] for key in ("omega_one_roller", "free_kinematics") if key in given):
        entry.source.note(
            f"line {entry.line}, {entry}, is ignored: only a _rollers scheme has a drive. To drive "
            "these bodies, set omega."
        )
    return {"noise": name.startswith("stochastic"), "omega": (0.0, 0.0, 0.0)}


def _drive(entry: _Entry) -> str:
    if entry.values not in (["True"], ["False"]):
        entry.source.note(
            f"line {entry.line}, {entry}, gives a constant torque, as it does in "
            "RigidMultiblobsWall. To hold the spin, write exactly: free_kinematics False"
        )
    return "angular_velocity" if entry.values == ["False"] else "torque"


def _gravity(entry: _Entry, has_own_forces: bool) -> tuple[float, float, float]:
    angle = to_number(entry.values[0]) if len(entry.values) == 1 else None
    if angle is None or not abs(angle) <= math.pi / 2:
        raise entry.error(f"{entry}: expected one angle in radians, up to π/2.")
    if angle and not has_own_forces:
        entry.source.note(
            "tilt_angle is ignored, as it is by the standard forces of RigidMultiblobsWall, so the "
            "wall is level. To tilt it, set gravity."
        )
        angle = 0.0
    elif angle:
        entry.source.note(
            f"tilt_angle is taken as {math.degrees(angle):.4g}°, downhill toward +x, as in that "
            "code's example of a user's forces. Set gravity if your script does otherwise."
        )
    return math.sin(angle) + 0.0, 0.0, -math.cos(angle)


def _value(entry: _Entry, field: str, radius: float) -> Any:
    expected = 3 if field in ("omega", "periodic") else 1
    if len(entry.values) != expected:
        raise entry.error(f"{entry}: expected {expected} number(s).")
    numbers = read_numbers(entry.source, [(entry.line, entry.values)])[0].tolist()
    value: Any = numbers[0] if expected == 1 else tuple(numbers[: 2 if field == "periodic" else 3])
    if field in ("seed", "steps", "save_every"):
        if entry.values[0].isdecimal():
            value = int(entry.values[0])
        elif re.fullmatch(r"\d+[.,]\d{3}", entry.values[0]):
            raise entry.error(f"{entry}: write a whole number with digits only.")
    try:
        return getattr(Setup().replace(**{"radius": radius, field: value}), field)
    except InputError as error:
        raise entry.error(f"{entry}: {error}") from None


def _obstacles(source: Source, radius: float) -> Any:
    obstacles: list[Any] = []
    for entry in (entry for entry in _entries(source) if entry.key == "obstacle"):
        vertex, clones = entry.file_names()
        try:
            obstacles += fixed_bodies(source.neighbour(vertex), source.neighbour(clones), radius)
            checked = Setup().replace(radius=radius, obstacles=obstacles)
        except InputError as error:
            raise entry.error(error.note) from None
    return checked.obstacles


def read_structures(source: Source) -> Points:
    """The points of the `structure` lines, a row for each mover, with loose spheres first."""
    structures = sorted(_structures(source), key=lambda structure: not structure.is_loose)
    points = Points(np.concatenate([structure.poses.values for structure in structures]))
    if bodies := sum(len(each.poses.values) for each in structures if not each.is_loose):
        quaternions = np.concatenate([structure.quaternions for structure in structures])
        return points._replace(quaternions=quaternions, in_bodies=bodies)
    return points


def _structures(source: Source) -> list[Structure]:
    entries = _entries(source)
    last = {entry.key: entry for entry in entries}
    radius = _value(last["blob_radius"], "radius", 1.0) if "blob_radius" in last else 1.0
    structures: list[Structure] = []
    for entry in (entry for entry in entries if entry.key == "structure"):
        structures.append(_structure(entry, radius, last.get("scheme")))
        bodies = [each.blob_count for each in structures if not each.is_loose]
        for count, limit, what in (
            (sum(each.blob_count for each in structures), MAX_PARTICLES, "particles"),
            (sum(bodies), MAX_SPHERES_IN_BODIES, "blobs in bodies"),
            (len(bodies), MAX_KINDS, "structures of several blobs"),
        ):
            if count > limit:
                raise entry.error(f"past the limit of {limit:,} {what}, with {count:,}. Use fewer.")
    if not structures:
        raise source.error("there is no structure line, so no rollers. Is the file truncated?")
    if not all(structure.is_loose for structure in structures):
        check_places(structures, radius)
    return structures


def _structure(entry: _Entry, radius: float, scheme: _Entry | None) -> Structure:
    vertex_name, clones_name = entry.file_names()
    shape, vertex = np.zeros((1, 3)), None
    try:
        vertex = entry.source.neighbour(vertex_name)
        shape = read_shape(vertex, radius)
    except InputError as error:
        if vertex or base_name(vertex_name) != "blob.vertex":
            raise entry.error(error.note) from None
        entry.source.note("blob.vertex was not found; taking it to be the usual single blob.")
    if len(shape) == 1 and shape.any():
        raise entry.refusal("a single blob that is off centre")
    if len(shape) > 1 and scheme and _is_for_rollers(scheme):
        raise entry.error(
            f"{entry} is a body of several blobs, and the scheme of line {scheme.line} moves "
            f"single ones. Use a scheme for rigid bodies, such as {_FOR_BODIES}."
        )
    try:
        clones = entry.source.neighbour(clones_name)
    except InputError as error:
        raise entry.error(error.note) from None
    poses = read_poses(clones) if len(shape) > 1 else read_clones(clones)
    if len(shape) == 1:
        check_heights(clones, poses)
    return Structure(entry.line, clones, shape, poses)
