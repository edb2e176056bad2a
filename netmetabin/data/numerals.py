"""Numbers as people write them: decimal commas, thousands separators, and signs for 'missing'."""

import re
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.data.cells import as_whole
from netmetabin.data.columns import Columns
from netmetabin.errors import DataError
from netmetabin.io.grid import is_missing

OTHER = {".": ",", ",": "."}
_SPACED = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_FORMS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
    )
    for mark, group in OTHER.items()
}


def _number(cell: Any, mark: str) -> float:
    if not isinstance(cell, str):
        return float(cell)
    text = _SPACED.sub("", cell).replace("−", "-")
    return (
        float(text.replace(OTHER[mark], "").replace(mark, "."))
        if _FORMS[mark].fullmatch(text)
        else np.nan
    )


def readings(cells: pd.DataFrame) -> dict[str, Floats]:
    """The cells' values under each decimal mark; NaN where they are no number."""
    codes, distinct = pd.factorize(cells.to_numpy().ravel())
    values = {mark: np.array([_number(cell, mark) for cell in distinct]) for mark in OTHER}
    return {mark: each[codes].reshape(cells.shape) for mark, each in values.items()}


def _shown(values: dict[str, Floats]) -> set[str]:
    """The decimal marks that some cell needs."""
    return {m for m in OTHER if (np.isnan(values[OTHER[m]]) & ~np.isnan(values[m])).any()}


def decimal_mark(cells: pd.DataFrame, columns: Columns, sep: str) -> str | None:
    """The mark under which the counts make sense; None if it makes no difference."""
    counts = cells[columns.numbers]
    values = readings(counts)
    doubtful = np.abs(values["."] - values[","]) > 0
    if not doubtful.any():
        return None
    possible = [
        m
        for m in OTHER
        if OTHER[m] not in _shown(values) and _sensible(values[m], doubtful, columns)
    ]
    if len(possible) == 2:
        labels = [*columns.studlab, *columns.treat]
        commas = (values["."] > values[","])[doubtful].all()
        habit = (
            {"."} if commas or (sep != ";" and _plain(values["."], doubtful, columns)) else set()
        )
        elsewhere = _shown(readings(cells.drop(columns=labels)))
        # A count such as 12.345 or 12,345 with three true decimals is too odd to assume.
        grouped = {"." if commas else ","}
        possible = list(grouped if elsewhere == grouped else set() if elsewhere - habit else habit)
    if len(possible) == 1:
        return possible[0]
    row, column = np.argwhere(doubtful)[0]
    raise DataError(
        f"In row {cells.index[row]}, column {counts.columns[column]!r}, "
        f"{counts.iat[row, column]!r} could have decimals or a thousands separator.",
        'Set decimal="." or decimal=",".',
    )


def _sensible(values: Floats, doubtful: Any, columns: Columns) -> bool:
    """Events do not exceed n, and no arm has 1.989 patients."""
    arms = len(columns.n)
    if not arms:
        return True
    event, n, unsure = values[:, :arms], values[:, arms : 2 * arms], doubtful[:, arms : 2 * arms]
    return not (((event > n) & (unsure | doubtful[:, :arms])) | (unsure & (n < 10))).any()


def _plain(values: Floats, doubtful: Any, columns: Columns) -> Any:
    """Whether a point is a decimal point: only person-time has one, or thousands stand bare."""
    return not doubtful[:, : len(columns.event) + len(columns.n)].any() or (values >= 1000).any()


def as_numbers(cells: pd.Series, mark: str | None) -> pd.Series:
    """Numbers where the cells are numbers, NaN where they are missing, and other text as it is."""
    values = readings(cells.to_frame())
    mark = mark or ("," if _shown(values) == {","} else ".")
    numbers = values[mark][:, 0]
    text = np.isnan(numbers) & ~cells.map(is_missing).to_numpy(dtype=bool)
    if text.any():
        return cells.where(text, pd.Series(numbers, cells.index))
    return pd.Series(as_whole(numbers), cells.index)
