"""The usual headers of tables of trials, by which a table is found among other cells."""

import re

PLAIN_EVENT = r"r|events?|responders?|cases|(n|no|num|number)(of|with)?events?|eventcount"
HEADERS = {
    "studlab": r"(study|trial)(id|name|label|no|number)?|studlab|studies|id|s|author(year)?",
    "treat": r"t|trt|tx|(treat|treatment|intervention|drug)(name|label|id|code)?",
    "event": PLAIN_EVENT + r"|deaths?|died|dead|mortality",
    "n": r"n|total|(n|no|number|total)?(of)?(randomi[sz]ed|patients|participants)"
    r"|samplesize|armsize|ntotal|totaln",
    "time": r"time|exposure|(person|patient)(time|years)|pyrs|py",
}
# Less usual headers, which are taken only where a table has no usual one.
FURTHER = {
    "studlab": r"(first|st)authors?|authors|refid|reference|citation|acronym|trialnam|studyvar"
    r"|(study|trial)(orsubgroup|acronym|code)",
    "treat": r"(arm|group)(id|name|label)?|trtvar|(intervention|treatment)(arm|group)|regimen",
    "event": r"d|k|responses?|success(es)?|outcomes",
    "n": r"trials|tot|denominator|(n|no|number|total)?(of)?(analy[sz]ed|subjects|assessed)"
    r"|(n|no|number)?(of)?(participants|patients|subjects|n)(in|per)?(arm|group)|(group)?size",
    "time": r"e",
}
LEVELS = " / "  # between the rows of a header that has several
_SIDES = dict.fromkeys(["e", "exp", "experimental", "int", "intervention", "treatment"], 1)
_SIDES |= dict.fromkeys(["c", "ctrl", "cont", "control", "comparator"], 2)


def recognise(header: object, headers: dict[str, str] = HEADERS) -> tuple[str, int] | None:
    """A header's role, and its arm: 0 in long data, 1 for 't1', 'T.1', 't[,1]' or 'event.e'."""
    words = re.findall(r"[^\W\d_]+|\d+", str(header).casefold())
    readings = [(words, 0)]
    if len(words) > 1:
        last = int(words[-1]) if words[-1].isdecimal() else _SIDES.get(words[-1])
        readings += [(words[:-1], last or 0), (words[1:], _SIDES.get(words[0], 0))]
    for position, (stem, arm) in enumerate(readings):
        for role, pattern in headers.items():
            possible = not position or (arm and role != "studlab")
            if possible and re.fullmatch(pattern, "".join(stem)):
                return role, arm
    return None
