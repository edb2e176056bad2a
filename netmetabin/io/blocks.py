"""Tables that stand beside or under each other on one sheet."""

import re
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from netmetabin.io.account import Entry, entries
from netmetabin.io.grid import Grid, filled, folded, is_count, role_of

_REMARK = re.compile(r"(?i)#|\*|(sub|grand )?total|(sum|notes?|source)\b|.*\bcont(inued|'?d)\b")


class TitledGrid(NamedTuple):
    title: str
    grid: Grid
    continues: bool = False  # it stands under another, without a title, and has its own header


def blocks(grid: Grid, names: set[str], every: bool) -> list[TitledGrid]:
    """The sheet's tables; the sheet itself if it has one.

    Titles among the rows of one table can be those of subgroups. They divide it if a header follows
    them, if studies recur under them, or if ``every`` asks for all that could be outcomes.
    """
    found = []
    for upper in _under(grid, names, every):
        for lower in _headed_anew(upper.grid, names):
            for inner in _beside(lower.grid, names):
                title = ": ".join(filter(None, [lower.title or upper.title, inner.title]))
                found.append(TitledGrid(title, inner.grid, lower.continues and not inner.title))
    return found


def _is_header(row: list[Any], names: set[str]) -> bool:
    """Whether these cells head a table with studies of its own, and not just an arm."""
    roles = {role[0] for cell in row if (role := role_of(str(cell), names))}
    return len(roles) >= 2 and bool(roles - {"treat", "event", "n", "time"})


def _under(grid: Grid, names: set[str], every: bool) -> list[TitledGrid]:
    numbers, rows = list(grid.rows), list(grid.rows.values())
    titles = [at for at in range(len(rows) - 1) if _is_title(rows[at], rows[at + 1])]
    if len(titles) < 2:
        return [TitledGrid("", grid)]
    top = numbers.index(grid.header(names)[0])
    found, headed, labels, remarks = [], 0, [], []
    for start, end in pairwise([*titles, len(rows)]):
        body = dict(zip(numbers[start + 1 : end], rows[start + 1 : end], strict=True))
        data = [row for row in body.values() if any(map(is_count, row))]
        if not data:
            remarks += numbers[start:end]
            continue
        if any(map(is_count, rows[start + 1])):  # the table's own header holds for it
            body = {numbers[top]: rows[top]} | body
        else:
            headed += 1
        labels.append({row[filled(rows[start])[0]] for row in data if len(row) == len(data[0])})
        title = Entry("row", [numbers[start]], "the title of its table", "used")
        own = replace(grid, rows=body, account=(*grid.account, title))
        found.append(TitledGrid(str(rows[start][filled(rows[start])[0]]), own))
    untitled = any(sum(map(is_count, row)) > 1 for row in rows[: titles[0]])
    recur = sum(map(len, labels)) > len(set().union(*labels))
    if len(found) < 2 or untitled or not (every or recur or headed > 1):
        return [TitledGrid("", grid)]
    return _with_entry(found, Entry("row", remarks, "notes"))


def _with_entry(found: list[TitledGrid], entry: Entry) -> list[TitledGrid]:
    return [
        each._replace(grid=replace(each.grid, account=(*each.grid.account, *entries(entry))))
        for each in found
    ]


def _headed_anew(grid: Grid, names: set[str]) -> list[TitledGrid]:
    """A header among the rows begins another table, unless it repeats the one above."""
    at, _ = grid.header(names)
    rows = list(grid.rows.items())
    starts, titles, header = [0], [""], list[list[str]]()
    for has_counts, run in groupby(range(len(rows)), lambda i: any(map(is_count, rows[i][1]))):
        if has_counts:
            continue
        places = list(run)
        wide = [i for i in places if _spans_columns(rows[i][1])]
        lines = [_trimmed(rows[i][1]) for i in wide]
        if rows[places[0]][0] <= at:
            header = lines
        elif places[-1] + 1 < len(rows) and _is_new_header(lines, header, names):
            above = rows[wide[0] - 1][1] if wide[0] > places[0] else []
            title = str(above[filled(above)[0]]) if above else ""
            titles.append("" if _REMARK.match(title) else title)
            starts.append(wide[0] - bool(titles[-1]))
            header = lines
    if len(starts) == 1:
        return [TitledGrid("", grid)]
    spans = zip(titles, pairwise([*starts, len(rows)]), strict=True)
    return [
        TitledGrid(title, grid.part(dict(rows[start:end])), start > 0 and not title)
        for title, (start, end) in spans
    ]


def _spans_columns(row: list[Any]) -> bool:
    return len(filled(row)) > 1


def _trimmed(row: list[Any]) -> list[str]:
    return [folded(cell) for cell in row[: filled(row)[-1] + 1]]


def _is_new_header(lines: list[list[str]], header: list[list[str]], names: set[str]) -> bool:
    known = {cell for line in header for cell in line if cell} | {"code", "abbreviation"}
    heads = any(
        sum(cell in known or bool(role_of(cell, names)) for cell in set(line)) > 1 for line in lines
    )
    return heads and not all(line in header for line in lines)


def _is_title(row: list[Any], below: list[Any]) -> bool:
    """One text in its row. With nothing under it, it is the name of a study above its arms."""
    places = filled(row)
    if len(places) != 1 or len(filled(below)) < 2:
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
    body, found = {number: row for number, row in grid.rows.items() if number >= at}, []
    for start, end in spans:
        titles = (str(cell) for row in above for cell in row[start:end] if cell != "")
        own = grid.part(body, start, end)
        found.append(TitledGrid(next(titles, f"columns {start + 1} to {end}"), own))
    between = {place for row in body.values() for place in filled(row)}.difference(
        *(range(*span) for span in spans)
    )
    found = _with_entry(found, Entry("row", [x for x in grid.rows if x < at], "titles"))
    return _with_entry(found, Entry("column", sorted(x + 1 for x in between), "notes or legends"))
