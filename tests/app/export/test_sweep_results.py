"""A sweep's figures and methods summary, from made-up runs whose results are known."""

import numpy as np
import pytest
from matplotlib.markers import CARETLEFTBASE

from microrollers.app.export.figures import figure_bytes
from microrollers.app.export.scalars import heat_map_figure, scalar_figure
from microrollers.app.export.sweep_methods import sweep_methods_text
from microrollers.sim import Setup, State
from microrollers.sim.runs import open_recording, save_run, summarize
from microrollers.sim.sweep import Case, Ensemble, Outcome, ensembles, make_sweep

BASE = Setup(particles=2, shape="layer", diameter="2 um", density=2, frequency=1)
GRID = {"diameter": ["4500 nm", "2 um", "2.8 um"], "frequency": ["1 Hz", "600 rpm"]}


def outcome(case, folder, realisation=1):
    """Its speed is the diameter times the frequency. The largest beads keep rising at 10 Hz."""
    setup, speed = case.setup, case.setup.diameter * case.setup.frequency
    places = [[(speed * t, y, 3 + 0.1 * t * (speed > 40)) for y in (0, 6)] for t in range(21)]
    save_run(folder, setup, (State(np.array(q), float(t), t) for t, q in enumerate(places)))
    with open_recording(folder) as recording:
        return Outcome(case, realisation, 0, folder, summarize(recording))


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """The case of 2 µm and 1 Hz failed."""
    root, cases = tmp_path_factory.mktemp("sweep"), make_sweep(BASE, grid=GRID).cases
    found = [outcome(case, root / str(number)) for number, case in enumerate(cases)]
    found[2] = found[2]._replace(summary=None, error="failed")
    return found


def relabelled(outcomes, **sweep):
    """The cases of another sweep, each with the first run's results."""
    return [Ensemble(case, (outcomes[0].summary,)) for case in make_sweep(BASE, **sweep).cases]


def texts(artists):
    return [artist.get_text() for artist in artists]


def marked(axes, marker):
    lines = [line for line in axes.lines if line.get_marker() == marker]
    return np.concatenate([line.get_xydata() for line in lines])


def test_a_heat_map_has_each_value_in_its_cell_with_units(outcomes):
    figure = heat_map_figure(ensembles(outcomes))
    speed, height, *bars = figure.axes
    np.testing.assert_allclose(
        speed.collections[0].get_array().filled(np.nan), [[np.nan, 2.8, 4.5], [20, 28, 45]], 1e-5
    )
    assert texts(speed.texts) == ["–", "2.8", "4.5", "20", "28", "45"]
    assert (speed.get_xlabel(), speed.get_ylabel()) == ("diameter (µm)", "frequency (Hz)")
    assert texts(speed.get_xticklabels()) == ["2", "2.8", "4.5"]
    assert texts(speed.get_yticklabels()) == ["1", "10"]
    assert [bar.get_ylabel() for bar in bars] == ["mean speed (µm/s)", "mean height (µm)"]
    assert marked(height, "^").round().tolist() == [[2, 1]]
    assert texts(figure.legends[0].texts) == ["still drifting: run longer"]


def test_lines_have_units_and_mark_what_had_not_settled(outcomes):
    figure = scalar_figure(ensembles(outcomes))
    assert figure.axes[0].get_xlabel() == "diameter (µm)"
    assert texts(figure.legends[0].texts)[:2] == ["frequency = 1 Hz", "frequency = 10 Hz"]
    np.testing.assert_allclose(marked(figure.axes[0], "^"), [[4.5, 45]], 1e-5)


def test_a_speed_on_the_ceiling_is_marked(outcomes):
    cases = relabelled(outcomes, grid={"density": [0.5, 2], "ceiling": [8]})
    figure = scalar_figure(cases)
    speed, height = figure.axes
    assert marked(speed, CARETLEFTBASE)[:, 0].tolist() == [0.5]
    assert CARETLEFTBASE not in [line.get_marker() for line in height.lines]
    assert texts(figure.legends[0].texts)[-1].startswith("on the ceiling")


def test_only_settings_that_vary_apart_make_a_heat_map(outcomes):
    together = [{"diameter": size, "density": size} for size in (2, 3)]
    assert heat_map_figure(relabelled(outcomes, grid={"salt": [1, 2], "noise": [True]})) is None
    assert heat_map_figure(relabelled(outcomes, cases=together)) is None
    figure = heat_map_figure(relabelled(outcomes, cases=together, grid={"salt": [1, 2]}))
    assert figure.get_suptitle().endswith("density")
    figure = heat_map_figure(relabelled(outcomes, grid=GRID | {"noise": [True, False]}))
    assert [axes.get_title() for axes in figure.axes[:2]] == ["noise = true", "noise = false"]


def test_a_negative_setting_keeps_its_sign(outcomes):
    figure = scalar_figure(relabelled(outcomes, grid={"frequency": [5, -5, 0]}))
    assert figure.axes[0].containers[0].lines[0].get_xdata().tolist() == [-5, 0, 5]


def test_text_stays_text_and_close_values_stay_apart(outcomes):
    grid = {"description": [r"$\nonsense$", "_b"], "salt": [1, 1.0000001]}
    cases = relabelled(outcomes, grid=grid)
    assert texts(heat_map_figure(cases).axes[0].get_xticklabels()) == ["1", "1.0000001"]
    for figure in heat_map_figure(cases), scalar_figure(cases):
        assert figure_bytes(figure, "png", dpi=30)


def test_the_methods_tell_what_is_common_from_what_is_varied(outcomes):
    text = sweep_methods_text(outcomes)
    for words in (
        "5 cases, in which we varied `diameter` and `frequency`",
        "Each case had 1 realisation.",
        "leaves out 1 run that",
        "has no error bars",
        "| Case | `diameter` (µm) | `frequency` (Hz) | Realisations |",
        "| 2 | 4.5 | 10 | 1 | 10 | 20 | 1 | drifting |",
        "| 3 | 2 | 10 | 1 | 10 | 20 | 1 | settled |",
    ):
        assert words in text
    differing, common = text.split("## Values in force")
    assert "| `density` | 2 | g/cm³ |" in common and "Weight mg (pN)" in differing
    assert not any(f"`{name}`" in common for name in ("diameter", "radius", "weight", "omega"))
    assert "standard deviation" not in text


def test_the_methods_say_which_cases_a_sentence_holds_for(tmp_path):
    noisy, quiet = (Case({"noise": on}, BASE.replace(noise=on)) for on in (True, False))
    runs = [(noisy, 1), (noisy, 2), (quiet, 1)]
    text = sweep_methods_text(
        [outcome(case, tmp_path / str(n), number) for n, (case, number) in enumerate(runs)]
    )
    assert "**In case 1:** Brownian increments" in text and text.count("Brownian increments") == 1
    assert "**In case 2:** Brownian motion was off." in text
    assert "1 to 2 realisations" in text and "standard deviation over √n" in text
