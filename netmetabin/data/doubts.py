"""What a sheet shows of a table's own cells that could make them mean something else."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from netmetabin.arrays import Mask
from netmetabin.data import percentages
from netmetabin.data.cells import ERROR_VALUE, refuse_text
from netmetabin.data.columns import Columns
from netmetabin.errors import Message, listing
from netmetabin.io.grid import Grid, folded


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
    yield from (grid.caveats[name] for name in columns.names if name in grid.caveats)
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
