"""The risk under the reference treatment, and what an effect makes of it."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import scipy

from netmetabin.analyses.contributions import weights
from netmetabin.arrays import Floats
from netmetabin.display.wording import per_1000
from netmetabin.effects.measures import risk_after
from netmetabin.effects.tails import critical
from netmetabin.errors import DataError, counted, listing
from netmetabin.estimators.engines.pooled_risk import Baseline, pooled_baseline
from netmetabin.fits.every_treatment import EveryTreatment
from netmetabin.fits.view import FitView
from netmetabin.options import choose, proportion

BaselineRisk: TypeAlias = float | Literal["pooled"]
OF_RISKS = ("OR", "RR", "RD", "ASD", "HR")
QUANTILES = (np.arange(400) + 0.5) / 400


class ReferenceRisk(NamedTuple):
    risk: float
    pooled: Baseline | None = None  # None if the risk is taken as known

    @classmethod
    def of(cls, view: FitView, given: object) -> "ReferenceRisk":
        if view.registry.kind != "events":
            raise DataError(
                "The risk of one category or cause depends on the others. Use risk_draws(), which "
                "has them all."
            )
        if view.sm not in OF_RISKS:
            raise DataError(
                f"sm={view.sm!r} does not turn one risk into another. Use {listing(OF_RISKS)}."
            )
        if not isinstance(given, str):
            return cls(proportion("baseline_risk", given))
        choose("baseline_risk", given, ["pooled"])
        pooled = pooled_baseline(*reference_counts(view))
        return cls(float(scipy.special.expit(pooled.mean)), pooled)

    def limits(self, level: float) -> Floats:
        """The risk with its limits."""
        if self.pooled is None:
            return np.full(3, self.risk)
        margins = critical(level) * self.pooled.se * np.array([0, -1, 1])
        return scipy.special.expit(self.pooled.mean + margins)

    def after(self, view: FitView, model: str, every: EveryTreatment) -> tuple[Floats, Floats]:
        """The risks with their limits, which may lie beyond 0 or 1, and likewise the differences
        from the reference."""
        sm, TE, level = view.sm, every.TE, view.level
        risk, difference = self._cautiously_after(view, TE)
        if self.pooled is None:
            return risk, difference
        # The effect is taken as normal on either side of its estimate.
        scores, tails = scipy.special.ndtri(QUANTILES), [(1 - level) / 2, (1 + level) / 2]
        rho = np.zeros(len(view.arms.treatments))
        rho[view.registry.treatments] = _correlations(view, model, self.pooled)
        for at in np.flatnonzero(np.isfinite(TE).all(axis=0)):
            (estimate, lower, upper), r = TE[:, at], rho[every.codes[at]]
            of_base = r * scores + np.sqrt(1 - r**2) * scores[:, None]
            base = scipy.special.expit(self.pooled.mean + self.pooled.se * of_base)
            spread = np.where(scores < 0, estimate - lower, upper - estimate) / critical(level)
            risks = risk_after(sm, base, estimate + spread * scores)
            risk[1:, at] = np.quantile(risks, tails)
            difference[1:, at] = np.quantile(risks.clip(0, 1) - base, tails)
        return risk, difference

    def _cautiously_after(self, view: FitView, TE: Floats) -> tuple[Floats, Floats]:
        """Each limit takes the end of the reference's interval that claims least. That is for a
        one-sided effect, which has no distribution to combine with the baseline's."""
        base = self.limits(view.level)[:, None, None]
        risks = risk_after(view.sm, base, TE)
        risk, difference = (
            np.array([x[0, 0], x[:, 1].min(axis=0), x[:, 2].max(axis=0)])
            for x in (risks, risks.clip(0, 1) - base)
        )
        return risk, difference

    def source(self, level: float) -> str:
        """A sentence on where the risk is from."""
        if self.pooled is None:
            return f"The risk of {self.risk:g} under the reference is taken as known."
        risk, lower, upper = map(per_1000, self.limits(level))
        text = (
            f"The risk under the reference, {risk} per 1,000 ({lower} to {upper}), is pooled "
            f"from its {counted(self.pooled.arms, 'arm')}; the limits allow for its uncertainty."
        )
        if self.pooled.sd < 0.1:
            return text
        spread = critical(level) * self.pooled.sd * np.array([-1, 1])
        low, high = map(per_1000, scipy.special.expit(self.pooled.mean + spread))
        return f"{text} It varies between trials from about {low} to {high} per 1,000."


def _correlations(view: FitView, model: str, pooled: Baseline) -> Floats:
    """Of each effect with the pooled log odds. Both are from the reference's arms.

    A chance excess of events there raises the baseline and lowers every effect. To first order, an
    arm has the weight H in an effect, and se^2 / (v + s^2) in the baseline, where v is the variance
    of its log odds. With v' for that on the effect's scale, they have the covariance

        se^2 sum H sqrt(v v') / (v + s^2).
    """
    registry, reference = view.registry, view.reference
    if not np.isfinite(registry.event).all():
        return np.zeros(view.size)
    own = registry.treat == reference
    H = weights.influence(view.model, model)[:, own]
    v, on_scale = (1 / weights.arm_weights(registry, sm)[own] for sm in ("OR", view.sm))
    covariance = pooled.se**2 * (H - H[reference]) @ (np.sqrt(v * on_scale) / (v + pooled.sd**2))
    seTE = view.effects(model).seTE[:, reference]
    return np.nan_to_num(covariance / pooled.se / np.where(seTE > 0, seTE, np.nan)).clip(-1, 1)


def is_cut(risk: Floats) -> bool:
    """Whether an estimate or a finite limit lies beyond 0 or 1."""
    return bool((((risk < 0) | (risk > 1)) & np.isfinite(risk)).any())


def with_exact_limits(risk: Floats, every: EveryTreatment) -> Floats:
    """Where the effect gives no limits and nobody had the event, the treatment's own arms do."""
    exact = np.isnan(risk[2]) & np.isfinite(every.highest_risk)
    limits = np.full(len(exact), np.nan), np.zeros(len(exact)), every.highest_risk
    return np.where(exact, limits, risk)


def open_ended(frame: pd.DataFrame, quantity: str) -> Floats:
    """(3, rows) for display: infinite on the side on which the data do not bound the risk."""
    value, lower, upper = (frame[quantity + end].to_numpy() for end in ("", "_lower", "_upper"))
    limited = np.isnan(value) & np.isfinite(lower + upper)
    below = frame["risk_lower"].to_numpy() == 0
    return np.array(
        [
            value,
            np.where(limited & below, -np.inf, lower),
            np.where(limited & ~below, np.inf, upper),
        ]
    )


def reference_counts(view: FitView) -> tuple[Floats, Floats]:
    """Of all the reference's arms. Those that a method drops for having no events count too."""
    arms, code = view.arms, view.registry.treatments[view.reference]
    assert arms.usable is not None
    own = arms.usable[arms.treat[arms.usable] == code]
    if view.registry.observed:  # beside reported effects, those that have counts
        own = own[np.isfinite(arms.event[own])]
    if not (len(own) and np.isfinite(arms.event[own] + arms.n[own]).all()):
        raise DataError("The reference's arms have no counts. Give baseline_risk as a number.")
    return arms.event[own], arms.n[own]
