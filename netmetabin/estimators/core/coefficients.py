"""What an engine returns: the distribution of a predictor's coefficients.

Whatever a user reads is a set of rows of a matrix L, applied to beta: the treatments' levels for a
league table, the identity for components and slopes, a sum of components for a combination.
"""

from dataclasses import dataclass

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.estimators.core.effects import Effects, Separate, Test
from netmetabin.estimators.core.separation import Separation
from netmetabin.estimators.core.star import by_comparison


@dataclass(frozen=True)
class Coefficients:
    """Normal ones. Subclasses are profiled, have t distributions, or are a mixture or draws."""

    b: Floats  # in the separation's basis
    cov: Floats
    separation: Separation

    def _levels(self, M: Floats, part: Ints | None) -> Effects:
        """The distribution of M b."""
        return Effects(M @ self.b, M @ self.cov @ M.T, part)

    def combine(self, L: Floats) -> Effects:
        """Every row of L against every other; NaN where the data leave that undetermined."""
        return self._levels(L @ self.separation.basis, self.separation.parts(L))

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
