"""Exchangeable effects within classes, averaged over their spread.

Treatment t of the class c(t) has the level

    theta_t = m_c(t) + sigma z_t,        z_t ~ N(0, 1),                                         (1)

but a class of one has no z. The means m have flat priors. At each sigma, Newton's method finds the
most probable b = (m, z), with the covariance V and the log posterior l. Laplace's method (Tierney
and Kadane 1986) then gives the evidence exp(l) |V|^(1/2), from which `spread` finds the posterior
of sigma. The result is the mixture of N(b, V) over that posterior. An unknown tau is averaged over
in the same way, and sigma within each tau. This use of Laplace's method is ours.

References
----------
Tierney and Kadane (1986). Journal of the American Statistical Association 81:82-86.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.estimators.core.levels import Concave, OfLevels, through
from netmetabin.estimators.core.mixture import SkewedCoefficients
from netmetabin.estimators.core.newton import maximise
from netmetabin.estimators.core.priors import Prior
from netmetabin.estimators.core.spread import CLOSE, WIDE, Scores, SpreadPosterior, posterior_of
from netmetabin.network.graph import inverse

TOLERANCE = 1e-3  # of the levels; Laplace's method is less exact than that


class Exchangeable(NamedTuple):
    coefficients: SkewedCoefficients  # the means m, and then the deviations sigma z
    sigma: Callable[[Floats], Floats]  # its quantiles
    tau: SpreadPosterior | None  # None if it was held


class _Mode(NamedTuple):
    """At one sigma."""

    b: Floats  # with sigma z in place of z
    cov: Floats
    log_evidence: float


class _OverSigma(NamedTuple):
    """At one tau."""

    posterior: SpreadPosterior
    means: Floats  # (scores, coefficients)
    covs: Floats


def exchangeable(
    levels: OfLevels, C: Floats, D: Floats, prior_sigma: Prior, tau: float | Prior
) -> Exchangeable:
    """C marks each treatment's class, and D its deviation. tau is held, or has a prior."""
    M, separation = C @ levels.separation.basis, levels.separation.with_further(D.shape[1])
    if not isinstance(tau, Prior):
        posterior, means, covs = _over_sigma(levels.at(tau), M, D, prior_sigma, CLOSE)
        taus = np.full(len(means), tau)
        mixture = SkewedCoefficients.of(CLOSE.weights, taus, means, covs, separation)
        return Exchangeable(mixture, posterior.quantile, None)

    @cache
    def at(each: float) -> _OverSigma:
        return _over_sigma(levels.at(each), M, D, prior_sigma, WIDE)

    of_tau = posterior_of(lambda each: at(each).posterior.log_evidence, tau)
    fits, size = [at(each) for each in of_tau.fitted], separation.rank
    mixture = SkewedCoefficients.of(
        np.outer(WIDE.weights, WIDE.weights).ravel(),
        of_tau.at(WIDE).repeat(len(WIDE.z)),
        of_tau.between([fit.means for fit in fits], WIDE).reshape(-1, size),
        of_tau.covariances([fit.covs for fit in fits], WIDE).reshape(-1, size, size),
        separation,
    )

    def sigma(p: Floats) -> Floats:
        grid = max((fit.posterior.grid for fit in fits), key=np.max)
        given_tau = [np.interp(grid, fit.posterior.grid, fit.posterior.below) for fit in fits]
        below = CLOSE.weights @ of_tau.between(given_tau, CLOSE)
        return np.interp(p, np.maximum.accumulate(below), grid)

    return Exchangeable(mixture, sigma, of_tau)


def _over_sigma(
    likelihood: Concave, M: Floats, D: Floats, prior: Prior, scores: Scores
) -> _OverSigma:
    is_deviation = np.arange(M.shape[1] + D.shape[1]) >= M.shape[1]
    found: dict[float, _Mode] = {}

    def log_evidence(sigma: float) -> float:
        if sigma not in found:
            scale, start = np.where(is_deviation, sigma, 1.0), np.zeros(len(is_deviation))
            if found:  # 0 comes first, so that sigma is positive here
                start = found[min(found, key=lambda other: abs(other - sigma))].b / scale
            posterior = through(likelihood, np.hstack([M, sigma * D]), 1.0 * is_deviation)
            b, top = maximise(posterior, start, None, TOLERANCE)
            height = float(top.value - np.linalg.slogdet(top.information)[1] / 2)
            cov = inverse(top.information) * np.outer(scale, scale)
            found[sigma] = _Mode(b * scale, cov, height)
        return found[sigma].log_evidence

    posterior = posterior_of(log_evidence, prior, "sigma")
    modes = [found[each] for each in posterior.fitted]
    means = posterior.between([each.b for each in modes], scores)
    return _OverSigma(posterior, means, posterior.covariances([x.cov for x in modes], scores))
