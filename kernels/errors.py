"""Errors and notes whose message is written for the user: it names the cause and the fix."""

import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any


class Note(str):
    """A message, with a `code` for its kind and the names of the `settings` that it concerns.

    The text marks each setting with backticks, as in Note("step-too-large", "Lower `dt`."). Text
    that is joined on with + is never searched for marks, so that is how a user's own words go in.
    """

    code: str
    _parts: tuple[str, ...]  # text and settings' names in turn

    def __new__(cls, code: str, text: str) -> "Note":
        return cls._of(code, re.split(r"`(\w+)`", text))

    @classmethod
    def _of(cls, code: str, parts: Sequence[str]) -> "Note":
        note = super().__new__(cls, "".join(parts))
        note.code, note._parts = code, tuple(parts)
        return note

    @property
    def settings(self) -> tuple[str, ...]:
        """The settings that it names, in order. The first is its subject."""
        return tuple(dict.fromkeys(self._parts[1::2]))

    def worded(self, name_of: Callable[[str], str]) -> str:
        """The text with other words for the settings, such as the page's labels."""
        return "".join(name_of(part) if k % 2 else part for k, part in enumerate(self._parts))

    def __add__(self, other: str) -> "Note":
        later = as_note(other)
        parts = *self._parts[:-1], self._parts[-1] + later._parts[0], *later._parts[1:]
        return Note._of(self.code or later.code, parts)

    def __radd__(self, other: str) -> "Note":
        return as_note(other) + self

    def __reduce__(self) -> Any:
        return Note._of, (self.code, self._parts)


def as_note(text: str, code: str = "") -> Note:
    """The text itself if it is a note, and else a note that names no setting."""
    return text if isinstance(text, Note) else Note._of(code, [text])


class _Noted(Exception):
    """An exception whose message is a `Note`. A message given with a `code` may have marks."""

    _usual_code = "error"

    def __init__(self, *args: Any, code: str = "") -> None:
        super().__init__(*([Note(code, args[0])] if code else args))

    @property
    def note(self) -> Note:
        first = self.args[0] if self.args else None
        return first if isinstance(first, Note) else as_note(str(self), self._usual_code)


class MicrorollersError(_Noted):
    """Base of every error that is shown as a message and never as a traceback."""


class InputError(MicrorollersError, ValueError):
    """A setup, argument or file cannot be used."""

    _usual_code = "input"


class DeviceError(MicrorollersError, RuntimeError):
    """The GPU is missing or failed, or the device has too little memory."""

    _usual_code = "device"


class SimulationError(MicrorollersError, RuntimeError):
    """A step failed. The simulation still holds its last good state."""

    _usual_code = "step-failed"


class InputWarning(_Noted, UserWarning):
    """An input is used, but with an assumption or a doubt that the user should know of."""

    _usual_code = "input"


def warn(message: str, *, code: str = "") -> None:
    warnings.warn(InputWarning(message, code=code), stacklevel=1)
