"""Bayesian models. `glmm` has their equations, and `sampler` how they are sampled.

References
----------
Dias et al. (2013a). Medical Decision Making 33:607-617.
Efthimiou et al. (2019). Statistics in Medicine 38:2992-3012.
"""

from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Self

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.effects.measures import title
from netmetabin.errors import DataError, Message, warn
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.draws import Posterior
from netmetabin.estimators.core.effects import Effects, Note, Separate
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.priors import Prior, read_prior
from netmetabin.estimators.core.separation import Separation
from netmetabin.estimators.core.star import Star
from netmetabin.estimators.engines.glmm.convergence import Run
from netmetabin.estimators.engines.glmm.equations import Fixed, Glmm, Random
from netmetabin.estimators.engines.glmm.fitted import ArmsFit
from netmetabin.estimators.engines.glmm.lu_ades import LU_ADES, Heterogeneity, covariance, lu_ades
from netmetabin.estimators.engines.glmm.observations import GAPS, Observations, ranks
from netmetabin.estimators.engines.glmm.sample import Sample
from netmetabin.estimators.methods.bayes import inconsistency
from netmetabin.estimators.methods.bayes.inconsistency import Unrelated
from netmetabin.estimators.methods.bayes.sampling import WithSampler
from netmetabin.estimators.methods.estimate import ArmCovariance, Description, Estimate
from netmetabin.estimators.methods.method import (
    OTHER_TAU_PRIORS,
    OfAnyPredictor,
    Treatments,
    WithTauPrior,
)
from netmetabin.estimators.methods.of_arms import OfArms
from netmetabin.network.graph import contrast_variance
from netmetabin.network.registry import Registry
from netmetabin.options import option

Inconsistency = Literal["UME"]
VAGUE = Prior("normal", (0.0, 10.0))
BASELINES = {"OR": "log odds", "HR": "log hazards", "IRR": "log rates", "probit": "probits"}


