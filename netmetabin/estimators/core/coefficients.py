"""What an engine returns: the distribution of a predictor's coefficients.

Whatever a user reads is a set of rows of a matrix L, applied to beta: the treatments' levels for a
league table, the identity for components and slopes, a sum of components for a combination.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import permutations, product
from typing import Self

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.estimators.core.effects import Effects, Limit, Pair, Separate, Test
from netmetabin.estimators.core.separation import Separation
from netmetabin.estimators.core.star import by_comparison


@dataclass(frozen=True)
class Coefficients:
    """Normal ones. Subclasses are profiled, have t distributions, or are a mixture or draws."""

    b: Floats  # in the separation's basis
    cov: Floats
    separation: Separation
    # From c, the lower limit of a c' beta that zero cells bound from below only.
    lower_limit: Callable[[Floats], Limit] | None = field(default=None, kw_only=True)

    def moved(self, shift: Floats) -> Self:
        return replace(self, b=self.b + shift)

    def _levels(self, M: Floats, part: Ints | None) -> Effects:
        """The distribution of M b."""
        return Effects(M @ self.b, M @ self.cov @ M.T, part)

    def combine(self, L: Floats) -> Effects:
        """Every row of L against every other; NaN where the data leave that undetermined."""
        part = self.separation.parts(L)
        effects = self._levels(L @ self.separation.basis, part)
        if part is None or self.lower_limit is None:
            return effects
        limits: dict[Pair, Limit] = {}
        for a, b in permutations(np.unique(part), 2):  # each part has the code of its first row
            if self.separation.bounded(L[a] - L[b])[0]:
                pairs = product(*(np.flatnonzero(part == each).tolist() for each in (a, b)))
                limits |= {(j, k): self.lower_limit(L[j] - L[k]) for j, k in pairs}
        return replace(effects, one_sided=limits)

    def _from_zero(self, L: Floats) -> Effects:
        """A row by itself is its comparison with the empty row, which comes first here."""
        return self.combine(np.vstack([np.zeros(L.shape[1]), L]))

    def table(self, L: Floats, level: float) -> dict[str, Floats]:
        """Each row of L by itself, with its limits and its test."""
        rows = np.arange(len(L)) + 1
        return self._from_zero(L).table(rows, np.zeros_like(rows), level)

    def as_comparisons(self, L: Floats, compared: Ints, treatments: int) -> Separate:
        """Each row of L as the effect of the treatment ``compared[0]`` versus ``compared[1]``."""
        row = np.zeros((treatments, treatments), dtype=np.intp)
        row[compared[0], compared[1]] = np.arange(len(L)) + 1
        return by_comparison(row, self._from_zero(L))

    def wald_test(self, L: Floats) -> Test:
        """That all of L beta are 0. The rows must be independent, and estimable."""
        M = L @ self.separation.basis
        return Test(float(M @ self.b @ np.linalg.solve(M @ self.cov @ M.T, M @ self.b)), len(L))
