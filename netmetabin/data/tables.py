"""A table of trials, made ready for the rules that all data follow."""

import re
from collections.abc import Hashable, Mapping, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.data import compound, numerals
from netmetabin.data.amendments import UNAMENDED, Amendments, MadeCorrection
from netmetabin.data.cells import column, numbers
from netmetabin.data.columns import Columns
from netmetabin.data.doubts import doubts
from netmetabin.data.file import Sheet
from netmetabin.data.filling import filled_down, is_outcome_header, refuse_merged_counts
from netmetabin.data.labels import clean
from netmetabin.errors import DataError, listing
from netmetabin.io.account import Entry, entries
from netmetabin.io.grid import folded, is_count, is_missing, is_unit
from netmetabin.io.headers import LEVELS, recognise
from netmetabin.options import choose

Kind = Literal["binary", "rates", "continuous", "reported effects", "other", "not recognised"]
Form = Literal["arms", "sides", "review", "patients"]
_NOTE = re.compile(r"#|\*|(notes?|sources?|legend|abbreviations?|key)\b", re.IGNORECASE)


class Regimen(NamedTuple):
    agent: str
    dose: float  # NaN if none is given
    unit: str

    @property
    def label(self) -> str:
        return f"{self.agent} {self.dose:.12g} {self.unit}".strip() if self.dose > 0 else self.agent


class TrialTable(NamedTuple):
    """A table of trials with its columns, and how it was come by."""

    rows: pd.DataFrame  # those of a file are indexed by their row numbers
    columns: Columns
    reading: list[str]
    warnings: tuple[str, ...] = ()
    hidden_rows: frozenset[int] = frozenset()
    # In "sides" and in a "review", a row has the experimental arm first and the control second.
    form: Form = "arms"
    outcome: str = ""  # its name, once it has been chosen among others
    account: tuple[Entry, ...] = ()  # of all but its own rows and columns
    named: Set[str] = frozenset()  # the roles whose columns are no guess
    sides: tuple[str, ...] = ()  # the treatments that no column names
    in_file: bool = False
    parts: tuple["TrialTable", ...] = ()  # if it was joined of several
    amendments: Amendments = UNAMENDED  # still to be made
    made: tuple[MadeCorrection, ...] = ()
    regimens: Mapping[str, Regimen] = {}  # by folded label, if columns gave the doses
    excluded: Set[tuple[Hashable, str]] = frozenset()  # arms, by their row and treatment

    def entering(self, *new: Entry) -> "TrialTable":
        return self._replace(account=(*self.account, *entries(*new)))

    def keeping(self, rows: pd.DataFrame, reason: str) -> "TrialTable":
        """Only these rows. ``reason`` says what the others are."""
        others = self.rows.index.difference(rows.index, sort=False)
        return self._replace(rows=rows).entering(Entry("row", others.tolist(), reason))


class ColumnsLine(str):
    """The line of a reading that names its columns. A later reader may have a fuller one."""


class OutcomeLine(str):
    """The line of a reading that names its outcome, which a review has no need of."""


