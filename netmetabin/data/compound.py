"""Cells that hold a count together with its total or its percentage: 12/100, or 12 (12%)."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.data import numerals, percentages
from netmetabin.data.cells import coerce, column
from netmetabin.data.columns import Columns, as_names
from netmetabin.data.vocabulary import is_size
from netmetabin.errors import listing
from netmetabin.io.grid import is_missing, role_of
from netmetabin.io.headers import LEVELS

_NUMBER = r"\d[\d.,'’ ]*?"
_CELL = re.compile(
    rf"(?P<events>{_NUMBER})( ?(/|of) ?(?P<total>{_NUMBER}))?"
    r"( ?[(\[] ?(?P<share>\d[\d.,]*) ?(?P<sign>%)?[)\]])?"
)
# What a header says of the form of its cells: "n/N", "n (%)" and the like.
_FORM = re.compile(
    r"(?i)[\s,:;/]*[(\[]?\b(n|no\.?|events?|r) ?(/ ?(n|total)\b ?[)\]]?( ?\(%\))?|\(%\)[)\]]?)"
    r"|\s*\(%\)"
)
# Two groups that add up, as in "Death (yes/no)" and "Sex (M/F)".
_YES_NO = re.compile(
    r"(?i)[\s,:;/]*[(\[]?(\b(yes ?/ ?no|y ?/ ?n|events? ?/ ?non?[ -]?events?|with ?/ ?without)\b"
    r"|\+ ?/ ?-|(?<=dead)/alive|(?<=died)/survived)[)\]]?"
)
_NO_YES = re.compile(
    r"(?i)\b(no ?/ ?yes|n ?/ ?y|alive ?/ ?dead|survived ?/ ?died"
    r"|(fe)?male ?/ ?(fe)?male|[mf] ?/ ?[mfw]|men ?/ ?women)\b"
)
SHARE = " (%)"


def is_compound(values: pd.Series) -> bool:
    """Without a sign for percent, 12 (3.4) could be a mean with its standard deviation."""
    if values.dtype.kind in "iufb":
        return False
    cells = [cell.strip() for cell in values.head(200) if isinstance(cell, str)]
    found = [_CELL.fullmatch(cell) for cell in cells if not is_missing(cell)]
    percent = percentages.names_percentage(values.name, events=False)
    fitting = [x for x in found if x and (x["total"] or x["sign"] or (x["share"] and percent))]
    # A plain 0 often stands among them.
    return bool(fitting) and 2 * len(fitting) >= sum(not x or x["events"] != "0" for x in found)


def split(
    frame: pd.DataFrame, named: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
    """The table with a column for each number, the user's names for it, and a record."""
    labels = [name for role in ("studlab", "treat") for name in as_names(named.get(role, ()))]
    labels += [name for name in frame.columns if _holds_no_counts(name, named)]
    columns, events, totals, notes = [], {}, {}, []
    for name, values in frame.items():
        if name in labels or not is_compound(values):
            columns.append(values)
            continue
        parts = _parts(values)
        stem = _FORM.sub("", _YES_NO.sub("", str(name))).strip()
        has_total = (parts["total"] != "").any()
        named_so = re.search(r"(?i)(?<!adverse )events?\W*\d*$", stem) and not has_total
        events[name] = stem if named_so else LEVELS.join(filter(None, [stem, "events"]))
        columns.append(parts["events"].rename(events[name]))
        if has_total:
            totals[name] = LEVELS.join(filter(None, [stem, "total"]))
            if _YES_NO.search(str(name)) or _adds_up_to_a_column(parts, frame):
                parts["total"] = _sum(parts).astype(object).fillna("")
                notes.append(f"The cells of {name!r} are the patients with and without the event")
            columns.append(parts["total"].rename(totals[name]))
        if (parts["share"] != "").any():
            columns.append(parts["share"].rename(events[name] + SHARE))
    if not events:
        return frame, named, []
    own, named = as_names(named.get("event", ())), dict(named)
    if own:
        named["event"] = [events.get(name, name) for name in own]
    if sizes := as_names(named.get("n", own if all(name in totals for name in own) else ())):
        named["n"] = [totals.get(name, name) for name in sizes]
    note = f"The cells of {listing(map(repr, events))} were split into their numbers"
    return pd.concat(columns, axis=1), named, [note, *notes]


def _holds_no_counts(name: Any, named: dict[str, Any]) -> bool:
    """By its header: a study's code may have a slash too."""
    if name in as_names(named.get("event", ())):
        return False
    role = role_of(str(name), set())
    return role == ("studlab", 0) or bool(_NO_YES.search(str(name)))


def _sum(parts: pd.DataFrame) -> pd.Series:
    numbers = np.fmax(*numerals.readings(parts[["events", "total"]]).values())
    return pd.Series(numbers.sum(axis=1), parts.index)


def _adds_up_to_a_column(parts: pd.DataFrame, frame: pd.DataFrame) -> bool:
    """As 40/160 does beside 200 patients."""
    sums = _sum(parts).to_numpy()
    telling = np.isfinite(sums) & (coerce(parts["events"])[0] > 0)
    sizes = (coerce(values)[0] for name, values in frame.items() if is_size(name))
    return bool(telling.any()) and any((x == sums)[telling].mean() > 0.8 for x in sizes)


def _parts(values: pd.Series) -> pd.DataFrame:
    """Any other text stays in the place of the events, to be refused there by its row."""
    cells = values.astype(object).where(values.notna(), "").map(str).str.strip()
    parts = []
    for cell in cells:
        found = _CELL.fullmatch(cell)
        own = found.groupdict("") if found else {"events": cell, "total": "", "share": ""}
        parts.append([own["events"], own["total"], own["share"].replace(",", ".")])
    return pd.DataFrame(parts, values.index, ["events", "total", "share"], dtype=object)


def wrong_percentages(rows: pd.DataFrame, columns: Columns) -> Iterator[str]:
    for event, n in zip(columns.event, columns.n, strict=False):
        if f"{event}{SHARE}" in rows.columns:
            count, size, share = (coerce(column(rows, x))[0] for x in (event, n, f"{event}{SHARE}"))
            # A percentage may have been rounded, or cut, to a whole number.
            if (wrong := np.abs(100 * count - share * size) > size).any():
                yield (
                    f"In rows {listing(rows.index[wrong])}, the percentage beside {event!r} is not "
                    f"that of {n!r}. The counts were used. Check that the total is the right one."
                )
