"""A fit in words: its values, how good it is, its method and its limits."""

import math
import textwrap
from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING

from microrollers.kernels.errors import Note

from ..files.measurements.headings import UNITS
from ..observables.averages import Estimate
from ..prediction.case import case_of
from ..prediction.caveats import assumptions
from ..prediction.result import direction_text, range_texts, remarks_text
from ..prediction.unknowns import FLOOR
from ..setup.fitted import Doubts
from .estimation import POOR, Solution
from .models import LoneModel
from .points import ASSUMED_ERROR

if TYPE_CHECKING:
    from .result import Fit, FittedValue

COLUMNS = "Fitted", "Value", "95% range"
_TIED = 0.9  # a correlation
_MOST_ROWS = 30


def value_texts(found: "FittedValue") -> tuple[str, str]:
    """A value with its error, or else its bound, and its range."""
    scale, unit = (1e3, "nm") if found.unit == "µm" and found.value < 1 else (1.0, found.unit)
    value, error, low, high = (scale * x for x in (found.value, found.error, found.low, found.high))
    if found.status != "determined":
        bound = {"at most": f"at most {high:.3g}", "at least": f"at least {low:.3g}"}
        searched = f"searched from {low:.2g} to {high:.2g}"
        words = {"at most": "no lower bound", "at least": "no upper bound"}.get(found.status)
        text = f"{bound[found.status]} {unit}".strip() if words else "undetermined"
        return text, words or f"{searched} {unit}".strip()
    if abs(value) < 1e-4:
        power = 10.0 ** math.floor(math.log10(abs(value) or error))
        span = f"{low:.3g} to {high:.3g} {unit}"
        return f"({Estimate(value / power, error / power)}){power:.0e} {unit}".replace(")1e", ")e"), span
    is_wide = low * high > 0 and max(high / low, low / high) > 3
    span = f"{low:.2g} to {high:.3g} {unit}" if is_wide else range_texts(low, high, value, unit)[0]
    return f"{Estimate(value, error)} {unit}".strip(), span.strip()


def rows(fit: "Fit") -> list[tuple[str, str, str]]:
    return [(Note("", f"`{n}`") if n.isidentifier() else n, *value_texts(v)) for n, v in fit.values.items()]


def verdict(fit: "Fit") -> str:
    """How well the model fits, and what χ² means."""
    count, quantity = len(fit.curve), fit.points.table.measured
    said = f"The model is within {fit.scatter:.1%} (rms) of the {count} measured {quantity}s."
    if count == 1:
        said = f"The model is within {fit.scatter:.1%} of the measured {quantity}."
    if fit.freedom < 1 and not fit.is_poor:
        return f"{said} There are no more points than fitted values, so that tests nothing."
    if math.isnan(fit.chance):
        said += " The table gives no errors, so χ² cannot judge that."
        cause = "The residuals are large, or follow a trend that the model lacks."
    else:
        often = f"{fit.chance:.0%} of the time" if fit.chance >= POOR else "under 1% of the time"
        said += (
            f" χ² is {fit.chi_square:,.3g} for {fit.freedom} degrees of freedom. A right model would "
            f"give about {fit.freedom}, and so much or more {often}."
        )
        cause = "The model misses the data by more than their errors allow."
    if not fit.is_poor:
        return said
    return (
        f"POOR FIT. {said} {cause} The values are effective ones, and their ranges and those of "
        f"predictions are widened by a further error of {fit.misfit:.1%} in each {quantity}."
    )


def correlation_lines(fit: "Fit") -> list[str]:
    lines = []
    for one, two in combinations(fit.values, 2):
        size = fit.correlations[one, two]
        tied = ", so the data fix a combination better than either" if abs(size) > _TIED else ""
        lines.append(Note("", f"The correlation of `{one}` and `{two}` is {size:+.2f}{tied}."))
    return lines


def text_of(fit: "Fit") -> str:
    table = [COLUMNS, *rows(fit)]
    widths = [max(len(row[column]) for row in table) + 3 for column in (0, 1)]
    lines = [f"{a:<{widths[0]}}{b:<{widths[1]}}{c}" for a, b, c in table]
    words = [line for text in (*correlation_lines(fit), verdict(fit)) for line in textwrap.wrap(text, 96)]
    remarks = remarks_text({"Method": fit.method, "Limits": fit.limits})
    return "\n".join([*lines, "", *words, "", *_residual_lines(fit), "", remarks])


