"""A second table, with a row for each study, joined to the trials by the studies' labels."""

import difflib
import os
import re
import unicodedata
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.data import numerals
from netmetabin.data.amendments import StudyFacts
from netmetabin.data.cells import as_frame
from netmetabin.data.columns import labelled_by
from netmetabin.data.file import File
from netmetabin.data.labels import clean, encode
from netmetabin.data.layouts import study_labels
from netmetabin.data.tables import TrialTable
from netmetabin.errors import DataError, Message, listing
from netmetabin.io.account import JOINED, Entry
from netmetabin.io.grid import folded, is_missing
from netmetabin.io.headers import recognise
from netmetabin.io.writing import protect


def plain(label: object) -> str:
    """Case and spacing make no other study."""
    return "".join(unicodedata.normalize("NFKC", clean([label])[0]).casefold().split())


def labels_of(table: TrialTable) -> list[str]:
    """Each row's study."""
    codes, labels = encode(study_labels(table.rows, table.columns.studlab))
    return np.array([*labels, ""], dtype=object)[codes].tolist()


def with_nearest(labels: Iterable[str], others: Collection[str]) -> str:
    """The labels, each with the most similar of the others."""
    labels, known = list(labels), {plain(other): other for other in others}

    def shown(label: str) -> str:
        near = difflib.get_close_matches(plain(label), known, n=1)
        return f"{label!r} (nearest: {known[near[0]]!r})" if near else repr(label)

    return listing(map(shown, labels), len(labels))


def side_tables(source: Any) -> dict[str, pd.DataFrame]:
    """A table; or the sheets of a file, with their numbers as numbers. Each by how it is called."""
    if isinstance(source, pd.DataFrame) or not (
        isinstance(source, str | os.PathLike) or hasattr(source, "read")
    ):
        return {"the table": as_frame(source)}
    file, tables = File.open(source), {}
    protect(file.path)
    for sheet in file.sheets(set(), {}):
        cells = sheet.grid.body(set()).frame
        name = f"sheet {sheet.name!r} of {file.name}" if sheet.name else file.name
        tables[name] = cells.apply(_typed)
    return tables


def _typed(cells: pd.Series) -> pd.Series:
    numbers = numerals.as_numbers(cells, None)
    is_label = (recognise(cells.name) or ("",))[0] in ("studlab", "treat")
    return cells.mask(cells.map(is_missing)) if numbers.dtype == object or is_label else numbers


def read_facts(source: Any, trials: list[TrialTable]) -> StudyFacts:
    """Of the sheets and their columns, that which has the most of the trials' labels, each once."""
    if not all(table.columns.studlab for table in trials):
        raise DataError("studies= needs a column that names the studies.", "Give it by studlab=.")
    known = {label for table in trials for label in labels_of(table)} - {""}
    keys, best = set(map(plain, known)), []
    for name, frame in side_tables(source).items():
        if frame.index.name or frame.index.dtype.kind not in "iu":
            frame = frame.rename_axis(str(frame.index.name or "study")).reset_index(
                allow_duplicates=True
            )
        for columns in _label_columns(frame):
            codes, labels = encode(study_labels(frame, columns))
            own = np.array([*labels, ""], dtype=object)[codes]
            counted = any((recognise(x) or ("",))[0] == "event" for x in frame.columns)
            once = len(set(map(plain, labels))) == np.count_nonzero(codes >= 0)
            matches = len(keys & set(map(plain, labels)))
            merit = bool(matches), not counted, matches, once
            best.append((merit, name, frame.drop(columns=list(columns)).set_axis(own)))
    (matched, *_), name, rows = max(best, key=lambda each: each[0])
    rows = rows[rows.index != ""]
    if not matched:
        raise DataError(
            f"studies= has none of the data's studies: it has {with_nearest(rows.index, known)}.",
            f"Give it a column 'study' with their labels: {listing(map(repr, sorted(known)))}.",
        )
    if (again := rows.index.map(plain).duplicated()).any():
        raise DataError(
            f"studies= has several rows for {listing(map(repr, rows.index[again].unique()))}.",
            "Give each study one row. Ratings that differ by outcome can have a column each.",
        )
    return StudyFacts(rows, name, tuple(x for x in rows.index if plain(x) not in keys))


def _label_columns(frame: pd.DataFrame) -> list[tuple[Any, ...]]:
    """An author may need the year."""
    names = [*labelled_by(frame, "studlab").get(0, []), frame.columns[0]]
    years = [x for x in frame.columns if re.fullmatch(r"(?i)(study.)?year(.of.study)?", str(x))]
    return [(name,) for name in names] + [(x, year) for x in names for year in years if x != year]


def with_facts(table: TrialTable, facts: StudyFacts) -> TrialTable:
    """Where the data have a column of the same name, the user's value takes the place of theirs."""
    labels, rows = labels_of(table), table.rows.copy(deep=False)
    place = {plain(label): at for at, label in enumerate(facts.rows.index)}
    at = np.array([place.get(plain(label), -1) for label in labels])
    own = facts.rows.reset_index(drop=True).reindex(at).set_axis(rows.index)
    theirs = {folded(name): name for name in rows.columns}
    added, reading = [], []
    for header, values in own.items():
        name = theirs.get(folded(header), header)
        if name in table.columns.names:
            name = f"{header} of the study"
        elif name in rows.columns:
            before = rows[name].mask(rows[name].astype(object) == "")
            same = [plain(one) == plain(other) for one, other in zip(before, values, strict=True)]
            differs = (before.notna() & values.notna()).to_numpy() & ~np.array(same)
            if changed := [*dict.fromkeys(np.array(labels, dtype=object)[differs])]:
                reading.append(f"studies= replaces {name!r} of {listing(map(repr, changed))}")
            values = values.astype(object).where(values.notna(), before.astype(object).to_numpy())
        rows[name] = values.infer_objects().array
        added.append(name)
    warnings = table.warnings
    if lacking := [*dict.fromkeys(x for x, row in zip(labels, at, strict=True) if x and row < 0)]:
        finding = f"The table of studies has no row for {with_nearest(lacking, facts.unmatched)}."
        warnings += (Message(finding, "Spell the labels alike, or add the rows."),)
    if facts.unmatched:
        reading.append(f"The data lack these of studies=: {with_nearest(facts.unmatched, lacking)}")
    joined = f"Joined {listing(map(repr, added))} from {facts.source}, by the studies' labels"
    table = table._replace(rows=rows, reading=[*table.reading, joined, *reading], warnings=warnings)
    return table.entering(Entry("column", added, JOINED, "carried along"))
