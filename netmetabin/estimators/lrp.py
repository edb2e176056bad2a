"""Penalised logistic regression (Evrenoglou et al. 2022): Jeffreys' prior, as in Firth (1993).

The study intercepts are eliminated from every step, so the work is linear in the studies.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.errors import EstimationError
from netmetabin.estimators.estimate import Direct, Effects, Estimate, Method, Note, Options
from netmetabin.estimators.evidence import Share
from netmetabin.estimators.profile import PROFILED, Pair, Profiled, along, holding
from netmetabin.estimators.star import Star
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

    def _step(self, point: Point, held: Pair | None) -> tuple[Floats, Floats]:
        """Newton's step for the data plus half a leverage in each cell."""
        registry, leverage = self.registry, self._leverage(point)
        score = registry.event + leverage / 2
        score -= (registry.n + leverage) * scipy.special.expit(point.eta)
        weights = point.weights * (1 + leverage / registry.n)
        total = registry.study_total(weights)
        own = registry.study_total(score) / total
        cov = invert(self._information(weights))
        theta = holding(cov @ np.bincount(registry.treat, score - weights * own), cov, held)
        moved = theta[registry.treat]
        return own + moved - registry.study_total(weights * moved) / total, theta

    def maximise(self) -> Point:
        registry = self.registry
        events, others = (registry.study_total(x) for x in (registry.event, registry.nonevent))
        point = self.at(np.log((events + 0.5) / (others + 0.5)), np.zeros(registry.size))
        return self._climb(point, None)

    def deviance(self, top: Point, phi: float, pair: Pair, shift: float) -> float:
        """The penalty stays that of the full model, as in Heinze and Schemper (2002)."""
        registry, theta = self.registry, shift * along(top.cov, pair)
        moved = theta[registry.treat]
        moved -= registry.study_total(top.weights * moved) / registry.study_total(top.weights)
        start = self.at(top.eta + moved, top.theta + theta)
        return 2 * (top.value - self._climb(start, pair).value) / phi

    def _climb(self, point: Point, held: Pair | None) -> Point:
        last = None
        for _ in range(MAX_STEPS):
            eta, theta = self._step(point, held)
            if (longest := np.abs(eta).max()) < 1e-10:
                return point
            length = min(_stride(eta, last), 3 / longest)
            floor = point.value - 1e-12 * (1 + abs(point.value))
            new = self.at(point.eta + length * eta, point.theta + length * theta)
            while not new.value >= floor:
                length /= 2
                new = self.at(point.eta + length * eta, point.theta + length * theta)
            if held and abs(new.value - point.value) < 1e-9:  # a profile needs only the height
                return new
            point, last = new, eta if length == 1 else None
        raise EstimationError(
            'The penalised regression did not converge. Check the counts, or use method="MH".'
        )


def _stride(step: Floats, last: Floats | None) -> float:
    """Along a flat ridge the steps shrink geometrically, so take their whole sum at once."""
    if last is None or (step @ last) ** 2 < 0.9999 * (step @ step) * (last @ last):
        return 1.0
    ratio = step @ last / (last @ last)
    return 1 / max(1 - ratio, 1e-4) if abs(ratio) > 0.5 else 1.0


def estimate(registry: Registry, options: Options) -> Estimate:
    """Maximise log L + log det(information) / 2; random effects scale the covariance by phi."""
    point = Penalised(registry).maximise()
    phi, adjustment = _dispersion(registry, point)
    phi = options.phi_preset or phi
    fit = Estimate(_models(registry, options, point, phi), phi=phi)
    if options.random and adjustment < 0.5 and registry.spare:
        text = (
            "Arms in which nearly all had the event make phi, and so the random effects intervals, "
            "unreliable. Count the rarer outcome as the event."
        )
        return fit.noting(Note(text))
    return fit


def _models(registry: Registry, options: Options, point: Point, phi: float) -> dict[str, Effects]:
    def scaled(by: float) -> Effects:
        shares = partial(_shares, registry, point, by)
        if options.method_ci == "Wald":
            return Effects(point.theta, by * point.cov, shares=shares)
        deviance = partial(Penalised(registry).deviance, point, by)
        return Profiled(point.theta, by * point.cov, shares=shares, deviance=deviance)

    return {"common": scaled(1.0), "random": scaled(phi)}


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


def _dispersion(registry: Registry, point: Point) -> tuple[float, float]:
    """Pearson's statistic over R netmeta's skewness adjustment, at least 1; and the adjustment."""
    df = registry.spare
    risk = scipy.special.expit(point.eta)
    pearson = ((registry.event - registry.n * risk) ** 2 / point.weights).sum()
    adjustment = 1 + ((1 - 2 * risk) / point.weights).mean()
    phi = max(1.0, float(pearson / df / adjustment)) if df and adjustment > 0 else 1.0
    return phi, adjustment


def phi_of(registry: Registry) -> float:
    """The largest phi among the connected parts of these studies."""
    part = registry.parts()[registry.treat]
    pieces = [registry.keep(part == each) for each in np.unique(part)]
    return max(_dispersion(piece, Penalised(piece).maximise())[0] for piece in pieces)


def _hold(registry: Registry, options: Options, fit: Estimate) -> Options:
    return replace(options, phi_preset=fit.phi)


def direct(registry: Registry, options: Options, fit: Estimate) -> dict[str, Direct]:
    star = Star.of(registry)
    models = _models(star.registry, options, Penalised(star.registry).maximise(), fit.phi)
    return {name: star.read(effects) for name, effects in models.items()}


def _details(options: Options, fit: Estimate) -> list[str]:
    lines = ["Penalised logistic regression model"]
    if options.random:
        lines.append(f"Multiplicative heterogeneity: sqrt(phi) = {np.sqrt(fit.phi):.4g}")
    return lines + [PROFILED] * (options.method_ci == "profile")


METHOD = Method(
    name="LRP",
    prepare=keep_all,
    estimate=estimate,
    direct=direct,
    details=_details,
    options=frozenset({"random", "method_ci"}),
    sources=("Evrenoglou et al. 2022",),
    defaults=Options(random=True, allstudies=True),
    splits=("Back-calculation", "SIDDE"),
    hold=_hold,
)