@dataclass(frozen=True, kw_only=True)
class Bayes(WithSampler, WithTauPrior, OfArms, OfAnyPredictor):
    name = "Bayes"
    sources = ("Dias et al. 2013a", "Efthimiou et al. 2019", "Lu and Ades 2004")
    measures = ("OR", "HR", "IRR")
    always = {"allstudies": True}
    splits = ("SIDDE", "node-split")
    predicts = True
    samples = True

    heterogeneity: Heterogeneity | None = option(None, "a model of Lu and Ades")
    inconsistency: Inconsistency | None = option(None, "unrelated mean effects")
    prior_effect: Prior = option(VAGUE, "for the effects, on the log scale", check=read_prior)
    prior_baseline: Prior = option(VAGUE, "for the studies' baselines", check=read_prior)
    textbook: bool = False  # the baseline is a study's first arm, and priors follow the reference
    effects_on_reference: bool = False  # the latter alone
    known_tau: float | None = None  # for refits that hold the heterogeneity
    order: tuple[int, ...] = ()  # of display, which decides the first arms of unrelated effects

    def for_treatments(self, treatments: Treatments) -> Self:
        return replace(super().for_treatments(treatments), order=tuple(treatments.order()))

    def _ranks(self, registry: Registry) -> Ints:
        follows = (
            self.textbook or self.effects_on_reference or self.heterogeneity or self.inconsistency
        )
        return ranks(registry, self.reference if follows else None)

    def studies(self, registry: Registry) -> Observations:
        rank = self._ranks(registry)
        if self.inconsistency:
            rank = np.lexsort((np.argsort(self.order)[registry.treatments], rank > 0)).argsort()
        return Observations.of(registry, self.sm, rank)

    def glmm(self, studies: Observations, X: Floats, model: str, tau: Floats | None = None) -> Glmm:
        """``tau`` is each observation's, if the random effects take it as known."""
        if self.known_tau is not None and tau is None:
            tau = np.full(len(X), self.known_tau)
        variation: Fixed | Random = Fixed()
        if model == "random":
            variation = (
                Random(self.prior_tau, studies.spread.shape[1]) if tau is None else Fixed(tau)
            )
        priors = self.prior_effect, self.prior_baseline
        return studies.model(X, *priors, variation, centred=not self.textbook)

    def fit(self, registry: Registry, predictor: Predictor) -> Estimate:
        return self.estimate_from(registry, self._sampled(self.studies(registry), predictor))

    def fit_jointly(self, registry: Registry) -> dict[str, ArmsFit]:
        studies, predictor = self.studies(registry), Predictor.of_treatments(registry)
        if self.inconsistency:
            predictor = inconsistency.unrelated_means(registry, studies.rank)[0]
        if not self.heterogeneity:
            return self._sampled(studies, predictor)
        if registry.observed:
            raise DataError(
                "HOM and HET take one plain count for each treatment of a study.",
                "Use random=True in place of heterogeneity=.",
            )
        model = lu_ades(studies, self.heterogeneity, self.prior_effect)
        return {"random": self.joint(studies, predictor, studies.separation(predictor), model)}

    def _sampled(
        self, studies: Observations, predictor: Predictor, tau: Floats | None = None
    ) -> dict[str, ArmsFit]:
        separation = studies.separation(predictor)
        X = studies.X(predictor, separation)
        return {
            name: self.joint(studies, predictor, separation, self.glmm(studies, X, name, tau))
            for name in self.models
        }

    def joint(
        self, studies: Observations, predictor: Predictor, separation: Separation, model: Glmm
    ) -> ArmsFit:
        return ArmsFit.of_sample(studies, predictor, separation, self.sample(model, studies.row))

    def effects_of(self, registry: Registry, joint: Mapping[str, ArmsFit]) -> Estimate:
        first = next(iter(joint.values()))
        studies = Observations.of(registry, self.sm, first.studies.rank)
        coefficients = {name: each.coefficients(studies) for name, each in joint.items()}
        runs = {name: self.run_of(studies, each) for name, each in joint.items()}
        fit = Estimate(
            {name: self._effects(coefficients[name], first.predictor, runs[name]) for name in runs},
            coefficients,
            runs=runs,
            notes=(
                *doubts_of_convergence(runs),
                *bounded_by_the_prior(studies, first.predictor, first.separation),
            ),
            converged=all(run.converged for run in runs.values()),
        )
        if self.textbook:
            effects = fit.models[self.models[0]]
            fit = fit.noting(*pulled_by_the_baselines(studies, self.prior_baseline, effects))
        if self.heterogeneity:
            run = runs["random"]
            S = covariance(_taus(run, registry.size), run.draws["sd_baseline"]).mean(axis=(0, 1))
            fit = replace(fit, arm_covariance=ArmCovariance(S, self.heterogeneity))
        if self.random and self.heterogeneity != "HET" and self.known_tau is None:
            tau2 = runs["random"].draws["tau"] ** 2
            fit = replace(fit, tau2=float(np.median(tau2)), tau2_limits=partial(_limits, tau2))
        return fit

    def run_of(self, studies: Observations, joint: ArmsFit) -> Run:
        """The draws for the studies' cause."""
        sample, rank = joint.sample, studies.rank
        assert sample is not None
        if self.inconsistency:
            compared = inconsistency.unrelated_means(studies.registry, rank)[1]
            effect = monitored = studies.of_cause(sample.beta, compared.shape[1])
        else:
            L = joint.levels[:, studies.observed.cause]
            L = L - L[rank.argmin()]
            compared = np.array(np.broadcast_arrays(np.flatnonzero(L.any(axis=1)), rank.argmin()))
            effect = sample.beta @ L.T
            monitored = effect[..., compared[0]]
        kept = {"effect": effect} | own_hyperparameters(sample, studies)
        if self.heterogeneity == "HET":
            kept["tau"] = sample.named["tau"][..., rank[rank > 0] - 1]
        if studies.gaps.size:
            kept["cutpoint"] = sample.beta @ joint.cutpoints[1:].T
        further = {name: kept[name] for name in ("tau", "sigma", "cutpoint") if name in kept}
        return sample.run(kept, compared, {"effect": monitored} | further)

    def _effects(self, coefficients: Coefficients, predictor: Predictor, run: Run) -> Effects:
        size = len(predictor.C)
        if self.inconsistency:
            return Unrelated.of(coefficients, run.compared, size)
        effects = coefficients.combine(predictor.rows)
        assert isinstance(effects, Posterior)
        if "tau" not in run.draws:
            return effects
        return replace(effects, tau=np.concatenate(_taus(run, size)))

    def direct(self, registry: Registry, fit: Estimate) -> dict[str, Separate]:
        """Each comparison from its own studies; random effects take the network's tau."""
        rank, (first, second) = self._ranks(registry), registry.edges
        star, result = Star.of(registry, rank[first] > rank[second]), {}
        tau2 = np.full(len(first), fit.tau2 if self.known_tau is None else self.known_tau**2)
        if self.heterogeneity == "HET" and fit.arm_covariance:
            tau2 = contrast_variance(fit.arm_covariance.S)[first, second]
        # A single comparison has the usual model, and so its usual prior unless another was chosen.
        prior = VAGUE if self.prior_effect == LU_ADES else self.prior_effect
        single = replace(
            self,
            reference=0,
            effects_on_reference=True,
            prior_effect=prior,
            heterogeneity=None,
            inconsistency=None,
        )
        single = replace(single, common="common" in fit.models, random="random" in fit.models)
        studies = single.studies(star.registry)
        tau = np.sqrt(tau2)[star.registry.treat[1::2] - 1][studies.study]
        usual = Predictor.of_treatments(star.registry)
        for name, joint in single._sampled(studies, usual, tau).items():
            _warn_unless_converged(single.run_of(studies, joint), "the direct estimates")
            result[name] = star.read(joint.coefficients(studies).combine(usual.C))
        return result

    def split_node(self, registry: Registry, first: int, second: int) -> dict[str, Floats]:
        if self.heterogeneity:
            raise DataError(
                "HOM and HET have no node split.", 'Use method="SIDDE", or random=True.'
            )
        studies, found = self.studies(registry), {}
        a, b = sorted((first, second), key=studies.rank.__getitem__)
        if not inconsistency.has_indirect_evidence(registry, a, b):
            return {}
        predictor, L = inconsistency.node_split(registry, studies.rank, a, b)
        for name, joint in self._sampled(studies, predictor).items():
            assert joint.sample is not None
            both = studies.of_cause(joint.sample.beta, registry.size) @ L.T
            run = joint.sample.run({}, np.array([[b, b], [a, a]]), {"effect": both})
            _warn_unless_converged(run, "a node split")
            found[name] = np.concatenate(both).T * (1 if b == first else -1)
        return found

    def describe(self, fit: Estimate) -> Description:
        joint = next(iter(fit.joint.values()))
        unrelated = [
            "Unrelated mean effects: consistency is not assumed. Each study's arms are compared "
            "with the reference, or else with the first of them in the order of the treatments"
        ]
        return Description(
            f"Bayesian model with {joint.describe_likelihood()}",
            [*(unrelated if self.inconsistency else []), *self.shared_details(fit)],
            inference=self.sampler_details(joint.studies, fit.runs),
        )

    def sampler_details(self, studies: Observations, runs: Mapping[str, Run]) -> list[str]:
        effect = f"{'' if self.sm == 'probit' else 'log '}{title(self.sm)}s {self.prior_effect}"
        baseline = "baseline" if self.textbook else "each study's mean"
        priors = f"Priors: {effect}; {baseline} {BASELINES[self.sm]} {self.prior_baseline}"
        if self.heterogeneity:
            priors = f"Lu and Ades' {self.heterogeneity} model; prior for {effect}"
        elif self.random:
            priors += f"; tau {self.describe_prior_tau()}"
        return [
            priors + (f"; gaps between cut-points {GAPS}" if studies.gaps.size else ""),
            f"Hamiltonian Monte Carlo with {self.chains} chains of {self.draws} draws after "
            f"{self.warmup} for warm-up, seed {self.seed}",
            *(f"{name.capitalize()} effects: {run}" for name, run in runs.items()),
            "Estimates are posterior medians; p is twice the probability of the less likely sign",
        ]

    def checked(self, given: Set[str]) -> Self:
        if not self.heterogeneity:
            if "prior_tau" in given and not self.random:
                raise DataError("prior_tau needs random=True.")
            textbook, on_reference = "prior_baseline" in given, "prior_effect" in given
            return replace(self, textbook=textbook, effects_on_reference=on_reference)
        if self.sm != "OR" or self.inconsistency:
            raise DataError(
                "HOM and HET are consistency models of odds ratios.",
                "Use random=True in place of heterogeneity=.",
            )
        if ("common" in given and self.common) or ("random" in given and not self.random):
            raise DataError(
                "HOM and HET are random effects models only. Leave out common and random."
            )
        if unused := given & {"prior_tau", "prior_baseline"}:
            raise DataError(f"HOM and HET fix {min(unused)}.", "Leave it out, or use random=True.")
        prior = self.prior_effect if "prior_effect" in given else LU_ADES
        return replace(self, common=False, random=True, prior_effect=prior)

    @property
    def assumes_consistency(self) -> bool:
        return not self.inconsistency

    def holding_heterogeneity(self, registry: Registry, fit: Estimate) -> Self | None:
        """At the posterior median of tau, if there is only one."""
        if self.heterogeneity or registry.kind == "competing":
            return None
        return replace(self, known_tau=fit.tau2**0.5)

    @property
    def alternative_priors(self) -> list[tuple[str, str]]:
        """A narrow and a uniform prior for each quantity that has one to choose."""
        choices = [("effect", "normal(0, 2)"), ("effect", "uniform(-5, 5)")]
        if self.random and not self.heterogeneity:
            choices += OTHER_TAU_PRIORS
        return choices


