"""Cells that hold for the rows below them: merged ones, and names that are typed only once."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.data.columns import Columns, labelled_by
from netmetabin.data.mixtures import OUTCOME, words
from netmetabin.errors import DataError, listing
from netmetabin.io.grid import MergedCell, is_count
from netmetabin.io.headers import LEVELS


def is_outcome_header(header: Hashable) -> bool:
    return bool(OUTCOME.fullmatch(words(header)))


def filled_down(
    cells: pd.DataFrame, merged: list[MergedCell], studlab: list[Any] | None
) -> tuple[pd.DataFrame, set[Hashable], dict[Hashable, Set[int]]]:
    """The cells; the columns whose names were carried down; and the rows that merges filled."""
    values, numbers = cells.to_numpy(copy=True), cells.index.to_numpy()
    carried, with_merges = (
        set[Hashable](),
        {cell.column for cell in merged if cell.first >= numbers[0] and cell.last > cell.first},
    )
    studies = studlab or labelled_by(cells, "studlab").get(0, [])
    for place, header in enumerate(cells.columns):
        names = values[:, place]
        # Beside merged cells, an empty one has been left empty on purpose.
        is_outcome = (
            is_outcome_header(header) and place not in with_merges and _begins_with_a_name(names)
        )
        if (header in studies or is_outcome) and _is_typed_once(names):
            values[:, place] = names[np.maximum.accumulate((names != "") * np.arange(len(names)))]
            carried.add(header)
    filled: dict[Hashable, set[int]] = defaultdict(set)
    for first, last, place in merged:
        top, end = numbers.searchsorted([first, last + 1])
        if top + 1 < end and numbers[top] == first and values[top, place] != "":
            values[top + 1 : end, place] = values[top, place]
            filled[cells.columns[place]].update(numbers[top + 1 : end].tolist())
    return pd.DataFrame(values, cells.index, cells.columns, dtype=object), carried, dict(filled)


def _begins_with_a_name(names: Any) -> bool:
    return names[0] != "" and not is_count(names[0])


def _is_typed_once(names: Any) -> bool:
    """If any name is repeated in the next row, a gap is a missing one."""
    return bool((names == "").any() and not ((names[1:] == names[:-1]) & (names[1:] != "")).any())


def refuse_merged_counts(
    rows: pd.DataFrame, columns: Columns, merged: Mapping[Hashable, Set[int]]
) -> None:
    """A count that reaches over the arms of a study may be that of each, or of all together."""
    if len(columns.event) != 1 or len(columns.treat) != 1:
        return
    treatments = rows[columns.treat[0]]
    another_arm = set(rows.index[treatments != treatments.shift()])
    for name in columns.numbers:
        own = merged.get(name) or merged.get(str(name).rpartition(LEVELS)[0], set())
        if doubtful := sorted(another_arm.intersection(own)):
            raise DataError(
                f"In column {name!r}, merged cells reach over several arms (rows "
                f"{listing(doubtful)}), so the number may be that of each arm or of all together.",
                "Give each arm its own cell.",
            )
