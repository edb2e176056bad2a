"""Funnel plots, for a network or for two treatments."""

from collections.abc import Sequence
from itertools import cycle, pairwise, product
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.bias.metabias import BiasMethod, metabias, title_of
from netmetabin.arrays import Floats
from netmetabin.display.numbers import p_equals
from netmetabin.display.plots import canvas, styles
from netmetabin.display.plots.canvas import FONT, GREY, PLAIN, Canvas, palette
from netmetabin.display.plots.styles import Colour, Each, Marker, Symbol
from netmetabin.effects.measures import RATIOS, capitalised_title, natural
from netmetabin.effects.tails import critical
from netmetabin.errors import DataError
from netmetabin.fits.arguments import Order
from netmetabin.fits.fit import Fit
from netmetabin.fits.two_treatments.meta import MetaFit
from netmetabin.options import ModelName, choose, flag, proportion
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# No two are alike, so that they can be told apart without their colours.
SYMBOLS = [Marker(shape, hollow) for hollow, shape in product((False, True), "os^Dv<>pP*Xd")]
Corner = Literal["topleft", "topright", "bottomleft", "bottomright"]


class FunnelStyle(TypedDict, total=False):
    level: float | None
    contour_levels: Sequence[float] | None
    col_contour: "Each[Colour] | None"
    col: "Each[Colour] | None"
    pch: "Each[Symbol] | None"
    cex: float | None
    legend: bool | None
    studlab: bool | None
    cex_studlab: float | None
    pos_tests: Corner | None
    xlim: Sequence[float] | None
    xlab: str | None
    ylab: str | None
    title: str | None


@analysis
def funnel(
    fit: Fit | MetaFit,
    order: Order | None = None,
    *,
    pooled: ModelName | None = None,
    method_bias: BiasMethod | Sequence[BiasMethod] | Literal[False] | None = None,
    lump_comparator: bool = False,
    ax: Canvas = None,
    **style: Unpack[FunnelStyle],
) -> "Axes":
    """Each study's effect against its standard error, with a test of asymmetry.

    In a network, each effect is centred on the direct estimate of its comparison.

    Parameters
    ----------
    fit : NetworkFit or MetaFit
    order : list of str, optional
        Each effect is the earlier treatment versus the later, so list them from new to old.
        By default from the least to the most studied, with the reference last.
    pooled : {"common", "random"}, optional
    method_bias : str or list of str, optional
        The tests of `metabias` to print; False prints none.
    pos_tests : {"topleft", "topright", "bottomleft", "bottomright"}, optional
        By default they stand in the title.
    lump_comparator : bool
        One symbol for all comparisons with the same later treatment.
    col, pch, cex : optional
        Colours, symbols and their size; one, or one for each comparison of the legend. Lists that
        are too short start again. By default the symbols can be told apart in greyscale.
    legend, studlab : bool
        Whether to name the comparisons, and the studies; ``cex_studlab`` is the size of the latter.
    level : float, optional
        Of the dotted funnel.
    contour_levels : list of float, optional
        Such as (0.9, 0.95, 0.99): shade, in ``col_contour``, where a study would be significant. In
        a network that is against the direct estimate.
    xlim, xlab, ylab, title : optional
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> ax = netmetabin(load_dataset("Dong2013")).funnel()
    """
    given: dict[str, Any] = {name: value for name, value in style.items() if value is not None}
    two = isinstance(fit, MetaFit)
    methods = [] if method_bias is False else np.ravel(np.array(method_bias, dtype=object)).tolist()
    tests = [
        metabias(fit, order, method_bias=method, pooled=None if two else pooled, k_min=0)
        for method in methods or [None]
    ]
    points, centre = tests[0].points.dropna(), 0.0
    xlab, title = capitalised_title(fit.sm), "Funnel plot"
    if isinstance(fit, MetaFit):
        effects = fit.to_frame().set_index("model")["TE"]
        wanted = "common" if pooled == "fixed" else pooled or effects.index[-1]
        points, centre = (
            points.assign(x=points["TE"]),
            effects[choose("pooled", wanted, [*effects.index])],
        )
        groups = {"": points}
    else:
        points = points.assign(
            x=points["TE_adj"], treat1="other" if lump_comparator else points["treat1"]
        )
        groups = {f"{a} vs {b}": own for (a, b), own in points.groupby(["treat1", "treat2"])}
        xlab += ", centred on the direct estimate of its comparison"
        title = "Comparison-adjusted funnel plot"
    if points.empty:
        raise DataError('No comparison has a finite direct estimate. Use method="LRP".')
    named = flag("legend", given.get("legend", len(groups) <= len(SYMBOLS)))
    keys = [name for name in groups if name and named]
    if not keys and all(isinstance(given.get(x), str | int) for x in ("col", "pch")):
        groups = {"": points}  # they look alike, and are drawn faster together
    panel = canvas.axes(ax, (6.2 + _legend_width(keys, given), 5))
    handles = _scatter(panel, groups, fit.sm, given)[: len(keys)]
    depth = 1.05 * points["seTE"].max()
    margin = critical(proportion("level", given.get("level", fit.level))) * depth
    edges = natural(fit.sm, centre + margin * np.array([-1, 0, 1]))
    panel.plot(edges, [depth, 0, depth], ":", color=GREY)
    panel.axvline(edges[1], color=GREY, linewidth=0.8, zorder=0.5)
    panel.set(xscale="log" if fit.sm in RATIOS else "linear", ylim=(depth, 0))
    shaded = _contours(panel, fit.sm, depth, given)
    panel.set_xlim(given.get("xlim"))
    if fit.sm in RATIOS:
        canvas.ratio_ticks(panel.xaxis, *panel.get_xlim())
    results = [f"{title_of(x.method_bias)}: {p_equals(x.pval)}" for x in tests] if methods else []
    if results and ("pos_tests" in given or "title" in given or len(results) > 1):
        _write_tests(panel, results, given.get("pos_tests", "topleft"))
    elif results:
        title += f" ({results[0]})"
    texts = (
        given.get(key, usual)
        for key, usual in (("xlab", xlab), ("ylab", "Standard error"), ("title", title))
    )
    canvas.label(panel, *map(str, texts))
    if given.get("legend", True) and (keys or shaded):
        canvas.legend(panel, [*handles, *shaded.values()], [*keys, *shaded])
    return panel


