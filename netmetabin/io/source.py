"""A file's bytes, within the limits of size."""

import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

from netmetabin.errors import DataError

LIMIT = 200_000_000  # bytes
MAX_ARMS = 1_000_000
MAX_TREATMENTS = 2_000
MAX_CELLS = 50_000_000
AROUND = 60  # rows of titles, headers and notes that the limit allows for


class Content(NamedTuple):
    data: bytes
    encoding: str | None = None  # that of an open text file


def name_of(source: Any) -> str:
    if hasattr(source, "read"):
        return "the stream"
    return "standard input" if source == "-" else repr(os.fspath(source))


def check_bytes(size: int, name: str, verb: str = "is") -> None:
    if size > LIMIT:
        raise DataError(f"{name} {verb} over 200 MB, the limit. Save only the table of trials.")


def check_table(rows: int, cells: int = 0, around: int = AROUND) -> None:
    """Refuse an oversize table before its cells are read, which takes minutes and gigabytes."""
    if rows > MAX_ARMS + around:
        raise DataError(
            f"The file has {rows:,} rows; the limit is {MAX_ARMS:,} arms. Save a part of the data."
        )
    if cells > MAX_CELLS:
        raise DataError(
            f"The file has {cells:,} cells; the limit is {MAX_CELLS:,}. Save only the columns "
            "that the analysis needs."
        )


def read_content(source: Any) -> Content:
    name = name_of(source)
    try:
        if hasattr(source, "read") or source == "-":
            content = _from_stream(sys.stdin if source == "-" else source)
        else:
            path = Path(source).expanduser()
            check_bytes(path.stat().st_size, name)
            with path.open("rb") as stream:
                content = Content(stream.read(LIMIT + 1))
    except DataError:
        raise
    except UnicodeError as error:
        raise DataError(f"Cannot read {name}: {error}. Open it with its own encoding.") from error
    except (OSError, ValueError) as error:
        why = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read {name}: {why}. Check the path.") from error
    check_bytes(len(content.data), name)
    return content


def _from_stream(stream: Any) -> Content:
    """An untouched text file is read as bytes, since it may be a workbook or have a byte order
    mark. Once it has been read from, only the text layer knows where the rest begins."""
    raw = getattr(stream, "buffer", None)
    if raw is not None and (raw.tell() == 0 if raw.seekable() else stream is sys.stdin):
        return Content(raw.read(LIMIT + 1), None if stream is sys.stdin else stream.encoding)
    content = stream.read(LIMIT + 1)
    return Content(content.encode() if isinstance(content, str) else content)
