"""Two-treatment meta-analysis, with the conventions of metafor (Viechtbauer 2010)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.effects.measures import arm_effects
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.engines.least_squares import Regression, TauMethod
from netmetabin.network.registry import Registry


class Tables(NamedTuple):
    """One table a study: events and size (patients or person-time) in each arm."""

    a: Floats
    n1: Floats
    c: Floats
    n2: Floats
    rates: bool = False

    @classmethod
    def of(cls, registry: Registry, first: Ints, second: Ints) -> "Tables":
        event, size = registry.event, registry.exposure
        return cls(
            event[first], size[first], event[second], size[second], registry.time is not None
        )

    def registry(self) -> Registry:
        """As a network of two treatments."""
        event, size = (np.column_stack(sides).ravel() for sides in (self[0:4:2], self[1:4:2]))
        arm, time = np.arange(len(event)), size if self.rates else None
        n = np.full(len(arm), np.nan) if self.rates else size
        return Registry(arm, arm // 2, arm % 2, event, n, np.arange(2), time)

    def take(self, at: Ints) -> "Tables":
        return Tables(self.a[at], self.n1[at], self.c[at], self.n2[at], self.rates)

    @property
    def zero(self) -> Mask:
        full = (self.a == self.n1) | (self.c == self.n2)
        return (self.a == 0) | (self.c == 0) | (full & (not self.rates))

    @property
    def uninformative(self) -> Mask:
        events = self.a + self.c
        return (events == 0) | ((events == self.n1 + self.n2) & (not self.rates))

    def plus(self, incr: Floats) -> "Tables":
        """With the increment in each cell."""
        grown = 0 if self.rates else 2 * incr
        return Tables(self.a + incr, self.n1 + grown, self.c + incr, self.n2 + grown, self.rates)

    def effects(self, sm: str) -> tuple[Floats, Floats]:
        """Each study's effect and variance; NaN where a zero cell leaves none."""
        none = np.zeros_like(self.a)
        (y1, v1), (y2, v2) = (arm_effects(sm, *arm, none) for arm in (self[:2], self[2:4]))
        known = np.isfinite(v1 + v2) & (v1 + v2 > 0)
        with np.errstate(invalid="ignore"):
            return np.where(known, y1 - y2, np.nan), np.where(known, v1 + v2, np.nan)

    def score(self) -> tuple[Floats, Floats]:
        """Observed minus expected events in the first arm, and the variance, under no effect."""
        total, events = self.n1 + self.n2, self.a + self.c
        variance = events * self.n1 * self.n2 / total**2
        if not self.rates:
            variance *= (total - events) / (total - 1)
        return self.a - events * self.n1 / total, variance


class Pooled(NamedTuple):
    TE: float
    seTE: float
    weights: Floats


@dataclass(frozen=True)
class Synthesis:
    """The studies' own effects, NaN where they have none, and what pooling them gives."""

    y: Floats
    v: Floats
    common: Pooled
    random: Pooled
    tau2: float
    heterogeneity: Test
    se_hk: float
    cmh: Test = field(default_factory=Test)
    tarone: Test = field(default_factory=Test)
    uncorrected: Test = field(default_factory=Test)  # of heterogeneity, as in a network


def inverse_variance(
    y: Floats, v: Floats, method_tau: TauMethod, tau_preset: float | None
) -> Synthesis:
    known = np.isfinite(v)
    if not known.any():
        nothing = Pooled(math.nan, math.nan, np.zeros(len(y)))
        return Synthesis(y, v, nothing, nothing, math.nan, Test(), math.nan)
    regression = Regression(np.ones((known.sum(), 1)), y[known], v[known])
    common = regression.solve()
    tau2 = np.nan_to_num(regression.tau2(method_tau))
    tau2 = float(tau2 if tau_preset is None else tau_preset**2)
    random = regression.solve(tau2)
    pooled = [
        Pooled(float(fit.beta[0]), math.sqrt(fit.cov[0, 0]), np.nan_to_num(1 / (v + extra)))
        for fit, extra in ((common, 0.0), (random, tau2))
    ]
    se_hk = math.sqrt(random.cov[0, 0] * random.Q / regression.df) if regression.df else math.nan
    return Synthesis(y, v, pooled[0], pooled[1], tau2, Test(common.Q, regression.df), se_hk)


def between_groups(TE: Floats, seTE: Floats) -> Test:
    """Whether independent estimates agree; those that are NaN take no part."""
    known = np.isfinite(seTE)
    if known.sum() < 2:
        return Test()
    regression = Regression(np.ones((known.sum(), 1)), TE[known], seTE[known] ** 2)
    return Test(regression.solve().Q, regression.df)


def peto_effects(tables: Tables) -> tuple[Floats, Floats]:
    excess, variance = tables.score()
    variance = np.where(variance > 0, variance, np.nan)
    return excess / variance, 1 / variance


