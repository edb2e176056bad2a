"""Named vectors and matrices, as WinBUGS and R keep a data set, joined into one table."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netmetabin.errors import DataError
from netmetabin.io.account import Entry, entries
from netmetabin.io.grid import Grid, role_of
from netmetabin.io.headers import FURTHER, recognise
from netmetabin.io.source import check_table

_VECTOR = r"c\s*\((?P<values>(?:[^()\"]|\"[^\"]*\")*)\)"
_ASSIGNED = re.compile(
    r"(?P<name>[\w.]+)[\"`]?\s*(=|<-)\s*(structure\s*\(\s*(?P<by_row>\.Data\s*=)?\s*)?"
    + _VECTOR
    + r"(\s*,\s*\.?[Dd]im\s*=\s*(c\s*\((?P<shape>[^()]*)\)|(?P<run>\d+:\d+)))?"
    + r"(\s*,\s*\.?[Dd]imnames\s*=\s*list\s*\(\s*([\w.]+\s*=\s*)?"
    + r"(c\s*\((?P<rows>(?:[^()\"]|\"[^\"]*\")*)\)|NULL)(\s*,\s*[\w.]+\s*=)?)?"
)


def as_grid(arrays: Mapping[str, NDArray[Any]], row_names: Mapping[str, list[str]]) -> Grid | None:
    """The arrays that have a row for each study or arm. A matrix r gives r[,1], r[,2] and so on."""
    arrays = {name: each for name, each in arrays.items() if each.ndim in (1, 2)}
    known = [x for name, x in arrays.items() if recognise(name) or recognise(name, FURTHER)]
    lengths = Counter(len(each) for each in known or arrays.values())
    if not lengths or (most := lengths.most_common(1)[0])[1] < 2:
        return None
    check_table(most[0], sum(each.size for each in arrays.values()), around=0)
    columns = {
        header: values
        for name, each in arrays.items()
        if len(each) == most[0]
        for header, values in _columns(name, each)
    }
    own = [names for name, names in row_names.items() if len(names) == most[0]]
    if studies := study_names(arrays, own):
        columns = {"study": studies} | columns
    grid = Grid.numbered([list(columns), *zip(*columns.values(), strict=True)], start=0)
    others = [name for name, each in arrays.items() if len(each) != most[0]]
    return replace(grid, account=entries(Entry("column", others, "of another length")))


def study_names(headers: Iterable[str], row_names: list[list[str]]) -> list[str]:
    """The names of the rows, unless they are numbers or a column has the studies."""
    given = {tuple(names) for names in row_names if not "".join(names).isdecimal()} - {()}
    if len(given) > 1:
        raise DataError(
            "The matrices differ in the names or the order of their rows. Give all the same."
        )
    has_studies = any(role_of(header, set()) == ("studlab", 0) for header in headers)
    return [] if has_studies or not given else list(given.pop())


def _columns(name: str, array: NDArray[Any]) -> Iterator[tuple[str, list[Any]]]:
    if array.ndim == 1:
        yield name, array.tolist()
    else:
        yield from ((f"{name}[,{at}]", each) for at, each in enumerate(array.T.tolist(), 1))


def is_list(text: str) -> bool:
    """Whether the text has a list(...) of vectors, and not just one with a table's sizes."""
    text = _without_comments(text[:200_000])
    starts = re.search(r"\blist\s*\(\s*[\w.\"`]+\s*=", text)
    vectors = re.findall(r"([\w.]+)[\"`]?\s*=\s*(?:structure|c)\s*\(", text) if starts else []
    return bool(vectors) and not re.search(r"(?m)^\s*\w+\[,?\d*\]\s+\w+\[", text)


def read_list(text: str) -> Grid:
    """WinBUGS fills a matrix row by row, and marks it with .Data=. R fills it column by column."""
    arrays: dict[str, NDArray[Any]] = {}
    row_names = {}
    for found in _ASSIGNED.finditer(_without_comments(text)):
        name = found["name"]
        if name in arrays:
            raise DataError(
                f"The file gives {name!r} twice. Keep one data set, without initial values."
            )
        cells = re.findall(r'"[^"]*"|[^\s,]+', found["values"])
        values = [value for cell in cells for value in _values(cell)]
        shape = [int(size) for size in re.findall(r"\d+", found["shape"] or found["run"] or "")]
        if shape and np.prod(shape) != len(values):
            raise DataError(
                f"{name!r} has {len(values)} values, which do not fill its dimensions {shape}. "
                "Write NA for each empty place."
            )
        row_names[name] = re.findall(r'"([^"]*)"', found["rows"] or "")
        array = np.array(values, dtype=object)
        arrays[name] = array.reshape(shape or -1, order="C" if found["by_row"] else "F")
    if (grid := as_grid(arrays, row_names)) is None:
        raise DataError(
            "The list has no two vectors of one length. Give one with the trials' data."
        )
    return grid


def _without_comments(text: str) -> str:
    return re.sub(r'("[^"\n]*")|#.*', lambda found: found[1] or "", text)


def _values(cell: str) -> list[str]:
    """R writes a whole number as 3L, and a run of them as 1:3."""
    if run := re.fullmatch(r"(\d{1,6}):(\d{1,6})", cell):
        return list(map(str, range(int(run[1]), int(run[2]) + 1)))
    return [re.sub(r'^"(.*)"$|^(\d+)L$|^(NA)_\w+_$', r"\1\2\3", cell)]
