"""The parts of R's conditions that pandas spells otherwise, as in subset="!id %in% c(3, 7)"."""

import re

_TEXT = re.compile(r"""("[^"]*"|'[^']*'|`[^`]*`)""")
_SPELLINGS = {
    r"\bc\(([^()]*)\)": r"[\1]",
    r"%in%": " in ",
    r"!(?!=)": " not ",
    r"\bis\.na\(([^()]*)\)": r"(\1).isna()",
    r"\bTRUE\b": "True",
    r"\bFALSE\b": "False",
}


def _range(found: re.Match[str]) -> str:
    first, last = sorted(map(int, found.groups()))
    return f"c({', '.join(map(str, range(first, last + 1)))})"


def translated(condition: str) -> str:
    """What stands in quotes is set aside meanwhile."""
    texts = iter(_TEXT.findall(condition))
    code = _TEXT.sub("\0", condition)
    code = re.sub(r"\b(\d+):(\d+)\b", _range, code)
    while (flat := re.sub(r"(\bc\([^()]*)\bc\(([^()]*)\)", r"\1\2", code)) != code:
        code = flat
    for pattern, ours in _SPELLINGS.items():
        code = re.sub(pattern, ours, code)
    return re.sub("\0", lambda _: next(texts), code).strip()
