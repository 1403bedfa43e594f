"""What an observable is. The page, the exports, `analyze` and sweeps all work from this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..setup import Setup
from .curve import Curve
from .trajectory import Moment, Trajectory


class Axis(NamedTuple):
    symbol: str
    unit: str
    column: str
    """Its heading in a table."""
    tex: str = ""
    """The symbol for a printed figure, if that differs."""

    @property
    def label(self) -> str:
        return f"{self.symbol} ({self.unit})" if self.unit else self.symbol

    @property
    def tex_label(self) -> str:
        return self._replace(symbol=self.tex or self.symbol).label


class Remarks(NamedTuple):
    """What is said and drawn beside a curve."""

    readout: str = ""
    mark: float | None = None
    """An x that the readout refers to."""
    scope: str = ""
    """What the curve was measured over, where that is not simply the moment on show."""
    reference: tuple[str, Curve] | None = None
    """A named curve that it should follow."""


def scope_of(moments: Sequence[Moment]) -> str:
    return f"t = {moments[0].time:.4g}–{moments[-1].time:.4g} s" if len(moments) > 1 else ""


class Guide(NamedTuple):
    """A line or a band along x that follows from the setup or the analysis."""

    label: str
    low: float
    high: float


@dataclass(frozen=True)
class Observable:
    name: str
    title: str
    help: str
    kind: Literal["profile", "history", "motion"]
    """A profile belongs to one moment, a history has time along x, and motion takes pairs."""
    x: Axis
    y: Axis
    measure: Callable[[Trajectory], Curve]
    remark: Callable[[Trajectory, Curve], Remarks] = lambda run, curve: Remarks()
    applies: Callable[[Setup], bool] = lambda setup: True
    guide: Callable[[Moment], Guide | None] | None = None
    in_plane: bool = False
    """Whether x and y are enough for it, so that a microscope's tracks have it too.

    Such an observable also needs a branch in `Measured.observed`.
    """
    passive: bool = False
    """Whether passive particles have a curve of their own, and so each kind of mover."""
    had_by: Callable[[Moment], bool] = lambda moment: True
    """Whether any of the movers that a moment stands for have the quantity."""
    pools: bool = False
    """Whether a profile of a few movers takes in their past."""
    distribution: bool = False
    """Whether it is zero beyond its ends."""
    from_zero: bool = False
    """Whether a linear y axis starts at 0."""
    logarithmic: bool = False
    """Whether it is drawn so at first."""
    log_x: bool = False
    """Whether x is logarithmic when y is."""

    def applies_to(self, setups: Sequence[Setup]) -> bool:
        """A run has an observable if any of the setups that it went through does."""
        return any(map(self.applies, setups))

    def taken_over(self, run: Trajectory) -> Sequence[Moment]:
        """The moments that its curve is an average of. A history has none."""
        if self.kind == "profile":
            return run.pooled if self.pools else run.shown
        return run.settled if self.kind == "motion" else ()

    def has_passive_curve(self, now: Moment) -> bool:
        return self.passive and now.mixed and self.had_by(now.passive)
