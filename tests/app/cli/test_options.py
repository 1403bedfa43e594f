"""The flags that several commands share."""

import argparse
from typing import Annotated

import pytest
from pydantic import BaseModel, Field, create_model

from microrollers.app.cli import options
from microrollers.kernels import InputError
from microrollers.sim.files import read_start

pytestmark = pytest.mark.filterwarnings("ignore::microrollers.sim.files.InputWarning")


def parsed(*words):
    parser = argparse.ArgumentParser()
    options.add_setup_arguments(parser)
    return parser.parse_args(list(map(str, words)))


def test_columns_and_frame_are_named_on_the_command_line(tmp_path):
    (table := tmp_path / "t.csv").write_text("row,col,Bild\n1,2,1\n9,8,2\n3,4,2\n")
    named = "--columns", "x=col,y=row,frame=Bild", "--frame", "-1"
    for words in ("fingering", "--positions", table), (table,):
        setup = options.setup_from(parsed(*words, *named))
        assert read_start(setup)[:, :2].tolist() == [[8, 9], [4, 3]]
        assert "finger" not in setup.description.lower()
    with pytest.raises(InputError, match="--frame applies to a positions file"):
        options.setup_from(parsed("fingering", "--frame", 1))


class Pillar(BaseModel):
    center: tuple[float, float]


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        (tuple[Annotated[float, Field(ge=0)], float] | None, "1, 2.5", [1, 2.5]),
        (tuple[float, ...], "[1 2 3]", [1, 2, 3]),
        (str | None, "1, 2", "1, 2"),
        (tuple[Pillar, ...], '[{shape="a", center=[1,2]}]', [{"shape": "a", "center": [1, 2]}]),
        (tuple[Pillar, ...], "{center=[1,2]}", [{"center": [1, 2]}]),
        (tuple[Pillar, ...], "[]", []),
    ],
)
def test_set_reads_a_value_as_its_field_asks(monkeypatch, kind, text, value):
    monkeypatch.setattr(options, "Setup", create_model("Setup", new=(kind, None)))
    assert options.overrides_from(parsed("a", "--set", f"new={text}")) == {"new": value}


def test_a_table_that_the_shell_has_unquoted_is_explained():
    with pytest.raises(InputError, match="single quotes"):
        options.overrides_from(parsed("a", "--set", "obstacles=[{shape=pillar}]"))
