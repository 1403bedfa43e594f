"""Fits that need runs. Most take made-up runs, which are noisy and quick."""

import math
import zlib

import numpy as np
import pytest

from microrollers.kernels import InputError
from microrollers.sim import Estimate, Setup, fit, predict
from microrollers.sim.fitting import runs
from microrollers.sim.prediction.result import Averages, Findings

LAYER = Setup(
    diameter=2.8,
    density=1.6,
    temperature="22 C",
    salt=1,
    frequency=5,
    area_fraction=0.3,
    noise=False,
)
HERTZ = [5.0, 10.0]
RESPONSES = {
    "falling": lambda s: 4 * s.frequency * (1 - 0.08 * math.log(s.roughness / 0.01)),
    # Unlike a lone bead, a dense layer hardly feels the floor.
    "flat": lambda s: 4 * s.frequency,
    "bent": lambda s: 4 * s.frequency / (1 + s.roughness / 0.1),
}


@pytest.fixture
def made_up(monkeypatch):
    class Runs:
        response, made, stop_at = staticmethod(RESPONSES["falling"]), 0, None

    def averages(case, share):
        speed = Runs.response(case)
        noise = np.random.default_rng(zlib.crc32(repr(case).encode())).normal()
        return Averages(Estimate(speed * (1 + share * noise), share * speed), *[Estimate(0, 0)] * 3)

    def measure(case, others, accuracy, progress, announce):
        if Runs.made == Runs.stop_at:
            raise KeyboardInterrupt
        Runs.made += 1
        for done in range(1, 101):
            progress(done, 100)
        return Findings(averages(case, 0.007), [averages(each, 0.025) for each in others], None, ())

    monkeypatch.setattr(runs, "measure", measure)
    return Runs


def table(response, truth):
    speeds = np.array([response(LAYER.replace(frequency=f, roughness=truth)) for f in HERTZ])
    return {"f (Hz)": HERTZ, "v (um/s)": speeds, "error": 0.02 * speeds}


pytestmark = pytest.mark.filterwarnings("ignore:This fit needs runs")


@pytest.mark.parametrize("kind", ["falling", "bent"])
def test_the_runs_find_the_truth(made_up, kind):
    made_up.response = staticmethod(RESPONSES[kind])
    found = fit(LAYER, table(RESPONSES[kind], 0.08), "roughness")
    value = found.values["roughness"]
    assert found.is_finished and not found.is_poor
    assert 0.04 < value.low < 0.08 < value.high < 0.16
    (line,) = found.lines()
    assert np.all((line.low < found.points.means) & (found.points.means < line.high))


def test_what_only_a_lone_bead_would_feel_is_undetermined(made_up):
    made_up.response = staticmethod(RESPONSES["flat"])
    found = fit(LAYER, table(RESPONSES["flat"], 0.08), "roughness")
    assert found.values["roughness"].status == "undetermined"


def test_a_stopped_fit_keeps_what_it_has_and_carries_on(made_up, tmp_path):
    data, keep, shares = table(RESPONSES["falling"], 0.08), tmp_path / "runs.json", []
    with pytest.warns(UserWarning, match="needs runs.* takes about .* seconds"):
        whole = fit(LAYER, data, "roughness", progress=lambda done, all: shares.append(done / all))
    needed, made_up.made, made_up.stop_at = made_up.made, 0, 1
    assert len(shares) == 100 * needed and 0 < shares[0] < shares[-1] <= 1
    with pytest.raises(KeyboardInterrupt):  # There is no fit yet.
        fit(LAYER, data, "roughness", keep=keep)
    made_up.stop_at = 3
    early = fit(LAYER, data, "roughness", keep=keep)
    assert not early.is_finished and "NOT FINISHED" in str(early)
    made_up.stop_at = None
    assert fit(LAYER, data, "roughness", keep=keep).values == whole.values
    assert made_up.made == needed

    keep.write_text('{"format_version": 2, "results": {}}')
    with pytest.raises(InputError, match="Upgrade"):
        fit(LAYER, data, "roughness", keep=keep)
    keep.write_text("[1")
    with pytest.raises(InputError, match="damaged"):
        fit(LAYER, data, "roughness", keep=keep)


def test_real_runs_find_the_drag_of_a_bead_in_a_shaped_field():
    """A field along a cone needs runs. With no noise they are short, and the speed is 1/η."""
    bead = Setup(diameter=2.8, density=1.6, frequency=50, drive="field", field=1, moment=1e-15)
    bead = bead.replace(field_bias=(0, 0.1, 0), viscosity=2e-3, noise=False, lubrication=False)
    speed = predict(bead, accuracy=0.2).speed.value
    found = fit(
        bead.replace(viscosity=1e-3), f"{speed} um/s", "viscosity", error="3%", accuracy=0.2
    )
    assert "round(s)" in " ".join(found.method)
    assert found.values["viscosity"].value == pytest.approx(2e-3, rel=0.05)
