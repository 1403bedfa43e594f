"""Parameter sweeps: cases times realisations, each in a run folder of its own, on Dask."""

from microrollers.sim.sweep.cluster import run_sweep
from microrollers.sim.sweep.ensemble import Band, Ensemble, ensembles
from microrollers.sim.sweep.outcome import Outcome, collect
from microrollers.sim.sweep.plan import Case, Sweep, load_sweep, make_sweep

__all__ = [
    "Band",
    "Case",
    "Ensemble",
    "Outcome",
    "Sweep",
    "collect",
    "ensembles",
    "load_sweep",
    "make_sweep",
    "run_sweep",
]
