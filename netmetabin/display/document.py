"""One description of a printout or a report, which each renderer turns into its own format."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import count
from typing import TYPE_CHECKING, Literal, NamedTuple

from netmetabin.display.formats import Layout, Numbers
from netmetabin.display.strips import Strips

if TYPE_CHECKING:
    import matplotlib.figure

Column = Numbers | Strips | Iterable[object]
Look = Literal["bold", "heading", "low", "moderate", "high"]  # the last three are risks of bias


class Section(NamedTuple):
    """The start of a part of a report."""

    title: str
    key: str = ""
    label: str = ""  # what a reference to it says
    may_turn: bool = False  # whether its pages may lie on their side


class TableOfContents(NamedTuple):
    """It lists the sections."""

    title: str = "Contents"


class Ref(NamedTuple):
    """To the section, table or figure with this key. `numbered` fills in the text."""

    key: str
    text: str = ""


class Bold(str):
    pass


class Linked(str):
    """A text with references or bold words. As a plain string it has their words."""

    parts: tuple[str | Ref, ...]

    @classmethod
    def of(cls, *pieces: str | Ref) -> "Linked":
        parts = tuple(part for piece in pieces for part in parts_of_text(piece))
        text = cls("".join(x.text if isinstance(x, Ref) else x for x in parts))
        text.parts = parts
        return text


def parts_of_text(text: str | Ref) -> tuple[str | Ref, ...]:
    return text.parts if isinstance(text, Linked) else (text,)


def paragraph(*sentences: str) -> Linked:
    """Those that are not empty, with a blank between them."""
    return Linked.of(*[part for each in sentences if each for part in (" ", each)][1:])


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
    key: str = ""


class Table(NamedTuple):
    """The first ``labels`` columns align left, the others right. ``header`` may be empty."""

    header: Sequence[str]
    columns: Sequence[Column]
    caption: str = ""
    labels: int = 1
    marked: Collection[tuple[int, int]] = ()  # rows and columns of the cells that stand out
    stacks: bool = False  # on a phone, each row becomes a list
    key: str = ""
    looks: Mapping[tuple[int, int], Look] | None = None  # a "heading" fills its whole row
    dense: bool = False  # whether it may be set in small type

    @classmethod
    def of(cls, columns: Mapping[str, Column], caption: str = "", labels: int = 1) -> "Table":
        return cls(list(columns), list(columns.values()), caption, labels)

    def rows(self) -> list[tuple[str, ...]]:
        cells = (
            x.cells() if isinstance(x, Numbers | Strips) else list(map(str, x))
            for x in self.columns
        )
        return list(zip(*cells, strict=True))

    @property
    def strips(self) -> tuple[int, Strips] | None:
        """The column that makes it a forest plot, with its place."""
        return next(((at, x) for at, x in enumerate(self.columns) if isinstance(x, Strips)), None)

    def look(self, row: int, at: int) -> Look | None:
        return self.looks.get((row, at)) if self.looks else None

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
                    key="" if start else self.key,
                    looks={
                        (row, own.index(at)): x
                        for (row, at), x in (self.looks or {}).items()
                        if at in own
                    },
                    dense=self.dense,
                )
            )
        return found

    @property
    def align(self) -> list[str]:
        return ["left" if index < self.labels else "right" for index in range(len(self.columns))]


Block = Section | TableOfContents | Heading | Text | Bullets | Code | Figure | Table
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
    """With "Table 1." and "Figure 1." before the captions, and in the references to them."""
    numbers, names = {"Table": count(1), "Figure": count(1)}, dict[str, str]()

    def caption(kind: str, words: str, key: str) -> Numbered:
        number = next(numbers[kind])
        names[key] = f"{kind} {number}"
        return Numbered.of(kind, number, words)

    def with_number(block: Block) -> Block:
        if isinstance(block, Table) and block.caption and block.rows():
            kind = "Figure" if block.strips else "Table"
            return block._replace(caption=caption(kind, block.caption, block.key))
        if isinstance(block, Figure):
            return block._replace(description=caption("Figure", block.description, block.key))
        if isinstance(block, Section):
            names[block.key] = block.label
        return block

    def resolved(text: str) -> str:
        parts = (Ref(x.key, names[x.key]) if isinstance(x, Ref) else x for x in parts_of_text(text))
        return Linked.of(*parts) if isinstance(text, Linked) else text

    def with_references(block: Block) -> Block:
        if isinstance(block, Text):
            return block._replace(lines=list(map(resolved, block.lines)))
        if isinstance(block, Bullets):
            return block._replace(items=list(map(resolved, block.items)))
        return block

    return list(map(with_references, [with_number(block) for block in document]))


def one_line(text: str) -> str:
    """Without line breaks and terminal codes, which a label could smuggle in."""
    return _CONTROL.sub(" ", text)


class Renderer:
    """A format gives its headings, lines and tables. Other blocks default to those."""

    def render(self, document: Document) -> str:
        return "\n\n".join(filter(None, map(self.block, document)))

    def block(self, block: Block) -> str:
        match block:
            case Section(title=title) | Heading(title):
                return self.heading(title)
            case TableOfContents():
                return ""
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
