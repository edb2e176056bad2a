"""Effects that have t distributions, since their variance is estimated from few studies."""

from dataclasses import dataclass

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.effects.tails import critical, two_sided
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.effects import Effects
from netmetabin.network.graph import contrast_variance

FEWEST_DF = 3


@dataclass(frozen=True, kw_only=True)
class Student(Effects):
    """Each contrast has a t distribution."""

    wald = False

    df: Floats  # (treatments, treatments); NaN if none are left

    def _pvalue(self, first: Ints, second: Ints) -> Floats:
        return two_sided(self.statistic(first, second), self.df[first, second])

    def _limits(self, first: Ints, second: Ints, level: float) -> tuple[Floats, Floats]:
        margin = critical(level, self.df[first, second]) * self.seTE[first, second]
        return self.TE[first, second] - margin, self.TE[first, second] + margin

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Multivariate t, with the contrasts' median degrees of freedom."""
        df = np.median(self.df[np.triu_indices(len(self.theta), 1)])
        spread = np.sqrt(df / rng.chisquare(df, (size, 1)))
        return self.theta + spread * (super().sample(rng, size) - self.theta)

    def _df_of_prediction(self, df: int) -> Floats:
        return np.minimum(self.df, df)  # or it could be shorter than the confidence interval


@dataclass(frozen=True)
class StudentCoefficients(Coefficients):
    """The contrast c has ``df`` degrees of freedom; or, as in Kenward and Roger (1997),

    (c' Phi c / c' spread c)^2, but at least 3.
    """

    Phi: Floats  # the covariance that the weights alone imply
    df: float
    spread: Floats | None = None

    def _levels(self, M: Floats, part: Ints | None) -> Student:
        Phi, df = M @ self.Phi @ M.T, np.full((len(M), len(M)), float(self.df))
        if self.spread is not None:
            spread = contrast_variance(M @ self.spread @ M.T)
            ratio = np.divide(contrast_variance(Phi), spread, np.zeros_like(df), where=spread > 0)
            df = np.maximum(ratio**2, FEWEST_DF)
        return Student(M @ self.b, M @ self.cov @ M.T, part, weighting_cov=Phi, df=df)
