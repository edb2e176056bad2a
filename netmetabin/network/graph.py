"""Connectivity, and the Laplacian algebra that every estimator shares."""

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.errors import EstimationError


def components(adjacency: Floats, directed: bool = False) -> Ints:
    """Each node's part of the graph; with direction, the nodes that reach each other."""
    linked = adjacency != 0
    if not directed:
        # Most networks are connected, and a few steps from one node show it faster than scipy.
        reached = linked[0]
        for _ in range(6):
            if np.count_nonzero(reached) == len(linked):
                return np.zeros(len(linked), dtype=np.intp)
            reached = reached | linked @ reached
    graph = scipy.sparse.csr_array(linked)
    return scipy.sparse.csgraph.connected_components(graph, directed, connection="strong")[1]


def diagonal(matrices: Floats) -> Floats:
    """A writable view of the diagonals of stacked matrices."""
    view = matrices.diagonal(axis1=-2, axis2=-1)
    view.flags.writeable = True
    return view


def laplacian(weights: Floats) -> Floats:
    """Row sums on the diagonal, minus the weights; works on stacked matrices."""
    result = -weights
    diagonal(result)[...] += weights.sum(axis=-1)
    return result


def scatter(blocks: Floats, treat: Ints, size: int) -> Floats:
    """Sum (studies, arms, arms) blocks into one (size, size) matrix of treatments."""
    cell = treat[:, :, None] * size + treat[:, None, :]
    return np.bincount(cell.ravel(), blocks.ravel(), size * size).reshape(size, size)


def invert(information: Floats, part: Ints | None = None) -> Floats:
    """A generalised inverse of an information matrix whose rows sum to zero.

    The best-informed treatment of each part is held at zero. Contrasts do not depend on that
    choice, and it keeps small variances accurate beside large ones.
    """
    strength = information.diagonal()
    if part is None:
        anchors = strength.argmax(axis=0, keepdims=True)
    else:
        order = np.lexsort((-strength, part))
        anchors = order[np.unique(part[order], return_index=True)[1]]
    grounded = information.copy()
    grounded[anchors, :] = grounded[:, anchors] = 0
    grounded[anchors, anchors] = 1
    try:
        inverse = np.linalg.inv(grounded)
    except np.linalg.LinAlgError:
        inverse = np.full_like(grounded, np.nan)
    if not (inverse.diagonal() > 0).all():
        raise EstimationError(
            'The data do not determine all treatment effects with this method. Try method="LRP".'
        )
    inverse[anchors, anchors] = 0
    return (inverse + inverse.T) / 2


def contrast_variance(cov: Floats) -> Floats:
    """The variance of every difference of two treatments."""
    own = diagonal(cov)
    return np.maximum(own[..., :, None] + own[..., None, :] - 2 * cov, 0)


def square_root(cov: Floats) -> Floats:
    """The symmetric root, which a singular covariance has too."""
    values, vectors = np.linalg.eigh(cov)
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T
