"""Direct estimates from one fit, in which each comparison has a treatment of its own."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.estimators.core.effects import Effects, Limit, Pair, Separate
from netmetabin.network.registry import Registry


@dataclass(frozen=True)
class Star:
    """Every two arms of a study as a study: comparison e is treatment e + 1 against treatment 0."""

    registry: Registry
    node: Ints  # node[a, b] stands for a in its comparison with b

    @classmethod
    def of(cls, registry: Registry, swap: Mask | None = None) -> "Star":
        """The lower treatment of each of ``registry.edges`` is the centre, unless it is swapped."""
        centre, tip = registry.edges
        if swap is not None:
            centre, tip = np.where(swap, tip, centre), np.where(swap, centre, tip)
        node = np.zeros((registry.size,) * 2, dtype=np.intp)
        node[tip, centre] = np.arange(len(tip)) + 1
        arms = np.column_stack(registry.pairs)
        treat = node[registry.treat[arms], registry.treat[arms[:, ::-1]]]
        arms = np.take_along_axis(arms, treat.argsort(axis=1), axis=1).ravel()
        star = Registry(
            arm=registry.arm[arms],
            study=np.arange(len(arms)) // 2,
            treat=np.sort(treat, axis=1).ravel(),
            event=registry.event[arms],
            n=registry.n[arms],
            treatments=np.arange(len(tip) + 1),
            time=None if registry.time is None else registry.time[arms],
            reported=registry.reported,
            observed=registry.observed,
        )
        return cls(star, node)

    def read(self, effects: Effects) -> Separate:
        """The star's fit as comparisons of the network's treatments."""
        return by_comparison(self.node, effects)

    def by_pair(self, limits: Mapping[Pair, Limit]) -> dict[Pair, Limit]:
        """Likewise, its one-sided limits."""
        own = {
            (a, b): (self.node[a, b], self.node[b, a])
            for a, b in np.argwhere(self.node + self.node.T).tolist()
        }
        return {pair: limits[nodes] for pair, nodes in own.items() if nodes in limits}


def by_comparison(node: Ints, effects: Effects) -> Separate:
    """a versus b is the level ``node[a, b]`` versus ``node[b, a]``, unless both are the level 0."""
    cells, compared = (node, node.T), node + node.T > 0
    TE, seTE = (np.where(compared, x[cells], np.nan) for x in (effects.TE, effects.seTE))
    return _FromStar(TE, seTE, effects, node)


@dataclass(frozen=True)
class _FromStar(Separate):
    """Intervals and tests are of the kind that the star's fit has."""

    star: Effects
    node: Ints

    def _known(self, values: Floats, first: Ints, second: Ints) -> Floats:
        return np.where(np.isnan(self.TE[first, second]), np.nan, values)

    def statistic(self, first: Ints, second: Ints) -> Floats:
        return self.star.statistic(self.node[first, second], self.node[second, first])

    def _pvalue(self, first: Ints, second: Ints) -> Floats:
        pvalue = self.star.pvalue(self.node[first, second], self.node[second, first])
        return self._known(pvalue, first, second)

    def _limits(self, first: Ints, second: Ints, level: float) -> tuple[Floats, Floats]:
        low, high = self.star.limits(self.node[first, second], self.node[second, first], level)
        return self._known(low, first, second), self._known(high, first, second)
