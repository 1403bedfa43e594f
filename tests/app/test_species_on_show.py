"""Unequal spheres as they are drawn, measured and described."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from microrollers.app.cli import main
from microrollers.app.dashboard.cautions import crossing_warning
from microrollers.app.dashboard.controls import settings, typed_changes
from microrollers.app.export.charts import chart_of
from microrollers.app.export.ensemble import species_curves_figure
from microrollers.app.export.methods import methods_text
from microrollers.app.export.scalars import scalar_figure, species_figure
from microrollers.app.live.frames import Frame, Track
from microrollers.app.live.history import History
from microrollers.app.live.scenes import Look
from microrollers.app.view import Camera, Pane, Scene, create_renderer, pick
from microrollers.app.view.colouring import colour_scale
from microrollers.app.view.particles import particle_shapes
from microrollers.app.view.scene import OVERLAYS
from microrollers.sim import Setup, State
from microrollers.sim.observables import OBSERVABLES
from microrollers.sim.observables.trajectory import Moment, Trajectory
from microrollers.sim.runs import open_recording, save_run, summarize
from microrollers.sim.starts import with_spheres
from microrollers.sim.sweep import Case, Ensemble
from microrollers.sim.uploads import read_upload

CARGO = {"name": "Big cargo (5%)", "diameter": 10, "passive": True}
TRACERS = {"name": "speed", "diameter": 0.5, "count": 2, "passive": True}
MIXTURE = Setup(radius=1, particles=2, species=[TRACERS, CARGO], dt=0.25)
START = np.array([(0, 0, 2), (0, 6, 2), (-8, 0, 1), (-8, 6, 1), (12, 0, 6)], float)
ABOVE = Camera((0, 0, 0), (40, 40), 0, 90, following=False)
SIZE = 400, 400  # 10 pixels for each µm


def states(setup=MIXTURE):
    """The rollers go at 4 µm/s, the tracers at 1 and the cargo at 2."""
    velocity = np.outer((4, 4, 1, 1, 2), (1.0, 0, 0))
    moved = (State(START + n / 4 * velocity, n / 4, n, velocity) for n in range(17))
    return [with_spheres(setup.physics, state) for state in moved]


def scene_of(state, setup=MIXTURE, **look):
    return Scene((Pane.of(setup, state),), hidden=frozenset(OVERLAYS), **look)


def table(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


@pytest.mark.parametrize("software", [False, True])
def test_spheres_are_drawn_at_their_own_size_and_in_their_species_colour(software):
    with create_renderer(software) as renderer:
        picture = renderer.render(scene_of(states()[0], colour="kind"), ABOVE, SIZE)
    row = np.asarray(picture, float)[200]
    edges = np.flatnonzero(np.diff(np.ptp(row, axis=1) > 30)).reshape(-1, 2)
    assert np.diff(edges).ravel() == pytest.approx([5, 20, 100], abs=1.1)
    hues = row[edges.mean(axis=1).astype(int)]
    hues /= hues.sum(axis=1, keepdims=True)
    assert np.abs(hues - np.roll(hues, 1, axis=0)).max(axis=1).min() > 0.1


def test_a_large_sphere_is_picked_framed_and_drawn_by_its_surface():
    state = states()[0]
    assert pick(scene_of(state), ABOVE, SIZE, (320, 245)) == (0, 4)
    scene = scene_of(replace(state, positions=START + np.outer(np.arange(5) == 4, (11, 0, 0))))
    [spheres] = particle_shapes(scene.panes[0], ABOVE, SIZE, colour_scale(scene))
    assert spheres.centres[:, 0].max() > 410
    camera = Camera.fit(scene, "side")
    assert camera.centre[0] + camera.window[0] / 2 > 28


def test_a_body_of_its_own_spheres_has_necks_of_their_size():
    setup = Setup(radius=1, particles=1, bodies=[{"shape": "rod", "spheres": 2, "diameter": 6}])
    scene = scene_of(State(np.array([(-9, 0, 1), (0, 0, 3), (6, 0, 3)], float)), setup)
    [spheres] = particle_shapes(scene.panes[0], ABOVE, SIZE, colour_scale(scene))
    assert np.sort(spheres.radii)[:2] == pytest.approx([10, 0.78 * 30])


def test_a_spin_mark_keeps_to_its_sphere_and_a_large_one_hides_it():
    setup = MIXTURE.replace(species=[{"diameter": 10}])
    positions = np.array([(-9, 0, 1), (4, 0, 1), (0, 0, 7)], float)
    scene = scene_of(State(positions, orientations=np.tile((0.6, 0, 0.8), (3, 1))), setup)
    _, spots = particle_shapes(scene.panes[0], ABOVE, SIZE, colour_scale(scene))
    assert spots.radii == pytest.approx([3, 15])
    assert spots.centres[:, 0] == pytest.approx([110 + 0.42 * 10, 200 + 0.42 * 50])


def test_streaks_are_as_seen_from_the_rollers():
    frames = tuple(Frame((Track(MIXTURE, state),), START) for state in states())
    paths = Look(streaks=2.0).scene(frames[-1], History(frames)).panes[0].streaks.paths
    assert paths[0] == pytest.approx(states()[-1].positions[2:])
    assert paths[-1, :, 0] - paths[0, :, 0] == pytest.approx([6, 6, 4])


def test_the_flow_slice_takes_each_spheres_radius():
    """A sphere's weight F makes a flow that depends on its radius only through its own a²."""
    alone = Setup(radius=5, particles=1, weight=1, omega=(0, 0, 0))
    among = alone.replace(radius=1, particles=0, species=[{"diameter": 10}])
    state, flows = State(np.array([(0.0, 0.0, 12.0)])), []
    for setup in alone, among:
        frame = Frame((Track(setup, state),), state.positions)
        scene = Look(flow=True).scene(frame, History((frame,)), replace(ABOVE, elevation=0.0))
        flows.append(scene.panes[0].flow.velocity)
    assert flows[1] == pytest.approx(flows[0], abs=1e-3 * np.abs(flows[0]).max())


