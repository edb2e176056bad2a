"""Rows of cells, and the table that stands among their titles, notes and legends."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, islice
from typing import Any, NamedTuple, Self

import pandas as pd

from netmetabin.errors import DataError
from netmetabin.io.account import Entry, entries
from netmetabin.io.headers import FURTHER, recognise

TOP = 60  # the header is among so many filled rows
MISSING = {"", "na", "n/a", "n.a.", "#n/a", "nr", "n.r.", "nan", "null", "*", "-", "–", "—", "."}
NO_VALUE = "#FORMULA!"  # stands for a formula that its workbook has not calculated
_COUNT = re.compile(r"[-−]?\.?\d[\d.,'’ ]*([eE][-+]?\d+|(/|of )[\d., ]+)?(\([\d.,% ]+\))?")
_INVISIBLE = re.compile("[\u200b\ufeff]")


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING


def folded(header: object) -> str:
    return " ".join(str(header).split()).casefold()


def is_count(cell: Any) -> bool:
    """Whether a cell is a number, or a number with its total or percentage."""
    return not isinstance(cell, str) or bool(_COUNT.fullmatch(cell))


def role_of(cell: str, names: set[str]) -> tuple[str, int] | None:
    """The role and arm of any header that is known; one that the user has named is its own role."""
    if folded(cell) in names:
        return folded(cell), 0
    return recognise(cell) or recognise(cell, FURTHER)


def cell_of(value: Any) -> Any:
    """Numbers stay numbers; an empty cell is the empty string."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", value).split()))
    if pd.isna(value) is True:
        return ""
    return (
        value if pd.api.types.is_number(value) and not pd.api.types.is_bool(value) else str(value)
    )


def filled(row: Sequence[Any]) -> list[int]:
    return [at for at, cell in enumerate(row) if cell != ""]


class MergedCell(NamedTuple):
    """A cell that reaches down over several rows. Its value stands in the first."""

    first: int
    last: int
    column: int  # counted from 0


class Body(NamedTuple):
    """The cells under a header."""

    frame: pd.DataFrame  # indexed by row number
    places: list[int]  # of its columns in the grid
    account: tuple[Entry, ...]


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, by their number in the user's editor."""

    rows: dict[int, list[Any]]
    notes: tuple[str, ...] = ()  # on how the cells were found
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()  # counted from 0
    warnings: tuple[str, ...] = ()
    header_row: int | None = None  # if that is settled
    account: tuple[Entry, ...] = ()  # of what its reader has passed over
    merged: tuple[MergedCell, ...] = ()
    caveats: Mapping[str, str] = field(default_factory=dict)  # warnings, if that column is used
    first_column: int = 0  # its place on the sheet

    @classmethod
    def of(cls, rows: Iterable[tuple[int, Sequence[Any]]]) -> Self:
        cleaned = ((number, list(map(cell_of, row))) for number, row in rows)
        return cls({number: row for number, row in cleaned if any(cell != "" for cell in row)})

    @classmethod
    def numbered(cls, rows: Iterable[Sequence[Any]], start: int = 1) -> Self:
        return cls.of(enumerate(rows, start))

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> Self:
        return cls.numbered([list(frame.columns), *frame.astype(object).to_numpy().tolist()], 0)

    def header(self, names: set[str]) -> tuple[int, tuple[int, int]]:
        """The number of the row most like a header, and how like: roles in it, and cells."""

        def likeness(row: list[Any]) -> tuple[int, int]:
            texts = [cell for cell in row if isinstance(cell, str) and cell]
            roles = {folded(cell) if folded(cell) in names else recognise(cell) for cell in texts}
            return len(roles - {None}), len(texts)

        if self.header_row is not None:
            return self.header_row, likeness(self.rows[self.header_row])
        scores = {number: likeness(row) for number, row in islice(self.rows.items(), TOP)}
        best = max(scores, key=lambda number: (scores[number][0], -number), default=0)
        if scores and scores[best][0] < 2:
            best = max(scores, key=lambda number: (scores[number][1], -number))
        return best, scores.get(best, (0, 0))

    def body(self, names: set[str]) -> Body:
        at, _ = self.header(names)
        below = {number: row for number, row in self.rows.items() if number > at}
        if not below:
            raise DataError("The file has no rows under a header. Give a table of trials.")
        rows = [self.rows[at], *below.values()]
        width = max(map(len, rows))
        cells = pd.DataFrame(
            [row + [""] * (width - len(row)) for row in rows], [at, *below], dtype=object
        )
        header, cells = [" ".join(str(cell).split()) for cell in cells.iloc[0]], cells.iloc[1:]
        labels = [text or f"column {self.first_column + i + 1}" for i, text in enumerate(header)]
        # A column without a header belongs to the table if the user names it.
        header = [x if folded(x) in names else own for x, own in zip(labels, header, strict=True)]
        kept = _table_columns(header, cells != "", names)
        aside = [i for i in range(width) if i not in kept and (cells[i] != "").any()]
        frame = cells[kept].set_axis([labels[i] for i in kept], axis=1)
        frame = frame[(frame != "").any(axis=1)]
        beside = zip(cells.index, cells[aside].to_numpy().tolist(), strict=True)
        account = entries(
            Entry("row", [number for number in self.rows if number < at], "titles"),
            Entry("row", [at] if at else [], "the header", "used"),
            Entry(
                "column",
                [self.first_column + i + 1 for i in aside],
                "notes or legends",
                cells=dict(beside) if aside else None,
            ),
        )
        return Body(frame, kept, (*self.account, *account))

    def part(self, rows: dict[int, list[Any]], start: int = 0, end: int | None = None) -> Self:
        """Of these rows, the columns from ``start``."""
        cut = ((number, row[start:end]) for number, row in rows.items())
        return replace(
            self,
            rows={number: row for number, row in cut if filled(row)},
            hidden_columns=frozenset(place - start for place in self.hidden_columns),
            merged=tuple(cell._replace(column=cell.column - start) for cell in self.merged),
            first_column=self.first_column + start,
        )


def _table_columns(header: list[str], filled: pd.DataFrame, names: set[str]) -> list[int]:
    """Headers form blocks between gaps. One that does not run along the table is a legend."""
    runs = groupby(range(len(header)), key=lambda i: header[i] not in ("", "#"))
    blocks = [list(columns) for named, columns in runs if named] or [[0]]

    def known(block: list[int]) -> list[Any]:
        return [("", 1) if folded(header[i]) in names else recognise(header[i]) for i in block]

    main = max(blocks, key=lambda block: sum(map(bool, known(block))))
    rows = filled[main].sum(axis=1) >= min(2, len(main))
    kept = [i for i in range(main[0]) if not header[i] and filled.loc[rows, i].any()][-1:]
    for block in blocks:
        along = filled.loc[rows, block].any(axis=1).mean() > 0.9
        if block is main or along or not _is_legend(known(block)):
            kept += block
    return sorted(kept)


def _is_legend(roles: list[Any]) -> bool:
    """A list of codes and names has no counts and no numbered arms."""
    return all(role in (("treat", 0), ("studlab", 0)) for role in filter(None, roles))


def is_unit(cell: Any) -> bool:
    """What a row of units has under the header of a label."""
    return bool(re.fullmatch(r"(?i)|-|[(\[].*[)\]]|units?:?|text|name|label|string", str(cell)))
