"""What the report is made from: for each outcome, the analyses that several sections use."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty.findings import parts_of_findings
from netmetabin.analyses.certainty.findings_table import FindingsParts
from netmetabin.analyses.certainty.result import Cinema
from netmetabin.analyses.certainty.thresholds import Thresholds, thresholds
from netmetabin.analyses.certainty.transitivity import Transitivity, transitivity
from netmetabin.analyses.decision.risk_draws import RiskDraws, risk_draws
from netmetabin.analyses.inconsistency.split_result import NetSplit
from netmetabin.analyses.ranking.direction import direction_in_doubt
from netmetabin.data.vocabulary import outcome_words, words_of
from netmetabin.display.document import Figure, Ref
from netmetabin.errors import DataError
from netmetabin.estimators.core.effects import Test
from netmetabin.fits.cautions import approximate_test
from netmetabin.fits.fit import Fit
from netmetabin.fits.view import FitView
from netmetabin.review.outcome import Outcome
from netmetabin.review.outcomes import Outcomes
from netmetabin.review.sensitivity import Sensitivity, sensitivity_of
from netmetabin.simulation.performance import Simulation

if TYPE_CHECKING:
    import matplotlib.figure


@dataclass(frozen=True, eq=False)
class Chapter:
    outcome: Outcome[Any]
    number: int = 1
    is_alone: bool = True

    @property
    def fit(self) -> Fit:
        return self.outcome.fit

    @property
    def view(self) -> FitView:
        return self.outcome.view

    @cached_property
    def findings(self) -> FindingsParts:
        return parts_of_findings(self.outcome.findings)

    @property
    def certainty(self) -> Cinema:
        return self.outcome.findings.certainty

    @property
    def split(self) -> NetSplit:
        assert self.certainty.split is not None
        return self.certainty.split

    @property
    def name(self) -> str:
        """Empty for a single outcome that is only called "events" or the like."""
        name = (self.outcome.name or self.view.origin.outcome).rstrip(".")
        return "" if self.is_alone and not outcome_words(words_of(name)) else name

    @property
    def lead(self) -> str:
        """What a caption begins with."""
        return f"{self.name}. " if self.name else ""

    def key(self, part: str = "chapter") -> str:
        return f"{part}-{self.number}"

    def ref(self, part: str = "chapter") -> Ref:
        return Ref(self.key(part))

    @property
    def interval(self) -> str:
        return f"{100 * self.view.level:g}% {self.view.effects(self.outcome.model).interval}"

    def figure(self, draw: Callable[["matplotlib.figure.Figure"], object], caption: str) -> Figure:
        return Figure(draw, self.lead + caption)

    @property
    def heterogeneity(self) -> Test:
        view, own = self.view, self.view.estimate.total
        if view.registry.reported:
            return approximate_test(view.registry, own, view.model.homogeneity)
        return own if own.df > 0 and view.method.random else view.model.homogeneity

    @property
    def inconsistency(self) -> Test:
        model = self.view.model
        return model.consistency_random if model.method.random else model.consistency

    @cached_property
    def tested_splits(self) -> pd.DataFrame:
        return self.split.to_frame().dropna(subset="pval")

    @cached_property
    def sensitivity(self) -> Sensitivity:
        return sensitivity_of(self.outcome)

    @cached_property
    def transitivity(self) -> Transitivity | None:
        if covariates := self.outcome.judgements.get("covariates"):
            return transitivity(self.fit, covariates)
        try:
            return transitivity(self.fit) if self.view.size > 2 else None
        except DataError:  # no counts
            return None

    @cached_property
    def risks(self) -> RiskDraws | None:
        """Of every category or cause, if the trials give them; the causes have one table."""
        view, observed = self.view, self.view.registry.observed
        if view.registry.kind == "events" or (observed and observed.cause):
            return None
        try:
            return risk_draws(self.fit, "pooled", followup=self.followup)
        except DataError:  # the cut-points are not linked
            return None

    @property
    def followup(self) -> float | None:
        """The median, if the data have any."""
        observed = self.view.registry.observed
        if observed is None or "followup" not in self.view.origin.arguments:
            return None
        return float(np.median(observed.followup[self.view.registry.arm]))

    @cached_property
    def thresholds(self) -> Thresholds | None:
        if self.view.size == 2 or direction_in_doubt(self.view):
            return None
        try:
            return thresholds(self.fit, "comparison")
        except DataError:  # nothing can be ranked
            return None


class Contents(NamedTuple):
    chapters: list[Chapter]
    call: str
    review: Outcomes[Any] | None
    simulation: Simulation | None
