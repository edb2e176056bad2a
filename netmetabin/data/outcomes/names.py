"""Which column names the treatment of which counts, in a row of several arms."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from netmetabin.data.columns import Columns, is_numeric
from netmetabin.data.vocabulary import (
    CONTROL_SIDE,
    EXPERIMENTAL,
    arm_marks,
    side_of,
    sides_of_marks,
    treatment_mark,
)
from netmetabin.io.headers import recognise


def naming_columns(data: pd.DataFrame) -> dict[str, Hashable]:
    """By its arm's mark, each column that names treatments. Names are preferred to codes."""
    found: dict[str, Hashable] = {}
    for name in data.columns.drop_duplicates(keep=False):
        if (mark := treatment_mark(name)) is None:
            continue
        # Numbers under "Arm 1" or "Control" are sizes or counts.
        codes = is_numeric(data, name)
        if codes and not str(name).casefold().startswith(("t", "drug")):
            continue
        if mark not in found or (not codes and _rank(data, name) > _rank(data, found[mark])):
            found[mark] = name
    return found


def _rank(data: pd.DataFrame, name: Hashable) -> tuple[bool, bool]:
    return not is_numeric(data, name), bool(recognise(name))


def _sides(treat: Sequence[Hashable]) -> list[str]:
    """Beside a control, a plain "Treatment" is the experimental one."""
    return [side_of(treatment_mark(name) or EXPERIMENTAL) for name in treat]


def pairing(headers: Sequence[Hashable], columns: Columns) -> list[int] | None:
    """For each column of treatments, the arm whose counts go with it. None if that is in doubt.

    Their marks decide, if both have the same. If not, a name goes with the counts beside it. Where
    the names stand apart from the counts, their order holds if both are in the usual one.
    """
    sides, arms = _sides(columns.treat), range(len(columns.treat))
    marks = list(map(sides_of_marks, arm_marks(columns.event)))
    by_mark = [next((arm for arm in arms if side in marks[arm]), -1) for side in sides]
    if sorted(by_mark) == list(arms):
        return by_mark
    names, counts = ([headers.index(x) for x in own] for own in (columns.treat, columns.event))
    by_place = [counts.index(sorted(counts)[sorted(names).index(place)]) for place in names]
    kinds = [place in names for place in sorted(names + counts)]
    if all(one != other for one, other in pairwise(kinds)):
        return by_place
    first = names.index(min(names))
    unusual = {CONTROL_SIDE, "0", "2", "b"}
    both = {sides[first] in unusual, bool(marks[by_place[first]] & unusual)}
    return by_place if len(both) == 1 else None


def paired(data: pd.DataFrame, columns: Columns) -> Columns:
    """With the counts in the order of their treatments, if that is known."""
    if len(columns.treat) < 2 or len(columns.event) != len(columns.treat):
        return columns
    if (order := pairing(data.columns.tolist(), columns)) is None:
        return columns
    counts = {role: getattr(columns, role) for role in ("event", "n", "time")}
    return replace(columns, **{x: tuple(own[i] for i in order) for x, own in counts.items() if own})
