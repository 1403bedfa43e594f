"""What a setup leaves unknown: its doubts, and the surfaces on which it is silent."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from microrollers.kernels.errors import InputError, Note
from microrollers.kernels.interface import Array
from microrollers.kernels.near.resistance import THINNEST_FILM

from ..physics import Physics
from ..setup import Setup, water
from ..setup.fitted import Doubts
from ..setup.settings import SETTINGS
from .case import case_of, check_steady, is_lone
from .result import DEVIATIONS, FIT, MISFIT, Averages

# The ends of the plausible surfaces. They were chosen to hold known measurements.
_WEAKEST = 4.0  # kT
_ZETA = -60.0  # mV
_SALTS = 100.0, 0.01  # mM
_ROUGHNESS, _FRICTION = 0.005, 0.5  # µm, and Coulomb's μ

FLOOR = frozenset(
    ("roughness", "friction", "zeta", "wall_zeta", "wall_repulsion", "wall_repulsion_range")
) | {"salt", "debye_length"}
"""The settings that describe the surfaces between a bead and the floor."""

_THIN = 0.025  # a repulsion's range, in radii
_HALVINGS = 8  # in the search for a setting's bound
_LIFTED = ("floats", "no-steady-state")  # the codes of a weight that holds nothing down


class Surface(NamedTuple):
    """One plausible surface. A part that the setup gives is None, and any other is from 0 to 1."""

    charge: float | None = None
    """From the weakest repulsion to the strongest."""
    salt: float | None = None
    """From the shortest range of the repulsion to the longest."""
    roughness: float | None = None
    """0 is smooth, and 1 is rough."""
    friction: float | None = None

    def at(self, **levels: float) -> "Surface":
        """The same, with new levels for those of these parts that are unknown."""
        return self._replace(**{n: v for n, v in levels.items() if getattr(self, n) is not None})


AS_GIVEN = Surface()
Shifts = tuple[float, ...]
"""How far each doubted number is moved. 1 is `DEVIATIONS` standard deviations."""


class Unknown(NamedTuple):
    words: str
    """What it is, and between which ends."""
    remedy: str
    """The measurement that would settle it, as an imperative."""


class Unknowns:
    """The setups that a user's setup may really stand for."""

    def __init__(self, setup: Setup, case: Setup) -> None:
        self._setup, self._case = setup, case
        physics = case.physics
        # The settings of each repulsion that acts: its energy, and its range.
        self.doubts = Doubts.of(setup)
        # Fitted values of the floor stand for all that holds a bead at its height.
        is_calibrated = not FLOOR.isdisjoint(self.doubts.varied)
        self._repulsions = [] if is_calibrated else [("wall_repulsion", "wall_repulsion_range")]
        self._repulsions += [] if is_lone(physics) else [("repulsion", "repulsion_range")]
        self._energies = [name for name, _ in self._repulsions if getattr(case, name) is None]
        if case.zeta and case.wall_zeta is None and not is_calibrated:
            self._energies = ["wall_repulsion"]
        self._ranges = [
            name
            for energy, name in self._repulsions
            if getattr(case, name) is None and getattr(case, energy) != 0
        ]
        may_touch = case.lubrication and case.roughness != 0
        silent = (
            self._energies,
            self._ranges,
            may_touch and case.roughness is None,
            may_touch and case.friction is None,
        )
        self.smooth = Surface(*(0.0 if is_silent else None for is_silent in silent))
        """The surface with every unknown part at 0."""
        self.silent = [name for name, level in self.smooth._asdict().items() if level is not None]
        """The names of those parts."""
        self.doubted = [(each.name, each.part) for each in self.doubts.numbers]
        """The setting, and the part of it, that each of the `Shifts` moves. Numbers that a fit
        found to be correlated with it move along."""
        self.unmoved: Shifts = (0.0,) * len(self.doubted)
        # A search makes many setups. That is quicker with no doubts to read and nothing to choose.
        values = self._values(self.unmoved)
        self._is_direct = is_lone(physics) and not setup.has_passive
        self._plain = (case if self._is_direct else setup).replace(**values)
        plain = self._plain if self._is_direct else case_of(self._plain)[0]
        self._cases = {self.unmoved: (plain, self.unmoved, "")}

    @property
    def nearest(self) -> Surface:
        """The surface that brings beads nearest to the floor, and grips them."""
        return self.smooth.at(roughness=1.0, friction=1.0)

    @property
    def farthest(self) -> Surface:
        return self.smooth.at(charge=1.0, salt=1.0)

    def undone(self, surface: Surface) -> Iterator[tuple[str, Surface]]:
        """Each part in which a surface differs from the setup, and the surface without that."""
        for name in self.silent:
            if (name == "salt" and not surface.charge) or (name == "charge" and self._case.zeta):
                yield name, surface._replace(**{name: None})
            elif getattr(surface, name):
                yield name, surface._replace(**{name: 0.0})

    def along(self, axis: int, shift: float) -> Shifts:
        """The shifts that move one doubted number alone."""
        return tuple(shift if each == axis else 0.0 for each in range(len(self.doubted)))

    def case_at(self, shifts: Shifts, surface: Surface = AS_GIVEN) -> Setup:
        """The case with those shifts, or as much of them as is allowed, and with that surface."""
        case = self._moved(shifts)[0]
        changes = dict(self._changes(case, surface))
        return case.replace(**changes) if changes else case

    def physics_at(self, shifts: Shifts, surface: Surface) -> Physics:
        """What a lone bead feels of that case, for a fraction of the cost of a new setup."""
        case = self._moved(shifts)[0]
        physics, new = case.physics, dict(self._changes(case, surface))
        energy, decay = physics.wall_steric
        wall = new.get("wall_repulsion", energy), new.get("wall_repulsion_range", decay)
        floor = new.get("roughness", physics.roughness), new.get("friction", physics.friction)
        return replace(physics, wall_steric=wall, roughness=floor[0], friction=floor[1])

    def case_to_run(self, surface: Surface) -> Setup:
        """The case with that surface, but with no repulsion so thin that a step must be tiny."""
        case = self.case_at(self.unmoved, surface)
        for energy, name in self._repulsions:
            if name in self._ranges and getattr(case, name) < _THIN * case.radius:
                if not case.lubrication:  # Nothing else bears the load.
                    case = case.replace(**{name: _THIN * case.radius})
                elif surface.salt == 0:
                    case = case.replace(**{energy: 0.0})  # The contact alone is much the same.
        return case

    def allowed(self, shifts: Shifts) -> Shifts:
        """As much of the shifts as makes a setup that can be predicted."""
        return self._moved(shifts)[1]

    def share_of_value(self, axis: int) -> float:
        """A shift of 1, relative to the size of the setting that it moves."""
        name, part = self.doubted[axis]
        size = float(np.linalg.norm(getattr(self._setup, name)))
        return DEVIATIONS * np.ravel(self._setup.doubts[name])[part] / size if size else math.inf

    def weightless(self, axis: int) -> list[float]:
        """The shift of a doubted number at which beads under a ceiling weigh nothing, if it has
        one. They diffuse fastest there, which neither end of the doubt would show."""
        if not self._case.ceiling:
            return []
        ends = [self._moved(self.along(axis, side)) for side in (-1.0, 1.0)]
        (one, first), (other, last) = ((c.physics.rollers.weight, s[axis]) for c, s, _ in ends)
        return [first + (last - first) * one / (one - other)] if one * other < 0 else []

    @property
    def may_float(self) -> bool:
        """Whether the doubts reach beads that nothing holds at the wall."""
        return any(self._moved(shifts)[2] in _LIFTED for _, shifts in self._ends())

    def cut_short(self) -> Iterator[str]:
        """A sentence on each doubt that reaches beyond what can be predicted."""
        for (name, part), shifts in self._ends():
            _, allowed, code = self._moved(shifts)
            if code:
                value = np.ravel(self._values(allowed)[name])[part]
                what = "beads that float" if code in _LIFTED else "values that are not allowed"
                yield Note(
                    "doubt-cut-short",
                    f"The uncertainty of `{name}` extends to {what}. On that side the range stops "
                    f"at {_with_unit(f'{value:.4g}', name)}.",
                )

    def beyond_the_fit(self) -> Iterator[str]:
        """A sentence on each setting that lies outside the table to which the setup was fitted."""
        fitted = self._setup.fitted
        for name, least, most in fitted.spans if fitted and self.doubts.varied else ():
            value = getattr(self._setup, name, None)
            if isinstance(value, float) and not least <= value <= most:
                span = _with_unit(f"{least:.4g} to {most:.4g}", name)
                yield Note(
                    "beyond-the-fit",
                    f"The fit's data have a `{name}` of {span}. Outside those values the "
                    "prediction holds only if nothing new sets in, such as a step-out.",
                )

    def cause_of(self, axis: int) -> str:
        """The name under which a shift is ranked. Fitted numbers move together, and share one."""
        number = self.doubts.numbers[axis]
        return FIT if number.varied else number.name

    def misfits(self) -> Array:
        """The relative error that a poor fit adds to the speed, the diffusion and the height."""
        fitted = self._setup.fitted if self.doubts.varied else None
        return np.array(
            [fitted.misfit if fitted and fitted.measured == n else 0.0 for n in Averages._fields]
        )

    def described(self, name: str) -> Unknown:
        """A part of the `Surface`, or else a doubted setting, in words."""
        if name == FIT:
            names = " and ".join(f"`{each}`" for each in self.doubts.varied)
            return _unknown(f"the fit of {names}", "measure more beads, and fit again")
        if name == MISFIT:
            words = f"the {self.misfits().max():.1%} by which the fit missed its data"
            return _unknown(words, "find what the fitted setup lacks, and fit again")
        if name in self._setup.doubts:
            doubts = ", ".join(f"{part:.2g}" for part in np.ravel(self._setup.doubts[name]))
            words = f"the uncertainty of `{name}`, ± {_with_unit(doubts, name)}"
            return _unknown(words, f"measure `{name}` more precisely")
        if name == "charge" and self._case.zeta:
            words = f"the wall's charge, from {_WEAKEST:g} kT to {-abs(_ZETA):g} mV"
            return _unknown(words, "measure the wall's zeta potential, and give `wall_zeta`")
        if name == "charge":
            whose = "surfaces'" if "wall_repulsion" in self._energies else "beads'"
            words = f"the {whose} charge, from {_WEAKEST:g} kT to {_ZETA:g} mV"
            return _unknown(words, "measure the zeta potentials, and give `zeta` and `wall_zeta`")
        if name == "salt":
            words = f"the salt, from {_SALTS[1]:g} to {_SALTS[0]:g} mM"
            return _unknown(words, "measure the fluid's conductivity, and give `salt`")
        if name == "roughness":
            rough = f"{1e3 * self._roughness(self._case):.2g} nm"
            ends = f"0.01 radii or {rough}" if self._case.friction else f"from smooth to {rough}"
            remedy = "measure the roughness, as with an AFM, and give `roughness`"
            return _unknown(f"the roughness, {ends}", remedy)
        remedy = "measure the slope on which a bead slips, and give `friction`"
        return _unknown(f"the friction, from 0 to {_FRICTION:g}", remedy)

    def _ends(self) -> Iterator[tuple[tuple[str, int], Shifts]]:
        for axis, doubted in enumerate(self.doubted):
            yield from ((doubted, self.along(axis, side)) for side in (-1.0, 1.0))

    def _moved(self, shifts: Shifts) -> tuple[Setup, Shifts, str]:
        """The case, the shifts that it really has, and the code of what cut them short."""
        if shifts not in self._cases:
            found, share, code = self._cases[self.unmoved][:2], 1.0, ""
            for halving in range(1, _HALVINGS + 2):
                tried = tuple(share * shift for shift in shifts)
                try:
                    found = self._case_with(tried), tried
                    if not code:
                        break
                    share += 0.5**halving
                except InputError as error:
                    code = error.note.code if error.note.code in _LIFTED or not code else code
                    share -= 0.5**halving
            self._cases[shifts] = *found, code
        return self._cases[shifts]

    def _case_with(self, shifts: Shifts) -> Setup:
        setup = self._plain.replace(**self._values(shifts))
        check_steady(setup)
        return setup if self._is_direct else case_of(setup)[0]

    def _values(self, shifts: Shifts) -> dict[str, Any]:
        return self.doubts.values(self._setup, shifts)

    def _changes(self, case: Setup, surface: Surface) -> Iterator[tuple[str, float]]:
        kelvin = water.nearest_liquid(case.temperature)
        if surface.charge is not None:
            bead = -abs(case.zeta or _ZETA)
            for name in self._energies:
                radius = case.radius if name == "wall_repulsion" else case.radius / 2
                strongest = water.double_layer_energy((bead, _ZETA), radius, kelvin)
                weakest = min(_WEAKEST * case.kT, strongest)
                yield name, _between(weakest, strongest, surface.charge)
        if surface.salt is not None:
            length = water.debye_length(_between(*_SALTS, surface.salt), kelvin)
            yield from ((name, length) for name in self._ranges)
        if surface.roughness:
            yield "roughness", self._roughness(case)
        elif surface.charge is not None and "wall_repulsion" in self._energies and case.lubrication:
            # A smooth floor's film may be as thin as it is under beads with a `zeta`.
            yield "roughness", case.physics.roughness or THINNEST_FILM * case.radius
        if surface.friction and surface.roughness != 0:
            yield "friction", _FRICTION * surface.friction

    @staticmethod
    def _roughness(case: Setup) -> float:
        return min(max(_ROUGHNESS, THINNEST_FILM * case.radius), 0.1 * case.radius)


def _between(start: float, end: float, share: float) -> float:
    return start * (end / start) ** share


def _with_unit(number: str, name: str) -> str:
    return f"{number} {SETTINGS[name].unit or ''}".rstrip()


def _unknown(words: str, remedy: str) -> Unknown:
    return Unknown(Note("unknown", words.replace(" -", " −")), Note("remedy", remedy))
