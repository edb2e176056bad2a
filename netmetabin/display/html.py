"""A document as HTML: a fragment for notebooks, or a self-contained page with its plots."""

import base64
import re
from collections.abc import Sequence
from html import escape

from netmetabin.display.document import (
    Block,
    Bold,
    Document,
    Figure,
    Linked,
    Ref,
    Renderer,
    Section,
    Table,
    TableOfContents,
    numbered,
    parts_of_text,
)
from netmetabin.display.pictures import picture
from netmetabin.display.widths import needs

STYLE = """
body { font: 16px/1.5 Arial, Helvetica, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 60rem; margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: break-word }
h1 { font-size: 1.7rem; line-height: 1.2 }
h2 { font-size: 1.3rem; margin-top: 2.4rem; border-bottom: 2px solid #2166ac }
h3 { font-size: 1.05rem; margin: 1.6rem 0 .3rem; color: #17497a }
p, ul { margin: .5rem 0 }
a { color: #2166ac }
nav ul { columns: 22rem; list-style: none; padding: 0; font-size: .9rem }
table { border-collapse: collapse; font-size: .85rem; font-variant-numeric: tabular-nums;
        margin-bottom: .5rem; overflow-wrap: normal }
th, td { padding: .25rem .55rem; border-bottom: 1px solid #ddd; vertical-align: top }
thead th { border-bottom-color: #1a1a1a; vertical-align: bottom }
.caption, figcaption { font-size: .9rem; font-weight: 600; margin-top: 1.1rem }
.notes { font-size: .8rem; color: #444 }
figure { margin: 1rem 0 }
img { max-width: 100% }
svg { display: block; width: 15rem; font-size: 7px; text-anchor: middle; font-weight: normal }
.plot td, .plot tbody th { padding-block: 0; border: 0; vertical-align: middle }
.plot td + td { white-space: nowrap !important }
.dense td, .dense th { font-size: .75rem; padding: .15rem .3rem }
.heading { background: #eef3f9 }
.low { background: #cfe3f2 } .moderate { background: #fdefc3 } .high { background: #f2b8b5 }
.bold { font-weight: bold }
pre { white-space: pre-wrap; background: #f4f4f4; padding: .6rem; font-size: .85rem }
@media screen and (max-width: 36rem) {
  table { font-size: .8rem }
  th, td { padding: .2rem .3rem }
  .stacks, .stacks tbody, .stacks tr, .stacks td { display: block }
  .stacks thead { display: none }
  .stacks tr { border-bottom: 1px solid #888; padding: .4rem 0 }
  .stacks td { border: 0; padding: 0 }
  .stacks td:first-child { font-weight: 600; font-size: .95rem }
  .stacks td + td::before { content: attr(data-header) ": "; color: #555 }
}
@page { size: A4; margin: 15mm; @bottom-center { content: counter(page); font: 8pt sans-serif } }
@page wide { size: A4 landscape }
@media print {
  body { font-size: 9pt; line-height: 1.3; max-width: none; padding: 0; print-color-adjust: exact }
  .wide { page: wide }
  h1 { font-size: 18pt }
  h2 { font-size: 13pt; margin-top: 14pt }
  h3 { font-size: 10pt; margin-top: 9pt }
  nav ul { columns: 2; font-size: 8.5pt }
  svg { width: 150pt }
  h2, h3, .caption, .lead, tr:has(.heading) { break-after: avoid }
  tr, figure, pre, .caption { break-inside: avoid }
  div { overflow: visible !important }
  .caption, figcaption { font-size: 9pt }
  table, .notes { font-size: 7.5pt }
  td, th { padding: .1rem .3rem }
  .dense td, .dense th { font-size: 6.5pt; padding: .1rem }
  .dense span { white-space: normal !important }
  img { min-width: 0 !important; max-height: 9cm; object-fit: contain }
}
"""
MARKED = "background:#dbe7f3;color:#1a1a1a;font-weight:bold"
# An estimate and its interval may take a line each, but neither is broken.
_NUMBER = r"-?[\d.,]*\d(?:e[-+]\d+)?%?(?: fewer| more)?"
_INTERVAL = re.compile(rf"[(\[] *{_NUMBER}(?: to|;|,) +{_NUMBER}[)\]]")


def _cell(text: str, is_label: bool) -> tuple[str, str]:
    """Its content and style. Labels wrap, and a very long word in one does too."""
    if not is_label:
        return escape(text), "white-space:nowrap"
    kept_whole = _INTERVAL.sub(r'<span style="white-space:nowrap">\g<0></span>', escape(text))
    breaks = max(map(len, text.split()), default=0) > 40
    return kept_whole, "white-space:normal" + (
        ";overflow-wrap:anywhere;min-width:8em" if breaks else ""
    )


def _anchor(key: str) -> str:
    return re.sub(r"\W+", "-", key)


def _id(key: str) -> str:
    return f' id="{_anchor(key)}"' if key else ""


def _inline(text: str) -> str:
    def part(piece: str | Ref) -> str:
        if isinstance(piece, Ref):
            return f'<a href="#{_anchor(piece.key)}">{escape(piece.text)}</a>'
        return f"<strong>{escape(piece)}</strong>" if isinstance(piece, Bold) else escape(piece)

    return "".join(map(part, parts_of_text(text)))


