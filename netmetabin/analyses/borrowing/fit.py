"""What the fits of components, classes and doses share: their analyses, and each treatment's own
evidence, which a borrowed estimate must never hide."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty.findings import summary_of_findings
from netmetabin.analyses.graph.netgraph import netgraph
from netmetabin.analyses.ranking.ranking import netrank
from netmetabin.analyses.ranking.rankogram import rankogram
from netmetabin.analyses.tables.heatplot import heatplot
from netmetabin.analyses.tables.league import netleague
from netmetabin.analyses.tables.risks import absolute_risks
from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.display import wording
from netmetabin.effects.measures import natural
from netmetabin.estimators.core.effects import Separate
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.view import FitView

LIMITS = ["estimate", "lower", "upper"]
OWN = [f"own_{name}" for name in LIMITS]


@dataclass(frozen=True, repr=False, eq=False)
class BorrowingFit(Fit):
    absolute_risks = absolute_risks
    heatplot = heatplot
    netgraph = netgraph
    netleague = netleague
    netrank = netrank
    rankogram = rankogram
    summary_of_findings = summary_of_findings


def own_evidence(view: FitView, model: str, first: Ints, second: Ints) -> Floats:
    """(3, comparisons): the effect and its limits when nothing is borrowed.

    Where the counts give only a limit, or nothing, that stands in place of what a correction, a
    penalty or a prior would make of them.
    """
    usual = view.model.usual
    effects = usual.effects(model)
    found = np.array([effects.TE[first, second], *effects.limits(first, second, view.level)])
    if (counts := usual.ratios_of_all_arms) is None:
        return found
    unknown = np.full((view.size, view.size), np.nan)
    limits = Separate(unknown, unknown, one_sided=counts.among(view.registry.treatments))
    bounded = limits.is_one_sided[first, second]
    found[0, bounded] = np.nan
    found[1:, bounded] = limits.limits(first[bounded], second[bounded], view.level)
    own = counts.registry.treatments.searchsorted(view.registry.treatments)
    found[:, counts.says_nothing[own[first], own[second]]] = np.nan
    return found


def with_own_evidence(view: FitView) -> pd.DataFrame:
    """A fit's frame, with the columns OWN."""
    cell = view.against_reference(view.others)
    own = np.hstack([own_evidence(view, name, *cell) for name in view.models])
    return view.frame().assign(**dict(zip(OWN, natural(view.sm, own), strict=True)))


def as_text(view: FitView, frame: pd.DataFrame, columns: list[str]) -> list[str]:
    return wording.of_columns(frame[columns].to_numpy().T, view.is_ratio)


@dataclass(frozen=True)
class Beside:
    """Each treatment against the reference under the last model: borrowed, and by itself."""

    view: FitView
    borrowed: Floats  # (3, others)
    own: Floats

    @classmethod
    def of(cls, view: FitView) -> "Beside":
        cell = view.others, np.full(view.size - 1, view.reference)
        effects = view.effects(view.models[-1])
        borrowed = np.array([effects.TE[cell], *effects.limits(*cell, view.level)])
        return cls(view, borrowed, own_evidence(view, view.models[-1], *cell))

    @property
    def outside(self) -> Mask:
        """Whether a treatment's own interval excludes the borrowed estimate."""
        return (self.borrowed[0] < self.own[1]) | (self.borrowed[0] > self.own[2])

    @property
    def moved(self) -> Mask:
        """By more than a quarter of the way to the own limit, which is half a standard error."""
        TE, lower, upper = self.own
        with np.errstate(invalid="ignore"):
            far = np.abs(self.borrowed[0] - TE) > (upper - lower) / 8
        return far | (np.isnan(TE) & ~np.isnan(lower) & ~np.isnan(self.borrowed[0]))

    @property
    def hidden(self) -> Mask:
        """Whether only the own interval shows that difference."""
        higher = (self.own[1] > 0) & ~(self.borrowed[1] > 0)
        return higher | ((self.own[2] < 0) & ~(self.borrowed[2] < 0))

    def in_words(self, chosen: Mask) -> Iterator[tuple[int, str, str]]:
        """The treatments, each with its own and its borrowed figures."""
        view = self.view
        own, borrowed = (
            wording.of_columns(natural(view.sm, x[:, chosen]), view.is_ratio)
            for x in (self.own, self.borrowed)
        )
        return zip(view.others[chosen].tolist(), own, borrowed, strict=True)


def warn_of_further_notes(result: BorrowingFit, fit: Fit) -> None:
    """The fit that it was made from has warned of its own."""
    known = set(fit.notes)
    view_of(result).warned([note for note in result.notes if note not in known])


def with_doubts(view: FitView, doubts: list[str], conflicts: list[int]) -> FitView:
    return replace(view, doubts=tuple(doubts), conflicts=tuple(conflicts))
