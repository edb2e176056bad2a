"""Effects that follow a mixture of normal distributions, one for each value of tau."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.effects import Effects
from netmetabin.estimators.core.separation import Separation
from netmetabin.network.graph import square_root

# The mixture has a component at each of these normal scores of tau's posterior.
SCORES = np.arange(-3.5, 4.51, 0.25)
WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()


@dataclass(frozen=True)
class TauPosterior:
    fitted: Floats  # the values of tau at which the model was fitted
    tau: Floats  # a fine grid
    below: Floats  # the probability up to each

    def quantile(self, p: Floats | float) -> Floats:
        return np.asarray(np.interp(p, self.below, self.tau))

    def tau2_limits(self, level: float) -> tuple[float, float]:
        lower, upper = (self.quantile(np.array([1 - level, 1 + level]) / 2) ** 2).tolist()
        return lower, upper

    @cached_property
    def components(self) -> Floats:
        """The tau of each of a mixture's components."""
        return self.quantile(scipy.special.ndtr(SCORES))


@dataclass(frozen=True, kw_only=True)
class Mixture(Effects):
    """``theta`` and ``cov`` are the mixture's moments; limits and tests come from its quantiles."""

    wald = False

    tau_posterior: TauPosterior
    means: Floats  # (components, treatments)
    covs: Floats  # (components, treatments, treatments)

    def _components(self, first: Ints, second: Ints) -> tuple[Floats, Floats]:
        """Each contrast's means and standard deviations, with the components on the last axis."""
        means, covs = self.means.T, self.covs.T
        variance = covs[first, first] + covs[second, second] - 2 * covs[first, second]
        known = (self.seTE[first, second] > 0)[..., None]
        return means[first] - means[second], np.sqrt(np.where(known, variance, np.nan))

    def below_zero(self, first: Ints, second: Ints) -> Floats:
        mean, sd = self._components(first, second)
        return scipy.special.ndtr(-mean / sd) @ WEIGHTS

    def _pvalue(self, first: Ints, second: Ints) -> Floats:
        """Twice the probability of the less likely sign."""
        return 2 * np.minimum(self.below_zero(first, second), self.below_zero(second, first))

    def statistic(self, first: Ints, second: Ints) -> Floats:
        """The normal score that has this p-value."""
        below, above = self.below_zero(first, second), self.below_zero(second, first)
        return np.sign(below - above) * scipy.special.ndtri(np.minimum(below, above))

    def _limits(self, first: Ints, second: Ints, level: float) -> tuple[Floats, Floats]:
        mean, sd = self._components(first, second)
        lower, upper = (_quantile(mean, sd, p) for p in ((1 - level) / 2, (1 + level) / 2))
        return np.where(first == second, 0, lower), np.where(first == second, 0, upper)

    def prediction(self, tau2: float, df: int, level: float) -> tuple[Floats, Floats]:
        """Each component with its own tau^2 added to the variance of a contrast."""
        size = len(self.theta)
        between = self.tau_posterior.components[:, None, None] ** 2 * np.eye(size) / 2
        first, second = np.indices((size, size))
        return replace(self, covs=self.covs + between)._limits(first, second, level)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        counts = rng.multinomial(size, WEIGHTS)
        draws = [
            mean + rng.standard_normal((count, len(mean))) @ square_root(cov)
            for count, mean, cov in zip(counts, self.means, self.covs, strict=True)
        ]
        return rng.permutation(np.concatenate(draws))


def _quantile(mean: Floats, sd: Floats, p: float) -> Floats:
    """By bisection; it lies between the components' own quantiles."""
    own = mean + scipy.special.ndtri(p) * sd
    low, high = own.min(axis=-1), own.max(axis=-1)
    for _ in range(40):
        middle = (low + high) / 2
        short = scipy.special.ndtr((middle[..., None] - mean) / sd) @ WEIGHTS < p
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return (low + high) / 2


@dataclass(frozen=True)
class MixedCoefficients(Coefficients):
    tau: TauPosterior
    means: Floats  # (components, coefficients)
    covs: Floats  # (components, coefficients, coefficients)

    @classmethod
    def of(cls, tau: TauPosterior, means: Floats, covs: Floats, separation: Separation) -> Self:
        b = WEIGHTS @ means
        cov = np.tensordot(WEIGHTS, covs, 1) + (WEIGHTS * (means - b).T) @ (means - b)
        return cls(b, cov, separation, tau, means, covs)

    def _levels(self, M: Floats, part: Ints | None) -> Mixture:
        moments, means, covs = (
            (M @ self.b, M @ self.cov @ M.T),
            self.means @ M.T,
            M @ self.covs @ M.T,
        )
        return Mixture(*moments, part, tau_posterior=self.tau, means=means, covs=covs)
