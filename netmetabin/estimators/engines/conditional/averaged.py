"""Random effects averaged over tau. This use of a nested Laplace approximation is ours.

Wald intervals at the most likely tau are too short, since few events say little about tau. For
each tau, `marginal` gives the best levels d(tau), their covariance V(tau) and the log likelihood
l(tau). Under flat priors for the effects, Laplace's method (Tierney and Kadane 1986) gives

    p(tau | data) proportional to prior(tau) exp(l(tau)) |V(tau)|^(1/2),                        (1)

    p(d | data) = integral of N(d | d(tau), V(tau)) p(tau | data) dtau.                         (2)

`spread` takes these integrals from fits at a few values of tau.

References
----------
Tierney and Kadane (1986). Journal of the American Statistical Association 81:82-86.
"""

from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from netmetabin.errors import EstimationError
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.mixture import MixedCoefficients
from netmetabin.estimators.core.priors import Prior
from netmetabin.estimators.core.spread import CLOSE, SpreadPosterior, posterior_of
from netmetabin.estimators.engines.conditional.likelihood import Conditional
from netmetabin.estimators.engines.conditional.marginal import Marginal, distance
from netmetabin.estimators.engines.conditional.quadrature import FINE, LIGHT, ROUGH, USUAL
from netmetabin.estimators.engines.conditional.refits import start_from

TOLERANCE = 2e-4  # of the levels; Laplace's method is less exact than that
SETTLED = 1e-3  # in standard errors


class Averaged(NamedTuple):
    marginal: Marginal
    posterior: SpreadPosterior
    coefficients: MixedCoefficients
    error: float  # how far another quadrature moves the effects, in standard errors
    rule_for_refits: int


def averaged(
    conditional: Conditional, common: Coefficients, prior: Prior, whole: Averaged | None = None
) -> Averaged:
    """A refit to some of the studies of a ``whole`` fit starts from that.

    A light rule of quadrature mostly does. It is checked at a high tau, where the integrals are
    hardest: if a rougher rule agrees with it, refits take that one. If not, finer ones are tried.
    """
    if whole is not None:
        marginal = Marginal(conditional, common, whole.rule_for_refits, TOLERANCE)
        with suppress(EstimationError):  # the usual search is slower, but has more safeguards
            start_from(whole.marginal, whole.posterior, marginal)
        posterior = _posterior(marginal, prior)
        return whole._replace(
            marginal=marginal, posterior=posterior, coefficients=mixed(marginal, posterior)
        )
    marginal = Marginal(conditional, common, LIGHT, TOLERANCE)
    posterior = _posterior(marginal, prior)
    high = posterior.fitted[np.abs(posterior.fitted - posterior.quantile(0.9)).argmin()]
    there = marginal.coefficients(high)

    def by(rule: int) -> Coefficients:
        return Marginal(conditional, there, rule, TOLERANCE).coefficients(high)

    # The two rules have the same nodes for studies of many arms, and then cannot check each other.
    few_arms = conditional.registry.groups[-1].shape[1] <= 5
    if few_arms and (error := distance(there, by(ROUGH))) < SETTLED:
        return Averaged(marginal, posterior, mixed(marginal, posterior), error, ROUGH)
    usual = by(USUAL)
    rule = USUAL if (error := distance(usual, by(FINE))) < 5 * SETTLED else FINE
    for_refits = LIGHT if max(error, distance(usual, there)) < SETTLED else rule
    marginal = Marginal(conditional, common, rule, TOLERANCE)
    posterior = _posterior(marginal, prior)
    return Averaged(marginal, posterior, mixed(marginal, posterior), error, for_refits)


def _posterior(marginal: Marginal, prior: Prior) -> SpreadPosterior:
    """Equation 1."""

    @cache
    def log_evidence(tau: float) -> float:
        best = marginal.at(tau)
        return best.value - float(np.linalg.slogdet(best.information)[1]) / 2

    return posterior_of(log_evidence, prior)


def mixed(marginal: Marginal, posterior: SpreadPosterior) -> MixedCoefficients:
    """Equation 2."""
    fits = [marginal.coefficients(each) for each in posterior.fitted]
    return MixedCoefficients.of(
        CLOSE.weights,
        posterior.at(CLOSE),
        posterior.between([fit.b for fit in fits], CLOSE),
        posterior.covariances([fit.cov for fit in fits], CLOSE),
        marginal.conditional.separation,
    )
