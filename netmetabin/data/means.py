"""The rules for the means of a continuous outcome."""

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.data.arms import Arms
from netmetabin.data.cells import refuse
from netmetabin.errors import Message

LIKE_AN_ERROR = 4  # times below the other studies' standard deviations


def check_means(arms: Arms, mean: Floats, sd: Floats, sm: str) -> list[str]:
    """Refuse what is impossible, and give warnings of what is doubtful."""
    refuse(np.isinf(mean), "A mean is infinite", arms.where, "Correct it.")
    refuse(
        (sd <= 0) | np.isinf(sd), "A standard deviation is not positive", arms.where, "Correct it."
    )
    refuse(
        (arms.n < 2) | np.isinf(arms.n),
        "An arm has fewer than 2 patients",
        arms.where,
        "Correct n.",
    )
    if sm == "ROM":
        remedy = Message(
            "A ratio of means needs a scale that starts at 0.", 'Use sm="MD" or "SMD".'
        )
        refuse(mean <= 0, "A mean is not positive", arms.where, remedy)
    # The other measures allow different scales, whose spreads cannot be compared.
    if sm != "MD" or len(np.unique(arms.study)) < 4:
        return []
    usual = pd.Series(sd).median()
    small = (sd < usual / LIKE_AN_ERROR) & (sd * np.sqrt(arms.n) > usual / 2)
    if not small.any():
        return []
    return [
        f"The standard deviations in {arms.name_studies(np.flatnonzero(small))} are as small as "
        "standard errors would be, which gives far too much weight. If they are, multiply by "
        "sqrt(n)."
    ]
