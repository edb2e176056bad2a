"""Fisher's multivariate non-central hypergeometric likelihood, at any trial size.

Independent binomials, given their total t, have this distribution whatever is added to all log
odds. Adding what makes t the expected total leaves P(total = t) large, and a Fourier inversion
with a fixed number of nodes then gives it to rounding error. No sum runs over possible tables.
"""

from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.estimators.conditional import Kernel, Slope
from netmetabin.network.graph import diagonal

NODES = np.arange(20) + 0.5


class Inversion(NamedTuple):
    value: Floats  # (...): the log likelihood
    eta: Floats  # (..., arms): the tilted log odds
    angle: Floats  # (..., nodes)
    length: Floats  # (..., nodes): with ``phase``, each node's share of P(total = t)
    phase: Floats


def _invert(level: Floats, event: Floats, n: Floats) -> Inversion:
    total = event.sum(axis=-1, keepdims=True)
    eta = _tilted(level, total, n)
    p, q = scipy.special.expit(eta), scipy.special.expit(-eta)
    spread = np.sqrt((n * p * q).sum(axis=-1, keepdims=True))
    # Totals a period away alias with t; at 10 standard deviations they have no mass.
    angle = 2 * np.pi * NODES / np.maximum(2 * len(NODES), 10 * spread)
    # The product of (q + p exp(i angle))^n in polar form: complex logarithms are slow.
    fall, rise = 2 * np.sin(angle / 2)[..., None, :] ** 2, np.sin(angle)[..., None, :]
    p, q, each = p[..., None], q[..., None], n[..., None, :]
    length = np.exp(each @ np.log1p(-2 * p * q * fall) / 2)[..., 0, :]
    phase = (each @ np.arctan2(p * rise, 1 - p * fall))[..., 0, :] - angle * total
    mass = (length * np.cos(phase)).sum(axis=-1)
    value = _log_binomial(event, n, eta).sum(axis=-1) - np.log(mass * 2 * angle[..., 0] / np.pi)
    return Inversion(value, eta, angle, length / mass[..., None], phase)


def _value(level: Floats, event: Floats, n: Floats) -> Floats:
    return _invert(level, event, n).value


def _slope(level: Floats, event: Floats, n: Floats) -> Slope:
    value, eta, angle, length, phase = _invert(level, event, n)
    weights, turn = (length * np.exp(1j * phase))[..., None], np.exp(1j * angle)[..., None]
    p, q = scipy.special.expit(eta), scipy.special.expit(-eta)
    base, variance = q[..., None, :] + p[..., None, :] * turn, (n * p * q)[..., None, :]
    shift = variance * (turn - 1) / base
    mean = (weights * shift).real.sum(axis=-2)
    cov = ((weights * shift).swapaxes(-1, -2) @ shift).real - mean[..., None] * mean[..., None, :]
    diagonal(cov)[...] += (weights * variance * turn / base**2).real.sum(axis=-2)
    return Slope(value, event - n * p - mean, cov)


def _log_binomial(event: Floats, n: Floats, eta: Floats) -> Floats:
    ways = -np.log1p(n) - scipy.special.betaln(event + 1, n - event + 1)
    return ways + event * scipy.special.log_expit(eta) + (n - event) * scipy.special.log_expit(-eta)


def _tilted(level: Floats, total: Floats, n: Floats) -> Floats:
    """Log odds with the given differences, under which about the observed total is expected."""
    centre = scipy.special.logit(total / n.sum(axis=-1, keepdims=True))
    low, high = centre - level.max(-1, keepdims=True), centre - level.min(-1, keepdims=True)
    added = (low + high) / 2
    for _ in range(200):
        p = scipy.special.expit(level + added)
        excess = (n * p).sum(axis=-1, keepdims=True) - total
        slope = (n * p * (1 - p)).sum(axis=-1, keepdims=True)
        done = np.abs(excess) < 0.1 * np.sqrt(1 + slope)
        if done.all():
            break
        low, high = np.where(excess < 0, added, low), np.where(excess < 0, high, added)
        newton = added - excess / (slope + 1e-300)
        better = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
        added = np.where(done, added, better)
    return level + added


hypergeometric = Kernel(_value, _slope)  # each study needs both events and non-events