def test_each_species_has_a_curve_and_a_readout_even_if_a_file_gave_another_order():
    def moment(state, order=slice(None, None, -1)):
        own = state.positions[order], START[order], state.passive[order], state.species[order]
        return Moment.of(MIXTURE, state.time, *own)

    moments = list(map(moment, states()))
    run = Trajectory(moments, moments[-1])
    chart = chart_of(OBSERVABLES["speeds"], [run])
    assert [text.partition(" µm/s")[0] for text, _ in chart.readouts] == [
        "rollers ⟨v⟩ 4",
        "speed ⟨v⟩ 1",
        "Big cargo (5%) ⟨v⟩ 2",
    ]
    assert len({line.tone for line in chart.lines}) == 3
    assert [x for x, _ in chart_of(OBSERVABLES["density"], [run]).marks] == pytest.approx([20], 0.1)


def test_analyze_and_the_exports_give_each_species(tmp_path, capsys):
    save_run(run := tmp_path / "run", MIXTURE, states())
    assert main(["analyze", str(run), "--formats", "svg"]) == 0
    assert "Mean speed of the Big cargo (5%): 2 µm/s" in capsys.readouterr().out
    motion = table(run / "analysis" / "motion.csv")
    speeds = {row["source"]: float(row["mean_speed_um_per_s"]) for row in motion}
    assert speeds == {"run": 4, "run_rollers": 4, "run_speed": 1, "run_Big cargo (5%)": 2}
    species = table(run / "analysis" / "species.csv")
    assert [float(row["mean_height_um"]) for row in species] == [2, 1, 6]
    heights = table(run / "analysis" / "species_heights.csv")
    assert {row["species"] for row in heights} == {row["species"] for row in species}
    assert main(["render", str(run), "--data", "velocities", "--out", str(run / "v.csv")]) == 0
    last = table(run / "v.csv")[-1]
    assert (last["species"], float(last["radius_um"])) == (CARGO["name"], 5)


def test_a_sweep_draws_each_species_even_one_that_is_named_like_a_result(tmp_path):
    save_run(tmp_path / "run", MIXTURE, states())
    with open_recording(tmp_path / "run") as recording:
        ensembles = [Ensemble(Case({}, MIXTURE), (summarize(recording),))]
    drawn = {a.get_ylabel(): a.lines[0].get_ydata()[0] for a in scalar_figure(ensembles).axes}
    assert drawn["speed\nspeed (µm/s)"] == 1 and drawn["Big cargo (5%)\nspeed (µm/s)"] == 2
    drawn = {a.get_ylabel(): a.lines[0].get_ydata()[0] for a in species_figure(ensembles).axes}
    assert drawn["Big cargo (5%)\nmean height (µm)"] == 6
    mean_speed = species_curves_figure(ensembles).axes[-2]
    assert mean_speed.get_title() == CARGO["name"]
    assert mean_speed.lines[0].get_ydata() == pytest.approx(2)


def test_the_methods_say_what_differs_and_what_is_approximate():
    text = methods_text(MIXTURE.replace(species=[TRACERS | {"diameter_spread": 0.1}, CARGO]))
    assert "| speed | no | 0.5 | 0.1 |" in text and "| Big cargo (5%) | no | 10 | 0 |" in text
    assert "log-normal" in text and "stresslets" in text
    assert "pecies" not in methods_text(Setup(passive_fraction=0.5))


def test_a_new_count_keeps_the_shares_and_one_cargo():
    setup = MIXTURE.replace(**typed_changes(MIXTURE, "particles", "50"))
    assert [setup.particles, *(entry.count for entry in setup.species)] == [29, 20, 1]
    typed = settings(setup)["fields"]["species"]["text"]
    assert setup.replace(**typed_changes(setup, "species", typed)).species == setup.species


def test_an_opened_start_with_other_species_replaces_those_on_show(tmp_path):
    start = b"x,y,z,radius,type\n0,0,2,1,roller\n9,0,4,3,yeast\n0,5,2,1,roller\n"
    setup = read_upload({"start.csv": start}, MIXTURE, tmp_path).setup
    assert (setup.particles, [(e.name, e.diameter) for e in setup.species]) == (2, [("yeast", 6)])


def test_one_sunken_cargo_is_warned_of():
    def warning(height):
        state = replace(states()[0], positions=np.vstack([START[:4], (12, 0, height)]))
        frame = Frame((Track(MIXTURE, state),), START)
        return crossing_warning(frame, History((frame,)))

    assert CARGO["name"] in warning(2.0) and not warning(3.0)
