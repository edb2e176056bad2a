"""The direct comparisons of a network, each as a two-treatment meta-analysis."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.estimators import twoarm
from netmetabin.estimators.estimate import Method, Options, Test
from netmetabin.estimators.twoarm import Pooled, Synthesis, Tables
from netmetabin.network.registry import Registry


def study_effects(method: Method, registry: Registry, options: Options) -> tuple[Floats, Floats]:
    """For each of ``registry.pairs``: the effect that the method pools, or else one to show."""
    if method.contrasts:
        return method.contrasts(registry, options)
    return twoarm.corrected_effects(Tables.of(registry, *registry.pairs), options.sm, 0.5, False)


def synthesise(
    method: Method,
    options: Options,
    y: Floats,
    v: Floats,
    tables: Tables,
    direct: Mapping[str, tuple],
) -> Synthesis:
    """One comparison by the network's own method; ``direct`` is its estimate under each model."""
    # Where method_tau is for a covariance matrix, single comparisons follow `traditional.direct`.
    method_tau = "REML" if "covariance" in method.options else options.method_tau
    plain = twoarm.inverse_variance(y, v, method_tau, options.tau_preset)
    if method.contrasts:
        return plain
    unknown = np.full(len(y), np.nan)
    common, random = (
        Pooled(direct[name][0], direct[name][1], unknown) for name in ("common", "random")
    )
    own = Synthesis(y, v, common, random, math.nan, Test(), math.nan)
    if not method.mh_direct or options.cc_pooled or options.exact or tables.rates:
        return own
    pooled = twoarm.around(plain, twoarm.mantel_haenszel("OR", tables))
    tests: dict = {"cmh": twoarm.cmh(tables), "tarone": twoarm.tarone(tables)}
    return replace(own, common=pooled.common, heterogeneity=pooled.heterogeneity, **tests)
