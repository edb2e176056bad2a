"""Any table of two treatments as one row a study, for the two-treatment analyses."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.api.inputs import Data, Frame, Loaded, doubts_of, load, selected, table_of
from netmetabin.api.paired import Paired, from_pairwise
from netmetabin.data.file import FILE_OPTIONS
from netmetabin.data.labels import CONTROL
from netmetabin.data.tables import Kind, Table
from netmetabin.errors import DataError, OpenQuestion, listing
from netmetabin.fits.exclusions import describe_changes

FOLDING = {"treatments", "shared_arms", "strata"}
READING = {"outcome", *FOLDING, *FILE_OPTIONS}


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


def _row_by_row(table: Table, size: str, arguments: dict[str, Any]) -> Paired:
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
