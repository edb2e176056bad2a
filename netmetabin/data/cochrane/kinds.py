"""What a review's data rows leave unsaid: their type, and whether events are swapped."""

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.data.tables import Kind

DECLARED: dict[str, Kind] = {
    "dichotomous": "binary",
    "continuous": "continuous",
    "generic inverse variance": "reported effects",
    "inverse variance": "reported effects",
}


def kind_of(declared: str, numbers: dict[str, Floats]) -> Kind:
    """Of one analysis. Its unused cells may hold 0, so means look like trials without events."""
    if declared and declared.casefold() not in ("arm level", "contrast level"):
        return DECLARED.get(declared.casefold(), "other")

    def filled(*names: str) -> bool:
        return any((np.nan_to_num(numbers[name]) != 0).any() for name in names)

    if filled("experimentalsd", "controlsd", "experimentalmean", "controlmean"):
        return "continuous"
    if filled("experimentalcases", "controlcases"):
        return "binary"
    if filled("givse"):
        return "reported effects"
    counted = np.isfinite(numbers["experimentalcases"]).any() and filled("experimentaln")
    return "binary" if counted and not filled("variance") else "other"


def shows_swap(numbers: dict[str, Floats]) -> bool:
    """Whether the studies' stored effects are those of the patients without the event."""
    cases = np.array([numbers["experimentalcases"], numbers["controlcases"]])
    sizes = np.array([numbers["experimentaln"], numbers["controln"]])
    usable = ((cases > 0) & (cases < sizes)).all(axis=0) & np.isfinite(numbers["mean"])
    risks, stored = cases[:, usable] / sizes[:, usable], numbers["mean"][usable]

    def fits(p: Floats) -> bool:
        odds = p / (1 - p)
        measures = p[0] / p[1], odds[0] / odds[1], p[0] - p[1]
        return any(np.allclose(each, stored, rtol=2e-3, atol=1e-4) for each in measures)

    return fits(1 - risks) and not fits(risks)


def is_true(cells: pd.Series) -> pd.Series:
    return cells.str.casefold().isin(["true", "yes", "1"])
