"""The columns of a table of reported effects."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from netmetabin.data.cells import column
from netmetabin.data.columns import Columns, as_names, is_numeric, labelled_by
from netmetabin.data.outcomes.side_by_side import TWO_SIDES, one_arm_a_row, study_columns
from netmetabin.data.tables import OutcomeColumns
from netmetabin.errors import DataError, as_typed, listing
from netmetabin.io.cochrane import key

_RATIO = r"or|rr|hr|irr|oddsratio|riskratio|hazardratio|rateratio"
LOG_RATIO = re.compile(rf"(?:log|ln|l)({_RATIO})")
RATIO = re.compile(_RATIO)
EFFECT_HEADERS = {
    "TE": rf"te|yi?|effect(size)?|estimate|diff|{LOG_RATIO.pattern}",
    "seTE": rf"se(te|i|diff|effect|{LOG_RATIO.pattern})?|std?err(or)?|standarderror"
    rf"|{LOG_RATIO.pattern}se",
    "variance": r"vi|var|variance",
    "ratio": _RATIO,
    "lower": rf"({_RATIO})?(95)?(ci)?(lower|low|lo|lci|lcl|lb|ll)(95)?(ci|limit)?",
    "upper": rf"({_RATIO})?(95)?(ci)?(upper|high|hi|uci|ucl|ub|ul)(95)?(ci|limit)?",
}


def effect_layout(data: pd.DataFrame, named: Mapping[str, Any]) -> OutcomeColumns:
    """An effect with its standard error or variance, or a ratio with its 95% limits."""

    def headed(role: str) -> tuple[Any, ...]:
        if role in named:
            return tuple(column(data, name).name for name in as_names(named[role]))
        if role in data.columns:
            return (role,)
        found = [name for name in data.columns if re.fullmatch(EFFECT_HEADERS[role], key(name))]
        found = [name for name in found if is_numeric(data, name)]
        if len(found) > 1:
            raise DataError(
                f"The columns {listing(map(repr, found))} could each be of the effect.",
                "Choose with TE= and seTE=.",
            )
        return tuple(found)

    effect = headed("TE") + (headed("seTE") or headed("variance"))
    if len(effect) < 2:
        effect = headed("ratio") + headed("lower") + headed("upper")
        if len(effect) < 3 or named.keys() & {"TE", "seTE"}:
            raise DataError(
                "No columns are recognised as an effect and its standard error.",
                "Name them with TE= and seTE=. The columns are "
                f"{listing(map(repr, data.columns))}.",
            )
    offers = labelled_by(data, "treat")
    treat = as_names(named.get("treat", [offers[arm][0] for arm in (1, 2) if arm in offers]))
    if "treat" not in named and key(effect[0]) == "y" and treat == ("_t1", "_t2"):
        treat = treat[::-1]  # Stata's network has the second against the first
    studlab = as_names(named["studlab"]) if "studlab" in named else study_columns(data)
    if (
        len(treat) != 2
        and 0 in offers
        and studlab
        and one_arm_a_row(data, Columns(studlab, (offers[0][0],)))
    ):
        raise DataError(
            f"The effects stand in one row an arm, with the treatment in {offers[0][0]!r}.",
            "Turn them into comparisons first, by "
            f"pairwise(data, {as_typed(TE=effect[0], seTE=effect[1])}).",
        )
    if len(treat) == 2:
        return OutcomeColumns(
            Columns(studlab, treat, effect=effect), str(effect[0]), "reported effects"
        )
    return OutcomeColumns(
        Columns(studlab, (), effect=effect), str(effect[0]), "reported effects", sides=TWO_SIDES
    )
