"""The plots, with R's arguments, colours and defaults."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import pandas as pd

from netmetabin.analyses.bias import funnel as funnels
from netmetabin.analyses.bias.metabias import Comparators, FunnelTest, metabias, title_of
from netmetabin.analyses.bias.radial import draw_radial
from netmetabin.analyses.connection import Connection, rows_of
from netmetabin.analyses.contributions.studies import Impact
from netmetabin.analyses.graph import netgraph as graphs
from netmetabin.analyses.inconsistency import netheat as heat
from netmetabin.analyses.inconsistency.split_result import NetSplit
from netmetabin.analyses.tables import heatplot as league
from netmetabin.analyses.tables.direct import PairwiseFits
from netmetabin.display.numbers import p_equals
from netmetabin.display.plots.styles import r_colours
from netmetabin.errors import DataError, listing, warn
from netmetabin.fits.fit import Fit, view_of, view_of_any
from netmetabin.fits.result import Result
from netmetabin.fits.two_treatments import meta
from netmetabin.fits.two_treatments.meta import MetaFit
from netmetabin.options import choose, whole
from netmetabin.r.analyses import with_comparators
from netmetabin.r.fitting import discomb
from netmetabin.r.matching import Arguments, keywords, matched
from netmetabin.r.order import by_name
from netmetabin.r.settings import call_of, defaults, intervals
from netmetabin.r.showing import shown_as
from netmetabin.review import poset
from netmetabin.review.poset import Poset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from netmetabin.analyses.graph.netgraph import GraphAxes

Start = Literal["circle", "eigen", "prcomp", "random"]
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
    if isinstance(value, pd.Series | pd.DataFrame):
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
    order, further = "pooled", dict[str, object]()
    if isinstance(x, Fit):
        usual["leftcols"], order, further = ["studlab"], "pooled reference_group", {"hetstat": None}
    elif isinstance(x, NetSplit):
        usual["leftcols"] = ["studlab", "k", *(["prop"] if x.method != "SIDDE" else []), "I2"]
        usual["addrow_subgroups"] = True
    elif isinstance(x, MetaFit):
        order = "sortvar"
    further |= {"backtransf": None} if isinstance(x, Fit | MetaFit) or call_of(x) else {}
    cosmetic = (
        "overall",
        "drop_reference_group",
        "common_subgroup",
        "random_subgroup",
    )
    arguments = plot_arguments("forest", draw, order, values, named, cosmetic=cosmetic, **further)
    if "backtransf" in arguments:
        draw = shown_as(x, {"backtransf": arguments.pop("backtransf")}).forest  # type: ignore[attr-defined]
    if "hetstat" in arguments:
        arguments.setdefault("overall_hetstat", bool(arguments.pop("hetstat")))
        arguments.pop("hetstat", None)
    if isinstance(x, Fit) and arguments.get("smlab"):  # in R it stands in the title's place
        usual["title"] = ""
    if "leftlabs" in arguments and "leftcols" not in arguments and isinstance(x, NetSplit):
        usual["leftcols"] = usual["leftcols"][: np.size(arguments["leftlabs"])]
    return draw(**usual | arguments)


def netgraph(x: Fit | Connection | Impact, *values: object, **named: object) -> "GraphAxes":
    """netgraph(x, seq, labels, ...). The result's ``nodes`` and ``edges`` are those of R's."""
    cosmetic = ("tol", "maxit", "xpos", "ypos", "zpos")
    arguments = plot_arguments(
        "netgraph",
        graphs.netgraph,
        "seq labels cex",
        values,
        named,
        cosmetic=cosmetic,
        start_layout=Start,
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
    # Our layout by distance has a start of its own.
    usual["iterate"] = (
        choose("start_layout", arguments.pop("start_layout", "circle"), get_args(Start)) != "circle"
    )
    fit = _network_of(x)
    arguments["seq"] = by_name(view_of_any(fit), arguments.get("seq"))
    drawn = graphs.netgraph(fit, **usual | arguments)
    drawn.nodes = drawn.nodes.sort_values("seq")
    return drawn


def _network_of(x: Fit | Connection | Impact) -> Fit:
    if isinstance(x, Connection):  # any effects will do to draw it
        names = x.A_matrix.index
        alone = pd.DataFrame(np.eye(len(names)), names, names)
        return discomb(rows_of(x).assign(TE=0.0, seTE=1.0), C_matrix=alone, sm="MD", warn=False)
    if isinstance(x, Impact):
        if (call := call_of(x)) is None:
            raise DataError("Give netgraph() the fit itself.")
        return call.args[0]
    return x


def funnel(x: Fit | MetaFit | PairwiseFits, *values: object, **named: object) -> Any:
    """funnel(x, order, pooled, ...). As in R, it prints only the tests of ``method_bias``.

    It returns the Axes, with R's table as ``points`` and its columns as fields; they can be given
    as ``data=``. After `netpairwise`, it returns those of each comparison with ``k_min`` studies.
    """
    if isinstance(x, PairwiseFits):
        return _of_each(funnel, x, named)
    arguments = _of_funnel("funnel", x, values, named)
    return _with_points(funnels.funnel(x, **arguments), x, arguments)


def radial(x: Fit | MetaFit | PairwiseFits, *values: object, **named: object) -> Any:
    """radial(x, order, pooled, method_bias=), which returns what `funnel` does."""
    if isinstance(x, PairwiseFits):
        return _of_each(radial, x, named)
    arguments = _of_funnel("radial", x, values, named)
    used = {"order", "pooled", "method_bias", "level", "title", "ax"}
    if ignored := [f"{name}=" for name in arguments if name not in used]:
        warn(f"radial(): {listing(ignored)} was ignored. It changes no number.")
    tests = [_tested(x, arguments, method) for method in np.ravel(arguments["method_bias"] or [])]
    said = (f"{title_of(each.method_bias)}: {p_equals(each.pval)}" for each in tests)
    title = "\n".join([str(arguments.get("title", "Radial plot")), *said])
    level, points = arguments.get("level", x.level), _tested(x, arguments).points
    return _with_points(draw_radial(points, level, title, arguments.get("ax")), x, arguments)


def _of_each(draw: Callable[..., Any], x: PairwiseFits, named: Arguments) -> list["Axes"]:
    least = whole("k_min", named.pop("k_min", 3))
    return [draw(fit, **{"main": name} | named) for name, fit in x.items() if fit.k >= least]


def _of_funnel(
    name: str, x: Fit | MetaFit, values: tuple[object, ...], named: Arguments
) -> Arguments:
    order = "" if isinstance(x, MetaFit) else "order pooled"
    further: Arguments = dict.fromkeys([*OLDER_TESTS, "common", "random"])
    arguments = plot_arguments(name, funnels.funnel, order, values, named, **further)
    tests = [test for older, test in OLDER_TESTS.items() if arguments.pop(older, False)]
    models = {model: arguments.pop(model) for model in ("common", "random") if model in arguments}
    if models:
        is_random = models.get("random", not models.get("common"))
        arguments.setdefault("pooled", "random" if is_random else "common")
    arguments.setdefault("method_bias", tests or False)
    return with_comparators(x, arguments)


def _tested(x: Fit | MetaFit, arguments: Arguments, method: Any = None) -> FunnelTest:
    pooled = arguments.get("pooled") if isinstance(x, Fit) else None
    return metabias(x, arguments.get("order"), method_bias=method, pooled=pooled, k_min=0)


def _with_points(ax: Any, x: Fit | MetaFit, arguments: Arguments) -> "Axes":
    """In R's order: comparison by comparison."""
    points = _tested(x, arguments).points
    if isinstance(x, Fit):
        view, order = view_of(x), arguments.get("order")
        names = (
            x.trts
            if order is None or isinstance(order, Comparators)
            else view.reordered(order).trts
        )
        points.insert(3, "comparison", points["treat1"] + view.shown.sep_trts + points["treat2"])
        place = {name: at for at, name in enumerate(names)}
        rows = {name: at for at, name in enumerate(x.studies)}
        keys = [
            points["studlab"].map(rows),
            points["treat2"].map(place),
            points["treat1"].map(place),
        ]
        points = points.iloc[np.lexsort(keys)].reset_index(drop=True)
    ax.points = points
    for name, column in points.items():
        setattr(ax, str(name), column)
    return ax


def netheat(x: Fit, *values: object, **named: object) -> "Axes":
    """netheat(x, random, nchar_trts=)"""
    return heat.netheat(x, **plot_arguments("netheat", heat.netheat, "random", values, named))


def heatplot(x: Fit, *values: object, **named: object) -> "Axes":
    """heatplot(x, pooled, seq, ...)"""
    arguments = plot_arguments("heatplot", league.heatplot, "pooled seq", values, named)
    arguments["seq"] = by_name(view_of(x), arguments.get("seq"))
    return league.heatplot(x, **arguments)


def labbe(x: MetaFit, **named: object) -> "Axes":
    """labbe(x)"""
    return meta.labbe(x, **plot_arguments("labbe", meta.labbe, "", (), named))


def hasse(x: Poset, **named: object) -> "Axes":
    """hasse(x), of what `netposet` returns."""
    return poset.hasse(x, **plot_arguments("hasse", poset.hasse, "", (), named))
