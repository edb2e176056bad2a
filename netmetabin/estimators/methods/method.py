"""What every method has: its options, its abilities, and the steps from arms to estimates."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Protocol, Self

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.effects.measures import known_measure
from netmetabin.errors import DataError
from netmetabin.estimators.core.effects import Separate
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.priors import HALF_NORMAL, Prior, read_prior
from netmetabin.estimators.core.turner import source_of
from netmetabin.estimators.engines.least_squares import IntervalMethod, TauMethod
from netmetabin.estimators.engines.summaries import Evidence
from netmetabin.estimators.methods.estimate import Description, Estimate
from netmetabin.network.registry import Registry
from netmetabin.options import option

SplitMethod = Literal["SIDDE", "Back-calculation", "node-split"]
INTERVAL_DETAILS: dict[IntervalMethod, str] = {
    "profile": "Profile-likelihood intervals and likelihood-ratio tests",
    "averaged": "Random effects, their intervals and tests are averaged over tau (unpublished)",
    "KR": "Kenward-Roger intervals and tests for the network's random effects (Noma et al. 2023)",
    "HK": "Hartung-Knapp intervals and tests for the network's random effects",
    "t": "Intervals and tests from the t distribution for the network's random effects",
}
COMMON_ONLY = {"common": True, "random": False}


class Treatments(Protocol):
    """Turns the names in an option into the codes that estimators work with."""

    def reference(self) -> int | None: ...
    def order(self) -> list[int]: ...
    def code(self, name: object, argument: str) -> int: ...
    def covariance(self, given: object) -> Floats: ...


def _measure(name: str, value: object) -> str:
    return known_measure(value)


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A method with its options set. Its fields are the options; its class variables and
    properties are the abilities that the rest of the package goes by."""

    name: ClassVar[str]
    sources: ClassVar[tuple[str, ...]]  # to cite
    measures: ClassVar[tuple[str, ...]] = ("OR",)
    always: ClassVar[Mapping[str, object]] = {}  # options that it accepts with one value only
    intervals: ClassVar[tuple[IntervalMethod, ...]] = ("Wald",)
    splits: ClassVar[tuple[SplitMethod, ...]] = ("SIDDE",)  # the first is the default
    predicts: ClassVar[bool] = False  # its random effects have one tau2
    samples: ClassVar[bool] = False  # each fit runs a sampler, and takes seconds
    takes_observations: ClassVar[bool] = (
        False  # follow-up, repeated arms, and effects beside counts
    )
    pools_study_effects: ClassVar[bool] = False  # those that `study_effects` gives
    regresses_conditionally: ClassVar[bool] = False  # by the likelihood given each study's events
    tests_inconsistency_by_expected_events: ClassVar[bool] = False
    shows_one_sided_limits: ClassVar[bool] = False  # where zero cells leave it no estimate
    links_parts: ClassVar[bool] = False  # it can fit a disconnected network
    has_covariates: ClassVar[bool] = False  # which explain a part of the heterogeneity
    for_other_measures: ClassVar["type[Method] | None"] = None  # which its name then stands for

    sm: str = option("OR", "OR, RR, RD or IRR; for IV also ASD or HR", check=_measure)
    common: bool = option(True, "the common effects model")
    random: bool = option(False, "the random effects model")

    # The steps of a fit.

    def prepare(self, registry: Registry) -> Registry:
        """The arms that the method uses, with a record of those that it drops or corrects."""
        return registry

    @abstractmethod
    def estimate(self, registry: Registry) -> Estimate:
        """Fit the prepared arms of a connected network."""

    @abstractmethod
    def direct(self, registry: Registry, fit: Estimate) -> Mapping[str, Separate]:
        """Each direct comparison from its own studies, under each model."""

    @abstractmethod
    def describe(self, fit: Estimate) -> Description: ...

    # Options that depend on each other, or on the data's labels.

    def checked(self, given: Set[str]) -> Self:
        """Refuse options that contradict each other, and fill in those that follow from others."""
        return self

    @classmethod
    def fixed_options(cls, sm: str) -> Mapping[str, object]:
        return cls.always

    @classmethod
    def applicable(cls, arguments: dict[str, Any]) -> dict[str, Any]:
        """Of arguments that several methods share, those that have a use beside the others."""
        return arguments

    def for_treatments(self, treatments: Treatments) -> Self:
        return self

    def why_not_estimable(self) -> str:
        remedy = 'method="LRP"' if self.sm == "OR" else 'the correction of method="IV"'
        return f"Zero cells leave no finite estimate; {remedy} gives one."

    # Abilities.

    @property
    def models(self) -> list[str]:
        """Those that were asked for."""
        return [
            name for name, wanted in (("common", self.common), ("random", self.random)) if wanted
        ]

    @property
    def variant(self) -> str:
        """The name under which it stands among other methods."""
        return self.name

    @property
    def needs_whole_counts(self) -> bool:
        return False

    @property
    def assumes_consistency(self) -> bool:
        return True

    @property
    def borrows_from(self) -> "Method | None":
        """The method that fits it, if treatments borrow from each other in this model."""
        return None

    @property
    def shrinks(self) -> bool:
        """Whether those treatments are only drawn together, and may still differ."""
        return False

    @property
    def in_two_stages(self) -> bool:
        """Whether it pools another method's finished estimates, and so can lose trials."""
        return False

    @property
    def direct_is_mantel_haenszel(self) -> bool:
        """Whether its direct common effects are the plain Mantel-Haenszel estimates."""
        return False

    @property
    def interval_method(self) -> IntervalMethod:
        return "Wald"

    @property
    def tau_estimator(self) -> tuple[TauMethod, float | None]:
        """How a single comparison or a regression gets its tau: an estimator, or a preset value."""
        return "DL", None

    @property
    def alternative_priors(self) -> list[tuple[str, str]]:
        """For a sensitivity analysis: quantities, each with another prior for it."""
        return []

    def evidence(self, registry: Registry) -> Evidence | None:
        """The normal summaries that it pools, if it does."""
        return None

    def study_effects(self, registry: Registry) -> tuple[Floats, Floats]:
        """The effect and variance that it pools for each of ``registry.pairs``."""
        raise NotImplementedError

    def split_node(self, registry: Registry, first: int, second: int) -> Mapping[str, Floats]:
        """By model, (2, draws) of the direct and the indirect effect; none without a loop."""
        raise NotImplementedError

    def keeping_more_arms(self) -> dict[str, Self]:
        """The same method under options that drop fewer arms, by the words that ask for each."""
        return {}

    def holding_heterogeneity(self, registry: Registry, fit: Estimate) -> Self | None:
        """The same method with this fit's heterogeneity taken as known; None if it cannot."""
        return None

    def starting_from(self, fit: Estimate) -> Self:
        """The same method, for refits that can build on this fit of the same studies."""
        return self


