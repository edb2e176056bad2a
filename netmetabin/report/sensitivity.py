"""Whether the findings hold under other methods and assumptions."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from netmetabin.analyses.certainty.thresholds import unranked_of
from netmetabin.analyses.checking.model_fit import fit_table, model_fit, models_of, verdicts
from netmetabin.analyses.comparison import Comparison
from netmetabin.analyses.missing import FOR_ALL
from netmetabin.display import wording
from netmetabin.display.document import Column, Document, Figure, Heading, Table, Text
from netmetabin.display.formats import Numbers
from netmetabin.effects.measures import title
from netmetabin.errors import Message, counted
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import document_of
from netmetabin.report.chapter import Chapter, Contents
from netmetabin.report.plain_findings import overturned
from netmetabin.review.outcomes import ACROSS, LIMITS


def sensitivity(chapter: Chapter) -> Document:
    others = chapter.other_methods
    blocks: Document = (
        [Text([others])] if isinstance(others, str) else _compared(chapter, others, "method")
    )
    if chapter.missing:
        what = "assumption on the missing participants"
        blocks += _compared(chapter, chapter.missing, what, ["As fitted", *FOR_ALL])
    return [*blocks, *_thresholds(chapter), *model_checks(chapter)]


def _compared(
    chapter: Chapter, comparison: Comparison[Fit], what: str, shown: Sequence[str] = ()
) -> Document:
    """All fits count for the verdict. If some are ``shown``, only those get a column."""
    view, frames = chapter.view, {}
    for name, fit in comparison.fits.items():
        if shown and name not in shown:
            continue
        own = view_of(fit).showing(baseline_reference=True)
        model = chapter.outcome.model if chapter.outcome.model in own.models else own.models[0]
        frame = own.frame().set_index("treatment")
        frames[f"{name}, {model} effects"] = frame.loc[frame["model"] == model, LIMITS]
    names = list(dict.fromkeys(name for frame in frames.values() for name in frame.index))
    as_text = partial(wording.with_spans, ratio=view.is_ratio)
    columns: list[tuple[str, Column]] = [
        (header, Numbers.of(as_text, *frame.reindex(names).to_numpy().T))
        for header, frame in frames.items()
    ]
    caption = (
        f"{chapter.lead}The {title(view.sm)} ({chapter.interval}) against {view.reference_name} "
        f"under each {what}"
    )
    tables = [
        Table.of(
            {"Treatment": names, **dict(columns[at : at + ACROSS])},
            caption + (", continued." if at else "."),
            ACROSS + 1,
        )
        for at in range(0, len(columns), ACROSS)
    ]
    verdict = f"The findings are the same under each {what} that gives an interval."
    if changed := overturned(comparison):
        verdict = (
            f"For {wording.in_words(changed)}, whether the interval shows a difference depends on "
            f"the {what}."
        )
    failures = [
        f"No result from {name}: {Message(why).finding}"
        for name, why in comparison.failures.items()
    ]
    return [Text([verdict]), *tables, Text(failures, small=True)]


def _thresholds(chapter: Chapter) -> Document:
    if (found := chapter.thresholds) is None:
        return []
    frame: pd.DataFrame = found.to_frame()
    weak = frame[frame["sensitive"]]
    among = " of those ranked" if (left_out := unranked_of(found)) else ""
    text = f"{found.best} has the most favourable estimate{among}, which is not a recommendation. "
    if weak.empty:
        text += "It would keep that place if any one direct comparison moved within its interval."
    else:
        names = wording.in_words(weak["treat1"] + " versus " + weak["treat2"], most=5)
        text += (
            "Another treatment could take that place if one comparison moved within its interval. "
            f"That holds for {len(weak)} of {counted(len(frame), 'direct comparison')}: {names}."
        )
    return [Text([f"{text} {left_out}".strip()])]


def simulation(contents: Contents) -> Document:
    if (result := contents.simulation) is None:
        return []
    plot = Figure(
        lambda figure: result.plot(figure=figure),
        "Bias and coverage of each method in simulations.",
    )
    return [Heading("Simulation"), *document_of(result), plot]


def model_checks(chapter: Chapter) -> Document:
    """Competing causes are one model, which stands under the first."""
    view, observed = chapter.view, chapter.view.registry.observed
    if not view.estimate.joint or (observed and observed.cause):
        return []
    result = model_fit(chapter.fit)
    lead = "All causes. " if view.registry.kind == "competing" else chapter.lead
    caption = "How well each arm is fitted, and how much it sways the fit (leverage plot)."
    return [
        *([] if chapter.outcome.name else [Heading("Fit of the model")]),
        fit_table(models_of(view), f"{lead}How well the model fits."),
        Text([" ".join(verdicts(models_of(view)))]),
        Figure(lambda figure: result.plot(ax=figure), lead + caption),
    ]
