"""From the arguments that describe counts to validated arms."""

import os
from copy import deepcopy
from typing import Any, NamedTuple

import pandas as pd

from netmetabin.data.arms import Arms
from netmetabin.data.cells import as_frame, column, select_rows
from netmetabin.data.columns import Columns, as_names, find_columns
from netmetabin.data.formula import parse_formula
from netmetabin.data.layouts import stack
from netmetabin.data.mixtures import Context
from netmetabin.data.tables import FILE_OPTIONS, File, Table
from netmetabin.data.validate import validate
from netmetabin.effects.measures import KNOWN, named_measure
from netmetabin.errors import SHOWN, DataError, listing

ROLES = ("studlab", "treat", "event", "n", "time")
CARRIED = ("incr", "method_incr", "allstudies")  # from pairwise() to later fits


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
    return "time" in arguments or named_measure(arguments.get("sm")) == "IRR"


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
    data = as_frame(data)
    return Frame(pd.DataFrame(data, copy=deep), deepcopy(data.attrs))


def computed_as(data: Frame | File) -> dict[str, Any]:
    """The measure and corrections of a table from `pairwise`."""
    return recorded_settings(data.table, data.attrs) if isinstance(data, Frame) else {}


def recorded_settings(table: pd.DataFrame, attrs: dict[Any, Any], TE: Any = "TE") -> dict[str, Any]:
    """What effects were computed with. Columns say so too, since a merge loses the attrs."""
    settings = dict(attrs.get("pairwise", {}))
    suffix = TE[2:] if str(TE).startswith("TE") else ""  # as merge() adds to names that clash
    if TE not in table or (f"sm{suffix}" not in table and "sm" not in table):
        return settings
    for name in ("sm", *CARRIED):
        header = name + suffix if name + suffix in table else name
        values = column(table, header).dropna().unique().tolist() if header in table else []
        if name == "sm":
            values = list(dict.fromkeys(map(named_measure, values)))
            if not set(values) & KNOWN:  # a column of the user's that has this name
                return settings
            if len(values) > 1:
                raise DataError(
                    f"Column {header!r} says that the effects are of different measures "
                    f"({listing(values)}). Compute them all as one, or keep the rows of one."
                )
        if len(values) == 1:
            settings[name] = values[0]
    return settings


def table_of(
    data: Frame | File, arguments: dict[str, Any], counts: tuple[str, ...] | None = None
) -> Table:
    named = {role: arguments.get(role) for role in ROLES}
    options = {name: arguments[name] for name in FILE_OPTIONS if name in arguments}
    if counts is None:
        counts = ("event", "time" if wants_rates(arguments) else "n")
    if isinstance(data, File):
        table = data.read(named, counts, arguments)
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
        columns = find_columns(data.table, named, counts)
        table = Table(data.table, columns, list(data.attrs.get("reading", ())))
    return table._replace(reading=[*table.reading, f"Columns: {table.columns}"])


def stacked(table: Table, rows: pd.DataFrame) -> Arms:
    """The arms of some rows of the table, with the warnings of its reading."""
    arms, notes = stack(rows, table.columns), table.warnings
    if table.hidden_rows and (hidden := sorted(table.hidden_rows.intersection(rows.index))):
        remedy = (
            f'subset="index not in {hidden}"' if len(hidden) <= SHOWN else "a copy without them"
        )
        notes += (
            f"The sheet has hidden rows ({listing(hidden)}), and they were analysed too. To leave "
            f"them out, delete them, or fit the file with {remedy}.",
        )
    return arms._replace(notes=(*notes, *arms.notes))


def subset_of(data: pd.DataFrame, arguments: dict[str, Any]) -> tuple[pd.DataFrame, list[str]]:
    if "subset" not in arguments:
        return data, []
    rows = select_rows(data, arguments["subset"])
    return rows, [f"subset keeps {len(rows):,} of {len(data):,} rows"]


def load(data: Frame | File, arguments: dict[str, Any]) -> Loaded:
    table = table_of(data, arguments)
    rows, subset = subset_of(table.rows, arguments)
    context = Context(rows, table.columns)
    arms = validate(stacked(table, rows), arguments.get("duplicate_arms", "error"), context)
    return Loaded(arms, table.columns, rows, (*table.reading, *subset))


def measure(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments with the measure that person-time implies."""
    if "time" not in arguments:
        return arguments
    if named_measure(arguments.get("sm", "IRR")) != "IRR":
        raise DataError(
            f'Person-time gives rate ratios, not sm={arguments["sm"]!r}. Use sm="IRR", or leave '
            'out time= (sm="HR" needs only the counts).'
        )
    return arguments | {"sm": "IRR"}
