"""The user's own changes to single arms, each with its reason. The file stays as it is."""

import difflib
import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.arrays import Mask
from netmetabin.data.amendments import Correction, MadeCorrection
from netmetabin.data.cells import column
from netmetabin.data.labels import clean
from netmetabin.data.outcomes.rows import outcome_column
from netmetabin.data.study_facts import labels_of, plain, side_tables, with_nearest
from netmetabin.data.tables import TrialTable
from netmetabin.errors import DataError, listing
from netmetabin.io.account import Entry
from netmetabin.io.grid import folded

SYNONYMS = {"studlab": "study", "trial": "study", "treat": "treatment", "arm": "treatment"}
SYNONYMS |= {"events": "event", "total": "n", "new_treat": "new_treatment"}
SYNONYMS |= {"exchange": "exchange_with", "excluded": "exclude"}
YES, NO = ("true", "yes", "y", "x", "1"), ("false", "no", "n", "0")
COUNTED = {"event": "events", "n": "patients", "time": "person-time"}


def read_corrections(source: Any) -> tuple[Correction, ...]:
    """From a list of mappings, a table or a file. An empty cell changes nothing."""
    if isinstance(source, Mapping) and not any(map(pd.api.types.is_list_like, source.values())):
        source = [source]
    if not isinstance(source, list | tuple):
        tables = list(side_tables(source).values())
        source = max(tables, key=lambda x: "reason" in map(folded, x.columns)).to_dict("records")
    return tuple(_correction(f"Correction {at}", each) for at, each in enumerate(source, 1))


def _correction(where: str, given: object) -> Correction:
    if not isinstance(given, Mapping):
        raise DataError(f"{where} must be a mapping with the study, the change and the reason.")
    fields: dict[str, Any] = {}
    for header, value in given.items():
        name = folded(header).replace(" ", "_")
        if (name := SYNONYMS.get(name, name)) not in Correction._fields:
            near = difflib.get_close_matches(name, Correction._fields, n=1)
            hint = f"Did you mean {near[0]}? " if near else ""
            raise DataError(
                f"{where} has the unknown field {header!r}.",
                f"{hint}The fields are {listing(Correction._fields)}.",
            )
        if pd.isna(value) is not True and str(value).strip():
            fields[name] = _value(where, name, value)
    if lacking := [name for name in ("study", "reason") if name not in fields]:
        raise DataError(f"{where} has no {lacking[0]}.", "Each needs one, for the report.")
    found = Correction(**fields)
    changes = [bool(found.counts or found.new_treatment), bool(found.exchange_with), found.exclude]
    if sum(changes) != 1:
        raise DataError(
            f"{where}, of {found.study!r}, must make one kind of change.",
            "Give new values (event, n, time, new_treatment), or exchange_with, or exclude.",
        )
    if found.treatment is None and not found.exclude:
        raise DataError(f"{where}, of {found.study!r}, names no arm.", "Give its treatment.")
    return found


def _value(where: str, name: str, value: object) -> object:
    [text] = clean([value])
    if name == "exclude":
        if text.casefold() not in (*YES, *NO):
            raise DataError(f"{where} has exclude = {value!r}.", "Write true or false.")
        return text.casefold() in YES
    if name not in COUNTED:
        return int(text) if name == "row" and text.isdecimal() else text
    number = float(pd.to_numeric(text, errors="coerce"))
    if not 0 <= number < math.inf:
        raise DataError(f"{where} has {name} = {value!r}.", "Give the right count, as a number.")
    return number


def check_found(correction: Correction, tables: list[TrialTable]) -> None:
    """Some outcome must have its study and its arms."""
    studies = {label for table in tables for label in labels_of(table)}
    whose = "the data" if correction.outcome is None else repr(correction.outcome)
    if plain(correction.study) not in map(plain, studies):
        raise DataError(
            f"corrections= names the study {with_nearest([correction.study], studies)}, which is "
            f"not in {whose}.",
            "Spell it as the file does.",
        )
    arms = {
        label
        for table in tables
        for label in _treatments(table)[_rows_of(correction, table, any_outcome=True)].ravel()
    } - {""}
    for name in filter(None, (correction.treatment, correction.exchange_with)):
        if folded(name) not in map(folded, arms):
            place = "" if correction.row is None else f" in row {correction.row}"
            raise DataError(
                f"corrections= names the arm {name!r} of {correction.study!r}{place}, which is not "
                f"in {whose}.",
                f"Choose from its arms in the file: {listing(map(repr, sorted(arms)))}.",
            )


def _treatments(table: TrialTable) -> np.ndarray:
    """(rows, arms of a row)."""
    labels = [column(table.rows, name).astype(object).fillna("") for name in table.columns.treat]
    return np.array(list(map(clean, labels)), dtype=object).T


