"""Tables as CSV and Excel, and files that are written whole or not at all."""

import io
import os
import re
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from netmetabin.display.document import one_line
from netmetabin.errors import DataError, require

FilePath = str | os.PathLike[str]
_FORMULA = re.compile(r"\s*[=+\-@](?!\d*\.?\d+$)")


def write(path: FilePath, content: str | bytes) -> Path:
    """Write beside the target and rename, so that a failure leaves the old file as it was."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise DataError(f"Cannot write {os.fspath(path)!r}: it is not a file. Give a file name.")
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise DataError(
            f"Cannot write {os.fspath(path)!r}: {error.strerror}. Choose another place."
        ) from error
    finally:
        if draft.exists():
            draft.unlink()
    return target


def refuse_overwrite(path: FilePath, source: Any) -> None:
    """An output never replaces its input, under whatever name, even as standard input."""
    same = False
    with suppress(OSError, TypeError, ValueError):  # one of the two is no file
        read = os.fstat(0) if source == "-" else Path(source).expanduser().stat()
        same = os.path.samestat(read, Path(path).expanduser().stat())
    if same:
        raise DataError(
            f"{os.fspath(path)!r} is the input file. Choose another name for the output."
        )


def _map_text(frame: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    def cell(value: Any) -> Any:
        return change(value) if isinstance(value, str) else value

    return frame.astype(object).map(cell).infer_objects().rename(columns=cell)


def as_csv(frame: pd.DataFrame) -> str:
    """An apostrophe keeps spreadsheets from running a label such as =1+1."""
    safe = _map_text(frame, lambda text: "'" + text if _FORMULA.match(text) else text)
    return safe.to_csv(index=False, lineterminator="\n")


def as_workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    require("openpyxl", "files")
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            _map_text(frame, one_line).to_excel(writer, sheet_name=name[:31], index=False)
            for cells in writer.sheets[name[:31]].columns:
                longest = max(len(c.value) if isinstance(c.value, str) else 10 for c in cells)
                cells[0].parent.column_dimensions[cells[0].column_letter].width = min(
                    longest + 2, 80
                )
                for cell in cells:
                    if isinstance(cell.value, str):
                        cell.data_type = "s"
    return buffer.getvalue()
