"""Limits that hold over all updates of a review: a normal-mixture confidence sequence.

Let an estimate y have the variance v, which falls as trials arrive. Its likelihood, averaged over
alternatives N(d, rho^2) and divided by that at the true effect d, is

    M = (1 + rho^2 / v)^(-1/2) exp(z^2 / (2 (1 + v / rho^2))),        z^2 = (y - d)^2 / v.      (1)

M is a martingale with the mean 1, and so has at most the chance alpha of ever reaching 1 / alpha
(Robbins 1970; Howard et al. 2021). 1 / M is thus a p-value at any time, and the limits are at

    z^2 = (1 + v / rho^2) (log(1 + rho^2 / v) + 2 log(1 / alpha)).                              (2)

That takes y as normal and v as known. Where an interval allows for an unknown tau, we take for v
the variance of a normal interval of the same length. A one-sided limit has no v, and is taken at
the least z that equation 2 gives. Both steps are ours, and rest on simulation.

References
----------
Howard et al. (2021). Annals of Statistics 49:1055-1080.
Robbins (1970). Annals of Mathematical Statistics 41:1397-1409.
"""

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.effects.tails import critical, two_sided

RHO = 0.5  # the log ratio near which the limits are tightest


def _z(ratio: Floats, level: float) -> Floats:
    """Equation 2, from v / rho^2."""
    return np.sqrt((1 + ratio) * (np.log1p(1 / ratio) - 2 * np.log(1 - level)))


def strictest_level(level: float) -> float:
    """At which a one-sided limit is taken."""
    return 1 - float(two_sided(_z(np.geomspace(1e-3, 1, 200), level)).max())


def sequence(table: dict[str, Floats], level: float, rho: float) -> tuple[Floats, Floats, Floats]:
    """The lower and upper limits and the p-value, from ordinary ones at the same level."""
    v = ((table["upper"] - table["lower"]) / (2 * critical(level))) ** 2
    v = np.where(np.isfinite(v) & (v > 0), v, np.nan)
    y, ratio = table["TE"], v / rho**2
    margin, log_M = _z(ratio, level) * np.sqrt(v), y**2 / v / (1 + ratio) - np.log1p(1 / ratio)
    return y - margin, y + margin, np.exp(-log_M.clip(0) / 2)
