"""The settings of a chamber: what it refuses, what it notes, and the flow that it is given."""

import numpy as np
import pytest
import scipy

from microrollers.app.export.methods import methods_text
from microrollers.kernels import InputError
from microrollers.sim import Setup, Simulation, State
from microrollers.sim.setup.protocol import caught_up

SLIT = {"radius": 1.0, "ceiling": 6.0, "particles": 4, "model": "paper"}
LIGHT = {"density": 0.9, "temperature": "22 C"}
DIMERS = {"particles": 0, "bodies": [{"shape": "rod", "spheres": 2}]}


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"ceiling": "2.9 radii"}, r"ceiling = 2\.9 µm is too low.* at least 3 µm"),
        ({"species": [{"diameter": 5, "weight": 0}]}, r"at least 7\.5 µm"),
        ({"diameter_spread": 0.1, "ceiling": 3.5}, "largest sphere"),
        ({"ceiling": 3, "lubrication": True, "roughness": 0.4}, r"3\.3 µm.*roughness"),
        ({"sealed": True}, "sealed = true needs a box that is periodic in both"),
        ({"sealed": True, "periodic": (0, 30)}, "periodic in both"),
        ({"sealed": True, "shape": "layer", "ceiling": None}, "needs a ceiling"),
        ({"ceiling": None, "weight": -0.1}, "weight = -0.1 pN.*float.*ceiling"),
        ({"ceiling": None, "passive_weight": -0.1}, "passive_weight.*float"),
        ({"ceiling": None, **LIGHT}, "density = 0.9.*float.*ceiling"),
        ({"ceiling": None, "species": [{"name": "oil", "density": 0.9}]}, "'oil'.*float"),
        ({"ceiling": None, "bodies": [{"shape": "rod", "spheres": 2, "weight": -1}]}, "float"),
        ({"ceiling": None, "mean_flow": 5}, "mean_flow needs the channel's height"),
        ({"flow_rate": 1}, "needs a channel_width"),
        ({"flow_rate": 1, "channel_width": 5}, "less than the ceiling"),
        ({"flow_rate": "1 um", "channel_width": 50}, "not a unit of flow rate"),
        ({"mean_flow": 5, "shear_rate": 1}, "contradict"),
        ({"bodies": [{"shape": "ball", "spheres": 42}]}, "entry 1: even lying flat"),
        (DIMERS | {"ceiling": 4, "drive": "angular_velocity"}, r"4\.5 µm to turn over.*prescribed"),
    ],
    ids=str,
)
def test_what_does_not_fit_the_chamber_is_refused(fields, said):
    with pytest.raises(InputError, match=said):
        Setup(**SLIT | fields)


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"ceiling": "3 radii", "shape": "layer", "sealed": True, **LIGHT}, None),
        ({"shape": "layer", "images": "all", "weight": 0}, None),
        ({"shape": "layer", "images": "nearest"}, "no-effect"),
        ({"channel_width": 100}, "no-effect"),
        ({"flow_rate": "1 pL/s", "channel_width": 100}, None),
        ({"flow_rate": "1 pL/s", "channel_width": 6}, "narrow-channel"),
        ({"ceiling": 3, "area_fraction": 1.2}, "overfull"),
        (DIMERS | {"ceiling": 4}, "may-jam"),
        (DIMERS | {"ceiling": 4, "omega": (0, 0, 62.8)}, None),
        ({"weight": "-0.5 pN"}, "sinking"),
    ],
    ids=str,
)
def test_a_doubtful_chamber_gets_a_note(fields, code):
    assert [note.code for note in Setup(**SLIT | fields).notes] == ([code] if code else [])


def test_a_start_must_fit_under_the_ceiling():
    with pytest.raises(InputError, match=r"positions\[1\] has height 6 µm.*ceiling"):
        Simulation(Setup(**SLIT), [[0, 0, 2], [5, 0, 6]])
    state = State(np.array([[0.0, 0, 3], [9, 0, 3]]), radii=np.array([1.0, 2.5]))
    with pytest.raises(InputError, match=r"at least 7\.5 µm"):
        Simulation(Setup(**SLIT), state=state)


