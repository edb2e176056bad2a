"""Which way an outcome runs: whether its event is wanted."""

import re

from netmetabin.effects.measures import MEASURES
from netmetabin.fits.view import FitView

BENEFIT = re.compile(
    r"respon[sd]|remi[st]|\bcured?\b|surviv|\balive|success|recover|improve|heal(ed|ing)|abstinen|"
    r"cessation|\bquit|eradicat|resol(ution|ved)|clearance|relief|live birth|pregnanc|discharge|"
    r"satisf|adheren|\bfree\b|efficacy|\b(pasi|acr) ?\d",
    re.IGNORECASE,
)
NEGATED = re.compile(
    r"\b(fail\w*|no|not|non\w*|loss|lack|without|due to|because|relapse)\b", re.IGNORECASE
)


def direction_in_doubt(view: FitView) -> bool:
    """Whether the event is taken for a harm only by default, though its name suggests a benefit."""
    origin = view.origin
    if "small_values" in origin.arguments:
        return False
    if view.registry.kind == "ordered":  # scales run either way
        return True
    name = str(origin.outcome or origin.arguments.get("event", "")).replace("_", " ")
    return bool(BENEFIT.search(name)) and not NEGATED.search(name)


def sides(view: FitView) -> tuple[str, str]:
    """What a negative effect means, and a positive one."""
    less, more, what = comparatives(view)
    return f"{less} {what}", f"{more} {what}"


def comparatives(view: FitView) -> tuple[str, str, str]:
    if view.registry.kind == "ordered":
        return "lower", "higher", "categories"
    return ("fewer", "more", "events") if view.sm in MEASURES else ("lower", "higher", "values")


def better(view: FitView) -> str:
    low, high = sides(view)
    return low if view.shown.small_values == "desirable" else high
