"""Tests of whether small studies show other effects than large ones.

All but Begg's are weighted regressions of an effect on a measure of imprecision. Their ``bias`` is
the slope, which is also the intercept of the regression in standardised form.

References
----------
Begg and Mazumdar (1994). Biometrics 50:1088-1101.
Egger et al. (1997). BMJ 315:629-634.
Harbord et al. (2006). Statistics in Medicine 25:3443-3457.
Peters et al. (2006). JAMA 295:676-680.
Thompson and Sharp (1999). Statistics in Medicine 18:2693-2708.
"""

from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.effects.tails import two_sided
from netmetabin.estimators.engines.least_squares import Regression
from netmetabin.estimators.two_treatments.twoarm import Tables, peto_effects


class Asymmetry(NamedTuple):
    bias: float = np.nan
    se: float = np.nan
    statistic: float = np.nan
    df: float = np.nan
    pval: float = np.nan


def _slope(y: Floats, v: Floats, x: Floats, additive: bool = False) -> Asymmetry:
    """The variances are multiplied by the dispersion, or else have tau^2 added."""
    if len(y) < 3 or np.ptp(x) < 1e-9 * x.max():
        return Asymmetry(df=max(len(y) - 2, 0))
    regression = Regression(np.column_stack([np.ones_like(x), x]), y, v)
    fit = regression.solve()
    dispersion = fit.Q / regression.df if fit.Q > 1e-20 else np.nan
    if additive:
        fit, dispersion = regression.solve(regression.tau2("DL")), 1.0
    se = np.sqrt(fit.cov[1, 1] * dispersion)
    t = fit.beta[1] / se
    return Asymmetry(fit.beta[1], se, t, regression.df, two_sided(t, regression.df))


def egger(TE: Floats, seTE: Floats) -> Asymmetry:
    return _slope(TE, seTE**2, seTE)


def thompson(TE: Floats, seTE: Floats) -> Asymmetry:
    return _slope(TE, seTE**2, seTE, additive=True)


def harbord(sm: str, tables: Tables) -> Asymmetry:
    """Egger's test of Z / V, where the score Z and its variance V are those under no effect."""
    a, n1, c, n2, _ = tables
    if sm == "OR":
        y, v = peto_effects(tables)
    else:  # of the log risk ratio
        N, events = n1 + n2, a + c
        Z, V = (a * N - events * n1) / (N - events), n1 * n2 * events / (N * (N - events))
        y, v = Z / V, 1 / V
    return egger(y, np.sqrt(v))


def peters(TE: Floats, tables: Tables) -> Asymmetry:
    """On one over the number of patients, with weights that ignore which arm had the events."""
    N, events = tables.n1 + tables.n2, tables.a + tables.c
    return _slope(TE, 1 / events + 1 / (N - events), 1 / N)


def begg(TE: Floats, seTE: Floats) -> Asymmetry:
    """Kendall's score between the standardised effects and their variances, by the normal law."""
    if len(TE) < 3 or np.ptp(seTE) < 1e-9 * seTE.max():
        return Asymmetry()
    v = seTE**2
    standardised = (TE - np.average(TE, weights=1 / v)) / np.sqrt(v - 1 / (1 / v).sum())
    score = (np.sign(standardised[:, None] - standardised) * np.sign(v[:, None] - v)).sum() / 2
    pval = scipy.stats.kendalltau(standardised, v, method="asymptotic").pvalue
    z = -np.sign(score) * scipy.special.ndtri(pval / 2)
    return Asymmetry(score, score / z if z else np.nan, z, np.nan, pval)
