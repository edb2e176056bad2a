"""Columns of a table that hold their numbers until the table is rendered."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from netmetabin.display import numbers

Values = Iterable[float]


@dataclass(frozen=True)
class Numbers:
    """``as_text(*values)`` gives the cells. An interval, say, has two sequences of values."""

    as_text: Callable[..., list[str]]
    values: tuple[list[float], ...]

    @classmethod
    def of(cls, as_text: Callable[..., list[str]], *values: Values) -> "Numbers":
        return cls(as_text, tuple(map(list, values)))

    def cells(self) -> list[str]:
        return self.as_text(*self.values)


def decimals(values: Values, digits: int = 4) -> Numbers:
    return Numbers.of(partial(numbers.fixed, digits=digits), values)


def p_values(values: Values) -> Numbers:
    return Numbers.of(numbers.pvalues, values)


def percents(values: Values) -> Numbers:
    return Numbers.of(numbers.percentages, values)


def limits(lower: Values, upper: Values) -> Numbers:
    return Numbers.of(numbers.intervals, lower, upper)


def with_limits(
    estimate: Values, lower: Values, upper: Values, digits: int, pad: bool = True
) -> Numbers:
    return Numbers.of(
        partial(numbers.with_intervals, digits=digits, pad=pad), estimate, lower, upper
    )
