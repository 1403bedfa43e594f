"""Rigid bodies behind `Hydro`, against dense linear algebra and the exact sphere."""

import numpy as np
import pytest

from microrollers.kernels import create_mobility
from microrollers.kernels.hydro import BodyKind, Hydro, Loads
from microrollers.kernels.near.resistance import lone_mobility_at
from microrollers.sim import Simulation, load_setup
from microrollers.sim.physics.bodies import Ball
from support import plain_bodies
from support.plain_lubrication import crowd
from support.plain_mobility import relative_error

A, FLUID = 0.7, {"radius": 0.7, "viscosity": 2.3}
LUBRICATION = pytest.mark.parametrize("lubrication", [False, True])
# Three loose spheres; a pair; two blobs; three blobs; a body of two blocks; two fixed.
SIZES, BLOBS = [1, 1, 1, 2, 2, 3, 23], (4, 5)
SPHERES = crowd(35, 11.0, A)
SPHERES = SPHERES[np.argsort(SPHERES[:, 0])]
SPHERES[4] = SPHERES[3] + (0.0, 1.2 * A, 0.3 * A)  # They overlap.
LOADS = np.random.default_rng(1).normal(size=(33, 6))
K = plain_bodies.tying(SPHERES, SIZES)[: 6 * 33]


def placed(far, lubrication):
    groups = list(enumerate(plain_bodies.groups(SIZES)))[3:]
    bodies = [BodyKind(SPHERES[own], 1, mover in BLOBS, len(own) == 2) for mover, own in groups]
    hydro = Hydro(
        far, lubrication=lubrication, obstacles=[SPHERES[33:]], bodies=bodies, tolerance=1e-7
    )
    hydro.place(SPHERES[:33])
    return hydro


@LUBRICATION
def test_bodies_among_loose_and_fixed_spheres(device, lubrication):
    truth = K @ plain_bodies.mobility(SPHERES, SIZES, lubrication, BLOBS, **FLUID) @ K.T
    with create_mobility(device=device, precision="double", **FLUID) as far:
        found = placed(far, lubrication).solve(Loads(LOADS[:, :3], LOADS[:, 3:]))
    assert relative_error(np.hstack(found[:2]).ravel(), truth @ LOADS.ravel()) < 2e-5


@LUBRICATION
def test_a_held_spin_and_the_torques_that_hold_it(lubrication):
    spins = np.full((7, 3), np.nan)
    spins[[0, 3, 5]] = 0.3, -0.2, 0.1
    motion = np.hstack([np.full((7, 3), np.nan), spins]).ravel()
    free, drag = np.isnan(motion), plain_bodies.drag(SPHERES, SIZES, lubrication, BLOBS, **FLUID)
    left = K.T @ LOADS.ravel() - drag @ np.nan_to_num(motion)
    motion[free] = np.linalg.pinv(drag[np.ix_(free, free)], 1e-12) @ left[free]

    hydro = placed(create_mobility(device="cpu", precision="double", **FLUID), lubrication)
    found = hydro.solve(Loads(LOADS[:, :3], LOADS[:, 3:]), held_spins=spins.repeat(SIZES, axis=0))
    assert relative_error(np.hstack(found[:2]).ravel(), K @ motion) < 2e-5
    holding = K.T @ np.hstack(found.constraint_forces)[:33].ravel()
    assert relative_error(holding, (drag @ motion - K.T @ LOADS.ravel()) * ~free) < 2e-5


@LUBRICATION
def test_a_lone_small_body_needs_no_iteration_and_a_solve_from_its_answer_few(lubrication):
    far, loads = create_mobility(device="cpu", **FLUID), Loads(LOADS[:, :3], LOADS[:, 3:])
    hydro = Hydro(far, lubrication=lubrication, bodies=[BodyKind(SPHERES[:5], 1)], tolerance=0.01)
    hydro.place(SPHERES[:5])
    assert hydro.solve(Loads(LOADS[:5, :3], LOADS[:5, 3:])).iterations == 0
    hydro = placed(far, lubrication)
    hydro.tolerance = 1e-3
    cold = hydro.solve(loads)
    assert hydro.solve(loads, 0.0, cold.ambient).iterations <= 3 * lubrication < cold.iterations


def drags_of_a_ball(spheres, blobs):
    """Along the wall, across it, and of rolling, at a gap of half a radius: over the sphere's."""
    shape = Ball(spheres=spheres).centres(1.0)
    far = create_mobility(radius=1.0, viscosity=1 / (8 * np.pi), device="cpu", precision="double")
    hydro = Hydro(far, bodies=[BodyKind(shape, 1, blobs)], tolerance=1e-5)

    def mobilities(height):
        hydro.place(shape + np.array([0, 0, height]))
        loads = (np.tile(np.eye(6)[k] / spheres, (spheres, 1)) for k in (0, 2, 4))
        motions = [np.hstack(hydro.solve(Loads(*np.hsplit(each, 2)))[:2]) for each in loads]
        return np.array([m.mean(axis=0)[k] for m, k in zip(motions, (0, 2, 4), strict=True)])

    radius = 4 / 3 / mobilities(1e6)[:2].mean()
    exact = lone_mobility_at(1.5, True)
    exact = np.array([exact.across, exact.along, exact.spin_across / radius**2]) / radius
    return exact / mobilities(1.5 * radius)


@pytest.mark.parametrize("blobs", [False, True])
def test_a_ball_tends_to_the_exact_sphere(blobs):
    errors = [np.abs(drags_of_a_ball(count, blobs) - 1).max() for count in (12, 42, 162)]
    assert errors[0] > 1.5 * errors[1] > 1.5**2 * errors[2] and errors[2] < 0.02


@pytest.mark.filterwarnings("ignore:.*has no effect here")
@LUBRICATION
def test_a_step_on_a_card_is_that_on_the_cpu(stand_in, lubrication):
    exact = {"precision": "double", "solver_tolerance": 1e-6, "drive": "angular_velocity"}
    setup = load_setup("dimers", particles=4, lubrication=lubrication, max_torque=20.0, **exact)
    ends = []
    for device in "cpu", "cuda":
        with Simulation(setup.replace(device=device)) as simulation:
            ends.append(np.subtract(*(s.positions for s in simulation.step(2, record=2))))
    assert stand_in["launches"] and relative_error(*ends) < 1e-4
