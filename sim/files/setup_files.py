"""A setup as a file has it: our TOML, or a RigidMultiblobsWall input."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

import tomli_w

from microrollers.kernels.errors import InputError
from microrollers.sim.files.multiblobs import (
    accuracy_fields,
    is_multiblobs_input,
    multiblobs_fields,
    read_structures,
)
from microrollers.sim.files.source import Source, excerpt
from microrollers.sim.files.storage import PROGRAM_VERSION, check_version
from microrollers.sim.presets import load_preset
from microrollers.sim.setup import Setup

_FORMAT_VERSION = 2


def read_setup(source: Source) -> tuple[Setup, str | None, int | None]:
    """A file's setup, the name of its positions file, and the particle count if it states one.

    The name is only returned, never opened, so that an upload cannot reach the disk by it.
    """
    if source.suffix == ".toml":
        return _read_toml_setup(source)
    if is_multiblobs_input(source):
        fields = multiblobs_fields(source)
        setup = Setup(**fields, particles=len(read_structures(source).values))
        return setup.replace(**accuracy_fields(setup)), source.name, setup.particles
    return Setup(), source.name, None


def read_toml(source: Source, supported_version: int) -> dict[str, Any]:
    """The content of one of our TOML files, without its version keys."""
    text = source.text
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r" \(at line (\d+), column \d+\)$", str(error))
        if place is None:
            raise source.error(f"not valid TOML: {error}. Is the file truncated?") from None
        line, lines = int(place[1]), text.split("\n")
        raise source.error(
            f"{excerpt(lines[line - 1])} is not valid TOML "
            f"({str(error)[: place.start()]}). Write each key once, as key = value, with decimal "
            'points, true or false in lower case, and text in straight quotes ("text").',
            line,
        ) from None
    except (RecursionError, ValueError):
        raise source.error("not valid TOML.") from None
    check_version(source.name, content.pop("format_version", 1), supported_version)
    content.pop("program_version", None)
    return content


def _read_toml_setup(source: Source) -> tuple[Setup, str | None, int | None]:
    fields = read_toml(source, _FORMAT_VERSION)
    if "grid" in fields or "realisations" in fields:
        raise source.error("this describes a sweep. Run it with `microrollers sweep`.")
    try:
        base = load_preset(fields.pop("preset")) if "preset" in fields else Setup()
        setup = base.replace(**fields)
    except InputError as error:
        raise source.error(str(error)) from None
    count = setup.particles if "particles" in fields else None
    return setup.replace(positions_file=None), setup.positions_file, count


def setup_to_toml(setup: Setup) -> str:
    """Every field that has a value, as text that `load_setup` reads back exactly."""
    fields = {"format_version": _FORMAT_VERSION, "program_version": PROGRAM_VERSION}
    fields |= setup.model_dump(exclude_none=True)
    return "# A microrollers setup. Units are µm, s and mg, so pN.\n" + toml_text(fields)


def toml_text(fields: Mapping[str, Any]) -> str:
    """One line a key, where the library would spread a vector over five. Lists of tables last."""
    lists = {key: value for key, value in fields.items() if _is_list_of_tables(value)}
    text = _lines({key: value for key, value in fields.items() if key not in lists})
    return text + "".join(f"\n[[{key}]]\n{_lines(table)}" for key in lists for table in lists[key])


def _is_list_of_tables(value: Any) -> bool:
    is_list = isinstance(value, tuple | list) and len(value) > 0
    return is_list and all(isinstance(item, dict) for item in value)


def _lines(table: Mapping[str, Any]) -> str:
    return "".join(f"{pair}\n" for pair in _pairs(table))


def _pairs(table: Mapping[str, Any]) -> list[str]:
    keys = {key: tomli_w.dumps({key: 0}).rpartition(" = ")[0] for key in table}
    return [f"{keys[key]} = {_inline(value)}" for key, value in table.items() if value is not None]


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(_pairs(value)) + "}"
    if isinstance(value, tuple | list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
