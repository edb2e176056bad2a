"""R's way of calling: arguments by position or by the start of their name, and values likewise."""

import difflib
import inspect
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, Literal, get_args, get_origin

from netmetabin.errors import DataError, listing, warn
from netmetabin.public import UnknownKeywordError
from netmetabin.r.conditions import translated

Arguments = dict[str, Any]
OLDER = {
    "fixed": "common",
    "comb_fixed": "common",
    "comb_random": "random",
    "level_comb": "level_ma",
    "byvar": "subgroup",
    "ma_fixed": "ma_common",
}
# R's arguments that we lack, each with the one value that asks for nothing else.
AS_WE_DO: Arguments = {
    "backtransf": True,
    "keepdata": True,
    "append": True,
    "warn_deprecated": False,
    "null_effect": 0,
    "consistency": True,
    "adhoc_hakn_ci": "",
    "plotit": False,
    "plastic": False,
    "dim": "2d",
}


def keywords(function: Callable[..., object]) -> dict[str, object]:
    """Its arguments and their types, without the first."""
    parameters = list(inspect.signature(function).parameters.values())
    return {
        each.name: each.annotation
        for each in parameters
        if each.name not in ("self", "fit") and each.kind is not each.VAR_POSITIONAL
    }


def matched(
    name: str,
    known: Mapping[str, object],
    order: str,
    values: Sequence[object],
    named: Mapping[str, object],
    cosmetic: Collection[str] = (),
) -> Arguments:
    """The arguments of a call to ``name``, under the names that are ``known``.

    ``order`` lists those that R takes by position. Those of ``cosmetic`` get a warning.
    """
    found: Arguments = {}
    for given, value in sorted(named.items(), key=lambda each: each[0] not in known):
        full = _full_name(name, given.replace(".", "_"), known, cosmetic)
        if full in named and full != given and full.startswith(given):
            warn(f"{name}(): {given}= was ignored, as in R, since {full}= is given too.")
            continue
        if full in found:
            raise DataError(f"{name}() is given {full}= twice, once as {given}=. Leave one out.")
        found[full] = value
    free = [each for each in order.split() if each not in found]
    if len(values) > len(free):
        raise DataError(
            f"{name}() takes only {listing(order.split())} by position. Name the others."
        )
    found |= dict(zip(free, values, strict=False))
    found = {key: value for key, value in found.items() if value is not None}
    for key in [key for key in found if key not in known]:
        _without_counterpart(name, key, found.pop(key), key in cosmetic)
    if isinstance(found.get("subset"), str):
        found["subset"] = translated(found["subset"])
    return {key: _full_value(value, known[key]) for key, value in found.items()}


def _full_name(name: str, given: str, known: Collection[str], cosmetic: Collection[str]) -> str:
    if OLDER.get(given) in known:
        return OLDER[given]
    if given in known or given in cosmetic or given in AS_WE_DO:
        return given
    for names in (known, cosmetic):
        longer = [each for each in names if each.startswith(given)]
        # R's "cex.number" fits one name, which our further names must not spoil.
        if longer and all(each.startswith(min(longer, key=len)) for each in longer):
            return min(longer, key=len)
        if longer and not is_cosmetic(given):
            raise DataError(f"{name}(): {given}= could be {listing(longer)}. Write it out.")
    if is_cosmetic(given):
        return given
    nearest = difflib.get_close_matches(given, known, n=1, cutoff=0.7)
    advice = (
        f"Did you mean {nearest[0]}=?"
        if nearest
        else "It could change the results, so leave it out."
    )
    raise UnknownKeywordError(f"{name}() has no argument {given}=. {advice}")


def _without_counterpart(name: str, key: str, value: object, cosmetic: bool) -> None:
    if key in AS_WE_DO and type(value) is type(AS_WE_DO[key]) and value == AS_WE_DO[key]:
        return
    if not (cosmetic or is_cosmetic(key)):
        raise DataError(f"{name}() has only {key}={AS_WE_DO[key]!r}. Leave it out.")
    warn(f"{name}(): {key}= has no counterpart here, and was ignored. It changes no number.")


def _choices(kind: object) -> Iterator[object]:
    if get_origin(kind) is Literal:
        yield from get_args(kind)
    else:
        for inner in get_args(kind):
            yield from _choices(inner)


def _full_value(value: object, kind: object) -> object:
    """The one choice that begins with this text, if the argument has choices."""
    if not isinstance(value, str) or not value:
        return value
    text = value.replace(".", "_").casefold()
    # "IV" is our own name, and must not spoil R's "I" for "Inverse".
    choices = {each for each in _choices(kind) if isinstance(each, str)}
    longer = [each for each in choices - {"IV"} if each.casefold().startswith(text)]
    return longer[0] if len(longer) == 1 else value


_LOOKS = re.compile(
    r"(col|bg|cex|fs|ff|lty|lwd|pch|pos|just|colgap|adj|srt|digits|print|text|nchar|lab|label"
    r"|addrows?|calcwidth|type|squaresize|points|rescale|font|hetlab|xlab|ylab|eig\d)(_\w+)?"
    r"|plastic|dim|width|height|main|sub|las|bty|mar|axes|new|plotwidth|header_line"
    r"|fontsize|fontfamily|lineheight|spacing|legend|highlight|scale_highlight|allfigures|figure"
    r"|bottom_lr|equal_size|weight_study|big_mark|scientific_pval|zero_pval|JAMA_pval|details"
    r"|details_methods|test_overall(_\w+)?|hetstat|overall_hetstat|low|mid|high|angle|nrow|ncol"
    r"|outclab|complab|silent|verbose|quiet|showall|linewidth|ylim|truncate|upper_blank|lower_blank"
    r"|details_method|test_subgroup(_\w+)?|subgroup_name|sep_subgroup|addrow_overall"
)


def is_cosmetic(name: str) -> bool:
    return bool(_LOOKS.fullmatch(name))
