"""Weighted least squares of independent effects, with a between-study variance.

Networks, components, two-treatment analyses and meta-regressions all reduce to

    y ~ N(X b, v + tau^2),        W = diag(1 / (v + tau^2)),

    b = Phi X'W y,        Phi = (X'W X)^-1,        Q = (y - X b)' W (y - X b).

With P = X'W^2 X, the expected Q at tau = 0 is df + tau^2 (tr W - tr Phi P). DerSimonian and Laird
solve that for tau^2, and Paule and Mandel solve Q(tau^2) = df. ML and REML set their score,
|W (y - X b)|^2 - tr W, to 0; REML adds tr Phi P to it.

Three kinds of interval allow for tau^2 being estimated from few studies. The between-study
structure G of Noma et al. (2023) is here the identity.

- "t" keeps Phi, and takes the t distribution on the residual degrees of freedom.
- "HK" also multiplies Phi by Q / df (Hartung and Knapp 2001).
- "KR" (Kenward and Roger 1997) needs REML. With S = X'W^3 X and R = W - W X Phi X'W,

      I = tr(R R) / 2 = [tr(W^2) - 2 tr(Phi S) + tr(Phi P Phi P)] / 2,                          (1)
      covariance = Phi + (2 / I) Phi (S - P Phi P) Phi,                                         (2)

  and the contrast c has the degrees of freedom

      2 I (c' Phi c)^2 / (c' Phi P Phi c)^2.                                                    (3)

References
----------
Hartung and Knapp (2001). Statistics in Medicine 20:3875-3889.
Kenward and Roger (1997). Biometrics 53:983-997.
Noma et al. (2023). Research Synthesis Methods 14:731-741.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple, Self

import numpy as np
import scipy

from netmetabin.arrays import Floats, Matrix
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.core.separation import Separation
from netmetabin.estimators.core.student import StudentCoefficients

IntervalMethod = Literal["Wald", "profile", "averaged", "KR", "HK", "t"]
TauMethod = Literal["DL", "REML", "ML", "PM"]
TAU_METHODS: dict[TauMethod, str] = {
    "DL": "DerSimonian-Laird",
    "REML": "Restricted maximum-likelihood",
    "ML": "Maximum-likelihood",
    "PM": "Paule-Mandel",
}


class Solution(NamedTuple):
    beta: Floats
    cov: Floats
    weights: Floats
    residuals: Floats

    @property
    def Q(self) -> float:
        return float(self.weights @ self.residuals**2)


@dataclass(frozen=True)
class Regression:
    """y ~ N(X beta, v + tau2), with X (rows, coefficients) dense or sparse and of full rank."""

    X: Matrix
    y: Floats
    v: Floats

    @property
    def df(self) -> int:
        return self.X.shape[0] - self.X.shape[1]

    def normal(self, weights: Floats) -> Floats:
        product = (self.X.T * weights) @ self.X
        return product if isinstance(product, np.ndarray) else product.toarray()

    def solve(self, tau2: float = 0.0) -> Solution:
        return self._solve(tau2) if tau2 else self._common

    @cached_property
    def _common(self) -> Solution:
        return self._solve(0.0)

    def _solve(self, tau2: float) -> Solution:
        weights = 1 / (self.v + tau2)
        try:
            cov = np.linalg.inv(self.normal(weights))
        except np.linalg.LinAlgError as error:
            raise EstimationError(
                "The weights are too unequal to determine every effect. Check the data for "
                "standard errors near zero."
            ) from error
        beta = cov @ (self.X.T @ (weights * self.y))
        residuals = self.y - self.X @ beta if self.df else np.zeros_like(self.y)
        return Solution(beta, (cov + cov.T) / 2, weights, residuals)

    def trace(self, fit: Solution) -> float:
        """How fast the expected Q grows with tau2."""
        return float(fit.weights.sum() - (fit.cov * self.normal(fit.weights**2)).sum())

    def tau2(self, method: str) -> float:
        """The between-study variance; NaN if no degrees of freedom are left for it."""
        if not self.df:
            return np.nan
        common = self.solve()
        if method == "DL":
            return max(0.0, (common.Q - self.df) / self.trace(common))
        # No estimate exceeds this, because the weighted residuals shrink as tau2 grows.
        ceiling = 2 * (common.residuals @ common.residuals / self.df + self.v.max())
        if method == "PM":
            return self.tau2_at(self.df, ceiling)
        return self._most_likely(method == "REML", ceiling)

    def tau2_at(self, Q: float, ceiling: float) -> float:
        """The tau2 at which the generalised Q falls to a given value."""
        if self.solve().Q <= Q:
            return 0.0
        return scipy.optimize.brentq(lambda tau2: self.solve(tau2).Q - Q, 0, ceiling, xtol=1e-15)

    def tau2_limits(self, level: float) -> tuple[float, float]:
        """Where the generalised Q meets the chi-squared quantiles (Viechtbauer 2007)."""
        residuals = self.solve().residuals
        quantiles = scipy.special.chdtri(self.df, [(1 - level) / 2, (1 + level) / 2])
        # Q is below the sum of these squares over tau2.
        lower, upper = (self.tau2_at(Q, 2 * residuals @ residuals / Q) for Q in quantiles)
        return lower, upper

    def _most_likely(self, restricted: bool, ceiling: float) -> float:
        def score(tau2: float) -> float:
            fit = self.solve(tau2)
            expected = self.trace(fit) if restricted else fit.weights.sum()
            return float(((fit.weights * fit.residuals) ** 2).sum() - expected)

        def likelihood(tau2: float) -> float:
            fit = self.solve(tau2)
            log_det = np.linalg.slogdet(fit.cov)[1] if restricted else 0.0
            return float(np.log(fit.weights).sum() + log_det - fit.Q)

        # The likelihood can have several peaks, so look for all of them.
        grid = [(at, score(at)) for at in (0.0, *np.geomspace(self.v.min() / 4, ceiling, 14))]
        peaks = [
            scipy.optimize.brentq(score, low, high, xtol=1e-15)
            for (low, rise), (high, fall) in pairwise(grid)
            if rise > 0 >= fall
        ]
        return max([0.0, *peaks], key=likelihood)


@dataclass(frozen=True)
class LinearModel:
    """A regression on the combinations of a predictor's coefficients that its rows determine."""

    regression: Regression
    separation: Separation

    @classmethod
    def of(cls, X: Floats, y: Floats, v: Floats) -> Self:
        """X need not have full rank."""
        separation = Separation.of_rows(X)
        return cls(Regression(X @ separation.basis, y, v), separation)

    def misfit(self, tau: float) -> Test:
        return Test(self.regression.solve(tau**2).Q, self.regression.df)

    def coefficients(self, tau2: float = 0.0, kind: IntervalMethod = "Wald") -> Coefficients:
        regression = self.regression
        fit, df = regression.solve(tau2 if tau2 > 0 else 0.0), regression.df
        if kind == "Wald":
            return Coefficients(fit.beta, fit.cov, self.separation)
        W, Phi, cov, spread = fit.weights, fit.cov, fit.cov, None
        if kind == "HK" and df and fit.Q > 1e-12:
            cov = Phi * fit.Q / df
        if kind == "KR" and df:
            P, S = regression.normal(W**2), regression.normal(W**3)
            I = (W @ W - 2 * np.trace(Phi @ S) + np.trace(Phi @ P @ Phi @ P)) / 2  # equation 1
            cov = Phi + 2 / I * Phi @ (S - P @ Phi @ P) @ Phi  # equation 2
            spread = Phi @ P @ Phi / np.sqrt(2 * I)  # for equation 3
        return StudentCoefficients(fit.beta, cov, self.separation, Phi, df or np.nan, spread)


def i_squared(Q: float, df: float, z: float) -> tuple[float, float, float]:
    """I² and its limits, through log H (Higgins and Thompson 2002)."""
    if not df > 0:
        return np.nan, np.nan, np.nan
    if df + 1 < Q:
        se = 0.5 * np.log(Q / df) / (np.sqrt(2 * Q) - np.sqrt(2 * df - 1))
    else:
        se = np.sqrt((1 - 1 / (3 * (df - 1) ** 2)) / (2 * (df - 1))) if df > 1 else np.nan
    log_h = np.log(max(Q / df, 1)) / 2 + np.array([0, -z * se, z * se])
    value, lower, upper = (1 - np.exp(-2 * np.maximum(log_h, 0))).tolist()
    return value, lower, upper
