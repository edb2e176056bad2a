"""The steps that all network fits share, from arguments and arms to a result."""

from typing import Any

import numpy as np

from netmetabin.analyses.model import Model, find_treatment, fit_model, labels
from netmetabin.arguments import either, flag, proportion, small
from netmetabin.data.arms import Arms
from netmetabin.errors import DataError, listing, warn
from netmetabin.estimators.estimate import ESTIMATING, Method, Options
from netmetabin.network.registry import Registry
from netmetabin.results.fit import Origin, View
from netmetabin.results.league import sequence
from netmetabin.results.network import NetworkFit

SPELLINGS = {
    "reference_group": ("ref",),
    "common": ("fixed", "comb_fixed"),
    "random": ("comb_random",),
    "level_ma": ("level_comb",),
}


def respell(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments under their current names."""
    result = dict(arguments)
    for name, others in SPELLINGS.items():
        if not result.keys().isdisjoint(others):
            old = {other: result.pop(other) for other in others if other in result}
            result[name] = either(name, result.get(name), **old)
    return result


def given(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def estimating(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name in ESTIMATING}


def levels(arguments: dict[str, Any]) -> tuple[float, float, float]:
    """Of studies, of pooled effects and of predictions; each defaults to the one before."""
    level = proportion("level", arguments.get("level", 0.95))
    level_ma = proportion("level_ma", arguments.get("level_ma", level))
    return level, level_ma, proportion("level_predict", arguments.get("level_predict", level_ma))


def build(
    arms: Arms, registry: Registry, method: Method, options: Options, origin: Origin
) -> NetworkFit:
    arguments = origin.arguments
    model = fit_model(arms, registry, method, options, arguments.get("subnetwork"))
    fit = NetworkFit(model, arms, _view(arms, model, arguments), origin)
    if flag("warn", arguments.get("warn", True)):
        for note in fit.notes:
            warn(note)
    return fit


def _view(arms: Arms, model: Model, arguments: dict[str, Any]) -> View:
    level, level_ma, level_predict = levels(arguments)
    order = np.arange(model.registry.size)
    if "seq" in arguments:
        order = sequence(arguments["seq"], arms.treatments, labels(arms, model.registry))
    prediction = flag("prediction", arguments.get("prediction", False))
    if prediction and not (model.options.random and model.method.predicts):
        raise DataError(
            "Prediction intervals need random effects with one between-study variance. Leave "
            'out prediction=True, or use method="IV" with random=True.'
        )
    return View(
        reference=_reference(arms, model, arguments.get("reference_group", "")),
        order=order,
        level=level,
        level_ma=level_ma,
        level_predict=level_predict,
        small_values=small(arguments.get("small_values", "desirable")),
        baseline_reference=flag("baseline_reference", arguments.get("baseline_reference", True)),
        prediction=prediction,
        title=str(arguments.get("title", "")),
    )


def _reference(arms: Arms, model: Model, name: object) -> int | None:
    if name == "":
        return None
    registry = model.registry
    reference = find_treatment(arms, registry, name, "reference_group")
    reach = np.isfinite(model.effects(model.names[0]).TE).sum(axis=1)
    if reach[reference] == 1:
        names = np.array(labels(arms, registry))
        raise DataError(
            f"reference_group={str(names[reference])!r} is excluded from every comparison: its "
            f"zero cells leave no finite estimate. Choose from {listing(names[reach > 1])}, or "
            'use method="LRP".'
        )
    return reference
