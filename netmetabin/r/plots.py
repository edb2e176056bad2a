"""The plots, with R's arguments, colours and defaults."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netmetabin.analyses.bias import funnel as funnels
from netmetabin.analyses.graph import netgraph as graphs
from netmetabin.analyses.inconsistency import netheat as heat
from netmetabin.analyses.inconsistency.split_result import NetSplit
from netmetabin.analyses.tables import heatplot as league
from netmetabin.display.plots.styles import r_colours
from netmetabin.errors import DataError
from netmetabin.fits.fit import Fit
from netmetabin.fits.result import Result
from netmetabin.fits.two_treatments import meta
from netmetabin.fits.two_treatments.meta import MetaFit
from netmetabin.r.matching import Arguments, keywords, matched
from netmetabin.r.settings import defaults, intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from netmetabin.analyses.graph.netgraph import GraphAxes

OLDER_TESTS = {"linreg": "Egger", "rank": "Begg", "mm": "Thompson"}


def plot_arguments(
    name: str,
    function: Callable[..., object],
    order: str,
    values: tuple[object, ...],
    named: Arguments,
    *,
    cosmetic: tuple[str, ...] = (),
    **further: object,
) -> Arguments:
    known = keywords(function) | further
    arguments = matched(
        name, known | ({"main": None} if "title" in known else {}), order, values, named, cosmetic
    )
    if "main" in arguments:
        arguments["title"] = arguments.pop("main")
    return {
        key: _in_r_colours(value) if key.partition("_")[0] in ("col", "bg") else value
        for key, value in arguments.items()
    }


def _in_r_colours(value: Any) -> Any:
    """R's "green" and "gray" are not matplotlib's."""
    if isinstance(value, str):
        return r_colours().get(value.replace(" ", "").casefold(), value)
    if isinstance(value, pd.Series):
        return value.map(_in_r_colours)
    if isinstance(value, Mapping):
        return {key: _in_r_colours(each) for key, each in value.items()}
    if isinstance(value, tuple) and all(isinstance(each, float) for each in value):
        return value
    return list(map(_in_r_colours, value)) if pd.api.types.is_list_like(value) else value


def forest(x: Result, *values: object, **named: object) -> "Axes":
    """forest(x, ...) of a network, a split, two treatments or any other result that has one."""
    draw: Any = getattr(x, "forest", None)
    if draw is None:
        raise DataError(f"A {type(x).__name__} has no forest plot. Give a fit or a split.")
    usual = defaults("layout", digits="digits_forest") | intervals()
    order, further = "pooled", {}
    if isinstance(x, Fit):
        usual["leftcols"], order, further = ["studlab"], "pooled reference_group", {"hetstat": None}
    elif isinstance(x, NetSplit):
        usual["leftcols"] = ["studlab", "k", *(["prop"] if x.method != "SIDDE" else []), "I2"]
        usual["addrow_subgroups"] = True
    elif isinstance(x, MetaFit):
        order = "sortvar"
    cosmetic = (
        "drop_reference_group",
        "common_subgroup",
        "random_subgroup",
        "test_subgroup",
        "subgroup_name",
    )
    arguments = plot_arguments("forest", draw, order, values, named, cosmetic=cosmetic, **further)
    if "hetstat" in arguments:
        arguments.setdefault("overall_hetstat", bool(arguments.pop("hetstat")))
        arguments.pop("hetstat", None)
    if isinstance(x, Fit) and arguments.get("smlab"):  # in R it stands in the title's place
        usual["title"] = ""
    if "leftlabs" in arguments and "leftcols" not in arguments and isinstance(x, NetSplit):
        usual["leftcols"] = usual["leftcols"][: np.size(arguments["leftlabs"])]
    return draw(**usual | arguments)


def netgraph(x: Fit, *values: object, **named: object) -> "GraphAxes":
    """netgraph(x, seq, labels, ...). The result's ``nodes`` and ``edges`` are those of R's."""
    cosmetic = ("tol", "maxit", "xpos", "ypos", "zpos")
    arguments = plot_arguments(
        "netgraph", graphs.netgraph, "seq labels cex", values, named, cosmetic=cosmetic
    )
    if isinstance(thickness := arguments.get("thickness"), bool):
        arguments["thickness"] = "se_common" if thickness else "equal"
    elif isinstance(thickness, str) and thickness and "number.of.studies".startswith(thickness):
        arguments["thickness"] = "number_of_studies"
    # As in R, there are points only if they are asked for, and of one size unless told otherwise.
    of_points = {"cex_points", "col_points", "bg_points", "pch_points"} & arguments.keys()
    usual: Arguments = {"points": bool(of_points), "cex_points": 1.5}
    if "bg_points" in arguments:
        usual["pch_points"] = 21
    return graphs.netgraph(x, **usual | arguments)


def funnel(x: Fit | MetaFit, *values: object, **named: object) -> "Axes":
    """funnel(x, order, pooled, ...). As in R, it prints only the tests of ``method_bias``."""
    order = "" if isinstance(x, MetaFit) else "order pooled"
    further: Arguments = dict.fromkeys([*OLDER_TESTS, "common", "random"])
    arguments = plot_arguments("funnel", funnels.funnel, order, values, named, **further)
    tests = [test for older, test in OLDER_TESTS.items() if arguments.pop(older, False)]
    models = {name: arguments.pop(name) for name in ("common", "random") if name in arguments}
    if models:
        arguments.setdefault(
            "pooled", "random" if models.get("random", not models.get("common")) else "common"
        )
    arguments.setdefault("method_bias", tests or False)
    return funnels.funnel(x, **arguments)


def netheat(x: Fit, *values: object, **named: object) -> "Axes":
    """netheat(x, random, nchar_trts=)"""
    return heat.netheat(x, **plot_arguments("netheat", heat.netheat, "random", values, named))


def heatplot(x: Fit, *values: object, **named: object) -> "Axes":
    """heatplot(x, pooled, seq, ...)"""
    arguments = plot_arguments("heatplot", league.heatplot, "pooled seq", values, named)
    return league.heatplot(x, **arguments)


def labbe(x: MetaFit, **named: object) -> "Axes":
    """labbe(x)"""
    return meta.labbe(x, **plot_arguments("labbe", meta.labbe, "", (), named))
