"""The trials of an outcome: their network, each one's counts and effect, and their funnel plot."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.bias.funnel import funnel
from netmetabin.analyses.bias.metabias import metabias
from netmetabin.analyses.graph.netgraph import netgraph
from netmetabin.arrays import Floats, Ints
from netmetabin.display import wording
from netmetabin.display.document import Column, Document, Linked, Look, Table, Text
from netmetabin.display.strips import ACCENT, Strip, Strips
from netmetabin.effects.measures import capitalised_title, natural
from netmetabin.effects.tails import critical
from netmetabin.errors import NetmetabinError, counted
from netmetabin.estimators.methods.edges import study_effects
from netmetabin.estimators.methods.iv import InverseVariance
from netmetabin.estimators.two_treatments.twoarm import Tables, corrected_effects
from netmetabin.report.chapter import Chapter
from netmetabin.report.estimates import sides_header

MOST_ARMS = 2000
FOR_FUNNEL = 10  # trials, in comparisons that were made more than once


def trials(chapters: list[Chapter], chapter: Chapter) -> Document:
    return [
        *_network(chapters, chapter),
        *_by_comparison(chapter),
        *_other_counts(chapter),
        *funnel_plot(chapter),
    ]


def _as_drawn(chapter: Chapter) -> list[object]:
    """All that the graph of a network shows."""
    view, source = chapter.view, chapter.view.model.source
    patients = np.bincount(source.treat, np.nan_to_num(source.exposure))
    counts = source.adjacency, view.registry.adjacency > 0, patients
    return [view.trts, *(x.tolist() for x in (view.names_of(source.treatments), *counts))]


def _network(chapters: list[Chapter], chapter: Chapter) -> Document:
    fit, registry = chapter.fit, chapter.view.registry
    if registry.size == 2:
        return []
    made, multi = registry.by_edge(), int((np.bincount(registry.study) > 2).sum())
    geometry = (
        f"Of the {registry.size * (registry.size - 1) // 2:,} possible comparisons, trials made "
        f"{len(made):,} directly, and {(made == 1).sum() or 'none'} of those in one trial only. "
        f"{counted(multi, 'trial') if multi else 'No trial'} had more than two arms. The network "
        f"has {'closed loops' if registry.has_loop else 'no closed loop'} of different designs."
    )
    first = next(each for each in chapters if _as_drawn(each) == _as_drawn(chapter))
    if first is not chapter:
        return [Text([Linked.of(f"{geometry} Its graph is that of ", first.ref("network"), ".")])]
    caption = (
        "The network. Larger circles have more patients, a line gives the number of trials that "
        "compared two treatments, and what is dashed was left out."
    )
    graph = chapter.figure(lambda figure: netgraph(fit, ax=figure), caption)
    return [Text([geometry]), graph._replace(key=chapter.key("network"))]


def shows_each_trial(chapter: Chapter) -> bool:
    return len(chapter.view.model.source.arm) <= MOST_ARMS


def _own_effects(chapter: Chapter) -> Floats:
    """(3, pairs) of all the trials, also those that the method left out."""
    view, source = chapter.view, chapter.view.model.source
    if source.reported:
        y, v = study_effects(InverseVariance(), source)
    else:
        y, v = corrected_effects(
            Tables.of(source, *source.pairs), view.sm, 0.5, view.sm in ("RD", "ASD")
        )
    return y + critical(view.level) * np.sqrt(v) * np.array([[0], [-1], [1]])


def _counts(chapter: Chapter, arms: Ints) -> list[str]:
    source = chapter.view.model.source
    pairs = zip(source.event[arms], source.exposure[arms], strict=True)
    return ["" if np.isnan(a + n) else f"{a:,.6g}/{n:,.7g}" for a, n in pairs]


def _by_comparison(chapter: Chapter) -> Document:
    """Comparisons with the reference come first, and have it second."""
    if not shows_each_trial(chapter):
        return [
            Text(
                [
                    f"With more than {MOST_ARMS:,} arms, the trials are only in the workbook of "
                    "tables."
                ]
            )
        ]
    view, source = chapter.view, chapter.view.model.source
    names, effects = view.names_of(source.treatments).tolist(), _own_effects(chapter)
    reference, rows, looks = (
        names.index(view.reference_name),
        list[Any](),
        dict[tuple[int, int], Look](),
    )
    edges = zip(*source.edges, source.pairs_by_edge(), strict=True)
    for a, b, own in sorted(edges, key=lambda edge: reference not in edge[:2]):
        (first, second), TE = (side[own] for side in source.pairs), effects[:, own]
        if a == reference:
            a, b, first, second, TE = b, a, second, first, -TE[[0, 2, 1]]
        looks[len(rows), 0] = "heading"
        rows.append((f"{names[a]} versus {names[b]}", "", "", Strip()))
        studies = [view.arms.studies[code] for code in view.arms.study[source.arm[first]]]
        rows += zip(
            studies, _counts(chapter, first), _counts(chapter, second), map(Strip, *TE), strict=True
        )
        if len(own) > 1 and (pooled := _direct(chapter, names[a], names[b])):
            looks |= dict.fromkeys([(len(rows), 0), (len(rows), -1)], "bold")
            rows.append(("These trials pooled", "", "", pooled))
    labels, firsts, seconds, strips = zip(*rows, strict=True)
    columns: dict[str, Column] = {"Trial": labels}
    if any(firsts):
        unit = "patients" if source.time is None else "time"
        columns |= {f"First: events / {unit}": firsts, f"Second: events / {unit}": seconds}
    columns[sides_header(view)] = Strips(strips, view.is_ratio)
    numbers = natural(view.sm, np.array([each[:3] for each in strips])).T
    columns[f"{capitalised_title(view.sm)} ({100 * view.level:g}% CI)"] = wording.of_columns(
        numbers, view.is_ratio
    )
    looks = {(row, at % len(columns)): look for (row, at), look in looks.items()}
    caption = f"{chapter.lead}Each trial, by comparison: the first treatment against the second."
    table = Table.of(columns, caption, len(columns))._replace(
        looks=looks, key=chapter.key("trials")
    )
    notes = view.described_changes()
    if not source.reported and view.sm != "ASD" and Tables.of(source, *source.pairs).zero.any():
        notes.insert(0, "To show a single trial that has a zero cell, 0.5 is added to its cells.")
    return [table, Text(notes, small=True)]


def _direct(chapter: Chapter, first: str, second: str) -> Strip | None:
    """By the method and the model of the network."""
    view, names = chapter.view, chapter.view.labels.tolist()
    if first not in names or second not in names:
        return None
    cell, direct = (
        (np.array([names.index(first)]), np.array([names.index(second)])),
        view.direct(chapter.outcome.model),
    )
    lower, upper = direct.limits(*cell, view.level)
    return (
        None if np.isnan(lower[0]) else Strip(direct.TE[cell][0], lower[0], upper[0], pooled=True)
    )


def arms_of(chapter: Chapter) -> pd.DataFrame:
    """Every arm that has data, and what was done with it."""
    view, arms = chapter.view, chapter.view.arms
    frame = pd.DataFrame({"studlab": np.array(arms.studies, dtype=object)[arms.study]})
    frame["treat"] = view.names_of(arms.treat)
    counts = {"event": arms.event, "n": arms.n, "time": arms.time}
    if observed := view.registry.observed:  # it has repeated arms apart
        counts["n" if arms.time is None else "time"] = observed.size
        counts["event"] = observed.counts[:, observed.cause]
        if observed.kind == "ordered":
            counts = {
                f"in {x}": own for x, own in zip(observed.names, observed.counts.T, strict=True)
            }
            counts["n"] = observed.size
        if "followup" in view.origin.arguments:
            counts["followup"] = np.where(np.isnan(arms.event), np.nan, observed.followup)
    frame = frame.assign(
        **{name: x for name, x in counts.items() if x is not None and np.isfinite(x).any()}
    )
    changes = chapter.fit.exclusions
    done: dict[tuple[str, str], dict[str, None]] = {}
    for study, treat, action, reason in changes[
        ["studlab", "treat", "action", "reason"]
    ].to_numpy():
        done.setdefault((study, treat), {})[f"{action}: {reason}"] = None
    keys = zip(frame["studlab"], frame["treat"], strict=True)
    frame["handling"] = ["; ".join(done.get(key, ())) for key in keys]
    reported = np.isfinite(arms.event) | np.isin(np.arange(len(frame)), view.model.source.arm)
    return frame[reported]


def _other_counts(chapter: Chapter) -> Document:
    """Categories, follow-up and repeated arms, which the forest plot does not show."""
    if chapter.view.registry.observed is None or not shows_each_trial(chapter):
        return []
    frame = arms_of(chapter).drop(columns="handling")
    frame = frame[frame.drop(columns=["studlab", "treat"]).notna().any(axis=1)]
    headers = {"studlab": "Trial", "treat": "Treatment", "event": "Events", "n": "Patients"}
    headers |= {"time": "Person-time", "followup": "Follow-up"}
    columns: dict[str, Column] = {
        headers.get(str(name), f"I{str(name)[1:]}"): [
            x if isinstance(x, str) else "\N{EN DASH}" if np.isnan(x) else f"{x:,.7g}"
            for x in values
        ]
        for name, values in frame.items()
    }
    return [Table.of(columns, f"{chapter.lead}The data of each arm.", labels=2)]


def has_funnel(chapter: Chapter) -> bool:
    """A comparison that was made once lies on the funnel's axis, and shows nothing."""
    registry = chapter.view.registry
    repeated = [own for own in registry.pairs_by_edge() if len(own) > 1]
    studies = {x for own in repeated for x in registry.study[registry.pairs[0][own]]}
    return len(studies) >= FOR_FUNNEL and chapter.view.registry.kind != "ordered"


def funnel_plot(chapter: Chapter) -> Document:
    if not has_funnel(chapter):
        return []
    try:
        test = metabias(chapter.fit, k_min=0)
    except NetmetabinError:
        return []
    if test.points.dropna().empty:
        return []
    caption = (
        "Funnel plot. Each trial's effect is centred on that of its comparison, and the less "
        "studied treatment comes first. Asymmetry can mean that small trials went unreported."
    )
    caption += (
        "" if np.isnan(test.pval) else f" A test of asymmetry gives {wording.p_value(test.pval)}."
    )
    return [chapter.figure(partial(_funnel, chapter), caption)]


def _funnel(chapter: Chapter, figure: Any) -> None:
    figure.set_size_inches(6, 2.9)
    panel = figure.add_axes((0.11, 0.17, 0.86, 0.8))
    funnel(
        chapter.fit,
        ax=panel,
        method_bias=False,
        legend=False,
        title="",
        col=ACCENT,
        pch=19,
        cex=0.8,
    )
