"""Quantiles and p-values, from scipy.special: scipy.stats is slow to import and to call."""

import math
from typing import Any

import numpy as np
import scipy


def critical(level: Any, df: Any = None) -> Any:
    """The multiplier of a two-sided interval: normal, or t where df is given."""
    if df is None:
        return scipy.special.ndtri((1 + level) / 2)
    return scipy.special.stdtrit(df, (1 + level) / 2)


def two_sided(statistic: Any, df: Any = None) -> Any:
    if df is None:
        return 2 * scipy.special.ndtr(-np.abs(statistic))
    return 2 * scipy.special.stdtr(df, -np.abs(statistic))


def chi2_tail(statistic: float, df: float) -> float:
    return float(scipy.special.chdtrc(df, statistic)) if df > 0 else math.nan
