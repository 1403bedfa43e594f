"""A table's points as curves along one setting, with one curve for each value of the others."""

from typing import NamedTuple

import numpy as np

from microrollers.kernels.interface import Array

from ..files.measurements.headings import UNITS
from ..setup import Setup
from .points import Points

MOST_LINES = 6
_EVEN_KNOTS, _MORE_KNOTS = 6, 4  # on each curve
_STRAIGHT = 1e-3  # the relative error of an interpolation that needs no further knot


class Axis(NamedTuple):
    """The setting of which a table has the most values."""

    name: str
    values: Array
    """At each point."""
    groups: dict[str, np.ndarray]
    """The points at each value of the other settings, by its label."""
    is_joined: bool

    @classmethod
    def of(cls, points: Points, setup: Setup) -> "Axis":
        names, conditions = points.table.settings, points.conditions
        if not names:
            return cls(
                "frequency", np.array([setup.physics.drive.frequency]), {"": np.zeros(1, int)}, True
            )
        counts = [len(np.unique(column)) for column in conditions.T]
        own = int(np.argmax(counts))
        others = [k for k in range(len(names)) if k != own and counts[k] > 1]
        groups: dict[str, list[int]] = {}
        for point, row in enumerate(conditions):
            label = ", ".join(f"{names[k]} {row[k]:.6g} {UNITS[names[k]]}".strip() for k in others)
            groups.setdefault(label.replace("_", " "), []).append(point)
        if not (is_joined := len(groups) <= MOST_LINES):
            groups = {"": list(range(len(conditions)))}
        return cls(
            names[own], conditions[:, own], {k: np.array(v) for k, v in groups.items()}, is_joined
        )

    @property
    def is_logarithmic(self) -> bool:
        return bool(self.values.min() > 0 and self.values.max() > 50 * self.values.min())

    def knots_for(self, curve: Array) -> tuple[np.ndarray, Array]:
        """A few of the points, and the matrix that interpolates all from them. They are spread
        evenly, with more where the `curve` bends."""
        weights = np.eye(len(curve))
        for members in self.groups.values() if self.is_joined else ():
            if len(members) <= _EVEN_KNOTS + _MORE_KNOTS:
                continue
            own = members[np.argsort(self.values[members])]
            x, y, units = self.values[own], curve[own], np.eye(len(own))
            knots = np.linspace(0, len(own) - 1, _EVEN_KNOTS).round().astype(int)
            for _ in range(_MORE_KNOTS):
                misses = np.abs(np.interp(x, x[knots], y[knots]) - y)
                if misses.max() > _STRAIGHT * np.abs(y).max():
                    knots = np.union1d(knots, [misses.argmax()])
            weights[np.ix_(own, own)] = np.transpose(
                [np.interp(x, x[knots], u[knots]) for u in units]
            )
        used = np.flatnonzero(weights.any(axis=0))
        return used, weights[:, used]
