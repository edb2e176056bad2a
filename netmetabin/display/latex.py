"""A document as plain ASCII LaTeX that needs no package."""

import unicodedata
from collections.abc import Sequence

from netmetabin.display.document import Document, Renderer, Table, one_line
from netmetabin.errors import listing, warn

_SPECIAL = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"{}`",  # after ! or ?, it would make a Spanish sign
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "„": ",,",
    "‐": "-",
    "\u00ad": "",
}
_LETTERS = {
    "ß": "ss",
    "æ": "ae",
    "Æ": "AE",
    "œ": "oe",
    "Œ": "OE",
    "ø": "o",
    "Ø": "O",
    "ł": "l",
    "Ł": "L",
    "ı": "i",
    "§": "S",
    "¶": "P",
    "†": "dag",
    "‡": "ddag",
    "£": "pounds",
    "©": "copyright",
    "®": "textregistered",
    "™": "texttrademark",
    "€": "texteuro",
    "‰": "textperthousand",
}
_MATHEMATICS = {
    "≥": r"\geq",
    "≤": r"\leq",
    "≧": r"\geq",
    "≦": r"\leq",
    "⩾": r"\geq",
    "⩽": r"\leq",
    "≠": r"\neq",
    "≈": r"\approx",
    "±": r"\pm",
    "×": r"\times",
    "÷": r"\div",
    "−": "-",
    "·": r"\cdot",
    "•": r"\bullet",
    "°": r"^\circ",
    "∞": r"\infty",
    "′": "'",
    "⁄": "/",
    "→": r"\rightarrow",
    "←": r"\leftarrow",
    "↑": r"\uparrow",
    "↓": r"\downarrow",
    "↔": r"\leftrightarrow",
    "«": r"\ll",
    "»": r"\gg",
    "ς": r"\varsigma",
    "ο": "o",
    **{sign: f"^{digit}" for digit, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{sign: f"_{digit}" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}
_GREEK = {
    sign: "\\" + (name.capitalize() if sign.isupper() else name)
    for sign in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
    for name in [unicodedata.name(sign).split()[-1].lower().replace("lamda", "lambda")]
}
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0304": "=",
    "\u0306": "u",
    "\u0307": ".",
    "\u0308": '"',
    "\u030a": "r",
    "\u030b": "H",
    "\u030c": "v",
    "\u0323": "d",
    "\u0326": "c",
    "\u0327": "c",
}
_KNOWN = (
    _SPECIAL
    | _LIKE_LATIN
    | {sign: rf"\{name}{{}}" for sign, name in _LETTERS.items()}
    | {sign: rf"\ensuremath{{{code}}}" for sign, code in (_MATHEMATICS | _GREEK).items()}
)


class _Latex(Renderer):
    def __init__(self) -> None:
        self.lacking: set[str] = set()

    def _escaped(self, text: str) -> str:
        return _escape(one_line(text), self.lacking)

    def heading(self, text: str) -> str:
        return rf"\textbf{{{self._escaped(text)}}}"

    def lines(self, lines: Sequence[str]) -> str:
        return " \\\\\n".join(map(self._escaped, lines))

    def table(self, table: Table, rows: list[tuple[str, ...]]) -> str:
        def row(cells: Sequence[str]) -> str:
            return " & ".join(map(self._escaped, cells)) + r" \\"

        lines = [self._escaped(table.caption), ""] if table.caption else []
        lines += [rf"\begin{{tabular}}{{{''.join(side[0] for side in table.align)}}}", r"\hline"]
        lines += [row(table.header), r"\hline"] if table.header else []
        return "\n".join([*lines, *map(row, rows), r"\hline", r"\end{tabular}"])


def as_latex(document: Document) -> str:
    renderer = _Latex()
    text = renderer.render(document)
    if renderer.lacking:
        warn(
            f"pdflatex has no letters for {listing(sorted(renderer.lacking), sep=' ')}, and prints "
            "their numbers. Compile with xelatex or lualatex and a font that has them, or rename "
            "the labels."
        )
    return text + "\n"


def _escape(text: str, lacking: set[str]) -> str:
    """Characters that pdflatex has no letter for are added to ``lacking``."""
    result = "".join(_character(sign, lacking) for sign in unicodedata.normalize("NFC", text))
    # After a line break, [ and * would be read as its arguments.
    return "{}" + result if result.lstrip().startswith(("[", "*")) else result


def _character(sign: str, lacking: set[str]) -> str:
    if sign in _KNOWN or sign.isascii():
        return _KNOWN.get(sign, sign)
    base, *marks = parts = list(unicodedata.normalize("NFKD", sign))
    if all(part in _KNOWN or part.isascii() for part in parts):
        return "".join(_KNOWN.get(part, part) for part in parts)
    if base.isascii() and base.isalpha() and all(mark in _ACCENTS for mark in marks):
        for mark in marks:
            base = rf"\{_ACCENTS[mark]}{{{base}}}"
        return base
    lacking.add(sign)
    # Only the Unicode engines know \Umathcode.
    return rf'\ifdefined\Umathcode\symbol{{"{ord(sign):X}}}\else{{[U+{ord(sign):04X}]}}\fi{{}}'
