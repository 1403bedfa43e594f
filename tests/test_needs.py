"""When a test may skip for want of outside reference data."""

from pathlib import Path

import pytest

from support import needs


def outcome(relative):
    """A skip is caught too, for otherwise a wrong one would skip this very test."""
    try:
        return needs.reference_data(relative)
    except (pytest.skip.Exception, pytest.fail.Exception) as stop:
        return type(stop)


def test_only_the_absence_of_the_whole_folder_skips(tmp_path, monkeypatch):
    monkeypatch.setattr(needs, "OUTSIDE_DATA", data := tmp_path / "data")
    assert outcome("tracks/a.csv") is pytest.skip.Exception
    data.mkdir()
    assert outcome("tracks/a.csv") is outcome("tracks") is pytest.fail.Exception
    (data / "tracks").mkdir()
    assert outcome("tracks/a.csv") is pytest.fail.Exception
    (data / "tracks/a.csv").touch()
    assert outcome("tracks/a.csv") == data / "tracks/a.csv"


def test_no_test_finds_that_folder_by_itself():
    own = {Path(__file__).resolve(), Path(needs.__file__).resolve()}
    for path in {*(needs.REPOSITORY / "tests").rglob("*.py")} - own:
        text = path.read_text("utf-8")
        assert not any(way in text for way in ("shared/data", '/ "shared"', "OUTSIDE_DATA")), path
