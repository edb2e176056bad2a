"""read_data() and list_outcomes(): any file of trials as long data."""

import sys
from typing import Any, Unpack

import pandas as pd

from netmetabin.data.cells import Table
from netmetabin.data.outcomes.finding import FoundOutcome
from netmetabin.data.outcomes.rows import extent
from netmetabin.display.document import one_line
from netmetabin.errors import DataError, warn
from netmetabin.fits.arguments import AmendingArguments, ListingArguments, ReadingArguments, Source
from netmetabin.options import given
from netmetabin.public import analysis
from netmetabin.reading.amending import amended
from netmetabin.reading.counts import (
    all_outcomes,
    name_columns,
    private,
    selected,
    table_of,
)
from netmetabin.reading.long_data import long_data


class AmendedReading(ReadingArguments, AmendingArguments, total=False):
    pass


@analysis
def read_data(
    path: Source | Table,
    formula: str | None = None,
    *,
    quiet: bool = False,
    **options: Unpack[AmendedReading],
) -> pd.DataFrame:
    """Read trials from text, a workbook, a Word table, a review, a program's file or a table.

    A row may be an arm, a comparison, a study or a patient. `inspect_data` shows what became of
    each column and row.

    Parameters
    ----------
    path : path, open file, "-" for standard input, or table
    formula, event, n, treat, studlab, time : optional
        The columns, as in `netmetabin`; case and stray blanks do not matter. R's
        ``event1``, ``n1`` and so on work too, as does a column's number, from 1. For a review,
        ``treat`` says what names the treatments: "labels", "subgroup" or "comparison".
    outcome : str, optional
        One of `list_outcomes`, or the beginning of its name; or an analysis's number, as "1.2".
        Several names join their sheets or tables.
    treatments : mapping or path, optional
        From a label to its new name. Arms of a study that get one name are added up.
    shared_arms : {"repeated", "split"}, or a mapping by study, optional
        Whether an arm that stands in several rows of two arms is whole in each, or divided.
    strata : {"apart", "merge"}, or a mapping by study, optional
        For a study that has one comparison in several rows, of different patients.
    subset : str or booleans, optional
        The rows to read.
    studies : table or path, optional
        A row a study, with its label and further columns such as ``rob`` or ``year``.
    corrections : list of dict, table or path, optional
        Your own changes. Each has a ``study``, a ``reason``, and the ``treatment`` of its arm. It
        gives a new ``event``, ``n``, ``time`` or ``new_treatment``; or ``exchange_with``, the
        treatment of another arm; or ``exclude=True``, which without a treatment is of the whole
        study. ``outcome`` and ``row`` narrow it.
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
    source: Any = private(path)
    found = selected(table_of(amended(source, arguments), arguments), arguments, None)
    result, reading, notes = long_data(found, arguments)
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
