"""R's netmeta and meta, for scripts that are ported by renaming: ``from netmetabin.r import *``.

These functions have R's defaults and order of arguments, and take R's abbreviations and colours.
They call the library's functions of the same names, and have no statistics of their own.
"""

from netmetabin.r.analyses import (
    decomp_design,
    metabias,
    metareg,
    netbind,
    netcomb,
    netcomparison,
    netcomplex,
    netcontrib,
    netimpact,
    netleague,
    netmeasures,
    netmetareg,
    netpairwise,
    netrank,
    netsplit,
    nettable,
    rankogram,
    subgroup,
)
from netmetabin.r.fitting import (
    discomb,
    metabin,
    metacont,
    metagen,
    metainc,
    netconnection,
    netmeta,
    netmetabin,
    pairwise,
)
from netmetabin.r.generics import plot, print, summary, update
from netmetabin.r.plots import forest, funnel, heatplot, labbe, netgraph, netheat
from netmetabin.r.settings import cilayout, settings_meta

__all__ = [
    "cilayout",
    "decomp_design",
    "discomb",
    "forest",
    "funnel",
    "heatplot",
    "labbe",
    "metabias",
    "metabin",
    "metacont",
    "metagen",
    "metainc",
    "metareg",
    "netbind",
    "netcomb",
    "netcomparison",
    "netcomplex",
    "netconnection",
    "netcontrib",
    "netgraph",
    "netheat",
    "netimpact",
    "netleague",
    "netmeasures",
    "netmeta",
    "netmetabin",
    "netmetareg",
    "netpairwise",
    "netrank",
    "netsplit",
    "nettable",
    "pairwise",
    "plot",
    "print",
    "rankogram",
    "settings_meta",
    "subgroup",
    "summary",
    "update",
]
