"""The normal random effects of Stijnen et al. (2010), by adaptive Gauss-Hermite quadrature.

A study with T arms has the levels eta = theta + tau B'z, where z is standard normal in T - 1
dimensions and the rows of B are orthogonal contrasts of squared length 1/2. Its contrasts then have
the variance tau^2 and the covariance tau^2 / 2. With f for its conditional likelihood, the study
contributes

    L(theta, tau) = integral of f(theta + tau B'z) N(z | 0, I) dz.                              (1)

The nodes are centred on the mode of the integrand, and scaled by its curvature there. A product
rule grows too large beyond 8 arms, where quasi-Monte Carlo nodes take its place.

The derivatives follow Louis (1982). We take eta, not z, as the missing data. Only its normal
density then depends on the parameters, which stays accurate however steep f is. That density is

    log g = -(T - 1) log tau - |z|^2 / 2,        z = 2 B (eta - theta) / tau,

whose first derivatives, times tau, are

    s_theta = 2 B'z,        s_tau = |z|^2 - (T - 1),                                            (2)

and whose negative second derivatives, times tau^2, are

    H_theta,theta = 4 B'B,    H_theta,tau = 2 s_theta,    H_tau,tau = 3 |z|^2 - (T - 1).        (3)

With means and covariances over the posterior of z, Louis's identity gives

    score = E(s) / tau,        information = (E(H) - Cov(s)) / tau^2.                           (4)

References
----------
Louis (1982). Journal of the Royal Statistical Society B 44:226-233.
Stijnen et al. (2010). Statistics in Medicine 29:3046-3067.
"""

from functools import cache
from itertools import product
from typing import NamedTuple, Self

import numpy as np
import scipy

from netmetabin.arrays import Floats, Mask, batches
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.newton import Derivatives
from netmetabin.estimators.engines.conditional.likelihood import (
    Conditional,
    StudyLikelihood,
    pair_information,
)
from netmetabin.network.graph import helmert, square_root
from netmetabin.network.registry import Registry, upper

ROUGH, LIGHT, USUAL, FINE = range(4)  # the rules; each is checked against its neighbour
NODES = {  # of each rule in each dimension, by the number of arms
    2: (7, 13, 25, 100),
    3: (5, 7, 11, 30),
    4: (4, 5, 7, 13),
    5: (3, 4, 5, 8),
    6: (3, 3, 4, 6),
    7: (3, 3, 3, 5),
    8: (3, 3, 3, 4),
}
TOO_WIDE = (1.0, 2.0)  # the taus beyond which zero cells are too skewed for ROUGH, and for LIGHT
SCATTERED = (512, 1024, 1024, 4096)  # in all, for more arms
LAST_STEP = (0.1, 0.1, 0.001, 0.001)  # towards the mode, in units of the nodes' spread
CELLS_PER_NODE = 400  # roughly, in all the arrays in which a study's likelihood is evaluated


@cache
def _nodes(arms: int, rule: int) -> tuple[Floats, Floats]:
    """(nodes, arms - 1) nodes, and the logarithms of their weights over the normal density."""
    if arms not in NODES:
        x = _scattered_nodes(arms - 1, SCATTERED[rule])
        return x, (x**2).sum(axis=1) / 2 - np.log(len(x))
    x, weights = np.polynomial.hermite_e.hermegauss(NODES[arms][rule])
    index = np.array(list(product(range(len(x)), repeat=arms - 1)))
    return x[index], (np.log(weights / weights.sum()) + x**2 / 2)[index].sum(axis=1)


