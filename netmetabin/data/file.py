"""A file's sheets, as grids of cells."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from netmetabin.data.amendments import UNAMENDED, Amendments
from netmetabin.data.sheets import choose_sheets
from netmetabin.errors import DataError
from netmetabin.io import formats, matrices, revman, source, text
from netmetabin.io.account import Entry, entries
from netmetabin.io.grid import Grid

FILE_OPTIONS = ("sheet", "sep", "encoding", "decimal")


class Sheet(NamedTuple):
    name: str  # empty for a text file
    grid: Grid
    how: str  # it was read
    sep: str = ""


@dataclass(frozen=True)
class File:
    """A file's content, kept so that a fit can be updated whatever happens to the file."""

    content: source.Content
    name: str
    path: Any
    amendments: Amendments = UNAMENDED

    @classmethod
    def open(cls, path: Any) -> "File":
        where = getattr(path, "name", None) if hasattr(path, "read") else path
        return cls(source.read_content(path), source.name_of(path), where)

    def sheets(self, names: set[str], options: Mapping[str, Any]) -> list[Sheet]:
        """Those that may hold trials. ``names`` are the headers that the user has named."""
        opened = formats.open_content(self.content.data, self.name, options.get("encoding"))
        unused = {"sheet"}
        if not isinstance(opened, bytes):
            unused = {"sep"} if opened[0].has_encoding else {"sep", "encoding"}
        if unused := unused & options.keys():
            raise DataError(
                f"{min(unused)}= does not apply to a file like {self.name}. Leave it out."
            )
        if isinstance(opened, bytes):
            sheets = [self._text(opened, names, options)]
        else:
            chosen = choose_sheets(opened[1], options.get("sheet"), names)
            how = "sheet {!r}" if opened[0].has_sheets else opened[0].name
            unread = _unread(opened[1], chosen, "sheet" in options)
            sheets = [
                Sheet(name, replace(grid, account=(*grid.account, *unread)), how.format(name))
                for name, grid in chosen.items()
            ]
        return [_exported(sheet) if revman.is_export(sheet.grid) else sheet for sheet in sheets]

    def _text(self, content: bytes, names: set[str], options: Mapping[str, Any]) -> Sheet:
        lines, encoding, guessed = text.decode(
            content, options.get("encoding"), self.content.encoding
        )
        if "sep" not in options and matrices.is_list(lines):
            grid, sep, how = matrices.read_list(lines), "", "a list(...) of WinBUGS or R"
        else:
            whole = not options.keys() & {"subset", "outcome"}
            grid, sep = text.split(lines, options.get("sep"), names, whole)
            how = f"separated by {text.SEPARATORS.get(sep, repr(sep))}"
        return Sheet("", replace(grid, warnings=guessed + grid.warnings), f"{encoding}, {how}", sep)


def _unread(grids: dict[str, Grid], chosen: dict[str, Grid], named: bool) -> tuple[Entry, ...]:
    others = {name: grid for name, grid in grids.items() if grid.rows and name not in chosen}
    if named:
        return entries(Entry("sheet", list(others), "not chosen"))
    return entries(
        Entry("sheet", [name for name, grid in others.items() if grid.hidden], "hidden"),
        Entry("sheet", [name for name, grid in others.items() if not grid.hidden], "notes"),
    )


def _exported(sheet: Sheet) -> Sheet:
    grid = revman.from_export(sheet.grid)
    sums = Entry("row", [x for x in sheet.grid.rows if x not in grid.rows], "headings and sums")
    grid = replace(grid, warnings=sheet.grid.warnings, account=(*sheet.grid.account, sums))
    return sheet._replace(grid=grid, how=f"{sheet.how}; an export of RevMan 5")
