"""Counts of ordered categories or competing causes: a column each, and one row an arm."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats, Mask
from netmetabin.data.arms import Arms
from netmetabin.data.cells import fault, numbers
from netmetabin.errors import DataError, Message, listing

ROUNDING = 1e-9
TELLING = 4  # rows that must all look cumulative before that is worth a warning


class CategoryCounts(NamedTuple):
    """Nobody is counted twice. Those not counted had no event, or are in the lowest category."""

    values: Floats  # (arms, columns); NaN for a cut-point that the arm omits
    names: tuple[str, ...]
    notes: tuple[str, ...] = ()
    reading: tuple[str, ...] = ()

    @property
    def total(self) -> Floats:
        """NaN for an arm that has none."""
        return np.where(np.isnan(self.values).all(axis=1), np.nan, np.nansum(self.values, axis=1))


def column_names(argument: str, given: object) -> list[Hashable]:
    listed = isinstance(given, Sequence | pd.Index) and not isinstance(given, str)
    names = list(given) if listed else []  # type: ignore[call-overload]
    if len(set(names)) < max(len(names), 2):
        raise DataError(
            f"{argument}= must list at least two different columns.", "For one, use netmetabin()."
        )
    return names


def _read(arms: Arms, rows: pd.DataFrame, names: list[Hashable]) -> CategoryCounts:
    values = np.column_stack([numbers(rows, name)[arms.row] for name in names])
    return CategoryCounts(values, tuple(map(str, names)))


def _any(cells: Mask) -> Mask:
    """For each arm."""
    return cells.sum(axis=1) > 0


def _refuse(arms: Arms, counts: CategoryCounts, checks: dict[str, tuple[Mask, str]]) -> None:
    """Each problem, with the arms that have it and a remedy."""

    def describe(arm: int) -> str:
        cells = zip(counts.names, counts.values[arm], strict=True)
        shown = ", ".join(f"{name} = {x:g}" for name, x in cells if not np.isnan(x))
        return f"{arms.where(arm)} has {shown}, n = {arms.n[arm]:g}"

    impossible = _any((counts.values < 0) | np.isinf(counts.values))
    checks = {"Counts are negative or infinite": (impossible, "Correct them."), **checks}
    found = [fault(bad, problem, describe, remedy) for problem, (bad, remedy) in checks.items()]
    if any(found):
        raise DataError("\n".join(filter(None, found)))


def _next_reported(values: Floats) -> Floats:
    """For each column, the value of the next one that the row has; NaN after the last."""
    return pd.DataFrame(values).bfill(axis=1).shift(-1, axis=1).to_numpy(dtype=float)


def _has_everyone(arms: Arms, counts: CategoryCounts) -> bool:
    known = np.isfinite(counts.total + arms.n)
    return bool(known.any() and np.allclose(counts.total[known], arms.n[known]))


def ordered(
    arms: Arms, rows: pd.DataFrame, names: list[Hashable], cumulative: bool | None
) -> CategoryCounts:
    given = _read(arms, rows, names)
    values, after = given.values, _next_reported(given.values)
    rising = _any(after > values + ROUNDING)
    if cumulative:
        remedy = "List the categories from the lowest up; if they are exclusive, cumulative=False."
        checks = {
            "Cumulative counts rise with the category": (rising, remedy),
            "A count exceeds n": (_any(values > arms.n[:, None]), "Correct it."),
        }
        _refuse(arms, given, checks)
        counts = given._replace(values=values - np.nan_to_num(after))
    else:
        remedy = "Correct them; or, if each includes the higher ones, give cumulative=True."
        too_many = given.total > arms.n + ROUNDING
        _refuse(arms, given, {"The categories add up to more than n": (too_many, remedy)})
        counts = given
    lowest = "the remaining patients"
    if _has_everyone(arms, counts) and np.isfinite(values[np.isfinite(given.total), 0]).all():
        lowest = repr(counts.names[0])
        counts = CategoryCounts(counts.values[:, 1:], counts.names[1:])
    _refuse_empty(counts)
    reading = [
        f"Categories from the lowest up: {lowest}, {listing(map(repr, counts.names))}",
        "Each count includes the higher categories" if cumulative else "The counts are exclusive",
    ]
    if omitting := np.count_nonzero(np.isnan(counts.values).any(axis=1) & np.isfinite(given.total)):
        reading.append(
            f"In {omitting} arms a category is blank; its patients are taken to be counted in the "
            "one below"
        )
    notes = []
    if cumulative is None and not rising.any() and (after > 0).any(axis=1).sum() >= TELLING:
        notes.append(
            Message(
                "In every row the counts fall with the category, as cumulative ones do, but they "
                "were taken as exclusive.",
                "If each includes the higher ones, give cumulative=True; if not, cumulative=False "
                "ends this warning.",
            )
        )
    return counts._replace(notes=tuple(notes), reading=tuple(reading))


def _refuse_empty(counts: CategoryCounts) -> None:
    if empty := [
        x for x, own in zip(counts.names, counts.values.T, strict=True) if not any(own > 0)
    ]:
        raise DataError(f"No patient is counted in {listing(map(repr, empty))}. Leave it out.")


def competing(arms: Arms, rows: pd.DataFrame, names: list[Hashable]) -> CategoryCounts:
    counts = _read(arms, rows, names)
    remedy = "Count each patient once, under the cause that came first."
    too_many = counts.total > arms.n + ROUNDING
    _refuse(arms, counts, {"The causes add up to more than n": (too_many, remedy)})
    if _has_everyone(arms, counts):
        raise DataError(
            "The causes add up to n in every arm, so no patient is left without an event.",
            "If one column counts those patients, leave it out of causes=.",
        )
    _refuse_empty(counts)
    values = np.where(np.isnan(counts.values).any(axis=1, keepdims=True), np.nan, counts.values)
    reading = f"Competing causes: {listing(map(repr, counts.names))}; the others had no event"
    return CategoryCounts(values, counts.names, reading=(reading,))
