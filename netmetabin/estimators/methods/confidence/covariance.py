"""Arm log odds that vary between studies with a covariance S, and the estimation of S."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.errors import EstimationError
from netmetabin.network.graph import diagonal, scatter
from netmetabin.network.registry import Registry


@dataclass(frozen=True)
class ArmModel:
    """y_i ~ N(A_i theta, diag(v_i) + A_i S A_i'): equation 11 of Yang et al. (2014)."""

    registry: Registry
    y: Floats
    v: Floats

    @cached_property
    def together(self) -> Ints:
        """The number of studies that bear on each element of S."""
        studies = np.bincount(self.registry.treat, minlength=self.registry.size)
        return self.registry.adjacency + np.diag(studies)

    def _weights(self, S: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        for group in self.registry.groups:
            treat = self.registry.treat[group]
            cov = S[treat[:, :, None], treat[:, None, :]]
            diagonal(cov)[...] += self.v[group]
            yield treat, self.y[group][:, :, None], np.linalg.inv(cov)

    def _combine(self, studies: list[tuple[Ints, Floats, Floats]]) -> tuple[Floats, Floats]:
        size = self.registry.size
        # The 1 keeps the inverse defined for a treatment that has lost all its studies.
        information, score = (
            np.diag(np.where(self.together.diagonal() == 0, 1.0, 0)),
            np.zeros(size),
        )
        for treat, y, W in studies:
            information += scatter(W, treat, size)
            score += np.bincount(treat.ravel(), (W @ y).ravel(), size)
        cov = np.linalg.inv(information)
        return cov @ score, (cov + cov.T) / 2

    def combine(self, S: Floats) -> tuple[Floats, Floats]:
        """The mean and covariance of the combined confidence distribution (equation 8)."""
        return self._combine(list(self._weights(S)))

    def deviance(self, S: Floats) -> tuple[float, Floats]:
        """Minus twice the restricted log likelihood, and its derivative in S."""
        studies = list(self._weights(S))
        theta, cov = self._combine(studies)
        value, gradient = -np.linalg.slogdet(cov)[1], np.zeros_like(S)
        for treat, y, W in studies:
            residual = y - theta[treat][:, :, None]
            weighted = W @ residual
            value += (weighted * residual).sum() - np.linalg.slogdet(W)[1].sum()
            fitted = W @ cov[treat[:, :, None], treat[:, None, :]] @ W
            gradient += scatter(W - fitted - weighted * weighted.swapaxes(1, 2), treat, len(S))
        return value, gradient

    def _moment_sums(self) -> tuple[Floats, Floats]:
        """Jackson et al. (2010): each element's excess Q, and its expected growth with S."""
        registry, own = self.registry, np.arange(len(self.y))
        one, other = registry.pairs
        first, second = np.concatenate([own, one, other]), np.concatenate([own, other, one])
        cell = registry.treat[first] * registry.size + registry.treat[second]

        def total(values: Floats) -> Floats:
            return np.bincount(cell, values, registry.size**2).reshape(self.together.shape)

        w, x, y = (self.v[first] * self.v[second]) ** -0.5, self.y[first], self.y[second]
        weight = np.where(self.together > 0, total(w), 1)
        Q = total(w * x * y) - total(w * x) * total(w * y) / weight
        repeated = self.together > 1
        excess = Q - np.diag(self.together.diagonal() - 1)
        return np.where(repeated, excess, 0), np.where(repeated, weight - total(w**2) / weight, 0)

    def moments(self, exchangeable: bool) -> Floats:
        """S_DL. Exchangeable, it pools the equations of the variances, and of the covariances."""
        excess, growth = self._moment_sums()
        if exchangeable:
            own = np.eye(len(excess), dtype=bool)
            variance, covariance = (_pooled(excess, growth, cells) for cells in (own, ~own))
            return np.where(own, max(variance, 0), np.clip(covariance, 0, max(variance, 0)))
        values, vectors = np.linalg.eigh(excess / growth)
        return (vectors * values.clip(0)) @ vectors.T

    def restricted(self, exchangeable: bool) -> Floats:
        """S_REML, through square roots, so that a singular S is within reach."""
        size = self.registry.size
        one, identity = np.ones((size, size)), np.eye(size)

        def structured(root: Floats) -> tuple[float, Floats]:
            value, gradient = self.deviance(root[0] ** 2 * one + root[1] ** 2 * identity)
            return value, 2 * root * [gradient.sum(), gradient.trace()]

        def unstructured(root: Floats) -> tuple[float, Floats]:
            root = root.reshape(size, size)
            value, gradient = self.deviance(root @ root.T)
            return value, 2 * (gradient @ root).ravel()

        if exchangeable:
            shared, own = _minimise(structured, [np.array([1.0, 0.2]), np.array([0.2, 1.0])]) ** 2
            return shared * one + own * identity
        # A full square root, unlike a triangle, treats all treatments alike.
        starts = [identity.ravel(), (0.2 * identity + one / size).ravel()]
        root = _minimise(unstructured, starts).reshape(size, size)
        return root @ root.T


def _pooled(excess: Floats, growth: Floats, cells: Mask) -> float:
    return excess[cells].sum() / growth[cells].sum() if growth[cells].any() else 0.0


def _minimise(function: Callable[[Floats], tuple[float, Floats]], starts: list[Floats]) -> Floats:
    """The lowest minimum from several starts, since the likelihood can have more than one."""
    settings = {"ftol": 1e-15, "gtol": 1e-8, "maxiter": 5_000, "maxcor": 30}
    fits = [
        scipy.optimize.minimize(function, start, jac=True, method="L-BFGS-B", options=settings)
        for start in starts
    ]
    best = min(fits, key=lambda fit: fit.fun)
    if not np.abs(best.jac).max() < 1e-4 * (1 + abs(best.fun)):
        raise EstimationError(
            "The between-study covariance did not converge.",
            'Try covariance="exchangeable", or method_tau="DL".',
        )
    return best.x
