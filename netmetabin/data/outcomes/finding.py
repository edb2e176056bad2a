"""All the outcomes of a file or a DataFrame, each with the way to its table."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from netmetabin.data.file import File, Sheet
from netmetabin.data.outcomes import rows
from netmetabin.data.outcomes.effects import effect_layout
from netmetabin.data.outcomes.guess import with_guess
from netmetabin.data.outcomes.joining import joined
from netmetabin.data.outcomes.names import paired
from netmetabin.data.outcomes.patients import patient_layouts
from netmetabin.data.outcomes.side_by_side import marked_names, side_by_side, study_columns
from netmetabin.data.outcomes.sizes import trial_totals, with_own_sizes
from netmetabin.data.sheets import is_table
from netmetabin.data.tables import Cells, Kind, OutcomeColumns, TrialTable
from netmetabin.data.vocabulary import outcome_words, words_of
from netmetabin.errors import DataError, OpenQuestion
from netmetabin.io.account import COUNTS_ELSEWHERE, WITHOUT_OUTCOME, Entry
from netmetabin.io.blocks import TitledGrid, blocks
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

    def entering(self, *new: Entry) -> "FoundOutcome":
        return self._replace(table=lambda: self.table().entering(*new)) if new else self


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

    def of_block(sheet: Sheet, block: TitledGrid) -> list[FoundOutcome]:
        how = f"{sheet.how}, under {block.title!r}" if block.title else sheet.how
        part = sheet._replace(grid=with_one_header(block.grid, names), how=how)
        try:
            own = _of_cells(Cells.of(part, named, names, file.name), request, every)
        except DataError as error:
            own = [_unrecognised(error)]
        return [each._replace(sheet=sheet.name) for each in own]

    found = {
        sheet.name: _of_blocks(blocks(sheet.grid, names, every), partial(of_block, sheet))
        for sheet in sheets
    }
    known = [sheet.name for sheet in sheets if is_table(sheet.grid, names)]
    if every or not any(x.kind == request.kind for name in known for x in found[name]):
        known = [name for name, own in found.items() if name in known or _is_recognised(own)]
    known, outcomes = known or list(found), []
    for name in known:
        others = [
            Entry("sheet", [x.name], "another table")
            if x.name in known
            else Entry("sheet", [x.name], _what(found[x.name]), cells=x.grid.rows)
            for x in sheets
            if x.name != name
        ]
        own = _within(name, found[name]) if len(known) > 1 else found[name]
        outcomes += [each.entering(*others) for each in own]
    return outcomes


def _is_recognised(found: list[FoundOutcome]) -> bool:
    return any(each.kind != "not recognised" for each in found)


def _what(found: list[FoundOutcome]) -> str:
    return COUNTS_ELSEWHERE if any(each.kind == "binary" for each in found) else "holding no trials"


def _of_blocks(
    parts: list[TitledGrid], read: Callable[[TitledGrid], list[FoundOutcome]]
) -> list[FoundOutcome]:
    """A table without a title continues the one above it, if it is of the same outcomes."""
    groups: list[tuple[list[TitledGrid], list[list[FoundOutcome]]]] = []
    unread = []
    for part in parts:
        own = read(part)
        if part.continues and not _is_recognised(own):
            unread.append(
                Entry("table", [_extent(part)], "holding no trials", cells=part.grid.rows)
            )
        elif part.continues and _subjects(own) == _subjects(groups[-1][1][0]):
            groups[-1][0].append(part)
            groups[-1][1].append(own)
        else:
            groups.append(([part], [own]))
    found = []
    for own_parts, tables in groups:
        others = [_extent(part) for each, _ in groups if each is not own_parts for part in each]
        outcomes = [together(same) for same in zip(*tables, strict=True)]
        found += [
            each.entering(Entry("table", others, "another table"), *unread)
            for each in _within(own_parts[0].title, outcomes)
        ]
    return found


def _extent(part: TitledGrid) -> str:
    return part.title or f"rows {min(part.grid.rows)} to {max(part.grid.rows)}"


def _subjects(found: list[FoundOutcome]) -> list[tuple[Kind, list[str]]]:
    """What the outcomes' names say, apart from "events" and the mark of an arm."""
    words = [outcome_words(words_of(each.name)) for each in found]
    return [
        (each.kind, [x for x in own if len(x) > 1]) for each, own in zip(found, words, strict=True)
    ]


def together(outcomes: Sequence[FoundOutcome]) -> FoundOutcome:
    """As one, under the name of the first."""
    return outcomes[0]._replace(table=lambda: joined([each.table() for each in outcomes]))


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
    found = [
        FoundOutcome(x.outcome, x.kind, partial(cells.table, x, decimal)).entering(
            *_beside(x, layouts)
        )
        for x in layouts
    ]
    if named is None:
        return found
    divided = [(each.name, divided_by(each.table(), named, each.kind)) for each in found]
    if len(divided) == 1:
        return divided[0][1]
    return [inner for name, own in divided for inner in _within(name, own)]


