"""Direct and indirect effects from one Bayesian model for each comparison (Dias et al. 2010)."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from netmetabin.analyses.inconsistency.split_sources import Split
from netmetabin.estimators.bayes.inconsistency import of_pairs
from netmetabin.estimators.bayes.posterior import Posterior
from netmetabin.fits.view import FitView


def node_split(
    view: FitView, names: list[str], edges: Iterable[tuple[int, int]]
) -> dict[str, Split]:
    """A comparison in no loop is not split, and its direct estimate is the network's."""
    method = replace(view.method, common="common" in names, random="random" in names)
    found = {edge: method.split_node(view.registry, *edge) for edge in edges}
    compared, in_loop = np.transpose(list(found)), np.array(list(map(bool, found.values())))
    splits = {}
    for name in names:
        network = view.effects(name)
        assert isinstance(network, Posterior)
        draws = network.draws[:, compared[0]] - network.draws[:, compared[1]]
        both = np.array([own[name] for own in found.values() if own]).reshape(-1, 2, len(draws))
        direct, indirect = both.transpose(1, 2, 0)
        draws[:, in_loop] = direct
        splits[name] = Split(
            indirect=of_pairs(indirect[None], compared[:, in_loop], view.size),
            direct=of_pairs(draws[None], compared, view.size),
            difference=of_pairs((direct - indirect)[None], compared[:, in_loop], view.size),
        )
    return splits
