"""Meta-regression within the Bayesian model (Dias et al. 2013b).

The covariates are centred and scaled for the sampler. So the prior of the effects holds at their
means, and that of a slope is normal(0, 10) for one standard deviation, whatever the units.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netmetabin.analyses.covariates.terms import Interactions, Terms
from netmetabin.arrays import Floats, Mask
from netmetabin.errors import DataError, listing
from netmetabin.estimators.core.draws import Posterior
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.core.predictor import orthonormal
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
from netmetabin.fits.view import FitView


class BaselineTerm(NamedTuple):
    centre: float | None  # by default the mean of the reference's arms
    exchangeable: bool


def by_sampling(view: FitView, terms: Terms, baseline: BaselineTerm | None = None) -> Interactions:
    method, registry = view.method, view.registry
    assert isinstance(method, Bayes)
    if method.heterogeneity:
        raise DataError(
            "HOM and HET have no regression. Use random=True in place of heterogeneity=."
        )
    studies = Observations.of(registry, view.sm, ranks(registry, terms.reference))
    X, back = _standardised(studies, terms)
    estimable, details = _estimable(studies, terms), []
    basic = (registry.size - 1) * studies.spread.shape[1]
    if baseline:
        on_baseline = _Baselines.of(view, studies, terms, baseline)
        estimable, details = np.append(estimable, on_baseline.estimable), on_baseline.details()
    models, slopes, runs, joint, tau2 = {}, {}, {}, {}, np.nan
    warnings: list[str] = []
    for name in view.models:
        model = method.glmm(studies, X, name)
        (effects, prior), *gaps = model.priors
        priors = [(slice(basic), prior), (slice(basic, effects.stop), VAGUE), *gaps]
        model = replace(model, priors=priors)
        joint[name] = method.joint(studies, on_baseline.added_to(model) if baseline else model)
        sample = joint[name].sample
        assert sample is not None
        draws = studies.of_cause(sample.beta, X.shape[1]) @ back.T
        if baseline:
            draws = np.dstack([draws, sample.named["slope"]])
            warnings = warnings or on_baseline.doubts(sample.named["slope"])
        monitored = {"effect": draws[..., estimable]}
        if name == "random":
            monitored["tau"] = own_hyperparameters(sample, studies)["tau"]
            tau2 = float(np.median(monitored["tau"]) ** 2)
        runs[name] = sample.run({}, np.empty((2, 0), int), monitored)
        models[name] = Posterior.of(np.insert(draws, 0, 0, axis=-1))
        tested = estimable & (np.arange(len(estimable)) >= registry.size - 1)
        slopes[name] = _wald(np.concatenate(draws)[:, tested])
    details += method.sampler_details(studies, runs)
    if terms.covariates.size:
        details.append(f"Priors of the slopes: {VAGUE} for one standard deviation of a covariate")
    details.append("The joint test of the slopes takes their posterior as normal")
    warnings += [note.text for note in doubts_of_convergence(runs)]
    return Interactions(
        models, estimable, slopes, Test(), tau2, view.method_title, details, warnings, joint
    )


def _standardised(studies: Observations, terms: Terms) -> tuple[Floats, Floats]:
    """X with standardised covariates, and the matrix from its coefficients to the user's."""
    values, indicators = terms.covariates, np.eye(studies.registry.size)
    sd = np.where(values.std(axis=0) > 0, values.std(axis=0), 1)
    scaled = terms._replace(covariates=(values - values.mean(axis=0)) / sd)
    basic = studies.registry.size - 1
    takes = np.ones((basic, 1)) if terms.shared else np.eye(basic)  # each effect's slope
    to_effects = np.kron(-values.mean(axis=0) / sd, takes)
    to_slopes = np.diag((1 / sd).repeat(takes.shape[1]))
    back = np.block([[np.eye(basic), to_effects], [np.zeros_like(to_effects.T), to_slopes]])
    # The effects are sampled in the order of their ranks, so that labels cannot change the draws.
    by_rank = np.delete(studies.rank, terms.reference).argsort()
    starts = range(0, basic if terms.shared else len(back), basic)
    order = np.arange(len(back))
    order[: basic * len(starts)] = np.concatenate([start + by_rank for start in starts])
    return scaled.matrix(indicators[studies.treat], studies.study)[:, order], back[:, order]


def _estimable(studies: Observations, terms: Terms) -> Mask:
    """Of the coefficients; only the prior would speak of the others."""
    registry = studies.registry
    X = terms.matrix(np.eye(registry.size)[registry.treat], registry.study)
    return orthonormal(X - X[registry.study.searchsorted(registry.study)]).estimable


def _wald(draws: Floats) -> Test:
    if not draws.size:
        return Test(0.0, 0)
    mean = draws.mean(axis=0)
    return Test(float(mean @ np.linalg.solve(np.atleast_2d(np.cov(draws.T)), mean)), len(mean))


class _Baselines(NamedTuple):
    """The regression on the baseline, for these studies."""

    X: Floats
    has_reference: Mask
    estimable: Mask
    centre: float
    exchangeable: bool
    noise: float  # the share of the observed baselines' variance that is chance
    scale: str

    @classmethod
    def of(
        cls, view: FitView, studies: Observations, terms: Terms, asked: BaselineTerm
    ) -> "_Baselines":
        registry = studies.registry
        if registry.reported:
            raise DataError(
                "A regression on the baseline risk needs one count of events in every arm."
            )
        has = registry.has(terms.reference)
        if not terms.shared and not has.all():
            raise DataError(
                "A slope for each treatment needs the reference in every study, unlike "
                f'{view.arms.name_studies(registry.arm[~has])}. Use assumption="common".'
            )
        others = np.delete(np.eye(registry.size), terms.reference, axis=1)[registry.treat]
        X = (others.sum(axis=1, keepdims=True) if terms.shared else others) * has[:, None]
        # A slope needs a treatment that met the reference in two studies.
        twice = (others * has[:, None]).sum(axis=0) > 1
        estimable = twice.any(keepdims=True) if terms.shared else twice
        if not estimable.all():
            once = listing(np.delete(view.labels, terms.reference)[~twice])
            remedy = (
                "Choose another reference_group." if terms.shared else 'Use assumption="common".'
            )
            raise DataError(
                f"{once} met the reference in fewer than two studies, which gives no slope on its "
                f"risk. {remedy}"
            )
        level, variance = (x[registry.treat == terms.reference] for x in own_levels(studies))
        centre = float(level.mean()) if asked.centre is None else asked.centre
        noise = min(1.0, np.median(variance) / max(level.var(ddof=1), 1e-12))
        at, scale = studies.arm, BASELINES[studies.sm]
        return cls(X[at], has[at], estimable, centre, asked.exchangeable, noise, scale)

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

    def doubts(self, slopes: Floats) -> list[str]:
        """Were there no slope, vague priors for the baselines would show one of about -noise."""
        if self.exchangeable or self.noise < slopes.std(axis=(0, 1)).min() / 2:
            return []
        return [
            f"Chance makes up about {self.noise:.0%} of the variation in the reference's arms, "
            "which pulls the slope on the baseline towards -1 even if there is none. Check it "
            "with exchangeable_baselines=True."
        ]
