"""netmetabin(): a network from counts."""

from typing import Any

import pandas as pd

from netmetabin.api.build import build, estimating, given, respell
from netmetabin.data.cells import as_frame, select_rows
from netmetabin.data.columns import find_columns
from netmetabin.data.formula import parse_formula
from netmetabin.data.layouts import stack
from netmetabin.data.validate import validate
from netmetabin.errors import DataError
from netmetabin.estimators.table import configure, find_method
from netmetabin.network.registry import Registry
from netmetabin.results.fit import Origin
from netmetabin.results.network import NetworkFit

ROLES = ("studlab", "treat", "event", "n")
Names = Any  # a column's name, or a list of them


def netmetabin(
    data: pd.DataFrame,
    formula: str | None = None,
    *,
    event: Names = None,
    n: Names = None,
    treat: Names = None,
    studlab: Names = None,
    method: str = "MH",
    sm: str | None = None,
    reference_group: Any = None,
    common: bool | None = None,
    random: bool | None = None,
    cc_pooled: bool | None = None,
    incr: float | None = None,
    method_incr: str | None = None,
    allstudies: bool | None = None,
    method_tau: str | None = None,
    tau_preset: float | None = None,
    duplicate_arms: str | None = None,
    subnetwork: Any = None,
    subset: Any = None,
    prediction: bool | None = None,
    level: float | None = None,
    level_ma: float | None = None,
    level_predict: float | None = None,
    small_values: str | None = None,
    baseline_reference: bool | None = None,
    seq: Any = None,
    title: str | None = None,
    warn: bool | None = None,
    ref: Any = None,
) -> NetworkFit:
    """Fit a network meta-analysis of a binary outcome."""
    arguments = dict(locals())
    del arguments["data"]
    return _fit(as_frame(data).copy(), given(_normalise(arguments)))


def _normalise(arguments: dict[str, Any]) -> dict[str, Any]:
    result = respell(arguments)
    if (formula := result.pop("formula", None)) is not None:
        if twice := [role for role in ROLES if result.get(role) is not None]:
            raise DataError(f"The formula and {twice[0]}= both name columns. Give one of them.")
        result |= parse_formula(formula)
    return result


def _update(origin: Origin, changes: dict[str, Any]) -> NetworkFit:
    return netmetabin(**{"data": origin.data, **origin.arguments, **_normalise(changes)})


def _fit(data: pd.DataFrame, arguments: dict[str, Any]) -> NetworkFit:
    method = find_method(arguments.get("method", "MH"))
    options = configure(method, estimating(arguments))
    columns = find_columns(data, {role: arguments.get(role) for role in ROLES})
    rows, reading = data, [f"Columns: {columns}"]
    if "subset" in arguments:
        rows = select_rows(data, arguments["subset"])
        reading.append(f"subset keeps {len(rows):,} of {len(data):,} rows")
    arms = validate(stack(rows, columns), arguments.get("duplicate_arms", "error"))
    origin = Origin(_update, data, arguments, rows, tuple(reading))
    return build(arms, Registry.of(arms), method, options, origin)
