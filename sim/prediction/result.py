"""What a prediction holds, and how it reads."""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from microrollers.kernels.interface import Array

from ..observables.averages import Estimate
from ..physics.entries import key_of
from ..setup import Setup

Heading = tuple[float, float]
"""A unit vector along the wall."""

DEVIATIONS = 2.0
"""The standard deviations of a doubt, and the standard errors, that a range holds each way."""
STATISTICS = "statistics"
"""The name of the `Cause` that no measurement removes."""
FIT, MISFIT = "fit", "misfit"
"""The names of the causes that a fit leaves: its values' ranges, and by how much it missed."""
COLUMNS = "Range", "As set up"
_AXES = {0.0: "+x", 90.0: "+y", 180.0: "−x", -180.0: "−x", -90.0: "−y"}


class Ranged(Estimate):
    """An `Estimate` with the range that all unknowns leave. It still unpacks as value and error."""

    low: float
    high: float

    def __new__(
        cls, value: float, error: float, low: float | None = None, high: float | None = None
    ) -> "Ranged":
        """Without its ends, the range is that of the error alone."""
        self = super().__new__(cls, value, error)
        self.low = value - DEVIATIONS * error if low is None else low
        self.high = value + DEVIATIONS * error if high is None else high
        return self

    @classmethod
    def _make(cls, iterable: Iterable[Any]) -> "Ranged":  # type: ignore[override]
        return cls(*iterable)

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, low={self.low!r}, high={self.high!r})"


class Cause(NamedTuple):
    """One unknown that widens a prediction's range."""

    name: str
    """A doubted setting, or "charge", "salt", "roughness", "friction", "fit", "misfit" or
    "statistics"."""
    spread: float
    """The most by which it alone moves the answer, from one of its ends to the other."""
    words: str
    remedy: str
    """The measurement that would settle it, if there is one."""


class Averages(NamedTuple):
    speed: Estimate
    diffusion: Estimate
    height: Estimate
    sideways: Estimate
    """The speed at right angles to `speed`, to its left as seen from above."""

    @property
    def sizes(self) -> tuple[float, ...]:
        """What each one's error is judged against. Both speeds take the length of the velocity."""
        velocity = math.hypot(self.speed.value, self.sideways.value)
        return velocity, abs(self.diffusion.value), abs(self.height.value), velocity

    def turned(self, old: Heading, new: Heading) -> "Averages":
        """The same averages with the speed along the `new` direction in place of the `old` one."""
        if old == new:
            return self
        turn = axes_of(new) @ axes_of(old).T
        values, errors = np.transpose([self.speed, self.sideways])
        pairs = np.column_stack([turn @ values + 0.0, np.sqrt(turn**2 @ errors**2)]).tolist()
        return self._replace(speed=Estimate(*pairs[0]), sideways=Estimate(*pairs[1]))


class AtOtherWall(NamedTuple):
    """The main averages, with another repulsion of the wall."""

    speed: Estimate
    diffusion: Estimate
    height: Estimate


QUANTITIES = (("Mean speed", "µm/s"), ("Diffusion along wall", "µm²/s"), ("Mean height", "µm"))
UNMEASURED = Ranged(math.nan, math.nan)


class OfSpecies(NamedTuple):
    """One species' part of the `Findings`."""

    averages: Averages
    others: list[Averages]


class Findings(NamedTuple):
    """What a quadrature or a set of runs gives."""

    averages: Averages
    others: list[Averages]
    """Those of the other cases that were asked for."""
    averages_of: Callable[[Setup], Averages]
    """Those of any further one. It can be pickled."""
    method: tuple[str, ...]
    doubts: tuple[str, ...] = ()
    steady: bool = True
    species: Mapping[str, OfSpecies] = {}


