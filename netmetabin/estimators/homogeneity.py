"""A test of heterogeneity from observed minus expected events, with no continuity correction.

The expected events are those of the common effects model with an intercept for each study:
logistic for patients, Poisson for person-time. Study i, with N_i patients in J_i arms, adds

    X_i = (N_i - 1) / N_i * sum_j (observed_ij - expected_ij)^2 / variance_ij.

For two treatments the sum is the statistic of Breslow and Day (1980). It is not chi-squared when
events are few: one event in an arm that expected 0.02 adds 50. Given the study's m_i events, of
which arm j expects the share s_ij, the variance of X_i is (Haldane 1937)

    V_i = 2 (J_i - 1) + (sum_j 1 / s_ij - J_i^2 - 2 J_i + 2) / m_i.

Where that exceeds a chi-squared's 2 (J_i - 1), we draw X_i towards its mean e_i until it does not:

    Q = sum_i e_i + (X_i - e_i) sqrt(2 (J_i - 1) / V_i).

Here e_i is J_i - 1 less the study's leverage, so the e_i add up to the degrees of freedom. This
last step is ours. It vanishes as events grow, and for arms that expect like numbers of events.

References
----------
Breslow and Day (1980). Statistical Methods in Cancer Research, volume 1, section 4.4.
Haldane (1937). Biometrika 29:133-143.
"""

from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.errors import EstimationError
from netmetabin.estimators.estimate import Effects, Test
from netmetabin.estimators.families import BINOMIAL, POISSON
from netmetabin.estimators.zeros import bounded_parts, within_parts
from netmetabin.network.graph import contrast_variance, invert, laplacian
from netmetabin.network.registry import Registry

MAX_STEPS = 200
LONGEST_STEP = 2.0  # in log odds


class Expected(NamedTuple):
    """The common effects model at its maximum likelihood, on the arms that bear on it."""

    registry: Registry
    effects: Effects
    events: Floats  # (arms,)
    variance: Floats  # (arms,)


def expected_events(registry: Registry) -> Expected | None:
    """Fit by Newton's method, with the intercepts eliminated. None if no effect is finite."""
    part: Ints | None = None
    if not (registry.event.all() and registry.nonevent.all()):
        part = bounded_parts(registry)
        registry = within_parts(registry, part)
    elif (found := registry.parts()).any():
        part = found
    if not registry.k:
        return None
    total, size = registry.study_total, registry.exposure
    likelihood = BINOMIAL if registry.time is None else POISSON
    eta, theta = np.log(total(registry.event) / total(registry.nonevent)), np.zeros(registry.size)
    for _ in range(MAX_STEPS):
        events, variance = size * likelihood.mean(eta), size * likelihood.variance(eta)
        residual, study_variance = registry.event - events, total(variance)
        weights = registry.by_comparison(_pair_weights(registry, variance, study_variance))
        cov = invert(laplacian(weights + weights.T), part)
        intercept = total(residual) / study_variance
        step = cov @ np.bincount(registry.treat, residual - variance * intercept, registry.size)
        shift = step[registry.treat]
        moved = shift + intercept - total(variance * shift) / study_variance
        if (longest := np.abs(moved).max()) < 1e-6:
            return Expected(registry, Effects(theta, cov, part), events, variance)
        length = min(1.0, LONGEST_STEP / longest)
        eta, theta = eta + length * moved, theta + length * step
    raise EstimationError("The expected events did not converge.")


def _pair_weights(registry: Registry, variance: Floats, study_variance: Floats) -> Floats:
    """The information that each of ``registry.pairs`` has on its contrast."""
    first, second = registry.pairs
    return variance[first] * variance[second] / study_variance[first]


def homogeneity_test(expected: Expected | None) -> Test:
    """Whether all studies share one set of effects, within and between designs."""
    if expected is None:
        return Test(0.0, 0)
    registry, effects, events, variance = expected
    study, (first, second) = registry.study, registry.pairs
    parts = 1 if effects.part is None else len(np.unique(effects.part))
    df = len(study) - registry.k - (registry.size - parts)
    if not df:
        return Test(0.0, 0)
    J, m = np.bincount(study), np.bincount(study, registry.event)
    X = np.bincount(study, (registry.event - events) ** 2 / variance)
    if registry.time is None:
        N = np.bincount(study, registry.n)
        X, m = X * (N - 1) / N, np.minimum(m, N - m)
    study_variance = registry.study_total(variance)
    V = 2 * (J - 1) + (np.bincount(study, study_variance / variance) - J**2 - 2 * J + 2) / m
    spread = contrast_variance(effects.cov)[registry.treat[first], registry.treat[second]]
    leverage = np.bincount(study[first], _pair_weights(registry, variance, study_variance) * spread)
    e = J - 1 - leverage
    Q = (e + (X - e) / np.sqrt(np.maximum(V / (2 * (J - 1)), 1))).sum()
    return Test(max(float(Q), 0.0), df)
