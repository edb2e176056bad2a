"""A trial's rows of two arms each, and what they have in common."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple, TypeVar

from netmetabin.data.cochrane.treatments import TIME_POINT

Item = TypeVar("Item")


class Arm(NamedTuple):
    position: int
    treat: int
    counts: tuple[float, float]  # events, and patients or person-time


class DataRow(NamedTuple):
    arms: tuple[Arm, Arm]
    label: Any  # its number
    analysis: str = ""
    subgroup: str = ""
    pooled: bool = False  # whether the review pools the subgroups
    stray: bool = False  # whether its labels are at odds with the name of its comparison
    whole: bool = False  # whether the review says that it has the whole control

    @property
    def pair(self) -> frozenset[int]:
        return frozenset(arm.treat for arm in self.arms)


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def by_treatment(rows: list[DataRow]) -> list[list[Arm]]:
    return grouped((arm for row in rows for arm in row.arms), lambda arm: arm.treat)


def repeated_comparisons(rows: list[DataRow]) -> list[list[DataRow]]:
    return [own for own in grouped(rows, lambda row: row.pair) if len(own) > 1]


def all_alike(rows: list[DataRow]) -> bool:
    return len({tuple(arm.counts for arm in row.arms) for row in rows}) == 1


def linked(rows: list[DataRow]) -> bool:
    reached, pairs = set(rows[0].pair), {row.pair for row in rows}
    while touching := {pair for pair in pairs if pair & reached}:
        reached, pairs = reached.union(*touching), pairs - touching
    return not pairs


def are_strata(rows: list[DataRow]) -> bool:
    """Whether the review itself pools these rows of one comparison as different patients."""
    sizes = {frozenset((arm.treat, arm.counts[1]) for arm in row.arms) for row in rows}
    pooled = one_analysis(rows) and rows[0].pooled and not at_other_times(rows)
    return pooled and len(rows) == len(sizes) == len({row.subgroup for row in rows} - {""})


def one_analysis(rows: list[DataRow]) -> bool:
    return len({row.analysis for row in rows}) == 1


def at_other_times(rows: list[DataRow]) -> bool:
    """Whether the subgroups' names speak of time, and not all of the same."""
    times = {(*TIME_POINT.findall(row.subgroup), *re.findall(r"\d+", row.subgroup)) for row in rows}
    return len(times) > 1 and any(TIME_POINT.search(row.subgroup) for row in rows)


def could_be_split(parts: list[Arm], rows: list[DataRow]) -> bool:
    """Rows that the review never pools need no split, so there the parts must also be small."""
    others = [arm.counts[1] for row in rows for arm in row.arms if arm.treat != parts[0].treat]
    return one_analysis(rows) or parts[0].counts[1] < 0.8 * min(others)
