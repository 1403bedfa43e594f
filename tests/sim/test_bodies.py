"""Runs with rigid bodies: each drive against a closed form or dense algebra, and the guards."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from microrollers.kernels import InputError, create_mobility
from microrollers.sim import Setup, Simulation, State, load_setup, predict
from microrollers.sim.device import _trial_steps
from microrollers.sim.dynamics.barriers import inside
from microrollers.sim.dynamics.contact import deepest_overlap
from microrollers.sim.dynamics.sampling import sampled_state
from microrollers.sim.files import InputWarning
from microrollers.sim.physics.bodies import Ball, Disc
from microrollers.sim.prediction.case import beads_or_layer, case_of
from microrollers.sim.prediction.plan import Needs, in_time_with_the_drive
from microrollers.sim.prediction.steady import Record
from support import plain_bodies
from support.plain_lubrication import far_matrix

DIMER = {"shape": "rod", "spheres": 2}
ELL = {"shape": "spheres", "positions": [[0, 0, 0], [1.4, 0, 0], [2.8, 0, 0], [0, 1.4, 0.3]]}
MIXED = [DIMER | {"count": 5}, ELL | {"count": 2, "passive": True}, {"shape": "disc", "spheres": 7}]
PILLAR = {"shape": "pillar", "center": [6, 0], "radius": 2, "height": 6}
HIGH = np.array([[-1.0, 0, 1e4], [1.0, 0, 1e4]])
DRAG = plain_bodies.drag(HIGH, [2], False, viscosity=1e-3)
"""Of a dimer along x, far from the wall, for a = 1 µm."""


def adrift(body=DIMER, **fields):
    fields = {"radius": 1, "weight": 0, "noise": False, "precision": "double"} | fields
    return Simulation(Setup(particles=0, bodies=[body], **fields), HIGH)


def angles(simulation, steps):
    """By which the dimer has turned about y."""
    axes = np.array([np.diff(s.positions, axis=0)[0] for s in simulation.step(steps, record=1)])
    return np.unwrap(np.arctan2(-axes[:, 2], axes[:, 0]))


def layer(**fields):
    fields = {"particles": 6, "shape": "layer", "area_fraction": 0.25, "dt": "auto"} | fields
    return Setup(bodies=MIXED, **fields)


def bent(by, **fields):
    """Three blobs near the wall, of which the middle one is out of line."""
    shape = np.array([[0, 0, 0], [2, by, 0], [4, 0, 0]])
    body = {"shape": "spheres", "positions": shape.tolist(), "blobs": True}
    plain = {"radius": 1, "viscosity": 1e-3, "noise": False, "wall_repulsion": 0, "omega": 0}
    setup = Setup(particles=0, bodies=[body], precision="double", **plain | fields)
    return Simulation(setup, Rotation.from_rotvec([0.3, 0.2, 0.9]).apply(shape) + np.eye(3)[2] * 5)


@pytest.mark.parametrize(
    ("by", "fields"),
    [(0.05, {"weight": 0.03, "dt": 0.004}), (0.3, {"weight": 0, "omega": 10.1, "dt": "auto"})],
)
def test_a_thin_body_of_blobs_turns_about_its_axis(by, fields):
    simulation = bent(by, **fields)
    setup, start = simulation.setup, simulation.positions.ravel()
    loads = 3 * np.array([0, 0, -setup.mg, *(8e-3 * np.pi * np.array(setup.omega))])

    def velocities(_, moving):
        points = moving.reshape(3, 3)
        motion = plain_bodies.mobility(points, [3], False, [0], viscosity=1e-3) @ loads
        return (plain_bodies.tying(points, [3]) @ motion).reshape(3, 6)[:, :3].ravel()

    simulation.step(100)
    expected = solve_ivp(velocities, (0, simulation.time), start, rtol=1e-6).y[:, -1]
    np.testing.assert_allclose(simulation.positions.ravel(), expected, rtol=0, atol=by / 50)


def test_one_too_thin_for_the_step_is_straight_and_says_so():
    with pytest.warns(InputWarning, match="within 0.04 µm of a line"):
        thin = bent(0.05, weight=0.03, dt=0.04)
    ends = [each.step(10, record=10)[-1] for each in (thin, bent(0, weight=0.03, dt=0.04))]
    bend = Rotation.from_rotvec([0.3, 0.2, 0.9]).apply([0, 0.05, 0])
    np.testing.assert_allclose(
        ends[0].positions - ends[1].positions, np.outer([0, 1, 0], bend), atol=5e-3
    )


def test_a_constant_torque_is_each_spheres():
    simulation = adrift(omega=10.1, dt=0.01)
    spin = 2 * 8e-3 * math.pi * 10.1 / DRAG[4, 4]
    assert angles(simulation, 10)[-1] == pytest.approx(0.1 * spin, 1e-4)


def test_a_held_spin_and_its_limit_follow_a_change():
    simulation = adrift(omega=10.1, drive="angular_velocity", dt=0.01)
    assert angles(simulation, 10)[-1] == pytest.approx(1.01, 1e-3)
    simulation.update(max_torque=0.1)
    assert np.ptp(angles(simulation, 10)) == pytest.approx(0.1 * 0.2 / DRAG[4, 4], 1e-3)
    assert simulation.state.share_at_limit == 1


def test_a_held_spin_keeps_the_angle_of_a_body_that_tumbles_on_the_wall():
    setup = Setup(particles=0, bodies=[DIMER], drive="angular_velocity", noise=False, dt="auto")
    start = setup.radius * np.array([[0, 0, 1.3], [1.2, 1.6, 1.3]])
    simulation = Simulation(setup.replace(lubrication=True), start)
    simulation.step(200)
    assert np.diff(simulation.positions[:, 1])[0] == pytest.approx(1.6 * setup.radius, 0.01)


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 0, 3)])
def test_a_moment_that_is_fixed_in_the_body_follows_adlers_equation(axis):
    """The field starts along z. Above step-out the body slips back in every cycle."""
    simulation = adrift(DIMER | {"moment_axis": axis}, drive="field", omega=40.1, dt=0.002)
    most, ahead = 2 * 1e15 * 5e-16 * 2.94 / DRAG[4, 4], math.atan2(axis[0], axis[2])
    truth = solve_ivp(
        lambda t, angle: most * np.sin(40.1 * t - angle - ahead), (0, 0.3), [0], rtol=1e-9
    )
    assert most < 40 and angles(simulation, 150)[-1] == pytest.approx(truth.y[0, -1], 3e-3)


@pytest.mark.parametrize("tau", [0, 0.01])
@pytest.mark.parametrize("dipoles", [False, True])
def test_induced_moments_turn_a_dimer_by_its_shape(dipoles, tau):
    """In the body's frame each moment relaxes on its own, toward the field that both make."""
    chi, field, omega = 0.9, 1.5, 12.5
    beads = {"moment": 0, "susceptibility": chi, "relaxation_time": tau, "dipoles": dipoles}
    simulation = adrift(drive="field", field=field, omega=omega, dt="auto", **beads)
    gains, volume = 1 - chi / 24 * np.array([2, -1]), 10 * chi / 3  # pN·µm for 1 mT²

    def rates(t, y):
        lead = omega * t - y[0]
        applied = field * np.array([math.sin(lead), math.cos(lead)])
        moment = y[1:] if tau else applied / gains
        torque = 2 * volume * (moment[1] * applied[0] - moment[0] * applied[1])
        return torque / DRAG[4, 4], *((applied - gains * moment) / (tau or math.inf))

    steps = round(0.6 / simulation.setup.dt)
    end = steps * simulation.setup.dt
    truth = solve_ivp(rates, (0, end), [0, 0, field / gains[1]], "LSODA", rtol=1e-9).y[0, -1]
    assert truth > 1 and angles(simulation, steps)[-1] == pytest.approx(truth, 0.01)


