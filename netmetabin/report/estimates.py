"""The estimates: forest plots, league tables, and all outcomes side by side."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, cast

import numpy as np

from netmetabin.analyses.decision.risk_draws import risk_table
from netmetabin.analyses.forest import forest
from netmetabin.analyses.ranking.direction import direction_in_doubt, sides
from netmetabin.display import wording
from netmetabin.display.document import Document, Figure, Heading, Table, Text
from netmetabin.display.formats import Numbers
from netmetabin.display.plots.forest import ForestStyle
from netmetabin.effects.measures import capitalised_title, natural, title
from netmetabin.errors import DataError
from netmetabin.options import ModelName
from netmetabin.report.chapter import Chapter, Contents
from netmetabin.review.kilim import kilim
from netmetabin.review.outcomes import Outcomes, across_outcomes
from netmetabin.review.poset import KEY, netposet

PANEL = 5  # columns of a league table that fit on A4
LARGEST = 60  # treatments; their league table takes some ten pages
LONGEST = 24  # letters of a name on the diagonal


def overview(contents: Contents) -> Document:
    if (review := contents.review) is None or len(contents.chapters) < 2:
        return []
    caption = (
        "The estimated risk of each outcome under each treatment (Kilim plot). Deeper colour is "
        "stronger evidence of a difference from the reference, not a larger difference."
    )
    blocks: Document = [
        Heading("All outcomes"),
        *across_outcomes([x.outcome for x in contents.chapters]),
    ]
    if contents.chapters[0].view.registry.kind == "competing":  # the table of risks follows
        return blocks
    for names in np.array_split(list(review.fits), math.ceil(len(review.fits) / PANEL)):
        blocks.append(Figure(partial(_kilim, review, names.tolist()), caption))
    if any(direction_in_doubt(each.view) for each in contents.chapters):
        return blocks
    try:
        order = netposet(review)
    except DataError:  # too few treatments have every outcome
        return blocks
    diagram = Figure(
        lambda figure: order.hasse(ax=figure),
        "The order of the ranks over all outcomes (Hasse diagram).",
    )
    return [*blocks, diagram, Text([KEY, *order.notes], small=True)]


def _kilim(review: Outcomes[Any], outcomes: list[str], figure: Any) -> None:
    kilim(review, outcomes=outcomes, ax=figure)


def estimates(chapter: Chapter) -> Document:
    view, model = chapter.view, cast(ModelName, chapter.outcome.model)
    left, right = (side.capitalize() for side in sides(view))
    caption = (
        f"{capitalised_title(view.sm)} with {chapter.interval}, {view.direction} ({model} effects)."
    )
    style: ForestStyle = {"title": "", "label_left": left, "label_right": right}
    plot = chapter.figure(
        lambda figure: forest(chapter.fit, pooled=model, **style | {"ax": figure}), caption
    )
    return [plot, *_both_models(chapter), *_risks(chapter)]


def _risks(chapter: Chapter) -> Document:
    if chapter.risks is None:
        return []
    part = "category" if chapter.view.registry.kind == "ordered" else "cause"
    time = (
        "" if chapter.followup is None else f" after the median follow-up of {chapter.followup:g}"
    )
    lead = f"The risk of each {part}{time}, in a typical trial of {chapter.view.reference_name}. "
    return [risk_table(chapter.risks.to_frame(), chapter.view.level, lead)]


def _both_models(chapter: Chapter) -> Document:
    """The summary of findings has one model, and no predictions."""
    view = chapter.view
    if len(view.models) == 1 and not view.shown.prediction:
        return []
    cell, as_text = (
        (view.others, np.full(view.size - 1, view.reference)),
        partial(wording.with_spans, ratio=view.is_ratio),
    )
    columns: dict[str, Any] = {"Treatment": view.labels[view.others]}
    for name in view.models:
        values = view.contrasts(view.effects(name), *cell)
        columns[f"{name.capitalize()} effects"] = Numbers.of(
            as_text, *(values[x] for x in ("estimate", "lower", "upper"))
        )
    if view.shown.prediction:
        ends = zip(*(natural(view.sm, x[cell]) for x in view.prediction()), strict=True)
        columns[f"{100 * view.shown.level_predict:g}% prediction interval"] = [
            "" if np.isnan(low) else wording.span(low, high, view.is_ratio) for low, high in ends
        ]
    caption = (
        f"{chapter.lead}{capitalised_title(view.sm)} ({chapter.interval}) against "
        f"{view.reference_name}."
    )
    return [Table.of(columns, caption, labels=len(columns))]


def league(chapter: Chapter) -> Document:
    if chapter.view.size > LARGEST:
        return [
            Text(
                [
                    f"With more than {LARGEST} treatments, the league table is only in the "
                    "workbook of tables."
                ]
            )
        ]
    return list(_panels(chapter))


def _panels(chapter: Chapter) -> Iterator[Table]:
    """The lower triangle, cut into panels. The reference comes first, as in the other tables."""
    view, effects = chapter.view, chapter.view.effects(chapter.outcome.model)
    order = np.array([view.reference, *view.others])
    width = math.ceil((view.size - 1) / math.ceil((view.size - 1) / PANEL))
    starts = range(0, view.size - 1, width)
    for number, start in enumerate(starts, 1):
        rows, across = order[start:], order[start : min(start + width, view.size - 1)]
        columns = []
        for at, column in enumerate(across):
            values = view.contrasts(effects, rows[at + 1 :], np.full(len(rows) - at - 1, column))
            as_text = partial(_cells, view.is_ratio, at, view.labels[column])
            columns.append(
                Numbers.of(as_text, *(values[x] for x in ("estimate", "lower", "upper")))
            )
        part = f", part {number} of {len(starts)}" if len(starts) > 1 else ""
        caption = (
            f"{chapter.lead}League table{part}: the {title(view.sm)} ({chapter.interval}) of the "
            f"row's treatment against the column's ({chapter.outcome.model} effects)."
        )
        diagonal = {(at, at + 1) for at in range(len(across))}
        yield Table(
            ["", *view.labels[across]], [view.labels[rows], *columns], caption, PANEL + 1, diagonal
        )


def _cells(
    ratio: bool,
    above: int,
    name: str,
    estimate: list[float],
    lower: list[float],
    upper: list[float],
) -> list[str]:
    diagonal = name if len(name) <= LONGEST else "\N{EM DASH}"
    return [*[""] * above, diagonal, *wording.with_spans(estimate, lower, upper, ratio)]
