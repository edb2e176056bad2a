"""A standard error from what was reported in its place (Daly et al. 2021, appendix A)."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from netmetabin.arrays import Floats
from netmetabin.effects.inputs import Inputs, Numeric
from netmetabin.public import public


def _quantile(given: Inputs, tail: Floats) -> Floats:
    """The value exceeded with this probability: t where df is given, else normal."""
    given.positive("df")
    known = np.isfinite(given["df"])
    t = scipy.special.stdtrit(np.where(known, given["df"], 1), tail)
    return -np.where(known, t, scipy.special.ndtri(tail))


@public
def se_from_ci(
    lower: ArrayLike,
    upper: ArrayLike,
    level: ArrayLike = 0.95,
    *,
    ratio: bool = False,
    estimate: ArrayLike | None = None,
    df: ArrayLike | None = None,
) -> Numeric:
    """The standard error behind a confidence interval.

    Parameters
    ----------
    lower, upper, level : float, array or Series
    ratio : bool
        The limits are ratios; the result is then the standard error of the log ratio.
    estimate : optional
        On the scale of the limits, to check that the interval holds it.
    df : optional
        The degrees of freedom of a t interval.

    Examples
    --------
    >>> round(se_from_ci(0.5, 2.0, ratio=True), 4)
    0.3537
    """
    given = Inputs(lower=lower, upper=upper, level=level, estimate=estimate, df=df)
    low, high, point = given["lower"], given["upper"], given["estimate"]
    bad = (given["level"] <= 0) | (given["level"] >= 1)
    given.check(bad, "level must lie between 0 and 1", "level", remedy="Write 95% as 0.95.")
    given.check(low >= high, "The lower limit must be below the upper", "lower", "upper")
    remedy = "Check that all three are on one scale."
    missed = (point < low) | (point > high)
    given.check(
        missed, "The interval misses its estimate", "estimate", "lower", "upper", remedy=remedy
    )
    if ratio:
        given.positive("lower")
        low, high, point = np.log([low, high, point])
    lopsided = np.abs(point - (low + high) / 2) > 0.15 * (high - low)
    given.note(
        lopsided, "The estimate is far from the middle of its interval in {}. Check the scale."
    )
    return given.wrap((high - low) / (2 * _quantile(given, (1 - given["level"]) / 2)))


@public
def se_from_statistic(TE: ArrayLike, statistic: ArrayLike) -> Numeric:
    """The standard error of an effect, on the log scale for ratios, from its z or t.

    Examples
    --------
    >>> se_from_statistic(-0.5, 2)
    0.25
    """
    given = Inputs(TE=TE, statistic=statistic)
    return _divided(given, given["statistic"], "statistic")


def _divided(given: Inputs, statistic: Floats, source: str) -> Numeric:
    bad = ((given["TE"] == 0) & ~np.isnan(statistic)) | (statistic == 0)
    remedy = "Use its confidence interval."
    given.check(
        bad, "No effect at all tells nothing of the standard error", "TE", source, remedy=remedy
    )
    return given.wrap(np.abs(given["TE"] / statistic))


def _statistic(given: Inputs) -> Floats:
    given.check(~np.isin(given["sided"], (1, 2)), "sided must be 1 or 2", "sided")
    p, remedy = given["p"], "For 'p < 0.001', give the bound; that overstates the standard error."
    bad = (p <= 0) | (p > 1) | ((p == 1) & (given["sided"] == 1))
    given.check(bad, "A p-value must lie between 0 and 1", "p", remedy=remedy)
    return _quantile(given, p / given["sided"])


@public
def statistic_from_p(p: ArrayLike, *, sided: ArrayLike = 2, df: ArrayLike | None = None) -> Numeric:
    """The z behind a one- or two-sided p-value, or the t if df (n_e + n_c - 2) is given.

    Examples
    --------
    >>> round(statistic_from_p(0.05, sided=1), 3)
    1.645
    """
    given = Inputs(p=p, sided=sided, df=df)
    return given.wrap(_statistic(given))


@public
def se_from_p(
    TE: ArrayLike, p: ArrayLike, *, sided: ArrayLike = 2, df: ArrayLike | None = None
) -> Numeric:
    """The standard error of an effect from its p-value; see `statistic_from_p`.

    Examples
    --------
    >>> round(se_from_p(-0.392, 0.05), 3)
    0.2
    """
    given = Inputs(TE=TE, p=p, sided=sided, df=df)
    return _divided(given, _statistic(given), "p")
