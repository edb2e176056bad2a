"""What `netmetareg` and `subgroup` share: the regression on the studies' covariates."""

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
