"""Effects that are known through draws from their posterior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.estimators.core.effects import Effects


@dataclass(frozen=True, kw_only=True)
class Posterior(Effects):
    """Medians, standard deviations and quantiles of each contrast."""

    draws: Floats  # (draws, treatments)
    tau: Floats | None = None  # likewise, of each treatment against the one that has 0 here
    interval = "CrI"
    wald = False

    @classmethod
    def of(cls, draws: Floats, tau: Floats | None = None) -> "Posterior":
        """From (chains, draws, treatments)."""
        draws, tau = np.concatenate(draws), None if tau is None else np.concatenate(tau)
        return cls(draws.mean(axis=0), np.atleast_2d(np.cov(draws.T)), draws=draws, tau=tau)

    @cached_property
    def TE(self) -> Floats:  # type: ignore[override]
        return np.array([np.median(own[:, None] - self.draws, axis=0) for own in self.draws.T])

    def limits(self, first: Ints, second: Ints, level: float) -> tuple[Floats, Floats]:
        tails = [(1 - level) / 2, (1 + level) / 2]
        low, high = np.quantile(self.draws[:, first] - self.draws[:, second], tails, axis=0)
        return low, high

    def pvalue(self, first: Ints, second: Ints) -> Floats:
        """Twice the posterior probability of the less likely sign."""
        above = (self.draws[:, first] > self.draws[:, second]).mean(axis=0)
        return np.where(first == second, np.nan, 2 * np.minimum(above, 1 - above))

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
