"""Whether a case's mean speed and height had stopped changing when they were averaged."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import scipy

from microrollers.sim.observables.averages import BLOCKS, Estimate, drift
from microrollers.sim.runs import Summary
from microrollers.sim.setup import Setup

Verdict = Literal["settled", "drifting", "too short to tell"]

NEGLIGIBLE = 0.02
"""A drift of this share of the mean does not count, however certain it is."""
HIDDEN = 0.15
"""A case has not shown that it settled while its noise could hide a drift of this share."""
CONFIDENCE = 0.99


class Settling(NamedTuple):
    """The verdict on a case, and why if it is not "settled"."""

    verdict: Verdict
    reason: str = ""


def settling_of(setup: Setup, runs: Sequence[Summary]) -> Settling:
    """A t test of the trend in each steady quantity, with the realisations pooled."""
    if short := next((run.too_short for run in runs if run.too_short), ""):
        return Settling("too short to tell", short)
    certain, possible = scipy.special.stdtrit(BLOCKS - 2, [(1 + CONFIDENCE) / 2, 0.95])
    since, until = runs[0].since, runs[0].times[-1]
    drifting, hidden = [], []
    for name in runs[0].blocks:
        blocks = np.concatenate([run.blocks[name] for run in runs if name in run.blocks])
        rise, error = drift(blocks)
        unit, size = "µm", abs(mean := blocks.mean())
        if name != "height":  # A speed may be zero. Under a radius in all that time, it is as good.
            unit, size = "µm/s", max(size, setup.radius / (until - since))
        said = f"the {name}, {mean:.3g} {unit}, changed by {Estimate(rise, error)} {unit}"
        if abs(rise) > max(certain * error, NEGLIGIBLE * size):
            drifting.append(said)
        elif not abs(rise) + possible * error < HIDDEN * size:
            hidden.append(said)
    if not (found := drifting or hidden):
        return Settling("settled")
    reason = f"From t = {since:.4g} to {until:.4g} s {' and '.join(found)}"
    if drifting:
        return Settling("drifting", f"{reason}.")
    return Settling("too short to tell", f"{reason}, which could hide a drift of {HIDDEN:.0%}.")
