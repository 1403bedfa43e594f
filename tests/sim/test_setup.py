"""The setup model."""

import math

import pytest

from microrollers.kernels import InputError
from microrollers.sim import Setup


def test_the_defaults_are_the_papers():
    setup = Setup(particles=32768)
    assert [side / setup.radius for side in setup.cell] == pytest.approx([60, 4915])
    assert setup.tau_steric == pytest.approx(0.032, rel=0.01)
    assert setup.mg == pytest.approx(0.012446, rel=0.02)
    assert setup.steric == setup.wall_steric == pytest.approx((0.0165677856, 0.0656))
    assert setup.tau_diffusion == pytest.approx(3 * math.pi * 1e-3 * 0.656**3 / 0.0041419464)
    assert setup.tau_gravity == pytest.approx(6 * math.pi * 1e-3 * 0.656**2 / setup.mg)


def test_a_number_spins_about_y():
    assert Setup(omega=3).omega == (0, 3, 0)


@pytest.mark.parametrize("periodic", [(0, 0), (0, 100), (50, 0), (50, 100)])
def test_a_new_particle_count_keeps_the_density(periodic):
    setup = Setup(particles=100, periodic=periodic)
    assert math.prod(setup.replace(particles=400).cell) == pytest.approx(4 * math.prod(setup.cell))


def test_a_new_gravitational_height_replaces_a_given_weight():
    setup = Setup(weight=1.0).replace(gravitational_height=3.0)
    assert setup.mg == pytest.approx(setup.kT / (2 * setup.radius))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"dt": 0}, "dt = 0: input should be greater than 0"),
        ({"dt": math.nan}, "dt = nan"),
        ({"dt": True}, "dt = True"),
        ({"omega": (1, 2)}, "omega"),
        ({"omega": (0, math.inf, 0)}, "omega"),
        ({"gravitational_height": 1}, "gravitational_height"),
        ({"particles": 10**7}, "4000000"),
        ({"periodic": (0.1, 0)}, "one diameter"),
        ({"method": "fmm"}, "'auto', 'direct' or 'tree'"),
        ({"partcles": 3}, "Did you mean 'particles'"),
        ({"kt": 3}, "Did you mean 'kT'"),
        ({"self": 3}, "Unknown setting"),
    ],
)
def test_a_bad_field_is_named_with_its_fix(fields, message):
    with pytest.raises(InputError, match=message):
        Setup().replace(**fields)
