"""read_data() and list_outcomes(): any file of trials as long data."""

import sys
from typing import Any, Unpack

import numpy as np
import pandas as pd

from netmetabin.data import percentages
from netmetabin.data.arms import describe_changes
from netmetabin.data.cells import Table, as_whole
from netmetabin.data.cochrane.table import study_columns
from netmetabin.data.file import File
from netmetabin.data.outcomes.finding import FoundOutcome
from netmetabin.data.outcomes.rows import extent
from netmetabin.data.validate import check_counts
from netmetabin.display.document import one_line
from netmetabin.errors import DataError, warn
from netmetabin.fits.arguments import ListingArguments, ReadingArguments, Source
from netmetabin.options import given
from netmetabin.public import analysis
from netmetabin.reading.counts import (
    all_outcomes,
    control_of,
    name_columns,
    private,
    selected,
    stacked,
    table_of,
)


@analysis
def read_data(
    path: Source,
    formula: str | None = None,
    *,
    quiet: bool = False,
    **options: Unpack[ReadingArguments],
) -> pd.DataFrame:
    """Read trials from text, a workbook, a Word table, a review or a program's file.

    Parameters
    ----------
    path : path, open file, or "-" for standard input
    formula, event, n, treat, studlab, time : optional
        The columns, as in `netmetabin`; case and stray blanks do not matter. R's
        ``event1``, ``n1`` and so on work too, as does a column's number, from 1. For a review,
        ``treat`` says what names the treatments: "labels", "subgroup" or "comparison".
    outcome : str, optional
        One of `list_outcomes`, or the beginning of its name; or an analysis's number, as "1.2".
    treatments : mapping or path, optional
        From a label to its new name. Arms of a study that get one name are added up.
    shared_arms : {"repeated", "split"}, or a mapping by study, optional
        Whether an arm that stands in several rows of two arms is whole in each, or divided.
    strata : {"apart", "merge"}, or a mapping by study, optional
        For a study that has one comparison in several rows, of different patients.
    subset : str or booleans, optional
        The rows to read.
    sheet : str or int, optional
        A sheet's name or its position from 0, or the name of a data frame in an .rda file.
    sep, encoding, decimal : str, optional
        By default what the file shows.
    quiet : bool
        Do not report the reading on standard error. It is also in ``attrs["reading"]``.

    Returns
    -------
    DataFrame
        One row an arm: ``studlab``, ``treat``, ``event``, ``n`` or ``time``, and the other columns.

    Examples
    --------
    >>> import io
    >>> read_data(io.StringIO("Study;T1;R1;N1;T2;R2;N2\\nISIS;A;3;1.989;B;5;2.004"), quiet=True)
      studlab treat  event     n
    0    ISIS     A      3  1989
    1    ISIS     B      5  2004
    """
    arguments = given(name_columns({"formula": formula, **options}))
    found = selected(table_of(File.open(path), arguments), arguments, None)
    table, columns, arms = found.rows, found.columns, stacked(found, arguments)
    reading = [*found.reading, *arms.reading]
    if found.form == "review":
        table = study_columns(table)
    check_counts(arms)
    long: dict[Any, Any] = {"studlab": np.array(arms.studies, dtype=object)[arms.study]}
    long["treat"] = np.array(arms.treatments, dtype=object)[arms.treat]
    for role, values in {"event": arms.event, "n": arms.n, "time": arms.time}.items():
        if values is not None and getattr(columns, role):
            long[role] = as_whole(values)
    others = table.drop(columns=columns.names).iloc[arms.row].reset_index(drop=True)
    others = others.rename(columns=lambda name: f"{name}_orig" if name in long else name)
    result = pd.concat([pd.DataFrame(long), others], axis=1)
    notes = [*arms.notes, *describe_changes(arms, arms.changes)]
    notes += [*percentages.header_warnings(columns.event, columns.n)]
    # The headers that gave cause for a warning are gone, so later printouts repeat it.
    result.attrs = {"reading": reading + notes, "columns": {role: role for role in long}}
    if control := control_of(found, arms, arguments):
        result.attrs["control"] = control
    for note in notes:
        warn(note)
    if not quiet:
        print(*map(one_line, reading), sep="\n", file=sys.stderr)
    return result


@analysis
def list_outcomes(path: Source | Table, **options: Unpack[ListingArguments]) -> pd.DataFrame:
    """List the outcomes of a file or a table.

    Parameters
    ----------
    path : path, open file or table
    **options
        The columns and the options for files, as in `read_data`.

    Returns
    -------
    DataFrame
        One row an ``outcome``, with its numbers of ``studies`` and ``treatments`` that have data,
        and its ``type``: "binary", "continuous", "reported effects", "other" or "not recognised".

    Examples
    --------
    >>> trial = {"study": ["ISIS", "ISIS"], "treatment": ["A", "B"], "n": [100, 100],
    ...          "death": [3, 5], "stroke": [1, 4]}
    >>> list_outcomes(trial)
      outcome  studies  treatments    type
    0   death        1           2  binary
    1  stroke        1           2  binary
    """
    data: Any = private(path)
    found = all_outcomes(data, given(name_columns({**options})))
    return pd.DataFrame(
        map(_described, found), columns=["outcome", "studies", "treatments", "type"]
    )


def _described(outcome: FoundOutcome) -> tuple[str, int, int, str]:
    try:
        return outcome.name, *extent(outcome.table(), outcome.kind), outcome.kind
    except DataError:  # choosing it gives the reason
        return outcome.name, 0, 0, outcome.kind
