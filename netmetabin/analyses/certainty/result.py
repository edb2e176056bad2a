"""The ratings of all comparisons, as a table and a chart."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netmetabin.analyses.certainty import rules
from netmetabin.analyses.certainty.importance import Importance
from netmetabin.analyses.certainty.rules import IN_BRIEF, NOT_RATED, RATINGS, Judgement
from netmetabin.analyses.contributions import weights
from netmetabin.analyses.contributions.contributions import shares_of, study_shares
from netmetabin.analyses.inconsistency.split_result import NetSplit
from netmetabin.arrays import Floats, Ints
from netmetabin.display import wording
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import PLAIN, Canvas
from netmetabin.errors import DataError, counted
from netmetabin.fits.result import Result
from netmetabin.fits.view import FitView
from netmetabin.options import choose, flag
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DOMAINS = {
    "within_study_bias": "Within-study bias",
    "reporting_bias": "Reporting bias",
    "indirectness": "Indirectness",
    "imprecision": "Imprecision",
    "heterogeneity": "Heterogeneity",
    "incoherence": "Incoherence",
}
SHADES = {"not rated": "#d0d0d0", "low": "#4393c3", "moderate": "#fddb87", "high": "#b2182b"}
VERSION, YOURS = 2, "yours"  # of the exported table; the first had no number
UNCHECKED = (
    "The network has no closed loop with enough data, so direct and indirect evidence cannot be "
    "compared. CINeMA counts that as a major concern for every comparison, even for one that "
    "trials made directly, which lowers its certainty by two steps. The reviewers may judge "
    "otherwise."
)
SUGGESTED = (
    "Overall confidence is a suggestion unless marked as yours: one step down from high for some "
    "concerns, and two for major ones; a large effect from few events costs one or two by GRADE's "
    'rule. Related concerns should not count twice. "At best" means '
    "that a domain is not rated, and could lower it."
)


@dataclass(frozen=True)
class Shares:
    """Each study's share in each estimate. In a large network they take long, so they wait."""

    view: FitView
    model: str

    @cached_property
    def circuit(self) -> weights.Circuit:
        return weights.circuit(self.view.model, self.model)

    @cached_property
    def by_study(self) -> Floats:
        view, shares = self.view, shares_of(self.view, self.model, self.circuit)
        if (limited := view.effects(self.model).is_one_sided[view.pairs()]).any():
            # The method's own weights are 0 for the trials that give such a limit.
            circuit = weights.circuit_of_studies(view.model, self.model)
            shares[limited] = shares_of(view, self.model, circuit, rows=limited)[limited]
        return study_shares(view, self.model, shares)


@dataclass
class Rated:
    """One comparison."""

    domains: dict[str, Judgement]
    estimable: bool
    confidence: str | None = None  # the user's

    @property
    def unrated(self) -> list[str]:
        return [name for name, x in self.domains.items() if x.applies and x.level == NOT_RATED]

    @property
    def suggestion(self) -> str:
        """There is none without a rating of imprecision, which matters most with rare events."""
        if "imprecision" in self.unrated:
            return RATINGS[NOT_RATED]
        found = rules.suggested_confidence(each.steps for each in self.domains.values())
        # "High at best" would say nothing, and be read as high.
        return "not fully rated" if found == "high" and self.unrated else found

    @property
    def record(self) -> str:
        own = [YOURS if x.overridden else IN_BRIEF[x.level] for x in self.domains.values()]
        return "; ".join([*own, self.suggestion])

    @property
    def overall(self) -> str:
        if self.confidence:
            return f"{self.confidence} (yours)"
        could_fall = self.unrated and self.suggestion in rules.CONFIDENCE[:-1]
        return f"{self.suggestion} at best" if could_fall else self.suggestion


