"""Common effects by maximum likelihood, and what follows from their score and information.

Fisher's scoring is that of `laplace`, under priors so wide that they move no finite estimate by
more than about 1e-8. They keep the estimates finite that zero cells leave unbounded.

On `laplace`'s scale xi the information is the identity, which gives two things at once:

- The predictors are linear in xi, eta = eta^ + K xi, with K = [G R, (A - G R C) R_v]. So
  Var(eta) = K K', and an arm's leverage is its share of tr(W K K'). The leverages add up to the
  number of parameters that the data identify, since a parameter that only the prior bounds adds 0.
- The score statistic U' I^-1 U is the squared length of the gradient in xi.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.errors import Message
from netmetabin.estimators.core.effects import Note, Test
from netmetabin.estimators.core.priors import Prior
from netmetabin.estimators.engines.glmm.deviance import Deviances
from netmetabin.estimators.engines.glmm.equations import Fixed, Glmm, Unknowns, times
from netmetabin.estimators.engines.glmm.laplace import LONGEST_STEP, Laplace, mode
from netmetabin.estimators.engines.glmm.observations import Observations

WIDE = 1e4
FLAT = Prior("normal", (0.0, WIDE))
FLAT_GAP = Prior("normal", (1.0, WIDE))  # its mean is where the gaps start
NO_PHI = np.zeros((1, 0))


class Maximum(NamedTuple):
    model: Glmm
    eta: list[Floats]
    beta: Floats
    cov: Floats
    deviances: Deviances


def maximum(studies: Observations) -> Maximum:
    model = studies.model(studies.consistent, FLAT, FLAT, Fixed(), FLAT_GAP)
    with np.errstate(over="ignore"):
        point, laplace = mode(model, NO_PHI, tolerance=1e-6)
    scale = laplace.scale(NO_PHI)
    eta, root = model.eta(scale.loadings, point), WIDE * scale.R_v[0]
    pairs = list(zip(model.blocks, eta, strict=True))
    fitted = [block.likelihood.fitted(block.by_arm(own[0])) for block, own in pairs]
    deviance = [x.likelihood.deviance(own) for x, own in zip(model.blocks, fitted, strict=True)]
    deviances = Deviances.of(model.blocks, studies.row, deviance, _leverages(laplace), fitted)
    return Maximum(model, eta, model.beta(point.v)[0], root @ root.T, deviances)


def _leverages(laplace: Laplace) -> list[Floats]:
    """Each arm's share of the trace of W Var(eta). They add up to the number of parameters."""
    scale, found = laplace.scale(NO_PHI), []
    every = zip(laplace.model.blocks, laplace.blocks, scale.loadings, scale.local, strict=True)
    for block, (W, _, A, slope, _), (_, G, _), (R, b, C) in every:
        own = G[0] * slope @ R[0]
        shared = (A - own @ C.reshape(*b.shape[1:], A.shape[-1])) @ scale.R_v[0]
        root = np.dstack([own, shared])  # of Var(eta)
        found.append(block.by_arm((W @ root * root).sum(axis=-1)).sum(axis=-1))
    return found


def _score_test(model: Glmm, eta: list[Floats]) -> Test:
    """The score statistic at eta for all the model's parameters, and how many it identifies."""
    u = [np.zeros((1, *block.B.shape[::2])) for block in model.blocks]
    zero = Unknowns(np.zeros((1, model.blocks[0].A.shape[-1])), u)
    laplace = Laplace.about(model, zero, eta)
    scale = laplace.scale(NO_PHI)
    standardised = scale.in_xi(model.gradient(scale.loadings, eta, zero))
    return Test((standardised**2).sum(), sum(each.sum() for each in _leverages(laplace)))


def one_effect_test(studies: Observations) -> Test:
    """Whether the treatments act alike at every cut-point.

    Both hypotheses give each study its own cut-points, so that only comparisons within studies
    count. The difference of their score statistics is Neyman's C(alpha).
    """
    fitted, M = maximum(studies), len(studies.spread)
    effects, tests = studies.registry.size - 1, []
    for spread in (studies.spread, np.eye(M)):
        blocks = [
            block._replace(
                A=np.kron(block.A[:, ::M, :effects], spread),
                B=np.tile(np.eye(M), (*block.arms.shape, 1)),
            )
            for block in fitted.model.blocks
        ]
        model = replace(fitted.model, blocks=blocks, priors=[(slice(None), FLAT)])
        tests.append(_score_test(model, fitted.eta))
    df = round(tests[1].df - tests[0].df)
    return Test(max(tests[1].Q - tests[0].Q, 0.0), df) if df else Test(0.0, 0)


def doubts_about_one_effect(studies: Observations) -> list[Note]:
    if not (test := one_effect_test(studies)).pval < 0.05:
        return []
    return [
        Note(
            Message(
                f"The treatments do not act alike at every cut-point (chi-squared = {test.Q:.1f}, "
                f"{test.df:.0f} d.f.), so one effect can hide a gain at one end of the scale and a "
                "loss at the other.",
                "Check the order of the categories, and also fit each cut-point by itself with "
                "netmetabin().",
            )
        )
    ]


def own_levels(studies: Observations) -> tuple[Floats, Floats]:
    """Each arm's level and variance from its own counts, for the registry's cause.

    A study with an arm that is not bounded gets 0.5 added to every cell.
    """
    cutpoints = np.zeros(1)
    if studies.gaps.size:
        beta = maximum(studies).beta
        cutpoints = studies.cutpoints(len(beta)) @ beta
    counts, E = studies.observed.counts[studies.row], studies.spread
    zero = ~np.logical_and(*studies.bounds())
    if studies.observed.kind == "competing":
        zero |= (counts == 0).any(axis=1)
    added = 0.5 * (np.bincount(studies.study, zero) > 0)[studies.study]
    likelihood = studies.likelihood(np.arange(len(counts))[:, None], added[:, None, None])
    time = studies.observed.size if studies.sm == "IRR" else studies.observed.followup
    level = np.tile(-np.log(time[studies.row, None, None]), E.shape[1])  # a start in any unit
    with np.errstate(over="ignore"):
        for _ in range(200):
            eta = level @ E.T - cutpoints
            cov = np.linalg.inv(E.T @ likelihood.information(eta) @ E + np.eye(len(E.T)) / WIDE**4)
            step = times(cov, likelihood.score(eta) @ E)
            if (longest := np.abs(step).max(axis=-1, keepdims=True)).max() < 1e-10:
                break
            level += step / np.maximum(1, 2 * longest / LONGEST_STEP)
    cause = studies.observed.cause
    weight = 1 / cov[:, 0, cause, cause]  # arms that repeat a treatment are pooled
    total = np.bincount(studies.arm, weight)
    return np.bincount(studies.arm, weight * level[:, 0, cause]) / total, 1 / total
