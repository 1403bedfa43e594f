"""A fit in words: its values, how good it is, its method and its limits."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import TYPE_CHECKING

from microrollers.kernels.errors import Note
from microrollers.kernels.interface import Array

from ..files.measurements.headings import labelled
from ..files.storage import PROGRAM_VERSION
from ..observables.averages import Estimate
from ..prediction.case import case_of, is_lone
from ..prediction.caveats import assumptions
from ..prediction.result import direction_text, range_texts, remarks_text
from ..prediction.unknowns import FLOOR
from ..setup.fitted import Doubts
from .estimation import POOR, Solution
from .models import LoneModel
from .points import ASSUMED_ERROR, Points

if TYPE_CHECKING:
    from .result import Fit, FittedValue

COLUMNS = "Fitted", "Value", "95% range"
_QUANTITIES = {"speed": "speed", "diffusion": "diffusion coefficient", "height": "height"}
_TIED = 0.9  # a correlation
_MOST_ROWS = 30


def value_texts(found: "FittedValue") -> tuple[str, str]:
    """A value with its error, or else its bound, and its range."""
    scale, unit = (1e3, "nm") if found.unit == "µm" and found.value < 1 else (1.0, found.unit)
    value, error, low, high = (scale * x for x in (found.value, found.error, found.low, found.high))
    if found.status == "undetermined":
        texts = "undetermined", f"all of {_short(low)} to {_short(high)} {unit}"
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
        texts = shown.format(own, exponent, unit), shown.format(span, exponent, unit)
    return texts[0].strip(), texts[1].strip()


def _short(number: float) -> str:
    """Two figures, with no power of ten for a number in the hundreds."""
    return f"{float(f'{number:.2g}') if abs(number) > 1e-30 else 0:g}"


def rows(fit: "Fit") -> list[tuple[str, str, str]]:
    return [
        (Note("", f"`{n}`") if n.isidentifier() else n, *value_texts(v))
        for n, v in fit.values.items()
    ]


def verdict(fit: "Fit") -> str:
    """How well the model fits, and what χ² means."""
    count, quantity = len(fit.curve), _QUANTITIES[fit.points.table.measured]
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
            f" χ² is {fit.chi_square:,.3g} for {fit.freedom} degrees of freedom. A right model "
            f"would give about {fit.freedom}, and so much or more {often}."
        )
        cause = "The model misses the data by more than their errors allow."
    if not fit.is_poor:
        return said
    return (
        f"POOR FIT. {said} {cause} The values are effective ones, and their ranges and those of "
        f"predictions are widened by a further error of {fit.misfit:.1%} in each {quantity}."
    )


def correlation_lines(fit: "Fit") -> list[str]:
    lines: list[str] = []
    for one, two in combinations(fit.values, 2):
        size = fit.correlations[one, two]
        tied = ", so the data fix a combination better than either" if abs(size) > _TIED else ""
        lines.append(Note("", f"The correlation of `{one}` and `{two}` is {size:+.2f}{tied}."))
    return lines


def text_of(fit: "Fit") -> str:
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
        f"The differences between the {points.bead_count} beads were counted once, and not at "
        "every setting, with Student's t for so few beads."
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
            f"ERRORS ASSUMED: the ranges rest on a guess of {ASSUMED_ERROR:.0%} for the error. "
            "Give your own, in a column or with --error."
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


def paragraph(fit: "Fit", model: LoneModel, rounds: int) -> str:
    """The method and the result in the past tense, for a paper."""
    table, case = fit.points.table, model.experiment.cases[-1]
    physics, quantity = case.physics, _QUANTITIES[table.measured]
    what = "single beads" if model.experiment.is_one_sphere else "the suspension"
    what = "single bodies" if case.bodies and is_lone(physics) else what
    against = (
        f" at {len(fit.curve)} values of the {_words(table.settings)}" if table.settings else ""
    )
    films = "the exact lubrication resistance" if physics.lubrication else "the far-field mobility"
    how = "found by Brownian dynamics" if rounds else "averaged over the bead's equilibrium heights"
    how = how if rounds or physics.noise else "taken at the height where the bead rests"
    fixed = {
        ("diameter", "radius"): f"a diameter of {2 * physics.radius:.4g} µm",
        ("density", "weight"): f"a buoyant weight of {physics.rollers.weight:.3g} pN",
        ("viscosity", "temperature"): f"a viscosity of {1e3 * physics.viscosity:.3g} mPa·s",
        ("zeta", "wall_zeta", "salt", "debye_length", "wall_repulsion", "wall_repulsion_range"): (
            f"a wall repulsion of {physics.wall_steric[0] / physics.kT:.3g} kT that decays over "
            f"{1e3 * physics.wall_steric[1]:,.0f} nm"
        ),
    }
    changing = {*table.settings, *(each.name for each in model.parameters)}
    held = [text for names, text in fixed.items() if changing.isdisjoint(names)]
    results = []
    for name, found in fit.values.items():
        value, span = value_texts(found)
        span = f" (95% range {span})" if found.status == "determined" else ""
        results.append(f"the {_words([name])} was {value}{span}")
    sentences = [
        f"The measured {quantity} of {what}{against} was fitted by weighted least squares with "
        f"microrollers {PROGRAM_VERSION}.",
        f"The model has {films} of spheres above a no-slip wall, and its {quantity} was {how}.",
        f"It took {_joined(held)}." if held else "",
        errors_sentence(fit),
        "Each range is where the model, with the other values refitted, moves by two standard "
        "deviations.",
        f"In the fit {_joined(results)}.",
        *correlation_lines(fit),
        verdict(fit).replace("POOR FIT.", "The fit is poor."),
        "" if fit.is_finished else "The runs were ended before the values had settled.",
    ]
    return " ".join(filter(None, sentences))


def _words(names: Iterable[str]) -> str:
    return _joined([name.replace("_", " ") for name in names])


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))


def _listed(names: list[str]) -> str:
    return _joined([f"`{name}`" for name in names])
