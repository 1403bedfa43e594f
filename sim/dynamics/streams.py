"""Independent random streams, each a pure function of the seed. The sizes have the key 4."""

import numpy as np


def start_stream(seed: int) -> np.random.Generator:
    """Random numbers for the start positions."""
    return _stream(seed, 0)


def types_stream(seed: int) -> np.random.Generator:
    """Random numbers for choosing and placing the passive particles."""
    return _stream(seed, 2)


def patch_stream(seed: int, species: int) -> np.random.Generator:
    """Random numbers for placing a further species' patch."""
    return _stream(seed, 2, species)


def step_stream(seed: int, step: int) -> np.random.Generator:
    """Random numbers for one step."""
    return _stream(seed, 1, step)


def probe_stream(seed: int, step: int) -> np.random.Generator:
    """Random numbers for a measurement after a step, which leave the run's own alone."""
    return _stream(seed, 3, step)


def _stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))
