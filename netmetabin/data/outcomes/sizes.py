"""Which of several columns of sizes is that of an outcome's arms."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.data.cells import coerce, column
from netmetabin.data.columns import Columns, is_numeric
from netmetabin.data.filling import is_outcome_header
from netmetabin.data.labels import encode
from netmetabin.data.vocabulary import (
    BASELINE,
    arm_marks,
    beside_size,
    by_arm,
    is_size,
    outcome_words,
    words_of,
)


def values_of(data: pd.DataFrame, names: Sequence[Hashable]) -> Floats:
    """(rows, arms)."""
    return np.column_stack([coerce(column(data, name))[0] for name in names])


def trial_totals(data: pd.DataFrame, studlab: Sequence[Hashable]) -> dict[Hashable, Hashable]:
    """The columns that give each arm the size of its whole trial, and what adds up to them."""
    headers = data.columns.drop_duplicates(keep=False).tolist()
    if len(headers) < 5 or not studlab or not set(studlab) <= set(headers):
        return {}
    keys = [*studlab, *(x for x in headers if is_outcome_header(x) and not is_numeric(data, x))]
    study = pd.MultiIndex.from_arrays([encode(column(data, x))[0] for x in keys]).factorize()[0]
    several = np.bincount(study)[study] > 1
    found: dict[Hashable, Hashable] = {}
    for name in filter(is_size, headers) if several.any() else ():
        # It may stand on a trial's first row only.
        by_study = pd.Series(values_of(data, [name])[:, 0]).groupby(study)
        if by_study.nunique().max() != 1:
            continue
        total = by_study.transform("first").to_numpy()
        for part in (x for x in headers if x not in (name, *studlab)):
            sizes = values_of(data, [part])[:, 0]
            fits = (np.bincount(study, np.nan_to_num(sizes))[study] == total) & (sizes < total)
            # A review may leave out arms. Counts under any other header may add up by chance.
            if is_size(part):
                adds_up = fits[several].mean() >= 0.5
            else:
                adds_up = fits[several].all() and len(set(study[several])) > 2
                adds_up &= not BASELINE.search(str(part))
            if adds_up:
                found[name] = part
    return found


def _candidates(
    data: pd.DataFrame, columns: Columns, headers: Iterable[Hashable]
) -> Iterator[tuple[tuple[Hashable, ...], list[str]]]:
    """Other sizes that the events would fit, each with what else its header says."""
    for words, names in by_arm(headers, columns.event).items():
        if (rest := beside_size(words)) is None or "%" in str(names[0]):
            continue
        events, sizes = values_of(data, columns.event), values_of(data, names)
        known = np.isfinite(events + sizes)
        if known.any() and (sizes > events)[known].mean() > 0.5:
            yield names, rest


def _outcome_of(columns: Columns) -> list[str]:
    marks = arm_marks(columns.event)[0]
    return outcome_words([word for word in words_of(columns.event[0]) if word not in marks])


def has_own_sizes(columns: Columns) -> bool:
    """Whether the header of the sizes names the outcome too."""
    outcome, said = _outcome_of(columns), {x.removesuffix("s") for x in words_of(columns.n[0])}
    return (bool(outcome) and set(outcome) <= said) or _run_together(columns.event[0], columns.n[0])


def _run_together(event: Hashable, n: Hashable) -> bool:
    """As rsae and nsae."""
    event, n = str(event).casefold(), str(n).casefold()
    return len(event) > 3 and event[0] in "red" and n == f"n{event[1:]}"


def with_own_sizes(data: pd.DataFrame, columns: Columns) -> Columns:
    """An outcome's own denominator, as "Bleeding N", comes before that of all outcomes."""
    others = [x for x in data.columns.drop_duplicates(keep=False) if x not in columns.names]
    if not (others and columns.n and columns.event) or has_own_sizes(columns):
        return columns
    outcome = _outcome_of(columns)
    own = [names for names, rest in _candidates(data, columns, others) if rest and rest == outcome]
    together = [tuple(x for x in others if _run_together(event, x)) for event in columns.event]
    own += [sum(together, ())] if set(map(len, together)) == {1} else []
    return replace(columns, n=own[0]) if len(set(own)) == 1 else columns


def rival_sizes(
    data: pd.DataFrame, columns: Columns, others: list[Hashable]
) -> list[tuple[Hashable, ...]]:
    """The other columns that could be the arms' sizes, and would give other numbers."""
    rivals = [names for names, rest in _candidates(data, columns, others) if not rest]
    if not rivals or has_own_sizes(columns):
        return []
    used, totals = values_of(data, columns.n), trial_totals(data, columns.studlab)
    counted = np.isfinite(values_of(data, columns.event))
    return [
        names
        for names in rivals
        if names[0] not in totals and (np.abs(values_of(data, names) - used) > 0)[counted].any()
    ]
