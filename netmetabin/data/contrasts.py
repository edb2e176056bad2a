"""Reported effects, one row a comparison, checked and turned into arms."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats, Ints
from netmetabin.data.arms import Arms, Change
from netmetabin.data.cells import numbers, refuse
from netmetabin.data.columns import Columns
from netmetabin.data.layouts import unfolded
from netmetabin.data.mixtures import Context, conflict_remedy, mixed_rows
from netmetabin.data.spelling import damaged_labels, tidy_studies, tidy_treatments
from netmetabin.data.totals import named_totals
from netmetabin.data.validate import finish
from netmetabin.errors import Message


class Contrasts(NamedTuple):
    """Each usable row: its two arms, the effect of the first versus the second, its variance."""

    first: Ints
    second: Ints
    TE: Floats
    variance: Floats


def refuse_impossible(effect: Floats, error: Floats, where: Callable[[int], str]) -> None:
    bad = np.isinf(effect) | (error <= 0) | np.isinf(error)
    refuse(bad, "An effect is infinite, or its standard error not positive", where, "Correct it.")


def effect_doubts(sides: Arms, context: Context) -> list[str]:
    """Warnings for rows of effects, which have no counts to give a total away."""
    notes = damaged_labels(sides) + mixed_rows(sides, context)
    if len(totals := np.flatnonzero(named_totals(sides))):
        notes.append(
            Message(
                f"The label of {sides.name_studies(totals)} is that of a total.",
                "A pooled effect counts its studies twice: if it is one, delete it or leave it "
                "out with subset=.",
            )
        )
    return notes


def read_contrasts(
    data: pd.DataFrame, columns: Columns, TE: Any, seTE: Any
) -> tuple[Arms, Contrasts]:
    effect, error = numbers(data, TE), numbers(data, seTE)
    sides, context = unfolded(data, columns, keep_empty=True), Context(data, columns)
    sides = tidy_treatments(tidy_studies(sides, comparisons=True))
    sides = sides._replace(notes=(*sides.notes, *effect_doubts(sides, context)))
    key = sides.key().reshape(-1, 2)

    def where(row: int) -> str:
        return f"row {data.index[row]} (study {sides.studies[sides.study[2 * row]]!r})"

    refuse_impossible(effect, error, where)
    refuse(key[:, 0] == key[:, 1], "A treatment is compared with itself", where, "Correct it.")
    known = ~np.isnan(effect + error)
    twice = pd.DataFrame(np.sort(key, axis=1)).duplicated().to_numpy()
    if twice.any():
        usual = "Delete the copy, or give different studies different labels."
        remedy = conflict_remedy(sides, twice.repeat(2), context) or usual
        refuse(twice, "A study has the same comparison twice", where, remedy)

    _, kept, arm = np.unique(key.ravel(), return_index=True, return_inverse=True)
    changes = [c._replace(arms=np.unique(arm[c.arms])) for c in sides.changes]
    arms, pairs = sides.take(kept)._replace(changes=()), arm.reshape(-1, 2)[known]
    used = np.bincount(pairs.ravel(), minlength=len(kept)) > 0
    changes.append(
        Change(np.flatnonzero(~used), "dropped", "its effect or standard error is missing")
    )
    sizes = np.bincount(arms.study[used], minlength=len(arms.studies))
    rows = np.bincount(arms.study[pairs[:, 0]], minlength=len(arms.studies))
    refuse(
        rows != sizes * (sizes - 1) // 2,
        "A multi-arm study needs an effect and standard error for every two of its arms",
        lambda study: f"study {arms.studies[study]!r} has {rows[study]} for {sizes[study]} arms",
        "Compute them from counts with pairwise(), or add the missing rows. If the study gives "
        "contrasts against one baseline arm, put that arm's own standard error in a column called "
        "'se_baseline'; netmeta() also takes any other as se_baseline=.",
    )
    contrasts = Contrasts(pairs[:, 0], pairs[:, 1], effect[known], error[known] ** 2)
    return finish(arms, np.flatnonzero(used), changes), contrasts
