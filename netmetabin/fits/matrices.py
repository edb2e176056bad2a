"""A fit's matrices under R's names."""

import pandas as pd

from netmetabin.fits.view import FitView


class Matrices:
    """Each is row versus column, on the log scale for ratios, and NaN without such a model."""

    _view: FitView

    @property
    def TE_common(self) -> pd.DataFrame:
        """The network's common effects, row versus column."""
        return self._view.matrix("TE", "common")

    @property
    def seTE_common(self) -> pd.DataFrame:
        """The standard errors of the network's common effects."""
        return self._view.matrix("seTE", "common")

    @property
    def lower_common(self) -> pd.DataFrame:
        """The lower limits of the network's common effects."""
        return self._view.matrix("lower", "common")

    @property
    def upper_common(self) -> pd.DataFrame:
        """The upper limits of the network's common effects."""
        return self._view.matrix("upper", "common")

    @property
    def statistic_common(self) -> pd.DataFrame:
        """The test statistics of the network's common effects."""
        return self._view.matrix("statistic", "common")

    @property
    def pval_common(self) -> pd.DataFrame:
        """The p-values of the network's common effects."""
        return self._view.matrix("pval", "common")

    @property
    def TE_random(self) -> pd.DataFrame:
        """The network's random effects, row versus column."""
        return self._view.matrix("TE", "random")

    @property
    def seTE_random(self) -> pd.DataFrame:
        """The standard errors of the network's random effects."""
        return self._view.matrix("seTE", "random")

    @property
    def lower_random(self) -> pd.DataFrame:
        """The lower limits of the network's random effects."""
        return self._view.matrix("lower", "random")

    @property
    def upper_random(self) -> pd.DataFrame:
        """The upper limits of the network's random effects."""
        return self._view.matrix("upper", "random")

    @property
    def statistic_random(self) -> pd.DataFrame:
        """The test statistics of the network's random effects."""
        return self._view.matrix("statistic", "random")

    @property
    def pval_random(self) -> pd.DataFrame:
        """The p-values of the network's random effects."""
        return self._view.matrix("pval", "random")

    @property
    def TE_direct_common(self) -> pd.DataFrame:
        """The direct common effects, row versus column."""
        return self._view.matrix("TE", "common", direct=True)

    @property
    def seTE_direct_common(self) -> pd.DataFrame:
        """The standard errors of the direct common effects."""
        return self._view.matrix("seTE", "common", direct=True)

    @property
    def lower_direct_common(self) -> pd.DataFrame:
        """The lower limits of the direct common effects."""
        return self._view.matrix("lower", "common", direct=True)

    @property
    def upper_direct_common(self) -> pd.DataFrame:
        """The upper limits of the direct common effects."""
        return self._view.matrix("upper", "common", direct=True)

    @property
    def statistic_direct_common(self) -> pd.DataFrame:
        """The test statistics of the direct common effects."""
        return self._view.matrix("statistic", "common", direct=True)

    @property
    def pval_direct_common(self) -> pd.DataFrame:
        """The p-values of the direct common effects."""
        return self._view.matrix("pval", "common", direct=True)

    @property
    def TE_direct_random(self) -> pd.DataFrame:
        """The direct random effects, row versus column."""
        return self._view.matrix("TE", "random", direct=True)

    @property
    def seTE_direct_random(self) -> pd.DataFrame:
        """The standard errors of the direct random effects."""
        return self._view.matrix("seTE", "random", direct=True)

    @property
    def lower_direct_random(self) -> pd.DataFrame:
        """The lower limits of the direct random effects."""
        return self._view.matrix("lower", "random", direct=True)

    @property
    def upper_direct_random(self) -> pd.DataFrame:
        """The upper limits of the direct random effects."""
        return self._view.matrix("upper", "random", direct=True)

    @property
    def statistic_direct_random(self) -> pd.DataFrame:
        """The test statistics of the direct random effects."""
        return self._view.matrix("statistic", "random", direct=True)

    @property
    def pval_direct_random(self) -> pd.DataFrame:
        """The p-values of the direct random effects."""
        return self._view.matrix("pval", "random", direct=True)

    @property
    def lower_predict(self) -> pd.DataFrame:
        """Lower limits for the effects in a new study."""
        return self._view.square(self._view.prediction()[0])

    @property
    def upper_predict(self) -> pd.DataFrame:
        """Upper limits for the effects in a new study."""
        return self._view.square(self._view.prediction()[1])

    # R's older names.
    TE_fixed = TE_common
    seTE_fixed = seTE_common
    lower_fixed = lower_common
    upper_fixed = upper_common
    statistic_fixed = statistic_common
    pval_fixed = pval_common
    TE_direct_fixed = TE_direct_common
    seTE_direct_fixed = seTE_direct_common
    lower_direct_fixed = lower_direct_common
    upper_direct_fixed = upper_direct_common
