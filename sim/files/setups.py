"""Setups from presets and files, with the positions that they name."""

import difflib
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from microrollers.kernels.errors import InputError

from ..presets import load_preset, preset_names
from ..setup import Setup
from ..setup.written import with_counts
from . import bundle
from .multiblobs import is_multiblobs_input
from .points import Points
from .poses import check_count, fits
from .positions.choice import Choice
from .positions.formats import read_points
from .positions.start import open_positions
from .setup_files import read_setup
from .source import Source, beside, open_source
from .species import named_species, stated_sizes

SETUP_FILE = "setup.toml"
_SET_THE_COUNT = {
    "particles",
    "bodies",
    "species",
    "positions_file",
    "positions_columns",
    "positions_frame",
}


def load_setup(preset_or_path: str | Path = "fingering", /, **overrides: Any) -> Setup:
    """The setup of a preset or a file, with the overrides applied.

    The file may be a setup in TOML, a RigidMultiblobsWall input, a run folder, a zip of such
    files, or positions for the default parameters. A positions file sets the number of particles,
    and on its own also the box, the sizes and the bodies, if it states them.
    """
    if isinstance(preset_or_path, str) and preset_or_path in preset_names():
        return override(load_preset(preset_or_path), **overrides)
    path = Path(preset_or_path).expanduser()
    if path.is_dir():
        path /= SETUP_FILE
    elif re.fullmatch(r"[\w-]*(\.\d+)?", path.name) and not path.exists():
        close = difflib.get_close_matches(path.name.lower(), preset_names(), n=1)
        raise InputError(
            f"{str(path)!r} is neither a preset nor a file. "
            + (f"Did you mean {close[0]!r}? " if close else "")
            + f"The presets are: {', '.join(preset_names())}."
        )
    source = open_source(path)
    if bundle.is_zip(source.name, source.data):
        files = bundle.gather({source.name: source.data}, source.report)
        described = bundle.setup_file(files)
    else:
        files, described = {}, source
        if source.suffix != ".toml" and not is_multiblobs_input(source):
            described = None
    if described is None:
        return _of_positions_alone(path, overrides)
    setup, named, count = read_setup(described)
    location = None if named is None else path if named == source.name else beside(path, named)
    if files and bundle.positions_file(files, described, named):
        location, count = path, count if named else None
    if location is None or "positions_file" in overrides:
        return override(setup, **overrides)
    stated = {} if count is None or overrides.keys() & _SET_THE_COUNT else {"particles": count}
    return override(setup, **stated | {"positions_file": location} | overrides)


def _of_positions_alone(path: Path, overrides: dict[str, Any]) -> Setup:
    if "positions_file" in overrides:
        return override(Setup(), **overrides)
    setup, source = Setup().replace(**overrides), open_positions(path.absolute())
    points = read_points(source, Choice.of(setup))
    setup = with_stated(setup, source, points, keep=set(overrides))
    setup = setup.replace(positions_file=str(path.absolute()))
    return with_count(setup, source, points, "particles" in overrides)


def with_stated(setup: Setup, source: Source, points: Points, keep: set[str]) -> Setup:
    """The setup with the box, sizes and bodies that a file states, except those in `keep`."""
    unit, stated = points.units[0] or setup.positions_scale, dict[str, Any]()
    if points.radius and 0 < points.radius < math.inf:
        stated["radius"] = points.radius * unit
    if not setup.species:
        stated |= stated_sizes(points.in_microns(setup.positions_scale))
    if points.box and points.box.certain:
        stated["periodic"] = tuple(length * unit for length in points.box.periodic)
    if points.shapes:
        stated["bodies"] = [
            {"shape": "spheres", "positions": (shape * unit).round(9).tolist(), "count": copies}
            | ({"diameter": 2 * radius * unit} if radius else {})
            for shape, copies, radius in points.shapes
        ]
    keep = keep | {"radius"} if "diameter" in keep else keep
    fields = {k: v for k, v in stated.items() if k not in keep and v not in (getattr(setup, k), [])}
    try:
        setup = setup.replace(**fields)
    except InputError as error:
        if "bodies" in fields:
            raise source.error("its rigid bodies cannot be run: " + error.note) from None
        return setup  # The units may be wrong, which reading the start then explains.
    for name, value in fields.items():
        shown = list(value) if isinstance(value, tuple) else value
        taken = f"{setup.body_count:,} rigid bodies" if name == "bodies" else f"{name} = {shown}"
        if name == "species":
            taken = f"the species {', '.join(repr(each.name) for each in setup.physics.further)}"
        source.note(f"taking {taken} from the file.")
    return setup


def override(setup: Setup, /, **changes: Any) -> Setup:
    """The setup with changes, as by `replace`. A new positions file also sets `particles`."""
    if isinstance(changes.get("positions_file"), str | Path):
        changes["positions_file"] = str(Path(changes["positions_file"]).expanduser().absolute())
    stated = "particles" in changes
    changed = setup.replace(**changes)
    if changed.positions_file is None or not changes.keys() & _SET_THE_COUNT:
        return changed
    source = open_positions(Path(changed.positions_file))
    return with_count(changed, source, read_points(source, Choice.of(changed)), stated)


def with_count(setup: Setup, source: Source, points: Points, stated: bool) -> Setup:
    """The setup with a file's number of loose spheres, which must agree with a `stated` one.

    With bodies, that number is known only if the file marks the bodies or holds nothing else.
    """
    if setup.species and not stated:
        setup = _with_counts_of_species(setup, source, points)
    count, others = len(points.values), setup.loose_count - setup.particles
    if setup.bodies:
        count = count - points.in_bodies if points.in_bodies else others
    count -= others
    if (
        stated
        or count < 0
        or (setup.bodies and (fits(points, setup) or not fits(points, setup, count)))
    ):
        check_count(source, points, setup)
        count = setup.particles
    return setup.replace(particles=count, periodic=setup.periodic)


def _with_counts_of_species(setup: Setup, source: Source, points: Points) -> Setup:
    """The setup with as many of each species as a file has, if its types name any."""
    if points.types is None:
        return setup
    named, further = named_species(points.types, setup), setup.physics.further
    counts = [int(np.sum(named == 2 + number)) for number in range(len(further))]
    if not any(counts) or counts == [each.count for each in further]:
        return setup
    listed = (f"{count:,} of {each.name!r}" for each, count in zip(further, counts, strict=True))
    source.note(f"taking the counts of species from the file: {', '.join(listed)}.")
    changes = with_counts(setup, [setup.particles, *counts, *(e.count for e in setup.bodies)])
    return setup.replace(species=changes["species"], periodic=setup.periodic)
