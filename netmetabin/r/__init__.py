"""R's netmeta and meta, for scripts that are ported by renaming: ``from netmetabin.r import *``.

These functions have R's defaults and order of arguments, and take R's abbreviations and colours.
They have no statistics of their own. ``combinations`` must be imported by its name, since it would
hide that of itertools.
"""

from netmetabin.r.analyses import (
    decomp_design,
    hatmatrix,
    metabias,
    netbind,
    netcontrib,
    netimpact,
    netleague,
    netmeasures,
    netmetareg,
    netpairwise,
    netposet,
    netrank,
    netsplit,
    nettable,
    rankogram,
    subgroup,
)
from netmetabin.r.components import combinations as combinations
from netmetabin.r.components import createC, netcomb, netcomparison, netcomplex
from netmetabin.r.fitting import discomb, netconnection, netmeta, netmetabin, pairwise
from netmetabin.r.generics import plot, print, summary, update
from netmetabin.r.plots import forest, funnel, hasse, heatplot, labbe, netgraph, netheat, radial
from netmetabin.r.settings import cilayout, gs, settings_meta
from netmetabin.r.tables import as_data_frame, comps, merge, netdistance, netmatrix, treats
from netmetabin.r.two_treatments import (
    metabin,
    metacont,
    metacum,
    metagen,
    metainc,
    metainf,
    metareg,
    trimfill,
)

__all__ = [
    "as_data_frame",
    "cilayout",
    "comps",
    "createC",
    "decomp_design",
    "discomb",
    "forest",
    "funnel",
    "gs",
    "hasse",
    "hatmatrix",
    "heatplot",
    "labbe",
    "merge",
    "metabias",
    "metabin",
    "metacont",
    "metacum",
    "metagen",
    "metainc",
    "metainf",
    "metareg",
    "netbind",
    "netcomb",
    "netcomparison",
    "netcomplex",
    "netconnection",
    "netcontrib",
    "netdistance",
    "netgraph",
    "netheat",
    "netimpact",
    "netleague",
    "netmatrix",
    "netmeasures",
    "netmeta",
    "netmetabin",
    "netmetareg",
    "netpairwise",
    "netposet",
    "netrank",
    "netsplit",
    "nettable",
    "pairwise",
    "plot",
    "print",
    "radial",
    "rankogram",
    "settings_meta",
    "subgroup",
    "summary",
    "treats",
    "trimfill",
    "update",
]
