"""A file's table of trials, made ready for the rules that all data follow."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.data import numerals
from netmetabin.data.cells import column
from netmetabin.data.columns import Columns, find_columns
from netmetabin.data.doubts import choose_sheet, doubts
from netmetabin.data.labels import clean
from netmetabin.errors import DataError, in_turn, listing
from netmetabin.io import formats, source, text
from netmetabin.io.grid import Grid, folded, is_missing
from netmetabin.io.headers import recognise
from netmetabin.io.writing import protect
from netmetabin.options import choose

FILE_OPTIONS = ("sheet", "sep", "encoding", "decimal")
_NOTE = re.compile(r"#|\*|(notes?|sources?|legend|abbreviations?|key)\b", re.IGNORECASE)


class Table(NamedTuple):
    """A table of trials with its columns, and how it was come by."""

    rows: pd.DataFrame  # those of a file are indexed by their row numbers
    columns: Columns
    reading: list[str]
    warnings: tuple[str, ...] = ()
    hidden_rows: frozenset[int] = frozenset()


@dataclass(frozen=True)
class File:
    """A file's content, kept so that a fit can be updated whatever happens to the file."""

    content: source.Content
    name: str
    path: Any

    @classmethod
    def open(cls, path: Any) -> "File":
        where = getattr(path, "name", None) if hasattr(path, "read") else path
        return cls(source.read_content(path), source.name_of(path), where)

    @in_turn
    def read(
        self, given: Mapping[str, Any], counts: tuple[str, ...], options: Mapping[str, Any]
    ) -> Table:
        """The table under its own headers."""
        wanted = {
            role: np.ravel(names).tolist() for role, names in given.items() if names is not None
        }
        names = {folded(name) for group in wanted.values() for name in group}
        grid, sep, how = self._grid(names, options)
        cells, reading = grid.table(names)
        spelled = {
            role: [_spelled(name, cells) for name in group] for role, group in wanted.items()
        }
        cells, skipped = _without_repeated_header(cells)
        cells, filled = _fill_studies(cells, spelled.get("studlab"))
        rough = cells.mask(cells.map(is_missing) & _numeric(cells, spelled), "")
        columns = find_columns(rough[(rough != "").sum(axis=1) > 1], spelled, counts)
        for name in columns.names:
            column(cells, name)
        notes = _note_rows(cells, columns)
        warnings = (*grid.warnings, *doubts(grid, grid.header(names)[0], cells, notes, columns))
        if notes.all():
            raise DataError(f"No row of {self.name} has counts ({columns}). Check the columns.")
        skipped, cells = sorted([*skipped, *cells.index[notes]]), cells[~notes]
        mark = options.get("decimal")
        mark = (
            choose("decimal", mark, numerals.OTHER)
            if mark
            else numerals.decimal_mark(cells, columns, sep)
        )
        if skipped:
            reading.append(f"Passed over as notes: rows {listing(skipped)}")
        if filled & {*columns.studlab}:
            reading.append("Study names were carried down to the arms below")
        if mark:
            reading.append(f"Decimal mark {mark!r}, thousands separator {numerals.OTHER[mark]!r}")
        protect(self.path)
        reading = [f"Read {self.name}: {how}", *reading]
        return Table(_typed(cells, columns, mark), columns, reading, warnings, grid.hidden_rows)

    def _grid(self, names: set[str], options: Mapping[str, Any]) -> tuple[Grid, str, str]:
        opened = formats.open_content(self.content.data, self.name, options.get("encoding"))
        unused = {"sheet"}
        if not isinstance(opened, bytes):
            unused = {"sep"} if opened[0].has_encoding else {"sep", "encoding"}
        if unused := unused & options.keys():
            raise DataError(
                f"{min(unused)}= does not apply to a file like {self.name}. Leave it out."
            )
        if not isinstance(opened, bytes):
            sheet, grid = choose_sheet(opened[1], options.get("sheet"), names)
            return grid, "", f"sheet {sheet!r}"
        content, encoding, guessed = text.decode(
            opened, options.get("encoding"), self.content.encoding
        )
        grid, sep = text.split(content, options.get("sep"), names, "subset" not in options)
        how = f"{encoding}, separated by {text.SEPARATORS.get(sep, repr(sep))}"
        return replace(grid, warnings=guessed + grid.warnings), sep, how


def _spelled(name: Any, cells: pd.DataFrame) -> Any:
    """The header that a name means, in whatever case and with whatever blanks."""
    hits = [header for header in cells.columns if folded(header) == folded(name)]
    return hits[0] if len(hits) == 1 else name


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
    counts = cells[[*columns.event, *columns.n, *columns.time]]
    blank: Any = ~np.isfinite(np.fmax(*numerals.readings(counts).values())).any(axis=1)
    first = cells.iloc[:, 0].astype(str)
    treated = (cells[list(columns.treat)] != "").any(axis=1).to_numpy()
    alone = ((cells != "").sum(axis=1) == 1).to_numpy()
    bare = alone | (~treated & (counts == "").all(axis=1).to_numpy())
    treatments = cells[columns.treat[0]]
    trailing = np.logical_and.accumulate(
        (blank & ~treatments.isin(treatments[~blank]).to_numpy())[::-1]
    )[::-1]
    apart = np.diff(cells.index, prepend=cells.index[0]) > 1
    marked = first.str.match(_NOTE).to_numpy(dtype=bool)
    footer = np.logical_or.accumulate(trailing & (apart | marked))
    words = ~counts.map(is_missing).all(axis=1).to_numpy() | (counts == "").all(axis=1).to_numpy()
    total = first.str.fullmatch(r"(?i)(grand )?totals?:?|sum").to_numpy(dtype=bool)
    return (
        (blank & bare)
        | (footer & words)
        | (total & (~treated | (cells.columns[0] in columns.treat)))
    )


def _typed(cells: pd.DataFrame, columns: Columns, mark: str | None) -> pd.DataFrame:
    typed = []
    for name, values in cells.items():
        if name in (*columns.studlab, *columns.treat):
            typed.append(_labels(values, cells, columns))
            continue
        numbers = numerals.as_numbers(values, mark)
        words = numbers.dtype == object and name not in columns.names
        typed.append(values.where(values != "").infer_objects() if words else numbers)
    return pd.concat(typed, axis=1).set_axis(cells.columns, axis=1)


def _labels(values: pd.Series, cells: pd.DataFrame, columns: Columns) -> pd.Series:
    """'NA' is a treatment, except in an unused arm of a wide row."""
    if values.name in columns.treat[1:]:
        arm = columns.treat.index(values.name)
        counts = [group[arm] for group in (columns.event, columns.n, columns.time) if group]
        values = values.mask(cells[[values.name, *counts]].map(is_missing).all(axis=1), "")
    labels = pd.Series(clean(values), values.index)
    # Codes become numbers, so that a subset such as "id != 3" finds them.
    return labels.astype(int) if labels.str.fullmatch(r"0|[1-9][0-9]{0,14}").all() else labels