class OutcomeColumns(NamedTuple):
    """The columns of one outcome."""

    columns: Columns
    outcome: str = ""
    kind: Kind = "binary"
    sides: tuple[str, ...] = ()  # the treatments of the last arms of a row, which have no column
    nonevents: bool = False  # whether the columns n hold only the patients without the event
    of_patients: bool = False  # whether a row is one patient


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells under a header, before it is known what the columns hold."""

    frame: pd.DataFrame
    named: dict[str, Any]  # the columns that the user has named, by role
    reading: tuple[str, ...] = ()
    sheet: Sheet | None = None  # None for a DataFrame, whose cells are taken as they are
    header_row: int = 0
    account: tuple[Entry, ...] = ()
    merged: Mapping[Hashable, Set[int]] = field(default_factory=dict)  # rows filled from above
    filled: frozenset[Any] = frozenset()  # columns whose names were carried down
    # The other columns are typed once for all outcomes, by their place, rows and decimal mark.
    typed: dict[Any, pd.Series] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, sheet: Sheet, named: Mapping[str, Any], names: set[str], file: str) -> "Cells":
        grid, at = sheet.grid, sheet.grid.header(names)[0]
        frame, places, account = grid.body(names)
        spelled = {role: [_spelled(x, frame) for x in group] for role, group in named.items()}
        frame, repeated = _without_repeated_header(frame)
        reach = [
            x._replace(column=places.index(x.column)) for x in grid.merged if x.column in places
        ]
        frame, filled, merged = filled_down(frame, reach, spelled.get("studlab"))
        reading = [f"Read {file}: {sheet.how}", *[f"Header in row {at}"] * (at > 1), *grid.notes]
        account += entries(Entry("row", repeated, "repeated headers"))
        return cls(frame, spelled, tuple(reading), sheet, at, account, merged, frozenset(filled))

    @cached_property
    def rough(self) -> pd.DataFrame:
        """Without titles and signs for 'missing', for telling what the columns hold."""
        if self.sheet is None:
            return self.frame
        rough = self.frame.mask(self.frame.map(is_missing) & _numeric(self.frame, self.named), "")
        return rough[(rough != "").sum(axis=1) > 1]

    def split(self) -> "Cells":
        """With a column for each number in cells such as 12/100."""
        frame, named, reading = compound.split(self.frame, self.named)
        if not reading:
            return self
        return replace(self, frame=frame, named=named, reading=(*self.reading, *reading))

    def table(self, layout: OutcomeColumns, decimal: str | None = None) -> TrialTable:
        table = self.as_table(self.frame, layout.columns)
        if self.sheet is not None:
            table = self._without_notes(self.sheet, table, decimal)
        return _completed(table, layout)

    def as_table(self, rows: pd.DataFrame, columns: Columns) -> TrialTable:
        table = TrialTable(rows, columns, list(self.reading), named=frozenset(self.named))
        if self.sheet is None:
            return table
        grid = self.sheet.grid
        return table._replace(
            warnings=grid.warnings, hidden_rows=grid.hidden_rows, account=self.account, in_file=True
        )

    def _without_notes(self, sheet: Sheet, table: TrialTable, decimal: str | None) -> TrialTable:
        cells, columns, reading = table[:3]
        for name in columns.names:
            column(cells, name)
        notes = _note_rows(cells, columns)
        warnings = *table.warnings, *doubts(sheet.grid, self.header_row, cells, notes, columns)
        if notes.all():
            raise DataError(f"No row has counts ({columns}). Check the columns.")
        remarks = dict(
            zip(cells.index[notes].tolist(), cells[notes].to_numpy().tolist(), strict=True)
        )
        table, cells = (
            table.entering(Entry("row", [*remarks], "notes", cells=remarks)),
            cells[~notes],
        )
        refuse_merged_counts(cells, columns, self.merged)
        mark = (
            choose("decimal", decimal, numerals.OTHER)
            if decimal
            else numerals.decimal_mark(cells, columns, sheet.sep)
        )
        if self.filled & {*columns.studlab}:
            reading.append("Study names were carried down to the arms below")
        if outcomes := [x for x in self.filled if is_outcome_header(x) and x not in columns.names]:
            reading.append(f"The names in column {outcomes[0]!r} were carried down")
        if self.merged:
            reading.append(
                f"Merged cells in {listing(map(repr, self.merged))} hold for all their rows"
            )
        if mark:
            reading.append(f"Decimal mark {mark!r}, thousands separator {numerals.OTHER[mark]!r}")
        return table._replace(rows=self._typed(cells, columns, mark), warnings=warnings)

    def _typed(self, cells: pd.DataFrame, columns: Columns, mark: str | None) -> pd.DataFrame:
        typed, rows = [], cells.index.to_numpy().tobytes()
        for place, (name, values) in enumerate(cells.items()):
            if name in (*columns.studlab, *columns.treat):
                typed.append(_labels(values, cells, columns))
            elif name in columns.names:
                typed.append(numerals.as_numbers(values, mark))
            else:
                if (place, rows, mark) not in self.typed:
                    self.typed[place, rows, mark] = _numbers_or_text(values, mark)
                typed.append(self.typed[place, rows, mark])
        return pd.concat(typed, axis=1).set_axis(cells.columns, axis=1)


def _numbers_or_text(values: pd.Series, mark: str | None) -> pd.Series:
    found = numerals.as_numbers(values, mark)
    return values.where(values != "").infer_objects() if found.dtype == object else found


def _completed(table: TrialTable, layout: OutcomeColumns) -> TrialTable:
    """With columns for the totals and the treatments, where the table has none."""
    rows, columns, added = table.rows, table.columns, dict[Any, Any]()
    table.reading.append(ColumnsLine(f"Columns: {columns}"))
    if layout.nonevents:
        for event, rest in zip(columns.event, columns.n, strict=True):
            added[f"{event} + {rest}"] = numbers(rows, event) + numbers(rows, rest)
        columns = replace(columns, n=tuple(added))
        table = table.entering(
            Entry("column", layout.columns.n, "the patients without the event", "used")
        )
        table.reading.append("Those of n hold the patients without the event, so events were added")
    if layout.sides:
        places = enumerate(layout.sides, len(columns.treat) + 1)
        sides: dict[str, Any] = {f"arm {place}": side for place, side in places}
        sides = {f"{name} treatment" if name in rows else name: x for name, x in sides.items()}
        if len(sides) > 2:  # a study has only some of these treatments
            for name, event in zip(sides, columns.event, strict=True):
                sides[name] = np.where(rows[event].notna(), sides[name], "")
        columns, added = replace(columns, treat=(*columns.treat, *sides)), added | sides
        counts = (columns.event or columns.effect)[-len(layout.sides) :]
        owners = (f"{x!r} is of {side!r}" for x, side in zip(counts, layout.sides, strict=True))
        named = "'Experimental' versus 'Control'" if columns.effect else listing(owners)
        table.reading.append(f"No column names the treatments: {named}")
    if added:
        rows = pd.concat([rows, pd.DataFrame(added, rows.index)], axis=1)
    warnings = *table.warnings, *compound.wrong_percentages(rows, columns)
    table = table._replace(rows=rows, columns=columns, warnings=warnings, sides=layout.sides)
    if layout.of_patients:
        return table._replace(form="patients")
    return table._replace(form="sides") if layout.sides and len(columns.treat) == 2 else table


def _spelled(name: Any, cells: pd.DataFrame) -> Any:
    """The header that a name means, whatever its case and blanks; or that a number does, from 1."""
    hits = [header for header in cells.columns if folded(header) == folded(name)]
    if hits or not str(name).isdecimal():
        return hits[0] if len(hits) == 1 else name
    if f"column {name}" in cells:
        return f"column {name}"
    if not 1 <= int(name) <= len(cells.columns):
        raise DataError(
            f"There is no column {name}: they are numbered from 1 to {len(cells.columns)}."
        )
    return cells.columns[int(name) - 1]


def _numeric(cells: pd.DataFrame, given: dict[str, list[Any]]) -> Any:
    """Which columns hold no labels, so that 'NA' in them is a missing value."""
    labels = {*given.get("studlab", ()), *given.get("treat", ())}
    roles = [(recognise(name) or ("",))[0] for name in cells.columns]
    return np.array(
        [
            n not in labels and r not in ("studlab", "treat")
            for n, r in zip(cells, roles, strict=True)
        ]
    )


def _without_repeated_header(cells: pd.DataFrame) -> tuple[pd.DataFrame, list[int]]:
    again = (cells.to_numpy() == cells.columns.to_numpy(dtype=object)).sum(axis=1) >= 3
    # Each line of a header of several rows is one of the levels of its columns.
    levels = [set(str(name).split(LEVELS)) for name in cells.columns]
    if max(map(len, levels)) > 1:
        fits = np.column_stack([cells.iloc[:, i].isin(own) for i, own in enumerate(levels)])
        again |= (
            (fits.sum(axis=1) > 1)
            & (fits | (cells == "").to_numpy()).all(axis=1)
            & (cells.iloc[:, 1:].map(is_count).sum(axis=1) == 0).to_numpy()
        )
    return cells[~again], cells.index[again].tolist()


def _note_rows(cells: pd.DataFrame, columns: Columns) -> Any:
    """Rows that are no arms: remarks, totals, and text set apart under the table."""
    counts, labels = cells[columns.numbers], list(columns.treat or columns.studlab)
    blank: Any = ~np.isfinite(np.fmax(*numerals.readings(counts).values())).any(axis=1)
    first = cells.iloc[:, 0].astype(str)
    treated = (cells[list(columns.treat)] != "").any(axis=1).to_numpy()
    alone = ((cells != "").sum(axis=1) == 1).to_numpy()
    bare = alone | (~treated & (counts == "").all(axis=1).to_numpy())
    treatments = cells[labels[0]] if labels else first
    trailing = np.logical_and.accumulate(
        (blank & ~treatments.isin(treatments[~blank]).to_numpy())[::-1]
    )[::-1]
    apart = np.diff(cells.index, prepend=cells.index[0]) > 1
    marked = first.str.match(_NOTE).to_numpy(dtype=bool)
    footer = np.logical_or.accumulate(trailing & (apart | marked))
    words = ~counts.map(is_missing).all(axis=1).to_numpy() | (counts == "").all(axis=1).to_numpy()
    total = first.str.fullmatch(r"(?i)(grand )?totals?:?|sum").to_numpy(dtype=bool)
    units = np.zeros(len(cells), dtype=bool)
    units[:1] = blank[:1] & cells[labels][:1].map(is_unit).all(axis=None)
    return (
        (blank & bare)
        | units
        | (footer & words)
        | (total & (~treated | (cells.columns[0] in columns.treat)))
    )


def _labels(values: pd.Series, cells: pd.DataFrame, columns: Columns) -> pd.Series:
    """'NA' is a treatment, except in an unused arm of a wide row."""
    if values.name in columns.treat[1:] and not columns.effect:
        arm = columns.treat.index(values.name)
        counts = [group[arm] for group in (columns.event, columns.n, columns.time) if group]
        values = values.mask(cells[[values.name, *counts]].map(is_missing).all(axis=1), "")
    labels = pd.Series(clean(values), values.index)
    # Codes become numbers, so that a subset such as "id != 3" finds them.
    return labels.astype(int) if labels.str.fullmatch(r"0|[1-9][0-9]{0,14}").all() else labels
