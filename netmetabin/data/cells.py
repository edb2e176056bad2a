"""Reading a DataFrame's columns as numbers, and naming the rows at fault."""

import difflib
import re
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats, Mask
from netmetabin.errors import SHOWN, DataError, Message, in_turn, listing
from netmetabin.io.grid import NO_VALUE

ERROR_VALUE = r"#[¡¿]?[A-ZÀ-ÞА-Я][A-ZÀ-ÞА-Я/_0]*[!?]|#N/[AD]|#NV|#{3,}|Err:\d+"
ERROR_REMEDY = "Mend the cell in the spreadsheet, or enter its value."


class OtherTable(Protocol):
    """A table of polars or Arrow."""

    @property
    def schema(self) -> object: ...


Table: TypeAlias = pd.DataFrame | OtherTable | Mapping[str, object]


def as_frame(data: Any) -> pd.DataFrame:
    """From a table of pandas, polars or Arrow, or a dictionary of columns."""
    if not isinstance(data, pd.DataFrame):
        data = _converted(data)
    if not len(data):
        raise DataError("The data have no rows. Give at least one study.")
    return data


def _converted(data: Any) -> pd.DataFrame:
    package = type(data).__module__.partition(".")[0]
    if package == "polars" and hasattr(data, "collect"):
        data = data.collect()
    if package == "polars" and hasattr(data, "columns"):
        data = data.to_dict(as_series=False)  # to_pandas() would need pyarrow
    elif hasattr(data, "to_pandas") and isinstance(frame := data.to_pandas(), pd.DataFrame):
        return frame
    if not isinstance(data, Mapping):
        raise DataError(
            "data must be a table of pandas, polars or Arrow, or a dictionary of columns, not a "
            f"{type(data).__name__}."
        )
    try:
        return pd.DataFrame(dict(data))
    except ValueError as error:
        raise DataError(
            f"The dictionary is no table ({error}). Give each column one value a row."
        ) from error


def column(data: pd.DataFrame, name: Any) -> pd.Series:
    """One column, or an error that suggests the nearest name."""
    if not isinstance(name, Hashable):
        raise DataError(f"Columns are given by name, not as a {type(name).__name__}.")
    if name not in data.columns:
        names = {str(other).strip().casefold(): other for other in data.columns}
        near = difflib.get_close_matches(str(name).casefold(), names, n=1)
        hint = f" Did you mean {names[near[0]]!r}?" if near else ""
        raise DataError(
            f"There is no column {name!r}.{hint} The columns are "
            f"{listing(map(repr, data.columns))}."
        )
    values = data[name]
    if isinstance(values, pd.DataFrame):
        raise DataError(f"Several columns are called {name!r}. Give them different names.")
    return values


def coerce(values: pd.Series) -> tuple[Floats, Mask]:
    """A column as floats, and which of its cells hold something that is not a number."""
    if (dtype := values.dtype).kind in "iuf":
        plain = isinstance(dtype, np.dtype)  # pandas' own conversion is slow for these
        parsed = (
            np.array(values.values, float) if plain else values.to_numpy(float, na_value=np.nan)
        )
        return parsed, np.zeros(len(parsed), dtype=bool)
    text = values.astype(object).map(str).str.strip()
    blank = values.isna().to_numpy() | (text == "").to_numpy()
    parsed = pd.to_numeric(text.mask(blank), errors="coerce").to_numpy(float, na_value=np.nan)
    return parsed, np.isnan(parsed) & ~blank


def numbers(data: pd.DataFrame, name: Any) -> Floats:
    """A column as floats, NaN where it is empty."""
    values = column(data, name)
    parsed, text = coerce(values)
    if text.any():
        refuse_text(values, text)
    return parsed


def refuse_text(values: pd.Series, text: Mask) -> None:
    """Name the cells that hold no number, with the remedy for their kind."""
    cells = values.astype(object).map(str).str.strip()

    def refuse_kind(pattern: str, problem: str, remedy: str) -> None:
        found = text & np.array([bool(re.fullmatch(pattern, x, re.DOTALL)) for x in cells])
        shown = "" if pattern.startswith(NO_VALUE) else " ({!r})"
        refuse(
            found,
            f"Column {values.name!r} has {problem}",
            lambda i: f"row {values.index[i]}{shown.format(cells.iloc[i])}",
            remedy,
        )

    remedy = "Open the workbook in a spreadsheet and save it, so that the values are stored."
    refuse_kind(f"{NO_VALUE}|=.+", "formulas without a value", remedy)
    refuse_kind(ERROR_VALUE, "a spreadsheet's error values", ERROR_REMEDY)
    remedy = "Give numbers of patients: the percentage times n, over 100."
    refuse_kind(r"[\d.,]+ ?%", "percentages where counts belong", remedy)
    remedy = "Write the plain number, never a percentage, or leave the cell empty if it is missing."
    refuse_kind(".*", "text where a number belongs", remedy)


def as_whole(values: Floats) -> Floats:
    """Integers if all values are, for tables that users see."""
    with np.errstate(invalid="ignore"):
        return (
            values.astype(int) if ((values % 1 == 0) & (np.abs(values) < 2**53)).all() else values
        )


def fault(bad: Mask, problem: str, describe: Callable[[int], str], remedy: str) -> str:
    """A sentence naming the first entries at fault; empty if there are none."""
    if not np.count_nonzero(bad):
        return ""
    found = np.flatnonzero(bad)
    return Message(f"{problem}: {listing(map(describe, found[:SHOWN]), len(found), '; ')}.", remedy)


def refuse(bad: Mask, problem: str, describe: Callable[[int], str], remedy: str) -> None:
    if message := fault(bad, problem, describe, remedy):
        raise DataError(message)


@in_turn
def select_rows(data: pd.DataFrame, subset: Any) -> pd.DataFrame:
    """The rows picked by a query such as "year > 2000", or by one boolean a row."""
    if isinstance(subset, str):
        try:
            subset = data.eval(subset, local_dict={}, global_dict={})
        except Exception as error:
            raise DataError(
                f"subset={subset!r} cannot be evaluated ({error}). Write a condition on the "
                'columns, such as "year > 2000".'
            ) from error
    if isinstance(subset, pd.Series) and not subset.index.equals(data.index):
        if not subset.index.is_unique or not data.index.isin(subset.index).all():
            raise DataError("subset is indexed differently from the data. Build it from the data.")
        subset = subset.reindex(data.index)
    mask = np.asarray(subset)
    if mask.shape != (len(data),) or mask.dtype != bool:
        raise DataError(
            f"subset must be a query, or True or False for each of the {len(data):,} rows."
        )
    if not mask.any():
        raise DataError("subset keeps no rows. Widen it.")
    return data[mask]
