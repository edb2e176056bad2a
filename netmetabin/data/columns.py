"""Which column holds what: as named by the user, or by the usual headers."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.data import percentages
from netmetabin.data.cells import coerce, column
from netmetabin.data.labels import encode
from netmetabin.data.vocabulary import is_size
from netmetabin.errors import DataError, OpenQuestion, as_typed, listing
from netmetabin.io.headers import FURTHER, HEADERS, PLAIN_EVENT, recognise

EVENT_WORD = re.compile(r"(^|[^a-z])(r|events?|responders?|deaths?)([^a-z]|$)")
MEANING = {
    "studlab": "the study",
    "treat": "the treatment",
    "event": "the number of events",
    "n": "the number of patients",
    "time": "the person-time",
}


@dataclass(frozen=True)
class Columns:
    """The column of each role; one name for each arm that a row holds."""

    studlab: tuple[Any, ...]
    treat: tuple[Any, ...]
    event: tuple[Any, ...] = ()
    n: tuple[Any, ...] = ()
    time: tuple[Any, ...] = ()
    missing: tuple[Any, ...] = ()
    effect: tuple[Any, ...] = ()  # a reported effect, and its standard error or limits

    def __str__(self) -> str:
        roles = {role: names for role, names in vars(self).items() if names}
        return "; ".join(f"{role} = {', '.join(map(repr, names))}" for role, names in roles.items())

    @property
    def names(self) -> list[Any]:
        return [name for names in vars(self).values() for name in names]

    @property
    def numbers(self) -> list[Any]:
        return [*self.event, *self.n, *self.time, *self.effect]


def find_columns(
    data: pd.DataFrame, given: dict[str, Any], counts: tuple[str, ...] = ("event", "n")
) -> Columns:
    """Complete the named columns from the headers, where only one reading fits."""
    found = {role: as_names(names) for role, names in given.items() if names is not None}
    needed = [*counts, "treat", "studlab"]
    if missing := [role for role in needed if role not in found]:
        for name in (name for names in found.values() for name in names):
            column(data, name)
        offers = _offers(data, found)
        arms = _arms_in_a_row(offers, found, needed[:-1])
        if "n" in missing and not offers["n"] and offers["time"] and offers["event"]:
            names = listing(repr(name) for arm in offers["time"].values() for name in arm)
            raise OpenQuestion(
                "No column is recognised as the number of patients.",
                f"Name it with n=; or, if {names} is person-time, ask for rate ratios with "
                'sm="IRR".',
                sm="IRR",
            )
        if arms != [0] and not any(map(recognise, offers["studlab"].get(0, ()))):
            # Several arms a row need no study, so one is taken only if it joins no rows.
            own = [x for x in offers["studlab"].get(0, ()) if _tells_rows_apart(data, x)]
            offers["studlab"] = {0: own} if own else {}
        for role in missing:
            found[role] = _recognised(data, role, offers[role], arms)
        if "event" in missing and arms == [0]:
            _refuse_second_outcome(data, Columns(**found))
    columns = Columns(**found)
    _check_shape(columns)
    return columns


def as_names(names: Any) -> tuple[Any, ...]:
    if isinstance(names, pd.Series | np.ndarray):
        raise DataError("Columns are given by name, as in event='deaths', not by their values.")
    return tuple(names) if isinstance(names, list | tuple) else (names,)


def _offers(
    data: pd.DataFrame, found: dict[str, tuple[Any, ...]]
) -> dict[str, dict[int, list[Any]]]:
    """The unclaimed headers, by role and arm."""
    offers: dict[str, dict[int, list[Any]]] = {role: defaultdict(list) for role in HEADERS}
    taken = {name for names in found.values() for name in names}
    free = [name for name in data.columns if name not in taken and not _is_percentage(name)]
    for name in free:
        if reading := recognise(name):
            offers[reading[0]][reading[1]].append(name)
    lacking = {role: FURTHER[role] for role in HEADERS if not offers[role] and role not in found}
    free.sort(key=lambda name: str(name).casefold().endswith("id"))  # names before codes
    for name in free if lacking.keys() - {"time"} else ():
        if (reading := recognise(name, lacking)) and (
            reading[0] in ("studlab", "treat") or is_numeric(data, name)
        ):
            offers[reading[0]][reading[1]].append(name)
    return offers


def _tells_rows_apart(data: pd.DataFrame, name: Any) -> bool:
    return len(encode(column(data, name))[1]) == len(data)


def is_numeric(data: pd.DataFrame, name: Any) -> bool:
    values, text = coerce(column(data, name))
    return bool(text.sum() < np.isfinite(values).sum())


def labelled_by(data: pd.DataFrame, role: str) -> dict[int, list[Any]]:
    """The headers that could be of the studies or of the treatments, by arm."""
    return dict(_offers(data, {})[role])


def _is_percentage(header: object) -> bool:
    return percentages.names_percentage(header, events=False)


def _arms_in_a_row(
    offers: dict[str, dict[int, list[Any]]], found: dict[str, tuple[Any, ...]], roles: list[str]
) -> list[int]:
    """[0] for long data, else the numbers of the arms that stand side by side."""
    for role in roles:
        if names := found.get(role):
            arms = [(recognise(name) or ("", 0))[1] for name in names]
            return [0] if len(names) == 1 else arms if all(arms) else [*range(1, len(names) + 1)]
    arms = sorted({arm for role in roles for arm in offers[role] if arm})
    long = all(0 in offers[role] for role in roles)
    wide = len(arms) > 1 and all(len(offers[role].keys() - {0}) > 1 for role in roles)
    if long and wide:
        rivals = [name for role in roles for group in offers[role].values() for name in group]
        raise DataError(
            f"The columns {listing(map(repr, rivals))} can be read as one row an arm or as "
            "several arms a row.",
            "Name the columns with event=, n= and treat=.",
        )
    return arms if wide or (len(arms) > 1 and 0 not in offers[roles[0]]) else [0]


def _recognised(
    data: pd.DataFrame, role: str, offers: dict[int, list[Any]], arms: list[int]
) -> tuple[Any, ...]:
    if role == "studlab":
        if arms != [0] and not offers:
            return ()
        arms = [0]
    for arm in arms:
        if arm not in offers:
            for name in filter(_is_percentage, data.columns):
                if role == "event" and recognise(name) == (role, arm):
                    raise DataError(
                        f"Column {name!r} holds percentages, by its header.",
                        f"{percentages.REMEDY} If it does hold counts, name it with event=.",
                    )
            raise DataError(
                f"No column is recognised as {MEANING[role]}{f' of arm {arm}' if arm else ''}. "
                f"Name it with {role}=. The columns are {listing(map(repr, data.columns))}."
            )
    return tuple(_only_reading(data, role, offers[arm]) for arm in arms)


def _only_reading(data: pd.DataFrame, role: str, names: list[Any]) -> Any:
    """One of several candidates, if they all say the same; names are preferred to codes."""
    if len(names) == 1:
        return names[0]
    if role == "studlab" and {"studlab", "TE", "seTE"} <= set(data.columns):
        return "studlab"  # as pairwise() made it of the others
    labels = role in ("studlab", "treat")
    columns = [column(data, name) for name in names]
    values = [encode(each)[0] if labels else coerce(each)[0] for each in columns]
    if not all(np.array_equal(values[0], other, equal_nan=True) for other in values):
        how = "group the arms differently" if labels else "differ"
        problem = f"The columns {listing(map(repr, names))} could each be {MEANING[role]}"
        if role != "studlab":
            raise DataError(f"{problem}, and they {how}. Choose one with {role}=.")
        finest = max(zip(values, names, strict=True), key=lambda each: each[0].max())[1]
        raise OpenQuestion(
            f"{problem}, and they {how}.",
            f"Choose one, as with {as_typed(studlab=finest)}, which tells most studies apart.",
            studlab=finest,
        )
    return max(columns, key=lambda each: coerce(each)[1].any()).name


def _refuse_second_outcome(data: pd.DataFrame, columns: Columns) -> None:
    """A column called 'death' is the outcome only if no other column could be one."""
    [event] = columns.event
    plain = re.fullmatch(PLAIN_EVENT, re.sub(r"[\W_]", "", str(event).casefold()))
    rivals = [
        name
        for name in data.columns
        if name not in columns.names
        and not (_is_percentage(name) or is_size(name))
        and (recognise(name) or ("event",))[0] == "event"
        and (not plain or EVENT_WORD.search(str(name).casefold()))
        and could_be_events(data, name, columns)
    ]
    if rivals:
        raise DataError(
            f"The columns {listing(map(repr, [event, *rivals]))} could each be {MEANING['event']}.",
            "Choose one outcome with event=.",
        )


def could_be_events(data: pd.DataFrame, name: Any, columns: Columns) -> bool:
    values, text = coerce(column(data, name))
    known = ~np.isnan(values)
    if text.sum() > known.sum() or not known.any() or (values[known] % 1 != 0).any():
        return False
    copies = (coerce(column(data, event))[0] for event in columns.event)
    if any(np.array_equal(values, other, equal_nan=True) for other in copies):
        return False
    size = coerce(column(data, columns.n[0]))[0] if columns.n else np.inf
    if (values < 0).any() or (values > size).any():
        return False
    if len(values) > 4 and (np.diff(values) > 0).all():  # row numbers
        return False
    # A code for the study or the treatment, or a study's year, is no outcome.
    series = pd.Series(values)
    groups = [encode(column(data, key))[0] for key in (*columns.studlab, *columns.treat)]
    return all(series.groupby(codes).nunique().max() > 1 for codes in groups)


def _check_shape(columns: Columns) -> None:
    widths = {len(names) for names in (columns.treat, columns.event, columns.n, columns.time)}
    if len(widths - {0}) != 1 or not columns.treat:
        raise DataError(
            f"The columns do not pair up ({columns}). Name as many treatment as count columns."
        )
    names = list(map(repr, columns.names))
    if len(set(names)) < len(names):
        raise DataError(f"One column has two roles ({columns}). Name a column for each.")


_QUOTED = re.compile(r"""([`'"])(.*?)\1""")  # formulaic itself knows only backticks


def parse_formula(formula: object) -> dict[str, str]:
    """The columns named in "event | n ~ treatment | study"."""
    if not isinstance(formula, str):
        raise _malformed(formula)
    return dict(zip(("event", "n", "treat", "studlab"), _names(formula), strict=True))


@lru_cache(maxsize=64)  # parsing takes half as long as a small fit
def _names(formula: str) -> tuple[str, ...]:
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    try:
        parsed: Any = Formula(_QUOTED.sub(lambda name: f"`{name[2]}`", formula))
        (event, n), (treat, studlab) = parsed.lhs, parsed.rhs
        return tuple(map(_only_name, (event, n, treat, studlab)))
    except (FormulaicError, SyntaxError, ValueError, TypeError, AttributeError) as error:
        raise _malformed(formula) from error


def _malformed(formula: object) -> DataError:
    return DataError(
        f"The formula {formula!r} is not of the form 'event | n ~ treatment | study'. "
        "Put names with blanks between backticks, as in `arm size`."
    )


def _only_name(part: Any) -> str:
    [factor] = [factor for term in part for factor in term.factors if factor.expr != "1"]
    return str(factor.expr)
