"""Headers of several rows, or of none, as a header of one row."""

from collections import Counter
from dataclasses import replace
from itertools import islice
from typing import Any

from netmetabin.io.grid import TOP, Grid, folded, is_count, role_of
from netmetabin.io.headers import FURTHER, LEVELS, recognise

NO_HEADER = "The file has no header, so its columns go by their numbers, from 1"


def with_one_header(grid: Grid, names: set[str]) -> Grid:
    top = dict(islice(grid.rows.items(), TOP))
    data = next((number for number, row in top.items() if _is_data(row)), None)
    if data is None:
        return grid
    above = [number for number in top if number < data]
    at, (roles, _) = grid.header({name for name in names if not name.isdecimal()})
    if roles < 2 and not any(sum(cell != "" for cell in top[number]) > 1 for number in above):
        return _numbered(grid, data)
    stack = [number for number in above[-3:] if any(cell != "" for cell in top[number][1:])]
    width = max(map(len, top.values()))
    levels = [[str(cell) for cell in top[n]] + [""] * (width - len(top[n])) for n in stack]
    if len(stack) < 2 or (at in stack and _suffices(levels[stack.index(at)], names)):
        return grid
    if not _spans_begin(levels):
        return grid
    rows = {number: row for number, row in grid.rows.items() if number >= data}
    note = f"Rows {stack[0]} to {stack[-1]} were read as one header"
    return replace(
        grid,
        rows={stack[-1]: _joined(levels)} | rows,
        notes=(*grid.notes, note),
        header_row=stack[-1],
    )


def _is_data(row: list[Any]) -> bool:
    counts = [str(cell) for cell in row if is_count(cell)]
    # A program's own names for columns, such as 0, 1, 2, 3.
    numbering = any(counts == list(map(str, range(at, at + len(row)))) for at in (0, 1))
    return (len(counts) > 1 or any("/" in cell for cell in counts)) and not numbering


def _numbered(grid: Grid, data: int) -> Grid:
    rows = {number: row for number, row in grid.rows.items() if number >= data}
    header = [f"column {place + 1}" for place in range(max(map(len, rows.values())))]
    return replace(grid, rows={0: header} | rows, notes=(*grid.notes, NO_HEADER), header_row=0)


def _suffices(header: list[str], names: set[str]) -> bool:
    """Whether one row says it all. What stands above it is then a title, and below it units."""
    found = Counter(role_of(cell, names) for cell in header)
    roles = {role[0] for role in found if role}
    complete = names <= set(map(folded, header)) and (names or {"event", "n"} <= roles)
    repeated = any(times > 1 for role, times in found.items() if role and role[0] != "studlab")
    return bool(complete) and not repeated and bool(roles - {"event", "n", "time"})


def _spans_begin(levels: list[list[str]]) -> bool:
    """Whether each upper header stands over the first of its columns, as a merged cell does.

    One that was typed over their middle would claim the wrong ones.
    """
    *upper, lowest = levels
    times = Counter(lowest)
    first = next((at for at, cell in enumerate(lowest) if cell and times[cell] > 1), None)
    return first is None or upper[-1][first] != ""


def _joined(levels: list[list[str]]) -> list[str]:
    """Such as "Death / Aspirin / events". An upper header reaches as far as the next."""
    times, header = Counter(levels[-1]), []
    spanning = [""] * (len(levels) - 1)
    for *upper, lowest in zip(*levels, strict=True):
        if any(upper):
            begins = next(level for level, cell in enumerate(upper) if cell)
            spanning[begins:] = upper[begins:]
        elif not lowest:
            spanning = [""] * len(spanning)
        role = (recognise(lowest) or recognise(lowest, FURTHER) or ("",))[0]
        if times[lowest] == 1 and (role in ("studlab", "treat") or lowest.casefold() == "year"):
            header.append(lowest)  # it is of the whole row, whatever stands above it
        else:
            header.append(LEVELS.join(dict.fromkeys(filter(None, [*spanning, lowest]))))
    return header
