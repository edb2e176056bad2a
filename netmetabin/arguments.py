"""Checks of single arguments."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

from netmetabin.errors import DataError, listing


def choose(argument: str, value: object, allowed: Collection[str]) -> str:
    """The allowed spelling of a value given in any letter case."""
    if isinstance(value, str) and value in allowed:
        return value
    names = {name.casefold(): name for name in allowed}
    if not isinstance(value, str) or value.casefold() not in names:
        options = listing(map(repr, names.values()))
        raise DataError(f"{argument}={value!r} is not available here. Use one of {options}.")
    return names[value.casefold()]


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def amount(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise DataError(f"{name} must be a number of at least 0, not {value!r}.")
    return float(value)


def proportion(name: str, value: Any) -> float:
    if not isinstance(value, float | Real) or not 0 < float(value) < 1:
        raise DataError(f"{name} must lie between 0 and 1, as 0.95 does; it is {value!r}.")
    return float(value)


def whole(name: str, value: Any, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise DataError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def either(name: str, value: Any, **other_spellings: Any) -> Any:
    """The value of an argument that has several spellings."""
    given = {
        key: each for key, each in {name: value, **other_spellings}.items() if each is not None
    }
    if len(set(map(repr, given.values()))) > 1:
        raise DataError(f"{' and '.join(given)} mean the same but differ. Give only {name}.")
    return next(iter(given.values()), None)


def small(value: object) -> str:
    """Whether small effects are desirable, also in R's older words."""
    older = {"good": "desirable", "bad": "undesirable"}
    value = choose("small_values", value, [*older.values(), *older])
    return older.get(value, value)
