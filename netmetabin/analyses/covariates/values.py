"""The studies' covariates: one value a study, from columns that have one an arm."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from netmetabin.arrays import Mask
from netmetabin.data.cells import coerce, column, refuse
from netmetabin.data.labels import encode
from netmetabin.errors import DataError, Message, listing
from netmetabin.fits.view import FitView
from netmetabin.io.grid import folded, is_missing
from netmetabin.network.registry import Registry

LACKING = "Fill it in, or leave such studies out with drop_missing=True."


class Covariates(NamedTuple):
    rows: pd.DataFrame  # one a study, of those that are complete
    complete: Mask  # for each study
    notes: list[str]


def study_rows(view: FitView, registry: Registry, names: Sequence[Hashable]) -> pd.DataFrame:
    """One row a study of the given columns, which must agree between its arms."""
    rows, remedy = view.arms.row[registry.arm], "Give each study one value."
    own = {name: column(view.origin.rows, name).iloc[rows] for name in names}
    return pd.DataFrame({x: _by_study(view, registry, values, remedy) for x, values in own.items()})


def _by_study(view: FitView, registry: Registry, values: pd.Series, remedy: str) -> pd.Series:
    """A value given on one arm only, as in many spreadsheets, holds for the study."""
    codes, starts = encode(values)[0], registry.study.searchsorted(np.arange(registry.k))
    filled = np.lexsort((codes < 0, registry.study))[starts]
    refuse(
        np.bincount(registry.study, (codes >= 0) & (codes != codes[filled][registry.study])) > 0,
        f"Column {values.name!r} differs between arms",
        lambda study: view.arms.where(registry.arm[starts[study]]),
        remedy,
    )
    return values.iloc[filled].reset_index(drop=True)


def mean_by_study(registry: Registry, values: np.ndarray) -> np.ndarray:
    """Over the patients of the arms that have a value; without their numbers, over the arms."""
    weight = np.isfinite(values) * np.nan_to_num(registry.exposure, nan=1)
    total = np.bincount(registry.study, weight)
    sums = np.bincount(registry.study, weight * np.nan_to_num(values))
    return (sums / np.where(total, total, np.nan)).round(10)


def tidied(values: pd.Series, numbers: bool = True) -> tuple[pd.Series, list[str]]:
    """With one spelling for each word. A word among ``numbers`` is refused."""
    if values.dtype.kind in "iufbM" or isinstance(values.dtype, pd.CategoricalDtype):
        return values, []
    blank = values.astype(object).map(lambda x: isinstance(x, str) and is_missing(x.strip()))
    values = values.astype(object).mask(blank.to_numpy(dtype=bool))
    parsed, text = coerce(values)
    if numbers and len(np.unique(parsed[np.isfinite(parsed)])) > max(2, values[text].nunique()):
        refuse(
            text,
            f"Column {values.name!r} has text among its numbers",
            lambda at: f"row {values.index[at]} ({values.iloc[at]!r})",
            "Write a plain number, or leave the cell empty and give drop_missing=True. For "
            f"categories, write C({values.name}).",
        )
        return pd.Series(parsed, values.index, name=values.name), []
    spelling, notes = dict[Hashable, Hashable](), []
    counts = values.dropna().value_counts()
    for _, own in counts.groupby(counts.index.map(folded), sort=False):
        spelling |= dict.fromkeys(own.index, own.index[0])
        if len({str(x).strip() for x in own.index}) > 1:
            notes.append(
                f"In column {values.name!r}, {listing(map(repr, own.index))} differ only in case "
                "or spacing, and were taken as one."
            )
    return values.map(spelling), notes


def covariates_of(
    view: FitView,
    registry: Registry,
    names: Sequence[Hashable],
    categories: Sequence[Hashable] = (),
    *,
    average: bool | None = None,
    drop_missing: bool = False,
) -> Covariates:
    """``categories`` are the names that are no amounts. None: the caller cannot ``average``."""
    found, notes = {}, []
    for name in names:
        own = column(view.origin.rows, name).iloc[view.arms.row[registry.arm]]
        values, remarks = tidied(own, numbers=name not in categories)
        is_amount = values.dtype.kind in "iuf" and name not in categories
        varies = values.groupby(registry.study).nunique().to_numpy() > 1
        if average and is_amount and varies.any():
            found[name] = pd.Series(mean_by_study(registry, coerce(values)[0]))
            where = view.arms.name_studies(registry.arm[varies[registry.study]])
            remarks.append(f"{name!r} was averaged over the arms, by their sizes, in {where}.")
        else:
            offer = ", or take the mean of its patients with average=True"
            remedy = f"Give each study one value{offer * (is_amount and average is False)}."
            found[name] = _by_study(view, registry, values, remedy)
        notes += remarks
    rows = pd.DataFrame(found, index=range(registry.k))
    codes = pd.unique(view.arms.study[registry.arm])
    return complete_rows(rows, [view.arms.studies[x] for x in codes], notes, drop_missing)


def complete_rows(
    rows: pd.DataFrame, studies: Sequence[object], notes: list[str], drop_missing: bool
) -> Covariates:
    for name, values in rows.items():
        if lacking := [repr(x) for x, gap in zip(studies, values.isna(), strict=True) if gap]:
            finding = f"Column {name!r} is missing for {listing(lacking)}"
            if not drop_missing:
                raise DataError(f"{finding}.", LACKING)
            notes = [*notes, Message(f"{finding}, which this analysis leaves out.")]
    complete = rows.notna().all(axis=1).to_numpy()
    if not complete.any():
        raise DataError("No study has all of the covariates. Fill them in, or use fewer.")
    return Covariates(rows[complete].reset_index(drop=True).infer_objects(), complete, notes)
