"""All that a scheme or a drive asks of the fluid: place, solve, draw noise, give the drift."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..farfield.base import FarField
from ..interface import Array, Response, Workspace
from ..near.modes import upright_matrices
from ..near.neighbours import Neighbours
from ..near.resistance import PAIR_REACH
from ..near.unequal_resistance import check_ratio_for_lubrication
from ..near.walls import carried
from ..runtime.threads import BRIEF_JOBS, WORTH_A_HELPER, in_parallel
from .balance import Balance, Problem
from .blocks import BodyKind
from .bodies import RigidBodies
from .constraints import Constraint, FixedSpheres, HeldSpin
from .films import Lubrication, Surfaces
from .lanczos import correlated_noise
from .on_card import CardBalance, suits_a_card
from .on_host import HostBalance
from .preconditioner import each_alone

# In tolerances: the error that the drift of constraints may have, being a small part of the motion.
_OF_THE_DRIFT = 10.0
_RANDOM_LOADS = -1  # a vector that Lanczos does not use


class Loads(NamedTuple):
    """The force in pN and the torque in pN·µm on each sphere, as (N, 3) arrays."""

    forces: Array
    torques: Array


class Motion(NamedTuple):
    """The result of a solve."""

    velocities: Array
    """The moving spheres' velocities, (N, 3) in µm/s."""
    spins: Array
    """Their angular velocities in rad/s: (N, 3), or (N, 0) if they were not needed."""
    exerted: Loads
    """λ, which all spheres put on the far field."""
    constraint_forces: Loads | None = None
    ambient: Array | None = None
    """What each sphere feels of the others' λ. It changes slowly, so a later solve starts there."""
    iterations: int = 0


class Noise(NamedTuple):
    """A step's random velocities, as slips. The defaults are those of a deterministic step."""

    slip: Any = 0.0
    """b = √(2kT/Δt) (M^½ W₁ + M ΔR^½ W₂)."""
    far: Any = 0.0
    """The first term of b, the far field's own noise."""
    divergence: Any = 0.0
    """A random slip whose mean is kT div M, taken over the spheres that move."""
    products: int = 0


