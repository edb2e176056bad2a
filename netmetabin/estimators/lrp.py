"""Penalised logistic regression (Evrenoglou et al. 2022): Jeffreys' prior, as in Firth (1993).

The study intercepts are eliminated from every step, so the work is linear in the studies.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.errors import EstimationError
from netmetabin.estimators.estimate import Direct, Effects, Estimate, Method, Options
from netmetabin.estimators.evidence import Share
from netmetabin.estimators.zeros import keep_all
from netmetabin.network.graph import contrast_variance, invert, laplacian
from netmetabin.network.registry import Registry

MAX_STEPS = 2_000


class Point(NamedTuple):
    """Each arm's log odds, the treatment levels in them, and the penalised likelihood there."""

    eta: Floats
    theta: Floats
    value: float
    cov: Floats
    weights: Floats


@dataclass(frozen=True)
class Penalised:
    registry: Registry

    def _information(self, weights: Floats) -> Floats:
        """The information on the treatments, given that the intercepts are unknown."""
        first, second = self.registry.pairs
        share = weights / self.registry.study_total(weights)
        pooled = self.registry.by_comparison(weights[first] * share[second])
        return laplacian(pooled + pooled.T)

    def at(self, eta: Floats, theta: Floats) -> Point:
        registry = self.registry
        log_p, log_q = scipy.special.log_expit(eta), scipy.special.log_expit(-eta)
        weights = registry.n * np.exp(log_p + log_q)
        information = self._information(weights)
        volume = np.log(np.bincount(registry.study, weights)).sum()
        volume += np.linalg.slogdet(information[1:, 1:])[1]
        value = registry.event @ log_p + registry.nonevent @ log_q + volume / 2
        return Point(eta, theta, value, invert(information), weights)

    def _leverage(self, point: Point) -> Floats:
        registry, (first, second) = self.registry, self.registry.pairs
        share = point.weights / registry.study_total(point.weights)
        distance = contrast_variance(point.cov)[registry.treat[first], registry.treat[second]]
        mean = np.bincount(first, share[second] * distance, len(share))
        mean += np.bincount(second, share[first] * distance, len(share))
        return share + point.weights * (mean - registry.study_total(share * mean) / 2)

    def _step(self, point: Point) -> tuple[Floats, Floats]:
        """Newton's step for the data plus half a leverage in each cell."""
        registry, leverage = self.registry, self._leverage(point)
        score = registry.event + leverage / 2
        score -= (registry.n + leverage) * scipy.special.expit(point.eta)
        weights = point.weights * (1 + leverage / registry.n)
        total = registry.study_total(weights)
        own = registry.study_total(score) / total
        cov = invert(self._information(weights))
        theta = cov @ np.bincount(registry.treat, score - weights * own)
        moved = theta[registry.treat]
        return own + moved - registry.study_total(weights * moved) / total, theta

    def maximise(self) -> Point:
        registry = self.registry
        events, others = (registry.study_total(x) for x in (registry.event, registry.nonevent))
        point = self.at(np.log((events + 0.5) / (others + 0.5)), np.zeros(registry.size))
        for _ in range(MAX_STEPS):
            eta, theta = self._step(point)
            if (longest := np.abs(eta).max()) < 1e-10:
                return point
            length = min(1.0, 3 / longest)
            floor = point.value - 1e-12 * (1 + abs(point.value))
            while (new := self.at(point.eta + length * eta, point.theta + length * theta)).value < floor:
                length /= 2
            point = new
        raise EstimationError(
            'The penalised regression did not converge. Check the counts, or use method="MH".'
        )


def estimate(registry: Registry, options: Options) -> Estimate:
    """Maximise log L + log det(information) / 2; random effects scale the covariance by phi."""
    point = Penalised(registry).maximise()
    phi = _dispersion(registry, point)
    models = {
        name: Effects(point.theta, by * point.cov, shares=partial(_shares, registry, point, by))
        for name, by in (("common", 1.0), ("random", phi))
    }
    return Estimate(models, phi=phi)


def _shares(registry: Registry, point: Point, phi: float) -> list[Share]:
    root = point.weights / np.sqrt(phi * registry.study_total(point.weights))
    return [
        Share(
            registry.treat[arms],
            registry.design[arms[:, 0]],
            laplacian(root[arms][:, :, None] * root[arms][:, None, :]),
        )
        for arms in registry.groups
    ]


def _dispersion(registry: Registry, point: Point) -> float:
    """Pearson's statistic with the skewness adjustment that R netmeta makes, at least 1."""
    df = registry.spare
    risk = scipy.special.expit(point.eta)
    pearson = ((registry.event - registry.n * risk) ** 2 / point.weights).sum()
    adjustment = 1 + ((1 - 2 * risk) / point.weights).mean()
    return max(1.0, float(pearson / df / adjustment)) if df and adjustment > 0 else 1.0


def direct(registry: Registry, options: Options, fit: Estimate) -> dict[str, Direct]:
    points = [Penalised(pair).maximise() for pair in registry.comparisons()]
    effect = np.array([point.theta[0] - point.theta[1] for point in points])
    error = np.sqrt([contrast_variance(point.cov)[0, 1] for point in points])
    scales = {"common": 1.0, "random": np.sqrt(fit.phi)}
    return {name: Direct.of(registry, effect, scale * error) for name, scale in scales.items()}


def _details(options: Options, fit: Estimate) -> list[str]:
    lines = ["Penalised logistic regression model"]
    if options.random:
        lines.append(f"Multiplicative heterogeneity: sqrt(phi) = {np.sqrt(fit.phi):.4g}")
    return lines


METHOD = Method(
    name="LRP",
    prepare=keep_all,
    estimate=estimate,
    direct=direct,
    details=_details,
    options=frozenset({"random"}),
    defaults=Options(random=True, allstudies=True),
    splits=("Back-calculation", "SIDDE"),
)
