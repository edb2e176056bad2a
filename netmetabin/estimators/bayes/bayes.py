"""Bayesian models with the binomial likelihood; `sampler` has their equations.

References
----------
Efthimiou et al. (2019). Statistics in Medicine 38:2992-3012.
Lu and Ades (2004). Statistics in Medicine 23:3105-3124.
Yang et al. (2014). Statistical Methodology 20:105-125.
"""

import math
from collections.abc import Set
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.errors import DataError, EstimationError, require, warn
from netmetabin.estimators.bayes.posterior import Posterior
from netmetabin.estimators.estimate import ArmCovariance, Estimate, Note, Run, Separate
from netmetabin.estimators.families import LOGISTIC, Family
from netmetabin.estimators.method import Method, Treatments
from netmetabin.estimators.priors import OTHER_TAU_PRIORS, Prior, WithTauPrior, read_prior
from netmetabin.estimators.star import Star
from netmetabin.estimators.zeros import bounded_parts
from netmetabin.network.graph import contrast_variance
from netmetabin.network.registry import Registry, run_codes
from netmetabin.options import declared, option
from netmetabin.progress import track

Heterogeneity = Literal["HOM", "HET"]
VAGUE = Prior("normal", (0.0, 10.0))
LU_ADES = Prior("normal", (0.0, 1000**0.5))


@dataclass(frozen=True, kw_only=True)
class WithSampler(Method):
    seed: int = option(0, "of the sampler, and of --simulate")
    draws: int = option(2_000, "in each chain", least=10)
    warmup: int = option(1_000, "in each chain", least=10)
    chains: int = option(4, "of the sampler", least=1)
    progress: bool | None = option(None, "show the sampler's progress at once, or never")
    reference: int | None = None  # the priors of the effects are against this treatment

    def for_treatments(self, treatments: Treatments) -> Self:
        return replace(self, reference=treatments.reference())

    def sampler_settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*SAMPLING, "reference")}


SAMPLING = declared(WithSampler).keys() - declared(Method).keys()


