"""Effects of continuous outcomes, from each arm's size, mean and standard deviation.

References
----------
Crippa and Orsini (2016). BMC Medical Research Methodology 16:91.
Hedges (1981). Journal of Educational Statistics 6:107-128.
Hedges et al. (1999). Ecology 80:1150-1156.
"""

from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats

OF_MEANS = ("MD", "SMD", "ROM")


class Means(NamedTuple):
    """One entry a study."""

    n1: Floats
    mean1: Floats
    sd1: Floats
    n2: Floats
    mean2: Floats
    sd2: Floats

    @property
    def pooled_sd(self) -> Floats:
        squares = (self.n1 - 1) * self.sd1**2 + (self.n2 - 1) * self.sd2**2
        return np.sqrt(squares / (self.n1 + self.n2 - 2))

    def with_pooled_sd(self) -> "Means":
        return self._replace(sd1=self.pooled_sd, sd2=self.pooled_sd)


def mean_difference(means: Means) -> tuple[Floats, Floats]:
    """With its variance, as all here."""
    n1, mean1, sd1, n2, mean2, sd2 = means
    return mean1 - mean2, sd1**2 / n1 + sd2**2 / n2


def ratio_of_means(means: Means) -> tuple[Floats, Floats]:
    """Its logarithm (Hedges et al. 1999)."""
    n1, mean1, sd1, n2, mean2, sd2 = means
    return np.log(mean1 / mean2), (sd1 / mean1) ** 2 / n1 + (sd2 / mean2) ** 2 / n2


def cohens_d(means: Means, sd: Floats, N: Floats) -> tuple[Floats, Floats]:
    """``sd`` is pooled over a study's N patients. With all its arms in that, the differences of a
    multi-arm study add up (Crippa and Orsini 2016)."""
    d = (means.mean1 - means.mean2) / sd
    return d, 1 / means.n1 + 1 / means.n2 + d**2 / (2 * N)


def standardised_difference(means: Means, unbiased: bool) -> tuple[Floats, Floats]:
    """Hedges' (1981) g = J d, or else d, with the exact factor J and the unbiased variance."""
    df, d = means.n1 + means.n2 - 2, (means.mean1 - means.mean2) / means.pooled_sd
    J = np.exp(scipy.special.gammaln(df / 2) - scipy.special.gammaln((df - 1) / 2)) / np.sqrt(
        df / 2
    )
    variance = 1 / means.n1 + 1 / means.n2 + (J * d) ** 2 * (1 - (df - 2) / (df * J**2))
    return (J * d, variance) if unbiased else (d, variance / J**2)
