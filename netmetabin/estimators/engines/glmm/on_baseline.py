"""Regression on the baseline risk (Dias et al. 2013b).

In a study that has the reference, every other arm gets the term b (mu_i - c). mu_i is the study's
parameter for the reference, not its observed value, and c is a fixed centre. Since mu_i is then
multiplied by 1 + b, the slopes are hyperparameters.

By default each mu_i has its own vague prior, as in NICE's model. With small studies that still
pulls b towards -1. Exchangeable baselines, mu_i ~ N(m, s^2), do not (Arends et al. 2000).
"""

from dataclasses import dataclass

import numpy as np

from netmetabin.arrays import Floats, Mask
from netmetabin.estimators.core.priors import Prior
from netmetabin.estimators.engines.glmm.equations import Loadings, StudyBlock, Variation

VAGUE_SD = 10.0  # of b, of m about c, and of the baseline of a study without the reference
SPREAD = Prior("halfnormal", (2.5,))
STANDARD = Prior("normal", (0.0, 1.0))  # the baselines' prior, if they are exchangeable


@dataclass(frozen=True)
class OnBaseline:
    """phi is that of the other variation, then the slopes, and then m - c and s if exchangeable."""

    other: Variation
    X: Floats  # (observations, slopes): the slope that each takes, if any
    has_reference: Mask  # for each observation, whether its study has
    centre: float
    exchangeable: bool

    @property
    def size(self) -> int:
        return self.other.size + self.X.shape[1] + 2 * self.exchangeable

    def _parts(self, phi: Floats) -> list[Floats]:
        return np.split(phi, [self.other.size, self.other.size + self.X.shape[1]], axis=-1)

    def loadings(self, block: StudyBlock, phi: Floats) -> Loadings:
        other, slopes, baselines = self._parts(phi)
        b = np.einsum("cp,sjp->csj", slopes, self.X[block.arms])
        mean, sd = np.zeros(1), np.ones(1)
        if self.exchangeable:
            own = self.has_reference[block.arms[:, :1]]
            mean = np.where(own, self.centre + baselines[:, :1, None], 0)
            sd = np.where(own, SPREAD.value(baselines[:, 1:, None]), VAGUE_SD)
        G = self.other.loadings(block, other).G * np.ones((len(phi), 1, 1, 1))
        G[..., 0] = (1 + b) * sd
        return Loadings((1 + b) * mean - b * self.centre, G)

    def log_prior(self, phi: Floats) -> Floats:
        other, slopes, baselines = self._parts(phi)
        standard = np.hstack([slopes / VAGUE_SD, baselines[:, :1] / VAGUE_SD, baselines[:, 1:]])
        return self.other.log_prior(other) - (standard**2).sum(axis=1) / 2

    def named(self, phi: Floats) -> dict[str, Floats]:
        other, slopes, _ = self._parts(phi)
        return self.other.named(other) | {"slope": slopes}
