"""Tables as CSV and Excel."""

import io
import math
import re
from collections.abc import Callable, Iterable, Mapping
from itertools import count
from typing import Any

import pandas as pd

from netmetabin.display.document import one_line
from netmetabin.errors import DataError, require

EXCEL_ROWS, EXCEL_COLUMNS, EXCEL_CHARACTERS = 1_048_576, 16_384, 32_767
_FORMULA = re.compile(r"\s*[=+\-@](?!\d*\.?\d+$)")


def _map_text(frame: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    def cell(value: Any) -> Any:
        return change(value) if isinstance(value, str) else value

    return frame.astype(object).map(cell).infer_objects().rename(columns=cell)


def as_csv(frame: pd.DataFrame) -> str:
    """An apostrophe keeps spreadsheets from running a label such as =1+1."""
    safe = _map_text(frame, lambda text: "'" + text if _FORMULA.match(text) else text)
    return safe.to_csv(index=False, lineterminator="\n")


def check_sheet(name: str, rows: int, columns: int) -> None:
    if rows + 1 > EXCEL_ROWS or columns > EXCEL_COLUMNS:
        raise DataError(
            f"The table {name!r} has {rows:,} rows and {columns:,} columns, but a sheet of Excel "
            f"holds {EXCEL_ROWS:,} and {EXCEL_COLUMNS:,}. Save it as CSV."
        )


def _prepared(
    sheets: Mapping[str, pd.DataFrame], taken: Iterable[str] = ()
) -> dict[str, pd.DataFrame]:
    """Under names that Excel allows, and that no other sheet has."""
    for name, frame in sheets.items():
        check_sheet(name, *frame.shape)
    result, used = {}, {name.casefold() for name in taken}
    for name, frame in sheets.items():
        names = (name[:31] if number == 1 else f"{name[:26]} {number}" for number in count(1))
        free = next(each for each in names if each.casefold() not in used)
        used.add(free.casefold())
        result[free] = _map_text(frame, _cell_text)
    return result


def _cell_text(text: str) -> str:
    if len(text) > EXCEL_CHARACTERS:
        raise DataError(
            f"{text[:30]!r}... is longer than the {EXCEL_CHARACTERS:,} characters that a cell of "
            "Excel holds. Shorten it, or save as CSV."
        )
    return one_line(text)


def as_workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Row by row, which takes little memory."""
    openpyxl, prepared = require("openpyxl", "files"), _prepared(sheets)
    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()

    def cell(value: Any, header: bool = False) -> Any:
        if isinstance(value, float) and math.isinf(value):
            return str(value)
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = openpyxl.cell.WriteOnlyCell(sheet, value)
        text.data_type = "s"  # never a formula
        if header:
            text.font = openpyxl.styles.Font(bold=True)
        return text

    for name, frame in prepared.items():
        sheet = book.create_sheet(name)
        for number, (title, values) in enumerate(frame.items(), 1):
            longest = max(len(x) if isinstance(x, str) else 10 for x in [title, *values])
            letter = openpyxl.utils.get_column_letter(number)
            sheet.column_dimensions[letter].width = min(longest + 2, 80)
        sheet.append([cell(title, header=True) for title in frame.columns])
        for row in frame.itertuples(index=False, name=None):
            sheet.append(list(map(cell, row)))
    book.save(buffer)
    return buffer.getvalue()


def add_sheets(writer: pd.ExcelWriter, sheets: Mapping[str, pd.DataFrame]) -> None:
    """Beside those that the user's writer has."""
    for name, frame in _prepared(sheets, writer.sheets).items():
        frame.to_excel(writer, sheet_name=name, index=False)
        sheet = writer.sheets[name]
        rows = [tuple(frame.columns), *frame.itertuples(index=False, name=None)]
        for row, values in enumerate(rows):
            for column, value in enumerate(values):
                # Both engines take text that begins with = for a formula.
                if isinstance(value, str) and writer.engine == "openpyxl":
                    sheet.cell(row + 1, column + 1).data_type = "s"
                elif isinstance(value, str) and writer.engine == "xlsxwriter":
                    sheet.write_string(row, column, value)
