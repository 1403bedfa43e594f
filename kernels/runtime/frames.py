"""Room on Python's own stack, for work that calls deeply.

CPython keeps frames in chunks of 16 KiB. It maps a chunk whenever a call leaves the last one, and
unmaps it on return. The compiler does that so often that it spends a tenth of its time there.
"""

from collections.abc import Callable
from typing import Any


def call_with_room(function: Callable[..., Any], *arguments: Any) -> Any:
    """This frame is so large that its chunk has half a megabyte to spare for those that follow."""
    return function(*arguments)


call_with_room.__code__ = call_with_room.__code__.replace(co_stacksize=2**16)
