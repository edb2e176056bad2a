"""The non-central hypergeometric model of Stijnen et al. (2010)."""

from dataclasses import replace
from functools import partial

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.errors import DataError, EstimationError, ignoring, warn
from netmetabin.estimators import mh
from netmetabin.estimators.conditional import Conditional, maximise, multinomial
from netmetabin.estimators.estimate import (
    Direct,
    Effects,
    Estimate,
    Method,
    Note,
    Options,
    hold_tau,
)
from netmetabin.estimators.hypergeometric import hypergeometric
from netmetabin.estimators.profile import PROFILED, Pair, Profiled, along
from netmetabin.estimators.quadrature import random_effects
from netmetabin.estimators.star import Star
from netmetabin.estimators.zeros import (
    corrected,
    drop_uninformative,
    reachable,
    set_up_designs,
    settle_pooled,
    within_parts,
)
from netmetabin.network.graph import invert
from netmetabin.network.registry import Registry

RARE = 0.1


def _is_exact(options: Options) -> bool:
    """With person-time, the multinomial likelihood is no approximation."""
    return options.exact or options.sm == "IRR"


def prepare(registry: Registry, options: Options) -> Registry:
    return (drop_uninformative if _is_exact(options) else set_up_designs)(registry, options)


def estimate(registry: Registry, options: Options) -> Estimate:
    """Maximise the likelihood of each study's events given their total.

    That is non-central hypergeometric, or by Breslow's approximation multinomial in n exp(effect).
    """
    registry = corrected(registry, options)
    likelihood, common = _common(registry, options)
    fit = Estimate({"common": common}, notes=() if _is_exact(options) else _rarity(registry))
    if not options.random:
        return fit
    # The contrasts that are left over once each part's effects are estimated.
    parts = 1 if common.part is None else len(np.unique(common.part))
    if options.tau_preset is None and likelihood.registry.spare + parts == 1:
        return replace(fit, models={"common": common, "random": common})
    marginal, tau, random, change = random_effects(likelihood, common, options.tau_preset)
    limits = partial(marginal.tau2_limits, tau) if options.tau_preset is None else None
    fit = replace(fit, models={"common": common, "random": random}, tau2=tau**2, tau2_limits=limits)
    return fit.noting(*_unsettled(change))


def _unsettled(change: float) -> tuple[Note, ...]:
    text = (
        f"The quadrature has not settled: more nodes changed the random effects by {change:.0%} "
        'of a standard error. Check them with method="Bayes".'
    )
    return (Note(text),) if change > 0.05 else ()


def _all_apart(part: Ints) -> bool:
    """Whether no two treatments are a finite distance from each other."""
    return len(np.unique(part)) == len(part)


def _common(registry: Registry, options: Options) -> tuple[Conditional, Effects]:
    if not _is_exact(options):
        likelihood = Conditional(registry, multinomial)
        return likelihood, _poisson_glm(registry, maximise(likelihood, np.zeros(registry.size))[0])
    part = reachable(registry)
    if _all_apart(part):
        raise EstimationError(
            "No comparison has a finite estimate: in each, one side has no events, or nothing "
            'else. Use method="LRP" for counts, or method="IV" for rates.'
        )
    kernel = multinomial if options.sm == "IRR" else hypergeometric
    likelihood = Conditional(within_parts(registry, part), kernel)
    theta, top = maximise(likelihood, np.zeros(registry.size), part)
    cov, shares = invert(top.information, part), partial(likelihood.shares, theta)
    if options.method_ci == "Wald":
        return likelihood, Effects(theta, cov, part, shares=shares)
    deviance = partial(_deviance, likelihood, Effects(theta, cov, part), float(top.value))
    return likelihood, Profiled(theta, cov, part, shares=shares, deviance=deviance)


def _deviance(
    likelihood: Conditional, best: Effects, top: float, pair: Pair, shift: float
) -> float:
    start = best.theta + shift * along(best.cov, pair)
    return 2 * (top - float(maximise(likelihood, start, best.part, pair, 1e-7)[1].value))


def direct(registry: Registry, options: Options, fit: Estimate) -> dict[str, Direct]:
    """Breslow's common effects are set against Mantel-Haenszel's, as in R.

    The others are by the fit's own likelihood; random effects take the network's tau.
    """
    result = {} if _is_exact(options) else mh.direct(registry, options, fit)
    if not (_is_exact(options) or options.random):
        return result
    star = Star.of(corrected(registry, options))
    if _all_apart(reachable(star.registry)):
        return result
    # Breslow's likelihood is that of rates, with patients for person-time.
    settings = replace(options, sm=options.sm if options.exact else "IRR")
    try:
        own, common = _common(star.registry, settings)
        result.setdefault("common", star.read(common))
        if options.random:
            *_, random, change = random_effects(own, common, float(np.nan_to_num(fit.tau2)) ** 0.5)
            result["random"] = star.read(random)
            for note in _unsettled(change):
                warn(f"Direct estimates: {note.text}")
    except EstimationError as error:
        warn(f"Direct estimates are missing: {error}")
    return result