def _beside(layout: OutcomeColumns, layouts: list[OutcomeColumns]) -> Iterator[Entry]:
    for other in layouts:
        if own := [x for x in other.columns.numbers if x not in layout.columns.names]:
            yield Entry("column", own, f"the outcome {other.outcome!r}", "carried along")


def _layouts(cells: Cells, request: Request, every: bool) -> tuple[Cells, list[OutcomeColumns]]:
    """The outcomes' columns, each with its own sizes, and each name with its own counts."""
    if request.counts == EFFECTS:
        return cells, [effect_layout(cells.rough, cells.named)]
    cells, found = _recognised(cells, request, every)

    def settled(layout: OutcomeColumns) -> OutcomeColumns:
        columns = layout.columns
        if "n" not in cells.named and not layout.nonevents:
            columns = with_own_sizes(cells.rough, columns)
        if not {"treat", "event"} <= cells.named.keys() and not layout.sides:
            columns = paired(cells.rough, columns)
        return layout._replace(columns=columns)

    return cells, list(map(settled, found))


def _recognised(cells: Cells, request: Request, every: bool) -> tuple[Cells, list[OutcomeColumns]]:
    """The usual headers come first. Failing those, the cells and headers are taken apart."""
    counted = "event" in request.counts
    with suppress(DataError):
        usual = _usual(cells, request)
        plain = not (counted and is_compound(column(cells.rough, usual.columns.event[0])))
        wide = len(usual.columns.treat) > 1 and not cells.named
        plain &= not (wide and len(marked_names(cells.rough)) > len(usual.columns.treat))
        if plain and (not (every and counted) or "event" in cells.named):
            return cells, [usual]
    if isinstance(cells.frame.columns, pd.MultiIndex):
        cells = Cells(cells.frame.set_axis(_joined(cells.frame.columns), axis=1), cells.named)
    cells = cells.split()
    found = side_by_side(_of_arms(cells), cells.named, "time" if request.kind == "rates" else "n")
    missing = set(as_names(request.options.get("missing", ())))
    found = [each for each in found if missing.isdisjoint(each.columns.event)]
    others = [each for each in found if each.kind != request.kind]
    if len(found) - len(others) > 1:
        return cells, found
    try:
        usual = _usual(cells, request)
        wider = [x for x in found if len(x.columns.treat) > len(usual.columns.treat) > 1]
        return cells, found if wider else [usual, *others]
    except DataError as error:
        if found:
            return cells, found
        failure = with_guess(error, cells.rough)
    if request.counts == ("event", "n") and (of_patients := patient_layouts(cells))[1]:
        return of_patients
    if not isinstance(failure, OpenQuestion) and "event" not in cells.named:
        with suppress(DataError):
            return cells, [effect_layout(cells.rough, {})]
    raise failure


def _usual(cells: Cells, request: Request) -> OutcomeColumns:
    columns = find_columns(_of_arms(cells), cells.named, request.counts)
    return OutcomeColumns(columns, str(next(iter(columns.event), "")), request.kind)


def _of_arms(cells: Cells) -> pd.DataFrame:
    """Without the columns that hold the size of the whole trial."""
    data = cells.rough
    if "n" in cells.named or len(data.columns) < 5:
        return data
    totals = trial_totals(data, as_names(cells.named.get("studlab") or study_columns(data)))
    return data.drop(columns=list(totals)) if totals else data


def _joined(headers: pd.MultiIndex) -> list[str]:
    """pandas calls an empty cell of a header "Unnamed"."""
    return [
        LEVELS.join(str(x) for x in levels if x and not str(x).startswith("Unnamed: "))
        for levels in headers
    ]


def divided_by(table: TrialTable, name: Any, usual: Kind) -> list[FoundOutcome]:
    def part(positions: Ints) -> TrialTable:
        return table.keeping(table.rows.iloc[positions], "other outcomes")

    groups = rows.by_outcome(table.rows, name)
    if rows.UNNAMED in groups and len(groups) > 1:
        unnamed = table.rows.iloc[groups[rows.UNNAMED]]
        cells = dict(
            zip(unnamed.index, unnamed[table.columns.numbers].to_numpy().tolist(), strict=True)
        )
        table = table.entering(Entry("row", list(cells), WITHOUT_OUTCOME, cells=cells))
    kinds = rows.kinds(table, groups, usual)
    return [FoundOutcome(each, kinds[each], partial(part, at)) for each, at in groups.items()]