@dataclass(frozen=True, kw_only=True)
class OfAnyPredictor(Method):
    """A method whose engine fits any model of the treatments in one stage."""

    @abstractmethod
    def fit(self, registry: Registry, predictor: Predictor) -> Estimate: ...

    def estimate(self, registry: Registry) -> Estimate:
        return self.fit(registry, Predictor.of_treatments(registry))

    def informative(self, registry: Registry) -> Registry:
        """`prepare`, without the exclusions that only the usual network calls for."""
        return self.prepare(registry)


@dataclass(frozen=True, kw_only=True)
class WithTauPreset(Method):
    tau_preset: float | None = option(None, "a fixed tau")

    def holding_heterogeneity(self, registry: Registry, fit: Estimate) -> Self:
        return replace(self, tau_preset=float(np.nan_to_num(fit.tau2)) ** 0.5)


@dataclass(frozen=True, kw_only=True)
class WithTauEstimator(Method):
    method_tau: TauMethod = option("DL", "the estimator of tau^2; for CD, REML by default")


@dataclass(frozen=True, kw_only=True)
class WithIntervals(Method):
    method_ci: IntervalMethod = option("Wald", "the kind of intervals and tests")

    @property
    def interval_method(self) -> IntervalMethod:
        return self.method_ci

    def interval_details(self) -> list[str]:
        return [] if self.method_ci == "Wald" else [INTERVAL_DETAILS[self.method_ci]]

    def check_random_intervals(self, given: Set[str]) -> None:
        """For the kinds that allow for the estimation of tau."""
        if not self.random:
            raise DataError(f"method_ci={self.method_ci!r} is for random effects. Add random=True.")
        if "tau_preset" in given:
            raise DataError(
                f"method_ci={self.method_ci!r} allows for not knowing tau, which tau_preset fixes. "
                "Give one of them."
            )


def refuse_two_taus(given: Set[str]) -> None:
    if given >= {"tau_preset", "method_tau"}:
        raise DataError("tau_preset fixes tau, so method_tau has no effect. Give one of them.")


OTHER_TAU_PRIORS = [("tau", "halfnormal(0.5)"), ("tau", "uniform(0, 5)")]  # a narrow and a wide one


@dataclass(frozen=True, kw_only=True)
class WithTauPrior(Method):
    prior_tau: Prior = option(HALF_NORMAL, "for tau", check=read_prior)

    def describe_prior_tau(self) -> str:
        source = source_of(str(self.prior_tau))
        return f"{self.prior_tau} ({source})" if source else str(self.prior_tau)
