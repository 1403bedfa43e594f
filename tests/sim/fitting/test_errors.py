"""Whether the ranges hold the truth as often as they claim, on made-up data.

The model is Goldman, Cox and Brenner's closed form for a sliding sphere, so that hundreds of fits
are quick. scripts/check_fit.py does the same with the product's own model.
"""

import numpy as np
import pytest
import scipy

from microrollers.sim.files.measurements import Measurements
from microrollers.sim.fitting.estimation import best_places, solve
from microrollers.sim.fitting.points import Points

HERTZ = np.arange(1.0, 13.0)
TRUTH = np.array([0.5, 0.4])
TRIALS = 120


def model(places):
    log = 9 - 7 * places[0]
    return ((2 / 15 * log - 0.2526) * 15 * HERTZ + 30 * places[1]) / (8 / 15 * log + 0.9588)


def table(values, errors=None, labelled=True):
    """From values as (beads, frequencies), with NaN for a missing one."""
    beads, columns = np.nonzero(~np.isnan(values))
    named = beads if labelled and len(values) > 1 else None
    return Measurements(
        "made up",
        "speed",
        ("frequency",),
        HERTZ[columns, None],
        values[beads, columns],
        errors,
        named,
    )


def noisy(random, curves, share=0.03):
    return curves * (1 + share * random.normal(size=np.shape(curves)))


def unlike_beads(random, count=5):
    places = TRUTH + random.normal(size=(count, 2)) * [0.04, 0.03]
    return noisy(random, np.array([model(each) for each in places]), 0.02)


def with_gaps(random):
    values = unlike_beads(random)
    values[1:][random.random(values[1:].shape) < 0.2] = np.nan
    return table(values)


def only_their_mean(random):
    values = noisy(random, np.outer(1 + 0.1 * random.normal(size=12), model(TRUTH)), 0.02)
    return table(values.mean(axis=0)[None], values.std(axis=0, ddof=1) / np.sqrt(12))


TABLES = {
    "stated errors": lambda r: table(noisy(r, model(TRUTH)[None]), 0.03 * model(TRUTH)),
    "no errors": lambda r: table(noisy(r, model(TRUTH)[None])),
    "unlike beads": lambda r: table(unlike_beads(r)),
    "unlike beads, unnamed": lambda r: table(unlike_beads(r), labelled=False),
    "unlike beads, with gaps": with_gaps,
    "the mean of unlike beads": only_their_mean,
}


def solved(measurements, doubted=()):
    points = Points.of(measurements)
    places = best_places(model, points, np.array([0.6, 0.3]), scan=False)
    return solve(model, points, places, lambda _: np.reshape(doubted, (-1, len(HERTZ))))


def holds(solution):
    low, high = solution.region.ends.T
    return (low <= TRUTH) & (high >= TRUTH)


@pytest.mark.parametrize("kind", TABLES)
def test_95_percent_ranges_hold_the_truth_about_so_often(kind):
    random = np.random.default_rng(1)
    fits = [solved(TABLES[kind](random)) for _ in range(TRIALS)]
    held = np.mean([holds(ranged) for _, ranged in fits], axis=0)
    widths = np.median([np.diff(ranged.region.ends[0]) for _, ranged in fits])
    scatter = np.std([ranged.places[0] for _, ranged in fits])
    assert held.min() >= 0.9
    assert 0.8 < widths / (4 * scatter) < 1.5  # Nor are they wider than Student's t makes them.
    assert np.mean([judged.is_poor for judged, _ in fits]) < 0.05


def test_a_doubt_of_the_setup_widens_the_ranges_and_is_no_misfit():
    """The true curve is off by a factor that the setup knows only to 5%."""
    random, doubted = np.random.default_rng(2), 0.05 * model(TRUTH)
    curves = [model(TRUTH) + doubted * random.normal() for _ in range(TRIALS)]
    fits = [solved(table(noisy(random, c[None], 0.01), 0.01 * c), doubted) for c in curves]
    assert np.mean([holds(ranged) for _, ranged in fits], axis=0).min() >= 0.9
    assert sum(judged.is_poor for judged, _ in fits) < 0.05 * TRIALS


def test_errors_and_correlation_are_those_of_weighted_linear_regression():
    x = np.column_stack([HERTZ, np.ones(len(HERTZ))]) * 10
    errors = 0.1 * np.sqrt(HERTZ)
    values = x @ TRUTH + errors * np.random.default_rng(4).normal(size=len(HERTZ))
    points = Points.of(table(values[None], errors))
    best, covariance = np.polyfit(HERTZ, values, 1, w=1 / errors, cov="unscaled")

    def line(places):
        return x @ places

    found, _ = solve(line, points, best_places(line, points, TRUTH), lambda _: np.empty((0, 12)))
    deviations = np.sqrt(np.diag(covariance))
    assert 10 * found.places == pytest.approx(best, rel=1e-3)
    assert 10 * np.diff(found.region.ends)[:, 0] / 4 == pytest.approx(deviations, rel=0.02)
    assert found.correlations[0, 1] == pytest.approx(covariance[0, 1] / deviations.prod(), abs=1e-3)
    squares = np.sum(((values - np.polyval(best, HERTZ)) / errors) ** 2)
    assert (found.chi_square, found.freedom) == (pytest.approx(squares, rel=1e-3), 10)
    assert found.chance == pytest.approx(scipy.stats.chi2.sf(squares, 10), abs=1e-3)


@pytest.mark.parametrize("errors", [0.02 * model(TRUTH), None])
def test_a_bend_that_the_model_lacks_is_a_poor_fit(errors):
    bent = model(TRUTH) * (1 + 0.2 * np.sin(HERTZ / 2))
    judged, ranged = solved(table(bent[None], errors))
    assert judged.is_poor and 0.05 < ranged.misfit < 0.2


def test_the_mean_curve_does_not_jump_where_a_fast_bead_is_missing():
    values = np.outer([0.8, 0.9, 1.3], model(TRUTH))
    values[2, 4:8] = np.nan
    assert Points.of(table(values)).means == pytest.approx(model(TRUTH), rel=1e-6)
