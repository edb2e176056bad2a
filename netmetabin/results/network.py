"""The result that users hold: a fit, with every analysis as a method."""

from netmetabin.results import league, split, summary
from netmetabin.results.fit import Fit


class NetworkFit(Fit):
    """A fitted network meta-analysis, as `netmetabin` returns it. It is immutable.

    Matrices are labelled DataFrames, row versus column, on the log scale for ratios:
    ``TE_common.loc[a, b]`` is a versus b. What a method does not have is NaN.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Dong2013"))
    >>> fit.k, fit.n, round(fit.Q_inconsistency, 2)
    (37, 6, 8.35)
    """

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A fit cannot be changed. Use update({name}=...) for a new one.")

    _document = summary.summarise
    netsplit = split.netsplit
    netleague = league.netleague
