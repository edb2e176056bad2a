"""Formulas, parsed by formulaic."""

import re
from functools import lru_cache
from typing import Any

from netmetabin.errors import DataError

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
