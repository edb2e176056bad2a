"""The order in which a review's studies arrived."""

import re
from collections.abc import Hashable
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from netmetabin.analyses.covariates.values import study_rows
from netmetabin.arrays import Ints
from netmetabin.data.cells import coerce
from netmetabin.errors import DataError, listing
from netmetabin.fits.view import FitView
from netmetabin.io.grid import folded

YEAR = re.compile(r"(?<!\d)(19[4-9]\d|20[0-4]\d)(?!\d)")
ISO_DATE = r"\d{4}-\d\d(-\d\d)?"


class Timeline(NamedTuple):
    name: str
    labels: list[object]  # of each step
    of_study: Ints  # the step of each study that the fit could use
    reading: str = ""

    @classmethod
    def of(cls, view: FitView, by: Hashable) -> Self:
        registry, rows = view.model.available, view.origin.rows
        first_arms = registry.arm[registry.study.searchsorted(np.arange(registry.k))]
        studies = [view.arms.studies[code] for code in view.arms.study[first_arms]]
        own = view.origin.table.columns.studlab if view.origin.table else ()
        if by in ("study", "studlab") or (by,) == own:
            order = np.argsort(view.arms.row[first_arms], kind="stable")
            reading = "The studies are in the order of the data."
            return cls("study", [studies[at] for at in order], order.argsort(), reading)
        name = by if by in rows else next((x for x in rows if folded(x) == folded(by)), by)
        if name not in rows and folded(by) == "year":
            values, reading = _years(studies), "The years are those in the studies' names."
        else:
            values, reading = _sortable(study_rows(view, registry, [name])[name], studies), ""
        codes, labels = pd.factorize(values, sort=True)
        return cls(str(by), labels.tolist(), codes, reading)


def _years(studies: list[str]) -> pd.Series:
    found = [YEAR.findall(name) for name in studies]
    if lacking := [repr(x) for x, own in zip(studies, found, strict=True) if len(own) != 1]:
        raise DataError(
            f"There is no column 'year', and no single year in the name of {listing(lacking)}.",
            'Add that column, or take the studies in the order of the data with by="study".',
        )
    return pd.Series([int(own[0]) for own in found])


def _sortable(values: pd.Series, studies: list[str]) -> pd.Series:
    """Numbers, dates or ordered categories. Other text has no order in time."""
    if values.dtype.kind != "M" and not getattr(values.dtype, "ordered", False):
        numbers, text = coerce(values)
        is_date = values.dropna().map(str).str.fullmatch(ISO_DATE).all()
        if text.any() and not is_date:
            cells = (
                f"{x!r} ({y!r})" for x, y, bad in zip(studies, values, text, strict=True) if bad
            )
            raise DataError(
                f"Column {values.name!r} is neither a number nor a date for {listing(cells)}.",
                "Give each study one year, or a date as 2020-03-01.",
            )
        values = values if text.any() else pd.Series(numbers, name=values.name)
    if values.isna().any():
        lacking = (repr(x) for x, gap in zip(studies, values.isna(), strict=True) if gap)
        raise DataError(
            f"Column {values.name!r} is missing for {listing(lacking)}.",
            "Fill it in; for an unpublished trial, take the year in which its results were known.",
        )
    return values.astype(int) if values.dtype.kind == "f" and not (values % 1).any() else values
