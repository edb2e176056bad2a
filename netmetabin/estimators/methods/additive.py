"""The additive model of components (Rücker et al. 2020b).

A row of C marks the components of a treatment, whose level is then C beta. That is a predictor,
which least squares, the likelihoods and the sampler fit in one stage. A trial with an empty arm
then counts, and a combination c' beta can be known across the parts of a disconnected network.

The Mantel-Haenszel methods have no such form, and take two stages. The first gives their estimates
y of contrasts B of the treatments, with the variances v. The second regresses y on B C. A trial
whose zero cells leave the first stage no finite estimate is lost.

References
----------
Rücker et al. (2020b). Biometrical Journal 62:808-821.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.data.arms import Change
from netmetabin.errors import DataError, EstimationError
from netmetabin.estimators.core.effects import Note, Test
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.engines.least_squares import LinearModel
from netmetabin.estimators.methods.borrowing import (
    Borrowing,
    against_usual,
    refuse_other_models,
    with_limits,
)
from netmetabin.estimators.methods.estimate import Estimate
from netmetabin.estimators.methods.iv import LeastSquares
from netmetabin.estimators.methods.method import Method, OfAnyPredictor
from netmetabin.network.registry import Registry

ALPHA = 0.05
LOST = "zero cells leave the first stage no finite estimate between some of its arms"


@dataclass(frozen=True, kw_only=True)
class Additive(Borrowing):
    """Another method, under the additive model."""

    name = "additive"
    sources = ("Rücker et al. 2020b",)
    title = "Additive model of components"

    C: Floats  # (the data's treatments, components)

    @classmethod
    def of(cls, base: Method, C: Floats) -> Self:
        refuse_other_models(base, "components")
        if not isinstance(base, OfAnyPredictor) and (base.random or base.takes_observations):
            raise DataError(
                f"Components cannot be fitted to this model of method={base.name!r}. Use "
                'method="Bayes"; or for counts of events method="NCH", exact=True, or method="IV".'
            )
        return cls(base=base, C=C).like_its_base()

    def estimate(self, registry: Registry) -> Estimate:
        predictor = Predictor(self.C[registry.treatments])
        if not predictor.differences(registry).any():
            raise EstimationError("No study compares treatments that differ in a component.")
        if isinstance(self.base, OfAnyPredictor):
            fit = _in_one_stage(self.base, registry, predictor)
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
        return self.as_reported(fit)

    def why_not_estimable(self) -> str:
        return (
            "The studies do not tell their components' effects apart, or zero cells leave no "
            "finite estimate."
        )


def _in_one_stage(base: OfAnyPredictor, registry: Registry, predictor: Predictor) -> Estimate:
    """With the test of additivity under each model; and "usual", that model's own Q."""
    fit = with_limits(base, registry, predictor, base.fit(registry, predictor))
    models = {name: each.combine(predictor.C) for name, each in fit.coefficients.items()}
    if isinstance(base, LeastSquares):  # as in R
        base = replace(base, method_tau="DL", tau_preset=None)
    usual = base.fit(registry, Predictor.of_treatments(registry))
    tests = {"common": Test(), **against_usual(registry, predictor, fit, usual)}
    tests["usual"] = usual.total if usual.evidence else Test(0.0, 0)
    return replace(fit, models=models if fit.misfit else fit.models, tests=tests, usual=usual)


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