def own_hyperparameters(sample: Sample, studies: Observations) -> dict[str, Floats]:
    """Each (chains, draws), for the studies' cause."""
    return {name: values[..., studies.observed.cause] for name, values in sample.named.items()}


def _taus(run: Run, size: int) -> Floats:
    """(chains, draws, treatments): of each treatment against the first in rank."""
    tau = np.atleast_3d(run.draws["tau"]) * np.ones(size - 1)
    return np.insert(tau, run.compared[1, 0], 0, axis=-1)


def _limits(draws: Floats, level: float) -> tuple[float, float]:
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2]).tolist()
    return lower, upper


def _warn_unless_converged(run: Run, what: str) -> None:
    if not run.converged:
        warn(f"The sampler may not have converged for {what} ({run}). Raise draws=.")


def doubts_of_convergence(runs: Mapping[str, Run]) -> list[Note]:
    return [
        Note(
            Message(
                f"The sampler may not have converged for {name} effects ({run}).",
                "Raise draws= and warmup=, or use narrower priors, before relying on the results.",
            )
        )
        for name, run in runs.items()
        if not run.converged
    ]


def bounded_by_the_prior(
    studies: Observations, predictor: Predictor, separation: Separation
) -> list[Note]:
    first = studies.rank.argmin()
    part = studies.bounded_parts(predictor if predictor.Z is None else None)
    linked = separation.estimable(predictor.rows - predictor.rows[first])
    loose: Ints = np.flatnonzero((part != part[first]) & linked)
    text = Message(
        "Zero cells leave the effects of {} bounded by the prior alone.", "See prior_sensitivity()."
    )
    return [Note(text, loose)] if len(loose) else []


