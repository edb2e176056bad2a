"""The posterior of a standard deviation, such as tau, from fits at a few of its values.

With the evidence m(s), which is the likelihood with all else integrated out,

    p(s | data) = prior(s) m(s) / integral of prior(s) m(s) ds.                                 (1)

A fit for each s is costly, but log m and the estimates are smooth. So the model is fitted on a
coarse grid, which is refined where the posterior is concentrated, and cubic splines supply the
values between.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.priors import Prior

# The grid is even in asinh(s / SCALE): linear near 0, and logarithmic beyond SCALE.
SCALE, STEP, LAST = 0.05, 0.5, 10.0
SMALLEST = 0.005  # a smaller standard deviation counts as 0
PIECES = 100  # of each step, for the integral
NEGLIGIBLE, TOLERATED = 1e-5, 0.01  # shares of the posterior beyond the grid


class Scores(NamedTuple):
    """The trapezoidal rule for a standard normal variable."""

    z: Floats
    weights: Floats

    @classmethod
    def every(cls, step: float) -> Self:
        z = np.arange(-3.5, 4.51, step)
        return cls(z, np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum())


# A mixture has a component at each normal score of the posterior. Two spreads take fewer each.
CLOSE, WIDE = Scores.every(0.25), Scores.every(1.0)


@dataclass(frozen=True)
class SpreadPosterior:
    fitted: Floats  # the values at which the model was fitted
    grid: Floats  # a fine one
    below: Floats  # the probability up to each
    log_evidence: float  # of equation 1's denominator

    def quantile(self, p: Floats | float) -> Floats:
        return np.asarray(np.interp(p, self.below, self.grid))

    def share_around(self, values: Floats) -> Floats:
        """The probability between each value's two neighbours among the fitted ones."""
        below = np.concatenate([[0], np.interp(self.fitted, self.grid, self.below), [1]])
        return np.asarray(np.interp(values, self.fitted, below[2:] - below[:-2]))

    def at(self, scores: Scores) -> Floats:
        return self.quantile(scipy.special.ndtr(scores.z))

    def variance_limits(self, level: float) -> tuple[float, float]:
        lower, upper = (self.quantile(np.array([1 - level, 1 + level]) / 2) ** 2).tolist()
        return lower, upper

    def between(self, values: Sequence[Floats | float], scores: Scores) -> Floats:
        """From the values at the fitted points to those at the scores."""
        return _spline(self.fitted, np.array(values), self.at(scores))

    def covariances(self, values: Sequence[Floats], scores: Scores) -> Floats:
        """A variance grows like s^2, which a spline follows better once that is divided out."""
        level = [each / (1 + s**2) for each, s in zip(values, self.fitted, strict=True)]
        return (self.between(level, scores).T * (1 + self.at(scores) ** 2)).T


def posterior_of(
    log_evidence: Callable[[float], float], prior: Prior, name: str = "tau"
) -> SpreadPosterior:
    """``log_evidence`` is asked for a value more than once, and should remember it."""
    grid = _spread(np.arange(0, math.asinh(LAST / SCALE) + STEP, STEP))
    for count in range(5, len(grid) + 1):
        posterior, beyond = _integral(log_evidence, prior, grid[:count])
        if beyond < NEGLIGIBLE:
            break
    if beyond > TOLERATED:
        raise EstimationError(
            f"Neither the data nor the prior {prior} keep {name} below {LAST:g}.",
            f'Use a narrower one, such as prior_{name}="halfnormal(1)".',
        )
    while True:  # halve each step that holds more than a third of the posterior
        fitted = posterior.fitted
        coarse = (np.diff(posterior.below[::PIECES]) > 1 / 3) & (np.diff(fitted) > 2 * SMALLEST)
        if not coarse.any():
            return posterior
        middles = (fitted[:-1] + fitted[1:])[coarse] / 2
        posterior, _ = _integral(log_evidence, prior, np.sort(np.append(fitted, middles)))


def _integral(
    log_evidence: Callable[[float], float], prior: Prior, fitted: Floats
) -> tuple[SpreadPosterior, float]:
    """Equation 1 up to the last fitted value, and the share that would lie beyond a level end."""
    steps = np.arange((len(fitted) - 1) * PIECES + 1) / PIECES
    grid = _spread(np.interp(steps, np.arange(len(fitted)), _position(fitted)))
    known = np.array([log_evidence(each) for each in fitted])
    middles = _spline(fitted, known, (grid[:-1] + grid[1:]) / 2)
    # The last entry is for everything beyond.
    with np.errstate(divide="ignore"):
        log_mass = np.log(-np.diff(prior.above(grid), append=0)) + np.append(middles, known[-1])
    mass = np.exp(log_mass - log_mass.max())
    below, total = np.append(0, mass[:-1].cumsum()), log_mass.max() + math.log(mass.sum())
    return SpreadPosterior(fitted, grid, below / (below[-1] or 1), total), mass[-1] / mass.sum()


def _position(spread: Floats) -> Floats:
    return np.arcsinh(spread / SCALE)


def _spread(position: Floats) -> Floats:
    return SCALE * np.sinh(position)


def _spline(fitted: Floats, values: Floats, wanted: Floats) -> Floats:
    """The cubic spline through the values, with no knot at the last but one of them.

    They depend on s^2, so it starts level, and has no linear term. Importing scipy's splines
    would take longer than the whole fit.
    """
    knots = _position(fitted)[:-2]

    def powers(x: Floats) -> Floats:
        beyond = np.maximum(x[:, None] - knots, 0)
        return np.column_stack([np.ones(len(x)), x**2, beyond**2 * beyond])

    weights = np.linalg.solve(powers(_position(fitted)), values.reshape(len(fitted), -1))
    return (powers(_position(wanted)) @ weights).reshape(len(wanted), *values.shape[1:])
