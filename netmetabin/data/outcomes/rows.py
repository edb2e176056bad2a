"""Outcomes that stand in rows of their own, with a column that names them."""

from typing import Any

import numpy as np
import pandas as pd

from netmetabin.arrays import Ints, Mask
from netmetabin.data.cells import coerce, column
from netmetabin.data.columns import Columns
from netmetabin.data.labels import encode
from netmetabin.data.mixtures import OUTCOME, words
from netmetabin.data.outcomes.headers import SIDES, parse
from netmetabin.data.tables import Kind, TrialTable

UNNAMED = "(not named)"


def outcome_column(table: TrialTable) -> Any:
    """The header of the column that names the outcomes; None if there is none."""
    if table.form == "review":
        return "outcome"
    return named_in(table.rows, table.columns)


def named_in(rows: pd.DataFrame, columns: Columns) -> Any:
    taken = columns.names
    names = [x for x in rows.columns.tolist() if x not in taken and OUTCOME.fullmatch(words(x))]
    # A column "AE" of numbers holds counts; one called "outcome" may hold codes.
    names = [x for x in names if "outcome" in words(x) or coerce(column(rows, x))[1].any()]
    return max(names, key=lambda name: _merit(rows, name), default=None)


def _merit(rows: pd.DataFrame, name: Any) -> tuple[int, bool]:
    return len(encode(column(rows, name))[1]), bool(coerce(column(rows, name))[1].any())


def by_outcome(rows: pd.DataFrame, name: Any) -> dict[str, Ints]:
    """The positions of each outcome's rows. Case and spacing make no other outcome."""
    codes, labels = encode(column(rows, name))
    spelling: dict[str, str] = {}
    names = [spelling.setdefault(" ".join(x.casefold().split()), x) for x in labels]
    named = pd.Series(np.array([*names, UNNAMED], dtype=object)[codes])
    return {
        str(key): np.asarray(at) for key, at in named.groupby(named, sort=False).indices.items()
    }


def divides(table: TrialTable, name: Any) -> bool:
    """Whether some study has several outcomes. If not, the column may say what each measured."""
    if table.form == "review":
        return True
    keys = [column(table.rows, each).astype(str) for each in table.columns.studlab]
    outcomes = column(table.rows, name).astype(str).str.casefold().str.strip()
    return bool(keys) and bool(outcomes.groupby([x.to_numpy() for x in keys]).nunique().max() > 1)


def kinds(table: TrialTable, groups: dict[str, Ints], usual: Kind) -> dict[str, Kind]:
    """Rows of means leave their events empty, or write 0 there."""
    if table.form == "review":
        return {name: table.rows["type"].iloc[at[0]] for name, at in groups.items()}
    spreads = [x for x in table.rows.columns if parse(x, SIDES).role == "sd"]
    has_spread, has_events = (
        _any_positive(table, spreads),
        _any_positive(table, table.columns.event),
    )
    return {
        name: "continuous" if has_spread[at].any() and not has_events[at].any() else usual
        for name, at in groups.items()
    }


def _any_positive(table: TrialTable, names: Any) -> Mask:
    found = np.zeros(len(table.rows), dtype=bool)
    for name in names:
        found |= coerce(column(table.rows, name))[0] > 0
    return found


def extent(table: TrialTable, kind: Kind) -> tuple[int, int]:
    """The numbers of studies and of treatments that have data."""
    rows, columns, treatments = table.rows, table.columns, set[str]()
    any_arm = np.zeros(len(rows), dtype=bool)
    for arm, treat in enumerate(columns.treat):
        own = columns.event[arm : arm + 1] or columns.effect[:1]
        filled = np.isfinite(coerce(column(rows, own[0]))[0])
        if columns.n and kind not in ("binary", "rates"):  # such rows have no events
            filled = (column(rows, treat).fillna("") != "").to_numpy()
        treatments.update(label.casefold() for label in encode(column(rows, treat)[filled])[1])
        any_arm |= filled
    studies = rows.loc[any_arm, list(columns.studlab)].astype(str)
    return len(studies.drop_duplicates() if columns.studlab else studies), len(treatments)
