"""GRADE's summary of findings for a network (Yepes-Nuñez et al. 2019)."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias, Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty import rules
from netmetabin.analyses.certainty.cinema import ModelArguments, cinema, shown_as
from netmetabin.analyses.certainty.findings_table import FindingsParts, findings_table
from netmetabin.analyses.certainty.result import (
    DOMAINS,
    SUGGESTED,
    UNCHECKED,
    Cinema,
    Rated,
    against_reference,
    doubts_about,
    importance_of,
)
from netmetabin.analyses.certainty.rules import NOT_RATED, Judgement
from netmetabin.analyses.conclusions import excludes_harm, interpretation
from netmetabin.analyses.ranking.direction import better, direction_in_doubt
from netmetabin.analyses.ranking.rankogram import rankable, unranked
from netmetabin.analyses.ranking.scores import pscores
from netmetabin.analyses.tables.baseline import (
    BaselineRisk,
    ReferenceRisk,
    is_cut,
    with_exact_limits,
)
from netmetabin.arrays import Floats, Ints
from netmetabin.display import wording
from netmetabin.display.document import Bullets, Document, Heading, Text
from netmetabin.effects.measures import natural
from netmetabin.effects.tails import critical
from netmetabin.errors import DataError, NetmetabinError
from netmetabin.fits.every_treatment import EveryTreatment
from netmetabin.fits.fit import Fit, view_of, with_view
from netmetabin.fits.result import Result
from netmetabin.fits.view import FitView
from netmetabin.network.registry import Registry
from netmetabin.public import analysis

BaselineRisks: TypeAlias = BaselineRisk | Sequence[BaselineRisk]
COLUMNS = [
    *["treatment", "reference", "model", "k", "patients", "events", "estimate", "lower", "upper"],
    *["baseline_risk", "risk", "risk_lower", "risk_upper"],
    *["rd_per_1000", "rd_per_1000_lower", "rd_per_1000_upper"],
    *["certainty", "pscore", "rank", "interpretation", "reason", "harm_ruled_out"],
]


@dataclass(frozen=True, repr=False, eq=False)
class Findings(Result):
    """What `summary_of_findings` returns."""

    _frame: pd.DataFrame
    certainty: Cinema  #: The ratings of all comparisons.
    _notes: list[str]
    _rated: list[Rated]
    _baselines: list[ReferenceRisk]

    def to_frame(self) -> pd.DataFrame:
        """One row for each treatment versus the reference.

        It has the direct studies ``k`` and their ``patients``; the ``events`` in all trials of the
        treatment; ``estimate``, ``lower`` and ``upper``; ``baseline_risk``; ``risk`` and
        ``rd_per_1000``, each with ``_lower`` and ``_upper``; ``certainty``; ``pscore`` and
        ``rank``; an ``interpretation``; and the ``reason`` where the data give no limit. Every
        treatment of the data has a row. A limit without an estimate has 0 or infinity beside it.
        ``harm_ruled_out`` says whether the interval excludes an important harm. With several
        baseline risks, the rows are repeated for each.
        """
        return self._frame.copy()

    def _document(self) -> Document:
        view = self.certainty.view
        return [
            Heading("Summary of findings"),
            *findings_table(parts_of_findings(self)),
            Text([SUGGESTED, *[UNCHECKED] * (UNCHECKED in self.certainty.notes)], small=True),
            Bullets("Caution:", [*doubts_about(self.certainty), *view.cautions]),
        ]


@analysis
def summary_of_findings(
    fit: Fit,
    baseline_risk: BaselineRisks = "pooled",
    *,
    certainty: Cinema | None = None,
    horizon: float | str | None = None,
    **options: Unpack[ModelArguments],
) -> Findings:
    """Effects, certainty and rank against the reference; see `netmetabin.summary_of_findings`."""
    view = view_of(fit)
    given = each_risk(baseline_risk)
    if certainty is None:
        # With the reference last, the reasons have each interval the way round that the table has.
        last = view.reordered([*view.labels[view.others], view.reference_name])
        certainty = cinema(
            with_view(fit, last.with_reference(view.reference_name)),
            baseline_risk=given[0],
            horizon=horizon,
            **options,
        )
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
    rated = _rated(view, certainty, every)
    frame["certainty"] = [each.overall for each in rated]
    scores, ranked = _scores(view, certainty.model)
    ranks = pd.Series(scores).rank(ascending=False, method="min").to_numpy()
    frame["pscore"], frame["rank"] = (pd.Series(x[view.others]) for x in (scores, ranks))
    frame["reason"] = every.reason
    baselines = [_baseline(view, each, horizon) for each in given]
    absolute, sources = zip(*(_at_risk(certainty, view, every, x) for x in baselines), strict=True)
    whole = pd.concat([frame.join(each) for each in absolute], ignore_index=True)[COLUMNS]
    whole["harm_ruled_out"] &= ~whole["treatment"].isin(view.labels[list(view.conflicts)])
    notes = [*_about_borrowing(view), *_about_limits(view, every), *sources, *ranked]
    if len(given) > 1 and importance_of(certainty)[0].difference is not None:
        notes.append("The certainty is rated at the first of these risks.")
    return Findings(
        whole, certainty, notes, rated, [x for x in baselines if not isinstance(x, str)]
    )


def each_risk(given: BaselineRisks) -> list[BaselineRisk]:
    several = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if not several:
        raise DataError("baseline_risk is an empty list.", 'Give at least one risk, or "pooled".')
    return several  # type: ignore[return-value]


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
        if not rated[at].estimable and (small := importance_of(certainty)[1]) is not None:
            TE, lower, upper = every.TE[:, at]
            TE, se = (
                lower + upper if np.isnan(TE) else TE,
                (upper - lower) / (2 * critical(view.level)),
            )
            judged = rules.imprecision(TE, (lower, upper), small, shown_as(view))
            judged = rules.counting_events(judged, TE, se, view.sm)
            rated[at] = Rated(unknown | {"imprecision": judged}, True, rated[at].confidence)
    return rated


def _about_borrowing(view: FitView) -> list[str]:
    said = f"{view.method_title}: the treatments borrow from each other, if that model is right."
    return [said] if view.method.borrows_from else []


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


def _baseline(view: FitView, given: BaselineRisk, horizon: object) -> ReferenceRisk | str:
    """Or why there is none."""
    try:
        return ReferenceRisk.of(view, given, horizon)
    except NetmetabinError as error:
        if given != "pooled" or horizon is not None:
            raise
        if view.registry.kind != "events":
            return "Absolute risks are not in this table, since each depends on the others."
        return error.message.after("There are no absolute effects.")


def _at_risk(
    certainty: Cinema, view: FitView, every: EveryTreatment, base: ReferenceRisk | str
) -> tuple[pd.DataFrame, str]:
    """The columns that depend on the risk under the reference, and where that is from."""
    if isinstance(base, str):
        known, ceiling, source = np.nan, 1.0, base
        risk, difference = np.full((2, *every.TE.shape), np.nan)
    else:
        known, ceiling, source = base.risk, base.ceiling, base.source(view.level)
        risk, difference = base.after(view, certainty.model, every)
        source += " Risks beyond 0 or 1 were cut there." * is_cut(risk, ceiling)
    risk = with_exact_limits(risk, every).clip(0, ceiling)
    columns: dict[str, object] = {"baseline_risk": known}
    for name, values in (("risk", risk), ("rd_per_1000", 1000 * difference)):
        columns |= dict(zip((name, f"{name}_lower", f"{name}_upper"), values, strict=True))
    importance, small = importance_of(certainty)
    limits = every.TE[1:]
    if (margin := importance.difference) is not None:
        # It is judged by the differences that are shown, with the signs of the effect's limits.
        limits = np.where(np.isnan(limits), np.nan, np.copysign(difference[1:], limits))
        small = -margin, margin
    cases = [(own, small) for own in limits.T]
    columns["interpretation"] = [interpretation(view, *case) for case in cases]
    columns["harm_ruled_out"] = [
        not direction_in_doubt(view) and excludes_harm(view, *case) for case in cases
    ]
    return pd.DataFrame(columns), source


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


def parts_of_findings(findings: Findings) -> FindingsParts:
    size, whole = len(findings._rated), findings._frame
    frames = [whole[at : at + size].reset_index(drop=True) for at in range(0, len(whole), size)]
    return FindingsParts(
        frames, findings.certainty, findings._notes, findings._rated, findings._baselines
    )
