"""Treatment effects that vary with what is known about the studies.

Methods that pool the studies' own effects regress those, by generalised least squares. The others
regress the counts, by the likelihood of each study's events given their total; for Bayes, see
`bayesian`.
"""

from dataclasses import replace

import numpy as np
import scipy

from netmetabin.analyses.covariates.bayesian import by_sampling
from netmetabin.analyses.covariates.terms import Interactions, Terms
from netmetabin.arrays import Floats
from netmetabin.data.validate import fractional
from netmetabin.errors import DataError
from netmetabin.estimators.core.effects import Effects, Test
from netmetabin.estimators.core.mixture import WEIGHTS, Mixture
from netmetabin.estimators.core.predictor import orthonormal
from netmetabin.estimators.core.zeros import drop_uninformative, drop_without_events
from netmetabin.estimators.engines.conditional.averaged import between
from netmetabin.estimators.engines.conditional.covariates import Regressed, regress
from netmetabin.estimators.engines.conditional.quadrature import Marginal
from netmetabin.estimators.engines.few_studies import doubts, for_few_studies
from netmetabin.estimators.engines.least_squares import TAU_METHODS, Regression
from netmetabin.estimators.methods.estimate import Estimate
from netmetabin.estimators.methods.nch import NoncentralHypergeometric
from netmetabin.fits.cautions import ALPHA, describe_test
from netmetabin.fits.model import Model
from netmetabin.fits.sparsity import random_effects_for, spelled
from netmetabin.fits.view import FitView
from netmetabin.network.registry import Registry
from netmetabin.options import choose


def regressed_arms(model: Model) -> Registry:
    """The arms that a regression of this model uses."""
    method, evidence = model.method, model.estimate.evidence
    if method.samples or (evidence is not None and evidence.unit == "study"):
        return model.registry
    if model.registry.observed:
        raise DataError('Maximum likelihood has no meta-regression here. Use method="Bayes".')
    if not method.regresses_conditionally or method.sm == "RD":
        other = 'method="NCH", exact=True' if method.sm == "OR" else 'method="IV"'
        raise DataError(
            f"method={method.name!r} has no meta-regression for sm={method.sm!r}. Use subgroup() "
            f"on this fit, or regress a fit with {other}."
        )
    return (drop_without_events if method.sm == "RR" else drop_uninformative)(model.available)


def interactions(
    view: FitView, registry: Registry, terms: Terms, method_tau: str | None = None
) -> Interactions:
    if method_tau is not None and not view.method.random:
        raise DataError("This fit has no random effects. Leave out method_tau, or set random=True.")
    if view.method.samples:
        if method_tau is not None:
            raise DataError("The Bayesian model has its own tau. Leave out method_tau.")
        return by_sampling(view, terms)
    if view.method.regresses_conditionally:
        return _by_likelihood(view, registry, terms, method_tau)
    return _by_least_squares(view, terms, method_tau)


def unexplained_heterogeneity(view: FitView, fitted: Interactions) -> list[str]:
    """Common effects take it for a sign of the covariates' influence."""
    if view.method.random:
        return []
    if fitted.joint and fitted.joint["common"].fits_poorly:
        return [
            "The covariates leave a residual deviance above what chance gives. Common effects then "
            "find differences between studies far too easily. Start from a fit with random=True."
        ]
    if not fitted.residual.pval < ALPHA:
        return []
    remedy = "random=True"
    if view.method.regresses_conditionally:
        remedy = spelled(random_effects_for(view.model.available, view.sm))
    return [
        f"The covariates leave heterogeneity ({describe_test(fitted.residual)}). Common effects "
        f"then find differences between studies far too easily. Start from a fit with {remedy}."
    ]


def _by_least_squares(view: FitView, terms: Terms, method_tau: str | None) -> Interactions:
    evidence, kind = view.estimate.evidence, view.method.interval_method
    assert evidence is not None
    contrasts = scipy.sparse.csr_array(evidence.contrasts).toarray()
    basis, back, estimable = orthonormal(
        terms.matrix(contrasts, view.registry.study[evidence.owner])
    )
    regression, C = Regression(basis, evidence.rows("y"), evidence.rows("v")), _after_zero(back)
    tau2, how = _residual_tau2(view, regression, method_tau)
    models, slopes, warnings = {}, {}, []
    details = [f"tau^2 {how}"] if view.method.random else []
    for name in view.models:
        extra = tau2 if name == "random" and tau2 > 0 else 0.0
        fit, plain = regression.solve(extra), evidence.regression.solve(extra)
        models[name] = Effects(C @ fit.beta, C @ fit.cov @ C.T)
        slopes[name] = Test(plain.Q - fit.Q, evidence.regression.df - regression.df)
    if kind != "Wald":
        student = for_few_studies(kind, regression, tau2, C)
        warnings = [note.text for note in doubts(student, models["random"])]
        models["random"] = student
        details.append(
            f"method_ci={kind!r} holds for each coefficient, but not for the joint tests"
        )
    residual = Test(regression.solve().Q, regression.df)
    title = view.method_title
    return Interactions(models, estimable, slopes, residual, tau2, title, details, warnings)


