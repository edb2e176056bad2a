"""R's helpers that give a table, a matrix or labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.connection import Connection, distances, rows_of
from netmetabin.analyses.covariates.values import covariates_of
from netmetabin.data.labels import clean
from netmetabin.display.numbers import abbreviated
from netmetabin.errors import DataError
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Result
from netmetabin.fits.two_treatments.meta import MetaFit
from netmetabin.options import choose
from netmetabin.r.analyses import with_column
from netmetabin.r.matching import matched

SUMMARIES = ["mode", "min", "max", "mean", "median", "sum"]


def as_data_frame(x: Result, details: bool = False) -> pd.DataFrame:
    """as.data.frame(x): for a network, a row for each comparison within a study."""
    if isinstance(x, Connection):
        return rows_of(x)
    if isinstance(x, MetaFit):
        return x.studies()
    if not isinstance(x, Fit):
        return x.to_frame()
    names = ["studlab", "treat1", "treat2", "TE", "seTE", "n_arms", "multiarm"]
    quantities = ["TE", "seTE", *(["lower", "upper"] if details else []), "pval"]
    names += [f"{each}_nma_{model}" for model in ("common", "random") for each in quantities]
    return pd.DataFrame({name: getattr(x, name) for name in names})


def merge(x: pd.DataFrame, y: Connection) -> pd.DataFrame:
    """merge(pw, netconnection(pw)): the comparisons with their ``subnet``."""
    if not isinstance(y, Connection) or clean(x["treat1"]) != rows_of(y)["treat1"].tolist():
        raise DataError("merge() takes a table and its own netconnection(). Or use pandas' merge.")
    return x.assign(subnet=y.subnet.to_numpy())


def netdistance(x: Fit | Connection | pd.DataFrame) -> pd.DataFrame:
    """The number of direct comparisons on the shortest way between each two treatments."""
    return distances(x.A_matrix if isinstance(x, Fit | Connection) else pd.DataFrame(x))


def netmatrix(x: Fit, *values: object, **named: object) -> pd.DataFrame:
    """netmatrix(x, var, levels, labels, func, ties_method): a column, summarised by comparison."""
    known = dict.fromkeys(["var", "levels", "labels", "func", "ties_method"])
    arguments = matched("netmatrix", known, " ".join(known), values, named)
    if pd.api.types.is_list_like(name := arguments.get("var")):
        x, name = with_column(x, name, "var")
    view, func = view_of(x), choose("func", arguments.get("func", "mode"), SUMMARIES)
    tie = {"first": 0, "last": -1}[
        choose("ties_method", arguments.get("ties_method", "first"), ["first", "last"])
    ]
    registry, found = view.registry, np.full((view.size, view.size), np.nan, dtype=object)
    of_study = covariates_of(view, registry, [name]).rows[name]
    for a, b, own in zip(*registry.edges, registry.pairs_by_edge(), strict=True):
        seen = of_study.iloc[registry.study[registry.pairs[0][own]]]
        found[a, b] = found[b, a] = seen.mode().iloc[tie] if func == "mode" else seen.agg(func)
    matrix = pd.DataFrame(found, view.labels, view.labels).loc[x.trts, x.trts]
    if "labels" not in arguments:
        return matrix.infer_objects()
    levels = arguments.get("levels", sorted(set(found[pd.notna(found)])))
    return matrix.replace(dict(zip(levels, arguments["labels"], strict=True)))


def treats(x: Sequence[str], nchar_trts: int = 8) -> list[str]:
    """Names cut to so many characters, or to as many more as keep them apart."""
    return abbreviated(list(x), nchar_trts)


def comps(x: Sequence[str], trts: Sequence[str], sep_trts: str = ":", **named: Any) -> list[str]:
    """comps(x, trts, sep_trts, nchar_trts=): the names of comparisons, with `treats`."""
    short = treats(trts, **matched("comps", {"nchar_trts": int}, "", (), named))
    names = dict(zip(trts, short, strict=True))
    return [sep_trts.join(names[part] for part in each.split(sep_trts)) for each in x]
