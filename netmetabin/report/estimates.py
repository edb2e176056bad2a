"""The estimates: an outcome's forest plot, its league table, and all outcomes side by side."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from netmetabin.analyses.decision.risk_draws import risk_table
from netmetabin.analyses.ranking.direction import direction_in_doubt, sides
from netmetabin.display import wording
from netmetabin.display.document import Column, Document, Figure, Table, Text
from netmetabin.display.strips import Strip, Strips
from netmetabin.effects.measures import capitalised_title, natural, title
from netmetabin.errors import DataError
from netmetabin.fits.view import FitView
from netmetabin.report.chapter import Chapter, Contents
from netmetabin.review.kilim import kilim
from netmetabin.review.outcomes import Outcomes, across_outcomes
from netmetabin.review.poset import KEY, netposet

OUTCOMES_ACROSS = 5  # of a Kilim plot
NAMED_ACROSS = 9  # columns of a league table that have room for their names
MOST_ACROSS = 22  # on a page that lies on its side
LARGEST = 60  # treatments; their league table takes some ten pages


def sides_header(view: FitView) -> str:
    """Over a forest plot."""
    left, right = (side.capitalize() for side in sides(view))
    return f"\N{LEFTWARDS ARROW} {left} | {right} \N{RIGHTWARDS ARROW}"


def forest_plot(chapter: Chapter) -> Document:
    """Of the treatments that have an interval or a limit; none if there is only one."""
    view, model = chapter.view, chapter.outcome.model
    every = view.every_treatment(model)
    shown = np.flatnonzero(~np.isnan(every.TE[1]))
    if len(shown) < 2 and not view.shown.prediction:
        return []
    # A single limit goes to the end on which its effect is unbounded.
    shown = shown[
        np.argsort(np.where(every.is_one_sided, every.TE[1:].sum(axis=0), every.TE[0])[shown])
    ]
    TE = every.TE[:, shown]
    columns: dict[str, Column] = {
        "Treatment": view.names_of(every.codes[shown]),
        sides_header(view): Strips([Strip(*each) for each in TE.T], view.is_ratio),
        f"{capitalised_title(view.sm)} ({chapter.interval})": wording.of_columns(
            natural(view.sm, TE), view.is_ratio
        ),
    }
    if view.shown.prediction:
        ends = np.full((2, len(every.codes)), np.nan)
        ends[:, : view.size - 1] = [x[view.others, view.reference] for x in view.prediction()]
        columns[f"{100 * view.shown.level_predict:g}% prediction interval"] = [
            "" if np.isnan(low) else wording.span(low, high, view.is_ratio)
            for low, high in natural(view.sm, ends[:, shown]).T
        ]
    caption = f"{chapter.lead}Each treatment against {view.reference_name} ({model} effects)."
    return [Table.of(columns, caption, len(columns))]


def risks(chapter: Chapter) -> Document:
    if chapter.risks is None:
        return []
    part = "category" if chapter.view.registry.kind == "ordered" else "cause"
    time = (
        "" if chapter.followup is None else f" after the median follow-up of {chapter.followup:g}"
    )
    lead = f"The risk of each {part}{time}, in a typical trial of {chapter.view.reference_name}. "
    return [risk_table(chapter.risks.to_frame(), chapter.view.level, lead)]


def overview(contents: Contents) -> Document:
    if (review := contents.review) is None or len(contents.chapters) < 2:
        return []
    blocks: Document = [*across_outcomes([x.outcome for x in contents.chapters])]
    if contents.chapters[0].view.registry.kind == "competing":  # their risks have a table
        return blocks
    caption = (
        "The estimated risk of each outcome under each treatment (Kilim plot), with the "
        "reference's risk taken as known. Deeper colour is stronger evidence of a difference, not "
        "a larger one."
    )
    for names in np.array_split(list(review.fits), math.ceil(len(review.fits) / OUTCOMES_ACROSS)):
        blocks.append(Figure(partial(_kilim, review, names.tolist()), caption))
    if any(direction_in_doubt(each.view) for each in contents.chapters):
        return blocks
    try:
        order = netposet(review)
    except DataError:  # too few treatments have every outcome
        return blocks
    if not order.edges:
        return [*blocks, Text(["No treatment ranks at least as high as another on every outcome."])]
    caption = "The order of the ranks over all outcomes (Hasse diagram)."
    return [
        *blocks,
        Figure(lambda figure: order.hasse(ax=figure), caption),
        Text([KEY, *order.notes], small=True),
    ]


def _kilim(review: Outcomes[Any], outcomes: list[str], figure: Any) -> None:
    kilim(review, outcomes=outcomes, ax=figure)


def league(chapter: Chapter) -> Document:
    if chapter.view.size > LARGEST:
        text = (
            f"With more than {LARGEST} treatments, the league table is only in the workbook of "
            "tables."
        )
        return [Text([chapter.lead + text])]
    return list(_panels(chapter)) if chapter.view.size > 2 else []


def _panels(chapter: Chapter) -> Iterator[Table]:
    """The lower triangle. The reference comes first, as in the other tables."""
    view, effects = chapter.view, chapter.view.effects(chapter.outcome.model)
    order = np.append(view.reference, view.others)
    by_number = view.size - 1 > NAMED_ACROSS
    names = [f"{at}. {x}" if by_number else x for at, x in enumerate(view.labels[order], 1)]
    width = math.ceil((view.size - 1) / math.ceil((view.size - 1) / MOST_ACROSS))
    starts = range(0, view.size - 1, width)
    for number, start in enumerate(starts, 1):
        across, columns = range(start, min(start + width, view.size - 1)), [names[start + 1 :]]
        for at in across:
            values = view.contrasts(
                effects, order[at + 1 :], np.full(view.size - at - 1, order[at])
            )
            cells = wording.with_spans(
                values["estimate"], values["lower"], values["upper"], view.is_ratio
            )
            cells = ["\N{EN DASH}" if x == wording.NOT_ESTIMABLE else x for x in cells]
            columns.append([""] * (at - start) + cells)
        part = f", part {number} of {len(starts)}" if len(starts) > 1 else ""
        caption = (
            f"{chapter.lead}League table{part}: the {title(view.sm)} ({chapter.interval}) of the "
            f"row's treatment against the column's ({chapter.outcome.model} effects)."
        )
        caption += " The columns have the numbers of the rows." * by_number
        header = [str(at + 1) if by_number and at else names[at] for at in across]
        yield Table(["", *header], columns, caption, len(columns), dense=True)
