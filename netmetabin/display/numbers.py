"""Numbers as R prints them. A value that cannot be had is a dot."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal

MISSING = "."
Bracket = Literal["[", "(", "{", ""]
CLOSING: dict[Bracket, str] = {"[": "]", "(": ")", "{": "}", "": ""}


def number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "Inf" if value > 0 else "-Inf"
    return f"{value:.{digits}e}" if abs(value) >= 1e9 else f"{value:z.{digits}f}"


def fixed(values: Iterable[float], digits: int = 4) -> list[str]:
    return [number(value, digits) for value in values]


def pvalues(values: Iterable[float]) -> list[str]:
    return ["< 0.0001" if value < 1e-4 else number(value) for value in values]


def percent(value: float, digits: int = 1) -> str:
    return MISSING if math.isnan(value) else f"{100 * value:z.{digits}f}%"


def percentages(values: Iterable[float]) -> list[str]:
    return list(map(percent, values))


def level_name(level: float, kind: str = "CI") -> str:
    return f"{100 * level:g}%-{kind}"


def _padded(cells: list[str]) -> list[str]:
    width = max(map(len, cells), default=0)
    return [cell.rjust(width) for cell in cells]


def intervals(
    lower: Iterable[float],
    upper: Iterable[float],
    digits: int = 4,
    bracket: Bracket = "[",
    separator: str = "; ",
    pad: bool = True,
) -> list[str]:
    """Limits between brackets, padded so that they line up."""
    low, high = fixed(lower, digits), fixed(upper, digits)
    if pad:
        low, high = _padded(low), _padded(high)
    return [
        MISSING
        if a.strip() == b.strip() == MISSING
        else f"{bracket}{a}{separator}{b}{CLOSING[bracket]}"
        for a, b in zip(low, high, strict=True)
    ]


def with_intervals(
    estimate: Iterable[float],
    lower: Iterable[float],
    upper: Iterable[float],
    digits: int,
    bracket: Bracket = "[",
    separator: str = "; ",
    pad: bool = True,
) -> list[str]:
    """Each estimate followed by its interval, if it has one."""
    estimate, lower, upper = list(estimate), list(lower), list(upper)
    limits = intervals(lower, upper, digits, bracket, separator, pad)
    return [
        one_side(value, low, high, digits) or number(value, digits) + f" {both}" * (both != MISSING)
        for value, low, high, both in zip(estimate, lower, upper, limits, strict=True)
    ]


def one_side(estimate: float, lower: float, upper: float, digits: int) -> str:
    """As "more than 5.57", if there is a limit in place of an estimate; else empty."""
    if not math.isnan(estimate):
        return ""
    if math.isfinite(lower) and upper == math.inf:
        return f"more than {number(lower, digits)}"
    if lower in (0, -math.inf) and math.isfinite(upper):
        return f"less than {number(upper, digits)}"
    return ""


def p_equals(value: float) -> str:
    """For a sentence or a caption."""
    if math.isnan(value):
        return "not available"
    return "p < 0.0001" if value < 1e-4 else f"p = {value:.4f}"


def abbreviated(names: Sequence[str], length: int) -> list[str]:
    """Cut to about so many characters, but no further than keeps them apart."""
    for cut in range(length, max(map(len, names))):
        if len(set(short := [name[:cut].rstrip() for name in names])) == len(names):
            return short
    return list(names)
