"""The likelihood of a predictor's coefficients, from each study's events given their total.

A study's log likelihood l depends on its arms' levels eta only through their differences. So its
score u adds up to 0, and its information is a Laplacian: that of the weights w_jk = -I_jk on its
pairs of arms. With eta = X b, the network has

    score = X' u,        information = sum w_jk (x_j - x_k) (x_j - x_k)'.

`hypergeometric` has the exact l. Breslow's approximation takes the events a as multinomial:

    l = sum a_j log s_j,    s_j = n_j exp(eta_j) / sum_k n_k exp(eta_k),
    u_j = a_j - t s_j,      w_jk = t s_j s_k,    for t events in all.

That is exact for person-time n.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.effects import Information
from netmetabin.estimators.core.newton import Derivatives, along, maximise
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.profile import ProfiledCoefficients
from netmetabin.estimators.core.separation import Separation, separate
from netmetabin.network.graph import inverse, laplacian
from netmetabin.network.registry import Registry, upper


class StudyLikelihood(NamedTuple):
    """A study's log likelihood, from its arms' levels, events and sizes, each (..., arms)."""

    value: Callable[[Floats, Floats, Floats], Floats]
    derivatives: Callable[[Floats, Floats, Floats], Derivatives]
    counts_nonevents: bool  # if not, an arm with nothing but events is bounded from above too

    def capped(self, registry: Registry) -> Mask:
        return (registry.nonevent > 0) | (not self.counts_nonevents)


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


multinomial = StudyLikelihood(_value, _derivatives, counts_nonevents=False)


def pair_information(matrices: Floats) -> Floats:
    """w, as (studies, pairs), from (studies, T, T)."""
    j, k = upper(matrices.shape[-1])
    return -matrices[:, j, k]


@dataclass(frozen=True)
class Conditional:
    """The likelihood of coefficients b that are the same in all studies."""

    registry: Registry  # in the pieces that zero cells leave
    predictor: Predictor  # in the separation's basis
    separation: Separation
    study: StudyLikelihood
    start: Floats | None = None  # of the search for the maximum; by default zeros

    @classmethod
    def of(cls, registry: Registry, predictor: Predictor, study: StudyLikelihood) -> Self:
        return cls(*separate(registry, predictor, study.capped(registry)), study)

    @property
    def residual_df(self) -> int:
        return len(self.registry.arm) - self.registry.k - self.separation.rank

    def of_studies(self, b: Floats) -> Iterator[tuple[Ints, Derivatives]]:
        """For each number of arms: (studies, T) arms, and the derivatives in their levels."""
        registry = self.registry
        level = self.predictor.levels(registry, b)
        for arms in registry.groups:
            counts = registry.event[arms], registry.exposure[arms]
            yield arms, self.study.derivatives(level[arms], *counts)

    def __call__(self, b: Floats) -> Derivatives:
        value, u, w = np.zeros(()), np.empty(len(self.registry.arm)), []
        for arms, each in self.of_studies(b):
            value, u[arms] = value + each.value.sum(), each.score
            w.append(pair_information(each.information).ravel())
        return self.summed(value, u, np.concatenate(w))

    def summed(self, value: Floats, u: Floats, w: Floats) -> Derivatives:
        registry, predictor = self.registry, self.predictor
        return Derivatives(value, predictor.score(registry, u), predictor.information(registry, w))

    @cached_property
    def top(self) -> tuple[Floats, Derivatives]:
        return maximise(self, np.zeros(self.separation.rank) if self.start is None else self.start)

    def maximum(self) -> Coefficients:
        if not self.separation.rank:
            return Coefficients(np.empty(0), np.empty((0, 0)), self.separation)
        b, top = self.top
        return Coefficients(b, inverse(top.information), self.separation)

    def profiled(self, best: Coefficients) -> ProfiledCoefficients:
        deviance = partial(self._deviance, best, float(self.top[1].value))
        return ProfiledCoefficients(best.b, best.cov, self.separation, deviance)

    def _deviance(self, best: Coefficients, top: float, c: Floats, shift: float) -> float:
        _, there = maximise(self, best.b + shift * along(best.cov, c), c, 1e-7)
        return 2 * (top - float(there.value))

    def information(self, b: Floats) -> list[Information]:
        treat, design = self.registry.treat, self.registry.design
        return [
            Information(treat[arms], design[arms[:, 0]], each.information)
            for arms, each in self.of_studies(b)
        ]
