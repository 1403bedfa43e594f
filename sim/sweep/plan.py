"""Which runs a sweep consists of, and the folder and seed of each."""

import difflib
import hashlib
import itertools
import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from microrollers.kernels import InputError
from microrollers.sim.files.setup_files import read_toml
from microrollers.sim.files.setups import load_setup, override
from microrollers.sim.files.source import beside, open_source
from microrollers.sim.pictures import with_pictures
from microrollers.sim.presets import preset_names
from microrollers.sim.setup import Setup
from microrollers.sim.setup.settings import RUN_LENGTH

MAX_RUNS = 100_000
_FORMAT_VERSION = 1
_LONGEST_TEXT = 60
# The keys of a sweep file, with their types and how each is written.
_KEYS: dict[str, tuple[type, str]] = {
    "setup": (str, 'a preset or a file, as in setup = "fingering"'),
    "realisations": (int, "a number without quotes, as in realisations = 4"),
    "set": (dict, "a [set] table"),
    "grid": (dict, "a [grid] table"),
    "case": (list, "[[case]] tables"),
}


class Case(NamedTuple):
    """One point of a sweep: the values that set it apart, and its whole setup."""

    parameters: dict[str, Any]
    setup: Setup

    @property
    def label(self) -> str:
        return self.label_without() or "all runs"

    def value_of(self, name: str) -> Any:
        """The value of any setting, even one that only other cases change."""
        return self.parameters.get(name, getattr(self.setup, name))

    def label_without(self, *omitted: str) -> str:
        named = (item for item in _identity(self).items() if item[0] not in omitted)
        return ", ".join(f"{name} = {parameter_text(value)}" for name, value in named)


class Run(NamedTuple):
    case: Case
    realisation: int  # from 1
    setup: Setup  # with the run's own seed
    place: Path  # within the sweep's folder


@dataclass(frozen=True)
class Sweep:
    """A set of cases, each of which is run `realisations` times."""

    cases: tuple[Case, ...]
    realisations: int


def parameter_text(value: Any) -> str:
    if isinstance(value, BaseModel):
        fields = value.model_dump(exclude_defaults=True)
        text = "; ".join(f"{name} {parameter_text(item)}" for name, item in fields.items())
        if len(text) > _LONGEST_TEXT:
            text = f"{text[:_LONGEST_TEXT]}... {_digest(value).hex()[:6]}"
        return f"{getattr(value, 'shape', '')}({text})"
    if isinstance(value, tuple):
        return " ".join(map(parameter_text, value)) or "none"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value if isinstance(value, str) else str(value).lower()


def _identity(case: Case) -> dict[str, Any]:
    """The parameters that identify a case. Its length does not: a run can be extended."""
    return {name: value for name, value in case.parameters.items() if name not in RUN_LENGTH}


def varied(cases: Sequence[Case]) -> list[str]:
    """The settings that tell some cases apart."""
    names = dict.fromkeys(name for case in cases for name in _identity(case))
    return [name for name in names if len({_digest(case.value_of(name)) for case in cases}) > 1]


def _as_dict(table: BaseModel) -> dict[str, Any]:
    """A table without its defaults, so that a setting added later moves no run's folder."""
    return table.model_dump(exclude_defaults=True) | table.model_dump(include={"shape"})


def _digest(*parts: Any) -> bytes:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=_as_dict).encode()).digest()


def runs_of(sweep: Sweep) -> list[Run]:
    """All the runs. Seed and folder follow from a run's values, not from its place in the list,
    so a sweep can grow without disturbing the runs that it already has."""
    runs = []
    for case, realisation in itertools.product(sweep.cases, range(1, sweep.realisations + 1)):
        identity = _identity(case)
        seed = int.from_bytes(_digest(case.setup.seed, identity, realisation)[:6])
        words = "_".join(f"{key}={parameter_text(identity[key])}" for key in sorted(identity))
        name = re.sub(r"[^\w.=+-]", "-", words, flags=re.ASCII)[:100] or "case"
        place = Path("runs", f"{name}_{_digest(identity).hex()[:8]}", str(realisation))
        runs.append(Run(case, realisation, case.setup.replace(seed=seed), place))
    return runs


