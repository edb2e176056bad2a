"""The non-central hypergeometric model: the likelihood of each study's events given their total.

Conditioning removes the studies' baselines. The exact likelihood and Breslow's approximation are
in `engines.conditional`, with the random effects and their average over tau.

References
----------
Stijnen et al. (2010). Statistics in Medicine 29:3046-3067.
"""

from collections.abc import Set
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.effects.measures import named_measure
from netmetabin.errors import DataError, EstimationError, Message, ignoring, warn
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.effects import Note, Separate, Test
from netmetabin.estimators.core.levels import OfLevels
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.separation import Separation
from netmetabin.estimators.core.star import Star
from netmetabin.estimators.core.zeros import drop_uninformative, drop_without_events
from netmetabin.estimators.engines.conditional.averaged import TOLERANCE, Averaged, averaged, mixed
from netmetabin.estimators.engines.conditional.hypergeometric import hypergeometric
from netmetabin.estimators.engines.conditional.likelihood import (
    Conditional,
    StudyLikelihood,
    multinomial,
)
from netmetabin.estimators.engines.conditional.marginal import Marginal, random_effects
from netmetabin.estimators.engines.conditional.refits import reusing_integrals
from netmetabin.estimators.engines.homogeneity import residual_test
from netmetabin.estimators.methods.by_design import ByDesign
from netmetabin.estimators.methods.estimate import Description, Estimate
from netmetabin.estimators.methods.method import (
    OTHER_TAU_PRIORS,
    Method,
    OfAnyPredictor,
    WithIntervals,
    WithTauPreset,
    WithTauPrior,
)
from netmetabin.network.registry import Registry
from netmetabin.options import option

RARE = 0.1
NO_COEFFICIENT = Message(
    "Zero cells leave no coefficient with a finite estimate.",
    'Use fewer covariates, or assumption="common".',
)
PRIOR_ALONE = Note(
    Message(
        "No comparison is made twice, so the prior alone decides tau and the width of the random "
        "effects intervals.",
        "See turner_prior() and prior_sensitivity().",
    )
)


