"""The events that each arm expects if all studies share one set of effects.

The model has an intercept for each study. For odds and rates it is logistic or Poisson, at its
maximum likelihood. For risks, that maximum often lies where a risk is 0 or 1. There we take one
scoring step from the balanced Mantel-Haenszel estimates instead, which is as good in large samples.
"""

from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.effects import Effects
from netmetabin.estimators.core.families import BINOMIAL, POISSON
from netmetabin.estimators.core.separation import bounded_parts, within_parts
from netmetabin.estimators.engines.balance import balance
from netmetabin.network.graph import invert, laplacian
from netmetabin.network.registry import Registry

MAX_STEPS = 200
LONGEST_STEP = 2.0  # in log odds


class Expected(NamedTuple):
    """The fitted model, on the arms that bear on it. For odds and rates, an arm's ``score`` is its
    observed minus expected events, and its ``weight`` is their variance."""

    registry: Registry
    effects: Effects
    score: Floats  # (arms,): the derivative of the log likelihood in the arm's level
    weight: Floats  # (arms,): the information on that level
    variance: Floats  # (arms,): of the events


class Step(NamedTuple):
    effects: Floats
    cov: Floats
    arms: Floats  # how far each arm's level moves, with its study's intercept


def expected_events(registry: Registry, sm: str = "OR") -> Expected | None:
    """None if no effect is finite. Measures other than RR and RD are taken as odds or rates."""
    return _of_risks(registry, sm) if sm in ("RR", "RD") else _of_odds_or_rates(registry)


def pair_weights(registry: Registry, weight: Floats) -> Floats:
    """The information that each of ``registry.pairs`` has on its contrast."""
    first, second = registry.pairs
    return weight[first] * weight[second] / registry.study_total(weight)[first]


def _scoring_step(registry: Registry, part: Ints | None, score: Floats, weight: Floats) -> Step:
    """With the intercepts eliminated."""
    total, study_weight = registry.study_total, registry.study_total(weight)
    weights = registry.by_comparison(pair_weights(registry, weight))
    cov = invert(laplacian(weights + weights.T), part)
    intercept = total(score) / study_weight
    step = cov @ np.bincount(registry.treat, score - weight * intercept, registry.size)
    shift = step[registry.treat]
    return Step(step, cov, shift + intercept - total(weight * shift) / study_weight)


def _of_odds_or_rates(registry: Registry) -> Expected | None:
    part: Ints | None = None
    if not (registry.event.all() and registry.nonevent.all()):
        part = bounded_parts(registry)
        registry = within_parts(registry, part)
    elif (found := registry.parts()).any():
        part = found
    if not registry.k:
        return None
    total, size = registry.study_total, registry.exposure
    likelihood = BINOMIAL if registry.time is None else POISSON
    eta, theta = np.log(total(registry.event) / total(registry.nonevent)), np.zeros(registry.size)
    for _ in range(MAX_STEPS):
        score = registry.event - size * likelihood.mean(eta)
        variance = size * likelihood.variance(eta)
        step = _scoring_step(registry, part, score, variance)
        if (longest := np.abs(step.arms).max()) < 1e-6:
            return Expected(registry, Effects(theta, step.cov, part), score, variance, variance)
        length = min(1.0, LONGEST_STEP / longest)
        eta, theta = eta + length * step.arms, theta + length * step.effects
    raise EstimationError("The expected events did not converge.")


def _of_risks(registry: Registry, sm: str) -> Expected | None:
    if (start := balance(registry, sm)) is None:
        return None
    registry, level = start.registry, start.level[start.registry.treat]
    total, a, n = registry.study_total, registry.event, registry.n
    # Each study expects as many events as it had. The slope is that of the events in the level.
    if sm == "RR":
        p = np.exp(level) * total(a) / total(n * np.exp(level))
        slope, lowest = n * p, np.zeros(len(n))
    else:
        p = level + total(a - n * level) / total(n)
        slope, lowest = n, 0.5 / n
    # A risk that reaches 0 or 1 has no variance. For the variance, it stops half an event short.
    bounded = p.clip(np.minimum(lowest, 0.5), np.maximum(1 - 0.5 / n, 0.5))
    variance = n * bounded * (1 - bounded)
    score, weight = slope * (a - n * p) / variance, slope**2 / variance
    step = _scoring_step(registry, start.part, score, weight)
    effects = Effects(start.level + step.effects, step.cov, start.part)
    return Expected(registry, effects, score - weight * step.arms, weight, variance)
