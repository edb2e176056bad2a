"""An empty Word file with the named styles of a report: ours, or those of the user's template."""

import io
import zipfile
from typing import Any, NamedTuple

from netmetabin.errors import DataError, NetmetabinError, require
from netmetabin.io import archives
from netmetabin.io.source import name_of, read_content
from netmetabin.io.writing import protect

NAVY, GREY, BLACK = "17497A", "444444", "000000"
W = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'


class WordStyle(NamedTuple):
    """Sizes and spaces are in points."""

    size: float
    before: float = 0
    after: float = 0
    bold: bool = False
    colour: str = BLACK
    font: str = "Arial"
    outline: int | None = None  # the level of a heading, from 0


STYLES = {
    "Normal": WordStyle(9.5, after=5),
    "Title": WordStyle(20, after=6, bold=True, colour=NAVY),
    "Heading 1": WordStyle(14, 16, 5, True, NAVY, outline=0),
    "Heading 2": WordStyle(11, 11, 3, True, NAVY, outline=1),
    "List Bullet": WordStyle(9.5, after=2.5),
    "Caption": WordStyle(8.5, 8, 3, True, NAVY),
    "Table Text": WordStyle(8, 1, 1),
    "Table Heading": WordStyle(8, 1.5, 1.5, bold=True),
    "Table Text Small": WordStyle(7, 0.5, 0.5),
    "Table Plot": WordStyle(8),
    "Table Notes": WordStyle(7.5, after=1, colour=GREY),
    "Code": WordStyle(8, font="Courier New"),
    "TOC Heading": WordStyle(11, 11, 3, True, NAVY),
    "toc 1": WordStyle(9, after=0.5),
    "Footer": WordStyle(8, colour=GREY),
}
TABLE = "Report Table"
_TABLE = f"""<w:style {W} w:type="table" w:customStyle="1" w:styleId="ReportTable">
<w:name w:val="{TABLE}"/><w:tblPr><w:tblBorders>
<w:top w:val="single" w:sz="8" w:color="{NAVY}"/><w:bottom w:val="single" w:sz="8"
w:color="{NAVY}"/>
<w:insideH w:val="single" w:sz="2" w:color="C8C8C8"/></w:tblBorders>
<w:tblCellMar><w:left w:w="40" w:type="dxa"/><w:right w:w="40" w:type="dxa"/></w:tblCellMar>
</w:tblPr></w:style>"""


class Blank(NamedTuple):
    file: Any
    ids: dict[str, str]  # of the styles by name; Word translates them
    has_bullets: bool  # whether the style of lists brings its own
    cell_size: dict[str, float]  # that Arial would need, to be as wide as each style of cells


def blank(template: object = None) -> Blank:
    """A style that the template has stays as it is; so do its page, its header and its footer."""
    docx = require("docx", "files")
    file = docx.Document() if template is None else _opened(template)
    styles = {each.name.casefold(): each for each in file.styles if each.name}
    has_bullets = "list bullet" in styles
    for name, style in STYLES.items():
        is_new = name.casefold() not in styles
        if is_new:
            styles[name.casefold()] = file.styles.add_style(
                name, builtin=not name.startswith(("Table", "Code")), style_type=1
            )
            styles[name.casefold()].base_style = styles.get("normal") if name != "Normal" else None
        if is_new or template is None:
            _set(styles[name.casefold()], style, own_font=template is None or name == "Code")
    if TABLE.casefold() not in styles:
        file.styles.element.append(docx.oxml.parse_xml(_TABLE))
    ids = {name: styles[name.casefold()].style_id for name in STYLES}
    ids[TABLE] = styles[TABLE.casefold()].style_id if TABLE.casefold() in styles else "ReportTable"
    if template is None:
        page, Cm = file.sections[0], docx.shared.Cm
        page.page_width, page.page_height = Cm(21), Cm(29.7)
        page.left_margin = page.right_margin = Cm(1.8)
        page.top_margin, page.bottom_margin, page.footer_distance = Cm(1.8), Cm(1.9), Cm(0.9)
    wider = 1 if template is None else 1.15  # its font may be
    sizes = {
        x: wider * getattr(styles[x.casefold()].font.size, "pt", 11)
        for x in STYLES
        if x.startswith("Table")
    }
    return Blank(file, ids, has_bullets, sizes)


def _set(target: Any, style: WordStyle, own_font: bool) -> None:
    docx = require("docx", "files")
    Pt, paragraph = docx.shared.Pt, target.paragraph_format
    for theirs in target.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):
        theirs.getparent().remove(theirs)  # such as the fonts of python-docx's theme
    target.font.size, target.font.bold = Pt(style.size), style.bold
    target.font.color.rgb = docx.shared.RGBColor.from_string(style.colour)
    target.font.name = style.font if own_font else None
    paragraph.space_before, paragraph.space_after = Pt(style.before), Pt(style.after)
    paragraph.line_spacing = 1.1 if style.size > 9 else 1.0
    if style.outline is not None:
        paragraph.keep_with_next = True
        if not target.element.xpath("w:pPr/w:outlineLvl"):
            target.element.pPr.append(
                docx.oxml.parse_xml(f'<w:outlineLvl {W} w:val="{style.outline}"/>')
            )


def _opened(template: object) -> Any:
    """Without its text. A .dotx differs from a .docx only in the type that it declares."""
    docx, name = require("docx", "files"), name_of(template)
    content = read_content(template).data
    protect(template)
    try:
        content = archives.unpacked(content, name)
        with (
            zipfile.ZipFile(io.BytesIO(content)) as given,
            zipfile.ZipFile(buffer := io.BytesIO(), "w") as own,
        ):
            for member in given.namelist():
                part = given.read(member)
                is_types = member == "[Content_Types].xml"
                own.writestr(
                    member, part.replace(b"template.main", b"document.main") if is_types else part
                )
        file = docx.Document(buffer)
    except NetmetabinError:
        raise
    except Exception as error:  # zipfile, lxml and python-docx each have their own
        raise DataError(
            f"The template {name} is no Word file.", "Save it as .docx or .dotx."
        ) from error
    file.element.body.clear_content()
    if file.element.body.sectPr is None or file.sections[-1].page_width is None:
        raise DataError(
            f"The template {name} has no page size.", "Open it in Word, and save it again."
        )
    return file
