"""How the dashboard answers, in a real browser. Needs the `test` extra and Chromium.

    python benchmarks/page.py [--particles 32768]

Exits with 1 if a target is missed. The browser runs on the same cores as the server.
"""

import argparse
import os
import statistics
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.page import Server, Tab, chromium
from support.runs import wait_until

# Milliseconds from moving a slider until the page shows the new value beside it, and until it
# shows the mark on the timeline that the worker leaves once the value is in force.
_LATENCY = """async (value) => {
  const slider = document.querySelector("#slider-gravitational_height");
  const when = (selector, holds) => new Promise((resolve) => {
    const node = document.querySelector(selector);
    const watcher = new MutationObserver(() => {
      if (holds(node)) { watcher.disconnect(); resolve(performance.now() - began); }
    });
    watcher.observe(node, {childList: true});
  });
  const times = [
    when("[data-readout=gravitational_height]", (n) => n.textContent.startsWith(`${value} a`)),
    when("#marks", (node) => node.lastChild?.ariaLabel.endsWith(` ${value} radii`)),
  ];
  const began = performance.now();
  slider.value = value;
  slider.dispatchEvent(new Event("input"));
  return Promise.all(times);
}"""

# Pictures shown per second, while the held pointer swings to and fro if `drag` is set.
_RATE = """async ([seconds, drag]) => {
  const view = document.querySelector("#view"), began = performance.now();
  const first = Number(view.dataset.picture);
  const swing = drag && setInterval(() => {
    const turn = (performance.now() - began) / 300;
    const at = {clientX: 800 + 80 * Math.sin(turn), clientY: 300 + 30 * Math.cos(turn)};
    view.dispatchEvent(new PointerEvent("pointermove", at));
  }, 16);
  await new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
  clearInterval(swing);
  return (view.dataset.picture - first) / (performance.now() - began) * 1000;
}"""

_LEAST_STEPS = 60
"""A second, at the first screen's size. Its pace allows 80."""


class Report:
    def __init__(self) -> None:
        self.missed = False

    def add(self, name: str, value: float, unit: str, low: float = 0, high: float = 1e99) -> None:
        met = low <= value <= high
        self.missed |= not met
        target = f"at least {low:g}" if low else f"at most {high:g}" if high < 1e99 else ""
        verdict = target and f"({target}: {'met' if met else 'MISSED'})"
        print(f"  {name:<46}{value:8.1f} {unit:<9}{verdict}", flush=True)


def measure(browser: object, report: Report, particles: int | None) -> None:
    default = particles is None
    size = () if default else ("--set", f"particles={particles}")
    with Server(*size) as server, Tab(browser, server.url).ready() as tab:
        wait_until(lambda: tab.step > 3 and tab.text('[data-figures="heights"]'), 600)
        print(f"N = {tab.line('particles')}, {tab.line('engine')}, {tab.text('#renderer')}")
        time.sleep(2)
        first, step, began = tab.pictures, tab.step, time.monotonic()
        time.sleep(10)
        pictures, steps, elapsed = tab.pictures - first, tab.step - step, time.monotonic() - began
        report.add("pictures while running", pictures / elapsed, "per s", 20 * default)
        least_steps = _LEAST_STEPS * default
        report.add("steps with the page open", steps / elapsed, "per s", least_steps)

        values = [round(1.55 + 0.05 * index, 2) for index in range(9)]
        shown, in_force = zip(*(tab.page.evaluate(_LATENCY, v) for v in values), strict=True)
        report.add("control answers, slowest of 9", max(shown), "ms", high=200)
        median = statistics.median(in_force)
        report.add("control in force, median", median, "ms", high=200 if default else 1e99)

        wait_until(lambda: tab.step >= 60, 600)
        tab.pause()
        least = 20 if default else 10
        tab.button("3D").click()
        tab.page.mouse.move(800, 300)
        tab.page.mouse.down()
        report.add("dragging the camera", tab.page.evaluate(_RATE, [3, True]), "per s", least)
        tab.page.mouse.up()
        tab.button("Top").click()
        tab.page.select_option("#pace", "0.25")
        tab.page.locator("#timeline").fill("0")
        tab.button("Replay").click()
        report.add("replaying", tab.page.evaluate(_RATE, [3, False]), "per s", least)


def measure_on_one_core(browser: object, report: Report) -> None:
    """As on a machine of half the speed. The browser stays on that core, so this comes last."""
    with Server() as server, Tab(browser, server.url).ready() as tab:
        wait_until(lambda: tab.step > 200, 600)
        core = {min(os.sched_getaffinity(0))}
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error, OSError):
                for thread in process.threads():
                    os.sched_setaffinity(thread.id, core)
        time.sleep(3)
        first, step = tab.pictures, tab.step
        time.sleep(10)
        report.add("steps with the page open, all on one core", (tab.step - step) / 10, "per s")
        report.add("pictures meanwhile", (tab.pictures - first) / 10, "per s")


def measure_preset(browser: object, report: Report, preset: str) -> None:
    with Server(preset) as server, Tab(browser, server.url).ready() as tab:
        wait_until(lambda: tab.step > 3, 600)
        step, began = tab.step, time.monotonic()
        time.sleep(10)
        rate = (tab.step - step) / (time.monotonic() - began)
        report.add(f"steps with the page open, {preset}", rate, "per s", 10)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--particles", type=int, default=32768, help="the large size; 0 skips it")
    particles = parser.parse_args().particles
    report = Report()
    with chromium() as browser:
        measure(browser, report, None)
        for preset in "dimers", "wheels", "slit", "chip":
            measure_preset(browser, report, preset)
        if particles:
            measure(browser, report, particles)
        if hasattr(os, "sched_setaffinity"):
            measure_on_one_core(browser, report)
    return int(report.missed)


if __name__ == "__main__":
    sys.exit(main())
