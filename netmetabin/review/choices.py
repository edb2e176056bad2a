"""From the arguments of `netreview` to the data and the settings of each outcome."""

import difflib
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import pandas as pd

from netmetabin.analyses.certainty.given import edited_table
from netmetabin.data import nodes
from netmetabin.data.account import OTHER_ROLES
from netmetabin.data.amendments import Amendments
from netmetabin.data.columns import as_names
from netmetabin.data.file import FILE_OPTIONS, File
from netmetabin.data.leftovers import overlooked
from netmetabin.data.outcomes.choice import named_outcome, taken
from netmetabin.data.outcomes.finding import FoundOutcome
from netmetabin.data.tables import TrialTable
from netmetabin.errors import DataError, Message, listing
from netmetabin.fits.arguments import SharedArguments
from netmetabin.io.writing import protect
from netmetabin.options import given, respell
from netmetabin.reading.amending import AMENDING, amendments_of, carrying, readable
from netmetabin.reading.counts import (
    ROLES,
    Data,
    Frame,
    all_outcomes,
    name_columns,
    request_of,
    table_of,
    treatments_in,
)
from netmetabin.review.outcome import Judgements, ModelSettings

READING = {*ROLES, *FILE_OPTIONS}
JUDGEMENTS = Judgements.__annotations__.keys()
OF_MODELS = ModelSettings.__annotations__.keys()
KNOWN = {"method", "formula", *SharedArguments.__annotations__} - {"defaults"}
KNOWN |= {*JUDGEMENTS, *OF_MODELS, *AMENDING}
BY_OUTCOME = ("method", "reference_group", "small_values", "baseline_risk", "important", "horizon")
OVERLOOKED = Message(
    "This column could hold events, but was not recognised as an outcome.",
    "If it is one, list it among the outcomes of netreview() or of a settings file.",
)


class OutcomeChoice(NamedTuple):
    data: Data | DataError  # or why the outcome cannot be read
    arguments: dict[str, Any]


def checked(settings: object, where: str) -> dict[str, Any]:
    if not isinstance(settings, Mapping):
        raise DataError(f'{where} must be settings, such as {{"small_values": "undesirable"}}.')
    settings = {"ref" if key == "reference" else key: x for key, x in settings.items()}
    if unknown := sorted(map(str, settings.keys() - KNOWN)):
        nearest = difflib.get_close_matches(unknown[0], KNOWN, n=1, cutoff=0.5)
        advice = f"Did you mean {nearest[0]}?" if nearest else "See help(netreview)."
        raise DataError(f"{where} has the unknown setting {unknown[0]!r}. {advice}")
    return name_columns(respell(given(settings)))


def choices(
    data: Frame | File, outcomes: Sequence[str] | Mapping[str, Any] | None, shared: dict[str, Any]
) -> tuple[dict[str, OutcomeChoice], dict[str, str]]:
    """The outcomes to analyse; and the others, each with the reason."""
    if "outcome" in shared:
        raise DataError("A review has several outcomes. Name them with outcomes=[...].")
    wanted = _wanted(outcomes)
    own_columns = bool(wanted) and all(own.keys() & READING for own in wanted.values())
    found = [] if own_columns else all_outcomes(data, shared)
    found = [each._replace(table=cache(each.table)) for each in found]
    kind = request_of(data, shared)[1].kind
    if outcomes is None:
        wanted = {each.name: {} for each in found if each.kind in (kind, "not recognised")}
    if not wanted:
        kinds = listing(f"{each.name!r} ({each.kind})" for each in found)
        raise DataError(f"There is no {kind} outcome to analyse. The data have {kinds}.")
    chosen, used, tables = {}, set(), readable(found)
    for name, own in wanted.items():
        arguments = shared | own
        outcome = None if own.keys() & READING else _found(name, own, found, tables)
        if outcome is None:
            chosen[name] = OutcomeChoice(
                data, arguments if own.keys() & READING else arguments | {"event": name}
            )
            continue
        name = name if "outcome" in own else outcome.name
        if name in chosen:
            raise DataError(f"The outcome {name!r} is named twice. Name it once.")
        used.update(_sources(outcome, own.get("outcome"), found))
        rest = {key: x for key, x in arguments.items() if key not in {*READING, "outcome"}}
        try:
            chosen[name] = OutcomeChoice(taken(outcome, kind), rest)
        except DataError as error:
            chosen[name] = OutcomeChoice(error, rest)
    if isinstance(data, File):
        protect(data.path)
    if "treatments" in shared and tables:
        nodes.check_known(nodes.mapping_of(shared["treatments"]), treatments_in(tables))
    _share_out(chosen, shared, found)
    chosen = _amended(chosen, shared, found)
    reasons = {
        x.name: "It was not chosen." if x.kind == kind else f"It is {x.kind}." for x in found
    }
    if outcomes is None and "event" not in shared:
        named = {x for key in OTHER_ROLES.keys() & shared.keys() for x in as_names(shared[key])}
        named |= {x for x in shared.values() if isinstance(x, str)}
        reasons |= {str(x): OVERLOOKED for x in overlooked(tables) if x not in named}
    return chosen, {name: why for name, why in reasons.items() if name not in {*used, *chosen}}


