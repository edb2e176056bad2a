"""Stata's .dta files."""

import io
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import pandas as pd

from netmetabin.errors import ignoring
from netmetabin.io import text
from netmetabin.io.grid import Grid
from netmetabin.io.labelled import ValueLabels, labelled_grid
from netmetabin.io.source import check_table


def read(content: bytes, encoding: str | None) -> dict[str, Grid]:
    with ignoring("pandas|netmetabin", UnicodeWarning):
        frame, labels, warnings = _with_value_labels(content)
    # From release 14 (format 118) text is UTF-8. Before, the file does not say what it is.
    if content.startswith(b"<stata_dta>") and b"<release>117" not in content[:60]:
        return {"data": replace(labelled_grid(frame, labels), warnings=warnings)}
    cells = frame.astype(object).to_numpy().ravel().tolist()
    cells += [label for own in labels.values() for label in own.values()]
    texts = list({cell for cell in [*frame.columns, *cells] if isinstance(cell, str)})
    raw = [each.encode("latin-1") for each in texts]  # as pandas has decoded them
    found, guessed = text.choose_encoding(b"\n".join(raw), encoding)
    decoded: dict[Any, Any] = {x: each.decode(found) for x, each in zip(texts, raw, strict=True)}
    frame = frame.astype(object).map(lambda cell: decoded.get(cell, cell)).rename(columns=decoded)
    labels = {
        decoded[name]: {code: decoded[label] for code, label in own.items()}
        for name, own in labels.items()
    }
    return {"data": replace(labelled_grid(frame, labels), warnings=warnings + guessed)}


def _with_value_labels(
    content: bytes,
) -> tuple[pd.DataFrame, dict[Hashable, ValueLabels], tuple[str, ...]]:
    """The values, their labels, and warnings."""
    plain = pd.read_stata(io.BytesIO(content), convert_categoricals=False, convert_dates=False)
    check_table(len(plain), plain.size, around=0)
    warnings = []
    try:
        shown = pd.read_stata(io.BytesIO(content))
    except (ValueError, OverflowError):  # pandas refuses a whole file for one such column
        shown = plain.copy()
        for name in plain.columns:
            try:
                shown[name] = pd.read_stata(io.BytesIO(content), columns=[name])[name]
            except (ValueError, OverflowError):
                warnings.append(
                    f"Column {name!r} was read as Stata's numbers: two of its codes share a value "
                    "label, or a date is out of range."
                )
    labels: dict[Hashable, ValueLabels] = {}
    for name in shown.select_dtypes("category").columns:
        pairs = zip(plain[name], shown[name], strict=True)
        labels[name] = {code: label for code, label in pairs if isinstance(label, str)}
        shown[name] = plain[name]
    return shown, labels, tuple(warnings)
