import dataclasses

import numpy as np
import pytest

from microrollers.sim import Setup
from microrollers.sim.observables import Curve
from microrollers.sim.runs import Summary
from microrollers.sim.sweep import Case, Ensemble


def ensemble(**columns):
    blank = dict.fromkeys(field.name for field in dataclasses.fields(Summary))
    runs = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return Ensemble(Case({}, Setup()), tuple(Summary(**blank | run) for run in runs))


def test_the_error_is_that_of_the_mean_over_defined_values():
    assert ensemble(t_star=[1, 2, 6, np.nan]).scalar("t_star") == pytest.approx((3, (7 / 3) ** 0.5))
    mean, error = ensemble(t_star=[4]).scalar("t_star")
    assert mean == 4 and np.isnan(error)


def test_histories_end_with_the_shortest_run():
    times = [np.arange(3.0), np.arange(2.0)]
    band = ensemble(times=times, power=[[1, 2, 3], [3, 8]]).history("power")
    np.testing.assert_allclose(band, [[0, 1], [2, 5], [1, 3]])


def test_densities_at_different_places_average_to_a_density():
    bump = np.array([0, 1.0, 0])
    curves = [Curve(np.arange(3.0), bump), Curve(np.arange(3.0) + 2, bump)]
    x, mean, _ = ensemble(density=curves).curve("density")
    assert x.tolist() == [0, 1, 2, 3, 4] and mean.tolist() == [0, 0.5, 0, 0.5, 0]
