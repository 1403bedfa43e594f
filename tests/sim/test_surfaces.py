"""Charged and rough surfaces and friction, against closed forms and Boltzmann's distribution."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import constants, integrate

from microrollers.app.export.methods import methods_text
from microrollers.kernels import InputError
from microrollers.kernels.near.resistance import lone_mobility_at
from microrollers.sim import Setup, Simulation, load_setup, predict
from microrollers.sim.runs import open_recording, resume_run, start_run
from support.needs import reference_data
from support.plain_lubrication import lubricated_matrix
from support.stand_in import plugged_in

LAB = {"particles": 1, "temperature": "22 C", "model": "realistic", "device": "cpu"}
BEAD = LAB | {"diameter": 2.8, "density": 1.6, "frequency": 5, "salt": 0.1}
CHARGED = {"zeta": "-40 mV", "wall_zeta": "-60 mV"}
HEAVY = LAB | {"diameter": 20, "density": 2, "roughness": "8 nm", "friction": 0.19}
DIMER = {"particles": 0, "bodies": [{"shape": "rod", "spheres": 2, "count": 1}], "noise": False}


def apart(setup, count):
    """So many that do not feel each other, with the step of one."""
    return setup.replace(particles=count, shape="disc", area_fraction=1e-6, dt=setup.dt)


def mean_motion(setup, settling, steps, start=None):
    """The mean velocity along the wall, and the mean gap."""
    with Simulation(setup, start) as simulation:
        simulation.step(settling)
        states = simulation.step(steps, record=1)
        moved = simulation.positions - states[0].positions
        gap = np.mean([state.positions[:, 2] for state in states]) - setup.radius
        return moved.mean(axis=0)[:2] / (simulation.time - states[0].time), gap


def boltzmann_gap(setup):
    length, least = setup.debye_length, setup.roughness or 0.0
    gaps = least + np.linspace(0, 15 * length + 20 * setup.kT / setup.weight, 20_001)
    energies = setup.physics.wall_steric[0] * np.exp(-gaps / length) + setup.weight * gaps
    density = np.exp((energies.min() - energies) / setup.kT)
    return integrate.trapezoid(gaps * density) / integrate.trapezoid(density)


def resistances(setup):
    """Goldman, Cox and Brenner's for a sliding sphere, their coupling and a turning sphere."""
    log = math.log(setup.radius / setup.roughness)
    return 8 / 15 * log + 0.9588, 2 / 15 * log - 0.2526, 4 / 3 * (2 / 5 * log + 0.3817)


def stokes(setup):
    return 6 * math.pi * setup.viscosity * setup.radius


def test_zeta_potentials_give_both_repulsions():
    setup, kelvin = Setup(**BEAD, **CHARGED), 295.15
    volts, permittivity = constants.k * kelvin / constants.e, 79.4 * constants.epsilon_0
    bead, wall = (math.tanh(zeta / 4 / volts) for zeta in (0.04, 0.06))
    joules = 64 * math.pi * permittivity * 1.4e-6 * volts**2 * bead
    assert setup.wall_repulsion == pytest.approx(1e18 * joules * wall, rel=2e-3)
    assert setup.repulsion == pytest.approx(1e18 * joules * bead / 2, rel=2e-3)
    assert setup.replace(wall_zeta=None).wall_repulsion == pytest.approx(2 * setup.repulsion)
    assert setup.replace(diameter=5.6).repulsion == pytest.approx(2 * setup.repulsion)
    typed = setup.replace(wall_repulsion="8 kT")
    assert (typed.zeta, typed.wall_zeta, typed.repulsion) == (None, None, setup.repulsion)


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"zeta": -40, "salt": None}, "zeta.*salt"),
        ({"zeta": 40, "wall_zeta": -60}, "zeta.*wall_zeta.*opposite signs"),
        ({"zeta": -40, "wall_repulsion": "4 kT"}, "zeta.*wall_repulsion.*contradict"),
        ({"zeta": "-40 mT"}, "zeta.*-40 mV"),
        ({"roughness": "0.1 nm"}, "roughness.*0.14 to 700 nm"),
        ({"roughness": 20}, "roughness.*with its unit"),
        ({"roughness": 0, "friction": 0.3}, "friction.*roughness.*contradict"),
        ({"friction": -0.1}, "friction"),
    ],
)
def test_an_impossible_surface_is_refused_by_name(fields, named):
    with pytest.raises(InputError, match=named):
        Setup(**BEAD | fields)


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"zeta": -40, "salt": 100}, "may-stick"),
        ({"zeta": -5}, "may-stick"),
        ({"wall_zeta": -60}, "no-effect"),
        ({"friction": 0.3, "lubrication": False}, "no-effect"),
        (CHARGED | {"roughness": "20 nm", "friction": 0.3}, None),
    ],
)
def test_a_doubtful_surface_gets_a_note(fields, code):
    assert [note.code for note in Setup(**BEAD | fields).notes] == ([code] if code else [])


