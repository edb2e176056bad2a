"""The random effects of a refit, from what is known of the same studies in the whole fit.

A split or a leave-one-out analysis fits the network again without a few studies. Most of the others
keep nearly the levels that they had, so their integrals need not be taken again. About the levels
eta_0 at which a study was last integrated, with the score u and the pairs' information w,

    log L(eta) = log L(eta_0) + u' d - sum w_jk (d_j - d_k)^2 / 2,        d = eta - eta_0,

but for a term in d^3. We maximise the sum of these quadratics, integrate anew the studies in which
a contrast has moved by more than NEAR, and repeat until none has. All values of tau go together.
"""

import numpy as np

from netmetabin.arrays import Floats, Mask
from netmetabin.estimators.core.newton import LONGEST_STEP, length
from netmetabin.estimators.engines.conditional.likelihood import Conditional
from netmetabin.estimators.engines.conditional.marginal import Best, Marginal
from netmetabin.estimators.engines.conditional.quadrature import SMALLEST_TAU, Integrals, integrate
from netmetabin.network.graph import inverse
from netmetabin.network.registry import Registry, run_codes

NEAR = 0.01  # on the log scale; standard errors then differ from a fresh fit's by about 0.1%
MOST_ROUNDS = 10


def start_from(whole: Marginal, refit: Marginal) -> None:
    """Fit ``refit`` at the taus of ``whole``. What cannot be had in this way is left undone."""
    before, conditional = whole.conditional.registry, refit.conditional
    registry, (j, k) = conditional.registry, conditional.registry.pairs
    if (kept := _arms_kept(before, registry)) is None:
        return
    tau = np.array([each for each in whole.found if each >= SMALLEST_TAU])
    known = Integrals(*map(np.vstack, zip(*(whole.at(x).integrals for x in tau), strict=True)))
    studies, pairs = np.unique(before.study[kept]), kept[before.pairs[0]]
    places = kept, studies, kept, pairs, studies, kept, studies
    known = Integrals(*(x[:, own] for x, own in zip(known, places, strict=True)))
    b = np.tile(refit.common.b, (len(tau), 1))
    for _ in range(MOST_ROUNDS):
        best = [_towards_the_top(conditional, known.of_tau(at), b[at]) for at in range(len(tau))]
        b = np.array([each.b for each in best])
        level = np.array([conditional.predictor.levels(registry, each) for each in b])
        d, moved = level - known.level, np.zeros(known.value.shape, dtype=bool)
        at, pair = np.nonzero(np.abs(d[:, j] - d[:, k]) > NEAR)
        moved[at, registry.study[j[pair]]] = True
        if not moved.any():
            refit.found.update(zip(tau.tolist(), best, strict=True))
            return
        integrate(conditional, tau, level, moved, refit.rule, known)


def _towards_the_top(conditional: Conditional, known: Integrals, b: Floats) -> Best:
    """A step of Newton's from b, which reaches the top of the quadratics unless it is very long."""
    registry, (j, k), u, w = (
        conditional.registry,
        conditional.registry.pairs,
        known.u[0],
        known.w[0],
    )
    d = conditional.predictor.levels(registry, b) - known.level[0]
    pull = w * (d[j] - d[k])
    value, score, information = conditional.summed(
        known.value.sum() + u @ d - pull @ (d[j] - d[k]) / 2,
        u - np.bincount(j, pull, len(u)) + np.bincount(k, pull, len(u)),
        w,
    )
    step = inverse(information) @ score
    step *= LONGEST_STEP / max(LONGEST_STEP, length(step))
    return Best(b + step, float(value + score @ step / 2), information, known)


def _arms_kept(before: Registry, after: Registry) -> Mask | None:
    """None unless the studies after are some of those before, with the same arms and counts."""
    kept = np.isin(before.arm, after.arm)
    alike = (
        np.array_equal(before.arm[kept], after.arm)
        and np.array_equal(before.event[kept], after.event)
        and np.array_equal(run_codes(before.study[kept]), after.study)
        and not before.study_total(~kept)[kept].any()
    )
    return kept if alike else None
