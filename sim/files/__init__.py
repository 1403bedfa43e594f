"""Reading and writing setups and positions."""

from microrollers.sim.files.positions.start import read_start
from microrollers.sim.files.positions.writers import (
    POSITION_FORMATS,
    positions_to_bytes,
    write_positions,
)
from microrollers.sim.files.setups import load_setup, setup_to_toml
from microrollers.sim.files.source import MAX_FILE_BYTES, InputWarning
from microrollers.sim.files.storage import StorageError, csv_text, write_atomically

__all__ = [
    "MAX_FILE_BYTES",
    "POSITION_FORMATS",
    "InputWarning",
    "StorageError",
    "csv_text",
    "load_setup",
    "positions_to_bytes",
    "read_start",
    "setup_to_toml",
    "write_atomically",
    "write_positions",
]
