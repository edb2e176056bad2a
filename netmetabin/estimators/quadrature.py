"""Stijnen et al.'s (2010) normal random effects, by adaptive Gauss-Hermite quadrature.

A study's contrasts have variance tau2 and covariance tau2 / 2.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import pairwise, product

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.effects.tails import critical
from netmetabin.errors import DataError, EstimationError
from netmetabin.estimators.conditional import Conditional, Kernel, Slope, maximise, summed
from netmetabin.estimators.estimate import Effects
from netmetabin.estimators.evidence import helmert
from netmetabin.network.graph import invert

# In each dimension, by the number of arms: the usual rule, and a finer one to check it.
NODES = {2: (25, 100), 3: (11, 30), 4: (7, 13), 5: (5, 8), 6: (4, 6), 7: (3, 5), 8: (3, 4)}
GRID = (0.005, 0.1, 0.3, 0.6, 1.0, 2.0, 4.0, 8.0)  # of tau; below the first it counts as 0
BATCH = 20_000  # nodes at a time, to bound the memory


@cache
def _rule(arms: int, fine: bool) -> tuple[Floats, Floats]:
    """Nodes, and the logarithms of their weights over the standard normal density."""
    if arms not in NODES:
        raise DataError(
            f"Random effects by quadrature allow {max(NODES)} arms in a study, not {arms}. "
            'Use method="Bayes" with random=True.'
        )
    x, weights = np.polynomial.hermite_e.hermegauss(NODES[arms][fine])
    index = np.array(list(product(range(len(x)), repeat=arms - 1)))
    return x[index], (np.log(weights / weights.sum()) + x**2 / 2)[index].sum(axis=1)


def _modes(
    kernel: Kernel, level: Floats, event: Floats, size: Floats, load: Floats
) -> tuple[Floats, Floats]:
    """Each study's most likely standardised random effects, and the curvature there."""
    z = np.zeros((len(level), len(load)))
    here = kernel.slope(level, event, size)
    length = np.ones((len(z), 1))
    for _ in range(200):
        curvature = load @ here.information @ load.T + np.eye(len(load))
        step = np.linalg.solve(curvature, (here.score @ load.T - z)[..., None])[..., 0]
        if np.abs(step).max() < 1e-7:
            return z, curvature
        new = z + length * step
        there = kernel.slope(level + new @ load, event, size)
        gain = there.value - here.value - (new**2 - z**2).sum(axis=1) / 2
        up = gain > -1e-7
        for mine, theirs in zip((z, *here), (new, *there), strict=True):
            mine[up] = theirs[up]
        length = np.where(up[:, None], np.minimum(1, 2 * length), length / 4)
    raise EstimationError('The random effects did not converge. Try method="Bayes".')


def _integrate(
    kernel: Kernel, level: Floats, event: Floats, size: Floats, tau: float, fine: bool
) -> Slope:
    """Each study's marginal likelihood, with tau as one more level after the arms."""
    x, log_weights = _rule(level.shape[1], fine)
    basis = helmert(level.shape[1]) / 2
    mode, curvature = _modes(kernel, level, event, size, tau * basis)
    # Principal axes, unlike a Cholesky factor, do not depend on the order of the arms.
    values, vectors = np.linalg.eigh(curvature)
    z = mode[:, None] + x @ (vectors / np.sqrt(values)[:, None]).swapaxes(1, 2)
    u, squares = z @ basis, (z**2).sum(axis=2, keepdims=True)
    terms = kernel.value(level[:, None] + tau * u, event[:, None], size[:, None])
    terms += log_weights - squares[..., 0] / 2
    value = scipy.special.logsumexp(terms, axis=1)
    weights = np.exp(terms - value[:, None])[..., None]

    # Louis (1982), with the study's own levels as the missing data: only their normal density
    # is differentiated, which stays accurate however steep the study's likelihood is.
    scores = np.concatenate([2 * u, squares - len(basis)], axis=2)
    score = (weights * scores).sum(axis=1)
    scores -= score[:, None]
    information = -(weights * scores).swapaxes(1, 2) @ scores
    information[:, :-1, :-1] += 4 * basis.T @ basis
    information[:, -1, :-1] = information[:, :-1, -1] = information[:, -1, :-1] + 2 * score[:, :-1]
    information[:, -1, -1] += 3 * score[:, -1] + 2 * len(basis)
    return Slope(value - np.log(values).sum(axis=1) / 2, score / tau, information / tau**2)


