"""The direct comparisons of a network, each as a two-treatment meta-analysis."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.methods.iv import InverseVariance
from netmetabin.estimators.methods.method import Method
from netmetabin.estimators.two_treatments import twoarm
from netmetabin.estimators.two_treatments.twoarm import Pooled, Synthesis, Tables
from netmetabin.network.registry import Registry


def study_effects(method: Method, registry: Registry) -> tuple[Floats, Floats]:
    """For each of ``registry.pairs``: the effect that the method pools, or else one to show."""
    if method.pools_study_effects:
        return method.study_effects(registry)
    if registry.reported:
        return InverseVariance().study_effects(registry)
    tables = Tables.of(registry, *registry.pairs)
    return twoarm.corrected_effects(tables, method.sm, 0.5, allstudies=method.sm == "RD")


def synthesise(
    method: Method, y: Floats, v: Floats, tables: Tables, direct: Mapping[str, tuple[float, float]]
) -> Synthesis:
    """One comparison by the network's own method; ``direct`` is its estimate under each model."""
    plain = twoarm.inverse_variance(y, v, *method.tau_estimator)
    if method.pools_study_effects:
        return plain
    unknown = np.full(len(y), np.nan)
    common, random = (Pooled(*direct[name], unknown) for name in ("common", "random"))
    own = Synthesis(y, v, common, random, math.nan, Test(), math.nan)
    if not method.direct_is_mantel_haenszel:
        return own
    weights = twoarm.mantel_haenszel(method.sm, tables).weights
    pooled = twoarm.around(plain, common._replace(weights=weights))
    return replace(
        own,
        common=pooled.common,
        heterogeneity=pooled.heterogeneity,
        cmh=twoarm.cmh(tables),
        tarone=twoarm.tarone(tables) if method.sm == "OR" else Test(),
    )
