"""From the arguments that describe counts to validated arms."""

from typing import Any, NamedTuple

import pandas as pd

from netmetabin.data.arms import Arms
from netmetabin.data.cells import as_frame, select_rows
from netmetabin.data.columns import Columns, find_columns
from netmetabin.data.formula import parse_formula
from netmetabin.data.layouts import stack
from netmetabin.data.validate import validate
from netmetabin.errors import DataError

ROLES = ("studlab", "treat", "event", "n", "time")


class Loaded(NamedTuple):
    arms: Arms
    columns: Columns
    rows: pd.DataFrame
    reading: tuple[str, ...]


def name_columns(arguments: dict[str, Any]) -> dict[str, Any]:
    """With a formula, and R's event1=, event2= and so on, turned into the arguments of each role."""
    result = dict(arguments)
    named: dict[str, Any] = {}
    for role in ROLES[1:]:
        pair = [result.pop(f"{role}{side}", None) for side in (1, 2)]
        if sum(name is None for name in pair) == 1:
            raise DataError(f"{role}1= and {role}2= go together. Give both.")
        if pair[0] is not None:
            named[role] = pair
    if (formula := result.pop("formula", None)) is not None:
        if named:
            raise DataError("The formula and other arguments both name columns. Give one of them.")
        named = parse_formula(formula)
    if twice := [role for role in named if result.get(role) is not None]:
        raise DataError(f"{twice[0]}= is given twice, also by the formula or as {twice[0]}1=. Give one.")
    return result | named


def wants_rates(arguments: dict[str, Any]) -> bool:
    return "time" in arguments or str(arguments.get("sm")).upper() == "IRR"


def columns_of(data: pd.DataFrame, arguments: dict[str, Any]) -> Columns:
    counts = ("event", "time" if wants_rates(arguments) else "n")
    return find_columns(data, {role: arguments.get(role) for role in ROLES}, counts)


def subset_of(data: pd.DataFrame, arguments: dict[str, Any]) -> tuple[pd.DataFrame, list[str]]:
    if "subset" not in arguments:
        return data, []
    rows = select_rows(data, arguments["subset"])
    return rows, [f"subset keeps {len(rows):,} of {len(data):,} rows"]


def load(data: pd.DataFrame, arguments: dict[str, Any]) -> Loaded:
    columns = columns_of(as_frame(data), arguments)
    rows, subset = subset_of(data, arguments)
    arms = validate(stack(rows, columns), arguments.get("duplicate_arms", "error"))
    reading = (*data.attrs.get("reading", ()), f"Columns: {columns}", *subset)
    return Loaded(arms, columns, rows, reading)


def measure(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments with the measure that person-time implies."""
    if "time" not in arguments:
        return arguments
    if str(arguments.get("sm", "IRR")).upper() != "IRR":
        raise DataError(
            f'Person-time gives rate ratios, not sm={arguments["sm"]!r}. Use sm="IRR", or leave '
            'out time= (sm="HR" needs only the counts).'
        )
    return arguments | {"sm": "IRR"}
