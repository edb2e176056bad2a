"""How evidence flows along the direct comparisons into each network estimate."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from netmetabin.analyses.model import Model
from netmetabin.arrays import Floats, Ints
from netmetabin.errors import DataError
from netmetabin.estimators.evidence import Share, centred_inverse
from netmetabin.network.graph import contrast_variance, scatter
from netmetabin.network.sums import DesignSums

TRICKLE = 1e-12  # smaller flows are rounding


def shares(model: Model, name: str) -> list[Share]:
    if (source := model.effects(name).shares) is None:
        raise DataError(
            f"The {name} effects of method={model.method.name!r} are not a weighted sum of the "
            'direct comparisons, so no flow of evidence is defined. Use method="MH" or "IV".'
        )
    return source()


def conductance(model: Model, name: str) -> Floats:
    """The weight of each direct comparison, adjusted for multi-arm studies."""
    size = model.registry.size
    total = -np.sum([scatter(s.information, s.treat, size) for s in shares(model, name)], axis=0)
    np.fill_diagonal(total, 0)
    if total.min() < -TRICKLE * total.max():
        raise DataError(
            "A multi-arm study gives one comparison a negative weight, so evidence would flow in "
            "a circle and contributions are not defined. Use netmeasures() or netimpact()."
        )
    return total


def shortest_paths(flow: Floats, source: int, sink: int) -> Floats:
    """Drain the flow path by path, shortest first (Papakonstantinou et al. 2018).

    Each stream is shared equally among its comparisons. ``flow[u, v]`` runs from u to v.
    """
    left = [{v: row[v] for v in np.flatnonzero(row).tolist()} for row in flow]
    result = np.zeros_like(flow)
    while path := _shortest_path(left, source, sink):
        stream = min(left[u][v] for u, v in path)
        for u, v in path:
            result[u, v] += stream / len(path)
            left[u][v] -= stream
            if left[u][v] < TRICKLE:
                del left[u][v]
    return result


def _shortest_path(left: list[dict[int, float]], source: int, sink: int) -> list[tuple[int, int]]:
    parent, queue = {source: source}, [source]
    for u in queue:
        if sink in left[u]:
            path = [(u, sink)]
            while u != source:
                path.append((parent[u], u))
                u = parent[u]
            return path
        fresh = [v for v in left[u] if v not in parent]
        parent |= dict.fromkeys(fresh, u)
        queue += fresh
    return []


@cache
def _reciprocal_lengths(size: int) -> Floats:
    return 1 / (np.arange(size)[:, None] + np.arange(size) + 1)


def random_walk(flow: Floats, source: int, sink: int) -> Floats:
    """The same, with all paths at their probability under a random walk (Davies et al. 2022).

    A path through a comparison is i steps before it and j after, so paths need not be listed.
    """
    step = flow / np.maximum(flow.sum(axis=1, keepdims=True), TRICKLE)
    before, after = np.zeros((2, *flow.shape))
    before[0, source] = after[0, sink] = 1
    for length in range(1, len(flow)):
        before[length], after[length] = before[length - 1] @ step, step @ after[length - 1]
    return step * (before.T @ _reciprocal_lengths(len(flow)) @ after)


Splitter = Callable[[Floats, int, int], Floats]
SPLITTERS: dict[str, Splitter] = {"shortestpath": shortest_paths, "randomwalk": random_walk}


def contribution(weights: Floats, cov: Floats, source: int, sink: int, split: Splitter) -> Floats:
    """Each direct comparison's share in one network estimate, as a symmetric matrix."""
    potential = cov[source] - cov[sink]
    flow = weights * (potential[:, None] - potential)
    result = split(np.where(flow > TRICKLE, flow, 0), source, sink)
    return result + result.T


class Measures(NamedTuple):
    """König et al. (2013), for each of the comparisons asked for."""

    proportion: Floats
    meanpath: Floats
    minpar: Floats
    minpar_study: Floats


def direct_proportion(model: Model, name: str) -> Floats:
    """For every two treatments: the direct evidence's share, under the model's own weights."""
    size = model.registry.size
    direct = np.zeros((size, size))
    for treat, _, information in shares(model, name):
        variance = contrast_variance(centred_inverse(information))
        direct += scatter(1 / np.where(variance > 0, variance, np.inf), treat, size)
    return np.minimum(direct * model.effects(name).seTE ** 2, 1)


def measures(model: Model, name: str, first: Ints, second: Ints) -> Measures:
    effects, found = model.effects(name), shares(model, name)
    potential = (effects.cov[first] - effects.cov[second]).T
    studies, designs = [], []
    for treat, design, information in found:
        current = information @ potential[treat]
        studies.append(np.abs(current).sum(axis=1).max(axis=0) / 2)
        designs.append(np.abs(DesignSums.of(design)(current)).sum(axis=1) / 2)
    known = np.where(np.isfinite(effects.seTE[first, second]), 1, np.nan)
    flows, evidence = np.concatenate(designs) * known, model.estimate.evidence
    by_study = known if evidence is None or evidence.unit == "study" else np.nan
    return Measures(
        proportion=direct_proportion(model, name)[first, second],
        meanpath=flows.sum(axis=0),
        minpar=1 / flows.max(axis=0),
        minpar_study=1 / (np.max(studies, axis=0) * by_study),
    )
