"""From a registry and a predictor to the blocks of a model.

In the generalised linear model of Dias et al. (2013a), arm k of study i has the level

    mu_i + delta_ik,        delta_i1 = 0,        E(delta_ik) = (x_ik - x_i1)' d,                (1)

for the predictor's rows x. Under random effects, a study's J - 1 deltas have the variance tau^2
and the covariance tau^2 / 2, which gives every contrast of two arms the same variance. So

    delta_i = E(delta_i) + tau Z z_i,        Z Z' = (I + 1 1') / 2,        z_i ~ N(0, I).       (2)

In the terms of `equations`, A holds the differences x_ik - x_i1, B a column of ones for mu_i, and
Z that Cholesky factor under a row of zeros.

A prior on mu_i is then a prior on the first arm alone. With rare events it lifts that arm above the
others, and so makes effects out of nothing, against whichever arm is first. The centred model puts
the prior on the study's mean level, with the arms' shares s_ik of its patients as the weights:

    mu_i + delta_ik - sum_l s_il delta_il.                                                      (3)

A study without events would still draw the effects together, through that prior alone. Under a flat
prior it has no bearing on them, so the centred model gives its arms no deltas at all.

An arm can have M linear predictors. With E (`spread`) for how its levels enter them, each of A, B
and Z becomes its Kronecker product with E:

- Each competing cause has a level of its own, so E = I.
- Ordered categories share one, so E = 1. Their predictors are that level less the cut-points
  c_1 = 0 < c_2 < ..., whose gaps follow d in beta. Positive gaps keep the cut-points in order.

A study that reports effects y in place of counts has no baseline: y ~ N(delta_i, V). From the
variances v of its contrasts, V_jk = (v_j1 + v_k1 - v_jk) / 2. Dividing y, A and Z by a root of V
makes the errors independent, of variance 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.priors import Prior
from netmetabin.estimators.core.separation import Separation, separate
from netmetabin.estimators.engines.glmm.equations import Glmm, StudyBlock, Variation
from netmetabin.estimators.engines.glmm.links import (
    Hazards,
    Likelihood,
    Logistic,
    Normal,
    Ordered,
    Poisson,
)
from netmetabin.network.graph import components
from netmetabin.network.registry import Observed, Registry

SMALL = 1500  # studies times arms squared, up to which one block with empty arms is quicker
GAPS = Prior("uniform", (0.0, 10.0))  # between two cut-points


def ranks(registry: Registry, reference: int | None) -> Ints:
    """An order of the treatments that the data decide, so that labels cannot change the draws."""
    event, size = np.nan_to_num(registry.event), np.nan_to_num(registry.exposure)
    keys = [event**2, event, size, None]
    if registry.reported:
        keys.insert(0, registry.reported.level[registry.arm])
    sums = [-np.bincount(registry.treat, key) for key in keys]
    return np.lexsort((*sums, registry.treatments != reference)).argsort()


@dataclass(frozen=True)
class Observations:
    """The observations of a registry: its arms, with those that repeat a treatment kept apart."""

    registry: Registry
    sm: str
    rank: Ints  # of each treatment; a study's first arm is that of the lowest
    observed: Observed
    row: Ints  # each observation's row of ``observed``
    arm: Ints  # and its position in the registry

    @classmethod
    def of(cls, registry: Registry, sm: str, rank: Ints) -> Self:
        observed = registry.observed or Observed.of(registry)
        by_owner = np.argsort(observed.owner, kind="stable")
        owner = observed.owner[by_owner]
        start, end = owner.searchsorted(registry.arm), owner.searchsorted(registry.arm, "right")
        arm = np.arange(len(registry.arm)).repeat(end - start)
        place = np.arange(len(arm)) - arm.searchsorted(arm)
        return cls(registry, sm, rank, observed, by_owner[start[arm] + place], arm)

    @property
    def study(self) -> Ints:
        return self.registry.study[self.arm]

    @property
    def treat(self) -> Ints:
        return self.registry.treat[self.arm]

    @property
    def consistent(self) -> Floats:
        """The usual X: an effect for each treatment, against the first in rank."""
        return np.eye(self.registry.size)[self.rank[self.treat], 1:]

    @property
    def spread(self) -> Floats:
        """(M, levels): how an arm's levels enter its predictors."""
        M = self.observed.counts.shape[1]
        return np.ones((M, 1)) if self.observed.kind == "ordered" else np.eye(M)

    @property
    def gaps(self) -> Floats:
        """(M, gaps): how the gaps between cut-points do."""
        M, levels = self.spread.shape
        return -np.tri(M, M - levels, -1)

    def likelihood(self, arms: Ints, added: Floats | float = 0.0) -> Likelihood:
        """Of the observations at these positions, with something added to their cells."""
        rows, real = self.row[arms], (arms >= 0)[..., None]
        counts, size = self.observed.counts[rows], np.where(real, self.observed.size[rows, None], 0)
        reports, r = np.isfinite(counts), np.nan_to_num(counts) * real
        if self.sm == "IRR":
            return Poisson(r + added, size)
        rest = (size - r.sum(axis=-1, keepdims=True)).clip(0)
        r = np.concatenate([rest + added, r + added * reports], axis=-1)
        if self.observed.kind == "ordered":
            return Ordered(r, reports, "probit" if self.sm == "probit" else "logit")
        return Hazards(r, self.observed.followup[rows, None]) if self.sm == "HR" else Logistic(r)

    @cached_property
    def is_reported(self) -> Mask:
        """For each observation, whether its study gave effects in place of counts."""
        return np.isfinite(self.observed.counts[self.row]).sum(axis=1) == 0

    @cached_property
    def groups(self) -> list[Ints]:
        """(studies, arms) positions, in an order that only the data decide."""
        observed, study = self.observed, self.study
        data = [*observed.counts[self.row].T, observed.size[self.row], observed.followup[self.row]]
        if self.registry.reported:
            data.append(self.registry.reported.level[self.registry.arm[self.arm]].round(9))
        keys = np.nan_to_num([*data, self.rank[self.treat]], nan=-1)
        order, sizes = np.lexsort((*keys, study)), np.bincount(study)
        starts = sizes.cumsum() - sizes
        reported = self.is_reported[starts]
        small = len(sizes) * sizes.max() ** 2 <= SMALL
        width = np.where(reported, sizes, sizes[~reported].max(initial=0)) if small else sizes
        groups = []
        for kind, J in sorted(set(zip(reported, width, strict=True))):
            own = (reported == kind) & (width == J)
            place = np.arange(J)
            arms = np.where(place < sizes[own, None], starts[own, None] + place, -1)
            arms = np.append(order, -1)[arms]
            by_study = np.where(arms < 0, -2, keys[:, arms]).transpose(0, 2, 1)
            groups.append(arms[np.lexsort(by_study.reshape(-1, len(arms)))])
        return groups

    def model(
        self,
        X: Floats,
        effect: Prior,
        baseline: Prior,
        variation: Variation,
        gap: Prior = GAPS,
        centred: bool = False,
    ) -> Glmm:
        """beta has each column of X for each level in turn, and then the gaps."""
        effects = X.shape[1] * self.spread.shape[1]
        priors = [(slice(effects), effect)]
        if self.gaps.size:
            priors.append((slice(effects, None), gap))
        blocks = [self._block(arms, X) for arms in self.groups]
        blocks = list(map(self._centred, blocks)) if centred else blocks
        return Glmm(blocks, priors, baseline, variation)

    def _centred(self, block: StudyBlock) -> StudyBlock:
        """Equation 3."""
        arms, (M, levels) = block.arms, self.spread.shape
        if not block.B.size:  # reported effects have no baseline
            return block
        size = np.where(arms >= 0, self.observed.size[self.row[arms]], 0)
        share = (size / size.sum(axis=1, keepdims=True))[:, :, None, None]
        bounds = np.array([each.bounds() for each in self.each_cause()])[:, :, arms] & (arms >= 0)
        informs = bounds.any(axis=3).all(axis=1).T @ self.spread.T > 0  # (studies, M)

        def centred(matrix: Floats) -> Floats:
            by_arm = matrix.reshape(*arms.shape, M, -1)
            by_arm = by_arm - (share * by_arm).sum(axis=1, keepdims=True)
            return (by_arm * informs[:, None, :, None]).reshape(matrix.shape)

        effects, gaps = np.split(block.A, [block.A.shape[2] - (M - levels)], axis=2)
        return block._replace(A=np.dstack([centred(effects), gaps]), Z=centred(block.Z))

    def _block(self, arms: Ints, X: Floats) -> StudyBlock:
        S, J = arms.shape
        contrasts = (X[arms] - X[arms[:, :1]]) * (arms >= 0)[..., None]
        Z = np.vstack([np.zeros(J - 1), np.linalg.cholesky((np.eye(J - 1) + 1) / 2)])
        if self.is_reported[arms[0, 0]]:
            return self._reported_block(arms, contrasts[:, 1:], Z[1:])

        def for_all(matrix: Floats) -> Floats:
            return np.tile(matrix, (S, 1, 1))

        A = [np.kron(contrasts, self.spread), for_all(np.tile(self.gaps, (J, 1)))]
        B, Z = np.tile(self.spread, (J, 1)), np.kron(Z, self.spread)
        return StudyBlock(self.likelihood(arms), arms, np.dstack(A), for_all(B), for_all(Z))

    def _reported_block(self, arms: Ints, X: Floats, Z: Floats) -> StudyBlock:
        """The contrasts with the first arm have the covariance V = L L', so all is divided by L."""
        reported, original = self.registry.reported, self.registry.arm[self.arm[arms]]
        assert reported is not None
        v = reported.variance(original[:, :, None], original[:, None, :])
        V = (v[:, 1:, :1] + v[:, :1, 1:] - v[:, 1:, 1:]) / 2
        y = reported.level[original[:, 1:]] - reported.level[original[:, :1]]
        K = np.linalg.inv(np.linalg.cholesky(V))
        return StudyBlock(
            Normal(K @ y[..., None]), arms[:, 1:], K @ X, np.empty((*y.shape, 0)), K @ Z
        )

    def separation(self, predictor: Predictor) -> Separation:
        """With the coefficients that have priors as its basis, in an order that the data decide.

        In the usual network, those are the effects against the first treatment in rank.
        """
        if predictor.is_usual:
            basis = predictor.C[self.rank, 1:]
        else:
            basis, C = np.eye(predictor.rows.shape[1]), predictor.C
            basis[:, : C.shape[1]] = basis[:, np.lexsort(-C[self.rank.argsort()][::-1])]
        return replace(Separation.of_design(self.registry, predictor), basis=basis)

    def X(self, predictor: Predictor, separation: Separation) -> Floats:
        return predictor.X(self.registry)[self.arm] @ separation.basis

    def of_cause(self, beta: Floats, columns: int) -> Floats:
        """Of a beta along the last axis, the coefficients of X's columns for the wanted cause."""
        levels = self.spread.shape[1]
        return beta[..., self.observed.cause : columns * levels : levels]

    def cutpoints(self, parameters: int) -> Floats:
        """(M, parameters): each cut-point from beta; 0 unless the categories are ordered."""
        return np.pad(-self.gaps, [(0, 0), (parameters - self.gaps.shape[1], 0)])

    def links_cutpoints(self) -> bool:
        """Whether the studies that have several cut-points fix every gap between them."""
        has = np.zeros((self.registry.k, len(self.spread)))
        np.add.at(has, self.study, np.isfinite(self.observed.counts[self.row]))
        return not components(has.T @ has > 0).any()

    def each_cause(self) -> list[Self]:
        causes = range(self.spread.shape[1])
        return [replace(self, observed=self.observed._replace(cause=cause)) for cause in causes]

    def bounds(self) -> tuple[Mask, Mask]:
        """Whether each observation bounds its level from below, and from above."""
        observed = self.observed
        counts, size = observed.counts[self.row], observed.size[self.row]
        own = counts[:, [observed.cause]] if observed.kind == "competing" else counts
        highest = np.nansum(counts, axis=1)
        if observed.kind == "ordered":
            last = (np.isfinite(counts) * np.arange(counts.shape[1])).argmax(axis=1)
            highest = counts[np.arange(len(counts)), last]
        below, above = np.nansum(own, axis=1) > 0, (highest < size) | (self.sm == "IRR")
        return below | self.is_reported, above | self.is_reported

    def bounded_parts(self, predictor: Predictor | None = None) -> Ints:
        """The parts of the network within which the likelihood bounds every contrast."""
        below, above = (np.bincount(self.arm, each) for each in self.bounds())
        registry = replace(self.registry, event=below)
        predictor = predictor or Predictor.of_treatments(registry)
        part = separate(registry, predictor, above > 0).separation.parts(predictor.rows)
        return np.zeros(registry.size, dtype=np.intp) if part is None else part
