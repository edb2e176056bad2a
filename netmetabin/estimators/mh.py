"""The Mantel-Haenszel network meta-analysis of Efthimiou et al. (2019), section 3.1."""

from functools import partial
from typing import Any

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.estimators.estimate import Direct, Effects, Estimate, Method, Options, Test
from netmetabin.estimators.evidence import Block, Evidence
from netmetabin.estimators.greenland import covariance_factors
from netmetabin.estimators.zeros import corrected, set_up_designs, settle_pooled
from netmetabin.network.graph import diagonal, laplacian
from netmetabin.network.registry import Registry
from netmetabin.network.sums import DesignSums


def estimate(registry: Registry, options: Options) -> Estimate:
    """Stage 3: weighted least squares across designs (equations 7 and 8)."""
    registry = corrected(registry, options)
    blocks = list(map(partial(_pool_designs, registry), registry.groups, registry.designs))
    evidence = Evidence(blocks, registry.size, "design")
    fit = evidence.regression.solve()
    between = Test(fit.Q, evidence.regression.df)
    shares = partial(evidence.shares, registry.design)
    effects = Effects(*evidence.levels(fit), shares=shares)
    return Estimate({"common": effects}, between=between, evidence=evidence)


def _pool_designs(registry: Registry, group: Ints, sums: DesignSums) -> Block:
    """Stage 2: Greenland's estimator for all designs of one size (equations 1 to 6)."""
    a, b, size = registry.event[group], registry.nonevent[group], group.shape[1]
    arms = group[sums.first]
    if size == 2:  # the same, in closed form
        effect, error = odds_ratio(a[:, 0], b[:, 0], a[:, 1], b[:, 1], sums)
        return Block.of_pairs(arms, registry.treat[arms], effect, error**2)
    total = (a + b).sum(axis=1)[:, None, None]
    C = sums(a[:, :, None] * b[:, None, :] / total)
    diagonal(C)[...] = 1
    level = np.log(C / C.swapaxes(1, 2)).sum(axis=2) / size
    diagonal(C)[...] = np.inf  # no arm is compared with itself
    own, P, R, U, V = laplacian(covariance_factors(a, b, 1 / (total * C[sums.member])))
    cov = sums(own + P.swapaxes(1, 2) @ U + R.swapaxes(1, 2) @ V)
    return Block.of(arms, registry.treat[arms], level, cov / size**2)


def odds_ratio(a: Floats, b: Floats, c: Floats, d: Floats, total: Any) -> tuple[Floats, Floats]:
    """The two-treatment log odds ratio with the Robins-Breslow-Greenland standard error.

    ``total`` sums over the studies of each comparison. NaN where there is no finite estimate.
    """
    n = a + b + c + d
    r, s, p, q = a * d / n, b * c / n, (a + d) / n, (b + c) / n
    R, S = total(r), total(s)
    S = np.where(R * S > 0, S, np.nan)
    ratio = R / S
    variance = (total(p * r) / ratio + total(p * s + q * r) + total(q * s) * ratio) / (R * S)
    return np.log(ratio), np.sqrt(variance / 2)


def direct(registry: Registry, options: Options, fit: Estimate) -> dict[str, Direct]:
    """With ``cc_pooled``, each two-arm table with a zero cell is corrected, as in R."""
    sides = (registry.event, registry.nonevent)
    cells = np.array([side[arm] for arm in registry.pairs for side in sides])
    if options.cc_pooled:
        cells += options.incr * (cells == 0).any(axis=0)
    a, b, c, d = cells
    return {"common": Direct.of(registry, *odds_ratio(a, b, c, d, registry.by_edge))}


def _details(options: Options, fit: Estimate) -> list[str]:
    return ["Mantel-Haenszel method"]


METHOD = Method(
    name="MH",
    prepare=set_up_designs,
    estimate=estimate,
    direct=direct,
    details=_details,
    mh_direct=True,
    options=frozenset({"cc_pooled", "incr"}),
    settle=settle_pooled,
    sources=("Efthimiou et al. 2019",),
)
