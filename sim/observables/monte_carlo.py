"""The curves that a layer at rest should follow, from a larger sample of its equilibrium."""

from collections.abc import Callable
from functools import lru_cache

from ..dynamics.sampling import sample_start
from ..setup import Setup
from ..setup.written import scaled_counts
from .curve import Curve
from .front import is_at_rest
from .trajectory import Moment, Trajectory

_SPHERES = 8192
_FEWEST_MOVERS = 200


def monte_carlo_curve(
    now: Moment, measure: Callable[[Trajectory], Curve]
) -> tuple[str, Curve] | None:
    """With its name. None unless the sample's equilibrium is the run's."""
    setup = now.setup
    if not (is_at_rest(setup) and all(setup.periodic) and setup.kT):
        return None
    if now.flags is not None or setup.obstacles or setup.has_dipoles:
        return None  # The sample is of plain rollers alone.
    movers = _SPHERES * setup.mover_count // setup.sphere_count
    if setup.bodies and (movers < _FEWEST_MOVERS or setup.drive == "field" or _overlap(setup)):
        return None
    return "Monte Carlo", measure(_sample(_at_rest(setup, movers)))


def _overlap(setup: Setup) -> bool:
    """Whether more than about 1% of the run's bodies would. The sample's never do."""
    (pair, _), (wall, decay) = setup.steric, setup.wall_steric
    is_heavy = setup.mg * setup.largest_body * decay > wall / 8
    return not setup.lubrication and (min(pair, wall) < 3.9 * setup.kT or is_heavy)


def _at_rest(setup: Setup, movers: int) -> Setup:
    """A larger layer with the same equilibrium, whatever the time step or the noise."""
    layer = ("radius", "particles", "bodies", "periodic", "lubrication")
    sinking = ("kT", "gravitational_height", "weight", "gravity")
    steric = ("repulsion", "repulsion_range", "wall_repulsion", "wall_repulsion_range")
    kept = {name: getattr(setup, name) for name in layer + sinking + steric}
    return Setup().replace(**kept, seed=0).replace(**scaled_counts(setup, movers))


@lru_cache(maxsize=8)
def _sample(setup: Setup) -> Trajectory:
    return Trajectory.of(Moment.of(setup, 0.0, sample_start(setup)))
