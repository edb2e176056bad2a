"""Subgroup analysis."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.covariates.interactions import (
    interactions,
    unexplained_heterogeneity,
)
from netmetabin.analyses.covariates.values import covariates_of
from netmetabin.data.labels import encode, sort_key
from netmetabin.display.document import Document, Heading, Text
from netmetabin.display.numbers import level_name, pvalues
from netmetabin.display.plots.forest import ForestStyle, draw
from netmetabin.display.plots.sheet import ForestSheet, effect_labels, effect_row, heading_row
from netmetabin.effects.measures import capitalised_title
from netmetabin.errors import DataError, NetmetabinError
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.methods.metaregression import regressed_arms
from netmetabin.estimators.methods.terms import Terms
from netmetabin.estimators.two_treatments.twoarm import between_groups
from netmetabin.fits.cautions import moved_by_dropped_arms
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Tabulated
from netmetabin.fits.summary import q_table
from netmetabin.fits.tables import effect_table
from netmetabin.fits.view import FitView
from netmetabin.network.registry import Registry
from netmetabin.options import ModelName, flag
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Subgroups(Tabulated):
    """What `subgroup` returns."""

    _tests: pd.DataFrame
    _overall: pd.DataFrame
    _view: FitView

    @property
    def tests(self) -> pd.DataFrame:
        """For each treatment and model, the test for differences between subgroups."""
        return self._tests.copy()

    @property
    def overall(self) -> pd.DataFrame:
        """For each model, the test that no treatment's effect differs between subgroups."""
        return self._overall.copy()

    @analysis
    def forest(self, *, pooled: ModelName | None = None, **style: Unpack[ForestStyle]) -> "Axes":
        """A forest plot of each treatment in each subgroup; see `netmetabin.forest`."""
        view, model = self._view, self._view.plotted_model(pooled)
        if model not in view.models:
            raise DataError(f"The subgroups have no {model} effects. Leave pooled= out.")
        frame = self._frame[self._frame["model"] == model]
        rows = []
        for test in self._tests[self._tests["model"] == model].to_dict("records"):
            pair = test["treatment"], test["reference"]
            rows.append(heading_row(" vs ".join(pair), pval=pvalues([test["pval"]])[0]))
            own = frame[(frame["treatment"] == pair[0]) & (frame["reference"] == pair[1])]
            values = own[["estimate", "lower", "upper"]].to_numpy()
            rows += map(effect_row, ({"studlab": f"   {x}"} for x in own["subgroup"]), values)
        labels = {"studlab": "Comparison and subgroup", "pval": "Between\nsubgroups (p)"}
        labels |= effect_labels(view.sm, level_name(view.level, view.main.interval))
        captions = view.model_heading(model).text, capitalised_title(view.sm)
        columns = labels, ["studlab"], ["effect", "ci", "pval"]
        return draw(ForestSheet(*columns, rows, view.is_ratio, *captions), style)


