import ast
import io

import av
import numpy as np
import pytest

from microrollers.app import show
from microrollers.kernels import InputError
from microrollers.sim import Simulation
from microrollers.sim.runs import open_recording, save_run, summarize
from support.needs import REPOSITORY
from support.runs import small_setup
from support.scenes import coloured

SIZE = (320, 200)


def test_a_setup_or_a_simulation_is_a_picture_with_its_profiles():
    with Simulation(small_setup()) as simulation:
        assert show(small_setup(), size=SIZE).picture == show(simulation, size=SIZE).picture
        simulation.step(2)
        shown = show(simulation, size=SIZE)
    assert repr(shown) == "<24 rollers at t = 0.032 s>"
    assert shown.movie is None and coloured(shown.picture)[:-50].sum() > 500
    assert len(shown.figure.axes) == 3 and shown._repr_html_().count("<img") == 2


def test_states_a_recording_and_a_folder_are_a_movie(tmp_path):
    with Simulation(small_setup()) as simulation:
        states = simulation.step(4, record=2) + simulation.step(4, record=2)
    save_run(tmp_path, small_setup(), dict.fromkeys(states))
    with open_recording(tmp_path) as recording:
        speed = summarize(recording, lag=0.064)
        assert "5 frames" in repr(speed) and f"mean speed {speed.speed:.3g} µm/s" in repr(speed)
        for things in [(simulation, states), (states, simulation), (recording,), (tmp_path,)]:
            shown = show(*things, size=SIZE, plots=["speeds"], lag=0.064)
            assert len(list(av.open(io.BytesIO(shown.movie)).decode(video=0))) == 5
            assert "<video" in shown._repr_html_()
            moved = np.mean(states[-1].positions[:, 0] - states[2].positions[:, 0])
            assert shown.figure.axes[0].get_title("right").startswith(f"⟨v⟩ {moved / 0.064:.3g} ")
    assert show(tmp_path, time=0.03, size=SIZE, plots=[]).movie is None
    for things, options, words in [
        ((states,), {}, r"show\(simulation, states\)"),
        ((simulation, states[::-1]), {}, "oldest first"),
        ((3,), {}, "Give a Setup"),
        ((tmp_path,), {"plots": ["hights"]}, "It has: heights"),
        ((tmp_path,), {"time": 9}, "run from 0 to 0.128"),
    ]:
        with pytest.raises(InputError, match=words):
            show(*things, **options)


def test_the_example_notebook_runs_in_a_real_kernel(tmp_path):
    """With one point and the quick model, set where a reader would set them."""
    import nbformat  # These take seconds to import, which the other workers are spared.
    from nbclient import NotebookClient

    notebook = nbformat.read(REPOSITORY / "examples" / "lab-to-figure.ipynb", 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    cells[0].source += "\nfrequencies, accuracy = [9], 0.2"
    cells[0].source += "\nlayer = layer.replace(lubrication=False, drive='torque', max_torque=None)"
    NotebookClient(notebook, timeout=180, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in cells for output in cell.outputs]
    pages = "".join(data.get("text/html", "") for data in shown)
    assert "<video" in pages and "<iframe" in pages
    assert any("image/png" in output.get("data", {}) for output in cells[3].outputs)
    low, high = ast.literal_eval(cells[3].outputs[0].text)[9]
    assert 0 < low < high < 1.2 * low
    assert (tmp_path / "speed-against-frequency.pdf").read_bytes().startswith(b"%PDF")
