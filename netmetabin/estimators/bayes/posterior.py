"""Effects that are known through draws from their posterior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.estimators.estimate import Effects, Run


@dataclass(frozen=True, kw_only=True)
class Posterior(Effects):
    """Medians, standard deviations and quantiles of each contrast."""

    draws: Floats  # (draws, treatments)
    interval = "CrI"
    wald = False

    @classmethod
    def of(cls, run: Run) -> "Posterior":
        draws = np.concatenate(run.draws["effect"])
        return cls(draws.mean(axis=0), np.cov(draws.T), draws=draws)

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

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.choice(self.draws, size)
