"""Peto's method for a network: one scoring step from no effect.

References
----------
Higgins and Whitehead (1996). Statistics in Medicine 15:2733-2749.
"""

from dataclasses import dataclass

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.effects.measures import natural
from netmetabin.errors import Message
from netmetabin.estimators.core.effects import Note
from netmetabin.estimators.core.zeros import drop_uninformative
from netmetabin.estimators.engines.summaries import Evidence
from netmetabin.estimators.methods.estimate import Description, Estimate
from netmetabin.estimators.methods.iv import LeastSquares, independent_arms
from netmetabin.estimators.two_treatments.twoarm import Tables, peto_effects
from netmetabin.network.registry import Registry

RARE, UNEQUAL, LARGE = 0.05, 2.5, 2.0


@dataclass(frozen=True, kw_only=True)
class Peto(LeastSquares):
    name = "Peto"
    sources = ("Higgins and Whitehead 1996",)

    def prepare(self, registry: Registry) -> Registry:
        return drop_uninformative(registry)

    def evidence(self, registry: Registry) -> Evidence:
        """O - E with its hypergeometric covariance, which arms of variance 1 / weight reproduce."""
        total, events = registry.study_total(registry.n), registry.study_total(registry.event)
        expected = events * registry.n / total
        weights = expected * (total - events) / (total - 1)
        return independent_arms(registry, (registry.event - expected) / weights, 1 / weights)

    def estimate(self, registry: Registry) -> Estimate:
        fit = super().estimate(registry)
        return fit.noting(*_conditions(registry, fit))

    def study_effects(self, registry: Registry) -> tuple[Floats, Floats]:
        """Peto's log odds ratio and its variance, from each two arms alone."""
        return peto_effects(Tables.of(registry, *registry.pairs))

    def describe(self, fit: Estimate) -> Description:
        return Description("Peto method", heterogeneity=self.tau_details())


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
    return [Note(Message(f"{text} {'; '.join(broken)}.", 'Compare with method="MH".'))]
