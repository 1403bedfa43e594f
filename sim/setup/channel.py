"""The imposed flow under a ceiling, from its mean speed or from the flow rate in a channel."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from microrollers.kernels.errors import InputError, Note

from .base import SetupBase

_MICROLITRE_A_MINUTE = 1e9 / 60  # µm³/s
_WIDE = 3.0  # heights. The slope at the floor is then the parabola's to 0.3%.
_ODD = np.arange(1.0, 200.0, 2)


def derived_from(given: SetupBase) -> dict[str, Any]:
    """The settings that follow from `flow_rate` or `mean_flow`."""
    found: dict[str, Any] = {}
    if given.flow_rate is None and given.mean_flow is None:
        return found
    name, width = "mean_flow" if given.flow_rate is None else "flow_rate", given.channel_width
    if not (height := given.ceiling):
        raise InputError(
            f"`{name}` needs the channel's height. Give a `ceiling`, or give the flow as its "
            "`shear_rate` at the floor.",
            code="no-ceiling",
        )
    if given.flow_rate is not None:
        if not width:
            raise InputError(
                "`flow_rate` needs a `channel_width`. Give that, or give the flow as `mean_flow`.",
                code="no-width",
            )
        if width < height * (1 - 1e-9):
            raise InputError(
                f"`channel_width` = {width:g} µm is less than the `ceiling`, {height:g} µm, and "
                "the flow in so narrow a channel is not parabolic between floor and ceiling. Check "
                "the units, or give the `shear_rate` at the floor.",
                code="too-narrow",
            )
        found["mean_flow"] = given.flow_rate * _speed_per_rate(width, height)
    return found | {"shear_rate": (6 * found.get("mean_flow", given.mean_flow or 0) / height, 0.0)}


def lab_values(setup: SetupBase) -> dict[str, float]:
    """The lab settings that would give the setup's flow along x."""
    if not (height := setup.ceiling):
        return {}
    found = {"mean_flow": setup.shear_rate[0] * height / 6}
    if setup.channel_width:
        found["flow_rate"] = found["mean_flow"] / _speed_per_rate(setup.channel_width, height)
    return found


def notes(staged: Sequence[SetupBase]) -> Iterator[Note]:
    width, height = staged[0].channel_width, staged[0].ceiling
    if width and height and width < _WIDE * height and any(each.flow_rate for each in staged):
        slope, mean = _in_the_middle(width / height)
        yield Note(
            "narrow-channel",
            f"`channel_width` is only {width / height:.2g} times the `ceiling`. In the middle of "
            f"such a channel the shear at the floor is {slope / mean - 1:.1%} above that of the "
            "parabola which is imposed, and the flow slows toward side walls that are not "
            "simulated.",
        )


def _speed_per_rate(width: float, height: float) -> float:
    """The mean speed over the height midway between the side walls, in µm/s for 1 µL/min."""
    aspect = width / height
    rate = 1 - 192 / (math.pi**5 * aspect) * np.sum(np.tanh(_ODD * math.pi * aspect / 2) / _ODD**5)
    return float(_MICROLITRE_A_MINUTE / (width * height) * _in_the_middle(aspect)[1] / rate)


def _in_the_middle(aspect: float) -> tuple[float, float]:
    """The shear at the floor and the mean speed there, over those without side walls.

    They come from the Fourier series of the flow in a duct, at the same gradient of pressure.
    """
    falls = 1 / np.cosh(np.minimum(_ODD * math.pi * aspect / 2, 100.0))
    slope, mean = 8 / math.pi**2 * falls @ _ODD**-2, 96 / math.pi**4 * falls @ _ODD**-4
    return float(1 - slope), float(1 - mean)
