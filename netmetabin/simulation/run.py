"""simulate(): the runs, on one core or many."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.effects.measures import known_measure
from netmetabin.errors import DataError, EstimationError, require
from netmetabin.estimators.methods.bayes.sampling import WithSampler
from netmetabin.estimators.methods.catalogue import (
    OPTIONS,
    configure,
    method_named,
    methods_for,
    variant_name,
)
from netmetabin.estimators.methods.confidence.direct_indirect import BENCHMARKS
from netmetabin.estimators.methods.method import Method
from netmetabin.fits.coding import NamedTreatments
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.model import fit_parts
from netmetabin.network.registry import Registry
from netmetabin.options import proportion, whole
from netmetabin.progress import track
from netmetabin.public import public
from netmetabin.simulation.performance import Simulation
from netmetabin.simulation.published import load_scenario
from netmetabin.simulation.scenario import Scenario, world_of, world_of_scenario
from netmetabin.simulation.world import World

USUAL = ("MH", "NCH", "NCH-exact", "IV", "MH2025", "LRP", "Peto", "MH-balanced")
CHUNK = 20  # runs in one task


@public
def simulate(
    scenario: str | Scenario | Fit,
    methods: Iterable[str] | Mapping[str, Mapping[str, object]] | None = None,
    n_sim: int = 1000,
    *,
    seed: int = 0,
    n_jobs: int | None = None,
    level: float | None = None,
    effects: Mapping[str, float] | None = None,
    tau: float | None = None,
    progress: bool | None = None,
) -> Simulation:
    """Draw data with known effects again and again, and see how well each method finds them.

    Parameters
    ----------
    scenario : str, Scenario or NetworkFit
        A name from `list_scenarios`; your own; or a fit, whose studies, arm sizes and baseline
        risks are kept.
    methods : list of str, or dict, optional
        Names, or labels with arguments of `netmetabin`, as in
        ``{"MH + 0.5": {"method": "MH", "cc_pooled": True}}``. "direct" and "indirect" are the
        traditional pairwise estimates. By default the frequentist methods but CD that have the
        scenario's measure, and a fit's own.
    n_sim, seed : int
    n_jobs : int, optional
        Processes, through joblib (extra ``sim``); -1 is all. It does not change the results.
    level : float
        Of the intervals; by default 0.95, or the fit's.
    effects, tau : dict and float, optional
        For a fit: true effects against its reference (logarithms for ratios), and tau, in place
        of the fitted.
    progress : bool, optional

    Examples
    --------
    >>> common_events = simulate("efthimiou2019-18", ["MH", "NCH"], n_sim=50).to_frame()
    >>> (common_events["coverage"] > 0.9).tolist()
    [True, False]
    """
    world, title = _world(scenario, effects, tau)
    chosen = _methods(methods, world, scenario if isinstance(scenario, Fit) else None)
    n_sim, seed = whole("n_sim", n_sim, 1), whole("seed", seed)
    level = proportion("level", getattr(scenario, "level_ma", 0.95) if level is None else level)
    tasks = [
        (world, list(chosen.values()), seed, range(n_sim)[at : at + CHUNK], level)
        for at in range(0, n_sim, CHUNK)
    ]
    if n_jobs is None or n_jobs == 1:
        chunks: Any = (_runs(*task) for task in tasks)
    else:
        joblib = require("joblib", "sim")
        whole("n_jobs, unless it is -1,", 1 if n_jobs == -1 else n_jobs, 1)
        chunks = joblib.Parallel(n_jobs, return_as="generator")(
            joblib.delayed(_runs)(*task) for task in tasks
        )
    values = np.concatenate(list(track(chunks, n_sim, "Simulating", progress, CHUNK)))
    lines = [(label, model) for label, method in chosen.items() for model in method.models]
    return Simulation(world, lines, values, level, f"{title}, seed {seed}")


def _world(scenario: Any, effects: Any, tau: float | None) -> tuple[World, str]:
    if isinstance(scenario, Fit):
        return world_of(scenario, effects, tau), "this network"
    if effects is not None or tau is not None:
        raise DataError("effects= and tau= are for a fit. Put them in a Scenario.")
    if isinstance(scenario, Scenario):
        return world_of_scenario(scenario), "a scenario of your own"
    return world_of_scenario(load_scenario(scenario)), scenario


def _methods(methods: Any, world: World, fit: Fit | None) -> dict[str, Method]:
    """The methods to try, by their labels."""
    named = [methods] if isinstance(methods, str) else methods
    if named is None:
        named = [name for name in USUAL if name in methods_for(world.sm)]
    if not isinstance(named, Mapping):
        named = {name if str(name) in BENCHMARKS else variant_name(name): {} for name in named}
    chosen = {str(label): _method(str(label), settings, world) for label, settings in named.items()}
    if fit is not None and methods is None and not view_of(fit).method.samples:
        given = view_of(fit).origin.arguments.items()
        own = _method(fit.method, {k: v for k, v in given if k in (*OPTIONS, "method")}, world)
        if repr(own) not in map(repr, chosen.values()):  # == cannot compare a given covariance
            chosen[f"{fit.method} as fitted"] = own
    if not chosen:
        raise DataError('methods is empty. Name at least one, as in methods=["MH"].')
    return chosen


def _method(label: str, settings: Any, world: World) -> Method:
    if not isinstance(settings, Mapping) or settings.keys() - {*OPTIONS, "method"}:
        raise DataError(f"methods[{label!r}] must be a dict of method= and options of estimation.")
    if known_measure(settings.get("sm") or world.sm) != world.sm:
        raise DataError(
            f"The true effects have sm={world.sm!r}. Leave sm out of methods[{label!r}], or set it "
            "in the Scenario or the fit."
        )
    name, settings = settings.get("method", label), {**settings, "sm": world.sm}
    method = (
        configure(BENCHMARKS[name], settings)
        if name in BENCHMARKS
        else method_named(name, settings)
    )
    if isinstance(method, WithSampler):
        method = replace(method, progress=False)
    return method.for_treatments(
        NamedTreatments(world.treatments, world.treatments[world.reference])
    )


def _runs(world: World, methods: list[Method], seed: int, runs: range, level: float) -> Floats:
    """(runs, models, TE with its limits and convergence, targets); each run has its own seed."""
    drawn = (world.draw(np.random.default_rng([seed, run])) for run in runs)
    return np.array(
        [np.concatenate([_fit(world, data, each, level) for each in methods]) for data in drawn]
    )


def _fit(world: World, data: Registry, method: Method, level: float) -> Floats:
    result = np.full((len(method.models), 4, len(world.targets)), np.nan)
    for model in fit_parts(method, data, np.array([world.reference])):
        place = np.full(data.size, -1)
        place[model.registry.treatments] = np.arange(model.registry.size)
        found = place[world.targets] >= 0
        cell = place[world.targets[found]], np.full(found.sum(), place[world.reference])
        for values, name in zip(result, method.models, strict=True):
            effects, values[3] = model.estimate.models[name], model.estimate.converged
            with suppress(EstimationError):
                values[:3, found] = effects.TE[cell], *effects.limits(*cell, level)
    return np.where(np.isfinite(result).all(axis=1, keepdims=True), result, np.nan)