@dataclass(frozen=True, repr=False)
class Prediction:
    """The steady state of the rollers. Print it for a report."""

    speed: Ranged
    """The mean speed along `direction`, in µm/s. It is NaN if the run was too short to give one."""
    diffusion: Ranged
    """The short-time self-diffusion coefficient along the wall, in µm²/s."""
    height: Ranged
    """The mean height of the centres above the floor, in µm."""
    step_out: float | None
    """The frequency in Hz above which a lone bead falls behind its drive, if there is one."""
    weaker_wall: AtOtherWall | None
    """The same three with half the energy and half the range of the wall's repulsion, if any."""
    stronger_wall: AtOtherWall | None
    """The same with twice the energy and twice the range."""
    steady: bool
    """False if the run ended before it was seen to be steady."""
    setup: Setup
    """The setup that was used, with the model and the box that were chosen."""
    method: tuple[str, ...]
    """What was chosen, run and checked."""
    assumed: tuple[str, ...]
    """The inputs that the setup left at their defaults."""
    limits: tuple[str, ...]
    """Why an experiment may differ by more than the ranges."""
    sideways: Ranged = UNMEASURED
    """The mean speed at right angles to `direction`, to its left as seen from above, in µm/s."""
    direction: Heading = (1.0, 0.0)
    """The unit vector (x, y) of the speed: the way in which the drive rolls the beads on their
    wall, or else along the flow, or else downhill."""
    step_out_range: tuple[float, float] | None = None
    """The least and the greatest `step_out` that the unknowns allow."""
    causes: tuple[Cause, ...] = ()
    """What widens the range of the speed, the largest first. With no speed it is the diffusion's,
    and with no noise either the height's."""
    species: Mapping[str, Averages] = field(default_factory=dict, hash=False)
    """Each species' own `speed`, `diffusion`, `height` and `sideways` by its name, if there are
    several. The estimates above are those of all driven species together."""

    def __getattribute__(self, name: str) -> Any:
        """Either wall may be given as a function, which is called when that is first read."""
        value = super().__getattribute__(name)
        if name in ("weaker_wall", "stronger_wall") and callable(value):
            value = vars(self)[name] = value()
        return value

    def __post_init__(self) -> None:
        for name in Averages._fields:
            if not isinstance(estimate := getattr(self, name), Ranged):
                vars(self)[name] = Ranged(*estimate)

    @property
    def drifts_sideways(self) -> bool:
        """Whether `sideways` is worth showing: it stands out from its error, or left and right
        differ in this setup."""
        (value, error), physics = self.sideways, self.setup.physics
        pull = np.divide(physics.sliding_force, physics.strongest_steady_force or 1.0)
        across = np.abs([pull, physics.shear_rate] @ axes_of(self.direction)[1]).max()
        if physics.drive.spin[2] or physics.drive.is_shaped or physics.obstacles or across > 1e-6:
            return abs(value) > 1e-9
        return abs(value) > max(3 * error, 1e-3 * abs(self.speed.value), 1e-9)

    @property
    def frequency(self) -> float:
        """The drive's frequency, in Hz."""
        own = self.setup.frequency
        return self.setup.physics.drive.frequency if own is None else own

    @property
    def rows(self) -> list[tuple[str, str, str]]:
        """Each quantity, its range, and its value for the setup as it stands."""
        doubt = "" if self.steady else ", not steady"
        shown = list(zip(QUANTITIES, (self.speed, self.diffusion, self.height), strict=True))
        if self.setup.physics.is_on_ceiling:  # where the drive rolls beads the other way
            shown[0] = (f"Mean speed along {direction_text(self.direction)}", "µm/s"), self.speed
        if self.drifts_sideways:
            x, y = self.direction
            shown.insert(1, ((f"Drift along {direction_text((-y, x))}", "µm/s"), self.sideways))
        for species, own in self._of_a_mixture.items():
            quantities = zip(("speed", "diffusion", "height"), QUANTITIES, own, strict=False)
            shown += [((f"{species}: {name}", unit), each) for name, (_, unit), each in quantities]
        rows = []
        for (name, unit), each in shown:
            if math.isnan(each.value):
                rows.append((name, "not measured: too few turns", ""))
            else:
                span, value = range_texts(each.low, each.high, each.value, unit)
                rows.append((name, span + doubt, value))
        if (hertz := self.step_out) is not None:
            low, high = self.step_out_range or (hertz, hertz)
            rows.append(("Lone bead's step-out", *range_texts(low, high, hertz, "Hz")))
        return rows

    @property
    def _of_a_mixture(self) -> Mapping[str, Any]:
        return self.species if self.setup.physics.is_mixture else {}

    @property
    def record(self) -> dict[str, float | None]:
        """One row of a table. What the prediction does not have is None."""
        weaker, stronger = self.weaker_wall, self.stronger_wall
        record = {
            "frequency_Hz": self.frequency,
            "speed_um_per_s": self.speed.value,
            "speed_error": self.speed.error,
            "diffusion_um2_per_s": self.diffusion.value,
            "diffusion_error": self.diffusion.error,
            "height_um": self.height.value,
            "height_error": self.height.error,
            "speed_weaker_wall": weaker.speed.value if weaker else None,
            "speed_stronger_wall": stronger.speed.value if stronger else None,
            "step_out_Hz": self.step_out,
            "steady": self.steady,
            "sideways_um_per_s": self.sideways.value,
            "sideways_error": self.sideways.error,
            "direction_deg": math.degrees(math.atan2(self.direction[1], self.direction[0])),
        }
        ends = {n: (getattr(self, n).low, getattr(self, n).high) for n in Averages._fields}
        for name, pair in (ends | {"step_out": self.step_out_range or (None, None)}).items():
            record[f"{name}_low"], record[f"{name}_high"] = pair
        for species, own in self._of_a_mixture.items():
            for name, each in zip(Averages._fields, own, strict=True):
                numbers = {
                    "value": each.value,
                    "error": each.error,
                    "low": each.low,
                    "high": each.high,
                }
                record |= {f"{key_of(species)}_{name}_{k}": v for k, v in numbers.items()}
        return {
            name: v if v is not None and math.isfinite(v) else None for name, v in record.items()
        }

    @property
    def table(self) -> str:
        rows = [(f"At {self.frequency:.4g} Hz", *COLUMNS), *self.rows]
        width = max(24, *(len(span) for _, span, _ in rows))
        first = max(22, *(len(name) + 2 for name, _, _ in rows))
        table = [f"{a:<{first}}{b:<{width}}  {c}".rstrip() for a, b, c in rows]
        heading, lines, advice = ranking_of(self)
        if lines:
            width = max(len(words) for words, _ in lines)
            table += ["", heading, *(f"  {a:<{width}}  up to {b}" for a, b in lines)]
        return "\n".join([*table, *textwrap.wrap(advice, 96)])

    def __repr__(self) -> str:
        return f"{self.table}\n\n{remarks_text(remarks_of([self]))}"


