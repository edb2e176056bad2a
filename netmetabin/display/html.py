"""A document as HTML: a fragment for notebooks, or a self-contained page with its plots."""

import base64
import re
from collections.abc import Sequence
from html import escape

from netmetabin.display.document import Document, Figure, Renderer, Section, Table, numbered
from netmetabin.display.pictures import picture

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 60rem; margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; line-height: 1.2 }
h2 { font-size: 1.3rem; margin-top: 2.4rem; border-bottom: 2px solid #2166ac }
h3 { font-size: 1.05rem; margin: 1.6rem 0 .3rem; color: #17497a }
p, ul { margin: .5rem 0 }
nav a { margin-right: .8rem; color: #2166ac; display: inline-block; font-size: .9rem }
table { border-collapse: collapse; font-size: .85rem; font-variant-numeric: tabular-nums;
        margin-bottom: .5rem; overflow-wrap: normal }
th, td { padding: .25rem .55rem; border-bottom: 1px solid #ddd; vertical-align: top }
thead th { border-bottom-color: #1a1a1a; vertical-align: bottom }
.caption, figcaption { font-size: .9rem; font-weight: 600; margin-top: 1.1rem }
.notes { font-size: .8rem; color: #444 }
figure { margin: 1rem 0 }
img { max-width: 100% }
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
@page { size: A4; margin: 15mm }
@media print {
  body { font-size: 10pt; max-width: none; padding: 0; print-color-adjust: exact }
  nav { display: none }
  h2, h3, .caption { break-after: avoid }
  tr, figure, pre, .caption { break-inside: avoid }
  div { overflow: visible !important }
  .caption, figcaption { font-size: 9pt }
  table, .notes { font-size: 7.5pt }
  td, th { padding: .1rem .3rem }
  img { min-width: 0 !important; max-height: 24cm; object-fit: contain }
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
    breaks = max(map(len, text.split()), default=0) > 24
    return kept_whole, "white-space:normal" + (
        ";overflow-wrap:anywhere;min-width:8em" if breaks else ""
    )


class _Html(Renderer):
    def heading(self, text: str) -> str:
        return f"<h3>{escape(text)}</h3>"

    def lines(self, lines: Sequence[str]) -> str:
        return f"<p>{'<br>'.join(map(escape, lines))}</p>"

    def notes(self, lines: Sequence[str]) -> str:
        return f'<p class="notes">{"<br>".join(map(escape, lines))}</p>'

    def bullets(self, title: str, items: Sequence[str]) -> str:
        listed = "\n".join(f"<li>{escape(item)}</li>" for item in items)
        return (f"<p>{escape(title)}</p>\n" if title else "") + f"<ul>\n{listed}\n</ul>"

    def code(self, text: str) -> str:
        return f"<pre>{escape(text)}</pre>"

    def table(self, table: Table, rows: list[tuple[str, ...]]) -> str:
        align = table.align

        def cell(text: str, row: int, at: int) -> str:
            marked = (row, at) in table.marked
            content, style = _cell(text, at < table.labels or marked or row < 0)
            style = f"text-align:{align[at]};{style}" + (f";{MARKED}" if marked else "")
            if row < 0 or marked:
                return f'<th style="{style}">{content}</th>'
            header = f' data-header="{escape(table.header[at])}"' if table.stacks else ""
            return f'<td style="{style}"{header}>{content}</td>'

        def line(row: int, cells: Sequence[str]) -> str:
            return f"<tr>{''.join(cell(text, row, at) for at, text in enumerate(cells))}</tr>"

        caption = f'<p class="caption">{escape(table.caption)}</p>\n' if table.caption else ""
        head = f"<thead>{line(-1, table.header)}</thead>" if table.header else ""
        body = "\n".join(line(row, cells) for row, cells in enumerate(rows))
        start = '<table class="stacks">' if table.stacks else "<table>"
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
        return f"<figure>{image}<figcaption>{text}</figcaption></figure>"


def as_html(document: Document) -> str:
    # The classes stop notebooks from reading "$5 or $10" as mathematics.
    body = _Html().render(document)
    return f'<div class="netmetabin tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def as_page(title: str, document: Document) -> str:
    """The document must begin with a `Section`."""
    sections: dict[str, Document] = {}
    for block in numbered(document):
        if isinstance(block, Section):
            blocks = sections.setdefault(escape(block.title), [])
        else:
            blocks.append(block)
    anchors = {name: re.sub(r"\W+", "-", name.lower()) for name in sections}
    links = " ".join(f'<a href="#{anchors[name]}">{name}</a>' for name in sections)
    body = "\n".join(
        f'<section id="{anchors[name]}"><h2>{name}</h2>\n{as_html(blocks)}\n</section>'
        for name, blocks in sections.items()
    )
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f'<link rel="icon" href="data:,">\n<title>{escape(title)}</title>\n<style>{STYLE}</style>\n'
        f"</head>\n<body>\n<h1>{escape(title)}</h1>\n<nav>{links}</nav>\n{body}\n</body>\n</html>\n"
    )