@dataclass(frozen=True, kw_only=True)
class Bayes(WithSampler, WithTauPrior):
    name = "Bayes"
    sources = ("Efthimiou et al. 2019", "Lu and Ades 2004")
    always = {"allstudies": True}
    samples = True
    family: ClassVar[Family] = LOGISTIC

    heterogeneity: Heterogeneity | None = option(None, "a model of Lu and Ades")
    prior_effect: Prior = option(VAGUE, "for the log odds ratios", check=read_prior)
    prior_baseline: Prior = option(VAGUE, "for the studies' baseline log odds", check=read_prior)
    known_tau: float | None = None  # for refits that hold the heterogeneity

    def estimate(self, registry: Registry) -> Estimate:
        runs = {}
        if self.common:
            runs["common"] = self.run(registry, "common")
        if self.random and self.known_tau is not None:
            runs["random"] = self.run(registry, "known", np.full(len(registry.arm), self.known_tau))
        elif self.random:
            runs["random"] = self.run(registry, self.heterogeneity or "random")
        fit = Estimate(
            {name: Posterior.of(run) for name, run in runs.items()},
            runs=runs,
            notes=_notes(registry, runs),
            converged=all(run.converged for run in runs.values()),
        )
        if self.heterogeneity:
            S = _between_studies(runs["random"], registry.size)
            fit = replace(fit, arm_covariance=ArmCovariance(S, self.heterogeneity))
        if self.random and self.heterogeneity != "HET" and self.known_tau is None:
            tau2 = runs["random"].draws["tau"] ** 2
            fit = replace(fit, tau2=float(np.median(tau2)), tau2_limits=partial(_limits, tau2))
        return fit

    def run(self, registry: Registry, model: str, tau: Floats | None = None) -> Run:
        """One run of the sampler; ``tau`` is each arm's, if the model takes it as known."""
        require("numpyro", "bayes")
        from netmetabin.estimators.bayes import sampler

        rank = _ranks(registry, self.reference)
        priors = self.prior_effect, self.prior_baseline, self.prior_tau
        data = _arrange(registry, rank, np.zeros(len(registry.arm)) if tau is None else tau)
        data["priors"] = [prior.parameters for prior in priors]
        data["design_matrix"] = np.eye(registry.size)[:, 1:]  # the first in rank is held at 0
        shape = sampler.Shape(
            model=model,
            family=self.family,
            priors=tuple(prior.family for prior in priors),
            arms=len(data["n"]),
            studies=_padded(registry.k),
            treatments=registry.size,
            warmup=self.warmup,
            draws=self.draws,
        )
        seeds = np.random.SeedSequence(self.seed).generate_state(self.chains).tolist()
        chains = sampler.chains(shape, data, seeds)
        found = list(track(chains, len(seeds), "Sampling chains", self.progress))
        draws = {name: np.array([chain[name] for chain in found]) for name in found[0]}
        if not all(np.isfinite(values).all() for values in draws.values()):
            raise EstimationError(
                "The sampler gave values that are not finite. Use narrower priors."
            )
        draws["effect"] = draws["effect"][..., rank]
        if model == "HET":
            draws["tau"] = draws["tau"][..., rank[rank > 0] - 1]
        monitored = draws["effect"][..., rank > 0]
        if "tau" in draws:
            monitored = np.dstack([monitored, draws["tau"]])
        return Run(draws, int(rank.argmin()), *sampler.convergence(_normal_scores(monitored)))

    def direct(self, registry: Registry, fit: Estimate) -> dict[str, Separate]:
        """Each comparison from its own studies; random effects take the network's tau."""
        rank, (first, second) = _ranks(registry, self.reference), registry.edges
        star, result = Star.of(registry, rank[first] > rank[second]), {}
        tau2 = np.full(len(first), fit.tau2)
        if self.heterogeneity == "HET" and fit.arm_covariance:
            tau2 = contrast_variance(fit.arm_covariance.S)[first, second]
        tau = np.sqrt(tau2)[star.registry.treat[1::2] - 1].repeat(2)
        # A single comparison has the usual model, and so its usual prior unless another was chosen.
        prior = VAGUE if self.prior_effect == LU_ADES else self.prior_effect
        single = replace(self, reference=0, prior_effect=prior)
        for name in fit.models:
            run = (
                single.run(star.registry, "known", tau)
                if name == "random"
                else single.run(star.registry, name)
            )
            if not run.converged:
                warn(
                    f"The sampler may not have converged for the direct estimates ({run}). "
                    "Raise draws=."
                )
            result[name] = star.read(Posterior.of(run))
        return result

    def details(self, fit: Estimate) -> list[str]:
        effect = f"log odds ratios {self.prior_effect}"
        priors = f"Priors: {effect}; baseline log odds {self.prior_baseline}"
        if self.heterogeneity:
            priors = f"Lu and Ades' {self.heterogeneity} model; prior for {effect}"
        elif self.random:
            priors += f"; tau {self.describe_prior_tau()}"
        return [
            "Bayesian model with binomial likelihood",
            priors,
            f"NUTS with {self.chains} chains of {self.draws} draws after {self.warmup} for "
            f"warm-up, seed {self.seed}",
            *(f"{name.capitalize()} effects: {run}" for name, run in fit.runs.items()),
            "Estimates are posterior medians; p is twice the probability of the less likely sign",
        ]

    def checked(self, given: Set[str]) -> Self:
        if not self.heterogeneity:
            if "prior_tau" in given and not self.random:
                raise DataError("prior_tau needs random=True.")
            return self
        if ("common" in given and self.common) or ("random" in given and not self.random):
            raise DataError(
                "HOM and HET are random effects models only. Leave out common and random."
            )
        if unused := given & {"prior_tau", "prior_baseline"}:
            raise DataError(f"HOM and HET fix {min(unused)}. Leave it out, or use random=True.")
        prior = self.prior_effect if "prior_effect" in given else LU_ADES
        return replace(self, common=False, random=True, prior_effect=prior)

    def holding_heterogeneity(self, registry: Registry, fit: Estimate) -> Self | None:
        """At the posterior median of tau. Lu and Ades' models have no version with a known one."""
        return None if self.heterogeneity else replace(self, known_tau=fit.tau2**0.5)

    @property
    def alternative_priors(self) -> list[tuple[str, str]]:
        """A narrow and a uniform prior for each quantity that has one to choose."""
        choices = [("effect", "normal(0, 2)"), ("effect", "uniform(-5, 5)")]
        if self.random and not self.heterogeneity:
            choices += OTHER_TAU_PRIORS
        return choices


