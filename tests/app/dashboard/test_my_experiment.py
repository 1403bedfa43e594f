"""The form in lab units, and what the page says of a changed preset, in a real browser."""

import csv
import io
import json
import math
import re
import shlex
import sys

import pytest

from microrollers.app.cli import main
from microrollers.sim import Setup, load_setup, predict
from support.page import Tab
from support.runs import START_PATIENCE, wait_until

pytestmark = pytest.mark.browser

BEADS = {
    "Diameter": "2.031 µm",
    "Density or weight": "30.3 fN",
    "Area fraction": "",
    "Temperature": "22 °C",
    "Viscosity η (Pa·s)": "",
    "Salt or Debye length": "40.6 nm",
    "Wall repulsion": "8 kT",
    "Bead repulsion": "8 kT",
    "Frequency": "540 rpm",
    "Curve also at (Hz)": "3, 12",
    "Torque limit (pN·µm)": "1.9904",
    "Shear rate (1/s)": "",
    "Accuracy": "",
}
SAME = Setup(
    diameter=2.031,
    weight=0.0303,
    temperature=295.15,
    debye_length=0.0406,
    wall_repulsion="8 kT",
    repulsion="8 kT",
    frequency=9,
    max_torque=1.9904,
)


def fill_in(tab, **changes):
    if not tab.page.locator("#mine").is_visible():
        tab.button("My experiment").click()
    tab.page.eval_on_selector_all("#mine .fold", "all => all.forEach(fold => fold.open = true)")
    for label, text in (BEADS | changes).items():
        tab.page.locator("#mine").get_by_label(label, exact=True).fill(text)
    tab.settle()


def follows(tab):
    terms, values = (tab.page.locator(f"#mine-follows {tag}") for tag in ("dt", "dd"))
    return dict(zip(terms.all_text_contents(), values.all_text_contents(), strict=False))


def predict_until(tab, selector):
    """That takes a process of its own, and as long as its bar moves."""

    def progress():
        return tab.page.get_attribute("#mine-busy progress", "value")

    tab.button("Predict").click()
    tab.settle()
    assert tab.page.is_visible("#mine-busy")
    assert "Press Predict" not in tab.page.inner_text("#mine-answer")
    wait_until(
        tab.page.locator(f"{selector}, #mine-failure:visible").count, START_PATIENCE, progress
    )
    assert not tab.text("#mine-failure")


def answer(tab):
    rows = tab.page.locator("#mine-table tr").all()[1:]
    return [tuple(row.locator("td").all_text_contents()) for row in rows]


def close(tab):
    tab.page.locator("#mine-close").click()


def test_the_form_the_command_and_python_agree_on_one_bead(tab, capsys, tmp_path):
    fill_in(tab, Diameter="2.031 ± 0.05 µm")
    expected = predict(SAME.replace(particles=1, diameter="2.031 ± 0.05"))
    wait_until(lambda: follows(tab).get("Step-out") == f"{expected.step_out:.3g} Hz")
    shown = follows(tab)
    assert (shown["Weight"], shown["Height hg"], shown["Time step"]) == (
        "30.3 fN",
        "1.15 µm",
        "8 ms",
    )
    predict_until(tab, "#mine-files a")
    assert answer(tab) == expected.rows
    assert tab.page.locator("#mine-ranking li").count() == len(expected.causes) > 0
    assert "measure “Diameter”" in tab.text("#mine-ranking p")
    assert tab.page.locator("#mine-curve circle").count() == 3
    link = tab.page.locator("#mine").get_by_role("link", name="speed-against-frequency.csv")
    table = tab.page.request.get(link.evaluate("link => link.href")).text()
    assert float(list(csv.DictReader(io.StringIO(table)))[1]["speed_um_per_s"]) == expected.speed[0]
    link = tab.page.locator("#mine").get_by_role("link", name="my-experiment.toml")
    assert 'model = "realistic"' in tab.page.request.get(link.evaluate("a => a.href")).text()
    words = shlex.split(tab.text("#mine-command"))
    assert words[:3] == [sys.executable, "-m", "microrollers.app"]
    assert main([*words[3:], "--out", str(tmp_path)]) == 0
    assert capsys.readouterr().out.startswith(expected.table)

    fill_in(tab, **{"Curve also at (Hz)": "3, 13"})
    tab.page.locator("#mine-outdated").wait_for(state="visible")
    close(tab)


