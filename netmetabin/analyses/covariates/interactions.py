"""What `netmetareg` and `subgroup` share: the studies' covariates, and the regression on them."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from netmetabin.data.cells import column, refuse
from netmetabin.data.labels import encode
from netmetabin.data.validate import fractional
from netmetabin.errors import DataError
from netmetabin.estimators.methods.bayes.slopes import OnBaselineRisk
from netmetabin.estimators.methods.estimate import Estimate
from netmetabin.estimators.methods.metaregression import regress, regressing
from netmetabin.estimators.methods.terms import Interactions, Terms
from netmetabin.fits.cautions import ALPHA, describe_test
from netmetabin.fits.sparsity import random_effects_for, spelled
from netmetabin.fits.view import FitView
from netmetabin.network.registry import Registry


def study_rows(
    view: FitView, registry: Registry, names: Sequence[Hashable], complete: bool = True
) -> pd.DataFrame:
    """One row a study of the given columns, which must agree between its arms."""
    arms, values = view.arms, {}
    rows, starts = arms.row[registry.arm], registry.study.searchsorted(np.arange(registry.k))
    for name in names:
        series = column(view.origin.rows, name)
        codes = encode(series)[0][rows]
        # A value given on one arm only, as in many spreadsheets, holds for the study.
        filled = np.lexsort((codes < 0, registry.study))[starts]
        checks = {
            "is missing": (
                (codes[filled] < 0) & complete,
                "Fill it in, or leave the study out with subset=.",
            ),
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


def interactions(
    view: FitView,
    registry: Registry,
    terms: Terms,
    method_tau: str | None = None,
    baseline: OnBaselineRisk | None = None,
) -> Interactions:
    method = regressing(view.method, method_tau, "method_tau" in view.origin.arguments)
    if method.needs_whole_counts and (bad := fractional(registry.event, registry.n)).any():
        raise DataError(
            "The exact conditional likelihood needs whole counts, unlike those in "
            f'{view.arms.name_studies(registry.arm[bad])}. Round them, or fit method="NCH".'
        )
    return regress(method, registry, terms, baseline)


def unexplained_heterogeneity(view: FitView, fitted: Estimate) -> list[str]:
    """Common effects take it for a sign of the covariates' influence."""
    if view.method.random:
        return []
    if fitted.joint and fitted.joint["common"].fits_poorly:
        return [
            "The covariates leave a residual deviance above what chance gives. Common effects then "
            "find differences between studies far too easily. Start from a fit with random=True."
        ]
    if not (residual := fitted.residual()).pval < ALPHA:
        return []
    remedy = "random=True"
    if view.method.regresses_conditionally:
        remedy = spelled(random_effects_for(view.model.available, view.sm))
    return [
        f"The covariates leave heterogeneity ({describe_test(residual)}). Common effects "
        f"then find differences between studies far too easily. Start from a fit with {remedy}."
    ]
