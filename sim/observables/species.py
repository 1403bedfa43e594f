"""What is measured for each species of a run."""

from dataclasses import dataclass

import numpy as np

from .averages import Estimate
from .catalogue import of_species
from .curve import Curve
from .trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class SpeciesFigures:
    """One species' figures over the time that a run is averaged over, in µm and s."""

    count: int
    """The number of its loose spheres or whole bodies."""
    driven: bool
    diameter: float
    """That of its spheres, as the setup gives it."""
    speed: Estimate
    """The mean speed along the drive over the lag. It is NaN if the run is shorter than that."""
    height: float
    """The mean height of the centres."""
    diffusion: Estimate | None
    """D in the plane, unless the drive turns or lurches."""
    curves: dict[str, Curve]
    """Its observables by name, with profiles taken at the last frame."""

    def __repr__(self) -> str:
        return f"<{self.count:,} at {self.speed} µm/s, with a mean height of {self.height:.3g} µm>"


def species_figures(run: Trajectory) -> dict[str, SpeciesFigures]:
    """The figures of each species by name, driven or not. Empty if the run has only one."""
    return {
        name: SpeciesFigures(
            count=len(own.now.start),
            driven=own.now.material.driven,
            diameter=2 * own.now.material.radius,
            speed=own.travel.speed,
            height=float(np.mean([moment.mean_height for moment in own.settled])),
            diffusion=own.spread.diffusion if own.spread else None,
            curves={each.name: each.measure(own) for each in of_species(own.now)},
        )
        for name, own in run.species.items()
    }
