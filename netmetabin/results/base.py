"""What every result can do: print itself, give a table, and export."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from netmetabin.display.document import Document, as_html, as_latex, as_markdown, as_text
from netmetabin.display.files import add_sheets, as_csv, as_workbook
from netmetabin.errors import in_turn
from netmetabin.writing import Target, check_target, write

MODEL_NAMES = {"common": "Common effects model", "random": "Random effects model"}


class Result:
    """The base of all results.

    CSV and Excel hold the numbers at full precision; Markdown, LaTeX and HTML hold the printout.
    The text exports return their text, and write it too if they are given a path or an open file.
    None replaces a read-only file, or one from which trials were read.
    """

    def to_frame(self) -> pd.DataFrame:
        """The numbers as a DataFrame."""
        raise NotImplementedError

    def _document(self) -> Document:
        raise NotImplementedError

    def _flat(self) -> pd.DataFrame:
        """The table for a file, which has no index."""
        frame = self.to_frame()
        return frame.reset_index(allow_duplicates=True) if frame.index.name else frame

    def _check_excel_size(self) -> None:
        """Refuse at once, where merely making the sheets would take long."""

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {"results": self._flat()}

    @in_turn
    def summary(self) -> "Result":
        """The printout: text in a terminal, HTML in a notebook."""
        return Printout(self.to_frame(), self._document())

    @in_turn
    def __repr__(self) -> str:
        return as_text(self._document())

    @in_turn
    def _repr_html_(self) -> str:
        return as_html(self._document())

    @in_turn
    def to_csv(self, path: Target | None = None) -> str:
        """The numbers as CSV."""
        return _saved(as_csv(self._flat()), path)

    @in_turn
    def to_markdown(self, path: Target | None = None) -> str:
        """The printout as Markdown."""
        return _saved(as_markdown(self._document()), path)

    @in_turn
    def to_latex(self, path: Target | None = None) -> str:
        """The printout as LaTeX that needs no package, and that pdflatex compiles."""
        return _saved(as_latex(self._document()), path)

    def to_html(self, path: Target | None = None) -> str:
        """The printout as HTML."""
        return _saved('<meta charset="utf-8">\n' + self._repr_html_(), path)

    @in_turn
    def to_excel(self, path: Target | pd.ExcelWriter) -> None:
        """Write the numbers as an .xlsx workbook (extra ``files``), or add them to an open one."""
        self._check_excel_size()
        if isinstance(path, pd.ExcelWriter):
            add_sheets(path, self._sheets())
            return
        if not hasattr(path, "write"):
            check_target(path)
        write(path, as_workbook(self._sheets()))


def _saved(text: str, path: Target | None) -> str:
    if path is not None:
        write(path, text)
    return text


@dataclass(frozen=True, repr=False, eq=False)
class Printout(Result):
    """A table with its printout. Further named parts, R's where it has them, are attributes."""

    _frame: pd.DataFrame
    _blocks: Document
    _parts: dict[str, Any] = field(default_factory=dict)

    def to_frame(self) -> pd.DataFrame:
        return self._frame.copy()

    def _document(self) -> Document:
        return list(self._blocks)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._parts:
            raise AttributeError(f"This result has no attribute {name!r}.")
        part = self._parts[name]
        return part.copy() if hasattr(part, "copy") else part

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._parts]