@dataclass(frozen=True)
class Marginal:
    """The likelihood with random effects, profiled over the treatment levels."""

    common: Conditional
    start: Floats
    part: Ints | None
    fine: bool = False
    _seen: dict[float, tuple[Floats, Slope]] = field(default_factory=dict)

    def _slope(self, theta: Floats, tau: float) -> Slope:
        if tau < GRID[0]:
            value, score, information = self.common(theta)
            return Slope(value, np.pad(score, (0, 1)), np.pad(information, (0, 1)))
        return summed((self._studies(theta, tau, arms) for arms in self._batches()), len(theta) + 1)

    def _batches(self) -> Iterator[Ints]:
        for group in self.common.registry.groups:
            batches = -(-len(group) * len(_rule(group.shape[1], self.fine)[0]) // BATCH)
            yield from np.array_split(group, min(batches, len(group)))

    def _studies(self, theta: Floats, tau: float, arms: Ints) -> tuple[Ints, Slope]:
        registry, treat = self.common.registry, self.common.registry.treat[arms]
        counts = registry.event[arms], registry.exposure[arms]
        each = _integrate(self.common.kernel, theta[treat], *counts, tau, self.fine)
        return np.column_stack([treat, np.full(len(treat), len(theta))]), each

    def at(self, tau: float) -> tuple[Floats, Slope]:
        """The best levels for this tau, and the slope in them and tau."""
        if tau not in self._seen:
            found = []

            def levels_only(theta: Floats) -> Slope:
                found.append(whole := self._slope(theta, tau))
                return Slope(whole.value, whole.score[:-1], whole.information[:-1, :-1])

            near = min(self._seen, key=lambda seen: abs(seen - tau), default=None)
            start = self.start if near is None else self._seen[near][0]
            self._seen[tau] = maximise(levels_only, start, self.part, tolerance=1e-7)[0], found[-1]
        return self._seen[tau]

    def _height(self, tau: float) -> float:
        return float(self.at(tau)[1].value)

    def _rise(self, tau: float) -> float:
        return float(self.at(tau)[1].score[-1])

    def best_tau(self) -> float:
        """The highest of the likelihood's peaks, of which there can be several."""
        peaks = [0.0] if self._rise(GRID[0]) <= 0 else []
        for low, high in pairwise(GRID):
            if self._rise(low) > 0 >= self._rise(high):
                peaks.append(scipy.optimize.brentq(self._rise, low, high, xtol=1e-8))
            if peaks and self._height(high) < max(map(self._height, peaks)) - 4:
                break
        else:
            if self._rise(GRID[-1]) > 0:
                raise EstimationError(
                    f"The likelihood still rises at tau = {GRID[-1]:g}: zero cells on opposite "
                    'sides leave tau without a finite estimate. Use method="Bayes", random=True.'
                )
        return max(peaks, key=self._height)

    def effects(self, tau: float, estimated: bool) -> Effects:
        """The covariance allows for the estimation of tau, as metafor's does."""
        theta, slope = self.at(tau)
        information, cross = slope.information[:-1, :-1], slope.information[-1]
        if estimated and tau > 0:
            information = information - np.outer(cross[:-1], cross[:-1]) / cross[-1]
        return Effects(theta, invert(information, self.part), self.part)

    def tau2_limits(self, tau: float, level: float) -> tuple[float, float]:
        """The profile-likelihood interval; infinite if it reaches beyond the grid."""
        excess = partial(self._above, self._height(tau) - critical(level) ** 2 / 2)
        lower = scipy.optimize.brentq(excess, 0, tau, xtol=1e-7) if excess(0.0) < 0 else 0.0
        beyond = next((each for each in GRID if each > tau and excess(each) < 0), None)
        upper = scipy.optimize.brentq(excess, tau, beyond, xtol=1e-7) if beyond else np.inf
        return lower**2, upper**2

    def _above(self, floor: float, tau: float) -> float:
        return self._height(tau) - floor


def random_effects(
    likelihood: Conditional, common: Effects, preset: float | None
) -> tuple[Marginal, float, Effects, float]:
    """The likelihood, tau and effects; and how much the finer rule changed them, relatively."""
    usual, finer = (Marginal(likelihood, common.theta, common.part, fine) for fine in (False, True))
    tau = usual.best_tau() if preset is None else preset
    if tau < GRID[0]:
        return usual, tau, common, 0.0
    effects, check = (each.effects(tau, preset is None) for each in (usual, finer))
    gaps = np.abs([effects.TE - check.TE, effects.seTE - check.seTE])
    if (change := float(np.nanmax(gaps / (check.seTE + np.eye(len(check.TE)))))) < 2e-4:
        return usual, tau, effects, change
    tau = finer.best_tau() if preset is None else preset
    return finer, tau, finer.effects(tau, preset is None), change
