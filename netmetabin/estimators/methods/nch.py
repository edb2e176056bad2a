"""The non-central hypergeometric model: the likelihood of each study's events given their total.

Conditioning removes the studies' baselines. The exact likelihood is in `hypergeometric`. Breslow's
approximation, in `conditional`, makes the arms multinomial in n_j exp(level_j); that is exact for
person-time. Random effects are in `quadrature`, and their average over tau in `averaged`.

References
----------
Stijnen et al. (2010). Statistics in Medicine 29:3046-3067.
"""

from collections.abc import Set
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.errors import DataError, EstimationError, ignoring, warn
from netmetabin.estimators.core.effects import Effects, Note, Separate
from netmetabin.estimators.core.mixture import Mixture
from netmetabin.estimators.core.newton import Pair, along, maximise
from netmetabin.estimators.core.predictor import DesignMatrix
from netmetabin.estimators.core.profile import Profiled
from netmetabin.estimators.core.star import Star
from netmetabin.estimators.core.zeros import bounded_parts, drop_uninformative, within_parts
from netmetabin.estimators.engines.conditional.averaged import averaged, mixed
from netmetabin.estimators.engines.conditional.hypergeometric import hypergeometric
from netmetabin.estimators.engines.conditional.likelihood import (
    Conditional,
    StudyLikelihood,
    multinomial,
)
from netmetabin.estimators.engines.conditional.quadrature import Marginal, random_effects
from netmetabin.estimators.methods.by_design import ByDesign
from netmetabin.estimators.methods.estimate import Estimate
from netmetabin.estimators.methods.method import (
    OTHER_TAU_PRIORS,
    Method,
    WithIntervals,
    WithTauPreset,
    WithTauPrior,
)
from netmetabin.network.registry import Registry
from netmetabin.options import option

RARE = 0.1
PRIOR_ALONE = Note(
    "No comparison is made twice, so the prior alone decides tau and the width of the random "
    "effects intervals. See turner_prior() and prior_sensitivity()."
)


