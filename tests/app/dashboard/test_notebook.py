"""The dashboard, opened from Python and held in another page as a notebook holds it."""

import functools
import http.server
import threading

import numpy as np
import pytest

from microrollers.app import open_dashboard
from microrollers.sim import Simulation
from support.runs import small_setup, wait_until

pytestmark = pytest.mark.browser


def test_it_carries_a_simulation_on_in_a_frame_and_gives_the_result_back(browser, tmp_path):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as notebook,
        Simulation(small_setup(), extra_forces=[lambda state: -1e-3 * state.positions]) as own,
    ):
        threading.Thread(target=notebook.serve_forever, daemon=True).start()
        own.step(3)
        origin = f"localhost:{notebook.server_port}"
        with open_dashboard(own, origins=[origin]) as dashboard, browser.new_page() as page:
            (tmp_path / "index.html").write_text(dashboard._repr_html_())
            page.set_default_timeout(240_000)
            page.goto(f"http://{origin}/")
            frame = page.frame_locator("iframe")
            frame.locator("#view[data-picture]").wait_for()
            frame.locator("#noise").click()
            frame.locator("#step").click()
            wait_until(lambda: frame.locator('[data-line="step"]').text_content() == "4")
            with dashboard.simulation() as steered:
                own.update(noise=False)
                own.step()
                assert np.array_equal(steered.positions, own.positions)
                assert steered.setup == own.setup
        notebook.shutdown()
