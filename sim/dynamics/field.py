"""The applied field: an ellipse across ω, and a bias.

    B = strength · [ε u + (1 − ε)(u·e) e] + bias

u is the phase, a unit vector that turns evenly at ω. e is the major axis, and ε the ellipticity.
"""

import math

import numpy as np

from microrollers.kernels.interface import Array

from ..physics import Physics
from ..physics.drives import RotatingField
from ..state import State
from .rotations import across, cross

_UP = np.array([0.0, 0.0, 1.0])


def phase_of(physics: Physics, state: State) -> Array:
    """The phase u. It starts as near to +z as it can, and moves as little as a new ω allows."""
    known = state.field_phase, state.field_direction, _UP
    return across(np.array(physics.drive.spin), next(u for u in known if u is not None))


def field_at(physics: Physics, phase: Array) -> Array:
    """The field B at a phase, (3,) in mT."""
    assert physics.magnet
    return _stretched(physics.magnet, phase) + physics.magnet.bias


def harmonics(physics: Physics, phase: Array) -> Array:
    """The rows B₀, B_c and B_s of B₀ + B_c cos ωt + B_s sin ωt, with t from that phase on."""
    assert physics.magnet
    later = cross(np.array(physics.drive.spin) / (physics.drive.rate or 1.0), phase)
    return np.array([physics.magnet.bias, *_stretched(physics.magnet, np.array([phase, later]))])


def _stretched(field: RotatingField, phase: Array) -> Array:
    if (ellipticity := field.ellipticity) == 1:
        return field.strength * phase
    major = across(np.array(field.spin), np.array(field.major_axis) / math.hypot(*field.major_axis))
    along = (phase * major).sum(axis=-1, keepdims=True) * major
    return np.asarray(field.strength * (ellipticity * phase + (1 - ellipticity) * along))
