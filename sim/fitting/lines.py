"""The model as lines through a table's points, for a figure."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from microrollers.kernels.errors import InputError
from microrollers.kernels.interface import Array

from ..prediction.result import DEVIATIONS
from ..setup import Setup
from ..setup.fitted import Doubts
from .axis import Axis
from .models import Experiment, LoneModel
from .points import Points

_NODES = 24  # between the points, in all lines together


class Line(NamedTuple):
    """The model along the figure's axis, at one value of the table's other settings."""

    label: str
    points: np.ndarray
    """The table's points that belong to it."""
    x: Array
    y: Array
    low: Array
    high: Array
    is_joined: bool = True
    """False if its points differ in other settings too."""


def lines_at_points(axis: Axis, known: Sequence[Sequence[float]]) -> list[Line]:
    """From the model's value, low and high at the points, or at the first few of them."""
    rows, lines = np.array(known, float).reshape(-1, 3), []
    for label, own in axis.groups.items():
        done = own[own < len(rows)]
        y, low, high = rows[done].T
        lines.append(Line(label, own, axis.values[done], y, low, high, axis.is_joined))
    return lines


def fitted_lines(model: LoneModel, fitted: Setup, points: Points, is_quick: bool) -> list[Line]:
    """The fitted model with its 95% band. One that `is_quick` is drawn between the points too."""
    axis = Axis.of(points, fitted)
    if not (is_quick and axis.is_joined and np.ptp(axis.values)):
        return lines_at_points(axis, _with_band(model, fitted).T.tolist())
    return list(_smooth_lines(model.experiment, fitted, points, axis))


def _smooth_lines(own: Experiment, fitted: Setup, points: Points, axis: Axis) -> Iterator[Line]:
    spaced = np.geomspace if axis.is_logarithmic else np.linspace
    for label, members in axis.groups.items():
        values = axis.values[members]
        between = spaced(values.min(), values.max(), max(_NODES // len(axis.groups), 12))
        x = np.union1d(values, between[1:-1])
        settings = [points.settings_of(members[0]) | {axis.name: each} for each in x.tolist()]
        model = LoneModel(Experiment(own.setup, settings, own.measured), ())
        yield Line(label, members, x, *_with_band(model, fitted))


def _with_band(model: LoneModel, fitted: Setup) -> Array:
    """The rows y, low and high. Independent shifts of the doubted numbers add in quadrature."""
    doubts = Doubts.of(fitted)
    count = len(doubts.numbers)
    y = model.with_values(doubts.values(fitted, np.zeros(count)))
    squares = (
        np.zeros((2, len(y)))
        + (DEVIATIONS * (fitted.fitted.misfit if fitted.fitted else 0) * y) ** 2
    )
    for unit in np.eye(count):
        moves = [0 * y]
        for shifts in -unit, unit:
            with suppress(InputError):
                moves.append(model.with_values(doubts.values(fitted, shifts)) - y)
        squares += np.array([np.min(moves, axis=0), np.max(moves, axis=0)]) ** 2
    return np.array([y, y - np.sqrt(squares[0]), y + np.sqrt(squares[1])])


def model_at(points: Points, axis: Axis, lines: Sequence[Line]) -> Array:
    """The rows y, low and high at the table's points. They are NaN where no line reaches."""
    found = np.full((3, len(points.means)), np.nan)
    for line in (line for line in lines if len(line.x)):
        rows, order = np.array([line.y, line.low, line.high]), np.argsort(line.x)
        if line.is_joined:
            at = axis.values[line.points]
            found[:, line.points] = [
                np.interp(at, line.x[order], r[order], np.nan, np.nan) for r in rows
            ]
        else:
            found[:, line.points[: len(line.x)]] = rows
    return found