def test_a_layers_points_arrive_one_by_one_near_the_measured_speed(tab):
    fill_in(tab, **{"Area fraction": "40 %"})
    wait_until(lambda: "area_fraction" in tab.text("#mine-command"))
    predict_until(tab, "#mine-results:visible")
    assert tab.page.locator("#mine-curve circle").count() == 1
    assert tab.page.locator("#mine-busy").is_visible()
    tab.page.locator("#mine-busy button").click()
    tab.wait_for("#mine-files a")
    link = tab.page.locator("#mine").get_by_role("link", name="speed-against-frequency.csv")
    [row] = csv.DictReader(io.StringIO(tab.page.request.get(link.evaluate("a => a.href")).text()))
    speed, error = float(row["speed_um_per_s"]), float(row["speed_error"])
    assert speed == pytest.approx(32.5, rel=0.05) and error < 0.02 * speed
    low, high = map(float, re.fullmatch(r"(.+) to (.+) µm/s", answer(tab)[0][1]).groups())
    assert 0.85 * speed < low <= speed - 2 * error and speed + 2 * error <= high < 1.15 * speed
    close(tab)


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        ({"Diameter": "2,8 µm"}, "refusal", "decimal point"),
        ({"Diameter": "2 <b>m</b>"}, "refusal", "“Diameter” = '2 <b>m</b>'"),
        ({"Temperature": ""}, "refusal", "Give the temperature, as in 22 °C."),
        ({"Curve also at (Hz)": "2,5"}, "refusal", "one number or two"),
        ({"Curve also at (Hz)": "10, 100, 1 kHz"}, "notes", "read as 10, 100, 1000 Hz"),
        ({"Shear rate (1/s)": "-2,5"}, "refusal", "one number or two"),
        ({"Accuracy": "1"}, "refusal", "from 0.0001 to 0.2"),
        ({"Viscosity η (Pa·s)": "1"}, "notes", 'write “Viscosity η” = "1 cP"'),
    ],
)
def test_the_form_says_what_is_wrong_and_keeps_what_was_typed(tab, changes, place, words):
    fill_in(tab, **changes)
    wait_until(lambda: words in tab.text(f"#mine-{place}"))
    assert tab.button("Start the live run").is_disabled() == (place == "refusal")
    [(label, text)] = changes.items()
    assert tab.page.locator("#mine").get_by_label(label, exact=True).input_value() == text
    close(tab)


def test_the_live_run_has_the_predictions_model_and_a_mean_speed_with_its_error(tab, tmp_path):
    fill_in(tab, **{"Area fraction": "0.4"})
    tab.button("Start the live run").click()
    wait_until(lambda: tab.line("particles") == "144" and tab.step > 0)
    assert tab.text('[data-readout="dt"]') == "0.008 s · auto"
    assert tab.page.is_checked("#lubrication")
    tab.pause()
    tab.button("Reset").click()  # It may be past 3 s by now.
    tab.page.set_viewport_size({"width": 360, "height": 300})  # Pictures would cost the most.
    tab.run_until(3)
    tab.page.set_viewport_size({"width": 1440, "height": 900})
    scope = "#plot-mean_speed .scope"
    wait_until(lambda: tab.text(scope).endswith("–3 s"))
    value, error = map(float, re.fullmatch(r"(.+) ± (.+) µm/s", tab.readout("mean_speed")).groups())
    times, speeds = (tab.plotted("mean_speed")[axis][0] for axis in "xy")
    later = [speed for time, speed in zip(times, speeds, strict=True) if time > 1.5]
    assert value == pytest.approx(sum(later) / len(later), abs=0.15) and 0 < error < 2
    tab.unfold("Open and save")
    assert load_setup(tab.download("Save setup", tmp_path)).written["diameter"] == "2.031 µm"


def test_the_kind_of_bead_chooses_the_boxes_and_an_earlier_form_has_one(browser, server):
    earlier = {"texts": {"field": "2 mT", "moment": "1e-15", "max_torque": "3"}, "dipoles": True}
    with Tab(browser, server.url, (1024, 700)) as tab:
        tab.page.evaluate("text => localStorage.setItem('experiment', text)", json.dumps(earlier))
        tab.page.reload()
        tab.button("My experiment").click()
        assert "moment=1e-15" in tab.text("#mine-command")
        for kind, shown, words in [
            ("follows", {"max_torque"}, "max_torque=3"),
            ("induced", {"susceptibility"}, "moment=0 "),
            ("both", {"moment", "susceptibility"}, "moment=1e-15"),
        ]:
            tab.page.get_by_label("Kind of bead").select_option(kind)
            command = tab.text("#mine-command")
            boxes = ("max_torque", "moment", "susceptibility")
            assert {name for name in boxes if tab.page.is_visible(f"[name={name}]")} == shown
            assert words in command and ("dipoles" in command) == (kind != "follows")
        assert tab.page.eval_on_selector("#mine-form", "form => form.scrollHeight") <= 700 - 26
        assert not tab.problems


