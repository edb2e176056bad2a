"""Any table of two treatments as one row a study, for the two-treatment analyses."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.data.arms import describe_changes
from netmetabin.data.file import FILE_OPTIONS
from netmetabin.data.labels import CONTROL
from netmetabin.data.tables import Kind, TrialTable
from netmetabin.errors import DataError, OpenQuestion, listing
from netmetabin.reading.counts import (
    Data,
    Frame,
    Loaded,
    doubts_of,
    load,
    recorded_settings,
    selected,
    subset_of,
    table_of,
)

FOLDING = {"treatments", "shared_arms", "strata"}
READING = {"outcome", *FOLDING, *FILE_OPTIONS}


class Paired(NamedTuple):
    rows: pd.DataFrame
    names: dict[str, Hashable]
    arguments: dict[str, Any]


def two_sides(data: Data, names: dict[str, Hashable], arguments: dict[str, Any]) -> Paired:
    """``names`` has the columns of event_e, n_e, event_c and n_c, or of their times."""
    if not isinstance(data, Frame) or arguments.keys() & READING:
        return _read(data, names, arguments)
    frame = data.whole()
    as_given = from_pairwise(frame, names, arguments)
    if all(role == name and name not in frame for role, name in as_given.names.items()):
        try:
            return _read(data, names, arguments)
        except OpenQuestion:
            raise
        except DataError:
            if "columns" in data.attrs:  # they are known, so the fault lies elsewhere
                raise
    return as_given


def _read(data: Data, names: dict[str, Hashable], arguments: dict[str, Any]) -> Paired:
    size = "time" if "time_e" in names else "n"
    asked = {key: x for key, x in arguments.items() if key in {*READING, "studlab", "subset"}}
    asked |= {"sm": "IRR"} if size == "time" else {}
    for role in ("event", size):
        if (pair := [names[f"{role}_e"], names[f"{role}_c"]]) != [f"{role}_e", f"{role}_c"]:
            asked[role] = pair
    rest = {key: x for key, x in arguments.items() if key not in ("subset", "studlab")}
    kind: Kind = "rates" if size == "time" else "binary"
    try:
        table = selected(table_of(data, asked), asked, kind)
    except OpenQuestion:
        load(data, asked)  # which adds the questions that would follow
        raise
    if table.form == "sides" and not asked.keys() & FOLDING:
        return _row_by_row(table, size, rest)
    return _study_by_study(load(data, asked), size, rest)


def _row_by_row(table: TrialTable, size: str, arguments: dict[str, Any]) -> Paired:
    rows, columns = table[:2]
    names = {
        f"{role}_{side}": getattr(columns, role)[at]
        for at, side in enumerate("ec")
        for role in ("event", size)
    }
    told = {"label_e": rows[columns.treat[0]].iloc[0], "label_c": rows[columns.treat[1]].iloc[0]}
    told |= {"reading": table.reading, "remarks": doubts_of(table)}
    return Paired(rows, names, told | {"studlab": list(columns.studlab)} | arguments)


def _study_by_study(loaded: Loaded, size: str, arguments: dict[str, Any]) -> Paired:
    arms = loaded.arms
    assert arms.usable is not None
    sides = _experimental_and_control(loaded, arguments)
    # Arms that cannot be used come along, so that they are recorded as dropped.
    order = np.append(np.setdiff1d(np.arange(len(arms.row)), arms.usable), arms.usable)
    studies, first = np.unique(arms.study, return_index=True)
    columns = {}
    for side, treat in zip("ec", sides, strict=True):
        own = order[arms.treat[order] == treat]
        for role in ("event", size):
            columns[f"{role}_{side}"] = np.full(len(studies), np.nan)
            columns[f"{role}_{side}"][studies.searchsorted(arms.study[own])] = getattr(arms, role)[
                own
            ]
    others = loaded.rows.iloc[arms.row[first]].drop(columns=loaded.columns.names)
    rows = others.assign(studlab=[arms.studies[code] for code in studies], **columns)
    first_name, second_name = (arms.treatments[code] for code in sides)
    merged = [change for change in arms.changes if change.action == "merged"]
    told = {"label_e": first_name, "label_c": second_name, "studlab": "studlab"}
    reading = [*loaded.reading, f"Effects are of {first_name!r} versus {second_name!r}"]
    about = {"reading": reading, "remarks": [*arms.notes, *describe_changes(arms, tuple(merged))]}
    return Paired(pd.DataFrame(rows), {name: name for name in columns}, told | about | arguments)


def _experimental_and_control(loaded: Loaded, arguments: dict[str, Any]) -> list[int]:
    """By label_e or label_c; else by the table or a control's name; else in the data's order."""
    arms = loaded.arms
    sides = pd.unique(arms.treat).tolist()
    labels = [arms.treatments[code] for code in sides]
    if len(sides) != 2:
        raise DataError(
            f"The data have {len(sides)} treatments ({listing(map(repr, labels))}). Fit them with "
            "netmetabin(), keep two with subset=, or join them with treatments=."
        )
    if arguments.get("label_c") in labels or arguments.get("label_e") in labels:
        turned = labels[0] == arguments.get("label_c") or labels[1] == arguments.get("label_e")
    elif loaded.control in labels:
        turned = labels[0] == loaded.control
    else:
        turned = bool(CONTROL.fullmatch(labels[0])) and not CONTROL.fullmatch(labels[1])
    return sides[::-1] if turned else sides


def from_pairwise(
    data: pd.DataFrame, names: dict[str, Hashable], arguments: dict[str, Any]
) -> Paired:
    """The data as they are, unless they lack the columns event_e and so on and have event1 instead.

    Then treat1 is the experimental arm. Rows that have one pair the other way round are turned.
    """
    paired = {role: role[:-2] + ("1" if role.endswith("_e") else "2") for role in names}
    by_default = all(role == name and name not in data for role, name in names.items())
    if not (by_default and {*paired.values(), "treat1", "treat2"} <= set(data.columns)):
        return Paired(data, names, arguments)
    rows, _ = subset_of(data, arguments)
    told = {"sm": recorded_settings(data, data.attrs).get("sm")}
    pairs = list(dict.fromkeys(zip(rows["treat1"], rows["treat2"], strict=True)))
    if len({frozenset(pair) for pair in pairs}) == 1:
        told |= {"label_e": pairs[0][0], "label_c": pairs[0][1]}
        turn, data = (data["treat1"] != pairs[0][0]).to_numpy(), data.copy()
        for first in (name for name in paired.values() if name.endswith("1")):
            one, other = data[first].copy(), data[first[:-1] + "2"].copy()
            data[first], data[first[:-1] + "2"] = one.mask(turn, other), other.mask(turn, one)
    else:
        named = listing(f"{first} vs {second}" for first, second in pairs)
        told["remarks"] = [
            f"Different comparisons were pooled as one ({named}). Keep one with subset=, or fit a "
            "network."
        ]
    return Paired(
        data, dict(paired), {key: x for key, x in told.items() if x is not None} | arguments
    )