def test_a_dimer_in_shear_follows_jefferys_orbit():
    flow = np.zeros((2, 6))
    flow[:, 4], upright = 0.5, np.array([[0, 0, 1e4 - 1], [0, 0, 1e4 + 1]])
    spins = []
    for spheres in HIGH, upright:
        flow[:, 0] = spheres[:, 2] - 1e4
        loads = plain_bodies.tying(spheres, [2]).T @ np.linalg.solve(far_matrix(spheres), flow.flat)
        spins.append((plain_bodies.mobility(spheres, [2], False) @ loads)[4])
    slow, fast = spins
    found = angles(adrift(omega=0, shear_rate=1, dt=0.05, solver_tolerance=1e-9), 100)[-1]
    phase = 5 * math.sqrt(slow * fast)
    assert found == pytest.approx(
        math.atan2(math.sqrt(slow / fast) * math.sin(phase), math.cos(phase)), 1e-3
    )


@pytest.mark.parametrize("drive", ["torque", "angular_velocity", "field"])
def test_bodies_stay_rigid_whole_and_apart_in_a_small_box(drive):
    setup = layer(drive=drive, lubrication=True, shear_rate=20, wall_repulsion="1 kT")
    simulation = Simulation(setup, np.add(sampled_state(setup.physics).positions, (1e4, 0, 0)))
    states = simulation.step(80, record=1)
    assert np.ptp([state.positions[:, 0].mean() for state in states]) > 2
    assert max(deepest_overlap(setup.physics, state.positions) for state in states) < 0.0201
    last = simulation.state
    assert last.passive.tolist() == [False] * 16 + [True] * 8 + [False] * 7
    for kind in setup.assembly.kinds:
        turns = Rotation.from_quat(last.quaternions[kind.bodies].copy(), scalar_first=True)
        for spheres, turn in zip(kind.grouped(last.positions), turns, strict=True):
            assert spheres - spheres.mean(axis=0) == pytest.approx(
                turn.apply(kind.shape), abs=1e-11
            )
    twin = Simulation(setup, state=states[-4])
    twin.step(3)
    assert np.array_equal(twin.positions, last.positions)