@pytest.mark.parametrize(
    "fields",
    [{}, {"diameter": 4.5, "frequency": 10, "salt": 3}, {"diameter": 20, "density": 2, "salt": 1}],
    ids=str,
)
def test_a_charged_wall_keeps_the_boltzmann_gap_at_an_ordinary_step(fields):
    plain = Setup(**BEAD | fields)
    setup = plain.replace(**CHARGED)
    typed = plain.replace(wall_repulsion=setup.wall_repulsion, repulsion=setup.repulsion)
    assert setup.dt == typed.dt >= plain.dt / 5 and not setup.step_warning
    _, gap = mean_motion(apart(setup, 100), 60, 100)
    assert gap == pytest.approx(boltzmann_gap(setup), rel=0.03)
    assert predict(setup).height.value - setup.radius == pytest.approx(boltzmann_gap(setup), 2e-3)


def test_a_stiff_wall_does_not_throw_a_heavy_bead_back():
    setup = Setup(
        **HEAVY | {"roughness": None, "friction": None}, salt=0.01, **CHARGED, noise=False
    )
    energy, length = setup.physics.wall_steric
    _, gap = mean_motion(setup.replace(frequency=0, dt=0.2), 40, 5, [[0, 0, 10.1]])
    assert gap == pytest.approx(length * math.log(energy / length / setup.weight), rel=1e-3)


@pytest.mark.parametrize("gap", [1e-4, 1e-3, 5e-3])
def test_a_thin_film_resists_an_approach_as_in_brenners_series(gap):
    alpha, n = math.acosh(1 + gap), np.arange(1, 3000)
    x = np.minimum((2 * n + 1) * alpha, 300)
    above = 2 * np.sinh(x) + (2 * n + 1) * math.sinh(2 * alpha)
    below = 4 * np.sinh(x / 2) ** 2 - ((2 * n + 1) * math.sinh(alpha)) ** 2
    terms = n * (n + 1) / ((2 * n - 1) * (2 * n + 3)) * (above / below - 1)
    mobility = lone_mobility_at(1 + gap, lubrication=True, rough=True)
    assert 1 / mobility.along == pytest.approx(math.sinh(alpha) * terms.sum(), rel=2e-4)


@pytest.mark.parametrize(
    "fields",
    [
        {"frequency": 0.1},
        {"frequency": 1, "spin_axis": (1, 2, 0)},
        {"frequency": 10, "spin_axis": (-1, 0, 0), "roughness": "1 nm"},
        {"frequency": 10, "friction": 0},
    ],
    ids=str,
)
def test_a_held_sphere_grips_or_slides_at_the_closed_forms_speed(fields):
    setup = Setup(**HEAVY | fields)
    (sliding, coupling, _), rim = resistances(setup), setup.radius * math.hypot(*setup.omega)
    speed = min(rim, (coupling * rim + setup.friction * setup.weight / stokes(setup)) / sliding)
    velocity, gap = mean_motion(apart(setup, 8), 10, 50)
    heading = np.cross(setup.omega, (0, 0, 1))[:2] / math.hypot(*setup.omega)
    assert np.linalg.norm(velocity - speed * heading) < 0.02 * speed
    assert gap == pytest.approx(setup.roughness, rel=0.3)
    assert predict(setup).speed.value == pytest.approx(speed, rel=0.02)


