"""Named arrays on the card, which go up together when the first of them is needed."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from .card import Card


class Storage:
    """Call `address` and `lasting` only while the card is `active`."""

    def __init__(self, card: Card, dtype: type[np.floating]) -> None:
        self._card, self._dtype = card, dtype
        self._waiting: dict[Hashable, np.ndarray] = {}
        self._addresses: dict[Hashable, int] = {}
        self._lasting: dict[str, tuple[object, list[int]]] = {}

    def forget(self) -> None:
        """All but what is `lasting`. The memory is used again."""
        self._waiting.clear()
        self._addresses.clear()

    def put(self, name: Hashable, values: np.ndarray) -> None:
        """Real numbers take the card's precision."""
        self._waiting[name] = self._converted(values)

    def address(self, name: Hashable, numbers: int = 0) -> int:
        """That of what was `put`, or else of room for so many real numbers. Null if none."""
        if self._waiting:
            names, arrays = zip(*self._waiting.items(), strict=True)
            # A copy replaces an earlier one of the same names, so nothing else is lost with it.
            addresses = self._card.upload(names, arrays)
            self._addresses.update(zip(names, addresses, strict=True))
            self._waiting.clear()
        if name not in self._addresses:
            size = numbers * np.dtype(self._dtype).itemsize
            self._addresses[name] = size and self._card.buffer(name, size, varies=True)
        return self._addresses[name]

    def lasting(
        self, name: str, owner: object, arrays: Callable[[], Sequence[np.ndarray]]
    ) -> list[int]:
        """The addresses of arrays that are copied again only for another `owner`."""
        if name not in self._lasting or self._lasting[name][0] is not owner:
            self._lasting.pop(name, None)
            converted = [self._converted(values) for values in arrays()]
            self._lasting[name] = owner, self._card.upload(name, converted)
        return self._lasting[name][1]

    def _converted(self, values: np.ndarray) -> np.ndarray:
        is_real = values.dtype.kind == "f"
        return np.ascontiguousarray(values, self._dtype if is_real else np.int32)
