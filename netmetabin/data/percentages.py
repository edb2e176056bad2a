"""Percentages that stand where counts belong."""

import re

import numpy as np
import pandas as pd

from netmetabin.data.arms import Arms
from netmetabin.data.cells import coerce
from netmetabin.errors import OpenQuestion, as_typed

_PERCENT = re.compile(
    r"[%‰％]|per ?cent|(^|[^a-z])(pct|perc|prop|proportions?|per ?100+)([^a-z]|$)"
)
_RISK = re.compile(r"(^|[^a-z])(?<!at )(risks?|rates?|incidence|fraction)([^a-z]|$)")
REMEDY = "Give the number of events instead: the percentage times n, over 100."


def names_percentage(header: object, events: bool = True) -> bool:
    text = str(header).casefold()
    return bool(_PERCENT.search(text) or (events and _RISK.search(text)))


def header_warnings(event: tuple[object, ...], n: tuple[object, ...]) -> list[str]:
    """For the columns that the user has named as counts."""
    return [
        f"Column {name!r} was used as counts, but its header speaks of a percentage or a rate. If "
        f"so, the results are wrong. {REMEDY}"
        for name in (*event, *n)
        if names_percentage(name, events=name in event)
    ]


def refuse_shares(rows: pd.DataFrame, event: object, n: object) -> None:
    """A column of shares, where another has their counts."""
    shares = coerce(rows[event])[0]
    if not (np.nanmax(shares, initial=0) <= 1 and (shares % 1 > 0).any()):
        return
    counts = shares * coerce(rows[n])[0]
    for name, values in rows.items():
        if (np.abs(coerce(values)[0] - counts) <= 0.5).mean() > 0.9 and name != event:
            raise OpenQuestion(
                f"Column {event!r} holds proportions, and {name!r} their counts.",
                f"Give {as_typed(event=name)}.",
                event=name,
            )


def hint(arms: Arms) -> str:
    """What to add about counts that are not whole, if they could be shares of n."""
    known = np.isfinite(arms.event + arms.n)
    event, n = arms.event[known], arms.n[known]
    if not len(event) or (event % 1 != 0).mean() < 0.3 or event.max() > 100:
        return ""
    if event.max() <= 1:
        return " They look like proportions; if so, multiply them by n."
    return f" Are they percentages? {REMEDY}" if (n != 100).any() else ""
