"""The terms of a regression, and what comes of fitting them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.estimators.core.effects import Effects, Test
from netmetabin.estimators.engines.glmm.fitted import ArmsFit


class Terms(NamedTuple):
    """Each treatment against the reference, then its slope on each covariate in turn."""

    covariates: Floats  # (studies, covariates)
    reference: int
    shared: bool  # one slope for all treatments

    def matrix(self, treatments: Floats, study: Ints) -> Floats:
        """From a matrix with a column for each treatment, and the study of each of its rows."""
        basic, values = np.delete(treatments, self.reference, axis=1), self.covariates[study]
        slopes = basic.sum(axis=1, keepdims=True) if self.shared else basic
        X = np.hstack([basic, *(slopes * value[:, None] for value in values.T)])
        return np.where(np.abs(X) < 1e-12 * np.abs(values).max(initial=1), 0, X)


class Interactions(NamedTuple):
    """A fitted regression. In ``models``, level i + 1 against level 0 is the coefficient i."""

    models: Mapping[str, Effects]
    estimable: Mask
    slopes: dict[str, Test]
    residual: Test
    tau2: float
    title: str
    details: list[str]
    warnings: list[str]
    joint: Mapping[str, ArmsFit] = {}  # by model, if it was sampled
