"""Formulas, parsed by formulaic."""

from typing import Any

from netmetabin.errors import DataError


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
        parsed: Any = Formula(formula)
        (event, n), (treat, studlab) = parsed.lhs, parsed.rhs
        parts = {"event": event, "n": n, "treat": treat, "studlab": studlab}
        return {role: _only_name(part) for role, part in parts.items()}
    except (FormulaicError, SyntaxError, ValueError, TypeError, AttributeError) as error:
        raise DataError(problem) from error


def _only_name(part: Any) -> str:
    [factor] = [factor for term in part for factor in term.factors if factor.expr != "1"]
    name = str(factor.expr)
    return name[1:-1] if name[0] == name[-1] and name[0] in "'\"" else name
