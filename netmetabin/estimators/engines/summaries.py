"""Normal summaries of studies or designs, and their generalised least-squares synthesis.

A summary of T arms is rotated into T - 1 independent contrasts, scaled so that heterogeneity
adds tau2 to the variance of each. That equals Rücker's (2012) reweighting of multi-arm studies.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints, Matrix
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.effects import Information, Test
from netmetabin.estimators.core.levels import Concave
from netmetabin.estimators.core.newton import Derivatives
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.separation import Separation
from netmetabin.estimators.engines.least_squares import LinearModel, Regression
from netmetabin.network.graph import centred_inverse, helmert
from netmetabin.network.registry import Registry
from netmetabin.network.sums import DesignSums

DENSE_CELLS = 50_000  # below this, a dense matrix is quicker than a sparse one


class Summaries(NamedTuple):
    """S summaries with T arms each."""

    arms: Ints  # (S, T) positions in the registry; for a design, those of its first study
    treat: Ints  # (S, T)
    basis: Floats  # (S, T - 1, T)
    y: Floats  # (S, T - 1)
    v: Floats  # (S, T - 1)

    @classmethod
    def of(cls, arms: Ints, treat: Ints, level: Floats, cov: Floats) -> Self:
        """From (S, T) arm levels and their (S, T, T) covariance."""
        if treat.shape[1] == 2:
            variance = cov[:, 0, 0] + cov[:, 1, 1] - 2 * cov[:, 0, 1]
            return cls.of_pairs(arms, treat, level[:, 0] - level[:, 1], variance)
        contrasts = helmert(treat.shape[1])
        v, rotation = np.linalg.eigh(contrasts @ cov @ contrasts.T)
        basis = rotation.swapaxes(1, 2) @ contrasts
        return cls(arms, treat, basis, (basis @ level[:, :, None])[:, :, 0], _positive(v))

    @classmethod
    def of_pairs(cls, arms: Ints, treat: Ints, effect: Floats, variance: Floats) -> Self:
        """Two arms need no rotation."""
        basis = helmert(2)[None].repeat(len(arms), axis=0)
        return cls(arms, treat, basis, effect[:, None], _positive(variance[:, None]))

    def information(self, weights: Floats) -> Floats:
        """(S, T, T), from a weight for each contrast."""
        return (self.basis.swapaxes(1, 2) * weights[:, None, :]) @ self.basis


def _positive(variances: Floats) -> Floats:
    if not variances.min() > 0:
        raise EstimationError(
            "The variances of a study or design are not positive, so it cannot be weighted.",
            'Try method="LRP".',
        )
    return variances


@dataclass(frozen=True)
class Evidence:
    """All summaries of a network, each of a study or of a design."""

    blocks: list[Summaries]
    registry: Registry
    unit: Literal["study", "design"] = "study"

    def rows(self, field: str) -> Floats:
        """That field of all blocks, end to end."""
        return np.concatenate([getattr(block, field).ravel() for block in self.blocks])

    @cached_property
    def owner(self) -> Ints:
        """For each contrast, the first arm of its summary."""
        return np.concatenate([each.arms[:, 0].repeat(each.y.shape[1]) for each in self.blocks])

    @cached_property
    def contrasts(self) -> Matrix:
        """(contrasts, treatments), dense or sparse."""
        widths = np.array([b.treat.shape[1] for b in self.blocks]).repeat(
            [b.y.size for b in self.blocks]
        )
        rows = np.arange(len(widths)).repeat(widths)
        columns = np.concatenate([b.treat.repeat(b.y.shape[1], 0).ravel() for b in self.blocks])
        shape = (len(widths), self.registry.size)
        if shape[0] * shape[1] > DENSE_CELLS:
            return scipy.sparse.csr_array((self.rows("basis"), (rows, columns)), shape=shape)
        matrix = np.zeros(shape)
        matrix[rows, columns] = self.rows("basis")
        return matrix

    def model(self, predictor: Predictor) -> LinearModel:
        separation = Separation.of_design(self.registry, predictor)
        reduced = predictor.in_basis(self.registry, separation.basis)
        if reduced.Z is not None:
            X = np.vstack([np.concatenate(x.basis @ reduced.Z[x.arms]) for x in self.blocks])
        elif isinstance(self.contrasts, np.ndarray):
            X = self.contrasts @ reduced.C
        else:
            X = self.contrasts @ scipy.sparse.csr_array(reduced.C)
        return LinearModel(Regression(X, self.rows("y"), self.rows("v")), separation)

    @cached_property
    def regression(self) -> Regression:
        """In the usual network."""
        return self.model(Predictor.of_treatments(self.registry)).regression

    def likelihood(self, tau: float) -> Concave:
        """The normal one, of the treatments' levels."""
        X, y, w = self.contrasts, self.rows("y"), 1 / (self.rows("v") + tau**2)
        information = Regression(X, y, self.rows("v")).normal(w)

        def of_levels(theta: Floats) -> Derivatives:
            residuals = y - X @ theta
            value = (np.log(w).sum() - w @ residuals**2) / 2
            return Derivatives(value, X.T @ (w * residuals), information)

        return of_levels

    def information(self, design: Ints, tau2: float = 0.0) -> list[Information]:
        return [
            Information(
                block.treat, design[block.arms[:, 0]], block.information(1 / (block.v + tau2))
            )
            for block in self.blocks
        ]

    def by_design(self, design: Ints, tau2: float = 0.0) -> "Evidence":
        """The summaries pooled within each design; ``design`` has one code an arm."""
        if self.unit == "design":
            return self
        blocks = []
        for block in self.blocks:
            sums = DesignSums.of(design[block.arms[:, 0]])
            weights = 1 / (block.v + tau2)
            cov = centred_inverse(sums(block.information(weights)))
            score = sums(((weights * block.y)[:, None, :] @ block.basis)[:, 0])
            level = (cov @ score[:, :, None])[:, :, 0]
            blocks.append(Summaries.of(block.arms[sums.first], block.treat[sums.first], level, cov))
        return Evidence(blocks, self.registry, "design")


def within_designs(evidence: Evidence) -> tuple[Floats, Floats, float]:
    """Q and its degrees of freedom in each design, and the tau2 by moments within designs."""
    Q, df, trace = [], [], 0.0
    for block in evidence.blocks:
        sums, weights = DesignSums.of(evidence.registry.design[block.arms[:, 0]]), 1 / block.v
        cov = centred_inverse(sums(block.information(weights)))
        level = cov @ sums(block.basis.swapaxes(1, 2) @ (weights * block.y)[:, :, None])
        residuals = block.y - (block.basis @ level[sums.member])[:, :, 0]
        df.append((np.bincount(sums.member) - 1) * block.y.shape[1])
        Q.append(np.where(df[-1] > 0, sums((weights * residuals**2).sum(axis=1)), 0))
        trace += weights.sum() - (cov * sums(block.information(weights**2))).sum()
    total = Test(np.concatenate(Q).sum(), np.concatenate(df).sum())
    tau2 = max(0.0, (total.Q - total.df) / trace) if total.df else 0.0
    return np.concatenate(Q), np.concatenate(df), tau2


def inconsistency_of(evidence: Evidence) -> Test:
    """Q between the designs, allowing for the tau2 within them (Higgins et al. 2012)."""
    designs = evidence.by_design(evidence.registry.design, within_designs(evidence)[2]).regression
    return Test(designs.solve().Q, designs.df)
