"""The additive model of components (Rücker et al. 2020b).

A row of C marks the components of a treatment, whose level is then C beta. That is a predictor,
which least squares, the likelihoods and the sampler fit in one stage. A trial with an empty arm
then counts, and a combination c' beta can be known across the parts of a disconnected network.

The Mantel-Haenszel methods have no such form, and take two stages. The first gives their estimates
y of contrasts B of the treatments, with the variances v. The second regresses y on B C. A trial
whose zero cells leave the first stage no finite estimate is lost.

Additivity is tested against the usual model, with a level for each treatment: by the fall in Q, or
by the likelihood ratio. Penalties and priors differ between the two models, so there it is Wald's
test that the usual model's levels lie in the span of C. Heterogeneity alone inflates all of these,
so random effects take the usual model's tau.

References
----------
Rücker et al. (2020b). Biometrical Journal 62:808-821.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.data.arms import Change
from netmetabin.errors import DataError, EstimationError
from netmetabin.estimators.core.effects import Note, Separate, Test
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.separation import Separation
from netmetabin.estimators.engines.least_squares import IntervalMethod, LinearModel, TauMethod
from netmetabin.estimators.methods import edges
from netmetabin.estimators.methods.bayes.bayes import Bayes
from netmetabin.estimators.methods.estimate import Description, Estimate, nested_test
from netmetabin.estimators.methods.iv import LeastSquares
from netmetabin.estimators.methods.method import Method, OfAnyPredictor
from netmetabin.network.registry import Registry

ALPHA = 0.05
LOST = "zero cells leave the first stage no finite estimate between some of its arms"


@dataclass(frozen=True, kw_only=True)
class Additive(Method):
    """Another method, under the additive model."""

    name = "additive"
    sources = ("Rücker et al. 2020b",)
    splits = ()
    links_parts = True
    pools_study_effects = True

    base: Method
    C: Floats  # (the data's treatments, components)

    @classmethod
    def of(cls, base: Method, C: Floats) -> Self:
        if isinstance(base, Bayes) and (base.heterogeneity or base.inconsistency):
            raise DataError(
                "HOM, HET and unrelated mean effects have no components.",
                "Leave out heterogeneity= and inconsistency=.",
            )
        if not isinstance(base, OfAnyPredictor) and (base.random or base.takes_observations):
            raise DataError(
                f"Components cannot be fitted to this model of method={base.name!r}. Use "
                'method="Bayes"; or for counts of events method="NCH", exact=True, or method="IV".'
            )
        return cls(base=base, C=C, sm=base.sm, common=base.common, random=base.random)

    @property
    def in_two_stages(self) -> bool:
        return not isinstance(self.base, OfAnyPredictor)

    def prepare(self, registry: Registry) -> Registry:
        base = self.base
        return (base.informative if isinstance(base, OfAnyPredictor) else base.prepare)(registry)

    def estimate(self, registry: Registry) -> Estimate:
        predictor = Predictor(self.C[registry.treatments])
        if not predictor.differences(registry).any():
            raise EstimationError("No study compares treatments that differ in a component.")
        if isinstance(self.base, OfAnyPredictor):
            fit = self.base.fit(registry, predictor)
            fit = replace(fit, tests=_additivity(self.base, registry, predictor, fit))
        else:
            fit = _in_two_stages(self.base, registry, predictor)
        if (test := fit.tests[self.models[-1]]).pval < ALPHA:
            text = (
                "The components' effects do not seem to add up (test of additivity: "
                f"p = {test.pval:.2g}). Rely on the usual model, or add an interaction "
                "as a column of C_matrix."
            )
            fit = fit.noting(Note(text))
        if registry.parts().any():
            text = (
                "No study links the parts of this network. Comparisons between them rest on the "
                "components adding up, which the data cannot test there."
            )
            fit = fit.noting(Note(text))
        models = {name: fit.models[name] for name in self.models}
        fit = replace(fit, models=models, evidence=None)
        return fit if self.random else replace(fit, tau2=np.nan, tau2_limits=None)

    def direct(self, registry: Registry, fit: Estimate) -> Mapping[str, Separate]:
        return self.base.direct(registry, fit)

    def study_effects(self, registry: Registry) -> tuple[Floats, Floats]:
        return edges.study_effects(self.base, registry)

    def describe(self, fit: Estimate) -> Description:
        own = self.base.describe(fit)
        if self.in_two_stages:
            how = f"In two stages, by least squares on the estimates of: {own.title}"
        else:
            how = f"Fitted in one stage by: {own.title}"
        heterogeneity = own.heterogeneity if self.random else []
        title, model = "Additive model of components", [how, *own.model]
        return Description(title, model, [], heterogeneity, own.inference)

    def why_not_estimable(self) -> str:
        return (
            "The studies do not tell their components' effects apart, or zero cells leave no "
            "finite estimate."
        )

    @property
    def needs_whole_counts(self) -> bool:
        return self.base.needs_whole_counts

    @property
    def interval_method(self) -> IntervalMethod:
        return self.base.interval_method

    @property
    def tau_estimator(self) -> tuple[TauMethod, float | None]:
        return self.base.tau_estimator


def _additivity(
    base: OfAnyPredictor, registry: Registry, predictor: Predictor, fit: Estimate
) -> dict[str, Test]:
    """The test under each model; and "usual", that model's own Q."""
    if isinstance(base, LeastSquares):  # as in R
        base = replace(base, method_tau="DL", tau_preset=None)
    usual = Predictor.of_treatments(registry)
    if Separation.of_design(registry, usual).rank == Separation.of_design(registry, predictor).rank:
        none = Test(0.0, 0)
        return {"common": none, "random": none, "usual": fit.total if fit.evidence else none}
    wide = base.fit(registry, usual)
    if wide.misfit:
        tests = {name: nested_test(fit, wide, name) for name in wide.coefficients}
    else:
        parts = registry.parts()[:, None] == np.unique(registry.parts())
        L = scipy.linalg.null_space(np.hstack([predictor.C, parts]).T).T
        tests = {name: each.wald_test(L) for name, each in wide.coefficients.items()}
    return {"common": Test(), **tests, "usual": wide.total if wide.evidence else Test(0.0, 0)}


