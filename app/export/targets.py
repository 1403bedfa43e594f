"""Checks of what an export is asked to write, made before any work is done."""

from collections.abc import Sequence
from pathlib import Path

from microrollers.app.view.camera import Size
from microrollers.kernels import InputError

_SMALLEST_SIDE = 64


def checked_suffix(path: str | Path, kinds: Sequence[str]) -> str:
    """The format that a file's name asks for."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in kinds:
        choices = ", ".join(f".{kind}" for kind in kinds)
        raise InputError(f"Cannot tell what to write as {str(path)!r}: end its name in {choices}.")
    return kind


def check_size(size: Size, largest: int) -> None:
    if not all(isinstance(side, int) and _SMALLEST_SIDE <= side <= largest for side in size):
        raise InputError(
            f"size is {size[0]}x{size[1]}: each side must be a whole number of pixels "
            f"from {_SMALLEST_SIDE} to {largest}."
        )


def check_background(kind: str, background: str) -> None:
    if background == "transparent" and kind not in ("png", "mov"):
        raise InputError(
            f"{kind.upper()} cannot be transparent. Use PNG for a still and MOV for a movie, "
            "or choose another background."
        )


def default_target(run: str | Path, name: str) -> Path:
    """The default output: `name` in a run folder, or STEM-`name` beside a bare trajectory."""
    run = Path(run)
    return run / name if run.is_dir() else run.with_name(f"{run.stem}-{name}")
