"""netmeta(): a network from reported effects."""

import sys
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Unpack

from netmetabin.api.build import Prepared, build
from netmetabin.api.network import NetworkFit
from netmetabin.data.cells import Table
from netmetabin.estimators.methods.catalogue import configure
from netmetabin.estimators.methods.iv import InverseVariance
from netmetabin.fits.arguments import Names, ReportedArguments, Source
from netmetabin.fits.origin import Origin
from netmetabin.network.reported_effects import Tolerances, attach
from netmetabin.options import amount, flag, given, respell
from netmetabin.public import public
from netmetabin.reading.counts import private
from netmetabin.reading.effect_tables import read_reported, scale_notes


@public
def netmeta(
    data: Table | Source,
    *,
    TE: Hashable = "TE",
    seTE: Hashable = "seTE",
    treat1: Hashable = "treat1",
    treat2: Hashable = "treat2",
    studlab: Names = None,
    sm: str | None = None,
    tol_multiarm: float = 0.001,
    **options: Unpack[ReportedArguments],
) -> NetworkFit:
    """Fit a network of reported effects, such as log hazard ratios, by inverse variance.

    Parameters
    ----------
    data : DataFrame or path
        One row a comparison, as from `pairwise`. A multi-arm study needs a row for every two of
        its arms, or else ``se_baseline``.
    TE, seTE, treat1, treat2, studlab : str
        Column names. TE is treat1 versus treat2, on the log scale for ratios. In a file, usual
        headers such as logOR and se, or HR with its limits, are found.
    sm : str, optional
        The measure. "OR", "RR", "HR", "IRR", "ROM" and "DOR" are reported as ratios; names such
        as "Odds Ratio" are understood. By default from a column ``sm``.
    tol_multiarm : float
        How far the effects of a multi-arm study may be from adding up.
    tol_multiarm_se : float, optional
        Likewise, how far its standard errors may be from those of independent arms. By default
        any are taken that are possible.
    details_chkmultiarm : bool
        If either check fails, list each comparison's gap.
    se_baseline : str, optional
        A column with the standard error of the baseline arm, for multi-arm studies that have only
        their contrasts against that arm. By default the column of this name.
    n1, n2, event1, event2 : str, optional
        Columns of patients and events, for the printout and the plots.
    **options
        Those of `netmetabin` that do not concern counts.

    Examples
    --------
    >>> from netmetabin import load_dataset, pairwise
    >>> round(netmeta(pairwise(load_dataset("smokingcessation"))).tau2, 4)
    0.5989
    """
    names = {"TE": TE, "seTE": seTE, "treat1": treat1, "treat2": treat2, "studlab": studlab}
    arguments = given(names | {"sm": sm, "tol_multiarm": tol_multiarm} | respell(options))
    return build(*prepare_reported(data, arguments))


def prepare_reported(source: Any, arguments: dict[str, Any]) -> Prepared:
    source = private(source)
    method = configure(InverseVariance, arguments | {"sm": None})
    arms, contrasts, sm, rows, reading, table = read_reported(source, arguments)
    tolerances = Tolerances(
        amount("tol_multiarm", arguments["tol_multiarm"]),
        amount("tol_multiarm_se", arguments.get("tol_multiarm_se", sys.float_info.max)),
        flag("details_chkmultiarm", arguments.get("details_chkmultiarm", False)),
    )
    registry, doubts = attach(arms, contrasts, tolerances)
    arms = arms._replace(notes=(*arms.notes, *doubts, *scale_notes(sm)))
    origin = Origin("netmeta", _repeat, source, arguments, rows, reading, table=table)
    return Prepared(arms, registry, replace(method, sm=sm), origin)


def _repeat(origin: Origin, changes: dict[str, Any]) -> NetworkFit:
    return netmeta(**given({"data": origin.data, **origin.arguments, **respell(changes)}))