def test_the_devices_are_timed_on_whole_bodies():
    setup = layer()
    far = create_mobility(radius=setup.radius, periodic=setup.periodic, device="cpu")
    state = next(_trial_steps(setup, sampled_state(setup.physics), far, np.array([1, 6, 9, 30])))
    assert len(state.positions) == 1 + 2 + 2 + 7 and len(state.quaternions) == 3


def test_a_body_is_kept_out_of_a_pillar_and_moved_from_under_a_new_one():
    rod = {"shape": "rod", "spheres": 4}
    fields = {"repulsion": 0, "omega": 0, "noise": False, "gravity": (3, 0, -1), "weight": 0.1}
    setup = Setup(particles=0, bodies=[rod], obstacles=[PILLAR], dt=0.02, **fields)
    start = np.outer(np.arange(4), (0.6, 0.8, 0)) * 2 * setup.radius + (0, -0.5, 1)
    simulation = Simulation(setup, start)
    states = simulation.step(150, record=1)
    assert simulation.state.obstacle_contacts and simulation.positions[:, 0].min() > 6
    assert not any(inside(setup.physics, state.positions).any() for state in states)

    simulation.update(obstacles=[PILLAR | {"center": simulation.positions[1, :2].tolist()}])
    simulation.step()
    assert not inside(simulation.setup.physics, simulation.positions).any()
    assert pdist(simulation.positions) == pytest.approx(pdist(start), 1e-12)


def test_a_body_that_would_cross_the_wall_is_lifted_whole_and_the_user_is_told():
    setup = Setup(particles=0, bodies=[DIMER], radius=1, weight=0, noise=False, omega=0, dt=0.1)
    push = [lambda state: np.full((2, 3), (0, 0, -10.0))]
    simulation = Simulation(setup, [[0, 0, 0.3], [2, 0, 0.3]], extra_forces=push)
    with pytest.warns(match="pressed too deep.*lubrication = true"):
        simulation.step()
    assert simulation.state.wall_crossings and simulation.positions[:, 2].min() > 0
    assert pdist(simulation.positions)[0] == pytest.approx(2, 1e-12)


