"""Indirect estimates, to set against the direct ones."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import product

import numpy as np

from netmetabin.analyses.contributions import flow
from netmetabin.analyses.contributions.weights import tau2_of
from netmetabin.arrays import Floats, Mask
from netmetabin.effects.measures import RATIOS
from netmetabin.estimators.core.effects import Comparisons, Limit, Pair, Separate
from netmetabin.fits.model import Model

# In simulated sparse networks, the test kept its level while the two shares were this close.
AGREEMENT = 1.4
EXTRAPOLATED = np.log(1e4)  # such a ratio of ratios comes from dividing by a share near 0


def sidde(model: Model, names: list[str], edges: Iterable[tuple[int, int]]) -> dict[str, Separate]:
    """Refit without the studies that hold both treatments (Efthimiou et al. 2019, 3.2)."""
    registry = model.registry
    found = {name: np.full((2, len(registry.edges[0])), np.nan) for name in names}
    limits: dict[Pair, Limit] = {}

    # The comparisons that only one multi-arm study makes share a refit.
    sharing = defaultdict(list)
    for edge, (first, second) in enumerate(edges):
        direct = registry.has(first) & registry.has(second)
        if registry.keep(~direct).links(registry.treatments[[first, second]]):
            sharing[tuple(np.flatnonzero(direct))].append((edge, first, second))
    for arms, comparisons in sharing.items():
        refits = model.refit(registry.take(np.delete(np.arange(len(registry.arm)), arms)))
        for refit, (edge, first, second) in product(refits, comparisons):
            ends = registry.treatments[[first, second]]
            if not refit.registry.links(ends):
                continue
            cell = tuple(refit.registry.treatments.searchsorted(ends))
            own = refit.effects(names[0]).one_sided
            for theirs, pair in ((cell, (first, second)), (cell[::-1], (second, first))):
                if theirs in own:
                    limits[pair] = own[theirs]
            for name, values in found.items():
                values[:, edge] = refit.effects(name).TE[cell], refit.effects(name).seTE[cell]
    return {
        name: replace(Separate.of_edges(registry, *values), one_sided=limits)
        for name, values in found.items()
    }


def one_sided_tests(model: Model, name: str, direct: Comparisons, indirect: Comparisons) -> Floats:
    """(treatments, treatments): p-values where one kind of evidence, or both, is only a limit."""
    pvalues, sources = np.full(direct.TE.shape, np.nan), (direct, indirect)
    known = np.all([np.isfinite(x.seTE) | x.is_one_sided for x in sources], axis=0)
    for a, b in np.argwhere(np.triu(known & (direct.is_one_sided | indirect.is_one_sided))):
        assert model.own_limits is not None
        ends, tau = model.registry.treatments[[a, b]], tau2_of(model, name) ** 0.5
        pvalues[a, b] = pvalues[b, a] = model.own_limits.split_test(ends, tau)
    return pvalues


def direct_share(model: Model, name: str) -> Floats:
    """The share of each network estimate's precision that direct evidence gives."""
    return (model.effects(name).as_weighted().seTE / model.direct(name).seTE) ** 2


def back_calculation(
    model: Model, names: list[str], tolerance: float
) -> tuple[dict[str, Separate], Mask]:
    """What must be averaged with the direct estimate to give the network's (König et al. 2013).

    Also the comparisons for which that average does not hold. They get no estimate.
    """
    found, unsound = {}, np.zeros(model.registry.adjacency.shape, dtype=bool)
    for name in names:
        network, direct = model.effects(name).as_weighted(), model.direct(name)
        share = direct_share(model, name)
        rest = np.where(share < 1 - tolerance, 1 - share, np.nan)
        found[name] = (network.TE - share * direct.TE) / rest, network.seTE / np.sqrt(rest)
        if not model.method.pools_study_effects:
            unsound |= _weighted_otherwise(model, name, tolerance)
        if model.method.sm in RATIOS:
            unsound |= np.abs(found[name][0] - direct.TE) > EXTRAPOLATED
    return {name: Separate(*np.where(unsound, np.nan, x)) for name, x in found.items()}, unsound


def _weighted_otherwise(model: Model, name: str, tolerance: float) -> Mask:
    """Where the network gives the direct evidence another weight than its standard error implies.

    A likelihood weights each arm by its fitted risk, which differs between the network and the
    direct comparison. Back-calculation divides by the indirect share, and magnifies any such gap.
    """
    by_errors = np.maximum(1 - direct_share(model, name), tolerance)
    by_weights = np.maximum(1 - flow.direct_proportion(model, name), tolerance)
    return np.abs(np.log(by_errors / by_weights)) > np.log(AGREEMENT)