def odds_ratio(
    a: Floats, b: Floats, c: Floats, d: Floats, total: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """The Mantel-Haenszel log odds ratio, with the standard error of Robins et al. (1986).

    ``total`` sums over the studies of each comparison. NaN where there is no finite estimate.
    """
    n = a + b + c + d
    r, s, p, q = a * d / n, b * c / n, (a + d) / n, (b + c) / n
    R, S = total(r), total(s)
    R, S = np.where(R * S > 0, [R, S], np.nan)
    variance = (total(p * r) / R**2 + total(p * s + q * r) / (R * S) + total(q * s) / S**2) / 2
    return np.log(R / S), np.sqrt(variance)


def ratio(tables: Tables, total: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Likewise the log risk or rate ratio, with the error of Greenland and Robins (1985)."""
    a, n1, c, n2, rates = tables
    N = n1 + n2
    R, S = total(a * n2 / N), total(c * n1 / N)
    R, S = np.where(R * S > 0, [R, S], np.nan)
    spread = total((n1 * n2 * (a + c) - (0 if rates else a * c * N)) / N**2)
    return np.log(R / S), np.sqrt(np.where(spread > 0, spread, np.nan) / (R * S))


def risk_difference(tables: Tables, total: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Likewise the risk difference, with the unbiased estimate of each arm's variance."""
    a, n1, c, n2, _ = tables
    weights = n1 * n2 / (n1 + n2)
    own = sum(x * (n - x) / (n**2 * np.maximum(n - 1, 1)) for x, n in ((a, n1), (c, n2)))
    spread = total(weights**2 * own)
    error = np.sqrt(np.where(spread > 0, spread, np.nan)) / total(weights)
    return total(weights * (a / n1 - c / n2)) / total(weights), error


def mantel_haenszel(sm: str, tables: Tables) -> Pooled:
    """Variances of Robins et al. (1986) for OR, Sato et al. (1989) for RD, else of Greenland and
    Robins (1985). NaN where there is no finite estimate."""
    a, n1, c, n2, _ = tables
    total = n1 + n2
    if sm == "OR":
        TE, seTE = odds_ratio(a, n1 - a, c, n2 - c, np.sum)
        return Pooled(float(TE), float(seTE), (n1 - a) * c / total)
    if sm != "RD":
        TE, seTE = ratio(tables, np.sum)
        return Pooled(float(TE) if np.isfinite(seTE) else math.nan, float(seTE), c * n1 / total)
    difference, weights = float(risk_difference(tables, np.sum)[0]), n1 * n2 / total
    P = (n1**2 * c - n2**2 * a + n1 * n2 * (n2 - n1) / 2) / total**2
    variance = difference * P.sum() + ((a * (n2 - c) + c * (n1 - a)) / total).sum() / 2
    error = math.sqrt(variance) / weights.sum() if variance > 0 else math.nan
    return Pooled(difference, error, weights)


def around(synthesis: Synthesis, common: Pooled) -> Synthesis:
    """With another common effect, and Q measured from it."""
    df = synthesis.heterogeneity.df
    Q = np.nansum((synthesis.y - common.TE) ** 2 / synthesis.v) if df else 0.0
    known = np.isfinite(common.TE) and np.isfinite(df)
    return replace(synthesis, common=common, heterogeneity=Test(float(Q), df) if known else Test())


def cmh(tables: Tables, by_cochran: bool = False) -> Test:
    """The Cochran-Mantel-Haenszel test, without continuity correction.

    Mantel and Haenszel's variance is hypergeometric. Cochran's, which R's meta has, is binomial,
    and so smaller by the factor (N - 1) / N in a study of N patients.
    """
    excess, variance = tables.score()
    if by_cochran and not tables.rates:
        variance = variance * (1 - 1 / (tables.n1 + tables.n2))
    return Test(float(excess.sum() ** 2 / variance.sum()), 1) if variance.sum() > 0 else Test()


def tarone(tables: Tables) -> Test:
    """Tarone's (1985) test that the odds ratio is the same in all studies."""
    ratio = math.exp(mantel_haenszel("OR", tables).TE)
    if math.isnan(ratio):
        return Test()
    a, n1, c, n2 = (cell[~tables.uninformative] for cell in tables[:4])
    events = a + c
    # The expected count solves a quadratic; this form of the root also holds at a ratio of 1.
    linear = n2 - events + ratio * (n1 + events)
    constant = ratio * n1 * events
    fitted = 2 * constant / (linear + np.sqrt(linear**2 + 4 * (1 - ratio) * constant))
    cells = (fitted, n1 - fitted, events - fitted, n2 - events + fitted)
    variance = 1 / sum(1 / cell for cell in cells)
    statistic = ((a - fitted) ** 2 / variance).sum() - (a - fitted).sum() ** 2 / np.sum(variance)
    return Test(max(float(statistic), 0.0), len(a) - 1)


def corrected_effects(
    tables: Tables, sm: str, incr: float, allstudies: bool
) -> tuple[Floats, Floats]:
    """The studies' effects, with the increment in every cell of those that have a zero."""
    y, v = tables.plus(incr * tables.zero).effects(sm)
    if sm == "RD":  # added to the risks, it would make arms of unequal size differ
        y = np.where(np.isnan(v), np.nan, tables.a / tables.n1 - tables.c / tables.n2)
    hidden = tables.uninformative & (not allstudies)
    return np.where(hidden, np.nan, y), np.where(hidden, np.nan, v)
