"""How far the estimates depend on what happened to the missing participants."""

import math

from netmetabin.analyses.comparison import Comparison
from netmetabin.data.participants import OF_MISSING
from netmetabin.errors import DataError, NetmetabinError
from netmetabin.estimators.methods.catalogue import OPTIONS
from netmetabin.fits.fit import AnyFit, refit, view_of
from netmetabin.public import public


@public
def missing_sensitivity(fit: AnyFit) -> Comparison[AnyFit]:
    """A fit with ``missing=`` under the extreme cases, and with the missing as uncertain.

    The extreme cases are rarely plausible, but a conclusion that survives them is safe. The last
    fit is by IV, and gives the log of the informative missingness odds ratio a standard deviation
    of 1 in each arm (White et al. 2008).

    Examples
    --------
    >>> from netmetabin import netmetabin
    >>> trial = {"study": 1, "treat": ["A", "B"], "event": [51, 45], "n": [139, 142], "m": [27, 19]}
    >>> cases = netmetabin(trial, missing="m", reference_group="A").missing_sensitivity()
    >>> print(cases.fits["left out"].TE_common.loc["B", "A"].round(3))
    -0.371
    """
    view = view_of(fit)
    if "missing" not in view.origin.arguments:
        raise DataError("The fit has no missing participants. Name their column with missing=.")
    reference = view.reference_name

    def events(on_reference: float, on_others: float) -> dict[str, object]:
        return {"imor": dict.fromkeys(view.arms.treatments, on_others) | {reference: on_reference}}

    by_variance = dict.fromkeys(OPTIONS) | {"method": "IV", "sm": view.sm, "imor_sd": 1.0}
    cases: dict[str, dict[str, object]] = {
        "left out": {},
        "none had the event": {"imor": 0},
        "all had the event": {"imor": math.inf},
        "only those on the reference had it": events(math.inf, 0),
        "only the others had it": events(0, math.inf),
        "uncertain (IV)": by_variance | {"common": not fit.random, "random": fit.random},
    }
    usual = dict.fromkeys([*OF_MISSING, "seq", "prediction"]) | {
        "reference_group": reference,
        "warn": False,
    }
    fits = {}
    failures: dict[str, str] = {}
    for name, changes in cases.items():
        try:
            fits[name] = refit(fit, usual | changes)
        except NetmetabinError as error:
            failures[name] = error.message
    return Comparison(fits, failures, "Assumptions on the missing participants")