def _poisson_glm(registry: Registry, start: Floats) -> Effects:
    """The Poisson GLM with an intercept a study, reduced to two rows a comparison.

    Centring the treatments within studies, at the weights that Newton's method found, removes
    the intercepts. Summing over studies then leaves score and information unchanged.
    """
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    share = registry.exposure * np.exp(start[registry.treat])
    share /= registry.study_total(share)
    (one, other), (first, second) = registry.pairs, registry.edges
    event, total = registry.event, registry.study_total(registry.event)
    observed = [registry.by_edge(2 * event[i] * share[j]) for i, j in ((one, other), (other, one))]
    expected = registry.by_edge(2 * total[one] * share[one] * share[other])
    half = np.zeros((len(first), registry.size))
    half[np.arange(len(first)), first], half[np.arange(len(first)), second] = 0.5, -0.5
    X = np.vstack([half, -half])[:, 1:]
    # A tree fits perfectly, which statsmodels mistakes for separation.
    with ignoring("statsmodels"), np.errstate(all="ignore"):
        offset = np.log(np.tile(expected, 2))
        model = GLM(np.concatenate(observed), X, Poisson(), offset=offset, hasconst=False)
        fit = model.fit(start_params=np.zeros(X.shape[1]))
    if not fit.converged:
        raise EstimationError('The Poisson GLM did not converge. Try method="MH".')
    cov = np.zeros((registry.size, registry.size))
    cov[1:, 1:] = fit.cov_params()
    theta = start + np.append(0, fit.params)
    return Effects(theta, cov, shares=partial(Conditional(registry, multinomial).shares, theta))


def _rarity(registry: Registry) -> tuple[Note, ...]:
    overall = registry.event.sum() / registry.n.sum()
    # Large trials with few events must not hide those that carry the weight.
    risks = registry.study_total(registry.event) / registry.study_total(registry.n)
    weighted = np.average(risks, weights=registry.event)
    if overall <= RARE and weighted <= 2 * RARE:
        return ()
    text = (
        f"Events are not rare ({overall:.0%} of patients; {weighted:.0%} in the study of an "
        "average event). Breslow's approximation estimates a risk ratio, which is nearer 1 than "
        'the odds ratio. Use exact=True, or method="MH".'
    )
    return (Note(text),)


def _details(options: Options, fit: Estimate) -> list[str]:
    lines = ["Non-central hypergeometric distribution" + ", exact" * options.exact]
    if options.sm == "IRR":
        lines.append("Exact conditional likelihood for person-time")
    elif options.exact:
        lines.append("Exact conditional likelihood")
    else:
        lines.append("Breslow's approximation; direct common effects by Mantel-Haenszel")
    if options.random:
        tau = "tau^2 by maximum likelihood, with a profile interval"
        tau = tau if options.tau_preset is None else f"preset tau = {options.tau_preset:g}"
        lines.append(f"Normal random effects by adaptive quadrature; {tau}")
    return lines + [PROFILED] * (options.method_ci == "profile")


def _settle(options: Options, given: set[str]) -> Options:
    if _is_exact(options) and options.cc_pooled:
        raise DataError("The exact likelihood keeps every informative arm. Leave out cc_pooled.")
    if options.sm == "IRR" and "exact" in given and not options.exact:
        raise DataError("With person-time the likelihood is always exact. Leave out exact=False.")
    if options.method_ci == "profile" and (options.random or not _is_exact(options)):
        raise DataError('With method="NCH", profile intervals need exact=True and random=False.')
    if "tau_preset" in given and not options.random:
        raise DataError("tau_preset needs random=True.")
    return settle_pooled(options, given)


METHOD = Method(
    name="NCH",
    prepare=prepare,
    estimate=estimate,
    direct=direct,
    details=_details,
    mh_direct=True,
    options=frozenset({"cc_pooled", "incr", "exact", "random", "tau_preset", "method_ci"}),
    measures=("OR", "IRR"),
    predicts=True,
    settle=_settle,
    sources=("Stijnen et al. 2010",),
    hold=hold_tau,
)