class _Html(Renderer):
    def __init__(self, sections: Sequence[Section] = ()) -> None:
        self.sections = sections

    def block(self, block: Block) -> str:
        if not isinstance(block, TableOfContents):
            return super().block(block)
        links = "".join(
            f"<li>{_inline(Linked.of(Ref(x.key, x.title)))}</li>" for x in self.sections
        )
        return f"<nav>{self.heading(block.title)}<ul>{links}</ul></nav>"

    def heading(self, text: str) -> str:
        return f"<h3>{escape(text)}</h3>"

    def lines(self, lines: Sequence[str]) -> str:
        return f"<p>{'<br>'.join(map(_inline, lines))}</p>"

    def notes(self, lines: Sequence[str]) -> str:
        return f'<p class="notes">{"<br>".join(map(_inline, lines))}</p>'

    def bullets(self, title: str, items: Sequence[str]) -> str:
        listed = "\n".join(f"<li>{_inline(item)}</li>" for item in items)
        return (
            f'<p class="lead"><strong>{escape(title)}</strong></p>\n' if title else ""
        ) + f"<ul>\n{listed}\n</ul>"

    def code(self, text: str) -> str:
        return f"<pre>{escape(text)}</pre>"

    def table(self, table: Table, rows: list[tuple[str, ...]]) -> str:
        align, plotted = table.align, table.strips

        def cell(text: str, row: int, at: int) -> str:
            marked = (row, at) in table.marked
            content, style = _cell(text, at < table.labels or marked or row < 0)
            style = f"text-align:{align[at]};{style}" + (f";{MARKED}" if marked else "")
            if plotted and at == plotted[0]:
                content, style = content + plotted[1].as_svg(row), "text-align:center"
            if table.look(row, at) == "heading":
                return f'<th class="heading" colspan="{len(align)}" style="{style}">{content}</th>'
            if row < 0 or marked:
                return f'<th style="{style}">{content}</th>'
            header = f' data-header="{escape(table.header[at])}"' if table.stacks else ""
            header += f' class="{look}"' if (look := table.look(row, at)) else ""
            return f'<td style="{style}"{header}>{content}</td>'

        def line(row: int, cells: Sequence[str]) -> str:
            cells = cells[:1] if table.look(row, 0) == "heading" else cells
            return f"<tr>{''.join(cell(text, row, at) for at, text in enumerate(cells))}</tr>"

        caption = (
            f'<p class="caption"{_id(table.key)}>{escape(table.caption)}</p>\n'
            if table.caption
            else ""
        )
        head = f"<thead>{line(-1, table.header)}</thead>" if table.header else ""
        body = "\n".join(line(row, cells) for row, cells in enumerate(rows))
        kinds = {"stacks": table.stacks, "plot": plotted, "dense": table.dense}
        classes = " ".join(name for name, holds in kinds.items() if holds)
        start = f'<table class="{classes}">' if classes else "<table>"
        whole = f"{start}{head}<tbody>\n{body}\n</tbody></table>"
        return f'{caption}<div style="overflow-x:auto">{whole}</div>'

    def figure(self, figure: Figure) -> str:
        content, width, _ = picture(figure, "svg")
        source = "data:image/svg+xml;base64," + base64.b64encode(content).decode()
        # On a phone a wide plot scrolls, rather than shrink beyond reading.
        least, text = f"min-width:{min(0.55 * width, 9):.1f}in", escape(figure.description)
        image = (
            f'<div style="overflow-x:auto"><img alt="{text}" style="{least}" src="{source}"></div>'
        )
        return f"<figure{_id(figure.key)}><figcaption>{text}</figcaption>{image}</figure>"


def as_html(document: Document, sections: Sequence[Section] = ()) -> str:
    # The classes stop notebooks from reading "$5 or $10" as mathematics.
    body = _Html(sections).render(document)
    return f'<div class="netmetabin tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def _is_wide(table: Table) -> bool:
    """For a printed page of A4."""
    return table.dense and needs(table, table.rows(), 7).phrases.sum() > 18


def as_page(title: str, document: Document) -> str:
    """The document must begin with a `Section`."""
    sections: dict[Section, Document] = {}
    for block in numbered(document):
        if isinstance(block, Section):
            blocks = sections.setdefault(block, [])
        else:
            blocks.append(block)
    body, wide = "", ""
    for section, blocks in sections.items():
        if section.may_turn and any(isinstance(x, Table) and _is_wide(x) for x in blocks):
            wide = ' class="wide"'  # and so are the pages after it
        content = as_html(blocks, list(sections))
        heading = f"<h2>{escape(section.title)}</h2>"
        body += f"<section{_id(section.key)}{wide}>{heading}\n{content}\n</section>\n"
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f'<link rel="icon" href="data:,">\n<title>{escape(title)}</title>\n<style>{STYLE}</style>\n'
        f"</head>\n<body>\n<h1>{escape(title)}</h1>\n{body}</body>\n</html>\n"
    )
