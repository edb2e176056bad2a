"""The conditional likelihood when each arm's level is a row of a design matrix: eta = X beta.

Conditioning removes whatever the arms of a study share, so only the differences of X within
studies count. Zero cells can leave coefficients infinite. As in `zeros`, the studies then fall
into pieces that are infinitely far apart, and only what the pieces determine is estimable.

References
----------
Albert and Anderson (1984). Biometrika 71:1-10.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.errors import EstimationError
from netmetabin.estimators.core.effects import Effects, Test
from netmetabin.estimators.core.newton import Derivatives, maximise
from netmetabin.estimators.core.predictor import DesignMatrix, orthonormal
from netmetabin.estimators.engines.conditional.likelihood import Conditional, StudyLikelihood
from netmetabin.estimators.engines.homogeneity import damped_terms, rarer_outcome
from netmetabin.network.graph import centred_inverse, diagonal
from netmetabin.network.registry import Registry, run_codes


@dataclass(frozen=True)
class ConditionalRegression(Conditional):
    """Its parameters follow a first one that is held at 0, so that they too are contrasts."""

    X: Floats  # (arms, parameters)

    def levels(self, theta: Floats, arms: Ints) -> Floats:
        return self.X[arms] @ theta

    def summed(
        self, studies: Iterable[tuple[Ints, Derivatives]], with_tau: bool = False
    ) -> Derivatives:
        size = self.X.shape[1] + with_tau
        value, score, information = np.zeros(()), np.zeros(size), np.zeros((size, size))
        for arms, each in studies:
            X = self.X[arms]
            if with_tau:
                X = np.pad(X, [(0, 0), (0, 1), (0, 1)])
                X[:, -1, -1] = 1
            value += each.value.sum()
            score += np.tensordot(each.score, X, 2)
            information += np.tensordot(X, each.information @ X, ((0, 1), (0, 1)))
        return Derivatives(value, score, information)

    @property
    def rank(self) -> int:
        return self.X.shape[1] - 1

    @property
    def residual_df(self) -> int:
        return len(self.X) - self.registry.k - self.rank


class Regressed(NamedTuple):
    """The maximum under common effects."""

    likelihood: ConditionalRegression
    effects: Effects
    back: Floats  # from the likelihood's parameters to the columns of the X that was given
    estimable: Mask
    rank: int  # of that X, with the coefficients that are infinite

    def residual_test(self) -> Test:
        """The test of `homogeneity`, with the likelihood's own expected events."""
        likelihood, (theta, cov) = self.likelihood, (self.effects.theta, self.effects.cov)
        registry, Q = likelihood.registry, 0.0
        for arms in registry.groups:
            (_, score, information), X = likelihood.of_studies(theta, arms), likelihood.X[arms]
            squares = np.einsum("si,sij,sj->s", score, centred_inverse(information), score)
            leverage = diagonal(information @ X @ cov @ X.swapaxes(1, 2)).sum(axis=1)
            expected = registry.event[arms] - score
            if registry.time is None:
                expected *= 1 - expected / np.maximum(registry.n[arms], 2 * expected)
            sum_1_s = expected.sum(axis=1) * (1 / expected).sum(axis=1)
            m = rarer_outcome(registry)[registry.study[arms[:, 0]]]
            Q += damped_terms(squares, arms.shape[1], leverage, m, sum_1_s).sum()
        df = likelihood.residual_df
        return Test(max(float(Q), 0.0), df) if df else Test(0.0, 0)


def regress(registry: Registry, study: StudyLikelihood, X: Floats) -> Regressed:
    """X is (arms, coefficients), and need not have full rank."""
    whole = orthonormal(_centred(registry, X)).basis
    piece = _pieces(registry, whole)
    order = np.argsort(piece, kind="stable")
    order = order[np.bincount(piece)[piece[order]] > 1]
    if not len(order):
        raise EstimationError(
            "Zero cells leave no coefficient with a finite estimate. Use fewer covariates, or "
            'assumption="common".'
        )
    registry = replace(registry.take(order), study=run_codes(piece[order]))
    basis, back, estimable = orthonormal(_centred(registry, X[order]))
    # At this scale, a step of 1 in a parameter moves a typical arm by 1.
    scale, held = len(basis) ** 0.5, [(0, 0), (1, 0)]
    design_matrix = DesignMatrix(np.eye(basis.shape[1] + 1)[:, 1:])
    likelihood = ConditionalRegression(registry, study, design_matrix, np.pad(scale * basis, held))
    theta, top = maximise(likelihood, design_matrix, np.zeros(basis.shape[1] + 1), tolerance=1e-9)
    effects = Effects(theta, design_matrix.covariance(top.information))
    return Regressed(likelihood, effects, np.pad(scale * back, held), estimable, whole.shape[1])


def _centred(registry: Registry, X: Floats) -> Floats:
    """Each arm less its study's first."""
    return X - X[registry.study.searchsorted(registry.study)]


def _pieces(registry: Registry, X: Floats) -> Ints:
    """A code for each arm, which those share that stay a finite distance apart in their study.

    The likelihood never falls along a direction beta if X beta is nowhere lower in an arm with
    events than in another with non-events (Albert and Anderson 1984). A linear program finds the
    direction that makes it strictly higher for most such pairs of arms.
    """
    if registry.event.all() and registry.nonevent.all():
        return registry.study
    both_ways = np.hstack([registry.pairs, registry.pairs[::-1]])
    high, low = both_ways[
        :, (registry.event[both_ways[0]] > 0) & (registry.nonevent[both_ways[1]] > 0)
    ]
    D, pairs = (X[high] - X[low]) * len(X) ** 0.5, len(high)
    found = scipy.optimize.linprog(  # the largest sum of s, where 0 <= s <= 1 and s <= D beta
        np.append(np.zeros(X.shape[1]), -np.ones(pairs)),
        A_ub=scipy.sparse.hstack([scipy.sparse.csr_array(-D), scipy.sparse.eye_array(pairs)]),
        b_ub=np.zeros(pairs),
        bounds=[(None, None)] * X.shape[1] + [(0, 1)] * pairs,
    )
    if not found.success:
        raise EstimationError("The covariates are too nearly alike to be told apart. Use fewer.")
    tied = found.x[X.shape[1] :] < 0.5
    graph = scipy.sparse.coo_array((np.ones(tied.sum()), (high[tied], low[tied])), (len(X), len(X)))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
