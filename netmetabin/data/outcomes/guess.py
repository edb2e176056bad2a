"""Columns that the numbers suggest where headers say nothing. They are offered, not taken."""

import re
from collections import defaultdict
from itertools import pairwise, permutations
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.data.cells import coerce, column
from netmetabin.data.columns import is_numeric, labelled_by
from netmetabin.errors import DataError, OpenQuestion, as_typed
from netmetabin.io.headers import LEVELS


def with_guess(error: DataError, data: pd.DataFrame) -> DataError:
    """The error, with the arguments that would read the table if the numbers show any."""
    if isinstance(error, OpenQuestion) or not data.columns.is_unique or len(data) < 2:
        return error
    guess = _without_header(data) or _under_upper_headers(data) or _numbered(data)
    if not guess:
        return error
    first = data.iloc[0]
    arm = [names[0] if isinstance(names, list) else names for names in (guess["event"], guess["n"])]
    return OpenQuestion(
        error.message,
        f"If the first arm had {first[arm[0]]} events among {first[arm[1]]} patients, give "
        f"{as_typed(**guess)}.",
        **guess,
    )


def _is_count(data: pd.DataFrame, name: Any) -> bool:
    values = coerce(column(data, name))[0]
    values = values[np.isfinite(values)]
    years = ((values > 1900) & (values < 2100)).all()
    return is_numeric(data, name) and not years and bool(((values % 1 == 0) & (values >= 0)).all())


def _fit_together(data: pd.DataFrame, event: Any, n: Any) -> bool:
    """Whether the first could be the events, and the second their totals."""
    if not (_is_count(data, event) and _is_count(data, n)):
        return False
    events, sizes = (coerce(column(data, name))[0] for name in (event, n))
    return bool((events < sizes).any() and not (events > sizes).any())


def _without_header(data: pd.DataFrame) -> dict[str, Any]:
    """Events stand before their total. One such pair is an arm of a long table, two are a trial."""
    if not all(re.fullmatch(r"column \d+", str(name)) for name in data.columns):
        return {}
    pairs: list[tuple[Any, Any]] = []
    for event, n in list(pairwise(data.columns))[::-1]:
        if not (pairs and pairs[0][0] == n) and _fit_together(data, event, n):
            pairs.insert(0, (event, n))
    texts = [name for name in data.columns if not is_numeric(data, name)]
    if len(pairs) == 1 and len(texts) > 1:
        return {"studlab": texts[0], "treat": texts[1], "event": pairs[0][0], "n": pairs[0][1]}
    if len(pairs) == 2 and texts:
        events, sizes = map(list, zip(*pairs, strict=True))
        return {"studlab": texts[0], "event": events, "n": sizes}
    return {}


def _under_upper_headers(data: pd.DataFrame) -> dict[str, Any]:
    """Two upper headers, each over just two columns of counts."""
    under = defaultdict(list)
    for name in data.columns:
        if LEVELS in str(name) and _is_count(data, name):
            under[name.rpartition(LEVELS)[0]].append(name)
    pairs = [
        pair
        for names in under.values()
        if len(names) == 2
        for pair in permutations(names)
        if _fit_together(data, *pair)
    ]
    if len(pairs) != 2 or labelled_by(data, "treat"):
        return {}
    return {"event": [event for event, _ in pairs], "n": [n for _, n in pairs]}


def _numbered(data: pd.DataFrame) -> dict[str, Any]:
    """Three sets of columns numbered by arm: one of text, and two of counts."""
    sets = defaultdict(list)
    for name in data.columns:
        if found := re.fullmatch(r"(.*?\D)\d\W*", str(name)):
            sets[found[1]].append(name)
    wide = [names for names in sets.values() if len(names) > 1]
    texts = [names for names in wide if not is_numeric(data, names[0])]
    pairs = [
        (events, sizes)
        for events, sizes in permutations(wide, 2)
        if len(events) == len(sizes) and _fit_together(data, events[0], sizes[0])
    ]
    if len(texts) != 1 or len(pairs) != 1:
        return {}
    return {"treat": texts[0], "event": pairs[0][0], "n": pairs[0][1]}
