"""What every result can do: print itself, give a table, and export."""

from copy import copy
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from netmetabin.display.document import Document, laid_out
from netmetabin.display.files import add_sheets, as_csv, as_workbook
from netmetabin.display.formats import Layout
from netmetabin.display.html import as_html
from netmetabin.display.latex import as_latex
from netmetabin.display.numbers import CLOSING, Bracket
from netmetabin.display.plain import as_markdown, as_text
from netmetabin.display.word import as_word
from netmetabin.errors import in_turn
from netmetabin.io.writing import Target, check_target, write
from netmetabin.options import choose, whole
from netmetabin.public import analysis

AnyResult = TypeVar("AnyResult", bound="Result")
MODEL_NAMES = {"common": "Common effects model", "random": "Random effects model"}


class Result:
    """The base of all results.

    CSV and Excel hold the numbers at full precision; Markdown, LaTeX, HTML and Word the printout.
    The text exports return their text, and write it too if they are given a path or an open file.
    None replaces a read-only file, or one from which trials were read.
    """

    _layout: Layout = {}

    def to_frame(self) -> pd.DataFrame:
        """The numbers as a DataFrame."""
        raise NotImplementedError

    def _document(self) -> Document:
        raise NotImplementedError

    def _printout(self) -> Document:
        return laid_out(self._document(), self._layout) if self._layout else self._document()

    def _flat(self) -> pd.DataFrame:
        """The table for a file, which has no index."""
        frame = self.to_frame()
        return frame.reset_index(allow_duplicates=True) if frame.index.name else frame

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {"results": self._flat()}

    @analysis
    def summary(
        self,
        digits: int | None = None,
        *,
        bracket: Bracket | None = None,
        separator: str | None = None,
    ) -> "Summary":
        """The printout: text in a terminal, HTML in a notebook.

        Parameters
        ----------
        digits : int, optional
            The decimals of estimates and their limits; by default 4.
        bracket, separator : str, optional
            What stands around the limits ("[", "(", "{" or ""), and between them.
        """
        layout = checked_layout(digits, bracket, separator)
        return Summary(self.to_frame(), laid_out(self._printout(), layout))

    @in_turn
    def __repr__(self) -> str:
        return as_text(self._printout())

    @in_turn
    def _repr_html_(self) -> str:
        return as_html(self._printout())

    @analysis
    def to_csv(self, path: Target | None = None) -> str:
        """The numbers as CSV."""
        return _saved(as_csv(self._flat()), path)

    @analysis
    def to_markdown(self, path: Target | None = None) -> str:
        """The printout as Markdown."""
        return _saved(as_markdown(self._printout()), path)

    @analysis
    def to_latex(self, path: Target | None = None) -> str:
        """The printout as LaTeX that needs no package, and that pdflatex compiles."""
        return _saved(as_latex(self._printout()), path)

    @analysis
    def to_html(self, path: Target | None = None) -> str:
        """The printout as HTML."""
        return _saved('<meta charset="utf-8">\n' + self._repr_html_(), path)

    @analysis
    def to_word(self, path: Target) -> None:
        """Write the printout as a .docx file (extra ``files``)."""
        write(path, as_word("", self._printout()))

    @analysis
    def to_excel(self, path: Target | pd.ExcelWriter) -> None:
        """Write the numbers as an .xlsx workbook (extra ``files``), or add them to an open one."""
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


def checked_layout(digits: object, bracket: object, separator: object) -> Layout:
    layout = Layout()
    if digits is not None:
        layout["digits"] = whole("digits", digits)
    if bracket is not None:
        layout["bracket"] = choose("bracket", bracket, CLOSING)
    if separator is not None:
        layout["separator"] = str(separator)
    return layout


def with_layout(result: AnyResult, layout: Layout) -> AnyResult:
    """A copy that prints in that way."""
    result = copy(result)
    object.__setattr__(result, "_layout", layout)
    return result


def layout_of(result: Result) -> Layout:
    return result._layout


def document_of(result: Result) -> Document:
    """For a report or the command, which put several results together."""
    return result._printout()


def table_of(result: Result) -> pd.DataFrame:
    return result._flat()


def sheets_of(result: Result) -> dict[str, pd.DataFrame]:
    return result._sheets()


@dataclass(frozen=True, repr=False, eq=False)
class Tabulated(Result):
    """A result whose table and printout are made at once. Each analysis has its own subclass."""

    _frame: pd.DataFrame
    _blocks: Document

    def to_frame(self) -> pd.DataFrame:
        """The numbers as a DataFrame."""
        return self._frame.copy()

    def _document(self) -> Document:
        return list(self._blocks)


class Summary(Tabulated):
    """The printout of another result."""
