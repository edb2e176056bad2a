"""Meta-regression of two treatments."""

from functools import partial

import numpy as np
import pandas as pd

from netmetabin.analyses.covariates.formulas import design_of
from netmetabin.analyses.covariates.regression import (
    MetaRegression,
)
from netmetabin.analyses.covariates.values import Covariates, complete_rows, tidied
from netmetabin.data.cells import column
from netmetabin.display.document import Document, Heading, Text
from netmetabin.display.numbers import number
from netmetabin.effects.measures import as_logarithm
from netmetabin.errors import DataError, listing, warn
from netmetabin.estimators.engines.least_squares import TAU_METHODS, LinearModel, TauMethod
from netmetabin.fits.cautions import heterogeneity_warning
from netmetabin.fits.result import MODEL_NAMES
from netmetabin.fits.summary import q_table
from netmetabin.fits.tables import effect_table, tests_frame
from netmetabin.fits.two_treatments.meta import MetaFit, parts_of
from netmetabin.options import choose, flag
from netmetabin.public import analysis


@analysis
def metareg(
    fit: MetaFit, formula: str, *, method_tau: TauMethod | None = None, drop_missing: bool = False
) -> MetaRegression:
    """Regress the studies' effects on their covariates, with random effects if the fit has them.

    Parameters
    ----------
    fit : MetaFit
        With rare events, prefer `netmetareg` on a fit by `netmetabin`, which needs no correction.
    formula : str
        Such as "~ year + C(region)", of the columns of the fit's data.
    method_tau : {"REML", "ML", "DL", "PM"}, optional
        By default the fit's.
    drop_missing : bool
        Leave out the studies that lack a covariate, and name them.

    Returns
    -------
    MetaRegression
        As of `netmetareg`. The term "(effect)" is the effect where all covariates are 0.

    Examples
    --------
    >>> from netmetabin import metagen
    >>> trials = {"TE": [0.1, 0.3, 0.5], "seTE": [0.2, 0.2, 0.2], "dose": [10, 20, 30]}
    >>> metareg(metagen(trials), "~ dose").to_frame()["TE"].round(3).tolist()
    [-0.1, 0.02]
    """
    if not isinstance(fit, MetaFit) or (rows := parts_of(fit).rows) is None:
        raise DataError(
            "metareg() takes what metabin() and its kin return. For a network, use netmetareg()."
        )
    setting, known = parts_of(fit).setting, fit.seTE.notna().to_numpy()
    model, (usual, preset) = setting.models[-1], setting.tau_estimator
    if method_tau is not None and model != "random":
        raise DataError("This fit has no random effects. Leave out method_tau, or set random=True.")
    studies = fit.TE.index[known].tolist()
    by_study = partial(_covariates, rows[known], studies, flag("drop_missing", drop_missing))
    design = design_of(formula, rows, by_study)
    covariates, (_, complete, remarks), centres, _ = design
    y, v = fit.TE.to_numpy()[known][complete], fit.seTE.to_numpy()[known][complete] ** 2
    X = np.column_stack([np.ones(len(y)), covariates])
    wide, narrow = LinearModel.of(X, y, v), LinearModel.of(X[:, :1], y, v)
    if wide.separation.rank == 1:
        raise DataError(
            f"No slope in {formula!r} is estimable: it does not vary between the studies."
        )
    method = choose("method_tau", method_tau or usual, TAU_METHODS)
    tau2, how = wide.regression.tau2(method), TAU_METHODS[method]
    if preset is not None and method_tau is None:
        tau2, how = preset**2, "preset"
    tau = float(np.nan_to_num(tau2)) ** 0.5 if model == "random" else 0.0
    coefficients = wide.coefficients(tau**2, "HK" if setting.hartung_knapp else "Wald")
    notes = [f"Residual tau^2 = {number(tau2)} ({how})"] if model == "random" else []
    notes += [*centres, *remarks]
    for remark in remarks:
        warn(remark)
    if setting.hartung_knapp:
        notes.append("The coefficients have Hartung-Knapp intervals; the joint tests do not.")
    terms = ["(effect)", *map(str, covariates)]
    frame = pd.DataFrame(
        {"treatment": setting.sides[0], "reference": setting.sides[1], "term": terms}
    )
    frame = frame.assign(model=model, **coefficients.table(np.eye(len(terms)), setting.level_ma))
    tests = {"Residual heterogeneity": wide.misfit(0.0)}
    tests[f"Slopes ({model})"] = narrow.misfit(tau).less(wide.misfit(tau))
    if frame["TE"].isna().any():
        notes.append(f"Not estimable: {listing(frame['term'][frame['TE'].isna()])}.")
    if model == "common" and (
        caution := heterogeneity_warning(tests["Residual heterogeneity"], "random=True")
    ):
        warn(caution)
        notes.append(caution)
    scale = as_logarithm(fit.sm)
    table = effect_table(frame.assign(estimate=frame["TE"]), ["term"], scale, setting.level_ma)
    document: Document = [
        Heading(f"Meta-regression of {len(y)} studies: {formula} ({MODEL_NAMES[model].lower()})"),
        table._replace(caption=f"{' vs '.join(setting.sides)}; (effect) is at covariates of 0:"),
        q_table(tests, "Tests:"),
        Text(notes),
    ]
    return MetaRegression(
        frame, document, tau2 if model == "random" else np.nan, tests_frame(tests)
    )


def _covariates(
    rows: pd.DataFrame,
    studies: list[str],
    drop_missing: bool,
    names: list[str],
    categories: list[str],
) -> Covariates:
    tidy = {name: tidied(column(rows, name), numbers=name not in categories) for name in names}
    frame = pd.DataFrame({name: x.reset_index(drop=True) for name, (x, _) in tidy.items()})
    return complete_rows(
        frame, studies, [x for _, notes in tidy.values() for x in notes], drop_missing
    )
