"""Where the rollers are: in height, along the direction of travel, and around one another."""

import math

import numpy as np

from microrollers.kernels.interface import Array
from microrollers.kernels.near.neighbours import count_pairs

from .curve import Curve

_HEIGHT_EDGES = np.logspace(-1, 3, 161)
_BINS_PER_DECADE = 40  # of those
_BINS_ACROSS = 8  # the middle 90% of the heights
_MOST_HALVINGS = 8
_TILT_EDGES = np.linspace(0, 90, 19)
_MOST_BINS = 2048
_BINS_PER_RADIUS = 10  # of g(r)


def height_distribution(positions: Array, radius: float) -> Curve:
    """The distribution of heights P(h) in 1/µm, on 40 logarithmic bins a decade, 0.1a to 1000a.

    It integrates to the fraction of rollers in that range.
    """
    return _on_logarithmic_bins(positions[:, 2], _HEIGHT_EDGES * radius)


def resolved_height_distribution(
    positions: Array, radius: float, least_span: float = 0, top: float | None = None
) -> Curve:
    """P(h) in 1/µm, on the bins of `height_distribution`, halved until they resolve the heights.

    The middle 90% of the heights, or `least_span` in µm if that is wider, then covers eight bins.
    Halved bins end in an empty one on either side. For spheres that rest on a ceiling, `top` is
    its height, and the bins are those of the distance from it.
    """
    if top:
        depths, density = resolved_height_distribution(top - positions, radius, least_span)
        return Curve(top - depths[depths < top][::-1], density[depths < top][::-1])
    heights, edges = positions[:, 2], _HEIGHT_EDGES * radius
    inside = np.sort(heights[(heights > edges[0]) & (heights < edges[-1])])
    if len(inside):
        low, high = inside[len(inside) // 20], inside[-1 - len(inside) // 20]
        middle = _BINS_PER_DECADE * math.log10(max(high, low + least_span) / low)
        first, last = _BINS_PER_DECADE * np.log10(inside[[0, -1]] / radius)
        for parts in 2 ** np.arange(_MOST_HALVINGS + 1):
            if parts * middle >= _BINS_ACROSS or 2 * parts * (last - first) > _MOST_BINS - 4:
                break
        if parts > 1:
            steps = np.arange(math.floor(parts * first) - 1, math.floor(parts * last) + 3)
            edges = radius * 10 ** (steps / (parts * _BINS_PER_DECADE))
    return _on_logarithmic_bins(heights, edges)


def _on_logarithmic_bins(values: Array, edges: Array) -> Curve:
    counts = np.histogram(values, edges)[0]
    return Curve(np.sqrt(edges[1:] * edges[:-1]), counts / (len(values) * np.diff(edges)))


def tilt_distribution(tilts: Array) -> Curve:
    """P(θ) in 1/°, on bins of 5° from lying flat to upright. With no tilts it is zero."""
    counts, widths = np.histogram(tilts, _TILT_EDGES)[0], np.diff(_TILT_EDGES)
    return Curve(_TILT_EDGES[1:] - widths / 2, counts / (max(len(tilts), 1) * widths))


def density_along_x(positions: Array, radius: float, period: float = 0.0) -> Curve:
    """The density profile ρ(x) in 1/µm, integrating to 1.

    Bins are a diameter wide with an edge at x = 0, and double in width until 2,048 are enough. An
    open profile ends in an empty bin on either side; a periodic one covers one period.
    """
    x = positions[:, 0]
    width = 2 * radius
    if period:
        bins = min(max(round(period / width), 1), _MOST_BINS)
        width, first = period / bins, 0
        index = np.floor(x / width).astype(np.int64) % bins
    else:
        width *= 2 ** math.ceil(math.log2(max(np.ptp(x) / width / _MOST_BINS, 1)))
        index = np.floor(x / width).astype(np.int64)
        first = int(index.min()) - 1
        bins = int(index.max()) + 2 - first
    counts = np.bincount(index - first, minlength=bins)
    return Curve((first + 0.5 + np.arange(bins)) * width, counts / (len(x) * width))


def front_position(positions: Array, radius: float) -> float:
    """The front's position in µm: the peak of ρ(x), after binomial smoothing over five bins."""
    x, density = density_along_x(positions, radius)
    return float(x[np.argmax(np.convolve(density, [1, 4, 6, 4, 1])[2:-2])])


def pair_correlation(
    positions: Array, radius: float, periodic: tuple[float, float] = (0.0, 0.0)
) -> Curve:
    """The pair correlation function g(r), up to 10a or half a period.

    Distances are in 3D, and are normalised as if the layer were 2D.
    Along an open axis the area is that of an even spread with the same variance, and edges are not
    corrected for, so only a periodic layer is sure to tend to 1.
    """
    halves = [length / (2 * radius) for length in periodic if length]
    bins = int(min([10, *halves]) * _BINS_PER_RADIUS)
    edges = np.arange(bins + 1) * (radius / _BINS_PER_RADIUS)
    points = np.ascontiguousarray(positions, dtype=np.float64)
    counts = count_pairs(points, (float(periodic[0]), float(periodic[1])), edges[-1], bins)
    area = math.prod(
        length or max(math.sqrt(12) * float(points[:, axis].std()), 2 * radius)
        for axis, length in enumerate(periodic)
    )
    pairs = max(len(points) * (len(points) - 1) // 2, 1)
    return Curve((edges[1:] + edges[:-1]) / 2, counts * area / (pairs * np.pi * np.diff(edges**2)))
