"""Inverse-variance network meta-analysis, with common and random effects.

This is generalised least squares on the studies' own contrasts, which equals the weighting of
Rücker (2012). Cochran's Q is split by design as in Krahn et al. (2013).

References
----------
Krahn et al. (2013). BMC Medical Research Methodology 13:35.
Rücker (2012). Research Synthesis Methods 3:312-324.
"""

from abc import abstractmethod
from collections.abc import Set
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.effects.tails import critical
from netmetabin.errors import DataError, Message
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.effects import Note, Separate, Test
from netmetabin.estimators.core.levels import OfLevels
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.separation import Separation
from netmetabin.estimators.core.student import StudentCoefficients
from netmetabin.estimators.engines.least_squares import TAU_METHODS, TauMethod
from netmetabin.estimators.engines.summaries import Evidence, Summaries
from netmetabin.estimators.methods.correction import CorrectingStudies
from netmetabin.estimators.methods.estimate import Description, Estimate
from netmetabin.estimators.methods.method import (
    OfAnyPredictor,
    WithIntervals,
    WithTauEstimator,
    WithTauPreset,
    refuse_two_taus,
)
from netmetabin.network.registry import Registry


@dataclass(frozen=True, kw_only=True)
class LeastSquares(OfAnyPredictor, WithTauPreset, WithTauEstimator):
    """Pools a normal summary of each study, which a subclass supplies."""

    predicts = True
    pools_study_effects = True

    @abstractmethod
    def evidence(self, registry: Registry) -> Evidence: ...

    def fit(self, registry: Registry, predictor: Predictor) -> Estimate:
        evidence = self.evidence(registry)
        model, kind = evidence.model(predictor), self.interval_method
        regression, preset = model.regression, self.tau_preset
        tau2 = regression.tau2(self.method_tau) if preset is None else preset**2
        coefficients = {"common": model.coefficients(), "random": model.coefficients(tau2, kind)}
        weights = {
            name: partial(evidence.information, registry.design, added)
            for name, added in (("common", 0.0), ("random", tau2 if tau2 > 0 else 0.0))
        }
        fit = replace(
            Estimate.of(predictor, coefficients, weights),
            misfit=model.misfit,
            residual=partial(model.misfit, 0.0),
            total=model.misfit(0.0),
            tau2=tau2,
            tau2_limits=regression.tau2_limits if preset is None and regression.df else None,
            evidence=evidence,
        )
        return fit.noting(*_doubts(coefficients["random"]))

    def estimate(self, registry: Registry) -> Estimate:
        fit = super().estimate(registry)
        assert fit.evidence is not None
        designs = fit.evidence.by_design(registry.design).regression
        between = Test(designs.solve().Q, designs.df)
        return replace(fit, within=fit.total.less(between), between=between)

    def of_levels(self, registry: Registry, within: Predictor) -> OfLevels:
        return OfLevels(self.evidence(registry).likelihood, Separation.of_design(registry, within))

    def direct(self, registry: Registry, fit: Estimate) -> dict[str, Separate]:
        """Two-treatment analyses; random effects take the network's tau2."""
        effect, variance = self.study_effects(registry)
        result = {}
        for name, tau2 in (("common", 0.0), ("random", np.nan_to_num(fit.tau2))):
            weights = np.nan_to_num(1 / (variance + tau2))
            total = registry.by_edge(weights)
            total[total == 0] = np.nan
            mean = registry.by_edge(weights * np.nan_to_num(effect)) / total
            result[name] = Separate.of_edges(registry, mean, total**-0.5)
        return result

    def tau_details(self) -> list[str]:
        tau = f"tau^2 by the {TAU_METHODS[self.method_tau]} estimator, with a Q-profile interval"
        if self.tau_preset is not None:
            tau = f"tau^2 fixed, with tau = {self.tau_preset:g}"
        return [tau, "I^2 from Cochran's Q"]

    def checked(self, given: Set[str]) -> Self:
        refuse_two_taus(given)
        return super().checked(given)

    @property
    def tau_estimator(self) -> tuple[TauMethod, float | None]:
        return self.method_tau, self.tau_preset


@dataclass(frozen=True, kw_only=True)
class InverseVariance(LeastSquares, CorrectingStudies, WithIntervals):
    name = "IV"
    sources = ("Rücker 2012",)
    measures = ("OR", "RR", "RD", "ASD", "HR", "IRR")
    intervals = ("Wald", "KR", "HK", "t")
    splits = ("Back-calculation", "SIDDE")

    random: bool = True

    def evidence(self, registry: Registry) -> Evidence:
        if (reported := registry.reported) is None:
            return independent_arms(registry, *self.levels(registry))
        blocks = []
        for group in registry.groups:
            arms = registry.arm[group]
            # This matrix gives every contrast its reported variance, which is all that matters.
            cov = -reported.variance(arms[:, :, None], arms[:, None, :]) / 2
            blocks.append(Summaries.of(group, registry.treat[group], reported.level[arms], cov))
        return Evidence(blocks, registry)

    def describe(self, fit: Estimate) -> Description:
        return Description(
            "Inverse variance method",
            ["Generalised least squares, allowing for multi-arm studies"],
            heterogeneity=self.tau_details(),
            inference=self.interval_details(),
        )

    def checked(self, given: Set[str]) -> Self:
        if self.method_ci != "Wald":
            self.check_random_intervals(given)
        if self.method_ci != "KR":
            return super().checked(given)
        if "method_tau" in given and self.method_tau != "REML":
            raise DataError('method_ci="KR" is derived for REML. Leave out method_tau.')
        return replace(super().checked(given), method_tau="REML")

    def holding_heterogeneity(self, registry: Registry, fit: Estimate) -> Self:
        return replace(super().holding_heterogeneity(registry, fit), method_ci="Wald")


def independent_arms(registry: Registry, level: Floats, variance: Floats) -> Evidence:
    blocks = []
    for arms in registry.groups:
        cov = variance[arms][:, :, None] * np.eye(arms.shape[1])
        blocks.append(Summaries.of(arms, registry.treat[arms], level[arms], cov))
    return Evidence(blocks, registry)


def _doubts(random: Coefficients) -> list[Note]:
    if not isinstance(random, StudentCoefficients):
        return []
    if np.isnan(random.df):
        text = Message(
            "No comparison is made twice, so no degrees of freedom are left for these random "
            "effects intervals.",
            'Use method_ci="Wald", which then gives those of common effects.',
        )
        return [Note(text)]
    widening = np.sqrt(np.trace(random.cov) / np.trace(random.Phi))
    if critical(0.95, random.df) * widening < critical(0.95):
        text = Message(
            "The studies agree more closely than chance would have them, which makes the "
            "Hartung-Knapp intervals shorter than the usual ones.",
            'Use method_ci="t" or "KR".',
        )
        return [Note(text)]
    return []
