"""What the words of any header say: whether it is of sizes or of treatments, and of which arm."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence, Set
from functools import lru_cache

from netmetabin.data.labels import CONTROL

WORD = re.compile(r"(?i:adverse[ _.]?events?|mitt)|[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
# Of a header of sizes: words of which it needs one, and those that may stand with them.
_SIZE = re.compile(
    r"n|tot|totals?|size|sample(size)?|patients|participants|subjects|pts|denominator|m?itt"
    r"|randomi[sz]ed|analy[sz]ed|assessed|evaluable|evaluated|enrolled|allocated|population"
)
_WITH_SIZE = re.compile(
    r"no|num|number|of|in|per|the|for|with|at|to|arm|group|trial|study|overall|all|safety|efficacy"
    r"|analysis|set|pp|protocol|fas|treated|treat|intention|risk|data|outcome|followed|up|observed"
    r"|available|included|assigned"
)
_EVENT = re.compile(r"r|e|d|k|n|no|num|number|of|with|events?|cases|count")
_NAMING = re.compile(r"t|trt|tx|treat|treatment|intervention|drug|regimen|therapy|arm|group|name")
_SIDES = {
    "experimental": re.compile(r"e|exp|experimental|int|active|treated|test"),
    "control": re.compile(r"c|ctrl|ctl|con|cont|controls?|comparator"),
}
EXPERIMENTAL, CONTROL_SIDE = _SIDES
BASELINE = re.compile(
    r"(?i)(^|[^a-z])(age|sex|gender|(fe)?males?|(wo)?men|doses?|dosage|year|duration|follow.?up|bmi"
    r"|rob|bias|quality|indirectness|na|arms?|id|code|missing|icc|clusters?|cent(re|er)s|sample"
    r"|baseline|weight|se|screened)($|[^a-z])|^(weeks?|months?|days?|time|column \d+|m|mod)$"
)
USUAL_OUTCOME = re.compile(
    r"(?i)death|dead|died|mortal|drop|withdr|discont|adverse|respon|remi|relapse|stroke|bleed"
    r"|^s?aes?$"
)


@lru_cache(maxsize=4096)
def words_of(header: Hashable) -> tuple[str, ...]:
    return tuple(word.casefold() for word in WORD.findall(str(header)))


def beside_size(words: Sequence[str]) -> list[str] | None:
    """The words of a header of sizes that say something else; None if it is no such header."""
    if not any(map(_SIZE.fullmatch, words)):
        return None
    return [
        x.removesuffix("s") for x in words if not (_SIZE.fullmatch(x) or _WITH_SIZE.fullmatch(x))
    ]


def is_size(header: Hashable) -> bool:
    """Such as "Safety N" or "Patients analysed 2"; not "Female N"."""
    rest = beside_size(words_of(header))
    return rest is not None and "%" not in str(header) and all(map(_is_mark, rest))


def outcome_words(words: Sequence[str]) -> list[str]:
    """Those of a header of events that name its outcome."""
    return [
        x.removesuffix("s") for x in words if not (_EVENT.fullmatch(x) or _WITH_SIZE.fullmatch(x))
    ]


def _is_mark(word: str) -> bool:
    return bool(re.fullmatch(r"\d\d?|[a-z]", word)) or side_of(word) in _SIDES


def is_mark(words: Set[str]) -> bool:
    """Whether they only say which arm is meant, as "treatment 2" does."""
    return any(map(_is_mark, words)) and all(_is_mark(x) or _NAMING.fullmatch(x) for x in words)


def side_of(word: str) -> str:
    """One spelling for each of the two sides of a trial; any other word as it is."""
    return next((side for side, pattern in _SIDES.items() if pattern.fullmatch(word)), word)


def treatment_mark(header: Hashable) -> str | None:
    """The arm whose treatment a column names: "a" for "Drug A", and "" for plain "Drug".

    None if the header does not speak of a treatment.
    """
    words = words_of(header)
    rest = [word for word in words if not _NAMING.fullmatch(word)]
    if not rest:
        return "" if set(words) - {"name"} else None
    has_mark = len(rest) == 1 and _is_mark(rest[0])
    return rest[0] if has_mark and (len(words) > 1 or len(rest[0]) > 2) else None


def arm_marks(headers: Sequence[Hashable]) -> list[set[str]]:
    """For one column of each arm, the words that tell it from the others."""
    words = [set(words_of(header)) for header in headers]
    return [own - set.intersection(*words) for own in words]


def sides_of_marks(marks: Iterable[str]) -> set[str]:
    """With "placebo" as the control, and "treatment" as the experimental arm."""
    return {
        CONTROL_SIDE
        if CONTROL.fullmatch(x)
        else EXPERIMENTAL
        if _NAMING.fullmatch(x)
        else side_of(x)
        for x in marks
    }


def by_arm(
    headers: Iterable[Hashable], like: Sequence[Hashable]
) -> dict[tuple[str, ...], tuple[Hashable, ...]]:
    """The sets of headers that have one for each arm, by their words apart from the arm's mark."""
    found: dict[tuple[str, ...], dict[int, Hashable]] = defaultdict(dict)
    marks = arm_marks(like)
    for header in headers:
        words = words_of(header)
        for arm, own in enumerate(marks):
            if own <= set(words) and (own or len(marks) == 1):
                found[tuple(x for x in words if x not in own)].setdefault(arm, header)
    return {
        words: tuple(own[arm] for arm in range(len(marks)))
        for words, own in found.items()
        if len(set(own.values())) == len(marks)
    }
