"""Classes within the Bayesian model.

The classes' means have the prior of the effects, against the class of the first treatment in rank.
An exchangeable treatment adds sigma z, where z is standard normal and sigma a hyperparameter.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from netmetabin.arrays import Floats, Mask
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.priors import Prior
from netmetabin.estimators.core.separation import Separation
from netmetabin.estimators.engines.glmm.equations import Loadings, StudyBlock, Variation
from netmetabin.estimators.engines.glmm.fitted import ArmsFit
from netmetabin.estimators.engines.glmm.on_baseline import STANDARD
from netmetabin.estimators.methods.bayes.bayes import (
    Bayes,
    bounded_by_the_prior,
    doubts_of_convergence,
)
from netmetabin.estimators.methods.estimate import Estimate
from netmetabin.network.registry import Registry


@dataclass(frozen=True)
class WithinClasses:
    """phi is that of the other variation, and then sigma's standard normal variable."""

    other: Variation
    prior: Prior
    is_deviation: Mask  # for each element of beta

    @property
    def size(self) -> int:
        return self.other.size + 1

    def factor(self, sigma: Floats) -> Floats:
        return np.where(self.is_deviation, sigma, 1.0)

    def loadings(self, block: StudyBlock, phi: Floats) -> Loadings:
        o, G, _ = self.other.loadings(block, phi[:, :-1])
        each = np.ones((len(phi), 1, 1))  # every chain needs its own, to take a step back
        return Loadings(o * each, G * each[..., None], self.factor(self.prior.value(phi[:, -1:])))

    def log_prior(self, phi: Floats) -> Floats:
        return self.other.log_prior(phi[:, :-1]) - phi[:, -1] ** 2 / 2

    def named(self, phi: Floats) -> dict[str, Floats]:
        return self.other.named(phi[..., :-1]) | {"sigma": self.prior.value(phi[..., -1:])}


def by_sampling(
    method: Bayes, registry: Registry, C: Floats, D: Floats, prior_sigma: Prior | None
) -> tuple[Estimate, dict[str, Callable[[Floats], Floats]]]:
    """With the quantiles of sigma under each model. C and D are as in `exchangeable`."""
    studies, predictor = method.studies(registry), Predictor(np.hstack([C, D]))
    # The coefficients are drawn in the order of the ranks, so that labels cannot change the draws.
    first = np.where(predictor.C > 0, studies.rank[:, None], registry.size).min(axis=0)
    is_deviation = np.arange(len(first)) >= C.shape[1]
    order = np.lexsort((first, is_deviation))[1:]
    separation = Separation.of_design(registry, Predictor(C)).with_further(D.shape[1])
    separation = replace(separation, basis=np.eye(len(first))[:, order])
    X, means, joint = studies.X(predictor, separation), C.shape[1] - 1, {}
    for name in method.models:
        model = method.glmm(studies, X, name)
        if prior_sigma is None:
            joint[name] = method.joint(studies, predictor, separation, model)
            continue
        variation = WithinClasses(model.variation, prior_sigma, is_deviation[order])
        priors = [(slice(means), method.prior_effect), (slice(means, None), STANDARD)]
        drawn = method.sample(replace(model, priors=priors, variation=variation), studies.row)
        drawn = drawn._replace(beta=drawn.beta * variation.factor(drawn.named["sigma"]))
        joint[name] = ArmsFit.of_sample(studies, predictor, separation, drawn)
    fit = method.estimate_from(registry, joint)
    # A treatment without events is bounded by its class, if that is.
    loose = bounded_by_the_prior(
        studies, Predictor(C), Separation.of_design(registry, Predictor(C))
    )
    fit = replace(fit, notes=(*doubts_of_convergence(fit.runs), *loose))
    sigmas = {name: run.draws["sigma"] for name, run in fit.runs.items() if prior_sigma}
    return fit, {name: partial(np.quantile, draws) for name, draws in sigmas.items()}
