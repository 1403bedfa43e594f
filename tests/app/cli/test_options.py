"""The flags that several commands share."""

import argparse

import pytest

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


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("passive_center", "1, 2.5", [1, 2.5]),
        ("field_bias", "[1 2 3]", [1, 2, 3]),
        ("description", "1, 2", "1, 2"),
        ("obstacles", '[{shape="a", center=[1,2]}]', [{"shape": "a", "center": [1, 2]}]),
        ("obstacles", "{center=[1,2]}", [{"center": [1, 2]}]),
        ("obstacles", "[]", []),
    ],
)
def test_set_reads_a_value_as_its_setting_asks(name, text, value):
    assert options.overrides_from(parsed("a", "--set", f"{name}={text}")) == {name: value}


def test_a_table_that_the_shell_has_unquoted_is_explained():
    with pytest.raises(InputError, match="single quotes"):
        options.overrides_from(parsed("a", "--set", "obstacles=[{shape=pillar}]"))
