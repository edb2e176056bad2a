"""The (co)variances of Mantel-Haenszel sums, shared by MH and MH2025."""

from netmetabin.arrays import Floats
from netmetabin.network.graph import diagonal


def sum_covariance(a: Floats, b: Floats, P: Floats, R: Floats, var: Floats, w: Floats) -> Floats:
    """Each study's covariance of g, where g[X] is the sum over Y of w[X, Y] u[X, Y].

    u[X, Y] = a[X] P[X, Y] - b[X] R[X, Y] is antisymmetric with variance ``var``. Two terms that
    share arm X have the covariance of Greenland (1989), equation 3 of Efthimiou et al. (2019).
    That covariance factorises, so no array needs a third treatment axis.

    Shapes: a, b (studies, arms); the others and the result (studies, arms, arms).
    """
    a, b = a[:, :, None], b[:, :, None]
    own = (a * P**2 + 2 * (a + b) * P * R + b * R**2) / 3
    # The factorised sums also pair each term with itself: put its true variance there instead.
    excess = var - own - own.swapaxes(1, 2)
    pairs = _spread(excess * w, w)
    P, R = _spread(P, w), _spread(R, w)
    shared = P.swapaxes(1, 2) @ (a * P + (a + b) * R) + R.swapaxes(1, 2) @ ((a + b) * P + b * R)
    return pairs + shared / 3


def _spread(values: Floats, w: Floats) -> Floats:
    """Row X holds the sum over Y of values[X, Y] (w[X, Y] e_X - w[Y, X] e_Y)."""
    result = -values * w.swapaxes(1, 2)
    diagonal(result)[...] += (values * w).sum(axis=2)
    return result
