"""The files of SPSS and SAS."""

import io
from collections.abc import Callable
from typing import Any

from netmetabin.errors import require
from netmetabin.io.grid import Grid
from netmetabin.io.labelled import labelled_grid
from netmetabin.io.source import MAX_ARMS, check_table


def read_spss(content: bytes, encoding: str | None) -> dict[str, Grid]:
    """Value labels are used, and the codes that the file declares as missing are missing."""
    reader = require("pyreadstat", "files").read_sav
    return _read(reader, content, encoding)


def read_sas(content: bytes, encoding: str | None) -> dict[str, Grid]:
    pyreadstat = require("pyreadstat", "files")
    transport = content.startswith(b"HEADER RECORD")
    return _read(
        pyreadstat.read_xport if transport else pyreadstat.read_sas7bdat, content, encoding
    )


def _read(reader: Callable[..., Any], content: bytes, encoding: str | None) -> dict[str, Grid]:
    _, about = reader(io.BytesIO(content), metadataonly=True, encoding=encoding)
    rows = about.number_rows or 0  # a transport file does not say
    check_table(rows, rows * about.number_columns, around=0)
    frame, _ = reader(io.BytesIO(content), encoding=encoding, row_limit=MAX_ARMS + 1)
    check_table(len(frame), around=0)
    return {"data": labelled_grid(frame, about.variable_value_labels)}
