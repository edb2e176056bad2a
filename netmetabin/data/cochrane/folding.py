"""Trials that stand in several rows of two arms each, folded back into their arms.

One treatment in several rows is either the same patients again or different ones. Where the counts
do not show which, the user has to say:

- A control is repeated in full for each treatment, or split among them (``shared_arms``). Rows that
  close a loop with the same counts are repeats. Parts that differ by one are a split.
- One comparison has a row for each stratum of patients (``strata``), or for each time point.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.data.arms import Arms
from netmetabin.data.cochrane.data_rows import (
    Arm,
    DataRow,
    all_alike,
    are_strata,
    by_treatment,
    could_be_split,
    grouped,
    linked,
    repeated_comparisons,
)
from netmetabin.data.cochrane.questions import question
from netmetabin.errors import listing
from netmetabin.options import choose

ANSWERS = {"shared_arms": ("repeated", "split"), "strata": ("apart", "merge")}
CERTAIN = {
    "copy": "Rows that stand alike in several analyses were counted once in {}",
    "repeated": "Arms that stand in several rows were counted once in {}",
    "split": "The parts of a split arm were added up in {}",
    "doses": "Different arms under one label were added up in {}",
    "apart": "Each row of {} counts as a stratum of its own",
    "merge": "The strata of {} were added up",
}
INFERRED = {
    "uneven": "In {}, the rows give nearly the same counts for one arm, as when a control group is "
    "split among the treatments. They were added up. If they are the same patients, correct them.",
    "alike": "The rows of {} are the same in both arms. Their first arms were added up as "
    "different patients. If a row is a copy, delete it.",
    "pooled": "The review pools several subgroups of {}, so each counts as a stratum of different "
    "patients. If they are the same patients, keep one with subset= on the column 'subgroup'.",
}


class Doubt(Exception):
    """The kind of question that a study raises."""


class Trial:
    """One study's rows, and what was found on the way to its arms."""

    def __init__(self, name: str, rows: list[DataRow], answers: Mapping[str, Any]) -> None:
        self.name, self.found = name, set[str]()
        self.shared, self.strata = (_answer(answers, option, name) for option in ANSWERS)
        self.rows = self._without_copies(rows)

    def _without_copies(self, rows: list[DataRow]) -> list[DataRow]:
        first: dict[Any, DataRow] = {}
        kept = []
        for row in rows:
            counts = frozenset((arm.treat, arm.counts) for arm in row.arms)
            if first.setdefault(counts, row).analysis == row.analysis:
                kept.append(row)
            else:
                self.found.add("copy")
        return kept

    def arms(self) -> dict[str, list[Arm]]:
        """By study or stratum, the arms to add up by treatment."""
        repeats = repeated_comparisons(self.rows)
        if linked(self.rows) and all(map(self._share_a_control, repeats)):
            return {self.name: self._folded(self.rows)}
        choice = self.strata or ("apart" if repeats and all(map(are_strata, repeats)) else None)
        if choice is None:
            raise Doubt("strata" if repeats else "unlinked")
        self.found.add(self.strata or "pooled")
        strata = grouped(self.rows, lambda row: row.subgroup)
        if any(len({row.pair for row in own}) < len(own) or not linked(own) for own in strata):
            strata = [[row] for row in self.rows]
        if choice == "merge":
            return {self.name: [arm for own in strata for arm in self._folded(own)]}
        names = [own[0].subgroup for own in strata]
        if len(set(names) - {""}) < len(names):
            names = [f"row {own[0].label}" for own in strata]
        return {
            f"{self.name} ({x})": self._folded(own) for x, own in zip(names, strata, strict=True)
        }

    def _share_a_control(self, rows: list[DataRow]) -> bool:
        """Whether rows of one comparison are doses, say, against one control."""
        varying = [own for own in by_treatment(rows) if len({arm.counts for arm in own}) > 1]
        if len(varying) != 1:
            return not varying and self.shared is not None
        sizes_differ = len({arm.counts[1] for arm in varying[0]}) > 1
        return sizes_differ or self.shared is not None or all(row.whole for row in rows)

    def _folded(self, rows: list[DataRow]) -> list[Arm]:
        treatments = by_treatment(rows)
        pairs = {row.pair for row in rows}
        loop, kept = len(pairs) >= len(treatments), []
        for own in treatments:
            counts = np.array([arm.counts for arm in own])
            spread = np.ptp(counts, axis=0).max()
            if len(own) == 1:
                how = "single"
            elif spread == 0 and len(pairs) == 1 and own[0] == rows[0].arms[0] and all_alike(rows):
                how = "alike"
            elif spread == 0:
                how = "repeated" if loop or all(row.whole for row in rows) else self.shared or ""
            elif sum(own[0].treat in pair for pair in pairs) == 1:
                how = "doses"
            elif self.shared == "split":
                how = "split"
            else:
                uneven = spread <= 1 and not loop and could_be_split(own, rows)
                how = "uneven" if uneven else "conflict"
            if how in ("", "conflict"):
                raise Doubt(how or "shared")
            self.found.add(how)
            kept += own[:1] if how == "repeated" else own
        return kept


