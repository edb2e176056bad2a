"""Effects that follow a mixture of normal distributions, one for each value of a spread."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.effects import Effects
from netmetabin.estimators.core.separation import Separation
from netmetabin.network.graph import square_root


@dataclass(frozen=True, kw_only=True)
class Mixture(Effects):
    """``theta`` and ``cov`` are the mixture's moments; limits and tests come from its quantiles."""

    wald = False

    weights: Floats  # (components,)
    tau: Floats  # (components,)
    means: Floats  # (components, treatments)
    covs: Floats  # (components, treatments, treatments)

    def _components(self, first: Ints, second: Ints) -> tuple[Floats, Floats]:
        """Each contrast's means and standard deviations, with the components on the last axis."""
        means, covs = self.means.T, self.covs.T
        variance = covs[first, first] + covs[second, second] - 2 * covs[first, second]
        known = (self.seTE[first, second] > 0)[..., None]
        # Where a spread is next to 0, its spline can fall just below that.
        return means[first] - means[second], np.sqrt(np.where(known, variance.clip(1e-12), np.nan))

    def below_zero(self, first: Ints, second: Ints) -> Floats:
        mean, sd = self._components(first, second)
        return scipy.special.ndtr(-mean / sd) @ self.weights

    def _pvalue(self, first: Ints, second: Ints) -> Floats:
        """Twice the probability of the less likely sign."""
        return 2 * np.minimum(self.below_zero(first, second), self.below_zero(second, first))

    def statistic(self, first: Ints, second: Ints) -> Floats:
        """The normal score that has this p-value."""
        below, above = self.below_zero(first, second), self.below_zero(second, first)
        return np.sign(below - above) * scipy.special.ndtri(np.minimum(below, above))

    def _limits(self, first: Ints, second: Ints, level: float) -> tuple[Floats, Floats]:
        mean, sd = self._components(first, second)
        tails = (1 - level) / 2, (1 + level) / 2
        lower, upper = (_quantile(self.weights, mean, sd, p) for p in tails)
        return np.where(first == second, 0, lower), np.where(first == second, 0, upper)

    def prediction(self, tau2: float, df: int, level: float) -> tuple[Floats, Floats]:
        """Each component with its own tau^2 added to the variance of a contrast."""
        size = len(self.theta)
        between = self.tau[:, None, None] ** 2 * np.eye(size) / 2
        first, second = np.indices((size, size))
        return replace(self, covs=self.covs + between)._limits(first, second, level)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        counts = rng.multinomial(size, self.weights)
        draws = [
            mean + rng.standard_normal((count, len(mean))) @ square_root(cov)
            for count, mean, cov in zip(counts, self.means, self.covs, strict=True)
        ]
        return rng.permutation(np.concatenate(draws))


@dataclass(frozen=True, kw_only=True)
class SkewedMixture(Mixture):
    """Its estimates are medians. Shrinkage gives a treatment a long tail towards its own data."""

    @cached_property
    def TE(self) -> Floats:  # type: ignore[override]
        first, second = np.indices((len(self.theta), len(self.theta)))
        medians = _quantile(self.weights, *self._components(first, second), 0.5)
        return np.where(self.seTE == 0, 0, medians)


def _quantile(weights: Floats, mean: Floats, sd: Floats, p: float) -> Floats:
    """By Newton's method, within a bracket that starts from the components' own quantiles."""
    own = mean + scipy.special.ndtri(p) * sd
    low, high, x = own.min(axis=-1), own.max(axis=-1), own @ weights
    for _ in range(60):
        z = (x[..., None] - mean) / sd
        excess = scipy.special.ndtr(z) @ weights - p
        if not (np.abs(excess) > 1e-13).any():
            break
        low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
        density = (np.exp(-(z**2) / 2) / sd) @ weights / np.sqrt(2 * np.pi)
        newton = x - excess / np.maximum(density, 1e-300)
        x = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
    return x


@dataclass(frozen=True)
class MixedCoefficients(Coefficients):
    kind: ClassVar[type[Mixture]] = Mixture

    weights: Floats  # (components,)
    tau: Floats  # (components,)
    means: Floats  # (components, coefficients)
    covs: Floats  # (components, coefficients, coefficients)

    @classmethod
    def of(
        cls, weights: Floats, tau: Floats, means: Floats, covs: Floats, separation: Separation
    ) -> Self:
        b = weights @ means
        cov = np.tensordot(weights, covs, 1) + (weights * (means - b).T) @ (means - b)
        return cls(b, cov, separation, weights, tau, means, covs)

    def moved(self, shift: Floats) -> Self:
        return replace(self, b=self.b + shift, means=self.means + shift)

    def _levels(self, M: Floats, part: Ints | None) -> Mixture:
        theta, cov = M @ self.b, M @ self.cov @ M.T
        means, covs = self.means @ M.T, M @ self.covs @ M.T
        return self.kind(
            theta, cov, part, weights=self.weights, tau=self.tau, means=means, covs=covs
        )


class SkewedCoefficients(MixedCoefficients):
    kind = SkewedMixture
