"""The docs' Python examples run, and their links lead somewhere."""

import re
import runpy
import subprocess
import sys

import pytest

from microrollers.sim import Setup
from support.needs import REPOSITORY

PAGES = {
    path.name: path for path in [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/*.md"))]
}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_the_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(examples(page)), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES)
def test_local_links_exist(page):
    targets = re.findall(r"\]\((?!\w+:|#)([^)#]+)", text(page))
    assert [t for t in targets if not (PAGES[page].parent / t).exists()] == []


def test_every_page_is_in_the_readme():
    assert [p for p in PAGES if p != "README.md" and f"docs/{p}" not in text("README.md")] == []


def test_the_table_of_settings_is_up_to_date():
    script = runpy.run_path(REPOSITORY / "scripts" / "settings_table.py")
    written = text("settings.md").partition(script["MARK"])[2]
    assert written == script["tables"](), "Run scripts/settings_table.py."
    assert [name for name in Setup.model_fields if f"| `{name}` |" not in written] == []
