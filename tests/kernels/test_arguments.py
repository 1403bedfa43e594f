"""Bad arguments are refused by name."""

import numpy as np
import pytest

from microrollers.kernels import InputError, create_mobility, interface, set_threads


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("radius", 0),
        ("radius", "big"),
        ("viscosity", float("nan")),
        ("periodic", (10.0,)),
        ("periodic", 10.0),
        ("periodic", (-1.0, 0.0)),
        ("periodic", (0.5, 0.0)),
        ("device", "tpu"),
        ("method", "fmm"),
        ("precision", "half"),
        ("tolerance", 1e-9),
    ],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(InputError, match=name):
        create_mobility(**{name: value})


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        (np.zeros((0, 3)), "shape"),
        (np.zeros((4, 2)), "shape"),
        ("here", "array of numbers"),
        ([[0, 0, 1], [0, np.nan, 1]], r"positions\[1\]"),
        ([[0, 1e12, 1]], "units"),
    ],
)
def test_bad_positions_are_refused_and_the_old_ones_stay(positions, message):
    mobility = create_mobility(device="cpu")
    mobility.set_positions([[0, 0, 1]])
    before = mobility.velocity([[1, 0, 0]])
    with pytest.raises(InputError, match=message):
        mobility.set_positions(positions)
    assert np.array_equal(mobility.velocity([[1, 0, 0]]), before)


def test_loads_must_match_the_positions():
    mobility = create_mobility(device="cpu")
    with pytest.raises(InputError, match="set_positions"):
        mobility.velocity([[1, 0, 0]])
    mobility.set_positions([[0, 0, 1], [3, 0, 1]])
    with pytest.raises(InputError, match=r"torques must have shape \(2, 3\)"):
        mobility.velocity(torques=[[1, 0, 0]])


def test_too_many_particles_are_refused(monkeypatch):
    monkeypatch.setattr(interface, "MAX_PARTICLES", 3)
    with pytest.raises(InputError, match="limit is 3"):
        create_mobility(device="cpu").set_positions(np.ones((4, 3)))


def test_later_changes_to_the_callers_array_do_not_reach_the_mobility():
    positions = np.array([[0.0, 0, 1], [3, 0, 1]])
    mobility = create_mobility(radius=1.0, device="cpu")
    mobility.set_positions(positions)
    before = mobility.velocity(np.ones((2, 3)))
    positions += 5
    assert np.array_equal(mobility.velocity(np.ones((2, 3))), before)


def test_threads_must_be_positive():
    with pytest.raises(InputError, match="threads"):
        set_threads(0)
