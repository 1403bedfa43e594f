from dataclasses import replace

import numpy as np
import pytest

from microrollers.app.live.curves import Analysis, Wanted
from microrollers.app.live.frames import Frame, Track
from microrollers.app.live.history import History, Mark
from microrollers.sim import Setup, State
from microrollers.sim.dynamics.sampling import sample_start

SETUP = Setup(particles=2000, periodic=(0, 200))


def front_at(time):
    """A front that moves at 5 µm/s, with a ripple of 50 µm that is strongest at t = 6 s."""
    y = np.linspace(0, 200, 2000, endpoint=False)
    x = np.random.default_rng(0).normal(0, 1, 2000)
    ripple = 4 * np.exp(-((time - 6) ** 2) / 8) * np.sin(2 * np.pi * y / 50)
    return np.column_stack([x + 5 * time, y + ripple, np.ones(2000)])


def chart(name, history, time=None, **choices):
    frame, analysis = history.head if time is None else history.nearest(time), Analysis()
    while not (result := analysis.charts(Wanted((name,), **choices), frame, history))[1]:
        pass
    return result[0][0]


def said(*arguments, **choices):
    return " ".join(text for text, _ in chart(*arguments, **choices).readouts)


def history_of(setups, frames, interval=1.0):
    tracks = [
        Track(s, State(q, i * interval, i))
        for i, (s, q) in enumerate(zip(setups, frames, strict=True))
    ]
    return History(tuple(Frame((track,), frames[0]) for track in tracks))


@pytest.mark.parametrize("degrees", [0, 90, 180, -90, 30])
def test_a_known_front_is_found_whichever_way_it_is_driven(degrees):
    c, s = np.cos(np.radians(degrees)).round(12), np.sin(np.radians(degrees)).round(12)
    box = (0, 0) if c and s else (200 * abs(s), 200 * abs(c))
    setup = Setup(particles=2000, periodic=box, omega=(-60 * s, 60 * c, 0))
    turn = np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])
    history = history_of([setup] * 49, [front_at(step / 4) @ turn for step in range(49)], 0.25)
    assert said("power", history, 6) == "t* = 6.0 s"
    assert said("wavelength", history, 6) == said("spectrum", history, 6)
    assert said("spectrum", history, 6).startswith("λ 50 µm (4")
    assert np.median(chart("front_speed", history).lines[0].y) == pytest.approx(5, rel=0.1)
    assert chart("mean_speed", history).lines[0].y == pytest.approx(5)
    assert said("speeds", history) == "⟨v⟩ 5 µm/s, lag 1 s"
    peclet = 5 * 0.5 * setup.radius * setup.drag / setup.kT
    assert float(said("peclet", history)) == pytest.approx(peclet, rel=0.1)
    assert chart("position", history, 6).marks == [(6, "neutral")]
    start, now = chart("density", history, 6).lines
    assert now.x[now.y.argmax()] - start.x[start.y.argmax()] == pytest.approx(30, abs=2)


def test_a_turn_of_the_drive_starts_the_front_and_the_averages_anew():
    setups = [SETUP] * 24 + [SETUP.replace(omega=-62.8)] * 13
    frames = [front_at(0) + np.array([5 * min(t, 48 - t), 0, 0]) for t in range(37)]
    history = history_of(setups, frames)
    assert chart("front_speed", history).lines[0].y == pytest.approx(5, rel=0.2)
    assert np.nanmin(chart("peclet", history).lines[0].y) > 4
    assert (said("speeds", history), chart("speeds", history).scope) == (
        "⟨v⟩ 5 µm/s, lag 1 s",
        "t = 30–36 s",
    )
    assert said("speeds", history, lag=13) == "appears after 13 s at these settings"


def test_twins_are_averaged_over_the_same_stretch():
    """Both speed up at t = 16 s, when the second is changed and the first is not."""
    frames = [front_at(0) + np.array([t + max(t - 16, 0), 0, 0]) for t in range(21)]
    first, second = (
        history_of([SETUP] * 16 + [s] * 5, frames) for s in (SETUP, SETUP.replace(kT=1))
    )
    pairs = zip(first.frames, second.frames, strict=True)
    twins = History(tuple(Frame(a.tracks + b.tracks, a.start) for a, b in pairs))
    assert [text for text, _ in chart("speeds", twins).readouts] == ["⟨v⟩ 2 µm/s, lag 1 s"] * 2


