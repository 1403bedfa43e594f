"""Brownian dynamics of rollers above a wall."""

from .files import load_setup
from .fitting import Fit, fit
from .observables.averages import Estimate
from .prediction import Prediction, predict
from .setup import Setup
from .simulation import Simulation
from .state import State

__all__ = [
    "Estimate",
    "Fit",
    "Prediction",
    "Setup",
    "Simulation",
    "State",
    "fit",
    "load_setup",
    "predict",
]
