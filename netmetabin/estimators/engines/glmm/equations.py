"""A generalised linear mixed model of the studies.

The linear predictors of study i's arms are

    eta_i = o_i + A_i beta + G_i x_i.

beta holds what all studies share, such as the effects. x_i is the study's own: its baselines, then
the standard normal variables behind its random effects. The offsets o_i and the loadings G_i may
depend on a few hyperparameters phi, such as tau. So may a factor s on each element of beta, as the
spread within classes does.

Every prior of beta and x is written as a function of a standard normal variable, called v and u.
Arrays have a leading axis for the chains, and studies of one size are computed together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.estimators.core.priors import Prior
from netmetabin.estimators.engines.glmm.links import Likelihood


class StudyBlock(NamedTuple):
    """S studies with J arms and M predictors an arm, so R = J M rows each."""

    likelihood: Likelihood
    arms: Ints  # (S, J) positions among the observations; -1 fills up a smaller study
    A: Floats  # (S, R, parameters)
    B: Floats  # (S, R, baselines): the first columns of G
    Z: Floats  # (S, R, random effects): the others, at tau = 1

    def by_arm(self, rows: Floats) -> Floats:
        return rows.reshape(*rows.shape[:-1], self.arms.shape[1], -1)


class Loadings(NamedTuple):
    o: Floats  # (chains, S, R)
    G: Floats  # (chains, S, R, columns)
    s: Floats | None = None  # (chains, parameters); the same for all blocks


class Variation(Protocol):
    """How the studies vary: the hyperparameters phi, (chains, size), and what depends on them."""

    @property
    def size(self) -> int: ...
    def loadings(self, block: StudyBlock, phi: Floats) -> Loadings: ...
    def log_prior(self, phi: Floats) -> Floats: ...
    def named(self, phi: Floats) -> dict[str, Floats]:
        """The quantities to report, from phi with any leading axes."""


@dataclass(frozen=True)
class Fixed:
    """Common effects, or random effects whose tau is known."""

    tau: Floats | None = None  # for each observation
    size = 0

    def loadings(self, block: StudyBlock, phi: Floats) -> Loadings:
        G = block.B
        if self.tau is not None:
            G = np.concatenate([G, self.tau[block.arms[:, :1], None] * block.Z], axis=-1)
        return Loadings(np.zeros((1, *G.shape[:2])), G[None])

    def log_prior(self, phi: Floats) -> Floats:
        return np.zeros(len(phi))

    def named(self, phi: Floats) -> dict[str, Floats]:
        return {}


@dataclass(frozen=True)
class Random:
    """Random effects, with one tau or one for each cause. phi is tau's standard normal variable."""

    prior: Prior
    size: int = 1

    def loadings(self, block: StudyBlock, phi: Floats) -> Loadings:
        baselines, effects = block.B.shape[-1], block.Z.shape[-1]
        scale = np.ones((len(phi), baselines + effects))
        scale[:, baselines:] = self.prior.value(phi)[:, np.arange(effects) % self.size]
        G = np.concatenate([block.B, block.Z], axis=-1) * scale[:, None, None]
        return Loadings(np.zeros(G.shape[:3]), G)

    def log_prior(self, phi: Floats) -> Floats:
        return -(phi**2).sum(axis=1) / 2

    def named(self, phi: Floats) -> dict[str, Floats]:
        return {"tau": self.prior.value(phi)}


class Unknowns(NamedTuple):
    """A value of every unknown but phi, for each chain."""

    v: Floats  # (chains, parameters)
    u: list[Floats]  # for each block, (chains, S, columns)


@dataclass(frozen=True)
class Glmm:
    blocks: list[StudyBlock]
    priors: Sequence[tuple[slice, Prior]]  # for the stretches of beta
    prior_baseline: Prior
    variation: Variation

    def beta(self, v: Floats) -> Floats:
        return np.concatenate([prior.value(v[..., at]) for at, prior in self.priors], axis=-1)

    def through_beta(self, derivative: Floats, v: Floats) -> Floats:
        """A derivative in beta, along the last axis, as one in v."""
        parts = [derivative[..., at] * prior.slope(v[..., at]) for at, prior in self.priors]
        return np.concatenate(parts, axis=-1)

    def x(self, block: StudyBlock, u: Floats) -> Floats:
        x, baselines = u.copy(), slice(block.B.shape[-1])
        x[..., baselines] = self.prior_baseline.value(u[..., baselines])
        return x

    def through_x(self, block: StudyBlock, derivative: Floats, u: Floats) -> Floats:
        """Likewise, one in x as one in u."""
        result, baselines = derivative.copy(), slice(block.B.shape[-1])
        result[..., baselines] *= self.prior_baseline.slope(u[..., baselines])
        return result

    def eta(self, loadings: Sequence[Loadings], point: Unknowns) -> list[Floats]:
        """For each block, (chains, S, R)."""
        beta = scaled(self.beta(point.v), loadings)
        return [
            o + (beta @ stacked(block.A).T).reshape(-1, *o.shape[1:]) + times(G, self.x(block, u))
            for block, (o, G, _), u in zip(self.blocks, loadings, point.u, strict=True)
        ]

    def log_density(self, eta: Sequence[Floats], point: Unknowns) -> Floats:
        """Of the data, v and u, given phi."""
        total = -(point.v**2).sum(axis=1) / 2
        for block, own, u in zip(self.blocks, eta, point.u, strict=True):
            total += block.likelihood.log_likelihood(block.by_arm(own)).sum(axis=(1, 2))
            total -= (u**2).sum(axis=(1, 2)) / 2
        return total

    def gradient(
        self, loadings: Sequence[Loadings], eta: Sequence[Floats], point: Unknowns
    ) -> Unknowns:
        """Of that, in v and u."""
        in_beta, in_u = np.zeros_like(point.v), []
        for block, (_, G, _), own, u in zip(self.blocks, loadings, eta, point.u, strict=True):
            score = block.likelihood.score(block.by_arm(own)).reshape(own.shape)
            in_beta += score.reshape(len(score), -1) @ stacked(block.A)
            in_u.append(self.through_x(block, times(transposed(G), score), u) - u)
        return Unknowns(self.through_beta(scaled(in_beta, loadings), point.v) - point.v, in_u)


def scaled(values: Floats, loadings: Sequence[Loadings]) -> Floats:
    """(chains, parameters), times s."""
    return values if loadings[0].s is None else values * loadings[0].s


def times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


def stacked(matrices: Floats) -> Floats:
    """(..., S, rows, columns) as (..., S rows, columns)."""
    *lead, studies, rows, columns = matrices.shape
    return matrices.reshape(*lead, studies * rows, columns)
