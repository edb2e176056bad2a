"""Meta-regression within the Bayesian model (Dias et al. 2013b).

A vague prior means something only on a known scale. So with a covariate's mean m and standard
deviation s over the studies, the sampler draws d* and g* in

    d_t + g_t z = d*_t + g*_t (z - m) / s,    so that    g = g* / s    and    d = d* - g* m / s.

The prior of the effects then holds at the covariates' means, and that of a slope is normal(0, 10)
for one standard deviation, whatever the units. That linear map is the separation's basis.

The slopes on the baseline risk multiply the studies' own parameters, and so are no columns of a
predictor. `on_baseline` draws them, and they follow the other coefficients here. With the error
variance e in the observed baselines, whose variance is v, vague priors for the baselines show a
slope of about -e / v where there is none, since that error is also in each effect.

The joint test takes the slopes' posterior as normal, and is Wald's.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats, Mask
from netmetabin.errors import DataError, Message
from netmetabin.estimators.core.draws import DrawnCoefficients
from netmetabin.estimators.core.effects import Note
from netmetabin.estimators.core.separation import Separation
from netmetabin.estimators.engines.glmm.equations import Glmm
from netmetabin.estimators.engines.glmm.observations import Observations, ranks
from netmetabin.estimators.engines.glmm.on_baseline import SPREAD, STANDARD, OnBaseline
from netmetabin.estimators.engines.glmm.scoring import own_levels
from netmetabin.estimators.methods.bayes.bayes import (
    BASELINES,
    VAGUE,
    Bayes,
    doubts_of_convergence,
    own_hyperparameters,
)
from netmetabin.estimators.methods.estimate import Estimate
from netmetabin.estimators.methods.terms import Interactions, Terms
from netmetabin.network.registry import Registry


class OnBaselineRisk(NamedTuple):
    centre: float | None  # by default the mean of the reference's arms
    exchangeable: bool


def by_sampling(
    method: Bayes, registry: Registry, terms: Terms, asked: OnBaselineRisk | None
) -> Interactions:
    if method.heterogeneity:
        raise DataError(
            "HOM and HET have no regression.", "Use random=True in place of heterogeneity=."
        )
    studies = Observations.of(registry, method.sm, ranks(registry, terms.reference))
    predictor = terms.predictor(registry)
    method = replace(method, textbook=True) if asked else method  # mu must be the reference's level
    basis, differences = _standardising(studies, terms), predictor.differences(registry)
    sampled = replace(Separation.of_rows(differences), basis=basis)
    X, basic = studies.X(predictor, sampled), (registry.size - 1) * studies.spread.shape[1]
    baseline = _Baselines.of(studies, terms, asked) if asked else None
    further = np.eye(baseline.X.shape[1] if baseline else 0)
    separation = Separation.of_rows(scipy.linalg.block_diag(differences, further))
    separation = replace(separation, basis=scipy.linalg.block_diag(basis, further))
    every = np.eye(separation.rank)
    known = every[separation.estimable(every)]  # only the prior would speak of the others
    tested = known[~known[:, : registry.size - 1].any(axis=1)]
    coefficients, runs, joint, tau2 = {}, {}, {}, np.nan
    notes: list[Note] = []
    for name in method.models:
        model = method.glmm(studies, X, name)
        (effects, prior), *gaps = model.priors
        priors = [(slice(basic), prior), (slice(basic, effects.stop), VAGUE), *gaps]
        model = replace(model, priors=priors)
        model = baseline.added_to(model) if baseline else model
        joint[name] = method.joint(studies, predictor, sampled, model)
        sample = joint[name].sample
        assert sample is not None
        draws = studies.of_cause(sample.beta, X.shape[1])
        if baseline:
            draws = np.dstack([draws, sample.named["slope"]])
            notes = notes or baseline.doubts(sample.named["slope"])
        monitored = {"effect": draws @ (known @ separation.basis).T}
        if name == "random":
            monitored["tau"] = own_hyperparameters(sample, studies)["tau"]
            tau2 = float(np.median(monitored["tau"]) ** 2)
        runs[name] = sample.run({}, np.empty((2, 0), int), monitored)
        coefficients[name] = DrawnCoefficients.of(np.concatenate(draws), separation)
    notes += doubts_of_convergence(runs)
    fit = Estimate({}, coefficients, tau2=tau2, runs=runs, joint=joint, notes=tuple(notes))
    own = method.describe(fit)
    prior_of_slopes = f"Priors of the slopes: {VAGUE} for one standard deviation of a covariate"
    inference = [*own.inference, *([prior_of_slopes] if terms.covariates.size else [])]
    inference.append("The joint test of the slopes takes their posterior as normal")
    description = own._replace(model=baseline.details() if baseline else [], inference=inference)
    slopes = {name: each.wald_test(tested) for name, each in coefficients.items()}
    return Interactions(fit, slopes, description, baseline.centre if baseline else None)


def _standardising(studies: Observations, terms: Terms) -> Floats:
    """The matrix from d* and g* to d and g."""
    values, basic = terms.covariates, studies.registry.size - 1
    sd = np.where(values.std(axis=0) > 0, values.std(axis=0), 1)
    takes = np.delete(terms.takes(studies.registry), terms.reference, axis=0)
    to_effects = np.kron(-values.mean(axis=0) / sd, takes)
    to_slopes = np.diag((1 / sd).repeat(takes.shape[1]))
    back = np.block([[np.eye(basic), to_effects], [np.zeros_like(to_effects.T), to_slopes]])
    # The effects are sampled in the order of their ranks, so that labels cannot change the draws.
    by_rank = np.delete(studies.rank, terms.reference).argsort()
    starts = range(0, basic if terms.shared else len(back), basic)
    order = np.arange(len(back))
    order[: basic * len(starts)] = np.concatenate([start + by_rank for start in starts])
    return back[:, order]


class _Baselines(NamedTuple):
    """The regression on the baseline, for these studies."""

    X: Floats
    has_reference: Mask
    centre: float
    exchangeable: bool
    noise: float  # e / v
    scale: str

    @classmethod
    def of(cls, studies: Observations, terms: Terms, asked: OnBaselineRisk) -> "_Baselines":
        registry = studies.registry
        has = registry.has(terms.reference)[studies.arm]
        X = terms.takes(registry)[studies.treat] * has[:, None]
        level, variance = (x[registry.treat == terms.reference] for x in own_levels(studies))
        centre = float(level.mean()) if asked.centre is None else asked.centre
        noise = min(1.0, np.median(variance) / max(level.var(ddof=1), 1e-12))
        return cls(X, has, centre, asked.exchangeable, noise, BASELINES[studies.sm])

    def added_to(self, model: Glmm) -> Glmm:
        variation = OnBaseline(
            model.variation, self.X, self.has_reference, self.centre, self.exchangeable
        )
        prior = STANDARD if self.exchangeable else model.prior_baseline
        return replace(model, variation=variation, prior_baseline=prior)

    def details(self) -> list[str]:
        lines = [
            f"(baseline) is the study's parameter for the reference's {self.scale}, less "
            f"{self.centre:.4g}; its slope has the prior {VAGUE}"
        ]
        spread = f"The baselines are exchangeable in place of their prior, with the sd {SPREAD}"
        return [*lines, spread] if self.exchangeable else lines

    def doubts(self, slopes: Floats) -> list[Note]:
        if self.exchangeable or self.noise < slopes.std(axis=(0, 1)).min() / 2:
            return []
        text = Message(
            f"Chance makes up about {self.noise:.0%} of the variation in the reference's arms, "
            "which pulls the slope on the baseline towards -1 even if there is none.",
            "Check it with exchangeable_baselines=True.",
        )
        return [Note(text)]