class Hydro:
    """A far-field mobility M, with the lubrication ΔR and the constraints that act through it.

    The last of the moving spheres are those of `bodies`, and the fixed spheres of `obstacles`
    follow them. A slip has a row for each of them all: a velocity in µm/s and, with `spins`,
    a · spin too. The imposed flow, with the `shear_rate` at the floor, is a slip in every solve.
    Here a is the far field's reference radius, whatever a sphere's own is.
    """

    def __init__(
        self,
        far: FarField,
        *,
        lubrication: bool = False,
        surfaces: Surfaces | None = None,
        obstacles: Sequence[Array] = (),
        bodies: Sequence[BodyKind] = (),
        spins: bool = False,
        shear_rate: tuple[float, float] = (0.0, 0.0),
        tolerance: float = 1e-3,
        kT: float = 0.0,
        dt: float = 1.0,
        rfd_delta: float = 1e-5,
    ) -> None:
        self.tolerance = tolerance
        self.constraints: list[Constraint] = []
        """The constraints that hold in every solve."""
        self.fewest_for_a_helper = WORTH_A_HELPER if far.device == "cpu" else BRIEF_JOBS
        """The number of spheres from which a second thread pays. A card leaves it short calls."""
        self._far, self._radius, self._unit = far, far.options.radius, far.unit
        self._sizes, self._ceiling = far.options.sizes, far.options.ceiling
        if lubrication and self._sizes is not None:
            check_ratio_for_lubrication(self._radius * self._sizes)
        # Small spheres' noise swells the norm by which a solve is judged, at the others' expense.
        self._margin = 1.0 if self._sizes is None else min(np.mean(self._sizes**-2) ** -0.5, 1.0)
        self._lubricated, self._surfaces = lubrication, surfaces or Surfaces()
        self._spins = spins or lubrication or not all(kind.blobs for kind in bodies)
        self._kT, self._dt, self._rfd_delta = kT, dt, rfd_delta
        self._shear = shear_rate if any(shear_rate) else None
        self._lubrication: Lubrication | None = None
        self._fixed = np.empty((0, 3))
        if obstacles:
            # Only lubrication lets a neighbour turn a sphere as a surface would.
            scaled = [obstacle / self._radius for obstacle in obstacles]
            fixed = FixedSpheres(far, scaled, 6 if lubrication else 3)
            self.constraints.append(fixed)
            self._fixed = fixed.centres * self._radius
        if bodies:
            self.constraints.append(RigidBodies(far, bodies, len(self._fixed), lubrication))
        self._carriers = [each for each in self.constraints if each.owners is not None]
        self._carried = sum(len(each.tied) for each in self._carriers)

    def neighbours_at(self, positions: Array) -> Neighbours:
        """The neighbour list for a placing of the moving spheres at (N, 3) `positions` in µm."""
        x, y = (length / self._radius for length in self._far.options.periodic)
        centres, reach = self._with_fixed(positions) / self._radius, PAIR_REACH * self._lubricated
        return Neighbours(centres, (x, y), len(positions), reach, self._sizes)

    def place(self, positions: Array, neighbours: Neighbours | None = None) -> None:
        """Move the spheres that are not fixed. A caller that has `neighbours_at` them shares it."""
        self.centres = self._with_fixed(positions)
        self.neighbours = neighbours or self.neighbours_at(positions)
        self._moving, self._kicked = len(positions), False
        self._balance: Balance | None = None
        scaled = self.neighbours.centres
        jobs: list[Callable[[], None]] = [partial(self._far.set_positions, self.centres)]
        jobs += [self._find_films] if self._lubricated else []
        jobs += [partial(each.place, scaled[each.spheres]) for each in self._carriers]
        in_parallel(*jobs, size=len(self.centres))

    def solve(
        self,
        loads: Loads,
        slip: Array | float = 0.0,
        ambient: Array | None = None,
        *,
        held_spins: Array | None = None,
    ) -> Motion:
        """The motion under `loads` on the moving spheres, to `tolerance` of its norm.

        `ambient` is that of an earlier motion. `held_spins` is in rad/s, and NaN where free. A body
        bears the sum of its spheres' loads, and has the held spin of the first.
        """
        a, unit, far = self._radius, self._unit, self._placed_far()
        spins = self._spins or held_spins is not None
        if self._shear:
            slip = slip + self._imposed_flow(spins)
        constraints, is_held = self.constraints, held_spins is not None
        if not (self._lubricated or constraints or is_held):
            rates = self._times(loads) + slip
            return Motion(rates[:, :3], rates[:, 3:] / a, loads)

        if self._balance is None:
            kind = CardBalance if suits_a_card(far, constraints) else HostBalance
            self._balance = kind(far, self.neighbours.centres, self._lubrication, constraints)
        balance = self._balance
        if held_spins is not None:
            held = np.concatenate([held_spins * a / unit, self._fixed * np.nan])
            constraints = [each.turning_at(held[each.spheres]) for each in constraints]
            constraints += [HeldSpin(held[: self._moving - self._carried], balance.lone_mobility)]
        applied, slips = np.zeros((2, len(self.centres), 6))
        tied, width = np.zeros(slips.shape, np.bool_), 3 + 3 * spins
        for constraint in constraints:
            tied[constraint.spheres] |= constraint.tied
        applied[: self._moving] = np.hstack([loads.forces, loads.torques / a])
        if self._shear and self._lubrication:
            applied[: self._moving] += self._shear_loads[: self._moving]
        for constraint in self.constraints:
            constraint.prepare(applied[constraint.spheres])
        slips[:, :width] = slip / unit
        flow = slips
        if ambient is not None:
            flow, rows = slips.copy(), len(slips) if len(ambient) == len(slips) else self._moving
            flow[:rows] += ambient[:rows] / unit

        problem = Problem(applied, slips, flow, constraints, tied, spins, is_held)
        rates, exerted, iterations = balance.solve(problem, self._margin * self.tolerance)
        own = each_alone(balance.lone_mobility, exerted)
        for constraint in constraints:
            some = constraint.spheres
            own[some] = constraint.own_flow(exerted[some], own[some])
        holding = balance.constraint_forces(problem, rates, exerted) if constraints else None
        ambient = (rates - slips - own) * unit
        for constraint in self.constraints:
            constraint.finish(rates[constraint.spheres])
        return Motion(
            velocities=rates[: self._moving, :3] * unit,
            spins=rates[: self._moving, 3 : 6 if self._carriers else width] * (unit / a),
            exerted=self._loads(exerted),
            constraint_forces=None if holding is None else self._loads(holding),
            ambient=ambient,
            iterations=iterations,
        )

    def drags(self, movers: np.ndarray) -> Array:
        """The resistance that each of some movers has alone, with its films on the walls.

        Movers are numbered as the loose spheres and then the bodies. The result is (movers, 6, 6),
        about their centres, for a = 1 and 8πη = 1.
        """
        assert self._lubrication is not None
        films, loose = self._lubrication.films, self._moving - self._carried
        wall = np.empty_like(films.wall)
        wall[films.order] = films.wall
        spheres = movers[movers < loose]
        sizes = None if self._sizes is None else self._sizes[spheres]
        own = self._far.self_blocks(self.neighbours.centres[spheres], sizes)[1]
        drags = [upright_matrices(own + wall[spheres])]
        for each in self.constraints:
            if isinstance(each, RigidBodies):
                bodies = each.drags(upright_matrices(wall[each.spheres]))
                drags.append(bodies[movers[movers >= loose] - loose])
        return np.concatenate(drags)

    def noise(self, stream: np.random.Generator | None) -> Noise:
        """All that is random in one step."""
        if stream is None:
            return Noise()
        return self._draw(stream, stream.standard_normal((len(self.centres), 3 + 3 * self._spins)))

    def solve_and_draw(
        self, loads: Loads, stream: np.random.Generator, white: Array
    ) -> tuple[Motion, Noise]:
        """`solve` with no slip, and `noise`, of which `white` holds the first random numbers.

        Where the solve is one product, it shares its pass over the pairs with the noise's first.
        """
        if self._spins or self.constraints:
            return self.solve(loads), self._draw(stream, white)
        found: list[Array] = []

        def first_product(space: Workspace) -> None:
            torques = loads.torques / self._radius if loads.torques.any() else None
            found.append(self._far.multiply_beside(space, loads.forces, torques) * self._unit)

        noise = self._draw(stream, white, first_product)
        velocities = found[0] + self._imposed_flow(False) if self._shear else found[0]
        return Motion(velocities, velocities[:, 3:], loads), noise

    def drift(self, noise: Noise, motion: Motion) -> Any:
        """A slip: kT div M + ½ [M(q + Δt w) − M(q)] μ, where w is the far field's noise.

        μ are the constraint forces of the `motion` that the noise gave. A move that a constraint
        has already shaped is uncorrelated with μ, so a solve after that move misses the second
        term. Near an obstacle in the far-field model it is nearly all of the drift.
        """
        if motion.constraint_forces is None or not noise.products:
            return noise.divergence
        kicks = np.zeros_like(self.centres)
        kicks[: self._moving] = self._dt * noise.far[: self._moving, :3]
        # Both products have the same tree, so its error is a share of their difference alone.
        allowed_error = _OF_THE_DRIFT * self.tolerance
        before = self._times(motion.constraint_forces, allowed_error)
        if not self._far.nudge(kicks / self._radius, allowed_error):
            self._far.set_positions(self.centres + kicks)
        change = self._times(motion.constraint_forces, allowed_error) - before
        self._kicked, self._balance = True, None
        if not self._carriers:  # The change then has no mean at the fixed spheres.
            change[self._moving :] = 0.0
        return noise.divergence + change / 2

    def drift_torques(self, noise: Noise, motion: Motion) -> Array | None:
        """The rest of the bodies' drift: −½ Δt w × μ, as a kick moves the point where μ acts."""
        if not (self._carriers and noise.products and motion.constraint_forces):
            return None
        torques, some = (
            np.zeros((self._moving, 3)),
            slice(self._moving - self._carried, self._moving),
        )
        holding = motion.constraint_forces.forces[some]
        torques[some] = -self._dt / 2 * np.cross(noise.far[some, :3], holding)
        return torques

    def _draw(
        self,
        stream: np.random.Generator,
        white: Array,
        first_product: Callable[[Workspace], None] | None = None,
    ) -> Noise:
        mobility, scale = self._placed_far(), math.sqrt(2 * self._kT / self._dt)
        lanczos = partial(correlated_noise, mobility, white, self.tolerance, first_product)
        films = mobility.workspace(spins=True)

        def the_rest() -> tuple[bool, Array]:
            if (random_loads := self._random_loads(stream)) is not None:
                films.put(_RANDOM_LOADS, random_loads)
            return random_loads is not None, self._divergence(stream)

        if self._lubricated and mobility.device != "cpu":  # One copy then takes all to the card.
            (has_films, divergence), (far, products) = the_rest(), lanczos()
        else:
            both = in_parallel(lanczos, the_rest, size=len(white), least=self.fewest_for_a_helper)
            (far, products), (has_films, divergence) = both
        far *= scale
        slip = far
        if has_films:
            films.multiply(0, _RANDOM_LOADS, self.tolerance)
            slip = far + scale * math.sqrt(self._unit) * films.get(0)
        return Noise(slip, far, divergence, products)

    def _random_loads(self, stream: np.random.Generator) -> Array | None:
        return None if self._lubrication is None else self._lubrication.random_loads(stream)

    def _divergence(self, stream: np.random.Generator) -> Array:
        probe = stream.standard_normal((self._moving, 3))
        if len(self._fixed):
            probe = np.concatenate([probe, np.zeros_like(self._fixed)])
        return self._kT * self._far.divergence(self.centres, probe, self._rfd_delta, self._spins)

    def _with_fixed(self, positions: Array) -> Array:
        return np.concatenate([positions, self._fixed]) if len(self._fixed) else positions

    def _find_films(self) -> None:
        owners = np.arange(len(self.centres)) if self._carriers else None
        for each in self._carriers:
            assert owners is not None and each.owners is not None
            owners[each.spheres] = owners[each.spheres][0] + each.owners
        ceiling = self._ceiling and self._ceiling / self._radius
        self._lubrication = Lubrication(self.neighbours, owners, self._surfaces, ceiling)
        if self._shear:
            x, y = (rate * self._radius / self._unit for rate in self._shear)
            self._shear_loads = self._lubrication.shear_loads((x, y))

    def _imposed_flow(self, spins: bool) -> Array:
        """The imposed flow as a slip."""
        assert self._shear
        (x, y), heights = self._shear, self.centres[:, 2]
        speeds, turning = carried(heights, self._radius, self._sizes, self._ceiling)
        flow = np.zeros((len(heights), 3 + 3 * spins))
        flow[:, 0], flow[:, 1] = x * speeds, y * speeds
        if spins:
            flow[:, 3], flow[:, 4] = -y * turning, x * turning
        return flow

    def _placed_far(self) -> FarField:
        """The far field at the present centres. `drift` moves it, and leaves it there."""
        if self._kicked:
            self._far.set_positions(self.centres)
            self._kicked = False
        return self._far

    def _times(self, loads: Loads, allowed_error: float = 0.0) -> Array:
        """M times loads on all spheres, as a slip."""
        forces, torques = np.ascontiguousarray(loads.forces), loads.torques / self._radius
        response: Response = "motion" if self._spins else "velocity"
        turning, far = torques if self._spins or torques.any() else None, self._placed_far()
        if allowed_error:
            return far.product(response, forces, turning, allowed_error) * self._unit
        return far.sure_product(response, forces, turning) * self._unit

    def _loads(self, rows: Array) -> Loads:
        return Loads(rows[:, :3], rows[:, 3:] * self._radius)
