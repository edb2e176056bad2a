"""All the outcomes of a file or a DataFrame, each with the way to its table."""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.arrays import Ints
from netmetabin.data.cells import column
from netmetabin.data.cochrane.table import is_review, review_table
from netmetabin.data.columns import as_names, find_columns
from netmetabin.data.compound import is_compound
from netmetabin.data.doubts import is_table
from netmetabin.data.file import File, Sheet
from netmetabin.data.outcomes import rows
from netmetabin.data.outcomes.effects import effect_layout
from netmetabin.data.outcomes.guess import with_guess
from netmetabin.data.outcomes.side_by_side import side_by_side
from netmetabin.data.tables import Cells, Kind, OutcomeColumns, TrialTable
from netmetabin.errors import DataError, OpenQuestion
from netmetabin.io.blocks import blocks
from netmetabin.io.grid import folded
from netmetabin.io.header_rows import with_one_header
from netmetabin.io.headers import LEVELS

EFFECTS = ("effect",)


class Request(NamedTuple):
    """What an analysis wants of the data."""

    named: dict[str, Any]  # the columns that the user has named, by role
    counts: tuple[str, ...]  # the roles that must have a column
    options: Mapping[str, Any]

    @property
    def kind(self) -> Kind:
        if self.counts == EFFECTS:
            return "reported effects"
        return "rates" if "time" in self.counts else "binary"


class FoundOutcome(NamedTuple):
    name: str
    kind: Kind
    table: Callable[[], TrialTable]  # raises the reason, if the outcome is not recognised
    sheet: str = ""


def find_outcomes(data: File | Cells, request: Request, every: bool) -> list[FoundOutcome]:
    """Without ``every``, a table that can be read as a whole is not looked into for more."""
    if isinstance(data, Cells):
        found = _of_cells(data, request, every)
    else:
        found = _of_file(data, request, every)
    found = [each._replace(name=each.name or "events") for each in found]
    seen: Counter[str] = Counter()
    for at, each in enumerate(found):
        seen[each.name] += 1
        if seen[each.name] > 1:
            found[at] = each._replace(name=f"{each.name} ({seen[each.name]})")
    return found


def _of_file(file: File, request: Request, every: bool) -> list[FoundOutcome]:
    named = {role: np.ravel(np.array(x, object)).tolist() for role, x in request.named.items()}
    names = {folded(name) for group in named.values() for name in group}
    sheets = file.sheets(names, request.options)
    likely = [sheet.name for sheet in sheets if is_table(sheet.grid, names)]

    def of_sheet(sheet: Sheet) -> list[FoundOutcome]:
        found = []
        for title, grid in blocks(sheet.grid, names, every):
            how = f"{sheet.how}, under {title!r}" if title else sheet.how
            part = sheet._replace(grid=with_one_header(grid, names), how=how)
            try:
                own = _of_cells(Cells.of(part, named, names, file.name), request, every)
            except DataError as error:
                own = [_unrecognised(error)]
            found += _within(title, own)
        return [each._replace(sheet=sheet.name) for each in found]

    found = {sheet.name: of_sheet(sheet) for sheet in sheets if sheet.name in likely}
    if every or not any(x.kind == request.kind for own in found.values() for x in own):
        found = {sheet.name: found.get(sheet.name) or of_sheet(sheet) for sheet in sheets}
    known = {
        name: own
        for name, own in found.items()
        if name in likely or any(each.kind != "not recognised" for each in own)
    }
    found = known or found
    if len(found) == 1:
        return next(iter(found.values()))
    return [each for name, own in found.items() for each in _within(name, own)]


def _within(title: str, found: list[FoundOutcome]) -> list[FoundOutcome]:
    """The outcomes under a sheet's name or a block's title."""
    if len(found) == 1:
        return [found[0]._replace(name=title or found[0].name)]
    return [each._replace(name=": ".join(filter(None, [title, each.name]))) for each in found]


def _unrecognised(error: DataError) -> FoundOutcome:
    def refuse() -> TrialTable:
        raise error

    return FoundOutcome("", "not recognised", refuse)


def _of_cells(cells: Cells, request: Request, every: bool) -> list[FoundOutcome]:
    decimal = request.options.get("decimal")
    if is_review(cells):
        whole = FoundOutcome("", request.kind, partial(review_table, cells, decimal))
        return divided_by(whole.table(), "outcome", request.kind) if every else [whole]
    cells, layouts = _layouts(cells, request, every)
    named = rows.named_in(cells.rough, layouts[0].columns) if every else None
    if named is not None:  # then the rows say which outcomes have means
        layouts = [each for each in layouts if each.kind == request.kind] or layouts
    found = [FoundOutcome(x.outcome, x.kind, partial(cells.table, x, decimal)) for x in layouts]
    if named is None:
        return found
    divided = [(each.name, divided_by(each.table(), named, each.kind)) for each in found]
    if len(divided) == 1:
        return divided[0][1]
    return [inner for name, own in divided for inner in _within(name, own)]


def _layouts(cells: Cells, request: Request, every: bool) -> tuple[Cells, list[OutcomeColumns]]:
    """The usual headers come first. Failing those, the cells and headers are taken apart."""
    if request.counts == EFFECTS:
        return cells, [effect_layout(cells.rough, cells.named)]
    counted = "event" in request.counts
    with suppress(DataError):
        usual = _usual(cells, request)
        plain = not (counted and is_compound(column(cells.rough, usual.columns.event[0])))
        if plain and (not (every and counted) or "event" in cells.named):
            return cells, [usual]
    if isinstance(cells.frame.columns, pd.MultiIndex):
        cells = Cells(cells.frame.set_axis(_joined(cells.frame.columns), axis=1), cells.named)
    cells = cells.split()
    found = side_by_side(cells.rough, cells.named, "time" if request.kind == "rates" else "n")
    missing = set(as_names(request.options.get("missing", ())))
    found = [each for each in found if missing.isdisjoint(each.columns.event)]
    others = [each for each in found if each.kind != request.kind]
    if len(found) - len(others) > 1:
        return cells, found
    try:
        return cells, [_usual(cells, request), *others]
    except DataError as error:
        if found:
            return cells, found
        failure = with_guess(error, cells.rough)
    if not isinstance(failure, OpenQuestion) and "event" not in cells.named:
        with suppress(DataError):
            return cells, [effect_layout(cells.rough, {})]
    raise failure


def _usual(cells: Cells, request: Request) -> OutcomeColumns:
    columns = find_columns(cells.rough, cells.named, request.counts)
    return OutcomeColumns(columns, str(next(iter(columns.event), "")), request.kind)


def _joined(headers: pd.MultiIndex) -> list[str]:
    """pandas calls an empty cell of a header "Unnamed"."""
    return [
        LEVELS.join(str(x) for x in levels if x and not str(x).startswith("Unnamed: "))
        for levels in headers
    ]


def divided_by(table: TrialTable, name: Any, usual: Kind) -> list[FoundOutcome]:
    def part(positions: Ints) -> TrialTable:
        return table._replace(rows=table.rows.iloc[positions])

    groups = rows.by_outcome(table.rows, name)
    kinds = rows.kinds(table, groups, usual)
    return [FoundOutcome(each, kinds[each], partial(part, at)) for each, at in groups.items()]
