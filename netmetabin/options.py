"""Options, each declared once with its type, default and help, and the checks of their values.

A class of settings is a frozen dataclass whose fields come from `option`. The check of a value,
the refusal of an option and the command's flag all follow from that one declaration.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cache
from numbers import Real
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

import numpy as np

from netmetabin.errors import DataError, listing

Word = TypeVar("Word", bound=str)
Value = TypeVar("Value")
SmallValues = Literal["desirable", "undesirable", "good", "bad"]
ModelName = Literal["common", "random", "fixed"]


@dataclass(frozen=True)
class Option:
    help: str
    default: object = None
    check: Callable[[str, Any], object] | None = None  # if the type does not say it all
    least: int = 0  # of a whole number
    without: object = None  # the value that describes the methods that lack this option
    words: int | Literal["+"] | None = None  # on the command line, if several
    name: str = ""
    kind: object = object  # the field's type, without None

    @property
    def choices(self) -> tuple[str, ...]:
        return get_args(self.kind) if get_origin(self.kind) is Literal else ()

    def checked(self, value: object) -> object:
        if self.check:
            return self.check(self.name, value)
        if self.choices:
            return choose(self.name, value, self.choices)
        if self.kind is bool:
            return flag(self.name, value)
        if self.kind is int:
            return whole(self.name, value, self.least)
        return amount(self.name, value) if self.kind is float else value


def option(
    default: Value,
    help: str,
    *,
    check: Callable[[str, Any], object] | None = None,
    least: int = 0,
    without: object = None,
    words: int | Literal["+"] | None = None,
) -> Value:
    """A dataclass field that users may set; `Option` explains the arguments."""
    declaration = Option(help, default, check, least, without, words)
    return field(default=default, metadata={"option": declaration})


def declared(settings: type) -> dict[str, Option]:
    """A class's options, with those that it inherits. It may give those another default."""
    return _declared(settings)


@cache
def _declared(settings: type) -> dict[str, Option]:
    return {
        each.name: replace(each.metadata["option"], name=each.name, kind=_without_none(each.type))
        for base in reversed(settings.__mro__)
        if is_dataclass(base)
        for each in fields(base)
        if "option" in each.metadata
    }


def _without_none(kind: object) -> object:
    if get_origin(kind) not in (Union, UnionType):
        return kind
    others = [each for each in get_args(kind) if each is not NoneType]
    return others[0] if len(others) == 1 else kind


def choose(argument: str, value: object, allowed: Collection[Word]) -> Word:
    """The allowed spelling of a value given in any letter case."""
    names = {name.casefold(): name for name in allowed}
    if not isinstance(value, str) or value.casefold() not in names:
        options = listing(map(repr, allowed))
        raise DataError(f"{argument}={value!r} is not available here. Use one of {options}.")
    return names[value.casefold()]


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def amount(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise DataError(f"{name} must be a number of at least 0, not {value!r}.")
    return float(value)


def proportion(name: str, value: object) -> float:
    if not isinstance(value, float | Real) or not 0 < float(value) < 1:
        raise DataError(f"{name} must lie between 0 and 1, as 0.95 does; it is {value!r}.")
    return float(value)


def whole(name: str, value: object, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise DataError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def either(name: str, value: Value | None, **other_spellings: Value | None) -> Value | None:
    """The value of an argument that has several spellings."""
    given = {key: x for key, x in {name: value, **other_spellings}.items() if x is not None}
    if len(set(map(repr, given.values()))) > 1:
        raise DataError(f"{' and '.join(given)} mean the same but differ. Give only {name}.")
    return next(iter(given.values()), None)


def direction(name: str, value: object) -> Literal["desirable", "undesirable"]:
    """Whether small effects are desirable, also in R's older words."""
    word = choose(name, value, get_args(SmallValues))
    return "desirable" if word in ("desirable", "good") else "undesirable"


SPELLINGS = {
    "reference_group": ("ref",),
    "common": ("fixed", "comb_fixed"),
    "random": ("comb_random",),
    "level_ma": ("level_comb",),
}


def respell(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments under their current names."""
    result = dict(arguments)
    for name, others in SPELLINGS.items():
        if not result.keys().isdisjoint(others):
            old = {other: result.pop(other) for other in others if other in result}
            result[name] = either(name, result.get(name), **old)
    return result


def given(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}
