"""The steps that all network fits share, from arguments and arms to a result."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from netmetabin.api.network import NetworkFit
from netmetabin.data.arms import Arms
from netmetabin.errors import DataError, listing
from netmetabin.estimators.methods.method import Method
from netmetabin.fits.coding import NamedTreatments
from netmetabin.fits.fit import announced
from netmetabin.fits.model import Model, find_treatment, fit_model, labels
from netmetabin.fits.order import sequence
from netmetabin.fits.origin import Origin
from netmetabin.fits.presentation import Presentation
from netmetabin.fits.view import FitView
from netmetabin.network.registry import Registry


def named_treatments(arms: Arms, arguments: Mapping[str, Any]) -> NamedTreatments:
    return NamedTreatments(arms.treatments, arguments.get("reference_group"), arguments.get("seq"))


class Prepared(NamedTuple):
    arms: Arms
    registry: Registry
    method: Method
    origin: Origin


def build(arms: Arms, registry: Registry, method: Method, origin: Origin) -> NetworkFit:
    return announced(NetworkFit(fitted_view(arms, registry, method, origin)))


def fitted_view(arms: Arms, registry: Registry, method: Method, origin: Origin) -> FitView:
    arguments, shown = origin.arguments, Presentation.of(origin.arguments)
    if shown.prediction and not (method.random and method.predicts and method.assumes_consistency):
        raise DataError(
            "Prediction intervals need random effects with one between-study variance.",
            'Leave out prediction=True, or use method="IV" with random=True.',
        )
    model = fit_model(arms, registry, method, arguments.get("subnetwork"))
    order = np.arange(model.registry.size)
    if "seq" in arguments:
        order = sequence(arguments["seq"], arms.treatments, labels(arms, model.registry))
    reference = _reference(arms, model, arguments.get("reference_group", ""))
    return FitView(model, arms, shown, origin, order, reference)


def _reference(arms: Arms, model: Model, name: object) -> int | None:
    if name == "":
        return None
    registry = model.registry
    reference = find_treatment(arms, registry, name, "reference_group")
    effects = model.effects(model.method.models[0])
    estimates = (np.isfinite(effects.TE) | effects.is_one_sided).sum(axis=1)
    if estimates[reference] == 1 and model.method.assumes_consistency:
        names = np.array(labels(arms, registry))
        remedy = "Bayes" if registry.observed else "LRP" if model.method.sm == "OR" else "IV"
        raise DataError(
            f"reference_group={str(names[reference])!r} is excluded from every comparison: its "
            f"zero cells leave no finite estimate. Choose from {listing(names[estimates > 1])}, or "
            f'use method="{remedy}".'
        )
    return reference
