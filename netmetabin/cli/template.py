"""An extraction sheet to fill in, which reads back with no option."""

import io
from typing import Any

from netmetabin.errors import require

VERSION = 1
ROWS = 2000  # that are checked as they are typed
JUDGEMENTS = ("low", "some concerns", "high")
DOMAINS = ("randomisation", "deviations", "missing data", "measurement", "selective reporting")
# Each column's width, and the help that the spreadsheet shows on its cells.
COLUMNS = {
    "Study": (22, "The same label on all rows of a trial, such as its first author and year."),
    "Year": (7, "Of the main publication."),
    "Outcome": (18, "For a further outcome, add further rows with its name."),
    "Treatment": (20, "One row for each arm. Spell a treatment the same way in all trials."),
    "Events": (9, "Patients with the event: no percentage. 0 means none; empty is not reported."),
    "Total": (9, "The patients of this arm in whom the outcome was counted."),
    "rob": (15, "The trial's overall risk of bias. It is enough on the trial's first row."),
    **{f"rob: {x}": (15, "The risk of bias in this domain of RoB 2.") for x in DOMAINS},
    "Notes": (30, "Anything else, such as the page from which the counts were taken."),
}
EXAMPLE = [
    ("Example 1", 2015, "Death", "Placebo", 12, 410, *["low"] * 6, "Replace the examples."),
    ("Example 1", 2015, "Death", "Drug A", 7, 405),
    ("Example 2", 2019, "Death", "Placebo", 5, 152, *["some concerns"] * 2, *["low"] * 4),
    ("Example 2", 2019, "Death", "Drug A", 0, 149),
    ("Example 2", 2019, "Death", "Drug B", 3, 150),
]


def extraction_sheet() -> bytes:
    openpyxl = require("openpyxl", "files")
    book, styles = openpyxl.Workbook(), openpyxl.styles
    book.properties.creator, book.properties.version = "", str(VERSION)
    book.properties.title = f"netmetabin extraction sheet, version {VERSION}"
    sheet = book.active
    sheet.title, sheet.freeze_panes = "Trials", "B2"
    for row in (list(COLUMNS), *EXAMPLE):
        sheet.append(row)
    for cell, (name, (width, prompt)) in zip(sheet[1], COLUMNS.items(), strict=True):
        cell.font, cell.fill = styles.Font(bold=True), styles.PatternFill("solid", "DBE7F3")
        cell.alignment = styles.Alignment(wrap_text=True, vertical="top")
        column = sheet.column_dimensions[cell.column_letter]
        column.width = width
        if name in ("Study", "Outcome", "Treatment"):
            column.number_format = "@"  # or "5-10" would become a date
        rule = openpyxl.worksheet.datavalidation.DataValidation(
            allow_blank=True,
            showErrorMessage=True,
            showInputMessage=True,
            prompt=prompt,
            **_rule(name),
        )
        rule.add(f"{cell.column_letter}2:{cell.column_letter}{ROWS}")
        sheet.add_data_validation(rule)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _rule(name: str) -> dict[str, Any]:
    if name.startswith("rob"):
        words = ",".join(JUDGEMENTS)
        return {"type": "list", "formula1": f'"{words}"', "error": "Choose from the list."}
    if name == "Events":
        error = "Give a whole number from 0 up to the arm's total."
        between = {"operator": "between", "formula1": "0", "formula2": 'IF(F2="",1E+9,F2)'}
        return {"type": "whole", "error": error, **between}
    if name == "Total":
        error = "Give a whole number above 0, and no smaller than the arm's events."
        return {
            "type": "whole",
            "error": error,
            "operator": "greaterThanOrEqual",
            "formula1": "MAX(1,E2)",
        }
    if name == "Year":
        between = {"operator": "between", "formula1": "1900", "formula2": "2200"}
        return {"type": "whole", "error": "Give the year in four digits.", **between}
    return {}
