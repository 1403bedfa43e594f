"""`Fitted`: what a setup keeps of a fit, beyond each value's "± error"."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field, model_validator

from microrollers.kernels.interface import Array

Measured = Literal["speed", "diffusion", "height"]
_STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class FittedNumber(BaseModel):
    """One number of a fit, in its setting's own unit."""

    model_config = _STRICT

    name: str = Field(max_length=40)
    part: int = Field(0, ge=0, le=2)
    """Which component, if the setting is a vector."""
    value: float
    error: float = Field(gt=0)
    """The entry holds only while the setting is still this value ± this error."""
    low: float
    high: float
    """The ends of the 95% range, which need not be symmetric about the value."""
    varied: bool = True
    """False for a doubt that the setup stated, on which the fitted numbers depend."""
    correlations: tuple[Annotated[float, Field(ge=-1, le=1)], ...] = ()
    """With each of the numbers before it."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if not self.low <= self.value <= self.high:
            raise ValueError("the value must be between low and high")
        return self

    def at(self, shift: float) -> float:
        """The number on a smooth curve through low, value and high at shifts of −1, 0 and 1.

        The curve is a line for a symmetric range, and an exponential for one of equal factors.
        """
        down, up = self.value - self.low, self.high - self.value
        if min(down, up) <= 1e-6 * max(down, up) or abs(up - down) < 1e-6 * up:
            return self.value + shift * (up if shift > 0 else down)
        return float(self.value + up * ((up / down) ** shift - 1) / (up / down - 1))


class Fitted(BaseModel):
    model_config = _STRICT

    numbers: tuple[FittedNumber, ...] = Field(max_length=40)
    measured: Measured = "speed"
    spans: tuple[tuple[str, float, float], ...] = Field((), max_length=40)
    """Each of the table's settings, with its least and its greatest value."""
    misfit: float = Field(0.0, ge=0)
    """The relative scatter of the measurements about the fit that their errors do not explain."""

    @model_validator(mode="after")
    def _is_a_correlation_matrix(self) -> Self:
        if any(len(each.correlations) != row for row, each in enumerate(self.numbers)):
            raise ValueError("each number needs one correlation with each number before it")
        if self.numbers and np.linalg.eigvalsh(self.correlations)[0] < -1e-3:
            raise ValueError("these correlations contradict each other. Fit again")
        return self

    @property
    def correlations(self) -> Array:
        matrix = np.eye(len(self.numbers))
        for row, each in enumerate(self.numbers):
            matrix[row, :row] = matrix[:row, row] = each.correlations
        return matrix


@dataclass(frozen=True, eq=False)
class Doubts:
    """A setup's doubted numbers, each with its range, and their correlations."""

    numbers: tuple[FittedNumber, ...]
    correlations: Array

    @classmethod
    def of(cls, setup: Any) -> "Doubts":
        """A number that has been changed since its fit counts as a plain doubt."""
        plain = {
            (name, part): _plain(name, part, np.ravel(getattr(setup, name))[part], error)
            for name, doubt in setup.doubts.items()
            for part, error in enumerate(np.ravel(doubt).tolist())
            if error
        }
        stored = setup.fitted.numbers if setup.fitted else ()
        kept = [
            row
            for row, each in enumerate(stored)
            if (own := plain.get((each.name, each.part)))
            and np.allclose((own.value, own.error), (each.value, each.error), rtol=1e-9, atol=0)
            and plain.pop((each.name, each.part))
        ]
        correlations = np.eye(len(plain) + len(kept))
        if kept:
            correlations[len(plain) :, len(plain) :] = setup.fitted.correlations[np.ix_(kept, kept)]
        return cls((*plain.values(), *(stored[row] for row in kept)), correlations)

    @property
    def varied(self) -> list[str]:
        """The settings whose values come from a fit."""
        return list(dict.fromkeys(each.name for each in self.numbers if each.varied))

    @cached_property
    def mixing(self) -> Array:
        """The Cholesky factor. Its columns are independent ways for the numbers to shift."""
        return _root_of(self.correlations)

    def values(self, setup: Any, shifts: ArrayLike) -> dict[str, Any]:
        """The settings at independent shifts, of which 1 is two standard deviations."""
        mixed = (self.mixing @ np.asarray(shifts)).tolist()
        return with_numbers(
            setup, self.numbers, [n.at(s) for n, s in zip(self.numbers, mixed, strict=True)]
        )


def _root_of(correlations: Array) -> Array:
    """The Cholesky factor of correlations that may have been rounded."""
    sizes, axes = np.linalg.eigh(correlations)
    if not len(sizes) or sizes[0] > 1e-9:
        return np.asarray(np.linalg.cholesky(correlations), float)
    return np.asarray(np.linalg.cholesky(axes * np.maximum(sizes, 1e-9) @ axes.T), float)


def with_numbers(setup: Any, numbers: Iterable[Any], values: Iterable[Any]) -> dict[str, Any]:
    """Settings with new values for `numbers`, each of which has a `name` and a `part`."""
    changes: dict[str, Any] = {}
    for number, value in zip(numbers, values, strict=True):
        if isinstance(whole := changes.get(number.name, getattr(setup, number.name)), tuple):
            value = (*whole[: number.part], value, *whole[number.part + 1 :])
        changes[number.name] = value
    return changes


def _plain(name: str, part: int, value: float, error: float) -> FittedNumber:
    low, high = value - 2 * error, value + 2 * error
    return FittedNumber(
        name=name, part=part, value=value, error=error, low=low, high=high, varied=False
    )
