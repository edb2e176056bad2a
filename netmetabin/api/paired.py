"""A table from `pairwise` as the data of a two-treatment analysis."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import pandas as pd

from netmetabin.api.inputs import recorded_settings, subset_of
from netmetabin.errors import listing


class Paired(NamedTuple):
    rows: pd.DataFrame
    names: dict[str, Hashable]
    arguments: dict[str, Any]


def from_pairwise(
    data: pd.DataFrame, names: dict[str, Hashable], arguments: dict[str, Any]
) -> Paired:
    """The data as they are, unless they lack the columns event_e and so on and have event1 instead.

    Then treat1 is the experimental arm. Rows that have one pair the other way round are turned.
    """
    paired = {role: role[:-2] + ("1" if role.endswith("_e") else "2") for role in names}
    by_default = all(role == name and name not in data for role, name in names.items())
    if not (by_default and {*paired.values(), "treat1", "treat2"} <= set(data.columns)):
        return Paired(data, names, arguments)
    rows, _ = subset_of(data, arguments)
    told = {"sm": recorded_settings(data, data.attrs).get("sm")}
    pairs = list(dict.fromkeys(zip(rows["treat1"], rows["treat2"], strict=True)))
    if len({frozenset(pair) for pair in pairs}) == 1:
        told |= {"label_e": pairs[0][0], "label_c": pairs[0][1]}
        turn, data = (data["treat1"] != pairs[0][0]).to_numpy(), data.copy()
        for first in (name for name in paired.values() if name.endswith("1")):
            one, other = data[first].copy(), data[first[:-1] + "2"].copy()
            data[first], data[first[:-1] + "2"] = one.mask(turn, other), other.mask(turn, one)
    else:
        named = listing(f"{first} vs {second}" for first, second in pairs)
        told["remarks"] = [
            f"Different comparisons were pooled as one ({named}). Keep one with subset=, or fit a "
            "network."
        ]
    return Paired(
        data, dict(paired), {key: x for key, x in told.items() if x is not None} | arguments
    )
