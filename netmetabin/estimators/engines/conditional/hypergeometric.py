"""Fisher's multivariate non-central hypergeometric likelihood, at any trial size.

Arm j of a study has a_j events among n_j patients, and the study has t events. Given t, the
likelihood of Stijnen et al. (2010) is

    L = prod_j Binomial(a_j | n_j, p_j) / P(T = t),        logit p_j = level_j + mu,            (1)

where T is the sum of these binomials. The usual denominator runs over all tables with t events.
Ours does not, and these steps are our own:

1. L is the same for every mu. We choose mu so that E(T) is about t, which makes P(T = t) large.

2. T has the characteristic function phi(w) = prod_j (q_j + p_j e^(iw))^n_j, with q = 1 - p. At the
   nodes w_k = 2 pi (k + 1/2) / M, its inversion is

       P(T = t) = (2 / M) sum_k Re[phi(w_k) e^(-i w_k t)],                                      (2)

   but for terms P(T = t + M), P(T = t - M) and so on. These vanish if M is ten standard deviations
   of T. And phi falls like a normal density, so that 20 nodes give the sum to rounding error.

3. The score is a - E(A | T = t), and the information is Cov(A | T = t). Both come from
   differentiating equation 2 in the levels. With

       d_j(w) = n_j p_j q_j (e^(iw) - 1) / (q_j + p_j e^(iw)),
       v_j(w) = n_j p_j q_j e^(iw) / (q_j + p_j e^(iw))^2,

   and <.> for the mean over the nodes, weighted by their terms in equation 2,

       E(A_j | t) = n_j p_j + <d_j>,                                                            (3)
       Cov(A_j, A_k | t) = <d_j d_k> - <d_j> <d_k> + <v_j> if j = k.                            (4)

Arrays are (..., arms), (..., nodes) or (..., nodes, arms). A study needs events and non-events.

References
----------
Stijnen et al. (2010). Statistics in Medicine 29:3046-3067.
"""

from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.estimators.core.newton import Derivatives
from netmetabin.estimators.engines.conditional.likelihood import StudyLikelihood
from netmetabin.network.graph import diagonal

NODES = 20


class Inversion(NamedTuple):
    log_likelihood: Floats  # (...)
    log_odds: Floats  # (..., arms): level + mu
    w: Floats  # (..., nodes)
    modulus: Floats  # (..., nodes): with ``argument``, each node's share of equation 2
    argument: Floats


def _invert(level: Floats, a: Floats, n: Floats) -> Inversion:
    t = a.sum(axis=-1, keepdims=True)
    log_odds = level + _mu(level, t, n)
    p, q = scipy.special.expit(log_odds), scipy.special.expit(-log_odds)
    M = np.maximum(2 * NODES, 10 * np.sqrt((n * p * q).sum(axis=-1, keepdims=True)))
    w = 2 * np.pi * (np.arange(NODES) + 0.5) / M

    # phi in polar form, from |q + p e^(iw)|^2 = 1 - 2 p q (1 - cos w); here (..., arms, nodes).
    one_minus_cos, sin = 2 * np.sin(w / 2)[..., None, :] ** 2, np.sin(w)[..., None, :]
    p, q, n_row = p[..., None], q[..., None], n[..., None, :]
    modulus = np.exp(n_row @ np.log1p(-2 * p * q * one_minus_cos) / 2)[..., 0, :]
    argument = (n_row @ np.arctan2(p * sin, 1 - p * one_minus_cos))[..., 0, :] - w * t
    total = (modulus * np.cos(argument)).sum(axis=-1)
    P_t = 2 / M[..., 0] * total  # equation 2
    log_likelihood = _log_binomial(a, n, log_odds).sum(axis=-1) - np.log(P_t)  # equation 1
    return Inversion(log_likelihood, log_odds, w, modulus / total[..., None], argument)


def _value(level: Floats, a: Floats, n: Floats) -> Floats:
    return _invert(level, a, n).log_likelihood


def _derivatives(level: Floats, a: Floats, n: Floats) -> Derivatives:
    log_likelihood, log_odds, w, modulus, argument = _invert(level, a, n)
    p, q = scipy.special.expit(log_odds), scipy.special.expit(-log_odds)
    weight, e_iw = (modulus * np.exp(1j * argument))[..., None], np.exp(1j * w)[..., None]
    factor, npq = q[..., None, :] + p[..., None, :] * e_iw, (n * p * q)[..., None, :]
    d, v = npq * (e_iw - 1) / factor, npq * e_iw / factor**2
    mean_d = (weight * d).real.sum(axis=-2)
    mean_dd = ((weight * d).swapaxes(-1, -2) @ d).real
    covariance = mean_dd - mean_d[..., :, None] * mean_d[..., None, :]  # equation 4
    diagonal(covariance)[...] += (weight * v).real.sum(axis=-2)
    return Derivatives(log_likelihood, a - n * p - mean_d, covariance)  # equation 3


def _log_binomial(a: Floats, n: Floats, log_odds: Floats) -> Floats:
    log_choose = -np.log1p(n) - scipy.special.betaln(a + 1, n - a + 1)
    log_p, log_q = scipy.special.log_expit(log_odds), scipy.special.log_expit(-log_odds)
    return log_choose + a * log_p + (n - a) * log_q


def _mu(level: Floats, t: Floats, n: Floats) -> Floats:
    """Step 1, to a tenth of T's standard deviation: Newton's method, within a shrinking bracket."""
    pooled = scipy.special.logit(t / n.sum(axis=-1, keepdims=True))
    low, high = pooled - level.max(-1, keepdims=True), pooled - level.min(-1, keepdims=True)
    mu = (low + high) / 2
    for _ in range(200):
        p = scipy.special.expit(level + mu)
        excess = (n * p).sum(axis=-1, keepdims=True) - t
        variance = (n * p * (1 - p)).sum(axis=-1, keepdims=True)
        done = np.abs(excess) < 0.1 * np.sqrt(1 + variance)
        if done.all():
            break
        low, high = np.where(excess < 0, mu, low), np.where(excess < 0, high, mu)
        newton = mu - excess / np.maximum(variance, 1e-300)
        better = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
        mu = np.where(done, mu, better)
    return mu


hypergeometric = StudyLikelihood(_value, _derivatives)
