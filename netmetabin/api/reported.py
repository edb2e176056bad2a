"""netmeta(): a network from reported effects."""

import sys
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import pandas as pd

from netmetabin.api.build import Prepared, build, given, respell
from netmetabin.api.effect_tables import effect_table
from netmetabin.api.inputs import name_columns, private, recorded_settings, subset_of
from netmetabin.api.network import NetworkFit
from netmetabin.data.arms import Arms
from netmetabin.data.baselines import completed
from netmetabin.data.cells import Table
from netmetabin.data.columns import find_columns
from netmetabin.data.contrasts import Contrasts, read_contrasts
from netmetabin.effects.measures import KNOWN, RATIOS, named_measure
from netmetabin.errors import DataError, listing
from netmetabin.estimators.inverse_variance.iv import InverseVariance
from netmetabin.estimators.inverse_variance.reported import Tolerances, attach
from netmetabin.estimators.table import configure
from netmetabin.fits.arguments import Names, ReportedArguments, Source
from netmetabin.fits.view import Origin
from netmetabin.options import amount, flag
from netmetabin.public import public

DEFAULTS: dict[str, Any] = {name: name for name in ("TE", "seTE", "treat1", "treat2")} | {
    "tol_multiarm": 0.001
}


@public
def netmeta(
    data: Table | Source,
    *,
    TE: Hashable = "TE",
    seTE: Hashable = "seTE",
    treat1: Hashable = "treat1",
    treat2: Hashable = "treat2",
    studlab: Names = None,
    sm: str | None = None,
    tol_multiarm: float = 0.001,
    **options: Unpack[ReportedArguments],
) -> NetworkFit:
    """Fit a network of reported effects, such as log hazard ratios, by inverse variance.

    Parameters
    ----------
    data : DataFrame or path
        One row a comparison, as from `pairwise`. A multi-arm study needs a row for every two of
        its arms, or else ``se_baseline``.
    TE, seTE, treat1, treat2, studlab : str
        Column names. TE is treat1 versus treat2, on the log scale for ratios. In a file, usual
        headers such as logOR and se, or HR with its limits, are found.
    sm : str, optional
        The measure. "OR", "RR", "HR", "IRR", "ROM" and "DOR" are reported as ratios; names such
        as "Odds Ratio" are understood. By default from a column ``sm``.
    tol_multiarm : float
        How far the effects of a multi-arm study may be from adding up.
    tol_multiarm_se : float, optional
        Likewise, how far its standard errors may be from those of independent arms. By default
        any are taken that are possible.
    details_chkmultiarm : bool
        If either check fails, list each comparison's gap.
    se_baseline : str, optional
        A column with the standard error of the baseline arm, for multi-arm studies that have only
        their contrasts against that arm.
    n1, n2, event1, event2 : str, optional
        Columns of patients and events, for the printout and the plots.
    **options
        Those of `netmetabin` that do not concern counts.

    Examples
    --------
    >>> from netmetabin import load_dataset, pairwise
    >>> round(netmeta(pairwise(load_dataset("smokingcessation"))).tau2, 4)
    0.5989
    """
    names = {"TE": TE, "seTE": seTE, "treat1": treat1, "treat2": treat2, "studlab": studlab}
    arguments = given(names | {"sm": sm, "tol_multiarm": tol_multiarm} | respell(options))
    return build(*prepare_reported(data, arguments))


class ReportedTable(NamedTuple):
    arms: Arms
    contrasts: Contrasts
    sm: str
    rows: pd.DataFrame
    reading: tuple[str, ...]


def read_reported(source: Any, asked: dict[str, Any]) -> ReportedTable:
    data, arguments, found, warnings = effect_table(private(source), asked)
    TE, seTE = arguments["TE"], arguments["seTE"]
    sm = measure_of(data, arguments.get("sm"), TE)
    named = {role: name_columns(arguments).get(role) for role in ("studlab", "treat", "n", "event")}
    if named["n"] is None and {"n1", "n2"} <= set(data.columns):
        named["n"] = ["n1", "n2"]
    if named["event"] is None and "pairwise" in data.attrs and {"event1", "event2"} <= {*data}:
        named["event"] = ["event1", "event2"]
    columns = find_columns(data, named, counts=())
    rows, subset = subset_of(data, arguments)
    if "se_baseline" in arguments:
        rows = completed(rows, columns, TE, seTE, arguments["se_baseline"])
    arms, contrasts = read_contrasts(rows, columns, TE, seTE)
    reading = (
        *found,
        f"Columns: TE = {TE!r}; seTE = {seTE!r}; {columns}",
        *subset,
        *scale_details(sm),
        *(f"In pairwise(): {note}" for note in data.attrs.get("notes", ())),
    )
    return ReportedTable(
        arms._replace(notes=(*warnings, *arms.notes)), contrasts, sm, rows, reading
    )


def prepare_reported(source: Any, arguments: dict[str, Any]) -> Prepared:
    source = private(source)
    method = configure(InverseVariance, arguments | {"sm": None})
    arms, contrasts, sm, rows, reading = read_reported(source, arguments)
    tolerances = Tolerances(
        amount("tol_multiarm", arguments["tol_multiarm"]),
        amount("tol_multiarm_se", arguments.get("tol_multiarm_se", sys.float_info.max)),
        flag("details_chkmultiarm", arguments.get("details_chkmultiarm", False)),
    )
    registry, doubts = attach(arms, contrasts, tolerances)
    arms = arms._replace(notes=(*arms.notes, *doubts, *scale_notes(sm)))
    origin = Origin("netmeta", _repeat, source, arguments, rows, reading)
    return Prepared(arms, registry, replace(method, sm=sm), origin)


def _repeat(origin: Origin, changes: dict[str, Any]) -> NetworkFit:
    return netmeta(**given({"data": origin.data, **origin.arguments, **respell(changes)}))


def measure_of(data: pd.DataFrame, sm: str | None, TE: Any) -> str:
    """The measure that the user names, or else the one that the effects were computed as."""
    computed = recorded_settings(data, data.attrs, TE).get("sm") or data.attrs.get("sm")
    sm = named_measure(sm or computed)
    if sm.upper() == "VE" or "efficacy" in sm.casefold():
        raise DataError(
            f'sm={sm!r} is not available. Give the log risk ratios with sm="RR"; the efficacy in '
            "percent is 100 * (1 - RR)."
        )
    if computed and sm != computed:
        raise DataError(
            f"These effects were computed as sm={computed!r}. Leave out sm=, or compute them anew."
        )
    return sm


def scale_notes(sm: str) -> tuple[str, ...]:
    """A warning for a measure of which we cannot tell how to report it."""
    if not sm or sm in KNOWN or sm.casefold().startswith(("log", "ln")):
        return ()
    return (
        f"sm={sm!r} is not a known measure, so the effects are shown as given, not "
        "back-transformed: logarithms stay on the log scale, where 0 is no effect. For ratios, "
        f"use one of {listing(map(repr, sorted(RATIOS)))}.",
    )


def scale_details(sm: str) -> list[str]:
    if sm:
        return []
    return ["No measure is named (sm=), so effects are as given: log ratios stay on the log scale"]
