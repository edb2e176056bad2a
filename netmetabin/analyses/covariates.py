"""Treatment effects that vary with what is known about the studies."""

from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.analyses.model import Model
from netmetabin.arrays import Floats, Mask
from netmetabin.effects.tails import two_sided
from netmetabin.errors import DataError
from netmetabin.estimators.estimate import Test
from netmetabin.estimators.regression import Regression, Solution


class Interactions(NamedTuple):
    """A regression on treatments and treatment-by-covariate terms, in that order."""

    regression: Regression
    back: Floats  # from the regression's coefficients to the named ones
    estimable: Mask

    def coefficients(self, fit: Solution) -> tuple[Floats, Floats]:
        known = np.where(self.estimable, 1, np.nan)
        return self.back @ fit.beta * known, self.back @ fit.cov @ self.back.T * np.outer(
            known, known
        )


def interactions(model: Model, covariates: Floats, reference: int, common: bool) -> Interactions:
    """``covariates`` is (studies, terms). Slopes are against the reference, shared if common."""
    evidence = model.estimate.evidence
    if evidence is None or evidence.unit != "study":
        raise DataError(
            f"Meta-regression needs an effect for each study, which method={model.method.name!r} "
            'does not form. Use subgroup() on this fit, or regress a fit with method="IV".'
        )
    contrasts = scipy.sparse.csr_array(evidence.contrasts).toarray()
    basic = np.delete(contrasts, reference, axis=1)
    slopes = basic.sum(axis=1, keepdims=True) if common else basic
    values = covariates[model.registry.study[evidence.owner]]
    X = np.hstack([basic, *(slopes * value[:, None] for value in values.T)])
    X[np.abs(X) < 1e-12 * np.abs(values).max(initial=1)] = 0
    scale = np.linalg.norm(X, axis=0)
    scale[scale == 0] = 1
    # An orthonormal basis copes with aliased terms, and with covariates such as a year.
    left, singular, right = np.linalg.svd(X / scale, full_matrices=False)
    kept = singular > 1e-9 * singular[0]
    regression = Regression(left[:, kept], evidence.rows("y"), evidence.rows("v"))
    back = right[kept].T / singular[kept] / scale[:, None]
    return Interactions(regression, back, (right[kept] ** 2).sum(axis=0) > 1 - 1e-8)


def homogeneity(TE: Floats, seTE: Floats) -> Test:
    """Whether independent estimates agree; those that are NaN take no part."""
    known = np.isfinite(seTE)
    if known.sum() < 2:
        return Test()
    regression = Regression(np.ones((known.sum(), 1)), TE[known], seTE[known] ** 2)
    return Test(regression.solve().Q, regression.df)


class Asymmetry(NamedTuple):
    bias: float
    se: float
    statistic: float
    df: int
    pval: float


def egger(TE: Floats, seTE: Floats) -> Asymmetry:
    """Egger et al. (1997): weighted regression of the effects on their standard errors."""
    if len(TE) < 3 or np.ptp(seTE) < 1e-9 * seTE.max():
        return Asymmetry(np.nan, np.nan, np.nan, max(len(TE) - 2, 0), np.nan)
    regression = Regression(np.column_stack([np.ones_like(seTE), seTE]), TE, seTE**2)
    fit = regression.solve()
    se = np.sqrt(fit.cov[1, 1] * fit.Q / regression.df) if fit.Q > 1e-20 else np.nan
    t = fit.beta[1] / se
    return Asymmetry(fit.beta[1], se, t, regression.df, two_sided(t, regression.df))
