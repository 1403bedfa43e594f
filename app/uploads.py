"""Files that arrive as names and bytes, as from a browser.

A name inside an uploaded file is only ever matched against the other uploaded files, and only
names of our own choosing are written, so an upload can reach no other path.
"""

import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from microrollers.kernels import InputError
from microrollers.sim.files.multiblobs import is_multiblobs_input, multiblobs_fields
from microrollers.sim.files.positions.binary import reading
from microrollers.sim.files.positions.clones import clones_text
from microrollers.sim.files.positions.start import BINARY_READERS, read_points, start_positions
from microrollers.sim.files.setups import SETUP_FILE, read_setup, with_count
from microrollers.sim.files.source import Report, Source, base_name, check_size, excerpt
from microrollers.sim.files.storage import write_atomically
from microrollers.sim.runs.folder import RUN_FILES, START_FILE, TRAJECTORY_FILE
from microrollers.sim.runs.recording import Recording, read_recording
from microrollers.sim.setup import Setup

__all__ = ["UPLOAD_SUFFIXES", "Upload", "read_upload"]

UPLOAD_SUFFIXES = (
    *(".toml", ".dat", ".inputfile", ".vertex", ".clones", ".config", ".csv", ".tsv", ".txt"),
    *(".xyz", ".extxyz", ".npy", ".npz", ".gsd", ".zip", ".jsonl"),
)


class Upload(NamedTuple):
    """A setup to run, or a recording with its setup, and remarks for the user."""

    setup: Setup
    recording: Recording | None
    notes: list[str]


def read_upload(
    files: Mapping[str, bytes], base: Setup, folder: Path, *, scale: float = 1.0
) -> Upload:
    """Read files that were picked together.

    Positions on their own start a run of `base`, at `scale` µm per unit. What must stay on disk is
    put in `folder`, an empty directory that has to outlive the result.
    """
    notes: list[str] = []
    check_size("The upload", sum(map(len, files.values())))
    sources = _sources(files, notes.append)
    recording = _recording(sources, folder, notes.append)
    setup = _setup(sources, base, folder, scale) if recording is None else recording.setup
    return Upload(setup, recording, list(dict.fromkeys(notes)))


def _sources(files: Mapping[str, bytes], report: Report) -> dict[str, Source]:
    sources: dict[str, Source] = {}

    def neighbour(name: str) -> Source:
        if base_name(name) not in sources:
            raise InputError(f"{excerpt(base_name(name))} is needed too. Pick the files together.")
        return sources[base_name(name)]

    for name, data in files.items():
        members = _unzipped(name, data) if name.lower().endswith(".zip") else [(name, data)]
        for path, content in members:
            if base_name(path) in sources:
                raise InputError(f"Two files are named {excerpt(base_name(path))}. Upload one run.")
            sources[base_name(path)] = Source(base_name(path), content, report, neighbour)
    return sources


def _unzipped(name: str, data: bytes) -> list[tuple[str, bytes]]:
    with reading(name, "a zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = [e for e in archive.infolist() if base_name(e.filename)[:1] not in ("", ".")]
        check_size(f"{name}, unpacked", sum(entry.file_size for entry in entries))
        return [(entry.filename, archive.read(entry)) for entry in entries]


def _recording(sources: dict[str, Source], folder: Path, report: Report) -> Recording | None:
    if TRAJECTORY_FILE in sources and SETUP_FILE in sources:
        for name in sources.keys() & RUN_FILES:
            write_atomically(folder / name, sources[name].data)
        return read_recording(folder, None, {}, report)
    configs = [source for source in sources.values() if source.suffix == ".config"]
    if not configs:
        return None
    config = _only(configs, "trajectory")
    described, setup = _describing(sources), None
    if described is not None and described.suffix == ".toml":
        setup = read_setup(described)[0]
    elif described is not None:
        setup = Setup(**multiblobs_fields(described))
    write_atomically(folder / "uploaded.config", config.data)
    return read_recording(folder / "uploaded.config", setup, {}, report)


def _describing(sources: dict[str, Source]) -> Source | None:
    """The file that gives the parameters, if one does."""
    others = (*BINARY_READERS, ".clones", ".config", ".vertex", ".xls", ".xlsx", ".ods")
    found = [
        source
        for source in sources.values()
        if source.suffix == ".toml" or (source.suffix not in others and is_multiblobs_input(source))
    ]
    return _only(found, "setup") if found else None


def _only(candidates: list[Source], kind: str) -> Source:
    if len(candidates) != 1:
        names = ", ".join(excerpt(source.name) for source in candidates) or "none"
        raise InputError(f"Expected one {kind} file, found: {names}.")
    return candidates[0]


def _setup(sources: dict[str, Source], base: Setup, folder: Path, scale: float) -> Setup:
    described = _describing(sources)
    rest = [s for s in sources.values() if s is not described and s.suffix != ".vertex"]
    if described is None:
        setup, count = base.replace(positions_scale=scale), None
        source = _only(rest, "setup or positions")
    else:
        setup, named, count = read_setup(described)
        if named is not None:
            source = described.neighbour(named)
        elif rest:
            source, count = _only(rest, "positions"), None
        else:
            return setup
        if scale != 1 and source is not described:
            setup = setup.replace(positions_scale=scale)
    points = read_points(source)
    setup = with_count(setup, source, len(points.values), stated=count is not None)
    write_atomically(folder / START_FILE, clones_text(start_positions(source, points, setup)))
    return setup.replace(positions_file=str((folder / START_FILE).absolute()), positions_scale=1.0)
