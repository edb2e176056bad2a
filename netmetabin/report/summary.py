"""The first two pages, which stand alone: the findings, their cautions, and one table."""

from collections.abc import Mapping

import numpy as np

from netmetabin.analyses.certainty.findings_table import findings_table, per_thousand
from netmetabin.analyses.certainty.rules import CONFIDENCE
from netmetabin.analyses.ranking.direction import sides
from netmetabin.display import wording
from netmetabin.display.document import (
    Bold,
    Bullets,
    Document,
    Linked,
    Look,
    Ref,
    Table,
    Text,
    paragraph,
)
from netmetabin.errors import counted
from netmetabin.report import cautions
from netmetabin.report.chapter import Chapter, Contents
from netmetabin.report.plain_findings import extent, in_brief, sentences, size_of
from netmetabin.review.outcomes import treatments_of

NAMED = 6  # treatments with a sentence of their own, in each direction
MOST_CELLS, MOST_ACROSS, IN_FULL = 22, 10, 4  # rows, columns, and columns that have room for limits
CERTAINTY = (
    "Certainty runs from high to very low, and says how likely it is that the truth lies near an "
    'estimate. "At best" means that something is not yet rated, and could lower it. An '
    "inconclusive "
    "result is no evidence that there is no difference."
)
CAUTION = "Read this with caution:"


def of_one_outcome(contents: Contents) -> Document:
    [chapter] = contents.chapters
    where = Linked.of(chapter.ref("findings"), " has the figures.")
    return [
        Text(
            [
                paragraph(
                    f"The outcome is {chapter.name}." if chapter.lead else "",
                    extent(chapter),
                    where,
                    _important(contents),
                    _scope(contents),
                )
            ]
        ),
        Bullets("", list(sentences(chapter, NAMED if chapter.view.size < 15 else NAMED // 2))),
        Bullets(CAUTION, cautions.of_one(chapter)),
        _failures(contents),
        *findings_table(chapter.findings, chapter.lead, chapter.key("findings")),
        Text([CERTAINTY], small=True),
    ]


def of_several_outcomes(
    contents: Contents, every: Mapping[Chapter, list[cautions.Caution]]
) -> Document:
    chapters = contents.chapters
    references = list(dict.fromkeys(each.view.reference_name for each in chapters))
    against = references[0] if len(references) == 1 else "the reference that is named"
    opening = paragraph(
        f"This report covers {counted(len(chapters), 'outcome')}.",
        Linked.of(
            f"Each treatment is compared with {against}; ", Ref("across"), " has the figures."
        ),
        "With many comparisons, some will show a difference by chance.",
        _important(contents),
        _scope(contents),
    )

    def finding(chapter: Chapter) -> str:
        about = ", ".join(size_of(chapter))
        about += f"; against {chapter.view.reference_name}" if len(references) > 1 else ""
        lead = Bold(f"{chapter.number}. {chapter.name}")
        return Linked.of(lead, f" ({about}). ", in_brief(chapter, max(1, 12 // len(chapters))))

    return [
        Text([opening]),
        *(Text([finding(each)]) for each in chapters),
        Bullets(CAUTION, cautions.of_several(every)),
        _failures(contents),
        *_across(chapters, against),
    ]


def _important(contents: Contents) -> str:
    said = {each.certainty.notes[0] for each in contents.chapters}
    return said.pop() if len(said) == 1 else "Each chapter says what counts as important."


def _scope(contents: Contents) -> str:
    if contents.review is None or not (skipped := contents.review.skipped):
        return ""
    others = counted(len(skipped), "further outcome")
    return Linked.of(f"The data have {others}, which it leaves out (", Ref("methods"), ").")


def _failures(contents: Contents) -> Bullets:
    """Their reasons can be long, and stand with the methods."""
    names = wording.in_words(contents.review.failures) if contents.review else ""
    said = Linked.of(
        f"No result could be had for {names}. The reasons are in ", Ref("methods"), "."
    )
    return Bullets("", [said] if names else [])


def _cells(chapter: Chapter, in_full: bool) -> dict[str, tuple[str, bool]]:
    """For each treatment: the text, and whether its interval shows a difference."""
    frame, view = chapter.findings.frames[0], chapter.view
    shown, found = per_thousand(frame), {}
    for row, short, full in zip(
        frame.to_dict("records"), shown.differences, shown.with_limits, strict=True
    ):
        effect = (short or full) if not in_full else full
        if not effect and row["interpretation"] != wording.NOT_ESTIMABLE:
            ends = (row["lower"], row["upper"]) if in_full or np.isnan(row["estimate"]) else None
            number = (
                wording.with_span(row["estimate"], *ends, view.is_ratio)
                if ends
                else wording.effect(row["estimate"], view.is_ratio)
            )
            effect = f"{view.sm} {number}"
        grade = next((x for x in CONFIDENCE if row["certainty"].startswith(x)), "unrated")
        grade += "*" * row["certainty"].endswith("at best")
        text = f"{effect}; {grade}" if effect else "no estimate"
        found[row["treatment"]] = text, row["interpretation"].startswith(sides(view))
    found[view.reference_name] = f"risk {shown.base}" if shown.base else "reference", False
    return found


def _across(chapters: list[Chapter], against: str) -> Document:
    """Whichever are fewer, treatments or outcomes, go across."""
    names = treatments_of([each.outcome for each in chapters])
    turned = len(names) < len(chapters)
    most = MOST_ACROSS if turned else MOST_CELLS
    trials = {name: sum(x.fit.k_trts.get(name, 0) for x in chapters) for name in names}
    references = {each.view.reference_name for each in chapters}
    kept = sorted(names, key=lambda name: (name not in references, -trials[name]))[:most]
    kept = sorted(kept, key=lambda name: (name not in references, names.index(name)))
    shown = chapters if turned else chapters[:MOST_ACROSS]
    in_full = (len(kept) if turned else len(shown)) <= IN_FULL
    cells = [_cells(each, in_full) for each in shown]
    grid = [[own.get(name, ("", False)) for name in kept] for own in cells]  # a list an outcome
    outcomes = [
        f"{x.number}. {x.name}" if turned or in_full else f"Outcome {x.number}" for x in shown
    ]
    if turned:
        grid = [list(column) for column in zip(*grid, strict=True)]
    header, first = (["Outcome", *kept], outcomes) if turned else (["Treatment", *outcomes], kept)
    looks: dict[tuple[int, int], Look] = {
        (row, at): "bold"
        for at, column in enumerate(grid, 1)
        for row, cell in enumerate(column)
        if cell[1]
    }
    limits = f" ({chapters[0].interval})" if in_full else ""
    caption = f"Events per 1,000 patients against {against}{limits}, and the certainty of each."
    columns = [first, *([text for text, _ in column] for column in grid)]
    notes = [
        "Bold: the interval shows a difference. An empty cell has no data. * At best.",
        CERTAINTY,
    ]
    if len(kept) < len(names) or len(shown) < len(chapters):
        notes[0] += " The other treatments and outcomes are in the chapters."
    table = Table(header, columns, caption, len(header), stacks=True, key="across", looks=looks)
    return [table, Text([" ".join(notes)], small=True)]
