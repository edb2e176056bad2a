"""One row a patient, with a column for each outcome that says whether the patient had it."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from netmetabin.data.cells import as_whole, column, refuse
from netmetabin.data.columns import Columns, as_names, find_columns, labelled_by
from netmetabin.data.labels import clean, encode
from netmetabin.data.tables import Cells, OutcomeColumns, TrialTable
from netmetabin.data.vocabulary import BASELINE, USUAL_OUTCOME, is_size, words_of
from netmetabin.errors import DataError, counted, listing
from netmetabin.io.account import Entry
from netmetabin.io.grid import is_missing

ANSWERS = dict.fromkeys(["1", "yes", "y", "true", "dead", "died", "event"], 1)
ANSWERS |= dict.fromkeys(["0", "no", "n", "false", "alive", "survived", "no event", "none"], 0)
FEWEST = 3  # rows of a typical arm; with fewer, the table is rather one of arms that lacks n
_PATIENT = re.compile(r"(u?subj(ect)?|patient|participant|pat|pt|person|p)? ?(id|no|number|code)?")
_FREQUENCY = re.compile(r"counts?|freq(uency)?|wt")
_PLAIN = re.compile(r"r|y|events?|outcome|status|case")


def patient_layouts(cells: Cells) -> tuple[Cells, list[OutcomeColumns]]:
    """The cells with 1 and 0 for yes and no, and their outcomes; none if rows are not patients."""
    data, named = cells.rough, cells.named
    headers = data.columns.drop_duplicates(keep=False).tolist()
    if "n" in named or any(is_size(x) or _FREQUENCY.fullmatch(_text(x)) for x in headers):
        return cells, []
    labels = _labels(data, named)
    if labels is None or data.groupby(labels.names).size().median() < FEWEST:
        return cells, []
    others = [name for name in headers if name not in labels.names]
    events = list(as_names(named.get("event", ()))) or _outcome_columns(data, others)
    frame = cells.frame.copy()
    for name in events:
        frame[name] = _answers(column(frame, name))
    found = [OutcomeColumns(replace(labels, event=(x,)), str(x), of_patients=True) for x in events]
    return replace(cells, frame=frame) if found else cells, found


def _text(header: Hashable) -> str:
    return " ".join(words_of(header))


def _labels(data: pd.DataFrame, named: dict[str, object]) -> Columns | None:
    """A column "id" may be that of the patients, beside another of the studies."""
    studies = labelled_by(data, "studlab").get(0, [])
    of_patients = [x for x in studies if _PATIENT.fullmatch(_text(x))] if len(studies) > 1 else []
    try:
        given = {role: named.get(role) for role in ("studlab", "treat")}
        labels = find_columns(
            data if given["studlab"] else data.drop(columns=of_patients), given, ()
        )
    except DataError:
        return None
    return labels if len(labels.treat) == 1 else None


def _answers(values: pd.Series) -> pd.Series:
    """Anything else stays, to be refused by its row."""
    texts = [x.casefold() for x in clean(values.astype(object).where(values.notna(), ""))]
    own = zip(texts, values, strict=True)
    cells = ["" if is_missing(text) else ANSWERS.get(text, cell) for text, cell in own]
    return pd.Series(cells, values.index, dtype=object)


def _outcome_columns(data: pd.DataFrame, others: Sequence[Hashable]) -> list[Hashable]:
    """Those whose header says so; or else all of yes and no that are not of the baseline."""
    binary = [
        name
        for name in others
        if not BASELINE.search(str(name)) and _answers(data[name]).isin([0, 1]).mean() > 0.3
    ]
    plain = [name for name in binary if _PLAIN.fullmatch(_text(name))]
    binary = [
        name
        for name in binary
        if _answers(data[name]).isin([0, 1, ""]).all() or USUAL_OUTCOME.search(str(name))
    ]
    return plain or binary


def as_arms(table: TrialTable) -> TrialTable:
    """A row an arm. A number is averaged over its patients; a word must be the same in all."""
    rows, columns = table.rows, table.columns
    [event] = columns.event
    answers = column(rows, event).replace("", np.nan)
    refuse(
        (answers.notna() & ~answers.isin([0, 1])).to_numpy(),
        f"With one row a patient, column {event!r} must say yes or no, unlike",
        lambda at: f"row {rows.index[at]} ({answers.tolist()[at]!r})",
        "Write 1 for a patient with the event and 0 for one without, or leave the cell empty.",
    )
    keys = [encode(column(rows, name))[0] for name in (*columns.studlab, *columns.treat)]
    _refuse_repeated_patients(table, keys)
    arm = pd.MultiIndex.from_arrays(keys).factorize()[0]
    first, outcome = np.unique(arm, return_index=True)[1], answers.astype(float).groupby(arm)
    arms, averaged, varying = rows.iloc[first].copy(), [], []
    for name in rows.columns.drop_duplicates(keep=False).difference(columns.names, sort=False):
        by_arm = rows[name].groupby(arm)
        if by_arm.nunique().max() <= 1:
            arms[name] = by_arm.first().to_numpy()
        elif rows[name].dtype.kind in "iufb" and not _PATIENT.fullmatch(_text(name)):
            arms[name] = by_arm.mean().to_numpy()
            averaged.append(name)
        else:
            varying.append(name)
    arms[event], arms["patients"] = as_whole(outcome.sum().to_numpy()), outcome.count().to_numpy()
    reading = [f"Each row is a patient: {len(rows):,} were counted in {counted(len(arms), 'arm')}"]
    reading += [f"Averaged over each arm: {listing(map(repr, averaged))}"] if averaged else []
    warnings = table.warnings
    if unknown := int(answers.isna().sum()):
        warnings += (
            f"{counted(unknown, 'patient')} without an answer in {event!r} left out of n.",
        )
    return table._replace(
        rows=arms.drop(columns=varying),
        columns=replace(columns, n=("patients",)),
        reading=[*table.reading, *reading],
        warnings=warnings,
        form="arms",
    ).entering(
        Entry("column", varying, "differing between an arm's patients"),
        Entry("row", rows.index.difference(arms.index).tolist(), "further patients", "used"),
    )


def _refuse_repeated_patients(table: TrialTable, keys: list[np.ndarray]) -> None:
    """A list of visits or of adverse events has several rows a patient."""
    rows = table.rows
    for name in rows.columns.difference(table.columns.names, sort=False):
        if _text(name) and _PATIENT.fullmatch(_text(name)):
            patient = encode(column(rows, name))[0]
            refuse(
                pd.MultiIndex.from_arrays([*keys, patient]).duplicated() & (patient >= 0),
                f"Column {name!r} names a patient again, who would count twice",
                lambda at: f"row {rows.index[at]}",
                "Keep one row a patient, as with subset=.",
            )