@pytest.mark.parametrize(("tilt", "grips"), [(0.2, True), (1.0, False)])
def test_a_free_sphere_rolls_down_a_gentle_slope_and_slides_down_a_steep_one(tilt, grips):
    setup = Setup(**HEAVY, frequency=0, gravity=(math.sin(tilt), 0, -math.cos(tilt)), noise=False)
    (sliding, coupling, turning), falls = resistances(setup), setup.weight / stokes(setup)
    along, held = falls * math.sin(tilt), setup.friction * falls * math.cos(tilt)
    matrix = [[sliding, -coupling], [-coupling, turning]]
    slid, spun = np.linalg.solve(matrix, [along - held, held])
    assert (spun > slid) == grips
    speed = along / (sliding - 2 * coupling + turning) if grips else slid
    assert mean_motion(setup, 20, 10)[0][0] == pytest.approx(speed, rel=0.005)
    assert predict(setup).speed.value == pytest.approx(speed, rel=0.005)


@pytest.mark.parametrize(("rate", "grips"), [(0.3, True), (20, False)])
def test_a_shear_rolls_or_drags_a_sphere_on_the_floor(rate, grips):
    setup = Setup(**HEAVY, frequency=0, shear_rate=(0, rate), noise=False)
    (sliding, coupling, turning), flow = resistances(setup), rate * setup.radius
    force, torque = 1.7005 * flow, 2 / 3 * 0.9440 * flow
    held = setup.friction * setup.weight / stokes(setup)
    matrix = [[sliding, -coupling], [-coupling, turning]]
    slid, spun = np.linalg.solve(matrix, [force - held, torque + held])
    assert (spun > slid) == grips
    speed = (force + torque) / (sliding - 2 * coupling + turning) if grips else slid
    assert mean_motion(setup, 20, 10)[0] == pytest.approx((0, speed), abs=0.005 * speed)
    assert predict(setup, direction=(0, 1)).speed.value == pytest.approx(speed, rel=0.005)


@pytest.mark.parametrize(
    "drive", [{"drive": "field", "field": 5, "moment": 1e-12}, {"max_torque": 5000}], ids=str
)
def test_a_strong_enough_torque_rolls_it_as_a_held_spin_does(drive):
    held = Setup(**HEAVY, frequency=2, noise=False)
    setup = held.replace(**drive)
    velocity, _ = mean_motion(setup, round(0.3 / setup.dt), 20)
    assert velocity[0] == pytest.approx(predict(held).speed.value, rel=0.005)


def test_a_limited_torque_is_shared_between_the_fluid_and_friction():
    setup = Setup(**HEAVY, frequency=10, max_torque=2000, noise=False)
    (sliding, coupling, turning), held = resistances(setup), setup.friction * setup.weight
    loads = np.array([held, setup.max_torque / setup.radius - held]) / stokes(setup)
    speed, _ = np.linalg.solve([[sliding, -coupling], [-coupling, turning]], loads)
    assert mean_motion(setup, 20, 10)[0][0] == pytest.approx(speed, rel=0.005)
    assert predict(setup).speed.value == pytest.approx(speed, rel=0.005)


def test_a_rough_floor_reflects_brownian_beads_into_boltzmanns_distribution():
    setup = Setup(**BEAD | {"frequency": 0}, wall_repulsion=0, roughness="100 nm", friction=0.5)
    with Simulation(apart(setup.replace(dt=0.005), 400)) as simulation:
        simulation.step(100)
        heights = np.array([state.positions[:, 2] for state in simulation.step(300, record=3)])
    above = (heights - 1.5) * setup.weight / setup.kT
    assert above.min() >= 0 and above.mean() == pytest.approx(1, rel=0.06)
    assert (above < 0.02).mean() == pytest.approx(0.02, rel=0.25)  # None pile up on the floor.


