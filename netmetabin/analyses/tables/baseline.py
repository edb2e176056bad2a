"""The risk under the reference treatment, and what an effect makes of it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import scipy

from netmetabin.analyses.contributions import weights
from netmetabin.analyses.tables.amounts import Horizon, share_of
from netmetabin.arrays import Floats
from netmetabin.display.wording import per_1000
from netmetabin.effects.measures import risk_after, title
from netmetabin.effects.tails import critical
from netmetabin.errors import DataError, counted, listing
from netmetabin.estimators.core.families import POISSON
from netmetabin.estimators.engines.pooled_risk import Baseline, pooled_baseline
from netmetabin.fits.every_treatment import EveryTreatment
from netmetabin.fits.view import FitView
from netmetabin.options import amount, proportion

BaselineRisk: TypeAlias = float | str  # "pooled", or as "5 per 1000"
OF_RISKS = ("OR", "RR", "RD", "ASD", "HR", "IRR")
QUANTILES = (np.arange(400) + 0.5) / 400


def _from_log_odds(log_odds: Floats) -> Floats:
    return scipy.special.expit(log_odds)  # to name it earlier would load it with the package


class ReferenceRisk(NamedTuple):
    risk: float
    pooled: Baseline | None = None  # None if the risk is taken as known
    inverse: Callable[[Floats], Floats] = _from_log_odds  # from the pooled scale to risks
    horizon: Horizon | None = None
    ceiling: float = 1.0  # under a rate, a "risk" is the events that a patient can expect

    @classmethod
    def of(cls, view: FitView, given: object, horizon: object = None) -> "ReferenceRisk":
        if view.registry.kind != "events":
            raise DataError(
                "The risk of one category or cause depends on the others.",
                "Use risk_draws(), which has them all.",
            )
        if view.sm not in OF_RISKS:
            raise DataError(
                f"The {title(view.sm)} does not turn one risk into another.",
                f"Use {listing(OF_RISKS)}.",
            )
        time, rates = None if horizon is None else Horizon.of(horizon), view.sm == "IRR"
        ceiling = np.inf if rates else 1.0
        if str(given).casefold() != "pooled":
            if isinstance(given, str) and (given := share_of(text := given)) is None:
                raise DataError(
                    f"baseline_risk={text!r} is not known.",
                    'Give "pooled", a risk such as 0.02, or "20 per 1000".',
                )
            risk = (amount if rates else proportion)("baseline_risk", given)
            return cls(risk, horizon=time or (Horizon(1) if rates else None), ceiling=ceiling)
        events, sizes, times = reference_counts(view)
        if times is None:
            if time:
                raise DataError(
                    "A pooled risk is over the trials' own follow-up, and cannot be moved to "
                    "another time.",
                    'Give a baseline_risk for that time, or fit sm="HR" with followup=.',
                )
            pooled = pooled_baseline(events, sizes)
            return cls(float(scipy.special.expit(pooled.mean)), pooled)
        time = time or Horizon(1 if rates else float(np.median(times)))
        pooled = pooled_baseline(
            events, times if rates else _time_at_risk(events, sizes, times), POISSON
        )
        inverse = partial(_expected_events if rates else _risk_by, time.length)
        return cls(float(inverse(np.array(pooled.mean))), pooled, inverse, time, ceiling)

    @property
    def per(self) -> str:
        """What a number per 1,000 is of."""
        return f"per 1,000 patients{f' over {self.horizon}' if self.horizon else ''}"

    def limits(self, level: float) -> Floats:
        """The risk with its limits."""
        if self.pooled is None:
            return np.full(3, self.risk)
        margins = critical(level) * self.pooled.se * np.array([0, -1, 1])
        return self.inverse(self.pooled.mean + margins)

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
            base = self.inverse(self.pooled.mean + self.pooled.se * of_base)
            spread = np.where(scores < 0, estimate - lower, upper - estimate) / critical(level)
            risks = risk_after(sm, base, estimate + spread * scores)
            risk[1:, at] = np.quantile(risks, tails)
            difference[1:, at] = np.quantile(risks.clip(0, self.ceiling) - base, tails)
        return risk, difference

    def _cautiously_after(self, view: FitView, TE: Floats) -> tuple[Floats, Floats]:
        """Each limit takes the end of the reference's interval that claims least. That is for a
        one-sided effect, which has no distribution to combine with the baseline's."""
        base = self.limits(view.level)[:, None, None]
        risks = risk_after(view.sm, base, TE)
        risk, difference = (
            np.array([x[0, 0], x[:, 1].min(axis=0), x[:, 2].max(axis=0)])
            for x in (risks, risks.clip(0, self.ceiling) - base)
        )
        return risk, difference

    def source(self, level: float) -> str:
        """A sentence on where the risk is from."""
        if self.pooled is None:
            return (
                f"The risk under the reference, {1000 * self.risk:.6g} {self.per}, is taken as "
                "known."
            )
        risk, lower, upper = map(per_1000, self.limits(level))
        text = (
            f"The risk under the reference, {risk} {self.per if self.horizon else 'per 1,000'} "
            f"({lower} to {upper}), is pooled from its {counted(self.pooled.arms, 'arm')}; the "
            "limits allow for its uncertainty."
        )
        if self.horizon:
            text += " It assumes that events occur at a steady rate during the follow-up."
        if self.pooled.sd < 0.1:
            return text
        spread = critical(level) * self.pooled.sd * np.array([-1, 1])
        low, high = map(per_1000, self.inverse(self.pooled.mean + spread))
        return f"{text} It varies between trials from about {low} to {high} per 1,000."


def _time_at_risk(events: Floats, n: Floats, followup: Floats) -> Floats:
    """That with which events / time is the arm's own hazard, -log(1 - events / n) / followup."""
    share = np.minimum(events, n - 0.5) / n
    hazard = -np.log1p(-share)
    return n * followup * np.divide(events / n, hazard, np.ones(len(n)), where=hazard > 0)


def _expected_events(time: float, log_rate: Floats) -> Floats:
    return time * np.exp(log_rate)


def _risk_by(time: float, log_hazard: Floats) -> Floats:
    return -np.expm1(-time * np.exp(log_hazard))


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


def is_cut(risk: Floats, ceiling: float) -> bool:
    """Whether an estimate or a finite limit lies beyond 0 or 1."""
    return bool((((risk < 0) | (risk > ceiling)) & np.isfinite(risk)).any())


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


def reference_counts(view: FitView) -> tuple[Floats, Floats, Floats | None]:
    """The events, patients and any follow-up or person-time of all the reference's arms.

    Those that a method drops for having no events count too.
    """
    arms, code = view.arms, view.registry.treatments[view.reference]
    assert arms.usable is not None
    own = arms.usable[arms.treat[arms.usable] == code]
    if view.registry.observed:  # beside reported effects, those that have counts
        own = own[np.isfinite(arms.event[own])]
    times = arms.time
    if (observed := view.registry.observed) and "followup" in view.origin.arguments:
        times = observed.followup
    size = arms.n if arms.time is None else arms.time
    if not (len(own) and np.isfinite(arms.event[own] + size[own]).all()):
        raise DataError("The reference's arms have no counts.", "Give baseline_risk as a number.")
    return arms.event[own], arms.n[own], None if times is None else times[own]
