"""A file of reported effects as a table with TE and seTE."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.data import nodes
from netmetabin.data.amendments import UNAMENDED
from netmetabin.data.arms import Arms
from netmetabin.data.baselines import completed
from netmetabin.data.cells import column, numbers, refuse
from netmetabin.data.columns import find_columns
from netmetabin.data.contrasts import Contrasts, read_contrasts
from netmetabin.data.labels import clean
from netmetabin.data.outcomes.effects import EFFECT_HEADERS, LOG_RATIO, RATIO
from netmetabin.data.outcomes.finding import EFFECTS
from netmetabin.data.tables import ColumnsLine, TrialTable
from netmetabin.effects.measures import KNOWN, RATIOS, named_measure
from netmetabin.effects.tails import critical
from netmetabin.errors import DataError, as_typed, listing
from netmetabin.io.cochrane import key
from netmetabin.reading.counts import (
    Data,
    Frame,
    doubts_of,
    name_columns,
    private,
    recorded_settings,
    selected,
    subset_of,
    table_of,
)
from netmetabin.reading.two_sides import READING

STANDARD = ("TE", "seTE", "treat1", "treat2")


class EffectTable(NamedTuple):
    rows: pd.DataFrame
    arguments: dict[str, Any]  # with the columns as these rows have them, and no subset
    reading: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    table: TrialTable | None = None


def effect_table(data: Data, arguments: dict[str, Any]) -> EffectTable:
    """A DataFrame that has the named columns is taken as it is, unless there is more to choose."""
    if isinstance(data, Frame) and not arguments.keys() & READING and data.amendments is UNAMENDED:
        own = [arguments[name] for name in STANDARD[:2]]
        if own != list(STANDARD[:2]) or any(name in data.table for name in own):
            return EffectTable(data.whole(), arguments)
    named = {name: arguments[name] for name in STANDARD if arguments.get(name, name) != name}
    if named.keys() & {"treat1", "treat2"}:
        named["treat"] = [arguments["treat1"], arguments["treat2"]]
    asked = {name: x for name, x in arguments.items() if name in {*READING, "studlab", "subset"}}
    table = selected(table_of(data, asked | named, EFFECTS), asked, "reported effects")
    rows, found, reading = _with_effects(table)
    reading = [*(x for x in table.reading if not isinstance(x, ColumnsLine)), *reading]
    if "treatments" in arguments:
        mapping = nodes.mapping_of(arguments["treatments"])
        for name in table.columns.treat:
            labels = clean(column(rows, name))
            rows = rows.assign(**{name: nodes.node_names(labels, mapping)})
            reading += nodes.renaming(sorted(set(labels)), mapping)
    if found.get("sm") and named_measure(arguments.get("sm") or found["sm"]) != found["sm"]:
        raise DataError(
            f"Column {table.columns.effect[0]!r} holds effects as {found['sm']}, by its header, "
            f"and cannot be pooled as {arguments['sm']}.",
            f"Give {as_typed(sm=found['sm'])}; or convert the effects, and rename the column.",
        )
    found |= dict(zip(STANDARD[2:], table.columns.treat, strict=True))
    found |= {"studlab": list(table.columns.studlab)} if table.columns.studlab else {}
    rest = {name: x for name, x in arguments.items() if name not in (*STANDARD, "subset")}
    warnings = (*doubts_of(table), *_direction(table, named))
    return EffectTable(rows, found | rest, tuple(dict.fromkeys(reading)), warnings, table)


def _with_effects(table: TrialTable) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
    """The rows, the arguments that their headers imply, and a record of what was computed."""
    rows, effect = table.rows, table.columns.effect
    if table.form == "review":
        return (
            rows.drop(columns=[*table.columns.event, *table.columns.n]),
            {"TE": "TE", "seTE": "seTE"},
            [],
        )
    ratio = LOG_RATIO.fullmatch(key(effect[0]))
    found = {"TE": effect[0], "seTE": effect[1]} | (
        {"sm": named_measure(ratio[1])} if ratio else {}
    )
    if len(effect) == 3 and RATIO.fullmatch(key(effect[0])):
        estimate, lower, upper = (numbers(rows, name) for name in effect)
        wrong = (lower <= 0) | (estimate < lower) | (upper < estimate)
        problem = "A ratio is not between its limits, or they are not positive"
        refuse(wrong, problem, lambda at: f"row {rows.index[at]}", "Correct them.")
        rows = rows.assign(TE=np.log(estimate), seTE=np.log(upper / lower) / (2 * critical(0.95)))
        found = {"TE": "TE", "seTE": "seTE", "sm": named_measure(effect[0])}
        return rows, found, [f"TE and seTE are from {effect[0]!r} and its limits, taken as 95%"]
    if key(effect[1]) in EFFECT_HEADERS["variance"].split("|"):
        with np.errstate(invalid="ignore"):
            rows = rows.assign(seTE=np.sqrt(numbers(rows, effect[1]).clip(min=0)))
        return rows, found | {"seTE": "seTE"}, [f"seTE is the square root of {effect[1]!r}"]
    return rows, found, []


def _direction(table: TrialTable, named: dict[str, Any]) -> list[str]:
    """Programs differ, and only R's names or the user's own choice settle it."""
    first, second = table.columns.treat
    if table.form != "arms" or "treat" in named or (first, second) == STANDARD[2:]:
        return []
    return [
        f"The effects were taken as {first!r} versus {second!r}. Some programs write them the "
        "other way round, so check one trial. If it is reversed, name the two columns in the other "
        "order."
    ]


DEFAULTS: dict[str, Any] = {name: name for name in ("TE", "seTE", "treat1", "treat2")} | {
    "tol_multiarm": 0.001
}


class ReportedTable(NamedTuple):
    arms: Arms
    contrasts: Contrasts
    sm: str
    rows: pd.DataFrame
    reading: tuple[str, ...]
    table: TrialTable | None


def read_reported(source: Any, asked: dict[str, Any]) -> ReportedTable:
    data, arguments, found, warnings, table = effect_table(private(source), asked)
    TE, seTE = arguments["TE"], arguments["seTE"]
    sm = measure_of(data, arguments.get("sm"), TE)
    named = {role: name_columns(arguments).get(role) for role in ("studlab", "treat", "n", "event")}
    if named["n"] is None and {"n1", "n2"} <= set(data.columns):
        named["n"] = ["n1", "n2"]
    if named["event"] is None and "pairwise" in data.attrs and {"event1", "event2"} <= {*data}:
        named["event"] = ["event1", "event2"]
    columns = find_columns(data, named, counts=())
    rows, subset = subset_of(data, arguments)
    usual = "se_baseline" if "se_baseline" in rows.columns else None
    if (baseline := arguments.get("se_baseline", usual)) is not None:
        rows = completed(rows, columns, TE, seTE, baseline)
    arms, contrasts = read_contrasts(rows, columns, TE, seTE)
    reading = (
        *found,
        f"Columns: TE = {TE!r}; seTE = {seTE!r}; {columns}",
        *subset,
        *scale_details(sm),
        *(f"In pairwise(): {note}" for note in data.attrs.get("notes", ())),
    )
    return ReportedTable(
        arms._replace(notes=(*warnings, *arms.notes)), contrasts, sm, rows, reading, table
    )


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
