"""GRADE's summary of findings for a network (Yepes-Nuñez et al. 2019)."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from string import ascii_lowercase
from typing import Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty.cinema import ModelArguments, cinema
from netmetabin.analyses.certainty.result import (
    DOMAINS,
    SUGGESTED,
    Cinema,
    Rated,
    against_reference,
)
from netmetabin.analyses.certainty.rules import NO, NOT_RATED, RATINGS
from netmetabin.analyses.ranking.direction import better, direction_in_doubt, sides
from netmetabin.analyses.ranking.rankogram import rankable
from netmetabin.analyses.ranking.scores import pscores
from netmetabin.analyses.tables.baseline import BaselineRisk, ReferenceRisk
from netmetabin.arrays import Floats
from netmetabin.display import wording
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.display.formats import Numbers
from netmetabin.effects.measures import capitalised_title, natural
from netmetabin.errors import DataError, NetmetabinError, counted
from netmetabin.fits.fit import Fit, view_of, with_view
from netmetabin.fits.result import Result
from netmetabin.fits.view import FitView
from netmetabin.public import analysis

CONCERNS = {
    "within_study_bias": "much of the evidence is from studies at risk of bias",
    "reporting_bias": "results may have gone unreported",
    "indirectness": "the studies differ from the review's question",
    "imprecision": "the interval allows different conclusions",
    "heterogeneity": "the effect in a new setting could lead to another conclusion",
    "incoherence": "direct and indirect evidence disagree, or cannot be compared",
}
FEW_EVENTS = 100  # our figure
FEW = (
    f"The trials of this treatment had fewer than {FEW_EVENTS} events. CINeMA's rules do not count "
    "that, but GRADE may rate down for it."
)
UNIMPORTANT = ", by less than is important"
SMALL, UNCLEAR = "no important difference", "inconclusive"


@dataclass(frozen=True, repr=False, eq=False)
class Findings(Result):
    """What `summary_of_findings` returns."""

    _frame: pd.DataFrame
    certainty: Cinema  #: The ratings of all comparisons.
    _notes: list[str]

    def to_frame(self) -> pd.DataFrame:
        """One row for each treatment versus the reference.

        It has the direct studies ``k`` and their ``patients``; the ``events`` in all trials of the
        treatment; ``estimate``, ``lower`` and ``upper``; ``baseline_risk``; ``risk`` and
        ``rd_per_1000``, each with ``_lower`` and ``_upper``; ``certainty``; ``pscore`` and
        ``rank``; and an ``interpretation``.
        """
        return self._frame.copy()

    def _document(self) -> Document:
        view = self.certainty.view
        return [
            Heading("Summary of findings"),
            *findings_table(self),
            Text([SUGGESTED], small=True),
            Bullets("Caution:", view.cautions),
        ]


@analysis
def summary_of_findings(
    fit: Fit,
    baseline_risk: BaselineRisk = "pooled",
    *,
    certainty: Cinema | None = None,
    **options: Unpack[ModelArguments],
) -> Findings:
    """Effects, certainty and rank against the reference; see `netmetabin.summary_of_findings`."""
    view = view_of(fit)
    if certainty is None:
        # With the reference last, the reasons have each interval the way round that the table has.
        last = view.reordered([*view.labels[view.others], view.reference_name])
        certainty = cinema(with_view(fit, last.with_reference(view.reference_name)), **options)
    elif options or certainty.view.model is not view.model:
        raise DataError("certainty= must be cinema() of this fit, and come without its arguments.")
    others, effects = view.others, view.effects(certainty.model)
    cell = others, np.full(len(others), view.reference)
    TE = np.array([effects.TE[cell], *effects.limits(*cell, view.level)])
    patients = view.arms.n[view.registry.arm][np.array(view.registry.pairs)].sum(axis=0)
    direct = view.registry.by_comparison(patients)
    frame = pd.DataFrame({"treatment": view.labels[others], "reference": view.reference_name})
    frame["model"], frame["k"] = certainty.model, view.registry.adjacency[cell]
    frame["patients"] = (direct + direct.T)[cell]
    registry = view.registry
    events = registry.study_total(view.arms.event[registry.arm])
    frame["events"] = np.bincount(registry.treat, events)[others]
    frame[["estimate", "lower", "upper"]] = natural(view.sm, TE).T
    absolute, source = _absolute(view, TE, baseline_risk)
    rated = against_reference(certainty, frame["treatment"], view.reference_name)
    frame = frame.assign(**absolute, certainty=[each.overall(view.size == 2) for each in rated])
    scores, ranked = _scores(view, certainty.model)
    frame["pscore"], frame["rank"] = (
        scores[others],
        pd.Series(scores).rank(ascending=False, method="min").to_numpy()[others],
    )
    frame["interpretation"] = [_interpretation(x, certainty.threshold, view) for x in TE.T]
    return Findings(frame, certainty, [source, *ranked])


def _absolute(view: FitView, TE: Floats, given: BaselineRisk) -> tuple[dict[str, Floats], str]:
    try:
        base = ReferenceRisk.of(view, given)
    except NetmetabinError as error:
        if given != "pooled":
            raise
        known, source = np.nan, f"There are no absolute effects. {error}"
        if view.registry.kind != "events":
            source = "Absolute risks are not in this table, since each depends on the others."
        risk = difference = np.full(TE.shape, np.nan)
    else:
        known, source = base.risk, base.source(view.level)
        risk, difference = base.after(view.sm, TE, view.level)
        if ((risk < 0) | (risk > 1)).any():
            source += " Risks beyond 0 or 1 were cut there."
    columns = {"baseline_risk": np.full(TE.shape[1], known)}
    for name, values in (("risk", risk.clip(0, 1)), ("rd_per_1000", 1000 * difference)):
        columns |= dict(zip((name, f"{name}_lower", f"{name}_upper"), values, strict=True))
    return columns, source


def _scores(view: FitView, model: str) -> tuple[Floats, list[str]]:
    scores = np.full(view.size, np.nan)
    if direction_in_doubt(view):
        return scores, ["There are no ranks, since it is not set whether the event is good or bad."]
    with suppress(DataError):
        among, small_is_best, _ = rankable(view, None)
        scores[among] = pscores(view.effects(model), among, small_is_best)
        place = 1 + int((scores > scores[view.reference]).sum())
        return scores, [
            f"Rank 1 of {len(among)} is best, taking {better(view)} as better; "
            f"{view.reference_name} has rank {place}. A rank says nothing of the size or the "
            "certainty of a difference, and is not a recommendation."
        ]
    return scores, []


def _interpretation(TE: Floats, m: float | None, view: FitView) -> str:
    """What the interval shows, and no more."""
    _, lower, upper = TE
    if np.isnan(TE).any():
        return wording.NOT_ESTIMABLE
    small = m is not None and -m < lower and upper < m
    if lower > 0 or upper < 0:
        fewer, more = sides(view)
        return (fewer if upper < 0 else more) + (UNIMPORTANT if small else "")
    return SMALL if small else UNCLEAR


def findings_table(findings: Findings, caption: str = "") -> Document:
    """The table with its notes."""
    frame, ratings = findings.to_frame(), findings.certainty
    view = ratings.view
    reference, interval = (
        frame["reference"][0],
        f"{100 * view.level:g}% {view.effects(ratings.model).interval}",
    )
    rated = against_reference(ratings, frame["treatment"], reference)
    marks, footnotes = _footnotes(rated, view.size == 2, frame["events"] < FEW_EVENTS)
    effects = partial(wording.with_spans, ratio=view.is_ratio)
    columns: dict[str, Column] = {
        "Treatment": frame["treatment"],
        "Direct evidence": list(map(_direct, frame["k"], frame["patients"])),
        f"{capitalised_title(view.sm)} ({interval})": Numbers.of(
            effects, *(frame[x] for x in ("estimate", "lower", "upper"))
        ),
    }
    if np.isfinite(base := frame["baseline_risk"][0]):
        differences = (frame[f"rd_per_1000{end}"] / 1000 for end in ("", "_lower", "_upper"))
        columns[f"Risk per 1,000 (reference: {wording.per_1000(base)})"] = list(
            map(wording.per_1000, frame["risk"])
        )
        columns[f"Difference per 1,000 ({interval})"] = Numbers.of(wording.changes, *differences)
    columns["Certainty"] = [
        f"{x.capitalize()} {mark}".strip()
        for x, mark in zip(frame["certainty"], marks, strict=True)
    ]
    columns["Rank (P-score)"] = [
        "" if np.isnan(x) else f"{rank:.0f} ({x:.2f})"
        for rank, x in zip(frame["rank"], frame["pscore"], strict=True)
    ]
    columns["The interval shows"] = [x.capitalize() for x in frame["interpretation"]]
    patients = view.arms.n[view.registry.arm].sum()
    size = counted(view.registry.k, "trial") + (
        f", {patients:,.0f} patients" if np.isfinite(patients) else ""
    )
    caption = f"{caption}Each treatment against {reference} ({size}; {ratings.model} effects)."
    table = Table.of(columns, caption, labels=len(columns))._replace(stacks=True)
    return [table, Text([*footnotes, *findings._notes, ratings.notes[0]], small=True)]


def _direct(trials: int, patients: float) -> str:
    if not trials:
        return "Indirect only"
    return counted(trials, "trial") + (
        f", {patients:,.0f} patients" if np.isfinite(patients) else ""
    )


def _footnotes(
    rated: Sequence[Rated], two_treatments: bool, sparse: Iterable[bool]
) -> tuple[list[str], list[str]]:
    """Each row's letters, and what they stand for."""
    letters: dict[str, str] = {}
    marks = []
    for each, few in zip(rated, sparse, strict=True):
        own = [
            f"{RATINGS[judged.level].capitalize()} about {DOMAINS[domain].lower()}: "
            f"{CONCERNS[domain]}."
            for domain, judged in each.domains.items()
            if judged.level > NO
        ]
        unrated = [
            DOMAINS[domain].lower()
            for domain, judged in each.domains.items()
            if judged.level == NOT_RATED and not (two_treatments and domain == "incoherence")
        ]
        own += [f"Not rated: {wording.in_words(unrated)}."] if unrated and each.estimable else []
        own += [FEW] if few and each.estimable else []
        found = [letters.setdefault(text, _letter(len(letters))) for text in own]
        marks.append(f"[{', '.join(sorted(found))}]" if found else "")
    return marks, [f"[{letter}] {text}" for text, letter in letters.items()]


def _letter(number: int) -> str:
    return ascii_lowercase[number % 26] * (1 + number // 26)
