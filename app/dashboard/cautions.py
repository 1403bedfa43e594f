"""Warnings about the run on show, and errors put in the page's own words."""

import re

from microrollers.app.labels import name_and_unit
from microrollers.app.live.frames import Frame
from microrollers.app.live.history import History
from microrollers.sim import Setup

_RECENT_STEPS = 200
_FEWEST_CROSSINGS = 5
_CROSSING_RATE = 2e-5  # for each roller and step
_SUNK, _SUNK_SHARE = 0.5, 0.01  # radii; the paper's parameters give 0.3% at most

_REFUSAL = re.compile(
    r"^(\w+) = .*?: (input should .*?|too few numbers|tuple should .*?)\.(?: .*)?$"
)
_NOT_ENGLISH = re.compile(r"(?<![\w./'\"`-])(dt|omega|[a-z]+(?:_[a-z]+)+)(?![\w/'\"`-]|\.\w)")


def crossing_warning(frame: Frame, history: History) -> str:
    """Only the recent past counts, so that it ends soon after the step is lowered."""
    earlier = history.nearest(frame.time - _RECENT_STEPS * frame.setup.dt)
    steps = frame.step - earlier.step
    crossings = max(
        track.state.wall_crossings - earlier.track(index).state.wall_crossings
        for index, track in enumerate(frame.tracks)
    )
    if crossings < max(_FEWEST_CROSSINGS, _CROSSING_RATE * _RECENT_STEPS * len(frame.start)):
        return _sinking_warning(frame)
    return (
        f"Rollers stepped through the wall {crossings:,} times in the last {steps:,} steps. Those "
        "moves are refused, which distorts the heights. Lower the time step, or stiffen the wall."
    )


def _sinking_warning(frame: Frame) -> str:
    level = _SUNK * frame.setup.radius
    sunk = max(int((track.state.positions[:, 2] < level).sum()) for track in frame.tracks)
    return (
        f"{sunk:,} rollers are pressed more than halfway into the wall, where they can hardly "
        "move. That distorts the heights. Stiffen the wall."
    ) * (sunk > max(_FEWEST_CROSSINGS, _SUNK_SHARE * len(frame.start)))


def forces_note(frame: Frame) -> str:
    count = frame.tracks[0].state.extra_forces
    return (
        f"This run has {count} extra force{'s' * (count > 1)} written in Python, which no saved "
        "setup holds."
    ) * bool(count)


def plainly(message: str) -> str:
    """An error with the labels of the page's controls in place of the setup's field names."""
    message = re.sub(r"^(obstacles: )+they", "The obstacles", message)
    return "\n".join(
        _refusal(line) or _NOT_ENGLISH.sub(_label, line) for line in message.split("\n")
    )


def _refusal(line: str) -> str:
    match = _REFUSAL.match(line)
    if not match or match[1] not in Setup.model_fields.keys() - {"bodies", "obstacles", "protocol"}:
        return ""
    field, rule = match.groups()
    if "integer" in rule:
        rule = "must be a whole number"
    elif "number" in rule and not rule.startswith("too few"):
        rule = "must be a number"
    elif "tuple" in rule or rule.startswith("too few"):
        count = 2 if field == "passive_center" else len(Setup.model_fields[field].default)
        rule = f"takes {count} numbers, with commas between"
    else:
        rule = rule.replace("input should be", "must be")
        rule = rule.replace("greater than or equal to", "at least")
        rule = rule.replace("less than or equal to", "at most")
    return f"{name_and_unit(field)[0]} {rule}. It is unchanged."


def _label(match: re.Match[str]) -> str:
    if match[1] not in Setup.model_fields:
        return match[1]
    return {"dt": "Δt", "omega": "ω"}.get(match[1]) or f"“{name_and_unit(match[1])[0]}”"
