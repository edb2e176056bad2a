"""Multi-arm studies that report only their contrasts against one baseline arm."""

from collections.abc import Hashable
from itertools import combinations

import numpy as np
import pandas as pd

from netmetabin.data.cells import numbers
from netmetabin.data.columns import Columns
from netmetabin.data.layouts import unfolded
from netmetabin.errors import DataError


def completed(
    rows: pd.DataFrame, columns: Columns, TE: Hashable, seTE: Hashable, se_baseline: Hashable
) -> pd.DataFrame:
    """With a row for every two of the other arms B and C of a study whose baseline is A:

    TE(B-C) = TE(B-A) - TE(C-A),    var(B-C) = var(B-A) + var(C-A) - 2 var(A).
    """
    effect, error, shared = (numbers(rows, name) for name in (TE, seTE, se_baseline))
    sides = unfolded(rows, columns, keep_empty=True)
    treat, by_arm = (
        sides.treat.reshape(-1, 2),
        [x for x in (columns.treat, columns.n, columns.event) if x],
    )
    added, labels = [], []
    for study in np.flatnonzero(np.bincount(sides.study[::2]) > 1):
        own = np.flatnonzero(sides.study[::2] == study).tolist()
        baseline = set.intersection(*map(set, treat[own].tolist()))
        given, name = np.unique(shared[own][~np.isnan(shared[own])]), sides.studies[study]
        if len(baseline) != 1 or not len(given):
            continue
        if len(given) > 1 or not 0 < given[0] < np.nanmin(error[own]):
            raise DataError(
                f"Study {name!r} must have one {se_baseline!r}, above 0 and below the standard "
                "errors of its contrasts. Check it against the source."
            )
        side = dict(zip(own, (treat[own, 0] == baseline.pop()).astype(int), strict=True))  # of B
        for B, C in combinations(own, 2):
            row = rows.iloc[B].to_dict()
            for names in by_arm:
                row |= {
                    names[0]: rows.iloc[B][names[side[B]]],
                    names[1]: rows.iloc[C][names[side[C]]],
                }
            row[TE] = (-1) ** side[B] * effect[B] - (-1) ** side[C] * effect[C]
            row[seTE] = np.sqrt(error[B] ** 2 + error[C] ** 2 - 2 * given[0] ** 2)
            added.append(row)
            labels.append(rows.index[B])
    return pd.concat([rows, pd.DataFrame(added, labels)]) if added else rows
