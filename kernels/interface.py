"""What every mobility product offers, whatever the device and the method."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Literal, Self, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .runtime.jit import compiled
from .runtime.memory import require_memory
from .workspace import Array, HostWorkspace, UndampedWorkspace, Workspace, lone_roots

Device = Literal["auto", "cpu", "cuda"]
Method = Literal["auto", "direct", "tree"]
Precision = Literal["single", "double"]
Images = Literal["nearest", "all"]
Response = Literal["velocity", "spin", "motion"]

MAX_PARTICLES = 4_000_000
MAX_EXTENT = 1e9
"""The farthest that a particle may be from the origin, in radii."""
MAX_RATIO = 1000
"""Of the largest radius to the smallest."""
LOWEST_CEILING = 3
"""In radii of the largest sphere."""
TOLERANCES = (1e-5, 1e-2)


@dataclass(frozen=True, eq=False)
class Options:
    """The validated arguments of `create_mobility`."""

    radius: float
    """The reference radius, which is the kernels' unit of length."""
    viscosity: float
    periodic: tuple[float, float]
    method: Method
    precision: Precision
    tolerance: float
    images: Images = "nearest"
    sizes: Array | None = None
    """Each sphere's radius over the reference, from `sizes_of`. None if all have the reference."""
    count: int = 0
    """The number of radii that were given, or 0 if one serves any number of spheres."""
    probes: int = 0
    """How many of the last spheres only stand for the points of a `flow`."""
    ceiling: float | None = None
    """The height of a second wall, in the unit of `radius`."""
    sealed: bool = False
    """Whether the spheres can drive no net flow through a periodic box."""
    refinement: float = 1.0
    """How many times finer a tree is than the least `tolerance` makes it."""

    def __post_init__(self) -> None:
        for name in "radius", "viscosity":
            if not _within(getattr(self, name), 1e-300, 1e300):
                raise InputError(f"{name} must be a positive number, not {getattr(self, name)!r}.")
        diameter = 2 * self.radius * self.size_range[1]
        if np.shape(self.periodic) != (2,) or not all(
            length == 0 or _within(length, diameter, math.inf) for length in self.periodic
        ):
            whose = "" if self.sizes is None else f" of the largest sphere ({diameter:g})"
            raise InputError(
                f"periodic must be two lengths, each 0 (open) or at least one diameter{whose}, "
                f"not {self.periodic!r}."
            )
        check_choice("images", self.images, Images)
        check_choice("method", self.method, Method)
        check_choice("precision", self.precision, Precision)
        if not _within(self.tolerance, *TOLERANCES):
            low, high = TOLERANCES
            raise InputError(f"tolerance must be from {low:g} to {high:g}, not {self.tolerance!r}.")
        self._check_chamber()

    def _check_chamber(self) -> None:
        least = LOWEST_CEILING * self.radius * self.size_range[1]
        heights = least * (1 - 1e-9), MAX_EXTENT * self.radius
        if self.ceiling is not None and not _within(self.ceiling, *heights):
            raise InputError(
                f"ceiling must be None, or a height from {LOWEST_CEILING} times the largest radius "
                f"({least:g}) to {MAX_EXTENT:g} radii, not {self.ceiling!r}."
            )
        if not isinstance(self.sealed, bool | np.bool_):
            raise InputError(f"sealed must be True or False, not {self.sealed!r}.")
        if self.sealed and not (self.ceiling and all(self.periodic)):
            raise InputError("sealed needs a ceiling, and a box that is periodic in both x and y.")

    @property
    def top(self) -> float:
        """The ceiling's height in radii, which is infinite without one."""
        return math.inf if self.ceiling is None else float(self.ceiling / self.radius)

    def damping(self, heights: Array) -> Array:
        """(N, 1): H0 of each sphere's distance from the nearer wall, over its radius."""
        depths = heights if self.ceiling is None else np.minimum(heights, self.top - heights)
        return np.clip(depths if self.sizes is None else depths / self.sizes, 0.0, 1.0)[:, None]

    @cached_property
    def size_range(self) -> tuple[float, float]:
        """The smallest and the largest of the `sizes`."""
        sizes = np.ones(1) if self.sizes is None else self.sizes
        return float(sizes.min()), float(sizes.max())

    @property
    def dtype(self) -> type[np.floating]:
        return np.float32 if self.precision == "single" else np.float64

    @property
    def epsilon(self) -> float:
        return float(np.finfo(self.dtype).eps)


