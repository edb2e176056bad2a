"""Several named results as one text or workbook."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from netmetabin.display.document import Document, Table
from netmetabin.display.files import as_csv, as_workbook
from netmetabin.display.html import as_html
from netmetabin.display.latex import as_latex
from netmetabin.display.plain import as_markdown, as_text
from netmetabin.fits.result import Result, Tabulated, document_of, sheets_of, table_of

Results = Mapping[str, Result]


class OutcomeList(Tabulated):
    def __init__(self, outcomes: pd.DataFrame) -> None:
        shown = {name: outcomes[name] for name in ("outcome", "type", "studies", "treatments")}
        super().__init__(outcomes, [Table.of(shown, labels=2)])


def _tables(results: Results) -> dict[str, pd.DataFrame]:
    """The first result's tables keep their own names."""
    (_, first), *rest = results.items()
    tables = dict(sheets_of(first))
    for name, result in rest:
        sheets = sheets_of(result)
        tables |= {
            f"{name} {key}" if len(sheets) > 1 else name: frame for key, frame in sheets.items()
        }
    return tables


def _csv(results: Results) -> str:
    return "\n".join(as_csv(table_of(result)) for result in results.values())


def _json(results: Results) -> str:
    def records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
        known = frame.notna() & ~frame.isin([float("inf"), -float("inf")])
        return frame.astype(object).where(known, None).to_dict("records")

    return (
        json.dumps(
            {name: records(frame) for name, frame in _tables(results).items()},
            indent=1,
            ensure_ascii=False,
        )
        + "\n"
    )


def _printed(render: Callable[[Document], str], start: str = "") -> Callable[[Results], str]:
    def text(results: Results) -> str:
        blocks = [block for result in results.values() for block in document_of(result)]
        return start + render(blocks).rstrip("\n") + "\n"

    return text


FORMATS: dict[str, Callable[[Results], str]] = {
    "text": _printed(as_text),
    "csv": _csv,
    "json": _json,
    "markdown": _printed(as_markdown),
}
FILES: dict[str, Callable[[Results], str | bytes]] = {
    ".xlsx": lambda results: as_workbook(_tables(results)),
    ".csv": _csv,
    ".json": _json,
    ".md": FORMATS["markdown"],
    ".tex": _printed(as_latex),
    ".html": _printed(as_html, '<meta charset="utf-8">\n'),
    ".txt": FORMATS["text"],
}
