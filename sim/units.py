"""Numbers with units, as people type them. pint is loaded only when some text has a unit."""

import math
import re
import unicodedata
from contextlib import suppress
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any, NamedTuple

from pydantic import BeforeValidator

AUTO = "auto"
# What each unit measures, and how else it is often written.
_KINDS = {
    "µm": ("length", "2.8 um"),
    "radii": ("length", "1.5 radii"),
    "pN·µm": ("energy or torque", "4 pN nm"),
    "pN": ("force", "30 fN"),
    "µm/s": ("speed", "12 um/s"),
    "µL/min": ("flow rate", "2 nL/s"),
    "µm²/s": ("diffusion", "0.1 um2/s"),
    "g/cm³": ("density", "1.4 g/cm3"),
    "": ("a share", "40 %"),
    "Pa·s": ("dynamic viscosity", "1 cP"),
    "K": ("temperature", "22 C"),
    "mM": ("concentration", "0.1 mM"),
    "s": ("time", "5 ms"),
    "1/s": ("shear rate", "5 1/s"),
    "rad/s": ("rate of turning", "10 Hz"),
    "Hz": ("rate of turning", "600 rpm"),
    "mV": ("electric potential", "-40 mV"),
    "mT": ("magnetic field", "50 G"),
    "kA/m": ("magnetisation by volume", "21 emu/cm3"),
    "A·m²": ("magnetic moment", "5e-13 emu"),
}
# To pint these are no teslas, as their dimensions differ. In water an oersted is a gauss.
_GAUSSIAN = ("gauss", "oersted")
_EQUIVALENTS = {"mT": {"A/m": 4e-4 * math.pi}, "kA/m": {"mT": 1 / (0.4 * math.pi)}}
# Words that pint does not know, or takes for coulombs, years, grains, kiloteslas and plurals.
_WORDS: dict[str, Any] = {
    r"k_?[Bb]?\*?T|kt|KT": "thermal",
    r"a|radii|radius": "radii",
    r"([kmMμu]?Pa|[fpnμum]?N|dyn)s": r"\1*s",
    r"([fpnμum]?N)([nμumc]?m)": r"\1*\2",
    r"Am": "A*m",
    r"(?i:hz)": "Hz",
    r"(?i:kgs?)(?=/)": "kg",
    r"K(g|A|Oe|G)": r"k\1",
    r"(?i:khz)": "kHz",
    r"grs?|gms?": "g",
    r"(?i:cps?)": "cP",
    r"(?i:rpm)": "rpm",
    r"(?i:revs?)|(?:r|U|tr)(?=/)": "turn",
    r"Gs|(?i:gauss|oersteds?|oe)": "gauss",
    r"(?i:microns?)|μ": "um",
    r"(?i:(?:milli|micro|nano|centi)\w+|emu|angstroms?)": lambda word: word[0].lower(),
    # A prefix keeps its case, which tells milli from mega.
    r"(\w?)((?i:tesla|newton|pascal|hertz|joule|poise|molar|mol)s?)": lambda w: w[1] + w[2].lower(),
}
_SMALL = ("", "milli", "micro", "nano", "pico", "femto", "atto")
# pint knows a thousand units, so that nearly any slip is one of them. Only these are taken.
_PREFIXES = {
    "meter": (*_SMALL, "centi", "deci"),
    "joule": (*_SMALL, "zepto"),
    **dict.fromkeys(("second", "newton", "dyne", "tesla", "mole", "molar", "emu"), _SMALL),
    **dict.fromkeys(("gram", "pascal", "ampere", "gauss", "oersted"), (*_SMALL, "kilo")),
    **dict.fromkeys(("poise", "liter"), (*_SMALL, "centi", "deci")),
    **dict.fromkeys(("electron_volt", "radian", "volt"), ("", "milli")),
    "hertz": ("", "milli", "kilo", "mega"),
    **dict.fromkeys(
        (
            *("angstrom", "inch", "minute", "hour", "day", "erg", "cubic_centimeter", "weber"),
            *("kelvin", "degree_Celsius", "degree_Fahrenheit", "degree", "turn", "percent"),
            *("revolutions_per_minute", "revolutions_per_second", "thermal", "radii"),
            *("bohr_magneton", "thou", "foot", "metric_ton", "calorie", "ppm"),
        ),
        ("",),
    ),
}
_ONE_TO_ONE_SALT = re.compile(r" (?:of )?(?:(?:Li|Na|K|Cs|H|NH4)(?:Cl|Br|I|OH|NO3)|salt)$")
# For a unit: a common way to get it wrong, and what to say then.
_ADVICE = {
    "µm": (r"px|pix", "Multiply pixels by their size first"),
    "mM": (r".*[ML] [A-Z]", "For a salt that is not 1:1, or a buffer, give its ionic strength"),
    "kA/m": (
        r".*(?:/ ?|per )[kK]?g|.*g\^?-1",
        "That is by mass: multiply emu/g or A·m²/kg by the beads' density in g/cm³ to get kA/m",
    ),
    "rad/s": (r"(1?/ ?)?(min|h\b|hour)", 'Say what is counted, as in "rpm" or "rad/min"'),
}
_NO_DOUBT = "this number takes no uncertainty, so leave out the ±"
_LONGEST = 200  # characters. Longer text is no quantity, and would be slow to match.
_SCALES = {"c": "degC", "celsius": "degC", "f": "degF", "fahrenheit": "degF", "k": "K"}
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)"
_QUANTITY = re.compile(
    rf"(?:(?:({_NUMBER}) ?[x×*·] ?)?10\^([+-]?\d{{1,3}})|({_NUMBER}(?:[eE][+-]?\d+)?)) ?(.*)"
)
_PLUS_MINUS = re.compile(r" ?(?:±|\+ ?/? ?[-−–]) ?")
# As in "(5 ± 1)e-13 emu", where the power and the unit serve both numbers.
_BRACKETED = re.compile(rf"\( ?({_NUMBER})±({_NUMBER}) ?\)(.*)")
# pint evaluates what it is given, so it gets names with small powers and nothing else.
_FACTOR = r"(?:[^\W\d]+|%)(?:\^-?[1-9])?"
_UNIT = re.compile(rf"(?:1/)?{_FACTOR}(?:(?:[*/]{_FACTOR})|/\({_FACTOR}(?:\*{_FACTOR})*\)){{0,5}}")