def axes_of(direction: Heading) -> Array:
    """Two rows: a unit vector along the wall, and the one to its left."""
    x, y = direction
    return np.array([[x, y], [-y, x]])


def direction_text(direction: Heading) -> str:
    """A direction as text: "+x", "−y" or "30°", which is measured from +x toward +y."""
    degrees = round(math.degrees(math.atan2(direction[1], direction[0])), 1)
    return _AXES.get(degrees, f"{degrees:g}°")


def leading(ends: Iterable[tuple[float, float]]) -> int:
    """The index of the quantity for which causes are ranked: the first that is not 0 or NaN."""
    return next(index for index, (low, high) in enumerate(ends) if abs(low) + abs(high) > 0)


def ranking_of(prediction: Prediction) -> tuple[str, list[tuple[str, str]], str]:
    """A heading, each cause in words with its spread, and what would narrow the range most."""
    p = prediction
    index = leading((each.low, each.high) for each in (p.speed, p.diffusion, p.height))
    heading, unit = f"What widens the range of the {Averages._fields[index]}", QUANTITIES[index][1]
    if not (p.causes and (remedy := p.causes[0].remedy)):
        return heading, [], ""
    lines = [(c.words, f"{_to_power(c.spread, _last_digit(c.spread))} {unit}") for c in p.causes]
    advice = "To narrow the range most, " + remedy + "."
    if p.causes[0].name == STATISTICS and len(p.causes) > 1:
        advice += " After that, " + p.causes[1].remedy + "."
    return heading, lines, advice


def range_texts(low: float, high: float, value: float, unit: str = "") -> tuple[str, str]:
    """A range, rounded outward to the digits that its width supports, and a value within it."""
    unit = f" {unit}" if unit else ""
    if not (math.isfinite(value) and high - low > 1e-4 * abs(value)):
        return f"{value:.4g}{unit}", ""
    if math.isinf(high):
        power = _last_digit(abs(value))
        return f"{_to_power(low, power, math.floor)}{unit} or more", _to_power(value, power)
    power = _last_digit((high - low) / 2)

    def text(number: float, rounded: Callable[[float], int]) -> str:
        # A number far smaller than the width keeps one digit, so that it does not pass for 0.
        is_small = 1e-3 * (high - low) * (low <= 0 <= high) < abs(number) < 10.0**power
        return _to_power(
            number, math.floor(math.log10(abs(number))) if is_small else power, rounded
        )

    return f"{text(low, math.floor)} to {text(high, math.ceil)}{unit}", text(value, round)


def _last_digit(size: float) -> int:
    """The power of ten of a size's first figure, or of its second if that is a 1 or a 2."""
    return math.floor(math.log10(size / 2.95))


def _to_power(number: float, power: int, rounded: Callable[[float], int] = round) -> str:
    digits = rounded(round(number / 10.0**power, 6))
    return (
        f"{digits * 10.0**power:.{max(-power, 0)}f}" if power > -9 else f"{digits * 10.0**power:g}"
    )


def remarks_of(predictions: list[Prediction]) -> dict[str, tuple[str, ...]]:
    """The remarks by heading: each once, and with its frequency unless it holds at all of them."""
    found: dict[str, dict[str, list[str]]] = {}
    for prediction in predictions:
        parts = prediction.method, prediction.assumed, prediction.limits
        for title, lines in zip(("Method", "Not given, so assumed", "Limits"), parts, strict=True):
            for line in lines:
                where = found.setdefault(title, {}).setdefault(line, [])
                where.append(f"{prediction.frequency:.4g}")
    return {
        title: tuple(
            f"At {', '.join(where)} Hz: " + line if len(where) < len(predictions) else line
            for line, where in lines.items()
        )
        for title, lines in found.items()
    }


def remarks_text(remarks: dict[str, tuple[str, ...]]) -> str:
    wrap = textwrap.TextWrapper(96, initial_indent="  - ", subsequent_indent="    ").fill
    return "\n".join("\n".join([title, *map(wrap, lines)]) for title, lines in remarks.items())
