"""From a formula such as "~ center(year) + C(region)" to a matrix of covariates."""

import ast
import builtins
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.analyses.covariates.values import Covariates
from netmetabin.arrays import Floats
from netmetabin.errors import DataError, ignoring

_CATEGORY = re.compile(r"\bC\(\s*(\w+)")


class Design(NamedTuple):
    matrix: pd.DataFrame  # without the intercept
    covariates: Covariates
    centres: list[str]  # in words, what was subtracted
    row_for: Callable[[pd.DataFrame], Floats]  # the matrix for other values of the covariates


def design_of(
    formula: object, data: pd.DataFrame, by_study: Callable[[list[str], list[str]], Covariates]
) -> Design:
    """``by_study`` gives the named columns, and takes those that are wanted as categories."""
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    problem = f"The formula {formula!r} cannot be used. Name study-level columns, as in '~ year'."
    text, aliases = _with_aliases(formula, data)
    try:
        parsed: Any = Formula(text)
        if hasattr(parsed, "lhs") or "1" not in [str(term) for term in parsed]:
            raise DataError(problem)
        names = [aliases.get(x, x) for x in _columns_in(parsed, [*data.columns, *aliases])]
        covariates = by_study(names, [aliases.get(x, x) for x in _CATEGORY.findall(str(text))])
        rows = covariates.rows.rename(columns={name: x for x, name in aliases.items()})
        with np.errstate(all="ignore"), ignoring("formulaic"):
            matrix = parsed.get_model_matrix(rows, na_action="raise", context={})
    except DataError:
        raise
    except (FormulaicError, SyntaxError, ValueError, TypeError) as error:
        raise DataError(f"{problem} ({str(error).splitlines()[0]})") from error

    def named(term: str) -> str:
        return re.sub(r"_column\d+_", lambda alias: aliases[alias[0]], term)

    spec = matrix.model_spec

    def row_for(values: pd.DataFrame) -> Floats:
        values = values.rename(columns={name: x for x, name in aliases.items()})
        with np.errstate(all="ignore"), ignoring("formulaic"):
            found = pd.DataFrame(spec.get_model_matrix(values, na_action="ignore"))
        return found.drop(columns="Intercept").to_numpy(dtype=float)

    centres = [_centre(named(term), state) for term, state in spec.transform_state.items()]
    matrix = pd.DataFrame(matrix).drop(columns="Intercept").astype(float).rename(columns=named)
    if matrix.empty or not np.isfinite(matrix.to_numpy()).all():
        raise DataError(f"{problem} They must vary, and be finite.")
    return Design(matrix, covariates, list(filter(None, centres)), row_for)


def _with_aliases(formula: object, data: pd.DataFrame) -> tuple[object, dict[str, str]]:
    """Plain names for the columns that Python would take apart, such as covar.age."""
    if not isinstance(formula, str):
        return formula, {}
    odd = sorted((x for x in data.columns if isinstance(x, str) and not x.isidentifier()), key=len)
    text, aliases = formula, dict[str, str]()
    for at, name in enumerate(reversed(odd)):
        bare = (
            rf"|(?<![\w.`]){re.escape(name)}(?![\w.`(])"
            if re.fullmatch(r"[^\W\d][\w.]*", name)
            else ""
        )
        text, times = re.subn(f"`{re.escape(name)}`{bare}", f"_column{at}_", text)
        aliases |= {f"_column{at}_": name} if times else {}
    return text, aliases


def _centre(term: str, state: dict[str, Any]) -> str:
    if state.get("center") is None:
        return ""
    said = f"{term} is 0 at {float(state['center']):.6g}, the mean of the studies"
    return said + (f"; its unit is {float(state['scale']):.6g}." if state.get("scale") else ".")


def _columns_in(formula: Any, columns: list[Any]) -> list[str]:
    """formulaic's own list lacks the arguments of center(), scale() and its other transforms."""
    from formulaic.transforms import TRANSFORMS

    names = set(map(str, formula.required_variables)) - set(TRANSFORMS).difference(columns)
    for code in (factor.expr for term in formula for factor in term.factors):
        if code in names:
            continue
        names |= set(re.findall("`([^`]*)`", code))
        tree = list(ast.walk(ast.parse(re.sub("`[^`]*`", "0", code).strip(), mode="eval")))
        called = [node.func for node in tree if isinstance(node, ast.Call)]
        used = {node.id for node in tree if isinstance(node, ast.Name) and node not in called}
        names |= used - {*TRANSFORMS, *vars(builtins)}.difference(columns)
    return sorted(names)
