import shutil
from importlib.util import find_spec

import pytest

from microrollers.sim.files import setup_to_toml
from support.needs import missing
from support.page import Server, Tab, chromium
from support.runs import small_setup, wait_until


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: Playwright holds the thread's event loop while it runs."""
    if not (shutil.which("chromium") and find_spec("playwright")):
        missing("Chromium and Playwright are needed to drive the page")
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def server():
    """One server for all the tests that leave it running. It must end without a complaint."""
    with Server("single-roller", "--paused") as server:
        yield server
        assert server.interrupt() == 0
        assert len(server.log.splitlines()) == 1, server.log


@pytest.fixture(scope="module")
def open_tab(browser, server):
    """Loading a page takes longer than most tests, so a module shares one."""
    with Tab(browser, server.url).ready() as tab:
        yield tab


@pytest.fixture
def tab(open_tab, tmp_path):
    """A page on a small run that is paused at t = 0."""
    tab = open_tab
    tab.tidy()
    (tmp_path / "small.toml").write_text(setup_to_toml(small_setup()), encoding="utf-8")
    assert tab.upload(tmp_path / "small.toml").startswith("Opened")
    tab.button("Dismiss").click()
    wait_until(lambda: tab.line("particles") == "24" and tab.line("rate") != "paused")
    tab.pause()
    tab.button("Reset").click()
    wait_until(lambda: tab.step == 0)
    yield tab
    if tab.button("Pause").is_visible():
        tab.pause()
    problems, tab.problems[:] = list(tab.problems), []
    assert not problems
