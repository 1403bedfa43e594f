"""What a fit holds, and how it reads."""

import math
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from microrollers.kernels.errors import Note
from microrollers.kernels.interface import Array

from ..files.measurements.headings import labelled
from ..observables.averages import Estimate
from ..prediction.result import range_texts, remarks_text
from ..setup import Setup
from .estimation import POOR, WORST_SCATTER
from .lines import Line
from .points import Points

COLUMNS = "Fitted", "Value", "95% range"
QUANTITIES = {"speed": "speed", "diffusion": "diffusion coefficient", "height": "height"}
_TIED = 0.9  # a correlation
_MOST_ROWS = 30


class FittedValue(NamedTuple):
    """One fitted number, in its setting's own unit."""

    value: float
    error: float
    """A quarter of the range's width. It is infinite unless the value is determined."""
    low: float
    high: float
    """The ends of the 95% range. One that the data leave open is the limit of the search."""
    status: Literal["determined", "at most", "at least", "undetermined"]
    unit: str


@dataclass(frozen=True, repr=False)
class Fit:
    """The result of `fit`. Print it for a report."""

    values: dict[str, FittedValue]
    """By the settings' names. A vector's component is named as in "shear_rate[0]"."""
    correlations: dict[tuple[str, str], float]
    """Between each two values, in both orders."""
    setup: Setup
    """The setup with the fitted values, whose ranges and correlations `predict` uses."""
    chi_square: float
    """NaN if the table gives no errors to judge by, as is the next."""
    chance: float
    """How often a right model would give so large a χ²."""
    freedom: int
    """The degrees of freedom of χ²."""
    scatter: float
    """The root mean square of the residuals, relative to the measured means."""
    is_poor: bool
    misfit: float
    """The relative error that a poor fit has added to every point, and adds to predictions."""
    is_finished: bool
    """False if the runs were stopped, or had not settled on their values."""
    points: Points
    """The measurements, pooled by their settings."""
    curve: Array
    """The fitted model at each point."""
    method: tuple[str, ...] = ()
    limits: tuple[str, ...] = ()
    paragraph: str = ""
    """The method and the result, for a paper."""
    lines: Callable[[], list[Line]] = list
    """A function that gives the fitted curves, with their 95% bands."""

    @property
    def residuals(self) -> Array:
        """The measured mean less the model, at each point."""
        return np.asarray(self.points.means - self.curve)

    def __repr__(self) -> str:
        return _text_of(self)


def readable_unit(value: float, unit: str) -> tuple[float, str]:
    """The factor and the unit in which to write a value. A small length is in nm."""
    return (1e3, "nm") if unit == "µm" and value < 1 else (1.0, unit)


def value_texts(found: FittedValue) -> tuple[str, str]:
    """A value with its error, or else its bound, and its range."""
    scale, unit = readable_unit(found.value, found.unit)
    value, error, low, high = (scale * x for x in (found.value, found.error, found.low, found.high))
    if found.status == "undetermined":
        texts = "undetermined", f"anywhere from {_short(low)} to {_short(high)} {unit}"
    elif found.status != "determined":
        bound = high if found.status == "at most" else low
        texts = (
            f"{found.status} {_short(bound)} {unit}",
            f"the best fit is at {_short(value)} {unit}",
        )
    else:
        power = math.floor(math.log10(max(abs(value), error)))
        size, exponent = (10.0**power, f"e{power}") if power < -3 else (1.0, "")
        own = Estimate(value / size, error / size)
        span = range_texts(low / size, high / size, value / size)[0]
        if low * high > 0 and max(high / low, low / high) > 3:
            span = f"{_short(low / size)} to {_short(high / size)}"
        shown = "({}){} {}" if exponent else "{}{} {}"
        central = f"about {_short(value)} {unit}" if 0 < low < value < error else ""
        texts = central or shown.format(own, exponent, unit), shown.format(span, exponent, unit)
    return texts[0].strip(), texts[1].strip()


