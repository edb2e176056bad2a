"""A normal approximation to the posterior given phi, and the scale on which that is standard.

About a centre, each study's log likelihood is taken as t' eta - eta' W eta / 2, and its predictors
as linear: eta = o + A v + G u. With standard normal priors, u given v is then normal, and so is v:

    u = R (b - C v + xi_u),    R R' = (I + G' W G)^-1,    b = R' G' (t - W o),    C = R' G' W A,
    v = mean + R_v xi_v,       R_v R_v' = Q^-1,           Q = I + sum (A' W A - C' C),
                               mean = Q^-1 sum (A' (t - W o) - C' b),

for a standard normal xi. To see this, complete the square in u for each study: its precision is
I + G' W G, and its mean R (b - C v). Integrating u out leaves the term |b - C v|^2 / 2 in the log
density, which takes C' C from v's precision and C' b from its linear term. The change of variables
is triangular, so its Jacobian is |R_v| times the product of the |R|.

The work is linear in the number of studies. With the centre at the mode, xi = 0 is a step of
Fisher's scoring. For the sampler this is only a change of variables, so a poor
approximation costs time but cannot change the posterior.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.errors import EstimationError
from netmetabin.estimators.engines.glmm.equations import (
    Glmm,
    Loadings,
    Unknowns,
    stacked,
    times,
    transposed,
)

MAX_STEPS = 500
LONGEST_STEP = 2.0  # of a linear predictor


class Quadratic(NamedTuple):
    """What the approximation needs of a block, whatever phi is."""

    W: Floats  # (S, R, R)
    t: Floats  # (S, R), less W times the part of o that comes from beta
    A: Floats  # (S, R, parameters), in v
    slope: Floats  # (S, 1, columns): of x in u
    intercept: Floats  # (S, columns): x where u = 0, on that line


class Local(NamedTuple):
    """A block's share of the change of variables, for each chain."""

    R: Floats  # (chains, S, columns, columns)
    b: Floats  # (chains, S, columns)
    C: Floats  # (chains, S columns, parameters)


class Whitening(NamedTuple):
    """The change from xi to v and u, at each chain's phi."""

    loadings: list[Loadings]
    local: list[Local]
    mean: Floats
    R_v: Floats
    log_jacobian: Floats

    @property
    def size(self) -> int:
        return self.mean.shape[1] + sum(each.b[0].size for each in self.local)

    def point(self, xi: Floats) -> Unknowns:
        at = self.mean.shape[1]
        v, u = self.mean + times(self.R_v, xi[:, :at]), []
        for R, b, C in self.local:
            own = xi[:, at : (at := at + b[0].size)] - times(C, v)
            u.append(times(R, b + own.reshape(len(xi), *b.shape[1:])))
        return Unknowns(v, u)

    def in_xi(self, gradient: Unknowns) -> Floats:
        in_v, parts = gradient.v, []
        for (R, _, C), in_u in zip(self.local, gradient.u, strict=True):
            parts.append(times(transposed(R), in_u).reshape(len(in_u), -1))
            in_v = in_v - times(transposed(C), parts[-1])
        return np.concatenate([times(transposed(self.R_v), in_v), *parts], axis=1)

    def arrays(self) -> list[Floats]:
        of_blocks = [x for each in (*self.loadings, *self.local) for x in each if x is not None]
        return [*of_blocks, self.mean, self.R_v, self.log_jacobian]


