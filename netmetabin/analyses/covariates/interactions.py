"""Treatment effects that vary with what is known about the studies."""

from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats, Mask
from netmetabin.errors import DataError
from netmetabin.estimators.regression import Regression, Solution
from netmetabin.fits.model import Model


class Interactions(NamedTuple):
    """A regression on treatments and treatment-by-covariate terms, in that order."""

    regression: Regression
    back: Floats  # from the regression's coefficients to the named ones
    estimable: Mask

    def coefficients(self, fit: Solution) -> tuple[Floats, Floats]:
        """The named coefficients and their standard errors; NaN if they are not estimable."""
        beta, variance = self.back @ fit.beta, (self.back @ fit.cov @ self.back.T).diagonal()
        return np.where(self.estimable, beta, np.nan), np.sqrt(
            np.where(self.estimable, variance, np.nan)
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
