"""One step of each bead's induced moment, dm/dt = Ω × m − (m − χB)/τ, and its torque m × B.

For a steady spin Ω the solution is exact, whatever τ and Δt. But the torque changes the spin, at a
rate that a strong field puts far beyond 1/Δt. So the bead's own answer to a change of its torque
is included, linearly and implicitly. In a steady state that change is zero.

A bead that saturates has the χ of its field at the step's end. What χ changes by within the step
is added as a ramp along that field, so that it gives no torque of its own.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..interface import Array
from ..runtime.jit import compiled, inlined


class Relaxation(NamedTuple):
    """The susceptibility, the time and the saturation are each one number, or one for each bead."""

    susceptibility: Any
    """The moment for a unit field."""
    time: Any
    dt: float
    omega: float
    harmonics: Array
    """The rows B₀, B_c and B_s of the applied field, B₀ + B_c cos ωt + B_s sin ωt."""
    saturating: Any
    """The Langevin function's argument for a unit field. It is 0 if the moment has no limit."""

    @property
    def gain(self) -> Any:
        """The moment that a unit field adds by rising evenly over the step."""
        steps = self.time / self.dt
        if np.ndim(steps):
            return self.susceptibility * (1 + steps * np.expm1(-1 / np.maximum(steps, 1e-300)))
        return self.susceptibility * (1 + (steps * math.expm1(-1 / steps) if steps else 0.0))


@inlined
def langevin(x: float) -> tuple[float, float]:
    """3L(x)/x and 3L'(x): the secant and the differential susceptibility, over the initial one."""
    if x < 0.02:
        return 1 - x * x / 15 * (1 - x * x / 10.5), 1 - x * x / 5 * (1 - x * x / 6.3)
    coth, per_x = 1 / math.tanh(x), 1 / x
    return 3 * (coth - per_x) * per_x, 3 * (per_x * per_x - (coth * coth - 1))


def langevin_of(fields: Array, saturating: Array | float) -> Array:
    """`langevin` in each of (N, 3) fields, as (2, N, 1)."""
    return np.asarray(_langevin_of(fields, _for_each(saturating, len(fields))))


def _for_each(values: Array | float, count: int) -> Array:
    return np.full(count, np.ravel(values), np.float64)


@compiled
def _langevin_of(fields: Array, saturating: Array) -> Array:
    shares = np.empty((2, len(fields), 1))
    for i in range(len(fields)):
        shares[0, i, 0], shares[1, i, 0] = langevin(saturating[i] * _length(_row(fields, i)))
    return shares


def relax(
    law: Relaxation,
    moments: Array,
    spins: Array,
    mobilities: Array,
    others_before: Array,
    others_after: Array,
    torques: Array,
) -> tuple[Array, Array, Array]:
    """The moments after the step, their mean torques over it, and their last.

    `spins` are those that `torques` gave, and `mobilities` are a lone bead's spins about each axis
    for a unit torque. The other beads' field changes evenly over the step.
    """
    beads = moments, spins, mobilities, others_before, others_after, torques
    results = np.empty_like(moments), np.zeros_like(moments), np.zeros_like(moments)
    own = law.susceptibility, law.time, law.saturating
    if any(map(np.ndim, own)):
        each = (_for_each(values, len(moments)) for values in own)
        _relax_each(*each, (law.dt, law.omega, law.harmonics), beads, results)
    else:
        _relax(0, len(moments), law, beads, results)
    return results


@compiled
def _relax_each(
    susceptibilities: Array, times: Array, saturations: Array, step: Any, beads: Any, results: Any
) -> None:
    dt, omega, harmonics = step
    for i, time in enumerate(times):
        law = Relaxation(susceptibilities[i], time, dt, omega, harmonics, saturations[i])
        _relax(i, i + 1, law, beads, results)


