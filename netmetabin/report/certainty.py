"""The certainty of the evidence, with the heterogeneity and the inconsistency behind it."""

from functools import partial

import numpy as np

from netmetabin.analyses.certainty.result import (
    DOMAINS,
    UNCHECKED,
    against_reference,
    has_study_ratings,
)
from netmetabin.analyses.certainty.rules import IN_BRIEF, NO_LOOP
from netmetabin.analyses.certainty.transitivity import transitivity_table
from netmetabin.analyses.inconsistency.split_result import sources_of
from netmetabin.display import wording
from netmetabin.display.document import Column, Document, Table, Text
from netmetabin.display.formats import Numbers
from netmetabin.effects.measures import title
from netmetabin.errors import counted
from netmetabin.estimators.core.effects import Test
from netmetabin.fits.cautions import ALPHA
from netmetabin.report.chapter import Chapter

INTRODUCTION = (
    "Each estimate is rated for six kinds of concern by the rules of CINeMA. What has no rule or "
    "no data is not rated, and is for the reviewers to judge. Heterogeneity is disagreement "
    "between trials of one comparison. Incoherence, or inconsistency, is disagreement between the "
    "trials that compared two treatments directly and the rest of the network. With few trials or "
    "events, the tests of both miss much."
)
SHORT = dict(DOMAINS, within_study_bias="Risk of bias")


def certainty(chapter: Chapter) -> Document:
    ratings, view = chapter.certainty, chapter.view
    names = view.labels[view.others]
    rated = against_reference(ratings, names, view.reference_name)
    columns: dict[str, Column] = {"Treatment": names}
    for domain, header in SHORT.items():
        columns[header] = [IN_BRIEF[x.domains[domain].level].capitalize() for x in rated]
    columns["Certainty"] = [each.overall.capitalize() for each in rated]
    caption = f"{chapter.lead}Concerns about each comparison with {view.reference_name}."
    blocks: Document = [Table.of(columns, caption, len(columns))._replace(stacks=True)]
    reasons: dict[str, list[str]] = {}
    for name, each in zip(names, rated, strict=True):
        for domain, judged in each.domains.items():
            if (judged.steps or judged.by_user) and judged.reason != NO_LOOP:
                reasons.setdefault(f"{SHORT[domain].lower()}. {judged.reason}", []).append(name)
    lines = [f"{wording.in_words(whose, most=len(names))}: {why}" for why, whose in reasons.items()]
    notes = [note for note in ratings.notes[1:] if note != UNCHECKED]
    blocks.append(Text([*lines, *notes], small=True))
    if has_study_ratings(ratings) and view.size > 2:
        caption = "The share of each estimate that comes from trials at each risk of bias."
        blocks.append(
            chapter.figure(lambda figure: ratings.plot(only_reference=True, ax=figure), caption)
        )
    return [*blocks, *_splits(chapter), *_transitivity(chapter)]


def agreement(chapter: Chapter) -> str:
    """Between the trials, and between the comparisons."""
    return f"{_heterogeneity(chapter)} {_inconsistency(chapter)}".strip()


def _transitivity(chapter: Chapter) -> Document:
    if (result := chapter.transitivity) is None:
        return []
    caption = f"{chapter.lead}How alike the trials of each comparison are (transitivity)."
    blocks: Document = [transitivity_table(result, caption), Text(result.notes, small=True)]
    if chapter.outcome.judgements.get("covariates"):
        blocks.append(
            chapter.figure(result.plot, "The trials of each comparison, one dot a trial.")
        )
    return blocks


def _tested(test: Test) -> str:
    found = "found" if test.pval < ALPHA else "did not find"
    figures = f"Q = {test.Q:.1f} on {counted(round(test.df), 'degree')} of freedom"
    return f"{found} more than chance would give ({figures}, {wording.p_value(test.pval)})"


def _heterogeneity(chapter: Chapter) -> str:
    view, test = chapter.view, chapter.heterogeneity
    if not test.df > 0:
        return "Heterogeneity cannot be tested, since too few trials with events overlap."
    text = f"The test of heterogeneity {_tested(test)}."
    if view.method.random and np.isfinite(tau2 := view.estimate.tau2):
        text += f" The standard deviation of the effects between trials (τ) is {tau2**0.5:.2f}"
        text += f", and I² is {view.i_squared[0]:.0%}." if np.isfinite(view.i_squared[0]) else "."
    return text


def _inconsistency(chapter: Chapter) -> str:
    if (test := chapter.inconsistency).df > 0:
        allowing = ", which allows for heterogeneity," if chapter.view.method.random else ""
        return f"The test of inconsistency{allowing} {_tested(test)}."
    return "Inconsistency was tested for each comparison." if len(chapter.tested_splits) else ""


def _splits(chapter: Chapter) -> Document:
    view, sources = chapter.view, sources_of(chapter.split, chapter.certainty.model)
    if not (tested := sources.shown("both")).any():
        return []
    first, second = (sources.view.labels[side[tested]] for side in sources.cell)
    columns: dict[str, Column] = {
        "Comparison": first + " vs " + second,
        "Trials": sources.k[tested],
    }
    for source in ("direct", "indirect", "network"):
        values = sources.estimates(source)[tested].T
        columns[source.capitalize()] = Numbers.of(
            partial(wording.with_spans, ratio=view.is_ratio), *values
        )
    columns["Difference"] = list(map(wording.p_value, sources.difference["p"][tested]))
    caption = f"{chapter.lead}Direct and indirect evidence: {title(view.sm)} ({chapter.interval})."
    return [Table.of(columns, caption, len(columns))._replace(stacks=True)]
