"""Reading and writing setups and positions."""

from microrollers.kernels.errors import InputWarning
from microrollers.sim.files.archives import MAX_FILE_BYTES
from microrollers.sim.files.positions.start import read_start
from microrollers.sim.files.positions.writers import (
    POSITION_FORMATS,
    positions_to_bytes,
    write_positions,
)
from microrollers.sim.files.setup_files import setup_to_toml
from microrollers.sim.files.setups import load_setup
from microrollers.sim.files.storage import StorageError, csv_text, write_atomically
from microrollers.sim.files.tracks import Tracks, read_tracks

__all__ = [
    "MAX_FILE_BYTES",
    "POSITION_FORMATS",
    "InputWarning",
    "StorageError",
    "Tracks",
    "csv_text",
    "load_setup",
    "positions_to_bytes",
    "read_start",
    "read_tracks",
    "setup_to_toml",
    "write_atomically",
    "write_positions",
]
