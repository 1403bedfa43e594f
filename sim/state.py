"""Everything that changes from step to step."""

from dataclasses import dataclass

from microrollers.kernels.interface import Array


@dataclass(frozen=True, eq=False)
class State:
    """One moment of a run. Its arrays are read-only, so threads can share it.

    A step's random numbers depend only on the setup's seed and on `step`, so a setup and a state
    are a complete checkpoint.
    """

    positions: Array
    time: float = 0.0
    step: int = 0
    velocity: Array | None = None
    """The deterministic velocity at the start of the last step: the Adams-Bashforth history."""
    history_dt: float = 0.0
    """How long ago `velocity` held, or 0 if the next step must not use it."""
    torques: Array | None = None
    """The torques that last held the angular velocity, from which the next solve starts."""
    wall_crossings: int = 0
    """How many vertical moves through the wall have been refused since the start."""
    lanczos_iterations: int = 0
    """Mobility products spent on the noise of the last step."""

    def __post_init__(self) -> None:
        for array in self.positions, self.velocity, self.torques:
            if array is not None:
                array.flags.writeable = False
