"""The dashboard as a user meets it: the real command in a process, and a page in Chromium."""

import base64
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from support.runs import wait_until

PATIENCE = 240  # seconds; the first step may have to compile the kernels

_PLOTTED = """(name) => {
  const data = window.Bokeh?.documents[0]?.get_model_by_name(name)?.data ?? {};
  const plain = (cell) => (ArrayBuffer.isView(cell) ? [...cell] : cell);
  return Object.fromEntries(Object.entries(data).map(([key, all]) => [key, [...all].map(plain)]));
}"""
_TIDY = """() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  for (const fold of all("details, dialog")) fold.close ? fold.close() : (fold.open = false);
  for (const box of all("details:has(#still, #scale) input:not([type=file])")) {
    box.checked = box.defaultChecked;
    box.value = box.defaultValue;
  }
  for (const list of all("details:has(#still) select")) list.selectedIndex = 0;
  return all(":is(#theme, #pin, #average)[aria-pressed=true]").length > 0;
}"""


class Server:
    """`microrollers ARGS`, in a temporary working folder."""

    def __init__(self, *arguments, environment=None, program=("-m", "microrollers.app")):
        self._temporary = tempfile.TemporaryDirectory()
        self.folder = Path(self._temporary.name)
        port = () if "--port" in arguments else ("--port", "0")
        with (self.folder / "log").open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, *program, "--no-browser", *port, *map(str, arguments)],
                cwd=self.folder,
                env=os.environ | {"PYTHONUTF8": "1"} | (environment or {}),
                stdout=log,
                stderr=subprocess.STDOUT,
            )

    @property
    def log(self):
        return (self.folder / "log").read_text(encoding="utf-8")

    @property
    def url(self):
        pattern = re.compile(r"dashboard is at (\S+)")
        wait_until(lambda: pattern.search(self.log) or self.process.poll() is not None)
        assert pattern.search(self.log), self.log
        return pattern.search(self.log)[1]

    def interrupt(self, number=signal.SIGINT):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            if self.process.poll() is None:
                self.interrupt()
        finally:
            self.process.kill()
            self._temporary.cleanup()


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        # With no GPU, compositing on the CPU is much cheaper than emulating one.
        flags = ["--disable-gpu", "--disable-software-rasterizer"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        try:
            yield browser
        finally:
            browser.close()


class Tab:
    """One open page. `problems` collects its errors and any request that leaves the server."""

    def __init__(self, browser, url, size=(1440, 900), dark=False, touch=False):
        self.page = browser.new_page(
            viewport={"width": size[0], "height": size[1]},
            color_scheme="dark" if dark else "light",
            has_touch=touch,
        )
        self.page.set_default_timeout(PATIENCE * 1000)
        self.problems = []
        self.page.on("pageerror", lambda error: self.problems.append(str(error)))
        self.page.on("console", lambda m: m.type == "error" and self.problems.append(m.text))
        own = (url, "blob:", "data:")
        self.page.on("request", lambda r: r.url.startswith(own) or self.problems.append(r.url))
        self.page.goto(url)

    def ready(self):
        """Wait for the first picture."""
        self.page.wait_for_selector("#view[data-picture]")
        return self

    def tidy(self):
        """Undo the choices that outlast a run, by loading the page again if there are any."""
        self.page.set_viewport_size({"width": 1440, "height": 900})
        if self.page.evaluate(_TIDY):
            self.page.evaluate("localStorage.clear()")
            self.page.reload()
            self.ready()

    def text(self, selector):
        return self.page.locator(selector).first.text_content()

    def line(self, name):
        return self.text(f'[data-line="{name}"]')

    @property
    def step(self):
        return int(self.line("step"))

    @property
    def pictures(self):
        return int(self.page.get_attribute("#view", "data-picture"))

    def picture(self):
        """The view as the bytes of a PNG."""
        return base64.b64decode(self.page.evaluate("view.toDataURL()").partition(",")[2])

    def plotted(self, name, part="lines"):
        """The columns that the browser's copy of a plot holds. A log axis has logarithms."""
        return defaultdict(list, self.page.evaluate(_PLOTTED, f"{name}-{part}"))

    def readout(self, plot):
        return self.text(f'[data-figures="{plot}"]')

    @property
    def plots(self):
        """The names of those on show."""
        return set(
            self.page.locator("figure:visible").evaluate_all("all => all.map(f => f.dataset.name)")
        )

    def show_plots(self, name):
        self.page.get_by_role("tab", name=name).click()
        self.page.get_by_role("tab", name=name, selected=True).wait_for()

    def type(self, selector, text):
        self.page.fill(selector, str(text))
        self.page.press(selector, "Enter")

    def run_until(self, seconds):
        self.type("#until", seconds)
        wait_until(
            lambda: float(self.line("time")) > seconds - 0.009 and self.line("rate") == "paused",
            3600,
        )

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def unfold(self, name):
        fold = self.page.locator("details", has=self.page.locator(f'summary:text-is("{name}")'))
        if fold.get_attribute("open") is None:
            fold.locator("summary").click()

    def enter(self, field, text):
        """Type into one of the setup's fields."""
        box = self.page.locator(f'[data-field="{field}"]')
        box.fill(str(text))
        box.blur()

    def run(self, steps):
        """Play for at least so many steps, and pause."""
        goal = self.step + steps
        self.button("Play").click()
        wait_until(lambda: self.step >= goal)
        self.pause()

    def pause(self):
        self.button("Pause").click()
        wait_until(lambda: self.line("rate") == "paused")

    def take_steps(self, count):
        goal = self.step + count
        for _ in range(count):
            self.button("Step").click()
        wait_until(lambda: self.step == goal)

    def upload(self, *paths):
        """Open files, and return what the page says to that."""
        for dismiss in self.button("Dismiss").all()[::-1]:
            dismiss.click()
        self.page.set_input_files("#files", paths)
        return self.text("#notices .message span")

    def download(self, button, folder):
        with self.page.expect_download() as download:
            self.button(button).click()
        path = Path(folder) / download.value.suggested_filename
        download.value.save_as(path)
        return path

    def positions(self, folder):
        self.unfold("Export")
        rows = self.download("Export positions", folder).read_text().splitlines()[1:]
        moving = [row for row in rows if not row.endswith("obstacle")]
        return np.loadtxt(moving, delimiter=",", usecols=(0, 1, 2))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.page.context.close()
