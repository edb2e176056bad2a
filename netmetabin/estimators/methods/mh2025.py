"""Rücker's (2025) Mantel-Haenszel estimator on the odds scale, with standard errors of our own.

Arm X of a study has a_X events and b_X non-events among n_X patients, and theta_X stands for the
odds under treatment X. Each direct comparison gives one equation, summed over its studies:

    u_XY = sum (theta_X R - theta_Y S) = 0,    R = a_Y b_X / N,  S = a_X b_Y / N,           (1)

with N = n_X + n_Y. Together they are X theta = 0, which is solved by least squares with odds that
add up to 1.

The talk leaves the standard errors open. Ours follow from theta^ - theta = -X+ u(theta), where X+
is the pseudoinverse among such odds. So Cov(theta^) = X+ Cov(u) X+', and the delta method gives
that of the logarithms. Cov(u) is in `covariance`.

References
----------
Rücker (2025). A new Mantel-Haenszel estimator for network meta-analysis? Talk in Dortmund.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints, Mask, Matrix, batches
from netmetabin.errors import EstimationError, Message
from netmetabin.estimators.core.effects import Effects, Note, Separate
from netmetabin.estimators.core.zeros import drop_uninformative
from netmetabin.estimators.engines.greenland import covariance_of_u
from netmetabin.estimators.methods.by_design import direct_odds_ratios
from netmetabin.estimators.methods.estimate import Description, Estimate
from netmetabin.estimators.methods.method import COMMON_ONLY, Method
from netmetabin.network.graph import components, helmert, invert, laplacian
from netmetabin.network.registry import Registry

ROUNDING = 1e-11  # relative size below which an odds or a singular value is zero
NOTICEABLE = 0.01  # on the log scale
UNBOUNDED = Message(
    "Zero cells leave {} without a finite odds ratio against the rest. The figure shown is a "
    "by-product of least squares and has no interval.",
    'method="MH-balanced" shows no such figure, and method="LRP" gives a finite estimate.',
)
LEAKED = Message(
    "Least squares has moved {} away from the one comparison that it hangs on, by inconsistency "
    "elsewhere.",
    'Use method="MH-balanced", which leaves it there.',
)
DRIFTED = Message(
    "Least squares on the odds scale has moved {} by more than a standard error from what the same "
    "comparisons give on the log scale. In simulations such intervals missed the truth far too "
    "often.",
    'Use method="MH-balanced".',
)


@dataclass(frozen=True, kw_only=True)
class OddsScaleMantelHaenszel(Method):
    name = "MH2025"
    sources = ("Rücker 2025",)
    always = COMMON_ONLY
    regresses_conditionally = True

    def prepare(self, registry: Registry) -> Registry:
        return drop_uninformative(registry)

    def estimate(self, registry: Registry) -> Estimate:
        S, (first, second) = _sums_of_S(registry), registry.edges
        X = np.zeros((len(first), registry.size))  # equation 1; the sum of R is that of S, reversed
        X[np.arange(len(first)), first] = S[second, first]
        X[np.arange(len(first)), second] = -S[first, second]
        theta, X_plus, undetermined = _least_squares(X)

        positive = theta > ROUNDING * theta.max()
        # Only comparisons with events on both sides tie two odds together.
        tied = components((S > 0) & (S.T > 0) & positive & positive[:, None])
        part = np.where(positive & ~undetermined, -1, tied)
        if len(np.unique(part)) == registry.size:
            raise EstimationError(
                "No odds ratio is estimable by MH2025: one treatment has events only where its "
                "comparators have none, so it takes all the odds and leaves the others 0/0.",
                'Use method="MH-balanced", which solves the same equations without that fault, or '
                'method="LRP", which gives finite estimates with any zero cells.',
            )
        cov_u = _covariance_by_edge(registry, np.where(positive, theta, 0))
        theta = np.where(positive, theta, 1)  # the others have no logarithm, and are not shown
        gradient = X_plus / theta[:, None]
        cov = gradient @ (cov_u @ gradient.T)
        effects = Effects(np.log(theta), (cov + cov.T) / 2, part, tied)
        return Estimate({"common": effects}, notes=_notes(registry, effects, S))

    def direct(self, registry: Registry, fit: Estimate) -> dict[str, Separate]:
        return {"common": direct_odds_ratios(registry)}

    def describe(self, fit: Estimate) -> Description:
        errors = (
            "Standard errors by an unpublished extension of the Robins-Breslow-Greenland variance"
        )
        return Description("Mantel-Haenszel method on the odds scale", inference=[errors])

    @property
    def direct_is_mantel_haenszel(self) -> bool:
        return True


def _sums_of_S(registry: Registry) -> Floats:
    """(X, Y): the sum of a_X b_Y / (n_X + n_Y) over the studies."""
    first, second = registry.pairs
    a, b, N = registry.event, registry.nonevent, registry.n[first] + registry.n[second]
    forward = registry.by_comparison(a[first] * b[second] / N)
    return forward + registry.by_comparison(a[second] * b[first] / N).T


def _least_squares(X: Floats) -> tuple[Floats, Floats, Mask]:
    """Odds that add up to 1, the pseudoinverse of X there, and which odds are not determined.

    Such odds are equal ones plus a contrast. The singular values find the best contrast, where the
    normal equations would lose a small trial beside a very large one.
    """
    size = X.shape[1]
    contrasts = helmert(size) / np.sqrt(2)  # orthonormal
    left, values, right = np.linalg.svd(X @ contrasts.T, full_matrices=False)
    nonzero = values > ROUNDING * (X.max(initial=0) - X.min(initial=0))
    directions = right @ contrasts
    X_plus = (directions[nonzero].T / values[nonzero]) @ left[:, nonzero].T
    theta = 1 / size - X_plus @ X.mean(axis=1)
    return theta, X_plus, (np.abs(directions[~nonzero]) > 1e-8).any(axis=0)


def _covariance_by_edge(registry: Registry, theta: Floats) -> Matrix:
    """Cov(u), sparse, with a row and a column for each of ``registry.edges``."""
    count = len(registry.edges[0])
    edge = np.zeros_like(registry.adjacency)
    edge[registry.edges] = edge.T[registry.edges] = np.arange(count)
    result = scipy.sparse.csr_array((count, count))
    for group in registry.groups:
        T = group.shape[1]
        X, Y, Z = np.indices((T, T, T)).reshape(3, -1)
        # Each variance once, with X before Y; and each two equations that share the arm X.
        X, Y, Z = (axis[np.where(Y == Z, X < Y, (X != Y) & (X != Z))] for axis in (X, Y, Z))
        sign = np.sign(Y - X) * np.sign(Z - X)  # u_YX is -u_XY
        for arms in (group[i] for i in batches(len(group), cells=T**3)):
            treat, n = registry.treat[arms], registry.n[arms]
            N = n[:, :, None] + n[:, None, :]
            terms = covariance_of_u(registry.event[arms], n, theta[treat], N)[:, X, Y, Z]
            cells = edge[treat[:, X], treat[:, Y]].ravel(), edge[treat[:, X], treat[:, Z]].ravel()
            result += scipy.sparse.csr_array(((sign * terms).ravel(), cells), shape=result.shape)
    return result


def _notes(registry: Registry, effects: Effects, S: Floats) -> tuple[Note, ...]:
    main = int(np.isfinite(effects.seTE).sum(axis=1).argmax())
    bare = np.flatnonzero(np.isfinite(effects.TE[main]) & np.isnan(effects.seTE[main]))
    notes = (
        Note(UNBOUNDED, bare),
        Note(LEAKED, _away_from_only_comparison(registry, effects, S)),
        Note(DRIFTED, _away_from_log_scale(effects, S, main)),
    )
    return tuple(note for note in notes if len(note.treatments))


def _away_from_log_scale(effects: Effects, S: Floats, main: int) -> Ints:
    """Against weighted least squares on log(S_XY / S_YX), of variance near 1/S_XY + 1/S_YX."""
    finite = (S > 0) & (S.T > 0)
    S = np.where(finite, S, 1)
    weights = np.where(finite, 1 / (1 / S + 1 / S.T), 0)
    score = (weights * np.log(S / S.T)).sum(axis=1)
    level = invert(laplacian(weights), components(weights)) @ score
    gap = np.abs(effects.TE[:, main] - (level - level[main]))
    return np.flatnonzero(gap > effects.seTE[:, main] + ROUNDING)


def _away_from_only_comparison(registry: Registry, effects: Effects, S: Floats) -> Ints:
    ends = np.flatnonzero((registry.adjacency > 0).sum(axis=1) == 1)
    other = registry.adjacency[ends].argmax(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = np.abs(effects.TE[ends, other] - np.log(S[ends, other] / S[other, ends]))
    return ends[np.isfinite(gap) & (gap > NOTICEABLE)]
