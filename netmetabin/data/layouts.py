"""Long, wide and one-row-a-comparison tables, stacked into arms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.data import nodes
from netmetabin.data.arms import Arms
from netmetabin.data.cells import column, numbers, refuse
from netmetabin.data.cochrane.folding import ANSWERS, check_answers, fold_pairs
from netmetabin.data.columns import Columns
from netmetabin.data.labels import encode
from netmetabin.data.mixtures import Context, conflict_remedy
from netmetabin.data.spelling import tidy_studies
from netmetabin.data.tables import TrialTable
from netmetabin.errors import DataError, Message
from netmetabin.io.grid import folded
from netmetabin.io.source import MAX_ARMS, MAX_TREATMENTS


def stack(table: TrialTable, options: Mapping[str, Any]) -> Arms:
    """One entry for each arm of each study, whatever the layout."""
    data, columns, mapping = table.rows, table.columns, options.get("treatments")
    in_pairs, wide = table.form != "arms", len(columns.treat) > 1
    arms = tidy_studies(unfolded(data, columns, keep_empty=in_pairs), comparisons=wide)
    if wide and mapping:
        arms = nodes.with_synonyms(arms, mapping)
    check_answers(options)
    if len(columns.treat) == 2 and (in_pairs or options.keys() & ANSWERS):
        arms = _folded_pairs(arms, table, options)
    elif unused := options.keys() & ANSWERS:
        raise DataError(f"{min(unused)}= is for tables with two arms a row. Leave it out.")
    elif wide:
        arms = fold(arms, Context(data, columns))
    check_size(len(arms.row), MAX_ARMS, "arms")
    if table.excluded:
        own = zip(arms.row_labels[arms.row], arms.treat, strict=True)
        kept = [(row, folded(arms.treatments[x])) not in table.excluded for row, x in own]
        arms = arms.take(np.flatnonzero(kept))
    return nodes.joined(arms, mapping) if mapping else arms


def _folded_pairs(arms: Arms, table: TrialTable, options: Mapping[str, Any]) -> Arms:
    if len(arms.row) != 2 * len(table.rows):
        raise DataError("Some rows have one arm only. Fill in the other, or drop them.")
    if table.form == "sides" and not options.keys() & ANSWERS:
        again = np.bincount(arms.study)[arms.study] > 2
        if again.any() and (
            remedy := conflict_remedy(arms, again, Context(table.rows, table.columns))
        ):
            raise DataError(
                f"Several rows are of {arms.name_studies(np.flatnonzero(again))}.", remedy
            )
    return fold_pairs(arms, table.rows, options, table.form == "review")


def unfolded(data: pd.DataFrame, columns: Columns, keep_empty: bool = False) -> Arms:
    """One entry for each arm of each row."""
    width = len(columns.treat)
    if width == 1:
        check_size(len(data), MAX_ARMS, "arms")
    study, studies = encode(study_labels(data, columns.studlab))
    treat, treatments = encode(_labels(data, columns.treat))
    check_size(len(treatments), MAX_TREATMENTS, "treatments")
    row = np.arange(len(data)).repeat(width)
    note = Message(
        "No column names the studies, so each row counts as a study.", "If not, give studlab=."
    )
    arms = Arms(
        row=row,
        study=study[row],
        treat=treat,
        event=_counts(data, columns.event) if columns.event else np.full(len(row), np.nan),
        n=_counts(data, columns.n) if columns.n else np.full(len(row), np.nan),
        time=_counts(data, columns.time) if columns.time else None,
        missing=_counts(data, columns.missing) if columns.missing else None,
        studies=studies,
        treatments=treatments,
        row_labels=data.index,
        notes=() if columns.studlab else (note,),
    )
    if width > 1 and not keep_empty:
        arms = _filled(arms)
    return require_labels(arms)


def _filled(arms: Arms) -> Arms:
    """Without the unused places in rows of several arms; a row that has no other is noted."""
    filled = (arms.treat >= 0) | ~np.isnan(arms.event) | ~np.isnan(arms.n)
    bare = (np.bincount(arms.row, filled) == 0)[arms.row] & (arms.study >= 0)
    if bare.any():
        note = f"Dropped a row of {arms.name_studies(np.flatnonzero(bare))}: no arm is filled in."
        arms = arms._replace(notes=(*arms.notes, note))
    return arms.take(np.flatnonzero(filled))


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise DataError(
            f"The data have {size:,} {what}; the limit is {limit:,}. Check that the right "
            "columns are named, or analyse a part of the data."
        )


def study_labels(data: pd.DataFrame, names: tuple[Any, ...]) -> Any:
    """Several columns, such as the author and the year, are joined by blanks."""
    if len(names) == 1:
        return column(data, *names)
    if not names:
        plain = data.index.is_unique and data.index.nlevels == 1
        return data.index if plain else np.arange(len(data))
    coded = [encode(column(data, name)) for name in names]
    pieces = np.column_stack([np.array([*labels, ""], object)[codes] for codes, labels in coded])
    return np.array([" ".join(row) if all(row) else None for row in pieces], dtype=object)


def _labels(data: pd.DataFrame, names: tuple[Any, ...]) -> Any:
    if len(names) == 1:
        return column(data, *names)
    return np.column_stack([column(data, name).to_numpy(dtype=object) for name in names]).ravel()


def _counts(data: pd.DataFrame, names: tuple[Any, ...]) -> Floats:
    columns = [numbers(data, name) for name in names]
    return columns[0] if len(names) == 1 else np.column_stack(columns).ravel()


def require_labels(arms: Arms) -> Arms:
    def describe(row: int) -> str:
        return f"row {arms.row_labels[row]}"

    for codes, what in ((arms.study, "study"), (arms.treat, "treatment")):
        if len(rows := arms.row[codes < 0]):
            bad = np.bincount(rows) > 0
            refuse(bad, f"The {what} label is missing", describe, "Fill it in or drop the row.")
    return arms


def fold(arms: Arms, context: Context) -> Arms:
    """Keep once each arm that the rows of a multi-arm study repeat, after checking the copies."""
    original = _first_alike(arms.key())
    copy = arms.row != arms.row[original]
    counts = np.array([x for x in (arms.event, arms.n, arms.time, arms.missing) if x is not None])
    same = np.isclose(counts, counts[:, original], rtol=1e-12, atol=0, equal_nan=True).all(axis=0)
    if (conflicting := copy & ~same).any():
        refuse(
            conflicting,
            "The rows of one study give different counts for one arm",
            lambda arm: f"{arms.where(arm)} against row {arms.row_labels[arms.row[original[arm]]]}",
            conflict_remedy(arms, conflicting, context)
            or "Correct the counts, or give different studies or arms different labels.",
        )
    _check_rows_fit_together(arms, original)
    return arms.take(np.flatnonzero(~copy))


def _check_rows_fit_together(arms: Arms, original: Ints) -> None:
    """Rows under one study label must share arms, and must not be the same row twice."""
    starts = np.flatnonzero(np.diff(arms.row, prepend=-1))
    studies = np.count_nonzero(np.bincount(arms.study))
    if len(starts) == studies:
        return
    low, high = (ufunc.reduceat(original, starts) for ufunc in (np.minimum, np.maximum))
    # All is linked if each row but a study's first repeats an earlier arm.
    if np.count_nonzero(low == starts) > studies:
        _check_rows_linked(arms, original, low.repeat(np.diff(starts, append=len(original))))
    refuse(
        _first_alike(low * len(original) + high) != np.arange(len(starts)),
        "A study has the same comparison twice",
        lambda index: arms.where(starts[index]),
        "Delete the copy, or give different studies different labels.",
    )


def _check_rows_linked(arms: Arms, original: Ints, leader: Ints) -> None:
    size = len(original)
    links = scipy.sparse.coo_array((np.ones(size), (original, leader)), shape=(size, size))
    part = scipy.sparse.csgraph.connected_components(links, directed=False)[1][original]
    refuse(
        part != part[_first_alike(arms.study)],
        "Rows with one study label share no arm",
        arms.where,
        "Give different studies different labels.",
    )


def _first_alike(values: Ints) -> Ints:
    """For each value, where it first occurs."""
    _, first, inverse = np.unique(values, return_index=True, return_inverse=True)
    return first[inverse]
