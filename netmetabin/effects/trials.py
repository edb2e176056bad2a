"""A table of trials that report in different ways (Daly et al. 2021, section 5)."""

from collections.abc import Callable, Hashable
from typing import Any, Literal, NamedTuple, TypedDict, Unpack

import numpy as np
import pandas as pd

from netmetabin.data.cells import Table, as_frame, numbers
from netmetabin.effects import conversions, precision
from netmetabin.effects.inputs import Inputs
from netmetabin.effects.measures import known_measure
from netmetabin.errors import DataError, listing, warn
from netmetabin.options import amount
from netmetabin.public import analysis

COUNTS = ("event_e", "n_e", "event_c", "n_c")
RATES = ("event_e", "time_e", "event_c", "time_c")
SURVIVAL = ("p_e", "se_e", "p_c", "se_c")
DEFAULTS = {"level": 0.95, "sided": 2, "df": np.nan}


class Form(NamedTuple):
    """A way to report: the columns it needs, and its rows to TE and seTE."""

    name: str
    columns: tuple[str, ...]
    convert: Callable[[pd.DataFrame], Any]


def _log(rows: pd.DataFrame) -> pd.Series:
    Inputs(ratio=rows["ratio"]).positive("ratio")
    return np.log(rows["ratio"])


def _with_error(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    Inputs(TE=rows["TE"], seTE=rows["seTE"]).positive("seTE")
    return rows["TE"], rows["seTE"]


def _reported(
    name: str, column: str, limits: tuple[str, str], effect: Callable[[pd.DataFrame], Any]
) -> list[Form]:
    """An estimate with its interval, its test statistic or its p-value."""

    def interval(rows: pd.DataFrame) -> Any:
        return effect(rows), precision.se_from_ci(
            rows[limits[0]],
            rows[limits[1]],
            rows["level"],
            ratio=column == "ratio",
            estimate=rows[column],
            df=rows["df"],
        )

    def statistic(rows: pd.DataFrame) -> Any:
        return effect(rows), precision.se_from_statistic(effect(rows), rows["statistic"])

    def pvalue(rows: pd.DataFrame) -> Any:
        test = {"sided": rows["sided"], "df": rows["df"]}
        return effect(rows), precision.se_from_p(effect(rows), rows["pval"], **test)

    return [
        Form(f"{name} and interval", (column, *limits), interval),
        Form(f"{name} and test statistic", (column, "statistic"), statistic),
        Form(f"{name} and p-value", (column, "pval"), pvalue),
    ]


def _forms(sm: str, incr: float) -> list[Form]:
    def from_columns(
        name: str, columns: tuple[str, ...], function: Callable[..., Any], **options: Any
    ) -> Form:
        return Form(name, columns, lambda rows: function(*(rows[c] for c in columns), **options))

    logged = _reported("log ratio", "TE", ("lower_TE", "upper_TE"), lambda rows: rows["TE"])
    plain = _reported("ratio", "ratio", ("lower", "upper"), _log)
    reported = [
        Form("log ratio and standard error", ("TE", "seTE"), _with_error),
        logged[0],
        plain[0],
    ]
    reported += [logged[1], plain[1], logged[2], plain[2]]
    counts = from_columns("2x2 table", COUNTS, conversions.effect_from_counts, sm=sm, incr=incr)
    if sm == "HR":
        rates = from_columns(
            "events and person-time", RATES, conversions.effect_from_rates, incr=incr
        )
        return [*reported, rates, counts]
    survival = from_columns(
        "survival probabilities", SURVIVAL, conversions.effect_from_survival, sm=sm
    )
    return [counts, *reported, survival]


def _blocked(form: Form, rows: pd.DataFrame, sm: str) -> pd.Series:
    """Counts that give no estimate without a correction."""
    if form.columns not in (COUNTS, RATES):
        return pd.Series(False, rows.index)
    event, size = (rows[list(form.columns[side::2])].to_numpy() for side in (0, 1))
    full = (event == size) & (form.columns == COUNTS)
    return pd.Series(
        (event == 0).any(axis=1) | (full.all if sm == "RR" else full.any)(axis=1), rows.index
    )


class TrialColumns(TypedDict, total=False):
    """Other names for the columns that `convert_trials` reads."""

    event_e: Hashable
    n_e: Hashable
    event_c: Hashable
    n_c: Hashable
    time_e: Hashable
    time_c: Hashable
    TE: Hashable
    seTE: Hashable
    lower_TE: Hashable
    upper_TE: Hashable
    ratio: Hashable
    lower: Hashable
    upper: Hashable
    statistic: Hashable
    pval: Hashable
    p_e: Hashable
    se_e: Hashable
    p_c: Hashable
    se_c: Hashable
    level: Hashable
    sided: Hashable
    df: Hashable


@analysis
def convert_trials(
    data: Table,
    sm: Literal["OR", "RR", "HR"] = "OR",
    *,
    incr: float = 0.0,
    **columns: Unpack[TrialColumns],
) -> pd.DataFrame:
    """Give each trial an effect and standard error, from the best form in which it reports.

    For "OR" and "RR" the order is: the 2x2 table; the reported effect; Kaplan-Meier
    probabilities. For "HR": the reported effect; events and person-time; the 2x2 table.

    Parameters
    ----------
    data : DataFrame
        One row a trial, empty where it does not report. The columns read are ``event_e``,
        ``n_e``, ``event_c``, ``n_c``; ``time_e``, ``time_c``; ``TE`` (a log ratio) with
        ``seTE`` or ``lower_TE`` and ``upper_TE``; ``ratio`` with ``lower`` and ``upper``;
        either with ``statistic`` or ``pval``; ``p_e``, ``se_e``, ``p_c``, ``se_c``; and
        ``level``, ``sided`` and ``df`` where they are not 0.95, 2 and none.
    sm : {"OR", "RR", "HR"}
    incr : float
        For tables with a zero cell. Without it they are not usable, and the next form is tried.
    **columns : str
        Other names for those columns, as in ``ratio="HR"``.

    Returns
    -------
    DataFrame
        The data with ``TE``, ``seTE``, ``form`` and ``sm``, for `metagen` or `netmeta`.

    Examples
    --------
    >>> trials = pd.DataFrame({"TE": [-0.2, None], "seTE": [0.1, None], "ratio": [None, 1.0],
    ...                        "lower": [None, 0.5], "upper": [None, 2.0]})
    >>> convert_trials(trials, "HR")["form"].tolist()
    ['log ratio and standard error', 'ratio and interval']
    """
    measure = known_measure(sm, ["OR", "RR", "HR"])
    forms = _forms(measure, amount("incr", incr))
    data = as_frame(data)
    table = _standard_columns(data, forms, dict(columns))
    values, chosen = np.full((2, len(data)), np.nan), np.full(len(data), "none", dtype=object)
    for form in forms:
        usable = (chosen == "none") & table[list(form.columns)].notna().all(axis=1).to_numpy()
        if not incr:
            usable &= ~_blocked(form, table, measure).to_numpy()
        if usable.any():
            values[:, usable], chosen[usable] = list(form.convert(table[usable])), form.name
    if (left := chosen == "none").any():
        warn(
            f"No usable form in {listing(f'row {row}' for row in data.index[left])}: the figures "
            "are incomplete, or have a zero cell (set incr, or pool the counts with metabin())."
        )
    result = data.rename(columns={"sm": "sm_orig"}).assign(
        TE=values[0], seTE=values[1], form=chosen, sm=measure
    )
    result.attrs["sm"] = measure
    return result


def _standard_columns(
    data: pd.DataFrame, forms: list[Form], renamed: dict[str, Any]
) -> pd.DataFrame:
    known = [*dict.fromkeys(name for form in forms for name in form.columns), *DEFAULTS]
    if unknown := renamed.keys() - set(known):
        raise DataError(
            f"{min(unknown)}= is not a column that this measure uses. Choose from "
            f"{', '.join(known)}."
        )
    sources = {
        name: name for name in known if name in data.columns and name not in renamed.values()
    } | renamed
    if not any(sources.keys() >= set(form.columns) for form in forms):
        raise DataError(
            f"No form of reporting is complete. Name the columns among {', '.join(known)}."
        )
    table = pd.DataFrame(
        {name: numbers(data, source) for name, source in sources.items()}, data.index
    )
    return table.reindex(columns=known).fillna(DEFAULTS)
