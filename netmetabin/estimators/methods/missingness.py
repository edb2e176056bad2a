"""Studies' effects under informative missingness.

An arm has n patients randomised, of whom the share a are missing, and the risk p among the rest.
With k the odds of the event in the missing over those in the observed, and u = k p + 1 - p, the
risk among all is

    q = (1 - a) p + a k p / u.

By the delta method, its sampling variance and its slope in log k are

    V = (1 - a + a k / u^2)^2 p (1 - p) / (n (1 - a)) + (k p / u - p)^2 a (1 - a) / n,
    h = a k p (1 - p) / u^2.

Both are carried to the scale of the measure. If log k has the standard deviation s in each arm and
the correlation rho between arms, a contrast of two arms has the variance

    V_1 + V_2 + s^2 (h_1^2 + h_2^2 - 2 rho h_1 h_2).

References
----------
White et al. (2008). Statistics in Medicine 27:711-727.
"""

from dataclasses import replace

import numpy as np

from netmetabin.data.arms import Arms
from netmetabin.data.participants import Missingness
from netmetabin.errors import DataError
from netmetabin.estimators.methods.iv import InverseVariance
from netmetabin.estimators.methods.method import Method
from netmetabin.network.registry import Registry
from netmetabin.network.reported_effects import blank


def with_missingness(method: Method, arms: Arms, assumed: Missingness) -> Registry:
    """The arms, whose n are the observed patients, with their effects as if reported."""
    if not isinstance(method, InverseVariance) or method.sm not in ("OR", "RR", "RD"):
        raise DataError(
            'Informative missingness needs method="IV", with sm OR, RR or RD. Other methods take '
            "imor=0, 1 or infinity, without imor_sd."
        )
    assert arms.missing is not None
    registry = method.prepare(Registry.of(arms))
    incr, lost = method.increments(registry), arms.missing[registry.arm]
    seen = registry.n + 2 * incr
    n, p = seen + lost, (registry.event + incr) / seen
    a, k = lost / n, np.where(lost > 0, assumed.by_arm(arms)[registry.arm], 1)
    u = k * p + 1 - p
    q = (1 - a) * p + a * k * p / u
    V = (1 - a + a * k / u**2) ** 2 * p * (1 - p) / seen + (k * p / u - p) ** 2 * a * (1 - a) / n
    if method.sm == "RD":
        level, slope = q, np.ones(len(q))
    elif method.sm == "RR":
        level, slope = np.log(q), 1 / q
    else:
        level, slope = np.log(q / (1 - q)), 1 / (q * (1 - q))
    V, h = slope**2 * V, slope * a * k * p * (1 - p) / u**2
    i, j = registry.pairs
    variance = V[i] + V[j] + assumed.sd**2 * (h[i] ** 2 + h[j] ** 2 - 2 * assumed.rho * h[i] * h[j])
    reported, first, second = blank(registry, len(arms.row)), registry.arm[i], registry.arm[j]
    reported.level[registry.arm] = level
    reported.variances[reported.start[first] + reported.position[second]] = variance
    reported.variances[reported.start[second] + reported.position[first]] = variance
    return replace(registry, reported=reported)
