"""How far the estimates depend on what happened to the missing participants."""

import math

from netmetabin.analyses.comparison import Comparison
from netmetabin.data.participants import OF_MISSING
from netmetabin.errors import DataError, NetmetabinError
from netmetabin.estimators.methods.catalogue import OPTIONS
from netmetabin.fits.fit import AnyFit, refit, view_of
from netmetabin.public import public

FOR_ALL = (
    "left out",
    "none had the event",
    "all had the event",
    "only those on the reference had it",
    "only the others had it",
    "uncertain (IV)",
)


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

    def events(treatment: str, on_it: float, on_others: float) -> dict[str, object]:
        return {"imor": dict.fromkeys(view.arms.treatments, on_others) | {treatment: on_it}}

    by_variance = dict.fromkeys(OPTIONS) | {"method": "IV", "sm": view.sm, "imor_sd": 1.0}
    assumptions: list[dict[str, object]] = [
        {},
        {"imor": 0},
        {"imor": math.inf},
        events(reference, math.inf, 0),
        events(reference, 0, math.inf),
        by_variance | {"common": not fit.random, "random": fit.random},
    ]
    cases = dict(zip(FOR_ALL, assumptions, strict=True))
    # Among several treatments, the worst case for one is that its own lost patients had the event.
    assert view.arms.missing is not None
    with_lost = set(view.names_of(view.arms.treat[view.arms.missing > 0]))
    for name in (x for x in view.labels[view.others] if x in with_lost and view.size > 2):
        cases[f"only those on {name} had it"] = events(name, math.inf, 0)
        cases[f"all but those on {name} had it"] = events(name, 0, math.inf)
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
