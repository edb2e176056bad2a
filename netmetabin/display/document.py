"""One description of a printout or a report, which each renderer turns into its own format."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

from netmetabin.display.formats import Layout, Numbers

if TYPE_CHECKING:
    import matplotlib.figure

Column = Numbers | Iterable[object]


class Section(NamedTuple):
    """The start of a part of a report."""

    title: str


class Heading(NamedTuple):
    text: str


class Text(NamedTuple):
    lines: Sequence[str]
    small: bool = False  # notes under a table


class Bullets(NamedTuple):
    """A list under its title; it is left out if it has no items."""

    title: str
    items: Sequence[str]


class Code(NamedTuple):
    text: str


class Figure(NamedTuple):
    """``draw`` fills an empty matplotlib Figure. Formats without pictures give the description."""

    draw: Callable[["matplotlib.figure.Figure"], object]
    description: str


class Table(NamedTuple):
    """The first ``labels`` columns align left, the others right. ``header`` may be empty."""

    header: Sequence[str]
    columns: Sequence[Column]
    caption: str = ""
    labels: int = 1
    marked: Collection[tuple[int, int]] = ()  # rows and columns of the cells that stand out
    stacks: bool = False  # on a phone, each row becomes a list

    @classmethod
    def of(cls, columns: Mapping[str, Column], caption: str = "", labels: int = 1) -> "Table":
        return cls(list(columns), list(columns.values()), caption, labels)

    def rows(self) -> list[tuple[str, ...]]:
        cells = (x.cells() if isinstance(x, Numbers) else list(map(str, x)) for x in self.columns)
        return list(zip(*cells, strict=True))

    def panels(self, most: int) -> list["Table"]:
        """In parts of at most so many columns, each of which begins with the first."""
        if len(self.columns) <= most:
            return [self]
        others, found = range(1, len(self.columns)), []
        width = math.ceil(len(others) / math.ceil(len(others) / (most - 1)))
        for start in range(0, len(others), width):
            own = [0, *others[start : start + width]]
            found.append(
                Table(
                    [self.header[at] for at in own] if self.header else [],
                    [self.columns[at] for at in own],
                    "Continued." if start else self.caption,
                    sum(at < self.labels for at in own),
                    {(row, own.index(at)) for row, at in self.marked if at in own},
                )
            )
        return found

    @property
    def align(self) -> list[str]:
        return ["left" if index < self.labels else "right" for index in range(len(self.columns))]


Block = Section | Heading | Text | Bullets | Code | Figure | Table
Document = list[Block]
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]")


def laid_out(document: Document, layout: Layout) -> Document:
    def table(block: Table) -> Table:
        columns = [x.laid_out(layout) if isinstance(x, Numbers) else x for x in block.columns]
        return block._replace(columns=columns)

    return [table(block) if isinstance(block, Table) else block for block in document]


class Numbered(str):
    """A caption that begins with its number, which Word needs apart from the words."""

    parts: tuple[str, int, str]

    @classmethod
    def of(cls, kind: str, number: int, words: str) -> "Numbered":
        caption = cls(f"{kind} {number}. {words}")
        caption.parts = kind, number, words
        return caption


def numbered(document: Document) -> Document:
    """With "Table 1." and "Figure 1." before the captions."""
    tables, figures = count(1), count(1)

    def with_number(block: Block) -> Block:
        if isinstance(block, Table) and block.caption and block.rows():
            return block._replace(caption=Numbered.of("Table", next(tables), block.caption))
        if isinstance(block, Figure):
            return block._replace(
                description=Numbered.of("Figure", next(figures), block.description)
            )
        return block

    return list(map(with_number, document))


def one_line(text: str) -> str:
    """Without line breaks and terminal codes, which a label could smuggle in."""
    return _CONTROL.sub(" ", text)


class Renderer:
    """A format gives its headings, lines and tables. Other blocks default to those."""

    def render(self, document: Document) -> str:
        return "\n\n".join(filter(None, map(self.block, document)))

    def block(self, block: Block) -> str:
        match block:
            case Section(title) | Heading(title):
                return self.heading(title)
            case Text(lines, small):
                return (self.notes if small else self.lines)(lines) if lines else ""
            case Bullets(title, items):
                return self.bullets(title, items) if items else ""
            case Code(text):
                return self.code(text)
            case Figure():
                return self.figure(block)
            case Table():
                return self.table(block, rows) if (rows := block.rows()) else ""

    def heading(self, text: str) -> str:
        raise NotImplementedError

    def lines(self, lines: Sequence[str]) -> str:
        raise NotImplementedError

    def table(self, table: Table, rows: list[tuple[str, ...]]) -> str:
        raise NotImplementedError

    def notes(self, lines: Sequence[str]) -> str:
        return self.lines(lines)

    def bullets(self, title: str, items: Sequence[str]) -> str:
        return self.lines([*filter(None, [title]), *(f"- {item}" for item in items)])

    def code(self, text: str) -> str:
        return self.lines([line for line in text.splitlines() if line])

    def figure(self, figure: Figure) -> str:
        return self.lines([f"Figure: {figure.description}"])
