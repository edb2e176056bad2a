"""Covariances that the Mantel-Haenszel estimators share.

Arm X of a study has a_X events and b_X non-events among n_X patients, and theta_X stands for the
odds under treatment X. With a divisor N_XY, the study adds to the equation of X and Y

    u_XY = theta_X R - theta_Y S,        R = a_Y b_X / N_XY,    S = a_X b_Y / N_XY.

With p = (a_Y + b_X) / N_XY and q = (a_X + b_Y) / N_XY,

    Var(u_XY) = [theta_X^2 p R + theta_X theta_Y (p S + q R) + theta_Y^2 q S] / 2,            (1)

    Cov(u_XY, u_XZ) = [theta_Y theta_Z a_X b_Y b_Z + theta_X theta_Y n_X b_Y a_Z
        + theta_X theta_Z n_X a_Y b_Z + theta_X^2 b_X a_Y a_Z] / (3 N_XY N_XZ).               (2)

Equation 1 is the variance of Robins et al. (1986) times (theta_X sum R)^2, and equation 2 is
Greenland's (1989) covariance scaled in the same way.

References
----------
Greenland (1989). Biometrics 45:183-191.
Robins et al. (1986). Biometrics 42:311-323.
"""

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.network.graph import diagonal


def covariance_of_u(a: Floats, n: Floats, theta: Floats, N: Floats) -> Floats:
    """Cov(u_XY, u_XZ) as (studies, X, Y, Z), from (studies, T) arrays and N (studies, X, Y)."""
    (a_X, a_Y, a_Z), (b_X, b_Y, b_Z), (theta_X, theta_Y, theta_Z) = (
        (x[:, :, None, None], x[:, None, :, None], x[:, None, None, :]) for x in (a, n - a, theta)
    )
    n_X, N_XY, N_XZ = a_X + b_X, N[:, :, :, None], N[:, :, None, :]
    R, S, p, q = a_Y * b_X / N_XY, a_X * b_Y / N_XY, (a_Y + b_X) / N_XY, (a_X + b_Y) / N_XY
    variance = (  # equation 1
        theta_X**2 * p * R + theta_X * theta_Y * (p * S + q * R) + theta_Y**2 * q * S
    ) / 2
    covariance = (  # equation 2
        theta_Y * theta_Z * a_X * b_Y * b_Z
        + theta_X * theta_Y * n_X * b_Y * a_Z
        + theta_X * theta_Z * n_X * a_Y * b_Z
        + theta_X**2 * b_X * a_Y * a_Z
    ) / (3 * N_XY * N_XZ)
    return by_triple(variance, covariance)


def by_triple(variance: Floats, covariance: Floats) -> Floats:
    """(studies, X, Y, Z): the variance where Y = Z, and 0 where an arm is compared with itself."""
    arm = np.arange(covariance.shape[1])
    X, Y, Z = arm[:, None, None], arm[:, None], arm
    return np.where((X == Y) | (X == Z), 0, np.where(Y == Z, variance, covariance))


def covariance_of_sums(U: Floats) -> Floats:
    """Cov(L_X+, L_Y+) as (studies, X, Y), where L_YX = -L_XY and U_XYZ = Cov(L_XY, L_XZ).

    Comparisons that share no arm are independent. That leaves, as in Greenland (1989),
    U+_XY = sum_J (U_JXY - U_XYJ - U_YXJ) + U_XYY, and U+_XX = U_X++.
    """
    sum_U_JXY, sum_U_XYJ, U_XYY = U.sum(axis=1), U.sum(axis=3), diagonal(U)
    U_plus = sum_U_JXY - sum_U_XYJ - sum_U_XYJ.swapaxes(1, 2) + U_XYY
    diagonal(U_plus)[...] = U.sum(axis=(2, 3))
    return U_plus
