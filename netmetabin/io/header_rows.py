"""Headers of several rows, or of none, as a header of one row."""

import re
from collections import Counter
from dataclasses import replace
from itertools import count, islice, pairwise
from typing import Any

from netmetabin.io.account import Entry, entries
from netmetabin.io.grid import TOP, Grid, folded, is_count, is_unit, role_of
from netmetabin.io.headers import FURTHER, LEVELS, recognise

NO_HEADER = "The file has no header, so its columns go by their numbers, from 1"


def with_one_header(grid: Grid, names: set[str]) -> Grid:
    top = dict(islice(grid.rows.items(), TOP))
    data = next((number for number, row in top.items() if _is_data(row)), None)
    if data is None:
        return grid
    at, (roles, _) = grid.header({name for name in names if not name.isdecimal()})
    if roles > 1:  # a trial whose counts are missing is no line of the header
        data = next((x for x in top if at < x < data and _names_a_study(top[at], top[x])), data)
    above = [number for number in top if number < data]
    if roles < 2 and not any(sum(cell != "" for cell in top[number]) > 1 for number in above):
        return _numbered(grid, data)
    stack = [number for number in above[-3:] if any(cell != "" for cell in top[number][1:])]
    width = max(map(len, top.values()))
    levels = [[str(cell) for cell in top[n]] + [""] * (width - len(top[n])) for n in stack]
    if len(stack) < 2:
        return _told_apart(grid, at) if at in stack else grid
    if at in stack and _suffices(levels[: stack.index(at) + 1], names):
        return grid
    if not _spans_begin(levels):
        return grid
    rows = {
        number: row
        for number, row in grid.rows.items()
        if number not in above[above.index(stack[0]) :]
    }
    return replace(
        grid,
        rows=dict(sorted((rows | {stack[-1]: _joined(levels)}).items())),
        notes=(*grid.notes, f"Rows {stack[0]} to {stack[-1]} were read as one header"),
        header_row=stack[-1],
        account=(*grid.account, Entry("row", above[above.index(stack[0]) :], "the header", "used")),
    )


def _told_apart(grid: Grid, at: int) -> Grid:
    """Headers that recur are those of further arms, or else the totals of several outcomes."""
    header = [str(cell) for cell in grid.rows[at]]
    times = Counter(header)
    roles = [(role_of(cell, set()) or ("",))[0] for cell in header]
    again = {role for cell, role in zip(header, roles, strict=True) if role and times[cell] > 1}
    if {"event", "n"} <= again and "treat" in roles:
        numbers = {cell: count(1) for cell in header if cell and times[cell] > 1}
        header = [f"{cell} {next(numbers[cell])}" if cell in numbers else cell for cell in header]
    elif again == {"n"}:
        places = [i for i, cell in enumerate(header) if roles[i] == "n" and times[cell] > 1]
        step = 1 if places[0] == 0 or roles[places[0] - 1] in ("studlab", "treat") else -1
        if places[-1] + step >= len(header) or any(abs(b - a) != 2 for a, b in pairwise(places)):
            return grid
        for i in places:
            header[i] = f"{header[i + step]}{LEVELS}{header[i]}"
    else:
        return grid
    note = "Headers that stand several times were told apart by their place"
    return replace(grid, rows=grid.rows | {at: header}, notes=(*grid.notes, note), header_row=at)


def _is_data(row: list[Any]) -> bool:
    counts = [str(cell) for cell in row if is_count(cell)]
    # A program's own names for columns, such as 0, 1, 2, 3.
    numbering = any(counts == list(map(str, range(at, at + len(row)))) for at in (0, 1))
    return (len(counts) > 1 or any("/" in cell for cell in counts)) and not numbering


def _names_a_study(header: list[Any], row: list[Any]) -> bool:
    cells = (x for name, x in zip(header, row, strict=False) if recognise(name) == ("studlab", 0))
    return any(not (is_unit(x) or role_of(str(x), set()) or "year" in str(x)) for x in cells)


def _numbered(grid: Grid, data: int) -> Grid:
    rows = {number: row for number, row in grid.rows.items() if number >= data}
    header = [f"column {place + 1}" for place in range(max(map(len, rows.values())))]
    titles = entries(Entry("row", [number for number in grid.rows if number < data], "titles"))
    return replace(
        grid,
        rows={0: header} | rows,
        notes=(*grid.notes, NO_HEADER),
        header_row=0,
        account=(*grid.account, *titles),
    )


def _suffices(levels: list[list[str]], names: set[str]) -> bool:
    """Whether the last row says it all. What is above it is then a title, and below it units."""
    header = levels[-1]
    found = Counter(role_of(cell, names) for cell in header)
    roles = {role[0] for role in found if role}
    complete = names <= set(map(folded, header)) and (names or {"event", "n"} <= roles)
    repeated = any(times > 1 for role, times in found.items() if role and role[0] != "studlab")
    # Where no column names the treatments, the row above may do so.
    heads_arms = (
        not names and "treat" not in roles and len(levels) > 1 and _heads_arms(*levels[-2:])
    )
    return bool(complete) and not (repeated or heads_arms) and bool(roles - {"event", "n", "time"})


def _heads_arms(upper: list[str], lower: list[str]) -> bool:
    """Whether an upper header begins at the first count of each numbered arm, and at no other."""
    firsts: dict[int, int] = {}
    counts = {at: role[1] for at, cell in enumerate(lower) if (role := recognise(cell)) and role[1]}
    for at, arm in counts.items():
        firsts.setdefault(arm, at)
    return len(firsts) > 1 and {at for at in counts if upper[at]} == set(firsts.values())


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
    if _heads_arms(*levels[-2:]) and not any(
        (recognise(x) or ("",))[0] == "treat" for x in levels[-1]
    ):
        unnumbered = [re.sub(r"[\W_]*\d\W*$", "", x) if recognise(x) else x for x in levels[-1]]
        levels = [*levels[:-1], unnumbered]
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
