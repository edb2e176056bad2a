"""A review's judgements of the risk of bias, as columns of the studies."""

import re

import pandas as pd

LEVELS = ("low", "some concerns", "high")
_COLUMN = re.compile(r"(?i)Domain\W+judgement\W+(.+)|((?:overall )?bias\b.*?)\W*judgement\W*")
_WORDS = {"low": "low", "yes": "low", "unclear": "unclear", "some": "some concerns"}
_WORDS |= {"high": "high", "no": "high"}
_RANK = {"low": 0, "unclear": 1, "some concerns": 1, "high": 2}


def judgements(cells: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A column for each domain, and ``rob``: the review's overall judgement, or else the worst."""
    domains = {}
    for name, values in cells.items():
        if found := _COLUMN.fullmatch(str(name).replace(".", " ")):
            own = values.astype(str).str.casefold().str.partition(" ")[0].map(_WORDS)
            if own.notna().any():
                domains[f"rob: {(found[1] or found[2]).strip()}"] = own.astype(object)
    table = pd.DataFrame(domains, cells.index)
    if not domains:
        return table, []
    overall = [name for name in domains if name.casefold().startswith("rob: overall")]
    worst = table[overall or list(domains)].apply(lambda own: own.map(_RANK)).max(axis=1)
    table.insert(0, "rob", worst.map(dict(enumerate(LEVELS))))
    source = "the overall judgement" if overall else "the worst judgement of any domain"
    return table, [f"Column 'rob' is {source}"]
