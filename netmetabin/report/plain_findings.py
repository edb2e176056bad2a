"""The findings in plain sentences. They claim no more than the intervals show."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty.findings import (
    FEW_EVENTS,
    SMALL,
    UNCLEAR,
    UNIMPORTANT,
    rated_rows,
)
from netmetabin.analyses.comparison import Comparison
from netmetabin.analyses.ranking.direction import sides
from netmetabin.display import wording
from netmetabin.display.document import Bullets, Document, Text
from netmetabin.display.wording import in_words
from netmetabin.effects.measures import natural, title
from netmetabin.errors import Message, counted
from netmetabin.fits.cautions import ALPHA
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.model import OUTSIDE
from netmetabin.report.chapter import Chapter, Contents

MOST = 8  # treatments that get a sentence of their own, for each direction


def opening(contents: Contents) -> Document:
    if (review := contents.review) is None:
        return []
    analysed, skipped = list(review.fits), list(review.skipped)
    lines = [f"This report covers {counted(len(analysed), 'outcome')}."]
    if skipped:
        lines.append(f"It leaves out {counted(len(skipped), 'other')} of the data (Appendix B).")
    if len(analysed) > 1:
        lines.append("With many comparisons, some will show a difference by chance.")
    failures = [f"{name}: {Message(why).finding}" for name, why in review.failures.items()]
    return [Text([" ".join(lines)]), Bullets("These outcomes could not be analysed:", failures)]


def findings(chapter: Chapter) -> Document:
    return [
        Text([_extent(chapter)]),
        Bullets("", list(_sentences(chapter))),
        Bullets("Read this with caution:", list(dict.fromkeys(_cautions(chapter)))),
    ]


def _extent(chapter: Chapter) -> str:
    view, used = chapter.view, chapter.view.registry.arm
    patients, events = view.arms.n[used].sum(), view.arms.event[used].sum()
    text = f"The analysis has {counted(view.registry.k, 'trial')} of {view.size} treatments"
    if np.isfinite(patients):
        text += f", with {patients:,.0f} patients"
    if np.isfinite(events) and view.registry.kind != "ordered":
        text += f" and {counted(round(events), 'event')}"
    lead = "" if chapter.outcome.name else chapter.lead
    return f"{lead}{text}. Each treatment is compared with {view.reference_name}."


def _sentences(chapter: Chapter) -> Iterator[str]:
    view, frame = chapter.view, chapter.outcome.findings.to_frame()
    for side, sign in zip(sides(view), (1, -1), strict=True):
        own = frame[frame["interpretation"].isin([side, side + UNIMPORTANT])]
        own = own.assign(order=own["estimate"].fillna(own["lower" if sign > 0 else "upper"]))
        own = own.sort_values("order", ascending=sign > 0)
        yield from (_difference(chapter, row, side) for row in own.head(MOST).itertuples())
        if len(own) > MOST:
            yield f"The estimates also point to {side} with {in_words(own['treatment'][MOST:])}."

    def having(interpretation: str) -> pd.DataFrame:
        return frame[frame["interpretation"] == interpretation]

    if len(small := having(SMALL)) and (m := chapter.certainty.threshold) is not None:
        low, high = natural(view.sm, np.array([-m, m]))
        yield (
            f"For {in_words(small['treatment'])}, the whole interval of the {title(view.sm)} lies "
            f"between {wording.span(low, high, view.is_ratio).replace(' to ', ' and ')}, the range "
            "that this report counts as unimportant."
        )
    unclear = having(UNCLEAR)
    for row in unclear[unclear["estimate"].isna()].head(MOST).itertuples():
        unclear = unclear.drop(row.Index)
        yield (
            f"For {row.treatment!s}, the events all fall on one side, but are too few to show a "
            f"difference ({_relative(chapter, row)})."
        )
    if len(unclear):
        numbers = (
            f" ({_relative(chapter, next(unclear.itertuples()))})" if len(unclear) == 1 else ""
        )
        yield (
            f"For {in_words(unclear['treatment'])}{numbers}, the evidence is inconclusive: there "
            "may be no difference, or one that would matter."
        )
    for reason, unknown in having(wording.NOT_ESTIMABLE).groupby("reason", sort=False):
        text = f"There is no estimate for {in_words(unknown['treatment'])}: {reason}."
        limited = unknown.dropna(subset="risk_upper")
        each = [
            f"{wording.per_1000(x)} with {name}"
            for name, x in limited[["treatment", "risk_upper"]].to_numpy()
        ]
        yield f"{text} The risk per 1,000 could still be up to {in_words(each)}." if each else text


def _relative(chapter: Chapter, row: Any) -> str:
    ratio = chapter.view.is_ratio
    if np.isnan(row.estimate):
        limit = wording.span(row.lower, row.upper, ratio)
        return f"{title(chapter.view.sm)} {limit}, at {100 * chapter.view.level:g}% confidence"
    return (
        f"{title(chapter.view.sm)} {wording.effect(row.estimate, ratio)}, {chapter.interval} "
        f"{wording.span(row.lower, row.upper, ratio)}"
    )


def _difference(chapter: Chapter, row: Any, side: str) -> str:
    rated = rated_rows(chapter.outcome.findings)[row.Index]
    lead = "The trials point" if np.isnan(row.estimate) else "The estimate points"
    if row.events < FEW_EVENTS:
        lead = f"From only {counted(round(row.events), 'event')}, {lead.lower()}"
    elif rated.domains["imprecision"].few_events == 2:
        lead = f"From few events in this comparison, {lead.lower()}"
    text = (
        f"{lead} to {side} with {row.treatment} than with {row.reference} "
        f"({_relative(chapter, row)})"
    )
    if np.isfinite(row.rd_per_1000):
        text += f": about {wording.more_or_fewer(row.rd_per_1000 / 1000)} per 1,000 patients"
    if row.interpretation != side:
        text += ", which is less than this report counts as important"
    sentences = [text] if row.k else [text, "No trial compared the two directly"]
    kind = "Certainty" if rated.confidence else "Suggested certainty"
    return ". ".join([*sentences, f"{kind}: {rated.confidence or row.certainty}."])


def _cautions(chapter: Chapter) -> Iterator[str]:
    view = chapter.view
    estimation = [x.naming(in_words(view.labels[list(x.treatments)])) for x in view.estimate.notes]
    for note in (*chapter.outcome.doubts, *view.arms.notes, *estimation, *view.cautions):
        yield Message(note).finding
    yield from _left_out(chapter)
    if view.registry.kind == "competing":
        yield (
            "These are rates among the patients who have had no event yet. The share who end up "
            "with this event also depends on the other causes; see the table of risks."
        )
    if (events := view.arms.event[view.registry.arm].sum()) < FEW_EVENTS:
        yield (
            f"The estimates rest on only {counted(round(events), 'event')}; a few more could "
            "change them."
        )
    test = view.estimate.total if view.estimate.total.df > 0 else view.model.homogeneity
    if test.pval < ALPHA and view.method.random:
        yield (
            f"The trials disagree by more than chance ({wording.p_value(test.pval)}). The "
            "estimates are averages, and the effect in one setting may differ from them."
        )
    yield from _inconsistency(chapter)
    if isinstance(others := chapter.other_methods, Comparison) and (changed := overturned(others)):
        yield (
            f"For {in_words(changed)}, the finding depends on the method; see the sensitivity "
            "analyses."
        )
    if chapter.missing and (changed := overturned(chapter.missing)):
        yield (
            f"For {in_words(changed)}, the finding depends on what happened to the missing "
            "participants."
        )


def _left_out(chapter: Chapter) -> Iterator[str]:
    view, exclusions = chapter.view, chapter.fit.exclusions
    dropped = exclusions[exclusions["action"] == "dropped"]
    with_data = {view.arms.treatments[code] for code in view.model.source.treatments}
    lost = dropped[dropped["treat"].isin(with_data - set(view.trts))]
    if names := sorted(set(lost.loc[lost["reason"] != OUTSIDE, "treat"])):
        yield (
            f"The method cannot use the trials of {in_words(names)}, so they are not in the league "
            "table or the ranks. That is no evidence of safety, or of harm."
        )
    source = view.model.available
    if source.k > view.registry.k:
        yield (
            f"The method leaves out {source.k - view.registry.k:,} of {counted(source.k, 'trial')} "
            "for their zero cells (Appendix A)."
        )


def _inconsistency(chapter: Chapter) -> Iterator[str]:
    view, splits = chapter.view, chapter.tested_splits
    if (test := chapter.inconsistency).pval < ALPHA:
        yield (
            "Trials of different comparisons disagree with each other "
            f"({wording.p_value(test.pval)})."
        )
    if len(apart := splits[splits["pval"] < ALPHA]):
        names = in_words(apart["treat1"] + " versus " + apart["treat2"], most=5)
        yield (
            f"Direct and indirect evidence disagree in {len(apart)} of "
            f"{counted(len(splits), 'comparison')} tested: {names}. By chance, one in twenty would."
        )
    elif view.size > 2 and splits.empty:
        yield (
            "The indirect comparisons cannot be checked against direct ones. They hold only if "
            "the trials are alike."
        )


def _verdicts(fit: Fit, model: str) -> "pd.Series[float]":
    """-1 or 1 where the interval excludes no difference; else 0, or NaN without one."""
    view = view_of(fit)
    model = model if model in view.models else view.models[0]
    cell = view.others, np.full(view.size - 1, view.reference)
    lower, upper = view.effects(model).limits(*cell, view.level)
    verdict = np.select([np.isnan(lower + upper), lower > 0, upper < 0], [np.nan, 1, -1], 0)
    return pd.Series(verdict, view.labels[view.others])


def overturned(comparison: Comparison[Fit]) -> list[str]:
    """The treatments whose interval excludes no difference under some fits, and not under all."""
    model = view_of(next(iter(comparison.fits.values()))).plotted_model(None)
    table = pd.DataFrame({name: _verdicts(fit, model) for name, fit in comparison.fits.items()})
    differs = (table.nunique(axis=1) > 1) | (
        table.iloc[:, 0].isna() & table.abs().eq(1).any(axis=1)
    )
    return table.index[differs].tolist()
