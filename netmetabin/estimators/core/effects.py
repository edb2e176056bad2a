"""Effects of treatments against each other, with their limits and tests."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.effects.tails import chi2_tail, critical, two_sided
from netmetabin.errors import Message
from netmetabin.network.graph import contrast_variance, square_root
from netmetabin.network.registry import Registry


class Information(NamedTuple):
    """The information that S studies or designs with T arms each have on their treatments."""

    treat: Ints  # (S, T)
    design: Ints  # (S,)
    matrices: Floats  # (S, T, T)


Pair = tuple[int, int]


class Limit(Protocol):
    """Of an effect whose estimate is plus infinity."""

    def lower(self, level: float) -> float: ...
    def pvalue(self) -> float: ...


class Comparisons:
    """An effect and its standard error for every two treatments, row versus column.

    Tests and limits are Wald's, unless a subclass has its own. Where there is no standard error,
    ``one_sided`` may hold a lower limit of one treatment against the other.
    """

    TE: Floats
    seTE: Floats
    one_sided: Mapping[Pair, Limit]
    interval: ClassVar[str] = "CI"
    wald: ClassVar[bool] = True

    def statistic(self, first: Ints, second: Ints) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.TE[first, second] / self.seTE[first, second]

    def pvalue(self, first: Ints, second: Ints) -> Floats:
        pvalue = np.array(self._pvalue(first, second))
        for cell, _, limit in self._bounded(first, second):
            pvalue[cell] = limit.pvalue()
        return pvalue

    def limits(self, first: Ints, second: Ints, level: float) -> tuple[Floats, Floats]:
        lower, upper = map(np.array, self._limits(first, second, level))
        for cell, is_above, limit in self._bounded(first, second):
            end = limit.lower(level)
            lower[cell], upper[cell] = (end, np.inf) if is_above else (-np.inf, -end)
        return lower, upper

    def _bounded(self, first: Ints, second: Ints) -> Iterator[tuple[tuple[int, ...], bool, Limit]]:
        """The cells that have a one-sided limit, each with whether the first is the higher."""
        for cell in map(tuple, np.argwhere(self.is_one_sided[first, second])):
            a, b = first[cell], second[cell]
            is_above = (a, b) in self.one_sided
            yield cell, is_above, self.one_sided[(a, b) if is_above else (b, a)]

    @cached_property
    def is_one_sided(self) -> Mask:
        found = np.zeros(self.seTE.shape, dtype=bool)
        for a, b in self.one_sided:
            found[a, b] = found[b, a] = np.isnan(self.seTE[a, b])
        return found

    def _pvalue(self, first: Ints, second: Ints) -> Floats:
        return two_sided(self.statistic(first, second))

    def below_zero(self, first: Ints, second: Ints) -> Floats:
        """The certainty that the effect is negative."""
        tail = self._pvalue(first, second) / 2
        return np.where(self.TE[first, second] < 0, 1 - tail, tail)

    def _limits(self, first: Ints, second: Ints, level: float) -> tuple[Floats, Floats]:
        margin = critical(level) * self.seTE[first, second]
        return self.TE[first, second] - margin, self.TE[first, second] + margin

    def table(self, first: Ints, second: Ints, level: float) -> dict[str, Floats]:
        """All of these, on the scale of analysis."""
        lower, upper = self.limits(first, second, level)
        return {
            "TE": self.TE[first, second],
            "seTE": self.seTE[first, second],
            "lower": lower,
            "upper": upper,
            "statistic": self.statistic(first, second),
            "pval": self.pvalue(first, second),
        }


@dataclass(frozen=True)
class Effects(Comparisons):
    """One model's treatment levels and their covariance. Only differences have a meaning.

    Two treatments have an estimate if they share a ``part``, and a standard error if they share
    an ``interval_part`` too. ``information`` gives the weights of each study or design, for
    methods that have them. The inverse of their sum is ``weighting_cov``, or else ``cov``.
    """

    theta: Floats
    cov: Floats
    part: Ints | None = None
    interval_part: Ints | None = None
    information: Callable[[], list[Information]] | None = None
    weighting_cov: Floats | None = None
    one_sided: Mapping[Pair, Limit] = field(default_factory=dict, kw_only=True)

    @classmethod
    def unknown(cls, size: int) -> "Effects":
        return cls(np.full(size, np.nan), np.full((size, size), np.nan))

    @cached_property
    def TE(self) -> Floats:  # type: ignore[override]
        return _within(self.theta[:, None] - self.theta, self.part)

    @cached_property
    def seTE(self) -> Floats:  # type: ignore[override]
        return _within(_within(np.sqrt(contrast_variance(self.cov)), self.part), self.interval_part)

    def prediction(self, tau2: float, df: int, level: float) -> tuple[Floats, Floats]:
        """Limits for a new study: Higgins et al. (2009), with Q's degrees of freedom as in R."""
        spread = np.sqrt(self.seTE**2 + tau2 * (1 - np.eye(len(self.theta))))
        margin = (critical(level, self._df_of_prediction(df)) if df > 1 else np.nan) * spread
        return self.TE - margin, self.TE + margin

    def _df_of_prediction(self, df: int) -> Floats | int:
        return df

    def as_weighted(self) -> "Effects":
        """With the covariance that the weights alone imply, and Wald's intervals."""
        cov = self.cov if self.weighting_cov is None else self.weighting_cov
        return Effects(self.theta, cov, self.part, self.interval_part, self.information)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """(size, treatments) draws of the levels, from their full covariance."""
        return self.theta + rng.standard_normal((size, len(self.theta))) @ square_root(self.cov)


def _within(matrix: Floats, part: Ints | None) -> Floats:
    return matrix if part is None else np.where(part[:, None] == part, matrix, np.nan)


@dataclass(frozen=True)
class Separate(Comparisons):
    """Comparisons that were each estimated by themselves, and so need not add up."""

    TE: Floats
    seTE: Floats
    one_sided: Mapping[Pair, Limit] = field(default_factory=dict, kw_only=True)

    @classmethod
    def of_edges(cls, registry: Registry, TE: Floats, seTE: Floats) -> "Separate":
        """From values in the order of ``registry.edges``; NaN for the other comparisons."""
        effect, error = np.full((2, registry.size, registry.size), np.nan)
        first, second = registry.edges
        effect[first, second], effect[second, first] = TE, -TE
        error[first, second] = error[second, first] = seTE
        return cls(effect, error)


class Test(NamedTuple):
    """A chi-squared test."""

    Q: float = math.nan
    df: float = math.nan

    @property
    def pval(self) -> float:
        return chi2_tail(self.Q, self.df)

    def less(self, part: "Test") -> "Test":
        df = self.df - part.df
        return Test(max(self.Q - part.Q, 0.0) if df else 0.0, df)


class Note(NamedTuple):
    """A warning for the user; {} in the text stands for the names of the treatments."""

    text: str
    treatments: Ints | Sequence[int] = ()

    def naming(self, names: str) -> Message:
        message = Message(self.text)
        return Message(message.finding.replace("{}", names), message.remedy)
