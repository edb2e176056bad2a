"""The tables of a Word document."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from netmetabin.errors import DataError, require
from netmetabin.io import xml
from netmetabin.io.grid import Grid

W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"


def read(content: bytes, encoding: str | None) -> dict[str, Grid]:
    """Each table goes by its caption, or else by its number."""
    docx = require("docx", "files")
    with zipfile.ZipFile(io.BytesIO(content)).open("word/document.xml") as stream:
        xml.root(stream)  # python-docx would leave out an entity's text in silence
    grids: dict[str, Grid] = {}
    for table in docx.Document(io.BytesIO(content)).element.body.iter(W + "tbl"):
        above = table.getprevious()
        caption = _text(above) if above is not None and above.tag == W + "p" else ""
        if not caption or len(caption) > 120 or caption in grids:
            caption = f"Table {len(grids) + 1}"
            caption += " (no caption)" if caption in grids else ""
        grid = Grid.numbered(_rows(table))
        if any(map(_is_mark, table.iter(W + "r"))):
            grid = replace(grid, notes=("Superscripts were passed over as marks of footnotes",))
        if table.xpath(".//w:ins | .//w:del"):
            changes = "The table has tracked changes, and was read as if all were accepted."
            grid = replace(grid, warnings=(changes,))
        grids[caption] = grid
    if not grids:
        raise DataError("The Word document has no table. Put the trials into one, or into a sheet.")
    return grids


def _rows(table: Any) -> Iterator[list[str]]:
    """A merged cell's text stands in its first place, as it does in a spreadsheet."""
    for row in table.tr_lst:
        cells = [""] * row.grid_before
        for cell in row.tc_lst:
            cells += [" ".join(map(_text, cell.iter(W + "p")))] + [""] * (cell.grid_span - 1)
        yield cells


def _text(paragraph: Any) -> str:
    runs = (run for run in paragraph.iter(W + "r") if not _is_mark(run))
    return "".join(run.text for run in runs if run.getparent().tag != W + "moveFrom").strip()


def _is_mark(run: Any) -> bool:
    """Read with the rest, 12 with a raised 1 would be 121."""
    return bool(run.xpath("w:rPr/w:vertAlign[@w:val='superscript']"))
