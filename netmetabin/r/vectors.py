"""Columns that are given by their values, as R allows, put into a table."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.data.cells import as_frame
from netmetabin.display.plots.canvas import is_axes
from netmetabin.errors import DataError
from netmetabin.r.matching import Arguments

is_list_like = pd.api.types.is_list_like


def tabled(name: str, arguments: Arguments, roles: str) -> tuple[Any, Arguments]:
    """The data, and the other arguments with every column under a name.

    A table in the place of the first column is the data, as in netmeta(pw).
    """
    arguments, first = dict(arguments), roles.split()[0]
    if isinstance(arguments.get(first), pd.DataFrame) and "data" not in arguments:
        arguments["data"] = arguments.pop(first)
    data = arguments.pop("data", None)
    if is_axes(data):  # the table of a funnel plot
        data = data.points
    vectors: dict[Hashable, Any] = {}
    if data is not None and not isinstance(data, str) and not hasattr(data, "__fspath__"):
        data = as_frame(data)
    for role in (role for role in roles.split() if role in arguments):
        value = arguments[role]
        if _is_several(value, data):
            items = [_named(f"{role}{i}", x, data, vectors) for i, x in enumerate(value, 1)]
            arguments[role] = items
        else:
            arguments[role] = _named(role, value, data, vectors)
    if data is None and isinstance(subset := arguments.get("subset"), pd.Series):
        arguments["subset"] = subset.to_numpy()
    is_unlabelled = "studlab" in roles and "studlab" not in arguments
    if is_unlabelled and isinstance(data, pd.DataFrame) and data.index.dtype.kind == "i":
        data, arguments = _numbered_from_one(data, arguments)
    if data is None and not vectors:
        raise DataError(f"{name}() has no data. Give data=, or the columns by their values.")
    return _joined(data, vectors) if vectors else data, arguments


def _numbered_from_one(data: pd.DataFrame, arguments: Arguments) -> tuple[pd.DataFrame, Arguments]:
    """Rows without a label are then the studies that R's numbers mean."""
    if isinstance(subset := arguments.get("subset"), pd.Series) and len(subset) == len(data):
        if subset.index.is_unique and data.index.isin(subset.index).all():
            subset = subset.reindex(data.index)  # before the rows lose their own labels
        arguments = arguments | {"subset": subset.to_numpy()}
    return data.set_axis(range(1, len(data) + 1)), arguments


def _is_several(value: object, data: object) -> bool:
    """Whether it is R's list() of columns, one for each arm of a row."""
    if not isinstance(value, list | tuple):
        return False
    if data is None or (isinstance(data, pd.DataFrame) and len(value) == len(data)):
        columns = getattr(data, "columns", ())
        return all(is_list_like(each) or each in columns for each in value)
    return len(value) < 100 and all(is_list_like(each) or isinstance(each, str) for each in value)


def _named(role: str, value: Any, data: object, vectors: dict[Hashable, Any]) -> Hashable:
    if not is_list_like(value):
        if data is not None:
            return value
        if isinstance(value, str) and role.rstrip("12") not in ("studlab", "treat"):
            raise DataError(f"{role}={value!r} names a column. Give the table with data=.")
        value = [value]
    own = getattr(value, "name", None)
    if isinstance(data, pd.DataFrame) and own in data and data[own].equals(value):
        return own
    while role in getattr(data, "columns", ()):
        role += "_"
    vectors[role] = (
        value.array if isinstance(value, pd.Series) else np.ravel(np.array(value, object))
    )
    return role


def _joined(data: Any, vectors: dict[Hashable, Any]) -> pd.DataFrame:
    """By position, as in R, whatever index the values have."""
    if not (data is None or isinstance(data, pd.DataFrame)):
        raise DataError("The columns of a file are given by name. Or read it with read_data().")
    rows = max(map(len, vectors.values())) if data is None else len(data)
    if wrong := [role for role, values in vectors.items() if len(values) != rows]:
        raise DataError(
            f"{wrong[0]} has {len(vectors[wrong[0]])} values, but there are {rows} rows."
        )
    table = pd.DataFrame(index=range(1, rows + 1)) if data is None else data.copy()
    for role, values in vectors.items():
        table[role] = pd.Series(values, table.index).infer_objects()
    return table
