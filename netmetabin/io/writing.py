"""Files that are written whole or not at all, and never over data or a read-only file."""

import io
import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from netmetabin.errors import DataError

FilePath = str | os.PathLike[str]
Target = FilePath | IO[str] | IO[bytes]

# Every file of trials that this process has read. Results pass through read_data(), pandas and
# many analyses, and could not each remember where their data came from.
_sources: set[Path] = set()


def protect(source: object) -> None:
    if isinstance(source, str | os.PathLike) and source != "-":
        _sources.add(Path(source).expanduser().resolve())


def check_target(path: object, *sources: object) -> Path:
    """Where the path leads, if it may be written."""
    if not isinstance(path, str | os.PathLike) or hasattr(path, "book"):
        raise DataError(
            f"Cannot write this to a {type(path).__name__}. Give a path or an open file."
        )
    name, target = repr(os.fspath(path)), Path(path).expanduser().resolve()
    if not os.path.exists(target):
        _sources.discard(target)
        return target
    if not target.is_file():
        raise DataError(f"Cannot write {name}: it is not a file. Give a file name.")
    if any(_same_file(target, source) for source in (*sources, *_sources.copy())):
        raise DataError(f"{name} is the input file. Choose another name for the output.")
    # Renaming over a file needs no right to write it, and the superuser has every right.
    if not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise DataError(f"Cannot write {name}: it is read-only. Choose another name.")
    return target


def _same_file(target: Path, source: object) -> bool:
    """Under whatever name, even as standard input."""
    with suppress(OSError, ValueError):
        if isinstance(source, str | os.PathLike):
            read = os.fstat(0) if source == "-" else Path(source).expanduser().stat()
            return os.path.samestat(read, target.stat())
    return False


def write(target: Target, content: str | bytes) -> None:
    """To an open file; or beside a path and then renamed, so that a failure leaves the old file."""
    if hasattr(target, "write"):
        _write_stream(target, content)  # type: ignore[arg-type]
        return
    path = check_target(target)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    except OSError as error:
        raise DataError(
            f"Cannot write {os.fspath(target)!r}: {error.strerror}. Choose another place."
        ) from error
    finally:
        if os.path.exists(draft):
            draft.unlink()


def _write_stream(stream: IO[Any], content: str | bytes) -> None:
    name = getattr(stream, "name", None)
    if any(_same_file(source, name) for source in _sources.copy()):
        raise DataError(f"{name!r} is the input file. Choose another name for the output.")
    text = isinstance(stream, io.TextIOBase) or hasattr(stream, "encoding")
    if text and isinstance(content, bytes):
        raise DataError(
            "A workbook or Word file is not text. Give a path, a BytesIO, or a file opened with "
            '"wb".'
        )
    try:
        stream.write(content.encode() if isinstance(content, str) and not text else content)
    except UnicodeError as error:
        raise DataError(
            f'The open file cannot hold every label ({error}). Open it with encoding="utf-8".'
        ) from error
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot write to the open file: {error}. Open it for writing.") from error
