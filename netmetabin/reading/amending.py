"""From ``studies=`` and ``corrections=`` to data that carry them, checked against all outcomes."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

from netmetabin.data.amendments import UNAMENDED, Amendments, Correction
from netmetabin.data.corrections import check_found, read_corrections
from netmetabin.data.file import File
from netmetabin.data.outcomes.choice import named_outcome
from netmetabin.data.outcomes.finding import EFFECTS, FoundOutcome
from netmetabin.data.study_facts import read_facts
from netmetabin.data.tables import TrialTable
from netmetabin.errors import DataError
from netmetabin.reading.counts import Data, Frame, all_outcomes, table_of

AMENDING = ("studies", "corrections")


def amended(data: Frame | File, arguments: dict[str, Any]) -> Data:
    """For an analysis of one outcome."""
    if arguments.keys().isdisjoint(AMENDING):
        return data
    if arguments.keys() & {"categories", "causes", "TE"}:
        counts = EFFECTS if "TE" in arguments else ("n",)
        found = [FoundOutcome("events", "other", lambda: table_of(data, arguments, counts))]
    else:
        found = all_outcomes(data, arguments)
    return carrying(data, amendments_of(arguments, found))


def carrying(data: Data, amendments: Amendments) -> Data:
    if isinstance(data, File):
        return replace(data, amendments=amendments)
    return data._replace(amendments=amendments)


def amendments_of(
    arguments: dict[str, Any], found: list[FoundOutcome], own_names: Collection[str] = ()
) -> Amendments:
    """One table serves all outcomes, so a study need only be in one. A review may name its own."""
    if arguments.keys().isdisjoint(AMENDING):
        return UNAMENDED
    tables = readable(found) or [found[0].table()]
    facts = read_facts(arguments["studies"], tables) if "studies" in arguments else None

    def checked(correction: Correction) -> Correction:
        if correction.outcome is None or correction.outcome in own_names:
            check_found(correction, tables)
            return correction
        outcome = named_outcome(correction.outcome, found)
        check_found(correction, [table := outcome.table()])
        is_number = table.form == "review" and correction.outcome in set(table.rows["analysis"])
        return correction if is_number else correction._replace(outcome=outcome.name)

    return Amendments(
        facts, tuple(map(checked, read_corrections(arguments.get("corrections", []))))
    )


def readable(found: list[FoundOutcome]) -> list[TrialTable]:
    tables = []
    for outcome in found:
        with suppress(DataError):
            tables.append(outcome.table())
    return tables