@dataclass(frozen=True, kw_only=True)
class NoncentralHypergeometric(
    ByDesign, OfAnyPredictor, WithTauPreset, WithIntervals, WithTauPrior
):
    name = "NCH"
    sources = ("Stijnen et al. 2010",)
    measures = ("OR", "RR", "IRR")
    intervals = ("Wald", "profile", "averaged")
    predicts = True
    regresses_conditionally = True
    shows_one_sided_limits = True

    exact: bool = option(False, "the exact likelihood, not Breslow's approximation", without=False)
    allstudies: bool = option(False, "keep studies without events", without=False)
    whole: Averaged | None = field(default=None, compare=False, repr=False)  # for refits

    @classmethod
    def in_place_of(cls, method: Method) -> "NoncentralHypergeometric":
        """For the work that another method has no likelihood of its own for."""
        if isinstance(method, NoncentralHypergeometric):
            intervals = "Wald" if method.method_ci == "profile" else method.method_ci
            return replace(method, method_ci=intervals, cc_pooled=False)
        return cls(
            sm=method.sm, common=method.common, random=method.random, exact=method.sm == "OR"
        )

    @property
    def _approximate(self) -> bool:
        return not self.exact and self.sm == "OR"

    @property
    def _by_design(self) -> bool:
        """Whether it drops the arms that MH drops, as in R."""
        return self._approximate and not self.allstudies

    @property
    def study_likelihood(self) -> StudyLikelihood:
        return hypergeometric if self.exact and self.sm == "OR" else multinomial

    def prepare(self, registry: Registry) -> Registry:
        return super().prepare(registry) if self._by_design else self.informative(registry)

    def informative(self, registry: Registry) -> Registry:
        if self.cc_pooled:
            return super().prepare(registry)
        if self.allstudies:  # they add nothing to the likelihood, but their treatments stay
            return registry
        return (drop_without_events if self.sm == "RR" else drop_uninformative)(registry)

    def fit(self, registry: Registry, predictor: Predictor) -> Estimate:
        registry = self.corrected(registry)
        likelihood = Conditional.of(registry, predictor, self.study_likelihood)
        if not likelihood.separation.rank:
            if predictor.Z is not None:
                raise EstimationError(NO_COEFFICIENT)
            nothing = likelihood.maximum()
            fit = Estimate.of(predictor, dict.fromkeys({"common", *self.models}, nothing))
            return replace(
                fit, misfit=partial(_deviance, Marginal(likelihood, nothing), registry, predictor)
            )
        if self.whole and len(start := self.whole.marginal.common.b) == likelihood.separation.rank:
            likelihood = replace(likelihood, start=start)
        common = self._maximum(likelihood)
        if self._approximate and predictor.Z is None:
            common = _poisson_glm(likelihood, common.b)
        weights = {"common": partial(likelihood.information, common.b)}
        fit = replace(
            Estimate.of(predictor, {"common": common}, weights),
            residual=partial(residual_test, likelihood, common),
            notes=_rarity(registry) if self._approximate else (),
        )
        fit = self._with_random_effects(fit, likelihood, predictor) if self.random else fit
        marginal = fit.averaged.marginal if fit.averaged else Marginal(likelihood, common)
        return replace(fit, misfit=partial(_deviance, marginal, registry, predictor))

    def _with_random_effects(
        self, fit: Estimate, likelihood: Conditional, predictor: Predictor
    ) -> Estimate:
        random = common = fit.coefficients["common"]
        if self.method_ci == "averaged":
            found = averaged(likelihood, common, self.prior_tau, self.whole)
            random, tau = found.coefficients, found.posterior
            fit = replace(fit, tau2=float(tau.quantile(0.5)) ** 2, tau2_limits=tau.variance_limits)
            fit = replace(fit, averaged=found).noting(*_inaccurate(found.error))
            fit = fit if likelihood.residual_df else fit.noting(PRIOR_ALONE)
        elif self.tau_preset is not None or likelihood.residual_df:  # else nothing tells of tau
            marginal, best, random, error = random_effects(likelihood, common, self.tau_preset)
            limits = partial(marginal.tau2_limits, best) if self.tau_preset is None else None
            fit = replace(fit, tau2=best**2, tau2_limits=limits).noting(*_inaccurate(error))
        effects = fit.models["common"] if random is common else random.combine(predictor.rows)
        models = {**fit.models, "random": effects}
        return replace(fit, models=models, coefficients={"common": common, "random": random})

    def of_levels(self, registry: Registry, within: Predictor) -> OfLevels:
        pieces = Conditional.of(self.corrected(registry), within, self.study_likelihood)
        usual = replace(pieces, predictor=Predictor.of_treatments(registry))
        return OfLevels(partial(reusing_integrals, usual), pieces.separation)

    def _maximum(self, likelihood: Conditional) -> Coefficients:
        best = likelihood.maximum()
        return likelihood.profiled(best) if self.method_ci == "profile" else best

    def direct(self, registry: Registry, fit: Estimate) -> dict[str, Separate]:
        """Breslow's common effects are set against Mantel-Haenszel's, as in R.

        The others are by the fit's own likelihood; random effects take the network's tau.
        """
        result = {"common": self.mantel_haenszel_direct(registry)} if self._approximate else {}
        if self._approximate and not self.random:
            return result
        star = Star.of(self.corrected(registry))
        predictor = Predictor.of_treatments(star.registry)
        likelihood = Conditional.of(star.registry, predictor, self.study_likelihood)
        if not likelihood.separation.rank:
            return result
        try:
            common = self._maximum(likelihood)
            result.setdefault("common", star.read(common.combine(predictor.C)))
            if fit.averaged:
                marginal = Marginal(likelihood, common, fit.averaged.rule_for_refits, TOLERANCE)
                mixture = mixed(marginal, fit.averaged.posterior)
                result["random"] = star.read(mixture.combine(predictor.C))
            elif self.random:
                random = random_effects(likelihood, common, float(np.nan_to_num(fit.tau2)) ** 0.5)
                result["random"] = star.read(random.coefficients.combine(predictor.C))
                for note in _inaccurate(random.error):
                    warn(f"Direct estimates: {note.text}")
        except EstimationError as error:
            warn(f"Direct estimates are missing: {error}")
        return result

    def describe(self, fit: Estimate) -> Description:
        title, direct, random = "Non-central hypergeometric distribution", [], []
        if self.sm == "IRR":
            likelihood = "Exact conditional likelihood for person-time"
        elif self.exact:
            likelihood = "Exact conditional likelihood"
        elif self.sm == "RR":
            likelihood = (
                "Conditional Poisson likelihood, whose intervals are too wide for common events"
            )
        else:
            likelihood = "Breslow's approximation"
            direct = ["Direct common effects by Mantel-Haenszel"]
        if self.random:
            tau = "tau^2 by maximum likelihood, with a profile interval"
            tau = tau if self.tau_preset is None else f"preset tau = {self.tau_preset:g}"
            if self.method_ci == "averaged":
                tau = f"tau^2 is its posterior median; prior for tau {self.describe_prior_tau()}"
            random = [f"Normal random effects by adaptive quadrature; {tau}"]
        title = f"{title}, exact" if self.exact else title
        return Description(title, [likelihood], direct, random, self.interval_details())

    def checked(self, given: Set[str]) -> Self:
        if self.cc_pooled and not self._approximate:
            raise DataError(
                "The exact likelihood keeps every informative arm. Leave out cc_pooled."
            )
        if self.sm == "RR" and self.exact:
            raise DataError(
                "Risk ratios have no exact conditional likelihood. Leave out exact=True."
            )
        if self.cc_pooled and self.allstudies:
            raise DataError(
                "cc_pooled=True drops the studies without events. Leave out allstudies."
            )
        if self.sm == "IRR" and "exact" in given and not self.exact:
            raise DataError(
                "With person-time the likelihood is always exact.", "Leave out exact=False."
            )
        if self.method_ci == "profile" and (self.random or not (self.exact or self.sm == "IRR")):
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
            "cc_pooled": arguments.get("exact") or named_measure(arguments.get("sm")) == "RR",
            "allstudies": True,  # among several methods, it is meant for those that correct
            "method_ci": intervals == "profile" and not arguments.get("exact"),
            "prior_tau": intervals != "averaged",
        }
        return super().applicable(
            {name: x for name, x in arguments.items() if not useless.get(name)}
        )

    def holding_heterogeneity(self, registry: Registry, fit: Estimate) -> Self:
        return replace(super().holding_heterogeneity(registry, fit), method_ci="Wald")

    def starting_from(self, fit: Estimate) -> Self:
        return replace(self, whole=fit.averaged)

    @property
    def alternative_priors(self) -> list[tuple[str, str]]:
        return OTHER_TAU_PRIORS if self.method_ci == "averaged" else []

    def keeping_more_arms(self) -> dict[str, Self]:
        if self._by_design:
            return super().keeping_more_arms()
        return {} if self.allstudies else {"allstudies=True": replace(self, allstudies=True)}

    @property
    def variant(self) -> str:
        return "NCH-exact" if self.exact else self.name

    @property
    def needs_whole_counts(self) -> bool:
        return self.study_likelihood is hypergeometric

    @property
    def direct_is_mantel_haenszel(self) -> bool:
        return self._approximate and not self.cc_pooled


