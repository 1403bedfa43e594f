"""The entries of a protocol."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_serializer, model_validator

from ..units import has_unit, measured_in

TIMING = ("time", "ramp", "repeat")
SLACK = 1 + 1e-10  # A time is a sum of steps, and may fall short of its mark by rounding.
_Seconds = Annotated[float, measured_in("s")]


class Event(BaseModel):
    """New values of live settings at `time`, reached at once or over `ramp` seconds.

    With `repeat` it happens again every so many seconds.
    """

    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False)

    time: _Seconds = Field(ge=0)
    ramp: _Seconds = Field(0.0, ge=0)
    repeat: _Seconds | None = Field(None, ge=1e-30)

    @property
    def values(self) -> dict[str, Any]:
        """The new values by name. Those in kT or radii stay text, as they depend on the setup."""
        return dict(self.model_extra or {})

    def last_start(self, now: float) -> float:
        """The last time up to `now` at which it began, or its first if that is still to come."""
        repeats = max(now - self.time, 0) // self.repeat if self.repeat else 0
        return self.time + repeats * (self.repeat or 0.0)

    def is_ramping(self, now: float) -> bool:
        return 0 <= now + 1e-9 - self.last_start(now + 1e-9) < self.ramp

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if not self.values:
            raise ValueError("it changes nothing: name a setting beside the time")
        if self.repeat and self.ramp > self.repeat:
            raise ValueError("its ramp must end before it repeats")
        for name, value in self.values.items():
            is_number = isinstance(value, float | tuple) or has_unit(value)
            if self.ramp and (name == "obstacles" or not is_number):
                raise ValueError(
                    f"{name} is not a number, so it cannot ramp: give it its own entry"
                )
        return self

    @model_serializer
    def _plain(self) -> dict[str, Any]:
        timing = {name: getattr(self, name) for name in TIMING if getattr(self, name)}
        values = {name: "none" if value is None else value for name, value in self.values.items()}
        return {"time": self.time} | timing | values
