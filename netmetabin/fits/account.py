"""The account of a reading, and the user's corrections, as tables to show."""

from collections.abc import Sequence

import pandas as pd

from netmetabin.data.amendments import MadeCorrection
from netmetabin.display.document import Table
from netmetabin.io.account import Entry


def account_frame(account: Sequence[Entry]) -> pd.DataFrame:
    """A row for each sheet, table and column, and for each set of rows."""
    rows = [
        (each.part, name, each.use, each.reason)
        for each in account
        for name in ([each.listed] if each.part == "row" else map(str, each.names))
    ]
    return pd.DataFrame(rows, columns=["part", "name", "use", "reason"])


def account_table(account: Sequence[Entry], caption: str) -> Table:
    fates = [f"{each.use.capitalize()} as {each.reason}" for each in account]
    parts = [each.place for each in account]
    return Table.of({"What was done": fates, "With which part": parts}, caption, labels=2)


def corrections_table(made: Sequence[MadeCorrection], caption: str) -> Table:
    columns = [[each[at] for each in made] for at in range(3)]
    return Table(["Trial", "Change", "Reason"], columns, caption, labels=3)
