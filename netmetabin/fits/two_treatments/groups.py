"""Several two-treatment analyses side by side, with R's fields for subgroups."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from netmetabin.display.plots.sheet import Row, heading_row
from netmetabin.fits.two_treatments.meta import MetaFit, forest_sheet

if TYPE_CHECKING:
    from netmetabin.display.plots.sheet import SortKey


def rows_by_group(fits: Mapping[str, MetaFit], sortvar: "SortKey | None") -> list[Row]:
    """The lines of a forest plot, under each group's name and with a gap after it."""
    return [
        row
        for name, fit in fits.items()
        for row in (heading_row(name), *forest_sheet(fit, sortvar).rows, Row({}))
    ]


class ByGroup:
    """Each field has a value for each group, on the log scale for ratios."""

    _fits: dict[str, MetaFit]

    def _each(self, field: str) -> "pd.Series[float]":
        return pd.Series({name: getattr(fit, field) for name, fit in self._fits.items()})

    @property
    def subgroup_levels(self) -> list[str]:
        """The groups."""
        return list(self._fits)

    @property
    def k_w(self) -> "pd.Series[float]":
        """Each group's number of studies."""
        return self._each("k")

    @property
    def TE_common_w(self) -> "pd.Series[float]":
        """Each group's effect under common effects."""
        return self._each("TE_common")

    @property
    def seTE_common_w(self) -> "pd.Series[float]":
        """Each group's standard error under common effects."""
        return self._each("seTE_common")

    @property
    def lower_common_w(self) -> "pd.Series[float]":
        """Each group's lower limit under common effects."""
        return self._each("lower_common")

    @property
    def upper_common_w(self) -> "pd.Series[float]":
        """Each group's upper limit under common effects."""
        return self._each("upper_common")

    @property
    def statistic_common_w(self) -> "pd.Series[float]":
        """Each group's test statistic under common effects."""
        return self._each("statistic_common")

    @property
    def pval_common_w(self) -> "pd.Series[float]":
        """Each group's p-value under common effects."""
        return self._each("pval_common")

    @property
    def TE_random_w(self) -> "pd.Series[float]":
        """Each group's effect under random effects."""
        return self._each("TE_random")

    @property
    def seTE_random_w(self) -> "pd.Series[float]":
        """Each group's standard error under random effects."""
        return self._each("seTE_random")

    @property
    def lower_random_w(self) -> "pd.Series[float]":
        """Each group's lower limit under random effects."""
        return self._each("lower_random")

    @property
    def upper_random_w(self) -> "pd.Series[float]":
        """Each group's upper limit under random effects."""
        return self._each("upper_random")

    @property
    def statistic_random_w(self) -> "pd.Series[float]":
        """Each group's test statistic under random effects."""
        return self._each("statistic_random")

    @property
    def pval_random_w(self) -> "pd.Series[float]":
        """Each group's p-value under random effects."""
        return self._each("pval_random")

    @property
    def Q_w(self) -> "pd.Series[float]":
        """Each group's Cochran's Q."""
        return self._each("Q")

    @property
    def pval_Q_w(self) -> "pd.Series[float]":
        """Each group's p-value of Q."""
        return self._each("pval_Q")

    @property
    def tau2_w(self) -> "pd.Series[float]":
        """Each group's between-study variance; a single study has none of its own."""
        tau2 = self._each("tau2")
        return tau2.where((self.k_w > 1) | (tau2 > 0))

    @property
    def tau_w(self) -> "pd.Series[float]":
        """Each group's between-study standard deviation."""
        return self.tau2_w**0.5

    @property
    def I2_w(self) -> "pd.Series[float]":
        """Each group's I²."""
        return self._each("I2")

    # R's older names.
    bylevs = subgroup_levels
    TE_fixed_w, seTE_fixed_w = TE_common_w, seTE_common_w
    lower_fixed_w, upper_fixed_w = lower_common_w, upper_common_w
