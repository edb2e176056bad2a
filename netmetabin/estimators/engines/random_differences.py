"""Random effects for the Mantel-Haenszel risk difference. This form is ours.

Weights from the studies' own variances bias a rare difference towards 0, because the trials with
fewer events get more weight. So the estimate keeps the weights of `balance`, which come from the
sizes alone, and only its variance changes.

That estimate is least squares on the arms' risks y = a / n, with the weights n and an intercept for
each study. Let an arm have the residual r, the leverage h, and the variance v + tau^2 / 2, where
v = y (1 - y) / (n - 1). Then

    E(sum n r^2) = sum n (1 - h) (v + tau^2 / 2),                                               (1)

which gives tau^2 by moments. It enters the sandwich of `balance` beside v. A few large trials can
dominate equation 1, so the t distribution takes the degrees of freedom of Satterthwaite (1946),

    df = (sum e_i)^2 / sum (e_i^2 / f_i),    but at least 3,                                    (2)

where e_i is study i's term on the right of equation 1, and f_i the sum of its 1 - h.

References
----------
Satterthwaite (1946). Biometrics Bulletin 2:110-114.
"""

import numpy as np

from netmetabin.estimators.core.effects import Effects
from netmetabin.estimators.core.student import FEWEST_DF, Student
from netmetabin.estimators.engines.balance import Balance, Sandwich
from netmetabin.estimators.engines.penalised import arm_leverages
from netmetabin.network.graph import contrast_variance


def random_differences(solution: Balance, common: Sandwich) -> tuple[Effects, float]:
    """With tau^2, which is NaN if no comparison is made twice."""
    registry, H_plus = solution.registry, common.weighting_cov
    assert H_plus is not None
    n, y, total = registry.n, registry.event / registry.n, registry.study_total
    share, (j, k) = n / total(n), registry.pairs
    V = contrast_variance(H_plus)[registry.treat[j], registry.treat[k]]
    free = (1 - arm_leverages(registry, n, V)).clip(0)
    if free.sum() < 0.5:
        return common, np.nan
    r = y - solution.level[registry.treat]
    r, v = r - total(share * r), y * (1 - y) / np.maximum(n - 1, 1)
    tau2 = max(0.0, 2 * (n @ r**2 - n * free @ v) / (n @ free))  # equation 1
    e, f = (np.bincount(registry.study, x) for x in (n * free * (v + tau2 / 2), free))
    spread = (e**2 / np.maximum(f, 1e-9)).sum()
    df = max(e.sum() ** 2 / spread, FEWEST_DF) if spread else FEWEST_DF  # equation 2
    cov = solution.sandwich(H_plus, fill=True, tau2=tau2)
    parts = common.part, common.interval_part
    return Student(solution.level, cov, *parts, df=np.full(cov.shape, float(df))), tau2
