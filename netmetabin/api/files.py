"""read_data(): any file of trials as long data."""

import sys
from typing import Any, Unpack

import numpy as np
import pandas as pd

from netmetabin.api.build import given
from netmetabin.api.inputs import name_columns, stacked, table_of
from netmetabin.data import percentages
from netmetabin.data.cells import as_whole
from netmetabin.data.tables import File
from netmetabin.data.validate import check_counts
from netmetabin.display.document import one_line
from netmetabin.errors import warn
from netmetabin.fits.arguments import ReadingArguments, Source
from netmetabin.public import analysis


@analysis
def read_data(
    path: Source,
    formula: str | None = None,
    *,
    quiet: bool = False,
    **options: Unpack[ReadingArguments],
) -> pd.DataFrame:
    """Read trials from text, a workbook, or a file of R or Stata, in any layout.

    Parameters
    ----------
    path : path, open file, or "-" for standard input
    formula, event, n, treat, studlab, time : optional
        The columns, as in `netmetabin`; case and stray blanks do not matter. R's
        ``event1``, ``n1`` and so on work too.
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
    found = table_of(File.open(path), arguments)
    table, columns, reading = found[:3]
    arms = stacked(found, table)
    check_counts(arms)
    long: dict[Any, Any] = {"studlab": np.array(arms.studies, dtype=object)[arms.study]}
    long["treat"] = np.array(arms.treatments, dtype=object)[arms.treat]
    for role, values in {"event": arms.event, "n": arms.n, "time": arms.time}.items():
        if values is not None and getattr(columns, role):
            long[role] = as_whole(values)
    others = table.drop(columns=columns.names).iloc[arms.row].reset_index(drop=True)
    others = others.rename(columns=lambda name: f"{name}_orig" if name in long else name)
    result = pd.concat([pd.DataFrame(long), others], axis=1)
    notes = [*arms.notes, *percentages.header_warnings(columns.event, columns.n)]
    # The headers that gave cause for a warning are gone, so later printouts repeat it.
    result.attrs = {"reading": reading + notes, "columns": {role: role for role in long}}
    for note in notes:
        warn(note)
    if not quiet:
        print(*map(one_line, reading), sep="\n", file=sys.stderr)
    return result