def test_a_protocol_cannot_let_beads_rise_without_a_ceiling():
    protocol = [{"time": 1, "weight": -0.01}]
    assert caught_up(Setup(**SLIT, protocol=protocol), 2.0).physics.heading == (-1, 0)
    with pytest.raises(InputError, match=r"entry 1: weight.*float"):
        Simulation(Setup(**SLIT | {"ceiling": None}, protocol=protocol))


def duct_flow(aspect, across=99):
    """u on a grid inside a duct of unit height, by finite differences, and the grid's step."""
    step, counts = 1 / (across + 1), (round(aspect * (across + 1)) - 1, across)
    y, z = (2 - 2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1)) for n in counts)
    return scipy.fft.idstn(scipy.fft.dstn(np.ones(counts), 1) / np.add.outer(y, z), 1), step


@pytest.mark.parametrize("aspect", [1, 2.5, 20])
def test_a_flow_rate_gives_the_mean_speed_in_the_middle_of_a_duct(aspect):
    u, step = duct_flow(aspect)
    middle_over_rate = u[len(u) // 2].sum() / (u.sum() * step)
    setup = Setup(**SLIT | {"ceiling": 20}, flow_rate="-2 nL/s", channel_width=20 * aspect)
    assert setup.mean_flow == pytest.approx(-2e6 / 20**2 * middle_over_rate, rel=3e-4)
    flow = setup.physics.flow_at(np.linspace(0, 20, 2001))
    assert np.trapezoid(flow, dx=1 / 2000, axis=0) == pytest.approx((setup.mean_flow, 0), rel=1e-6)
    assert not setup.physics.flow_at([-1, 0, 20, 21]).any()


def test_of_the_three_ways_to_give_a_flow_the_latest_holds():
    pumped = Setup(**SLIT, flow_rate="1 pL/s", channel_width="60 radii")
    assert Setup(**pumped.written) == pumped and Setup(**vars(pumped)).physics == pumped.physics
    by_speed = pumped.replace(mean_flow=3)
    assert (by_speed.flow_rate, by_speed.shear_rate) == (None, (3, 0))
    assert by_speed.replace(ceiling=12).shear_rate == (1.5, 0)
    assert pumped.replace(shear_rate=(0, 2)).mean_flow is None
    ramp = [{"time": 0, "ramp": 2, "flow_rate": "2 pL/s"}]
    halfway = caught_up(Setup(**SLIT, channel_width=60, protocol=ramp), 1.0)
    assert halfway.shear_rate == pytest.approx(pumped.shear_rate)


def test_a_light_bead_has_the_scales_and_the_step_of_its_heavy_mirror_image():
    fields = SLIT | {"ceiling": 50, "model": "realistic", "dt": "auto", "omega": (3.3, 4.4, 1)}
    light, heavy = (Setup(**fields, weight=weight).physics for weight in (-3, 3))
    for name in "dt", "gravitational_height", "tau_gravity", "tau_height", "bearing_force":
        assert getattr(light, name) == getattr(heavy, name) > 0
    assert light.heading == light.mirrored.heading == (-0.8, 0.6) and heavy.heading == (0.8, -0.6)
    assert (light.mirrored.rollers, light.mirrored.gravity) == (heavy.rollers, heavy.gravity)
    assert light.mirrored.drive.spin == (-3.3, -4.4, 1)
    upside_down = Setup(**fields, weight=3, gravity=(0, 0, 1)).physics
    assert upside_down.mirrored == light.mirrored


def test_the_methods_say_what_the_chamber_was():
    fields = {"shape": "layer", "sealed": True, "flow_rate": 1e-4, "channel_width": 50}
    text = methods_text(Setup(**SLIT, **fields))
    for said in "ceiling", "sealed", "all images", "γ̇z(1 − z/H)", "`flow_rate`", "`mean_flow`":
        assert said in text
    assert "`images`" not in text and "nearest" not in text and "u = γ̇z was" not in text
    assert "ceiling" not in methods_text(Setup(shear_rate=5))
