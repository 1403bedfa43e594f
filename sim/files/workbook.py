"""Excel workbooks. A sheet is turned into tab-separated text, which any reader of tables takes."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import islice, repeat
from typing import Any

from microrollers.kernels.errors import InputError

from .archives import Budget, reading, unzip
from .numbers import UNCALCULATED
from .source import Source, excerpt

_KIND = "an Excel workbook"
_MOST_CELLS = 10_000_000
_TOP_ROWS = 300  # by which a sheet is judged
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_HIDDEN_ROW = re.compile(rb'<(\w+:)?row [^<>]*hidden="(1|true)"')
# XlsxWriter stores 0 for each formula, and leaves it to Excel to calculate them on opening.
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')


def worksheet(source: Source, wanted: str | None, check: Callable[[Source], object]) -> Source:
    """One sheet of a workbook as text, in which line N is row N.

    `wanted` is its name, or its number from 1. Without that, it is the one visible sheet whose top
    rows pass `check`, which raises an InputError for a sheet that is not the table looked for.
    """
    # openpyxl warns of the styles and charts that it leaves out.
    with reading(source.name, _KIND), warnings.catch_warnings(action="ignore"):
        book = _Workbook(source)
        name = _only_table(book, check) if wanted is None else _named_sheet(book, wanted)
        sheet = book.as_text(name)
    if wanted is None and len(book.sheets) > 1:
        source.note(f"of its {len(book.sheets):,} sheets, {excerpt(name)} is read.")
    if book.has(_HIDDEN_ROW):
        source.note("rows that are hidden or filtered out in Excel are read like the others.")
    return sheet


class _Workbook:
    def __init__(self, source: Source) -> None:
        self.source = source
        # Unpacked within a budget first, as openpyxl trusts the sizes that a zip declares.
        parts = unzip(source.name, source.data, Budget(), _KIND)
        self._parts = [content for path, content in parts if path.endswith(".xml")]
        self.sheets = self._load(values=True)
        self._formulas = self._load(values=False) if self.has(_FORMULA) else None
        self._no_results = (None, 0) if self.has(_TO_BE_CALCULATED) else (None,)

    def has(self, pattern: re.Pattern[bytes]) -> bool:
        return any(map(pattern.search, self._parts))

    def _load(self, values: bool) -> dict[str, Any]:
        import openpyxl

        stream = io.BytesIO(self.source.data)
        book = openpyxl.load_workbook(stream, read_only=True, data_only=values, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # which some programs state wrongly
        return {sheet.title: sheet for sheet in book.worksheets}

    def as_text(self, name: str, most_rows: int | None = None) -> Source:
        sheet = replace(self.source, name=f"{self.source.name}, sheet {excerpt(name)}")
        rows, width = [], 1
        for count, row in enumerate(islice(self._rows(name), most_rows), 1):
            rows.append("\t".join(row))
            width = max(width, len(row))
            if count * width > _MOST_CELLS:
                raise sheet.error(
                    f"the sheet spans more than {_MOST_CELLS:,} cells. Copy the table alone into a "
                    "new workbook, or save it as CSV."
                )
        # Padded, since a short row would look cut off.
        padded = ((row + "\t" * (width - 1 - row.count("\t"))).split("\t") for row in rows)
        csv.writer(text := io.StringIO(), delimiter="\t").writerows(padded)
        return replace(sheet, data=text.getvalue().encode())

    def _rows(self, name: str) -> Iterator[list[str]]:
        written = self._formulas[name].rows if self._formulas else repeat(())
        for cells, formulas in zip(self.sheets[name].rows, written, strict=False):
            row = [_text(cell.value) for cell in cells]
            for place, (cell, formula) in enumerate(zip(cells, formulas, strict=False)):
                # A formula that gives "" has no value either, but it has the type of text.
                if (formula.data_type, cell.data_type) == ("f", "n"):
                    row[place] = UNCALCULATED if cell.value in self._no_results else row[place]
            yield row


def _text(value: object) -> str:
    """A cell as text: numbers with every digit, and dates and times in ISO 8601."""
    if isinstance(value, timedelta) and value.days >= 0:
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).split())


def _named_sheet(book: _Workbook, wanted: str) -> str:
    names = {str(number): name for number, name in enumerate(book.sheets, 1)}
    names |= {name.strip().lower(): name for name in book.sheets}
    if wanted.lower() not in names:
        raise book.source.error(
            f"no sheet is called {excerpt(wanted)}. Give its number from 1, or one of "
            f"{_listed(list(book.sheets))}."
        )
    return names[wanted.lower()]


def _only_table(book: _Workbook, check: Callable[[Source], object]) -> str:
    visible = [name for name, sheet in book.sheets.items() if sheet.sheet_state == "visible"]
    tops = {name: book.as_text(name, _TOP_ROWS) for name in visible}
    filled = [name for name, top in tops.items() if top.data.strip(b'"\t\r\n')]
    if not filled:
        raise book.source.error("no visible sheet of the workbook holds anything.")
    faults = {}
    for name in filled if len(filled) > 1 else []:
        try:
            check(replace(tops[name], report=lambda _: None))
        except InputError as fault:
            faults[name] = fault
    tables = [name for name in filled if name not in faults]
    if len(tables) == 1:
        return tables[0]
    if not tables:
        raise InputError(
            f"{faults[filled[0]]} The other sheets, {_listed(filled[1:])}, cannot be read either. "
            "To learn why, choose one with --columns sheet=NAME."
        )
    raise book.source.error(
        f"the sheets {_listed(tables)} could each be the table. Choose one by its name or its "
        f'number, as in --columns "sheet={tables[0]}".'
    )


def _listed(names: list[str]) -> str:
    return ", ".join(map(excerpt, names[:12])) + (", ..." if names[12:] else "")
