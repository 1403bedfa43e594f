"""The log of parameters that were changed during a run."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import to_jsonable_python

from ..files.source import Source
from ..files.storage import check_version
from ..pictures import no_file, with_pictures
from ..setup import LIVE_FIELDS, Setup
from ..setup.laboratory import steps_for
from ..setup.protocol import follow, with_steady_step
from ..setup.settings import BOOKKEEPING, RUN_LENGTH
from ..setup.written import differences, stated_values

_FORMAT_VERSION = 3
_PARAMETERS = LIVE_FIELDS - RUN_LENGTH


class Change(NamedTuple):
    """A change during a run: new `values` of live settings, made after `step` steps."""

    step: int
    time: float
    values: dict[str, Any]


def setup_after(setup: Setup, changes: Iterable[Change]) -> Setup:
    setup = with_steady_step(setup)
    for change in changes:
        setup = setup.replace(**change.values)
    return setup


def setup_in_force(setup: Setup, changes: Iterable[Change], now: float, time: float) -> Setup:
    """From the setup in force `now` to that at `time`, by the changes and by the protocol."""
    for change in changes:
        setup, now = follow(setup, now, change.time).setup.replace(**change.values), change.time
    return follow(setup, now, max(time, now)).setup


def with_changes_as_protocol(setup: Setup, changes: Iterable[Change]) -> Setup:
    """The setup that makes those changes by itself, and so gives the same run to the last bit."""
    entries = []
    present, new_step = with_steady_step(setup), None
    for change in changes:
        values = {name: v for name, v in change.values.items() if name not in BOOKKEEPING}
        # An automatic step follows changes by hand, but not those of a protocol.
        before, present = present, present.replace(**change.values)
        if "dt" in values or present.dt != before.dt:
            values["dt"], new_step = present.dt, change
        if values:
            entries.append({"time": change.time} | values)
    lengths = {name: v for name, v in differences(setup, present).items() if name in BOOKKEEPING}
    if new_step and present.duration is not None:  # A protocol that sets dt needs its steps.
        steps = new_step.step + steps_for(present.duration - new_step.time, present.dt)
        lengths |= {"duration": None, "steps": steps}
    protocol = (*setup.written.get("protocol", ()), *entries)
    replaying = setup.replace(protocol=protocol, **lengths) if entries else setup.replace(**lengths)
    return replaying if replaying.dt == setup.dt else replaying.replace(dt=setup.dt)


def log_entries(setup: Setup, changes: Iterable[Change]) -> tuple[Change, ...]:
    """The changes with their values as a setup holds them."""
    entries = []
    for step, time, values in changes:
        setup = with_steady_step(setup.replace(**values))
        if kept := stated_values(setup, (name for name in values if name in _PARAMETERS)):
            entries.append(Change(int(step), float(time), kept))
    return tuple(entries)


def changes_text(changes: Iterable[Change]) -> str:
    """JSON Lines: the version, then one change a line."""
    lines = [{"format_version": _FORMAT_VERSION}, *(change._asdict() for change in changes)]
    return "".join(json.dumps(line, default=to_jsonable_python) + "\n" for line in lines)


class _Logged(BaseModel):
    step: int
    time: float
    values: dict[str, Any]


class _Version(BaseModel):
    format_version: int


_LINE: TypeAdapter[_Version | _Logged] = TypeAdapter(_Version | _Logged)


def read_changes(source: Source) -> list[Change]:
    changes = []
    for number, line in enumerate(source.text.split("\n"), 1):
        if not line.strip():
            continue
        try:
            entry = _LINE.validate_json(line)
        except ValidationError:
            raise source.error("expected a step, a time and values.", number) from None
        if isinstance(entry, _Version):
            check_version(source.name, entry.format_version, _FORMAT_VERSION)
        elif fixed := entry.values.keys() - _PARAMETERS:
            raise source.error(f"{min(fixed)!r} cannot change during a run.", number)
        else:
            changes.append(Change(entry.step, entry.time, with_pictures(entry.values, no_file)))
    return changes
