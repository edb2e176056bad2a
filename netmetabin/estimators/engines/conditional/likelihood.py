"""Likelihoods of a study's events given their total."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.estimators.core.effects import Information
from netmetabin.estimators.core.newton import Derivatives
from netmetabin.estimators.core.predictor import DesignMatrix
from netmetabin.network.graph import laplacian, scatter
from netmetabin.network.registry import Registry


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


@dataclass(frozen=True)
class Conditional:
    """The likelihood of treatment levels theta that are the same in all studies."""

    registry: Registry
    study: StudyLikelihood
    design_matrix: DesignMatrix

    def __call__(self, theta: Floats) -> Derivatives:
        return self.summed((arms, self.of_studies(theta, arms)) for arms in self.registry.groups)

    def levels(self, theta: Floats, arms: Ints) -> Floats:
        return theta[self.registry.treat[arms]]

    def of_studies(self, theta: Floats, arms: Ints) -> Derivatives:
        """In the levels of (studies, T) arms."""
        counts = self.registry.event[arms], self.registry.exposure[arms]
        return self.study.derivatives(self.levels(theta, arms), *counts)

    def summed(
        self, studies: Iterable[tuple[Ints, Derivatives]], with_tau: bool = False
    ) -> Derivatives:
        """The derivatives in theta, from the studies' in their arms' levels. Tau comes last."""
        size = self.registry.size + with_tau
        value, score, information = np.zeros(()), np.zeros(size), np.zeros((size, size))
        for arms, each in studies:
            parameters = self.registry.treat[arms]
            if with_tau:
                parameters = np.column_stack([parameters, np.full(len(arms), size - 1)])
            value += each.value.sum()
            score += np.bincount(parameters.ravel(), each.score.ravel(), size)
            information += scatter(each.information, parameters, size)
        return Derivatives(value, score, information)

    def information(self, theta: Floats) -> list[Information]:
        treat, design = self.registry.treat, self.registry.design
        return [
            Information(treat[arms], design[arms[:, 0]], self.of_studies(theta, arms).information)
            for arms in self.registry.groups
        ]
