"""Likelihoods of a study's events given their total, and their maximum under common effects."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.errors import EstimationError
from netmetabin.estimators.design import DesignMatrix
from netmetabin.estimators.evidence import Information
from netmetabin.estimators.likelihood.profile import Pair, holding
from netmetabin.network.graph import laplacian, scatter
from netmetabin.network.registry import Registry

MAX_STEPS = 100
LONGEST_STEP, SHORTEST_HALVED = 4.0, 0.02  # on the log scale


class Derivatives(NamedTuple):
    """A log likelihood with its first derivative and the negative of its second."""

    value: Floats
    score: Floats
    information: Floats


class StudyLikelihood(NamedTuple):
    """A study's log likelihood, from its arms' levels, events and sizes, each (..., arms)."""

    value: Callable[[Floats, Floats, Floats], Floats]
    derivatives: Callable[[Floats, Floats, Floats], Derivatives]


def _log_share(level: Floats, size: Floats) -> Floats:
    """Of the study's events that each arm expects: n_j exp(level_j), over their sum."""
    log_share = level + np.log(size)
    log_share = log_share - log_share.max(axis=-1, keepdims=True)
    return log_share - np.log(np.exp(log_share).sum(axis=-1, keepdims=True))


def _value(level: Floats, event: Floats, size: Floats) -> Floats:
    return (event * _log_share(level, size)).sum(axis=-1)


def _derivatives(level: Floats, event: Floats, size: Floats) -> Derivatives:
    log_share = _log_share(level, size)
    share = np.exp(log_share)
    expected = event.sum(axis=-1, keepdims=True) * share
    information = laplacian(expected[..., :, None] * share[..., None, :])
    return Derivatives((event * log_share).sum(axis=-1), event - expected, information)


# Breslow's approximation, which is exact for person-time.
multinomial = StudyLikelihood(_value, _derivatives)


def summed(studies: Iterable[tuple[Ints, Derivatives]], size: int) -> Derivatives:
    """The derivatives in ``size`` parameters, from the studies' own and the parameters of each."""
    value, score, information = np.zeros(()), np.zeros(size), np.zeros((size, size))
    for parameters, each in studies:
        value += each.value.sum()
        score += np.bincount(parameters.ravel(), each.score.ravel(), size)
        information += scatter(each.information, parameters, size)
    return Derivatives(value, score, information)


@dataclass(frozen=True)
class Conditional:
    """The likelihood of treatment levels theta that are the same in all studies."""

    registry: Registry
    study: StudyLikelihood
    design_matrix: DesignMatrix

    def __call__(self, theta: Floats) -> Derivatives:
        return summed((self._studies(theta, arms) for arms in self.registry.groups), len(theta))

    def information(self, theta: Floats) -> list[Information]:
        found = []
        for arms in self.registry.groups:
            treat, each = self._studies(theta, arms)
            found.append(Information(treat, self.registry.design[arms[:, 0]], each.information))
        return found

    def _studies(self, theta: Floats, arms: Ints) -> tuple[Ints, Derivatives]:
        registry, treat = self.registry, self.registry.treat[arms]
        counts = registry.event[arms], registry.exposure[arms]
        return treat, self.study.derivatives(theta[treat], *counts)


def maximise(
    likelihood: Callable[[Floats], Derivatives],
    design_matrix: DesignMatrix,
    theta: Floats,
    held: Pair | None = None,
    tolerance: float = 1e-10,
) -> tuple[Floats, Derivatives]:
    """Newton's method from ``theta``. A ``held`` contrast stays as it is."""
    here = likelihood(theta)
    for _ in range(MAX_STEPS):
        cov = design_matrix.covariance(here.information)
        step = holding(cov @ here.score, cov, held)
        if (longest := np.ptp(step)) < tolerance:
            return theta, here
        step *= min(1.0, LONGEST_STEP / longest)
        there = likelihood(theta + step)
        # Near the maximum, a fall of the likelihood is only rounding.
        while not there.value >= here.value and np.ptp(step) > SHORTEST_HALVED:
            step /= 2
            there = likelihood(theta + step)
        theta, here = theta + step, there
    raise EstimationError('The likelihood did not converge. Try method="MH" or method="LRP".')
