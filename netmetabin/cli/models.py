"""The command for ordered categories and competing risks, further models, and their checks."""

import inspect
from argparse import Namespace
from typing import Any

from netmetabin.analyses.borrowing.fit import BorrowingFit
from netmetabin.api.borrowing import borrowing_fit, models_asked
from netmetabin.api.multinomial import netmetacomp, netmetaord
from netmetabin.errors import DataError
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Result

MULTINOMIAL = ("categories", "causes", "cumulative", "link")
CHECKS = ("node_split", "model_fit", "scales", "risk_draws")


def multinomial_fit(data: Any, arguments: dict[str, Any], command: Namespace) -> Result:
    if len(command.method) > 1 or command.simulate is not None:
        raise DataError("Several methods, and --simulate, are for one count of events an arm.")
    if not arguments.keys() & {"categories", "causes"}:
        raise DataError("--link and --cumulative need --categories. Name their columns.")
    function = netmetaord if "categories" in arguments else netmetacomp
    if unknown := arguments.keys() - inspect.signature(function).parameters.keys():
        role = "categories" if "categories" in arguments else "causes"
        raise DataError(f"{min(unknown)}= has no use beside {role}=. Leave it out.")
    method: dict[str, Any] = {"method": command.method[0]} if command.method_given else {}
    return function(data, **arguments, **method)


def borrowing(fit: Fit, settings: dict[str, Any]) -> dict[str, BorrowingFit]:
    found = {kind: borrowing_fit(kind, fit, settings) for kind in models_asked(settings)}
    for each in found.values():
        view_of(fit).warned([note for note in each.notes if note not in fit.notes])
    return found


def checks(fit: Any, judged: dict[str, Any], command: Namespace) -> dict[str, Result]:
    results = {}
    if command.node_split:
        results["node split"] = fit.netsplit("node-split")
    if command.model_fit:  # unrelated effects are there to be compared with consistency
        results["model fit"] = fit.model_fit(inconsistency=command.inconsistency)
    if command.scales:
        if command.causes:
            raise DataError("--scales is for one count of events an arm. Leave it out.")
        results["scales"] = fit.compare_scales()
    if command.risk_draws is not None:
        followup = None if command.risk_draws is True else command.risk_draws
        baseline = judged.get("baseline_risk", "predictive")
        results["risk draws"] = fit.risk_draws(baseline, followup=followup, seed=command.seed or 0)
    return results
