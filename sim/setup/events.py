"""The entries of a protocol."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_serializer, model_validator

_TIMING = ("time", "ramp", "repeat")


class Event(BaseModel):
    """New values of live fields at `time`, reached at once or over `ramp` seconds.

    With `repeat` it happens again every so many seconds.
    """

    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False)

    time: float = Field(ge=0)
    ramp: float = Field(0.0, ge=0)
    repeat: float | None = Field(None, gt=0)

    @property
    def values(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @model_validator(mode="before")
    @classmethod
    def _as_a_setup_holds_them(cls, given: Any) -> Any:
        from .model import LIVE_FIELDS, Setup

        if not isinstance(given, dict):
            return given
        # TOML has no way to write "no value" but to leave the key out, which means "no change".
        values = {
            name: None if isinstance(value, str) and value == "none" else value
            for name, value in given.items()
            if name not in _TIMING
        }
        allowed = LIVE_FIELDS - {"steps", "save_every"}
        # At this radius any obstacle is small. The setup that gets the protocol checks its size.
        checked = Setup(**{"radius": 1e9} | values)
        if fixed := values.keys() - allowed:
            raise ValueError(
                f"{min(fixed)} cannot be in a protocol. These can: {', '.join(sorted(allowed))}"
            )
        return given | {name: getattr(checked, name) for name in values}

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if not self.values:
            raise ValueError("it changes nothing: name a field beside the time")
        if self.repeat and self.ramp > self.repeat:
            raise ValueError("its ramp must end before it repeats")
        for name, value in self.values.items():
            if self.ramp and (name == "obstacles" or not isinstance(value, float | tuple)):
                raise ValueError(f"{name} is no number, so it cannot ramp: give it its own entry")
        return self

    @model_serializer
    def _plain(self) -> dict[str, Any]:
        timing = {name: getattr(self, name) for name in _TIMING if getattr(self, name)}
        values = {name: "none" if value is None else value for name, value in self.values.items()}
        return {"time": self.time} | timing | values


class Schedule(BaseModel):
    protocol: tuple[Event, ...] = Field(
        (), description="Changes at given times, such as [{time = 2.0, omega = [-62.8, 0, 0]}]."
    )
