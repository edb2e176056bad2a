"""The methods, the items of PRISMA-NMA, and how to repeat the analysis."""

import platform
from collections.abc import Callable, Mapping
from importlib.metadata import version

from netmetabin.analyses.certainty.result import SUGGESTED
from netmetabin.data.account import account_of, of_all
from netmetabin.data.amendments import MadeCorrection
from netmetabin.data.tables import OutcomeLine
from netmetabin.display.document import (
    Bold,
    Bullets,
    Code,
    Document,
    Table,
    Text,
    paragraph,
)
from netmetabin.display.wording import in_words
from netmetabin.errors import Message
from netmetabin.fits.account import account_table, corrections_table
from netmetabin.report import prose
from netmetabin.report.chapter import Chapter, Contents
from netmetabin.report.risk_of_bias import is_rated
from netmetabin.report.trials import funnel_plot, shows_each_trial
from netmetabin.review.sensitivity import RULE, checks_of
from netmetabin.version import __version__


def shared_methods(contents: Contents) -> Document:
    chapters, review = contents.chapters, contents.review
    sentences = [
        "We rated the certainty of each estimate by CINeMA (Nikolakopoulou et al. 2020), with "
        "GRADE's rule for large effects from few events (Zeng et al. 2022), and laid out the "
        "summary of findings after Yepes-Nuñez et al. 2019.",
        "Absolute effects apply each relative effect to a risk under the reference. Unless that "
        "was given, it is the mean of a random effects model of the reference's arms "
        "(Dias et al. 2013d).",
    ]
    if any(each.thresholds for each in chapters):
        sentences.append(
            "We asked how far each direct comparison could move before another treatment had the "
            "best estimate (Phillippo et al. 2018)."
        )
    sentences.append(
        "Sensitivity analyses left out the trials at high risk of bias, changed the model and the "
        "method, and left out the most influential trial, as far as the data allowed. That trial "
        f"was found by refitting without the likeliest candidates. {RULE}"
    )
    if any("missing" in each.view.origin.arguments for each in chapters):
        sentences.append("We varied the assumptions on missing participants (White et al. 2008).")
    if len(chapters) > 1 and chapters[0].view.registry.kind != "competing":
        sentences.append(
            "Outcomes were analysed separately. The Kilim plot follows Seo et al. 2021, and any "
            "Hasse diagram Rücker and Schwarzer 2017."
        )
    blocks: Document = [
        Text([" ".join([*sentences, f"We used netmetabin {__version__}."]), SUGGESTED])
    ]
    if review is None:
        return blocks
    return [
        *blocks,
        Bullets("Outcomes without a result:", _by_reason(review.failures)),
        Bullets("Outcomes that were left out:", _by_reason(review.skipped)),
    ]


def _by_reason(reasons: Mapping[str, str]) -> list[str]:
    names: dict[str, list[str]] = {}
    for name, why in reasons.items():
        names.setdefault(Message(why).finding, []).append(name)
    return [f"{'; '.join(own)}: {why}" for why, own in names.items()]


def methods(chapters: list[Chapter]) -> Document:
    """Outcomes that were analysed alike share a paragraph."""
    alike: dict[str, list[Chapter]] = {}
    for chapter in chapters:
        ranked = bool(chapter.findings.frames[0]["pscore"].notna().any())
        split = chapter.split.method if len(chapter.tested_splits) else None
        text = prose.methods_paragraph(chapter.fit, split, ranked)
        if chapter.outcome.reason:
            text += (
                f" The method was chosen from the data, by fixed rules: {chapter.outcome.reason}"
            )
        alike.setdefault(text, []).append(chapter)

    def lead(own: list[Chapter]) -> str:
        numbers = in_words(str(each.number) for each in own)
        return Bold(f"Outcome{'s' * (len(own) > 1)} {numbers}.") if len(chapters) > 1 else ""

    return [Text([paragraph(lead(own), text)]) for text, own in alike.items()]


