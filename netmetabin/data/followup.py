"""How long the patients of each arm were followed."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats, Mask
from netmetabin.data.arms import Arms
from netmetabin.data.cells import numbers, refuse


def followup_of(arms: Arms, rows: pd.DataFrame, name: Hashable, used: Mask) -> Floats:
    """1 if no column is named. A value that a study gives once holds for all its arms."""
    if name is None:
        return np.ones(len(arms.row))
    values = pd.Series(numbers(rows, name)[arms.row])
    by_study = values.groupby(arms.study)
    only = by_study.transform("first").where(by_study.transform("nunique") == 1)
    followup = values.fillna(only).to_numpy()
    refuse(
        used & ~((followup > 0) & np.isfinite(followup)),
        f"The follow-up in column {name!r} is missing or not positive",
        arms.where,
        "Fill it in. Where each study followed its arms for equally long, the hazard ratios need "
        "no followup=.",
    )
    return followup
