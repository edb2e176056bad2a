"""The evidence: the network, its trials, and how alike they are."""

import numpy as np

from netmetabin.analyses.certainty.transitivity import KEY, transitivity_table
from netmetabin.analyses.graph.netgraph import netgraph
from netmetabin.display.document import Bullets, Column, Document, Table, Text
from netmetabin.errors import counted
from netmetabin.report.chapter import Chapter


def evidence(chapter: Chapter) -> Document:
    fit = chapter.fit
    columns: dict[str, Column] = {"Treatment": fit.trts, "Trials": fit.k_trts}
    events = "Above the lowest category" if chapter.view.registry.kind == "ordered" else "Events"
    for header, values in (("Patients", fit.n_trts), (events, fit.events_trts)):
        if np.isfinite(values).all():
            columns[header] = [f"{x:,.0f}" for x in values]
    graph = chapter.figure(
        lambda figure: netgraph(fit, ax=figure),
        "The network. Larger circles have more patients, a line gives the number of trials that "
        "compared two treatments, and what is dashed was left out.",
    )
    return [
        Text([_geometry(chapter)]),
        *([graph] if fit.n > 2 else []),
        Table.of(columns, f"{chapter.lead}The trials that were analysed, by treatment."),
        *_transitivity(chapter),
    ]


def _geometry(chapter: Chapter) -> str:
    registry = chapter.view.registry
    trials, multi = registry.by_edge(), int((np.bincount(registry.study) > 2).sum())
    if registry.size == 2:
        return "There are two treatments, so all the evidence is direct."
    return (
        f"Of the {registry.size * (registry.size - 1) // 2:,} possible comparisons, trials made "
        f"{len(trials):,} directly, and {(trials == 1).sum() or 'none'} of those in one trial "
        "only. "
        f"{counted(multi, 'trial') if multi else 'No trial'} had more than two arms. The network "
        f"has {'closed loops' if registry.has_loop else 'no closed loop'} of different designs."
    )


def _transitivity(chapter: Chapter) -> Document:
    if (result := chapter.transitivity) is None:
        return []
    caption = f"{chapter.lead}How alike the trials of each comparison are (transitivity)."
    blocks: Document = [
        transitivity_table(result, caption),
        Text([KEY], small=True),
        Bullets("", result.notes),
    ]
    if chapter.outcome.judgements.get("covariates"):
        blocks.append(
            chapter.figure(result.plot, "The trials of each comparison, one dot a trial.")
        )
    return blocks
