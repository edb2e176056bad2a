"""Network meta-regression."""

import ast
import builtins
import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from netmetabin.analyses.covariates.columns import study_rows
from netmetabin.analyses.covariates.interactions import interactions
from netmetabin.analyses.inconsistency.designs import evidence_of
from netmetabin.arrays import Floats
from netmetabin.display.document import Document, Heading, Text
from netmetabin.display.numbers import (
    number,
)
from netmetabin.effects.tails import critical, two_sided
from netmetabin.errors import DataError, ignoring, listing
from netmetabin.estimators.estimate import Test
from netmetabin.estimators.regression import TAU_METHODS, Regression, TauMethod
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Tabulated
from netmetabin.fits.summary import q_table
from netmetabin.fits.tables import effect_table
from netmetabin.fits.view import FitView
from netmetabin.options import choose
from netmetabin.public import analysis


@dataclass(frozen=True, repr=False, eq=False)
class MetaRegression(Tabulated):
    """What `netmetareg` returns."""

    tau2: float  #: The heterogeneity that the covariates leave.
    _tests: pd.DataFrame

    @property
    def tests(self) -> pd.DataFrame:
        """The tests of the slopes and of the residuals."""
        return self._tests.copy()


def _design_matrix(view: FitView, formula: object) -> pd.DataFrame:
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    problem = f"The formula {formula!r} cannot be used. Name study-level columns, as in '~ year'."
    try:
        parsed: Any = Formula(formula)
        if hasattr(parsed, "lhs") or "1" not in [str(term) for term in parsed]:
            raise DataError(problem)
        rows = study_rows(view, view.registry, _columns_in(parsed, view.origin.rows))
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
    fit: Fit,
    formula: str,
    *,
    assumption: Literal["independent", "common"] = "independent",
    method_tau: TauMethod | None = None,
) -> MetaRegression:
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
    MetaRegression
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
    view = view_of(fit)
    shared = choose("assumption", assumption, ["independent", "common"]) == "common"
    covariates, model = _design_matrix(view, formula), view.model
    terms = interactions(model, covariates.to_numpy(), view.reference, shared)
    regression, base = terms.regression, view.size - 1
    if regression.X.shape[1] == base:
        raise DataError(
            f"No slope in {formula!r} is estimable: it does not vary within comparisons."
        )
    tau2, how = _residual_tau2(view, regression, method_tau)
    others = np.delete(view.labels, view.reference).tolist()
    rows = [(treatment, "(effect)") for treatment in others]
    rows += [(t, str(term)) for term in covariates for t in (["(all)"] if shared else others)]
    frames, tests = {}, {"Residual heterogeneity": Test(regression.solve().Q, regression.df)}
    for name in view.models:
        extra = tau2 if name == "random" and tau2 > 0 else 0.0
        solution = regression.solve(extra)
        frames[name] = _coefficients(view, rows, name, *terms.coefficients(solution))
        plain = evidence_of(model).regression.solve(extra)
        tests[f"Slopes ({name})"] = Test(plain.Q - solution.Q, regression.X.shape[1] - base)
    notes = [f"Residual tau^2 = {number(tau2)} ({how})"] if view.method.random else []
    if not terms.estimable.all():
        missing = (" x ".join(row) for row, ok in zip(rows, terms.estimable, strict=True) if not ok)
        notes.append(f"Not estimable, as the covariates vary too little: {listing(missing)}.")
    table = pd.DataFrame(
        [(*test, test.pval) for test in tests.values()], list(tests), ["Q", "df", "pval"]
    )
    document = _regression_document(view, f"{formula} ({assumption} slopes)", frames, tests, notes)
    return MetaRegression(pd.concat(frames.values(), ignore_index=True), document, tau2, table)


def _residual_tau2(
    view: FitView, regression: Regression, method_tau: str | None
) -> tuple[float, str]:
    if method_tau is not None and not view.method.random:
        raise DataError("This fit has no random effects. Leave out method_tau, or set random=True.")
    fitted, preset = view.method.tau_estimator
    if method_tau is None and preset is not None:
        return preset**2, "preset"
    usual = fitted if "method_tau" in view.origin.arguments else "REML"
    method = choose("method_tau", method_tau or usual, TAU_METHODS)
    tau2 = regression.tau2(method, regression.solve()) if view.method.random else np.nan
    return tau2, TAU_METHODS[method]


def _coefficients(
    view: FitView, rows: list[tuple[str, str]], name: str, beta: Floats, se: Floats
) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=["treatment", "term"])
    frame.insert(1, "reference", view.reference_name)
    margin = critical(view.level) * se
    ends = {"lower": beta - margin, "upper": beta + margin}
    return frame.assign(
        model=name, TE=beta, seTE=se, **ends, statistic=beta / se, pval=two_sided(beta / se)
    )


def _regression_document(
    view: FitView,
    title: str,
    frames: dict[str, pd.DataFrame],
    tests: dict[str, Test],
    notes: list[str],
) -> Document:
    document: Document = [Heading(f"Network meta-regression: {title}")]
    scale = f"log {view.sm}" if view.is_ratio else view.sm
    for name, frame in frames.items():
        table = effect_table(
            frame.assign(estimate=frame["TE"]), ["treatment", "term"], scale, view.level
        )
        caption = f"Treatments vs {view.reference_name!r}; (effect) is at covariates of 0:"
        document += [view.model_heading(name), table._replace(caption=caption)]
    return [*document, q_table(tests, "Tests:"), Text(notes)]
