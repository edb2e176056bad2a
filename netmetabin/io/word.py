"""The tables of a Word document, as ECMA-376 (part 1, section 17) has them."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from netmetabin.errors import DataError, require
from netmetabin.io import xml
from netmetabin.io.grid import Grid, MergedCell

W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
# Content controls and custom markup can enclose any table, row, cell or run.
WRAPPERS = {W + "sdt", W + "sdtContent", W + "customXml"}
OFF = ("0", "false", "off")


def read(content: bytes, encoding: str | None) -> dict[str, Grid]:
    """Each table goes by its caption, or else by its number."""
    docx = require("docx", "files")
    with zipfile.ZipFile(io.BytesIO(content)).open("word/document.xml") as stream:
        xml.root(stream)  # python-docx would leave out an entity's text in silence
    document = docx.Document(io.BytesIO(content))
    page, grids = _Page(document.styles.element), dict[str, Grid]()
    for table in document.element.body.iter(W + "tbl"):
        caption = page.caption(table)
        if not caption or len(caption) > 120 or caption in grids:
            caption = f"Table {len(grids) + 1}"
            caption += " (no caption)" if caption in grids else ""
        grids[caption] = page.grid(table)
    if not grids:
        raise DataError("The Word document has no table. Put the trials into one, or into a sheet.")
    return grids


def _children(parent: Any, tag: str) -> Iterator[Any]:
    for child in parent:
        if child.tag == W + tag:
            yield child
        elif child.tag in WRAPPERS:
            yield from _children(child, tag)


def _setting(element: Any, *path: str) -> str | None:
    """None if it is not set."""
    found = element.find("/".join(W + tag for tag in path))
    return None if found is None else found.get(W + "val", "")


class _Page:
    """What a reader of the page sees, which depends on the document's styles."""

    def __init__(self, styles: Any) -> None:
        self.styles = {each.get(W + "styleId"): each for each in styles.iter(W + "style")}

    def caption(self, table: Any) -> str:
        while table.getprevious() is None and table.getparent().tag in WRAPPERS:
            table = table.getparent()
        if table.tag == W + "sdtContent":  # what precedes it are the control's own settings
            table = table.getparent()
        above = table.getprevious()
        return self.text(above) if above is not None and above.tag == W + "p" else ""

    def grid(self, table: Any) -> Grid:
        """A merged cell's text stands in its first place, as it does in a spreadsheet."""
        rows, merged = [], dict[tuple[int, int], int]()
        tops: dict[int, int] = {}
        for number, row in enumerate(_children(table, "tr"), 1):
            cells = [""] * int(_setting(row, "trPr", "gridBefore") or 0)
            for cell in _children(row, "tc"):
                if _setting(cell, "tcPr", "vMerge") in ("", "continue") and len(cells) in tops:
                    merged[tops[len(cells)], len(cells)] = number
                else:
                    tops[len(cells)] = number
                width = int(_setting(cell, "tcPr", "gridSpan") or 1)
                cells += [" ".join(map(self.text, cell.iter(W + "p")))] + [""] * (width - 1)
            rows.append(cells)
        runs = list(table.iter(W + "r"))
        notes = {
            "Superscripts were passed over as marks of footnotes": any(map(self.is_raised, runs)),
            "Hidden text was passed over": any(map(self.is_hidden, runs)),
        }
        changes = "The table has tracked changes, and was read as if all were accepted."
        return replace(
            Grid.numbered(rows),
            notes=tuple(note for note, holds in notes.items() if holds),
            warnings=(changes,) if table.xpath(".//w:ins | .//w:del") else (),
            merged=tuple(MergedCell(top, last, column) for (top, column), last in merged.items()),
        )

    def text(self, paragraph: Any) -> str:
        return "".join(run.text for run in paragraph.iter(W + "r") if self.is_read(run)).strip()

    def is_read(self, run: Any) -> bool:
        # An empty control shows a prompt, such as "Click here to enter text".
        gone = run.xpath(
            "ancestor::w:moveFrom | ancestor::w:del | ancestor::w:sdt[w:sdtPr/w:showingPlcHdr]"
        )
        return not (gone or self.is_raised(run) or self.is_hidden(run))

    def is_raised(self, run: Any) -> bool:
        """Read with the rest, 12 with a raised 1 would be 121."""
        lift = self.format(run, "position") or "0"  # in half points
        return self.format(run, "vertAlign") == "superscript" or (
            lift.isdecimal() and int(lift) > 3
        )

    def is_hidden(self, run: Any) -> bool:
        return self.format(run, "vanish") not in (None, *OFF)

    def format(self, run: Any, name: str) -> str | None:
        """The run's own, or else that of its style or of a style on which that is based."""
        source, style, seen = run, _setting(run, "rPr", "rStyle"), set[str | None]()
        while (
            found := _setting(source, "rPr", name)
        ) is None and style in self.styles.keys() - seen:
            seen.add(style)
            source = self.styles[style]
            style = _setting(source, "basedOn")
        return found
