"""Pairwise random-effects estimates, direct and indirect (Yang et al. 2014, section 3.1.3)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from netmetabin.arrays import Floats, Mask
from netmetabin.errors import EstimationError
from netmetabin.estimators import iv
from netmetabin.estimators.estimate import Direct, Estimate, Method, Options
from netmetabin.estimators.twoarm import inverse_variance
from netmetabin.network.registry import Registry


def direct(registry: Registry, options: Options, among: Mask | None = None) -> Direct:
    """Equation 13: each comparison with a REML tau2 of its own; ``among`` picks from the pairs."""
    y, v = iv.contrasts(registry, options)
    v = v if among is None else np.where(among, v, np.nan)
    pooled = [
        inverse_variance(y[i], v[i], "REML", None).random[:2] for i in registry.pairs_by_edge()
    ]
    return Direct.of(registry, *np.array(pooled).T)


def indirect(registry: Registry, options: Options) -> Direct:
    """Equation 14 on the two-arm studies, pooled over all common comparators."""
    two_arms = np.bincount(registry.study)[registry.study[registry.pairs[0]]] == 2
    legs = direct(registry, options, two_arms)
    total, weighted = np.zeros((2, registry.size, registry.size))
    for TE, seTE in zip(legs.TE.T, legs.seTE.T, strict=True):
        weights = np.nan_to_num(1 / (seTE[:, None] ** 2 + seTE**2))
        total += weights
        weighted += weights * np.nan_to_num(TE[:, None] - TE)
    np.fill_diagonal(total, 0)
    total[total == 0] = np.nan
    return Direct(weighted / total, total**-0.5)


def distances(registry: Registry, options: Options, a: int, b: int) -> Floats:
    """Section 4.3: how far each study's indirect evidence on a versus b is from the direct.

    With several common comparators, the largest distance counts. It is 0 where there is none.
    """
    own = direct(registry, options)
    if np.isnan(own.TE[a, b]):
        raise EstimationError("adaptive= needs two treatments that a study compares directly.")
    level, result = iv.levels(registry, options)[0], np.zeros(registry.k)
    one, other = (np.concatenate(registry.pairs[::way]) for way in (1, -1))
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


def _as_method(name: str, pool: Callable[[Registry, Options], Direct]) -> Method:
    return replace(
        iv.METHOD,
        name=name,
        estimate=lambda registry, options: Estimate({"random": pool(registry, options)}),
        options=frozenset({"incr", "method_incr", "allstudies"}),
        defaults=Options(common=False, random=True),
    )


# For simulations only: these give no network of estimates.
BENCHMARKS = {"direct": _as_method("direct", direct), "indirect": _as_method("indirect", indirect)}
