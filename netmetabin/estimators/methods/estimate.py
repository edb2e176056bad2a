"""What a method returns, and the test between two of its fits."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.data.arms import Change
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.effects import Effects, Information, Note, Test
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.spread import CLOSE
from netmetabin.estimators.engines.conditional.averaged import Averaged
from netmetabin.estimators.engines.glmm.convergence import Run
from netmetabin.estimators.engines.glmm.fitted import ArmsFit
from netmetabin.estimators.engines.summaries import Evidence


class ArmCovariance(NamedTuple):
    """How the arms' log odds vary between studies, in a model of arms."""

    S: Floats  # (treatments, treatments); NaN where the data cannot identify it
    structure: str


@dataclass(frozen=True)
class Estimate:
    """The effects under each model, and the statistics that the method has."""

    models: Mapping[str, Effects]
    coefficients: Mapping[str, Coefficients] = field(default_factory=dict)  # of its predictor
    misfit: Callable[[float], Test] | None = None  # Q or the deviance, from tau
    residual: Callable[[], Test] = Test  # the heterogeneity that common effects leave
    tests: Mapping[str, Test] = field(default_factory=dict)  # any others, by name
    total: Test = field(default_factory=Test)
    within: Test = field(default_factory=Test)
    between: Test = field(default_factory=Test)
    tau2: float = math.nan
    tau2_limits: Callable[[float], tuple[float, float]] | None = None  # from the level
    phi: float = math.nan
    evidence: Evidence | None = None  # the normal summaries that the method pooled
    averaged: Averaged | None = None  # from which refits start
    usual: "Estimate | None" = None  # with a level for each treatment, if this model has fewer
    arm_covariance: ArmCovariance | None = None
    runs: Mapping[str, Run] = field(default_factory=dict)  # by model, if the method samples
    joint: Mapping[str, ArmsFit] = field(default_factory=dict)  # likewise, of a model of arms
    notes: tuple[Note, ...] = ()
    converged: bool = True  # a sampler can only doubt it; an optimiser raises an error
    changes: tuple[Change, ...] = ()  # arms that the estimation itself set aside

    @classmethod
    def of(
        cls,
        predictor: Predictor,
        coefficients: Mapping[str, Coefficients],
        weights: Mapping[str, Callable[[], list[Information]]] | None = None,
    ) -> "Estimate":
        """The studies' ``weights`` describe the flow of evidence only in the usual network."""
        models = {name: each.combine(predictor.rows) for name, each in coefficients.items()}
        for name, own in weights.items() if weights and predictor.is_usual else ():
            models[name] = replace(models[name], information=own)
        return cls(models, coefficients)

    def noting(self, *notes: Note) -> "Estimate":
        return replace(self, notes=(*self.notes, *notes))


class Description(NamedTuple):
    """A fit in words. A reader leaves out the parts that do not concern it."""

    title: str
    model: Sequence[str] = ()
    direct: Sequence[str] = ()  # of the direct estimates
    heterogeneity: Sequence[str] = ()  # idle if only common effects are shown
    inference: Sequence[str] = ()  # of intervals and tests

    @property
    def details(self) -> list[str]:
        return [*self.model, *self.direct, *self.heterogeneity, *self.inference]

    @property
    def lines(self) -> list[str]:
        return [self.title, *self.details]


def tau2_under(fit: Estimate, model: str) -> float:
    """0 under common effects, and where it could not be estimated."""
    return float(np.nan_to_num(fit.tau2)) if model == "random" else 0.0


def tau_of(fit: Estimate, model: str) -> float:
    return tau2_under(fit, model) ** 0.5


def nested_test(narrow: Estimate, wide: Estimate, model: str) -> Test:
    """What a predictor's further coefficients add: the fall in Q, or the likelihood ratio.

    Both fits are taken at the wider one's tau. If that one averages over tau, so does the p-value.
    """

    def at(tau: float) -> Test:
        assert narrow.misfit and wide.misfit
        return narrow.misfit(tau).less(wide.misfit(tau))

    if model != "random" or wide.averaged is None:
        return at(np.nan_to_num(wide.tau2) ** 0.5 if model == "random" else 0.0)
    if not (df := at(0.0).df):
        return Test(0.0, 0)
    posterior = wide.averaged.posterior
    Q = posterior.between([at(each).Q for each in posterior.fitted], CLOSE)
    pval = CLOSE.weights @ scipy.special.chdtrc(df, Q.clip(0))
    return Test(float(scipy.special.chdtri(df, min(pval, 1.0)) if pval else Q.min()), df)
