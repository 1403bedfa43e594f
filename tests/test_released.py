"""What a release offered is still there: names, arguments, flags, defaults and presets.

Each file in `fixtures/` is `support.surface.surface()` as one release gave it. None is ever edited.
"""

import json
from pathlib import Path

import pytest

from support.surface import surface

RELEASES = sorted((Path(__file__).parent / "fixtures").glob("released-*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def present():
    return surface()


def takes_the_same_calls(old, new):
    def by_position(parameters):
        return [p[:2] for p in parameters if "POSITIONAL" in p[1]]

    defaults = {name: default for name, _, default in new}
    added = [p for p in new if p[0] not in [name for name, *_ in old]]
    return (
        by_position(new)[: len(by_position(old))] == by_position(old)
        and all(name in defaults and was in ("required", defaults[name]) for name, _, was in old)
        and all(default != "required" or kind.startswith("VAR") for _, kind, default in added)
    )


def test_a_changed_signature_is_noticed():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert takes_the_same_calls([a], [a, b])
    for old, new in ([a, b], [a]), ([a, b], [b, a]), ([], [a]), ([b], [[*b[:2], "2"]]):
        assert not takes_the_same_calls(old, new)


def test_names_and_arguments(released, present):
    assert released["names"].keys() - present["names"].keys() == set()
    changed = [
        name
        for name, old in released["names"].items()
        if not takes_the_same_calls(old, present["names"][name])
    ]
    assert changed == []


def test_commands_and_flags(released, present):
    for command, flags in released["flags"].items():
        for flag, choices in flags.items():
            assert set(choices) <= set(present["flags"][command][flag]), (command, flag)


def test_defaults_and_live_fields(released, present):
    assert released["defaults"] == {key: present["defaults"][key] for key in released["defaults"]}
    assert set(released["live"]) <= set(present["live"])


def test_presets_keep_their_physics(released, present):
    """A field that came later must be at its default, which is the released behaviour."""
    for name, fields in released["presets"].items():
        found = present["presets"][name]
        assert found == {key: fields.get(key, present["defaults"][key]) for key in found}, name
