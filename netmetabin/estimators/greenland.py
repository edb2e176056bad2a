"""The (co)variances of Mantel-Haenszel sums, shared by MH and MH2025."""

import numpy as np

from netmetabin.arrays import Floats


def covariance_factors(a: Floats, b: Floats, s: Floats) -> Floats:
    """Each study's covariance of u[X, Y] = a[X] b[Y] s[X, Y] - b[X] a[Y] s[Y, X], in five factors.

    They are own, P, R, U and V. Two terms that share arm X have the covariance
    P[X, Y] U[X, Z] + R[X, Y] V[X, Z] (Greenland 1989; equation 3 of Efthimiou et al. 2019), so no
    array needs a third treatment axis. A term shares both arms with itself; own[X, Y] is what its
    variance (equation 2) has beyond those products.

    Shapes: a, b (studies, arms); s and each factor (studies, arms, arms). s[X, X] is 0.
    """
    aX, bX, aY, bY = a[:, :, None], b[:, :, None], a[:, None, :], b[:, None, :]
    P, R = bY * s, aY * s.swapaxes(1, 2)
    aP, bR, n = aX * P, bX * R, aX + bX
    U, V = (aP + n * R) / 3, (n * P + bR) / 3
    half = (aP + bR) * (aX + bY) * s / 2 - P * U - R * V
    return np.array([half + half.swapaxes(1, 2), P, R, U, V])
