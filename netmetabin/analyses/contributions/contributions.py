"""The share of each direct comparison in each network estimate."""

from typing import Literal, Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.contributions.flow import conductance
from netmetabin.analyses.contributions.paths import Edges, random_walk, shortest_paths
from netmetabin.arrays import Floats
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
        shares = _shares(view, name, edges, sharing, progress)
        matrices[name] = pd.DataFrame(shares, index, view.pair_names(edges.first, edges.second))
    key = ["Rows: network estimates. Columns: direct comparisons."]
    return Contributions(*matrix_parts(view, f"Contributions ({sharing})", matrices, key))


def _shares(view: FitView, model: str, edges: Edges, sharing: str, progress: bool | None) -> Floats:
    effects, (source, sink) = view.effects(model).as_weighted(), view.pairs()
    weights = conductance(view.model, model)[edges.first, edges.second]
    shares = np.full((len(source), len(weights)), np.nan)
    known = np.flatnonzero(np.isfinite(effects.seTE[source, sink]))
    size = max(1, BATCH_BYTES // (view.size**2 + 8 * len(weights)))
    chunks = [known[at : at + size] for at in range(0, len(known), size)]
    for rows in track(chunks, len(known), "Contributions", progress, size):
        potential = effects.cov[source[rows]] - effects.cov[sink[rows]]
        flow = weights * (potential[:, edges.first] - potential[:, edges.second])
        shares[rows] = SHARINGS[sharing](flow, edges, source[rows], sink[rows])
    return shares
