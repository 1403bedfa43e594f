"""What is wrong with a setup, in the user's terms."""

import difflib
from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel

from .obstacles import Lattice, Pillar, Spheres, Wall

_SHAPES: dict[str, type[BaseModel]] = {
    "pillar": Pillar,
    "wall": Wall,
    "lattice": Lattice,
    "spheres": Spheres,
}


def explain(model: type[BaseModel], problem: Any) -> str:
    message = problem["msg"].removeprefix("Value error, ").removesuffix(".")
    if not problem["loc"]:
        return f"{message}."
    name, *inside = problem["loc"]
    if name not in model.model_fields:
        return _unknown("setting", str(name), model.model_fields)
    if name in ("obstacles", "protocol") and inside:
        return f"{name}, entry {inside[0] + 1}: {_in_entry(inside[1:], problem, message)}"
    if problem["type"] == "missing":
        message = "Too few numbers"
    meaning = model.model_fields[name].description
    return f"{name} = {problem['input']!r}: {message[0].lower()}{message[1:]}. {meaning}"


def _in_entry(place: list[Any], problem: Any, message: str) -> str:
    if problem["type"].startswith("union_tag"):
        return f"give it a shape, one of {', '.join(_SHAPES)}."
    shape = _SHAPES.get(place[0]) if place else None
    key, *deeper = place[bool(shape) :] or [None]
    if key is None:
        return f"{message}."
    if shape and problem["type"] == "extra_forbidden":
        return _unknown("key", key, shape.model_fields)
    if problem["type"] == "missing":
        return f"{key} has too few numbers." if deeper else f"{key} is missing."
    return f"{key} has {problem['input']!r:.60}: {message[0].lower()}{message[1:]}."


def _unknown(kind: str, name: str, names: Iterable[str]) -> str:
    known = {field.lower(): field for field in names}
    if close := difflib.get_close_matches(name.lower(), known, n=1):
        return f"Unknown {kind} {name!r}. Did you mean {known[close[0]]!r}?"
    return f"Unknown {kind} {name!r}. The {kind}s are: {', '.join(known.values())}."
