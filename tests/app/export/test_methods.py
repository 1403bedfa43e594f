import math

import numpy as np
import pytest

from microrollers.app.export.methods import methods_text
from microrollers.sim import Setup, State, load_setup
from microrollers.sim.dynamics.sampling import sample_start

CARGO = {"shape": "disc", "spheres": 9, "passive": True}


def census(text):
    rows = text.split("## Particles\n\n")[1].split("\n\n")[0].splitlines()[2:]
    return {kind: rest for kind, *rest in (row.strip("| ").split(" | ") for row in rows)}


@pytest.mark.parametrize("shape", ["layer", "strip", "disc"])
def test_rollers_and_a_cargo_each_have_their_own_area_fraction(shape):
    text = methods_text(Setup(particles=16, bodies=[CARGO], shape=shape, area_fraction=0.25))
    assert census(text) == {
        "driven spheres": ["16", "16", "0.16"],
        "passive discs": ["1", "9", "0.09"],
        "all": ["17", "25", "0.25"],
    }
    assert "passive body felt no drive" in text and "`passive_fraction`" not in text


def test_a_box_sets_the_area_fraction():
    dimers = {"shape": "rod", "spheres": 2, "count": 5}
    setup = Setup(particles=20, passive_fraction=0.25, bodies=[dimers], radius=1, periodic=(20, 50))
    found = census(text := methods_text(setup))
    for kind, spheres in {"driven spheres": 15, "passive spheres": 5, "driven dimers": 10}.items():
        assert float(found[kind][2]) == pytest.approx(spheres * math.pi / 1000, rel=1e-3)
    assert "5 of the single spheres were passive" in text


def test_a_patch_beside_the_strip_adds_nothing_to_its_area_fraction():
    setup = load_setup("cargo", particles=300)
    rollers = sample_start(setup.physics)[:240]
    covered = len(rollers) * math.pi * setup.radius**2 / np.ptp(rollers[:, :2], axis=0).prod()
    found = census(methods_text(setup))
    assert float(found["driven spheres"][2]) == pytest.approx(covered, rel=0.05)
    assert found["passive spheres"] == ["60", "60", "–"]


@pytest.mark.parametrize(("box", "covered"), [((0, 0), "–"), ((0, 10), "–"), ((10, 10), "0.09425")])
def test_a_file_gives_the_kinds_and_only_a_box_an_area(box, covered):
    setup = Setup(particles=4, radius=1, periodic=box, positions_file="a.csv", passive_fraction=0.5)
    text = methods_text(setup, last=State(np.ones((4, 3)), passive=np.arange(4) < 1))
    assert census(text)["driven spheres"] == ["3", "3", covered]
    assert "read from a file" in text and "sampled" not in text
    assert "`area_fraction`" not in text and "`passive_fraction`" not in text


@pytest.mark.parametrize(
    ("preset", "said", "unsaid"),
    [
        ("equilibrium", "| spheres | 1,000 |", "`drive`"),
        ("single-roller", "no area fraction", "`area_fraction`"),
        ("monolayer", "a firm contact", "repelled"),
        ("steering", "From t = 8 s, there was no drive.", "passive"),
    ],
)
def test_a_preset_is_not_given_what_it_lacks(preset, said, unsaid):
    text = methods_text(load_setup(preset))
    assert said in text and unsaid not in text
