"""Intervals for random effects that allow for tau^2 being estimated from few studies.

The contrasts of `evidence` are independent, with the variances v + tau^2. So the between-study
structure G of Noma et al. (2023) is the identity, W = diag(1 / (v + tau^2)) and Phi = (X'WX)^-1.

- "t" keeps Phi, and takes the t distribution on the residual degrees of freedom.
- "HK" also multiplies Phi by the random effects' Q over those degrees (Hartung and Knapp 2001).
- "KR" (Kenward and Roger 1997) needs REML. With P = X'W^2 X, Q = X'W^3 X and R = W - W X Phi X'W,

      I = tr(R R) / 2 = [tr(W^2) - 2 tr(Phi Q) + tr(Phi P Phi P)] / 2,                          (1)
      covariance = Phi + (2 / I) Phi (Q - P Phi P) Phi,                                         (2)

  and the contrast c has the degrees of freedom, but at least 3,

      2 I (c' Phi c)^2 / (c' Phi P Phi c)^2.                                                    (3)

References
----------
Hartung and Knapp (2001). Statistics in Medicine 20:3875-3889.
Kenward and Roger (1997). Biometrics 53:983-997.
Noma et al. (2023). Research Synthesis Methods 14:731-741.
"""

from dataclasses import dataclass

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.effects.tails import critical, two_sided
from netmetabin.estimators.core.effects import Effects, Note
from netmetabin.estimators.engines.least_squares import IntervalMethod, Regression
from netmetabin.network.graph import contrast_variance

FEWEST_DF = 3


@dataclass(frozen=True, kw_only=True)
class Student(Effects):
    """Each contrast has a t distribution."""

    wald = False

    df: Floats  # (treatments, treatments); NaN if none are left

    def pvalue(self, first: Ints, second: Ints) -> Floats:
        return two_sided(self.statistic(first, second), self.df[first, second])

    def limits(self, first: Ints, second: Ints, level: float) -> tuple[Floats, Floats]:
        margin = critical(level, self.df[first, second]) * self.seTE[first, second]
        return self.TE[first, second] - margin, self.TE[first, second] + margin

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Multivariate t, with the contrasts' median degrees of freedom."""
        df = np.median(self.df[np.triu_indices(len(self.theta), 1)])
        spread = np.sqrt(df / rng.chisquare(df, (size, 1)))
        return self.theta + spread * (super().sample(rng, size) - self.theta)

    def _df_of_prediction(self, df: int) -> Floats:
        return np.minimum(self.df, df)  # or it could be shorter than the confidence interval


def for_few_studies(
    kind: IntervalMethod, regression: Regression, tau2: float, C: Floats
) -> Student:
    """The random effects of the levels C beta."""
    fit = regression.solve(tau2 if regression.df else 0.0)
    W, Phi, cov = fit.weights, fit.cov, fit.cov
    df = np.full((len(C), len(C)), regression.df or np.nan, dtype=float)
    if kind == "HK" and regression.df and fit.Q > 1e-12:
        cov = Phi * fit.Q / regression.df
    if kind == "KR" and regression.df:
        P, Q = regression.normal(W**2), regression.normal(W**3)
        I = (W @ W - 2 * np.trace(Phi @ Q) + np.trace(Phi @ P @ Phi @ P)) / 2  # equation 1
        cov = Phi + 2 / I * Phi @ (Q - P @ Phi @ P) @ Phi  # equation 2
        variance, slope = (contrast_variance(C @ x @ C.T) for x in (Phi, Phi @ P @ Phi))
        ratio = np.divide(variance, slope, np.zeros_like(slope), where=slope > 0)
        df = np.maximum(2 * I * ratio**2, FEWEST_DF)  # equation 3
    return Student(C @ fit.beta, C @ cov @ C.T, df=df)


def doubts(student: Student, wald: Effects) -> tuple[Note, ...]:
    if np.isnan(student.df).all():
        text = (
            "No comparison is made twice, so no degrees of freedom are left for these random "
            'effects intervals. Use method_ci="Wald", which then gives those of common effects.'
        )
        return (Note(text),)
    if (critical(0.95, student.df) * student.seTE < critical(0.95) * wald.seTE).any():
        text = (
            "The studies agree more closely than chance would have them, which makes the "
            'Hartung-Knapp intervals shorter than the usual ones. Use method_ci="t" or "KR".'
        )
        return (Note(text),)
    return ()
