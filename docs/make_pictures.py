"""Remake the manual's pictures in assets/pictures: all of them, or those that are named.

examples:
  .venv/bin/python docs/make_pictures.py
  .venv/bin/python docs/make_pictures.py page          the screenshots, which need Chromium
  .venv/bin/python docs/make_pictures.py slit wheels   two presets

`./run reproduce` makes those in validation/, and `./run benchmark --plot` makes scaling.png.
"""

import argparse
import io
import re
import shutil
import sys
import tempfile
import time
from contextlib import chdir, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from PIL import Image

from microrollers.app.cli import main
from microrollers.app.export.charts import chart_of
from microrollers.app.export.figures import write_figure
from microrollers.app.export.printing import charts_figure
from microrollers.app.export.replay import Replay
from microrollers.app.view import create_renderer, flow_slice
from microrollers.app.view.camera import Aim
from microrollers.app.view.presentation import presentation_of
from microrollers.sim.dynamics.flow_sources import flow_sources
from microrollers.sim.observables import OBSERVABLES
from microrollers.sim.presets import preset_names
from microrollers.sim.runs import open_recording
from microrollers.sim.runs.summary import trajectory_of

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.page import Server, Tab, chromium  # noqa: E402

PICTURES = ROOT / "assets" / "pictures"
TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
SMALL = 480, 300

# The time in s at which each preset shows what it is about.
MOMENTS = {
    "big-cargo": 6,
    "cargo": 6,
    "chip": 5,
    "cone": 2.8,
    "critter": 8,
    "dense-layer": 2,
    "dimers": 7,
    "equilibrium": 0.5,
    "fingering": 28,
    "fingers": 15,
    "monolayer": 0.2,
    "paper-1.5": 32,
    "paper-3.5": 45,
    "paper-6.1": 80,
    "pillars": 4,
    "single-roller": 20,
    "slit": 1.5,
    "steering": 8,
    "step-out": 8,
    "tracers": 4,
    "uniform": 2,
    "upstream": 4,
    "walkers": 2.1,
    "wheels": 2,
}
FEWER = dict.fromkeys(("paper-1.5", "paper-3.5", "paper-6.1"), 4096)
# Where a small picture needs another look than the dashboard's.
LOOKS = {
    "dimers": {"close_up": Aim(azimuth=-25.0, elevation=24.0, zoom=1.25)},
    "equilibrium": {"view": "side", "close_up": Aim(zoom=3.0)},
    "monolayer": {"close_up": Aim(zoom=3.2)},
    "steering": {"close_up": Aim(zoom=0.8, centre=(19.0, 16.0, 0.0))},
    "upstream": {"close_up": Aim(zoom=0.85)},
}
# The presets that also head a page, with that picture's name.
HEADINGS = {"slit": "slit", "big-cargo": "big-cargo", "walkers": "walkers", "paper-1.5": "large"}


def command(*words: object) -> None:
    if main(list(map(str, words))):
        sys.exit(f"Failed: {words}")


def save(image: Image.Image, name: str, width: int | None = None, quality: int = 80) -> None:
    if width:
        image.thumbnail((width, image.height), Image.Resampling.LANCZOS)
    image.convert("RGB").save(PICTURES / f"{name}.webp", quality=quality, method=6)


def run_of(name: str, seconds: float) -> str:
    """The folder of a preset's run, which is made or extended as need be."""
    length = ("--quiet", "--set", f"duration={seconds}")
    if not Path(name).exists():
        fewer = ("--set", f"particles={FEWER[name]}") if name in FEWER else ()
        command("run", name, "--out", name, *length, *fewer)
    with open_recording(name) as recording:
        is_short = recording.times[-1] < seconds - 1e-6
    if is_short:
        command("resume", name, *length)
    return name


def preset(name: str) -> None:
    with open_recording(run_of(name, MOMENTS[name])) as recording, create_renderer() as renderer:
        setup = recording.setup
        shown = replace(presentation_of(setup), **LOOKS.get(name, {}))
        traced = None if shown.traced is None else shown.traced % setup.mover_count
        look = {"colour": shown.colour, "colour_range": shown.colour_range}
        look["hidden"] = frozenset({"axes"})
        replay = Replay([recording], traced=traced, look=look, streaks=shown.streaks)
        scene = replay.scene(MOMENTS[name])
        camera = shown.camera(scene)
        if shown.flow:
            pane = scene.panes[0]
            flow = flow_slice(setup, *flow_sources(setup.physics, recording[-1]), camera)
            scene = replace(scene, panes=(replace(pane, flow=flow),))
        save(renderer.render(scene, camera, SMALL), f"gallery/{name}", quality=60)
        if name in HEADINGS:
            save(renderer.render(scene, camera, (960, 400)), HEADINGS[name])