def _short(number: float) -> str:
    """Two figures, with no power of ten for a number in the hundreds."""
    return f"{float(f'{number:.2g}') if abs(number) > 1e-30 else 0:g}"


def rows(fit: Fit) -> list[tuple[str, str, str]]:
    return [
        (Note("", f"`{n}`") if n.isidentifier() else n, *value_texts(v))
        for n, v in fit.values.items()
    ]


def verdict(fit: Fit) -> str:
    """How well the model fits, and what χ² means."""
    count, quantity = len(fit.curve), QUANTITIES[fit.points.table.measured]
    said = f"The model misses the {count} measured {quantity}s by {fit.scatter:.1%} (rms)."
    if count == 1:
        said = f"The model misses the measured {quantity} by {fit.scatter:.1%}."
    if fit.freedom < 1 and not fit.is_poor:
        return (
            f"{said} There are no more points than fitted values, so the agreement does not test "
            "the model."
        )
    if math.isnan(fit.chance):
        said += " The table gives no errors, so there is no χ² test."
        cause = "The residuals are large, or follow a trend that the model lacks."
    else:
        freedom = max(fit.freedom, 1)
        degrees = "degree" if freedom == 1 else "degrees"
        often = f"{fit.chance:.0%} of the time" if fit.chance >= POOR else "under 1% of the time"
        said += (
            f" χ² is {fit.chi_square:,.3g} for {freedom} {degrees} of freedom. A correct model "
            f"would give about {freedom}, and would give this χ² or more {often}."
        )
        cause = "The residuals are larger than the errors allow."
    if not fit.is_poor:
        return said
    if fit.scatter > WORST_SCATTER:
        cause += " Check the table's units, and the setup's size, density and drive."
    return (
        f"POOR FIT. {said} {cause} Treat the fitted values as effective ones. Their ranges, and "
        f"the ranges of predictions, include an extra error of {fit.misfit:.1%} in each {quantity}."
    )


def correlation_lines(fit: Fit) -> list[str]:
    lines: list[str] = []
    for one, two in combinations(fit.values, 2):
        size = fit.correlations[one, two]
        tied = (
            ", so the data determine a combination of the two better than either alone"
            if abs(size) > _TIED
            else ""
        )
        lines.append(Note("", f"The correlation of `{one}` and `{two}` is {size:+.2f}{tied}."))
    return lines


def _text_of(fit: Fit) -> str:
    table = [COLUMNS, *rows(fit)]
    widths = [max(len(row[column]) for row in table) + 3 for column in (0, 1)]
    lines = [f"{a:<{widths[0]}}{b:<{widths[1]}}{c}" for a, b, c in table]
    words = [
        line for text in (*correlation_lines(fit), verdict(fit)) for line in textwrap.wrap(text, 96)
    ]
    remarks = remarks_text({"Method": fit.method, "Limits": fit.limits})
    return "\n".join([*lines, "", *words, "", *residual_lines(fit.points, fit.curve), "", remarks])


def residual_lines(points: Points, curve: Array, ranges: Array | None = None) -> Iterator[str]:
    """A table of the measured means beside a model, with its rows of low and high if it has any."""
    cells = [[*map(labelled, (*points.table.settings, points.table.measured)), "model", "residual"]]
    for k in range(min(len(curve), _MOST_ROWS)):
        residual = round((points.means[k] - curve[k]) / points.sizes[k], 3) + 0.0
        model = [f"{curve[k]:.4g}", f"{residual:+.1%}"] if math.isfinite(curve[k]) else ["", ""]
        measured = Estimate(points.means[k], points.bars[k])
        cells.append([*(f"{value:.4g}" for value in points.conditions[k]), str(measured), *model])
        if ranges is not None:
            cells[-1].append(model[0] and range_texts(ranges[0, k], ranges[1, k], curve[k])[0])
    cells[0] += [] if ranges is None else ["range"]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield "   ".join(
            cell.rjust(width) for cell, width in zip(row, widths, strict=True)
        ).rstrip()
    if (more := len(curve) - _MOST_ROWS) > 0:
        yield f"and {more} more"
