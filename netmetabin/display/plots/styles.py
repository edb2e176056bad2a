"""Users' colours, symbols and sizes, as matplotlib or R writes them."""

import csv
import math
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.errors import DataError, listing, require

Value = TypeVar("Value")
Colour: TypeAlias = str | int | tuple[float, ...]  # an int is a place in R's palette
Symbol: TypeAlias = str | int  # a marker of matplotlib, or R's pch
Each: TypeAlias = Value | Sequence[Value] | Mapping[str, Value] | pd.Series  # one, or one for each

R_PALETTE = ["#000000", "#DF536B", "#61D04F", "#2297E6", "#28E2E5", "#CD0BBC", "#F5C710", "#9E9E9E"]
# R's pch 0 to 14 are outlines, 15 to 20 are solid, and 21 to 25 have a fill of their own.
R_MARKERS = "so^+xDvX*Pphd8Hso^Doo" + "osD^v"


class Marker(NamedTuple):
    shape: str
    hollow: bool = False
    bordered: bool = False


@cache
def r_colours() -> dict[str, str]:
    """By R's names, which are those of X11."""
    table = files(__package__).joinpath("r_colours.csv").read_text(encoding="ascii")
    return dict(csv.reader(table.splitlines())) | {"transparent": "#FFFFFF00"}


def colour(argument: str, value: Any) -> tuple[float, float, float, float]:
    """A name that matplotlib and R both know is matplotlib's."""
    colours = require("matplotlib.colors", "plot")
    if isinstance(value, Integral):
        value = R_PALETTE[(int(value) - 1) % len(R_PALETTE)] if value else "none"
    if not colours.is_color_like(value):
        value = r_colours().get(str(value).replace(" ", "").casefold(), value)
    if not colours.is_color_like(value):
        raise DataError(f'{argument}={value!r} is not a colour. Give one as "navy" or "#2166ac".')
    return colours.to_rgba(value)


def colours(argument: str, value: Any, names: Sequence[str]) -> Floats:
    """(names, 4), from one colour or one for each."""
    if isinstance(value, tuple) and all(isinstance(part, Real) for part in value):
        value = [value] * len(names)
    return np.array([colour(argument, one) for one in each(argument, value, names)])


def marker(argument: str, value: Any) -> Marker:
    if isinstance(value, Real) and value in range(len(R_MARKERS)):
        pch = int(float(value))
        return Marker(R_MARKERS[pch], hollow=pch < 15, bordered=pch > 20)
    if (
        not isinstance(value, str)
        or value not in require("matplotlib.lines", "plot").Line2D.markers
    ):
        raise DataError(
            f'{argument}={value!r} is not a symbol. Give 0 to 25, or one as "o" or "s".'
        )
    return Marker(value)


def each(argument: str, value: Any, names: Sequence[str]) -> list[Any]:
    """A value for each name: from one for all, from a list in their order, or by name."""
    labelled = isinstance(value, pd.Series) and not pd.api.types.is_integer_dtype(value.index)
    if isinstance(value, Mapping) or labelled:
        by_name = {str(name): one for name, one in value.items()}
        if lacking := [name for name in names if name not in by_name]:
            raise DataError(f"{argument} has no value for {listing(lacking)}. Add one for each.")
        return [by_name[name] for name in names]
    values = list(value) if pd.api.types.is_list_like(value) else [value]
    if len(values) not in (1, len(names)):
        raise DataError(
            f"{argument} has {len(values)} values. Give one, or one for each of {listing(names)}."
        )
    return values * (len(names) // len(values))


def positive(argument: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise DataError(f"{argument} must be a number above 0, not {value!r}.")
    return float(value)


def sizes(argument: str, value: Any, names: Sequence[str]) -> Floats:
    """Numbers of at least 0, one for each name."""
    values = pd.to_numeric(pd.Series(each(argument, value, names)), errors="coerce").to_numpy(float)
    if not (np.isfinite(values) & (values >= 0)).all():
        raise DataError(f"{argument} must hold numbers of at least 0.")
    return values


def symbol_colours(symbol: Marker, faces: Any, borders: Any) -> dict[str, Any]:
    """For scatter(). A cross has no face, and takes its colour as one."""
    if symbol.shape not in require("matplotlib.lines", "plot").Line2D.filled_markers:
        return {"color": borders}
    return {"facecolors": faces, "edgecolors": borders}