def _legend_width(names: list[str], style: dict[str, Any]) -> float:
    """In inches."""
    names = names + ["0.01 > p > 0.001"] * len(style.get("contour_levels", ()))
    return -(-len(names) // 24) * (0.6 + canvas.width(names, FONT - 1) / 72)


def _recycled(argument: str, value: Any, names: list[str]) -> list[Any]:
    if isinstance(value, list | range | np.ndarray) and len(value):
        return [one for _, one in zip(names, cycle(list(value)))]
    return [value] * len(names) if isinstance(value, tuple) else styles.each(argument, value, names)


def _scatter(
    panel: "Axes", groups: dict[str, pd.DataFrame], sm: str, style: dict[str, Any]
) -> list[Any]:
    names, colours = list(groups), palette(panel)
    apart = 1 < len(names) <= len(SYMBOLS) or bool(style.get("legend") and len(names) > 1)
    inks = _recycled(
        "col", style.get("col", [f"C{i}" for i in range(10)] if apart else colours.accent), names
    )
    symbols = _recycled("pch", SYMBOLS if apart else SYMBOLS[:1], names)
    if "pch" in style:
        symbols = [styles.marker("pch", one) for one in _recycled("pch", style["pch"], names)]
    area, handles = 26 * styles.positive("cex", style.get("cex", 1)) ** 2, []
    font = (FONT - 2) * styles.positive("cex_studlab", style.get("cex_studlab", 1))
    for own, ink, symbol in zip(groups.values(), inks, symbols, strict=True):
        x, ink = natural(sm, own["x"].to_numpy()), [styles.colour("col", ink)]
        look = styles.symbol_colours(symbol, "none" if symbol.hollow else ink, ink)
        handles.append(
            panel.scatter(x, own["seTE"], area, marker=symbol.shape, alpha=0.8, zorder=2, **look)
        )
        for text, *at in (
            zip(own["studlab"], x, own["seTE"], strict=True) if style.get("studlab") else ()
        ):
            place = {"textcoords": "offset points", "va": "center", "fontsize": font, **PLAIN}
            panel.annotate(text, (at[0], at[1]), (5, 0), color=colours.ink, gid="studlab", **place)
    return handles


def _contours(panel: "Axes", sm: str, depth: float, style: dict[str, Any]) -> dict[str, Any]:
    """Shade the regions of significance, and give each one's name and patch."""
    levels = sorted(
        proportion("contour_levels", x) for x in np.ravel(style.get("contour_levels", []))
    )
    if not levels:
        return {}
    reach = natural(sm, critical(levels[-1]) * depth * np.array([-1.05, 1.05]))
    low, high = min(panel.get_xlim()[0], reach[0]), max(panel.get_xlim()[1], reach[1])
    names = [f"{1 - a:.3g} > p > {1 - b:.3g}" for a, b in pairwise(levels)]
    names.append(f"p < {1 - levels[-1]:.3g}")
    usual = [(0.5, 0.5, 0.5, alpha) for alpha in np.linspace(0.45, 0.12, len(levels))]
    fills = styles.colours("col_contour", style.get("col_contour", usual), names)
    se, patches = np.linspace(0, depth, 50), {}
    for sign, end in ((-1, low), (1, high)):
        bounds: list[Floats] = [natural(sm, sign * critical(level) * se) for level in levels]
        for name, fill, sides in zip(
            names, fills, pairwise([*bounds, np.full(50, end)]), strict=True
        ):
            patches[name] = panel.fill_betweenx(
                se, *sides, color=fill, lw=0, zorder=0, gid="contour"
            )
    panel.set_xlim(low, high)
    return patches


def _write_tests(panel: "Axes", results: list[str], corner: str) -> None:
    corner = choose("pos_tests", corner, ["topleft", "topright", "bottomleft", "bottomright"])
    top, left = corner.startswith("top"), corner.endswith("left")
    place: dict[str, Any] = {
        "ha": "left" if left else "right",
        "va": "top" if top else "bottom",
        "gid": "tests",
    }
    x, y = 0.02 if left else 0.98, 0.98 if top else 0.02
    panel.text(x, y, "\n".join(results), transform=panel.transAxes, fontsize=FONT - 1, **place)