def _answer(answers: Mapping[str, Any], option: str, study: str) -> str | None:
    given = answers.get(option)
    given = given.get(study) if isinstance(given, Mapping) else given
    return None if given is None else choose(option, given, ANSWERS[option])


def fold_pairs(arms: Arms, table: pd.DataFrame, answers: Mapping[str, Any], review: bool) -> Arms:
    """``arms`` has two entries for each row of the table."""
    size = arms.n if arms.time is None else arms.time
    usable = np.isfinite(arms.event + size).reshape(-1, 2).any(axis=1)
    study = arms.study[::2]
    several = np.flatnonzero(usable & (np.bincount(study, usable)[study] > 1))
    labels = table.index.tolist()
    about: Any = [()] * len(table)
    if review:
        whole = table["applicability"] == "SUBGROUP_ONLY"
        about = table[["analysis", "subgroup", "pooled", "stray"]].assign(whole=whole).to_numpy()

    def row_at(at: int) -> DataRow:
        first, second = (
            Arm(i, arms.treat[i], (arms.event[i], size[i])) for i in (2 * at, 2 * at + 1)
        )
        return DataRow((first, second), labels[at], *about[at])

    trials = [
        Trial(arms.studies[study[own[0]]], list(map(row_at, own)), answers)
        for own in grouped(several.tolist(), study.__getitem__)
    ]
    folded, doubts = dict[str, list[Arm]](), defaultdict(list)
    for trial in trials:
        try:
            folded |= trial.arms()
        except Doubt as doubt:
            doubts[str(doubt)].append(trial)
    if doubts:
        kind, own = next(iter(doubts.items()))
        raise question(kind, [trial.name for trial in own], own[0].rows, arms)
    single = np.setdiff1d(np.arange(len(study)), several)
    return _recorded(_joined(arms, (2 * single[:, None] + [0, 1]).ravel(), folded), trials)


def check_answers(answers: Mapping[str, Any]) -> None:
    for option, choices in ANSWERS.items():
        given = answers.get(option)
        for value in given.values() if isinstance(given, Mapping) else filter(None, [given]):
            choose(option, value, choices)


def _joined(arms: Arms, untouched: Any, folded: dict[str, list[Arm]]) -> Arms:
    """The first entry of each arm takes the sum of its parts."""
    study, kept, owner = arms.study.copy(), list(untouched), np.arange(len(arms.row))
    codes = {name: code for code, name in enumerate(arms.studies)}
    for name, own in folded.items():
        for parts in grouped(own, lambda arm: arm.treat):
            first = parts[0].position
            owner[[arm.position for arm in parts]] = first
            study[first] = codes.setdefault(name, len(codes))
            kept.append(first)
    joined = arms.with_counts(lambda counts: np.bincount(owner, counts, len(owner)))
    joined = joined._replace(study=study, studies=list(codes))
    # A study's arms stand together, at the place of its first.
    kept_at = np.sort(np.array(kept, dtype=int))
    return joined.take(kept_at[np.argsort(pd.factorize(study[kept_at])[0], kind="stable")])


def _recorded(arms: Arms, trials: list[Trial]) -> Arms:
    def told(sentences: dict[str, str]) -> tuple[str, ...]:
        names = {how: [repr(x.name) for x in trials if how in x.found] for how in sentences}
        return tuple(sentences[how].format(listing(own)) for how, own in names.items() if own)

    return arms._replace(reading=arms.reading + told(CERTAIN), notes=arms.notes + told(INFERRED))
