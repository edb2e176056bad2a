"""The search of all estimates at once, against listing every path of each."""

from itertools import pairwise

import numpy as np
import pytest

from netmetabin.analyses.contributions.paths import Edges, random_walk, shortest_paths
from tests.helpers import close


def electrical_flows(seed, size=7):
    rng = np.random.default_rng(seed)
    linked = np.triu(rng.random((size, size)) < 0.4, 1) | np.eye(size, k=1, dtype=bool)
    edges = Edges(*np.nonzero(linked), size)
    B = np.eye(size)[edges.first] - np.eye(size)[edges.second]
    weights = rng.uniform(0.2, 3, len(B))
    cov = np.linalg.pinv(B.T * weights @ B, hermitian=True, rcond=1e-10)
    source, sink = np.triu_indices(size, 1)
    return (cov[source] - cov[sink]) @ B.T * weights, edges, source, sink


def all_paths(flow, path, sink):
    if path[-1] == sink:
        return [path]
    onward = np.flatnonzero(flow[path[-1]] > 1e-12)
    return [whole for step in onward for whole in all_paths(flow, [*path, step], sink)]


def by_listing(own, edges, source, sink, walk):
    flow, shares = np.zeros((2, edges.size, edges.size))
    flow[edges.first, edges.second] = own
    flow = np.maximum(flow - flow.T, 0)
    for path in sorted(all_paths(flow, [source], sink), key=lambda path: (len(path), path)):
        steps = list(pairwise(path))
        if walk:
            amount = np.prod([flow[u, v] / flow[u].sum() for u, v in steps])
        else:
            amount = min(flow[step] for step in steps)
        for step in steps:
            shares[step] += amount / len(steps)
            if not walk:
                flow[step] -= amount
    return (shares + shares.T)[edges.first, edges.second]


@pytest.mark.parametrize("sharing", [shortest_paths, random_walk])
@pytest.mark.parametrize("seed", range(12))
def test_shares_are_those_of_the_listed_paths(seed, sharing):
    flow, edges, source, sink = electrical_flows(seed)
    expected = [
        by_listing(own, edges, start, end, sharing is random_walk)
        for own, start, end in zip(flow, source, sink, strict=True)
    ]
    close(sharing(flow, edges, source, sink), expected)
