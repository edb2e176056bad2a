"""From the arguments that describe counts to validated arms."""

import os
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.data import leftovers, nodes, participants
from netmetabin.data.account import mentioned
from netmetabin.data.amendments import UNAMENDED, Amendments
from netmetabin.data.arms import Arms
from netmetabin.data.cells import as_frame, column, select_rows
from netmetabin.data.cochrane.record import recorded
from netmetabin.data.columns import Columns, as_names, parse_formula
from netmetabin.data.corrections import corrected
from netmetabin.data.doses import by_dose
from netmetabin.data.file import FILE_OPTIONS, File
from netmetabin.data.labels import clean
from netmetabin.data.layouts import stack
from netmetabin.data.mixtures import Context
from netmetabin.data.outcomes.choice import chosen_table, one_outcome
from netmetabin.data.outcomes.finding import FoundOutcome, Request, find_outcomes
from netmetabin.data.outcomes.patients import as_arms
from netmetabin.data.percentages import refuse_shares
from netmetabin.data.study_facts import with_facts
from netmetabin.data.tables import Cells, Kind, TrialTable
from netmetabin.data.validate import validate
from netmetabin.effects.measures import KNOWN, named_measure
from netmetabin.errors import SHOWN, DataError, Message, OpenQuestion, as_typed, in_turn, listing
from netmetabin.io.writing import protect
from netmetabin.network.graph import components
from netmetabin.network.registry import Registry

ROLES = ("studlab", "treat", "event", "n", "time")
CARRIED = ("incr", "method_incr", "allstudies")  # from pairwise() to later fits
MOST_QUESTIONS = 4


class Loaded(NamedTuple):
    arms: Arms
    columns: Columns
    rows: pd.DataFrame
    reading: tuple[str, ...]
    control: str = ""  # of two treatments, if the table says which it is
    outcome: str = ""
    table: TrialTable | None = None
    apart: Arms | None = None  # with the counts that repeated arms had before they were added up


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
    attrs: dict[Any, Any]
    amendments: Amendments = UNAMENDED

    def whole(self) -> pd.DataFrame:
        table = self.table.copy(deep=False)
        table.attrs = self.attrs
        return table


Data = Frame | File | TrialTable  # a Table is one outcome of a file that has been read already


def private(data: Any) -> Data:
    """A copy of the data that later changes cannot reach."""
    if isinstance(data, Frame | File | TrialTable):
        return data
    if isinstance(data, str | os.PathLike) or (
        not isinstance(data, pd.DataFrame) and hasattr(data, "read")
    ):
        return File.open(data)
    deep = pd.__version__.startswith("2.")  # later ones copy on write
    data = as_frame(data)
    return Frame(pd.DataFrame(data, copy=deep), deepcopy(data.attrs))


def computed_as(data: Data) -> dict[str, Any]:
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


def request_of(
    data: Frame | File, arguments: dict[str, Any], counts: tuple[str, ...] | None = None
) -> tuple[File | Cells, Request]:
    named = {role: arguments[role] for role in (*ROLES, "TE", "seTE") if role in arguments}
    if counts is None:
        counts = ("event", "time" if wants_rates(arguments) else "n")
    if isinstance(data, File):
        return data, Request(named, counts, arguments)
    if options := arguments.keys() & FILE_OPTIONS:
        raise DataError(f"{min(options)}= is for files, not for a DataFrame. Leave it out.")
    # read_data() and pairwise() have settled the columns; others with like names stay aside.
    for role, names in data.attrs.get("columns", {}).items():
        if role in (*counts, *ROLES[:2]) and all(name in data.table for name in as_names(names)):
            named.setdefault(role, names)
    cells = Cells(data.table, named, tuple(data.attrs.get("reading", ())))
    return cells, Request(named, counts, arguments)


@in_turn
def table_of(
    data: Data, arguments: dict[str, Any], counts: tuple[str, ...] | None = None
) -> TrialTable:
    """The table of the chosen outcome, or the only one."""
    if isinstance(data, TrialTable):
        if named := arguments.keys() & {*ROLES, *FILE_OPTIONS, "outcome"}:
            raise DataError(f"The columns are settled. For {min(named)}=, fit the file itself.")
        return data
    source, request = request_of(data, arguments, counts)
    table = chosen_table(source, request)._replace(amendments=data.amendments)
    if isinstance(data, File):
        protect(data.path)
    if "treatments" in arguments:
        _check_treatments(nodes.mapping_of(arguments["treatments"]), table, source, request)
    return table


def _check_treatments(
    mapping: dict[str, str], table: TrialTable, source: File | Cells, request: Request
) -> None:
    """One mapping serves all outcomes, so a label need only be somewhere in the data."""
    with suppress(DataError):
        return nodes.check_known(mapping, treatments_in([table]))
    tables = [table]
    for outcome in find_outcomes(source, request, every=True):
        with suppress(DataError):
            tables.append(outcome.table())
    return nodes.check_known(mapping, treatments_in(tables))


def treatments_in(tables: list[TrialTable]) -> set[str]:
    columns = (column(table.rows, name) for table in tables for name in table.columns.treat)
    return {label for values in columns for label in clean(values.dropna().unique())} - {""}