def _in_two_stages(base: Method, registry: Registry, predictor: Predictor) -> Estimate:
    changes: tuple[Change, ...] = ()
    if (evidence := base.evidence(registry)) is not None:
        B = scipy.sparse.csr_array(evidence.contrasts).toarray()
        y, v = evidence.rows("y"), evidence.rows("v")
    else:
        B, y, anchor = _whitened_estimates(base, registry)
        own = anchor[registry.treat]
        split = registry.study_total(own != own[registry.study.searchsorted(registry.study)]) > 0
        v, changes = (
            np.ones(len(y)),
            (Change(registry.arm[split], "lost", LOST),) * int(split.any()),
        )
    X = B @ predictor.C
    X[np.abs(X) < 1e-12 * np.abs(B).max()] = 0
    if not X.any():
        raise EstimationError(f"No component has an estimate, as {LOST}.", 'Use method="LRP".')
    additive, usual = LinearModel.of(X, y, v), LinearModel.of(B, y, v).misfit(0.0)
    fit = Estimate.of(predictor, {"common": additive.coefficients()})
    tests = {"common": additive.misfit(0.0).less(usual), "usual": usual}
    return replace(fit, tests=tests, changes=changes)


def _whitened_estimates(base: Method, registry: Registry) -> tuple[Floats, Floats, Ints]:
    """B and y, of variance 1; and for each treatment the first that it can be compared with."""
    part, rows, levels, anchors = registry.parts(), [], [], np.arange(registry.size)
    for each in np.unique(part):
        own = np.flatnonzero(part == each)
        effects = base.estimate(registry.keep(part[registry.treat] == each)).models["common"]
        anchor = (np.isfinite(effects.seTE) | np.eye(len(own), dtype=bool)).argmax(axis=1)
        B = (np.eye(len(own)) - np.eye(len(own))[anchor])[anchor != np.arange(len(own))]
        B = np.linalg.solve(np.linalg.cholesky(B @ effects.cov @ B.T), B)
        levels.append(B @ effects.theta)
        rows.append(B @ np.eye(registry.size)[own])
        anchors[own] = own[anchor]
    return np.vstack(rows), np.concatenate(levels), anchors
