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

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints, batches
from netmetabin.effects.tails import critical
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.effects import Effects
from netmetabin.estimators.core.newton import Derivatives, maximise
from netmetabin.estimators.engines.conditional.likelihood import Conditional, StudyLikelihood
from netmetabin.network.graph import helmert, square_root

# In each dimension, by the number of arms: the usual rule, and a finer one to check it.
NODES = {2: (25, 100), 3: (11, 30), 4: (7, 13), 5: (5, 8), 6: (4, 6), 7: (3, 5), 8: (3, 4)}
SCATTERED = (1024, 4096)  # in all, for more arms
GRID = (0.005, 0.1, 0.3, 0.6, 1.0, 2.0, 4.0, 8.0)  # of tau; below the first it counts as 0
CELLS_PER_NODE = 50  # roughly, of the arrays in which a study's likelihood is evaluated


@cache
def _rule(arms: int, fine: bool) -> tuple[Floats, Floats]:
    """(nodes, arms - 1) nodes, and the logarithms of their weights over the normal density."""
    if arms not in NODES:
        x = _scattered_nodes(arms - 1, SCATTERED[fine])
        return x, (x**2).sum(axis=1) / 2 - np.log(len(x))
    usual, finer = NODES[arms]
    x, weights = np.polynomial.hermite_e.hermegauss(finer if fine else usual)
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
    f: StudyLikelihood, theta: Floats, a: Floats, n: Floats, tau_B: Floats
) -> tuple[Floats, Floats]:
    """Each study's most likely z and the curvature there, by Newton's method with damped steps."""
    z = np.zeros((len(theta), len(tau_B)))
    here, damping = f.derivatives(theta, a, n), np.ones((len(z), 1))
    for _ in range(200):
        curvature = tau_B @ here.information @ tau_B.T + np.eye(len(tau_B))
        step = np.linalg.solve(curvature, (here.score @ tau_B.T - z)[..., None])[..., 0]
        if np.abs(step).max() < 1e-7:
            return z, curvature
        new = z + damping * step
        there = f.derivatives(theta + new @ tau_B, a, n)
        better = there.value - here.value - (new**2 - z**2).sum(axis=1) / 2 > -1e-7
        for old, found in zip((z, *here), (new, *there), strict=True):
            old[better] = found[better]
        damping = np.where(better[:, None], np.minimum(1, 2 * damping), damping / 4)
    raise EstimationError('The random effects did not converge. Try method="Bayes".')


def _integrate(
    f: StudyLikelihood, theta: Floats, a: Floats, n: Floats, tau: float, fine: bool
) -> Derivatives:
    """From (studies, T) arrays: each study's log L, and its derivatives in theta and then tau."""
    T = theta.shape[1]
    (x, log_weights), B = _rule(T, fine), helmert(T) / 2
    mode, curvature = _modes(f, theta, a, n, tau * B)
    # Principal axes, unlike a Cholesky factor, do not depend on the order of the arms.
    values, vectors = np.linalg.eigh(curvature)
    root = (vectors / np.sqrt(values)[:, None]).swapaxes(1, 2)
    if T not in NODES:  # these nodes would change with the sign of an axis
        root = vectors @ root
    z = mode[:, None] + x @ root
    z_B, z_squared = z @ B, (z**2).sum(axis=2)  # (studies, nodes, T) and (studies, nodes)
    log_f = f.value(theta[:, None] + tau * z_B, a[:, None], n[:, None])
    log_terms = log_f + log_weights - z_squared / 2
    log_sum = scipy.special.logsumexp(log_terms, axis=1)
    log_L = log_sum - np.log(values).sum(axis=1) / 2  # equation 1
    posterior = np.exp(log_terms - log_sum[:, None])

    s = np.dstack([2 * z_B, z_squared - (T - 1)])  # equation 2
    mean_s = (posterior[..., None] * s).sum(axis=1)
    deviation = s - mean_s[:, None]
    cov_s = (posterior[..., None] * deviation).swapaxes(1, 2) @ deviation
    mean_H = np.empty_like(cov_s)  # equation 3
    mean_H[:, :T, :T] = 4 * B.T @ B
    mean_H[:, T, :T] = mean_H[:, :T, T] = 2 * mean_s[:, :T]
    mean_H[:, T, T] = 3 * (posterior * z_squared).sum(axis=1) - (T - 1)
    return Derivatives(log_L, mean_s / tau, (mean_H - cov_s) / tau**2)  # equation 4


