"""Tables of a measured speed, diffusion coefficient or height, against any settings."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from microrollers.kernels.errors import InputError
from microrollers.kernels.interface import Array

from ...setup.fitted import Measured
from ..numbers import read_numbers, to_number
from ..positions.choice import parse_columns
from ..positions.formats import binary_format
from ..source import Source, excerpt, open_source
from ..storage import csv_text
from ..workbook import worksheet
from .cells import Cell, cell_of, is_empty, is_number
from .headings import ERRORS, MEASURED, ROLES, UNITS, Heading, in_own_unit
from .layout import Layout, find_layout
from .roles import Columns, columns_of

Data = str | Path | Source | Mapping[str, Any]
"""A file, one number such as "12 ± 1 um/s", or columns by their headings, as in a DataFrame."""


class Measurements(NamedTuple):
    """A table with one row for each measured number, in the settings' own units."""

    name: str
    measured: Measured
    settings: tuple[str, ...]
    conditions: Array
    """The settings' values in each row, (rows, settings)."""
    values: Array
    errors: Array | None
    """The standard errors, if the table states them."""
    beads: np.ndarray | None
    """A number for the bead of each row, if the table tells."""


def read_measurements(
    data: Data,
    columns: str | Mapping[str, str | int] | None = None,
    units: str | Sequence[str] = (),
    error: str | None = None,
) -> Measurements:
    """`columns` names those that are not found, as in "frequency=1,speed=2". `units` are those that
    the header lacks, as in "Hz um/s". `error` is that of every value, as in "5%" or "0.3 um/s"."""
    source, named = _source_of(data), parse_columns(columns, (*ROLES, *UNITS))
    sheet = named.pop("sheet", None)
    wanted = {name.strip() for names in named.values() for name in names.split("+")}
    if (kind := binary_format(source)) == ".xlsx":
        source = worksheet(source, sheet, lambda top: _check_for_a_header(top, wanted))
    elif kind or sheet:
        raise source.error("this is no Excel workbook" + (" or text table." if kind else "."))
    layout = find_layout(source, wanted)
    given = re.split(r"[\s,;]+", units.strip()) if isinstance(units, str) else list(units)
    roles = columns_of(source, layout, named, list(filter(None, given)))
    table = _Table(source, layout, roles).measurements()
    return table if error is None else _with_error(source, table, error)


def _source_of(data: Data) -> Source:
    if isinstance(data, Source):
        return data
    if isinstance(data, str) and _is_one_number(data):
        return Source(data, f"{data}\n".encode())
    if isinstance(data, str | Path):
        return open_source(Path(data).expanduser())
    try:
        rows = zip(*(np.ravel(data[name]).tolist() for name in data), strict=True)
        return Source("the table", csv_text(list(map(str, data)), rows).encode())
    except (TypeError, ValueError, LookupError):
        raise InputError(
            "Expected a file of measurements, or equally long columns such as "
            '{"frequency (Hz)": [1, 2], "speed (um/s)": [3.1, 5.9]}.'
        ) from None


def _is_one_number(text: str) -> bool:
    is_a_file = re.search(r"\.[a-zA-Z]\w*$", text) or (len(text) < 200 and Path(text).is_file())
    return is_number(text) and not is_a_file


def _check_for_a_header(top: Source, wanted: set[str]) -> None:
    if not any(heading.text for heading in find_layout(top, wanted).headings):
        raise top.error("found no header that names a speed, a frequency or the like.")


