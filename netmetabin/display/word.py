"""A document as a Word file, with named styles, and fields for its numbers and references.

The body is written as XML, since cell by cell a long table takes many seconds.
"""

import io
import re
from collections.abc import Iterator, Sequence
from copy import deepcopy
from html import escape
from itertools import count
from typing import Any

from netmetabin.arrays import Floats
from netmetabin.display import strips, widths
from netmetabin.display.document import (
    Block,
    Bold,
    Bullets,
    Code,
    Document,
    Figure,
    Heading,
    Numbered,
    Ref,
    Section,
    Table,
    TableOfContents,
    Text,
    numbered,
    one_line,
    parts_of_text,
)
from netmetabin.display.pictures import picture
from netmetabin.display.word_styles import TABLE, Blank, W, blank
from netmetabin.errors import require

TWIPS, EMU = 567, 360_000  # to the centimetre
TALLEST = 7.5  # centimetres of a picture, unless its type would be too small; it cannot be broken
MOST_COLUMNS = 63  # that a table of Word can hold
KEPT_TOGETHER = 8  # rows of a table that stay on one page
FILLS = {"heading": "EEF3F9", "low": "CFE3F2", "moderate": "FDEFC3", "high": "F2B8B5"}
MARKED = "DBE7F3"
OFFICE = "http://schemas.openxmlformats.org/"
NAMESPACES = (
    f'{W} xmlns:r="{OFFICE}officeDocument/2006/relationships" '
    f'xmlns:wp="{OFFICE}drawingml/2006/wordprocessingDrawing" '
    f'xmlns:a="{OFFICE}drawingml/2006/main" xmlns:pic="{OFFICE}drawingml/2006/picture"'
)


def _run(text: str, bold: bool = False) -> str:
    look = "<w:rPr><w:b/></w:rPr>" if bold else ""
    return f'<w:r>{look}<w:t xml:space="preserve">{escape(one_line(text))}</w:t></w:r>'


def _mark(kind: str) -> str:
    return f'<w:r><w:fldChar w:fldCharType="{kind}"/></w:r>'


def _opening(instruction: str) -> str:
    code = f'<w:r><w:instrText xml:space="preserve"> {instruction} </w:instrText></w:r>'
    return _mark("begin") + code + _mark("separate")


def _field(instruction: str, value: str) -> str:
    return _opening(instruction) + _run(value) + _mark("end")


def _for_word(runs: str) -> str:
    """What only Word, from its version of 2013, is to see."""
    return (
        f'<mc:AlternateContent xmlns:mc="{OFFICE}markup-compatibility/2006" '
        'xmlns:w15="http://schemas.microsoft.com/office/word/2012/wordml">'
        f'<mc:Choice Requires="w15">{runs}</mc:Choice><mc:Fallback/></mc:AlternateContent>'
    )


def _name(key: str) -> str:
    """Of a bookmark."""
    return "_Ref_" + re.sub(r"\W", "_", key)


