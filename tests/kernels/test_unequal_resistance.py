"""A lone pair of unequal spheres, against series, asymptotes and a published table."""

import runpy

import numpy as np
import pytest
from scipy.linalg import eigvalsh

from microrollers.kernels import InputError, create_mobility
from support.needs import REPOSITORY, reference_data
from support.plain_lubrication import UNEQUAL, matrix_of, unequal_resistance

RATIOS = [0.1, 0.27, 0.93, 1.0001, 1.6, 5.0, 8.7]


def resistance(ratio, gap):
    """A unit sphere above one of radius `ratio`, far from the wall, for 6πη = 1."""
    fluid = {"radius": [1.0, ratio], "viscosity": 1 / (6 * np.pi)}
    mobility = create_mobility(**fluid, device="cpu", lubrication=True, tolerance=1e-5)
    mobility.set_positions([[0, 0, 1e7 + 1 + ratio + gap], [0, 0, 1e7]])
    return np.linalg.inv(matrix_of(mobility, 2))


def gaps_for(ratio):
    return np.geomspace(0.01 * min(ratio, 1), 1.249 * (1 + ratio), 5)


def axial_drags(ratio, gap):
    """Stimson and Jeffery's (1926) stream function, fitted order by order to each motion."""
    distance = 1 + ratio + gap
    focus = np.sqrt(((distance**2 + 1 - ratio**2) / (2 * distance)) ** 2 - 1)
    angles, drags = np.arcsinh(focus / np.array([1, ratio])), np.zeros((2, 2))
    for n in range(1, int(20 / angles.min()) + 5):
        m = np.array([n - 0.5, n + 1.5])
        own, other = np.array([[1, 1], m]), np.array([[1, 1], -m]) * np.exp(-m * angles.sum())
        fading, given = np.exp(-np.outer(angles, m)), np.zeros((2, 2, 2))
        for k, parts in enumerate(fading * (2 * n + 3, 1 - 2 * n)):
            given[k, :, k] = parts.sum(), -m @ parts
        found = np.linalg.solve(np.block([[own, other], [other, own]]), given.reshape(4, 2))
        weight = 2 / 3 * focus * n * (n + 1) / ((2 * n - 1) * (2 * n + 3))
        drags += weight * np.einsum("km,kmj->kj", fading, found.reshape(2, 2, 2))
    return drags


def axial_torques(ratio, gap):
    """By images of a rotlet, which is Jeffery's (1915) series."""
    radii, torques = (1, ratio), np.zeros((2, 2))
    for turning in range(2):
        inside, strength, place = turning, 4 / 3 * radii[turning] ** 3, 0.0
        while abs(strength) > 1e-14:
            torques[inside, turning] += strength
            inside, away = 1 - inside, 1 + ratio + gap - place
            strength, place = -strength * (radii[inside] / away) ** 3, radii[inside] ** 2 / away
    return torques


@pytest.mark.parametrize("ratio", RATIOS)
def test_motion_along_the_axis_matches_the_series(ratio):
    for gap in gaps_for(ratio):
        found = resistance(ratio, gap)
        for places, exact in (
            ([2, 8], axial_drags(ratio, gap)),
            ([5, 11], axial_torques(ratio, gap)),
        ):
            block = found[np.ix_(places, places)]
            np.testing.assert_allclose(block, exact, rtol=1e-3)
            np.testing.assert_allclose(eigvalsh(block, exact), 1, rtol=1e-3)


@pytest.mark.parametrize("ratio", RATIOS)
def test_motion_across_the_axis_has_jeffrey_and_onishis_asymptotes(ratio):
    """Near contact, the coefficients of ln(1/gap), which are approached as gap · ln(gap)."""
    x, gaps = ratio, min(ratio, 1) * np.array([0.01, 0.02, 0.04, 0.08])
    found = [resistance(x, gap)[[0, 0, 4, 4], [0, 4, 4, 10]] for gap in gaps]
    terms = np.column_stack([-np.log(gaps), np.ones(4), gaps * np.log(gaps), gaps])
    leading = [
        4 * x * (2 + x + 2 * x**2) / (15 * (1 + x) ** 3),
        -2 * x * (4 + x) / (15 * (1 + x) ** 2),
        8 * x / (15 * (1 + x)),
        2 * x**2 / (15 * (1 + x)),
    ]
    np.testing.assert_allclose(np.linalg.solve(terms, found)[0], leading, rtol=0.01)

    r, found = 2.2 * (1 + x), resistance(x, 1.2 * (1 + x))
    even = 9 / 4 * x, 6 * x + 81 / 16 * x**2 + 18 * x**3
    even += (4 * x + 54 * x**2 + 1241 / 64 * x**3 + 81 * x**4 + 72 * x**5,)
    series = sum(term / (2 * r) ** (2 * k + 2) for k, term in enumerate(even))
    assert found[0, 0] - 1 == pytest.approx(series, rel=0.02)


def published():
    path = reference_data("lubrication/unequal_pair_resistance.csv")
    for s, ratio, other, *exact in np.loadtxt(path, delimiter=",", skiprows=1):
        yield s, ratio, (s - 2) * (1 + ratio) / 2, 6 * int(other), np.array(exact)


def test_a_pair_matches_the_published_table():
    """Below s = 2.025 that has only asymptotes, which are up to 11% from the series above."""
    checked = 0
    for s, ratio, gap, other, exact in published():
        if s in (2.002, 2.025, 2.05, 2.1, 2.2, 2.5, 3, 3.7, 4.4):
            found = resistance(ratio, gap)[[2, 0, 4, 5, 4], np.add([2, 0, 0, 5, 4], other)]
            found *= 1, 1, 1.5, 0.75, 0.75
            np.testing.assert_allclose(found, exact, rtol=1e-3 if s > 2.02 else 0.012)
            checked += 1
    assert checked == 36


def test_the_script_gives_the_table_and_what_lies_between_its_rows():
    script = runpy.run_path(str(REPOSITORY / "scripts/resistances.py"))
    found = script["unequal"](UNEQUAL["ratios"][-1], UNEQUAL["gaps"][0])
    assert found == pytest.approx(UNEQUAL["rows"][-len(UNEQUAL["gaps"])], rel=1e-5)
    exact = 4 / 3 * script["pair_resistance"](3.3, 0.07, *np.eye(3)[:2])
    across = np.ix_(*[(0, 4, 6, 10)] * 2)
    np.testing.assert_allclose(resistance(3.3, 0.07)[across], exact, rtol=1e-3)
    np.testing.assert_allclose(
        unequal_resistance(3.3, 0.07)[across] / (6 * np.pi), exact, rtol=1e-4
    )


def test_radii_that_are_too_unequal_are_refused():
    with pytest.raises(InputError, match=r"0\.2 to 2\.1 µm, a ratio of 10\.5.*up to a ratio of 10"):
        create_mobility(radius=[0.2, 1.0, 2.1], lubrication=True)
