"""The rules of R's meta for zero cells and for Q, where they differ from those of metafor.

They are inferred from that package's documentation and output.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.estimators.engines.least_squares import Regression
from netmetabin.estimators.two_treatments import twoarm
from netmetabin.estimators.two_treatments.twoarm import Pooled, Synthesis, Tables


class MetaRules(NamedTuple):
    sm: str
    incr: float
    allstudies: bool
    MH_exact: bool  # no correction in the Mantel-Haenszel estimate
    RR_Cochrane: bool  # a study's risk ratio has both increments in its totals
    Q_Cochrane: bool  # DerSimonian and Laird's Q is around the Mantel-Haenszel estimate

    def effects(self, tables: Tables) -> tuple[Floats, Floats]:
        """Each study's effect and variance."""
        if self.sm != "RR":
            return twoarm.corrected_effects(tables, self.sm, self.incr, self.allstudies)
        added, both_full = self.incr * tables.zero, tables.a + tables.c == tables.n1 + tables.n2
        grown = 2 * added if self.RR_Cochrane else added
        a, n1, c, n2 = tables.a + added, tables.n1 + grown, tables.c + added, tables.n2 + grown
        with np.errstate(divide="ignore", invalid="ignore"):
            y = np.log(a / n1 / (c / n2))
            # With nothing but events, the increments would cancel and leave no variance.
            v = np.where(both_full, 1 / tables.a + 1 / tables.c, 1 / a + 1 / c) - 1 / n1 - 1 / n2
        known = np.isfinite(y) & (v > 0) & ((tables.a + tables.c > 0) | self.allstudies)
        return np.where(known, y, np.nan), np.where(known, v, np.nan)

    @property
    def corrects_mantel_haenszel(self) -> bool:
        return not self.MH_exact and self.sm != "IRR"

    def mantel_haenszel(self, tables: Tables, v: Floats) -> Pooled:
        """The correction goes into the studies that have an effect."""
        added = self.incr * (tables.zero & np.isfinite(v) & self.corrects_mantel_haenszel)
        a, n1, c, n2, _ = corrected = tables.plus(added)
        if self.sm != "RD":
            return twoarm.mantel_haenszel(self.sm, corrected)
        # The observed differences, with the weights and the variance of the corrected tables.
        weights = n1 * n2 / (n1 + n2)
        TE = np.average(tables.a / tables.n1 - tables.c / tables.n2, weights=weights)
        variance = weights**2 @ (a * (n1 - a) / n1**3 + c * (n2 - c) / n2**3)
        return Pooled(float(TE), float(np.sqrt(variance) / weights.sum() or np.nan), weights)

    def with_common(self, synthesis: Synthesis, common: Pooled, by_moments: bool) -> Synthesis:
        """``by_moments`` says that tau^2 is DerSimonian and Laird's."""
        if not (by_moments and self.Q_Cochrane and synthesis.heterogeneity.df > 0):
            return replace(synthesis, common=common)
        (Q, df), known = twoarm.around(synthesis, common).heterogeneity, np.isfinite(synthesis.v)
        regression = Regression(np.ones((known.sum(), 1)), synthesis.y[known], synthesis.v[known])
        tau2 = max(0.0, (Q - df) / regression.trace(regression.solve()))
        return twoarm.around(
            twoarm.inverse_variance(synthesis.y, synthesis.v, "DL", tau2**0.5), common
        )
