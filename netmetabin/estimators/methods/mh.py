"""The Mantel-Haenszel network meta-analysis of Efthimiou et al. (2019), section 3.1.

Symbols and equation numbers are the paper's. Arm X of study i has a_Xi events and b_Xi non-events
among t_Xi patients, and the study has t_+i. A design has T arms. Stage 1 is in `designs`.

References
----------
Efthimiou et al. (2019). Statistics in Medicine 38:2992-3012.
Greenland (1989). Biometrics 45:183-191.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from netmetabin.arrays import Floats, Ints, batches
from netmetabin.estimators.core.effects import Separate
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.engines.greenland import by_triple, covariance_of_sums
from netmetabin.estimators.engines.summaries import Evidence, Summaries
from netmetabin.estimators.methods.by_design import ByDesign
from netmetabin.estimators.methods.estimate import Description, Estimate
from netmetabin.estimators.methods.method import COMMON_ONLY
from netmetabin.estimators.methods.mh_balanced import BalancedMantelHaenszel
from netmetabin.estimators.two_treatments.twoarm import odds_ratio
from netmetabin.network.graph import diagonal
from netmetabin.network.registry import Registry
from netmetabin.network.sums import DesignSums


@dataclass(frozen=True, kw_only=True)
class MantelHaenszel(ByDesign):
    name = "MH"
    sources = ("Efthimiou et al. 2019",)
    always = COMMON_ONLY
    regresses_conditionally = True
    for_other_measures = BalancedMantelHaenszel

    def evidence(self, registry: Registry) -> Evidence:
        registry = self.corrected(registry)
        blocks = list(map(partial(_pool_designs, registry), registry.groups, registry.designs))
        return Evidence(blocks, registry, "design")

    def estimate(self, registry: Registry) -> Estimate:
        """Stage 3: weighted least squares across designs (equations 7 and 8), with Q_inc."""
        evidence, predictor = self.evidence(registry), Predictor.of_treatments(registry)
        model, weights = evidence.model(predictor), partial(evidence.information, registry.design)
        fit = Estimate.of(predictor, {"common": model.coefficients()}, {"common": weights})
        return replace(fit, between=model.misfit(0.0), evidence=evidence)

    def direct(self, registry: Registry, fit: Estimate) -> dict[str, Separate]:
        return {"common": self.mantel_haenszel_direct(registry)}

    def describe(self, fit: Estimate) -> Description:
        return Description("Mantel-Haenszel method")

    @property
    def direct_is_mantel_haenszel(self) -> bool:
        return not self.cc_pooled


def _pool_designs(registry: Registry, group: Ints, sum_by_design: DesignSums) -> Summaries:
    """Stage 2: Greenland's estimator for all designs with T arms; ``group`` is (studies, T)."""
    a, b, T = registry.event[group], registry.nonevent[group], group.shape[1]
    arms = group[sum_by_design.first]
    if T == 2:  # equations 1 and 2 are then the usual estimate and its variance
        effect, error = odds_ratio(a[:, 0], b[:, 0], a[:, 1], b[:, 1], sum_by_design)
        return Summaries.of_pairs(arms, registry.treat[arms], effect, error**2)
    t_plus = (a + b).sum(axis=1)[:, None, None]
    C = sum_by_design(a[:, :, None] * b[:, None, :] / t_plus)  # (designs, X, Y)
    diagonal(C)[...] = 1  # C_XX is in no equation, but may be 0; this makes L_XX = 0
    L = np.log(C / C.swapaxes(1, 2))
    C_of_study = C[sum_by_design.member]
    U_plus = np.concatenate(
        [covariance_of_sums(_U(a[i], b[i], C_of_study[i])) for i in batches(len(group), cells=T**3)]
    )
    # Equation 1 is a difference of the levels L_X+ / T, and 4 to 6 say that U+ / T^2 is their
    # covariance.
    return Summaries.of(arms, registry.treat[arms], L.sum(axis=2) / T, sum_by_design(U_plus) / T**2)


def _U(a: Floats, b: Floats, C: Floats) -> Floats:
    """Each study's term of U_XYZ, the covariance of L_XY and L_XZ, as (studies, X, Y, Z).

    ``a`` and ``b`` are (studies, T), and ``C`` is (studies, X, Y) with that of the study's design.
    """
    a_X, a_Y, a_Z = a[:, :, None, None], a[:, None, :, None], a[:, None, None, :]
    b_X, b_Y, b_Z = b[:, :, None, None], b[:, None, :, None], b[:, None, None, :]
    t_X, t_plus = a_X + b_X, (a + b).sum(axis=1)[:, None, None, None]
    C_XY, C_XZ = C[:, :, :, None], C[:, :, None, :]
    C_YX, C_ZX = C_XY.swapaxes(1, 2), C_XZ.swapaxes(1, 3)
    U = (  # equation 3
        a_X * b_Y * b_Z / (C_XY * C_XZ)
        + t_X * b_Y * a_Z / (C_XY * C_ZX)
        + t_X * a_Y * b_Z / (C_YX * C_XZ)
        + b_X * a_Y * a_Z / (C_YX * C_ZX)
    ) / (3 * t_plus**2)
    c_XY, c_YX = a_X * b_Y / t_plus, a_Y * b_X / t_plus
    w_XY, w_YX = (a_X + b_Y) / t_plus, (a_Y + b_X) / t_plus
    U_XY = (  # equation 2, which is U_XYZ where Y = Z
        c_XY * w_XY / (2 * C_XY**2)
        + (c_XY * w_YX + c_YX * w_XY) / (2 * C_XY * C_YX)
        + c_YX * w_YX / (2 * C_YX**2)
    )
    return by_triple(U_XY, U)
