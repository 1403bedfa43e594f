"""Predictions beside a table of measurements, with nothing fitted."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from microrollers.kernels.errors import InputError

from ..prediction.result import Prediction, remarks_of, remarks_text
from ..setup import Setup
from .axis import Axis
from .lines import Line, lines_at_points, model_at
from .models import Experiment
from .points import Points
from .result import residual_lines


class Comparison:
    """The `setups` to predict: one for each point, or else for each of the `frequencies`."""

    def __init__(self, setup: Setup, points: Points, frequencies: Sequence[Any] = ()) -> None:
        if frequencies and points.table.settings != ("frequency",):
            raise InputError(
                f"{points.table.name} does not vary the frequency alone, so it cannot be drawn "
                "beside a curve of frequencies. Leave the frequencies out, to predict at the "
                "table's own settings."
            )
        experiment = Experiment.for_table(setup, points)
        settings = [{"frequency": each} for each in frequencies]
        settings = settings or [points.settings_of(k) for k in range(len(points.means))]
        self.points, self.direction = points, experiment.direction
        self.setups = [experiment.setup.replace(**each) for each in settings]
        self._axis, self._is_at_points = Axis.of(points, setup), not frequencies

    def lines(self, found: Sequence[Prediction]) -> list[Line]:
        """The model and its range, from the predictions of the first few `setups`."""
        ranged = [getattr(each, self.points.table.measured) for each in found]
        rows = [(each.value, each.low, each.high) for each in ranged]
        if self._is_at_points:
            return lines_at_points(self._axis, rows)
        x = np.array([each.frequency for each in found])
        return [Line("", np.arange(len(self.points.means)), x, *np.transpose(rows))]

    def verdict(self, found: Sequence[Prediction]) -> str:
        points = self.points
        y, low, high = model_at(points, self._axis, self.lines(found))
        if not (count := (known := np.isfinite(y)).sum()):
            return "Nothing is fitted. The curve does not reach any measurement."
        miss = math.sqrt(np.mean(((points.means - y) / points.sizes)[known] ** 2))
        held = np.sum((low <= points.means) & (points.means <= high))
        return (
            f"Nothing is fitted here. As set up, the model misses the measurements by {miss:.1%} "
            f"(rms), and its range contains {held} of {count} points."
        )

    def report(self, found: Sequence[Prediction]) -> str:
        y, *ranges = model_at(self.points, self._axis, self.lines(found))
        table = residual_lines(self.points, y, np.array(ranges))
        return "\n".join(
            [*table, "", self.verdict(found), "", remarks_text(remarks_of(list(found)))]
        )
