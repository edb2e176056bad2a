"""The fits of several outcomes, as one table and one forest plot."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, Literal, Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.borrowing.fit import BorrowingFit
from netmetabin.analyses.certainty.findings import Findings
from netmetabin.analyses.certainty.result import Cinema
from netmetabin.analyses.ranking.direction import better, direction_in_doubt
from netmetabin.data.labels import sort_key
from netmetabin.data.tables import OutcomeLine
from netmetabin.display import wording
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.display.formats import Numbers
from netmetabin.display.numbers import level_name
from netmetabin.display.plots import canvas
from netmetabin.display.plots.forest import ForestStyle, draw
from netmetabin.display.plots.sheet import ForestSheet, effect_labels, effect_row, heading_row
from netmetabin.effects.measures import capitalised_title, natural
from netmetabin.errors import DataError, listing
from netmetabin.fits.every_treatment import UNLINKED
from netmetabin.fits.fit import AnyFit
from netmetabin.fits.result import AnyResult, Result, document_of, sheets_of, table_of
from netmetabin.options import choose
from netmetabin.public import analysis
from netmetabin.review.outcome import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ACROSS = 4  # outcomes that fit side by side in a terminal or on a page
LIMITS = ["estimate", "lower", "upper"]


def stacked(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One under the other, after an ``outcome`` column."""
    whole = pd.concat({name: x.astype(object) for name, x in frames.items()}, names=["outcome"])
    whole = whole.reset_index("outcome", allow_duplicates=True)
    return whole.reset_index(drop=True).infer_objects()


@dataclass(frozen=True, repr=False, eq=False)
class ByOutcome(Result, Generic[AnyResult]):
    """One analysis of every outcome. ``result["Death"]`` is that of one."""

    results: dict[str, AnyResult]

    def __getitem__(self, outcome: str) -> AnyResult:
        return self.results[
            choose("outcome", outcome, self.results) if outcome not in self.results else outcome
        ]

    def to_frame(self) -> pd.DataFrame:
        """The outcomes' frames, after an ``outcome`` column."""
        return stacked({name: table_of(result) for name, result in self.results.items()})

    def _document(self) -> Document:
        return [
            block
            for name, result in self.results.items()
            for block in (Heading(f"Outcome: {name}"), *document_of(result))
        ]


@dataclass(frozen=True, repr=False, eq=False)
class Outcomes(Result, Generic[AnyFit]):
    """The numbers of a review. `Review` adds the analyses."""

    _outcomes: list[Outcome[AnyFit]]
    _failures: dict[str, str]
    _skipped: dict[str, str]
    _settings: dict[str, Any]  # the call, with its data
    title: str  #: The title of the review.
    _earlier: "Outcomes[Any] | None" = None

    @property
    def fits(self) -> dict[str, AnyFit]:
        """Each outcome's fit."""
        return {each.name: each.fit for each in self._outcomes}

    @property
    def models(self) -> dict[str, dict[str, BorrowingFit]]:
        """For each outcome, its models of "classes", "doses" and "components", if it has any."""
        return {each.name: dict(each.models) for each in self._outcomes}

    @property
    def failures(self) -> dict[str, str]:
        """The outcomes that could not be fitted, each with the reason."""
        return dict(self._failures)

    @property
    def skipped(self) -> dict[str, str]:
        """The other outcomes of the data, which are not binary or were not chosen."""
        return dict(self._skipped)

    @property
    def reasons(self) -> dict[str, str]:
        """Why ``method="auto"`` chose each outcome's method."""
        return {each.name: each.reason for each in self._outcomes if each.reason}

    @property
    def notes(self) -> list[str]:
        """Everything that the review warned of, but for its failures."""
        return [f"{x.name!r}: {note}" for x in self._outcomes for note in x.notes]

    def to_frame(self) -> pd.DataFrame:
        """The fits' frames after an ``outcome`` column, with each one's ``method`` and ``sm``."""
        return stacked(
            {name: x.to_frame().assign(method=x.method, sm=x.sm) for name, x in self.fits.items()}
        )

    @analysis
    def summary_of_findings(self) -> ByOutcome[Findings]:
        """Each outcome's `summary_of_findings`, under the review's settings."""
        return ByOutcome({each.name: each.findings for each in self._outcomes})

    @analysis
    def cinema(self) -> ByOutcome[Cinema]:
        """Each outcome's `cinema`. Its frame, once you have edited it, is the ``overrides``."""
        return ByOutcome({each.name: each.findings.certainty for each in self._outcomes})

    @analysis
    def forest(
        self, by: Literal["outcome", "treatment"] = "outcome", **style: Unpack[ForestStyle]
    ) -> "Axes":
        """All outcomes in one forest plot, under headings ``by`` outcome or by treatment."""
        first = self._outcomes[0].view
        if len(kinds := {(x.view.sm, x.view.level) for x in self._outcomes}) > 1:
            raise DataError(
                f"The outcomes differ in their measure or level ({listing(sorted(kinds))}), so "
                "they cannot share an axis. Draw each fit's own forest plot."
            )
        inner = (
            "treatment" if choose("by", by, ["outcome", "treatment"]) == "outcome" else "outcome"
        )
        table = stacked({_described(each): against_reference(each) for each in self._outcomes})
        rows = []
        for heading, own in table.groupby(choose("by", by, ["outcome", "treatment"]), sort=False):
            rows += [heading_row(line) for line in canvas.wrap(str(heading), 70).splitlines()]
            rows += [
                effect_row({"studlab": f"   {name}"}, values)
                for name, values in zip(own[inner], own[LIMITS].to_numpy(), strict=True)
            ]
        labels = {"studlab": ""} | effect_labels(
            first.sm, level_name(first.level, _intervals(self._outcomes))
        )
        captions = "Each treatment against its outcome's reference", capitalised_title(first.sm)
        return draw(
            ForestSheet(labels, ["studlab"], ["effect", "ci"], rows, first.is_ratio, *captions),
            style,
        )

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {
            "estimates": self.to_frame(),
            "exclusions": stacked(
                {name: sheets_of(x)["exclusions"] for name, x in self.fits.items()}
            ),
            "failures": pd.DataFrame(self._failures.items(), columns=["outcome", "reason"]),
        }

    def _document(self) -> Document:
        outcomes = self._outcomes
        about: dict[str, Column] = {
            "Outcome": [each.name for each in outcomes],
            "Method": [f"{each.view.method.variant}, {each.model} effects" for each in outcomes],
            "Better": [_better(each) for each in outcomes],
            "Studies": [each.fit.k for each in outcomes],
            "Treatments": [each.fit.n for each in outcomes],
        }
        reading = dict.fromkeys(line for each in outcomes for line in each.view.origin.reading)
        return [
            Heading(self.title or "Review"),
            Table.of(about, labels=3),
            *across_outcomes(outcomes),
            Bullets("No result:", _lines(self._failures)),
            Bullets("Not analysed:", _lines(self._skipped)),
            Bullets("Why these methods:", _lines(self.reasons)),
            Bullets(
                "Unlike the file:", _lines({x.name: x.departure for x in outcomes if x.departure})
            ),
            Bullets("Data:", [line for line in reading if not isinstance(line, OutcomeLine)]),
            Bullets("Notes:", self.notes),
        ]