@dataclass(frozen=True)
class Marginal:
    """The likelihood with random effects, profiled over the treatment levels."""

    conditional: Conditional
    common: Effects  # where the search starts
    fine: bool = False
    tolerance: float = 1e-7
    _profile: dict[float, tuple[Floats, Derivatives]] = field(default_factory=dict)

    def _derivatives(self, theta: Floats, tau: float) -> Derivatives:
        if tau < GRID[0]:
            value, score, information = self.conditional(theta)
            return Derivatives(value, np.pad(score, (0, 1)), np.pad(information, (0, 1)))
        return self.conditional.summed(self._studies(theta, tau), with_tau=True)

    def _studies(self, theta: Floats, tau: float) -> Iterator[tuple[Ints, Derivatives]]:
        registry, f = self.conditional.registry, self.conditional.study
        for group in registry.groups:
            if group.shape[1] not in NODES:
                group = self._in_own_order(group)
            nodes = len(_rule(group.shape[1], self.fine)[0])
            for arms in (group[i] for i in batches(len(group), cells=nodes * CELLS_PER_NODE)):
                level = self.conditional.levels(theta, arms)
                a, n = registry.event[arms], registry.exposure[arms]
                yield arms, _integrate(f, level, a, n, tau, self.fine)

    def _in_own_order(self, arms: Ints) -> Ints:
        """Scattered nodes do not treat the arms alike, so the data must decide their order."""
        registry, level = (
            self.conditional.registry,
            self.conditional.levels(self.common.theta, arms),
        )
        order = np.lexsort((level, registry.exposure[arms], registry.event[arms]))
        return np.take_along_axis(arms, order, axis=1)

    def at(self, tau: float) -> tuple[Floats, Derivatives]:
        """The best levels for this tau, and the derivatives there in the levels and tau."""
        if tau not in self._profile:
            evaluated = []

            def in_levels(theta: Floats) -> Derivatives:
                evaluated.append(whole := self._derivatives(theta, tau))
                return Derivatives(whole.value, whole.score[:-1], whole.information[:-1, :-1])

            nearest = min(self._profile, key=lambda other: abs(other - tau), default=None)
            start = self.common.theta if nearest is None else self._profile[nearest][0]
            theta, _ = maximise(
                in_levels, self.conditional.design_matrix, start, None, self.tolerance
            )
            self._profile[tau] = theta, evaluated[-1]
        return self._profile[tau]

    def log_likelihood(self, tau: float) -> float:
        return float(self.at(tau)[1].value)

    def score(self, tau: float) -> float:
        return float(self.at(tau)[1].score[-1])

    def best_tau(self) -> float:
        """The highest of the likelihood's peaks, of which there can be several."""
        peaks = [0.0] if self.score(GRID[0]) <= 0 else []
        for low, high in pairwise(GRID):
            if self.score(low) > 0 >= self.score(high):
                peaks.append(scipy.optimize.brentq(self.score, low, high, xtol=1e-8))
            if peaks and self.log_likelihood(high) < max(map(self.log_likelihood, peaks)) - 4:
                break  # it has fallen too far to rise to a higher peak
        else:
            if self.score(GRID[-1]) > 0:
                raise EstimationError(
                    f"The likelihood still rises at tau = {GRID[-1]:g}: zero cells on opposite "
                    'sides leave tau without a finite estimate. Use method_ci="averaged".'
                )
        return max(peaks, key=self.log_likelihood)

    def effects(self, tau: float, estimated: bool) -> Effects:
        """The covariance allows for the estimation of tau, as metafor's does."""
        theta, (_, _, I) = self.at(tau)
        information = I[:-1, :-1]
        if estimated and tau > 0:
            information = information - np.outer(I[-1, :-1], I[-1, :-1]) / I[-1, -1]
        cov = self.conditional.design_matrix.covariance(information)
        return Effects(theta, cov, self.common.part)

    def tau2_limits(self, tau: float, level: float) -> tuple[float, float]:
        """The profile-likelihood interval; infinite if it reaches beyond the grid."""
        floor = self.log_likelihood(tau) - critical(level) ** 2 / 2

        def excess(other: float) -> float:
            return self.log_likelihood(other) - floor

        lower = scipy.optimize.brentq(excess, 0, tau, xtol=1e-7) if excess(0.0) < 0 else 0.0
        beyond = next((each for each in GRID if each > tau and excess(each) < 0), None)
        upper = scipy.optimize.brentq(excess, tau, beyond, xtol=1e-7) if beyond else np.inf
        return lower**2, upper**2


class RandomEffects(NamedTuple):
    marginal: Marginal
    tau: float
    effects: Effects
    error: float  # how far the finer rule moved an effect or its error, in standard errors


def distance(effects: Effects, check: Effects) -> float:
    """The largest gap between two effects or their errors, in standard errors."""
    gaps = np.abs([effects.TE - check.TE, effects.seTE - check.seTE])
    return float(np.nanmax(gaps / np.where(check.seTE == 0, 1, check.seTE)))


def random_effects(
    conditional: Conditional, common: Effects, preset: float | None
) -> RandomEffects:
    """By the usual rule, or by the finer one if the two differ."""
    usual, finer = Marginal(conditional, common), Marginal(conditional, common, fine=True)
    tau = usual.best_tau() if preset is None else preset
    if tau < GRID[0]:
        return RandomEffects(usual, tau, common, 0.0)
    effects, check = (each.effects(tau, preset is None) for each in (usual, finer))
    if (error := distance(effects, check)) < 2e-4:
        return RandomEffects(usual, tau, effects, error)
    tau = finer.best_tau() if preset is None else preset
    return RandomEffects(finer, tau, finer.effects(tau, preset is None), error)