def _scattered_nodes(dimensions: int, count: int) -> Floats:
    """A fixed Sobol sequence of standard normal nodes, of equal weight.

    Equation 4 divides by tau, and so magnifies any error in the nodes' first moments. They are
    therefore mirrored, given the quantiles of their lengths, and whitened.
    """
    uniform = scipy.stats.qmc.Sobol(dimensions, seed=0).random(count // 2)
    x = scipy.special.ndtri(uniform)
    length = np.linalg.norm(x, axis=1)
    quantile = scipy.stats.chi.ppf((scipy.stats.rankdata(length) - 0.5) / len(x), dimensions)
    x *= (quantile / length)[:, None]
    x = x @ np.linalg.inv(square_root(x.T @ x / len(x)))
    return np.vstack([x, -x])


def _modes(
    f: StudyLikelihood, theta: Floats, a: Floats, n: Floats, tau: Floats, z: Floats, rule: int
) -> tuple[Floats, Floats]:
    """Each study's most likely z and the curvature there, by damped Newton steps from z."""
    B = helmert(theta.shape[1]) / 2
    here, damping = f.derivatives(theta + tau * (z @ B), a, n), np.ones((len(z), 1))
    for _ in range(200):
        curvature = tau[..., None] ** 2 * (B @ here.information @ B.T) + np.eye(len(B))
        slope = tau * (here.score @ B.T) - z
        step = np.linalg.solve(curvature, slope[..., None])[..., 0]
        if not len(far := np.flatnonzero((step * slope).sum(axis=1) >= LAST_STEP[rule] ** 2)):
            return z + step, curvature
        new = z[far] + damping[far] * step[far]
        there = f.derivatives(theta[far] + tau[far] * (new @ B), a[far], n[far])
        better = there.value - here.value[far] - (new**2 - z[far] ** 2).sum(axis=1) / 2 > -1e-7
        for old, found in zip((z, *here), (new, *there), strict=True):
            old[far[better]] = found[better]
        damping[far] = np.where(better[:, None], np.minimum(1, 2 * damping[far]), damping[far] / 4)
    raise EstimationError("The random effects did not converge.", 'Try method="Bayes".')


def _integrate(
    f: StudyLikelihood, theta: Floats, a: Floats, n: Floats, u: Floats, tau: Floats, rule: int
) -> Derivatives:
    """Each study's log L, and its derivatives in theta and then tau. tau is (studies, 1).

    u is a guess at the score. By equations 2 and 4 it gives E(z), which is near the mode.
    """
    T = theta.shape[1]
    (x, log_weights), B = _nodes(T, rule), helmert(T) / 2
    mode, curvature = _modes(f, theta, a, n, tau, tau * (u @ B.T), rule)
    # Principal axes, unlike a Cholesky factor, do not depend on the order of the arms.
    values, vectors = np.linalg.eigh(curvature)
    root = (vectors / np.sqrt(values)[:, None]).swapaxes(1, 2)
    if T not in NODES:  # these nodes would change with the sign of an axis
        root = vectors @ root
    z = mode[:, None] + x @ root
    z_B, z_squared = z @ B, (z**2).sum(axis=2)  # (studies, nodes, T) and (studies, nodes)
    log_f = f.value(theta[:, None] + tau[..., None] * z_B, a[:, None], n[:, None])
    log_terms = log_f + log_weights - z_squared / 2
    highest = log_terms.max(axis=1)
    terms = np.exp(log_terms - highest[:, None])
    log_L = highest + np.log(terms.sum(axis=1)) - np.log(values).sum(axis=1) / 2  # equation 1
    posterior = terms / terms.sum(axis=1, keepdims=True)

    s = np.dstack([2 * z_B, z_squared - (T - 1)])  # equation 2
    mean_s = (posterior[:, None] @ s)[:, 0]
    deviation = s - mean_s[:, None]
    cov_s = (posterior[..., None] * deviation).swapaxes(1, 2) @ deviation
    mean_H = np.empty_like(cov_s)  # equation 3
    mean_H[:, :T, :T] = 4 * B.T @ B
    mean_H[:, T, :T] = mean_H[:, :T, T] = 2 * mean_s[:, :T]
    mean_H[:, T, T] = 3 * (posterior * z_squared).sum(axis=1) - (T - 1)
    return Derivatives(log_L, mean_s / tau, (mean_H - cov_s) / tau[..., None] ** 2)  # equation 4


class Integrals(NamedTuple):
    """Every study's log L and its derivatives, with a leading axis for several values of tau."""

    level: Floats  # (taus, arms): where each study was integrated; NaN if it was not yet
    value: Floats  # (taus, studies)
    u: Floats  # (taus, arms): the score for the levels
    w: Floats  # (taus, pairs): the information on each pair's contrast
    u_tau: Floats  # (taus, studies)
    I_level_tau: Floats  # (taus, arms)
    I_tau: Floats  # (taus, studies)

    @classmethod
    def blank(cls, registry: Registry, taus: int) -> Self:
        arms, studies, pairs = len(registry.arm), registry.k, len(registry.pairs[0])
        sizes = studies, arms, pairs, studies, arms, studies
        return cls(np.full((taus, arms), np.nan), *(np.zeros((taus, size)) for size in sizes))

    def of_tau(self, at: int) -> "Integrals":
        return Integrals(*(each[at : at + 1] for each in self))


def integrate(
    likelihood: Conditional, tau: Floats, level: Floats, wanted: Mask, rule: int, into: Integrals
) -> None:
    """Fill in the ``wanted`` (taus, studies), all at once for the studies of one size."""
    rules = np.maximum(rule, np.searchsorted(TOO_WIDE, tau))
    for each in np.unique(rules).tolist():
        _integrate_by(each, likelihood, tau, level, wanted & (rules == each)[:, None], into)


def _integrate_by(
    rule: int, likelihood: Conditional, tau: Floats, level: Floats, wanted: Mask, into: Integrals
) -> None:
    registry, start = likelihood.registry, 0
    for group in registry.groups:
        (S, T), P = group.shape, len(upper(group.shape[1])[0])
        pairs, start = start + np.arange(S * P).reshape(S, P), start + S * P
        places = np.argwhere(wanted[:, registry.study[group[:, 0]]])
        for batch in batches(len(places), cells=len(_nodes(T, rule)[0]) * CELLS_PER_NODE):
            at, row = places[batch].T
            arms = group[row]
            of_arms, of_studies = (at[:, None], arms), (at, registry.study[arms[:, 0]])
            known = level[of_arms], registry.event[arms], registry.exposure[arms], into.u[of_arms]
            log_L, u, I = _in_own_order(likelihood.study, *known, tau[at], rule)
            into.level[of_arms], into.value[of_studies] = level[of_arms], log_L
            into.u[of_arms], into.u_tau[of_studies] = u[:, :T], u[:, T]
            into.w[at[:, None], pairs[row]] = pair_information(I[:, :T, :T])
            into.I_level_tau[of_arms], into.I_tau[of_studies] = I[:, T, :T], I[:, T, T]


def _in_own_order(
    f: StudyLikelihood, theta: Floats, a: Floats, n: Floats, u: Floats, tau: Floats, rule: int
) -> Derivatives:
    """Scattered nodes do not treat the arms alike, so the data must decide their order."""
    if (T := theta.shape[1]) in NODES:
        return _integrate(f, theta, a, n, u, tau[:, None], rule)
    study, order = np.arange(len(theta))[:, None], np.lexsort((theta, n, a))
    ordered = theta[study, order], a[study, order], n[study, order], u[study, order]
    log_L, u, I = _integrate(f, *ordered, tau[:, None], rule)
    back = np.column_stack([order.argsort(), np.full(len(theta), T)])
    return Derivatives(log_L, u[study, back], I[study[..., None], back[..., None], back[:, None]])
