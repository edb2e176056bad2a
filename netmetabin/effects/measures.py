"""The summary measures, each as a transformation of one arm's counts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats

ArmEffect = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]


class Measure(NamedTuple):
    """``arm(events, size, increment)`` gives a level and its variance; effects are differences."""

    title: str
    arm: ArmEffect


def _log_odds(event: Floats, n: Floats, incr: Floats) -> tuple[Floats, Floats]:
    a, b = event + incr, n - event + incr
    return np.log(a / b), 1 / a + 1 / b


def _log_risk(event: Floats, n: Floats, incr: Floats) -> tuple[Floats, Floats]:
    # As in R's meta, n grows by one increment only.
    a, total = event + incr, n + incr
    return np.log(a / total), 1 / a - 1 / total


def _risk(event: Floats, n: Floats, incr: Floats) -> tuple[Floats, Floats]:
    # The increment only keeps the variance above zero; the risk stays as observed.
    return event / n, (event + incr) * (n - event + incr) / (n + 2 * incr) ** 3


def _arcsine(event: Floats, n: Floats, incr: Floats) -> tuple[Floats, Floats]:
    return np.arcsin(np.sqrt(event / n)), 0.25 / n


def _log_hazard(event: Floats, n: Floats, incr: Floats) -> tuple[Floats, Floats]:
    total = n + 2 * incr
    risk = (event + incr) / total
    hazard = -np.log1p(-risk)
    return np.log(hazard), risk / (total * (1 - risk) * hazard**2)


def _log_rate(event: Floats, time: Floats, incr: Floats) -> tuple[Floats, Floats]:
    return np.log((event + incr) / time), 1 / (event + incr)


MEASURES = {
    "OR": Measure("odds ratio", _log_odds),
    "RR": Measure("risk ratio", _log_risk),
    "RD": Measure("risk difference", _risk),
    "ASD": Measure("arcsine difference", _arcsine),
    "HR": Measure("hazard ratio", _log_hazard),
    "IRR": Measure("incidence rate ratio", _log_rate),
}
RATIOS = frozenset({"OR", "RR", "HR", "IRR", "ROM", "DOR"})


def arm_effects(sm: str, event: Floats, size: Floats, incr: Floats) -> tuple[Floats, Floats]:
    """Levels and variances; not finite where a zero cell stays uncorrected."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return MEASURES[sm].arm(event, size, incr)


def natural(sm: str, values: Floats) -> Floats:
    """From the scale of analysis to the one that is reported."""
    with np.errstate(over="ignore"):
        return np.exp(values) if sm in RATIOS else values


def title(sm: str) -> str:
    return MEASURES[sm].title if sm in MEASURES else sm or "effect"


def named_measure(sm: object) -> str:
    """The name of a measure that the user computed; any name will do."""
    name = "" if sm is None else str(sm)
    return name.upper() if name.upper() in {*MEASURES, *RATIOS} else name
