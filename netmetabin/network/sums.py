"""Sums over the studies of each design."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from netmetabin.arrays import Floats, Ints


@dataclass(frozen=True)
class DesignSums:
    """Adds up per-study arrays within designs."""

    order: Ints
    starts: Ints
    member: Ints  # each study's design, counted from 0

    @classmethod
    def of(cls, *keys: Ints) -> Self:
        """Studies that agree in all keys are of one design. Designs sort by their keys."""
        order = np.lexsort(keys[::-1])
        new = np.zeros(len(order), dtype=np.intp)
        for key in keys:
            key = key[order]
            new[1:][key[1:] != key[:-1]] = 1
        member = np.empty_like(order)
        member[order] = new.cumsum()
        new[0] = 1
        return cls(order, new.nonzero()[0], member)

    @property
    def first(self) -> Ints:
        return self.order[self.starts]

    def __call__(self, values: Floats) -> Floats:
        if values.ndim == 1:
            return np.bincount(self.member, values)
        return np.add.reduceat(values.take(self.order, axis=0), self.starts)
