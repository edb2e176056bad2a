"""inspect_data(): what became of each part of a file, even if it cannot be read."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Unpack

import pandas as pd

from netmetabin.api.files import AmendedReading
from netmetabin.data.account import account_of, gathered
from netmetabin.data.arms import describe_changes
from netmetabin.data.cells import Table
from netmetabin.data.columns import MEANING
from netmetabin.data.file import File
from netmetabin.data.labels import clean
from netmetabin.data.outcomes.choice import ReportedEffects, one_outcome
from netmetabin.data.outcomes.finding import EFFECTS
from netmetabin.data.tables import TrialTable
from netmetabin.display import document
from netmetabin.display.document import Bullets, Document, Heading, Text
from netmetabin.errors import DataError
from netmetabin.fits.account import account_frame, account_table
from netmetabin.fits.arguments import Source
from netmetabin.fits.result import Tabulated
from netmetabin.io.account import Entry
from netmetabin.io.grid import role_of
from netmetabin.io.header_rows import with_one_header
from netmetabin.options import given
from netmetabin.public import analysis
from netmetabin.reading.amending import amended, readable
from netmetabin.reading.counts import (
    Frame,
    all_outcomes,
    doubts_of,
    load,
    name_columns,
    private,
    selected,
    table_of,
)
from netmetabin.reading.long_data import long_data

FIRST = 5  # trials, or rows, that are shown


@dataclass(frozen=True, repr=False, eq=False)
class Inspection(Tabulated):
    """What `inspect_data` returns."""

    _trials: pd.DataFrame
    problem: str  #: The error or question that would stop an analysis; empty if there is none.
    notes: tuple[str, ...]  #: What an analysis would warn of.

    @property
    def trials(self) -> pd.DataFrame:
        """The first trials as they were understood; or the first rows, if they were not."""
        return self._trials.copy()


class _Seen(NamedTuple):
    account: list[Entry]
    first: pd.DataFrame
    caption: str
    reading: list[str]
    notes: list[str]


@analysis
def inspect_data(
    source: Source | Table, formula: str | None = None, **options: Unpack[AmendedReading]
) -> Inspection:
    """Show how a file or a table is read: what became of each sheet, column and row.

    It raises no error about the content, and shows as much as was understood.

    Parameters
    ----------
    source, formula, **options
        As in `read_data`.

    Returns
    -------
    Inspection
        ``to_frame()`` has each ``part`` of the data by its ``name``, with its ``use`` ("used",
        "carried along" or "passed over") and the ``reason``. ``trials`` has the first trials,
        ``notes`` the warnings, and ``problem`` what would stop an analysis.

    Examples
    --------
    >>> trial = {"study": "ISIS", "drug": ["A", "B"], "deaths": [3, 5], "n": 100, "year": 1988}
    >>> inspect_data(trial).to_frame().set_index("name").loc["year", "use"]
    'carried along'
    """
    arguments = given(name_columns({"formula": formula, **options}))
    data: Any = private(source)
    problem = ""
    try:
        seen = _as_read(amended(data, arguments), arguments)
    except DataError as error:
        problem, seen = str(error), _as_far_as_read(data, arguments)
    else:
        try:
            arms = load(amended(data, arguments), arguments).arms
            notes = [*seen.notes, *arms.notes, *describe_changes(arms, arms.changes)]
            seen = seen._replace(notes=list(dict.fromkeys(notes)))
        except ReportedEffects:
            pass
        except DataError as error:
            problem = str(error)
    cells = {str(name): clean(own.astype(object).fillna("")) for name, own in seen.first.items()}
    blocks: Document = [
        Heading("How the data were read"),
        Text([f"An analysis would stop here: {problem}"] if problem else []),
        account_table(seen.account, ""),
        document.Table(list(cells), list(cells.values()), seen.caption, labels=len(cells)),
        Bullets("Data:", seen.reading),
        Bullets("Notes:", seen.notes),
    ]
    return Inspection(account_frame(seen.account), blocks, seen.first, problem, tuple(seen.notes))


def _as_read(data: Any, arguments: dict[str, Any]) -> _Seen:
    try:
        return _understood(selected(table_of(data, arguments), arguments, None), arguments)
    except ReportedEffects:
        table = selected(table_of(data, arguments, EFFECTS), arguments, "reported effects")
        return _understood(table, arguments)


def _understood(table: TrialTable, arguments: dict[str, Any]) -> _Seen:
    account = account_of(table, arguments)
    if table.columns.effect or not (table.columns.n or table.columns.time):
        first = table.rows[table.columns.names].head(FIRST)
        return _Seen(account, first, "The first rows:", table.reading, [*doubts_of(table)])
    frame, reading, notes = long_data(table, arguments)
    first = frame[frame["studlab"].isin(frame["studlab"].unique()[:FIRST])].head(4 * FIRST)
    first = first[list(frame.attrs["columns"])].reset_index(drop=True)
    first.attrs = {}
    return _Seen(account, first, "The first trials, as they were understood:", reading, notes)


def _as_far_as_read(data: Frame | File, arguments: dict[str, Any]) -> _Seen:
    """The table under the reading that is in doubt; or else the cells under their header."""
    tables: list[TrialTable] = []
    with suppress(DataError):
        tables = [one_outcome(table_of(data, arguments), "binary")]
    with suppress(DataError):
        tables = tables or readable(
            [x for x in all_outcomes(data, arguments) if x.kind == "binary"][:1]
        )
    for table in tables:
        try:
            seen = _understood(table, arguments)
            return seen._replace(caption="The first trials, under the first possible reading:")
        except DataError:
            first = table.rows[table.columns.names].head(FIRST)
            return _Seen(account_of(table, arguments), first, "The first rows:", table.reading, [])
    if isinstance(data, Frame):
        return _Seen(_headers(data.table), data.table.head(FIRST), "The first rows:", [], [])
    with suppress(DataError):
        sheet, *others = data.sheets(set(), arguments)
        frame, _, passed = with_one_header(sheet.grid, set()).body(set())
        unread = Entry("sheet", [each.name for each in others], "not shown here")
        rows = Entry("row", frame.index.tolist(), "not understood")
        account = gathered(x for x in (unread, *_headers(frame), rows, *passed) if x.names)
        return _Seen(
            account, frame.head(FIRST), "The first rows:", [f"Read {data.name}: {sheet.how}"], []
        )
    return _Seen([], pd.DataFrame(), "", [], [])


def _headers(frame: pd.DataFrame) -> list[Entry]:
    roles = [role_of(str(name), set()) for name in frame.columns]
    return gathered(
        Entry(
            "column",
            [name],
            f"not understood, though it may be {MEANING[role[0]]}" if role else "not understood",
        )
        for name, role in zip(frame.columns, roles, strict=True)
    )
