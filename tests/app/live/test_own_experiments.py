"""Protocols, obstacles and passive particles in the lab, its views and its curves."""

import math

import numpy as np
import pytest

from microrollers.app.dashboard.controls import gravity_for
from microrollers.app.dashboard.marks import marks, protocol_note
from microrollers.app.export.methods import methods_text
from microrollers.app.export.palette import indexed
from microrollers.app.labels import tilt_of
from microrollers.app.live.building import Sizes, new_obstacle, obstacle_at
from microrollers.app.live.curves import Analysis, Wanted
from microrollers.app.live.frames import Frame, Track
from microrollers.app.live.history import History
from microrollers.app.live.saved import load_history, replaying_setup, save_history
from microrollers.app.live.scenes import Look
from microrollers.app.view import Camera, Pane, Scene, create_renderer
from microrollers.kernels import InputError
from microrollers.sim import Setup, Simulation, State
from microrollers.sim.runs import open_recording, resume_run, summarize
from support.runs import small_setup

RAMP = [{"time": 0, "kT": 0.005}, {"time": 0.02, "ramp": 0.2, "omega": 120.0}]
PILLAR = {"shape": "pillar", "center": [0, 0], "radius": 2, "height": 2}


def positions(frame, twin=0):
    return frame.tracks[twin].state.positions


@pytest.fixture
def ramping(lab):
    lab.start(small_setup(protocol=RAMP), "ramp", playing=False).result()
    return lab


def test_reset_goes_back_to_where_the_protocol_began_with_twins_too(ramping, steps):
    ramping.branch({"omega": (0.0, 10.0, 0.0)})
    first = steps(6)
    assert 62.8 < ramping.setup.omega[1] < 120
    assert protocol_note(first).startswith("Protocol, now: Drive 19.1 Hz, ramped over 0.2 s")
    assert [m["kind"] for m in marks(ramping.experiment.past)] == ["protocol", "protocol", "fork"]
    ramping.reset().result()
    again = steps(6)
    assert all(np.array_equal(positions(again, i), positions(first, i)) for i in (0, 1))
    ramping.change({"seed": 9}).result()
    assert ramping.setup.omega == (0, 62.8, 0)


def test_a_saved_setup_and_a_saved_run_replay_a_branch_in_a_ramp(ramping, steps, tmp_path):
    ramping.change({"gravitational_height": 3.0})
    steps(6)
    ramping.seek(3 * ramping.setup.dt)
    ramping.change({"omega": 5.0})
    ramping.worker.until = 7 * ramping.setup.dt
    ramping.branch().result()
    ramping.worker.play(False).result()
    head = steps(3)
    history = ramping.experiment.past
    with Simulation(replaying_setup(history)) as headless:
        headless.step(head.step)
        assert np.array_equal(headless.positions, positions(head))

    save_history(tmp_path / "run", history, lambda *_: None)
    with open_recording(tmp_path / "run") as recording:
        assert (
            replaying_setup(load_history(recording)).protocol == replaying_setup(history).protocol
        )
    resume_run(tmp_path / "run", steps=head.step + 2)
    with open_recording(tmp_path / "run") as recording:
        assert np.array_equal(recording.checkpoint().positions, positions(steps(2)))


def test_along_a_ramp_speeds_are_taken_over_the_last_lag(ramping, steps):
    head = steps(10)
    history = ramping.experiment.past
    [chart], _ = Analysis().charts(Wanted(("speeds",), lag=0.048), head, history)
    moved = positions(head) - positions(history.frames[7])
    assert chart.marks[0][0] == pytest.approx(moved[:, 0].mean() / 0.048)


def test_rollers_and_passive_particles_have_their_own_curves(tmp_path):
    passive, setup = np.arange(24) < 8, small_setup()
    start = np.column_stack([np.zeros(24), 2.0 * np.arange(24), np.where(passive, 3.0, 1.0)])
    start[passive, 0] = 500
    velocity = np.outer(np.where(passive, 2.0, 10.0), (1, 0, 0))
    states = [State(start + t * velocity, float(t), t, passive=passive) for t in range(4)]
    history = History(tuple(Frame((Track(setup, state),), start) for state in states))
    wanted = Wanted(("mean_speed", "mean_height", "position"))
    speed, height, front = Analysis().charts(wanted, history.head, history)[0]
    assert [(n.label, n.y[-1]) for n in speed.lines] == [("Brownian", 10), ("passive", 2)]
    assert [line.y[-1] for line in height.lines] == [1, 3]
    assert [line.y[-1] for line in front.lines] == [pytest.approx(30, abs=setup.radius)]

    save_history(tmp_path / "run", history, lambda *_: None)
    with open_recording(tmp_path / "run") as recording:
        summary = summarize(recording)
    assert (summary.speed, summary.passive["mean_speed"].y[-1]) == pytest.approx((10, 2))


