"""A document as a Word file on A4, with Word's own headings, lists, captions and tables."""

import io
import re
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from netmetabin.display.document import (
    Block,
    Bullets,
    Code,
    Document,
    Figure,
    Heading,
    Numbered,
    Section,
    Table,
    Text,
    numbered,
    one_line,
)
from netmetabin.display.pictures import picture
from netmetabin.errors import require

WIDTH, HEIGHT = 17.4, 22.0  # centimetres: of the text, and of the tallest picture
TWIPS = 567  # to the centimetre
LETTER, PADDING = 0.15, 0.35  # centimetres in a table
MOST_COLUMNS = 63  # that a table of Word can hold
W = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
WORD = re.compile(r"\(-?[\d.]+ to -?[\d.]+\)|\S+")  # an interval counts as one
SHADE = '<w:shd w:val="clear" w:color="auto" w:fill="DBE7F3"/>'


class _Word:
    def __init__(self, title: str) -> None:
        self.docx = require("docx", "files")
        self.file, Cm = self.docx.Document(), self.docx.shared.Cm
        about = self.file.core_properties
        about.title, about.author, about.comments = one_line(title)[:255], "", ""
        page = self.file.sections[0]
        page.page_width, page.page_height = Cm(21), Cm(29.7)
        page.left_margin = page.right_margin = Cm((21 - WIDTH) / 2)
        page.top_margin = page.bottom_margin = Cm(2)
        self._field(page.footer.paragraphs[0], "PAGE", "1")
        self._style("Normal", 10, after=6).font.name = "Arial"
        self._style("Caption", 9, after=3).paragraph_format.space_before = self.docx.shared.Pt(8)
        self._style("Cell", 8, after=1)
        self._style("Notes", 8, after=1)
        self._style("Code", 8, after=0).font.name = "Courier New"
        if title:
            self.file.add_heading(one_line(title), 0)

    def _style(self, name: str, size: float, after: float) -> Any:
        styles, Pt = self.file.styles, self.docx.shared.Pt
        if name not in styles:
            new = styles.add_style(name, self.docx.enum.style.WD_STYLE_TYPE.PARAGRAPH)
            new.base_style = styles["Normal"]
        style = styles[name]
        style.font.size, style.paragraph_format.space_after = Pt(size), Pt(after)
        style.paragraph_format.line_spacing = 1.1
        return style

    def _field(self, paragraph: Any, instruction: str, value: str) -> None:
        field = (
            f'<w:fldSimple {W} w:instr="{instruction}"><w:r><w:t>{value}</w:t></w:r></w:fldSimple>'
        )
        paragraph.add_run().element.addnext(self.docx.oxml.parse_xml(field))

    def _paragraph(self, text: str, style: str | None = None, with_next: bool = False) -> None:
        paragraph = self.file.add_paragraph(one_line(text))
        if style:  # by its id, since python-docx would search all styles for each paragraph
            paragraph.paragraph_format.element.style = style.replace(" ", "")
        paragraph.paragraph_format.keep_with_next = with_next or None

    def _caption(self, text: str, with_next: bool) -> None:
        """Its number is a field, which Word keeps right when tables are added or moved."""
        paragraph = self.file.add_paragraph(style="Caption")
        paragraph.paragraph_format.keep_with_next = with_next
        if isinstance(text, Numbered):
            kind, number, words = text.parts
            paragraph.add_run(f"{kind} ")
            self._field(paragraph, f"SEQ {kind} \\* ARABIC", str(number))
            text = f". {words}"
        paragraph.add_run(one_line(text))

    def add(self, block: Block) -> None:
        match block:
            case Section(title):
                self.file.add_heading(one_line(title), 1)
            case Heading(text):
                self.file.add_heading(one_line(text), 2)
            case Text(lines, small):
                for line in lines:
                    self._paragraph(line, "Notes" if small else None)
            case Bullets(title, items) if items:
                if title:
                    self._paragraph(title, with_next=True)
                for item in items:
                    self._paragraph(item, "List Bullet")
            case Code(text):
                for line in text.splitlines():
                    self._paragraph(line, "Code")
            case Figure():
                self._figure(block)
            case Table() if block.rows():
                for panel in block.panels(MOST_COLUMNS):
                    self._table(panel, panel.rows())

    def _figure(self, figure: Figure) -> None:
        content, width, height = picture(figure, "png")
        shown = width * min(2.54, WIDTH / width, HEIGHT / height)
        paragraph = self.file.add_paragraph()
        paragraph.paragraph_format.keep_with_next = True
        run = paragraph.add_run()
        run.add_picture(io.BytesIO(content), width=self.docx.shared.Cm(shown))
        run.element.xpath(".//wp:docPr")[0].set("descr", one_line(figure.description))
        self._caption(figure.description, with_next=False)

    def _table(self, table: Table, rows: list[tuple[str, ...]]) -> None:
        """The rows go in as XML, since cell by cell a long table takes many seconds."""
        if table.caption:
            self._caption(table.caption, with_next=True)
        widths = _widths([table.header, *rows] if table.header else rows)
        made = self.file.add_table(0, len(widths), style="Table Grid")
        made.autofit = False
        for column, width in zip(made.columns, widths, strict=True):
            column.width = self.docx.shared.Cm(width)
        element = self.file.element.body.tbl_lst[-1]
        for at, cells in enumerate([table.header, *rows], -1):
            if cells:
                # A short table stays on one page, and a long one keeps its header with its rows.
                with_next = at < (len(rows) - 1 if len(rows) <= 12 else 1)
                element.append(self.docx.oxml.parse_xml(_row(table, at, cells, widths, with_next)))
        self._paragraph("", "Notes")


