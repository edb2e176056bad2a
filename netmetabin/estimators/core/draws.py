"""Effects that are known through draws from their posterior."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.effects import Effects
from netmetabin.estimators.core.separation import Separation


@dataclass(frozen=True, kw_only=True)
class Posterior(Effects):
    """Medians, standard deviations and quantiles of each contrast."""

    draws: Floats  # (draws, treatments)
    tau: Floats | None = None  # likewise, of each treatment against the one that has 0 here
    interval = "CrI"
    wald = False

    @cached_property
    def TE(self) -> Floats:  # type: ignore[override]
        medians = np.array([np.median(own[:, None] - self.draws, axis=0) for own in self.draws.T])
        return np.where(np.isnan(self.seTE), np.nan, medians)

    def _limits(self, first: Ints, second: Ints, level: float) -> tuple[Floats, Floats]:
        tails = [(1 - level) / 2, (1 + level) / 2]
        ends = np.quantile(self.draws[:, first] - self.draws[:, second], tails, axis=0)
        low, high = np.where(np.isnan(self.seTE[first, second]), np.nan, ends)
        return low, high

    def _pvalue(self, first: Ints, second: Ints) -> Floats:
        """Twice the posterior probability of the less likely sign, but no less than one draw's."""
        above = (self.draws[:, first] > self.draws[:, second]).mean(axis=0)
        tail = np.maximum(np.minimum(above, 1 - above), 1 / len(self.draws))
        return np.where(self.seTE[first, second] > 0, 2 * tail, np.nan)

    def prediction(self, tau2: float, df: int, level: float) -> tuple[Floats, Floats]:
        """Quantiles of the effect in a new study, over the posterior of the effects and of tau."""
        tau = np.zeros_like(self.draws) if self.tau is None else self.tau
        z = np.random.default_rng(0).standard_normal((2, *self.draws.shape))
        deviation = tau * (z[0] + z[1, :, :1]) / 2**0.5
        new = np.vstack([self.draws + deviation, self.draws - deviation])
        tails = [(1 - level) / 2, (1 + level) / 2]
        limits = np.array([np.quantile(own[:, None] - new, tails, axis=0) for own in new.T])
        return limits[:, 0], limits[:, 1]

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.choice(self.draws, size)


@dataclass(frozen=True)
class DrawnCoefficients(Coefficients):
    draws: Floats  # (draws, coefficients)

    @classmethod
    def of(cls, draws: Floats, separation: Separation | None = None) -> Self:
        """Without a separation, the data determine every coefficient."""
        size = draws.shape[1]
        separation = separation or Separation(np.eye(size), np.empty((size, 0)), np.ones(size))
        centred = draws - draws.mean(axis=0)
        return cls(draws.mean(axis=0), centred.T @ centred / (len(draws) - 1), separation, draws)

    def _levels(self, M: Floats, part: Ints | None) -> Posterior:
        return Posterior(M @ self.b, M @ self.cov @ M.T, part, draws=self.draws @ M.T)
