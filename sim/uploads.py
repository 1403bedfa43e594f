"""Files that arrive as names and bytes, as from a browser.

A name inside an uploaded file is only ever matched against the other uploaded files, and only
names of our own choosing are written, so an upload can reach no other path.
"""

from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from microrollers.kernels import InputError
from microrollers.sim.files.archives import Budget, base_name, unzip
from microrollers.sim.files.bundle import (
    Bundle,
    data_files,
    gather,
    is_snapshot,
    is_zip,
    only,
    positions_file,
    setup_file,
)
from microrollers.sim.files.clones import clones_text
from microrollers.sim.files.multiblobs import output_setup
from microrollers.sim.files.positions.choice import AS_WRITTEN, Choice
from microrollers.sim.files.positions.formats import read_points
from microrollers.sim.files.positions.start import start_state
from microrollers.sim.files.setup_files import read_setup
from microrollers.sim.files.setups import SETUP_FILE, with_count, with_stated
from microrollers.sim.files.source import Report, check_size
from microrollers.sim.files.species import named_species
from microrollers.sim.files.storage import write_atomically
from microrollers.sim.runs.folder import CHECKPOINT_FILE, RUN_FILES, START_FILE, TRAJECTORY_FILE
from microrollers.sim.runs.recording import Recording, read_recording
from microrollers.sim.setup import Setup

__all__ = ["UPLOAD_SUFFIXES", "Upload", "read_upload"]

UPLOAD_SUFFIXES = (
    *(".toml", ".dat", ".inputfile", ".vertex", ".clones", ".config", ".csv", ".tsv", ".txt"),
    *(".xyz", ".extxyz", ".npy", ".npz", ".gsd", ".zip", ".jsonl"),
    *(".dump", ".lammpstrj", ".mat", ".gz", ".xls", ".xlsx", ".xlsm", ".xml", ".mdf"),
)
_CONFIG_FILE = "uploaded.config"
_AS_IT_IS = "opens as it is: µm per unit, Columns and Frame are not applied."


class Upload(NamedTuple):
    """A setup to run, or a recording with its setup, and remarks for the user."""

    setup: Setup
    recording: Recording | None
    notes: list[str]


def read_upload(
    files: Mapping[str, bytes],
    base: Setup,
    folder: Path,
    *,
    scale: float = 1.0,
    columns: str | None = None,
    frame: int | None = None,
    wall: float = 0.0,
) -> Upload:
    """Read files that were picked together.

    Positions on their own start a run of `base`, at `scale` µm per unit, with any `columns`,
    `frame` and `wall` as in a setup. What must stay on disk is put in `folder`, an empty directory
    that has to outlive the result.
    """
    notes: list[str] = []
    check_size("The upload", sum(map(len, files.values())))
    bundle = gather(files, notes.append)
    asked = {"positions_scale": scale, "positions_columns": columns, "positions_frame": frame}
    asked["positions_wall"] = wall
    asked = {name: value for name, value in asked.items() if value != AS_WRITTEN[name]}
    recording = _recording(files, bundle, folder, notes.append)
    if recording is not None and asked:
        notes.append(f"A saved run {_AS_IT_IS}")
    setup = _setup(bundle, base, folder, asked) if recording is None else recording.setup
    return Upload(setup, recording, list(dict.fromkeys(notes)))


def _recording(
    files: Mapping[str, bytes], bundle: Bundle, folder: Path, report: Report
) -> Recording | None:
    setup, described = None, None
    if TRAJECTORY_FILE in bundle and SETUP_FILE in bundle:
        if CHECKPOINT_FILE in bundle:  # a zip too, whose declared sizes NumPy would trust
            unzip(CHECKPOINT_FILE, bundle[CHECKPOINT_FILE].data, Budget())
        for file in bundle.keys() & RUN_FILES:
            write_atomically(folder / file, bundle[file].data)
        # A browser does not tell the name of the folder from which files are picked.
        zips = (PurePath(base_name(n)).stem for n, data in files.items() if is_zip(n, data))
        path, name = folder, next(zips, "trajectory")
    elif configs := [source for source in bundle.values() if source.suffix == ".config"]:
        config, described = only(configs, "trajectory"), setup_file(bundle)
        if described is not None and described.suffix == ".toml":
            setup = read_setup(described)[0]
        elif described is not None:
            setup = output_setup(described, config.name)
        path, name = folder / _CONFIG_FILE, config.name
        write_atomically(path, config.data)
    else:
        return None
    for source in data_files(bundle, described):
        is_its_own = source.name in RUN_FILES or source.suffix in (".config", ".clones")
        if source.name in files and not is_its_own:
            source.note("not used, as it is no part of the saved run. Open it on its own.")

    def renamed(message: str) -> str:
        return message.replace(str(path), name).replace(_CONFIG_FILE, name)

    try:
        recording = read_recording(path, setup, {}, lambda note: report(renamed(note)))
    except InputError as error:
        raise InputError(renamed(str(error))) from None
    recording.name = name
    return recording


def _setup(bundle: Bundle, base: Setup, folder: Path, asked: dict[str, Any]) -> Setup:
    described = setup_file(bundle)
    setup, named, count = read_setup(described) if described else (base, None, None)
    source = positions_file(bundle, described, named)
    if source is None:
        return setup
    if described is None:
        setup = setup.replace(**AS_WRITTEN, description=f"Started from {source.name}.")
    if asked and described and (source is described or is_snapshot(bundle, described)):
        asked = {}  # left in their boxes from an earlier file
        described.note(_AS_IT_IS)
    setup = setup.replace(**asked)
    points = read_points(source, Choice.of(setup))
    if described is None:
        types = points.types if setup.species and points.radii is not None else None
        if types is not None and (named_species(types, setup) < 0).all():
            # The file has species of its own, and the run on show only lends its other settings.
            setup = setup.replace(species=(), particles=setup.loose_count)
        setup = with_stated(setup, source, points, keep=set())
    is_stated = None not in (count, named) and asked.keys() <= {"positions_scale", "positions_wall"}
    setup = with_count(setup, source, points, stated=is_stated)
    start = clones_text(start_state(source, points, setup), setup)
    write_atomically(folder / START_FILE, start)
    return setup.replace(positions_file=str((folder / START_FILE).absolute()), **AS_WRITTEN)
