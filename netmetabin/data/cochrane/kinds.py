"""What a review's data rows leave unsaid: their type, and whether events are swapped."""

from typing import Literal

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


def what_was_counted(numbers: dict[str, Floats]) -> Literal["events", "non-events", "neither"]:
    """Which of the two give the studies' stored effects, under any of RevMan's measures."""
    cases = np.array([numbers["experimentalcases"], numbers["controlcases"]])
    sizes, stored = np.array([numbers["experimentaln"], numbers["controln"]]), numbers["mean"]
    # RevMan stores 0 or nothing where it has no estimate.
    known = (
        np.isfinite(stored)
        & (stored != 0)
        & (sizes > 0).all(axis=0)
        & np.isfinite(cases).all(axis=0)
    )
    known &= (cases.sum(axis=0) > 0) & (cases.sum(axis=0) < sizes.sum(axis=0))
    cases, sizes, stored = cases[:, known], sizes[:, known], stored[known]
    # An export may be rounded to two decimals.
    rounding = 0.00501 if (stored.round(2) == stored).all() else 1e-4

    def fitting(events: Floats) -> float:
        with np.errstate(all="ignore"):
            effects = _revman_effects(events, sizes)
        return float(np.isclose(effects, stored, rtol=2e-3, atol=rounding).sum(axis=1).max())

    as_entered, swapped = fitting(cases), fitting(sizes - cases)
    if 2 * max(as_entered, swapped) < len(stored) or (len(stored) and not max(as_entered, swapped)):
        return "neither"
    return "non-events" if swapped > as_entered else "events"


def _revman_effects(a: Floats, n: Floats) -> Floats:
    """(measures, studies). RevMan adds 0.5 to each cell of a study with an empty one."""
    added = 0.5 * ((a == 0) | (a == n)).any(axis=0)
    p, plain = (a + added) / (n + 2 * added), a / n
    odds, t, N = p / (1 - p), a.sum(axis=0), n.sum(axis=0)
    peto = np.exp((a[0] - n[0] * t / N) / (n[0] * n[1] * t * (N - t) / (N**2 * (N - 1))))
    # Some versions leave a risk ratio uncorrected unless an arm has no events.
    ratios = p[0] / p[1], plain[0] / plain[1], odds[0] / odds[1], peto
    return np.array([*ratios, plain[0] - plain[1]])


def is_true(cells: pd.Series) -> pd.Series:
    return cells.str.casefold().isin(["true", "yes", "1"])
