"""Likelihoods of a study's events given their total, and their common-effect maximum."""

from collections.abc import Callable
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


# (levels, events, sizes), each (..., arms), to a Slope of shapes (...), (..., arms) and so on.
Kernel = Callable[[Floats, Floats, Floats], Slope]


def multinomial(level: Floats, event: Floats, size: Floats) -> Slope:
    """Breslow's approximation, which is exact for person-time."""
    log_share = level + np.log(size)
    log_share = log_share - log_share.max(axis=-1, keepdims=True)
    log_share -= np.log(np.exp(log_share).sum(axis=-1, keepdims=True))
    share = np.exp(log_share)
    expected = event.sum(axis=-1, keepdims=True) * share
    information = laplacian(expected[..., :, None] * share[..., None, :])
    return Slope((event * log_share).sum(axis=-1), event - expected, information)


@dataclass(frozen=True)
class Conditional:
    """The likelihood of treatment levels that are the same in all studies."""

    registry: Registry
    kernel: Kernel

    def __call__(self, theta: Floats) -> Slope:
        registry, size = self.registry, len(theta)
        value, score, information = np.zeros(()), np.zeros(size), np.zeros((size, size))
        for group in registry.groups:
            treat = registry.treat[group]
            each = self.kernel(theta[treat], registry.event[group], registry.exposure[group])
            value += each.value.sum()
            score += np.bincount(treat.ravel(), each.score.ravel(), size)
            information += scatter(each.information, treat, size)
        return Slope(value, score, information)

    def shares(self, theta: Floats) -> list[Share]:
        registry, found = self.registry, []
        for group in registry.groups:
            treat = registry.treat[group]
            each = self.kernel(theta[treat], registry.event[group], registry.exposure[group])
            found.append(Share(treat, registry.design[group[:, 0]], each.information))
        return found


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
