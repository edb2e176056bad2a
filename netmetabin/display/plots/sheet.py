"""What a forest plot shows: its lines, and the columns of text that a user can choose from."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netmetabin.arrays import Ints
from netmetabin.display.numbers import CLOSING, intervals, number, one_side
from netmetabin.errors import DataError, listing
from netmetabin.options import choose, whole

Mark = Literal["square", "circle", "diamond", "bar", "heading"]
SortKey: TypeAlias = (
    "str | Sequence[str] | Sequence[float] | Mapping[str, float] | pd.Series[float]"
)
ColumnNames: TypeAlias = Sequence[str] | str | Literal[False] | None  # False is no column


class Row(NamedTuple):
    """One line, with its cells by column. Those of an effect follow from its numbers."""

    cells: Mapping[str, str]
    estimate: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    kind: Mark = "square"
    weight: float = math.nan  # from 0 to 1
    has_effect: bool = False


class ForestSheet(NamedTuple):
    """``labels`` has every column's header; ``left`` and ``right`` are those shown by default."""

    labels: Mapping[str, str]
    left: Sequence[str]
    right: Sequence[str]
    rows: Sequence[Row]
    log: bool
    title: str
    xlab: str


class TextColumn(NamedTuple):
    header: list[str]  # its lines
    cells: list[str]


def effect_row(
    cells: Mapping[str, str],
    values: Iterable[float],
    kind: Mark = "square",
    weight: float = math.nan,
) -> Row:
    """A line with an estimate and its two limits."""
    estimate, lower, upper = values
    return Row(cells, estimate, lower, upper, kind, weight, has_effect=True)


def heading_row(text: str, **cells: str) -> Row:
    return Row({"studlab": text, **cells}, kind="heading")


def effect_labels(sm: str, interval: str) -> dict[str, str]:
    return {"effect": sm or "TE", "ci": interval, "effect_ci": f"{sm or 'TE'} [{interval}]"}


def _key(name: object) -> str:
    """R's prop.direct is our prop_direct, and P-score is Pscore."""
    return str(name).replace(".", "_").replace("-", "").casefold()


def _listed(names: Any) -> list[Any]:
    return [] if names is False else [names] if isinstance(names, str) else list(names)


def asks_for(column: str, style: Mapping[str, Any], sortvar: object = None) -> bool:
    """Whether a column that is costly to fill is needed."""
    names = [name for side in ("leftcols", "rightcols") for name in _listed(style.get(side) or [])]
    return _key(column) in map(_key, [*names, sortvar] if isinstance(sortvar, str) else names)


def written(
    sheet: ForestSheet, style: Mapping[str, Any]
) -> tuple[list[TextColumn], list[TextColumn]]:
    """The columns left and right of the panel."""
    known = {_key(name): name for name in sheet.labels}
    rows, sides = [_cells(row, style) for row in sheet.rows], []
    for side, usual in (("left", sheet.left), ("right", sheet.right)):
        names = _listed(style.get(f"{side}cols", usual))
        if unknown := [name for name in names if _key(name) not in known]:
            raise DataError(
                f"{side}cols has {listing(map(repr, unknown))}, which this plot lacks. Choose "
                f"from {listing(map(repr, sheet.labels))}."
            )
        names = [known[_key(name)] for name in names]
        headers = _headers(side, names, sheet.labels, style.get(f"{side}labs"))
        sides.append(
            [
                TextColumn(header.splitlines(), [row.get(name, "") for row in rows])
                for name, header in zip(names, headers, strict=True)
            ]
        )
    return sides[0], sides[1]


def _headers(side: str, names: list[str], usual: Mapping[str, str], given: Any) -> list[str]:
    """As in R, fewer labels than columns are for those beyond the name and the effect."""
    labels = [] if given is None else _listed(given)
    further = [name for name in names if name not in ("studlab", "effect", "ci", "effect_ci")]
    if labels and len(labels) not in (len(names), len(further)):
        raise DataError(f"{side}labs must have a label for each of {listing(map(repr, names))}.")
    own = dict(zip(names if len(labels) == len(names) else further, labels, strict=False))
    return [usual[name] if pd.isna(own.get(name)) else str(own[name]) for name in names]


def _cells(row: Row, style: Mapping[str, Any]) -> dict[str, str]:
    if not row.has_effect:
        return dict(row.cells)
    digits, separator = whole("digits", style.get("digits", 2)), str(style.get("separator", "; "))
    bracket = choose("bracket", style.get("bracket", "["), CLOSING)
    [ci] = intervals([row.lower], [row.upper], digits, bracket, separator)
    limit = "" if row.kind == "bar" else one_side(row.estimate, row.lower, row.upper, digits)
    cells = {
        "effect": "" if row.kind == "bar" or limit else number(row.estimate, digits),
        "ci": limit or ci,
        **row.cells,
    }
    return {"effect_ci": f"{cells['effect']} {cells['ci']}".strip(), **cells}


def sorted_by(sortvar: Any, names: list[str], keys: Mapping[str, ArrayLike]) -> Ints:
    """Positions in rising order of a named key, falling with a minus; or of one value a name."""
    if sortvar is None:
        return np.arange(len(names))
    by_key = {_key(name): values for name, values in keys.items()}
    if isinstance(sortvar, str) and _key(sortvar) in by_key:
        values = np.asarray(by_key[_key(sortvar)], dtype=float)
        return np.argsort(-values if sortvar.startswith("-") else values, kind="stable")
    if isinstance(sortvar, Mapping | pd.Series) and set(names) <= set(sortvar.keys()):
        sortvar = [sortvar[name] for name in names]
    if np.shape(sortvar) != (len(names),):
        raise DataError(
            f"sortvar must be one of {', '.join(map(repr, keys))}, with a minus to reverse it, "
            f"or one value for each of the {len(names)} lines."
        )
    if all(isinstance(value, str) for value in sortvar) and set(sortvar) == set(names):
        return np.array([names.index(name) for name in sortvar])
    return np.argsort(np.asarray(sortvar), kind="stable")
