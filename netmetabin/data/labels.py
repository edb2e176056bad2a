"""Study and treatment labels: coding, order and look-up."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.arrays import Ints, Mask
from netmetabin.errors import DataError, listing

CONTROL = re.compile(
    r"(?i)(placebo|controls?|ctrl|comparator|sham|none|(usual|standard|routine)( of)? care"
    r"|no (treatment|intervention))([ _](arm|group))?"
)
_WHOLE = re.compile(r"^(-?\d+)\.0$")


def clean(values: Iterable[Any]) -> list[str]:
    """Labels as text, without surrounding blanks, and with 1.0 written as 1."""
    labels = list(map(str.strip, map(str, values)))
    if ".0\n" in "\n".join(labels) + "\n":
        return list(map(partial(_WHOLE.sub, r"\1"), labels))
    return labels


def encode(values: Any) -> tuple[Ints, list[str]]:
    """Codes in order of appearance, and their labels. A missing label has the code -1."""
    if isinstance(values, pd.Series):  # a bare array is coded several times faster
        plain = isinstance(dtype := values.dtype, np.dtype) and dtype.kind in "iuO"
        values = values.values if plain else np.asarray(values.array, dtype=object)
    codes, raw = _factorize(values)
    if values.dtype.kind in "iu":
        return codes, list(map(str, raw))
    labels = clean(raw)
    if labels == raw and "" not in labels:
        return codes, labels
    cleaned = np.array([*labels, ""], dtype=object)
    cleaned[cleaned == ""] = None
    recoded, distinct = pd.factorize(cleaned)
    return recoded[codes], distinct.tolist()


def _factorize(values: Any) -> tuple[Ints, list[Any]]:
    # For a few labels, none of them missing, a dict is done before pandas has started.
    if len(values) < 500 and set(map(type, items := values.tolist())) <= {str, int}:
        found = dict(zip(dict.fromkeys(items), count()))
        return np.fromiter(map(found.get, items), np.intp, len(items)), [*found]
    codes, uniques = pd.factorize(values)
    return codes, uniques.tolist()


def matching(pattern: re.Pattern[str], labels: list[str], casefold: bool = False) -> Mask:
    """Which labels have the pattern. Most data have none, so all are first searched at once."""
    text = "\n".join(labels)
    if not pattern.search(text.casefold() if casefold else text):
        return np.zeros(len(labels), dtype=bool)
    return np.array([bool(pattern.search(x.casefold() if casefold else x)) for x in labels])


def sort_key(label: str) -> tuple[float, str, str]:
    """Numbers by value, then text without regard to case."""
    try:
        number = float(label)
    except ValueError:
        number = math.inf
    return (number if math.isfinite(number) else math.inf, label.casefold(), label)


def match(name: object, labels: Sequence[str], argument: str) -> int:
    """The position of a treatment: by exact name, else by an unambiguous prefix in any case."""
    [text] = clean([name])
    if text in labels:
        return labels.index(text)
    folded = text.casefold()
    hits = [label for label in labels if label.casefold() == folded]
    # "1" is never short for "10".
    if not hits and folded and not folded.isdigit():
        hits = [label for label in labels if label.casefold().startswith(folded)]
    if len(hits) == 1:
        return labels.index(hits[0])
    if hits:
        raise DataError(
            f"{argument}={name!r} is ambiguous: it fits {listing(map(repr, hits))}. "
            "Give the full name."
        )
    raise DataError(
        f"{argument}={name!r} is not a treatment. Choose from {listing(map(repr, labels))}."
    )
