"""Where the treatments of a network graph stand, and where their labels do.

References
----------
Baur and Brandes (2004). Graph-Theoretic Concepts in Computer Science, 332-343.
"""

from itertools import permutations

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints, Mask

TRY_ALL, STARTS = 8, 12  # treatments up to which every order is tried; starts of a search beyond


def circle(neighbours: Ints, centre: bool) -> Floats:
    """Clockwise from the top. With ``centre``, a hub stands in the middle."""
    has_hub = centre and 2 * neighbours.max() > len(neighbours)
    ring = len(neighbours) - 1 if has_hub else len(neighbours)
    # Around a hub the places are odd in number, so that no edge runs straight through it.
    slots = ring + 1 if has_hub and ring % 2 == 0 else ring
    first = 0.5 if ring == 2 else 0.0  # two treatments stand side by side
    angle = np.pi / 2 - 2 * np.pi * (np.arange(ring) + first) / slots
    points = np.column_stack([np.cos(angle), np.sin(angle)])
    return np.insert(points, neighbours.argmax(), 0, axis=0) if has_hub else points


def rotated(points: Floats, degrees: float) -> Floats:
    """Anticlockwise."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return points @ np.array([[cos, sin], [-sin, cos]])


def by_distance(linked: Mask) -> Floats:
    """As far apart as the number of comparisons between them, by stress majorisation."""
    distance = scipy.sparse.csgraph.shortest_path(scipy.sparse.csr_array(linked), unweighted=True)
    distance[np.isinf(distance)] = distance[np.isfinite(distance)].max() + 1
    points = circle(linked.sum(axis=1), centre=False)
    for _ in range(300):
        gaps = points[:, None] - points
        length = np.maximum(np.linalg.norm(gaps, axis=2), 1e-9)
        points = (gaps * (distance / length)[:, :, None]).mean(axis=1)
    return points / np.linalg.norm(points, axis=1).max()


def crossings(linked: Mask, order: Ints) -> int:
    """Two chords cross if just one end of the second lies between the ends of the first."""
    low, high = np.nonzero(np.triu(linked[np.ix_(order, order)]))
    return int(((low[:, None] < low) & (low < high[:, None]) & (high[:, None] < high)).sum())


def fewest_crossings(linked: Mask) -> Ints:
    """An order round the circle. It is the best one for few treatments, and else a good one."""
    size, rng = len(linked), np.random.default_rng(0)
    if size <= TRY_ALL:
        orders = [np.array([0, *rest]) for rest in permutations(range(1, size))]
    else:
        starts = [
            np.arange(size),
            *(rng.permutation(size) for _ in range(STARTS * 20 // max(size, 20))),
        ]
        orders = [_sifted(linked, start) for start in starts]
    return min(orders, key=lambda order: crossings(linked, order))


def _sifted(linked: Mask, order: Ints) -> Ints:
    """Move each treatment to its best place, until none moves (Baur and Brandes 2004)."""
    moved = True
    while moved:
        moved = False
        for node in order.tolist():
            others = np.roll(order, -order.tolist().index(node))[1:]
            low, high = np.nonzero(np.triu(linked[np.ix_(others, others)]))
            ends = np.flatnonzero(linked[node, others])
            # The node's own edges that end within each chord, and beyond it.
            within = ((low[:, None] < ends) & (ends < high[:, None])).sum(axis=1)
            beyond = ((ends < low[:, None]) | (high[:, None] < ends)).sum(axis=1)
            place = np.arange(len(others))[:, None]  # just before that one of the others
            cost = np.where((low < place) & (place <= high), beyond, within).sum(axis=1)
            if cost.min() < cost[0]:
                order, moved = np.insert(others, cost.argmin(), node), True
    return order


def label_boxes(nodes: Floats, radii: Floats, sizes: Floats, gap: Floats) -> tuple[Floats, Mask]:
    """The lower left corner of each label, and whether it had to move away; all in points.

    A label stands outside its node. Those nearest the equator choose first, and the others move
    up or down until they are clear of all nodes and labels.
    """
    length = np.linalg.norm(nodes, axis=1, keepdims=True)
    outward = np.where(length > 1e-9, nodes / np.maximum(length, 1e-9), [0, -1])
    side = np.where(np.abs(outward) < [0.05, 0.3], 0, np.sign(outward))
    corners = nodes + outward * (radii + gap)[:, None] + sizes * (side - 1) / 2
    start = corners.copy()
    low, high = nodes - 0.7 * radii[:, None], nodes + 0.7 * radii[:, None]
    for label in np.argsort(np.abs(nodes[:, 1]) + (length[:, 0] < 1e-9) * 1e9, kind="stable"):
        step = [0, 1 if outward[label, 1] >= 0 else -1]
        while ((corners[label] < high) & (low < corners[label] + sizes[label])).all(axis=1).any():
            corners[label] += step
        low = np.vstack([low, corners[label] - [3, 1]])
        high = np.vstack([high, corners[label] + sizes[label] + [3, 1]])
    return corners, np.abs(corners - start)[:, 1] > 4
