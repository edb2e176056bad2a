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

Inside, arrays are (arms, ...), (nodes, ...) or (arms, nodes, ...), since sums over a short last
axis are slow. A study needs events and non-events.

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
    p: Floats  # (arms, ...)
    q: Floats
    w: Floats  # (nodes, ...)
    modulus: Floats  # (nodes, ...): with ``argument``, each node's share of equation 2
    argument: Floats


def _arms_first(*arrays: Floats) -> list[Floats]:
    return [np.ascontiguousarray(np.moveaxis(each, -1, 0)) for each in arrays]


def _sine_and_versine(x: Floats) -> tuple[Floats, Floats]:
    """sin x and 1 - cos x. The half-angle formulas keep the latter accurate near 0."""
    tangent = np.tan(x / 2)
    sine = 2 * tangent / (1 + tangent**2)
    return sine, tangent * sine


def _invert(level: Floats, a: Floats, n: Floats) -> Inversion:
    t = a.sum(axis=0)
    log_odds = level + _mu(level, t, n)
    log_p, log_q = _log_risk(log_odds), _log_risk(-log_odds)
    p, q = np.exp(log_p), np.exp(log_q)
    M = np.maximum(2 * NODES, 10 * np.sqrt((n * p * q).sum(axis=0)))
    w = np.multiply.outer(np.arange(NODES) + 0.5, 2 * np.pi / M)

    # phi in polar form, from |q + p e^(iw)|^2 = 1 - 2 p q (1 - cos w).
    sine, versine = _sine_and_versine(w)
    log_modulus, argument = np.zeros_like(w), -w * t
    for n_j, p_j, q_j in zip(n, p, q, strict=True):
        log_modulus += n_j / 2 * np.log1p(-2 * p_j * q_j * versine)
        argument += n_j * np.arctan2(p_j * sine, 1 - p_j * versine)
    modulus = np.exp(log_modulus)
    total = (modulus * (1 - _sine_and_versine(argument)[1])).sum(axis=0)
    P_t = 2 / M * total  # equation 2
    log_choose = -np.log1p(n) - scipy.special.betaln(a + 1, n - a + 1)
    log_binomials = (log_choose + a * log_p + (n - a) * log_q).sum(axis=0)
    return Inversion(log_binomials - np.log(P_t), p, q, w, modulus / total, argument)  # equation 1


def _value(level: Floats, a: Floats, n: Floats) -> Floats:
    return _invert(*_arms_first(level, a, n)).log_likelihood


def _derivatives(level: Floats, a: Floats, n: Floats) -> Derivatives:
    level, a, n = _arms_first(level, a, n)
    log_likelihood, p, q, w, modulus, argument = _invert(level, a, n)
    weight, e_iw = modulus * _unit(argument), _unit(w)
    factor, npq = 1 / (q[:, None] + p[:, None] * e_iw), (n * p * q)[:, None]
    d, v = npq * factor * (e_iw - 1), npq * factor**2 * e_iw
    mean_d, mean_v = ((weight * x).real.sum(axis=1) for x in (d, v))
    mean_dd = np.einsum("jn...,kn...->...jk", weight * d, d).real
    score, mean_d, mean_v = (np.moveaxis(x, 0, -1) for x in (a - n * p - mean_d, mean_d, mean_v))
    covariance = mean_dd - mean_d[..., :, None] * mean_d[..., None, :]  # equation 4
    diagonal(covariance)[...] += mean_v
    return Derivatives(log_likelihood, score, covariance)  # the score is from equation 3


def _unit(x: Floats) -> Floats:
    """e^(ix)."""
    sine, versine = _sine_and_versine(x)
    return 1 - versine + 1j * sine


def _log_risk(log_odds: Floats) -> Floats:
    return np.minimum(log_odds, 0) - np.log1p(np.exp(-np.abs(log_odds)))


def _mu(level: Floats, t: Floats, n: Floats) -> Floats:
    """Step 1, to a tenth of T's standard deviation: Newton's method, within a shrinking bracket."""
    pooled = scipy.special.logit(t / n.sum(axis=0))
    low, high = pooled - level.max(axis=0), pooled - level.min(axis=0)
    mu = low - np.log((n * np.exp(level - level.max(axis=0))).sum(axis=0) / n.sum(axis=0))
    mu = mu.clip(low, high)  # this start is right for rare events
    for _ in range(200):
        p = np.exp(_log_risk(level + mu))
        excess = (n * p).sum(axis=0) - t
        variance = (n * p * (1 - p)).sum(axis=0)
        done = np.abs(excess) < 0.1 * np.sqrt(1 + variance)
        if done.all():
            break
        low, high = np.where(excess < 0, mu, low), np.where(excess < 0, high, mu)
        newton = mu - excess / np.maximum(variance, 1e-300)
        better = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
        mu = np.where(done, mu, better)
    return mu


hypergeometric = StudyLikelihood(_value, _derivatives, counts_nonevents=True)
