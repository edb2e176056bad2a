"""GRADE's summary of findings for a network (Yepes-Nuñez et al. 2019)."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from string import ascii_lowercase
from typing import Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty import rules
from netmetabin.analyses.certainty.cinema import ModelArguments, cinema, shown_as
from netmetabin.analyses.certainty.result import (
    DOMAINS,
    SUGGESTED,
    Cinema,
    Rated,
    against_reference,
)
from netmetabin.analyses.certainty.rules import NO, NOT_RATED, RATINGS, Judgement
from netmetabin.analyses.ranking.direction import better, direction_in_doubt, sides
from netmetabin.analyses.ranking.rankogram import rankable, unranked
from netmetabin.analyses.ranking.scores import pscores
from netmetabin.analyses.tables.baseline import (
    BaselineRisk,
    ReferenceRisk,
    is_cut,
    open_ended,
    with_exact_limits,
)
from netmetabin.arrays import Floats, Ints
from netmetabin.display import wording
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.display.formats import Numbers
from netmetabin.effects.measures import capitalised_title, natural
from netmetabin.effects.tails import critical
from netmetabin.errors import DataError, NetmetabinError, counted
from netmetabin.fits.every_treatment import EveryTreatment
from netmetabin.fits.fit import Fit, view_of, with_view
from netmetabin.fits.result import Result
from netmetabin.fits.view import FitView
from netmetabin.network.registry import Registry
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
FEW = f"The trials of this treatment had fewer than {FEW_EVENTS} events."
GRADE = (
    "{} down for imprecision, by GRADE's rule: the effect is large, but rests on fewer events than "
    "one adequate trial would have."
)
UNIMPORTANT = ", by less than is important"
SMALL, UNCLEAR = "no important difference", "inconclusive"


@dataclass(frozen=True, repr=False, eq=False)
class Findings(Result):
    """What `summary_of_findings` returns."""

    _frame: pd.DataFrame
    certainty: Cinema  #: The ratings of all comparisons.
    _notes: list[str]
    _rated: list[Rated]

    def to_frame(self) -> pd.DataFrame:
        """One row for each treatment versus the reference.

        It has the direct studies ``k`` and their ``patients``; the ``events`` in all trials of the
        treatment; ``estimate``, ``lower`` and ``upper``; ``baseline_risk``; ``risk`` and
        ``rd_per_1000``, each with ``_lower`` and ``_upper``; ``certainty``; ``pscore`` and
        ``rank``; an ``interpretation``; and the ``reason`` where the data give no limit. Every
        treatment of the data has a row. A limit without an estimate has 0 or infinity beside it.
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
    every, source = view.every_treatment(certainty.model), view.model.source
    frame = pd.DataFrame(
        {"treatment": view.names_of(every.codes), "reference": view.reference_name}
    )
    frame["model"] = certainty.model
    # A row's trials are those that its numbers are from.
    own = np.arange(len(frame)) < len(view.others)
    fitted = own & ~every.from_all_arms & np.isfinite(every.TE[0])
    for name, mine, theirs in zip(
        ("k", "patients", "events"),
        *(_extent(view, x, every.codes) for x in (view.registry, source)),
        strict=True,
    ):
        frame[name] = np.where(fitted, mine, theirs)
    frame[["estimate", "lower", "upper"]] = natural(view.sm, every.TE).T
    absolute, risk_note = _absolute(view, certainty.model, every, baseline_risk)
    rated = _rated(view, certainty, every)
    frame = frame.assign(**absolute, certainty=[each.overall for each in rated])
    scores, ranked = _scores(view, certainty.model)
    ranks = pd.Series(scores).rank(ascending=False, method="min").to_numpy()
    frame["pscore"], frame["rank"] = (pd.Series(x[view.others]) for x in (scores, ranks))
    frame["interpretation"] = [_interpretation(x, certainty.threshold, view) for x in every.TE.T]
    frame["reason"] = every.reason
    notes = [*_about_limits(view, every), risk_note, *ranked]
    return Findings(frame, certainty, notes, rated)


