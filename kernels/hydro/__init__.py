"""The one door to the fluid. Lubrication, constraints and the solvers are behind it."""

from ..farfield.base import FarField
from .blocks import BodyKind
from .hydro import Hydro, Loads, Motion, Noise

__all__ = ["BodyKind", "FarField", "Hydro", "Loads", "Motion", "Noise"]
