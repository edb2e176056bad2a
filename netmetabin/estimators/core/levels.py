"""The likelihood of the treatments' levels, for models that need more than a fixed predictor.

With the levels theta = C b, and independent normal priors of the precisions P on b, a likelihood
l(theta) with the score u and the information I gives

    value = l - b' P b / 2,        score = C' u - P b,        information = C' I C + P.         (1)

A FAINT precision stands for no prior at all. It lets Newton's method come to rest where zero cells
or aliasing leave b without a finite estimate, and the value is then the supremum to about 1e-4.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.estimators.core.newton import Derivatives, maximise
from netmetabin.estimators.core.separation import Separation

FAINT = 1e-6
TOLERANCE = 1e-4  # of a Newton step
Concave = Callable[[Floats], Derivatives]


class OfLevels(NamedTuple):
    at: Callable[[float], Concave]  # from tau
    separation: Separation  # of the predictor whose finite comparisons it is made of


def through(likelihood: Concave, C: Floats, precision: Floats | float = FAINT) -> Concave:
    """Equation 1."""
    P = np.diag(precision * np.ones(C.shape[1]))

    def of_coefficients(b: Floats) -> Derivatives:
        value, u, I = likelihood(C @ b)
        return Derivatives(value - b @ P @ b / 2, u @ C - P @ b, C.T @ I @ C + P)

    return of_coefficients


def summit(likelihood: Concave, C: Floats, start: Floats | None = None) -> tuple[Floats, float]:
    """The best b without a prior, and the log likelihood there."""
    start = np.zeros(C.shape[1]) if start is None else start
    b, top = maximise(through(likelihood, C), start, None, TOLERANCE)
    return b, float(top.value)
