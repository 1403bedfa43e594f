"""The one door to the fluid. Lubrication, constraints and the solvers are behind it."""

from .blocks import STRAIGHT, BodyKind, thickness_of
from .hydro import Hydro, Loads, Motion, Noise

__all__ = ["STRAIGHT", "BodyKind", "Hydro", "Loads", "Motion", "Noise", "thickness_of"]
