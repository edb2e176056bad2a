"""The widths of a table's columns on a page, in centimetres, from what their cells hold."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.display.document import Table
from netmetabin.display.strips import WIDTH

POINT = 2.54 / 72
PADDING = 0.16  # on both sides of a cell together
LONGEST_WORD, LONGEST_LINE = 8.0, 9.0  # beyond which a word breaks, or a line wraps, in any case
# Of Arial, as shares of its size. Other letters are as wide as a digit, and capitals wider.
LETTERS = dict.fromkeys("ijl'|", 0.23) | dict.fromkeys(" .,:;!/ftI[]", 0.28)
LETTERS |= dict.fromkeys("r()-", 0.34) | dict.fromkeys("ckszvxyJ", 0.5)
LETTERS |= dict.fromkeys("mM%", 0.89) | {"w": 0.73, "W": 0.95, "@": 1.02, "\N{EM DASH}": 1.0}
BOLD, SPARE = 1.1, 1.04
WIDER = 1.18  # the font that stands in for Arial on a computer that lacks it
_CHANGE = r"[\d.,]+ (?:more|fewer)"
_PHRASE = re.compile(
    rf"\(-?[\d.,]+ to -?[\d.,]+\)|\({_CHANGE} to {_CHANGE}\)|\[[a-z, ]+\]|{_CHANGE}\b\)?"
    r"|[\d,]+ patients|\S+"
)
_WORD = re.compile(r"[\u2e80-\ud7af]|[^\s\u2e80-\ud7af]+")  # East Asian text breaks anywhere


class Needs(NamedTuple):
    """Each column's width, from the least to the most that is of any use."""

    words: Floats  # no word is broken
    any_font: Floats  # nor in a wider font
    phrases: Floats  # nor an interval
    lines: Floats  # nor a cell


@lru_cache(maxsize=65536)
def length(text: str) -> float:
    """In units of the font's size."""

    def letter(sign: str) -> float:
        if unicodedata.east_asian_width(sign) in "WF":
            return 1.0
        return LETTERS.get(sign, 0.74 if sign.isupper() else 0.56 if sign.isascii() else 0.65)

    return sum(map(letter, text))


def needs(table: Table, rows: Sequence[Sequence[str]], size: float) -> Needs:
    """For type of this size in points."""
    scale, found = size * POINT * SPARE, []
    body = [(at, row) for at, row in enumerate(rows) if table.look(at, 0) != "heading"]
    for column in range(len(table.columns)):
        cells = {
            (row[column], BOLD if table.look(at, column) or (at, column) in table.marked else 1)
            for at, row in body
        }
        header = [(table.header[column], BOLD)] if table.header else []
        words = min(LONGEST_WORD, scale * _longest([*cells, *header], _WORD))
        any_font = min(LONGEST_WORD, WIDER * words)
        longest = max((length(x) * weight for x, weight in cells), default=0)
        # A cell should take no more than four lines.
        phrase = max(_longest(cells, _PHRASE), min(longest, 50) / 3.5)
        phrases = max(any_font, min(LONGEST_WORD, scale * phrase))
        # A header may take three lines.
        whole = max([longest, *(length(x) * BOLD / 2.5 for x, _ in header)])
        found.append([words, any_font, phrases, max(phrases, min(LONGEST_LINE, scale * whole))])
    if table.strips:
        found[table.strips[0]] = [WIDTH * POINT] * 4
    return Needs(*np.transpose(found) + PADDING)


def _longest(cells: Iterable[tuple[str, float]], unit: re.Pattern[str]) -> float:
    return max(
        (length(x) * weight for text, weight in cells for x in unit.findall(text)), default=1
    )


def shared_out(wanted: Needs, room: float) -> Floats:
    """Each need is met in all columns before the next is, and small wishes before large ones."""
    if wanted.lines.sum() <= room:
        return wanted.lines * min(1.25, room / wanted.lines.sum())
    if wanted.words.sum() >= room:
        return wanted.words * room / wanted.words.sum()
    low, high = next(pair for pair in pairwise(wanted) if pair[1].sum() > room)
    wishes = np.append(0, np.sort(high - low))
    granted = np.minimum(wishes, wishes[:, None]).sum(axis=1)  # if none got more than that wish
    return low + np.minimum(high - low, np.interp(room - low.sum(), granted, wishes))
