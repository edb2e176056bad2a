"""The risk under one treatment, pooled over its arms.

Arm i has a_i events among n_i patients, with logit p_i ~ N(m, s^2) (Dias et al. 2013d). The
likelihood is binomial, so arms without events count and need no correction. Each arm's integral
over its log odds is taken by Gauss-Hermite quadrature about its mode. With the Poisson family,
n_i is person-time, and the model is of the log rate."""

from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.families import BINOMIAL, Family

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(41)
LARGEST_SD = 5.0


class Baseline(NamedTuple):
    """On the scale of log odds, or of log rates."""

    mean: float
    se: float  # of the mean
    sd: float  # between studies
    arms: int


def pooled_baseline(a: Floats, n: Floats, family: Family = BINOMIAL) -> Baseline:
    if not 0 < a.sum() < (n.sum() if family is BINOMIAL else np.inf):
        raise EstimationError(
            "Nobody, or everybody, had the event under the reference, so its risk cannot be "
            "pooled.",
            "Give baseline_risk as a number.",
        )

    def cost(parameters: Floats) -> float:
        return -_log_likelihood(parameters[0], parameters[1], a, n, family)

    crude = float((scipy.special.logit if family is BINOMIAL else np.log)(a.sum() / n.sum()))
    bounds = [(None, None), (0, LARGEST_SD)]
    found = scipy.optimize.minimize(cost, [crude, 0.5], bounds=bounds, tol=1e-12)
    if found.fun > cost(np.array([crude, 0.0])) - 1e-7:  # the arms agree
        return Baseline(
            crude, float(n.sum() * family.variance(np.array(crude))) ** -0.5, 0.0, len(a)
        )
    step, signs = 1e-3 * np.eye(2), [(1, 1), (-1, -1), (1, -1), (-1, 1)]
    information = [
        [sum(x * y * cost(found.x + x * one + y * other) for x, y in signs) / 4e-6 for one in step]
        for other in step
    ]
    variance = np.linalg.inv(information)[0, 0]
    if not (variance > 0 and found.x[1] < LARGEST_SD):
        raise EstimationError(
            "The risks under the reference differ too much to be pooled.",
            "Give baseline_risk as a number.",
        )
    return Baseline(float(found.x[0]), float(variance**0.5), float(found.x[1]), len(a))


def _log_likelihood(m: float, s: float, a: Floats, n: Floats, family: Family) -> float:
    """With the log odds m + s z, for a standard normal z."""
    mode = np.zeros(len(a))
    for _ in range(100):
        curvature = 1 + s**2 * n * family.variance(m + s * mode)
        step = (s * (a - n * family.mean(m + s * mode)) - mode) / curvature
        mode += step / np.maximum(1, np.abs(s * step))
        if np.abs(step).max() < 1e-10:
            break
    z = mode[:, None] + NODES / np.sqrt(curvature)[:, None]
    terms = family.log_likelihood(m + s * z, a[:, None], n[:, None]) - z**2 / 2 + NODES**2 / 2
    return float((scipy.special.logsumexp(terms, axis=1, b=WEIGHTS) - np.log(curvature) / 2).sum())


def upper_limit_without_events(size: Floats, level: float, rates: bool = False) -> Floats:
    """The exact two-sided limit after no event: the risk p with (1 - p)^n = (1 - level) / 2."""
    rate = -np.log((1 - level) / 2) / size
    return rate if rates else -np.expm1(-rate)
