"""A file of reported effects as a table with TE and seTE."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.api.inputs import Data, Frame, doubts_of, selected, table_of
from netmetabin.api.two_sides import READING
from netmetabin.data import nodes
from netmetabin.data.cells import column, numbers, refuse
from netmetabin.data.labels import clean
from netmetabin.data.outcomes.effects import EFFECT_HEADERS, LOG_RATIO, RATIO
from netmetabin.data.outcomes.finding import EFFECTS
from netmetabin.data.tables import Table
from netmetabin.effects.measures import named_measure
from netmetabin.effects.tails import critical
from netmetabin.io.cochrane import key

STANDARD = ("TE", "seTE", "treat1", "treat2")


class EffectTable(NamedTuple):
    rows: pd.DataFrame
    arguments: dict[str, Any]  # with the columns as these rows have them, and no subset
    reading: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def effect_table(data: Data, arguments: dict[str, Any]) -> EffectTable:
    """A DataFrame is taken as it is, unless an outcome or nodes are to be chosen in it."""
    if isinstance(data, Frame) and not arguments.keys() & READING:
        return EffectTable(data.whole(), arguments)
    named = {name: arguments[name] for name in STANDARD if arguments.get(name, name) != name}
    if named.keys() & {"treat1", "treat2"}:
        named["treat"] = [arguments["treat1"], arguments["treat2"]]
    asked = {name: x for name, x in arguments.items() if name in {*READING, "studlab", "subset"}}
    table = selected(table_of(data, asked | named, EFFECTS), asked, "reported effects")
    rows, found, reading = _with_effects(table)
    reading = [*(x for x in table.reading if not x.startswith("Columns: ")), *reading]
    if "treatments" in arguments:
        mapping = nodes.mapping_of(arguments["treatments"])
        for name in table.columns.treat:
            labels = clean(column(rows, name))
            rows = rows.assign(**{name: nodes.node_names(labels, mapping)})
            reading += nodes.renaming(sorted(set(labels)), mapping)
    found |= dict(zip(STANDARD[2:], table.columns.treat, strict=True))
    found |= {"studlab": list(table.columns.studlab)} if table.columns.studlab else {}
    rest = {name: x for name, x in arguments.items() if name not in (*STANDARD, "subset")}
    warnings = (*doubts_of(table), *_direction(table, named))
    return EffectTable(rows, found | rest, tuple(dict.fromkeys(reading)), warnings)


def _with_effects(table: Table) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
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


def _direction(table: Table, named: dict[str, Any]) -> list[str]:
    """Programs differ, and only R's names or the user's own choice settle it."""
    first, second = table.columns.treat
    if table.form != "arms" or "treat" in named or (first, second) == STANDARD[2:]:
        return []
    return [
        f"The effects were taken as {first!r} versus {second!r}. Some programs write them the "
        "other way round, so check one trial. If it is reversed, name the two columns in the other "
        "order."
    ]
