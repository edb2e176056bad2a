"""What a header such as "death_events_control" says: an outcome, a role and an arm."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from netmetabin.data.vocabulary import WORD
from netmetabin.io.headers import HEADERS

ROLES = {
    "nonevent": r"no|non?(events?|cases|responders)|failures|without(events?)?|alive|survivors|neg",
    "event": r"r|e|d|k|events?|cases|(n|no|num|number)(of|with)events?|nevents?|count|pos|yes",
    "n": r"n|tot|totals?|all|(arm|group)?size|sample(size)?|ntotal|totaln|denominator"
    r"|(n|no|number|total)?(of)?(randomi[sz]ed|analy[sz]ed|patients|participants)",
    "time": HEADERS["time"],
    "mean": r"mean",
    "sd": r"sd|std|stddev|standarddeviation",
}
ARM = "(arm|group|treatment|intervention|drug)?"  # before its mark
SIDES = {
    "1": r"(e|t|i|exp|experimental|int|intervention|treatment|treated|trt|tx|active)(arm|group)?"
    rf"|{ARM}1",
    "2": r"(c|ctrl|ctl|con|cont|controls?|comparator)(arm|group)?|" + f"{ARM}[02]",
}
# The names that metafor gives to a 2x2 table, to rates and to means.
METAFOR = {"ai": "events 1", "bi": "nonevents 1", "ci": "events 2", "di": "nonevents 2"} | {
    f"{letters}{arm}i": f"{role} {arm}"
    for letters, role in {"n": "n", "x": "events", "t": "time", "m": "mean", "sd": "sd"}.items()
    for arm in "12"
}
_RUN_TOGETHER = re.compile(  # meta's Ee and Nc, the rt and nc of WinBUGS, and Stata's tnodeath
    r"(?i)([ern]|events?|total)([etc])|([tc])((?:no)?(?:deaths?|dead|events?)|pos|neg|cases|total"
    r"|sample|mean|sd)"
)


class Header(NamedTuple):
    name: Any
    stem: str  # what remains of it
    role: str = ""
    arm: str = ""
    whole: str = ""  # without its arm alone


def parse(name: Any, arms: Mapping[str, str], siblings: Collection[str] = ()) -> Header:
    """``arms`` has the pattern of each arm's mark; ``siblings`` are all headers, in lower case."""
    text = str(name)
    if arms is SIDES:
        text = _spelled_out(text, siblings)
    elif stata := re.fullmatch(r"([dn])([A-Z])", text):  # the D of dD is a treatment
        return Header(name, stata[2], "event" if stata[1] == "d" else "n", "", text)
    arm, rest = _peeled(text, arms)
    role, stem = _peeled(rest, ROLES)
    if not arm:
        arm, stem = _peeled(stem, arms)
    return Header(name, stem, role, arm, rest)


def _spelled_out(text: str, siblings: Collection[str]) -> str:
    short = text.casefold() + ("i" if {"a", "b", "c", "d"} <= set(siblings) else "")
    if known := METAFOR.get(short) or METAFOR.get(text.casefold()):
        return known
    joined = _RUN_TOGETHER.fullmatch(text)
    return " ".join(filter(None, joined.groups())) if joined else text


def _peeled(text: str, patterns: Mapping[str, str]) -> tuple[str, str]:
    """The pattern that the text's last or first words fit, and the rest of the text."""
    words = list(WORD.finditer(text))
    sizes = range(min(3, len(words)), 0, -1)
    for taken in [words[-size:] for size in sizes] + [words[:size] for size in sizes]:
        phrase = "".join(word[0] for word in taken).casefold()
        # No phrase reaches across the rows of a header.
        if " / " in text[taken[0].start() : taken[-1].end()]:
            continue
        for key, pattern in patterns.items():
            if re.fullmatch(pattern, phrase):
                last = taken[-1] is words[-1]
                rest = text[: taken[0].start()] if last else text[taken[-1].end() :]
                return key, re.sub(r"^[\s_.,:;/)\]-]+|[\s_.,:;/(\[-]+$", "", rest)
    return "", text