def _extent(view: FitView, registry: Registry, codes: Ints) -> list[Floats]:
    """For each of these: its trials against the reference, their patients, and all its events."""
    treat, size = registry.treatments[registry.treat], len(view.arms.treatments)
    ends, reference = np.array(registry.pairs), view.registry.treatments[view.reference]
    direct = ends[:, (treat[ends] == reference).any(axis=0)]
    other, patients = (
        treat[direct].sum(axis=0) - reference,
        view.arms.n[registry.arm][direct].sum(axis=0),
    )
    events = np.bincount(treat, registry.study_total(view.arms.event[registry.arm]), size)
    return [
        x[codes]
        for x in (np.bincount(other, None, size), np.bincount(other, patients, size), events)
    ]


def _rated(view: FitView, certainty: Cinema, every: EveryTreatment) -> list[Rated]:
    """What the method has no interval for is rated for its imprecision alone."""
    rated = against_reference(certainty, view.labels[view.others], view.reference_name)
    unknown = dict.fromkeys(DOMAINS, Judgement(NOT_RATED, "The method has no estimate."))
    rated += [Rated(dict(unknown), False) for _ in every.codes[len(rated) :]]
    for at in np.flatnonzero(every.from_all_arms):
        if not rated[at].estimable and certainty.threshold is not None:
            TE, lower, upper = every.TE[:, at]
            TE, se = (
                lower + upper if np.isnan(TE) else TE,
                (upper - lower) / (2 * critical(view.level)),
            )
            judged = rules.imprecision(TE, (lower, upper), certainty.threshold, shown_as(view))
            judged = rules.counting_events(judged, TE, se, view.sm)
            rated[at] = Rated(unknown | {"imprecision": judged}, True, rated[at].confidence)
    return rated


def _about_limits(view: FitView, every: EveryTreatment) -> list[str]:
    notes, names = [], view.names_of(every.codes)
    if every.is_one_sided.any():
        notes.append(
            '"More than" and "less than": with no event on one side, the trials give a limit but '
            "no estimate. It assumes that the trials share one effect, and is unpublished."
        )
    if (dropped := every.from_all_arms & ~np.isin(names, view.labels)).any():
        notes.append(
            f"The method drops {wording.in_words(names[dropped])}, whose figures are from the "
            "conditional likelihood of all the trials, with common effects."
        )
    if absent := [x for x in view.arms.treatments if x not in {*names, view.reference_name}]:
        notes.append(f"There are no usable data on this outcome for {wording.in_words(absent)}.")
    return notes


def _absolute(
    view: FitView, model: str, every: EveryTreatment, given: BaselineRisk
) -> tuple[dict[str, Floats], str]:
    TE = every.TE
    try:
        base = ReferenceRisk.of(view, given)
    except NetmetabinError as error:
        if given != "pooled":
            raise
        known, source = np.nan, f"There are no absolute effects. {error}"
        if view.registry.kind != "events":
            source = "Absolute risks are not in this table, since each depends on the others."
        risk, difference = np.full((2, *TE.shape), np.nan)
    else:
        known, source = base.risk, base.source(view.level)
        risk, difference = base.after(view, model, every)
        if is_cut(risk):
            source += " Risks beyond 0 or 1 were cut there."
    risk = with_exact_limits(risk, every)
    columns = {"baseline_risk": np.full(TE.shape[1], known)}
    for name, values in (("risk", risk.clip(0, 1)), ("rd_per_1000", 1000 * difference)):
        columns |= dict(zip((name, f"{name}_lower", f"{name}_upper"), values, strict=True))
    return columns, source


def _scores(view: FitView, model: str) -> tuple[Floats, list[str]]:
    scores = np.full(view.size, np.nan)
    if direction_in_doubt(view):
        return scores, ["There are no ranks, since it is not set whether the event is good or bad."]
    with suppress(DataError):
        among, small_is_best, _ = rankable(view, None, as_in_r=False)
        scores[among] = pscores(view.effects(model), among, small_is_best)
        left_out = unranked(view, among, small_is_best)
        top = "first among those ranked" if left_out else "best"
        place = 1 + int((scores > scores[view.reference]).sum())
        return scores, [
            f"Rank 1 of {len(among)} is {top}, taking {better(view)} as better; "
            f"{view.reference_name} has rank {place}. A rank says nothing of the size or the "
            "certainty of a difference, and is not a recommendation. "
            f"{left_out}".strip()
        ]
    return scores, ["There are no ranks, since too few treatments have an estimate."]


