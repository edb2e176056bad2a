"""The columns of a fit's data that hold one value a study."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from netmetabin.data.cells import column, refuse
from netmetabin.data.labels import encode
from netmetabin.fits.view import FitView
from netmetabin.network.registry import Registry


def study_rows(
    view: FitView, registry: Registry, names: Sequence[Hashable], complete: bool = True
) -> pd.DataFrame:
    """One row a study of the given columns, which must agree between its arms."""
    arms, values = view.arms, {}
    rows, starts = arms.row[registry.arm], registry.study.searchsorted(np.arange(registry.k))
    for name in names:
        series = column(view.origin.rows, name)
        codes = encode(series)[0][rows]
        # A value given on one arm only, as in many spreadsheets, holds for the study.
        filled = np.lexsort((codes < 0, registry.study))[starts]
        checks = {
            "is missing": (
                (codes[filled] < 0) & complete,
                "Fill it in, or leave the study out with subset=.",
            ),
            "differs between arms": (
                np.bincount(registry.study, (codes >= 0) & (codes != codes[filled][registry.study]))
                > 0,
                "Give each study one value.",
            ),
        }
        for problem, (bad, remedy) in checks.items():
            refuse(
                bad,
                f"Column {name!r} {problem}",
                lambda s: arms.where(registry.arm[starts[s]]),
                remedy,
            )
        values[name] = series.iloc[rows[filled]].reset_index(drop=True)
    return pd.DataFrame(values)
