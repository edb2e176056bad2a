"""The design matrix: which parameters the treatments' levels are made of."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.network.graph import best_informed, inverse


@dataclass(frozen=True)
class DesignMatrix:
    """The levels are theta = C beta, with C (treatments, parameters).

    Usually each treatment has a parameter of its own. In a model of components, a row of C marks
    the components of its treatment. Contrasts of the levels must identify beta.
    """

    C: Floats

    @classmethod
    def of_treatments(cls, weight: Floats, part: Ints | None = None) -> "DesignMatrix":
        """A parameter for each treatment but the weightiest of its part, which is held at 0."""
        free = np.ones(len(weight), dtype=bool)
        free[best_informed(weight, part)] = False
        return cls(np.eye(len(weight))[:, free])

    def covariance(self, information: Floats) -> Floats:
        """Of the levels, from the information on them: C (C' I C)^-1 C'."""
        return self.C @ inverse(self.C.T @ information @ self.C) @ self.C.T


class Orthonormal(NamedTuple):
    basis: Floats  # (rows, rank)
    back: Floats  # (columns, rank): from the coefficients of the basis to those of the columns
    estimable: Mask  # (columns,)


def orthonormal(X: Floats) -> Orthonormal:
    """A basis of X's columns copes with aliased terms, and with covariates such as a year."""
    scale = np.linalg.norm(X, axis=0)
    scale[scale == 0] = 1
    left, singular, right = np.linalg.svd(X / scale, full_matrices=False)
    kept = singular > 1e-9 * singular[0]
    back = right[kept].T / singular[kept] / scale[:, None]
    return Orthonormal(left[:, kept], back, (right[kept] ** 2).sum(axis=0) > 1 - 1e-8)