def step_out() -> None:
    """A still would not show it, so this preset's picture is its mean speed against time."""
    with open_recording(run_of("step-out", MOMENTS["step-out"])) as recording:
        chart = chart_of(OBSERVABLES["mean_speed"], [trajectory_of(recording, 0.5)])
        figure = charts_figure([chart])
    figure.set_size_inches(4, 4 * SMALL[1] / SMALL[0])
    write_figure(figure, Path("step-out.png"))
    save(Image.open("step-out.png"), "gallery/step-out", SMALL[0])


def animation() -> None:
    """Few and small frames, to stay under 3 MB."""
    options = "--size 720x360 --fps 12 --speed 4 --zoom 0.9 --colour-range 0.6 8 --to 22 "
    options += "--background white --hide grid axes colourbar --overwrite"
    command("render", run_of("fingers", 22), "--out", PICTURES / "fingering.gif", *options.split())


def still() -> None:
    options = "--out", "still.png", "--plots", "--time", 15, "--overwrite"
    command("render", run_of("fingers", 15), *options)
    save(Image.open("still.png"), "still")


def curve() -> None:
    beads = ROOT / "examples" / "beads.toml"
    command("predict", beads, "--frequencies", 1, 2, 4, 8, 16, "--out", "curve")
    save(Image.open("curve/speed-against-frequency.png"), "curve", 520, 90)


def tutorial() -> None:
    """The pictures that its own commands make."""
    shutil.copytree(ROOT / "examples", "examples", dirs_exist_ok=True)
    shutil.rmtree("swarm", ignore_errors=True)
    for line in re.findall(r"^\./run ((?:fit|run|render) .*)", TUTORIAL, re.MULTILINE):
        command(*line.split())
    save(Image.open("mine/fit.png"), "fit", 520, 90)
    save(Image.open("swarm/still.png"), "swarm", 800)


def phase_diagram() -> None:
    command("sweep", ROOT / "examples" / "phase-diagram.toml", "--out", "diagram")
    save(Image.open("diagram/heat_map.png"), "phase-diagram", 900, 90)


def shoot(tab: Tab, name: str, part: str = "body") -> None:
    tab.page.mouse.move(0, 0)
    tab.page.evaluate("document.activeElement.blur()")
    tab.page.wait_for_selector("#activity", state="hidden")
    tab.settle(plots=True)
    time.sleep(5)  # for the camera to come to rest
    save(Image.open(io.BytesIO(tab.page.locator(part).screenshot())), name, quality=85)


def page() -> None:
    """It does what the tutorial says."""
    with Server("--paused") as server, chromium() as browser, Tab(browser, server.url) as tab:
        tab.ready().button("Compare as twins").click()
        tab.run_until(15)
        shoot(tab, "twins")
        tab.page.click("#keep-first")
        shoot(tab, "dashboard")

        tab.unfold("View")
        tab.button("Side").click()
        tab.page.get_by_label("Fluid flow").check()
        shoot(tab, "flow", "#stage")

        tab.button("My experiment").click()
        for label, typed in re.findall(
            r"^\| \*\*(.+?)\*\* \| (?:`(.+?)`)?", TUTORIAL, re.MULTILINE
        ):
            tab.page.locator("#mine").get_by_label(label, exact=True).fill(typed)
        tab.button("Predict").click()
        tab.wait_for("#mine-files a")
        shoot(tab, "my-experiment", "#mine")


MAKERS = {name: partial(preset, name) for name in preset_names()} | {
    "step-out": step_out,
    "still": still,
    "animation": animation,
    "curve": curve,
    "tutorial": tutorial,
    "phase-diagram": phase_diagram,
    "page": page,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(MAKERS))
    parser.add_argument(
        "--keep", metavar="DIR", help="keep the runs in this folder, and reuse them"
    )
    args = parser.parse_args()
    if unknown := set(args.names) - set(MAKERS):
        parser.error(f"no such picture: {', '.join(sorted(unknown))}")
    with nullcontext(args.keep) if args.keep else tempfile.TemporaryDirectory() as folder:
        Path(folder).mkdir(exist_ok=True)
        with chdir(folder):
            for name in args.names or MAKERS:
                MAKERS[name]()
