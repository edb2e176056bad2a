"""The one outcome that an analysis is to use."""

import re
from typing import Any

from netmetabin.data.file import File
from netmetabin.data.mixtures import Context
from netmetabin.data.outcomes import rows
from netmetabin.data.outcomes.finding import (
    FoundOutcome,
    Request,
    divided_by,
    find_outcomes,
    together,
)
from netmetabin.data.tables import Cells, Kind, OutcomeLine, TrialTable
from netmetabin.errors import DataError, OpenQuestion, as_typed, listing
from netmetabin.io.grid import folded


class ReportedEffects(DataError):
    """Counts were wanted, and the table has effects."""


def chosen_table(data: File | Cells, request: Request) -> TrialTable:
    """The table of ``outcome=``, or the only one. Its rows may still be of several outcomes."""
    wanted = request.options.get("outcome")
    found = find_outcomes(data, request, every=wanted is not None)
    if wanted is not None:
        return taken(named_outcome(wanted, found), request.kind)
    if len(found) == 1:
        return _checked(found[0], request.kind)
    usable = [each for each in found if each.kind in (request.kind, "not recognised")]
    if len(usable) == 1:
        return taken(usable[0], request.kind, f", the only one that is {request.kind}")
    raise _which(find_outcomes(data, request, every=True), request.kind)


def one_outcome(table: TrialTable, kind: Kind) -> TrialTable:
    """Refuse rows of several outcomes, if only one of them is to be analysed."""
    name = rows.outcome_column(table)
    if name is None or (table.outcome and table.form != "review"):
        return table
    found = divided_by(table, name, kind)
    usable = [each for each in found if each.kind == kind]
    if len(found) == 1 and (table.outcome or table.form != "review"):
        return _checked(found[0], kind)
    if len(found) == 1 or (len(usable) == 1 and rows.divides(table, name)):
        why = f", the only one that is {kind}" if len(found) > 1 else ""
        return taken((usable or found)[0], kind, why)
    if not rows.divides(table, name):
        return table
    if table.form == "review" or not usable:
        raise _which(found, kind)
    lead = f"Column {name!r} tells the rows apart, and adding them up would count patients twice. "
    same = Context(usable[0].table().rows, table.columns).keeping(name, 0)
    raise _which(found, kind, lead, f" {same} keeps those rows too.")


def _checked(outcome: FoundOutcome, kind: Kind) -> TrialTable:
    if outcome.kind in (kind, "not recognised"):
        return outcome.table()
    if outcome.kind == "reported effects":
        raise ReportedEffects(
            f"The data of {outcome.name!r} are reported effects, not counts.",
            "Analyse them with netmeta() or metagen(), or name the columns of counts with event= "
            "and n=.",
        )
    remedies = {
        "binary": "Analyse its counts with netmetabin() or metabin().",
        "continuous": "Choose another; pairwise() and metacont() analyse means.",
    }
    remedy = remedies.get(outcome.kind, "Choose another.")
    raise DataError(f"The outcome {outcome.name!r} is {outcome.kind}, not {kind}.", remedy)


def taken(outcome: FoundOutcome, kind: Kind, why: str = "") -> TrialTable:
    table = _checked(outcome, kind)
    reading = [*table.reading, OutcomeLine(f"Outcome: {outcome.name!r}{why}")]
    return table._replace(reading=reading, outcome=outcome.name)


def named_outcome(wanted: Any, found: list[FoundOutcome]) -> FoundOutcome:
    """By its name in any case, by the beginning or a part of its name, or by a review's number.

    Several names are of tables that are to be joined.
    """
    if isinstance(wanted, list | tuple) and wanted:
        return together([named_outcome(each, found) for each in dict.fromkeys(wanted)])
    if not isinstance(wanted, str | int):
        raise DataError(f"outcome={wanted!r} must be one name, as text. See list_outcomes().")
    text = folded(wanted)
    exact = [each for each in found if each.name == wanted]
    hits = exact or [each for each in found if folded(each.name) == text]
    if not hits and re.fullmatch(r"\d+\.\d+", text):
        hits = [each for outcome in found for each in _analyses(outcome, text)]
    elif not hits and text and not text.isdecimal():
        hits = [each for each in found if re.search(rf"(^|: ){re.escape(text)}", folded(each.name))]
    if len(hits) == 1:
        return hits[0]
    if hits:
        raise DataError(f"outcome={wanted!r} fits {_listed(hits)}. Give the full name.")
    if len(found) == 1 and found[0].kind == "not recognised":
        return found[0]
    raise DataError(f"There is no outcome {wanted!r}. Choose from {_listed(found)}.")


def _analyses(outcome: FoundOutcome, number: str) -> list[FoundOutcome]:
    if outcome.kind == "not recognised" or (table := outcome.table()).form != "review":
        return []
    name = outcome.name.removesuffix(f" ({number})") + f" ({number})"
    parts = divided_by(table, "analysis", outcome.kind)
    return [each._replace(name=name) for each in parts if each.name == number]


def _listed(found: list[FoundOutcome], kind: Kind = "binary") -> str:
    ordered = sorted(found, key=lambda each: each.kind != kind)
    return listing(f"{x.name!r}" if x.kind == kind else f"{x.name!r} ({x.kind})" for x in ordered)


def _which(found: list[FoundOutcome], kind: Kind, lead: str = "", other: str = "") -> DataError:
    usable = [each for each in found if each.kind == kind]
    sheets = len({each.sheet for each in found}) > 1
    if not usable and not any(each.kind == "not recognised" for each in found):
        error = ReportedEffects if {x.kind for x in found} == {"reported effects"} else DataError
        return error(f"None of the outcomes is {kind}: {_listed(found, kind)}. Give other data.")
    problem = "Several sheets could hold the trials" if sheets else "There are several outcomes"
    example = (usable or found)[0].name
    if sheets:
        other = (
            f" Or choose from {listing(dict.fromkeys(repr(x.sheet) for x in found))} with sheet=."
        )
    return OpenQuestion(
        f"{lead}{problem}: {_listed(found, kind)}.",
        f"Choose one, as with {as_typed(outcome=example)}; list_outcomes() describes them.{other}",
        outcome=example,
    )
