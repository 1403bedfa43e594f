"""The manual is true: its commands and examples run, and what it names and links to exists."""

import html
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import chdir, redirect_stdout
from io import StringIO
from urllib.request import urlopen

import pytest

from microrollers.app.cli import main
from microrollers.app.dashboard.my_experiment import FORM, Form
from microrollers.sim import Setup, predict
from microrollers.sim.presets import preset_names
from support.needs import REPOSITORY
from support.page import Server

PAGES = {
    path.name: path for path in [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/*.md"))]
}
LINKING = PAGES | {"CHANGELOG.md": REPOSITORY / "CHANGELOG.md"}
FIRST_PAGES = "README.md", "tutorial.md"
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"\d+(?:\.\d+)?")


def text(page):
    return LINKING[page].read_text(encoding="utf-8")


def prose(page):
    return FENCED.sub("", text(page))


def blocks(page, language):
    return [code for kind, code in FENCED.findall(text(page)) if kind == language]


def commands(code):
    lines = code.replace("\\\n", "").splitlines()
    return [tuple(shlex.split(line, comments=True)) for line in lines if line.strip()]


def squeezed(lines):
    return [" ".join(line.split()) for line in lines.splitlines() if line.strip()]


def output_of(command):
    assert command[0] == "./run"
    with redirect_stdout(StringIO()) as output:
        assert main(command[1:]) == 0, command
    return output.getvalue()


def assert_quoted(quoted, output, tolerance):
    """Each quoted line was printed, with numbers that agree to the relative `tolerance`."""
    printed = {NUMBER.sub("#", line): line for line in reversed(squeezed(output))}
    for line in squeezed(quoted):
        pattern = NUMBER.sub("#", line)
        assert pattern in printed, f"{line!r} is not in:\n{output}"
        ours, real = (list(map(float, NUMBER.findall(each))) for each in (line, printed[pattern]))
        assert ours == pytest.approx(real, rel=tolerance, abs=0), output


def test_the_readme_and_the_tutorial_can_be_followed(tmp_path, monkeypatch):
    """A `text` block quotes the output of the commands before it."""
    shutil.copytree(REPOSITORY / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    outputs = {("./run",): "", ("./run", "test"): ""}  # The first has a test of its own, below.
    for page in FIRST_PAGES:
        for language, code in FENCED.findall(text(page)):
            assert language in ("sh", "text", "python"), f"Nothing runs this:\n{code}"
            if language == "sh":
                typed = commands(code)
                outputs |= {each: output_of(each) for each in typed if each not in outputs}
            elif language == "text":
                # A layer is simulated, and another machine gives another realisation.
                tolerance = 0.05 if "area_fraction" in str(typed) else 0
                assert_quoted(code, "".join(outputs[each] for each in typed), tolerance)
    files = re.findall(r"`(\w+/[\w/.-]+\.\w+)`", " ".join(map(prose, FIRST_PAGES)))
    assert files and [name for name in files if not (tmp_path / name).exists()] == []


def test_the_tutorials_form_gives_the_speed_that_it_quotes():
    boxes = {box.label.partition(" (")[0]: box for group in FORM.values() for box in group}
    texts = {box.name: box.example or next(iter(box.choices or [""])) for box in boxes.values()}
    typed = re.findall(r"^\| \*\*(.+?)\*\* \| (?:`(.+?)`)?", text("tutorial.md"), re.MULTILINE)
    draft = Form().read(texts | {boxes[label].name: value for label, value in typed}, False)
    assert f" {predict(draft.setup).rows[0][1]}" in prose("tutorial.md")


def test_the_dashboard_starts_and_has_the_controls_that_are_named_in_bold():
    with Server() as server, urlopen(server.url) as response:
        page = html.unescape(response.read().decode())
    labels = {label.partition(" (")[0].strip() for label in re.findall(r">([^<]+)<", page)}
    for name in "tutorial.md", "dashboard.md":
        named = set(re.findall(r"\*\*(.+?)\*\*", prose(name)))
        assert named and named - labels == set(), name


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", ["beads.md", "chamber.md", "cargo.md", "fields.md"])
def test_the_setups_of_the_task_pages_are_accepted(page):
    with chdir(REPOSITORY / "assets" / "presets"):  # which has the picture of a chip
        assert [Setup(**tomllib.loads(code)) for code in blocks(page, "toml")]


@pytest.mark.parametrize(
    ("page", "name"), [("beads.md", "beads.toml"), ("sweeps.md", "phase-diagram.toml")]
)
def test_an_example_is_shown_as_it_is(page, name):
    assert (REPOSITORY / "examples" / name).read_text(encoding="utf-8") in blocks(page, "toml")


def anchors(page):
    """Those that GitHub gives to the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", LINKING)
def test_links_and_pictures_lead_somewhere(page):
    broken = []
    for target in re.findall(r"\]\((?!\w+:)([^)]+)\)", prose(page)):
        name, _, anchor = target.partition("#")
        path = LINKING[page].parent / name if name else LINKING[page]
        if not path.exists() or (anchor and anchor not in anchors(path.name)):
            broken.append(target)
    assert broken == []


def test_every_page_is_in_the_readme():
    assert [p for p in PAGES if p != "README.md" and f"docs/{p}" not in text("README.md")] == []


def test_the_manual_has_at_most_32000_words():
    assert sum(len(text(page).split()) for page in PAGES) <= 32_000


def test_the_gallery_has_every_preset_with_its_picture():
    shown = re.findall(r"gallery/([\w.-]+)\.webp\)<br>`\1`", text("gallery.md"))
    assert sorted(shown) == sorted(preset_names())


def test_the_table_of_settings_is_up_to_date():
    script = runpy.run_path(REPOSITORY / "scripts" / "settings_table.py")
    written = text("settings.md").partition(script["MARK"])[2]
    assert written == script["tables"](), "Run scripts/settings_table.py."
    assert [name for name in Setup.model_fields if f"\n| `{name}` " not in written] == []
