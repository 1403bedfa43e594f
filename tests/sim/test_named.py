"""Beads and fluids by name."""

from typing import get_args

import pytest

from microrollers.app.export.methods import methods_text
from microrollers.kernels import InputError
from microrollers.sim import Setup, load_setup
from microrollers.sim.files import setup_to_toml
from microrollers.sim.prediction.case import case_of
from microrollers.sim.setup.named import BEADS, unchanged_figures
from microrollers.sim.setup.settings import Fluid, schema_of

THICK = "glycerol 60 wt%"


def codes(setup):
    return [note.code for note in setup.replace(model="paper").notes]


def test_every_name_has_figures_with_doubts_that_raise_no_note():
    assert list(BEADS) == schema_of("bead")["enum"]
    for bead, fluid in zip(BEADS, get_args(Fluid)[1:], strict=True):
        setup = Setup(bead=bead, fluid=fluid)
        assert setup.doubts.keys() == unchanged_figures(setup).keys() > {"viscosity"}
        assert set(codes(setup)) <= {"no-figure", "sinking"}
        assert ("no-figure" in codes(setup)) == (bead in ("M-270", "silica"))


@pytest.mark.parametrize(
    ("percent", "celsius", "centipoise", "density"),
    [
        (20, 20, 1.76, 1.0469),
        (40, 20, 3.72, 1.0993),
        (60, 30, 7.19, 1.1483),
        (80, 20, 60.1, 1.2085),
    ],
)
def test_a_mixture_has_the_handbooks_values(percent, celsius, centipoise, density):
    setup = Setup(fluid=f"glycerol {percent} wt%", temperature=f"{celsius} C")
    assert 1e3 * setup.viscosity == pytest.approx(centipoise, rel=0.025)
    assert setup.fluid_density == pytest.approx(density, abs=0.0015)


def test_a_value_beside_the_name_or_after_it_holds_and_an_earlier_one_does_not():
    own = Setup(bead="M-450", radius=2, density=1.5)
    assert (own.radius, own.density) == (2, 1.5)
    assert own.doubts.keys() == unchanged_figures(own).keys() == {"susceptibility", "saturation"}
    assert Setup(bead="M-450").replace(radius=2, density=1.5) == own
    assert Setup(radius=2, weight=0.1).replace(bead="M-450") == Setup(bead="M-450")
    assert Setup(bead="M-450").replace(bead="silica") == Setup(bead="silica")
    assert Setup(bead="M-450", fluid=THICK).replace(bead=None, fluid=None) == Setup()
    assert Setup(viscosity=0.1, temperature=300).replace(fluid="water").viscosity < 1e-3


def test_a_mixture_follows_the_temperature_until_its_figure_is_replaced():
    cool = Setup(fluid=THICK, temperature="20 C")
    assert cool.replace(temperature="30 C") == Setup(fluid=THICK, temperature="30 C")
    warm = cool.replace(viscosity=0.02).replace(temperature="30 C")
    assert warm.viscosity == 0.02 and warm.fluid_density < cool.fluid_density
    with pytest.raises(InputError, match="would change the fluid's viscosity"):
        cool.replace(protocol=[{"time": 1, "temperature": 300}])
    with pytest.raises(InputError, match="cover 0 to 100 °C"):
        cool.replace(temperature=22)
    with pytest.raises(InputError, match=r"bead = 'M450'.*'M-450'"):
        Setup(bead="M450")


@pytest.mark.parametrize(
    "changes", [{}, {"saturation": None}, {"weight": 0.1, "radius": 2}, {"susceptibility": 0}]
)
def test_a_saved_setup_has_its_figures_and_no_others(tmp_path, changes):
    setup = Setup(bead="M-450", fluid=THICK, temperature="25 ± 1 C").replace(**changes)
    (path := tmp_path / "setup.toml").write_text(setup_to_toml(setup), encoding="utf-8")
    assert load_setup(path) == setup == eval(repr(setup))
    assert load_setup(path).replace(temperature=300) == setup.replace(temperature=300)


def test_the_report_and_the_methods_cite_only_what_is_unchanged_and_acts():
    setup = Setup(bead="M-450", fluid=THICK, particles=1, diameter="4.5 ± 0.2 um")
    for text in methods_text(setup).replace("`", ""), " ".join(case_of(setup)[1]):
        assert "Dynabeads M-450, density 1.6 ± 0.1 g/cm³: published figures, second-hand" in text
        assert "Cheng" in text and "own estimate" in text and "CortExplore" not in text
    assert "`saturation` 31 ± 3 kA/m" in methods_text(setup.replace(drive="field"))
