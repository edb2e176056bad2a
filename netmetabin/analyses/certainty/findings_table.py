"""The summary of findings as it is shown, with differences that fit the printed risks."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty.result import (
    DOMAINS,
    Cinema,
    Rated,
)
from netmetabin.analyses.certainty.rules import NO, RATINGS
from netmetabin.analyses.tables.baseline import (
    ReferenceRisk,
    open_ended,
)
from netmetabin.display import wording
from netmetabin.display.document import Column, Document, Table, Text
from netmetabin.display.formats import Numbers
from netmetabin.effects.measures import capitalised_title
from netmetabin.errors import counted

CONCERNS = {
    "within_study_bias": "much of the evidence is from studies at risk of bias",
    "reporting_bias": "results may have gone unreported",
    "indirectness": "the studies differ from the review's question",
    "imprecision": "the interval allows different conclusions",
    "heterogeneity": "the effect in a new setting could lead to another conclusion",
    "incoherence": "direct and indirect evidence disagree, or cannot be compared",
}
BORROWED = "the estimate leans on other treatments, which may differ from this one"
FEW_EVENTS = 100  # our figure
FEW = f"The trials of this treatment had fewer than {FEW_EVENTS} events."
GRADE = (
    "{} down for imprecision, by GRADE's rule: the effect is large, but rests on fewer events than "
    "one adequate trial would have."
)


class FindingsParts(NamedTuple):
    frames: list[pd.DataFrame]  # one for each baseline risk
    certainty: Cinema
    notes: list[str]
    rated: list[Rated]
    baselines: list[ReferenceRisk]  # empty if there are no absolute effects


class PerThousand(NamedTuple):
    """As text, for each treatment."""

    base: str
    risks: list[str]
    differences: list[str]  # empty where there is only a limit
    with_limits: list[str]
    digits: int

    def limit(self, difference: float) -> str:
        """With more decimals where it would look like no difference."""
        if not round(1000 * difference, self.digits):
            return wording.more_or_fewer(difference)
        return f"{abs(1000 * difference):,.{self.digits}f} {'fewer' if difference < 0 else 'more'}"


def per_thousand(frame: pd.DataFrame) -> PerThousand:
    """Risks are rounded alike, and each difference is that of the rounded risks."""
    base, risks = 1000 * frame["baseline_risk"].iloc[0], 1000 * frame["risk"].to_numpy()
    digits = 0 if not 0 < base < 9.95 else min(6, max(1, -math.floor(math.log10(base))))
    digits = max(digits, int((risks < 0.95).any()))
    shown = PerThousand("" if np.isnan(base) else f"{base:,.{digits}f}", [], [], [], digits)
    ends = open_ended(frame, "rd_per_1000").T / 1000
    for risk, row, (change, low, high) in zip(risks, frame.itertuples(), ends, strict=True):
        if np.isnan(risk):
            shown.risks.append(_limit(row.risk_lower, row.risk_upper))  # type: ignore[arg-type]
            shown.differences.append("")
            shown.with_limits.append(wording.changes([change], [low], [high])[0])
            continue
        gap = round(risk, digits) - round(base, digits)
        difference = f"{abs(gap):,.{digits}f} {'fewer' if change < 0 else 'more'}"
        limits = map(shown.limit, (min(low, gap / 1000), max(high, gap / 1000)))
        shown.risks.append(f"{risk:,.{digits}f}")
        shown.differences.append(difference)
        shown.with_limits.append(
            difference if np.isnan(low + high) else f"{difference} ({' to '.join(limits)})"
        )
    return shown


def _limit(lower: float, upper: float) -> str:
    if np.isnan(upper):
        return ""
    return (
        f"more than {wording.per_1000(lower)}" if lower else f"less than {wording.per_1000(upper)}"
    )


def findings_table(parts: FindingsParts, caption: str = "", key: str = "") -> Document:
    """The table with its notes. Further baseline risks get a table of their own."""
    frame, ratings = parts.frames[0], parts.certainty
    view = ratings.view
    interval = f"{100 * view.level:g}% {view.effects(ratings.model).interval}"
    marks, footnotes = _footnotes(parts.rated, frame["events"] < FEW_EVENTS)
    effects = partial(wording.with_spans, ratio=view.is_ratio)
    columns: dict[str, Column] = {
        "Treatment": frame["treatment"],
        "Direct evidence": list(map(_direct, frame["k"], frame["patients"])),
        f"{capitalised_title(view.sm)} ({interval})": Numbers.of(
            effects, *(frame[x] for x in ("estimate", "lower", "upper"))
        ),
    }
    shown, what = per_thousand(frame), "Events" if view.sm == "IRR" else "Risk"
    if shown.base:
        columns[f"{what} per 1,000 (reference: {shown.base})"] = shown.risks
        columns[f"Difference per 1,000 ({interval})"] = shown.with_limits
    elif any(shown.risks):
        columns[f"{what} per 1,000"] = shown.risks
    certainty = zip(frame["certainty"], marks, strict=True)
    columns["Certainty"] = [f"{x.capitalize()} {mark}".strip() for x, mark in certainty]
    if frame["rank"].notna().any():
        among = " of those ranked" if frame["rank"].isna().any() else ""
        columns[f"Rank{among} (P-score)"] = [
            "" if np.isnan(x) else f"{rank:.0f} ({x:.2f})"
            for rank, x in zip(frame["rank"], frame["pscore"], strict=True)
        ]
    columns["The interval shows"] = _shows(frame)
    patients = view.arms.n[view.registry.arm].sum()
    size = counted(view.registry.k, "trial")
    size += f", {patients:,.0f} patients" if np.isfinite(patients) else ""
    title = f"Each treatment against {frame['reference'][0]} ({size}; {ratings.model} effects)."
    if parts.baselines and (horizon := parts.baselines[0].horizon):
        title += f" Absolute effects are over {horizon}."
    table = Table.of(columns, caption + title, len(columns))._replace(stacks=True, key=key)
    if (frame["rd_per_1000_lower"] < -1000 * frame["baseline_risk"] - 0.5).any():
        footnotes.append(
            "A limit of fewer events can exceed the reference's risk, which is itself uncertain."
        )
    notes = Text([*footnotes, *parts.notes, ratings.notes[0]], small=True)
    return [table, *_other_risks(parts, caption, interval), notes]


def _other_risks(parts: FindingsParts, caption: str, interval: str) -> list[Table]:
    if len(parts.frames) == 1:
        return []
    header, columns = ["Treatment"], [parts.frames[0]["treatment"].tolist()]
    for frame in parts.frames:
        shown = per_thousand(frame)
        header.append(f"At {shown.base} per 1,000")
        cells = zip(shown.with_limits, frame["interpretation"], strict=True)
        columns.append([f"{change}: {says}" if change else says for change, says in cells])
    title = f"{caption}The difference per 1,000 ({interval}) at each risk under the reference."
    return [Table(header, columns, title, len(header), stacks=True)]


def _shows(frame: pd.DataFrame) -> list[str]:
    return [
        f"{shows.capitalize()}: {why}" if why else shows.capitalize()
        for shows, why in zip(frame["interpretation"], frame["reason"], strict=True)
    ]


def _direct(trials: int, patients: float) -> str:
    if not trials:
        return "Indirect only"
    return counted(trials, "trial") + (
        f", {patients:,.0f} patients" if np.isfinite(patients) else ""
    )


def _footnotes(rated: Sequence[Rated], sparse: Iterable[bool]) -> tuple[list[str], list[str]]:
    """Each row's letters, and what they stand for."""
    letters: dict[str, str] = {}
    marks = []
    for each, few in zip(rated, sparse, strict=True):
        own = [
            f"{RATINGS[judged.level].capitalize()} about {DOMAINS[domain].lower()}: "
            f"{BORROWED if judged.borrowed else CONCERNS[domain]}."
            for domain, judged in each.domains.items()
            if judged.level > NO
        ]
        steps = each.domains["imprecision"].few_events
        own += [GRADE.format("Two steps" if steps == 2 else "One step")] if steps else []
        unrated = [DOMAINS[domain].lower() for domain in each.unrated]
        own += [f"Not rated: {wording.in_words(unrated)}."] if unrated and each.estimable else []
        own += [FEW] if few and each.estimable and not steps else []
        found = [letters.setdefault(text, _letter(len(letters))) for text in own]
        marks.append(f"[{', '.join(sorted(found))}]" if found else "")
    return marks, [f"[{letter}] {text}" for text, letter in letters.items()]


def _letter(number: int) -> str:
    return ascii_lowercase[number % 26] * (1 + number // 26)
