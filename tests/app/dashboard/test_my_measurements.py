"""A table that is dropped on "My experiment", in a real browser."""

from pathlib import Path

import pytest

from microrollers.sim import fit, load_setup
from microrollers.sim.fitting.result import rows
from support.runs import START_PATIENCE, wait_until

pytestmark = pytest.mark.browser

EXAMPLES = Path(__file__).parents[3] / "examples"
BEADS = {"diameter": "10 um", "density": "2 g/cm3", "temperature": "22 C", "salt": "1 mM"}
BEADS |= {"frequency": "4 Hz", "area_fraction": "0.2"}
_DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  const event = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
  document.querySelector("#mine-form").dispatchEvent(event);
}"""
_RESET = """() => {
  const form = document.querySelector("#mine-form");
  form.reset();
  form.elements.fitted.value = "";
  for (const box of form.querySelectorAll(".filled")) box.classList.remove("filled");
  form.elements.frequency.dispatchEvent(new Event("input", { bubbles: true }));
  document.querySelector("#tab-prediction").click();
}"""


@pytest.fixture(autouse=True)
def _empty_form(tab):
    tab.page.evaluate(_RESET)
    yield
    tab.page.evaluate(_RESET)


def test_drop_see_fit_and_start_the_live_run(tab, tmp_path):
    page, table = tab.page, (EXAMPLES / "made-up-speeds.csv").read_text()
    tab.button("My experiment").click()
    for name, text in BEADS.items():
        page.fill(f"#mine [name={name}]", text)

    page.evaluate(_DROP, ["<b>mine.csv", table.replace(" (um/s)", "")])
    assert "give “Units” um/s" in wait_until(lambda: tab.text("#fit-refusal"))
    page.fill("[data-name=units]", "um/s")
    page.keyboard.press("Enter")
    wait_until(page.locator("#fit-files a").count, START_PATIENCE)
    assert tab.text("#fit-name") == "<b>mine.csv: 35 values of 5 beads"
    assert page.locator("#fit-curve circle.measured").count() == 7
    assert page.locator("#fit-curve polygon").count() == 1
    assert "Nothing is fitted" in tab.text("#fit-verdict")

    page.click("#fit-start")
    wait_until(page.locator("#fit-taken:visible, #fit-failure:visible").count, START_PATIENCE)
    expected = fit(EXAMPLES / "beads.toml", EXAMPLES / "made-up-speeds.csv")
    shown = [row.locator("td").all_text_contents() for row in page.locator("#fit-table tr").all()]
    assert [cells[1:] for cells in shown[1:]] == [list(row[1:]) for row in rows(expected)]
    assert not page.is_visible("#fit-outdated")

    page.click("#mine-run")
    wait_until(lambda: tab.line("particles") == "144")
    tab.click_any("body.moving #play")
    tab.unfold("Open and save")
    live = load_setup(tab.download("Save setup", tmp_path))
    assert (live.friction, live.area_fraction) == (expected.setup.friction, 0.2)
    assert live.fitted == expected.setup.fitted

    tab.button("My experiment").click()
    page.fill("#mine [name=diameter]", "5 um")
    assert page.is_visible("#fit-outdated")
    page.click("#fit-taken button")
    assert page.input_value("#mine [name=friction]") == ""
    page.click("#fit-remove")
    wait_until(lambda: page.is_visible("#fit-invitation"))