def prisma(contents: Contents, places: Mapping[str, str]) -> Document:
    """``places`` has the name of each section by its key."""
    chapters = contents.chapters
    trials, methods, rated = places["trials"], places["methods"], is_rated(chapters)
    outcomes = "Findings, and the chapters"

    def where(holds: Callable[[Chapter], object], place: str, lacking: str) -> str:
        own = [str(each.number) for each in chapters if holds(each)]
        if len(own) == len(chapters):
            return place
        return f"{place}, only for outcome {in_words(own)}" if own else f"Not met: {lacking}"

    def is_network(chapter: Chapter) -> bool:
        return chapter.view.size > 2

    def is_tested(chapter: Chapter) -> bool:
        return chapter.inconsistency.df > 0 or len(chapter.tested_splits) > 0

    def has_checks(chapter: Chapter) -> bool:
        return any(each.variants for each in checks_of(chapter.sensitivity)[1])

    items = {
        "S1, S3, S4 Geometry and structure of the network": where(
            is_network, trials, "there are only two treatments"
        ),
        "13, 14 Summary measures, and methods of analysis": methods,
        "S2, S5 Inconsistency": where(
            is_tested, f"{places['certainty']} and {methods}", "it cannot be tested"
        ),
        "16, 23 Additional analyses": where(
            has_checks, f"{places['sensitivity']} and {methods}", "the data allow none"
        ),
        "19 Risk of bias within studies": trials if rated else "Not met: the trials are not rated",
        "20 Results of individual studies": where(
            shows_each_trial, trials, "there are too many to show"
        ),
        "21 Synthesis of results": outcomes,
        "22 Risk of bias across studies": where(
            lambda x: bool(funnel_plot(x)),
            f"The funnel plot in {trials}",
            "there are too few trials for a funnel plot",
        ),
        (
            "1 to 12, 15, 17, 18: the search, the selection, the description of the studies, and "
            "how bias was assessed"
        ): "For the authors",
        "24 to 27: the discussion and the funding": "For the authors",
    }
    caption = "Which items of PRISMA-NMA (Hutton et al. 2015) this report has, and where."
    return [Table.of({"Item": list(items), "Place": list(items.values())}, caption, labels=2)]


def corrections(chapters: list[Chapter]) -> Document:
    made: dict[MadeCorrection, list[str]] = {}
    for chapter in chapters:
        for each in chapter.view.origin.table.made if chapter.view.origin.table else ():
            made.setdefault(each, []).append(str(chapter.number))
    rows = [
        each._replace(change=f"{each.change} (outcome {in_words(own)})")
        if len(chapters) > 1
        else each
        for each, own in made.items()
    ]
    return [corrections_table(rows, "The reviewers' corrections to the data.")]


def repetition(contents: Contents) -> Document:
    """The one place that speaks of the program: its call, its reading, and all its warnings."""
    packages = [f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "statsmodels")]
    versions = ", ".join(
        [f"netmetabin {__version__}", f"Python {platform.python_version()}", *packages]
    )
    is_review = contents.review and contents.chapters[0].view.registry.kind != "competing"
    how = (
        "These settings, saved as review.toml, repeat the review."
        if is_review
        else "This repeats the fit."
    )
    origins = [each.view.origin for each in contents.chapters]
    accounts = [account_of(x.table, x.arguments) for x in origins if x.table is not None]
    lines = dict.fromkeys(line for origin in origins for line in origin.reading)
    notes = [f"{x.lead}{note}" for x in contents.chapters for note in x.outcome.notes]
    notes += [
        f"{name}. {why}"
        for name, why in (contents.review.failures if contents.review else {}).items()
    ]
    return [
        Text([f"{versions}. {how}"]),
        Code(contents.call),
        account_table(of_all(accounts), "How the data were read."),
        Text([line for line in lines if not isinstance(line, OutcomeLine)], small=True),
        Text(["The program's warnings:", *notes] if notes else [], small=True),
    ]