def _interpretation(TE: Floats, m: float | None, view: FitView) -> str:
    """What the interval shows, and no more."""
    _, lower, upper = TE
    if np.isnan(lower + upper):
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
    marks, footnotes = _footnotes(findings._rated, frame["events"] < FEW_EVENTS)
    effects = partial(wording.with_spans, ratio=view.is_ratio)
    columns: dict[str, Column] = {
        "Treatment": frame["treatment"],
        "Direct evidence": list(map(_direct, frame["k"], frame["patients"])),
        f"{capitalised_title(view.sm)} ({interval})": Numbers.of(
            effects, *(frame[x] for x in ("estimate", "lower", "upper"))
        ),
    }
    risks = list(map(_risk, frame["risk"], frame["risk_lower"], frame["risk_upper"]))
    if np.isnan(base := frame["baseline_risk"][0]) and any(risks):
        columns["Risk per 1,000"] = risks
    if np.isfinite(base):
        differences = open_ended(frame, "rd_per_1000") / 1000
        columns[f"Risk per 1,000 (reference: {wording.per_1000(base)})"] = risks
        columns[f"Difference per 1,000 ({interval})"] = Numbers.of(wording.changes, *differences)
    columns["Certainty"] = [
        f"{x.capitalize()} {mark}".strip()
        for x, mark in zip(frame["certainty"], marks, strict=True)
    ]
    among = " of those ranked" if frame["rank"].isna().any() else ""
    columns["Rank (P-score)"] = [
        "" if np.isnan(x) else f"{rank:.0f}{among} ({x:.2f})"
        for rank, x in zip(frame["rank"], frame["pscore"], strict=True)
    ]
    columns["The interval shows"] = [
        f"{shows.capitalize()}: {why}" if why else shows.capitalize()
        for shows, why in zip(frame["interpretation"], frame["reason"], strict=True)
    ]
    patients = view.arms.n[view.registry.arm].sum()
    size = counted(view.registry.k, "trial") + (
        f", {patients:,.0f} patients" if np.isfinite(patients) else ""
    )
    caption = f"{caption}Each treatment against {reference} ({size}; {ratings.model} effects)."
    table = Table.of(columns, caption, labels=len(columns))._replace(stacks=True)
    return [table, Text([*footnotes, *findings._notes, ratings.notes[0]], small=True)]


def rated_rows(findings: Findings) -> list[Rated]:
    return findings._rated


def _risk(risk: float, lower: float, upper: float) -> str:
    if np.isfinite(risk) or np.isnan(upper):
        return wording.per_1000(risk)
    return (
        f"more than {wording.per_1000(lower)}" if lower else f"less than {wording.per_1000(upper)}"
    )


def _direct(trials: int, patients: float) -> str:
    if not trials:
        return "Indirect only"
    return counted(trials, "trial") + (
        f", {patients:,.0f} patients" if np.isfinite(patients) else ""
    )


def _footnotes(rated: Sequence[Rated], sparse: Iterable[bool]) -> tuple[list[str], list[str]]:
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
        steps = each.domains["imprecision"].few_events
        own += [GRADE.format("Two steps" if steps == 2 else "One step")] if steps else []
        unrated = [DOMAINS[domain].lower() for domain in each.unrated]
        own += [f"Not rated: {wording.in_words(unrated)}."] if unrated and each.estimable else []
        own += [FEW] if few and each.estimable and not steps else []
        found = [letters.setdefault(text, _letter(len(letters))) for text in own]
        marks.append(f"[{', '.join(sorted(found))}]" if found else "")
    return marks, [f"[{letter}] {text}" for text, letter in letters.items()]


def _letter(number: int) -> str:
    return ascii_lowercase[number % 26] * (1 + number // 26)
