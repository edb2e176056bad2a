"""What the report is made from: for each outcome, the analyses that several sections use."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.advice.recommend import recommend
from netmetabin.analyses.certainty.result import Cinema
from netmetabin.analyses.certainty.thresholds import Thresholds, thresholds
from netmetabin.analyses.certainty.transitivity import Transitivity, transitivity
from netmetabin.analyses.comparison import Comparison, compare_fit, without_misleading
from netmetabin.analyses.decision.risk_draws import RiskDraws, risk_draws
from netmetabin.analyses.missing import missing_sensitivity
from netmetabin.analyses.ranking.direction import direction_in_doubt
from netmetabin.display.document import Figure
from netmetabin.errors import DataError, NetmetabinError
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.methods.catalogue import alternatives
from netmetabin.fits.fit import Fit
from netmetabin.fits.view import FitView
from netmetabin.review.outcome import Outcome
from netmetabin.review.outcomes import Outcomes
from netmetabin.simulation.performance import Simulation

if TYPE_CHECKING:
    import matplotlib.figure


@dataclass(frozen=True, eq=False)
class Chapter:
    outcome: Outcome[Any]

    @property
    def fit(self) -> Fit:
        return self.outcome.fit

    @property
    def view(self) -> FitView:
        return self.outcome.view

    @property
    def certainty(self) -> Cinema:
        return self.outcome.findings.certainty

    @property
    def lead(self) -> str:
        """What a caption begins with."""
        name = self.outcome.name or self.view.origin.outcome
        return f"{name.rstrip('.')}. " if name else ""

    @property
    def interval(self) -> str:
        return f"{100 * self.view.level:g}% {self.view.effects(self.outcome.model).interval}"

    def figure(self, draw: Callable[["matplotlib.figure.Figure"], object], caption: str) -> Figure:
        return Figure(draw, self.lead + caption)

    @property
    def inconsistency(self) -> Test:
        model = self.view.model
        return model.consistency_random if model.method.random else model.consistency

    @cached_property
    def tested_splits(self) -> pd.DataFrame:
        return self.certainty.split.to_frame().dropna(subset="pval")

    @cached_property
    def transitivity(self) -> Transitivity | None:
        if covariates := self.outcome.judgements.get("covariates"):
            return transitivity(self.fit, covariates)
        try:
            return transitivity(self.fit) if self.view.size > 2 else None
        except DataError:  # no counts
            return None

    @cached_property
    def other_methods(self) -> Comparison[Fit] | str:
        """With the main fit first; or why there are none."""
        if self.view.registry.reported and self.view.registry.observed:
            return "The other methods need one count of events in every arm, so none was fitted."
        if self.view.registry.reported:
            return "Reported effects, and informative missingness, allow no other method."
        method = self.view.method
        names = alternatives(method)
        if self.outcome.name:  # a review has room only for the checks that are advised
            advised = ["MH" if self.view.sm == "OR" else "MH-balanced", *recommend(self.fit).checks]
            names = [name for name in names if name in advised]
        if not names:
            return "No other method was fitted."
        try:
            others = without_misleading(compare_fit(self.fit, names, warn=False))
        except NetmetabinError:
            return "None of the other methods that were tried gives a result for these data."
        return Comparison({f"{method.variant} as fitted": self.fit} | others.fits, others.failures)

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
    def missing(self) -> Comparison[Fit] | None:
        if "missing" not in self.view.origin.arguments:
            return None
        cases = missing_sensitivity(self.fit)
        return Comparison({"As fitted": self.fit} | cases.fits, cases.failures)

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
