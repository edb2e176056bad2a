"""The order of the report: two pages that stand alone, a chapter an outcome, and a supplement."""

from collections.abc import Callable, Mapping
from functools import partial
from string import ascii_uppercase

from netmetabin.analyses.certainty.findings_table import findings_table
from netmetabin.analyses.certainty.transitivity import KEY
from netmetabin.display.document import (
    Bullets,
    Document,
    Heading,
    Linked,
    Section,
    TableOfContents,
    Text,
    paragraph,
)
from netmetabin.display.plain import as_text
from netmetabin.display.wording import in_words
from netmetabin.errors import Message
from netmetabin.report import (
    appendices,
    borrowing,
    cautions,
    certainty,
    estimates,
    sensitivity,
    summary,
)
from netmetabin.report.chapter import Chapter, Contents
from netmetabin.report.plain_findings import extent, sentences
from netmetabin.report.references import cited
from netmetabin.report.risk_of_bias import risk_of_bias
from netmetabin.report.trials import shows_each_trial, trials
from netmetabin.review.outcomes import earlier_of
from netmetabin.review.sensitivity import changes_table, checks_of
from netmetabin.review.update import update_of, what_is_new

TITLES = {
    "trials": "The trials and their risk of bias",
    "certainty": "Certainty of the evidence",
    "sensitivity": "Sensitivity analyses",
    "together": "All outcomes together",
    "methods": "Methods",
    "references": "References",
    "prisma": "PRISMA-NMA",
    "league-table": "League tables",
    "repetition": "How to repeat the analysis",
}
CROWDED = 12  # treatments, beyond which a chapter has room for fewer sentences


def document(contents: Contents) -> Document:
    chapters = contents.chapters
    every = {each: cautions.cautions_of(each) for each in chapters}
    if len(chapters) == 1:
        opening = summary.of_one_outcome(contents)
    else:
        opening = summary.of_several_outcomes(contents, every)
    blocks: Document = [Section("Findings", "findings"), *opening, TableOfContents()]
    blocks += _what_is_new(contents)
    for chapter in chapters:
        blocks += _chapter(chapter, every)
    if title := borrowing.title(chapters):
        blocks += [Section(title, "borrowing", title), *borrowing.section(chapters)]
    return blocks + _supplement(contents)


def _what_is_new(contents: Contents) -> Document:
    if contents.review is None or (earlier := earlier_of(contents.review)) is None:
        return []
    update = update_of(contents.review, earlier)
    notes = Bullets("", [Message(note).finding for note in update.notes])
    return [Section("What is new", "new"), notes, *what_is_new(update)]


def _chapter(chapter: Chapter, every: Mapping[Chapter, list[cautions.Caution]]) -> Document:
    """The findings of a single outcome stand on the first pages, and are not repeated."""
    title = f"{chapter.number}. {chapter.name}" if len(every) > 1 else "Estimates and their checks"
    blocks: Document = [Section(title, chapter.key(), str(chapter.number))]
    departures = [each.outcome.departure for each in every]
    departure = chapter.outcome.departure
    if departures.count(departure) > 1 and departure:
        is_first = departures.index(departure) == chapter.number - 1
        numbers = [str(at) for at, each in enumerate(departures, 1) if each == departure]
        departure = f"{departure} That holds for outcomes {in_words(numbers)}." if is_first else ""
    each_trial = (
        Linked.of(chapter.ref("trials"), " has each trial.") if shows_each_trial(chapter) else ""
    )
    if len(every) > 1:
        blocks += [
            Text([paragraph(extent(chapter), departure)]),
            Bullets("", list(sentences(chapter, 2 if chapter.view.size > CROWDED else 4))),
            Bullets(summary.CAUTION, cautions.in_detail(chapter, every)),
            *findings_table(chapter.findings, chapter.lead, chapter.key("findings")),
        ]
        departure = ""
    return [
        *blocks,
        Text([paragraph(departure, certainty.agreement(chapter), _unused(chapter), each_trial)]),
        *estimates.forest_plot(chapter),
        *estimates.risks(chapter),
        changes_table(chapter.sensitivity, chapter.lead, chapter.key("sensitivity")),
    ]


def _unused(chapter: Chapter) -> str:
    source, used = chapter.view.model.available, chapter.view.registry
    if source.k == used.k:
        return ""
    return (
        f"The method leaves out {source.k - used.k:,} of {source.k:,} trials for their zero cells."
    )


def _supplement(contents: Contents) -> Document:
    chapters = contents.chapters

    def of_each(part: Callable[[Chapter], Document]) -> Document:
        blocks: Document = []
        for chapter in chapters:
            own = part(chapter)
            blocks += [Heading(f"{chapter.number}. {chapter.name}")] * bool(
                own and len(chapters) > 1
            )
            blocks += own
        return blocks

    transitivity = [KEY] if any(each.transitivity for each in chapters) else []
    parts: dict[str, Document] = {
        "trials": [
            *risk_of_bias(chapters),
            *appendices.corrections(chapters),
            *of_each(partial(trials, chapters)),
        ],
        "certainty": [
            Text(
                [
                    certainty.INTRODUCTION,
                    *(f"In the tables of transitivity: {x}" for x in transitivity),
                ]
            ),
            *of_each(certainty.certainty),
        ],
        "sensitivity": [*of_each(sensitivity.in_figures), *sensitivity.simulation(contents)],
        "together": estimates.overview(contents),
        "methods": [*appendices.methods(chapters), *appendices.shared_methods(contents)],
        "references": [],
        "prisma": [],
        "league-table": [block for chapter in chapters for block in estimates.league(chapter)],
        "repetition": appendices.repetition(contents),
    }
    keys = [key for key, blocks in parts.items() if blocks or key in ("references", "prisma")]
    places = {
        key: f"Supplement {letter}" for key, letter in zip(keys, ascii_uppercase, strict=False)
    }
    parts["prisma"] = appendices.prisma(contents, dict.fromkeys(TITLES, "") | places)
    named = [each.name for chapter in chapters for each in checks_of(chapter.sensitivity)[1]]
    named += [
        x
        for each in chapters
        for own in each.outcome.borrowing.values()
        for x in own.view.method.sources
    ]
    parts["references"] = [
        Text(cited(" ".join([as_text([*parts["methods"], *parts["prisma"]]), *named])))
    ]
    return [
        block
        for key in keys
        for block in (
            Section(f"{places[key]}. {TITLES[key]}", key, places[key], key == "league-table"),
            *parts[key],
        )
    ]