class Quantity(NamedTuple):
    """A number in a setting's own unit, times powers of the setup's kT and radius."""

    number: float
    of_kT: int = 0
    of_radius: int = 0

    @property
    def is_relative(self) -> bool:
        return bool(self.of_kT or self.of_radius)

    def value(self, kT: float, radius: float) -> float:
        return self.number * kT**self.of_kT * radius**self.of_radius


def has_unit(value: Any) -> bool:
    """Whether it is or holds text that begins with a number and goes on, or that has a doubt."""
    if isinstance(value, (dict, list, tuple)):  # A union would be built anew at every call.
        return any(map(has_unit, value.values() if isinstance(value, dict) else value))
    match = _as_quantity(value) if isinstance(value, str) else None
    return bool(match and (match[4] or match[2])) or has_doubt(value)


def has_doubt(value: Any) -> bool:
    """Whether it is text with a ±, +- or +/-, or a vector with such a part."""
    if isinstance(value, (list, tuple)):
        return any(map(has_doubt, value))
    return isinstance(value, str) and bool(_PLUS_MINUS.search(value))


def unit_in(text: str) -> str:
    """What follows the number with which the text begins."""
    return match[4] if (match := _as_quantity(text)) else ""


def parted(text: str, is_share: bool = False) -> tuple[str, str]:
    """The value and the doubt of text such as "2.8 ± 0.1 um", each with its unit.

    One unit serves both. A % after the doubt alone serves both only if the value `is_share`.
    """
    text = _PLUS_MINUS.sub("±", _tidied(text))
    if bracketed := _BRACKETED.fullmatch(text):
        text = f"{bracketed[1]}{bracketed[3]}±{bracketed[2]}{bracketed[3]}"
    value, _, doubt = text.partition("±")
    first, second = _as_quantity(value), _as_quantity(doubt)
    if not (first and second) or "±" in doubt:
        raise ValueError(
            'write the value and then one uncertainty, as in "2.8 ± 0.1" or "2.8 ± 5%"'
        )
    if doubt.startswith("-"):
        raise ValueError("an uncertainty is a standard deviation, so it cannot be negative")
    if second[2] and not (first[2] or first[4] or "e" in value.lower()):
        raise ValueError('to give both numbers the power of ten, write it as in "(5 ± 1)e-13"')
    if not second[4]:
        return value, f"{doubt} {first[4]}".strip()
    if first[4] or (second[4] == "%" and not is_share):
        return value, doubt
    if second[4] == "%" and abs(number := _number_in(first)) <= 1:
        raise ValueError(
            f'the % may mean a fraction of the value, or its unit. Write "{value} ± '
            f'{abs(number) * _number_in(second) / 100:g}" for the first, or "{value}% ± {doubt}"'
        )
    return f"{value} {second[4]}", doubt