def _rows_of(correction: Correction, table: TrialTable, any_outcome: bool = False) -> Mask:
    rows = np.array(list(map(plain, labels_of(table)))) == plain(correction.study)
    if correction.row is not None:
        rows &= table.rows.index == correction.row
    if any_outcome or correction.outcome in (None, table.outcome):
        return rows
    names = [outcome_column(table), *["analysis"] * (table.form == "review")]
    if names == [None]:
        return rows & (not table.outcome)
    own = [column(table.rows, name).map(folded) == folded(correction.outcome) for name in names]
    return rows & np.any(own, axis=0)


def corrected(table: TrialTable, corrections: tuple[Correction, ...]) -> TrialTable:
    """In their order, so that a later one finds what an earlier one has left."""
    made = []
    for each in corrections:
        rows, treatments = _rows_of(each, table), _treatments(table)
        arm = rows[:, None] & (treatments != "")
        if each.treatment is not None:
            arm &= _is(treatments, each.treatment)
        if each.exchange_with is not None:
            arm &= (rows[:, None] & _is(treatments, each.exchange_with)).any()
        if not arm.any():
            continue
        change = _excluded if each.exclude else _exchanged if each.exchange_with else _with_values
        table, said = change(table, each, arm)
        made.append(MadeCorrection(each.study, said, each.reason))
    return table._replace(made=tuple(made), reading=[*table.reading, *map(str, made)])


def _is(treatments: np.ndarray, name: str) -> Mask:
    return np.vectorize(folded, otypes=[object])(treatments) == folded(name)


def _in_rows(arm: Mask) -> Mask:
    return np.asarray(arm.any(axis=1))


def _set(table: TrialTable, names: tuple[Hashable, ...], arm: Mask, value: object) -> TrialTable:
    rows = table.rows.copy(deep=False)
    for name, cells in zip(names, arm.T, strict=True):
        rows[name] = np.where(cells, value, rows[name].to_numpy(dtype=object))  # type: ignore[call-overload]
    return table._replace(rows=rows.infer_objects())


def _excluded(table: TrialTable, each: Correction, arm: Mask) -> tuple[TrialTable, str]:
    said = f"left out the arm {each.treatment!r}" if each.treatment else "left out"
    said += "" if each.row is None else f" in row {each.row}"
    if each.treatment and arm.shape[1] > 1 and table.columns.event:
        # The other arms of these rows still count.
        own = {(label, folded(each.treatment)) for label in table.rows.index[_in_rows(arm)]}
        return table._replace(excluded={*table.excluded, *own}), said
    if _in_rows(arm).all():
        raise DataError("The corrections leave out every study. Keep at least one.")
    return table.keeping(table.rows[~_in_rows(arm)], "excluded by a correction"), said


def _exchanged(table: TrialTable, each: Correction, arm: Mask) -> tuple[TrialTable, str]:
    treatments, names = _treatments(table), table.columns.treat
    other = _rows_of(each, table)[:, None] & _is(treatments, each.exchange_with or "")
    table = _set(_set(table, names, arm, treatments[other][0]), names, other, treatments[arm][0])
    return table, f"exchanged the arms {each.treatment!r} and {each.exchange_with!r}"


def _with_values(table: TrialTable, each: Correction, arm: Mask) -> tuple[TrialTable, str]:
    said = []
    for role, value in each.counts.items():
        if not (names := getattr(table.columns, role)):
            raise DataError(f"corrections= changes {role}, which the data lack. Leave it out.")
        before = table.rows[list(names)].to_numpy(dtype=object)[arm]
        _refuse_several(table, each, arm)
        table = _set(table, names, arm, int(value) if value.is_integer() else value)
        was = "missing" if pd.isna(before[0]) else clean(before[:1])[0]
        said.append(f"{COUNTED[role]} from {was} to {value:.10g}")
    if each.new_treatment:
        table = _set(table, table.columns.treat, arm, each.new_treatment)
        said.append(f"the treatment to {each.new_treatment!r}")
    table = table.entering(
        Entry("row", table.rows.index[_in_rows(arm)].tolist(), "corrected", "used")
    )
    return table, f"in the arm {each.treatment!r}, changed {' and '.join(said)}"


def _refuse_several(table: TrialTable, each: Correction, arm: Mask) -> None:
    """An arm may be repeated in each comparison of its study; otherwise its rows are different."""
    if np.count_nonzero(arm) > 1 and (
        table.form != "arms" or arm.shape[1] == 1 or _several_outcomes(table, arm)
    ):
        raise DataError(
            f"The arm {each.treatment!r} of {each.study!r} stands in rows "
            f"{listing(table.rows.index[_in_rows(arm)])}, so a new count could be that of each "
            "or of all together.",
            "Name the outcome, or give a correction for each row, with its number as row.",
        )


def _several_outcomes(table: TrialTable, arm: Mask) -> bool:
    name = outcome_column(table)
    return name is not None and column(table.rows, name)[_in_rows(arm)].nunique() > 1