def _residual_tau2(
    view: FitView, regression: Regression, method_tau: str | None
) -> tuple[float, str]:
    fitted, preset = view.method.tau_estimator
    if method_tau is None and preset is not None:
        return preset**2, "preset"
    usual = fitted if "method_tau" in view.origin.arguments else "REML"
    method = choose("method_tau", method_tau or usual, TAU_METHODS)
    if view.method.interval_method == "KR" and method != "REML":
        raise DataError('method_ci="KR" is derived for REML. Leave out method_tau.')
    tau2 = regression.tau2(method, regression.solve()) if view.method.random else np.nan
    return tau2, f"by the {TAU_METHODS[method]} estimator"


def _after_zero(back: Floats) -> Floats:
    return np.pad(back, [(1, 0), (0, 0)])


def _by_likelihood(
    view: FitView, registry: Registry, terms: Terms, method_tau: str | None
) -> Interactions:
    method = NoncentralHypergeometric.in_place_of(view.method)
    if method_tau is not None:
        if method.method_ci == "averaged" or choose("method_tau", method_tau, TAU_METHODS) != "ML":
            raise DataError("The conditional likelihood has its own tau. Leave out method_tau.")
        method = replace(method, tau_preset=None)
    if method.needs_whole_counts and (bad := fractional(registry.event, registry.n)).any():
        raise DataError(
            "The exact conditional likelihood needs whole counts, unlike those in "
            f'{view.arms.name_studies(registry.arm[bad])}. Round them, or fit method="NCH".'
        )
    if view.sm == "RR":  # the events are taken as counts over n
        registry = replace(registry, time=registry.n)
    X = terms.matrix(np.eye(registry.size)[registry.treat], registry.study)
    full = regress(registry, method.study_likelihood, X)
    plain = regress(registry, method.study_likelihood, X[:, : registry.size - 1])
    fit = Estimate({"common": full.effects})
    if method.random:
        fit = method.adding_random_effects(fit, full.likelihood, full.likelihood.residual_df)
    models = {name: fit.models[name].combined(_after_zero(full.back)) for name in view.models}
    slopes = {name: _test_of_slopes(full, plain, fit, name) for name in view.models}
    title, *details = method.details(fit)
    details = [
        f"All {registry.k} informative studies, without a continuity correction",
        *(line.partition("; direct")[0] for line in details),
        "The slopes are tested by their likelihood ratio",
    ]
    if view.sm == "RR":
        details[1] = (
            "Conditional Poisson likelihood, whose intervals are too wide for common events"
        )
    warnings = [note.text for note in fit.notes]
    return Interactions(
        models, full.estimable, slopes, full.residual_test(), fit.tau2, title, details, warnings
    )


def _test_of_slopes(full: Regressed, plain: Regressed, fit: Estimate, model: str) -> Test:
    """The likelihood ratio at the regression's tau. If the fit averages over tau, so does its p."""
    with_slopes, without = (Marginal(each.likelihood, each.effects) for each in (full, plain))
    df, effects = full.rank - plain.rank, fit.models[model]

    def statistic(tau: float) -> float:
        return max(2 * (with_slopes.log_likelihood(tau) - without.log_likelihood(tau)), 0.0)

    if not isinstance(effects, Mixture):
        return Test(statistic(np.nan_to_num(fit.tau2) ** 0.5 if model == "random" else 0.0), df)
    tau = effects.tau_posterior
    Q = between(tau.fitted, np.array([statistic(each) for each in tau.fitted]), tau.components)
    pval = WEIGHTS @ scipy.special.chdtrc(df, Q.clip(0))
    return Test(float(scipy.special.chdtri(df, min(pval, 1.0)) if pval else Q.min()), df)