class _Word:
    def __init__(self, document: Document, empty: Blank) -> None:
        self.docx, self.document = require("docx", "files"), document
        self.file, self.ids, self.has_bullets, self.cell_size = empty
        self.sections = [block for block in document if isinstance(block, Section)]
        self.numbers, self.pictures, self.body = count(1), dict[bytes, str](), list[str]()
        page = self.file.sections[-1]
        self.width = (page.page_width - page.left_margin - page.right_margin) / EMU
        self.height = (page.page_height - page.top_margin - page.bottom_margin) / EMU
        self.long = max(self.width, (page.page_height - page.left_margin - page.right_margin) / EMU)
        self.is_turned = False

    @property
    def room(self) -> float:
        return self.long if self.is_turned else self.width

    def paragraph(self, style: str, runs: str, settings: str = "") -> str:
        return f'<w:p><w:pPr><w:pStyle w:val="{self.ids[style]}"/>{settings}</w:pPr>{runs}</w:p>'

    def runs(self, text: str) -> str:
        def run(part: str | Ref) -> str:
            if not isinstance(part, Ref):
                return _run(part, isinstance(part, Bold))
            if any(section.key == part.key for section in self.sections):
                return f'<w:hyperlink w:anchor="{_name(part.key)}">{_run(part.text)}</w:hyperlink>'
            return _field(f"REF {_name(part.key)} \\h", part.text)

        return "".join(map(run, parts_of_text(text)))

    def bookmarked(self, key: str, runs: str) -> str:
        at = next(self.numbers)
        start = f'<w:bookmarkStart w:id="{at}" w:name="{_name(key)}"/>'
        return f'{start}{runs}<w:bookmarkEnd w:id="{at}"/>' if key else runs

    def caption(self, text: str, key: str, settings: str = "") -> str:
        """Its number is a field, which Word keeps right when tables are added or moved."""
        if not isinstance(text, Numbered):
            return self.paragraph("Caption", _run(text), settings)
        kind, number, words = text.parts
        name = _run(f"{kind} ") + _field(f"SEQ {kind} \\* ARABIC", str(number))
        return self.paragraph("Caption", self.bookmarked(key, name) + _run(f". {words}"), settings)

    def of_block(self, block: Block) -> Iterator[str]:
        match block:
            case Section(title, key):
                yield self.paragraph("Heading 1", self.bookmarked(key, _run(title)))
            case Heading(text):
                yield self.paragraph("Heading 2", _run(text))
            case TableOfContents(title):
                yield self.paragraph("TOC Heading", _run(title), "<w:keepNext/>")
                yield from self.contents()
            case Text(lines, small):
                style = "Table Notes" if small else "Normal"
                for at, line in enumerate(lines, 1):
                    gap = '<w:spacing w:after="120"/>' if small and at == len(lines) else ""
                    yield self.paragraph(style, self.runs(line), gap)
            case Bullets(title, items) if items:
                if title:
                    yield self.paragraph(
                        "Normal",
                        _run(title, bold=True),
                        '<w:keepNext/><w:spacing w:before="100" w:after="50"/>',
                    )
                sign = "" if self.has_bullets else _run("\N{BULLET} ")
                yield from (self.paragraph("List Bullet", sign + self.runs(x)) for x in items)
            case Code(text):
                yield from (self.paragraph("Code", _run(line)) for line in text.splitlines())
            case Figure():
                yield from self.figure(block)
            case Table() if block.rows():
                yield from self.table(block)

    def contents(self) -> Iterator[str]:
        """Word fills in the pages on opening. LibreOffice does so only outside a field of TOC."""
        tab = (
            '<w:tabs><w:tab w:val="right" w:leader="dot" '
            f'w:pos="{self.room * TWIPS:.0f}"/></w:tabs>'
        )
        for section in self.sections:
            name = _name(section.key)
            entry = _run(section.title) + "<w:r><w:tab/></w:r>" + _field(f"PAGEREF {name} \\h", "")
            start = _for_word(_opening('TOC \\o "1-1" \\h \\z')) * (section is self.sections[0])
            end = _for_word(_mark("end")) * (section is self.sections[-1])
            yield self.paragraph(
                "toc 1", f'{start}<w:hyperlink w:anchor="{name}">{entry}</w:hyperlink>{end}', tab
            )

    def image(self, content: bytes, width: float, height: float, description: str = "") -> str:
        """python-docx would compare each picture with all the earlier ones."""
        at, part = next(self.numbers), self.file.part
        if content not in self.pictures:
            place = self.docx.opc.packuri.PackURI(f"/word/media/report{at}.png")
            own = self.docx.opc.part.Part(place, "image/png", content, part.package)
            self.pictures[content] = f"rIdPicture{at}"
            part.rels.add_relationship(
                self.docx.opc.constants.RELATIONSHIP_TYPE.IMAGE, own, f"rIdPicture{at}"
            )
        size = f'cx="{width * EMU:.0f}" cy="{height * EMU:.0f}"'
        return (
            '<w:r><w:drawing><wp:inline distT="0" distB="0" distL="0" distR="0"><wp:extent '
            f"{size}/>"
            f'<wp:docPr id="{10_000 + at}" name="Picture {at}" '
            f'descr="{escape(one_line(description))}"/><a:graphic><a:graphicData '
            f'uri="{OFFICE}drawingml/2006/picture"><pic:pic><pic:nvPicPr><pic:cNvPr id="0" '
            'name=""/><pic:cNvPicPr/></pic:nvPicPr><pic:blipFill><a:blip '
            f'r:embed="{self.pictures[content]}"/>'
            "<a:stretch><a:fillRect/></a:stretch></pic:blipFill>"
            f'<pic:spPr><a:xfrm><a:off x="0" y="0"/><a:ext {size}/></a:xfrm>'
            '<a:prstGeom prst="rect"/></pic:spPr></pic:pic></a:graphicData></a:graphic>'
            "</wp:inline></w:drawing></w:r>"
        )

    def figure(self, figure: Figure) -> Iterator[str]:
        content, width, height = picture(figure, "png")
        tallest = min(max(TALLEST, 0.6 * 2.54 * height), 0.85 * self.height)
        scale = min(0.9 * 2.54, self.room / width, tallest / height)
        yield self.caption(figure.description, figure.key, "<w:keepNext/>")
        image = self.image(content, width * scale, height * scale, figure.description)
        yield self.paragraph(
            "Normal", image, '<w:spacing w:line="240" w:lineRule="auto"/><w:jc w:val="center"/>'
        )

    def fitted(self, table: Table, room: float) -> tuple[str, widths.Needs]:
        """The style of its cells, and what they then need."""
        for style in ("Table Text", "Table Text Small"):
            wanted = widths.needs(table, table.rows(), self.cell_size[style])
            if wanted.phrases.sum() <= room:
                break
        return style, wanted

    def table(self, table: Table) -> Iterator[str]:
        style, wanted = self.fitted(table, self.room)
        columns = len(table.columns)
        if columns > MOST_COLUMNS or (
            wanted.words.sum() > self.room and columns > 3 and not table.strips
        ):
            most = min(
                MOST_COLUMNS, columns - 1, max(3, int(columns * self.room / wanted.words.sum()))
            )
            for panel in table.panels(most):
                yield from self.table(panel)
            return
        if table.caption:
            yield self.caption(table.caption, table.key, "<w:keepNext/>")
        rows, shares = table.rows(), widths.shared_out(wanted, self.room) * TWIPS
        grid = "".join(f'<w:gridCol w:w="{share:.0f}"/>' for share in shares)
        # A plot has no lines between its rows.
        lines = '<w:tblBorders><w:insideH w:val="nil"/></w:tblBorders>' if table.strips else ""
        # Without namespaces of its own, lxml takes quadratic time to move a table into the file.
        yield (
            f'<w:tbl {NAMESPACES}><w:tblPr><w:tblStyle w:val="{self.ids[TABLE]}"/>'
            f'<w:tblW w:w="{shares.sum():.0f}" w:type="dxa"/>{lines}<w:tblLayout w:type="fixed"/>'
            f"</w:tblPr><w:tblGrid>{grid}</w:tblGrid>"
        )
        for at, cells in enumerate([table.header, *rows], -1):
            # The header and a heading stay with what follows, and so does the last row but one.
            keep = (
                at < 1
                or at == len(rows) - 2
                or len(rows) <= KEPT_TOGETHER
                or table.look(at, 0) == "heading"
            )
            if cells:
                yield self.row(table, at, cells, shares, style, keep and at < len(rows) - 1)
        yield "</w:tbl>" + self.paragraph(
            "Table Notes", "", '<w:spacing w:after="0" w:line="80" w:lineRule="exact"/>'
        )

    def row(
        self, table: Table, row: int, cells: Sequence[str], shares: Floats, style: str, keep: bool
    ) -> str:
        plotted, found = table.strips, []
        is_heading = table.look(row, 0) == "heading"
        for at, text in enumerate(cells[:1] if is_heading else cells):
            look, is_marked = table.look(row, at), (row, at) in table.marked
            is_plot = plotted is not None and at == plotted[0]
            own = "Table Heading" if row < 0 and style == "Table Text" else style
            side = "center" if is_plot else table.align[at]
            settings = f'{"<w:keepNext/>" * keep}<w:jc w:val="{side}"/>'
            bold = is_marked or look in ("bold", "heading") or (row < 0 and own == style)
            content = (
                "" if is_plot and row >= 0 else self.paragraph(own, _run(text, bold), settings)
            )
            if plotted and is_plot:
                size = strips.WIDTH * widths.POINT, strips.HEIGHT * widths.POINT
                content += self.paragraph(
                    "Table Plot", self.image(plotted[1].as_png(row), *size), settings
                )
            about = f'<w:tcW w:type="dxa" w:w="{shares.sum() if is_heading else shares[at]:.0f}"/>'
            about += f'<w:gridSpan w:val="{len(cells)}"/>' * is_heading
            if fill := MARKED if is_marked or (row < 0 and not plotted) else FILLS.get(look or ""):
                about += f'<w:shd w:val="clear" w:color="auto" w:fill="{fill}"/>'
            about += (
                '<w:vAlign w:val="bottom"/>'
                if row < 0
                else '<w:vAlign w:val="center"/>' * bool(plotted)
            )
            found.append(f"<w:tc><w:tcPr>{about}</w:tcPr>{content}</w:tc>")
        header = "<w:tblHeader/>" if row < 0 else ""
        return f"<w:tr><w:trPr><w:cantSplit/>{header}</w:trPr>{''.join(found)}</w:tr>"

    def needs_turning(self, blocks: Document) -> bool:
        tables = (x for x in blocks if isinstance(x, Table) and x.rows())
        return self.long > self.width and any(
            self.fitted(x, self.width)[1].phrases.sum() > self.width for x in tables
        )

    def flush(self) -> None:
        body = self.file.element.body
        for element in self.docx.oxml.parse_xml(
            f"<w:body {NAMESPACES}>{''.join(self.body)}</w:body>"
        ):
            body.sectPr.addprevious(element)
        self.body.clear()

    def turn(self) -> None:
        """The pages from here on lie on their side."""
        self.flush()
        body, page = self.file.element.body, self.file.sections[-1]
        if body.p_lst and len(body) > 2:
            body.p_lst[-1].set_sectPr(deepcopy(body.sectPr))
        page.page_width, page.page_height = page.page_height, page.page_width
        page.orientation, self.is_turned = self.docx.enum.section.WD_ORIENT.LANDSCAPE, True

    def saved(self, title: str) -> bytes:
        about = self.file.core_properties
        about.title, about.author, about.comments = one_line(title)[:255], "", ""
        if (footer := self.file.sections[-1].footer).is_linked_to_previous:  # it has none
            page = self.paragraph("Footer", _field("PAGE", "1"), '<w:jc w:val="center"/>')
            empty = footer.paragraphs[0].paragraph_format.element
            empty.getparent().replace(
                empty, self.docx.oxml.parse_xml(page.replace("<w:p>", f"<w:p {W}>"))
            )
        self.body += [self.paragraph("Title", _run(title))] if title else []
        if not self.sections and self.needs_turning(self.document):
            self.turn()
        for at, block in enumerate(self.document):
            may_turn = isinstance(block, Section) and block.may_turn and not self.is_turned
            if may_turn and self.needs_turning(
                [x for x in self.document[at:] if isinstance(x, Table) and x.dense]
            ):
                self.turn()
            self.body += self.of_block(block)
        self.flush()
        if any(isinstance(block, TableOfContents) for block in self.document):
            _ask_to_update_fields(self.file.settings.element)
        self.file.save(buffer := io.BytesIO())
        return buffer.getvalue()


def _ask_to_update_fields(settings: Any) -> None:
    """The settings have a fixed order, in which this one precedes those that are named here."""
    later: tuple[str, ...] = (
        "hdrShapeDefaults",
        "footnotePr",
        "endnotePr",
        "compat",
        "docVars",
        "rsids",
        "mathPr",
    )
    later += (
        "themeFontLang",
        "clrSchemeMapping",
        "shapeDefaults",
        "decimalSymbol",
        "listSeparator",
    )
    tags = [child.tag.rpartition("}")[2] for child in settings]
    if "updateFields" not in tags:
        own = require("docx", "files").oxml.parse_xml(f'<w:updateFields {W} w:val="true"/>')
        settings.insert(next((at for at, tag in enumerate(tags) if tag in later), len(tags)), own)


def as_word(title: str, document: Document, empty: Blank | None = None) -> bytes:
    return _Word(numbered(document) if title else document, empty or blank()).saved(title)
