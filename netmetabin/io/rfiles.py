"""R's .rds and .rda files, and saved workspaces."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.errors import DataError, ignoring, listing, require
from netmetabin.io import matrices
from netmetabin.io.account import Entry, entries
from netmetabin.io.grid import Grid
from netmetabin.io.labelled import ValueLabels, labelled_grid
from netmetabin.io.source import check_table

LATIN1 = 4  # the bit that marks a string so ("R Internals", section 1.1.2)
Converter = Callable[[Any], Any]


def read(content: bytes, encoding: str | None) -> dict[str, Grid]:
    """Every data frame, by its path such as "deaths$data.ab"; or else the lists of matrices."""
    rdata, workspace = require("rdata", "files"), content.startswith(b"RD")
    with ignoring("rdata|netmetabin", UserWarning):  # of classes that rdata does not know
        parsed = rdata.parser.parse_data(content, extension=".rda" if workspace else ".rds")
        objects = dict(_tagged(parsed.object)) if workspace else {"data": parsed.object}
        converter = rdata.conversion.SimpleConverter(
            {**rdata.conversion.DEFAULT_CLASS_MAP, "integer64": _integer64},
            default_encoding=encoding or parsed.extra.encoding or "utf-8",
            force_default_encoding=encoding is not None,
        )

        def convert(value: Any) -> Any:
            return converter.convert(replace(parsed, object=value))

        grids = {
            path: _frame(found, convert)
            for name, value in objects.items()
            for path, found in _data_frames(name, value, workspace)
        }
        grids = grids or _lists(objects, convert)
    if not grids:
        kinds = listing(f"{name} ({_kind(value)})" for name, value in objects.items())
        raise DataError(
            f"The R file holds no data frame, but {kinds or 'nothing'}. In R, put the arms into a "
            "data frame and save that."
        )
    return grids


def _lists(objects: dict[str, Any], convert: Converter) -> dict[str, Grid]:
    """The lists, or the workspace itself, whose vectors and matrices make a table."""
    lists = {"workspace": objects} | {
        name: dict(zip(_attribute(value, "names"), value.value, strict=False))
        for name, value in objects.items()
        if value.info.type.name == "VEC"
    }
    grids = {}
    for name, parts in lists.items():
        arrays: dict[str, Any] = {
            part: np.ma.filled(np.ma.array(convert(value), dtype=object), np.nan)
            for part, value in parts.items()
            if value.info.type.name in ("INT", "REAL", "STR", "LGL", "ALTREP")
        }
        row_names = {part: _row_names(parts[part], convert) for part in arrays}
        if grid := matrices.as_grid(arrays, row_names):
            grids[name] = grid
    return grids


def _tagged(pairs: Any) -> Iterator[tuple[str, Any]]:
    """The names and values of one of R's pairlists: a workspace, or an object's attributes."""
    while pairs is not None and pairs.info.type.name == "LIST":
        symbol = pairs.tag.referenced_object or pairs.tag
        value, rest = pairs.value
        yield _decoded(symbol.value), value
        pairs = rest


def _attribute(value: Any, name: str) -> list[str]:
    found = dict(_tagged(value.attributes)).get(name)
    if found is None or found.info.type.name != "STR":
        return []
    return list(map(_decoded, found.value))


def _decoded(text: Any) -> str:
    return (text.value or b"").decode("latin-1" if text.info.gp & LATIN1 else "utf-8", "replace")


def _row_names(value: Any, convert: Converter) -> list[str]:
    """Of a data frame, a matrix or a vector, if they are words and not R's own numbers."""
    about = dict(_tagged(value.attributes))
    found = (
        about["dimnames"].value[0]
        if "dimnames" in about
        else about.get("row.names", about.get("names"))
    )
    return list(map(str, convert(found))) if found and found.info.type.name == "STR" else []


def _data_frames(path: str, value: Any, prefixed: bool = True) -> Iterator[tuple[str, Any]]:
    if value.info.type.name != "VEC":
        return
    if "data.frame" in _attribute(value, "class"):
        yield path, value
        return
    names = _attribute(value, "names") or [""] * len(value.value)
    for position, (name, inner) in enumerate(zip(names, value.value, strict=True), 1):
        own = name or str(position)
        yield from _data_frames(f"{path}${own}" if prefixed else own, inner)


def _frame(value: Any, convert: Converter) -> Grid:
    """Column by column, so that the pointers and functions in a tibble's attributes do no harm."""
    columns, nested, labels = [], [], dict[Hashable, ValueLabels]()
    names = convert(dict(_tagged(value.attributes))["names"]).tolist() if value.value else []
    for name, column in zip(names, value.value, strict=True):
        if column.info.type.name == "VEC" or np.ndim(values := convert(column)) != 1:
            nested.append(name)
            continue
        check_table(len(values), around=0)
        about = dict(_tagged(column.attributes))
        series = pd.Series(getattr(values, "values", values), name=name)
        columns.append(series.mask(_declared_missing(series, about, convert)))
        if "labels" in about and "names" in (own := dict(_tagged(about["labels"].attributes))):
            codes = np.asarray(convert(about["labels"])).tolist()
            labels[name] = dict(zip(codes, convert(own["names"]).tolist(), strict=True))
    if studies := matrices.study_names(names, [_row_names(value, convert)]):
        columns.insert(0, pd.Series(studies, name="study"))
    grid = labelled_grid(pd.concat(columns, axis=1) if columns else pd.DataFrame(), labels)
    return replace(grid, account=entries(Entry("column", nested, "lists or matrices")))


def _declared_missing(values: pd.Series, about: dict[str, Any], convert: Converter) -> pd.Series:
    """haven keeps the codes that SPSS declares as missing."""
    missing = values.isin(np.asarray(convert(about["na_values"])) if "na_values" in about else [])
    if "na_range" in about:
        missing |= values.between(*np.asarray(convert(about["na_range"])))
    return missing


def _integer64(values: Any, attributes: Mapping[str, Any]) -> Any:
    """bit64 keeps each integer's bits in a double, and the lowest integer stands for NA."""
    whole = np.asarray(np.ma.getdata(values), dtype=np.float64).view(np.int64)
    return np.array([None if x == -(2**63) else x for x in whole.tolist()], dtype=object)


def _kind(value: Any) -> str:
    if "dim" in dict(_tagged(value.attributes)):
        return "a matrix"
    if value.info.type.name == "VEC":
        return f"a list of {listing(_attribute(value, 'names')) or 'unnamed parts'}"
    return "a function" if value.info.type.name == "CLO" else "a vector"
