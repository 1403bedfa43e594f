import numpy as np
import pytest

from microrollers.app.live.curves import Analysis
from microrollers.app.live.frames import Frame, Track
from microrollers.app.live.history import History
from microrollers.sim import Setup, State
from microrollers.sim.dynamics.sampling import sample_start

SETUP = Setup(particles=2000, periodic=(0, 200))


def travelling_front():
    """A front that moves at 5 µm/s, with a ripple of 50 µm that is strongest at t = 6 s."""
    y = np.linspace(0, 200, 2000, endpoint=False)
    x = np.random.default_rng(0).normal(0, 1, 2000)

    def positions(time):
        ripple = 4 * np.exp(-((time - 6) ** 2) / 8) * np.sin(2 * np.pi * y / 50)
        return np.column_stack([x + 5 * time, y + ripple, np.ones(2000)])

    start = positions(0)
    states = [State(positions(step / 4), step / 4, step) for step in range(49)]
    return History(tuple(Frame((Track(SETUP, state),), start) for state in states))


def test_the_growth_plots_find_the_time_wavelength_and_speed_of_a_known_front():
    history, analysis, complete = travelling_front(), Analysis(), False
    while not complete:
        charts, complete = analysis.growth(history.nearest(6), history)
    assert charts["power"].figures == [("t* = 6.0 s", True)]
    assert charts["wavelength"].figures == [("50 µm", True)]
    assert np.median(charts["speed"].lines[0].y) == pytest.approx(5, rel=0.1)
    assert [line.x[0] for line in charts["position"].lines if line.kind == "mark"] == [6]


def test_the_profiles_show_the_start_the_present_and_the_dominant_wavelength():
    history = travelling_front()
    charts = Analysis().profiles(history.nearest(6), history)
    start, now = charts["density"].lines
    assert (start.kind, now.kind) == ("start", "data")
    assert now.x[now.y.argmax()] - start.x[start.y.argmax()] == pytest.approx(30, abs=2)
    assert charts["spectrum"].lines[-1].x == pytest.approx(2 * np.pi / 50)


def test_a_lone_roller_pools_its_heights_and_its_past_keeps_the_colour_of_its_noise():
    start = np.array([[0.0, 0.0, 1.0]])
    tracks = [
        Track(Setup(particles=1, noise=step < 2), State(start * (1 + step), float(step), step))
        for step in range(5)
    ]
    history, analysis = History(tuple(Frame((track,), start) for track in tracks)), Analysis()
    assert (
        np.count_nonzero(analysis.profiles(history.nearest(3), history)["heights"].lines[1].y) == 4
    )
    while not (result := analysis.growth(history.head, history))[1]:
        pass
    stretches = [(line.x.tolist(), line.noise) for line in result[0]["position"].lines]
    assert stretches == [([0, 1, 2], True), ([2, 3, 4], False)]


@pytest.mark.parametrize(("omega", "overlaid"), [(0, True), (60, False)])
def test_only_a_passive_periodic_layer_gets_the_monte_carlo_heights(omega, overlaid):
    setup = Setup(particles=100, periodic=(30, 30), omega=omega)
    start = sample_start(setup)
    frame = Frame((Track(setup, State(start)),), start)
    chart = Analysis().profiles(frame, History((frame,)))["heights"]
    assert any(line.noise is None and line.kind == "data" for line in chart.lines) == overlaid
