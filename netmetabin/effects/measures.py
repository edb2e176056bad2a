"""The summary measures, each as a transformation of one arm's counts."""

import re
from collections.abc import Callable, Collection
from typing import Literal, NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.options import choose

MeasureName = Literal["OR", "RR", "RD", "ASD", "HR", "IRR"]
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
OTHER_TITLES = {
    "MD": "mean difference",
    "SMD": "standardised mean difference",
    "ROM": "ratio of means",
    "probit": "probit difference",
}
RATIOS = frozenset({"OR", "RR", "HR", "IRR", "ROM", "DOR"})
KNOWN = frozenset({*MEASURES, *RATIOS, "MD", "SMD"})
NAMES = {measure.title.replace(" ", ""): sm for sm, measure in MEASURES.items()} | {
    **dict.fromkeys(["petooddsratio", "petoor", "peto", "adjustedoddsratio", "aor"], "OR"),
    **dict.fromkeys(["relativerisk", "relativeriskratio"], "RR"),
    **dict.fromkeys(["adjustedhazardratio", "ahr"], "HR"),
    **dict.fromkeys(["rateratio", "incidenceratio"], "IRR"),
    **dict.fromkeys(["meandifference", "weightedmeandifference", "wmd"], "MD"),
    **dict.fromkeys([f"{x}meandifference" for x in ("std", "standardised", "standardized")], "SMD"),
    "absoluteriskdifference": "RD",
    "ratioofmean": "ROM",
    "diagnosticoddsratio": "DOR",
}


def arm_effects(sm: str, event: Floats, size: Floats, incr: Floats) -> tuple[Floats, Floats]:
    """Levels and variances; not finite where a zero cell stays uncorrected."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return MEASURES[sm].arm(event, size, incr)


def natural(sm: str, values: Floats) -> Floats:
    """From the scale of analysis to the one that is reported."""
    with np.errstate(over="ignore"):
        return np.exp(values) if sm in RATIOS else values


def as_logarithm(sm: str) -> str:
    """The name under which a ratio is shown on the scale of analysis."""
    return f"log {sm}" if sm in RATIOS else sm


def title(sm: str) -> str:
    return MEASURES[sm].title if sm in MEASURES else OTHER_TITLES.get(sm, sm or "effect")


def capitalised_title(sm: str) -> str:
    return title(sm)[0].upper() + title(sm)[1:]


def risk_after(sm: str, base: Floats | float, TE: Floats | float) -> Floats:
    """The risk that an effect makes of a baseline risk; for rate ratios, the rate."""
    if sm == "OR":
        return scipy.special.expit(scipy.special.logit(base) + TE)
    if sm == "RD":
        return np.add(base, TE)
    if sm == "ASD":
        return np.sin(np.clip(np.arcsin(np.sqrt(base)) + TE, 0, np.pi / 2)) ** 2
    if sm == "HR":
        return 1 - np.power(1 - base, np.exp(TE))
    return np.multiply(base, np.exp(TE))


def named_measure(sm: object) -> str:
    """Our abbreviation of a measure, also from its full name; any other name stays as it is."""
    name = "" if sm is None else str(sm)
    if name in KNOWN:
        return name
    # RevMan adds the method in brackets, as in "Odds Ratio (M-H, Fixed, 95% CI)".
    letters = re.sub(r"\((?!log|ln).*\)|[^a-z]", "", name.casefold()).removesuffix("s")
    return letters.upper() if letters.upper() in KNOWN else NAMES.get(letters, name)


def known_measure(sm: object, allowed: Collection[str] = tuple(MEASURES)) -> str:
    return choose("sm", named_measure(sm) if isinstance(sm, str) else sm, allowed)