@dataclass(frozen=True, repr=False, eq=False)
class Cinema(Result):
    """What `cinema` returns."""

    OTHER_COLUMNS: ClassVar[tuple[str, ...]] = (
        *("outcome", "treat1", "treat2", "k", "suggested_confidence", "confidence"),
        *("evidence", "by_rule", "version"),
    )

    view: FitView
    model: str  #: The model that was rated.
    threshold: float | None  #: The important effect, on the log scale for ratios.
    rated: list[Rated]
    _shares: Shares
    _levels: dict[str, Ints | None]
    split: NetSplit | None  #: Behind the ratings of incoherence; None if treatments borrow.
    notes: list[str]
    _importance: Importance
    _unimportant: rules.Interval | None  # against the reference
    _doubts: list[str]

    def to_frame(self) -> pd.DataFrame:
        """One row a comparison.

        It has the direct studies ``k``, the six ratings, ``suggested_confidence``, ``confidence``
        (empty until you give it), and a ``_reason`` for each rating. The last three columns
        record the ``evidence``, what was rated ``by_rule``, and the table's ``version``, so that
        your edits can be told from the rules' ratings after the data have changed.
        """
        view, (first, second) = self.view, self.view.pairs()
        columns: dict[str, object] = {"treat1": view.labels[first], "treat2": view.labels[second]}
        columns["k"] = view.registry.adjacency[first, second]
        columns |= {x: [RATINGS[each.domains[x].level] for each in self.rated] for x in DOMAINS}
        columns["suggested_confidence"] = [each.suggestion for each in self.rated]
        columns["confidence"] = pd.Series([each.confidence for each in self.rated], dtype=object)
        columns |= {f"{x}_reason": [each.domains[x].reason for each in self.rated] for x in DOMAINS}
        columns["evidence"] = evidence_on(view, self.model, first, second)
        columns["by_rule"] = [each.record for each in self.rated]
        return pd.DataFrame(columns | {"version": VERSION})

    @property
    def contributions(self) -> pd.DataFrame:
        """Each study's share in each estimate: a row a comparison, which sums to 1."""
        view, registry = self.view, self.view.registry
        studies = view.study_names(registry.study.searchsorted(np.arange(registry.k)))
        return pd.DataFrame(
            self._shares.by_study,
            pd.Index(view.pair_names(*view.pairs()), name="comparison"),
            studies,
        )

    @analysis
    def plot(
        self,
        domain: Literal["within_study_bias", "indirectness"] = "within_study_bias",
        *,
        only_reference: bool = False,
        ax: Canvas = None,
    ) -> "Axes":
        """A bar for each comparison, divided by its studies' risk of bias or indirectness."""
        view, levels = self.view, self._levels[choose("domain", domain, self._levels)]
        what = "Risk of bias" if domain == "within_study_bias" else "Indirectness"
        if levels is None:
            raise DataError(f"The data do not rate the studies' {what.lower()}. Add that column.")
        first, second = view.pairs_with_reference_last()
        shown = np.isfinite(self._shares.by_study[:, 0])
        if flag("only_reference", only_reference):
            shown &= (first == view.reference) | (second == view.reference)
        names = [
            canvas.wrap(f"{a} vs {b}", 45)
            for a, b in zip(view.labels[first[shown]], view.labels[second[shown]], strict=True)
        ]
        lines = max(name.count("\n") for name in names) + 1
        panel = canvas.axes(
            ax, (5 + canvas.width(names) / 72, 1 + (0.08 + 0.14 * lines) * len(names))
        )
        left, bars = np.zeros(len(names)), []
        for level in (1, 2, 3, 0):
            share = 100 * self._shares.by_study[shown][:, levels == level].sum(axis=1)
            colour = list(SHADES.values())[level]
            bars.append(
                panel.barh(
                    range(len(names)), share, left=left, color=colour, gid=list(SHADES)[level]
                )
            )
            left = left + share
        panel.set_yticks(range(len(names)), names, **PLAIN)
        panel.set(xlim=(0, 100), ylim=(len(names) - 0.5, -0.5))
        canvas.label(
            panel, "Share of the evidence (%)", title=f"{what} of the contributing studies"
        )
        canvas.legend(panel, bars, ["low", "moderate", "high", "not rated"])
        return panel

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {
            "ratings": self.to_frame(),
            "contributions": self.contributions.reset_index(allow_duplicates=True),
        }

    def _document(self) -> Document:
        view = self.view
        columns: dict[str, Column] = {"Comparison": view.pair_names(*view.pairs())}
        for domain, header in DOMAINS.items():
            columns[header] = [IN_BRIEF[x.domains[domain].level] for x in self.rated]
        columns["Confidence"] = [each.overall for each in self.rated]
        return [
            Heading(f"Concerns about each estimate (CINeMA, {self.model} effects)"),
            Table.of(columns, labels=len(columns)),
            Text([*self.notes, SUGGESTED, "to_frame() has the reason for each rating."]),
            Bullets("Caution:", [*self._doubts, *view.cautions]),
        ]


def has_study_ratings(result: Cinema) -> bool:
    levels = result._levels["within_study_bias"]
    return levels is not None and bool(levels.any())


def against_reference(result: Cinema, treatments: Iterable[str], reference: str) -> list[Rated]:
    pairs = zip(*(result.view.labels[side] for side in result.view.pairs()), strict=True)
    by_pair = dict(zip(map(frozenset, pairs), result.rated, strict=True))
    return [by_pair[frozenset([name, reference])] for name in treatments]


def importance_of(result: Cinema) -> tuple[Importance, rules.Interval | None]:
    """With the range of unimportant effects against the reference."""
    return result._importance, result._unimportant


def doubts_about(result: Cinema) -> list[str]:
    return result._doubts


def evidence_on(view: FitView, model: str, first: ArrayLike, second: ArrayLike) -> list[str]:
    cell = np.asarray(first), np.asarray(second)
    values = view.contrasts(view.effects(model), *cell)
    effects = wording.with_spans(
        values["estimate"], values["lower"], values["upper"], view.is_ratio
    )
    trials = view.registry.adjacency[cell]
    return [f"{counted(k, 'direct trial')}; {x}" for k, x in zip(trials, effects, strict=True)]
