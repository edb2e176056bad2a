"""The random effects of a refit, from what is known of the same studies in the whole fit.

A split or a leave-one-out analysis fits the network again with a few studies changed. Most others
keep nearly the levels that they had, so their integrals need not be taken again. About the levels
eta_0 at which a study was last integrated, with the score u and the pairs' information w,

    log L(eta) = log L(eta_0) + u' d - sum w_jk (d_j - d_k)^2 / 2,        d = eta - eta_0,

but for a term in d^3. We maximise the sum of these quadratics, integrate anew the studies in which
a contrast has moved by more than NEAR, and repeat until none has. All values of tau go together.
An error counts in proportion to its tau's posterior probability, so an unlikely tau may move more.
"""

import numpy as np

from netmetabin.arrays import Floats, Mask
from netmetabin.estimators.core.levels import Concave
from netmetabin.estimators.core.newton import LONGEST_STEP, Derivatives, length
from netmetabin.estimators.core.spread import SMALLEST, SpreadPosterior
from netmetabin.estimators.engines.conditional.likelihood import Conditional
from netmetabin.estimators.engines.conditional.marginal import Best, Marginal
from netmetabin.estimators.engines.conditional.quadrature import ROUGH, Integrals, integrate
from netmetabin.network.graph import inverse
from netmetabin.network.registry import Registry

NEAR = 0.01  # on the log scale; standard errors then differ from a fresh fit's by under 0.2%
FAIRLY_NEAR = 0.05  # where Laplace's method has the larger error
MOST_ROUNDS = 10


def start_from(whole: Marginal, posterior: SpreadPosterior, refit: Marginal) -> None:
    """Fit ``refit`` at the taus of ``whole``. What cannot be had in this way is left undone."""
    conditional, tau = refit.conditional, np.array([x for x in whole.found if x >= SMALLEST])
    registry, b = conditional.registry, np.tile(refit.common.b, (len(tau), 1))
    before = Integrals(*map(np.vstack, zip(*(whole.at(x).integrals for x in tau), strict=True)))
    known = _carried_over(before, whole.conditional.registry, registry)
    level = np.tile(conditional.predictor.levels(registry, refit.common.b), (len(tau), 1))
    integrate(conditional, tau, level, _moved(registry, known, level, np.inf), refit.rule, known)
    near = NEAR / (2 * posterior.share_around(tau)[:, None]).clip(0.1, 1)
    for _ in range(MOST_ROUNDS):
        best = [_towards_the_top(conditional, known.of_tau(at), b[at]) for at in range(len(tau))]
        b = np.array([each.b for each in best])
        level = np.array([conditional.predictor.levels(registry, each) for each in b])
        if not (moved := _moved(registry, known, level, near)).any():
            refit.found.update(zip(tau.tolist(), best, strict=True))
            return
        integrate(conditional, tau, level, moved, refit.rule, known)


def reusing_integrals(conditional: Conditional, tau: float) -> Concave:
    """The likelihood at tau, for a search that will try many similar models."""
    if tau < SMALLEST:
        return conditional
    registry, known = conditional.registry, Integrals.blank(conditional.registry, 1)

    def likelihood(b: Floats) -> Derivatives:
        level = conditional.predictor.levels(registry, b)[None]
        moved = _moved(registry, known, level, FAIRLY_NEAR)
        integrate(conditional, np.array([tau]), level, moved, ROUGH, known)
        return _quadratics(conditional, known, b)

    return likelihood


def _moved(registry: Registry, known: Integrals, level: Floats, near: Floats | float) -> Mask:
    """(taus, studies): those that are far from where they were integrated, or never were."""
    d, (j, k), moved = level - known.level, registry.pairs, np.zeros(known.value.shape, dtype=bool)
    at, pair = np.nonzero(~(np.abs(d[:, j] - d[:, k]) <= near))
    moved[at, registry.study[j[pair]]] = True
    return moved


def _quadratics(conditional: Conditional, known: Integrals, b: Floats) -> Derivatives:
    (j, k), u, w = conditional.registry.pairs, known.u[0], known.w[0]
    d = conditional.predictor.levels(conditional.registry, b) - known.level[0]
    pull = w * (d[j] - d[k])
    return conditional.summed(
        known.value.sum() + u @ d - pull @ (d[j] - d[k]) / 2,
        u - np.bincount(j, pull, len(u)) + np.bincount(k, pull, len(u)),
        w,
    )


def _towards_the_top(conditional: Conditional, known: Integrals, b: Floats) -> Best:
    """A step of Newton's from b, which reaches the top of the quadratics unless it is very long."""
    value, score, information = _quadratics(conditional, known, b)
    step = inverse(information) @ score
    step *= LONGEST_STEP / max(LONGEST_STEP, length(step))
    return Best(b + step, float(value + score @ step / 2), information, known)


def _carried_over(known: Integrals, before: Registry, after: Registry) -> Integrals:
    """For the studies after, what is known of those that were there with the same counts."""
    place = np.full(max(before.arm.max(), after.arm.max()) + 1, -1)
    place[before.arm] = np.arange(len(before.arm))
    was = place[after.arm]
    first, sizes = after.study.searchsorted(after.study), np.bincount(after.study)[after.study]
    alike = (was >= 0) & (before.event[was] == after.event)
    alike &= before.study[was] == before.study[was[first]]
    alike &= np.bincount(before.study)[before.study[was]] == sizes
    same = after.study_total(~alike) == 0
    kept = np.isin(np.arange(len(before.arm)), was[same])
    result = Integrals.blank(after, len(known.level))
    for new, old, mine, theirs in zip(
        result, known, _places(after, same), _places(before, kept), strict=True
    ):
        new[:, mine] = old[:, theirs]
    return result


def _places(registry: Registry, arms: Mask) -> tuple[Mask, ...]:
    """Where each field of `Integrals` has the studies of these arms."""
    studies, pairs = np.bincount(registry.study, arms) > 0, arms[registry.pairs[0]]
    return arms, studies, arms, pairs, studies, arms, studies
