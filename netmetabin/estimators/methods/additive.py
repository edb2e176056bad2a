"""The additive model of components (Rücker et al. 2020b).

A row of C marks the components of a treatment, whose level is then C beta. With B for the contrasts
of the studies or designs that another method has summarised, and W for their weights,

    X = B C,        beta = (X' W X)+ X' W y,        Cov(beta) = (X' W X)+.

A combination c' beta is identified if c lies in the row space of X. That can hold across the parts
of a disconnected network. Q less that of the usual model, with a level for each treatment, tests
additivity.

References
----------
Rücker et al. (2020b). Biometrical Journal 62:808-821.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.effects import Comparisons, Effects, Note, Test
from netmetabin.estimators.core.predictor import orthonormal
from netmetabin.estimators.engines.few_studies import for_few_studies
from netmetabin.estimators.engines.least_squares import IntervalMethod, Regression, TauMethod
from netmetabin.estimators.methods import edges
from netmetabin.estimators.methods.estimate import Estimate
from netmetabin.estimators.methods.method import Method
from netmetabin.network.graph import components
from netmetabin.network.registry import Registry

ALPHA = 0.05


@dataclass(frozen=True)
class Components:
    """The fitted model."""

    X: Floats
    regression: Regression  # on an orthonormal basis of X
    back: Floats  # from its coefficients to beta
    tau2: float
    intervals: IntervalMethod
    usual: Regression  # with a level for each treatment

    @cached_property
    def additive(self) -> Test:
        return Test(self.regression.solve().Q, self.regression.df)

    @cached_property
    def standard(self) -> Test:
        return Test(self.usual.solve().Q, self.usual.df)

    @property
    def difference(self) -> Test:
        return self._difference(0.0)

    @property
    def difference_random(self) -> Test:
        """Heterogeneity alone inflates the difference, so this allows for the usual model's."""
        return self._difference(np.nan_to_num(self.usual.tau2("DL", self.usual.solve())))

    def _difference(self, tau2: float) -> Test:
        Q, df = (
            self.regression.solve(tau2).Q - self.usual.solve(tau2).Q,
            self.regression.df - self.usual.df,
        )
        return Test(max(Q, 0.0) if df else 0.0, df)

    def effects(self, rows: Floats, model: str) -> Effects:
        """Of any combinations of the components; those in one ``part`` can be compared."""
        C, random = rows @ self.back, model == "random"
        if random and self.intervals != "Wald":
            effects: Effects = for_few_studies(self.intervals, self.regression, self.tau2, C)
        else:
            fit = self.regression.solve(np.nan_to_num(self.tau2) if random else 0.0)
            effects = Effects(C @ fit.beta, C @ fit.cov @ C.T)
        return replace(effects, part=self._parts(rows))

    def _parts(self, rows: Floats) -> Ints:
        unidentified = rows @ scipy.linalg.null_space(self.X.T @ self.X, 1e-10)
        return components(scipy.spatial.distance.cdist(unidentified, unidentified) < 1e-6)


@dataclass(frozen=True, kw_only=True)
class Additive(Method):
    """Another method's evidence, under the additive model."""

    name = "additive"
    sources = ("Rücker et al. 2020b",)
    splits = ()
    links_parts = True
    pools_study_effects = True

    base: Method
    C: Floats  # (the data's treatments, components)

    @classmethod
    def of(cls, base: Method, C: Floats, random: bool) -> Self:
        return cls(base=base, C=C, sm=base.sm, common=base.common or not random, random=random)

    def prepare(self, registry: Registry) -> Registry:
        return self.base.prepare(registry)

    def components(self, registry: Registry) -> Components:
        B, y, v = self._summaries(registry)
        X = B @ self.C[registry.treatments]
        X[np.abs(X) < 1e-12 * np.abs(B).max()] = 0
        if not X.any():
            raise EstimationError("No study compares treatments that differ in a component.")
        basis, back, _ = orthonormal(X)
        regression, usual = Regression(basis, y, v), Regression(orthonormal(B).basis, y, v)
        estimator, preset = self.tau_estimator
        tau2 = regression.tau2(estimator, regression.solve()) if preset is None else preset**2
        tau2 = tau2 if self.random else np.nan
        return Components(X, regression, back, tau2, self.interval_method, usual)

    def _summaries(self, registry: Registry) -> tuple[Floats, Floats, Floats]:
        """B, y and the variances. A method without summaries gives its estimates, whitened."""
        if (evidence := self.base.evidence(registry)) is not None:
            B = scipy.sparse.csr_array(evidence.contrasts).toarray()
            return B, evidence.rows("y"), evidence.rows("v")
        part, rows, levels = registry.parts(), [], []
        for piece in (registry.keep(part[registry.treat] == each) for each in np.unique(part)):
            effects = self.base.estimate(piece).models["common"]
            anchor = np.isfinite(effects.seTE).argmax(
                axis=1
            )  # the first that each can be compared with
            B = (np.eye(piece.size) - np.eye(piece.size)[anchor])[anchor != np.arange(piece.size)]
            B = np.linalg.solve(np.linalg.cholesky(B @ effects.cov @ B.T), B)
            levels.append(B @ effects.theta)
            rows.append(B @ np.eye(registry.size)[np.isin(registry.treatments, piece.treatments)])
        return np.vstack(rows), np.concatenate(levels), np.ones(sum(map(len, levels)))

    def estimate(self, registry: Registry) -> Estimate:
        fit, notes = self.components(registry), []
        test = fit.difference_random if self.random else fit.difference
        if test.pval < ALPHA:
            text = (
                "The components' effects do not seem to add up (test of additivity: "
                f"p = {test.pval:.2g}). Rely on the usual model, or add an interaction "
                "as a column of C_matrix."
            )
            notes.append(Note(text))
        if registry.parts().any():
            text = (
                "No study links the parts of this network. Comparisons between them rest on the "
                "components adding up, which the data cannot test there."
            )
            notes.append(Note(text))
        models = {name: fit.effects(self.C[registry.treatments], name) for name in self.models}
        total = fit.additive if self.base.pools_study_effects else Test()
        estimated = self.random and self.tau_estimator[1] is None and fit.regression.df > 0
        limits = fit.regression.tau2_limits if estimated else None
        return Estimate(models, total, tau2=fit.tau2, tau2_limits=limits, notes=tuple(notes))

    def direct(self, registry: Registry, fit: Estimate) -> Mapping[str, Comparisons]:
        base = replace(self.base, common=True, random=self.random)
        return base.direct(registry, replace(fit, phi=1.0))

    def study_effects(self, registry: Registry) -> tuple[Floats, Floats]:
        return edges.study_effects(self.base, registry)

    def details(self, fit: Estimate) -> list[str]:
        title, *lines = self.base.details(replace(fit, phi=1.0))
        lines = lines if self.random else []
        return ["Additive model of components", f"On the evidence of: {title}", *lines]

    def why_not_estimable(self) -> str:
        return "The studies do not tell their components' effects apart."

    @property
    def interval_method(self) -> IntervalMethod:
        return self.base.interval_method if self.random else "Wald"

    @property
    def tau_estimator(self) -> tuple[TauMethod, float | None]:
        return self.base.tau_estimator
