"""Intervals and tests from the profile likelihood of a contrast."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.effects.tails import critical
from netmetabin.errors import EstimationError, Message
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.effects import Effects, Pair

LOST = Message("The profile likelihood cannot be followed far enough.", 'Use method_ci="Wald".')


@dataclass(frozen=True, kw_only=True)
class Profiled(Effects):
    """The levels M b, with the limits at which the deviance of a contrast reaches z^2."""

    wald = False

    M: Floats
    deviance: Callable[[Floats, float], float]
    _margins: dict[tuple[Pair, float], float] = field(default_factory=dict)

    def statistic(self, first: Ints, second: Ints) -> Floats:
        def signed_root(pair: Pair) -> float:
            return math.copysign(self._root(pair, -self.TE[pair]), self.TE[pair])

        return self._each(signed_root, first, second, np.nan)

    def _limits(self, first: Ints, second: Ints, level: float) -> tuple[Floats, Floats]:
        def margin(pair: Pair) -> float:
            if (pair, level) not in self._margins:
                self._margins[pair, level] = self._margin(pair, critical(level))
            return self._margins[pair, level]

        TE = self.TE[first, second]
        return TE - self._each(margin, second, first, 0), TE + self._each(margin, first, second, 0)

    def _each(
        self, value: Callable[[Pair], float], first: Ints, second: Ints, own: float
    ) -> Floats:
        def one(a: int, b: int) -> float:
            if self.seTE[a, b] == 0:
                return own
            return np.nan if np.isnan(self.seTE[a, b]) else value((a, b))

        return np.array(list(map(one, first.flat, second.flat))).reshape(first.shape)

    def _root(self, pair: Pair, shift: float) -> float:
        c = self.M[pair[0]] - self.M[pair[1]]
        try:
            return math.sqrt(max(self.deviance(c, shift), 0)) if shift else 0.0
        except EstimationError as error:
            raise EstimationError(LOST) from error

    def _margin(self, pair: Pair, z: float) -> float:
        """How far above the estimate the upper limit lies."""
        low, high = 0.0, 1.1 * z * self.seTE[pair]
        while self._root(pair, high) < z:
            low, high = high, 1.5 * high
            if low > 200:
                raise EstimationError(LOST)
        return scipy.optimize.brentq(
            lambda shift: self._root(pair, shift) - z, low, high, xtol=1e-9
        )


@dataclass(frozen=True)
class ProfiledCoefficients(Coefficients):
    """``deviance(c, shift)`` is twice the loss of log likelihood when c' b is moved so far."""

    deviance: Callable[[Floats, float], float]

    def _levels(self, M: Floats, part: Ints | None) -> Profiled:
        return Profiled(M @ self.b, M @ self.cov @ M.T, part, M=M, deviance=self.deviance)
