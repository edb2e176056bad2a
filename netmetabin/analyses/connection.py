"""How the treatments are linked."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy

from netmetabin.data.arms import Arms
from netmetabin.display.document import Table, Text
from netmetabin.errors import DataError
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.model import labels
from netmetabin.fits.result import Tabulated
from netmetabin.network.registry import Registry
from netmetabin.public import analysis


@dataclass(frozen=True, repr=False, eq=False)
class Connection(Tabulated):
    """What `netconnection` returns. ``to_frame()`` has each ``treatment`` with its ``subnet``."""

    k: int  #: The number of studies.
    m: int  #: The number of pairwise comparisons.
    n: int  #: The number of treatments.
    d: int  #: The number of designs.
    n_subnets: int  #: The number of connected parts.
    _studies: pd.DataFrame
    _rows: pd.DataFrame | None = None

    @property
    def subnet(self) -> "pd.Series[int]":
        """For `netmetabin.r`: the subnetwork of each row of a table of comparisons."""
        return rows_of(self)["subnet"]

    @property
    def A_matrix(self) -> pd.DataFrame:
        """The number of studies that compare each two treatments."""
        return self._studies.copy()

    @property
    def D_matrix(self) -> pd.DataFrame:
        """The number of direct comparisons on the shortest way between each two treatments."""
        return distances(self._studies)


def distances(linked: pd.DataFrame) -> pd.DataFrame:
    graph = scipy.sparse.csr_array(linked.to_numpy())
    steps = scipy.sparse.csgraph.shortest_path(graph, unweighted=True)
    return pd.DataFrame(steps, linked.index, linked.columns)


@analysis
def netconnection(fit: Fit) -> Connection:
    """How the fitted treatments are linked; see `netmetabin.netconnection`."""
    return connection(view_of(fit).arms, view_of(fit).registry, [])


def connection(arms: Arms, registry: Registry, notes: list[str]) -> Connection:
    names, part = labels(arms, registry), registry.parts()
    subnet = np.argsort(np.argsort(-np.bincount(part), kind="stable"))[part] + 1  # largest first
    frame = pd.DataFrame({"treatment": names, "subnet": subnet, "k": np.bincount(registry.treat)})
    k, m, n, d = registry.k, len(registry.pairs[0]), registry.size, len(np.unique(registry.design))
    counts = [
        f"Number of studies: k = {k}",
        f"Number of pairwise comparisons: m = {m}",
        f"Number of treatments: n = {n}",
        f"Number of designs: d = {d}",
        f"Number of networks: {subnet.max()}",
    ]
    ordered = frame.sort_values("subnet", kind="stable")
    table = Table(["Treatment", "Subnetwork", "Studies"], [ordered[name] for name in ordered])
    studies = pd.DataFrame(registry.adjacency, names, names)
    return Connection(
        frame, [Text(counts), table, Text(notes)], k, m, n, d, int(subnet.max()), studies
    )


def with_rows(result: Connection, rows: pd.DataFrame) -> Connection:
    """``rows`` have the labels treat1, treat2 and studlab."""
    parts = result.to_frame()
    subnet = dict(zip(map(_plainly, parts["treatment"]), parts["subnet"], strict=True))
    return replace(result, _rows=rows.assign(subnet=rows["treat1"].map(_plainly).map(subnet)))


def _plainly(label: str) -> str:
    """Labels that differ only in case or spacing have been merged."""
    return "".join(label.casefold().split())


def rows_of(result: Connection) -> pd.DataFrame:
    if result._rows is None:
        raise DataError(
            "This has no rows. Give netmetabin.r.netconnection() a table of comparisons."
        )
    return result._rows.copy()
