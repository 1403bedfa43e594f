"""One sphere near the wall, a pair and a tetrahedron, against exact solutions."""

import runpy

import numpy as np
import pytest

from microrollers.kernels import create_mobility
from support.needs import REPOSITORY, reference_data
from support.plain_lubrication import TABLE, matrix_of
from support.plain_mobility import relative_error

TERMS = np.arange(1, 4000)
# The tolerance is relative to the whole result, so its smallest entries need a tighter one.
TIGHT = {"tolerance": 1e-5}


def mobility_matrix(positions, lubrication=True, **options):
    """In units of 6πηa."""
    mobility = create_mobility(
        radius=1.0, viscosity=1 / (6 * np.pi), device="cpu", lubrication=lubrication, **options
    )
    mobility.set_positions(positions)
    return matrix_of(mobility, len(positions))


def wall_resistance(height):
    return np.linalg.inv(mobility_matrix([[0, 0, height]]))


def pair_mobility(distance, **options):
    """Along x, far from the wall."""
    return mobility_matrix([[0, 0, 1e6], [distance, 0, 1e6]], **options)


def bispherical(height, ratio):
    alpha = np.arccosh(height)
    n = TERMS[TERMS * alpha < 100]
    weights = n * (n + 1) / ((2 * n - 1) * (2 * n + 3))
    return 4 / 3 * np.sinh(alpha) * (weights * ratio(2 * n + 1, alpha)).sum()


def toward_a_wall(m, a):
    """Brenner (1961)."""
    below = 4 * np.sinh(m * a / 2) ** 2 - (m * np.sinh(a)) ** 2
    return (2 * np.sinh(m * a) + m * np.sinh(2 * a)) / below - 1


def toward_each_other(m, a):
    """Brenner (1961), for a free surface."""
    above = 4 * np.cosh(m * a / 2) ** 2 + (m * np.sinh(a)) ** 2
    return above / (2 * np.sinh(m * a) - m * np.sinh(2 * a)) - 1


def in_file(m, a):
    """Stimson and Jeffery (1926)."""
    above = 4 * np.sinh(m * a / 2) ** 2 - (m * np.sinh(a)) ** 2
    return 1 - above / (2 * np.sinh(m * a) + m * np.sinh(2 * a))


def twisting(height, sign):
    """Jeffery (1915): +1 near a wall or a sphere that turns the other way, −1 the same way."""
    alpha = np.arccosh(height)
    n = TERMS[TERMS * alpha < 100]
    return 4 / 3 * (sign ** (n + 1.0) * (np.sinh(alpha) / np.sinh(n * alpha)) ** 3).sum()


@pytest.mark.parametrize("gap", [0.01, 0.0123, 0.05, 0.31, 1.7, 8.0, 99.0, 300.0])
def test_a_sphere_near_the_wall_matches_the_series(gap):
    resistance = wall_resistance(1 + gap)
    assert resistance[2, 2] == pytest.approx(bispherical(1 + gap, toward_a_wall), rel=1e-4)
    assert resistance[5, 5] == pytest.approx(twisting(1 + gap, 1), rel=1e-4)


@pytest.mark.parametrize(
    ("alpha", "drag", "coupling", "turning"),
    [(0.3, 2.6475, 0.19403, 1.6996), (0.5, 2.1514, 0.098291, 1.3877)],
)
def test_motion_along_the_wall_matches_oneill(alpha, drag, coupling, turning):
    """As tabulated by Goldman, Cox and Brenner (1967), at h/a = cosh α."""
    resistance = wall_resistance(np.cosh(alpha))
    found = resistance[0, 0], -resistance[0, 4], resistance[1, 3], 0.75 * resistance[4, 4]
    assert found == pytest.approx((drag, coupling, coupling, turning), rel=2e-4)


def test_a_gap_below_the_smallest_keeps_its_correction():
    assert wall_resistance(1.0001)[2, 2] == pytest.approx(wall_resistance(1.01)[2, 2], rel=0.01)


@pytest.mark.parametrize("gap", [0.01, 0.0123, 0.05, 0.31, 1.7, 2.49])
def test_a_pair_matches_the_series_along_its_axis(gap):
    R, half = np.linalg.inv(pair_mobility(2 + gap)), 1 + gap / 2
    found = R[0, 0] + R[0, 6], R[0, 0] - R[0, 6], R[3, 3] - R[3, 9], R[3, 3] + R[3, 9]
    exact = bispherical(half, in_file), bispherical(half, toward_each_other)
    assert found == pytest.approx((*exact, twisting(half, 1), twisting(half, -1)), rel=2e-4)


def scalars(matrix):
    """XA, YA, YB, XC and YC, of 11 and then 12. YB's sign is each author's own."""
    places = (0, 0), (1, 1), (5, 1), (3, 3), (4, 4)
    return np.array([matrix[i, j + other] for other in (0, 6) for i, j in places])


def test_a_pair_matches_jeffrey_and_onishi():
    table = np.loadtxt(reference_data("lubrication/pair_resistance.csv"), delimiter=",", skiprows=1)
    for distance, *exact in table[table[:, 0] < 4.5][::4]:
        found = scalars(np.linalg.inv(pair_mobility(distance, **TIGHT)))
        np.testing.assert_allclose(np.abs(found), np.abs(exact), rtol=1e-3)


def test_a_close_pair_matches_wilson():
    """The table has four good decimals: at r = 2.01 it is 1.5e-4 from Brenner's series."""
    path = reference_data("lubrication/pair_mobility_near.csv")
    for distance, *exact in np.loadtxt(path, delimiter=",", skiprows=1)[2::6]:
        found = scalars(pair_mobility(distance, **TIGHT))
        np.testing.assert_allclose(np.abs(found), np.abs(exact), rtol=0, atol=3e-4)


def test_a_force_turns_the_neighbour_the_right_way():
    """A force F on j turns i along (q_j − q_i) × F, at every gap."""
    for distance in 2.01, 2.2, 4.0:
        assert pair_mobility(distance)[5, 7] > 0.3 / distance**2


def test_the_tetrahedron_is_as_close_as_pairwise_lubrication_comes():
    data = np.load(reference_data("lubrication/tetrahedron.npz"))
    errors = [
        relative_error(mobility_matrix(positions), truth)
        for positions, truth in zip(data["positions"], data["mobility"], strict=True)
    ]
    assert errors == pytest.approx([0.20, 0.12, 0.08, 0.06, 0.04], abs=0.007)
    assert relative_error(mobility_matrix(data["positions"][1], False), data["mobility"][1]) > 0.7


@pytest.mark.parametrize(("name", "mirror"), [("wall", 0), ("together", 1), ("opposed", -1)])
def test_the_script_gives_the_table(name, mirror):
    mode = runpy.run_path(str(REPOSITORY / "scripts/resistances.py"))["mode"]
    gap, *stored = TABLE[name][3]
    assert mode(1 + (gap / 2 if mirror else gap), mirror) == pytest.approx(stored, rel=1e-6)
