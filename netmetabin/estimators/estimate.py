"""What an estimator is given, and what it returns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.data.arms import Change
from netmetabin.effects.tails import chi2_tail, critical, two_sided
from netmetabin.estimators.evidence import Evidence, Share
from netmetabin.estimators.priors import Prior
from netmetabin.network.graph import contrast_variance, diagonal, square_root
from netmetabin.network.registry import Registry

BASELINE, TAU = Prior("normal", (0.0, 10.0)), Prior("halfnormal", (1.0,))


@dataclass(frozen=True)
class Options:
    """Everything that can change an estimate; `netmetabin` documents each."""

    sm: str = "OR"
    common: bool = True
    random: bool = False
    cc_pooled: bool = False
    incr: float = 0.5
    method_incr: str = "only0"
    allstudies: bool = False
    method_tau: str = "DL"
    tau_preset: float | None = None
    exact: bool = False
    method_ci: str = "Wald"
    covariance: Any = None  # a structure's name, or a matrix over the data's treatments
    adaptive: Any = None  # two of the data's treatments, by code
    heterogeneity: str | None = None
    prior_effect: Prior | None = None
    prior_baseline: Prior = BASELINE
    prior_tau: Prior = TAU
    seed: int = 0
    draws: int = 2_000
    warmup: int = 1_000
    chains: int = 4
    progress: bool | None = None
    anchor: int | None = None  # the reference_group, by code, for priors that need one
    phi_preset: float | None = None  # for refits that hold LRP's heterogeneity

    @property
    def models(self) -> list[str]:
        """Those that were asked for."""
        return [name for name in ("common", "random") if getattr(self, name)]


ESTIMATING = tuple(f.name for f in fields(Options) if f.name not in ("anchor", "phi_preset"))


@dataclass(frozen=True)
class Effects:
    """One model's treatment levels and their covariance. Only differences have a meaning.

    Two treatments have an estimate if they share a ``part``, and a standard error if they share
    an ``interval_part`` too. ``shares`` gives the information of each study or design, where
    the covariance is the inverse of their sum.
    """

    theta: Floats
    cov: Floats
    part: Ints | None = None
    interval_part: Ints | None = None
    shares: Callable[[], list[Share]] | None = None
    interval: ClassVar[str] = "CI"

    @cached_property
    def TE(self) -> Floats:
        return _within(self.theta[:, None] - self.theta, self.part)

    @cached_property
    def seTE(self) -> Floats:
        return _within(_within(np.sqrt(contrast_variance(self.cov)), self.part), self.interval_part)

    def statistic(self, first: Ints, second: Ints) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.TE[first, second] / self.seTE[first, second]

    def pvalue(self, first: Ints, second: Ints) -> Floats:
        return two_sided(self.statistic(first, second))

    def limits(self, first: Ints, second: Ints, level: float) -> tuple[Floats, Floats]:
        margin = critical(level) * self.seTE[first, second]
        return self.TE[first, second] - margin, self.TE[first, second] + margin

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """(size, treatments) draws of the levels, from their full covariance."""
        return self.theta + rng.standard_normal((size, len(self.theta))) @ square_root(self.cov)


def _within(matrix: Floats, part: Ints | None) -> Floats:
    return matrix if part is None else np.where(part[:, None] == part, matrix, np.nan)


@dataclass(frozen=True)
class Direct(Effects):
    """Separate estimates for each direct comparison: ``theta`` and ``cov`` hold TE and seTE."""

    @classmethod
    def of(cls, registry: Registry, TE: Floats, seTE: Floats) -> "Direct":
        """From values in the order of ``registry.edges``."""
        effect, error = np.full((2, registry.size, registry.size), np.nan)
        first, second = registry.edges
        effect[first, second], effect[second, first] = TE, -TE
        error[first, second] = error[second, first] = seTE
        diagonal(effect)[...] = np.nan
        return cls(effect, error)

    @cached_property
    def TE(self) -> Floats:
        return self.theta

    @cached_property
    def seTE(self) -> Floats:
        return self.cov


class Test(NamedTuple):
    """A chi-squared test."""

    Q: float = math.nan
    df: float = math.nan

    @property
    def pval(self) -> float:
        return chi2_tail(self.Q, self.df)


class Note(NamedTuple):
    """A warning for the user; {} in the text stands for the names of the treatments."""

    text: str
    treatments: Any = ()


@dataclass(frozen=True)
class Estimate:
    """The effects under each model, and the statistics that the method has."""

    models: Mapping[str, Effects]
    total: Test = field(default_factory=Test)
    within: Test = field(default_factory=Test)
    between: Test = field(default_factory=Test)
    tau2: float = math.nan
    phi: float = math.nan
    evidence: Evidence | None = None  # the normal summaries that the method pooled, if any
    notes: tuple[Note, ...] = ()
    converged: bool = True  # a sampler can only doubt it; an optimiser raises an error
    changes: tuple[Change, ...] = ()  # arms that the estimation itself set aside
    tau2_limits: Callable[[float], tuple[float, float]] | None = None  # from the level
    facts: Mapping[str, Any] = field(default_factory=dict)  # what only some methods have

    def noting(self, *notes: Note) -> "Estimate":
        return replace(self, notes=(*self.notes, *notes))


@dataclass(frozen=True)
class Method:
    """A method's steps, options and abilities."""

    name: str
    prepare: Callable[[Registry, Options], Registry]
    estimate: Callable[[Registry, Options], Estimate]
    direct: Callable[[Registry, Options, Estimate], Mapping[str, Direct]]
    details: Callable[[Options, Estimate], list[str]]  # for the printout; the first is the title
    options: frozenset[str]  # those that the user may set
    defaults: Options = field(default_factory=Options)
    measures: tuple[str, ...] = ("OR",)
    splits: tuple[str, ...] = ("SIDDE",)  # the first is the default
    contrasts: Callable[[Registry, Options], tuple[Floats, Floats]] | None = (
        None  # if it pools them
    )
    mh_direct: bool = False  # its direct common effects are Mantel-Haenszel's
    predicts: bool = False  # its random effects have one tau2
    settle: Callable[[Options, set[str]], Options] | None = None  # from the names that were given
    sources: tuple[str, ...] = ()  # to cite
    # The options under which refits take this fit's heterogeneity as known.
    hold: Callable[[Registry, Options, Estimate], Options] | None = None


def hold_tau(registry: Registry, options: Options, fit: Estimate) -> Options:
    return replace(options, tau_preset=float(np.nan_to_num(fit.tau2)) ** 0.5)
