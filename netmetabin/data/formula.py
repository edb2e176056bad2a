"""Formulas, parsed by formulaic."""

import re
from typing import Any

from netmetabin.errors import DataError

_QUOTED = re.compile(r"""([`'"])(.*?)\1""")  # formulaic itself knows only backticks


def parse_formula(formula: object) -> dict[str, str]:
    """The columns named in "event | n ~ treatment | study"."""
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    problem = (
        f"The formula {formula!r} is not of the form 'event | n ~ treatment | study'. "
        "Put names with blanks between backticks, as in `arm size`."
    )
    if not isinstance(formula, str):
        raise DataError(problem)
    try:
        parsed: Any = Formula(_QUOTED.sub(lambda name: f"`{name[2]}`", formula))
        (event, n), (treat, studlab) = parsed.lhs, parsed.rhs
        parts = {"event": event, "n": n, "treat": treat, "studlab": studlab}
        return {role: _only_name(part) for role, part in parts.items()}
    except (FormulaicError, SyntaxError, ValueError, TypeError, AttributeError) as error:
        raise DataError(problem) from error


def _only_name(part: Any) -> str:
    [factor] = [factor for term in part for factor in term.factors if factor.expr != "1"]
    return str(factor.expr)