def whole_number(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} = {value!r}: expected a whole number of at least 1.")
    return int(value)


def make_sweep(
    base: Setup,
    *,
    grid: Mapping[str, Sequence[Any]] | None = None,
    cases: Sequence[Mapping[str, Any]] = (),
    realisations: int = 1,
) -> Sweep:
    """A sweep of each of `cases` (changes to `base`) at each point of `grid` (lists by setting)."""
    grid = grid or {}
    realisations = whole_number("realisations", realisations)
    for name, values in grid.items():
        if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"The grid needs a list of values for {name}, as in {name} = [1, 2].")
        if any(name in case for case in cases):
            raise InputError(f"{name} is set by both the grid and a case. Keep one.")
    size = math.prod(map(len, grid.values())) * max(len(cases), 1) * realisations
    if size > MAX_RUNS:
        raise InputError(f"That is {size:,} runs, past the limit of {MAX_RUNS:,} for one sweep.")
    made: dict[bytes, Case] = {}
    for changes, point in itertools.product(cases or [{}], itertools.product(*grid.values())):
        case = _case(base, {**changes, **dict(zip(grid, point, strict=True))})
        if made.setdefault(_digest(_identity(case)), case) is not case:
            raise InputError(
                "The sweep has this case twice, apart from its length or its uncertainties: "
                f"{case.label}."
            )
    return Sweep(tuple(made.values()), realisations)


def _case(base: Setup, changes: dict[str, Any]) -> Case:
    setup = override(base, **changes)
    parameters = {name: getattr(setup, name) for name in changes}
    if "dt" in changes:  # "auto" names the same runs whatever step it comes to
        parameters["dt"] = setup.stated["dt"]
    if parameters.get("positions_file"):
        parameters["positions_file"] = Path(parameters["positions_file"]).name
    return Case(parameters, setup)


def load_sweep(path: Path | str) -> Sweep:
    """Read a sweep file. Paths in it are relative to it."""
    path = Path(path)
    source = open_source(path)
    content, *_ = read_toml(source, _FORMAT_VERSION)
    if "realizations" in content:
        content.setdefault("realisations", content.pop("realizations"))
    try:
        _check_keys(content)
        content = with_pictures(content, source.beside)
        start = content.get("setup", preset_names()[0])
        base = load_setup(
            start if start in preset_names() else beside(path, start),
            **_located(path, content.get("set", {})),
        )
        return make_sweep(
            base,
            grid=_located(path, content.get("grid", {})),
            cases=[_located(path, case) for case in content.get("case", [])],
            realisations=content.get("realisations", 1),
        )
    except InputError as error:
        raise source.error(error.note) from None


def _check_keys(content: dict[str, Any]) -> None:
    for key, value in content.items():
        if key in Setup.model_fields:
            raise InputError(f"{key} belongs under [set], [grid] or [[case]].")
        if key not in _KEYS:
            close = difflib.get_close_matches(key.lower(), _KEYS, n=1)
            fix = f"Did you mean {close[0]!r}?" if close else f"The keys are: {', '.join(_KEYS)}."
            raise InputError(f"Unknown key {key!r}. {fix}")
        kind, example = _KEYS[key]
        tables = value if isinstance(value, list) else []
        if type(value) is not kind or any(type(table) is not dict for table in tables):
            raise InputError(f"{key} = {value!r}: expected {example}.")


def _located(path: Path, table: dict[str, Any]) -> dict[str, Any]:
    def locate(name: Any) -> Any:
        if isinstance(name, list):
            return [locate(item) for item in name]
        return beside(path, name) if isinstance(name, str) else name

    return {
        key: locate(value) if key == "positions_file" else value for key, value in table.items()
    }
