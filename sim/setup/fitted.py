"""`Fitted`: what a setup keeps of a fit, beyond each value's "± error"."""

from typing import Annotated, Literal, Self

import numpy as np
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
