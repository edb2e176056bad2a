"""The two exponential families of one arm's events.

With the natural parameter theta, a events and the size n (patients or person-time), the log
likelihood is

    a theta - n b(theta),    so that    E(a) = n b'(theta)    and    Var(a) = n b''(theta).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats


class Family(NamedTuple):
    b: Callable[[Floats], Floats]
    mean: Callable[[Floats], Floats]  # b'
    variance: Callable[[Floats], Floats]  # b''

    def log_likelihood(self, theta: Floats, a: Floats, n: Floats) -> Floats:
        return a * theta - n * self.b(theta)


def _log_one_plus_odds(theta: Floats) -> Floats:
    return np.logaddexp(theta, 0)


def _risk(theta: Floats) -> Floats:
    return scipy.special.expit(theta)


def _binomial_variance(theta: Floats) -> Floats:
    return _risk(theta) * _risk(-theta)


BINOMIAL = Family(_log_one_plus_odds, _risk, _binomial_variance)  # theta is the log odds
POISSON = Family(np.exp, np.exp, np.exp)  # theta is the log rate
