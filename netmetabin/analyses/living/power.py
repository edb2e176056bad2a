"""The chance that a new trial, added to the network, settles a comparison (Sutton et al. 2007).

The trials so far stay as they are. The new one has a events in one arm and b in the other, and

    power = sum over a and b of P(a) P(b) [the refitted network settles it].                    (1)

Under random effects the trial's own effect is normal about the mean, which widens P(b). A refit for
every a and b would take too long. But the margin by which a refit succeeds or fails is smooth in
them, so it is found on a grid of their quantiles, and interpolated. With rare events, that grid
holds nearly every count that can occur.

References
----------
Sutton et al. (2007). Statistics in Medicine 26:2479-2500.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.analyses.living.refits import Refit, Repeatable
from netmetabin.arrays import Floats, Ints
from netmetabin.effects.measures import arm_effects, risk_after
from netmetabin.effects.tails import critical
from netmetabin.network.registry import Registry, Reported

QUANTILES, SPREADS = (np.arange(500) + 0.5) / 500, (np.arange(40) + 0.5) / 40
FINE, COARSE = np.linspace(-3, 3, 9), np.linspace(-2.6, 2.6, 5)  # normal scores of the grid
FAR = 3.0  # a margin beyond which nothing more is to be learnt
MOST_EVENTS = 50_000  # in an arm: by then, a trial's own error no longer counts


class Goal(NamedTuple):
    """For the second treatment of ``pair`` versus the first."""

    pair: Ints
    level: float
    direction: int  # of the effect that is to be shown; 0 for either
    threshold: float | None  # or the harm that is to be ruled out

    def margin(self, refit: Refit, model: str) -> float:
        """It is positive if the goal is met."""
        pairs = self.pair[::-1, None]
        if self.threshold is None:
            z = refit.z(model, pairs)[0]
            return (self.direction * z if self.direction else abs(z)) - critical(self.level)
        table = refit.table(model, pairs, self.level)
        limit = table["upper" if self.threshold > 0 else "lower"][0]
        return float(np.nan_to_num(1 - limit / self.threshold, nan=-FAR).clip(-FAR, FAR))


@dataclass(frozen=True)
class PlannedTrial:
    repeat: Repeatable
    arms: Ints  # its two treatments, among the data's
    risk: float  # in the first
    effect: float  # of the second, on the scale of analysis
    tau: float
    goal: Goal
    scores: Floats
    found: dict[int, float] = field(default_factory=dict)

    def power(self, n: int) -> float:
        """Equation 1."""
        if n not in self.found:
            self.found[n] = self._chance(self.repeat, n, self.tau)
        return self.found[n]

    def power_alone(self, n: int) -> float:
        """Of the trial by itself, whose own effect is the assumed one; 0 if it is of others."""
        if set(self.arms) != set(self.goal.pair):
            return 0.0
        repeat = self.repeat
        method = replace(repeat.method, common=True, random=False)
        return self._chance(Repeatable(method, repeat.arms.take(self.arms[:0]), "common"), n, 0)

    @property
    def largest(self) -> int:
        return round(MOST_EVENTS / self.risk)

    def size_for(self, power: float) -> int | None:
        """The patients an arm, to within 2%; None if no trial has that power."""
        low, high = 0, max(2, round(20 / self.risk))
        while self.power(high) < power:
            if high >= self.largest:
                return None
            low, high = high, min(5 * high, self.largest)
        while high - low > max(1, 0.02 * high):
            # The power's normal score is nearly straight in the root of n.
            ends = self.power(low) if low else 0.025, self.power(high)
            scores = scipy.special.ndtri(np.clip([*ends, power], 0.001, 0.999))
            share = np.clip((scores[2] - scores[0]) / max(scores[1] - scores[0], 1e-9), 0.15, 0.85)
            middle = round((low**0.5 + share * (high**0.5 - low**0.5)) ** 2)
            middle = min(max(middle, low + 1), high - 1)
            low, high = (middle, high) if self.power(middle) < power else (low, middle)
        return high

    def _chance(self, repeat: Repeatable, n: int, tau: float) -> float:
        sm = repeat.method.sm
        spread = scipy.special.ndtri(SPREADS)
        effects = self.effect + (tau * spread / spread.std() if tau else np.zeros(1))
        first, second = (
            self._events(n, x) for x in (self.risk, risk_after(sm, self.risk, effects))
        )
        tails = scipy.special.ndtr(self.scores)
        a, b = (np.unique(np.quantile(x, tails, method="inverted_cdf")) for x in (first, second))
        refits = [[Refit(repeat.method, self._added(repeat, n, x, y)) for y in b] for x in a]
        margins = np.array(
            [[self.goal.margin(each, repeat.model) for each in row] for row in refits]
        )
        (x, of_x), (y, of_y) = (np.unique(each, return_counts=True) for each in (first, second))
        settled = _interpolation(a, x) @ margins @ _interpolation(b, y).T > 0
        return float(of_x @ settled @ of_y / (len(first) * len(second)))

    def _events(self, n: int, risks: Floats | float) -> Floats:
        """Equally likely counts of an arm's events."""
        if self.repeat.method.sm == "IRR":
            return scipy.stats.poisson.ppf(QUANTILES[:, None], n * risks).ravel()
        return scipy.stats.binom.ppf(QUANTILES[:, None], n, np.clip(risks, 0, 1)).ravel()

    def _added(self, repeat: Repeatable, n: int, a: float, b: float) -> Registry:
        old, order, sm = repeat.arms, self.arms.argsort(), repeat.method.sm
        event, size = np.array([a, b])[order], np.full(2, float(n))
        codes = np.append(old.treatments[old.treat], self.arms[order])
        treatments, treat = np.unique(codes, return_inverse=True)
        start = len(old.reported.level) if old.reported else old.arm.max(initial=0) + 1
        return Registry(
            arm=np.append(old.arm, [start, start + 1]),
            study=np.append(old.study, [old.k, old.k]),
            treat=treat,
            event=np.append(old.event, event),
            n=np.append(old.n, size * (np.nan if sm == "IRR" else 1)),
            treatments=treatments,
            time=None if old.time is None else np.append(old.time, size),
            reported=old.reported and _with_effect(old.reported, sm, event, size),
        )


def _with_effect(known: Reported, sm: str, event: Floats, size: Floats) -> Reported:
    """Beside reported effects, the new trial has one too, with 0.5 added for a zero cell."""
    zero = (event == 0).any() or (sm != "IRR" and (event == size).any())
    level, variance = arm_effects(sm, event, size, np.full(2, 0.5 * zero))
    return Reported(
        np.append(known.level, level),
        np.append(known.variances, variance.sum() * np.array([0, 1, 1, 0])),
        np.append(known.start, len(known.variances) + np.array([0, 2])),
        np.append(known.position, [0, 1]),
    )


def _interpolation(nodes: Floats, counts: Floats) -> Floats:
    """(counts, nodes): linear in the square root, on which scale a count's noise is even."""
    return np.array([np.interp(counts**0.5, nodes**0.5, x) for x in np.eye(len(nodes))]).T
