"""Rücker's (2025) Mantel-Haenszel estimator on the odds scale, with standard errors of our own."""

from typing import Any

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.errors import EstimationError
from netmetabin.estimators import mh
from netmetabin.estimators.estimate import Effects, Estimate, Method, Note, Options
from netmetabin.estimators.evidence import helmert
from netmetabin.estimators.greenland import covariance_factors
from netmetabin.estimators.zeros import drop_uninformative
from netmetabin.network.graph import components, invert, laplacian
from netmetabin.network.registry import Registry

ROUNDING = 1e-11  # relative size below which an odds or a singular value is zero
LEAK = 0.01  # on the log scale


def estimate(registry: Registry, options: Options) -> Estimate:
    """Solve sum(theta_X a_Y b_X - theta_Y a_X b_Y) / (n_X + n_Y) = 0 for all pairs at once."""
    cross = _cross_products(registry)
    first, second = registry.edges
    X = np.zeros((len(first), registry.size))
    X[np.arange(len(first)), first] = cross[second, first]
    X[np.arange(len(first)), second] = -cross[first, second]
    odds, inverse, loose = _least_squares(X)

    positive = odds > ROUNDING * odds.max()
    # Only comparisons with events on both sides tie two odds together.
    block = components((cross > 0) & (cross.T > 0) & positive & positive[:, None])
    part = np.where(positive & ~loose, -1, block)
    if len(np.unique(part)) == registry.size:
        raise EstimationError(
            "No odds ratio is estimable by MH2025: one treatment has events only where its "
            "comparators have none, so it takes all the odds and leaves the others 0/0. "
            'Use method="LRP", which gives finite estimates with any zero cells.'
        )
    odds = np.where(positive, odds, 0)
    scale = np.where(positive, odds, 1)
    # Going by the normal equations would lose a small trial's variance beside a very large one.
    slope = inverse / scale[:, None]
    cov = slope @ (_equation_covariance(registry, odds) @ slope.T)
    effects = Effects(np.log(scale), (cov + cov.T) / 2, part, block)
    return Estimate({"common": effects}, notes=_notes(registry, effects, cross))


def _cross_products(registry: Registry) -> Floats:
    """cross[X, Y] is the sum of a_X b_Y / (n_X + n_Y)."""
    first, second = registry.pairs
    a, b, total = registry.event, registry.nonevent, registry.n[first] + registry.n[second]
    forward = registry.by_comparison(a[first] * b[second] / total)
    return forward + registry.by_comparison(a[second] * b[first] / total).T


def _least_squares(X: Floats) -> tuple[Floats, Floats, Mask]:
    """Odds that sum to 1, the pseudoinverse of X there, and which odds are not determined."""
    size = X.shape[1]
    basis = helmert(size) / np.sqrt(2)
    left, values, right = np.linalg.svd(X @ basis.T, full_matrices=False)
    solid = values > ROUNDING * X.max(initial=0) - ROUNDING * X.min(initial=0)
    directions = right @ basis
    inverse = (directions[solid].T / values[solid]) @ left[:, solid].T
    odds = 1 / size - inverse @ X.mean(axis=1)
    return odds, inverse, (np.abs(directions[~solid]) > 1e-8).any(axis=0)


def _equation_covariance(registry: Registry, odds: Floats) -> Any:
    """The sparse (edges, edges) covariance of the equations' left sides."""
    count = len(registry.edges[0])
    edge = np.zeros_like(registry.adjacency)
    edge[registry.edges] = edge.T[registry.edges] = np.arange(count)
    own, factors, cells, widths = np.zeros(count), [], [], []
    for group in registry.groups:
        treat, n, arm = registry.treat[group], registry.n[group], np.arange(group.shape[1])
        sign = np.sign(arm - arm[:, None])  # an equation runs from its lower treatment
        share = odds[treat][:, None, :] * np.abs(sign) / (n[:, :, None] + n[:, None, :])
        terms = covariance_factors(registry.event[group], registry.nonevent[group], share)
        cells.append(edge[treat[:, :, None], treat[:, None, :]].ravel())
        own += np.bincount(cells[-1], terms[0].ravel(), count) / 2
        factors.append((terms[1:] * sign).reshape(4, -1))
        widths.append(np.full(group.size, len(arm)))
    # One row an arm, with P above R on the left and U above V on the right.
    layout = np.concatenate(cells * 2), np.concatenate([[0], *widths * 2]).cumsum()
    left, right = (
        scipy.sparse.csr_array((values, *layout), shape=(2 * len(registry.arm), count))
        for values in np.hstack(factors).reshape(2, -1)
    )
    return left.T @ right + scipy.sparse.diags_array(own)


def _notes(registry: Registry, effects: Effects, cross: Floats) -> tuple[Note, ...]:
    main = int(np.isfinite(effects.seTE).sum(axis=1).argmax())
    bare = np.flatnonzero(np.isfinite(effects.TE[main]) & np.isnan(effects.seTE[main]))
    notes = (
        Note(
            "Zero cells leave {} without a finite odds ratio against the rest. The figure shown "
            'is a by-product of least squares and has no interval; use method="LRP" for it.',
            bare,
        ),
        Note(
            "Least squares has moved {} away from the one comparison that it hangs on, by "
            "inconsistency elsewhere. Compare with its direct estimate.",
            _leaks(registry, effects, cross),
        ),
        Note(
            "Least squares on the odds scale has moved {} by more than a standard error from what "
            "the same comparisons give on the log scale. In simulations such intervals missed "
            'the truth far too often; rely on method="MH" or "LRP".',
            _drift(effects, cross, main),
        ),
    )
    return tuple(note for note in notes if len(note.treatments))


def _drift(effects: Effects, cross: Floats, main: int) -> Ints:
    both = (cross > 0) & (cross.T > 0)
    cross = np.where(both, cross, 1)
    weights = both / (1 / cross + 1 / cross.T)
    theta = invert(laplacian(weights), components(weights)) @ (
        weights * np.log(cross / cross.T)
    ).sum(axis=1)
    return np.flatnonzero(
        np.abs(effects.TE[:, main] - theta + theta[main]) > effects.seTE[:, main] + ROUNDING
    )


def _leaks(registry: Registry, effects: Effects, cross: Floats) -> Ints:
    ends = np.flatnonzero((registry.adjacency > 0).sum(axis=1) == 1)
    other = registry.adjacency[ends].argmax(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = np.abs(effects.TE[ends, other] - np.log(cross[ends, other] / cross[other, ends]))
    return ends[np.isfinite(gap) & (gap > LEAK)]


def _details(options: Options, fit: Estimate) -> list[str]:
    return [
        "Mantel-Haenszel method on the odds scale",
        "Standard errors by an unpublished extension of the Robins-Breslow-Greenland variance",
    ]


METHOD = Method(
    name="MH2025",
    prepare=drop_uninformative,
    estimate=estimate,
    direct=mh.direct,
    details=_details,
    mh_direct=True,
    options=frozenset(),
    sources=("Rücker 2025",),
)