def _row(table: Table, row: int, cells: Sequence[str], widths: list[float], with_next: bool) -> str:
    keep = "<w:keepNext/>" if with_next else ""

    def cell(at: int, text: str) -> str:
        strong = row < 0 or (row, at) in table.marked
        shade, bold = (SHADE, "<w:rPr><w:b/></w:rPr>") if strong else ("", "")
        return (
            f'<w:tc><w:tcPr><w:tcW w:type="dxa" w:w="{widths[at] * TWIPS:.0f}"/>{shade}'
            f'</w:tcPr><w:p><w:pPr><w:pStyle w:val="Cell"/>{keep}'
            f'<w:jc w:val="{"left" if at < table.labels else "right"}"/></w:pPr><w:r>'
            f"{bold}<w:t>{escape(one_line(text))}</w:t></w:r></w:p></w:tc>"
        )

    header = "<w:tblHeader/>" if row < 0 else ""
    inside = "".join(cell(at, text) for at, text in enumerate(cells))
    return f"<w:tr {W}><w:trPr><w:cantSplit/>{header}</w:trPr>{inside}</w:tr>"


def _widths(rows: Sequence[Sequence[str]]) -> list[float]:
    """Each column gets room for its longest word, and shares the rest by what its cells need."""
    columns = [set(column) for column in zip(*rows, strict=True)]
    words = [
        max((len(x) for text in each for x in WORD.findall(text)), default=1) for each in columns
    ]
    least = PADDING + LETTER * (np.minimum(words, 22) + 1)
    lines = [max(map(len, each)) for each in zip(*(rows[1:] or rows), strict=True)]
    wanted = np.maximum(least, PADDING + LETTER * np.minimum(np.maximum(lines, 10), 70))
    if wanted.sum() <= WIDTH:
        return wanted.tolist()
    if least.sum() >= WIDTH:
        return (least * WIDTH / least.sum()).tolist()
    return (least + (wanted - least) * (WIDTH - least.sum()) / (wanted - least).sum()).tolist()


def as_word(title: str, document: Document) -> bytes:
    word, buffer = _Word(title), io.BytesIO()
    for block in numbered(document) if title else document:
        word.add(block)
    word.file.save(buffer)
    return buffer.getvalue()
