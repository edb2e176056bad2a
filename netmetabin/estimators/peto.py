"""Peto's method for a network (Higgins and Whitehead 1996): one scoring step from no effect."""

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.effects.measures import natural
from netmetabin.estimators import iv
from netmetabin.estimators.estimate import Direct, Estimate, Method, Note, Options, hold_tau
from netmetabin.estimators.twoarm import Tables, peto_effects
from netmetabin.estimators.zeros import drop_uninformative
from netmetabin.network.registry import Registry

RARE, UNEQUAL, LARGE = 0.05, 2.5, 2.0


def estimate(registry: Registry, options: Options) -> Estimate:
    """O - E with its hypergeometric covariance, which arms of variance 1 / weight reproduce."""
    total, events = registry.study_total(registry.n), registry.study_total(registry.event)
    expected = events * registry.n / total
    weights = expected * (total - events) / (total - 1)
    evidence = iv.independent(registry, (registry.event - expected) / weights, 1 / weights)
    fit = iv.synthesise(evidence, registry.design, options)
    return fit.noting(*_conditions(registry, fit))


def _conditions(registry: Registry, fit: Estimate) -> list[Note]:
    first, second = registry.pairs
    risk = registry.event.sum() / registry.n.sum()
    ratio = np.exp(np.abs(np.log(registry.n[first] / registry.n[second])).max())
    effect = natural("OR", fit.models["common"].TE[registry.adjacency > 0].max())
    checks = {
        f"{risk:.0%} of patients had the event": risk > RARE,
        f"one arm is {ratio:.1f} times the size of another in its study": ratio > UNEQUAL,
        f"one odds ratio is {effect:.3g}": effect > LARGE,
    }
    if not (broken := [text for text, failed in checks.items() if failed]):
        return []
    text = "Peto's method is meant for rare events, arms of like size and small effects. Here"
    return [Note(f'{text} {"; ".join(broken)}. Compare with method="MH".')]


def contrasts(registry: Registry, options: Options) -> tuple[Floats, Floats]:
    """Peto's log odds ratio and its variance, from each two arms alone."""
    return peto_effects(Tables.of(registry, *registry.pairs))


def direct(registry: Registry, options: Options, fit: Estimate) -> dict[str, Direct]:
    return iv.pool_comparisons(registry, *contrasts(registry, options), fit.tau2)


def _details(options: Options, fit: Estimate) -> list[str]:
    return ["Peto method", *iv.tau_details(options)]


METHOD = Method(
    name="Peto",
    prepare=drop_uninformative,
    estimate=estimate,
    direct=direct,
    details=_details,
    options=frozenset({"random", "method_tau", "tau_preset"}),
    contrasts=contrasts,
    predicts=True,
    settle=iv.settle,
    sources=("Higgins and Whitehead 1996",),
    hold=hold_tau,
)
