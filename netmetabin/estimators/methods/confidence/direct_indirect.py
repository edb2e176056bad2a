"""Pairwise random-effects estimates, direct and indirect (Yang et al. 2014, section 3.1.3)."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from netmetabin.arrays import Floats, Mask
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.effects import Effects, Separate
from netmetabin.estimators.methods.correction import CorrectingStudies
from netmetabin.estimators.methods.estimate import Description, Estimate
from netmetabin.estimators.two_treatments.twoarm import inverse_variance
from netmetabin.network.registry import Registry


def direct(registry: Registry, method: CorrectingStudies, among: Mask | None = None) -> Separate:
    """Equation 13: each comparison with a REML tau2 of its own; ``among`` picks from the pairs."""
    y, v = method.study_effects(registry)
    v = v if among is None else np.where(among, v, np.nan)
    pooled = [
        inverse_variance(y[i], v[i], "REML", None).random[:2] for i in registry.pairs_by_edge()
    ]
    return Separate.of_edges(registry, *np.array(pooled).T)


def indirect(registry: Registry, method: CorrectingStudies) -> Separate:
    """Equation 14 on the two-arm studies, pooled over all common comparators."""
    two_arms = np.bincount(registry.study)[registry.study[registry.pairs[0]]] == 2
    legs = direct(registry, method, two_arms)
    total, weighted = np.zeros((2, registry.size, registry.size))
    for TE, seTE in zip(legs.TE.T, legs.seTE.T, strict=True):
        weights = np.nan_to_num(1 / (seTE[:, None] ** 2 + seTE**2))
        total += weights
        weighted += weights * np.nan_to_num(TE[:, None] - TE)
    np.fill_diagonal(total, 0)
    total[total == 0] = np.nan
    return Separate(weighted / total, total**-0.5)


def distances(registry: Registry, method: CorrectingStudies, a: int, b: int) -> Floats:
    """Section 4.3: how far each study's indirect evidence on a versus b is from the direct.

    With several common comparators, the largest distance counts. It is 0 where there is none.
    """
    own = direct(registry, method)
    if np.isnan(own.TE[a, b]):
        raise EstimationError("adaptive= needs two treatments that a study compares directly.")
    level, result = method.levels(registry)[0], np.zeros(registry.k)
    one, other = np.concatenate(registry.pairs), np.concatenate(registry.pairs[::-1])
    outside = ~(registry.has(a) & registry.has(b))[one]
    effect, ends = level[one] - level[other], registry.treat[[one, other]]
    for third in range(registry.size):
        left, right = (outside & (ends[0] == end) & (ends[1] == third) for end in (a, b))
        if left.any() and right.any():
            for leg, implied in (
                (left, effect[left] - np.median(effect[right])),
                (right, np.median(effect[left]) - effect[right]),
            ):
                gap = np.abs(implied - own.TE[a, b]) / own.seTE[a, b]
                np.maximum.at(result, registry.study[one[leg]], gap)
    return result


@dataclass(frozen=True, kw_only=True)
class TraditionalDirect(CorrectingStudies):
    """For simulations only, since its estimates need not add up to a network."""

    name = "direct"
    sources = ("Yang et al. 2014",)
    always = {"common": False, "random": True}

    common: bool = False
    random: bool = True

    def separate(self, registry: Registry) -> Separate:
        return direct(registry, self)

    def estimate(self, registry: Registry) -> Estimate:
        return Estimate({"random": cast(Effects, self.separate(registry))})

    def direct(self, registry: Registry, fit: Estimate) -> dict[str, Separate]:
        return {"random": direct(registry, self)}

    def describe(self, fit: Estimate) -> Description:
        return Description(f"Traditional {self.name} estimates")


@dataclass(frozen=True, kw_only=True)
class TraditionalIndirect(TraditionalDirect):
    name = "indirect"

    def separate(self, registry: Registry) -> Separate:
        return indirect(registry, self)


BENCHMARKS = {method.name: method for method in (TraditionalDirect, TraditionalIndirect)}
