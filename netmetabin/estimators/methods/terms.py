"""The terms of a meta-regression, and what comes of fitting them.

With the reference r and a study's covariates z_i, treatment t has in study i the effect

    d_t + z_i' g_t,        d_r = g_r = 0.

The slopes g_t are each treatment's own, or one that all share (Dias et al. 2013b). So C marks the
treatments but the reference, and Z is C, or the sum of its columns, times each covariate in turn.
Since every comparison is a difference of these effects, they are consistent at every z.
"""

from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.methods.estimate import Description, Estimate
from netmetabin.network.registry import Registry


class Terms(NamedTuple):
    covariates: Floats  # (studies, covariates)
    reference: int
    shared: bool  # one slope for all treatments

    def takes(self, registry: Registry) -> Floats:
        """(treatments, slopes on one covariate): the slope that each takes."""
        C = np.delete(np.eye(registry.size), self.reference, axis=1)
        return C.sum(axis=1, keepdims=True) if self.shared else C

    def predictor(self, registry: Registry) -> Predictor:
        C = np.delete(np.eye(registry.size), self.reference, axis=1)
        Z = self.covariates[registry.study, :, None] * self.takes(registry)[registry.treat, None]
        return Predictor(C, Z.reshape(len(Z), -1))

    def levels_at(self, registry: Registry, z: Floats) -> Floats:
        """(treatments, coefficients): each treatment's level in a study with the covariates z."""
        C = np.delete(np.eye(registry.size), self.reference, axis=1)
        return np.hstack([C, np.kron(z, self.takes(registry))])


class Interactions(NamedTuple):
    """A fitted regression."""

    fit: Estimate  # its coefficients are the effects, and then the slopes
    slopes: dict[str, Test]  # by model: that all are 0
    description: Description
    centre: float | None = None  # of the baseline, if the last slopes are on that
