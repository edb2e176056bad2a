"""Several tables of one outcome as one: a table below another, or a sheet for each comparison."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from netmetabin.data.columns import Columns
from netmetabin.data.tables import TrialTable
from netmetabin.errors import DataError


def joined(tables: Sequence[TrialTable]) -> TrialTable:
    """Under common headers, since each table has its own."""
    if len(tables) == 1:
        return tables[0]
    shapes = {
        (
            len(x.columns.treat) > 1,
            x.form in ("arms", "sides"),
            *map(bool, vars(x.columns).values()),
        )
        for x in tables
    }
    if len(shapes) > 1 or not shapes.pop()[1] or tables[0].columns.effect:
        raise DataError(
            "The tables are laid out differently, and cannot be joined.",
            "Give all of them the same columns, or choose one with outcome=.",
        )
    widest = max((x.columns for x in tables), key=lambda columns: len(columns.treat))
    parts = [x.rows.rename(columns=_renaming(x.columns, widest)) for x in tables]
    rows = pd.concat([x.loc[:, ~x.columns.duplicated()] for x in parts])
    pairs = {tuple(x.rows[name].iloc[0] for name in x.columns.treat) for x in tables}
    two_sides = len(pairs) == 1 and all(x.form == "sides" for x in tables)
    return TrialTable(
        rows,
        widest,
        [
            *dict.fromkeys(line for x in tables for line in x.reading),
            f"{len(tables)} tables were joined",
        ],
        tuple(dict.fromkeys(warning for x in tables for warning in x.warnings)),
        frozenset().union(*(x.hidden_rows for x in tables)),
        "sides" if two_sides else "arms",
        account=tuple(
            {(each.place, each.reason): each for x in tables for each in x.account}.values()
        ),
        in_file=tables[0].in_file,
        parts=tuple(tables),
    )


def _renaming(columns: Columns, target: Columns) -> dict[Any, Any]:
    if len(columns.studlab) != len(target.studlab):
        raise DataError("The tables name their studies differently.", "Give studlab=.")
    return {
        old: new
        for role, names in vars(columns).items()
        for old, new in zip(names, getattr(target, role), strict=False)
    }
