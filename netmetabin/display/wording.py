"""Numbers and lists as they stand in sentences and in tables for clinicians."""

import math
import re
from collections.abc import Iterable

from netmetabin.arrays import Floats

NOT_ESTIMABLE = "not estimable"


def effect(value: float, ratio: bool) -> str:
    """Two decimals, and more where rounding would make it look like no effect, or like 0."""
    if math.isinf(value):
        return "infinity" if value > 0 else "minus infinity"
    if abs(value) >= 100:
        return f"{value:,.0f}" if abs(value) < 1e6 else f"{value:.1e}"
    if 0 < abs(value) < (0.01 if ratio else 0.1):
        return f"{value:.{min(8, 1 - math.floor(math.log10(abs(value))))}f}"
    hides_side = ratio and round(value, 2) == 1 and round(value, 3) != 1
    return f"{value:z.{3 if hides_side else 2}f}"


def span(lower: float, upper: float, ratio: bool) -> str:
    if math.isfinite(lower) and upper == math.inf:
        return f"more than {effect(lower, ratio)}"
    if lower == (0 if ratio else -math.inf) and math.isfinite(upper):
        return f"less than {effect(upper, ratio)}"
    return f"{effect(lower, ratio)} to {effect(upper, ratio)}"


def with_span(estimate: float, lower: float, upper: float, ratio: bool) -> str:
    if math.isnan(estimate):
        return NOT_ESTIMABLE if math.isnan(lower + upper) else span(lower, upper, ratio)
    limits = "no interval" if math.isnan(lower + upper) else span(lower, upper, ratio)
    return f"{effect(estimate, ratio)} ({limits})"


def with_spans(
    estimate: Iterable[float], lower: Iterable[float], upper: Iterable[float], ratio: bool
) -> list[str]:
    return [with_span(*each, ratio) for each in zip(estimate, lower, upper, strict=True)]


def of_columns(values: Floats, ratio: bool) -> list[str]:
    """`with_spans` of an array that has the estimates and their two limits as its rows."""
    return with_spans(values[0], values[1], values[2], ratio)


def per_1000(risk: float) -> str:
    """Whole patients, unless they are few."""
    if math.isnan(value := abs(1000 * risk)):
        return ""
    if value >= 9.95 or value == 0:
        return f"{value:,.0f}"
    return f"{value:.{min(6, max(1, -math.floor(math.log10(value))))}f}"


def more_or_fewer(difference: float) -> str:
    return f"{per_1000(difference)} {'fewer' if difference < 0 else 'more'}"


def changes(estimate: Iterable[float], lower: Iterable[float], upper: Iterable[float]) -> list[str]:
    """Risk differences per 1,000."""

    def change(value: float, low: float, high: float) -> str:
        if math.isnan(value) and math.isinf(high) and math.isfinite(low):
            return f"at least {per_1000(low)} more" if low > 0 else f"at most {per_1000(low)} fewer"
        if math.isnan(value) and math.isinf(low) and math.isfinite(high):
            return (
                f"at least {per_1000(high)} fewer" if high < 0 else f"at most {per_1000(high)} more"
            )
        if math.isnan(value) or math.isnan(low + high):
            return "" if math.isnan(value) else more_or_fewer(value)
        return f"{more_or_fewer(value)} ({more_or_fewer(low)} to {more_or_fewer(high)})"

    return list(map(change, estimate, lower, upper))


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.{3 if value < 0.1 else 2}f}"


def in_words(items: Iterable[str], most: int = 12) -> str:
    """As "A, B and C". Names that have commas of their own are set apart by semicolons."""
    names = list(items)
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    if len(names) < 2:
        return "".join(names)
    if any(", " in re.sub(r"\(.*\)", "", name) for name in names):
        return f"{'; '.join(names[:-1])}; and {names[-1]}"
    return f"{', '.join(names[:-1])} and {names[-1]}"
