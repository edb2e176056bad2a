"""The model of the treatments: what each arm's level is made of.

Every engine fits the same linear predictor. Arm j, which has the treatment t(j), has the level

    eta_j = mu_study(j) + x_j' beta,        x_j = (C[t(j)], Z[j]).

The usual network has C = I. In a model of components, a row of C marks those of its treatment. Z
holds what is no property of a treatment alone: slopes on covariates, unrelated effects, a split.
The studies' baselines mu absorb whatever a study's arms share, so only the differences x_j - x_k
within studies bear on beta. `separation` says which combinations of beta those determine.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.network.graph import contrast_variance, laplacian
from netmetabin.network.registry import Registry


@dataclass(frozen=True)
class Predictor:
    """Without Z, the sums below go by treatment, so that no array has a row for each arm."""

    C: Floats  # (treatments, coefficients)
    Z: Floats | None = None  # (arms, further coefficients)

    @classmethod
    def of_treatments(cls, registry: Registry) -> "Predictor":
        return cls(np.eye(registry.size))

    @classmethod
    def of_groups(cls, labels: Ints) -> "Predictor":
        """Treatments that have the same label share a level."""
        return cls(1.0 * (labels[:, None] == np.unique(labels)))

    @classmethod
    def of_arms(cls, registry: Registry, Z: Floats) -> "Predictor":
        """One in which the treatments have no levels of their own."""
        return cls(np.empty((registry.size, 0)), Z)

    @cached_property
    def is_usual(self) -> bool:
        return self.Z is None and np.array_equal(self.C, np.eye(len(self.C)))

    @cached_property
    def groups(self) -> Ints | None:
        """Each treatment's coefficient, if it has just one, as in a model of classes."""
        if self.Z is not None or not self.C.size:
            return None
        group = self.C.argmax(axis=1)
        marks = np.array_equal(self.C, group[:, None] == np.arange(self.C.shape[1]))
        return group if marks and self.C.any(axis=0).all() else None

    @property
    def rows(self) -> Floats:
        """(treatments, all coefficients): each treatment's level where Z is 0."""
        return self.C if self.Z is None else np.pad(self.C, [(0, 0), (0, self.Z.shape[1])])

    def X(self, registry: Registry) -> Floats:
        """(arms, all coefficients)."""
        X = self.C[registry.treat]
        return X if self.Z is None else np.hstack([X, self.Z])

    def differences(self, registry: Registry) -> Floats:
        """x_j - x_k for each of ``registry.pairs``."""
        X, (j, k) = self.X(registry), registry.pairs
        return X[j] - X[k]

    def in_basis(self, registry: Registry, basis: Floats) -> "Predictor":
        """The same model in the coefficients b, where beta = basis b."""
        if self.Z is None:
            return Predictor(self.C @ basis)
        return Predictor.of_arms(registry, self.X(registry) @ basis)

    def take(self, arms: Ints) -> "Predictor":
        return self if self.Z is None else Predictor(self.C, self.Z[arms])

    def levels(self, registry: Registry, beta: Floats) -> Floats:
        """X beta."""
        return (self.C @ beta)[registry.treat] if self.Z is None else self.X(registry) @ beta

    def score(self, registry: Registry, of_arms: Floats) -> Floats:
        """X' u: the score for beta, from the scores u for the arms' levels."""
        if self.Z is None:
            return np.bincount(registry.treat, of_arms, registry.size) @ self.C
        return of_arms @ self.X(registry)

    def information(self, registry: Registry, weights: Floats) -> Floats:
        """sum w_jk (x_j - x_k) (x_j - x_k)', from the information w on each pair's contrast."""
        if self.Z is None:
            by_comparison = registry.by_comparison(weights)
            return self.C.T @ laplacian(by_comparison + by_comparison.T) @ self.C
        D = self.differences(registry)
        return (D.T * weights) @ D

    def pair_variances(self, registry: Registry, cov: Floats) -> Floats:
        """Of each pair's contrast, from the covariance of beta."""
        if self.Z is None:
            j, k = registry.pairs
            return contrast_variance(self.C @ cov @ self.C.T)[registry.treat[j], registry.treat[k]]
        D = self.differences(registry)
        return (D @ cov * D).sum(axis=1)
