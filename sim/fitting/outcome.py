"""From a solution to a `Fit`, and to the setup that carries it on."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from microrollers.kernels.interface import Array

from ..prediction.result import DEVIATIONS
from ..setup import Setup
from ..setup.fitted import Fitted, FittedNumber, with_numbers
from ..setup.settings import SETTINGS
from . import report
from .estimation import Solution
from .lines import fitted_lines
from .models import LoneModel
from .parameters import Parameter
from .result import Fit, FittedValue, readable_unit

_AT_A_LIMIT = 1e-3  # of the span


def fit_of(
    model: LoneModel,
    judged: Solution,
    ranged: Solution,
    is_automatic: bool,
    rounds: int = 0,
    is_finished: bool = True,
) -> Fit:
    """`judged` has the table's own errors, and `ranged` any that a poor fit adds."""
    parameters, stated = model.parameters, len(model.doubts.numbers)
    names = [_name_of(each, model.experiment.setup) for each in parameters]
    values = [_value_of(each, ranged, index) for index, each in enumerate(parameters)]
    mixing = np.eye(stated + len(names))
    mixing[:stated, :stated] = model.doubts.mixing
    correlations = np.clip(mixing @ ranged.correlations @ mixing.T, -1, 1)
    pairs = {
        (one, two): float(correlations[stated + i, stated + j])
        for i, one in enumerate(names)
        for j, two in enumerate(names)
        if i != j
    }
    # A number that has no effect on the data stays as unknown as it was.
    kept = [
        index
        for index, value in enumerate(values)
        if value.status != "undetermined" or judged.is_poor or ranged.region.has_effect(index)
    ]
    numbers = [*model.doubts.numbers, *(_number(parameters[k], values[k]) for k in kept)]
    rows = [*range(stated), *(stated + index for index in kept)]
    setup = _fitted_setup(model, numbers, correlations[np.ix_(rows, rows)], ranged)
    is_judged = not math.isnan(judged.chance)
    found = Fit(
        dict(zip(names, values, strict=True)),
        pairs,
        setup,
        judged.chi_square if is_judged else math.nan,
        judged.chance,
        judged.freedom,
        judged.scatter,
        judged.is_poor,
        ranged.misfit,
        is_finished,
        judged.points,
        judged.curve,
    )
    return replace(
        found,
        method=tuple(report.method(found, model, ranged, is_automatic, rounds)),
        limits=tuple(report.limits(found, model, rounds)),
        paragraph=report.paragraph(found, model, rounds),
        lines=partial(fitted_lines, model, setup, judged.points, not rounds),
    )


def _name_of(parameter: Parameter, setup: Setup) -> str:
    is_vector = isinstance(getattr(setup, parameter.name), tuple)
    return f"{parameter.name}[{parameter.part}]" if is_vector else parameter.name


def _value_of(parameter: Parameter, solution: Solution, index: int) -> FittedValue:
    ends = solution.region.ends[index].tolist()
    low, value, high = map(parameter.at, (ends[0], solution.places[index], ends[1]))
    is_open = ends[0] < _AT_A_LIMIT, ends[1] > 1 - _AT_A_LIMIT
    status: Any = (("determined", "at least"), ("at most", "undetermined"))[is_open[0]][is_open[1]]
    error = math.inf if any(is_open) else (high - low) / (2 * DEVIATIONS)
    return FittedValue(value, error, low, high, status, SETTINGS[parameter.name].unit or "")


def _number(parameter: Parameter, found: FittedValue) -> FittedNumber:
    """With the digits that a file shows, so that it reads back as it is."""
    width = (found.high - found.low) / (2 * DEVIATIONS)
    digits = 4 + max(math.ceil(math.log10(abs(found.value) / width + 1e-300)) - 1, 0)

    def rounded(number: float) -> float:
        """One that is near a limit must not pass it."""
        short = float(f"{number:.{digits}g}")
        return short if parameter.low <= short <= parameter.high else float(f"{number:.12g}")

    low, value, high = sorted(map(rounded, (found.low, found.value, found.high)))
    name, part, error = parameter.name, parameter.part, float(f"{width:.2g}")
    return FittedNumber(name=name, part=part, value=value, error=error, low=low, high=high)


def _fitted_setup(
    model: LoneModel, numbers: list[FittedNumber], correlations: Array, solution: Solution
) -> Setup:
    setup, new = model.experiment.setup, numbers[len(model.doubts.numbers) :]
    if not new:
        return setup
    texts = list(map(_as_typed, new))
    entries = tuple(_with_correlations(numbers, correlations))
    table, misfit = solution.points.table, round(solution.misfit, 4)
    columns = zip(table.settings, table.conditions.T, strict=True)
    spans = tuple((name, float(own.min()), float(own.max())) for name, own in columns)
    fitted = Fitted(numbers=entries, measured=table.measured, spans=spans, misfit=misfit)
    # A run of it should have the physics that was fitted.
    physics = {} if setup.model else {"model": "realistic"}
    return setup.replace(**with_numbers(setup, new, texts), **physics, fitted=fitted.model_dump())


def _as_typed(number: FittedNumber) -> str:
    scale, unit = readable_unit(number.value, SETTINGS[number.name].unit or "")
    return f"{scale * number.value:.12g} ± {scale * number.error:.12g} {unit}".strip()


def _with_correlations(numbers: list[FittedNumber], matrix: Array) -> Iterator[FittedNumber]:
    for row, number in enumerate(numbers):
        own = tuple((matrix[row, :row].round(6) + 0.0).tolist())
        yield number.model_copy(update={"correlations": own})