def test_one_pillar_leaves_its_lattice_also_through_a_periodic_side():
    setup = Setup(particles=4, periodic=(50, 50))
    held = new_obstacle(setup, "lattice", np.zeros(2), Sizes(1, 2, 10, 2))
    setup = setup.replace(obstacles=held.obstacles(setup))
    assert obstacle_at(setup, "move", np.array([25.0, 25.0]), 1, whole=False) is None
    corner = np.array([45.0, 45.5])
    moved = obstacle_at(setup, "move", corner, 0, whole=False).dragged(np.array([-3.0, 1.0]))
    assert [p.center for p in moved.obstacles(setup)] == [(-8, -4), (-5, 5), (5, -5), (5, 5)]
    assert obstacle_at(setup, "remove", corner, 0, whole=True).obstacles(setup) == ()
    with pytest.raises(InputError, match="changed during the drag"):
        moved.obstacles(setup.replace(obstacles=[PILLAR]))


@pytest.mark.parametrize("software", [False, True])
def test_obstacles_cargo_and_spin_are_drawn_and_survive_a_gif(software):
    setup = Setup(particles=2, radius=1, obstacles=[PILLAR | {"radius": 1}])
    points, size = np.array([[0, 4.0, 1], [0, -4.0, 1]]), (400, 400)
    poles = np.array([[0.6, 0, 0.8]] * 2)
    state = State(points, passive=np.array([False, True]), orientations=poles)
    scene = Scene((Pane.of(setup, state),))
    camera = Camera((0, 0, 0), (20, 20), -90, 90)
    with create_renderer(software=software) as renderer:
        image = renderer.render(scene, camera, size)
    indices, palette = indexed(image, scene)
    for pixels in np.asarray(image).astype(int), palette[indices][..., 1:].astype(int):
        obstacle, cargo, north = pixels[200, 200], pixels[192, 280], pixels[192, 120]
        assert np.ptp(obstacle) < 15
        assert 120 < obstacle[0] < 190
        assert cargo[0] > 2 * cargo[1] > 2 * cargo[2]
        assert north.min() > 225 > pixels[208, 120].max()


def test_the_flow_slice_feels_an_obstacle():
    def speed_inside(obstacles):
        setup = Setup(particles=1, obstacles=obstacles)
        start = np.array([[4.0, 0, 1.0]])
        frame = Frame((Track(setup, State(start)),), start)
        camera = Camera((0, 0, 0), (12, 6), 0, 0)
        flow = Look(flow=True).scene(frame, History((frame,)), camera).panes[0].flow
        within = (np.abs(flow.points[:, 0]) < 1) & (flow.points[:, 2] < 2)
        return np.linalg.norm(flow.velocity[within], axis=1).mean()

    assert speed_inside([PILLAR | {"height": 3}]) < 0.3 * speed_inside([])


@pytest.mark.parametrize("gravity", [(0, 0, -1), (-1, 0, -3), (-1, 2, -3)])
def test_the_tilt_slider_gives_its_angle(gravity):
    for degrees in (-20, 0, 35):
        tilted = gravity_for(Setup(gravity=gravity), degrees)
        assert tilt_of(tilted) == pytest.approx(degrees)
        assert tilted[2] == pytest.approx(-math.cos(math.radians(degrees)))


def test_the_methods_name_all_of_an_experiment():
    fields = {"drive": "field", "gravity": (1, 0, -1), "periodic": (30, 30), "images": "all"}
    setup = small_setup(obstacles=[PILLAR], protocol=RAMP, **fields)
    last = State(np.ones((24, 3)), passive=np.arange(24) < 5, extra_forces=1)
    text = methods_text(setup, [(1.0, {"obstacles": [PILLAR | {"radius": 3}]})], last)
    for words in (
        *("all images", "5 of the spheres were passive", "tilted by 45°", "trapezoidal"),
        *("pillar: center (0, 0), radius 2", "radius 3", "## Protocol", "Step-out", "in Python"),
    ):
        assert words in text
    later = methods_text(small_setup(), [(1.0, {"obstacles": [PILLAR]})])
    assert "From t = 1 s, time was stepped with the trapezoidal scheme." in later