def _sources(outcome: FoundOutcome, wanted: object, found: list[FoundOutcome]) -> list[str]:
    """The outcomes of the data of which nothing is left out by this choice."""
    if isinstance(wanted, list | tuple):
        return [named_outcome(each, found).name for each in wanted]
    if outcome.name in [each.name for each in found]:
        return [outcome.name]
    rows = outcome.table().rows.index  # of one analysis, chosen by its number
    return [x.name for x in found if any(t.rows.index.equals(rows) for t in readable([x]))]


def _amended(
    chosen: dict[str, OutcomeChoice], shared: dict[str, Any], found: list[FoundOutcome]
) -> dict[str, OutcomeChoice]:
    """Each outcome's data with the table of studies, and with the corrections that are its own."""
    if all(each.arguments.keys().isdisjoint(AMENDING) for each in chosen.values()):
        return chosen
    own = {
        name: FoundOutcome(name, "binary", partial(table_of, data, arguments))
        for name, (data, arguments) in chosen.items()
        if not isinstance(data, DataError)
    }
    for_all, result = amendments_of(shared, found or list(own.values()), own), dict(chosen)
    for each in for_all.corrections:
        if each.counts and each.outcome is None and len(chosen) > 1:
            raise DataError(
                f"The new counts for {each.study!r} would hold for every outcome.",
                "Give that correction the name of its outcome.",
            )
    for name in own:
        data, arguments = chosen[name]
        mine = {
            x: arguments[x]
            for x in AMENDING
            if x in arguments and arguments[x] is not shared.get(x)
        }
        facts, further = amendments_of(mine, [own[name]])
        corrections = [
            each._replace(outcome=None) if each.outcome == name else each
            for each in (*for_all.corrections, *further)
            if isinstance(data, TrialTable) or each.outcome in (None, name)
        ]
        assert not isinstance(data, DataError)
        amendments = Amendments(facts or for_all.studies, tuple(corrections))
        rest = {key: x for key, x in arguments.items() if key not in AMENDING}
        result[name] = OutcomeChoice(carrying(data, amendments), rest)
    return result


def _wanted(outcomes: Any) -> dict[str, dict[str, Any]]:
    if isinstance(outcomes, Mapping):
        return {name: checked(own or {}, f"The outcome {name!r}") for name, own in outcomes.items()}
    names = (
        [] if outcomes is None else outcomes if pd.api.types.is_list_like(outcomes) else [outcomes]
    )
    if not all(isinstance(name, str | int) and not isinstance(name, bool) for name in names):
        raise DataError(
            "outcomes must be a list of names, or map each name to its settings.",
            'In a settings file, write outcomes = ["Death"], or a table [outcomes.Death].',
        )
    return {name: {} for name in names}


def _found(
    name: str, own: dict[str, Any], found: list[FoundOutcome], tables: list[TrialTable]
) -> FoundOutcome | None:
    """None for a column that was not recognised as an outcome."""
    is_column = any(name in table.rows for table in tables)
    if is_column and "outcome" not in own and name not in [each.name for each in found]:
        return None
    return named_outcome(own.get("outcome", name), found)


def _share_out(
    chosen: dict[str, OutcomeChoice], shared: dict[str, Any], found: list[FoundOutcome]
) -> None:
    """Give each outcome its part of the shared settings that go by outcome."""
    for key in BY_OUTCOME:
        if not isinstance(mapping := shared.get(key), Mapping):
            continue
        by_name = {x if x in chosen else named_outcome(x, found).name: mapping[x] for x in mapping}
        for name, (_, arguments) in chosen.items():
            if arguments[key] is mapping:
                del arguments[key]
                arguments |= given({key: by_name.get(name)})
    if "overrides" not in shared:
        return
    table = edited_table(shared["overrides"])
    if "outcome" not in table and len(chosen) > 1:
        raise DataError("overrides needs the column outcome, as cinema().to_frame() has it.")
    whose = table["outcome"].astype(str) if "outcome" in table else None
    if whose is not None and (unknown := set(whose) - {*chosen, *(x.name for x in found)}):
        raise DataError(
            f"overrides has the unknown outcomes {listing(map(repr, sorted(unknown)))}. Correct "
            "them."
        )
    for name, (_, arguments) in chosen.items():
        if arguments["overrides"] is shared["overrides"]:
            arguments["overrides"] = table if whose is None else table[whose == name]