def _inaccurate(error: float) -> tuple[Note, ...]:
    text = Message(
        f"The quadrature has not settled: more nodes changed the random effects by {error:.0%} of "
        "a standard error.",
        'Check them with method="Bayes".',
    )
    return (Note(text),) if error > 0.05 else ()


def _deviance(marginal: Marginal, registry: Registry, predictor: Predictor, tau: float) -> Test:
    """Up to a constant. Coefficients that are infinite take their degrees of freedom too."""
    df = len(registry.arm) - registry.k - Separation.of_design(registry, predictor).rank
    is_certain = not marginal.conditional.registry.k  # zero cells explain every count
    return Test(0.0 if is_certain else -2 * marginal.log_likelihood(tau), df)


def _poisson_glm(likelihood: Conditional, start: Floats) -> Coefficients:
    """The Poisson GLM with an intercept a study, reduced to two rows a comparison.

    The reduction holds only at the maximum, so Newton's method finds that first. statsmodels starts
    there, and its IRLS gives the last step, the check of convergence, and the covariance.

    At the levels ``start``, let arm j expect the share s_j of its study's t events. With the
    intercepts eliminated, arms j and k add a_j s_k - a_k s_j to the score of their contrast, and
    t s_j s_k to its information. Two Poisson rows add the same: the counts 2 a_j s_k and 2 a_k s_j,
    both expected to be 2 t s_j s_k, with the covariates +1/2 and -1/2. Studies can then be summed.
    """
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    registry, C = likelihood.registry, likelihood.predictor.C
    s = registry.exposure * np.exp(likelihood.predictor.levels(registry, start))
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
        raise EstimationError("The Poisson GLM did not converge.", 'Try method="MH".')
    return Coefficients(start + fit.params, fit.cov_params(), likelihood.separation)


def _rarity(registry: Registry) -> tuple[Note, ...]:
    overall = registry.event.sum() / registry.n.sum()
    # Large trials with few events must not hide those that carry the weight.
    risks = registry.study_total(registry.event) / registry.study_total(registry.n)
    weighted = np.average(risks, weights=registry.event)
    if overall <= RARE and weighted <= 2 * RARE:
        return ()
    text = Message(
        f"Events are not rare ({overall:.0%} of patients; {weighted:.0%} in the study of an "
        "average event). Breslow's approximation estimates a risk ratio, which is nearer 1 than "
        "the odds ratio.",
        'Use exact=True, or method="MH".',
    )
    return (Note(text),)