def _residual_lines(fit: "Fit") -> Iterator[str]:
    points, table = fit.points, fit.points.table
    names = [f"{name} ({UNITS[name]})".removesuffix(" ()") for name in table.settings]
    heading = [*names, f"{table.measured} ({UNITS[table.measured]})", "model", "residual"]
    cells = [heading] + [
        [
            *(f"{value:.4g}" for value in points.conditions[k]),
            str(Estimate(points.means[k], points.bars[k])),
            f"{fit.curve[k]:.4g}",
            f"{round(fit.residuals[k] / points.sizes[k], 3) + 0.0:+.1%}",
        ]
        for k in range(min(len(fit.curve), _MOST_ROWS))
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield "   ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
    if (more := len(fit.curve) - _MOST_ROWS) > 0:
        yield f"and {more} more"


def method(
    fit: "Fit", model: LoneModel, solution: Solution, is_automatic: bool, rounds: int
) -> Iterator[str]:
    experiment, points = model.experiment, fit.points
    if is_automatic:
        names = _listed(list(dict.fromkeys(each.name for each in model.parameters)))
        why = "are not given and that the data have need of" if not rounds else "are not given"
        yield Note("", f"Chosen to vary: {names}, from the settings that {why}.")
    yield from (said for said in case_of(experiment.setups[-1])[1] if "To have the" not in said)
    if experiment.measured == "speed" and experiment.direction != (1.0, 0.0):
        yield f"The speed is along {direction_text(experiment.direction)}."
    if experiment.measured == "height":
        yield "The height is that of a bead's centre."
    yield errors_sentence(fit)
    if points.table.beads is None and points.bead_count > 1:
        yield (
            "The table does not say which bead each row is. The first row at each setting is taken "
            "as one bead, the second as another, and so on. A column named bead would settle it."
        )
    if solution.common_share:
        yield (
            "The residuals are far smaller than the stated errors, as when those are the scatter "
            "of a few beads. So most of each error is taken as common to all points."
        )
    if model.doubts.numbers:
        names = _listed(list(dict.fromkeys(each.name for each in model.doubts.numbers)))
        yield Note("", f"The ranges include the doubt of {names}, which the fit leaves as given.")
    if rounds:
        yield (
            f"Each setting was run in {rounds} round(s), with a short run for each value moved. "
            "Between and beyond those runs, the model is a lone bead's curve times a fitted "
            "factor. The runs' errors are added to the table's."
        )


def errors_sentence(fit: "Fit") -> str:
    points = fit.points
    beads = (
        f"What each of the {points.bead_count} beads keeps from one setting to the next counts "
        "once, with Student's t for so few beads."
    )
    return {
        "stated": "The points were weighted by their stated errors.",
        "scatter": "The mean at each setting was fitted, with errors from the beads' scatter.",
        "residuals": "Every value was taken to have one relative error, found from the residuals.",
        "assumed": f"Every value was assumed to have an error of {ASSUMED_ERROR:.0%}.",
    }[points.basis] + (f" {beads}" if points.bead_count > 1 and len(fit.curve) > 1 else "")


def limits(fit: "Fit", model: LoneModel, rounds: int) -> Iterator[str]:
    points, varied = fit.points, {each.name for each in model.parameters}
    if not fit.is_finished:
        yield f"NOT FINISHED: after {rounds} round(s) of runs, the values were still moving."
    if points.basis == "assumed":
        yield (
            f"ERRORS ASSUMED: the ranges rest on a guess of {ASSUMED_ERROR:.0%} for the error. Give "
            "your own, in a column or with --error."
        )
    if points.bead_count == 1 and points.basis == "residuals":
        yield "The ranges hold for this one curve. Other beads of the batch may differ by more."
    if kept := sorted(varied - set(Doubts.of(fit.setup).varied)):
        yield Note("", f"The data say nothing of {_listed(kept)}. The setup keeps what it had.")
    if varied & FLOOR:
        yield (
            "The fitted values stand for all that acts between a bead and the floor. Other "
            "surfaces may fit as well, so they are a calibration, and no measurement of the floor."
        )
    case = case_of(model.experiment.setups[-1].replace(**model.changes(model.start)))[0]
    if held := list(assumptions(case)):
        said = Note("assumed", "Not given and not varied, so the fit took ") + held[0]
        for each in held[1:]:
            said += "; " + each
        yield said + ". The ranges leave out any error in these."


def _listed(names: list[str]) -> str:
    marked = [f"`{name}`" for name in names]
    return " and ".join(filter(None, (", ".join(marked[:-1]), marked[-1])))