class _Table:
    def __init__(self, source: Source, layout: Layout, columns: Columns) -> None:
        self._source, self._layout, self._columns = source, layout, columns
        self._places = {each.role: place for place, each in columns.items()}
        self._own = [place for place, each in columns.items() if each.role in MEASURED]
        self._measured = cast(Measured, columns[self._own[0]].role)
        self._cells = [
            (row, place)
            for place in self._own
            for row, (_, cells) in enumerate(layout.rows)
            if not is_empty(cells[place])
        ]
        """The row and the column of each measured number."""
        if not self._cells:
            raise source.error(f"the column of the {self._measured} is empty.")
        if empty := sorted(set(range(len(layout.rows))) - {row for row, _ in self._cells}):
            where = f", first on line {line}" if (line := layout.rows[empty[0]][0]) else ""
            source.note(f"left out {len(empty):,} row(s) with no {self._measured}{where}.")
        self._check_decimal_marks()

    def measurements(self) -> Measurements:
        conditions = {
            role: self._numbers([(row, place) for row, _ in self._cells])
            for role, place in self._places.items()
            if role in UNITS and role not in MEASURED
        }
        headed = [self._columns[place].condition for _, place in self._cells]
        if len({each and each[0] for each in headed}) > 1:
            raise self._source.error(
                "only some of the columns name a setting's value, or they name different settings. "
                "Give that setting a column of its own.",
                self._layout.line,
            )
        if headed[0] and headed[0][0] not in conditions:
            conditions[headed[0][0]] = np.array([each[1] for each in headed if each])
            self._source.note(f"the {headed[0][0]} is taken from the headings.")
        values = self._numbers(self._cells)
        table = np.column_stack([*conditions.values(), values])[:, :-1]
        about = self._source.name, self._measured, tuple(conditions)
        return Measurements(*about, table, values, self._errors(values), self._beads())

    def _text(self, cell: tuple[int, int]) -> tuple[int, str]:
        line, cells = self._layout.rows[cell[0]]
        return line, cells[cell[1]]

    def _check_decimal_marks(self) -> None:
        """One column alone may not show whether 1,234 is about one or about a thousand."""
        places = [place for place, each in self._columns.items() if each.role != "bead"]
        cells = [
            (line, [cell_of(row[place]).number])
            for line, row in (self._layout.rows[k] for k in sorted({k for k, _ in self._cells}))
            for place in places
            if not is_empty(row[place])
        ]
        read_numbers(self._source, cells, commas_are_decimal=self._layout.commas_are_decimal)

    def _numbers(self, cells: list[tuple[int, int]]) -> Array:
        """Cells in the own unit of their column's role."""
        numbers = []
        for cell in cells:
            (line, text), heading = self._text(cell), self._columns[cell[1]]
            number, unit, _ = cell_of(text)
            numbers.append(self._converted(line, number, unit or heading.unit, heading))
        return np.array(numbers)

    def _converted(self, line: int, text: str, unit: str, heading: Heading) -> float:
        if (number := to_number(text)) is None:
            raise self._source.error(
                f"the {heading.role} is missing. Fill in {excerpt(heading.text)} in every row, or "
                "remove the line.",
                line,
            )
        try:
            return in_own_unit(number, unit, heading.role) if heading.role in UNITS else number
        except ValueError as fault:
            raise self._source.error(f"{fault}.", line) from None

    def _errors(self, values: Array) -> Array | None:
        places = [place for place, each in self._columns.items() if each.role in ERRORS]
        inline = [cell_of(self._text(cell)[1]).error for cell in self._cells]
        if not (places or any(inline)):
            return None
        if places and len(places) != len(self._own):
            raise self._source.error(
                f"{len(places)} column(s) of errors for {len(self._own)} of values. Give each its "
                "own, or leave them out with --columns error=none,sd=none.",
                self._layout.line,
            )
        errors = np.zeros(len(values))
        for index, ((row, place), own_error) in enumerate(zip(self._cells, inline, strict=True)):
            own = self._columns[place]
            beside = places[self._own.index(place)] if places else place
            line, written = self._text((row, beside))
            number, unit, _ = cell_of(written) if places else own_error or Cell("")
            unit = unit or self._columns[beside].unit or own.unit
            if (to_number(number) or 0) <= 0:
                raise self._source.error(
                    "every value needs an error above 0, or none may have one. Correct the line or "
                    "remove it.",
                    line,
                )
            errors[index] = _error_of(self._source, number, unit, own.role, values[index], line)
        if "sd" in self._places and "count" in self._places:
            counts = self._numbers([(row, self._places["count"]) for row, _ in self._cells])
            if counts.min() < 1:
                raise self._source.error("the number of beads must be 1 or more in every row.")
            self._source.note("each error is the standard deviation over the root of the count.")
            return errors / np.sqrt(counts)
        if "sd" in self._places:
            self._source.note(
                "the standard deviation is taken as the error. If it is the scatter of several "
                "beads, add a column n with their number."
            )
        return errors

    def _beads(self) -> np.ndarray | None:
        if "bead" in self._places:
            names = [self._text((row, self._places["bead"]))[1] for row, _ in self._cells]
            return np.asarray(np.unique(names, return_inverse=True)[1])
        if len({self._columns[place].condition for place in self._own}) < len(self._own):
            return np.array([self._own.index(place) for _, place in self._cells])
        return None


def _error_of(source: Source, number: str, unit: str, role: str, value: Any, line: int = 0) -> Any:
    size = to_number(number) or 0.0
    try:
        return size * np.abs(value) / 100 if unit == "%" else in_own_unit(size, unit, role)
    except ValueError as fault:
        raise source.error(f"the error: {fault}.", line) from None


def _with_error(source: Source, table: Measurements, error: str) -> Measurements:
    if table.errors is not None:
        raise source.error("it has errors of its own, so leave --error out.")
    number, unit, _ = cell_of(str(error))
    if not (unit and (to_number(number) or 0) > 0):
        raise InputError(
            f"--error {excerpt(str(error))}: give a size above 0 with its unit, as in 5% or "
            f"0.3{UNITS[table.measured]}."
        )
    errors = _error_of(source, number, unit, table.measured, table.values)
    return table._replace(errors=errors + np.zeros(len(table.values)))
