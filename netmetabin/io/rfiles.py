"""R's .rds and .rda files, and saved workspaces."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.errors import DataError, ignoring, listing, require
from netmetabin.io import matrices
from netmetabin.io.grid import Grid
from netmetabin.io.source import check_table


def read(content: bytes, encoding: str | None) -> dict[str, Grid]:
    """Every data frame, by its path such as "deaths$data.ab"; or else the lists of matrices."""
    rdata, workspace = require("rdata", "files"), content.startswith(b"RD")
    with ignoring("rdata|netmetabin", UserWarning):  # of classes that rdata does not know
        parsed = rdata.parser.parse_data(content, extension=".rda" if workspace else ".rds")
        objects = dict(_tagged(parsed.object)) if workspace else {"data": parsed.object}
        converter = rdata.conversion.SimpleConverter(
            {**rdata.conversion.DEFAULT_CLASS_MAP, "haven_labelled": _labelled},
            default_encoding=encoding or parsed.extra.encoding or "utf-8",
            force_default_encoding=encoding is not None,
        )
        frames = {
            path: _frame(found, converter, parsed)
            for name, value in objects.items()
            for path, found in _data_frames(name, value, workspace)
        }
        grids = {path: Grid.of_frame(frame) for path, frame in frames.items()}
        grids = grids or _lists(objects, converter, parsed)
    if not grids:
        kinds = listing(f"{name} ({_kind(value)})" for name, value in objects.items())
        raise DataError(
            f"The R file holds no data frame, but {kinds or 'nothing'}. In R, put the arms into a "
            "data frame and save that."
        )
    return grids


def _lists(objects: dict[str, Any], converter: Any, parsed: Any) -> dict[str, Grid]:
    """The lists, or the workspace itself, whose vectors and matrices make a table."""
    lists = {"workspace": objects} | {
        name: dict(zip(_attribute(value, "names"), value.value, strict=False))
        for name, value in objects.items()
        if value.info.type.name == "VEC"
    }
    grids = {}
    for name, parts in lists.items():
        arrays: dict[str, Any] = {
            part: np.ma.filled(
                np.ma.array(converter.convert(replace(parsed, object=value)), dtype=object), np.nan
            )
            for part, value in parts.items()
            if value.info.type.name in ("INT", "REAL", "STR", "LGL", "ALTREP")
        }
        if grid := matrices.as_grid(arrays):
            grids[name] = grid
    return grids


def _tagged(pairs: Any) -> Iterator[tuple[str, Any]]:
    """The names and values of one of R's pairlists: a workspace, or an object's attributes."""
    while pairs is not None and pairs.info.type.name == "LIST":
        symbol = pairs.tag.referenced_object or pairs.tag
        value, rest = pairs.value
        yield symbol.value.value.decode(errors="replace"), value
        pairs = rest


def _attribute(value: Any, name: str) -> list[str]:
    found = dict(_tagged(value.attributes)).get(name)
    if found is None or found.info.type.name != "STR":
        return []
    return [(each.value or b"").decode(errors="replace") for each in found.value]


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


def _frame(value: Any, converter: Any, parsed: Any) -> pd.DataFrame:
    """Column by column, so that the pointers and functions in a tibble's attributes do no harm."""
    columns = []
    for name, column in zip(_attribute(value, "names"), value.value, strict=True):
        if column.info.type.name != "VEC":
            values = converter.convert(replace(parsed, object=column))
            if np.ndim(values) == 1:
                check_table(len(values), around=0)
                columns.append(pd.Series(getattr(values, "values", values), name=name))
    return pd.concat(columns, axis=1) if columns else pd.DataFrame()


def _labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    """haven's value labels, which Stata and SPSS files bring into R."""
    labels = attributes.get("labels")
    if labels is None or not hasattr(labels, "coords"):
        return values
    names = dict(
        zip(labels.values.tolist(), labels.coords[labels.dims[0]].values.tolist(), strict=True)
    )
    return np.array([names.get(code, code) for code in values.tolist()], dtype=object)


def _kind(value: Any) -> str:
    if "dim" in dict(_tagged(value.attributes)):
        return "a matrix"
    if value.info.type.name == "VEC":
        return f"a list of {listing(_attribute(value, 'names')) or 'unnamed parts'}"
    return "a function" if value.info.type.name == "CLO" else "a vector"
