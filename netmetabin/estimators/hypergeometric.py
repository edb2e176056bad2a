"""Fisher's multivariate non-central hypergeometric likelihood, at any trial size.

Independent binomials, given their total t, have this distribution whatever is added to all log
odds. Adding what makes t the expected total leaves P(total = t) large, and a Fourier inversion
with a fixed number of nodes then gives it to rounding error. No sum runs over possible tables.
"""

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.estimators.conditional import Slope
from netmetabin.network.graph import diagonal

NODES = np.arange(20) + 0.5


def hypergeometric(level: Floats, event: Floats, n: Floats) -> Slope:
    """A `conditional.Kernel`. Each study needs both events and non-events."""
    total = event.sum(axis=-1, keepdims=True)
    eta = _tilted(level, total, n)
    p, q = scipy.special.expit(eta), scipy.special.expit(-eta)
    spread = np.sqrt((n * p * q).sum(axis=-1, keepdims=True))
    # Totals a period away alias with t; at 10 standard deviations they have no mass.
    angle = 2 * np.pi * NODES / np.maximum(2 * len(NODES), 10 * spread)
    turn = np.exp(1j * angle)[..., None]
    p, q, n = p[..., None, :], q[..., None, :], n[..., None, :]
    base = q + p * turn
    terms = np.exp((n * np.log(base)).sum(axis=-1) - 1j * angle * total)
    mass = terms.real.sum(axis=-1)
    weights = (terms / mass[..., None])[..., None]

    shift = n * p * q * (turn - 1) / base
    mean = (weights * shift).real.sum(axis=-2)
    cov = ((weights * shift).swapaxes(-1, -2) @ shift).real - mean[..., None] * mean[..., None, :]
    diagonal(cov)[...] += (weights * n * p * q * turn / base**2).real.sum(axis=-2)
    n = n[..., 0, :]
    value = (_log_binomial(event, n, eta)).sum(axis=-1) - np.log(mass * 2 * angle[..., 0] / np.pi)
    return Slope(value, event - n * p[..., 0, :] - mean, cov)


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
