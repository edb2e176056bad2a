"""Numbers with value labels, as SPSS, Stata and R's haven keep them.

A label names a treatment or a category, but only annotates a count.
"""

import re
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import replace

import pandas as pd

from netmetabin.errors import listing
from netmetabin.io.grid import Grid, is_missing, role_of

ValueLabels = Mapping[Hashable, str]
_UNKNOWN = re.compile(
    r"(?i)(system |user )?missing\b.*|unknown|no data"
    r"|not (reported|known|stated|given|available|applicable|assessed|recorded)"
)


def labelled_grid(frame: pd.DataFrame, labels: Mapping[Hashable, ValueLabels]) -> Grid:
    """``labels`` has those of each column that has any."""
    frame, caveats = frame.astype(object), {}
    for name in labels.keys() & set(frame.columns.drop_duplicates(keep=False)):
        codes = frame[name].dropna().unique().tolist()
        own = {code: str(labels[name][code]) for code in codes if code in labels[name]}
        role = (role_of(str(name), set()) or ("",))[0]
        names_things = role in ("studlab", "treat") or (not role and len(own) == len(codes))
        shown, caveat = (_as_names if names_things else _as_numbers)(own)
        frame[name] = pd.Series([shown.get(x, x) for x in frame[name]], frame.index, dtype=object)
        if caveat:
            caveats[str(name)] = f"In column {name!r}, {caveat}"
    return replace(Grid.of_frame(frame), caveats=caveats)


def _as_names(labels: dict[Hashable, str]) -> tuple[dict[Hashable, str], str]:
    shared = [label for label, times in Counter(labels.values()).items() if times > 1]
    if not shared:
        return labels, ""
    return labels, (
        f"several codes share the value label {listing(map(repr, shared))}, and were taken as one. "
        "If they differ, give them different labels."
    )


def _as_numbers(labels: dict[Hashable, str]) -> tuple[dict[Hashable, str], str]:
    """A label may say that its number is no count, as 99 = "not reported" does."""
    unknown = {code: "" for code, x in labels.items() if is_missing(x) or _UNKNOWN.fullmatch(x)}
    odd = [
        f"{code:g} = {label!r} was read as {'missing' if code in unknown else 'that number'}"
        for code, label in labels.items()
        if code in unknown or not (code == 0 or (code, label.casefold()) == (1, "yes"))
    ]
    return unknown, f"the value label {listing(odd)}. Check that this is meant." if odd else ""
