"""Vectors on the card. One of six numbers a sphere has two halves: translation, then rotation."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

import numpy as np

from ...interface import Array, Workspace
from ...workspace import lone_roots
from .product import CardProduct, blocks_for

_BY_ONE_BLOCK = 2**14  # numbers
_USUAL_TURNS = 64
_SPARE = -(2**31)


class CardWorkspace(Workspace):
    """Each operation that gives numbers waits for the card once."""

    def __init__(self, product: CardProduct, spins: bool, damping: Array | None = None) -> None:
        """With `damping`, that and the `lone_roots` are left to `get`, and out of `multiply`."""
        self._roots = None if damping is None else lone_roots(product.options.sizes, spins)
        if damping is not None and self._roots is not None:
            damping = damping * self._roots
        self.product, self._card, self._damping = product, product.card, damping
        self._halves = 2 if spins else 1
        self.size = 3 * self._halves * product.count
        self.epsilon, self._dtype = product.options.epsilon, product.options.dtype
        self._blocks = blocks_for(self.size)

    def in_use(self) -> AbstractContextManager[None]:
        return self._card.active()

    def put(self, target: int, values: Array) -> None:
        self.product.storage.put((target, self._halves), self._in_halves(values))

    def get(self, source: int) -> Array:
        with self.in_use():
            values = self.product.get(self.address(source), self._halves)
        return values if self._damping is None else values * self._damping

    def multiply(self, target: int, source: int, allowed_error: float = 0.0) -> None:
        # A coarser product would cost the host another traversal and upload, so none is made.
        with self.in_use():
            if self._roots is not None:
                self._divide_by_roots(_SPARE, source)
                source = _SPARE
            elif target == source:
                source = _SPARE
                self.combine(source, [target], [1.0])
            self.product.apply(*self.halves(target), *self.halves(source), self._damping is None)
            if self._roots is not None:
                self._divide_by_roots(target, target)

    def dot(self, first: int, second: int) -> float:
        return self._inner_products([(first, second, None)])[0]

    def squares(self, sources: Sequence[int]) -> list[float]:
        return self._inner_products([(source, source, None) for source in sources])

    def project_out(self, target: int, units: Sequence[int]) -> list[float]:
        turns = zip([*units, target], [None, *units], strict=True)
        return self._inner_products([(target, unit, earlier) for unit, earlier in turns])

    def orthogonalise(self, last: int, overlap: float) -> tuple[float, float, bool]:
        if self.size > _BY_ONE_BLOCK:
            return super().orthogonalise(last, overlap)
        card, at = self._card, self.address
        with self.in_use():
            vectors, totals = (at(last + 1), at(last), last and at(last - 1)), self._totals(2)
            card.launch("orthogonalise", 1, totals, *vectors, overlap, self.size)
            along, square = card.download(totals, (2,), self._dtype).tolist()
        return along, square, True

    def combine(self, target: int, sources: Sequence[int], weights: Sequence[float]) -> None:
        with self.in_use():
            terms = zip(map(self.address, sources), weights, strict=True)
            self.combine_at(self.address(target), list(terms))

    def combine_at(self, target: int, terms: list[tuple[int, float]]) -> None:
        """`combine` by addresses, four terms to a launch."""
        terms.sort(key=lambda term: term[0] != target)  # before it is overwritten
        while terms:
            vectors, weights = zip(*[*terms, *[(0, 0.0)] * 3][:4], strict=True)
            self._card.launch("combine", self._blocks, target, *vectors, *weights, self.size)
            terms = [(target, 1.0), *terms[4:]] if terms[4:] else []

    def address(self, number: int) -> int:
        return self.product.storage.address((number, self._halves), self.size)

    def halves(self, number: int) -> tuple[int, int]:
        """Their addresses, of which the second may be null."""
        first = self.address(number)
        return (
            first,
            first + 3 * self.product.count * self.product.itemsize if self._halves > 1 else 0,
        )

    def _divide_by_roots(self, target: int, source: int) -> None:
        roots, owner = self._roots, self.product.options
        assert roots is not None
        (factors,) = self.product.storage.lasting(
            f"roots {self._halves}", owner, lambda: [1 / self._in_halves(roots)]
        )
        vectors = self.address(target), self.address(source)
        self._card.launch("rescale", self._blocks, *vectors, factors, self.size)

    def _in_halves(self, rows: Array) -> np.ndarray:
        return rows.reshape(-1, self._halves, 3).swapaxes(0, 1).astype(self._dtype, "C")

    def _inner_products(self, turns: list[tuple[int, int, int | None]]) -> list[float]:
        """Each turn is a vector, the one to multiply it by, and one to take from it before that.

        That one is taken times the result of the turn before.
        """
        card, blocks = self._card, min(self._blocks, self._card.hardware.full_grid)
        row = blocks * self.product.itemsize
        with self.in_use():
            parts = card.buffer("parts", max(len(turns), _USUAL_TURNS) * row)
            totals = self._totals(len(turns))
            for k, turn in enumerate(turns):
                vectors = [0 if v is None else self.address(v) for v in turn]
                card.launch("project", blocks, parts + k * row, *vectors, self.size)
            card.launch("add_up", len(turns), totals, parts, blocks)
            return list(card.download(totals, (len(turns),), self._dtype).tolist())

    def _totals(self, count: int) -> int:
        return self._card.buffer("totals", max(count, _USUAL_TURNS) * self.product.itemsize)
