"""Tests of heterogeneity and inconsistency from observed minus expected events.

They need no continuity correction. The expected events are those of the common effects model, in
`expected`. Study i, with N_i patients in J_i arms, adds

    X_i = (N_i - 1) / N_i * sum_j (observed_ij - expected_ij)^2 / variance_ij.

For two treatments the sum is the statistic of Breslow and Day (1980). It is not chi-squared when
events are few: one event in an arm that expected 0.02 adds 50. Given the study's m_i events, of
which arm j expects the share s_ij, the variance of X_i is (Haldane 1937)

    V_i = 2 (J_i - 1) + (sum_j 1 / s_ij - J_i^2 - 2 J_i + 2) / m_i.

Where that exceeds a chi-squared's 2 (J_i - 1), we draw X_i towards its mean e_i until it does not:

    Q = sum_i e_i + (X_i - e_i) sqrt(2 (J_i - 1) / V_i).

Here e_i is J_i - 1 less the study's leverage, so the e_i add up to the degrees of freedom. This
last step is ours. It vanishes as events grow, and for arms that expect like numbers of events.

The test of inconsistency has designs in place of studies. Its X is the score statistic for giving
the design effects of its own, and its m and s are from the sums over the design's studies.

References
----------
Breslow and Day (1980). Statistical Methods in Cancer Research, volume 1, section 4.4.
Haldane (1937). Biometrika 29:133-143.
"""

import numpy as np
import scipy

from netmetabin.arrays import Floats
from netmetabin.estimators.core.coefficients import Coefficients
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.engines.conditional.likelihood import Conditional
from netmetabin.estimators.engines.expected import Expected, pair_weights
from netmetabin.network.graph import centred_inverse, contrast_variance, diagonal, laplacian
from netmetabin.network.registry import Registry


def damped_terms(
    X: Floats, J: Floats | int, leverage: Floats, m: Floats, sum_1_s: Floats
) -> Floats:
    """The terms of Q; ``sum_1_s`` is the sum of 1 / s_ij."""
    V = 2 * (J - 1) + (sum_1_s - J**2 - 2 * J + 2) / m
    e = J - 1 - leverage
    return e + (X - e) / np.sqrt(np.maximum(V / (2 * (J - 1)), 1))


def rarer_outcome(registry: Registry) -> Floats:
    """Each study's m: its events, or its non-events if those are fewer."""
    m = np.bincount(registry.study, registry.event)
    if registry.time is None:
        m = np.minimum(m, np.bincount(registry.study, registry.nonevent))
    return np.where(m > 0, m, 1)  # risk differences and ratios keep studies that have none


def homogeneity_test(expected: Expected | None) -> Test:
    """Whether all studies share one set of effects, within and between designs."""
    if expected is None:
        return Test(0.0, 0)
    registry, _, score, weight, variance = expected
    study = registry.study
    if not (df := len(study) - registry.k - _parameters(expected)):
        return Test(0.0, 0)
    X: Floats = np.bincount(study, score**2 / weight)
    if registry.time is None:
        X = X * (1 - 1 / np.bincount(study, registry.n))
    sum_1_s = np.bincount(study, registry.study_total(variance) / variance)
    terms = damped_terms(
        X, np.bincount(study), _leverage(expected), rarer_outcome(registry), sum_1_s
    )
    return Test(max(float(terms.sum()), 0.0), df)


def consistency_test(expected: Expected | None) -> Test:
    """Whether the designs share one set of effects."""
    if expected is None:
        return Test(0.0, 0)
    registry, Q, df = expected.registry, 0.0, -_parameters(expected)
    m, leverage = rarer_outcome(registry), _leverage(expected)
    for arms, total in zip(registry.groups, registry.designs, strict=True):
        J, study, w = arms.shape[1], registry.study[arms[:, 0]], expected.weight[arms]
        information = total(laplacian(w[:, :, None] * w[:, None, :] / w.sum(axis=1)[:, None, None]))
        score, variance = total(expected.score[arms]), total(expected.variance[arms])
        X = np.einsum("di,dij,dj->d", score, centred_inverse(information), score)
        sum_1_s = variance.sum(axis=1) * (1 / variance).sum(axis=1)
        Q += damped_terms(X, J, total(leverage[study]), total(m[study]), sum_1_s).sum()
        df += len(X) * (J - 1)
    return Test(max(float(Q), 0.0), df) if df else Test(0.0, 0)


def dispersed_consistency_test(expected: Expected | None) -> Test:
    """The same if heterogeneity multiplies the variances: an F test against Q within designs."""
    between = consistency_test(expected)
    within = homogeneity_test(expected).less(between)
    if not (between.df and within.df < within.Q):
        return between
    F = (between.Q / between.df) / (within.Q / within.df)
    pval = max(scipy.special.fdtrc(between.df, within.df, F), 1e-300)
    return Test(float(scipy.special.chdtri(between.df, pval)), between.df)


def _parameters(expected: Expected) -> int:
    part = expected.effects.part
    return expected.registry.size - (1 if part is None else len(np.unique(part)))


def _leverage(expected: Expected) -> Floats:
    """Of each study."""
    registry, (first, second) = expected.registry, expected.registry.pairs
    spread = contrast_variance(expected.effects.cov)[registry.treat[first], registry.treat[second]]
    return np.bincount(registry.study[first], pair_weights(registry, expected.weight) * spread)


def residual_test(likelihood: Conditional, best: Coefficients) -> Test:
    """`homogeneity_test` for any predictor, with the conditional likelihood's expected events."""
    registry, Q = likelihood.registry, 0.0
    X, m = likelihood.predictor.X(registry), rarer_outcome(registry)
    for arms, (_, score, information) in likelihood.of_studies(best.b):
        squares = np.einsum("si,sij,sj->s", score, centred_inverse(information), score)
        leverage = diagonal(information @ X[arms] @ best.cov @ X[arms].swapaxes(1, 2)).sum(axis=1)
        expected = registry.event[arms] - score
        if registry.time is None:
            expected *= 1 - expected / np.maximum(registry.n[arms], 2 * expected)
        sum_1_s = expected.sum(axis=1) * (1 / expected).sum(axis=1)
        own = m[registry.study[arms[:, 0]]]
        Q += damped_terms(squares, arms.shape[1], leverage, own, sum_1_s).sum()
    df = likelihood.residual_df
    return Test(max(float(Q), 0.0), df) if df else Test(0.0, 0)
