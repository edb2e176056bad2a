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
from netmetabin.estimators.core.draws import Posterior
from netmetabin.estimators.core.effects import Effects, Separate
from netmetabin.estimators.core.star import by_comparison
from netmetabin.estimators.engines.glmm.observations import Observations
from netmetabin.network.registry import Registry


def unrelated_design(studies: Observations) -> tuple[Floats, Ints]:
    """X, and (2, columns): the treatment and the first treatment of each of its columns."""
    rank, first = studies.rank[studies.treat], np.full(studies.registry.k, studies.registry.size)
    np.minimum.at(first, studies.study, rank)
    pairs = np.column_stack([first[studies.study], rank])
    found = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)
    X = (pairs[:, None] == found).all(axis=2).astype(float)
    return X, studies.rank.argsort()[found.T[::-1]]


@dataclass(frozen=True, kw_only=True)
class Unrelated(Effects):
    """Only the pairs that have a mean are known, and the treatments have no levels."""

    pairs: Separate
    interval = "CrI"
    wald = False

    @classmethod
    def of(cls, draws: Floats, compared: Ints, size: int) -> "Unrelated":
        """From (chains, draws, pairs)."""
        unknown = Effects.unknown(size)
        return cls(unknown.theta, unknown.cov, pairs=of_pairs(draws, compared, size))

    @cached_property
    def TE(self) -> Floats:  # type: ignore[override]
        return self.pairs.TE

    @cached_property
    def seTE(self) -> Floats:  # type: ignore[override]
        return self.pairs.seTE

    def limits(self, first: Ints, second: Ints, level: float) -> tuple[Floats, Floats]:
        return self.pairs.limits(first, second, level)

    def pvalue(self, first: Ints, second: Ints) -> Floats:
        return self.pairs.pvalue(first, second)


def of_pairs(draws: Floats, compared: Ints, size: int) -> Separate:
    """From (chains, draws, pairs) of ``compared[0]`` versus ``compared[1]``."""
    node = np.zeros((size, size), dtype=np.intp)
    node[compared[0], compared[1]] = np.arange(compared.shape[1]) + 1
    return by_comparison(node, Posterior.of(np.insert(draws, 0, 0, axis=-1)))


def has_indirect_evidence(registry: Registry, a: int, b: int) -> bool:
    rest = registry.keep(~((registry.treat == b) & registry.has(a)))
    ends = np.isin(rest.treatments, registry.treatments[[a, b]])
    return ends.sum() == 2 and len(set(rest.parts()[ends])) == 1


def split_design(studies: Observations, a: int, b: int) -> Floats:
    """The consistent X, with a last column for b versus a directly."""
    X, treat = studies.consistent, studies.treat
    direct = (treat == b) & studies.registry.has(a)[studies.arm]
    X[direct] = X[np.argmax(treat == a)]
    return np.column_stack([X, direct])
