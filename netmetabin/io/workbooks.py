"""Excel and OpenDocument workbooks: their values, and what a person who opens them does not see.

The libraries that read the values quickly say nothing of hidden rows, merged cells or formulas that
were never calculated, so those are looked up in the sheets' XML.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any
from xml.etree.ElementTree import Element

import pandas as pd

from netmetabin.errors import ignoring, require
from netmetabin.io import xml
from netmetabin.io.grid import NO_VALUE, Grid, MergedCell
from netmetabin.io.source import check_table


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _elements(stream: IO[bytes], *tags: str) -> Iterator[Element]:
    """The elements with these tags, each forgotten once it has been seen."""
    for element in xml.elements(stream):
        if _tag(element) in tags:
            yield element
            element.clear()


def read_xlsx(content: bytes, encoding: str | None) -> dict[str, Grid]:
    openpyxl, archive = require("openpyxl", "files"), zipfile.ZipFile(io.BytesIO(content))
    paths, uncalculated = _xlsx_sheets(archive)
    for path in paths.values():
        raw = archive.read(path)
        check_table(raw.count(b"</row>") if b"</v>" in raw else 0, raw.count(b"</c>"))
    grids = {}
    with ignoring("openpyxl"):  # of styles and validations, which are not read
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record them wrongly
            rows = {
                number: [_whole(value) for value in row]
                for number, row in enumerate(sheet.iter_rows(values_only=True), 1)
                if row
            }
            marks, blank = _xlsx_marks(archive, paths[sheet.title], uncalculated)
            for number, column in blank:
                rows[number][column] = NO_VALUE
            grids[sheet.title] = replace(
                marks, rows=Grid.of(rows.items()).rows, hidden=sheet.sheet_state != "visible"
            )
    return grids


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _xlsx_sheets(archive: zipfile.ZipFile) -> tuple[dict[str, str], bool]:
    """Each sheet's place in the archive, and whether the formulas still wait to be calculated."""
    book = next(name for name in archive.namelist() if re.fullmatch(r"xl/workbook\d*\.xml", name))
    links = xml.root(archive.open(f"xl/_rels/{book[3:]}.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    paths, waiting = {}, False
    for element in xml.root(archive.open(book)).iter():
        about = _attributes(element)
        if _tag(element) == "sheet" and (target := targets.get(about.get("id"))):
            paths[about["name"]] = target[1:] if target.startswith("/") else f"xl/{target}"
        waiting |= about.get("fullCalcOnLoad") in ("1", "true")
    return paths, waiting


def _xlsx_marks(
    archive: zipfile.ZipFile, path: str, uncalculated: bool
) -> tuple[Grid, list[tuple[int, int]]]:
    """A grid without cells that says what is hidden or merged; and formulas without a value."""
    from openpyxl.utils.cell import coordinate_to_tuple

    rows, columns, formulas, number = set(), set(), {}, 0
    merged = []
    for element in _elements(archive.open(path), "row", "col", "mergeCell"):
        if _tag(element) == "mergeCell":
            corners = list(map(coordinate_to_tuple, element.attrib["ref"].split(":")))
            merged.append(MergedCell(corners[0][0], corners[-1][0], corners[0][1] - 1))
            continue
        hidden = element.get("hidden") in ("1", "true") or element.get("ht") == "0"
        if _tag(element) == "col":
            columns |= set(
                range(int(element.attrib["min"]) - 1, int(element.attrib["max"])) if hidden else ()
            )
            continue
        number = int(element.get("r", number + 1))
        if hidden:
            rows.add(number)
        for position, cell in enumerate(element, 1):
            parts = {_tag(part): part.text for part in cell}
            if "f" in parts and cell.get("t") not in ("str", "inlineStr"):
                place = coordinate_to_tuple(cell.attrib["r"])[1] if cell.get("r") else position
                formulas[number, place - 1] = parts.get("v")
    # A program that cannot calculate saves nothing as each formula's value, or 0.
    placeholders = uncalculated and set(formulas.values()) <= {None, "0"}
    blank = [cell for cell, value in formulas.items() if value is None or placeholders]
    return _marks(rows, columns, merged), blank


def _marks(rows: set[int], columns: set[int], merged: list[MergedCell]) -> Grid:
    return Grid(
        {}, hidden_rows=frozenset(rows), hidden_columns=frozenset(columns), merged=tuple(merged)
    )


def read_xls(content: bytes, encoding: str | None) -> dict[str, Grid]:
    xlrd = require("xlrd", "files")
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else _whole(cell.value)

    return {
        sheet.name: replace(
            Grid.numbered([value(cell) for cell in row] for row in sheet.get_rows()),
            hidden=bool(sheet.visibility),
            hidden_rows=frozenset(at + 1 for at, row in sheet.rowinfo_map.items() if row.hidden),
            hidden_columns=frozenset(at for at, each in sheet.colinfo_map.items() if each.hidden),
            merged=tuple(
                MergedCell(top + 1, end, left) for top, end, left, _ in sheet.merged_cells
            ),
        )
        for sheet in book.sheets()
    }


def read_ods(content: bytes, encoding: str | None) -> dict[str, Grid]:
    require("odf", "files")
    with zipfile.ZipFile(io.BytesIO(content)).open("content.xml") as stream:
        marks = dict(_ods_marks(stream))
    book = pd.read_excel(
        io.BytesIO(content), None, header=None, dtype=object, na_filter=False, engine="odf"
    )
    grids = {}
    for name, frame in book.items():
        unseen, faults = marks[name]
        rows = dict(enumerate(frame.to_numpy().tolist(), 1))
        for (number, column), text in faults.items():
            row = rows.setdefault(number, [])
            row += [""] * (column + 1 - len(row))
            row[column] = text
        grids[name] = replace(unseen, rows=Grid.of(sorted(rows.items())).rows)
    return grids


def _ods_marks(stream: IO[bytes]) -> Iterator[tuple[str, tuple[Grid, dict[tuple[int, int], str]]]]:
    """For each sheet: a grid that says only what is hidden or merged, and the faulty formulas."""
    unseen, rows, columns = set[str](), set[int](), set[int]()
    faults: dict[tuple[int, int], str] = {}
    merged: list[MergedCell] = []
    number, width, filled, cells = 1, 0, 0, 0
    for element in _elements(stream, "style", "table", "table-row", "table-column"):
        tag, about = _tag(element), _attributes(element)
        hidden = about.get("visibility", "visible") != "visible"
        if tag == "style":
            if any(_attributes(part).get("display") == "false" for part in element):
                unseen.add(about["name"])
        elif tag == "table-column":
            times = int(about.get("number-columns-repeated", 1))
            columns |= set(range(width, width + min(times, 16_384)) if hidden else ())
            width += times
        elif tag == "table-row":
            times, values = int(about.get("number-rows-repeated", 1)), dict(_ods_cells(element))
            if values:
                filled, cells = filled + times, cells + times * (max(values) + 1)
                check_table(filled, cells)
                rows |= set(range(number, number + times) if hidden else ())
                merged += _ods_merged(element, number)
                faults |= {(number, at): text for at, text in values.items() if text}
            number += times
        else:
            hidden = about.get("style-name") in unseen or about.get("display") == "false"
            yield about["name"], (replace(_marks(rows, columns, merged), hidden=hidden), faults)
            rows, columns, merged, faults = set(), set(), [], {}
            number, width, filled = 1, 0, 0


def _ods_merged(row: Element, number: int) -> Iterator[MergedCell]:
    column = 0
    for about in map(_attributes, row):
        if (height := int(about.get("number-rows-spanned", 1))) > 1:
            yield MergedCell(number, number + height - 1, column)
        column += int(about.get("number-columns-repeated", 1))


def _ods_cells(row: Element) -> Iterator[tuple[int, str]]:
    """The filled cells' columns, each with the error that it shows, if any."""
    column = 0
    for cell in row:
        about, text = _attributes(cell), "".join(cell.itertext())
        times = int(about.get("number-columns-repeated", 1))
        if "formula" in about and "value-type" not in about:
            yield column, text or NO_VALUE
        elif "value-type" in about:
            yield column + times - 1, text if "error" in cell.attrib.values() else ""
        column += times