def selected(table: TrialTable, arguments: dict[str, Any], kind: Kind | None) -> TrialTable:
    """The rows of ``subset=``. They must be of one outcome, of this kind, unless that is None."""
    table, (facts, corrections) = leftovers.checked(table, list(arguments)), table.amendments
    table = with_facts(table, facts) if facts else table
    if "subset" in arguments:
        rows, subset = subset_of(table.rows, arguments)
        table = table.keeping(rows, "outside subset=")._replace(reading=[*table.reading, *subset])
    if kind or table.form == "review":
        table = one_outcome(table, kind or "binary")
    if table.form == "review":
        table = recorded(table)
    elif table.form == "patients":
        table = as_arms(table)
    table = corrected(table, corrections) if corrections else table
    return (
        table._replace(reading=[*table.reading, *mentioned(table.account)])
        if table.account
        else table
    )


def stacked(table: TrialTable, arguments: dict[str, Any]) -> Arms:
    """The arms of the table, with the warnings of its reading."""
    if "treatments" in arguments:
        arguments = arguments | {"treatments": nodes.mapping_of(arguments["treatments"])}
    arms = stack(table, arguments)
    return arms._replace(notes=(*doubts_of(table), *arms.notes))


def doubts_of(table: TrialTable) -> tuple[str, ...]:
    if not (table.hidden_rows and (hidden := sorted(table.hidden_rows & {*table.rows.index}))):
        return table.warnings
    remedy = f'subset="index not in {hidden}"' if len(hidden) <= SHOWN else "a copy without them"
    return (
        *table.warnings,
        Message(
            f"The sheet has hidden rows ({listing(hidden)}), and they were analysed too.",
            f"To leave them out, delete them, or fit the file with {remedy}.",
        ),
    )


def control_of(table: TrialTable, arms: Arms, arguments: dict[str, Any]) -> str:
    """Of just two treatments, the one that a table of experimental and control arms has second."""
    if table.form == "arms" or len(set(arms.treatments)) != 2:
        return ""
    second = clean(column(table.rows, table.columns.treat[1]).mode())
    return nodes.node_names(second, nodes.mapping_of(arguments.get("treatments", {})))[0]


def subset_of(data: pd.DataFrame, arguments: dict[str, Any]) -> tuple[pd.DataFrame, list[str]]:
    if "subset" not in arguments:
        return data, []
    rows = select_rows(data, arguments["subset"])
    return rows, [f"subset keeps {len(rows):,} of {len(data):,} rows"]


def load(data: Data, arguments: dict[str, Any]) -> Loaded:
    try:
        return _load(data, arguments)
    except OpenQuestion as question:
        further = "".join(_further_questions(data, arguments, question.answer))
        finding, remedy = question.message.finding, question.message.remedy + further
        raise OpenQuestion(finding, remedy, **question.answer) from None


def _load(data: Data, arguments: dict[str, Any]) -> Loaded:
    kind: Kind = "rates" if wants_rates(arguments) else "binary"
    table = selected(table_of(data, arguments), arguments, kind)
    assumed = participants.Missingness.of(arguments)
    if "missing" in arguments:
        table = table._replace(
            columns=participants.with_missing_column(table.columns, arguments["missing"])
        )
    if "dose" in arguments:
        table = by_dose(table, arguments["dose"], nodes.mapping_of(arguments.get("treatments", {})))
        arguments = {name: x for name, x in arguments.items() if name != "treatments"}
    rows, columns, arms = table.rows, table.columns, stacked(table, arguments)
    if "missing" in arguments:
        arms = participants.observed(arms, assumed)
    if "event" not in arguments and len(columns.n) == 1 and np.fmax.reduce(arms.event) <= 1:
        refuse_shares(rows, columns.event[0], columns.n[0])
    # A review's other columns have been dealt with, and would only raise false alarms.
    context = Context(rows[columns.names] if table.form == "review" else rows, columns)
    apart = participants.effective(arms, rows, arguments) if keeps_apart(arguments) else None
    arms = validate(arms, arguments.get("duplicate_arms", "error"), context)
    arms = participants.effective(arms, rows, arguments)
    control = control_of(table, arms, arguments)
    if isinstance(data, Frame):
        control = control or data.attrs.get("control", "")
    reading = (*table.reading, *arms.reading)
    return Loaded(arms, columns, rows, reading, control, table.outcome, table, apart)


def keeps_apart(arguments: dict[str, Any]) -> bool:
    return str(arguments.get("duplicate_arms")).casefold() == "apart"


def _further_questions(
    data: Data, arguments: dict[str, Any], answer: dict[str, Any]
) -> Iterator[str]:
    """What the data would ask next, so that the user learns of all choices at once."""
    for _ in range(MOST_QUESTIONS):
        lead = f"\nAfter {as_typed(**answer)}, this remains: "
        if isinstance(earlier := arguments.get("subset"), str) and "subset" in answer:
            answer = answer | {"subset": f"({earlier}) and ({answer['subset']})"}
        arguments = arguments | answer
        try:
            arms = _load(data, arguments).arms
        except OpenQuestion as question:
            yield lead + str(question)
            answer = question.answer
            continue
        except DataError as error:
            yield lead + str(error)
            return
        if "subnetwork" not in arguments and components(Registry.of(arms).adjacency).max() > 0:
            yield f'{lead}The network is not connected. subnetwork="largest" fits its largest part.'
        return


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


def all_outcomes(data: Frame | File, arguments: dict[str, Any]) -> list[FoundOutcome]:
    try:
        found = find_outcomes(*request_of(data, arguments), every=True)
        if all(each.kind == "not recognised" for each in found):
            found[0].table()  # raises the reason
    except OpenQuestion as question:
        # Neither answer changes which outcomes there are.
        if not question.answer.keys() <= {"studlab", "sm"} - arguments.keys():
            raise
        return all_outcomes(data, arguments | question.answer)
    return found
