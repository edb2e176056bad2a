"""Columns of a table that hold their numbers until the table is rendered."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypedDict

from netmetabin.display import numbers

Values = Iterable[float]


class Layout(TypedDict, total=False):
    """How estimates and their intervals are written."""

    digits: int
    bracket: numbers.Bracket
    separator: str


@dataclass(frozen=True)
class Numbers:
    """``as_text(*values)`` gives the cells. An interval, say, has two sequences of values."""

    as_text: Callable[..., list[str]]
    values: tuple[list[float], ...]
    follows: tuple[str, ...] = ()  # the keys of a `Layout` that ``as_text`` takes

    @classmethod
    def of(
        cls, as_text: Callable[..., list[str]], *values: Values, follows: tuple[str, ...] = ()
    ) -> "Numbers":
        return cls(as_text, tuple(map(list, values)), follows)

    def laid_out(self, layout: Layout) -> "Numbers":
        taken = {key: value for key, value in layout.items() if key in self.follows}
        return replace(self, as_text=partial(self.as_text, **taken))

    def cells(self) -> list[str]:
        return self.as_text(*self.values)


def decimals(values: Values, digits: int | None = None) -> Numbers:
    """Without ``digits`` they are estimates, which follow the layout."""
    if digits is None:
        return Numbers.of(numbers.fixed, values, follows=("digits",))
    return Numbers.of(partial(numbers.fixed, digits=digits), values)


def p_values(values: Values) -> Numbers:
    return Numbers.of(numbers.pvalues, values)


def percents(values: Values) -> Numbers:
    return Numbers.of(numbers.percentages, values)


def limits(lower: Values, upper: Values) -> Numbers:
    return Numbers.of(numbers.intervals, lower, upper, follows=("digits", "bracket", "separator"))


def with_limits(
    estimate: Values, lower: Values, upper: Values, digits: int, pad: bool = True
) -> Numbers:
    as_text = partial(numbers.with_intervals, digits=digits, pad=pad)
    return Numbers.of(as_text, estimate, lower, upper, follows=("bracket", "separator"))
