"""The models of classes, doses and components that a review's settings or the command ask for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from netmetabin.analyses.borrowing.classes import netclass
from netmetabin.analyses.borrowing.fit import BorrowingFit
from netmetabin.analyses.components.model import netcomb
from netmetabin.api.doses import dose_fit
from netmetabin.data.labels import CONTROL
from netmetabin.errors import DataError
from netmetabin.estimators.methods.catalogue import OPTIONS
from netmetabin.estimators.methods.method import OfAnyPredictor
from netmetabin.fits.fit import Fit, view_of, with_view
from netmetabin.options import flag, given
from netmetabin.reading.counts import Data

# Each model with the setting that asks for it, and then those that only go with that.
MODELS = {
    "classes": ("classes", "class_model", "prior_sigma"),
    "doses": ("dose", "curve", "ed50"),
    "components": ("components", "inactive", "sep_comps"),
}


def models_asked(settings: Mapping[str, Any]) -> list[str]:
    asked = []
    for kind, (main, *others) in MODELS.items():
        if settings.get(main, False) is not False:
            asked.append(kind)
        elif unused := [name for name in others if name in settings]:
            raise DataError(f"{unused[0]}= has no use without {main}=. Give both or neither.")
    return asked


def lumping_doses(arguments: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The main analysis is of the agents, and so adds up a trial's doses of one."""
    by_column = not isinstance(settings.get("dose", False), bool)
    return {"duplicate_arms": "merge"} | arguments if by_column else arguments


def borrowing_fit(kind: str, fit: Fit, settings: Mapping[str, Any]) -> BorrowingFit:
    """It gives no warnings, and leaves that to the caller."""
    view = view_of(fit)
    quiet = with_view(fit, view.showing(warn=False))
    if kind == "classes":
        model, prior = settings.get("class_model", "common"), settings.get("prior_sigma")
        return netclass(quiet, settings["classes"], model, prior_sigma=prior)
    if kind == "components":
        flag("components", settings["components"])
        usual = next((name for name in view.trts if CONTROL.fullmatch(name)), None)
        separator = given({"sep_comps": settings.get("sep_comps")})
        return netcomb(quiet, settings.get("inactive", usual), **separator)
    return _of_doses(quiet, settings)


def _of_doses(fit: Fit, settings: Mapping[str, Any]) -> BorrowingFit:
    view = view_of(fit)
    data, of_agents = view.origin.data, {"reference_group", "subnetwork", "seq", "prediction"}
    if view.origin.function != "netmetabin":
        raise DataError("Curves of doses need each arm's counts.")
    assert isinstance(data, Data)
    arguments = {key: x for key, x in view.origin.arguments.items() if key not in of_agents}
    if not isinstance(view.method, OfAnyPredictor) or view.method.samples:
        arguments = {key: x for key, x in arguments.items() if key == "sm" or key not in OPTIONS}
        arguments |= {"method": "NCH", "exact": view.sm != "RR"}
        arguments |= {"random": True, "method_ci": "averaged"} if view.method.random else {}
    dose = None if settings["dose"] is True else settings["dose"]
    curve = settings.get("curve", "linear"), settings.get("ed50")
    found = dose_fit(data, arguments | {"warn": False}, dose, *curve, view.reference_name)
    own = view_of(found)
    return with_view(found, replace(own, origin=own.origin._replace(outcome=view.origin.outcome)))
