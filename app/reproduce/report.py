"""The report: one self-contained HTML file, and its figures and tables as separate files."""

import math
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import NamedTuple

from matplotlib.figure import Figure
from PIL import Image

from microrollers.app.export.figures import data_url, figure_bytes
from microrollers.app.view.renderer import encode
from microrollers.sim.files import csv_text, write_atomically
from microrollers.sim.files.storage import PROGRAM_VERSION


class Table(NamedTuple):
    name: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Picture(NamedTuple):
    name: str
    caption: str
    content: Figure | Image.Image


class Section(NamedTuple):
    """One part of the report. Its blocks are paragraphs of plain text, tables and pictures."""

    title: str
    blocks: Sequence[str | Table | Picture]
    failures: Sequence[str] = ()


def number(value: float, error: float = math.nan) -> str:
    """The value to three significant figures, with the standard error if there is one."""
    if not math.isfinite(value):
        return "n/a"
    decimals = max(2 - math.floor(math.log10(abs(value) or 1)), 0)
    return f"{value:.{decimals}f}" + (f" ± {error:.{decimals}f}" if math.isfinite(error) else "")


def write_report(folder: Path, sections: Sequence[Section], command: str) -> Path:
    body = []
    for section in sections:
        body.append(f"<h2>{escape(section.title)}</h2>")
        body += [f'<p class="failure">{escape(failure)}</p>' for failure in section.failures]
        for block in section.blocks:
            if isinstance(block, Table):
                body.append(_table(block, folder))
            elif isinstance(block, Picture):
                body.append(_picture(block, folder))
            else:
                body.append(f"<p>{escape(block)}</p>")
    template = Template((files("microrollers.assets") / "report/report.html").read_text("utf-8"))
    page = template.substitute(
        version=PROGRAM_VERSION, command=escape(command), body="\n".join(body)
    )
    path = folder / "report.html"
    write_atomically(path, page)
    return path


def _table(table: Table, folder: Path) -> str:
    write_atomically(folder / f"{table.name}.csv", csv_text(table.header, table.rows))
    lines = [
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in [("th", table.header), *(("td", row) for row in table.rows)]
    ]
    return _captioned("<table>\n" + "\n".join(lines) + "\n</table>", table.caption)


def _picture(picture: Picture, folder: Path) -> str:
    name, caption, content = picture
    if isinstance(content, Figure):
        png = figure_bytes(content, "png", dpi=150)
    else:
        png = encode(content, "PNG")
    write_atomically(folder / f"{name}.png", png)
    return _captioned(f'<img src="{data_url(png)}" alt="{escape(caption)}">', caption)


def _captioned(content: str, caption: str) -> str:
    return f"<figure>{content}<figcaption>{escape(caption)}</figcaption></figure>"
