"""From the arguments that describe counts to validated arms."""

import os
from copy import deepcopy
from typing import Any, NamedTuple

import pandas as pd

from netmetabin.data.arms import Arms
from netmetabin.data.cells import as_frame, select_rows
from netmetabin.data.columns import Columns, as_names, find_columns
from netmetabin.data.files.table import FILE_OPTIONS, File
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
    """With a formula, and R's event1=, event2= and so on, as the arguments of each role."""
    result = dict(arguments)
    named: dict[str, Any] = {}
    for role in ROLES[1:]:
        pair = [result.pop(role + "1", None), result.pop(role + "2", None)]
        if (pair[0] is None) != (pair[1] is None):
            raise DataError(f"{role}1= and {role}2= go together. Give both.")
        if pair[0] is not None:
            named[role] = pair
    if (formula := result.pop("formula", None)) is not None:
        if named:
            raise DataError("The formula and other arguments both name columns. Give one of them.")
        named = parse_formula(formula)
    if twice := [role for role in named if result.get(role) is not None]:
        raise DataError(
            f"{twice[0]}= is given twice, also by the formula or as {twice[0]}1=. Give one."
        )
    return result | named


def wants_rates(arguments: dict[str, Any]) -> bool:
    return "time" in arguments or str(arguments.get("sm")).upper() == "IRR"


class Frame(NamedTuple):
    """A DataFrame apart from its attrs, which pandas would copy each time a column is read."""

    table: pd.DataFrame
    attrs: dict[str, Any]


def private(data: Any) -> Frame | File:
    """A copy of the data that later changes cannot reach."""
    if isinstance(data, Frame | File):
        return data
    if isinstance(data, str | os.PathLike) or (
        not isinstance(data, pd.DataFrame) and hasattr(data, "read")
    ):
        return File.open(data)
    deep = pd.__version__.startswith("2.")  # later ones copy on write
    return Frame(pd.DataFrame(as_frame(data), copy=deep), deepcopy(data.attrs))


def table_of(
    data: Frame | File, arguments: dict[str, Any], counts: tuple[str, ...] | None = None
) -> tuple[pd.DataFrame, Columns, list[str]]:
    """The table, its columns, and a record of how it was read."""
    named = {role: arguments.get(role) for role in ROLES}
    options = {name: arguments[name] for name in FILE_OPTIONS if name in arguments}
    if counts is None:
        counts = ("event", "time" if wants_rates(arguments) else "n")
    if isinstance(data, File):
        table, columns, reading = data.read(named, counts, options)
    elif options:
        raise DataError(f"{min(options)}= is for files, not for a DataFrame. Leave it out.")
    else:
        # read_data() and pairwise() have settled the columns; others with like names stay aside.
        for role, names in data.attrs.get("columns", {}).items():
            if (
                named[role] is None
                and role in (*counts, *ROLES[:2])
                and all(name in data.table for name in as_names(names))
            ):
                named[role] = names
        table, columns = data.table, find_columns(data.table, named, counts)
        reading = list(data.attrs.get("reading", ()))
    return table, columns, [*reading, f"Columns: {columns}"]


def subset_of(data: pd.DataFrame, arguments: dict[str, Any]) -> tuple[pd.DataFrame, list[str]]:
    if "subset" not in arguments:
        return data, []
    rows = select_rows(data, arguments["subset"])
    return rows, [f"subset keeps {len(rows):,} of {len(data):,} rows"]


def load(data: Frame | File, arguments: dict[str, Any]) -> Loaded:
    table, columns, reading = table_of(data, arguments)
    rows, subset = subset_of(table, arguments)
    arms = validate(stack(rows, columns), arguments.get("duplicate_arms", "error"))
    return Loaded(arms, columns, rows, (*reading, *subset))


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
