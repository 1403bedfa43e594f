"""A mixture in a real browser."""

import pytest

from microrollers.sim.files import setup_to_toml
from support.runs import small_setup

pytestmark = pytest.mark.browser

NAME = "batch_D cargo"  # The page must not take its end for a subscript.


def test_a_cargo_is_named_through_twins_a_saved_run_a_new_count_and_undo(tab, tmp_path):
    cargo = {"name": NAME, "diameter": 4, "passive": True, "center": (40, 5)}
    (tmp_path / "cargo.toml").write_text(setup_to_toml(small_setup(species=[cargo])), "utf-8")
    tab.unfold("View")
    assert not tab.page.is_visible("#streaks")
    tab.start_from(tmp_path / "cargo.toml")
    tab.type("#streaks", 0.1)
    tab.take_steps(3)
    assert tab.line("particles") == f"24 rollers and 1 {NAME}"
    assert f"{NAME} ⟨h⟩" in tab.readout("heights")
    tab.type("#selected", 24)
    tab.wait_for(f'#particle th:text-is("{NAME} 24, ⌀ 4 µm")')

    tab.unfold("Open and save")
    saved = tab.download("Save run", tmp_path)
    tab.button("Compare as twins").click()
    tab.take_steps(2)
    tab.show_plots("Motion")
    tab.wait_for(f'#legend li:text-is("Deterministic, {NAME}")')
    tab.enter("particles", 50)
    tab.wait_for(f'[data-line="particles"]:text-is("49 rollers and 1 {NAME}")')
    tab.page.click("#undo")
    tab.wait_for('[data-line="step"]:text-is("5")')

    assert tab.upload(saved).startswith("Opened")
    tab.type("#go", 0)
    assert f"{NAME} ⟨h⟩" in tab.readout("heights")
