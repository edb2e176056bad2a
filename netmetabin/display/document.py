"""One description of a printout, rendered as text, HTML, Markdown or LaTeX."""

import re
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import NamedTuple

from netmetabin.display import latex
from netmetabin.errors import listing, warn


class Heading(NamedTuple):
    text: str


class Text(NamedTuple):
    lines: Sequence[str]


class Table(NamedTuple):
    """Cells that are already text. The first ``labels`` columns align left, the others right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    labels: int = 1

    @classmethod
    def of(cls, columns: Mapping[str, Sequence], caption: str = "", labels: int = 1) -> "Table":
        rows = [list(map(str, row)) for row in zip(*columns.values(), strict=True)]
        return cls(list(columns), rows, caption, labels)

    @property
    def align(self) -> list[str]:
        width = len(self.header or self.rows[0])
        return ["left" if index < self.labels else "right" for index in range(width)]


Document = list[Heading | Text | Table]
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def one_line(text: str) -> str:
    """Without line breaks and terminal codes, which a label could smuggle in."""
    return _CONTROL.sub(" ", text)


def _render(
    document: Document,
    heading: Callable[[str], str],
    text: Callable[[Sequence[str]], str],
    table: Callable[[Table], str],
) -> str:
    pieces = []
    for block in document:
        if isinstance(block, Heading):
            pieces.append(heading(block.text))
        elif isinstance(block, Table):
            pieces.append(table(block) if block.rows else "")
        elif block.lines:
            pieces.append(text(block.lines))
    return "\n\n".join(filter(None, pieces))


def as_text(document: Document) -> str:
    from tabulate import simple_separated_format, tabulate

    def table(block: Table) -> str:
        # The header goes in as a row: R sets columns one blank apart.
        rows = [list(map(one_line, row)) for row in (block.header, *block.rows) if row]
        style = simple_separated_format(" " if block.header else "  ")
        body = tabulate(rows, tablefmt=style, colalign=block.align, disable_numparse=True)
        return f"{one_line(block.caption)}\n{body}" if block.caption else body

    return _render(document, one_line, lambda lines: "\n".join(map(one_line, lines)), table)


def as_html(document: Document) -> str:
    def row(cells: Sequence[str], tag: str, align: list[str]) -> str:
        inner = (
            f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
            for cell, side in zip(cells, align, strict=True)
        )
        return f"<tr>{''.join(inner)}</tr>"

    def table(block: Table) -> str:
        caption = f"<p>{escape(block.caption)}</p>\n" if block.caption else ""
        head = f"<thead>{row(block.header, 'th', block.align)}</thead>" if block.header else ""
        body = "\n".join(row(cells, "td", block.align) for cells in block.rows)
        box = '<div style="overflow-x:auto"><table style="white-space:nowrap">'
        return f"{caption}{box}{head}<tbody>\n{body}\n</tbody></table></div>"

    def text(lines: Sequence[str]) -> str:
        return f"<p>{'<br>'.join(map(escape, lines))}</p>"

    body = _render(document, lambda title: f"<h3>{escape(title)}</h3>", text, table)
    # The classes stop notebooks from reading "$5 or $10" as mathematics.
    return f'<div class="netmetabin tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def _markdown(text: str) -> str:
    text = one_line(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_|$~#])", r"\\\1", text).replace("](", r"]\(").replace("]:", r"]\:")


def as_markdown(document: Document) -> str:
    from tabulate import tabulate

    def table(block: Table) -> str:
        header = list(map(_markdown, block.header or [""] * len(block.align)))
        rows = [list(map(_markdown, row)) for row in block.rows]
        body = tabulate(rows, header, "pipe", colalign=block.align, disable_numparse=True)
        return f"{_markdown(block.caption)}\n\n{body}" if block.caption else body

    def text(lines: Sequence[str]) -> str:
        return "  \n".join(map(_markdown, lines))

    return _render(document, lambda title: f"### {_markdown(title)}", text, table) + "\n"


def as_latex(document: Document) -> str:
    lacking: set[str] = set()

    def _latex(text: str) -> str:
        return latex.escape(one_line(text), lacking)

    def row(cells: Sequence[str]) -> str:
        return " & ".join(map(_latex, cells)) + r" \\"

    def table(block: Table) -> str:
        lines = [_latex(block.caption), ""] if block.caption else []
        lines += [rf"\begin{{tabular}}{{{''.join(side[0] for side in block.align)}}}", r"\hline"]
        lines += [row(block.header), r"\hline"] if block.header else []
        return "\n".join([*lines, *map(row, block.rows), r"\hline", r"\end{tabular}"])

    def text(lines: Sequence[str]) -> str:
        return " \\\\\n".join(map(_latex, lines))

    body = _render(document, lambda title: rf"\textbf{{{_latex(title)}}}", text, table)
    if lacking:
        warn(
            f"pdflatex has no letters for {listing(sorted(lacking), sep=' ')}, and prints their "
            "numbers. Compile with xelatex or lualatex and a font that has them, or rename the "
            "labels."
        )
    return body + "\n"
