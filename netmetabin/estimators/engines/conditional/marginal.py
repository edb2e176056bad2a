"""The likelihood with random effects, profiled over the coefficients; and its maximum in tau."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.effects.tails import critical
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.effects import Effects
from netmetabin.estimators.core.newton import Derivatives, maximise
from netmetabin.estimators.core.spread import SMALLEST
from netmetabin.estimators.engines.conditional.likelihood import Conditional
from netmetabin.estimators.engines.conditional.quadrature import (
    FINE,
    USUAL,
    Integrals,
    integrate,
)
from netmetabin.network.graph import inverse

GRID = (SMALLEST, 0.1, 0.3, 0.6, 1.0, 2.0, 4.0, 8.0)  # on which the peaks are looked for


class Best(NamedTuple):
    """The maximum at one tau."""

    b: Floats
    value: float
    information: Floats
    integrals: Integrals


@dataclass(frozen=True)
class Marginal:
    conditional: Conditional
    common: Coefficients
    rule: int = USUAL
    tolerance: float = 1e-7
    found: dict[float, Best] = field(default_factory=dict)

    def at(self, tau: float) -> Best:
        if tau not in self.found:
            self.found[tau] = self._maximum(tau)
        return self.found[tau]

    def _maximum(self, tau: float) -> Best:
        """Newton's method starts from the nearest tau that has been fitted."""
        conditional, registry = self.conditional, self.conditional.registry
        integrals, every = Integrals.blank(registry, 1), np.ones((1, registry.k), dtype=bool)
        if tau < SMALLEST:
            b, top = conditional.top
            return Best(b, float(top.value), top.information, integrals)

        def likelihood(b: Floats) -> Derivatives:
            level = conditional.predictor.levels(registry, b)
            integrate(conditional, np.array([tau]), level[None], every, self.rule, integrals)
            return conditional.summed(integrals.value.sum(), integrals.u[0], integrals.w[0])

        nearest = min(self.found, key=lambda other: abs(other - tau), default=None)
        start = self.common if nearest is None else self.found[nearest]
        b, top = maximise(likelihood, start.b, None, self.tolerance)
        return Best(b, float(top.value), top.information, integrals)

    def log_likelihood(self, tau: float) -> float:
        return self.at(tau).value

    def score(self, tau: float) -> float:
        return float(self.at(tau).integrals.u_tau.sum())

    def best_tau(self) -> float:
        """The highest of the likelihood's peaks, of which there can be several."""
        peaks = [0.0] if self.score(GRID[0]) <= 0 else []
        for low, high in pairwise(GRID):
            if self.score(low) > 0 >= self.score(high):
                peaks.append(scipy.optimize.brentq(self.score, low, high, xtol=1e-8))
            if peaks and self.log_likelihood(high) < max(map(self.log_likelihood, peaks)) - 4:
                break  # it has fallen too far to rise to a higher peak
        else:
            if self.score(GRID[-1]) > 0:
                raise EstimationError(
                    f"The likelihood still rises at tau = {GRID[-1]:g}: zero cells on opposite "
                    "sides leave tau without a finite estimate.",
                    'Use method_ci="averaged".',
                )
        return max(peaks, key=self.log_likelihood)

    def coefficients(self, tau: float, estimated: bool = False) -> Coefficients:
        """The covariance allows for the estimation of tau, as metafor's does."""
        (b, _, information, integrals), conditional = self.at(tau), self.conditional
        if estimated and tau > 0:
            I_b_tau = conditional.predictor.score(conditional.registry, integrals.I_level_tau[0])
            information = information - np.outer(I_b_tau, I_b_tau) / integrals.I_tau.sum()
        return Coefficients(b, inverse(information), conditional.separation)

    def tau2_limits(self, tau: float, level: float) -> tuple[float, float]:
        """The profile-likelihood interval; infinite if it reaches beyond the grid."""
        floor = self.log_likelihood(tau) - critical(level) ** 2 / 2

        def excess(other: float) -> float:
            return self.log_likelihood(other) - floor

        lower = scipy.optimize.brentq(excess, 0, tau, xtol=1e-7) if excess(0.0) < 0 else 0.0
        beyond = next((each for each in GRID if each > tau and excess(each) < 0), None)
        upper = scipy.optimize.brentq(excess, tau, beyond, xtol=1e-7) if beyond else np.inf
        return lower**2, upper**2


class RandomEffects(NamedTuple):
    marginal: Marginal
    tau: float
    coefficients: Coefficients
    error: float  # how far the finer rule moved an effect or its error, in standard errors


def distance(one: Coefficients, check: Coefficients) -> float:
    """The largest gap in a coefficient, in a difference of two, or in their standard errors."""
    L = np.eye(len(one.b) + 1)[:, 1:]
    first, second = (Effects(L @ each.b, L @ each.cov @ L.T) for each in (one, check))
    gaps = np.abs([first.TE - second.TE, first.seTE - second.seTE])
    return float((gaps / np.where(second.seTE == 0, 1, second.seTE)).max())


def random_effects(
    conditional: Conditional, common: Coefficients, preset: float | None
) -> RandomEffects:
    """By the usual rule, or by the finer one if the two differ."""
    usual, finer = Marginal(conditional, common), Marginal(conditional, common, FINE)
    tau = usual.best_tau() if preset is None else preset
    if tau < SMALLEST:
        return RandomEffects(usual, tau, common, 0.0)
    fitted, check = (each.coefficients(tau, preset is None) for each in (usual, finer))
    if (error := distance(fitted, check)) < 2e-4:
        return RandomEffects(usual, tau, fitted, error)
    tau = finer.best_tau() if preset is None else preset
    return RandomEffects(finer, tau, finer.coefficients(tau, preset is None), error)
