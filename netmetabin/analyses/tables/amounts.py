"""Risks and times as a committee writes them: "5 per 1000", "0.5%" and "2 years"."""

import math
import re
from numbers import Real
from typing import NamedTuple

from netmetabin.errors import DataError

_NUMBER = r"(\d[\d, ]*(?:\.\d*)?|\.\d+)"
_SHARE = re.compile(
    rf"(?i){_NUMBER}\s*(?:(%)|(?:more\s+|fewer\s+)?(?:per|in|/)\s*{_NUMBER}(?:\s*patients)?)"
)


def share_of(text: object) -> float | None:
    """None unless it is such a text."""
    if not isinstance(text, str) or not (found := _SHARE.fullmatch(text.strip())):
        return None
    part, whole = found[1].strip(), "100" if found[2] else found[3].strip()
    if any(not re.fullmatch(r"\d*([, ]\d{3})*(\.\d*)?", x) for x in (part, whole)):
        raise DataError(
            f"{text!r} has a decimal comma, or a stray one.", 'Write it as "2.5 per 1000".'
        )
    top, bottom = (float(re.sub("[, ]", "", x)) for x in (part, whole))
    return top / bottom if bottom else math.inf


class Horizon(NamedTuple):
    """A time, in the unit of the data's follow-up or person-time."""

    length: float
    unit: str = ""

    @classmethod
    def of(cls, given: object) -> "Horizon":
        found = (
            re.fullmatch(r"(\d*\.?\d+)\s*([^\W\d]*)", given.strip())
            if isinstance(given, str)
            else None
        )
        if found:
            given, unit = float(found[1]), found[2]
        if (
            isinstance(given, bool)
            or not isinstance(given, Real)
            or not 0 < float(given) < math.inf
        ):
            raise DataError(
                f"horizon={given!r} must be a time above 0, in the unit of the data.",
                'Give a number, or one with its unit, such as "2 years".',
            )
        return cls(float(given), unit if found else "")

    def __str__(self) -> str:
        usual = f"unit{'s' * (self.length != 1)} of the data's time"
        return f"{self.length:g} {self.unit or usual}"
