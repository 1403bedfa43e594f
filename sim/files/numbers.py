"""Numbers as people write them: decimal commas, grouped digits, Fortran exponents."""

import math
import re
from collections.abc import Sequence

import numpy as np

from .source import Source, excerpt

Row = tuple[int, list[str]]  # a line's number, or 0 if there is none, and its cells

UNCALCULATED = "#UNCALCULATED!"  # stands for a workbook's formula that has no stored result
SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#NV|Err:\d{3}")

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(([,.' ’])\d{3})(\2\d{3})*(?!\2)([.,]\d+)?")
_THOUSAND_OR_ONE = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SPELLING = str.maketrans({"−": "-", "–": "-", "d": "e"})
_SPELLING |= {0xFEE0 + code: chr(code) for code in b"0123456789.+-"}  # their full-width forms


def _ungrouped(cell: str) -> str:
    """The cell without thousands separators, where they cannot be a decimal mark."""
    cell = cell.strip().lower().translate(_SPELLING)
    match = _GROUPED.fullmatch(cell)
    if match and (match[2] not in ",." or match[3] or match[4]):
        return cell.replace(match[2], "")
    return cell


def to_number(cell: str) -> float | None:
    """The finite number in a cell, with a point or a comma as its decimal mark, or None."""
    plain = _ungrouped(cell).replace(",", ".")
    if not _PLAIN.fullmatch(plain):
        return None
    value = float(plain)
    return value if math.isfinite(value) else None


def plain_numbers(rows: Sequence[Sequence[str]]) -> np.ndarray | None:
    """The cells as a float array if all are finite numbers as Python writes them, or None."""
    try:
        values = np.array(rows, dtype=np.float64)
    except ValueError:
        return None
    # Python would read the label 1_2 as twelve.
    return values if np.isfinite(values).all() and "_" not in "".join(map("".join, rows)) else None


def read_numbers(
    source: Source, rows: Sequence[Row], *, commas_are_decimal: bool = False
) -> np.ndarray:
    """Equally long rows as a float array. An error names the line and the cell."""
    if (values := plain_numbers([cells for _, cells in rows])) is not None:
        return values
    cells = [(line, cell) for line, row in rows for cell in row]
    numbers = [to_number(cell) for _, cell in cells]
    if None in numbers:
        line, cell = cells[numbers.index(None)]
        found = f"{excerpt(cell)} is not a finite number" if cell.strip() else "a value is missing"
        raise source.error(cell_fault(cell, found), line)
    _check_decimal_marks(source, cells, commas_are_decimal)
    return np.array(numbers).reshape(len(rows), -1)


def cell_fault(cell: str, found: str) -> str:
    """The message for a cell that cannot be used: what was `found`, and the fix."""
    if cell == UNCALCULATED:
        return "a formula was never calculated. Open the workbook in Excel and save it again."
    return f"{found}. Correct the line or remove it."


def _check_decimal_marks(source: Source, cells: list[tuple[int, str]], certain: bool) -> None:
    """Refuse to guess whether 1,234 is about one or about a thousand."""
    bare = [(line, _ungrouped(cell)) for line, cell in cells]
    commas = [(line, cell) for line, cell in bare if "," in cell]
    points = [(line, cell) for line, cell in bare if "." in cell]
    if commas and points:
        line, cell = min(commas, points, key=len)[0]
        raise source.error(
            f"the file mixes decimal points and commas, so {excerpt(cell)} is ambiguous. "
            "Use one decimal mark and no thousands separators.",
            line,
        )
    if certain or not commas or len(commas) == len(cells):
        return
    if all(_THOUSAND_OR_ONE.fullmatch(cell) for _, cell in commas):
        line, cell = commas[0]
        raise source.error(
            f"the comma in {excerpt(cell)} may be a decimal mark or a thousands separator. "
            "Save the file with decimal points and no thousands separators.",
            line,
        )
