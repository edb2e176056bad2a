"""Two ways to share a unit of flow among the comparisons that it runs through.

``flow`` is (estimates, edges): the flow of each network estimate along each direct comparison, from
the edge's first treatment to its second, or negative the other way. ``source`` and ``sink`` are the
two treatments of each estimate. The result has the shape of ``flow``, and its rows add up to 1.
"""

from typing import NamedTuple

import numpy as np

from netmetabin.analyses.contributions.flow import ROUNDING
from netmetabin.arrays import Floats, Ints


class Edges(NamedTuple):
    """The direct comparisons among ``size`` treatments."""

    first: Ints
    second: Ints
    size: int


def shortest_paths(flow: Floats, edges: Edges, source: Ints, sink: Ints) -> Floats:
    """Take out the flow path by path, shortest first (Papakonstantinou et al. 2018).

    Each path's flow is shared equally among its comparisons. Of equally short paths, the first in
    the order of the treatments goes first.

    The paths are found as in the shortest augmenting path algorithm (Ahuja and Orlin 1991). Each
    treatment has a lower bound on its distance from the sink. The search moves on to a treatment
    that is one nearer; where there is none, it raises the bound and steps back. All estimates
    search at once, a step each in every round.
    """
    count, far = len(flow), edges.size  # no path is as long as ``far``
    small = np.min_scalar_type(far + 1)
    edge = np.zeros((far, far), dtype=np.intp)
    edge[edges.first, edges.second] = edge[edges.second, edges.first] = np.arange(flow.shape[1])
    # 0 where flow is left from one treatment to another, else ``far``.
    closed = np.full((count, far, far), far, dtype=small)
    closed[:, edges.first, edges.second] = np.where(flow > ROUNDING, 0, far)
    closed[:, edges.second, edges.first] = np.where(flow < -ROUNDING, 0, far)
    distance = np.ones((count, far), dtype=small)
    distance[np.arange(count), sink] = 0
    path, length = np.repeat(source[:, None], far + 1, axis=1), np.zeros(count, dtype=np.intp)
    left, result = np.abs(flow), np.zeros_like(flow)

    def take_out(i: Ints) -> None:
        """The complete paths of these estimates; each search goes back to its first empty edge."""
        steps = np.arange(length[i].max())
        on_path = steps < length[i, None]
        start, end = path[i, : len(steps)], path[i, 1 : len(steps) + 1]
        used = edge[start, end]
        held = np.where(on_path, left[i[:, None], used], np.inf)
        amount = held.min(axis=1)
        row, step = np.nonzero(on_path)
        left[i[row], used[row, step]] -= amount[row]
        result[i[row], used[row, step]] += (amount / length[i])[row]
        emptied = held - amount[:, None] < ROUNDING
        row, step = np.nonzero(emptied)
        closed[i[row], start[row, step], end[row, step]] = far
        length[i] = emptied.argmax(axis=1)

    i = np.arange(count)
    while len(i):
        depth = length[i]
        here = path[i, depth]
        onward = np.maximum(closed[i, here], distance[i])
        nearest = onward.argmin(axis=1)
        bound = np.minimum(onward[np.arange(len(i)), nearest] + 1, far)
        moves = (bound == distance[i, here]) & (bound < far)
        distance[i, here], path[i, depth + 1] = bound, nearest
        length[i] = np.where(moves, depth + 1, np.maximum(depth - 1, 0))
        if len(arrived := i[moves & (nearest == sink[i])]):
            take_out(arrived)
        i = i[(depth > 0) | (bound < far)]  # the others have no flow left
    return result


def random_walk(flow: Floats, edges: Edges, source: Ints, sink: Ints) -> Floats:
    """All paths, each at its probability under a random walk (Davies et al. 2022).

    A path through a comparison has i steps before it and j after, and gives it 1 / (i + j + 1) of
    its flow. So the paths need not be listed.
    """
    size, result = edges.size, np.zeros_like(flow)
    share = 1 / (np.arange(size)[:, None] + np.arange(size) + 1)
    for estimate, own in enumerate(flow):
        step = np.zeros((size, size))
        step[edges.first, edges.second] = np.where(own > ROUNDING, own, 0)
        step[edges.second, edges.first] = np.where(own < -ROUNDING, -own, 0)
        step /= np.maximum(step.sum(axis=1, keepdims=True), ROUNDING)
        before, after = np.zeros((2, size, size))  # (steps, treatments)
        before[0, source[estimate]] = after[0, sink[estimate]] = 1
        for length in range(1, size):
            before[length], after[length] = before[length - 1] @ step, step @ after[length - 1]
            if not before[length].any():
                break
        through = step * (before.T @ share @ after)
        result[estimate] = (through + through.T)[edges.first, edges.second]
    return result