class Mobility(ABC):
    """The wall-RPY mobility of spheres. Make one with `create_mobility`.

    Arrays are (N, 3) float64 in the caller's order. Use an instance from one thread only.
    """

    device: str

    def __init__(self, options: Options) -> None:
        self.options = options
        self.method: str = options.method
        """The method in use. "auto" is resolved by `set_positions`, in a low chamber to "grid"."""
        self.note = ""
        """Why `device="auto"` took this device."""
        self._count = 0
        self._centres = np.empty((0, 3))

    def set_positions(self, positions: ArrayLike) -> None:
        """Move the spheres. Their number may change, unless each was given its own radius."""
        scaled = self._scaled("positions", positions)
        if self.options.count not in (0, len(scaled)):
            raise InputError(
                f"positions has {len(scaled):,} rows and radius has {self.options.count:,} values. "
                "Give one radius for each sphere, or a single number for all."
            )
        if len(scaled) > self._count:
            require_memory(len(scaled), self.options.precision)
        self._count, self._centres = 0, scaled
        self._place(scaled)
        self._count = len(scaled)

    def nudge(self, moves: Array, allowed_error: float) -> bool:
        """Move the spheres a little, in radii, within the tree that they have, or return False.

        Until `set_positions`, only products with that `allowed_error` may follow.
        """
        return False

    def velocity(self, forces: ArrayLike | None = None, torques: ArrayLike | None = None) -> Array:
        """The velocities M F + M_C T, in µm/s."""
        return self._respond("velocity", forces, torques) * self.unit

    def angular_velocity(
        self, forces: ArrayLike | None = None, torques: ArrayLike | None = None
    ) -> Array:
        """The angular velocities M_Cᵀ F + M_R T, in rad/s."""
        return self._respond("spin", forces, torques) * (self.unit / self.options.radius)

    def motion(
        self, forces: ArrayLike | None = None, torques: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """The velocities and the angular velocities together, from one symmetric product."""
        both = self._respond("motion", forces, torques) * self.unit
        return both[:, :3].copy(), both[:, 3:] / self.options.radius

    def flow(
        self, points: ArrayLike, forces: ArrayLike | None = None, torques: ArrayLike | None = None
    ) -> Array:
        """The fluid's velocity at (M, 3) `points`, while the spheres bear these loads.

        It is the velocity that a free sphere of no size would have there, and is zero at and beyond
        a wall. The points act on nothing, so the time grows as M + N with the tree. It is worked
        out on the CPU, in double precision.
        """
        loads = self._checked_loads(forces, torques)
        return self._flow(self._scaled("points", points), *loads) * self.unit

    @property
    def unit(self) -> float:
        """1/(8πηa), the unit in which the kernels compute M."""
        return 1 / (8 * math.pi * self.options.viscosity * self.options.radius)

    @property
    def damping(self) -> Array:
        """(N, 1): H0(z/a). M is the mobility of the raised spheres, with this on either side."""
        return self.options.damping(self._centres[:, 2])

    def close(self) -> None:  # noqa: B027
        """Release the device."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _scaled(self, name: str, points: ArrayLike) -> Array:
        scaled = checked_vectors(name, points) / self.options.radius
        if np.abs(scaled).max() > MAX_EXTENT:
            raise InputError(
                f"{name} must lie within {MAX_EXTENT:g} radii of the origin. Check their units."
            )
        return scaled

    def _checked_loads(
        self, forces: ArrayLike | None, torques: ArrayLike | None
    ) -> tuple[Array, Array | None]:
        if not self._count:
            raise InputError("Call set_positions before asking for velocities.")
        if forces is None:
            forces = np.zeros((self._count, 3))
        forces = checked_vectors("forces", forces, self._count)
        if torques is None:
            return forces, None
        return forces, checked_vectors("torques", torques, self._count) / self.options.radius

    def _respond(
        self, response: Response, forces: ArrayLike | None, torques: ArrayLike | None
    ) -> Array:
        forces, torques = self._checked_loads(forces, torques)
        if torques is None and response != "velocity":
            torques = np.zeros_like(forces)
        return self.sure_product(response, forces, torques)

    def sure_product(self, response: Response, forces: Array, torques: Array | None) -> Array:
        """The `product` to `tolerance` even where flows cancel, for which it may not be linear."""
        return self.product(response, forces, torques)

    def multiply_beside(self, space: Workspace, forces: Array, torques: Array | None) -> Array:
        """The `product` "velocity" of these loads, while `noise_workspace` multiplies 0 into 1.

        A back end may do both in one pass over the pairs.
        """
        space.multiply(1, 0)
        return self.product("velocity", forces, torques)

    def workspace(self, spins: bool = False) -> Workspace:
        """Vectors on the device, for iterating with M at the present positions.

        They have three numbers a sphere, or with `spins` the six of a "motion".
        """
        return HostWorkspace(self.times, self.options.epsilon)

    def noise_workspace(self, spins: bool = False) -> Workspace:
        """For a root of M = L A Lᵀ: `multiply` is by A, and `get` applies L.

        L holds at least the `damping`. Inside a polynomial's reach, that would leave a sphere
        near z = 0 with many times its true noise.
        """
        return self.noise_workspace_for(self, spins)

    def noise_workspace_for(self, whole: "Mobility", spins: bool) -> Workspace:
        """That of a mobility which adds something smooth to this one."""
        roots = lone_roots(self.options.sizes, spins)
        factors = whole.damping if roots is None else whole.damping * roots
        return UndampedWorkspace(whole.times, self.options.epsilon, factors)

    def times(self, loads: Array, allowed_error: float = 0.0, spins: bool = True) -> Array:
        """The cheapest `product` that will do for rows of forces, or of forces and torques.

        With torques the result has spins too, unless told otherwise.
        """
        forces, torques = _halves(loads)
        if spins and torques.size:
            return self.product("motion", forces, torques, allowed_error)
        return self.product("velocity", forces, torques if torques.any() else None, allowed_error)

    @abstractmethod
    def _place(self, positions: Array) -> None:
        """Take positions in radii, and resolve `method`."""

    @abstractmethod
    def _flow(self, points: Array, forces: Array, torques: Array | None) -> Array:
        """`flow` in the units of `product`, unchecked."""

    @abstractmethod
    def product(
        self, response: Response, forces: Array, torques: Array | None, allowed_error: float = 0.0
    ) -> Array:
        """The response for a = 1 and 8πη = 1, unchecked. A "motion" has six numbers a sphere.

        Only a "velocity" may come without torques. `allowed_error` is as in `Workspace.multiply`.
        """


@compiled
def _halves(rows: Array) -> tuple[Array, Array]:
    """NumPy is slow to copy so few columns."""
    first, second = np.empty((len(rows), 3)), np.empty((len(rows), rows.shape[1] - 3))
    for i in range(len(rows)):
        for k in range(3):
            first[i, k] = rows[i, k]
        for k in range(second.shape[1]):
            second[i, k] = rows[i, 3 + k]
    return first, second


def check_choice(name: str, value: object, choices: Any) -> None:
    """Refuse a value that is not in a Literal type."""
    if value not in get_args(choices):
        raise InputError(f"{name} must be one of {', '.join(get_args(choices))}, not {value!r}.")


def checked_vectors(name: str, values: ArrayLike, count: int | None = None) -> Array:
    """`values` as a finite, contiguous (N, 3) float64 array. A DataFrame is read by name."""
    names = {str(column).lower(): column for column in getattr(values, "columns", ())}
    if names.keys() >= set("xyz"):
        values = cast(Any, values)[[names[axis] for axis in "xyz"]]
    try:
        array = np.ascontiguousarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers with shape (N, 3).") from None
    if array.ndim != 2 or array.shape[1] != 3 or not len(array) or count not in (None, len(array)):
        raise InputError(f"{name} must have shape ({count or 'N ≥ 1'}, 3), not {array.shape}.")
    if len(array) > MAX_PARTICLES:
        raise InputError(f"{name} has {len(array):,} rows. The limit is {MAX_PARTICLES:,}.")
    if not np.isfinite(array).all():
        row = np.flatnonzero(~np.isfinite(array).all(axis=1))[0]
        raise InputError(f"{name}[{row}] is {array[row].tolist()}. Every value must be finite.")
    return array


def checked_radii(values: ArrayLike) -> Array:
    """`values` as an (N,) float64 array of radii."""
    try:
        radii = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("radius must be a number, or an array of numbers of shape (N,).") from None
    if radii.ndim != 1 or not len(radii):
        raise InputError(f"radius must be a number or have shape (N ≥ 1,), not {radii.shape}.")
    if len(bad := np.flatnonzero(~(np.isfinite(radii) & (radii > 0)))):
        raise InputError(f"radius[{bad[0]}] is {radii[bad[0]]:g}. Each must be a positive number.")
    if radii.max() > MAX_RATIO * radii.min():
        raise InputError(
            f"radius runs from {radii.min():g} to {radii.max():g}, and the largest may be at most "
            f"{MAX_RATIO} times the smallest. Check the units. `flow` takes points of no size."
        )
    return radii


def sizes_of(radii: ArrayLike, reference: float) -> Array | None:
    """`Options.sizes` for spheres of these radii."""
    sizes = checked_radii(radii) / reference
    sizes.flags.writeable = False
    return None if (sizes == 1).all() else sizes


def _within(value: Any, low: float, high: float) -> bool:
    return isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high
