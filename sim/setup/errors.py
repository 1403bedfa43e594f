"""What is wrong with a setup, in the user's terms."""

import difflib
from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel, ValidationError

from .bodies import Ball, Cluster, Disc, Rod
from .obstacles import Lattice, Pillar, Spheres, Wall

_Shapes = dict[str, type[BaseModel]]
_LISTS: dict[str, _Shapes] = {
    "obstacles": {"pillar": Pillar, "wall": Wall, "lattice": Lattice, "spheres": Spheres},
    "bodies": {"rod": Rod, "disc": Disc, "ball": Ball, "spheres": Cluster},
    "protocol": {},
}


def explain(model: type[BaseModel], error: ValidationError) -> str:
    problems = error.errors()
    # pydantic drops a list's bad items, and then also finds the list too short.
    spoilt = {each["loc"][:depth] for each in problems for depth in range(len(each["loc"]))}
    real = (p for p in problems if not (p["type"] == "too_short" and p["loc"] in spoilt))
    return "\n".join(_explained(model, problem) for problem in real)


def _explained(model: type[BaseModel], problem: Any) -> str:
    message = problem["msg"].removeprefix("Value error, ").removesuffix(".")
    if not problem["loc"]:
        return f"{message}."
    name, *inside = problem["loc"]
    if name not in model.model_fields:
        return _unknown("setting", str(name), model.model_fields)
    if name in _LISTS and inside:
        said = _in_entry(_LISTS[name], inside[1:], problem, message)
        return f"{name}, entry {inside[0] + 1}: {said}"
    if name in _LISTS and problem["type"] == "too_long":
        return (
            f"{name} has {len(problem['input']):,} entries, and the limit is "
            f"{problem['ctx']['max_length']}. Give entries that are alike as one, with a count."
        )
    if problem["type"] == "missing":
        message = "Too few numbers"
    meaning = model.model_fields[name].description
    return f"{name} = {problem['input']!r:.200}: {message[0].lower()}{message[1:]}. {meaning}"


def _in_entry(shapes: _Shapes, place: list[Any], problem: Any, message: str) -> str:
    if problem["type"].startswith("union_tag"):
        return f"give it a shape, one of {', '.join(shapes)}."
    shape = shapes.get(place[0]) if place else None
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
