"""Random effects averaged over tau. This use of a nested Laplace approximation is ours.

Wald intervals at the most likely tau are too short, since few events say little about tau. For
each tau, `marginal` gives the best levels d(tau), their covariance V(tau) and the log likelihood
l(tau). Under flat priors for the effects, Laplace's method (Tierney and Kadane 1986) gives

    p(tau | data) proportional to prior(tau) exp(l(tau)) |V(tau)|^(1/2),                        (1)

    p(d | data) = integral of N(d | d(tau), V(tau)) p(tau | data) dtau.                         (2)

A fit for each tau is costly, but d, V and l are smooth. So the model is fitted on a coarse grid,
which is refined where the posterior is concentrated, and cubic splines supply the values between.

References
----------
Tierney and Kadane (1986). Journal of the American Statistical Association 81:82-86.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.mixture import MixedCoefficients, TauPosterior
from netmetabin.estimators.core.priors import Prior
from netmetabin.estimators.engines.conditional.likelihood import Conditional
from netmetabin.estimators.engines.conditional.marginal import Marginal, distance
from netmetabin.estimators.engines.conditional.quadrature import FINE, ROUGH, SMALLEST_TAU
from netmetabin.estimators.engines.conditional.refits import start_from

# The grid is even in asinh(tau / SCALE): linear near 0, and logarithmic beyond SCALE.
SCALE, STEP, LAST_TAU = 0.05, 0.5, 10.0
PIECES = 100  # of each step, for the integral over tau
TOLERANCE = 2e-4  # of the levels; Laplace's method is less exact than that
SETTLED = 1e-3  # in standard errors
NEGLIGIBLE, TOLERATED = 1e-5, 0.01  # shares of the posterior beyond the grid


class Averaged(NamedTuple):
    marginal: Marginal
    coefficients: MixedCoefficients
    error: float  # how far a finer quadrature moves the effects, in standard errors


def averaged(
    conditional: Conditional, common: Coefficients, prior: Prior, whole: Averaged | None = None
) -> Averaged:
    """A refit to some of the studies of a ``whole`` fit starts from that.

    The finer rule is tried at a high tau, where the integrals are hardest, and is used if it
    matters. If it changed next to nothing, refits can do with a rougher rule.
    """
    if whole is not None:
        rule = ROUGH if whole.error < SETTLED else whole.marginal.rule
        marginal = Marginal(conditional, common, rule, TOLERANCE)
        with suppress(EstimationError):  # the usual search is slower, but has more safeguards
            start_from(whole.marginal, marginal)
        return Averaged(marginal, mixed(marginal, _posterior(marginal, prior)), whole.error)
    usual = Marginal(conditional, common, tolerance=TOLERANCE)
    posterior = _posterior(usual, prior)
    high = posterior.fitted[np.abs(posterior.fitted - posterior.quantile(0.9)).argmin()]
    there = usual.coefficients(high)
    finer = Marginal(conditional, there, FINE, TOLERANCE)
    if (error := distance(there, finer.coefficients(high))) < 0.005:
        return Averaged(usual, mixed(usual, posterior), error)
    return Averaged(finer, mixed(finer, _posterior(finer, prior)), error)


def mixed(marginal: Marginal, posterior: TauPosterior) -> MixedCoefficients:
    """Equation 2."""
    fitted, tau = posterior.fitted, posterior.components
    fits = [marginal.coefficients(each) for each in fitted]
    means = between(fitted, np.array([fit.b for fit in fits]), tau)
    # A variance grows like tau^2, which a spline follows better once that is divided out.
    covs = np.array([fit.cov for fit in fits]) / (1 + fitted**2)[:, None, None]
    covs = between(fitted, covs, tau) * (1 + tau**2)[:, None, None]
    return MixedCoefficients.of(posterior, means, covs, marginal.conditional.separation)


def _position(tau: Floats) -> Floats:
    return np.arcsinh(tau / SCALE)


def _tau(position: Floats) -> Floats:
    return SCALE * np.sinh(position)


def between(fitted: Floats, values: Floats, tau: Floats) -> Floats:
    """The cubic spline through the values, with no knot at the last but one of them.

    They depend on tau^2, so it starts level, and has no linear term. Importing scipy's splines
    would take longer than the whole fit.
    """
    knots = _position(fitted)[:-2]

    def powers(x: Floats) -> Floats:
        return np.column_stack([np.ones(len(x)), x**2, np.maximum(x[:, None] - knots, 0) ** 3])

    weights = np.linalg.solve(powers(_position(fitted)), values.reshape(len(fitted), -1))
    return (powers(_position(tau)) @ weights).reshape(len(tau), *values.shape[1:])


def _log_evidence(marginal: Marginal, tau: float) -> float:
    """l + log |V| / 2."""
    best = marginal.at(tau)
    return best.value - float(np.linalg.slogdet(best.information)[1]) / 2


def _integral(marginal: Marginal, prior: Prior, fitted: Floats) -> tuple[TauPosterior, float]:
    """Equation 1 up to the last fitted tau, and the share that would lie beyond a level end."""
    steps = np.arange((len(fitted) - 1) * PIECES + 1) / PIECES
    tau = _tau(np.interp(steps, np.arange(len(fitted)), _position(fitted)))
    log_evidence = np.array([_log_evidence(marginal, each) for each in fitted])
    middles = between(fitted, log_evidence, (tau[:-1] + tau[1:]) / 2)
    # The last entry is for everything beyond.
    with np.errstate(divide="ignore"):
        log_prior = np.log(-np.diff(prior.above(tau), append=0))
    mass = scipy.special.softmax(log_prior + np.append(middles, log_evidence[-1]))
    below = np.append(0, mass[:-1].cumsum())
    return TauPosterior(fitted, tau, below / (below[-1] or 1)), float(mass[-1])


def _posterior(marginal: Marginal, prior: Prior) -> TauPosterior:
    grid = _tau(np.arange(0, math.asinh(LAST_TAU / SCALE) + STEP, STEP))
    for count in range(5, len(grid) + 1):
        posterior, beyond = _integral(marginal, prior, grid[:count])
        if beyond < NEGLIGIBLE:
            break
    if beyond > TOLERATED:
        raise EstimationError(
            f"Neither the data nor the prior {prior} keep tau below {LAST_TAU:g}.",
            'Use a narrower one, such as prior_tau="halfnormal(1)".',
        )
    while True:  # halve each step that holds more than a third of the posterior
        fitted = posterior.fitted
        coarse = (np.diff(posterior.below[::PIECES]) > 1 / 3) & (np.diff(fitted) > 2 * SMALLEST_TAU)
        if not coarse.any():
            return posterior
        middles = (fitted[:-1] + fitted[1:])[coarse] / 2
        posterior, _ = _integral(marginal, prior, np.sort(np.append(fitted, middles)))
