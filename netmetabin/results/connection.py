"""How the treatments are linked."""

import numpy as np
import pandas as pd
import scipy

from netmetabin.analyses.model import labels
from netmetabin.data.arms import Arms
from netmetabin.display.document import Document, Table, Text
from netmetabin.network.registry import Registry
from netmetabin.results.base import Printout
from netmetabin.results.fit import Fit


def of_fit(fit: Fit) -> Printout:
    """How the fitted treatments are linked; see `netmetabin.netconnection`."""
    return connection(fit._arms, fit._model.registry, [])


def connection(arms: Arms, registry: Registry, notes: list[str]) -> Printout:
    names, part = labels(arms, registry), registry.parts()
    subnet = np.argsort(np.argsort(-np.bincount(part), kind="stable"))[part] + 1
    frame = pd.DataFrame({"treatment": names, "subnet": subnet, "k": np.bincount(registry.treat)})
    distance = scipy.sparse.csgraph.shortest_path(
        scipy.sparse.csr_array(registry.adjacency), unweighted=True
    )
    counts = {
        "k": ("studies", registry.k),
        "m": ("pairwise comparisons", len(registry.pairs[0])),
        "n": ("treatments", registry.size),
        "d": ("designs", len(np.unique(registry.design))),
    }
    lines = [f"Number of {what}: {symbol} = {count}" for symbol, (what, count) in counts.items()]
    rows = frame.sort_values("subnet", kind="stable").astype(str).to_numpy().tolist()
    document: Document = [
        Text([*lines, f"Number of networks: {subnet.max()}"]),
        Table(["Treatment", "Subnetwork", "Studies"], rows),
        Text(notes),
    ]
    parts = {symbol: count for symbol, (_, count) in counts.items()}
    matrices = {"A_matrix": registry.adjacency, "D_matrix": distance}
    squares = {name: pd.DataFrame(matrix, names, names) for name, matrix in matrices.items()}
    return Printout(frame, document, {**parts, **squares, "n_subnets": int(subnet.max())})
