"""Indirect estimates, to set against the direct ones."""

from collections.abc import Iterable

import numpy as np

from netmetabin.analyses.model import Model
from netmetabin.arrays import Floats
from netmetabin.estimators.estimate import Direct


def sidde(model: Model, edges: Iterable[tuple[int, int]]) -> dict[str, Direct]:
    """Refit without the studies that hold both treatments (Efthimiou et al. 2019, 3.2)."""
    registry = model.registry
    found = {name: np.full((2, len(registry.edges[0])), np.nan) for name in model.names}
    for edge, (first, second) in enumerate(edges):
        rest = ~(registry.has(first) & registry.has(second))
        ends = registry.treatments[[first, second]]
        for refit in model.refit(registry.take(np.flatnonzero(rest)), holding=ends):
            cell = tuple(refit.registry.treatments.searchsorted(ends))
            for name, values in found.items():
                values[:, edge] = refit.effects(name).TE[cell], refit.effects(name).seTE[cell]
    return {name: Direct.of(registry, *values) for name, values in found.items()}


def direct_share(model: Model, name: str) -> Floats:
    """The share of each network estimate's precision that direct evidence gives."""
    return (model.effects(name).seTE / model.effects(name, direct=True).seTE) ** 2


def back_calculation(model: Model, tolerance: float) -> dict[str, Direct]:
    """What must be averaged with the direct estimate to give the network's (König et al. 2013)."""
    result = {}
    for name in model.names:
        network, direct = model.effects(name), model.effects(name, direct=True)
        share = direct_share(model, name)
        rest = np.where(share < 1 - tolerance, 1 - share, np.nan)
        result[name] = Direct((network.TE - share * direct.TE) / rest, network.seTE / np.sqrt(rest))
    return result
