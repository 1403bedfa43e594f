"""The GPU back end."""

import weakref

import numpy as np

from ...interface import Array, Mobility, Options, Response, Workspace
from ..base import FarField
from ..cpu.mobility import CpuMobility
from ..layout import Arrangement
from ..layout.unsorted import unsorted_layout
from .product import CardProduct
from .workspace import CardWorkspace

# The spheres from which the tree is taken, with 0, 1 or 2 periodic axes. Each axis triples the
# pairs of a direct sum.
_TREE_FROM = (4096, 2400, 1400)


class CudaMobility(FarField):
    device = "cuda"

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.on_card = CardProduct(options)
        self.card = self.on_card.card
        # Also runs at exit, before Python stops a daemon thread in the middle of a call.
        weakref.finalize(self, self.card.close)

    def _place(self, positions: Array) -> None:
        if self.options.method == "auto":
            fewest = _TREE_FROM[np.count_nonzero(self.options.periodic)]
            self.method = "tree" if len(positions) >= fewest else "direct"
        if self.method == "tree":
            layout = Arrangement(positions, self.options, "tree", for_card=True).layout()
        else:
            layout = unsorted_layout(positions, self.options)
        self.on_card.arrange(layout)

    def product(
        self, response: Response, forces: Array, torques: Array | None, allowed_error: float = 0.0
    ) -> Array:
        on_card, storage = self.on_card, self.on_card.storage
        storage.put("forces", forces)
        storage.put("torques", np.empty(0) if torques is None else torques)
        with self.card.active():
            first = storage.address("response", 2 * forces.size)
            second = first + forces.size * on_card.itemsize
            results = {"velocity": (first, 0), "spin": (0, first), "motion": (first, second)}
            on_card.apply(*results[response], storage.address("forces"), storage.address("torques"))
            return on_card.get(first, 2 if response == "motion" else 1)

    def workspace(self, spins: bool = False) -> Workspace:
        return CardWorkspace(self.on_card, spins)

    def noise_workspace_for(self, whole: Mobility, spins: bool) -> Workspace:
        return CardWorkspace(self.on_card, spins, whole.damping)

    def like_on_cpu(self, options: Options) -> FarField:
        return CpuMobility(options)

    def close(self) -> None:
        self.card.close()
