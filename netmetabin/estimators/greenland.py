"""The (co)variances of Mantel-Haenszel sums, shared by MH and MH2025."""

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.network.graph import diagonal, laplacian


def sum_covariance(a: Floats, b: Floats, s: Floats, w: Floats | None = None) -> Floats:
    """Each study's covariance of g, where g[X] is the sum over Y of w[X, Y] u[X, Y].

    u[X, Y] = a[X] b[Y] s[X, Y] - b[X] a[Y] s[Y, X], and w is 1 unless given. The variance of a term
    is equation 2 of Efthimiou et al. (2019), and the covariance of two that share an arm is
    equation 3 (Greenland 1989). The latter factorises, so no array needs a third treatment axis.

    Shapes: a, b (studies, arms); s, w and the result (studies, arms, arms). s[X, X] is 0.
    """
    aX, bX, aY, bY = a[:, :, None], b[:, :, None], a[:, None, :], b[:, None, :]
    P, R = bY * s, aY * s.swapaxes(1, 2)
    aP, bR, n = aX * P, bX * R, aX + bX
    U, V = (aP + n * R) / 3, (n * P + bR) / 3
    # The factorised sums also pair each term with itself: put its true variance there instead.
    half = (aP + bR) * (aX + bY) * s / 2 - P * U - R * V
    terms = np.array([half + half.swapaxes(1, 2), P, R, U, V])
    own, P, R, U, V = laplacian(terms) if w is None else _weighted(terms, w)
    return own + P.swapaxes(1, 2) @ U + R.swapaxes(1, 2) @ V


def _weighted(terms: Floats, w: Floats) -> Floats:
    """Row X holds the sum over Y of terms[X, Y] (w[X, Y] e_X - w[Y, X] e_Y)."""
    terms[0] *= w  # a variance takes its weight twice
    result = -terms * w.swapaxes(1, 2)
    diagonal(result)[...] += (terms * w).sum(axis=-1)
    return result
