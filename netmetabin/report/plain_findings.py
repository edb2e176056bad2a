"""The findings in plain sentences. They claim no more than the intervals show."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty.findings_table import FEW_EVENTS, per_thousand
from netmetabin.analyses.certainty.result import importance_of
from netmetabin.analyses.certainty.rules import CONFIDENCE
from netmetabin.analyses.conclusions import SMALL, UNCLEAR, UNIMPORTANT
from netmetabin.analyses.ranking.direction import direction_in_doubt, sides
from netmetabin.display import wording
from netmetabin.display.wording import in_words
from netmetabin.effects.measures import title
from netmetabin.errors import counted
from netmetabin.report.chapter import Chapter


def size_of(chapter: Chapter) -> list[str]:
    """Its trials, and its patients and events if those are known."""
    view, used = chapter.view, chapter.view.registry.arm
    patients, events = view.arms.n[used].sum(), view.arms.event[used].sum()
    found = [counted(view.registry.k, "trial")]
    found += [f"{patients:,.0f} patients"] if np.isfinite(patients) else []
    has_events = np.isfinite(events) and view.registry.kind != "ordered"
    return [*found, counted(round(events), "event")] if has_events else found


def extent(chapter: Chapter) -> str:
    trials, *others = size_of(chapter)
    text = f"The analysis has {trials} of {chapter.view.size} treatments"
    text += f", with {' and '.join(others)}" if others else ""
    return f"{text}. Each treatment is compared with {chapter.view.reference_name}."


def _rows(chapter: Chapter) -> pd.DataFrame:
    """At the first baseline risk, with each difference as the table prints it."""
    frame = chapter.findings.frames[0]
    return frame.assign(difference=per_thousand(frame).differences)


def _differences(chapter: Chapter) -> Iterator[tuple[str, pd.DataFrame]]:
    """Harms before benefits; of each, the most certain first, and then the largest."""
    frame, (fewer, more) = _rows(chapter), sides(chapter.view)
    harm_first = [more, fewer] if chapter.view.shown.small_values == "desirable" else [fewer, more]
    grades = [each.confidence or each.suggestion for each in chapter.findings.rated]
    frame["doubt"] = [CONFIDENCE.index(x) if x in CONFIDENCE else 0 for x in grades]
    for side in harm_first:
        own = frame[frame["interpretation"].isin([side, side + UNIMPORTANT])]
        own = own.assign(order=own["estimate"].fillna(own["upper" if side == fewer else "lower"]))
        if len(own):
            yield side, own.sort_values(["doubt", "order"], ascending=[True, side == fewer])


def _per(chapter: Chapter) -> str:
    return chapter.findings.baselines[0].per if chapter.findings.baselines else ""


def sentences(chapter: Chapter, most: int) -> Iterator[str]:
    """At ``most`` so many treatments get a sentence of their own, in each direction."""
    for side, own in _differences(chapter):
        yield from (_difference(chapter, row, side) for row in own.head(most).itertuples())
        if len(own) > most:
            yield f"The estimates also point to {side} with {in_words(own['treatment'][most:])}."
    yield from _ruled_out(chapter, most)
    frame = _rows(chapter)
    unclear = frame[(frame["interpretation"] == UNCLEAR) & ~frame["harm_ruled_out"]]
    for row in unclear[unclear["estimate"].isna()].head(most).itertuples():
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
            f"may be no difference, or one that would matter.{_still_possible(chapter, unclear)}"
        )
    unknown = frame[frame["interpretation"] == wording.NOT_ESTIMABLE]
    for reason, own in unknown.groupby("reason", sort=False):
        text = f"There is no estimate for {in_words(own['treatment'])}: {reason}."
        limited = own.dropna(subset="risk_upper")[["treatment", "risk_upper"]].to_numpy()
        each = [f"{wording.per_1000(risk)} with {name}" for name, risk in limited]
        yield f"{text} The risk per 1,000 could still be up to {in_words(each)}." if each else text


def _harm(chapter: Chapter) -> str:
    return "harm" if chapter.view.shown.small_values == "desirable" else "loss of benefit"


def _worst(chapter: Chapter, rows: pd.DataFrame) -> "pd.Series[float]":
    """Each treatment's limit on the side of harm, as a difference in risk."""
    end = "upper" if chapter.view.shown.small_values == "desirable" else "lower"
    return pd.Series(rows[f"rd_per_1000_{end}"].to_numpy() / 1000, rows["treatment"])


def _at_most(chapter: Chapter, rows: pd.DataFrame) -> list[str]:
    if direction_in_doubt(chapter.view):
        return [""] * len(rows)
    per, worst = _per(chapter).replace(" patients", ""), _worst(chapter, rows)
    shown = per_thousand(chapter.findings.frames[0])
    return ["" if np.isnan(x) else f"at most {shown.limit(x)} {per}" for x in worst]


