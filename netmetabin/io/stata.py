"""Stata's .dta files."""

import io
from dataclasses import replace
from typing import Any

import pandas as pd

from netmetabin.errors import ignoring
from netmetabin.io import text
from netmetabin.io.grid import Grid
from netmetabin.io.source import check_table


def read(content: bytes, encoding: str | None) -> dict[str, Grid]:
    with ignoring("pandas|netmetabin", UnicodeWarning):
        frame, warnings = _with_value_labels(content)
    # From release 14 (format 118) text is UTF-8. Before, the file does not say what it is.
    if content.startswith(b"<stata_dta>") and b"<release>117" not in content[:60]:
        return {"data": replace(Grid.of_frame(frame), warnings=warnings)}
    cells = frame.astype(object).to_numpy().ravel().tolist()
    labels = list({cell for cell in [*frame.columns, *cells] if isinstance(cell, str)})
    raw = [label.encode("latin-1") for label in labels]  # as pandas has decoded them
    found, guessed = text.choose_encoding(b"\n".join(raw), encoding)
    decoded: dict[Any, Any] = {
        label: each.decode(found) for label, each in zip(labels, raw, strict=True)
    }
    frame = frame.astype(object).map(lambda cell: decoded.get(cell, cell)).rename(columns=decoded)
    return {"data": replace(Grid.of_frame(frame), warnings=warnings + guessed)}


def _with_value_labels(content: bytes) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """pandas refuses a whole file in which two codes share a label, or a date is out of range."""
    plain = pd.read_stata(io.BytesIO(content), convert_categoricals=False, convert_dates=False)
    check_table(len(plain), plain.size, around=0)
    try:
        return pd.read_stata(io.BytesIO(content)), ()
    except (ValueError, OverflowError):
        warnings = []
    for name in plain.columns:
        try:
            plain[name] = pd.read_stata(io.BytesIO(content), columns=[name])[name]
        except (ValueError, OverflowError):
            warnings.append(
                f"Column {name!r} was read as Stata's numbers: two of its codes share a value "
                "label, or a date is out of range."
            )
    return plain, tuple(warnings)
