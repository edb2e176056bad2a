"""Subgroup analysis, and the study-level columns that it shares with meta-regression."""

from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.cautions import moved_by_dropped_arms
from netmetabin.analyses.covariates import homogeneity
from netmetabin.data.cells import column, refuse
from netmetabin.data.labels import encode, sort_key
from netmetabin.display.document import Document, Heading, Text
from netmetabin.errors import DataError
from netmetabin.network.registry import Registry
from netmetabin.results.base import Printout
from netmetabin.results.fit import Fit, analysis
from netmetabin.results.summary import model_heading, q_table
from netmetabin.results.tables import effect_table


def study_rows(fit: Fit, registry: Registry, names: list[Any]) -> pd.DataFrame:
    """One row a study of the given columns, which must be filled in and agree between its arms."""
    arms, values = fit._arms, {}
    rows, starts = arms.row[registry.arm], registry.study.searchsorted(np.arange(registry.k))
    for name in names:
        series = column(fit._origin.rows, name)
        codes = encode(series)[0][rows]
        # A value given on one arm only, as in many spreadsheets, holds for the study.
        filled = np.lexsort((codes < 0, registry.study))[starts]
        checks = {
            "is missing": (codes[filled] < 0, "Fill it in, or leave the study out with subset=."),
            "differs between arms": (
                np.bincount(registry.study, (codes >= 0) & (codes != codes[filled][registry.study]))
                > 0,
                "Give each study one value.",
            ),
        }
        for problem, (bad, remedy) in checks.items():
            refuse(
                bad,
                f"Column {name!r} {problem}",
                lambda s: arms.where(registry.arm[starts[s]]),
                remedy,
            )
        values[name] = series.iloc[rows[filled]].reset_index(drop=True)
    return pd.DataFrame(values)


@analysis
def subgroup(fit: Fit, subgroup: Any) -> Printout:
    """Fit each subgroup of studies by the fit's own method, and test for differences.

    Parameters
    ----------
    fit : NetworkFit
    subgroup : str
        A column of the fit's data with one value a study. Each subgroup has its own tau.

    Returns
    -------
    Result
        ``to_frame()`` has the columns of the fit's own, after ``subgroup``, with ``k`` and
        ``tau2``. ``tests`` has ``Q``, ``df`` and ``pval`` for each treatment and model.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> data = load_dataset("Dong2013")
    >>> data["large"] = data.groupby("id")["randomized"].transform("sum") > 1000
    >>> netmetabin(data).subgroup("large").tests.columns.tolist()
    ['treatment', 'reference', 'model', 'Q', 'df', 'pval']
    """
    model, (first, second) = fit._model, fit._against_reference(fit._others)
    fitted = np.isin(fit._arms.study[model.source.arm], fit._arms.study[model.registry.arm])
    source = model.source.take(np.flatnonzero(fitted))
    codes, levels = encode(study_rows(fit, source, [subgroup])[subgroup])
    if len(levels) < 2:
        raise DataError(f"Column {subgroup!r} has one value only. Choose one that varies.")
    about, frames = {"treatment": fit._labels[first], "reference": fit._labels[second]}, []
    notes = []
    for level in sorted(levels, key=sort_key):
        rows = np.flatnonzero(codes[source.study] == levels.index(level))
        reference = model.registry.treatments[[fit._reference]]
        parts = model.refit(source.take(rows), holding=reference)
        moved = (moved_by_dropped_arms(part, fit._arms) for part in parts)
        notes += [f"Subgroup {level!r}: {text}" for text in moved if text]
        size = {"k": parts[0].registry.k, "tau2": parts[0].estimate.tau2} if parts else {"k": 0}
        frames += [
            {
                "subgroup": level,
                **about,
                "model": name,
                **fit._refitted(parts, name, first, second),
                **size,
            }
            for name in model.names
        ]
    frame = pd.concat(map(pd.DataFrame, frames), ignore_index=True)
    groups = frame.groupby(["treatment", "reference", "model"], sort=False)
    tests = {key: homogeneity(x["TE"].to_numpy(), x["seTE"].to_numpy()) for key, x in groups}
    records = [(*key, test.Q, test.df, test.pval) for key, test in tests.items()]
    table = pd.DataFrame(records, columns=["treatment", "reference", "model", "Q", "df", "pval"])
    document = [*_subgroup_document(fit, subgroup, frame, tests), fit._cautioned(notes)]
    return Printout(frame, document, {"tests": table})


def _subgroup_document(fit: Fit, name: Any, frame: pd.DataFrame, tests: dict) -> Document:
    document: Document = [Heading(f"Subgroups by {name}")]
    for model in fit._model.names:
        labels = ["subgroup", "k", "treatment", "reference"]
        own = {f"{a} vs {b}": test for (a, b, each), test in tests.items() if each == model}
        document += [
            model_heading(fit, model),
            effect_table(frame[frame["model"] == model], labels, fit.sm, fit.level_ma),
            q_table(own, "Tests for differences between subgroups:"),
        ]
    key = (
        "Treatment versus reference. A dot: the subgroup does not link the two, or has no estimate."
    )
    return [*document, Text([key])]