def test_random_strips_seldom_have_a_wavelength():
    stream = np.random.default_rng(1)
    strips = [stream.random((2000, 3)) * (40, 200, 1) + (0, 0, 1) for _ in range(100)]
    assert sum(said("spectrum", history_of([SETUP], [strip])) != "λ –" for strip in strips) <= 4


def test_a_thinned_history_gives_the_diffusion_of_its_own_frames(monkeypatch):
    setup, stream = Setup(particles=500, omega=0, dt=0.01), np.random.default_rng(2)
    frames = np.cumsum(stream.normal(0, (2 * 0.3 * 0.01) ** 0.5, (1000, 500, 3)), axis=0)
    whole = history_of([setup] * 1000, list(frames), 0.01)
    monkeypatch.setattr("microrollers.app.live.history.BUDGET_BYTES", 70 * frames[0].nbytes)
    history = History(whole.frames[:1])
    for frame in whole.frames[1:]:
        history = history.extended(frame)
    assert len(history.frames) <= 70
    msd = chart("msd", history, lag=0.5).lines[0]
    assert msd.y == pytest.approx(4 * 0.3 * msd.x, rel=0.15)
    assert float(said("msd", history, lag=0.5).split()[1]) == pytest.approx(0.3, rel=0.1)


LONE = Setup(particles=1)


def rising(setups):
    """A lone roller that is at a height of 1 + t."""
    return history_of(setups, [np.array([[0.0, 0.0, 1.0 + t]]) for t in range(len(setups))])


def test_a_lone_roller_pools_its_heights_since_the_last_change():
    history = rising([LONE] * 4 + [LONE.replace(gravitational_height=3)] * 5)
    for time, first in (3, 0), (4, 0), (5, 4), (8, 4):
        heights = chart("heights", history, time)
        assert heights.scope == f"t = {first}–{time} s"
        assert np.count_nonzero(heights.lines[1].y) == time - first + 1
    assert said("heights", history) == "⟨h⟩ 7.00 µm"
    assert chart("heights", history, averaged=True).scope == "t = 6–8 s"


@pytest.mark.parametrize(
    ("times", "values", "first"),
    [((4.2, 4.6), {"kT": 1}, 5), ((4.2, 4.6), {"steps": 9}, 0), ((4, 4), {"kT": 1}, 0)],
)
def test_a_change_that_was_undone_between_two_frames_counts_if_it_acted(times, values, first):
    history = replace(rising([LONE] * 9), marks=tuple(Mark(0, time, values) for time in times))
    assert chart("heights", history).scope == f"t = {first}–8 s"


def test_lone_twins_pool_the_same_times(lab, steps):
    lab.start(LONE.replace(dt=0.01), "lone", playing=False).result()
    steps(4)
    lab.branch({"noise": False}).result()
    steps(3)
    later = [frame.tracks for frame in lab.experiment.past.frames[4:]]
    means = np.mean([[track.state.positions[0, 2] for track in pair] for pair in later], axis=0)
    assert chart("heights", lab.experiment.past).scope == "t = 0.04–0.07 s"
    assert said("heights", lab.experiment.past) == "⟨h⟩ {:.2f} µm ⟨h⟩ {:.2f} µm".format(*means)


def test_a_runs_past_keeps_the_colour_of_its_noise():
    history = rising([LONE.replace(noise=step < 2) for step in range(5)])
    stretches = [(line.x.tolist(), line.tone) for line in chart("mean_height", history).lines]
    assert stretches == [([0, 1, 2], "brownian"), ([2, 3, 4], "deterministic")]


@pytest.mark.parametrize(
    ("forcing", "overlaid"), [({}, True), ({"omega": 60}, False), ({"gravity": (1, 0, -1)}, False)]
)
def test_only_a_periodic_layer_at_rest_gets_the_monte_carlo_heights(forcing, overlaid):
    setup = Setup(particles=100, periodic=(30, 30), omega=0).replace(**forcing)
    lines = chart("heights", history_of([setup], [sample_start(setup.physics)])).lines
    assert any(line.kind == "reference" for line in lines) == overlaid
