"""Treatment effects that vary with what is known about the studies: the `terms` under each method.

Methods that pool the studies' own effects regress those, by generalised least squares. The slopes
are tested by the fall in Q. The methods for rare events regress the counts, by the likelihood of
each study's events given their total, and test the slopes by their likelihood ratio. For Bayes,
see `bayes.slopes`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from netmetabin.errors import DataError
from netmetabin.estimators.core.effects import Separate
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.zeros import drop_uninformative, drop_without_events
from netmetabin.estimators.engines.least_squares import TAU_METHODS
from netmetabin.estimators.methods.bayes.bayes import Bayes
from netmetabin.estimators.methods.bayes.slopes import OnBaselineRisk, by_sampling
from netmetabin.estimators.methods.estimate import Description, Estimate, nested_test
from netmetabin.estimators.methods.iv import LeastSquares
from netmetabin.estimators.methods.method import Method, OfAnyPredictor
from netmetabin.estimators.methods.nch import NoncentralHypergeometric
from netmetabin.estimators.methods.terms import Interactions, Terms
from netmetabin.network.registry import Registry
from netmetabin.options import choose


@dataclass(frozen=True, kw_only=True)
class AtCovariates(Method):
    """A fitted regression, read at one value of its covariates. It is never fitted again."""

    name = "regression"
    sources = ("Dias et al. 2013b",)
    splits = ()
    links_parts = True
    has_covariates = True

    description: Description

    def estimate(self, registry: Registry) -> Estimate:
        raise DataError("A regression at chosen covariates cannot be refitted. Regress anew.")

    def direct(self, registry: Registry, fit: Estimate) -> Mapping[str, Separate]:
        """The trials of a comparison have other covariates, and so are of another effect."""
        return {}

    def describe(self, fit: Estimate) -> Description:
        return self.description

    def why_not_estimable(self) -> str:
        return "Their trials do not determine a slope, or zero cells leave no finite estimate."


def regressed_arms(method: Method, fitted: Registry, available: Registry) -> Registry:
    """The arms that a regression uses: the fit's own, or all that are informative."""
    if isinstance(method, LeastSquares | Bayes):
        return fitted
    if fitted.observed:
        raise DataError("Maximum likelihood has no meta-regression here.", 'Use method="Bayes".')
    if not method.regresses_conditionally or method.sm == "RD":
        other = 'method="NCH", exact=True' if method.sm == "OR" else 'method="IV"'
        raise DataError(
            f"method={method.name!r} has no meta-regression for sm={method.sm!r}. Use subgroup() "
            f"on this fit, or regress a fit with {other}."
        )
    return (drop_without_events if method.sm == "RR" else drop_uninformative)(available)


def regressing(method: Method, method_tau: str | None, told_tau: bool) -> OfAnyPredictor:
    """The method that regresses for this one. ``told_tau`` says that the user chose its tau."""
    if method_tau is not None and not method.random:
        raise DataError(
            "This fit has no random effects.", "Leave out method_tau, or set random=True."
        )
    if isinstance(method, Bayes):
        if method_tau is not None:
            raise DataError("The Bayesian model has its own tau. Leave out method_tau.")
        return method
    if isinstance(method, LeastSquares):
        usual = method.method_tau if told_tau else "REML"
        chosen = choose("method_tau", method_tau or usual, TAU_METHODS)
        if method.interval_method == "KR" and chosen != "REML":
            raise DataError('method_ci="KR" is derived for REML. Leave out method_tau.')
        preset = method.tau_preset if method_tau is None else None
        return replace(method, method_tau=chosen, tau_preset=preset)
    conditional = NoncentralHypergeometric.in_place_of(method)
    if method_tau is None:
        return conditional
    if conditional.method_ci == "averaged" or choose("method_tau", method_tau, TAU_METHODS) != "ML":
        raise DataError("The conditional likelihood has its own tau. Leave out method_tau.")
    return replace(conditional, tau_preset=None)


def regress(
    method: OfAnyPredictor, registry: Registry, terms: Terms, baseline: OnBaselineRisk | None = None
) -> Interactions:
    if isinstance(method, Bayes):
        return by_sampling(method, registry, terms, baseline)
    if isinstance(method, NoncentralHypergeometric) and method.sm == "RR":
        registry = replace(registry, time=registry.n)  # the events are taken as counts over n
    wide = method.fit(registry, terms.predictor(registry))
    narrow = replace(method, random=False).fit(registry, Predictor.of_treatments(registry))
    slopes = {name: nested_test(narrow, wide, name) for name in method.models}
    fit = wide if method.random else replace(wide, tau2=np.nan)
    return Interactions(fit, slopes, _described(method, registry, fit))


def _described(method: Method, registry: Registry, fit: Estimate) -> Description:
    own = method.describe(fit)
    if not isinstance(method, LeastSquares):
        return own._replace(
            model=[
                f"All {registry.k} informative studies, without a continuity correction",
                *own.model,
            ],
            direct=[],
            inference=[*own.inference, "The slopes are tested by their likelihood ratio"],
        )
    how = f"by the {TAU_METHODS[method.method_tau]} estimator"
    tau, kind = f"tau^2 {how if method.tau_preset is None else 'preset'}", method.interval_method
    joint = f"method_ci={kind!r} holds for each coefficient, but not for the joint tests"
    return Description(
        own.title,
        heterogeneity=[tau] if method.random else [],
        inference=[] if kind == "Wald" else [joint],
    )