def is_relative(value: Any, unit: str) -> bool:
    """Whether it is in kT or radii, and so cannot be a number until those are known."""
    parts = value if isinstance(value, list | tuple) else [value]
    return any(isinstance(p, str) and has_unit(p) and parse(p, unit).is_relative for p in parts)


def in_unit(value: Any, unit: str, kT: float = 1.0, radius: float = 1.0) -> Any:
    """A value or a vector, with numbers in `unit` in place of all text that has a unit."""
    if isinstance(value, list | tuple):
        return [in_unit(part, unit, kT, radius) for part in value]
    is_quantity = isinstance(value, str) and has_unit(value)
    return parse(value, unit).value(kT, radius) if is_quantity else value


def measured_in(unit: str) -> BeforeValidator:
    """A validator for the numbers of an obstacle, a body or a protocol's timing."""
    return BeforeValidator(lambda value: as_number(value, unit))


def as_number(value: Any, unit: str | None) -> Any:
    """`in_unit` where no kT and no radius are known. With no `unit`, text is left as it is."""
    if isinstance(value, bool):
        raise ValueError("only a switch takes true or false")
    if unit is None or not has_unit(value):
        return value
    if has_doubt(value):
        raise ValueError(_NO_DOUBT)
    if is_relative(value, unit):
        raise ValueError(f"give it in a unit such as {unit}, not in kT or radii")
    return in_unit(value, unit)


def whole_number(text: str) -> int | None:
    """The whole number that text such as "100", "1e2" or "100.0" stands for, or None."""
    with suppress(ArithmeticError):
        # A float would round a long seed. A huge power would take long to spell out.
        if (number := Decimal(text)).is_finite() and number.adjusted() < 400:
            return int(number) if number == int(number) else None
    return None


def vector_parts(text: str) -> list[str]:
    """The parts of "40, 80", "[40 80]", "40 um, 0.08 mm" or "40, 80 um", where one unit serves
    all."""
    return with_last_unit(listed_parts(text))


def listed_parts(text: str) -> list[str]:
    """The numbers in a list, each with the doubt and the unit that stand after it."""
    parts: list[list[str]] = []
    text = _PLUS_MINUS.sub("±", " ".join(text.split())).strip("[] ")
    for word in (text if _BRACKETED.search(text) else text.strip("() ")).replace(",", " ").split():
        word = word.strip("\"'")
        if parts and (word.startswith("1/") or not (_as_quantity(word) or _BRACKETED.match(word))):
            parts[-1].append(word)
        else:
            parts.append([word])
    return [" ".join(words).replace("±", " ± ") for words in parts]


def with_last_unit(parts: list[str]) -> list[str]:
    """The parts, all with the last one's unit if only that has one."""
    with suppress(ValueError):  # A doubt that is not sound is refused with its setting.
        *others, last = (parted(part)[0] if has_doubt(part) else part for part in parts)
        if not has_unit(others) and (unit := unit_in(last)):
            return [*(_with_unit(part, unit) for part in parts[:-1]), parts[-1]]
    return parts


def _with_unit(bare: str, unit: str) -> str:
    value, *doubt = parted(bare) if has_doubt(bare) else [bare]
    return " ± ".join([f"{value} {unit}", *doubt])


def decimal_comma_in(text: str) -> str:
    """The first word such as "2,5", which may be one number or two; or ""."""
    words = (word.strip(",") for word in _tidied(text).split() if len(word) <= _LONGEST)
    return next((word for word in words if re.fullmatch(r"[+-]?\d+,\d+(?:[^\d.,].*)?", word)), "")


@lru_cache(maxsize=1024)
def parse(text: str, unit: str) -> Quantity:
    """The quantity that the text gives in `unit`. A ValueError says what to write instead."""
    if has_doubt(text):
        raise ValueError(_NO_DOUBT)
    match = _as_quantity(text)
    assert match is not None
    number, typed = _number_in(match), match[4]
    if re.match(r"[,.'’]?\d", typed) and not typed.startswith("1/"):
        raise ValueError("write one number, with a decimal point and no comma or space in it")
    if not typed:
        return Quantity(number)
    source = _units_of(_ONE_TO_ONE_SALT.sub("", typed) if unit == "mM" else typed, unit)
    if source is not None and _makes_sense(source, unit):
        counts_turns = "hertz" in str(source) and not _angles(source)
        if quantity := _converted(number, source, unit, counts_turns):
            return quantity
    kind, example = _KINDS.get(unit, ("this setting", f"2 {unit}"))
    form, advice = _ADVICE.get(unit, ("", ""))
    raise ValueError(
        f'{typed[:30]!r} is not a unit of {kind}: write it as in "{example}"'
        + (f". {advice}" if advice and re.match(form, typed) else "")
    )