@dataclass(frozen=True)
class Laplace:
    model: Glmm
    blocks: list[Quadratic]
    Q: Floats  # I + sum A' W A

    @classmethod
    def about(cls, model: Glmm, points: Unknowns, etas: Sequence[Floats]) -> Self:
        """From the mean score and information at one or more points."""
        v, blocks = points.v.mean(axis=0), []
        slope = model.through_beta(np.ones_like(v), v)
        for block, eta, every_u in zip(model.blocks, etas, points.u, strict=True):
            by_arm, u = block.by_arm(eta), every_u.mean(axis=0)
            information = block.likelihood.information(by_arm).mean(axis=0)
            W = np.einsum("sjmn,jk->sjmkn", information, np.eye(block.arms.shape[1]))
            W = W.reshape(*eta.shape[1:], -1)
            t = block.likelihood.score(by_arm).reshape(eta.shape).mean(axis=0)
            t += times(W, eta.mean(axis=0) - block.A @ (model.beta(v) - slope * v))
            own = model.through_x(block, np.ones_like(u), u)
            blocks.append(
                Quadratic(W, t, block.A * slope, own[:, None], model.x(block, u) - own * u)
            )
        Q = np.eye(len(v)) + sum(stacked(x.A).T @ stacked(x.W @ x.A) for x in blocks)
        return cls(model, blocks, Q)

    def scale(self, phi: Floats) -> Whitening:
        loadings = [self.model.variation.loadings(block, phi) for block in self.model.blocks]
        Q, pull, log_jacobian, local = self.Q, np.zeros(len(self.Q)), np.zeros(1), []
        for (W, t, A, slope, intercept), (o, G, _) in zip(self.blocks, loadings, strict=True):
            t, G = t - times(W, o + times(G, intercept)), G * slope
            GW = transposed(G) @ W
            R = _inverse_root(np.eye(G.shape[-1]) + GW @ G)
            b = times(transposed(R), times(transposed(G), t))
            C = stacked(transposed(R) @ GW @ A)
            Q = Q - transposed(C) @ C
            pull = pull + t.reshape(len(t), -1) @ stacked(A)
            pull = pull - times(transposed(C), b.reshape(len(b), -1))
            log_jacobian = log_jacobian + _log_determinant(R).sum(axis=1)
            local.append(Local(R, b, C))
        if (s := loadings[0].s) is not None:  # A s stands in place of A
            Q = np.eye(len(self.Q)) + (Q - np.eye(len(self.Q))) * s[:, None] * s[..., None]
            pull, local = pull * s, [each._replace(C=each.C * s[:, None]) for each in local]
        R_v = _inverse_root(Q)
        mean = times(R_v, times(transposed(R_v), pull))
        return Whitening(loadings, local, mean, R_v, log_jacobian + _log_determinant(R_v))


def _inverse_root(precision: Floats) -> Floats:
    """The triangular R with R R' = precision^-1."""
    return transposed(np.linalg.inv(np.linalg.cholesky(precision)))


def _log_determinant(triangular: Floats) -> Floats:
    return np.log(triangular.diagonal(0, -2, -1)).sum(axis=-1)


def mode(model: Glmm, phi: Floats, tolerance: float) -> tuple[Unknowns, Laplace]:
    """The most probable v and u at one phi, by Fisher's scoring, and the approximation there."""
    loadings = [model.variation.loadings(block, phi) for block in model.blocks]
    u = [np.zeros((*G.shape[:2], G.shape[3])) for _, G, _ in loadings]
    here = Unknowns(np.zeros((1, model.blocks[0].A.shape[-1])), u)
    eta = model.eta(loadings, here)
    for _ in range(MAX_STEPS):
        laplace, height = Laplace.about(model, here, eta), model.log_density(eta, here)[0]
        scale = laplace.scale(phi)
        # On the standard scale, the gradient is the distance to the mode in standard errors.
        distance = np.abs(scale.in_xi(model.gradient(loadings, eta, here))).max()
        if distance < tolerance:
            return here, laplace
        goal = scale.point(np.zeros((1, scale.size)))
        moves = zip(model.eta(loadings, goal), eta, strict=True)
        length = LONGEST_STEP / max(LONGEST_STEP, *(np.abs(new - old).max() for new, old in moves))
        for _ in range(40):
            there = _towards(here, goal, length)
            eta = model.eta(loadings, there)
            if model.log_density(eta, there)[0] > height - 1e-12 * abs(height):  # but for rounding
                break
            length /= 2
        here = there
    raise EstimationError("The likelihood did not converge. Check the data for extreme counts.")


def _towards(start: Unknowns, goal: Unknowns, length: float) -> Unknowns:
    u = [a + length * (b - a) for a, b in zip(start.u, goal.u, strict=True)]
    return Unknowns(start.v + length * (goal.v - start.v), u)