def _lines(reasons: Mapping[str, str]) -> list[str]:
    return [f"{name!r}: {why}" for name, why in reasons.items()]


def _better(outcome: Outcome[AnyFit]) -> str:
    return "not set" if direction_in_doubt(outcome.view) else better(outcome.view)


def _described(outcome: Outcome[AnyFit]) -> str:
    return f"{outcome.name} (against {outcome.view.reference_name})"


def _intervals(outcomes: list[Outcome[AnyFit]]) -> str:
    return "/".join(dict.fromkeys(each.view.main.interval for each in outcomes))


def against_reference(outcome: Outcome[AnyFit]) -> pd.DataFrame:
    frame = outcome.view.showing(baseline_reference=True).frame()
    return frame[frame["model"] == outcome.model]


def treatments_of(outcomes: list[Outcome[AnyFit]]) -> list[str]:
    """Those that a method dropped too."""
    codes = ((each.view, each.view.model.source.treatments) for each in outcomes)
    return sorted({name for view, own in codes for name in view.names_of(own)}, key=sort_key)


def across_outcomes(outcomes: list[Outcome[AnyFit]]) -> Iterator[Table | Text]:
    """Treatments down and outcomes across, in as many tables as that takes."""
    for at in range(0, len(outcomes), ACROSS):
        shown = outcomes[at : at + ACROSS]
        references = list(dict.fromkeys(each.view.reference_name for each in shown))
        names = [name for name in treatments_of(shown) if [name] != references]
        columns: dict[str, Column] = {}
        for each in shown:
            view, every = each.view, each.view.every_treatment(each.model)
            frame = pd.DataFrame(natural(view.sm, every.TE).T, view.names_of(every.codes), LIMITS)
            frame = frame[np.array(every.reason) != UNLINKED]
            header = f"{each.name if len(references) == 1 else _described(each)}, {view.sm}"
            fixed = {name: "" for name in names if name not in frame.index}
            fixed[view.reference_name] = "reference"
            as_text = partial(_cells, view.is_ratio, [fixed.get(name) for name in names])
            columns[header] = Numbers.of(as_text, *frame[LIMITS].reindex(names).to_numpy().T)
        levels = "/".join(dict.fromkeys(f"{100 * each.view.level:g}%" for each in shown))
        versus = references[0] if len(references) == 1 else "the outcome's reference"
        caption = (
            f"Each treatment against {versus} ({levels} {_intervals(shown)}). An empty cell was "
            "not analysed."
        )
        yield Table.of({"Treatment": names, **columns}, caption, labels=ACROSS + 1)


def _cells(ratio: bool, fixed: list[str | None], *values: list[float]) -> list[str]:
    estimate, lower, upper = values
    texts = wording.with_spans(estimate, lower, upper, ratio)
    return [text if word is None else word for word, text in zip(fixed, texts, strict=True)]


def outcomes_of(
    review: Outcomes[AnyFit], names: Sequence[str] | None = None
) -> list[Outcome[AnyFit]]:
    if not isinstance(review, Outcomes):
        raise DataError(f"This takes a review, not a {type(review).__name__}. Call netreview().")
    known = {each.name: each for each in review._outcomes}
    wanted = known if names is None else [names] if isinstance(names, str) else names
    return [known[x if x in known else choose("outcomes", x, known)] for x in wanted]


def earlier_of(review: Outcomes[AnyFit]) -> Outcomes[Any] | None:
    return review._earlier


def settings_of(review: Outcomes[AnyFit]) -> dict[str, Any]:
    return dict(review._settings)
