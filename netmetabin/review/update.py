"""What has changed between two versions of a review, and which trials brought that about."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty.findings import parts_of_findings
from netmetabin.analyses.conclusions import against_the_reference
from netmetabin.display import wording
from netmetabin.display.document import Bullets, Document, Heading, Look, Table, Text
from netmetabin.effects.measures import title
from netmetabin.errors import Message, counted
from netmetabin.fits.result import Result
from netmetabin.review.outcome import Outcome
from netmetabin.review.outcomes import LIMITS, Outcomes, outcomes_of, settings_of

Record = dict[str, str]  # of one trial: each treatment's counts, and its risk of bias
RISK = ("not rated", "low", "moderate", "high")
NAMED = 3  # trials that are held responsible
OF_TRIALS = ["outcome", "study", "change", "details"]
COMPARED = [*LIMITS, "certainty", "conclusion"]
OF_FINDINGS = [
    *["outcome", "treatment", "reference"],
    *(f"{name}_{when}" for name in COMPARED for when in ("before", "now")),
    *["changed", "responsible"],
]
LOOKS = "Each update is one more look at the same question, so a finding can come and go by chance."
SAME_FILE = Message(
    "Both versions read one file, so any trials that were added or corrected in it are in both.",
    "Keep a copy of the earlier data, and name that in the earlier settings.",
)


class _OfOutcome(NamedTuple):
    name: str
    trials: pd.DataFrame
    findings: pd.DataFrame
    choices: list[str]
    is_ratio: bool
    measure: str


@dataclass(frozen=True, repr=False, eq=False)
class Update(Result):
    """What `Review.changes` returns."""

    _outcomes: list[_OfOutcome]
    notes: list[str]  #: Outcomes that came or went, changed choices, and any doubts.

    @property
    def trials(self) -> pd.DataFrame:
        """Each ``study`` of an ``outcome`` that was added, removed, corrected or renamed."""
        return _stacked([each.trials for each in self._outcomes], OF_TRIALS)

    def to_frame(self) -> pd.DataFrame:
        """One row for each ``outcome`` and ``treatment``, against the reference.

        The estimate, its limits, the ``certainty`` and the ``conclusion`` each come with
        ``_before`` and ``_now``. ``changed`` names the most important of them that differs, and
        ``responsible`` the trials that moved the interval most.
        """
        return _stacked([each.findings for each in self._outcomes], OF_FINDINGS)

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {"findings": self.to_frame(), "trials": self.trials}

    def _document(self) -> Document:
        return [Heading("What is new"), *what_is_new(self), Bullets("Notes:", self.notes)]


def _stacked(frames: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    rows = [row for frame in frames for row in frame.to_dict("records")]
    return pd.DataFrame(rows, columns=columns)


def update_of(review: Outcomes[Any], earlier: Outcomes[Any]) -> Update:
    now, before = ({x.name: x for x in outcomes_of(each)} for each in (review, earlier))
    if len(now) == len(before) == 1:  # the only outcome is the same, whatever its column is called
        before = dict(zip(now, before.values(), strict=True))
    found = [_compared(now[name], before[name]) for name in now if name in before]
    notes: list[str] = [f"{each.name}: {text}" for each in found for text in each.choices]
    for lead, own, other in (("New outcomes", now, before), ("No longer analysed", before, now)):
        names = wording.in_words(name for name in own if name not in other)
        notes += [f"{lead}: {names}."] if names else []
    data = [settings_of(each)["data"] for each in (review, earlier)]
    if isinstance(data[0], Path) and isinstance(data[1], Path) and data[0] == data[1]:
        notes += [] if any(len(each.trials) for each in found) else [SAME_FILE]
    return Update(found, notes)


def _compared(now: Outcome[Any], before: Outcome[Any]) -> _OfOutcome:
    rows = [(now.name, *each) for each in _trials(_records(now), _records(before))]
    trials, view = pd.DataFrame(rows, columns=OF_TRIALS), now.view
    findings = pd.DataFrame(columns=OF_FINDINGS)
    if (view.sm, view.reference_name) == (before.view.sm, before.view.reference_name):
        findings = _findings(now, before, trials)
    return _OfOutcome(
        now.name, trials, findings, list(_choices(now, before)), view.is_ratio, title(view.sm)
    )


def _records(outcome: Outcome[Any]) -> dict[str, Record]:
    view, found = outcome.view, dict[str, Record]()
    arms, source = view.arms, view.model.source
    for at, arm in enumerate(source.arm):
        counts = f"{source.event[at]:g}/{source.exposure[at]:g}"
        if source.reported and np.isnan(source.event[at]):
            first = source.arm[source.study.searchsorted(source.study[at])]
            counts = f"effect {source.reported.level[arm] - source.reported.level[first]:.4g}"
        found.setdefault(arms.studies[arms.study[arm]], {})[arms.treatments[arms.treat[arm]]] = (
            counts
        )
    return found


def _ratings(outcome: Outcome[Any]) -> dict[str, str]:
    view, levels = outcome.view, outcome.risk_of_bias
    studies = view.study_names(view.registry.study.searchsorted(np.arange(view.registry.k)))
    return {} if levels is None else {x: RISK[y] for x, y in zip(studies, levels, strict=True)}


def _in_words(record: Record) -> str:
    return ", ".join(f"{name} {counts}" for name, counts in record.items())


def _trials(now: dict[str, Record], before: dict[str, Record]) -> Iterator[tuple[str, str, str]]:
    gone = {name: own for name, own in before.items() if name not in now}
    for name, own in now.items():
        if name not in before:
            if was := next((x for x, same in gone.items() if same == own), None):
                del gone[was]
            yield (name, "renamed", f"was {was}") if was else (name, "added", _in_words(own))
        elif own != (old := before[name]):
            differing = (x for x in {**old, **own} if old.get(x) != own.get(x))
            each = (f"{x} from {old.get(x, 'no arm')} to {own.get(x, 'no arm')}" for x in differing)
            yield name, "corrected", "; ".join(each)
    yield from ((name, "removed", _in_words(own)) for name, own in gone.items())


def _choices(now: Outcome[Any], before: Outcome[Any]) -> Iterator[str]:
    """Whatever else can change a finding."""

    def made(outcome: Outcome[Any]) -> dict[str, str]:
        view = outcome.view
        return {
            "The measure": f"the {title(view.sm)}",
            "The reference": view.reference_name,
            "The method": f"{view.method_title}, {outcome.model} effects",
            "The level of the intervals": f"{view.level:g}",
            "Small values being": view.shown.small_values,
            "The important effect": str(outcome.judgements.get("important", "the default")),
            "The baseline risk": wording.in_words(map(str, outcome.baseline_risks)),
        }

    old, new = made(before), made(now)
    for name in (name for name in new if new[name] != old[name]):
        apart = " The estimates cannot be compared." * (name in ("The measure", "The reference"))
        yield f"{name} changed from {old[name]} to {new[name]}.{apart}"
    was, rated = _ratings(before), _ratings(now)
    each = [f"{x} ({was[x]} to {rated[x]})" for x in rated if was.get(x, rated[x]) != rated[x]]
    if each:
        yield f"The risk of bias was rated anew for {wording.in_words(each)}."


def _stated(outcome: Outcome[Any]) -> pd.DataFrame:
    frame = parts_of_findings(outcome.findings).frames[0].set_index("treatment")
    only_that = frame["harm_ruled_out"] & (frame["interpretation"] == "inconclusive")
    ending = np.where(only_that, ", but an important harm is ruled out", "")
    return frame.assign(conclusion=frame["interpretation"] + ending)[COMPARED]


def _findings(now: Outcome[Any], before: Outcome[Any], trials: pd.DataFrame) -> pd.DataFrame:
    frame = _stated(before).add_suffix("_before").join(_stated(now).add_suffix("_now"), how="outer")
    for when in ("before", "now"):
        frame = frame.fillna({f"conclusion_{when}": "no data", f"certainty_{when}": ""})
    old, new = (frame[[f"{x}_{when}" for x in LIMITS]].to_numpy() for when in ("before", "now"))
    differs = [frame[f"{x}_before"] != frame[f"{x}_now"] for x in ("conclusion", "certainty")]
    moved = ~np.isclose(old, new, rtol=1e-6, equal_nan=True).all(axis=1)
    frame["changed"] = np.select([*differs, moved], ["conclusion", "certainty", "estimate"], "")
    studies = trials.loc[trials["change"] != "renamed", "study"].tolist()
    pulls = pd.DataFrame({x: _pull(now, before, x, frame.index) for x in studies}, frame.index)
    frame["responsible"] = [
        "; ".join(own[(own > 1e-4) & (own >= own.max() / 2)].nlargest(NAMED).index)
        if changed
        else ""
        for changed, (_, own) in zip(frame["changed"], pulls.astype(float).iterrows(), strict=True)
    ]
    return frame.reset_index().assign(outcome=now.name, reference=now.view.reference_name)


def _pull(now: Outcome[Any], before: Outcome[Any], study: str, names: pd.Index) -> pd.Series:
    """How far the change in one trial moves each treatment's limits: by what the trial adds now,
    less what it added before. A limit that it makes or unmakes has moved furthest of all."""

    def adds(outcome: Outcome[Any]) -> np.ndarray:
        view = outcome.view
        if study not in view.arms.studies:
            return np.zeros((len(names), 2))
        rest = view.without(np.array([view.arms.studies.index(study)]))
        whole = against_the_reference(view, outcome.model)
        without = against_the_reference(rest, outcome.model) if rest else whole * np.nan
        limits = (x.reindex(names)[["lower", "upper"]].to_numpy() for x in (whole, without))
        far = 1000 * np.array([-1, 1])
        with_it, without_it = (np.where(np.isfinite(x), x, far) for x in limits)
        return with_it - without_it

    return pd.Series(np.abs(adds(now) - adds(before)).sum(axis=1), names)


def what_is_new(update: Update) -> Document:
    document: Document = []
    for each in update._outcomes:
        lead = f"{each.name}. " if len(update._outcomes) > 1 else ""
        document += [Text([lead + _summary(each)]), _findings_table(each, lead)]
        columns = [each.trials[name].tolist() for name in OF_TRIALS[1:]]
        caption = f"{lead}The trials that changed, with their events and patients."
        document.append(Table(["Trial", "Change", "Details"], columns, caption, 3))
    moved = any((each.findings["changed"] == "conclusion").any() for each in update._outcomes)
    return [*document, Text([LOOKS] * moved, small=True)]


def _summary(each: _OfOutcome) -> str:
    kinds = each.trials["change"].value_counts(sort=False)
    said = wording.in_words(f"{counted(count, 'trial')} {kind}" for kind, count in kinds.items())
    text = f"This version has {said}." if said else "The trials are the same."
    if each.findings.empty:
        return text
    changed = each.findings.groupby("changed")["treatment"].agg(wording.in_words)
    if "conclusion" in changed:
        text += f" The conclusion changed for {changed['conclusion']}."
    else:
        text += " No conclusion changed."
    return text + (
        f" The certainty changed for {changed['certainty']}." if "certainty" in changed else ""
    )


def _findings_table(each: _OfOutcome, lead: str) -> Table:
    """Conclusions come first. An estimate is shown if its printed figures differ."""
    frame = each.findings

    def stated(when: str) -> list[str]:
        numbers = frame[[f"{x}_{when}" for x in LIMITS]].to_numpy(dtype=float).T
        cells = zip(
            wording.of_columns(numbers, each.is_ratio),
            frame[f"conclusion_{when}"],
            frame[f"certainty_{when}"],
            strict=True,
        )
        return [
            f"{effect}: {says}; certainty {grade}" if effect != wording.NOT_ESTIMABLE else says
            for effect, says, grade in cells
        ]

    frame = frame.assign(before=stated("before"), now=stated("now"))
    order = frame["changed"].map({"conclusion": 0, "certainty": 1, "estimate": 2})
    shown = frame.loc[order[frame["before"] != frame["now"]].sort_values(kind="stable").index]
    columns = [shown[x].tolist() for x in ("treatment", "before", "now", "responsible")]
    bold: dict[tuple[int, int], Look] = {
        (at, 0): "bold" for at, x in enumerate(shown["changed"]) if x == "conclusion"
    }
    against = "".join(frame["reference"][:1])
    caption = f"{lead}The {each.measure} against {against}, with its interval, where it changed."
    header = ["Treatment", "Before", "Now", "Mainly because of"]
    return Table(header, columns, caption, 4, stacks=True, looks=bold)
