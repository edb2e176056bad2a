"""The appendices: study data, methods, references, PRISMA-NMA items, and the call."""

import platform
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty.given import study_levels
from netmetabin.analyses.certainty.result import has_study_ratings
from netmetabin.analyses.comparison import Comparison
from netmetabin.data.account import account_of
from netmetabin.display.document import Bullets, Code, Column, Document, Table, Text
from netmetabin.fits.account import account_table, corrections_table
from netmetabin.report import prose
from netmetabin.report.chapter import Chapter, Contents
from netmetabin.version import __version__

MOST_ARMS = 2000
PRISMA = {
    "S1 Geometry of the network: methods": "The evidence",
    "13 Summary measures and ranks": "Appendix B",
    "14 Planned methods of analysis": "Appendix B",
    "S2 Assessment of inconsistency": "Appendix B",
    "16, 23 Additional analyses": "Sensitivity analyses",
    "S3 Network structure": "The evidence",
    "S4 Summary of network geometry": "The evidence",
    "20 Results of individual studies": "Appendix A",
    "21 Synthesis of results": "Summary of findings, Estimates, League table",
    "S5 Exploration for inconsistency": "Certainty of the evidence",
    "12, 19 Risk of bias within studies": "The authors' ratings, in Certainty of the evidence",
    "15, 22 Risk of bias across studies": "The authors' rating, in Certainty of the evidence",
    "1 to 11, 17, 18: title, search, selection and description of studies": "For the authors",
    "24 to 27: discussion and funding": "For the authors",
}


def arms_of(chapter: Chapter) -> pd.DataFrame:
    """Every arm that has data, and what was done with it."""
    view, arms = chapter.view, chapter.view.arms
    frame = pd.DataFrame({"studlab": np.array(arms.studies, dtype=object)[arms.study]})
    frame["treat"] = np.array(arms.treatments, dtype=object)[arms.treat]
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
    if has_study_ratings(chapter.certainty):
        levels = study_levels(view, chapter.outcome.judgements.get("rob", "rob"), "rob")
        studies = view.study_names(view.registry.study.searchsorted(np.arange(view.registry.k)))
        words = np.array(["", "low", "moderate", "high"])[levels]
        frame["rob"] = (
            frame["studlab"].map(dict(zip(studies, words.tolist(), strict=True))).fillna("")
        )
    changes = chapter.fit.exclusions
    done = (
        (changes["action"] + ": " + changes["reason"])
        .groupby([changes["studlab"], changes["treat"]])
        .agg(lambda texts: "; ".join(dict.fromkeys(texts)))
    )
    frame["handling"] = [
        done.get(key, "") for key in zip(frame["studlab"], frame["treat"], strict=True)
    ]
    reported = np.isfinite(arms.event) | np.isin(np.arange(len(frame)), view.model.source.arm)
    return frame[reported]


def study_data(chapter: Chapter) -> Document:
    frame, observed = arms_of(chapter), chapter.view.registry.observed
    cells = [name for name in map(str, frame) if name == "event" or name.startswith("in ")]
    if not cells:
        return [_reported(chapter)]
    reported = []
    if observed and (only_effects := frame[cells].isna().all(axis=1)).any():
        reported = [_reported(chapter, set(frame.loc[only_effects, "studlab"]))]
        frame = frame[~only_effects].copy()
    if len(frame) > MOST_ARMS:
        return [
            Text(
                [f"With more than {MOST_ARMS:,} arms, the data are only in the workbook of tables."]
            )
        ]
    size = "time" if "time" in frame else "n"
    counts = frame[cells].map(lambda x: "\N{EN DASH}" if np.isnan(x) else f"{x:g}")
    frame["arm"] = [
        f"{name} {', '.join(own)}/{total:.7g}"
        for name, own, total in zip(frame["treat"], counts.to_numpy(), frame[size], strict=True)
    ]
    if "followup" in frame:
        frame["arm"] += frame["followup"].map(" (follow-up {:g})".format)
    counted = ", ".join(observed.names) if observed and observed.kind == "ordered" else "Events"
    by_study: dict[str, list[Any]] = {}
    for arm in frame.itertuples():
        by_study.setdefault(str(arm.studlab), []).append(arm)
    rows = []
    for study, own in by_study.items():
        handling = own[0].handling
        if any(arm.handling != handling for arm in own):
            each = (f"{arm.treat} {arm.handling}" for arm in own if arm.handling)
            handling = "; ".join(dict.fromkeys(each))
        rows.append(
            (study, "; ".join(arm.arm for arm in own), getattr(own[0], "rob", ""), handling)
        )
    headers = [
        "Trial",
        f"{counted}/{'person-time' if size == 'time' else 'patients'}",
        "Risk of bias",
        "Handling",
    ]
    columns: dict[str, Column] = {
        x: own for x, own in zip(headers, zip(*rows, strict=True), strict=True) if any(own)
    }
    return [Table.of(columns, f"{chapter.lead}The data of each trial.", len(columns)), *reported]


