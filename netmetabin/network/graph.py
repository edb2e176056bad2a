"""Connectivity, and the Laplacian algebra that every estimator shares."""

from functools import cache

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.errors import EstimationError


def components(adjacency: Floats, directed: bool = False) -> Ints:
    """Each node's part of the graph; with direction, the nodes that reach each other."""
    linked = adjacency != 0
    if _reach_the_first(linked) and (not directed or _reach_the_first(linked.T)):
        return np.zeros(len(linked), dtype=np.intp)
    graph = scipy.sparse.csr_array(linked)
    return scipy.sparse.csgraph.connected_components(graph, directed, connection="strong")[1]


def _reach_the_first(linked: Mask) -> bool:
    """Most networks are connected, and a few steps show it faster than scipy."""
    reached = np.arange(len(linked)) == 0
    for _ in range(6):
        reached = reached | linked @ reached
        if reached.all():
            return True
    return False


def reachable(arrow: Mask) -> Mask:
    """Whether arrows lead from each node to each other, by doubling the length of the paths."""
    found = arrow | np.eye(len(arrow), dtype=bool)
    while ((further := found.astype(np.float32) @ found.astype(np.float32) > 0) != found).any():
        found = further
    return found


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


def best_informed(weight: Floats, part: Ints | None) -> Ints:
    """The treatment of most weight in each part.

    Contrasts do not depend on which level is held at zero. This choice keeps small variances
    accurate beside large ones.
    """
    if part is None:
        return weight.argmax(axis=0, keepdims=True)
    order = np.lexsort((-weight, part))
    return order[np.unique(part[order], return_index=True)[1]]


def inverse(information: Floats) -> Floats:
    """Of a symmetric matrix that must be positive definite."""
    try:
        result = np.linalg.inv(information)
    except np.linalg.LinAlgError:
        result = np.full_like(information, np.nan)
    if not (result.diagonal() > 0).all():
        raise EstimationError(
            "The data do not determine all treatment effects with this method.", 'Try method="LRP".'
        )
    return (result + result.T) / 2


def invert(information: Floats, part: Ints | None = None) -> Floats:
    """A generalised inverse of an information matrix whose rows sum to zero."""
    held = best_informed(information.diagonal(), part)
    grounded = information.copy()
    grounded[held, :] = grounded[:, held] = 0
    grounded[held, held] = 1
    cov = inverse(grounded)
    cov[held, held] = 0
    return cov


def contrast_variance(cov: Floats) -> Floats:
    """The variance of every difference of two treatments."""
    own = diagonal(cov)
    return np.maximum(own[..., :, None] + own[..., None, :] - 2 * cov, 0)


def square_root(cov: Floats) -> Floats:
    """The symmetric root, which a singular covariance has too."""
    values, vectors = np.linalg.eigh(cov)
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T


@cache
def helmert(size: int) -> Floats:
    """(size - 1, size) orthogonal contrasts, each as long as a difference of two arms."""
    rows = np.tri(size - 1, size)
    count = np.arange(1, size)
    rows[count - 1, count] = -count
    return rows * np.sqrt(2 / (count * (count + 1)))[:, None]


def centred_inverse(information: Floats) -> Floats:
    """The pseudoinverse of stacked matrices whose rows sum to zero."""
    contrasts = helmert(information.shape[-1])
    return contrasts.T @ np.linalg.inv(contrasts @ information @ contrasts.T) @ contrasts
