"""Which of a file's sheets are read."""

from dataclasses import replace
from typing import Any

from netmetabin.errors import DataError, Message, listing
from netmetabin.io.grid import Grid, folded


def choose_sheets(grids: dict[str, Grid], sheet: Any, names: set[str]) -> dict[str, Grid]:
    """The sheet that was asked for, or all that are visible and filled."""
    if sheet is not None:
        found = _named_sheet(grids, sheet)
        own = (f"Sheet {found!r} is hidden in the workbook. Check that it is current.",)
        return {found: replace(grids[found], warnings=own) if grids[found].hidden else grids[found]}
    filled = {name: grid for name, grid in grids.items() if len(grid.rows) > 1}
    visible = {name: grid for name, grid in filled.items() if not grid.hidden}
    hidden = [name for name, grid in filled.items() if grid.hidden and is_table(grid, names)]
    if not visible or (hidden and not any(is_table(grid, names) for grid in visible.values())):
        raise DataError(f"No visible sheet holds a table. {_choices(grids)}")
    for name, grid in visible.items() if hidden else ():
        doubt = Message(
            f"The hidden sheets {listing(map(repr, hidden))} also look like trials, and were not "
            "read.",
            f"Name the sheet to silence this: sheet={name!r}.",
        )
        visible[name] = replace(grid, warnings=(*grid.warnings, doubt))
    return visible


def is_table(grid: Grid, names: set[str]) -> bool:
    """Whether its header has three of the usual ones."""
    return grid.header(names)[1][0] >= 3


def _named_sheet(grids: dict[str, Grid], sheet: Any) -> str:
    by_name = {folded(name): name for name in grids} | {name: name for name in grids}
    if found := by_name.get(str(sheet), by_name.get(folded(sheet))):
        return found
    # A data frame inside a list of R's also goes by its own name.
    inner = [name for name in grids if folded(name).endswith(f"${folded(sheet)}")]
    if len(inner) == 1:
        return inner[0]
    if str(sheet).isdecimal() and int(sheet) < len(grids):
        return list(grids)[int(sheet)]
    problem = f"Several tables are called {sheet!r}" if inner else f"There is no sheet {sheet!r}"
    raise DataError(f"{problem}. {_choices(grids)}")


def _choices(grids: dict[str, Grid]) -> str:
    names = (f"{name!r} (hidden)" if grid.hidden else repr(name) for name, grid in grids.items())
    return f"Choose from {listing(names)} with sheet=."
