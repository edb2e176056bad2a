"""simulate(): the runs, on one core or many."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from netmetabin.analyses.model import fit_parts
from netmetabin.api.options import coded
from netmetabin.arguments import proportion, whole
from netmetabin.arrays import Floats
from netmetabin.errors import DataError, EstimationError, require
from netmetabin.estimators.estimate import ESTIMATING, Method, Options
from netmetabin.estimators.table import configure, find_method, variant_name
from netmetabin.estimators.traditional import BENCHMARKS
from netmetabin.network.registry import Registry
from netmetabin.progress import track
from netmetabin.results.fit import Fit
from netmetabin.simulation.performance import Simulation
from netmetabin.simulation.published import load_scenario
from netmetabin.simulation.scenario import Scenario, world_of
from netmetabin.simulation.world import World

USUAL = ("MH", "NCH", "NCH-exact", "IV", "MH2025", "LRP", "Peto")
CHUNK = 20  # runs in one task


class Entrant(NamedTuple):
    label: str
    method: Method
    options: Options


def simulate(
    scenario: str | Scenario | Fit,
    methods: Iterable[str] | Mapping[str, Mapping[str, Any]] | None = None,
    n_sim: int = 1000,
    *,
    seed: int = 0,
    n_jobs: int | None = None,
    level: float | None = None,
    effects: Mapping[Any, float] | None = None,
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
        traditional pairwise estimates. By default the frequentist methods but CD, and a fit's own.
    n_sim, seed : int
    n_jobs : int, optional
        Processes, through joblib (extra ``sim``); -1 is all. It does not change the results.
    level : float
        Of the intervals; by default 0.95, or the fit's.
    effects, tau : dict and float, optional
        For a fit: true log odds ratios against its reference, and tau, in place of the fitted.
    progress : bool, optional

    Examples
    --------
    >>> common_events = simulate("efthimiou2019-18", ["MH", "NCH"], n_sim=50).to_frame()
    >>> (common_events["coverage"] > 0.9).tolist()
    [True, False]
    """
    world, title = _world(scenario, effects, tau)
    entrants = _entrants(methods, world, scenario if isinstance(scenario, Fit) else None)
    n_sim, seed = whole("n_sim", n_sim, 1), whole("seed", seed)
    level = proportion("level", getattr(scenario, "level_ma", 0.95) if level is None else level)
    tasks = [
        (world, entrants, seed, range(n_sim)[at : at + CHUNK], level)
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
    lines = [(entrant.label, model) for entrant in entrants for model in entrant.options.models]
    return Simulation(world, lines, values, level, f"{title}, seed {seed}")


def _world(scenario: Any, effects: Any, tau: float | None) -> tuple[World, str]:
    if isinstance(scenario, Fit):
        return world_of(scenario, effects, tau), "this network"
    if effects is not None or tau is not None:
        raise DataError("effects= and tau= are for a fit. Put them in a Scenario.")
    if isinstance(scenario, Scenario):
        return scenario._world(), "a scenario of your own"
    return load_scenario(scenario)._world(), scenario


def _entrants(methods: Any, world: World, fit: Fit | None) -> list[Entrant]:
    chosen = USUAL if methods is None else [methods] if isinstance(methods, str) else methods
    if not isinstance(chosen, Mapping):
        chosen = {name if str(name) in BENCHMARKS else variant_name(name): {} for name in chosen}
    entrants = [_entrant(str(label), settings, world) for label, settings in chosen.items()]
    if fit is not None and methods is None and fit.method != "Bayes":
        settings = {k: v for k, v in fit._origin.arguments.items() if k in (*ESTIMATING, "method")}
        own = _entrant(f"{fit.method} as fitted", settings, world)
        usual = any(
            own.method is e.method and repr(own.options) == repr(e.options) for e in entrants
        )
        entrants += [] if usual else [own]
    if not entrants:
        raise DataError('methods is empty. Name at least one, as in methods=["MH"].')
    return entrants


def _entrant(label: str, settings: Any, world: World) -> Entrant:
    if not isinstance(settings, Mapping) or settings.keys() - {*ESTIMATING, "method"}:
        raise DataError(f"methods[{label!r}] must be a dict of method= and options of estimation.")
    given = dict(settings)
    name = given.pop("method", label)
    method, given = (BENCHMARKS[name], given) if name in BENCHMARKS else find_method(name, given)
    options = coded(configure(method, given), world.treatments, world.treatments[world.reference])
    if options.sm != "OR":
        raise DataError("The true effects are odds ratios. Leave out sm.")
    return Entrant(label, method, replace(options, progress=False))


def _runs(world: World, entrants: list[Entrant], seed: int, runs: range, level: float) -> Floats:
    """(runs, models, TE with its limits and convergence, targets); each run has its own seed."""
    drawn = (world.draw(np.random.default_rng([seed, run])) for run in runs)
    return np.array(
        [np.concatenate([_fit(world, data, each, level) for each in entrants]) for data in drawn]
    )


def _fit(world: World, data: Registry, entrant: Entrant, level: float) -> Floats:
    result = np.full((len(entrant.options.models), 4, len(world.targets)), np.nan)
    for model in fit_parts(entrant.method, entrant.options, data, np.array([world.reference])):
        place = np.full(data.size, -1)
        place[model.registry.treatments] = np.arange(model.registry.size)
        found = place[world.targets] >= 0
        cell = place[world.targets[found]], np.full(found.sum(), place[world.reference])
        for values, name in zip(result, entrant.options.models, strict=True):
            effects, values[3] = model.estimate.models[name], model.estimate.converged
            with suppress(EstimationError):
                values[:3, found] = effects.TE[cell], *effects.limits(*cell, level)
    return np.where(np.isfinite(result).all(axis=1, keepdims=True), result, np.nan)
