"""Obstacles and the direction pad, with a mouse, a finger and keys."""

import numpy as np
import pytest

from microrollers.app.cli import main
from microrollers.sim import load_setup
from microrollers.sim.runs import open_recording
from support.page import Tab
from support.runs import wait_until

pytestmark = pytest.mark.browser


def place(tab, right=0, down=0):
    """A point of the page, so many pixels from the middle of the view."""
    box = tab.page.locator("#view").bounding_box()
    return box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 + down


def drag(tab, start, end):
    tab.page.mouse.move(*start)
    tab.page.mouse.down()
    tab.page.mouse.move(*end, steps=8)
    tab.page.mouse.up()


def spheres(tab):
    return int(tab.text("#fixed").split()[0].replace(",", ""))


def build(tab):
    """Open the tools, on a camera that stands still."""
    tab.page.wait_for_selector('#follow[aria-pressed="true"]')  # It comes after the first picture.
    tab.button("Follow").click()
    tab.button("Build").click()
    tab.page.wait_for_selector('#follow[aria-pressed="false"]')
    tab.page.wait_for_selector("#building")


def saved(tab, folder):
    tab.unfold("Open and save")
    return tab.download("Save setup", folder)


def test_a_pillar_and_steering_by_hand_give_the_same_run_headless(tab, tmp_path):
    build(tab)
    tab.button("Pillar").click()
    tab.page.fill("#obstacle-radius", "1.5")
    tab.page.fill("#obstacle-height", "2")
    tab.page.mouse.click(*place(tab))  # On the rollers, and before the first step.
    wait_until(lambda: spheres(tab))
    tab.take_steps(3)
    tab.button("Steer").click()
    tab.button("Roll left").click()
    tab.take_steps(2)
    tab.button("Move").click()
    drag(tab, place(tab), place(tab, 60, 0))
    tab.take_steps(2)
    assert tab.page.locator("#marks span").count() == 2
    tab.button("Play").click()
    tab.page.keyboard.press("k")
    wait_until(lambda: tab.step > 12)
    tab.pause()
    tab.button("Build").click()
    tab.button("Steer").click()

    setup = load_setup(path := saved(tab, tmp_path))
    placed, left, moved, down = (event.values for event in setup.protocol)
    assert (left["omega"], down["omega"]) == ((-62.8, 0, 0), (0, -62.8, 0))
    [before], [after] = placed["obstacles"], moved["obstacles"]
    assert (after.radius, after.height, after.center[0]) == (1.5, 2, before.center[0])
    assert after.center[1] < before.center[1] - 1
    command = ["run", path, "--set", f"steps={tab.step}", "--out", tmp_path / "again"]
    assert main(list(map(str, command))) == 0
    with open_recording(tmp_path / "again") as again:
        assert np.array_equal(again.checkpoint().positions, tab.positions(tmp_path)[:, -3:])


def test_a_finger_builds_a_wall_and_removes_it_and_too_much_is_refused(tab, browser, server):
    with Tab(browser, server.url, touch=True).ready() as touched:
        build(touched)
        touched.button("Wall").tap()
        session = touched.page.context.new_cdp_session(touched.page)
        for kind, right in ("touchStart", -150), ("touchMove", 0), ("touchMove", 150):
            x, y = place(touched, right)
            points = [{"x": x, "y": y}]
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        wait_until(lambda: spheres(touched) > 20)
        wall = spheres(touched)

        touched.button("Lattice").tap()
        touched.page.fill("#obstacle-count", "40")
        touched.page.touchscreen.tap(*place(touched, 0, -100))
        assert touched.text("#notices .bad").startswith("The obstacles would take over 10,000")
        assert spheres(touched) == wall

        touched.button("Remove").tap()
        touched.page.touchscreen.tap(*place(touched, 100))
        wait_until(lambda: spheres(touched) == 0)
        assert not touched.problems


def test_the_field_the_tilt_and_cargo_have_controls_where_they_apply(tab, tmp_path):
    tab.unfold("Drive")
    tab.unfold("Chamber, flow and cargo")
    assert not tab.page.locator('[data-field="field"], #dipoles').first.is_visible()
    tab.enter("passive_fraction", 0.25)
    tab.enter("passive_center", "20, 0")
    tab.page.select_option("#drive", "field")
    tab.enter("field", 0.9)
    tab.page.click("#dipoles")
    tab.page.fill("#slider-tilt", "30")
    wait_until(lambda: "step-out 9.16 Hz" in tab.text('[data-readout="hertz"]'))
    wait_until(lambda: "passive" in tab.text("#legend"))
    assert "too large for the field" in tab.text("#step-warning")
    setup = load_setup(saved(tab, tmp_path))
    assert (setup.passive_fraction, setup.passive_center) == (0.25, (20, 0))
    gravity = pytest.approx((0.5, 0, -(0.75**0.5)))
    expected = {"drive": "field", "field": 0.9, "dipoles": True, "gravity": gravity}
    assert [event.values for event in setup.protocol] == [expected]


def test_a_field_is_shaped_and_a_flow_keeps_its_heading(tab):
    def value(field):
        tab.settle()
        return tab.page.input_value(f'[data-field="{field}"]')

    def slide(name, *values):
        for each in values:
            tab.settle()
            tab.page.fill(f"#slider-{name}", str(each))

    inset = tab.page.locator("#field-path")
    tab.unfold("Drive")
    assert not (inset.is_visible() or tab.page.is_visible("#slider-field_ellipticity"))
    tab.page.select_option("#drive", "field")
    assert tab.text("#field-path .length") == "2 mT" and inset.is_visible()
    slide("lean", 90)
    slide("hertz", 0, 5)
    assert value("omega") == "0, 0, 31.41592654"
    tab.page.click("#driving summary")
    assert not inset.is_visible()
    tab.unfold("Drive")
    tab.enter("field_bias", "0, 0, 50 G")
    tab.page.click("#driving summary")
    assert tab.text("#field-path .length") == "5 mT" and inset.is_visible()

    tab.unfold("Advanced")
    tab.unfold("Chamber, flow and cargo")
    tab.enter("shear_rate", "-3, 4")
    slide("shear", 0, 10)
    assert value("shear_rate") == "-6, 8"
    tab.button("Undo").click()
    assert value("shear_rate") == "0, 0" and not tab.page.is_visible("#slider-downstream")