@compiled
def _relax(begin: int, end: int, law: Relaxation, beads: Any, results: Any) -> None:
    initial, tau, dt, omega, harmonics, saturating = law
    moments, spins, mobilities, others_before, others_after, torques = beads
    bias, cosine, sine = _row(harmonics, 0), _row(harmonics, 1), _row(harmonics, 2)
    ends, means, lasts = results
    turn = complex(math.cos(omega * dt), math.sin(omega * dt))
    first, last = _sum(bias, 1.0, cosine), _sum(_sum(bias, turn.real, cosine), turn.imag, sine)
    lost = -math.expm1(-dt / tau) if tau else 1.0
    memory, unturned = tau * lost, _weights(law, turn, lost, 0.0)
    for i in range(begin, end):
        before, after = _row(others_before, i), _row(others_after, i)
        field, chi, lost_chi = _sum(last, 1.0, after), initial, 0.0
        if saturating:
            chi *= langevin(saturating * _length(field))[0]
            lost_chi = initial * langevin(saturating * _length(_sum(first, 1.0, before)))[0] - chi
        if not tau:
            _put(ends, i, _times(chi, field))
            continue
        start, spin = _row(moments, i), _row(spins, i)
        rate = _length(spin)
        axis, weights = _times(1 / (rate + 1e-100), spin), _weights(law, turn, lost, rate)
        parts = (
            start,
            _sum(_times(chi, _sum(before, 1.0, bias)), lost_chi, field),
            _times(chi, cosine),
            _times(chi, sine),
            _sum(_times(chi, _sum(after, -1.0, before)), -lost_chi, field),
        )
        moment, sideways, along = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
        for k in range(5):
            moment = _sum(moment, weights[k].real, parts[k])
            sideways = _sum(sideways, weights[k].imag, parts[k])
            along += (unturned[k].real - weights[k].real) * _dot(axis, parts[k])
        moment = _sum(_sum(moment, 1.0, _cross(axis, sideways)), along, axis)

        strength = _length(field)
        stiffness = strength * _length(moment)
        direction, mobility = _times(1 / (strength + 1e-100), field), _row(mobilities, i)
        late = _share_of_the_end(dt / tau + dt * stiffness * mobility[0])
        torque, early = _cross(moment, field), _cross(start, _sum(first, 1.0, before))
        mean = _sum(_times(late, torque), 1 - late, early)
        change = _sum(mean, -1.0, _row(torques, i))
        change = _damped(change, _times(late * memory * stiffness, mobility), direction)
        twist = _times(memory, _each(mobility, change))
        _put(ends, i, moment)
        _put(means, i, _sum(_row(torques, i), 1.0, change))
        across = _sum(twist, -_dot(twist, direction), direction)
        _put(lasts, i, _sum(torque, -stiffness, across))


@inlined
def _weights(law: Relaxation, turn: complex, lost: float, rate: float) -> Any:
    """In the plane across a spin, as complex numbers: what the step makes of the first moment, and
    of fields that go as 1, cos ωt, sin ωt and t/Δt."""
    _, tau, dt, omega, _, _ = law
    sin, cos = math.sin(rate * dt / 2), math.cos(rate * dt / 2)
    gone = lost + 2 * (1 - lost) * sin * complex(sin, -cos)
    lag = _inverse(-tau * rate)
    forward = (turn - 1 + gone) * _inverse(tau * (omega - rate))
    backward = (turn.conjugate() - 1 + gone) * _inverse(-tau * (omega + rate))
    ramp = (1 - tau / dt * gone * lag) * lag
    return 1 - gone, gone * lag, 0.5 * (forward + backward), -0.5j * (forward - backward), ramp


@inlined
def _inverse(x: float) -> complex:
    """1/(1 + ix)."""
    return complex(1.0, -x) * (1 / (1 + x * x))


@inlined
def _share_of_the_end(decay: float) -> float:
    """In the mean of a torque that relaxes by e^−decay: a half if it is slow, and all if fast."""
    z = min(decay, 1e12)
    return 1 - (6 + z) / (12 + z * (4 + z))


@inlined
def _damped(change: Any, c: Any, b: Any) -> Any:
    """x with x + (1 − b bᵀ)(c x) = change. A turn about the field's direction b meets no torque."""
    share = 1 / (1 + c[0]), 1 / (1 + c[1]), 1 / (1 + c[2])
    weights = _each(_each(c, share), b)
    along = _dot(weights, change) / max(1 - _dot(weights, b), 1e-15)
    return _each(share, _sum(change, along, b))


@inlined
def _row(rows: Array, i: int) -> Any:
    return rows[i, 0], rows[i, 1], rows[i, 2]


@inlined
def _put(rows: Array, i: int, v: Any) -> None:
    rows[i, 0], rows[i, 1], rows[i, 2] = v


@inlined
def _sum(a: Any, scale: float, b: Any) -> Any:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@inlined
def _times(scale: float, a: Any) -> Any:
    return scale * a[0], scale * a[1], scale * a[2]


@inlined
def _each(a: Any, b: Any) -> Any:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inlined
def _dot(a: Any, b: Any) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _length(a: Any) -> float:
    return math.sqrt(_dot(a, a))


@inlined
def _cross(a: Any, b: Any) -> Any:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