def _ruled_out(chapter: Chapter, most: int) -> Iterator[str]:
    """Of the treatments that show no difference."""
    frame, view = _rows(chapter), chapter.view
    frame = frame[frame["interpretation"].isin([SMALL, UNCLEAR])]
    if len(safe := frame[frame["harm_ruled_out"]]):
        limits = zip(safe["treatment"], _at_most(chapter, safe), strict=True)
        each = [f"{name} ({x})" if x else name for name, x in limits]
        grades = {x.removesuffix(" (yours)") for x in safe["certainty"]}
        certainty = (
            f" Certainty: {grades.pop()}." if len(grades) == 1 else " The certainty of that varies."
        )
        names = in_words(each, most + 1)
        yield f"The intervals rule out an important {_harm(chapter)} with {names}.{certainty}"
    if len(small := frame[frame["interpretation"] == SMALL]):
        what = "difference either way" if direction_in_doubt(view) else "benefit too"
        yield f"For {in_words(small['treatment'], most + 1)}, they rule out an important {what}."


def _still_possible(chapter: Chapter, unclear: pd.DataFrame) -> str:
    worst = _worst(chapter, unclear).dropna()
    if worst.empty or direction_in_doubt(chapter.view) or not importance_of(chapter.certainty)[1]:
        return ""
    shown, ends = per_thousand(chapter.findings.frames[0]), sorted(worst, key=abs)
    least, most = shown.limit(ends[0]), shown.limit(ends[-1])
    if least == most:
        return f" At worst, there could be {most} {_per(chapter)}."
    return f" At worst, there could be from {least} to {most} {_per(chapter)}, by treatment."


def in_brief(chapter: Chapter, most: int) -> str:
    """All the findings of one outcome among several, naming at ``most`` so many of each kind."""
    said, frame = [], _rows(chapter)
    for side, own in _differences(chapter):
        each = [f"{row.treatment!s} ({_briefly(chapter, row)})" for row in own.itertuples()]
        said.append(f"{side.capitalize()} with {in_words(each, most + 1)}.")
    undecided = frame[frame["interpretation"].isin([SMALL, UNCLEAR])]
    safe = undecided[undecided["harm_ruled_out"] | (undecided["interpretation"] == SMALL)]
    if len(safe):
        limits = zip(safe["treatment"], _at_most(chapter, safe), safe["certainty"], strict=True)
        each = [f"{name} ({x}{'; ' * bool(x)}{_grade(grade)})" for name, x, grade in limits]
        what = "difference" if direction_in_doubt(chapter.view) else _harm(chapter)
        said.append(f"An important {what} is ruled out for {in_words(each, most + 1)}.")
    unknown = frame[frame["interpretation"] == wording.NOT_ESTIMABLE]
    for words, own in (("Inconclusive", undecided.drop(safe.index)), ("No estimate", unknown)):
        if len(own):
            names = (
                in_words(own["treatment"]) if len(own) <= most else counted(len(own), "treatment")
            )
            said.append(f"{words} for {names}.")
    return " ".join(said)


def _grade(certainty: str) -> str:
    level = next((x for x in CONFIDENCE if certainty.startswith(x)), None)
    if level is None:
        return f"certainty {certainty}"
    return f"{level} certainty{' at best' * certainty.endswith('at best')}"


def _briefly(chapter: Chapter, row: Any) -> str:
    view = chapter.view
    if row.difference:
        size = f"{row.difference} {_per(chapter).replace(' patients', '')}"
    else:
        size = (
            f"{title(view.sm)} "
            f"{wording.with_span(row.estimate, row.lower, row.upper, view.is_ratio)}"
        )
    unimportant = ", less than is important" * row.interpretation.endswith(UNIMPORTANT)
    return f"{size}{unimportant}; {_grade(row.certainty)}"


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
    rated = chapter.findings.rated[row.Index]
    lead = "The trials point" if np.isnan(row.estimate) else "The estimate points"
    if row.events < FEW_EVENTS and chapter.view.registry.kind != "ordered":
        lead = f"From only {counted(round(row.events), 'event')}, {lead.lower()}"
    elif rated.domains["imprecision"].few_events == 2:
        lead = f"From few events in this comparison, {lead.lower()}"
    text = (
        f"{lead} to {side} with {row.treatment} than with {row.reference} "
        f"({_relative(chapter, row)})"
    )
    if row.difference:
        text += f": about {row.difference} {_per(chapter)}"
    if row.interpretation != side:
        text += ", which is less than this report counts as important"
    said = (
        [text]
        if _met_directly(chapter, row.treatment)
        else [text, "No trial compared the two directly"]
    )
    kind = "Certainty" if rated.confidence else "Suggested certainty"
    return ". ".join([*said, f"{kind}: {rated.confidence or row.certainty}."])


def _met_directly(chapter: Chapter, treatment: str) -> bool:
    """Also in a trial that the method could not use."""
    view, source = chapter.view, chapter.view.model.source
    names = view.names_of(source.treatments).tolist()
    return bool(source.adjacency[names.index(treatment), names.index(view.reference_name)])