@analysis
def subgroup(fit: Fit, subgroup: Hashable, *, drop_missing: bool = False) -> Subgroups:
    """Fit each subgroup of studies by the fit's own method, and test for differences.

    Parameters
    ----------
    fit : NetworkFit
    subgroup : str
        A column of the fit's data with one value a study. Each subgroup has its own tau.
    drop_missing : bool
        Leave out the studies that have no value, and name them.

    Returns
    -------
    Subgroups
        ``to_frame()`` has the columns of the fit's own, after ``subgroup``, with ``k`` and
        ``tau2``. ``tests`` has ``Q``, ``df`` and ``pval`` for each treatment and model.
        ``overall`` tests all treatments at once, as `netmetareg` would, with one tau. For the
        methods for rare events that is a likelihood ratio, which holds with zero cells too.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> data = load_dataset("Dong2013")
    >>> data["large"] = data.groupby("id")["randomized"].transform("sum") > 1000
    >>> netmetabin(data).subgroup("large").tests.columns.tolist()
    ['treatment', 'reference', 'model', 'Q', 'df', 'pval']
    """
    view = view_of(fit)
    model, (first, second) = view.model, view.against_reference(view.others)
    fitted = np.isin(view.arms.study[model.source.arm], view.arms.study[model.registry.arm])
    source = model.source.take(np.flatnonzero(fitted))
    lacking = flag("drop_missing", drop_missing)
    values, complete, notes = covariates_of(
        view, source, [subgroup], [subgroup], drop_missing=lacking
    )
    source, (codes, levels) = source.keep(complete[source.study]), encode(values[subgroup])
    if len(levels) < 2:
        raise DataError(f"Column {subgroup!r} has one value only. Choose one that varies.")
    about, frames = {"treatment": view.labels[first], "reference": view.labels[second]}, []
    for level in sorted(levels, key=sort_key):
        rows = np.flatnonzero(codes[source.study] == levels.index(level))
        reference = model.registry.treatments[[view.reference]]
        parts = model.refit(source.take(rows), holding=reference)
        moved = (moved_by_dropped_arms(part, view.arms) for part in parts)
        notes += [f"Subgroup {level!r}: {text}" for text in moved if text]
        size = {"k": parts[0].registry.k, "tau2": parts[0].estimate.tau2} if parts else {"k": 0}
        frames += [
            {
                "subgroup": level,
                **about,
                "model": name,
                **view.refitted(parts, name, first, second),
                **size,
            }
            for name in view.models
        ]
    frame = pd.concat(map(pd.DataFrame, frames), ignore_index=True)
    groups = frame.groupby(["treatment", "reference", "model"], sort=False)
    tests = {key: between_groups(x["TE"].to_numpy(), x["seTE"].to_numpy()) for key, x in groups}
    records = [(*key, test.Q, test.df, test.pval) for key, test in tests.items()]
    table = pd.DataFrame(records, columns=["treatment", "reference", "model", "Q", "df", "pval"])
    overall, doubts = _overall(view, dict(zip(_studies(view, source), codes, strict=True)))
    document = _subgroup_document(view, subgroup, frame, tests, overall)
    at_once = pd.DataFrame(
        [(name, *test, test.pval) for name, test in overall.items()],
        columns=["model", "Q", "df", "pval"],
    )
    return Subgroups(frame, [*document, view.warned(notes + doubts)], table, at_once, view)


def _studies(view: FitView, registry: Registry) -> list[int]:
    """Their codes in the data."""
    first = registry.study.searchsorted(np.arange(registry.k))
    return view.arms.study[registry.arm[first]].tolist()


def _overall(view: FitView, groups: dict[int, int]) -> tuple[dict[str, Test], list[str]]:
    """From each study's subgroup: the test under each model, and warnings."""
    try:
        registry = regressed_arms(view.method, view.registry, view.model.available)
        registry = registry.keep(np.isin(view.arms.study[registry.arm], list(groups)))
        subgroups = np.array([groups[study] for study in _studies(view, registry)])
        indicators = pd.get_dummies(subgroups, drop_first=True)
        reference = view.reference if view.method.samples else 0
        terms = Terms(indicators.to_numpy(dtype=float), reference, shared=False)
        fitted = interactions(view, registry, terms)
    except NetmetabinError:  # the method has no regression, or these data allow none
        return dict.fromkeys(view.models, Test()), []
    return fitted.slopes, unexplained_heterogeneity(view, fitted.fit)


def _subgroup_document(
    view: FitView,
    name: Hashable,
    frame: pd.DataFrame,
    tests: dict[Any, Test],
    overall: dict[str, Test],
) -> Document:
    document: Document = [Heading(f"Subgroups by {name}")]
    for model in view.models:
        shown = ["subgroup", "k", "treatment", "reference"]
        own = {f"{a} vs {b}": test for (a, b, each), test in tests.items() if each == model}
        if overall[model].df > 0:
            by_likelihood = view.method.regresses_conditionally
            own["All at once" + (" (likelihood ratio)" if by_likelihood else "")] = overall[model]
        document += [
            view.model_heading(model),
            effect_table(
                frame[frame["model"] == model], shown, view.sm, view.level, view.main.interval
            ),
            q_table(own, "Tests for differences between subgroups:"),
        ]
    key = (
        "Treatment versus reference. A dot: the subgroup does not link the two, or has no estimate."
    )
    return [*document, Text([key])]
