"""When a time step is too large. docs/model.md gives the errors at these limits."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .model import Setup


def step_warning(setup: "Setup") -> str:
    limit, advised, cause = min(_limits(setup))
    if setup.dt <= limit:
        return ""
    return f"dt = {setup.dt:.3g} s is too large for {cause}. Use about {advised:.2g} s or less."


def first_step_warning(setup: "Setup") -> str:
    """The first that holds at the start or at the end of any entry of the protocol."""
    events = sorted(setup.protocol, key=lambda event: event.time + event.ramp)
    setup = setup.replace(protocol=())
    for event in events:
        if event.time + event.ramp and setup.step_warning:
            break
        setup = setup.replace(**event.values)
    return setup.step_warning


def _limits(setup: "Setup") -> Iterator[tuple[float, float, str]]:
    """The largest step that passes, the one to advise, and what happens beyond."""
    tau = setup.tau_steric
    yield 0.75 * tau, tau / 2, "the repulsion: rollers overlap and the run may blow up"
    if setup.lubrication:
        tau = setup.tau_diffusion
        yield tau / 200, tau / 250, "lubrication: a step jumps across the thin films"
        if spin := math.hypot(*setup.omega):
            yield 0.75 / spin, 0.6 / spin, "lubrication: rollers move too far past each other"
    if setup.drive == "field" and (rate := max(math.hypot(*setup.omega), setup.step_out_rate)):
        yield 0.5 / rate, 0.3 / rate, "the field: a step does not resolve the rotation"