def _ranks(registry: Registry, reference: int | None) -> Ints:
    """An order of the treatments that the data decide, so that labels cannot change the draws."""
    keys = (registry.event**2, registry.event, registry.n, None)
    sums = [-np.bincount(registry.treat, key) for key in keys]
    return np.lexsort((*sums, registry.treatments != reference)).argsort()


def _padded(size: int) -> int:
    """Rounded up, so that refits without a few studies reuse the compiled sampler."""
    step = 2 ** max(4, size.bit_length() - 2)
    return math.ceil(size / step) * step


def _arrange(registry: Registry, rank: Ints, tau: Floats) -> dict[str, Any]:
    """The arms in an order of their own, padded with empty ones."""
    treat, blocks = rank[registry.treat], []
    for group in registry.groups:
        group = np.take_along_axis(group, treat[group].argsort(axis=1), axis=1)
        keys = np.hstack([registry.event[group], registry.n[group], treat[group]])
        blocks.append(group[np.lexsort(keys.T)].ravel())
    arms = np.concatenate(blocks)
    study = run_codes(registry.study[arms])
    data = {"study": study, "first": study.searchsorted(study), "treat": treat[arms]}
    data |= {"event": registry.event[arms], "n": registry.n[arms], "tau": tau[arms]}
    room = max(2 * _padded(registry.k), _padded(len(arms)))
    return {name: np.pad(values, (0, room - len(arms))) for name, values in data.items()}


def _normal_scores(draws: Floats) -> Floats:
    ranks = scipy.stats.rankdata(np.concatenate(draws), axis=0)
    return scipy.special.ndtri((ranks - 0.375) / (len(ranks) + 0.25)).reshape(draws.shape)


def _between_studies(run: Run, size: int) -> Floats:
    """The posterior mean covariance of a study's log odds, S = T^-1 B T^-T in Yang et al."""
    tau = np.concatenate(run.draws["tau"])
    tau = np.insert(tau.reshape(len(tau), -1) * np.ones(size - 1), run.anchor, 0, axis=1)
    contrasts = tau.T @ tau / len(tau) * (1 + np.eye(size)) / 2
    centre = np.eye(size) - 1 / size
    return centre @ contrasts @ centre + (run.draws["sd_baseline"] ** 2).mean()


def _limits(draws: Floats, level: float) -> tuple[float, float]:
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2]).tolist()
    return lower, upper


def _notes(registry: Registry, runs: dict[str, Run]) -> tuple[Note, ...]:
    notes = [
        Note(
            f"The sampler may not have converged for {name} effects ({run}). Raise draws= and "
            "warmup=, or use narrower priors, before relying on the results."
        )
        for name, run in runs.items()
        if not run.converged
    ]
    part = bounded_parts(registry)
    if len(loose := np.flatnonzero(part != part[next(iter(runs.values())).anchor])):
        text = (
            "Zero cells leave the effects of {} bounded by the prior alone. See "
            "prior_sensitivity()."
        )
        notes.append(Note(text, loose))
    return tuple(notes)