def _reported(chapter: Chapter, studies: set[str] | None = None) -> Table:
    fit = chapter.fit
    own = fit.studlab.isin(set(fit.studlab) if studies is None else studies)
    columns: dict[str, Column] = {
        "Trial": fit.studlab[own].tolist(),
        "Comparison": (fit.treat1 + " vs " + fit.treat2)[own].tolist(),
    }
    columns["Log ratio" if chapter.view.is_ratio else "Effect"] = [f"{x:.4g}" for x in fit.TE[own]]
    columns["Standard error"] = [f"{x:.4g}" for x in fit.seTE[own]]
    return Table.of(columns, f"{chapter.lead}The effects that each trial reported.", labels=2)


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
    if any(each.missing for each in chapters):
        sentences.append("We varied the assumptions on missing participants (White et al. 2008).")
    if len(chapters) > 1 and chapters[0].view.registry.kind != "competing":
        sentences.append(
            "Outcomes were analysed separately. The Kilim plot follows Seo et al. 2021, and any "
            "Hasse diagram Rücker and Schwarzer 2017."
        )
    blocks: Document = [Text([" ".join([*sentences, f"We used netmetabin {__version__}."])])]
    if review is None:
        return blocks
    return [
        *blocks,
        Bullets(
            "Outcomes without a result:",
            [f"{name}: {why}" for name, why in review.failures.items()],
        ),
        Bullets(
            "Outcomes that were left out:",
            [f"{name}: {why}" for name, why in review.skipped.items()],
        ),
    ]


def methods(chapter: Chapter) -> Document:
    others, outcome = chapter.other_methods, chapter.outcome
    paragraph = prose.methods_paragraph(
        chapter.fit,
        chapter.certainty.split.method if len(chapter.tested_splits) else None,
        bool(outcome.findings.to_frame()["pscore"].notna().any()),
        [*others.fits][1:] if isinstance(others, Comparison) else [],
    )
    chosen = (
        [f"The method was chosen from the data, by fixed rules: {outcome.reason}"]
        if outcome.reason
        else []
    )
    return [
        Text([paragraph, *chosen]),
        Text([*chapter.view.origin.reading, *outcome.doubts, *chapter.fit.notes], small=True),
    ]


def reading(chapter: Chapter) -> Document:
    origin = chapter.view.origin
    if origin.table is None:
        return []
    account = account_of(origin.table, origin.arguments)
    return [
        corrections_table(origin.table.made, f"{chapter.lead}Our corrections to the data."),
        account_table(account, f"{chapter.lead}How the data were read."),
    ]


def prisma() -> Document:
    caption = "Where this report has the items of PRISMA-NMA (Hutton et al. 2015)."
    return [Table.of({"Item": list(PRISMA), "Place": list(PRISMA.values())}, caption, labels=2)]


def call(contents: Contents) -> Document:
    packages = [f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "statsmodels")]
    versions = ", ".join(
        [f"netmetabin {__version__}", f"Python {platform.python_version()}", *packages]
    )
    how = (
        "These settings, saved as review.toml, repeat the review."
        if contents.review and contents.chapters[0].view.registry.kind != "competing"
        else "This repeats the fit."
    )
    return [Text([f"{versions}. {how}"]), Code(contents.call)]
