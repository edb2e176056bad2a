"""Inverse-variance network meta-analysis (Rücker 2012), with common and random effects."""

from collections.abc import Set
from functools import partial

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.effects.measures import arm_effects
from netmetabin.errors import DataError
from netmetabin.estimators.estimate import (
    Direct,
    Effects,
    Estimate,
    Method,
    Options,
    Test,
    hold_tau,
)
from netmetabin.estimators.evidence import Block, Evidence
from netmetabin.estimators.regression import TAU_METHODS
from netmetabin.estimators.zeros import correct_studies, increments
from netmetabin.network.registry import Registry, Reported


def levels(registry: Registry, options: Options) -> tuple[Floats, Floats]:
    """Each arm's level on the scale of the measure, and its variance."""
    incr = increments(registry, options)
    level, variance = arm_effects(options.sm, registry.event, registry.exposure, incr)
    if options.sm == "RR":
        # Two arms with nothing but events would differ with no variance: give them a non-event.
        full = registry.nonevent == 0
        full &= registry.study_total(full) > 1
        variance[full] = (1 / (registry.n + incr) - 1 / (registry.n + 2 * incr))[full]
    return level, variance


def independent(registry: Registry, level: Floats, variance: Floats) -> Evidence:
    """The evidence of arms that are independent."""
    blocks = [
        Block.of(arms, registry.treat[arms], level[arms], _diagonals(variance[arms]))
        for arms in registry.groups
    ]
    return Evidence(blocks, registry.size)


def _diagonals(values: Floats) -> Floats:
    return values[:, :, None] * np.eye(values.shape[1])


def _reported_variance(reported: Reported, first: Ints, second: Ints) -> Floats:
    return reported.variances[reported.start[first] + reported.position[second]]


def _evidence(registry: Registry, options: Options) -> Evidence:
    if (reported := registry.reported) is None:
        return independent(registry, *levels(registry, options))
    blocks = []
    for group in registry.groups:
        arms = registry.arm[group]
        cov = -_reported_variance(reported, arms[:, :, None], arms[:, None, :]) / 2
        blocks.append(Block.of(group, registry.treat[group], reported.level[arms], cov))
    return Evidence(blocks, registry.size)


def contrasts(registry: Registry, options: Options) -> tuple[Floats, Floats]:
    """The effect and variance of each of ``registry.pairs``."""
    first, second = registry.pairs
    if (reported := registry.reported) is None:
        level, variance = levels(registry, options)
        return level[first] - level[second], variance[first] + variance[second]
    first, second = registry.arm[first], registry.arm[second]
    effect = reported.level[first] - reported.level[second]
    return effect, _reported_variance(reported, first, second)


def estimate(registry: Registry, options: Options) -> Estimate:
    """Generalised least squares, with Q split by design as in Krahn et al. (2013)."""
    return synthesise(_evidence(registry, options), registry.design, options)


def synthesise(evidence: Evidence, design: Ints, options: Options) -> Estimate:
    regression = evidence.regression
    common = regression.solve()
    if options.tau_preset is None:
        tau2 = regression.tau2(options.method_tau, common)
    else:
        tau2 = options.tau_preset**2
    random = regression.solve(tau2) if tau2 > 0 else common
    designs = evidence.by_design(design).regression
    between = Test(designs.solve().Q, designs.df)
    df = regression.df - designs.df
    fits = {"common": (common, 0.0), "random": (random, tau2 if tau2 > 0 else 0.0)}
    return Estimate(
        {
            name: Effects(*evidence.levels(fit), shares=partial(evidence.shares, design, extra))
            for name, (fit, extra) in fits.items()
        },
        total=Test(common.Q, regression.df),
        within=Test(max(common.Q - between.Q, 0.0) if df else 0.0, df),
        between=between,
        tau2=tau2,
        evidence=evidence,
    )


def direct(registry: Registry, options: Options, fit: Estimate) -> dict[str, Direct]:
    return pool_comparisons(registry, *contrasts(registry, options), fit.tau2)


def pool_comparisons(
    registry: Registry, effect: Floats, variance: Floats, tau2: float
) -> dict[str, Direct]:
    """Two-treatment analyses; random effects take the network's tau2."""
    result, effect = {}, np.nan_to_num(effect)
    for name, extra in (("common", 0.0), ("random", np.nan_to_num(tau2))):
        weights = np.nan_to_num(1 / (variance + extra))
        total = registry.by_edge(weights)
        total[total == 0] = np.nan
        result[name] = Direct.of(registry, registry.by_edge(weights * effect) / total, total**-0.5)
    return result


def _prepare(registry: Registry, options: Options) -> Registry:
    return registry if registry.reported else correct_studies(registry, options)


def tau_details(options: Options) -> list[str]:
    tau = f"{TAU_METHODS[options.method_tau]} estimator for tau^2"
    if options.tau_preset is not None:
        tau = f"Preset square root of between-study variance: tau = {options.tau_preset:g}"
    return [tau, "Calculation of I^2 based on Q"]


def _details(options: Options, fit: Estimate) -> list[str]:
    return [
        "Inverse variance method",
        "Frequentist graph-theoretical approach",
        *tau_details(options),
    ]


def refuse_two_taus(given: Set[str]) -> None:
    if given >= {"tau_preset", "method_tau"}:
        raise DataError("tau_preset fixes tau, so method_tau has no effect. Give one of them.")


def settle(options: Options, given: set[str]) -> Options:
    refuse_two_taus(given)
    if options.sm == "ASD" and options.incr and given & {"incr", "method_incr"}:
        raise DataError('sm="ASD" needs no continuity correction. Leave out incr and method_incr.')
    return options


METHOD = Method(
    name="IV",
    prepare=_prepare,
    estimate=estimate,
    direct=direct,
    details=_details,
    options=frozenset({"random", "incr", "method_incr", "allstudies", "method_tau", "tau_preset"}),
    defaults=Options(random=True),
    measures=("OR", "RR", "RD", "ASD", "HR", "IRR"),
    splits=("Back-calculation", "SIDDE"),
    contrasts=contrasts,
    predicts=True,
    settle=settle,
    sources=("Rücker 2012",),
    hold=hold_tau,
)