def test_a_rough_floor_turns_the_brownian_bodies_that_it_reflects():
    dimers = {"bodies": [{"shape": "rod", "spheres": 2, "count": 150}], "area_fraction": 1e-5}
    fields = BEAD | dimers | {"particles": 0, "diameter": 4, "frequency": 0, "shape": "disc"}
    setup = Setup(**fields, wall_repulsion=0, roughness="5 nm")
    _, gap = mean_motion(setup, 30, 120)
    # A dimer that lies flat has two heights, each of which is that of a lone sphere.
    assert gap - setup.roughness == pytest.approx(setup.kT / setup.weight, rel=0.13)


def test_a_stiff_repulsion_holds_two_squeezed_spheres_at_its_own_gap():
    setup = Setup(**BEAD | {"particles": 2, "frequency": 0, "salt": 1}, **CHARGED, noise=False)
    (energy, length), squeeze = setup.physics.steric, [lambda state: [[5, 0, 0], [-5, 0, 0]]]
    with Simulation(setup, [[0, 0, 30], [2.95, 0, 30]], extra_forces=squeeze) as simulation:
        gaps = [math.dist(*state.positions) - 2.8 for state in simulation.step(60, record=1)]
    assert gaps[-10:] == pytest.approx([length * math.log(energy / length / 5)] * 10, rel=0.01)


def test_neighbours_on_the_floor_obey_coulombs_law_under_the_dense_mobility():
    fields = {"particles": 3, "roughness": 0.2, "friction": 0.12, "drive": "torque", "dt": 1e-4}
    bare = {"repulsion": 0, "wall_repulsion": 0, "noise": False, "solver_tolerance": 1e-5}
    setup = Setup(**HEAVY | fields | bare, frequency=0.1)
    positions, pushes = [[0, 0, 10.2], [21, 2, 10.2], [8, 20, 10.2]], np.diag([30.0, 0, 0])
    with Simulation(setup, positions, extra_forces=[lambda state: pushes]) as simulation:
        floor = simulation.step(2, record=2)[-1].floor_forces
    down = np.array([0, 0, -setup.radius])
    forces = pushes + floor - (0, 0, setup.weight)
    torques = setup.physics.spin_drag * np.array(setup.omega) + np.cross(down, floor)
    matrix = lubricated_matrix(np.array(positions), radius=10.0, viscosity=setup.viscosity)
    motion = (matrix @ np.hstack([forces, torques]).ravel()).reshape(3, 6)
    slips = motion[:, :3] + np.cross(motion[:, 3:], down)
    speeds, limits = np.linalg.norm(slips, axis=1), setup.friction * floor[:, 2]
    slides = speeds > 1e-3 * speeds.max()
    assert slides.tolist() == [True, True, False] and np.abs(slips[:, 2]).max() < 1e-3
    against = -limits[:, None] * slips[:, :2] / speeds[:, None]
    assert floor[slides, :2] == pytest.approx(against[slides], abs=0.03 * limits[0])
    assert math.hypot(*floor[2, :2]) < limits[2]


@pytest.mark.parametrize(("diameter", "missed"), [(5, 0.30), (20, 0.35)])
def test_measured_speeds_are_as_far_from_the_smooth_model_as_the_docs_say(diameter, missed):
    table = pd.read_excel(reference_data(f"speeds/spheres-{diameter}um.xlsx")).to_numpy()
    beads, measured = Setup(**LAB, diameter=diameter, density=2), table[:, 1:].mean(axis=1)
    speeds = [predict(beads.replace(frequency=hertz)).speed for hertz in table[:, 0]]
    ratios = [speed.value for speed in speeds] / measured
    assert np.sqrt(np.mean((ratios - 1) ** 2)) == pytest.approx(missed, abs=0.01)
    assert all(s.low < mean < s.high for s, mean in zip(speeds, measured, strict=True))


