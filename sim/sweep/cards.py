"""Which local worker gets which card, and which runs need one."""

import os
from itertools import chain, cycle, islice, repeat
from pathlib import Path

from microrollers.kernels import DeviceError
from microrollers.kernels.farfield.cuda.card import find_hardware
from microrollers.sim.runs.checkpoint import checkpoint_on_gpu
from microrollers.sim.runs.folder import CHECKPOINT_FILE
from microrollers.sim.sweep.plan import Run

CARD = {"card": 1}
"""The Dask resource of a local worker that has a card."""
NO_CARD = "-1"
"""The value that hides every card. An empty one would too, but Windows cannot store it."""


def visible_cards() -> list[str]:
    """The cards' names, as CUDA_VISIBLE_DEVICES takes them."""
    try:
        count = find_hardware().cards
    except DeviceError:
        return []
    if listed := os.environ.get("CUDA_VISIBLE_DEVICES"):
        # The driver stops at the first entry that is no card.
        return [entry.strip() for entry in listed.split(",")][:count]
    return [str(number) for number in range(count)]


def dealt(cards: list[str], workers: int, shared: bool) -> list[str]:
    """A card for each worker. Workers past the last card get none, unless cards are `shared`."""
    supply = cycle(cards) if shared else chain(cards, repeat(NO_CARD))
    return list(islice(supply, workers)) if cards else []


def needs_card(run: Run, root: Path) -> bool:
    """Whether a run asks for a card, or began on one and so can be resumed exactly only on one."""
    return run.setup.device == "cuda" or checkpoint_on_gpu(root / run.place / CHECKPOINT_FILE)