@dataclass(frozen=True, kw_only=True)
class NoncentralHypergeometric(ByDesign, WithTauPreset, WithIntervals, WithTauPrior):
    name = "NCH"
    sources = ("Stijnen et al. 2010",)
    measures = ("OR", "IRR")
    intervals = ("Wald", "profile", "averaged")
    predicts = True
    regresses_conditionally = True

    exact: bool = option(False, "the exact likelihood, not Breslow's approximation", without=False)

    @classmethod
    def in_place_of(cls, method: Method) -> "NoncentralHypergeometric":
        """For the work that another method has no likelihood of its own for."""
        if isinstance(method, NoncentralHypergeometric):
            return replace(method, method_ci="Wald") if method.method_ci == "profile" else method
        return cls(
            sm=method.sm, common=method.common, random=method.random, exact=method.sm == "OR"
        )

    @property
    def _approximate(self) -> bool:
        return not self.exact and self.sm != "IRR"

    @property
    def study_likelihood(self) -> StudyLikelihood:
        return hypergeometric if self.exact and self.sm != "IRR" else multinomial

    def prepare(self, registry: Registry) -> Registry:
        return super().prepare(registry) if self._approximate else drop_uninformative(registry)

    def estimate(self, registry: Registry) -> Estimate:
        registry = self.corrected(registry)
        if self._approximate:
            likelihood, common = _breslow(registry)
        else:
            likelihood, common = self._maximum(registry)
        fit = Estimate({"common": common}, notes=_rarity(registry) if self._approximate else ())
        if not self.random:
            return fit
        parts = 1 if common.part is None else len(np.unique(common.part))
        return self.adding_random_effects(
            fit, likelihood, likelihood.registry.residual_df + parts - 1
        )

    def adding_random_effects(self, fit: Estimate, likelihood: Conditional, df: int) -> Estimate:
        """To a fit of common effects, which leaves so many degrees of freedom."""
        common = fit.models["common"]
        if self.method_ci == "averaged":
            mixture, error = averaged(likelihood, common, self.prior_tau)
            fit = replace(fit, models={"common": common, "random": mixture})
            tau = mixture.tau_posterior
            fit = replace(fit, tau2=float(tau.quantile(0.5)) ** 2, tau2_limits=tau.tau2_limits)
            return fit.noting(*_inaccurate(error), *(() if df else (PRIOR_ALONE,)))
        if self.tau_preset is None and not df:  # nothing tells of tau
            return replace(fit, models={"common": common, "random": common})
        random = random_effects(likelihood, common, self.tau_preset)
        fit = replace(fit, models={"common": common, "random": random.effects}, tau2=random.tau**2)
        if self.tau_preset is None:
            fit = replace(fit, tau2_limits=partial(random.marginal.tau2_limits, random.tau))
        return fit.noting(*_inaccurate(random.error))

    def _maximum(self, registry: Registry) -> tuple[Conditional, Effects]:
        """Common effects, within each part of the network that the zero cells leave bounded."""
        part = bounded_parts(registry)
        if _all_apart(part):
            raise EstimationError(
                "No comparison has a finite estimate: in each, one side has no events, or nothing "
                'else. Use method="LRP" for counts, or method="IV" for rates.'
            )
        X = DesignMatrix.of_treatments(np.bincount(registry.treat, registry.event), part)
        likelihood = Conditional(within_parts(registry, part), self.study_likelihood, X)
        theta, top = maximise(likelihood, X, np.zeros(registry.size))
        cov, information = X.covariance(top.information), partial(likelihood.information, theta)
        wald = Effects(theta, cov, part, information=information)
        if self.method_ci != "profile":
            return likelihood, wald
        deviance = partial(_deviance, likelihood, wald, float(top.value))
        return likelihood, Profiled(theta, cov, part, information=information, deviance=deviance)

    def direct(self, registry: Registry, fit: Estimate) -> dict[str, Separate]:
        """Breslow's common effects are set against Mantel-Haenszel's, as in R.

        The others are by the fit's own likelihood; random effects take the network's tau.
        """
        result = {"common": self.mantel_haenszel_direct(registry)} if self._approximate else {}
        if self._approximate and not self.random:
            return result
        star = Star.of(self.corrected(registry))
        if _all_apart(bounded_parts(star.registry)):
            return result
        try:
            likelihood, common = self._maximum(star.registry)
            result.setdefault("common", star.read(common))
            if isinstance(network := fit.models.get("random"), Mixture):
                marginal = Marginal(likelihood, common)
                result["random"] = star.read(mixed(marginal, network.tau_posterior))
            elif self.random:
                random = random_effects(likelihood, common, float(np.nan_to_num(fit.tau2)) ** 0.5)
                result["random"] = star.read(random.effects)
                for note in _inaccurate(random.error):
                    warn(f"Direct estimates: {note.text}")
        except EstimationError as error:
            warn(f"Direct estimates are missing: {error}")
        return result

    def details(self, fit: Estimate) -> list[str]:
        title = "Non-central hypergeometric distribution"
        lines = [f"{title}, exact" if self.exact else title]
        if self.sm == "IRR":
            lines.append("Exact conditional likelihood for person-time")
        elif self.exact:
            lines.append("Exact conditional likelihood")
        else:
            lines.append("Breslow's approximation; direct common effects by Mantel-Haenszel")
        if self.random:
            tau = "tau^2 by maximum likelihood, with a profile interval"
            tau = tau if self.tau_preset is None else f"preset tau = {self.tau_preset:g}"
            if self.method_ci == "averaged":
                tau = f"tau^2 is its posterior median; prior for tau {self.describe_prior_tau()}"
            lines.append(f"Normal random effects by adaptive quadrature; {tau}")
        return lines + self.interval_details()

    def checked(self, given: Set[str]) -> Self:
        if self.cc_pooled and not self._approximate:
            raise DataError(
                "The exact likelihood keeps every informative arm. Leave out cc_pooled."
            )
        if self.sm == "IRR" and "exact" in given and not self.exact:
            raise DataError(
                "With person-time the likelihood is always exact. Leave out exact=False."
            )
        if self.method_ci == "profile" and (self.random or self._approximate):
            raise DataError(
                'With method="NCH", profile intervals need exact=True and random=False.'
            )
        if self.method_ci == "averaged":
            self.check_random_intervals(given)
        elif "prior_tau" in given:
            raise DataError('With method="NCH", prior_tau needs random=True, method_ci="averaged".')
        if "tau_preset" in given and not self.random:
            raise DataError("tau_preset needs random=True.")
        return super().checked(given)

    @classmethod
    def applicable(cls, arguments: dict[str, Any]) -> dict[str, Any]:
        intervals = str(arguments.get("method_ci")).casefold()
        useless = {
            "cc_pooled": arguments.get("exact"),
            "method_ci": intervals == "profile" and not arguments.get("exact"),
            "prior_tau": intervals != "averaged",
        }
        return super().applicable(
            {name: x for name, x in arguments.items() if not useless.get(name)}
        )

    def holding_heterogeneity(self, registry: Registry, fit: Estimate) -> Self:
        return replace(super().holding_heterogeneity(registry, fit), method_ci="Wald")

    @property
    def alternative_priors(self) -> list[tuple[str, str]]:
        return OTHER_TAU_PRIORS if self.method_ci == "averaged" else []

    def keeping_more_arms(self) -> dict[str, Self]:
        return super().keeping_more_arms() if self._approximate else {}

    @property
    def variant(self) -> str:
        return "NCH-exact" if self.exact else self.name

    @property
    def needs_whole_counts(self) -> bool:
        return self.study_likelihood is hypergeometric

    @property
    def direct_is_mantel_haenszel(self) -> bool:
        return self._approximate and not self.cc_pooled