def pulled_by_the_baselines(studies: Observations, prior: Prior, effects: Effects) -> list[Note]:
    """A prior on the first arm's level draws that arm towards its mean, and so moves the effects.

    With the sd s, a study at the distance m from that mean tilts the log posterior of its contrasts
    by about m / (2 s^2), and one without events by a further 0.4 / s. That moves an effect by the
    sum of the tilts times its variance.
    """
    registry = studies.registry
    if registry.kind != "events":
        return []
    mean, low, high = prior.value(np.array([0.0, -1.0, 1.0]))
    sd, events = (high - low) / 2, registry.study_total(registry.event)
    m = np.abs(np.log((events + 0.5) / (registry.study_total(registry.nonevent) + 0.5)) - mean)
    tilt = np.nan_to_num(m / (2 * sd**2) + 0.4 / sd * (events == 0))
    first = studies.rank.argmin()
    moved = np.bincount(registry.treat, tilt) * np.nan_to_num(effects.seTE[:, first])
    text = Message(
        "With so few events, the prior on each study's baseline arm can move the effects of {} by "
        "a quarter of a standard error or more, and make them depend on the reference.",
        "Leave out prior_baseline, whose default has no such pull.",
    )
    return [Note(text, pulled)] if len(pulled := np.flatnonzero(moved > 0.25)) else []
