"""Penalised logistic regression (Evrenoglou et al. 2022): Jeffreys' prior, as in Firth (1993).

Arm k of study i has r_ik events among n_ik patients, with logit p_ik = alpha_i + x_ik' d for the
rows x of a predictor. The estimates maximise

    l* = sum [r log p + (n - r) log(1 - p)] + log |I| / 2,                                      (1)

where I is the information on alpha and d, with the weights w = n p (1 - p). The numbers of the
equations are ours, and so is the rest, which keeps the work linear in the studies.

Let W_i be the sum of study i's weights, and s_ik = w_ik / W_i. With the intercepts eliminated, the
information on d is a sum over the pairs of arms within studies:

    I_d = sum W_i s_ik s_il (x_ik - x_il) (x_ik - x_il)',    and    |I| = |I_d| prod_i W_i.     (2)

With V_kl for the variance of a pair's contrast under I_d, and m_ik = sum_l s_il V_kl, an arm's
leverage is

    h_ik = s_ik + w_ik (m_ik - sum_l s_il m_il / 2).                                            (3)

The score of l* is that of the data with h / 2 added to events and non-events (Firth 1993), so each
step is Newton's for those data. Random effects multiply the covariance by

    phi = max(1, (Pearson's X^2 / df) / (1 + mean((1 - 2 p) / w))),                             (4)

as R netmeta does. Fletcher's (2012) estimator has the residual r - n p as a factor in that mean.

References
----------
Evrenoglou et al. (2022). Statistics in Medicine 41:5203-5219.
Firth (1993). Biometrika 80:27-38.
Fletcher (2012). Biometrika 99:230-237.
Heinze and Schemper (2002). Statistics in Medicine 21:2409-2419.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.effects import Information
from netmetabin.estimators.core.newton import along, holding
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.profile import ProfiledCoefficients
from netmetabin.estimators.core.separation import Separation
from netmetabin.network.graph import inverse, laplacian
from netmetabin.network.registry import Registry

MAX_STEPS = 2_000
LONGEST_STEP = 3.0  # in log odds


class Point(NamedTuple):
    log_odds: Floats  # (arms,): alpha_i + x_ik' d
    d: Floats
    value: float  # l*
    cov: Floats  # the inverse of I_d
    w: Floats  # (arms,)


@dataclass(frozen=True)
class PenalisedLikelihood:
    registry: Registry
    predictor: Predictor  # in the separation's basis
    separation: Separation

    @classmethod
    def of(cls, registry: Registry, predictor: Predictor) -> Self:
        separation = Separation.of_design(registry, predictor)
        return cls(registry, predictor.in_basis(registry, separation.basis), separation)

    def _I_d(self, w: Floats) -> Floats:
        """Equation 2."""
        k, l = self.registry.pairs
        s = w / self.registry.study_total(w)
        return self.predictor.information(self.registry, w[k] * s[l])

    def at(self, log_odds: Floats, d: Floats) -> Point:
        """Equation 1."""
        registry = self.registry
        log_p, log_q = scipy.special.log_expit(log_odds), scipy.special.log_expit(-log_odds)
        w = registry.n * np.exp(log_p + log_q)
        I_d, W = self._I_d(w), np.bincount(registry.study, w)
        log_det_I = np.log(W).sum() + np.linalg.slogdet(I_d)[1]
        value = registry.event @ log_p + registry.nonevent @ log_q + log_det_I / 2
        return Point(log_odds, d, value, inverse(I_d), w)

    def _step(self, point: Point, held: Floats | None) -> tuple[Floats, Floats]:
        """Newton's step in the arms' log odds and in d, for r + h / 2 events among n + h."""
        registry, total = self.registry, self.registry.study_total
        h = arm_leverages(registry, point.w, self.predictor.pair_variances(registry, point.cov))
        residual = registry.event + h / 2 - (registry.n + h) * scipy.special.expit(point.log_odds)
        w = point.w * (1 + h / registry.n)
        W = total(w)
        alpha = total(residual) / W  # the intercepts' step, if d stayed
        cov = inverse(self._I_d(w))
        d = holding(cov @ self.predictor.score(registry, residual - w * alpha), cov, held)
        moved = self.predictor.levels(registry, d)
        return alpha + moved - total(w * moved) / W, d

    def maximise(self) -> Point:
        registry, total = self.registry, self.registry.study_total
        pooled = np.log((total(registry.event) + 0.5) / (total(registry.nonevent) + 0.5))
        return self._maximise_from(self.at(pooled, np.zeros(self.separation.rank)), None)

    def coefficients(self, top: Point, phi: float, profiled: bool) -> Coefficients:
        if not profiled:
            return Coefficients(top.d, phi * top.cov, self.separation)
        deviance = partial(self._deviance, top, phi)
        return ProfiledCoefficients(top.d, phi * top.cov, self.separation, deviance)

    @property
    def residual_df(self) -> int:
        return len(self.registry.arm) - self.registry.k - self.separation.rank

    def dispersion(self, top: Point) -> tuple[float, float]:
        """Equation 4, and its divisor."""
        df, p = self.residual_df, scipy.special.expit(top.log_odds)
        pearson = ((self.registry.event - self.registry.n * p) ** 2 / top.w).sum()
        divisor = 1 + ((1 - 2 * p) / top.w).mean()
        return max(1.0, float(pearson / df / divisor)) if df and divisor > 0 else 1.0, divisor

    def information(self, top: Point, phi: float) -> list[Information]:
        """Each study's term of equation 2, over phi."""
        registry, w = self.registry, top.w
        W, found = registry.study_total(w), []
        for arms in registry.groups:
            weights = w[arms][:, :, None] * (w / W / phi)[arms][:, None, :]
            design = registry.design[arms[:, 0]]
            found.append(Information(registry.treat[arms], design, laplacian(weights)))
        return found

    def _deviance(self, top: Point, phi: float, c: Floats, shift: float) -> float:
        """The penalty stays that of the full model, as in Heinze and Schemper (2002)."""
        total, d = self.registry.study_total, shift * along(top.cov, c)
        moved = self.predictor.levels(self.registry, d)
        moved -= total(top.w * moved) / total(top.w)
        start = self.at(top.log_odds + moved, top.d + d)
        return 2 * (top.value - self._maximise_from(start, c).value) / phi

    def _maximise_from(self, point: Point, held: Floats | None) -> Point:
        last_full_step = None
        for _ in range(MAX_STEPS):
            log_odds, d = self._step(point, held)
            if (longest := np.abs(log_odds).max()) < 1e-10:
                return point
            length = min(_extrapolation(log_odds, last_full_step), LONGEST_STEP / longest)
            floor = point.value - 1e-12 * (1 + abs(point.value))
            new = self.at(point.log_odds + length * log_odds, point.d + length * d)
            while not new.value >= floor:
                length /= 2
                new = self.at(point.log_odds + length * log_odds, point.d + length * d)
            if (
                held is not None and abs(new.value - point.value) < 1e-9
            ):  # a profile needs only the height
                return new
            point, last_full_step = new, log_odds if length == 1 else None
        raise EstimationError(
            "The penalised regression did not converge.", 'Check the counts, or use method="MH".'
        )


def arm_leverages(registry: Registry, w: Floats, V: Floats) -> Floats:
    """Equation 3, from V for each of ``registry.pairs``."""
    s, (k, l) = w / registry.study_total(w), registry.pairs
    m = np.bincount(k, s[l] * V, len(s)) + np.bincount(l, s[k] * V, len(s))
    return s + w * (m - registry.study_total(s * m) / 2)


def _extrapolation(step: Floats, last: Floats | None) -> float:
    """Along a flat ridge the steps shrink geometrically, so take their whole sum at once."""
    if last is None or (step @ last) ** 2 < 0.9999 * (step @ step) * (last @ last):
        return 1.0
    ratio = step @ last / (last @ last)
    return 1 / max(1 - ratio, 1e-4) if abs(ratio) > 0.5 else 1.0
