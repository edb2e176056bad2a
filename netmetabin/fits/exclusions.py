"""The record of the arms that were dropped, merged or corrected."""

import numpy as np
import pandas as pd

from netmetabin.data.arms import Arms, Change


def exclusion_table(arms: Arms, changes: tuple[Change, ...]) -> pd.DataFrame:
    which = np.concatenate([np.empty(0, dtype=int), *(change.arms for change in changes)])
    sizes = [len(change.arms) for change in changes]
    table = {
        "studlab": np.array(arms.studies, dtype=object)[arms.study[which]],
        "treat": np.array(arms.treatments, dtype=object)[arms.treat[which]],
        "action": np.array([change.action for change in changes], dtype=object).repeat(sizes),
        "reason": np.array([change.reason for change in changes], dtype=object).repeat(sizes),
    }
    order = np.lexsort((which, arms.study[which]))
    return pd.DataFrame({name: values[order] for name, values in table.items()})
