"""A table of trials, made ready for the rules that all data follow."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.data import compound, numerals
from netmetabin.data.cells import column, numbers
from netmetabin.data.columns import Columns
from netmetabin.data.doubts import doubts
from netmetabin.data.file import Sheet
from netmetabin.data.labels import clean
from netmetabin.errors import DataError, listing
from netmetabin.io.grid import folded, is_missing
from netmetabin.io.headers import recognise
from netmetabin.options import choose

Kind = Literal["binary", "rates", "continuous", "reported effects", "other", "not recognised"]
_NOTE = re.compile(r"#|\*|(notes?|sources?|legend|abbreviations?|key)\b", re.IGNORECASE)


class TrialTable(NamedTuple):
    """A table of trials with its columns, and how it was come by."""

    rows: pd.DataFrame  # those of a file are indexed by their row numbers
    columns: Columns
    reading: list[str]
    warnings: tuple[str, ...] = ()
    hidden_rows: frozenset[int] = frozenset()
    # In "sides" and in a "review", a row has the experimental arm first and the control second.
    form: Literal["arms", "sides", "review"] = "arms"
    outcome: str = ""  # its name, once it has been chosen among others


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
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells under a header, before it is known what the columns hold."""

    frame: pd.DataFrame
    named: dict[str, Any]  # the columns that the user has named, by role
    reading: tuple[str, ...] = ()
    sheet: Sheet | None = None  # None for a DataFrame, whose cells are taken as they are
    header_row: int = 0
    skipped: tuple[int, ...] = ()
    filled: frozenset[Any] = frozenset()  # columns whose names were carried down
    # The other columns are typed once for all outcomes, by their place, rows and decimal mark.
    typed: dict[Any, pd.Series] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, sheet: Sheet, named: Mapping[str, Any], names: set[str], file: str) -> "Cells":
        frame, reading = sheet.grid.table(names)
        spelled = {role: [_spelled(x, frame) for x in group] for role, group in named.items()}
        frame, skipped = _without_repeated_header(frame)
        frame, filled = _fill_studies(frame, spelled.get("studlab"))
        reading, at = [f"Read {file}: {sheet.how}", *reading], sheet.grid.header(names)[0]
        return cls(frame, spelled, tuple(reading), sheet, at, tuple(skipped), frozenset(filled))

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
        table = TrialTable(self.frame, layout.columns, list(self.reading))
        if self.sheet is not None:
            table = self._without_notes(self.sheet, table, decimal)
        return _completed(table, layout)

    def _without_notes(self, sheet: Sheet, table: TrialTable, decimal: str | None) -> TrialTable:
        cells, columns, reading = table[:3]
        for name in columns.names:
            column(cells, name)
        notes = _note_rows(cells, columns)
        warnings = *sheet.grid.warnings, *doubts(sheet.grid, self.header_row, cells, notes, columns)
        if notes.all():
            raise DataError(f"No row has counts ({columns}). Check the columns.")
        skipped, cells = sorted([*self.skipped, *cells.index[notes]]), cells[~notes]
        mark = (
            choose("decimal", decimal, numerals.OTHER)
            if decimal
            else numerals.decimal_mark(cells, columns, sheet.sep)
        )
        if skipped:
            reading.append(f"Passed over as notes: rows {listing(skipped)}")
        if self.filled & {*columns.studlab}:
            reading.append("Study names were carried down to the arms below")
        if mark:
            reading.append(f"Decimal mark {mark!r}, thousands separator {numerals.OTHER[mark]!r}")
        rows = self._typed(cells, columns, mark)
        return TrialTable(rows, columns, reading, warnings, sheet.grid.hidden_rows)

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
        table.reading.append("Those of n hold the patients without the event, so events were added")
    warnings = *table.warnings, *layout.warnings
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
    warnings += tuple(compound.wrong_percentages(rows, columns))
    table = table._replace(rows=rows, columns=columns, warnings=warnings)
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
    return cells[~again], cells.index[again].tolist()


def _fill_studies(cells: pd.DataFrame, named: list[Any] | None) -> tuple[pd.DataFrame, set[Any]]:
    """Carry a name down, but only if no study repeats its own: else a gap is a missing label."""
    cells, filled = cells.copy(), set()
    for position, header in enumerate(cells.columns):
        if header in named if named else recognise(header) == ("studlab", 0):
            names = cells.iloc[:, position]
            if (names == "").any() and not ((names == names.shift()) & (names != "")).any():
                last = np.maximum.accumulate(np.where(names != "", np.arange(len(names)), 0))
                cells.iloc[:, position] = names.to_numpy()[last]
                filled.add(header)
    return cells, filled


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
    units[:1] = blank[:1] & words[:1] & cells[labels][:1].map(_is_unit).all(axis=None)
    return (
        (blank & bare)
        | units
        | (footer & words)
        | (total & (~treated | (cells.columns[0] in columns.treat)))
    )


def _is_unit(cell: Any) -> bool:
    """What a row of units has under the header of a label."""
    return bool(re.fullmatch(r"(?i)|-|[(\[].*[)\]]|units?:?|text|name|label|string", str(cell)))


def _labels(values: pd.Series, cells: pd.DataFrame, columns: Columns) -> pd.Series:
    """'NA' is a treatment, except in an unused arm of a wide row."""
    if values.name in columns.treat[1:] and not columns.effect:
        arm = columns.treat.index(values.name)
        counts = [group[arm] for group in (columns.event, columns.n, columns.time) if group]
        values = values.mask(cells[[values.name, *counts]].map(is_missing).all(axis=1), "")
    labels = pd.Series(clean(values), values.index)
    # Codes become numbers, so that a subset such as "id != 3" finds them.
    return labels.astype(int) if labels.str.fullmatch(r"0|[1-9][0-9]{0,14}").all() else labels
