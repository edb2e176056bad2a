"""Titled tables that stand beside or under each other on one sheet."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from netmetabin.io.grid import Grid, folded, is_count, role_of

_REMARK = re.compile(r"(?i)#|\*|(sub|grand )?total|(sum|notes?|source)\b|.*\bcont(inued|'?d)\b")


class TitledGrid(NamedTuple):
    title: str
    grid: Grid


def blocks(grid: Grid, names: set[str], every: bool) -> list[TitledGrid]:
    """The sheet's tables; the sheet itself if it has one.

    Titles among the rows of one table can be those of subgroups. They divide it if a header follows
    them, if studies recur under them, or if ``every`` asks for all that could be outcomes.
    """
    return [
        TitledGrid(": ".join(filter(None, [upper.title, inner.title])), inner.grid)
        for upper in _under(grid, names, every)
        for inner in _beside(upper.grid, names)
    ]


def _filled(row: list[Any]) -> list[int]:
    return [at for at, cell in enumerate(row) if cell != ""]


def _is_header(row: list[Any], names: set[str]) -> bool:
    """Whether these cells head a table with labels of its own."""
    roles = {role[0] for cell in row if (role := role_of(str(cell), names))}
    return len(roles) >= 2 and bool(roles - {"event", "n", "time"})


def _under(grid: Grid, names: set[str], every: bool) -> list[TitledGrid]:
    numbers, rows = list(grid.rows), list(grid.rows.values())
    titles = [at for at in range(len(rows) - 1) if _is_title(rows[at], rows[at + 1])]
    if len(titles) < 2:
        return [TitledGrid("", grid)]
    top = numbers.index(grid.header(names)[0])
    found, headed, labels = [], 0, []
    for start, end in pairwise([*titles, len(rows)]):
        body = dict(zip(numbers[start + 1 : end], rows[start + 1 : end], strict=True))
        data = [row for row in body.values() if any(map(is_count, row))]
        if not data:
            continue
        if any(map(is_count, rows[start + 1])):  # the table's own header holds for it
            body = {numbers[top]: rows[top]} | body
        else:
            headed += 1
        labels.append({row[_filled(rows[start])[0]] for row in data if len(row) == len(data[0])})
        found.append(
            TitledGrid(str(rows[start][_filled(rows[start])[0]]), replace(grid, rows=body))
        )
    untitled = any(sum(map(is_count, row)) > 1 for row in rows[: titles[0]])
    recur = sum(map(len, labels)) > len(set().union(*labels))
    if len(found) < 2 or untitled or not (every or recur or headed > 1):
        return [TitledGrid("", grid)]
    return found


def _is_title(row: list[Any], below: list[Any]) -> bool:
    """One text in its row. With nothing under it, it is the name of a study above its arms."""
    places = _filled(row)
    if len(places) != 1 or len(_filled(below)) < 2:
        return False
    text, under = row[places[0]], below[places[0] : places[0] + 1]
    return under not in ([], [""]) and not is_count(text) and not _REMARK.match(str(text))


def _beside(grid: Grid, names: set[str]) -> list[TitledGrid]:
    """Each such table begins with the same header, and ends at the next or at a gap."""
    at, _ = grid.header(names)
    header = [folded(cell) for cell in grid.rows.get(at, [])]
    first = next(filter(None, header), "")
    starts = [place for place, cell in enumerate(header) if cell == first]
    spans = [
        (start, start + [*header[start:end], ""].index(""))
        for start, end in pairwise([*starts, len(header)])
    ]
    cells = grid.rows.get(at, [])
    if len(spans) < 2 or not all(_is_header(cells[start:end], names) for start, end in spans):
        return [TitledGrid("", grid)]
    above = [row for number, row in grid.rows.items() if number < at][::-1]
    found = []
    for start, end in spans:
        titles = (str(cell) for row in above for cell in row[start:end] if cell != "")
        rows = ((number, row[start:end]) for number, row in grid.rows.items() if number >= at)
        own = replace(
            grid,
            rows={number: row for number, row in rows if _filled(row)},
            hidden_columns=frozenset(place - start for place in grid.hidden_columns),
        )
        found.append(TitledGrid(next(titles, f"columns {start + 1} to {end}"), own))
    return found