def test_a_layers_box_follows_and_its_caption_stops_claiming(tab):
    def side():
        return float(tab.page.input_value('[data-field="periodic"]').split(",")[0])

    tab.page.select_option("#preset", "uniform")
    wait_until(lambda: tab.line("particles") == "1,000" and tab.step > 0)
    tab.pause()
    tab.unfold("Advanced")
    tab.enter("seed", 5)
    wait_until(lambda: tab.step == 0)
    assert tab.text("#description") == load_setup("uniform").description
    for field, text, count, radius, covered in [
        ("particles", "100", 100, 0.656, 0.25),
        ("area_fraction", "10 %", 100, 0.656, 0.1),
        ("diameter", "2 um", 100, 1.0, 0.1),
        ("radius", "500 nm", 100, 0.5, 0.1),
    ]:
        tab.enter(field, text)
        tab.settle()
        wanted = radius * math.sqrt(count * math.pi / covered)
        wait_until(lambda wanted=wanted: side() == pytest.approx(wanted, rel=1e-3))
        assert tab.text("#description").startswith("Changed from the preset uniform: Rollers 100")


def test_a_protocols_own_changes_keep_its_caption_and_a_slip_is_noted(tab):
    tab.page.select_option("#preset", "step-out")
    wait_until(lambda: tab.line("particles") == "64" and tab.step > 20)
    tab.pause()
    assert tab.text("#description") == load_setup("step-out").description
    tab.unfold("Advanced")
    tab.enter("omega", "5")  # The ramp never has this value, wherever it was paused.
    wait_until(lambda: tab.text("#description").startswith("Changed from the preset step-out"))
    wait_until(lambda: "which is 0.796 Hz" in tab.text("#setup-warning"))


def test_a_file_in_lab_terms_is_told_its_model_until_one_is_chosen(tab, tmp_path):
    (tmp_path / "beads.toml").write_text('particles = 9\ndiameter = "2.8 um"', encoding="utf-8")
    tab.start_from(tmp_path / "beads.toml")
    wait_until(lambda: 'set model = "realistic"' in tab.text("#setup-warning"))
    tab.unfold("Advanced")
    tab.page.select_option('[data-field="model"]', "realistic")
    wait_until(lambda: tab.page.is_checked("#lubrication") and not tab.text("#setup-warning"))
    assert tab.text('[data-readout="dt"]').endswith("auto")


def test_a_name_fills_in_boxes_and_keeps_what_was_typed(browser, server):
    with Tab(browser, server.url, (1440, 900)) as tab:
        tab.button("My experiment").click()
        form = tab.page.locator("#mine-form")

        def box(name):
            return form.locator(f'[name="{name}"]')

        def shows(name, text):
            wait_until(lambda: box(name).input_value() == text)

        asked = form.locator("input:visible").evaluate_all("all => all.map(box => box.name)")
        assert asked == ["diameter", "density", "area_fraction", "temperature", "salt", "frequency"]
        box("density").fill("1.5 g/cm3")
        box("bead").select_option("M-450")
        shows("diameter", "4.5 ± 0.1 µm")
        assert box("density").input_value() == "1.5 g/cm3" and "not 1.6 ± 0.1" in tab.text(
            "#mine-kept"
        )
        tab.button("Use the published values").click()
        shows("density", "1.6 ± 0.1 g/cm³")

        box("fluid").select_option("glycerol 60 wt%")
        box("temperature").fill("30 C")
        viscosity = Setup(fluid="glycerol 60 wt%", temperature="30 C").written["viscosity"]
        shows("viscosity", viscosity)
        tab.page.reload()
        tab.settle()
        tab.button("My experiment").click()
        shows("viscosity", viscosity)
        assert "Cheng" in tab.page.text_content("#mine-sources")

        box("bead").select_option("silica")
        shows("diameter", "")
        assert "no source" in tab.text("#mine-refusal")
        box("bead").select_option("")
        shows("diameter", "2.8 µm")
        assert not tab.problems