def _as_quantity(text: str) -> re.Match[str] | None:
    return _QUANTITY.fullmatch(_tidied(text)) if len(text) <= _LONGEST else None


def read_with_any_unit(text: str, unit: str) -> Quantity | None:
    """What version 3 of the stored formats means by the text: any unit of pint's, such as grains
    for "gr", and a whole turn for every hertz."""
    match = _as_quantity(text)
    assert match is not None
    source = _units_of(re.sub(r"\bgrs?\b", "grain", match[4]), unit)
    with suppress(AttributeError, TypeError, ArithmeticError):  # how pint fails on decibels
        if source is not None:
            return _converted(_number_in(match), source, unit, "hertz" in str(source))
    return None


def _number_in(match: re.Match[str]) -> float:
    digits, power, plain, _ = match.groups()
    return float(plain or f"{digits or 1}e{power}")


def _makes_sense(source: Any, unit: str) -> bool:
    """Whether a laboratory would use pint's unit `source` for a setting in `unit`."""
    names = set(map(_without_prefix, _powers(source)))
    if None in names or (unit and names & {"percent", "ppm"}):
        return False
    if (angles := _angles(source)) not in (0, 1):
        return False
    # The 1/s of an ω counts radians, but a tachometer's 1/min counts turns.
    return unit != "rad/s" or bool(angles or names & {"hertz", "second"})


def _converted(number: float, source: Any, unit: str, counts_turns: bool) -> Quantity | None:
    registry, powers, angles = _registry(), _powers(source), _angles(source)
    of_kT = int(powers["thermal"].real)
    of_radius = int(powers["radii"].real) - (unit == "radii")
    if of_kT < 0 or (angles and unit not in ("Hz", "rad/s")):
        return None
    gausses = sum(power for name, power in powers.items() if _without_prefix(name) in _GAUSSIAN)
    ways = {_units_of(unit, unit) * (registry.gauss / registry.tesla) ** gausses: 1e-4**gausses}
    ways |= {registry(other).u: factor for other, factor in _EQUIVALENTS.get(unit, {}).items()}
    for goal, factor in ways.items():
        if source.dimensionality == goal.dimensionality:
            number = factor * registry.convert(number, source, goal)
            # To pint a hertz is one radian a second.
            number = float(f"{number / (2 * math.pi if angles and unit == 'Hz' else 1):.14g}")
            number *= 2 * math.pi if counts_turns and unit == "rad/s" else 1
            return Quantity(number, of_kT, of_radius)
    return None


def _powers(source: Any) -> Any:
    from pint.util import to_units_container

    return to_units_container(source)


def _angles(source: Any) -> int:
    """The power of the angle in a unit: 1 in rad/s and in rpm."""
    return int(_powers(_registry().get_root_units(source)[1])["radian"])


def _without_prefix(name: str) -> str | None:
    """pint's name for a unit without its prefix, or None for one that no laboratory here uses."""
    return next((u for u, some in _PREFIXES.items() if any(name == p + u for p in some)), None)


def _units_of(typed: str, unit: str) -> Any:
    """pint's unit, or None."""
    from pint import PintError

    typed = _tidied(typed)
    if unit == "K":
        scale = re.sub(r"^(°|o|deg(rees?)?) ?", "", typed.lower())
        typed = _SCALES.get(scale, scale if scale == "kelvin" else typed)
    typed = re.sub(r" ?/ ?| per ", "/", typed.replace("**", "^")).replace("^+", "^")
    typed = re.sub(r" ?[*·⋅×.] ?| |-(?=[^\W\d])", "*", typed).strip("*")
    typed = re.sub(r"(?<=[^\W\d])(-?\d)", r"^\1", re.sub("^/", "1/", typed))
    for word, meaning in _WORDS.items():
        typed = re.sub(rf"\b(?:{word})\b", meaning, typed)
    try:
        return _registry().parse_units(typed) if not typed or _UNIT.fullmatch(typed) else None
    except (PintError, ValueError):
        return None


def _tidied(text: str) -> str:
    """The text with one spelling of µ, of a minus sign and of a power."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda raised: f"^{raised[0].translate(_RAISED)}", text)
    text = unicodedata.normalize("NFKC", text.replace("˚", "°"))
    return " ".join(text.replace("−", "-").replace("–", "-").split())


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("emu = 1e-3 * A * m ** 2")
    # A `Quantity` counts the powers of these, and its value puts the setup's own in their place.
    registry.define("thermal = pN * um")
    registry.define("radii = um")
    return registry
