"""Brownian dynamics of rollers above a wall."""

from .files import load_setup
from .setup import Setup
from .simulation import Simulation
from .state import State

__all__ = ["Setup", "Simulation", "State", "load_setup"]
