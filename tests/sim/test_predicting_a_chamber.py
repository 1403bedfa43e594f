"""`predict` and `fit` under a ceiling."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from microrollers.kernels import InputError, create_mobility
from microrollers.sim import Setup, Simulation, fit, load_setup, predict
from microrollers.sim.prediction import lone
from microrollers.sim.prediction.case import beads_or_layer, case_of, grown
from microrollers.sim.prediction.caveats import limits
from microrollers.sim.prediction.in_field import speed_in_field
from microrollers.sim.prediction.plan import far_apart
from microrollers.sim.prediction.steady import Record

FIGURES = {"diameter": 2, "temperature": "22 C", "frequency": 9, "debye_length": 0.04}
FIGURES |= {"wall_repulsion": "8 kT", "ceiling": 5, "weight": 0.03}
BEAD = Setup(**FIGURES, particles=1, roughness=0)
MAGNET = {"drive": "field", "field": 3, "moment": 3e-16}


@pytest.mark.parametrize("weight", [0.03, 0.001, 0, -0.004])
def test_a_bead_has_boltzmanns_mean_height_between_the_walls(weight):
    bead = BEAD.replace(weight=weight, lubrication=False, wall_repulsion="30 kT")

    def density(z):
        walls = 30 * (math.exp((1 - z) / 0.04) + math.exp((z - 4) / 0.04))
        return math.exp(-weight * z / bead.kT - walls)

    moment, whole = (quad(lambda z, n=n: z**n * density(z), 1, 4, limit=200)[0] for n in (1, 0))
    assert predict(bead).height.value == pytest.approx(moment / whole, rel=1e-4)


def test_a_bead_that_visits_both_walls_in_a_flow_agrees_with_a_run():
    found = predict(BEAD.replace(weight=-0.005, mean_flow=3, frequency=20))
    simulation = Simulation(far_apart(found.setup).replace(particles=400))
    tracks = np.array([state.positions for state in simulation.step(120, record=1)])
    speeds = (tracks[-1] - tracks[0])[:, :2] @ found.direction / simulation.time
    diffusion = np.diff(tracks[..., 1], axis=0).var(axis=0, ddof=1) / (2 * simulation.setup.dt)
    measured = speeds, diffusion, tracks[..., 2].mean(axis=0)
    for (value, _), each in zip(
        (found.speed, found.diffusion, found.height), measured, strict=True
    ):
        assert abs(each.mean() - value) < 3 * each.std() / 20 < 0.15 * abs(value)
    assert "of its time in the upper half" in " ".join(found.limits)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"drive": "torque"},
        {"max_torque": 0.8, "roughness": 0.02, "friction": 0.5, "wall_repulsion": 0},
        MAGNET,
        MAGNET | {"moment": 0, "susceptibility": 1, "relaxation_time": 0.002},
        {"diameter_spread": 0.05},
    ],
)
def test_a_light_bead_is_a_heavy_ones_mirror_image(changes):
    heavy, light = (predict(BEAD.replace(weight=w, **changes)) for w in (0.03, -0.03))
    assert (heavy.direction, light.direction) == ((1, 0), (-1, 0))
    for name in "value", "error", "low", "high":
        assert getattr(light.speed, name) == pytest.approx(getattr(heavy.speed, name), rel=2e-3)
    assert light.height.value == pytest.approx(5 - heavy.height.value)
    assert light.step_out == pytest.approx(heavy.step_out)
    assert predict(light.setup, direction=(1, 0)).speed.value == -light.speed.value < 0
    assert "Mean speed along −x" in light.table and "along" not in heavy.rows[0][0]
    assert "roll on it the other way, along −x" in " ".join(light.limits)


def test_a_weightless_bead_goes_nowhere_on_average():
    found = predict(BEAD.replace(weight=0))
    assert found.speed == (0, 0) and found.height.value == pytest.approx(2.5)
    # What a slipping moment gains by tipping carries it back near the ceiling.
    physics = case_of(BEAD.replace(weight=0, frequency=30, **MAGNET))[0].physics
    speed = speed_in_field(physics, *lone.heights_of(physics))
    assert abs(speed.value) < 0.01 * speed.error < 1e-3


def test_the_error_in_a_field_covers_speeds_that_nearly_cancel():
    """A moment that lags by very little exerts one torque at every height."""
    induced = MAGNET | {"moment": 0, "susceptibility": 1, "relaxation_time": 1e-6}
    found = predict(BEAD.replace(weight=0.001, ceiling=6, **induced))
    physics = found.setup.physics
    torque = physics.drive.greatest_torque(physics.rollers.induced_moment(3)) * 1e-6
    steady = predict(BEAD.replace(weight=0.001, ceiling=6, drive="torque"))
    expected = steady.speed.value * torque / physics.spin_drag
    assert abs(found.speed.value - expected) < found.speed.error < 0.1 * expected


def test_a_doubt_of_the_ceiling_reaches_both_of_its_ends():
    found = predict(BEAD.replace(ceiling="5 ± 0.5 um"))
    ends = [predict(BEAD.replace(ceiling=each)).speed.value for each in (4, 6)]
    assert [found.speed.low, found.speed.high] == pytest.approx(ends, rel=1e-3)
    assert found.causes[0].name == "ceiling"
    assert "stops at 3" in " ".join(predict(BEAD.replace(ceiling="3.5 ± 0.5 um")).limits)


def test_a_doubt_of_the_density_holds_the_weightless_beads_fast_diffusion():
    found = predict(BEAD.replace(density="1.13 ± 0.2", frequency=0))
    assert found.diffusion.high >= predict(BEAD.replace(weight=0)).diffusion.value
    assert 1 < found.height.low < 2 and 3 < found.height.high < 4


def test_sealing_is_said_to_make_no_difference_to_one_bead(tmp_path):
    path = tmp_path / "beads.toml"
    path.write_text("diameter = 2\ndensity = 1.7\nceiling = 5\nsealed = true\n")
    sealed, opened = predict(path), predict(load_setup(path, sealed=False))
    assert sealed.speed == opened.speed
    assert "makes no difference" in str(sealed) and "makes no difference" not in str(opened)
    layer = grown(load_setup(path).replace(particles=1, area_fraction=0.2), ["area_fraction"])
    dimers = beads_or_layer(
        layer.written | {"particles": 0, "bodies": [{"shape": "rod", "spheres": 2}], "ceiling": 9}
    )
    assert case_of(layer)[0].physics.sealed and case_of(dimers)[0].physics.sealed
    with pytest.raises(InputError, match="sealed needs"):  # A run of it would be a strip.
        Simulation(load_setup(path))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ceiling": None}, "There is no ceiling"),
        ({}, "open at its ends"),
        ({"sealed": True}, "all of its flow returns"),
        ({"sealed": True, "frequency": 0}, "makes no difference here"),
        ({"mean_flow": 3}, "parabola of a wide channel"),
        ({"ceiling": 3.5}, "lubrication acts at both walls"),
        ({"passive_fraction": 0.5, "passive_weight": -0.03}, "Part of the mixture"),
    ],
)
def test_a_layers_report_describes_its_chamber(changes, words):
    case = case_of(beads_or_layer(FIGURES | {"area_fraction": 0.2} | changes))[0]
    found = lone.averages(case.physics)
    said = " ".join(limits(case.physics, found, math.inf))
    assert words in said and ("no ceiling" in said) == (case.ceiling is None)


def test_a_layers_box_is_four_heights_of_the_chamber_wide_within_reason():
    layers = (beads_or_layer(FIGURES | {"area_fraction": 0.2, "ceiling": h}) for h in (5, 10, 900))
    low, middle, tall = (case_of(each)[0] for each in layers)
    assert (low.particles, tall.particles) == (48, 144)
    assert middle.periodic[0] == pytest.approx(40, rel=0.01)


@pytest.mark.parametrize("sealed", [False, True])
def test_a_small_box_gives_the_diffusion_of_an_endless_slit(sealed):
    """In this box the mobility itself is a tenth too high if open, and too low if sealed."""
    fields = {"particles": 1, "radius": 1, "ceiling": 8, "weight": 0, "omega": 0, "dt": 1e-9}
    setup = Setup(**fields, periodic=(12, 12), sealed=sealed)
    simulation = Simulation(setup, [[0, 0, 4]])
    found = Record(simulation, 1, lambda: None).extend(8).averages().diffusion.value
    endless = create_mobility(radius=1, viscosity=setup.viscosity, ceiling=8)
    endless.set_positions(simulation.positions)
    truth, boxed = (
        setup.kT * m.velocity([[1.0, 0, 0]])[0, 0] for m in (endless, simulation.mobility)
    )
    assert abs(boxed / truth - 1) > 0.08 and found == pytest.approx(truth, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weight": 0, "noise": False}, "stays at the height where it starts"),
        ({"weight": 0, "ceiling": 500, "shape": "layer", "particles": 100}, "and the ceiling"),
    ],
)
def test_what_has_no_steady_layer_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        predict(BEAD.replace(**changes))


def test_a_fit_finds_the_ceiling_from_the_speeds_in_a_flow():
    bead, flows = BEAD.replace(ceiling=None), [-4, 0, 3, 8]
    speeds = [predict(bead.replace(ceiling=7, mean_flow=each)).speed.value for each in flows]
    table = {"mean flow (um/s)": flows, "speed (um/s)": speeds}
    found = fit(bead.replace(ceiling=20), table, vary="ceiling", error="2%")
    assert found.values["ceiling"].value == pytest.approx(7, rel=0.01)
    assert found.values["ceiling"].error < 0.2 and "between two no-slip walls" in found.paragraph
    assert "ceiling" in found.setup.doubts


def test_a_table_may_hold_the_chambers_height():
    light, heights = BEAD.replace(weight=-0.03), [3.5, 5, 9, 30]
    true = light.replace(wall_repulsion="20 kT")
    speeds = [predict(true.replace(ceiling=each)).speed.value for each in heights]
    table = {"Chamber height (µm)": heights, "speed (µm/s)": speeds}
    found = fit(light, table, vary="wall_repulsion", error="1%")
    assert found.setup.wall_repulsion == pytest.approx(true.wall_repulsion, rel=0.01)
    assert "along −x" in " ".join(found.method) and "lighter than" in " ".join(found.limits)
