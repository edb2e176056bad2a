"""Network meta-regression."""

import ast
import builtins
import re
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.covariates import interactions
from netmetabin.arguments import choose
from netmetabin.arrays import Floats
from netmetabin.display.document import Document, Heading, Text
from netmetabin.display.numbers import number
from netmetabin.effects.measures import RATIOS
from netmetabin.effects.tails import critical, two_sided
from netmetabin.errors import DataError, ignoring, listing
from netmetabin.estimators.estimate import Test
from netmetabin.estimators.regression import TAU_METHODS
from netmetabin.results.base import Printout
from netmetabin.results.fit import Fit, analysis
from netmetabin.results.subgroups import study_rows
from netmetabin.results.summary import model_heading, q_table
from netmetabin.results.tables import effect_table


def _design_matrix(fit: Fit, formula: object) -> pd.DataFrame:
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    problem = f"The formula {formula!r} cannot be used. Name study-level columns, as in '~ year'."
    try:
        parsed: Any = Formula(formula)
        if hasattr(parsed, "lhs") or "1" not in [str(term) for term in parsed]:
            raise DataError(problem)
        rows = study_rows(fit, fit._model.registry, _columns_in(parsed, fit._origin.rows))
        with np.errstate(all="ignore"), ignoring("formulaic"):
            matrix = parsed.get_model_matrix(rows, na_action="raise", context={})
    except DataError:
        raise
    except (FormulaicError, SyntaxError, ValueError, TypeError) as error:
        raise DataError(f"{problem} ({str(error).splitlines()[0]})") from error
    matrix = pd.DataFrame(matrix).drop(columns="Intercept").astype(float)
    if matrix.empty or not np.isfinite(matrix.to_numpy()).all():
        raise DataError(f"{problem} They must vary, and be finite.")
    return matrix


def _columns_in(formula: Any, data: pd.DataFrame) -> list[str]:
    """formulaic's own list lacks the arguments of center(), scale() and its other transforms."""
    from formulaic.transforms import TRANSFORMS

    names = set(map(str, formula.required_variables)) - set(TRANSFORMS).difference(data.columns)
    for code in (factor.expr for term in formula for factor in term.factors):
        if code in names:
            continue
        names |= set(re.findall("`([^`]*)`", code))
        tree = list(ast.walk(ast.parse(re.sub("`[^`]*`", "0", code).strip(), mode="eval")))
        called = [node.func for node in tree if isinstance(node, ast.Call)]
        used = {node.id for node in tree if isinstance(node, ast.Name) and node not in called}
        names |= used - {*TRANSFORMS, *vars(builtins)}.difference(data.columns)
    return sorted(names)


@analysis
def netmetareg(
    fit: Fit, formula: str, *, assumption: str = "independent", method_tau: str | None = None
) -> Printout:
    """Network meta-regression on study-level covariates, for inverse-variance and Peto fits.

    Parameters
    ----------
    fit : NetworkFit
    formula : str
        Such as "~ year + C(region)". Covariates are not centred: write "~ center(year)".
    assumption : {"independent", "common"}
        A slope for each treatment against the reference, or one that they share.
    method_tau : {"REML", "ML", "DL", "PM"}, optional
        By default what the fit was told, else REML.

    Returns
    -------
    Result
        ``to_frame()`` has a row for each ``treatment``, ``term`` and ``model``, on the log scale
        for ratios; the term "(effect)" is the effect where all covariates are 0. ``tau2`` is the
        residual heterogeneity, and ``tests`` holds the tests of the slopes and of the residuals.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> data = load_dataset("smokingcessation")
    >>> data["size"] = data.groupby("study")["n"].transform("sum") / 1000
    >>> result = netmetabin(data, method="IV").netmetareg("~ size", assumption="common")
    >>> result.to_frame()["term"].unique().tolist()
    ['(effect)', 'size']
    """
    shared = choose("assumption", assumption, ["independent", "common"]) == "common"
    covariates, model = _design_matrix(fit, formula), fit._model
    terms = interactions(model, covariates.to_numpy(), fit._reference, shared)
    regression, base = terms.regression, fit.n - 1
    if regression.X.shape[1] == base:
        raise DataError(
            f"No slope in {formula!r} is estimable: it does not vary within comparisons."
        )
    tau2, how = _residual_tau2(fit, regression, method_tau)
    others = np.delete(fit._labels, fit._reference).tolist()
    rows = [(treatment, "(effect)") for treatment in others]
    rows += [(t, term) for term in covariates for t in (["(all)"] if shared else others)]
    frames, tests = {}, {"Residual heterogeneity": Test(regression.solve().Q, regression.df)}
    for name in model.names:
        extra = tau2 if name == "random" and tau2 > 0 else 0.0
        solution = regression.solve(extra)
        frames[name] = _coefficients(fit, rows, name, *terms.coefficients(solution))
        plain = model.estimate.evidence.regression.solve(extra)  # type: ignore[union-attr]
        tests[f"Slopes ({name})"] = Test(plain.Q - solution.Q, regression.X.shape[1] - base)
    notes = [f"Residual tau^2 = {number(tau2)} ({how})"] if fit.random else []
    if not terms.estimable.all():
        missing = (" x ".join(row) for row, ok in zip(rows, terms.estimable, strict=True) if not ok)
        notes.append(f"Not estimable, as the covariates vary too little: {listing(missing)}.")
    table = pd.DataFrame(
        [(*test, test.pval) for test in tests.values()], list(tests), ["Q", "df", "pval"]
    )
    document = _regression_document(fit, f"{formula} ({assumption} slopes)", frames, tests, notes)
    return Printout(
        pd.concat(frames.values(), ignore_index=True), document, {"tau2": tau2, "tests": table}
    )


def _residual_tau2(fit: Fit, regression: Any, method_tau: str | None) -> tuple[float, str]:
    options = fit._model.options
    if method_tau is not None and not fit.random:
        raise DataError("This fit has no random effects. Leave out method_tau, or set random=True.")
    if method_tau is None and options.tau_preset is not None:
        return options.tau_preset**2, "preset"
    method = choose(
        "method_tau", method_tau or fit._origin.arguments.get("method_tau", "REML"), TAU_METHODS
    )
    return regression.tau2(method, regression.solve()) if fit.random else np.nan, TAU_METHODS[
        method
    ]


def _coefficients(fit: Fit, rows: list, name: str, beta: Floats, cov: Floats) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=["treatment", "term"])
    frame.insert(1, "reference", fit.reference_group)
    se = np.sqrt(cov.diagonal())
    margin = critical(fit.level_ma) * se
    limits = {"lower": beta - margin, "upper": beta + margin}
    return frame.assign(
        model=name, TE=beta, seTE=se, **limits, statistic=beta / se, pval=two_sided(beta / se)
    )


def _regression_document(
    fit: Fit, title: str, frames: dict, tests: dict, notes: list[str]
) -> Document:
    document: Document = [Heading(f"Network meta-regression: {title}")]
    scale = f"log {fit.sm}" if fit.sm in RATIOS else fit.sm
    for name, frame in frames.items():
        table = effect_table(
            frame.assign(estimate=frame["TE"]), ["treatment", "term"], scale, fit.level_ma
        )
        caption = f"Treatments vs {fit.reference_group!r}; (effect) is at covariates of 0:"
        document += [model_heading(fit, name), table._replace(caption=caption)]
    return [*document, q_table(tests, "Tests:"), Text(notes)]