def test_a_crowded_start_has_no_overlap_and_lies_flat():
    rods = [{"shape": "rod", "spheres": 5, "count": 30}]
    patch = {"passive_fraction": 0.5, "passive_center": (20, 20), "obstacles": [PILLAR]}
    setup = layer(gravitational_height=1.05, area_fraction=0.35, **patch).replace(bodies=rods)
    state = sampled_state(setup.physics)
    assert (
        deepest_overlap(setup.physics, state.positions) == 0
        and not inside(setup.physics, state.positions).any()
    )
    assert np.flatnonzero(state.passive).tolist() == [3, 4, 5]
    assert setup.assembly.kinds[0].tilts(state.quaternions).max() < 3
    # Each is turned about its axis in any way.
    upward = setup.assembly.kinds[0].turned(state.quaternions, np.eye(3)[2])[:, 2]
    assert 0.3 < np.mean(upward**2) < 0.7


def test_positions_give_the_orientations_even_if_they_were_wrapped():
    setup = layer()
    state = sampled_state(setup.physics)
    found = Simulation(setup, state.positions).state
    assert np.abs((found.quaternions * state.quaternions).sum(axis=1))[5:] == pytest.approx(1)
    edge = state.positions - (*state.positions[-7, :2], 0)
    joined = Simulation(setup, edge % (*setup.periodic, np.inf)).positions
    assert pdist(joined[-7:]) == pytest.approx(pdist(edge[-7:]))


def test_the_shapes_are_those_that_stored_runs_have():
    assert sorted(np.linalg.norm(Disc(spheres=7).centres(1), axis=1)) == pytest.approx(
        [0] + [2] * 6
    )
    assert np.isclose(pdist(Ball(spheres=12).centres(1)), 2).sum() == 30  # an icosahedron's edges
    assert Ball(spheres=42).centres(1)[17] == pytest.approx(
        [-3.8164757, 0.7540298, 0.9595864], abs=1e-6
    )


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"bodies": []}, "nothing to move"),
        ({"bodies": [{"shape": "cube"}]}, "entry 1: give it a shape, one of rod, disc, ball, sph"),
        ({"bodies": [DIMER, {"shape": "rod"}]}, "entry 2: spheres is missing"),
        ({"bodies": [DIMER | {"cout": 3}]}, "Did you mean 'count'"),
        ({"bodies": [DIMER | {"spheres": 1}]}, "spheres has 1.* 2"),
        ({"bodies": [DIMER | {"spheres": 3001}]}, "spheres has 3001.* 3000"),
        ({"bodies": [DIMER | {"count": 250_001}]}, "500,002 spheres in all.*500,000"),
        ({"bodies": [DIMER], "particles": 3_999_999}, "4,000,001 spheres in all"),
        ({"bodies": [DIMER | {"moment_axis": [0, 0, 0]}]}, "moment_axis.*cannot be zero"),
        (
            {"bodies": [ELL | {"positions": [[0, 0, 0], [1, 0, 0], [0, 0, 0]]}]},
            "1 and 3 are at one",
        ),
        ({"bodies": [ELL | {"positions": [[0, 0, 0], [1, 0]]}]}, r"has too few numbers\.$"),
        ({"bodies": [ELL | {"positions": [[0, 0, 0]]}]}, "at least 2 items"),
        ({"bodies": [DIMER | {"spheres": 9}], "periodic": (0, 11)}, "too large for the box.*11.81"),
        ({"bodies": [DIMER | {"spheres": 9}], "shape": "layer"}, "Use more of them"),
    ],
)
def test_a_bad_body_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Setup(**{"particles": 0} | fields)


def test_a_start_that_is_not_the_setups_bodies_is_refused():
    simulation = adrift()
    setup, state = simulation.setup, simulation.state
    for given, message in [
        (State(HIGH * (1.1, 1, 1)), r"positions\[0\] is 0.1 radii from its place in body 1"),
        (State(HIGH, passive=np.array([True, True])), "Give that body passive = true"),
        (State(HIGH[:1]), "the bodies alone have 2"),
        (
            replace(state, quaternions=np.array([[1.0, 1, 0, 0]])),
            r"quaternions\[0\] has length 1.4",
        ),
        (replace(state, quaternions=np.eye(4)), r"shape \(1, 4\)"),
    ]:
        with pytest.raises(InputError, match=message):
            Simulation(setup, state=given)
    with pytest.raises(InputError, match="bodies cannot change during a run"):
        simulation.update(bodies=[DIMER | {"passive": True}])
    assert "2,048 single spheres are added" in Setup(bodies=[DIMER]).notes[0]


