"""The mobility of a run, on the device that it asks for, has been on, or steps faster on."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from microrollers.kernels.device_timing import Work
from microrollers.kernels.errors import warn
from microrollers.kernels.factory import as_far_field, on_faster_device, on_same_device
from microrollers.kernels.farfield.base import FarField
from microrollers.kernels.interface import Mobility

from .dynamics.bodies import posed
from .dynamics.model import Model, far_field
from .dynamics.schemes import advance
from .setup import Setup
from .setup.model import with_count
from .state import State

_BEAR_ON_COST = ("noise", "drive", "dipoles", "susceptibility", "solver_tolerance", "shape")


def far_field_for(setup: Setup, state: State) -> FarField:
    physics = setup.physics.of(state)
    create = partial(far_field, physics)
    if setup.device != "auto":
        return create(device=setup.device)
    if state.on_gpu is None:
        traits = tuple(getattr(setup, name) for name in _BEAR_ON_COST)
        traits += tuple((entry.size, entry.blobs) for entry in setup.bodies)
        steps, fixed = partial(_trial_steps, setup, state), len(physics.solids.centres)
        work = Work("step", traits, state.positions, steps, physics.lubrication, fixed)
        return as_far_field(on_faster_device(create, work))
    far = as_far_field(on_same_device(create, state.on_gpu))
    if state.on_gpu and far.device == "cpu":
        warn(f"This run was on a GPU, and goes on with the CPU. {far.note}")
    return far


def _trial_steps(setup: Setup, start: State, far: Mobility, chosen: np.ndarray) -> Iterator[State]:
    """Steps of some spheres, to be timed. Extra forces are left out, as they may count calls."""
    physics, state = setup.physics.of(start), start
    if not physics.is_mixture:  # A mixture is timed whole, as its mobility must be.
        if setup.bodies:
            setup, chosen = _with_whole_bodies(setup, chosen)
        passive = None if start.passive is None else start.passive[chosen]
        state = posed(setup.physics, State(start.positions[chosen], passive=passive))
        physics = with_count(setup, len(chosen)).physics.of(state)
    model = Model(physics, as_far_field(far))
    while True:
        yield (state := advance(model, state))


def _with_whole_bodies(setup: Setup, spheres: np.ndarray) -> tuple[Setup, np.ndarray]:
    """The setup of just the movers that own these spheres, and all of their spheres."""
    owners = setup.physics.assembly.owners
    movers = np.unique(owners[spheres])
    ends = np.cumsum([0, setup.particles, *(entry.count for entry in setup.bodies)])
    loose, *counts = np.diff(np.searchsorted(movers, ends)).tolist()
    entries = zip(setup.bodies, counts, strict=True)
    bodies = [entry.model_copy(update={"count": count}) for entry, count in entries if count]
    fewer = setup.replace(particles=loose, bodies=bodies, periodic=list(setup.periodic))
    return fewer, np.flatnonzero(np.isin(owners, movers))
