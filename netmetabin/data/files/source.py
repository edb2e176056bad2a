"""A file's bytes, within the size limit, and the grids of cells in them."""

import bz2
import gzip
import io
import lzma
import os
import sys
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from netmetabin.data.files.grid import Grid
from netmetabin.errors import DataError, NetmetabinError, require

LIMIT = 200_000_000  # bytes
PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}


def name_of(source: Any) -> str:
    if hasattr(source, "read"):
        return "the stream"
    return "standard input" if source == "-" else repr(os.fspath(source))


def _limited(size: int, name: str, verb: str = "is") -> None:
    if size > LIMIT:
        raise DataError(f"{name} {verb} over 200 MB, the limit. Save only the table of trials.")


def read_bytes(source: Any) -> bytes:
    name = name_of(source)
    try:
        if hasattr(source, "read") or source == "-":
            stream: Any = sys.stdin if source == "-" else source
            content = getattr(stream, "buffer", stream).read(LIMIT + 1)
        else:
            path = Path(source).expanduser()
            _limited(path.stat().st_size, name)
            with path.open("rb") as stream:
                content = stream.read(LIMIT + 1)
    except (OSError, ValueError) as error:
        why = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read {name}: {why}. Check the path.") from error
    _limited(len(content), name)
    return content.encode() if isinstance(content, str) else content


def open_binary(content: bytes, name: str) -> dict[str, Grid] | bytes:
    """The sheets of a workbook or the tables of a data file; anything else comes back unpacked."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and R classes, which are not read
            return _open(content, name)
    except NetmetabinError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise DataError(
            f"{name} is damaged, locked by a password, or of another format ({error}). Save it "
            "again, as .xlsx or .csv."
        ) from error


def _open(content: bytes, name: str) -> dict[str, Grid] | bytes:
    for magic, packer in PACKERS.items():
        if content.startswith(magic):
            content = packer.open(io.BytesIO(content)).read(LIMIT + 1)
            _limited(len(content), name, "unpacks to")
    stream = io.BytesIO(content)
    if content.startswith(b"PK\x03\x04"):
        members = zipfile.ZipFile(stream).infolist()
        _limited(sum(member.file_size for member in members), name, "unpacks to")
        ods = any(member.filename == "content.xml" for member in members)
        return _sheets(stream, "odf" if ods else "openpyxl")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return _sheets(stream, "xlrd")
    if content.startswith((b"RDX", b"RDA2", b"RDA3", b"X\n\x00", b"A\n2\n", b"A\n3\n")):
        rdata = require("rdata", "files")
        extension = ".rda" if content.startswith(b"RD") else ".rds"
        objects = rdata.conversion.convert(rdata.parser.parse_data(content, extension=extension))
        return {key: Grid.of_frame(frame) for key, frame in _frames("data", objects)}
    # Stata before release 13 begins with its version, the byte order, 1 and 0.
    if content.startswith(b"<stata_dta>") or content[1:4] in (b"\x01\x01\x00", b"\x02\x01\x00"):
        return {"data": Grid.of_frame(pd.read_stata(stream))}
    return content


def _sheets(stream: io.BytesIO, engine: Any) -> dict[str, Grid]:
    require(engine, "files")
    book = pd.read_excel(stream, None, header=None, dtype=object, na_filter=False, engine=engine)
    return {name: Grid.numbered(frame.to_numpy().tolist()) for name, frame in book.items()}


def _frames(name: str, value: Any) -> Iterator[tuple[str, pd.DataFrame]]:
    """R's data frames, also those inside a list such as a gemtc network."""
    if isinstance(value, pd.DataFrame):
        yield str(name), value
    elif isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _frames(key, inner)
