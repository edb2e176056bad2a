"""Cochrane's data packages, whose table of data rows is also our form for RevMan's files.

It has one row for each study in each analysis. The headers are Cochrane's.
"""

import re
from collections.abc import Iterable
from typing import Any

from netmetabin.errors import DataError, listing
from netmetabin.io import archives, text
from netmetabin.io.grid import Grid

Record = dict[str, Any]
JUDGEMENT = "Domain (judgement): "
SETTINGS = (
    "Analysis group name",
    "Data type",
    "Effect measure",
    "Analysis model",
    "Experimental intervention",
    "Control intervention",
    "Experimental group label",
    "Control group label",
    "Overall estimates",
    "Swap event and non-event",
)


def key(header: object) -> str:
    """A header without what R and people change: case, blanks and punctuation."""
    return re.sub(r"[\W_]", "", str(header)).casefold()


def has_data_rows(headers: Iterable[object]) -> bool:
    return {"analysisnumber", "study", "experimentaln", "controln"} <= set(map(key, headers))


def as_grid(records: dict[int, Record]) -> Grid:
    """Data rows, by the numbers that errors are to give them."""
    if not records:
        raise DataError("The review has no analysis with data. Export it with its analyses.")
    header = list(dict.fromkeys(name for record in records.values() for name in record))
    rows = ((at, [record.get(name, "") for name in header]) for at, record in records.items())
    return Grid.of([(0, header), *rows])


def is_package(content: bytes) -> bool:
    return content.startswith(archives.ZIP) and any(
        member.filename.endswith("data-rows.csv") for _, member in archives.members(content)
    )


def read_package(content: bytes, encoding: str | None) -> dict[str, Grid]:
    """The data rows, each with its analysis's settings and its study's risk of bias."""

    def analysis(record: Record) -> tuple[str, str]:
        return record["Analysis group"], record["Analysis number"]

    settings = {
        analysis(each): {name: each.get(name, "") for name in SETTINGS}
        for each in _table(content, "overall-estimates-and-settings.csv").values()
    }
    judgements = {
        each["Study"]: {name: value for name, value in each.items() if name.startswith(JUDGEMENT)}
        for each in _table(content, "risk-of-bias.csv").values()
    }
    rows = {
        at: judgements.get(row["Study"], {}) | settings.get(analysis(row), {}) | row
        for at, row in _table(content, "data-rows.csv").items()
    }
    return {"data rows": as_grid(rows)}


def _table(content: bytes, ending: str) -> dict[int, Record]:
    found = [pair for pair in archives.members(content) if pair[1].filename.endswith(ending)]
    if len(found) > 1:
        names = listing(repr(member.filename) for _, member in found)
        raise DataError(f"The archive holds several reviews ({names}). Unpack it, and give one.")
    if not found:
        return {}
    [(archive, member)] = found
    rows = Grid.of(text.rows_of(text.decode(archive.read(member), None, None)[0], ",")).rows
    header = rows.pop(min(rows)) if rows else []
    return {at: dict(zip(header, row, strict=False)) for at, row in rows.items()}


def names_ratio(measure: object) -> bool:
    return bool(re.search(r"(?i)ratio|relative risk|(^|[\W_])(or|rr|hr|irr)($|\W)", str(measure)))
