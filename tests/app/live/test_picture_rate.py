"""Pictures give way to a simulation that falls behind on few cores."""

import pytest

from microrollers.app.live import render_loop
from microrollers.app.live.worker import Worker


@pytest.mark.parametrize(
    ("share_of_the_pace", "cores", "pictures"), [(1, 2, 24), (0.7, 2, 12), (0.7, 8, 24), (0, 2, 24)]
)
def test_the_pictures_in_a_second(lab, monkeypatch, share_of_the_pace, cores, pictures):
    assert lab.worker.stop(30)
    lab.worker.playing, lab.worker.pace = True, 0.5
    monkeypatch.setattr(Worker, "steps_per_second", share_of_the_pace * 0.5 / lab.setup.dt)
    monkeypatch.setattr(render_loop, "thread_count", lambda: cores)
    assert render_loop._Turn(beat=0.0).due(lab.worker, 1) == pytest.approx(1 / pictures)
