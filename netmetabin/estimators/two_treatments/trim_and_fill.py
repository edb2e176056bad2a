"""Trim and fill: how many studies one side of a funnel plot lacks.

Let the studies be missing on the left. About a centre, rank the n effects by their distance. With
S the sum of the ranks on the right, and g the length of the run of highest ranks that all lie
there,

    L = (4 S - n (n + 1)) / (2 n - 1),        R = g - 1.

So many of the largest effects are trimmed, the centre is taken anew from the rest, and that is
repeated until the number stays. The missing studies are the mirror images of the trimmed ones.

References
----------
Duval and Tweedie (2000). Biometrics 56:455-463.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.errors import EstimationError

MOST_ROUNDS = 50


def trimmed(
    y: Floats, v: Floats, estimator: str, pool: Callable[[Floats, Floats], float]
) -> tuple[Ints, float]:
    """The studies to be mirrored, smallest first, and the centre about which."""
    order, n, missing = np.argsort(y, kind="stable"), len(y), 0
    for _ in range(MOST_ROUNDS):
        kept = order[: n - missing]
        centre = pool(y[kept], v[kept])
        ranks, right = scipy.stats.rankdata(np.abs(y - centre)), y > centre
        if estimator == "L":
            estimate = (4 * ranks[right].sum() - n * (n + 1)) / (2 * n - 1)
        else:
            estimate = n - ranks[y < centre].max(initial=0) - 1
        before, missing = missing, min(max(0, math.floor(estimate + 0.5)), n - 1)
        if missing == before:
            return order[n - missing :], centre
    raise EstimationError("Trim and fill does not settle on a number.", "Try the other type=.")
