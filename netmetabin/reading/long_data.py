"""A table of trials as a DataFrame with one row an arm."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.data import percentages
from netmetabin.data.arms import describe_changes
from netmetabin.data.cells import as_whole
from netmetabin.data.cochrane.table import known_of_studies
from netmetabin.data.tables import TrialTable
from netmetabin.data.validate import check_counts
from netmetabin.reading.counts import control_of, stacked


class LongData(NamedTuple):
    frame: pd.DataFrame
    reading: list[str]
    notes: list[str]


def long_data(found: TrialTable, arguments: dict[str, Any]) -> LongData:
    columns, arms = found.columns, stacked(found, arguments)
    table = known_of_studies(found) if found.form == "review" else found.rows
    check_counts(arms)
    long: dict[Any, Any] = {"studlab": np.array(arms.studies, dtype=object)[arms.study]}
    long["treat"] = np.array(arms.treatments, dtype=object)[arms.treat]
    for role, values in {"event": arms.event, "n": arms.n, "time": arms.time}.items():
        if values is not None and getattr(columns, role):
            long[role] = as_whole(values)
    others = table.drop(columns=columns.names).iloc[arms.row].reset_index(drop=True)
    others = others.rename(columns=lambda name: f"{name}_orig" if name in long else name)
    result = pd.concat([pd.DataFrame(long), others], axis=1)
    reading = [*found.reading, *arms.reading]
    notes = [*arms.notes, *describe_changes(arms, arms.changes)]
    notes += [*percentages.header_warnings(columns.event, columns.n)]
    # The headers that gave cause for a warning are gone, so later printouts repeat it.
    result.attrs = {"reading": reading + notes, "columns": {role: role for role in long}}
    if control := control_of(found, arms, arguments):
        result.attrs["control"] = control
    return LongData(result, reading, notes)
