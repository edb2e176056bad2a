"""A document as plain text, and as Markdown."""

import re
from collections.abc import Sequence

from netmetabin.display.document import Document, Renderer, Table, one_line


class _Text(Renderer):
    def heading(self, text: str) -> str:
        return one_line(text)

    def lines(self, lines: Sequence[str]) -> str:
        return "\n".join(map(one_line, lines))

    def table(self, table: Table, rows: list[tuple[str, ...]]) -> str:
        from tabulate import simple_separated_format, tabulate

        # The header goes in as a row: R sets columns one blank apart.
        cells = [list(map(one_line, row)) for row in (table.header, *rows) if row]
        style = simple_separated_format(" " if table.header else "  ")
        body = tabulate(cells, tablefmt=style, colalign=table.align, disable_numparse=True)
        return f"{one_line(table.caption)}\n{body}" if table.caption else body


def _escaped(text: str) -> str:
    text = one_line(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_|$~#])", r"\\\1", text).replace("](", r"]\(").replace("]:", r"]\:")


class _Markdown(Renderer):
    def heading(self, text: str) -> str:
        return f"### {_escaped(text)}"

    def lines(self, lines: Sequence[str]) -> str:
        return "  \n".join(map(_escaped, lines))

    def table(self, table: Table, rows: list[tuple[str, ...]]) -> str:
        from tabulate import tabulate

        header = list(map(_escaped, table.header or [""] * len(table.columns)))
        cells = [list(map(_escaped, row)) for row in rows]
        body = tabulate(cells, header, "pipe", colalign=table.align, disable_numparse=True)
        return f"{_escaped(table.caption)}\n\n{body}" if table.caption else body


def as_text(document: Document) -> str:
    return _Text().render(document)


def as_markdown(document: Document) -> str:
    return _Markdown().render(document) + "\n"
