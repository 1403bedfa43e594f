"""The result of an analysis."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from microrollers.kernels.interface import Array


class Curve(NamedTuple):
    """A curve: values `y` at the points `x`, which for a histogram are the centres of its bins."""

    x: Array
    y: Array


NO_CURVE = Curve(np.empty(0), np.empty(0))


def mean_curve(curves: Sequence[Curve]) -> Curve:
    """The mean on all of their points. Each counts as zero beyond its ends."""
    if len(curves) == 1:
        return curves[0]
    x = np.unique(np.concatenate([curve.x for curve in curves]))
    return Curve(x, np.mean([np.interp(x, *curve, left=0, right=0) for curve in curves], axis=0))
