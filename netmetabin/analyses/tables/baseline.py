"""The risk under the reference treatment, and what an effect makes of it."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.display.wording import per_1000
from netmetabin.effects.measures import risk_after
from netmetabin.effects.tails import critical
from netmetabin.errors import DataError, counted, listing
from netmetabin.estimators.engines.pooled_risk import Baseline, pooled_baseline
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

    def after(self, sm: str, TE: Floats, level: float) -> tuple[Floats, Floats]:
        """From (3, treatments) effects with their limits: likewise the risks, which may lie beyond
        0 or 1, and the differences from the reference."""
        risk = risk_after(sm, self.risk, TE)
        difference = risk.clip(0, 1) - self.risk
        if self.pooled is None:
            return risk, difference
        # The baseline is independent of the effect, which is normal on either side of its estimate.
        scores = scipy.special.ndtri(QUANTILES)
        base = scipy.special.expit(self.pooled.mean + self.pooled.se * scores)[:, None]
        tails = [(1 - level) / 2, (1 + level) / 2]
        for at in np.flatnonzero(np.isfinite(TE).all(axis=0)):
            estimate, lower, upper = TE[:, at]
            spread = np.where(scores < 0, estimate - lower, upper - estimate) / critical(level)
            risks = risk_after(sm, base, estimate + spread * scores)
            risk[1:, at] = np.quantile(risks, tails)
            difference[1:, at] = np.quantile(risks.clip(0, 1) - base, tails)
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
