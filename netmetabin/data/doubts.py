"""What a file holds beside its table that could make the table mean something else."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.arrays import Mask
from netmetabin.data import percentages
from netmetabin.data.cells import ERROR_VALUE, refuse_text
from netmetabin.data.columns import Columns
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


def doubts(
    grid: Grid, at: int, cells: pd.DataFrame, notes: Mask, columns: Columns
) -> Iterator[str]:
    """Warnings on the table under the header in row ``at``; ``notes`` marks its rows of remarks."""
    for name in columns.numbers:
        errors = cells[name].astype(str).str.fullmatch(ERROR_VALUE).to_numpy(dtype=bool)
        missing = (cells[name] == "#N/A").to_numpy()
        refuse_text(cells[name], errors & ~missing)
        if missing.any():
            rows = listing(cells.index[missing])
            yield f"Column {name!r} has the error value #N/A in rows {rows}, read as missing."
    header = [folded(cell) for cell in grid.rows[at]]
    places = {name: header.index(folded(name)) for name in columns.names if folded(name) in header}
    if hidden := [name for name, place in places.items() if place in grid.hidden_columns]:
        yield f"The hidden columns {listing(map(repr, hidden))} were used. Are they current?"
    # An upper header or a row of units can say what the header itself does not.
    around = [grid.rows.get(row, []) for row in (at - 1, *cells.index[:1][notes[:1]])]
    for name in (name for name in columns.event if name in places):
        for cell in (cell for row in around for cell in row[places[name] : places[name] + 1]):
            if percentages.names_percentage(cell, events=False):
                yield (
                    f"Column {name!r} was used as counts, but {cell!r} stands next to its header. "
                    f"If it holds percentages, the results are wrong. {percentages.REMEDY}"
                )
    if titles := _inner_titles(cells, notes):
        yield (
            Message(
                f"Titles stand between the rows ({listing(map(repr, titles))}), and the rows "
                "under all of them were pooled.",
                "If they are different outcomes or time points, choose one with outcome=.",
            )
        )


def _inner_titles(cells: pd.DataFrame, notes: Mask) -> list[str]:
    data = np.flatnonzero(~notes)
    if not len(data):
        return []
    inside = cells.iloc[data[0] : data[-1]][notes[data[0] : data[-1]]]
    firsts = [next((str(cell) for cell in row if cell != ""), "") for row in inside.to_numpy()]
    return [text for text in firsts if not re.match(r"(?i)#|\*|(sub|grand )?total|sum\b", text)]