def test_rough_spheres_touch_each_other_at_that_gap():
    setup = Setup(
        **BEAD | {"particles": 2, "frequency": 0}, roughness=0.2, repulsion=0, noise=False
    )
    squeeze = [lambda state: [[0.1, 0, 0], [-0.1, 0, 0]]]
    with Simulation(setup, [[0, 0, 1.7], [3.2, 0, 1.7]], extra_forces=squeeze) as simulation:
        simulation.step(150)
        assert math.dist(*simulation.positions) - 2.8 == pytest.approx(0.2, abs=0.02)


def test_a_dimer_tumbles_at_the_automatic_step_as_at_a_tenth_of_it():
    setup = Setup(**HEAVY | DIMER, frequency=10)
    lying, speeds = [[-10, 0, 10.008], [10, 0, 10.008]], []
    for dt in setup.dt, setup.dt / 10:
        half_turn = round(0.05 / dt)
        speeds.append(mean_motion(setup.replace(dt=dt), half_turn // 2, half_turn, lying)[0][0])
    assert speeds[0] == pytest.approx(speeds[1], rel=0.03)


def test_a_slow_dimer_that_grips_walks_its_perimeter():
    setup = Setup(**HEAVY | DIMER | {"friction": 2}, frequency=0.1, dt=0.02)
    velocity, _ = mean_motion(setup, 50, 250, [[-10, 0, 10.008], [10, 0, 10.008]])
    assert velocity[0] == pytest.approx(0.1 * (2 * math.pi * 10 + 2 * 20), rel=0.02)


def rough_layer(**changes):
    layer = {"particles": 12, "shape": "layer", "area_fraction": 0.2, "frequency": 2}
    return Setup(**HEAVY | layer | {"diameter": 5, "salt": 1, "zeta": -20} | changes)


def test_the_surfaces_are_saved_resumed_and_described(tmp_path):
    setup = rough_layer(zeta=None, steps=6, protocol=[{"time": 0.1, "friction": 0.5}])
    whole = start_run(setup, tmp_path / "whole").state
    start_run(setup.replace(steps=3), tmp_path / "parts")
    assert whole.floor_forces[:, :2].any()
    assert np.array_equal(resume_run(tmp_path / "parts", steps=6).state.positions, whole.positions)
    with open_recording(tmp_path / "parts") as recording:
        assert recording.setup.roughness == load_setup(tmp_path / "whole" / "setup.toml").roughness
    text = methods_text(rough_layer())
    for said in "`zeta` | -20 | mV", "`roughness` | 0.008", "`friction` | 0.19", "friction of μ":
        assert said in text
    implied = methods_text(rough_layer(roughness=None))
    assert "`wall_zeta` | -20 | mV" in implied and "`roughness` | 0.025" in implied


def test_a_protocol_ramps_every_surface_and_is_checked_before_the_run():
    ramp = {"time": 0, "ramp": 0.08, "zeta": -60, "roughness": "24 nm", "friction": 0.39}
    with Simulation(rough_layer(dt=0.02, protocol=[ramp])) as simulation:
        simulation.step(2)
        halfway = simulation.setup
    assert (halfway.zeta, halfway.roughness, halfway.friction) == pytest.approx((-40, 0.016, 0.29))
    with pytest.raises(InputError, match=r"entry 1.*roughness"):
        Simulation(rough_layer(protocol=[{"time": 9, "roughness": 24}]))


def test_a_card_has_the_same_surfaces():
    setup = rough_layer(zeta=None, repulsion="5000 kT", noise=False, solver_tolerance=1e-5)
    expected, _ = mean_motion(setup, 0, 3)
    with plugged_in():
        found, _ = mean_motion(setup.replace(device="cuda"), 0, 3)
    assert found == pytest.approx(expected, abs=1e-3 * expected[0])