def _all_apart(part: Ints) -> bool:
    """Whether no two treatments are a finite distance from each other."""
    return len(np.unique(part)) == len(part)


def _deviance(
    likelihood: Conditional, best: Effects, top: float, pair: Pair, shift: float
) -> float:
    start = best.theta + shift * along(best.cov, pair)
    _, there = maximise(likelihood, likelihood.design_matrix, start, pair, 1e-7)
    return 2 * (top - float(there.value))


def _inaccurate(error: float) -> tuple[Note, ...]:
    text = (
        "The quadrature has not settled: more nodes changed the random effects by "
        f'{error:.0%} of a standard error. Check them with method="Bayes".'
    )
    return (Note(text),) if error > 0.05 else ()


def _breslow(registry: Registry) -> tuple[Conditional, Effects]:
    X = DesignMatrix.of_treatments(np.bincount(registry.treat, registry.event))
    likelihood = Conditional(registry, multinomial, X)
    start, _ = maximise(likelihood, X, np.zeros(registry.size))
    theta, cov = _poisson_glm(registry, X.C, start)
    return likelihood, Effects(theta, cov, information=partial(likelihood.information, theta))


def _poisson_glm(registry: Registry, C: Floats, start: Floats) -> tuple[Floats, Floats]:
    """The Poisson GLM with an intercept a study, reduced to two rows a comparison.

    At the levels ``start``, let arm j expect the share s_j of its study's t events. With the
    intercepts eliminated, arms j and k add a_j s_k - a_k s_j to the score of their contrast, and
    t s_j s_k to its information. Two Poisson rows add the same: the counts 2 a_j s_k and 2 a_k s_j,
    both expected to be 2 t s_j s_k, with the covariates +1/2 and -1/2. Studies can then be summed.
    """
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    s = registry.exposure * np.exp(start[registry.treat])
    s /= registry.study_total(s)
    (j, k), (first, second) = registry.pairs, registry.edges
    a, t = registry.event, registry.study_total(registry.event)
    observed = np.concatenate(
        [registry.by_edge(2 * a[j] * s[k]), registry.by_edge(2 * a[k] * s[j])]
    )
    expected = np.tile(registry.by_edge(2 * t[j] * s[j] * s[k]), 2)
    half = (C[first] - C[second]) / 2
    # A tree fits perfectly, which statsmodels mistakes for separation.
    with ignoring("statsmodels"), np.errstate(all="ignore"):
        model = GLM(observed, np.vstack([half, -half]), Poisson(), np.log(expected), hasconst=False)
        fit = model.fit(start_params=np.zeros(C.shape[1]))
    if not fit.converged:
        raise EstimationError('The Poisson GLM did not converge. Try method="MH".')
    return start + C @ fit.params, C @ fit.cov_params() @ C.T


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
