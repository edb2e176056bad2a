"""A document as HTML: a fragment for notebooks, or a self-contained page with its plots."""

import base64
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape

from netmetabin.display.document import Document, Figure, Renderer, Section, Table
from netmetabin.errors import ignoring, require

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 60rem; margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; line-height: 1.2 }
h2 { font-size: 1.25rem; margin-top: 2.2rem; border-bottom: 2px solid #2166ac }
h3 { font-size: 1rem; margin-bottom: .3rem }
nav a { margin-right: .8rem; color: #2166ac; display: inline-block }
table { border-collapse: collapse; font-size: .87rem; font-variant-numeric: tabular-nums;
        margin-bottom: .8rem }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #ddd }
th { border-bottom-color: #1a1a1a }
figure { margin: 1rem 0; overflow-x: auto }
img { max-width: 100% }
pre { white-space: pre-wrap; background: #f4f4f4; padding: .6rem }
@media (max-width: 30rem) { table { font-size: .75rem } th, td { padding: .2rem .3rem } }
@media print {
  body { font-size: 10pt; max-width: none; padding: 0 }
  nav { display: none }
  h2, h3 { break-after: avoid }
  tr, figure, pre, table:not(:has(tr:nth-child(20))) { break-inside: avoid }
  div, figure { overflow: visible !important }
  table { font-size: 7.5pt; white-space: normal !important }
  td, th { padding: .1rem .3rem }
  img { min-width: 0 !important; max-height: 24cm; object-fit: contain }
}
"""


@contextmanager
def _svg_with_text() -> Iterator[None]:
    """As text, labels are set in the browser's fonts, which have the scripts that matplotlib lacks.

    rc_context() would put back every setting, and undo what other threads have set meanwhile.
    """
    settings = require("matplotlib", "plot").rcParams
    wanted = {"svg.fonttype": "none", "svg.hashsalt": "netmetabin"}
    before = {name: settings[name] for name in wanted}
    settings.update(wanted)
    try:
        yield
    finally:
        settings.update(before)


class _Html(Renderer):
    def heading(self, text: str) -> str:
        return f"<h3>{escape(text)}</h3>"

    def lines(self, lines: Sequence[str]) -> str:
        return f"<p>{'<br>'.join(map(escape, lines))}</p>"

    def bullets(self, title: str, items: Sequence[str]) -> str:
        listed = "\n".join(f"<li>{escape(item)}</li>" for item in items)
        return f"<p>{escape(title)}</p>\n<ul>\n{listed}\n</ul>"

    def code(self, text: str) -> str:
        return f"<pre>{escape(text)}</pre>"

    def table(self, table: Table, rows: list[tuple[str, ...]]) -> str:
        align = table.align

        def row(cells: Sequence[str], tag: str) -> str:
            inner = (
                f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
                for cell, side in zip(cells, align, strict=True)
            )
            return f"<tr>{''.join(inner)}</tr>"

        caption = f"<p>{escape(table.caption)}</p>\n" if table.caption else ""
        head = f"<thead>{row(table.header, 'th')}</thead>" if table.header else ""
        body = "\n".join(row(cells, "td") for cells in rows)
        box = '<div style="overflow-x:auto"><table style="white-space:nowrap">'
        return f"{caption}{box}{head}<tbody>\n{body}\n</tbody></table></div>"

    def figure(self, figure: Figure) -> str:
        """It needs no screen, and leaves pyplot alone."""
        canvas, buffer = require("matplotlib.figure", "plot").Figure(), io.BytesIO()
        with ignoring(".*", message="Glyph|Matplotlib currently does not support"):
            figure.draw(canvas)
            with _svg_with_text():
                canvas.savefig(buffer, format="svg", metadata={"Date": None})
        source = "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
        # On a phone a wide plot scrolls, rather than shrink beyond reading.
        least = f"min-width:{min(0.55 * canvas.get_figwidth(), 9):.1f}in"
        image = f'<img alt="{escape(figure.description)}" style="{least}" src="{source}">'
        return f"<figure>{image}</figure>"


def as_html(document: Document) -> str:
    # The classes stop notebooks from reading "$5 or $10" as mathematics.
    body = _Html().render(document)
    return f'<div class="netmetabin tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def as_page(title: str, document: Document) -> str:
    """The document must begin with a `Section`."""
    sections: dict[str, Document] = {}
    for block in document:
        if isinstance(block, Section):
            blocks = sections.setdefault(escape(block.title), [])
        else:
            blocks.append(block)
    anchors = {name: name.lower().replace(" ", "-") for name in sections}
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