def test_the_prediction_for_a_passive_dimer_is_the_boltzmann_average():
    setup = beads_or_layer({"bodies": [DIMER | {"passive": True}], "lubrication": False})
    found = predict(setup, accuracy=0.2)
    poses = sampled_state(
        setup.replace(bodies=[DIMER | {"count": 400}], area_fraction=1e-5).physics
    )
    dimers, fluid = poses.positions.reshape(-1, 2, 3), {"radius": setup.radius, "viscosity": 1e-3}
    along = [np.diag(plain_bodies.mobility(each, [2], False, **fluid))[:2] for each in dimers]
    assert found.diffusion.value == pytest.approx(setup.kT * np.mean(along), 0.03)
    assert found.height.value == pytest.approx(dimers[..., 2].mean(), 0.04)
    assert found.speed.value == 0 and found.step_out is None


@pytest.mark.parametrize(("frequency", "slips"), [(1, False), (5, True)])
def test_a_prediction_waits_for_dimers_that_slip_behind_the_field(frequency, slips):
    """At 5 Hz they take 20 s to swing toward the field's axis, and end half as fast again."""
    beads = {"diameter": "2.8 um", "density": "1.6 g/cm3", "salt": "0.1 mM", "moment": 5e-16}
    drive = {"drive": "field", "field": "5 mT", "frequency": frequency}
    case, _ = case_of(beads_or_layer(beads | drive | {"bodies": [DIMER]}))
    assert (Needs.of(case).turning > 20) == slips


def test_a_prediction_for_a_layer_keeps_the_shares_of_its_kinds():
    bodies = [DIMER | {"count": 1200}, DIMER | {"spheres": 3, "count": 600}]
    case, _ = case_of(load_setup("dimers", shape="layer", particles=2400, bodies=bodies))
    assert case.sphere_count < 200 and case.covered == 0.2
    assert [case.particles / entry.count for entry in case.bodies] == pytest.approx([2, 4], 0.04)


@pytest.mark.parametrize("every", [8, 25])
def test_a_prediction_is_not_misled_by_bodies_that_rise_and_fall_in_time(every):
    setup = Setup(particles=0, bodies=[DIMER], drive="angular_velocity", noise=False, dt=0.004)
    setup, every = in_time_with_the_drive(setup, every)
    simulation = Simulation(setup, setup.radius * np.array([[0, 0, 1.5], [2, 0, 1.5]]))
    speed, _, height, _ = Record(simulation, every, lambda: None).settle(9).extend(18).averages()
    turn = np.mean(
        [state.positions for state in simulation.step(round(0.1 / setup.dt), record=1)], 1
    )
    assert np.ptp(turn[:, 2]) > 0.1 * height.value == pytest.approx(0.1 * turn[1:, 2].mean(), 0.01)
    assert speed.value == pytest.approx(10 * (turn[-1, 0] - turn[0, 0]), 0.03)
    assert speed.error < 0.03 * speed.value


def test_large_balls_are_not_built_until_they_are_needed(monkeypatch):
    monkeypatch.setattr("microrollers.sim.physics.bodies._shell", None)
    balls = [{"shape": "ball", "spheres": 3000 - fewer} for fewer in range(100)]
    setup = Setup(particles=0, bodies=balls, shape="layer", area_fraction=0.1, lubrication=True)
    assert setup.sphere_count == 295_050 and setup.notes == []


@pytest.mark.parametrize("spheres", [*range(4, 24), 42, 162, 642])
def test_a_ball_is_no_wider_than_its_bound(spheres):
    [kind] = Setup(particles=0, bodies=[{"shape": "ball", "spheres": spheres}]).assembly.kinds
    assert kind.span <= kind.entry.widest(kind.radius) < 3 * kind.span


def test_too_many_kinds_are_refused_with_the_limit():
    with pytest.raises(InputError, match=r"^bodies has 101 entries, and the limit is 100"):
        Setup(bodies=[DIMER] * 101)
