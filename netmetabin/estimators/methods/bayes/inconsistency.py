"""Models that do not assume consistency (Dias et al. 2013c).

Unrelated mean effects: each pair of a study's first treatment and one of its others has a mean of
its own. Which treatment is first matters only in studies of more than two.

Node splitting (Dias et al. 2010): in the studies that have both a and b, the arm b has its own mean
against a, the direct effect. All else informs the indirect one, those studies' other arms too. b is
the less studied of the two.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.effects import Effects, Separate
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.network.registry import Registry


def unrelated_means(registry: Registry, rank: Ints) -> tuple[Predictor, Ints]:
    """Also (2, coefficients): the treatment and the first treatment of each."""
    own, first = rank[registry.treat], np.full(registry.k, registry.size)
    np.minimum.at(first, registry.study, own)
    pairs = np.column_stack([first[registry.study], own])
    found = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)
    Z = (pairs[:, None] == found).all(axis=2).astype(float)
    return Predictor.of_arms(registry, Z), rank.argsort()[found.T[::-1]]


@dataclass(frozen=True, kw_only=True)
class Unrelated(Effects):
    """Only the pairs that have a mean are known, and the treatments have no levels."""

    pairs: Separate
    interval = "CrI"
    wald = False

    @classmethod
    def of(cls, means: Coefficients, compared: Ints, size: int) -> "Unrelated":
        unknown, pairs = (
            Effects.unknown(size),
            means.as_comparisons(np.eye(len(means.b)), compared, size),
        )
        return cls(unknown.theta, unknown.cov, pairs=pairs)

    @cached_property
    def TE(self) -> Floats:  # type: ignore[override]
        return self.pairs.TE

    @cached_property
    def seTE(self) -> Floats:  # type: ignore[override]
        return self.pairs.seTE

    def _limits(self, first: Ints, second: Ints, level: float) -> tuple[Floats, Floats]:
        return self.pairs.limits(first, second, level)

    def _pvalue(self, first: Ints, second: Ints) -> Floats:
        return self.pairs.pvalue(first, second)


def has_indirect_evidence(registry: Registry, a: int, b: int) -> bool:
    rest = registry.keep(~((registry.treat == b) & registry.has(a)))
    return rest.links(registry.treatments[[a, b]])


def node_split(registry: Registry, rank: Ints, a: int, b: int) -> tuple[Predictor, Floats]:
    """The usual effects, and last b versus a directly. Also the rows of L for the two kinds."""
    C, direct = np.eye(registry.size)[rank, 1:], (registry.treat == b) & registry.has(a)
    Z = np.column_stack([C[np.where(direct, a, registry.treat)], direct])
    L = np.array([np.eye(registry.size)[-1], [*(C[b] - C[a]), 0]])
    return Predictor.of_arms(registry, Z), L
