"""What a reader must bear in mind. Each caution is said once, for all the outcomes that it has."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from netmetabin.analyses.certainty.findings_table import FEW_EVENTS
from netmetabin.analyses.certainty.result import UNCHECKED, doubts_about
from netmetabin.display import wording
from netmetabin.display.document import Linked, Ref, paragraph
from netmetabin.display.wording import in_words
from netmetabin.errors import Message, counted
from netmetabin.fits.cautions import ALPHA
from netmetabin.fits.model import OUTSIDE
from netmetabin.report.chapter import Chapter
from netmetabin.review.sensitivity import checks_of

# What the first pages of a review say in place of the details, which its chapters have.
ON_DATA = "There are doubts about the data, or about the choices made."
ON_METHOD = "The method may not do justice to the data."
FEW = f"The estimates rest on fewer than {FEW_EVENTS} events in all; a few more could change them."
VARYING = (
    "The trials disagree by more than chance. The estimates are averages, and the effect in one "
    "setting may differ from them."
)
DISAGREEING = "Direct and indirect evidence disagree for some comparisons."
SENSITIVE = "Some conclusions change in the sensitivity analyses."


class Caution(NamedTuple):
    kind: str
    details: str = ""  # empty if its kind says it all


def cautions_of(chapter: Chapter) -> list[Caution]:
    """Those that bear most on the conclusions come first."""
    view = chapter.view
    estimation = [x.naming(in_words(view.labels[list(x.treatments)])) for x in view.estimate.notes]
    doubts = *chapter.outcome.doubts, *doubts_about(chapter.certainty), *view.arms.notes
    found = [Caution(ON_METHOD, Message(x).finding) for x in (*view.cautions, *estimation)]
    found += [Caution(ON_METHOD, x) for x in _left_out(chapter)]
    found += [Caution(ON_DATA, Message(x).finding) for x in doubts]
    found += [Caution(FEW)] * bool(view.arms.event[view.registry.arm].sum() < FEW_EVENTS)
    found += [Caution(VARYING)] * bool(chapter.heterogeneity.pval < ALPHA and view.method.random)
    if view.registry.kind == "competing":
        found.append(
            Caution(
                "These are rates among the patients who have had no event yet. The share who end "
                "up with each event also depends on the other causes; see the table of risks."
            )
        )
    return list(dict.fromkeys([*found, *_inconsistency(chapter), *_sensitivity(chapter)]))


def _left_out(chapter: Chapter) -> Iterator[str]:
    view, exclusions = chapter.view, chapter.fit.exclusions
    dropped = exclusions[exclusions["action"] == "dropped"]
    with_data = set(view.names_of(view.model.source.treatments))
    lost = dropped[dropped["treat"].isin(with_data - set(view.trts))]
    if names := sorted(set(lost.loc[lost["reason"] != OUTSIDE, "treat"])):
        yield (
            f"The method cannot use the trials of {in_words(names)}, so they are not in the league "
            "table or the ranks. That is no evidence of safety, or of harm."
        )


def _inconsistency(chapter: Chapter) -> Iterator[Caution]:
    splits, said = chapter.tested_splits, []
    if (test := chapter.inconsistency).pval < ALPHA:
        said.append(
            "Trials of different comparisons disagree with each other "
            f"({wording.p_value(test.pval)})."
        )
    if len(apart := splits[splits["pval"] < ALPHA]):
        names = in_words(apart["treat1"] + " versus " + apart["treat2"], most=4)
        said.append(
            f"Direct and indirect evidence disagree in {len(apart)} of "
            f"{counted(len(splits), 'comparison')} tested: {names}. By chance, one in twenty would."
        )
    if said:
        yield Caution(DISAGREEING, " ".join(said))
    elif UNCHECKED in chapter.certainty.notes:
        yield Caution(f"{UNCHECKED} The indirect comparisons hold only if the trials are alike.")
    elif chapter.view.size > 2 and splits.empty:
        yield Caution(
            "The indirect comparisons cannot be checked against direct ones. They hold only if "
            "the trials are alike."
        )


def _sensitivity(chapter: Chapter) -> Iterator[Caution]:
    causes: dict[str, list[str]] = {}
    for check in checks_of(chapter.sensitivity)[1]:
        causes.setdefault(check.depends_on, []).extend(x.treatment for x in check.changes)
    said = [
        f"on {cause} for {in_words(dict.fromkeys(own), most=4)}"
        for cause, own in causes.items()
        if own
    ]
    if said:
        yield Caution(SENSITIVE, f"The finding depends {'; '.join(said)}.")


def of_one(chapter: Chapter) -> list[str]:
    """For the first pages of a report that has one outcome."""
    return [
        Linked.of(details[:-1], " (", chapter.ref("sensitivity"), ").")
        if kind == SENSITIVE
        else details or kind
        for kind, details in cautions_of(chapter)
    ]


def of_several(every: Mapping[Chapter, list[Caution]]) -> list[str]:
    """For the first pages of a review: each kind, with the chapters that it concerns."""
    kinds: dict[str, dict[int, Ref]] = {}
    for chapter, cautions in every.items():
        for caution in cautions:
            kinds.setdefault(caution.kind, {})[chapter.number] = chapter.ref()

    def where(own: dict[int, Ref]) -> Linked:
        if len(own) == len(every):
            return Linked.of("This holds for every outcome.")
        parts: list[str | Ref] = [part for ref in own.values() for part in (", ", ref)][1:]
        parts[-2:-1] = [" and "] * (len(own) > 1)
        return Linked.of(f"This holds for outcome{'s' * (len(own) > 1)} ", *parts, ".")

    return [paragraph(kind, where(own)) for kind, own in kinds.items()]


def in_detail(chapter: Chapter, every: Mapping[Chapter, list[Caution]]) -> list[str]:
    """For a review's chapter. What several share stands in the first of them."""
    found: list[str] = []
    for caution in every[chapter]:
        if not caution.details or caution.kind == SENSITIVE:  # that one has its table
            continue
        first, *others = (each for each, own in every.items() if caution in own)
        if first is chapter:
            numbers = in_words(str(each.number) for each in others)
            also = (
                f"The same holds for outcome{'s' * (len(others) > 1)} {numbers}." if others else ""
            )
            found.append(paragraph(caution.details, also))
    return found
