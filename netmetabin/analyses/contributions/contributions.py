"""The share of each direct comparison in each network estimate."""

from typing import Literal, Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.contributions.flow import conductance
from netmetabin.analyses.contributions.paths import Edges, random_walk, shortest_paths
from netmetabin.analyses.contributions.weights import (
    Circuit,
    pair_weights,
    study_information,
    tau2_of,
)
from netmetabin.arrays import Floats, Mask
from netmetabin.fits.arguments import ModelChoice
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.tables import MatrixByModel, matrix_parts
from netmetabin.fits.view import FitView
from netmetabin.options import choose
from netmetabin.progress import track
from netmetabin.public import analysis

SHARINGS = {"shortestpath": shortest_paths, "randomwalk": random_walk}
BATCH_BYTES = 30_000_000  # of the estimates' graphs that are searched at once


class Contributions(MatrixByModel):
    """What `netcontrib` returns: a row a network estimate, and a column a direct comparison."""


@analysis
def netcontrib(
    fit: Fit,
    method: Literal["shortestpath", "randomwalk"] = "shortestpath",
    *,
    progress: bool | None = None,
    **models: Unpack[ModelChoice],
) -> Contributions:
    """The share of each direct comparison in each network estimate, by the fit's own weights.

    Parameters
    ----------
    fit : NetworkFit
    method : {"shortestpath", "randomwalk"}
        Among equally short paths the first is taken in the order of the treatments, so only
        the random walk is free of that order.
    common, random, progress : bool, optional

    Returns
    -------
    Contributions
        ``common`` and ``random`` have a row for each network estimate, which sums to 1, and a
        column for each direct comparison.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> shares = netmetabin(load_dataset("Dong2013")).netcontrib().common
    >>> print(shares.loc["Placebo:TIO-SMI", "Placebo:TIO-SMI"].round(6))
    1.0
    """
    view, sharing = view_of(fit), choose("method", method, SHARINGS)
    pairs, edges = view.pairs(), Edges(*view.pairs(direct=True), view.size)
    index = pd.Index(view.pair_names(*pairs), name="comparison")
    matrices: dict[str, pd.DataFrame] = {}
    for name in view.chosen_models(models):
        if matrices and np.array_equal(view.effects(name).cov, view.effects("common").cov):
            matrices[name] = matrices["common"]  # there is no heterogeneity
            continue
        own = Circuit(conductance(view.model, name), view.effects(name).as_weighted().cov, True)
        shares = shares_of(view, name, own, sharing, progress)
        matrices[name] = pd.DataFrame(shares, index, view.pair_names(edges.first, edges.second))
    key = ["Rows: network estimates. Columns: direct comparisons."]
    return Contributions(*matrix_parts(view, f"Contributions ({sharing})", matrices, key))


def shares_of(
    view: FitView,
    model: str,
    circuit: Circuit,
    sharing: str = "shortestpath",
    progress: bool | None = None,
    rows: Mask | None = None,
) -> Floats:
    """(all pairs, direct pairs), both in the order of display; by default where there is an SE."""
    effects, (source, sink) = view.effects(model), view.pairs()
    edges = Edges(*view.pairs(direct=True), view.size)
    weights = circuit.weights[edges.first, edges.second]
    shares = np.full((len(source), len(weights)), np.nan)
    known = np.flatnonzero(np.isfinite(effects.seTE[source, sink]) if rows is None else rows)
    size = max(1, BATCH_BYTES // (view.size**2 + 8 * len(weights)))
    chunks = [known[at : at + size] for at in range(0, len(known), size)]
    for own in track(chunks, len(known), "Contributions", progress, size):
        potential = circuit.cov[source[own]] - circuit.cov[sink[own]]
        flow = weights * (potential[:, edges.first] - potential[:, edges.second])
        shares[own] = SHARINGS[sharing](flow, edges, source[own], sink[own])
    return shares


def study_shares(view: FitView, model: str, shares: Floats) -> Floats:
    """(all pairs, studies), from the shares of the direct comparisons.

    Each is divided among its studies by 1 / (v + tau^2), where v is the variance of the study's
    comparison, adjusted for its other arms (Nikolakopoulou et al. 2020).
    """
    registry, edges = view.registry, view.pairs(direct=True)
    first, second, weight = pair_weights(study_information(view.model, 0.0))
    edge = np.zeros((view.size, view.size), dtype=np.intp)
    edge[edges] = edge[edges[::-1]] = np.arange(len(edges[0]))
    own, weight = (
        edge[registry.treat[first], registry.treat[second]],
        1 / (1 / weight + tau2_of(view.model, model)),
    )
    division = np.zeros((len(edges[0]), registry.k))
    division[own, registry.study[first]] = weight / np.bincount(own, weight)[own]
    return shares @ division
