"""Likelihoods of one arm's events, and the links that tie them to the linear predictor.

A likelihood is an exponential family. With the natural parameter theta, a events and the size n
(patients or person-time), its logarithm is

    a theta - n b(theta),    so that    E(a) = n b'(theta)    and    Var(a) = n b''(theta).

A link gives theta from the linear predictor eta. The functions that a sampler differentiates take
the array library as ``xp``, which is numpy or jax.numpy.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats

Differentiable = Callable[[Floats, ModuleType], Floats]


class Likelihood(NamedTuple):
    b: Differentiable
    mean: Callable[[Floats], Floats]  # b'
    variance: Callable[[Floats], Floats]  # b''


class Link(NamedTuple):
    name: str
    theta: Differentiable


class Family(NamedTuple):
    likelihood: Likelihood
    link: Link

    def log_likelihood(self, eta: Floats, a: Floats, n: Floats, xp: ModuleType = np) -> Floats:
        theta = self.link.theta(eta, xp)
        return a * theta - n * self.likelihood.b(theta, xp)


def _log_one_plus_odds(theta: Floats, xp: ModuleType) -> Floats:
    return xp.logaddexp(theta, 0)


def _risk(theta: Floats) -> Floats:
    return scipy.special.expit(theta)


def _binomial_variance(theta: Floats) -> Floats:
    return _risk(theta) * _risk(-theta)


def _rate(theta: Floats, xp: ModuleType) -> Floats:
    return xp.exp(theta)


def _canonical(eta: Floats, xp: ModuleType) -> Floats:
    return eta


BINOMIAL = Likelihood(_log_one_plus_odds, _risk, _binomial_variance)  # theta is the log odds
POISSON = Likelihood(_rate, np.exp, np.exp)  # theta is the log rate
LOGISTIC = Family(BINOMIAL, Link("logit", _canonical))
