"""Likelihoods of a study's events given their total, and their common-effect maximum."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.errors import EstimationError
from netmetabin.estimators.evidence import Share
from netmetabin.estimators.profile import Pair, holding
from netmetabin.network.graph import invert, laplacian, scatter
from netmetabin.network.registry import Registry

MAX_STEPS = 100


class Slope(NamedTuple):
    """A log likelihood with its first derivative and the negative of its second."""

    value: Floats
    score: Floats
    information: Floats


class Kernel(NamedTuple):
    """A study's log likelihood, from its levels, events and sizes, each (..., arms)."""

    value: Callable[[Floats, Floats, Floats], Floats]
    slope: Callable[[Floats, Floats, Floats], Slope]


def _log_share(level: Floats, size: Floats) -> Floats:
    log_share = level + np.log(size)
    log_share = log_share - log_share.max(axis=-1, keepdims=True)
    return log_share - np.log(np.exp(log_share).sum(axis=-1, keepdims=True))


def _value(level: Floats, event: Floats, size: Floats) -> Floats:
    return (event * _log_share(level, size)).sum(axis=-1)


def _slope(level: Floats, event: Floats, size: Floats) -> Slope:
    share = np.exp(log_share := _log_share(level, size))
    expected = event.sum(axis=-1, keepdims=True) * share
    information = laplacian(expected[..., :, None] * share[..., None, :])
    return Slope((event * log_share).sum(axis=-1), event - expected, information)


multinomial = Kernel(_value, _slope)  # Breslow's approximation, which is exact for person-time


def summed(studies: Iterable[tuple[Ints, Slope]], size: int) -> Slope:
    """The slope in ``size`` parameters, from studies' slopes and which parameters they are in."""
    value, score, information = np.zeros(()), np.zeros(size), np.zeros((size, size))
    for cells, each in studies:
        value += each.value.sum()
        score += np.bincount(cells.ravel(), each.score.ravel(), size)
        information += scatter(each.information, cells, size)
    return Slope(value, score, information)


@dataclass(frozen=True)
class Conditional:
    """The likelihood of treatment levels that are the same in all studies."""

    registry: Registry
    kernel: Kernel

    def __call__(self, theta: Floats) -> Slope:
        return summed((self._studies(theta, arms) for arms in self.registry.groups), len(theta))

    def shares(self, theta: Floats) -> list[Share]:
        found = []
        for arms in self.registry.groups:
            treat, each = self._studies(theta, arms)
            found.append(Share(treat, self.registry.design[arms[:, 0]], each.information))
        return found

    def _studies(self, theta: Floats, arms: Ints) -> tuple[Ints, Slope]:
        registry, treat = self.registry, self.registry.treat[arms]
        return treat, self.kernel.slope(theta[treat], registry.event[arms], registry.exposure[arms])


def maximise(
    likelihood: Callable[[Floats], Slope],
    theta: Floats,
    part: Ints | None = None,
    held: Pair | None = None,
    tolerance: float = 1e-10,
) -> tuple[Floats, Slope]:
    """Newton's method, with step halving until it is near. A ``held`` contrast stays as it is."""
    here = likelihood(theta)
    for _ in range(MAX_STEPS):
        cov = invert(here.information, part)
        step = holding(cov @ here.score, cov, held)
        if (longest := np.ptp(step)) < tolerance:
            return theta, here
        step *= min(1.0, 4 / longest)
        while not (there := likelihood(theta + step)).value >= here.value and np.ptp(step) > 0.02:
            step /= 2
        theta, here = theta + step, there
    raise EstimationError('The likelihood did not converge. Try method="MH" or method="LRP".')
