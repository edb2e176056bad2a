"""Direct estimates from one fit, in which each comparison has a treatment of its own."""

from dataclasses import dataclass

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.estimators.estimate import Direct, Effects
from netmetabin.network.registry import Registry


@dataclass(frozen=True)
class Star:
    """Every two arms of a study as a study: comparison e is treatment e + 1 against treatment 0."""

    registry: Registry
    node: Ints  # node[a, b] stands for a in its comparison with b

    @classmethod
    def of(cls, registry: Registry, swap: Mask | None = None) -> "Star":
        """The lower treatment of each of ``registry.edges`` is the centre, unless it is swapped."""
        centre, tip = np.where(
            False if swap is None else swap, registry.edges[::-1], registry.edges
        )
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
        )
        return cls(star, node)

    def read(self, effects: Effects) -> Direct:
        cell, compared = (self.node, self.node.T), np.where(self.node + self.node.T, 1, np.nan)
        TE, seTE = effects.TE[cell] * compared, effects.seTE[cell] * compared
        return _Read(TE, seTE, star=effects, node=self.node)


@dataclass(frozen=True, kw_only=True)
class _Read(Direct):
    """Intervals and tests are of the kind that the star's fit has."""

    star: Effects
    node: Ints

    def statistic(self, first: Ints, second: Ints) -> Floats:
        return self.star.statistic(self.node[first, second], self.node[second, first])

    def pvalue(self, first: Ints, second: Ints) -> Floats:
        pvalue = self.star.pvalue(self.node[first, second], self.node[second, first])
        return pvalue + 0 * self.TE[first, second]

    def limits(self, first: Ints, second: Ints, level: float) -> tuple[Floats, Floats]:
        low, high = self.star.limits(self.node[first, second], self.node[second, first], level)
        return low + 0 * self.TE[first, second], high + 0 * self.TE[first, second]
