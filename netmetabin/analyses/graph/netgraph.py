"""netgraph(): from a fit and the user's wishes to the parts of the graph."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, cast

import numpy as np
import pandas as pd

from netmetabin.analyses.graph import looks, places
from netmetabin.analyses.graph.drawing import EdgeLabels, Lines, Nodes, Shade, draw_graph
from netmetabin.arrays import Floats, Ints
from netmetabin.display.document import one_line
from netmetabin.display.plots import styles
from netmetabin.display.plots.canvas import FONT, Canvas, wrap
from netmetabin.display.plots.styles import Colour, Each, Symbol
from netmetabin.errors import DataError
from netmetabin.fits.arguments import Order
from netmetabin.fits.fit import Fit, view_of_any
from netmetabin.fits.view import FitView
from netmetabin.options import amount, flag
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    class GraphAxes(Axes):
        nodes: pd.DataFrame
        edges: pd.DataFrame


MANY = 12  # treatments; with more, a hub stands in the middle
SHADES = ["#2166ac", "#e08214", "#1b7837", "#762a83", "#b2182b", "#35978f"]


class GraphStyle(TypedDict, total=False):
    labels: "Each[str] | None"
    cex: "Each[float] | None"
    offset: "Each[float] | None"
    scale: float | None
    rotate: float | None
    iterate: bool | None
    title: str | None
    points: bool | None
    cex_points: "Each[float] | str | None"
    points_max: float | None
    pch_points: "Each[Symbol] | None"
    col_points: "Each[Colour] | None"
    bg_points: "Each[Colour] | None"
    thickness: "Each[float] | pd.DataFrame | str | None"
    lwd: float | None
    lwd_min: float | None
    lwd_max: float | None
    col: "Each[Colour] | None"
    cex_number_of_studies: float | None
    col_number_of_studies: Colour | None
    bg_number_of_studies: Colour | None
    pos_number_of_studies: "Each[float] | None"
    multiarm: bool | None
    col_multiarm: "Each[Colour] | None"
    alpha_transparency: float | None


@analysis
def netgraph(
    fit: Fit,
    *,
    seq: Order | Literal["optimal"] | None = None,
    number_of_studies: bool = True,
    ax: Canvas = None,
    **style: Unpack[GraphStyle],
) -> "GraphAxes":
    """The network: nodes by patients, edges by studies, excluded comparisons dashed.

    A style takes one value, a list in the order of ``fit.trts`` (for edges, of
    ``fit.comparisons``), or a dictionary by those names. Colours and symbols are matplotlib's or
    R's.

    Parameters
    ----------
    fit : NetworkFit
    seq : list of str, or "optimal"
        The treatments clockwise from the top, or the order with the fewest crossings. By default a
        large network's hub is in the middle.
    iterate : bool
        Instead of on a circle, place the treatments by how closely they are linked.
    rotate, scale : float
        Degrees anticlockwise; and the room around the graph, by default 1.1.
    labels : list or dict, or "n_trts"
        Other labels; "n_trts" adds the numbers of patients.
    cex, offset : float
        The labels' size (1), and their distance from the nodes as a share of the width (0.0175).
    points : bool
        Whether to draw the nodes.
    cex_points, col_points : values, or "n_trts", "k_trts", "events_trts" or "Pscore"
        The nodes' size and colour. Sizes up to ``points_max`` (8) stand as given; larger ones set
        the areas.
    pch_points, bg_points : optional
        The nodes' symbol and fill.
    thickness, col : values, or "number_of_studies", "n", "equal", "se_common", "w_random" etc.
        The edges' width and colour. "se" is one over the direct estimate's standard error, and "w"
        its square.
    lwd, lwd_min, lwd_max : float
        The width of the lines (5), or of the thinnest and thickest, in R's units of 0.75 points.
    number_of_studies : bool
        Write the counts on the edges.
    cex_number_of_studies, col_number_of_studies, bg_number_of_studies, pos_number_of_studies
        Their size, colour, background, and place along the edge from 0 to 1.
    multiarm : bool
        Shade the designs of more than two arms, in ``col_multiarm``, with ``alpha_transparency``.
    title : str, optional
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes
        Its ``nodes`` and ``edges`` are DataFrames of what was drawn, and where.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Gurusamy2011"))
    >>> len(fit.netgraph(seq="optimal", labels="n_trts", multiarm=True).nodes)
    7
    """
    view, given = view_of_any(fit), {name: x for name, x in style.items() if x is not None}
    source = view.model.source
    # The fitted treatments come first, in the order of fit.trts.
    inside = source.treatments.searchsorted(view.registry.treatments)[view.order]
    members = np.concatenate([inside, np.setdiff1d(np.arange(source.size), inside)])
    studies = source.adjacency[np.ix_(members, members)]
    if seq is None and view.printed_order:
        seq = view.in_printed_order().trts
    order, place = _places(view, studies > 0, seq, given)
    nodes, node_words = _nodes(view, members, place, given)
    edges, texts, edge_words = _edges(view, studies, given)
    counts = _counts(view, texts, given) if flag("number_of_studies", number_of_studies) else None
    shades = _shades(view, given) if flag("multiarm", given.get("multiarm", False)) else []
    words = node_words | edge_words | {"Numbers": counts and "studies"}
    words |= {"Shaded": shades and "multi-arm studies"}
    words |= {"Dashed": not edges.fitted.all() and "excluded from the fit"}
    if counts and words["Line width"] == "studies":
        del words["Line width"]
    caption = wrap(" ".join(f"{part}: {text}." for part, text in words.items() if text), 90)
    margin = max(styles.positive("scale", given.get("scale", 1.1)) / 1.1, 1)
    captions = str(given.get("title", "")), caption
    drawn = cast("GraphAxes", draw_graph(ax, nodes, edges, counts, shades, captions, margin))
    names = np.array(view.arms.treatments, dtype=object)[source.treatments[members]]
    table = {"trts": names, "labels": nodes.labels, "seq": order.argsort() + 1}
    table |= {
        "xpos": place[:, 0],
        "ypos": place[:, 1],
        "cex": nodes.diameter / looks.POINTS_PER_CEX,
    }
    drawn.nodes = pd.DataFrame(table, index=names)
    ends = {"treat1": names[edges.first], "treat2": names[edges.second]}
    colours = [None if np.isnan(x).any() else tuple(x.tolist()) for x in edges.colour]
    drawn.edges = pd.DataFrame(
        ends | {"n_stud": studies[edges.first, edges.second], "col": colours}
    )
    return drawn


def _places(view: FitView, linked: Floats, seq: Any, style: dict[str, Any]) -> tuple[Ints, Floats]:
    """The order round the circle, and each treatment's place."""
    order = np.arange(len(linked))
    if isinstance(seq, str) and seq == "optimal":
        order = places.fewest_crossings(linked)
    elif seq is not None:
        order[: view.size] = view.order.argsort()[view.reordered(seq).order]
    linked = linked[np.ix_(order, order)]
    if flag("iterate", style.get("iterate", False)):
        points = places.by_distance(linked)
    else:
        points = places.circle(linked.sum(axis=1), centre=seq is None and len(order) > MANY)
    if not np.isfinite(degrees := pd.to_numeric(style.get("rotate", 0), errors="coerce")):
        raise DataError(f"rotate must be a number of degrees, not {style['rotate']!r}.")
    return order, places.rotated(points, degrees)[order.argsort()]


def _nodes(
    view: FitView, members: Ints, place: Floats, style: dict[str, Any]
) -> tuple[Nodes, dict[str, Any]]:
    source, trts, quantities = view.model.source, view.trts, looks.of_treatments(view)
    sizes = source.exposure if np.isfinite(source.exposure).all() else None
    totals, excluded = np.bincount(source.treat, sizes)[members], len(members) - view.size

    def with_excluded(values: Floats, usual: float) -> Floats:
        return np.concatenate([values, np.full((excluded, *values.shape[1:]), usual)])

    area: str | None = "studies" if sizes is None else quantities["n_trts"][0]
    cex = totals
    if "cex_points" in style:
        area, cex = looks.amounts("cex_points", style["cex_points"], quantities, trts)
        cex = with_excluded(cex, cex.min())
    most = styles.positive("points_max", style["points_max"]) if "points_max" in style else None
    shown = flag("points", style.get("points", True))
    border, colour = looks.shades("col_points", style.get("col_points"), quantities, trts)
    inner, fill = looks.shades("bg_points", style.get("bg_points"), quantities, trts)
    symbols = styles.each("pch_points", style.get("pch_points", "o"), trts)
    font, offset = (
        styles.sizes(name, style.get(name, usual), trts)
        for name, usual in (("cex", 1), ("offset", 0.0175))
    )
    nodes = Nodes(
        place=place,
        labels=_labels(view, members, style.get("labels")),
        fitted=np.arange(len(members)) < view.size,
        diameter=looks.diameters(cex, area is not None, most) if shown else np.zeros(len(cex)),
        markers=[styles.marker("pch_points", x) for x in symbols + symbols[:1] * excluded],
        colour=with_excluded(colour, np.nan),
        fill=with_excluded(fill, np.nan),
        font=FONT * with_excluded(font, font.min()),
        offset=with_excluded(offset, offset.min()),
    )
    return nodes, {"Node area": area, "Node colour": inner or border} if shown else {}


def _labels(view: FitView, members: Ints, given: Any) -> list[str]:
    source = view.model.source
    names = [view.arms.treatments[code] for code in source.treatments[members]]
    labels = [wrap(name, 34 if len(names) > MANY else 18) for name in names]
    if isinstance(given, str) and given.replace(".", "_") == "n_trts":
        if not np.isfinite(patients := np.bincount(source.treat, source.n)[members]).all():
            raise DataError("These data have no numbers of patients. Give the labels as a list.")
        return [f"{label}\n(n = {n:,.0f})" for label, n in zip(labels, patients, strict=True)]
    if isinstance(given, dict) and set(given) <= set(names):
        given = [given.get(name, label) for name, label in zip(view.trts, labels, strict=False)]
    own = [] if given is None else styles.each("labels", given, view.trts)
    return ["\n".join(map(one_line, str(text).split("\n"))) for text in own] + labels[len(own) :]


def _edges(
    view: FitView, studies: Ints, style: dict[str, Any]
) -> tuple[Lines, list[str], dict[str, Any]]:
    """The fitted comparisons in the order of fit.comparisons, then the excluded ones."""
    cell, quantities = view.pairs(direct=True), looks.of_comparisons(view)
    names, fitted = view.pair_names(*cell), view.order.argsort()[np.array(cell)]
    lost = np.triu(studies > 0)
    lost[fitted[0], fitted[1]] = False
    first, second = np.hstack([fitted, np.nonzero(lost)])
    thickness = looks.by_comparison(view, style.get("thickness", "number_of_studies"))
    words, values = looks.amounts("thickness", thickness, quantities, names)
    lwd = amount("lwd", style.get("lwd", 5))
    thin = amount("lwd_min", style.get("lwd_min", lwd / 5))
    thick = amount("lwd_max", style.get("lwd_max", lwd * 1.1 if np.ptp(values) else lwd))
    widths = 0.75 * (thin + (thick - thin) * values / (values.max() or 1))
    shade, colour = looks.shades(
        "col", looks.by_comparison(view, style.get("col")), quantities, names
    )
    rest = int(lost.sum())
    edges = Lines(
        first,
        second,
        fitted=np.arange(len(first)) < len(names),
        width=np.append(widths, np.full(rest, 0.7)),
        colour=np.vstack([colour, np.full((rest, 4), np.nan)]),
    )
    texts = [*map(str, view.registry.adjacency[cell]), *(f"({k})" for k in studies[lost])]
    return edges, texts, {"Line width": words, "Line colour": shade}


def _counts(view: FitView, texts: list[str], style: dict[str, Any]) -> EdgeLabels:
    cex = styles.positive("cex_number_of_studies", style.get("cex_number_of_studies", 1))
    colour, background = (
        styles.colour(name, style[name]) if name in style else None
        for name in ("col_number_of_studies", "bg_number_of_studies")
    )
    if colour and not background:
        background = _against(colour)
    elif background and not colour:
        colour = _against(background)
    position = None
    if "pos_number_of_studies" in style:
        names = view.pair_names(*view.pairs(direct=True))
        position = styles.sizes("pos_number_of_studies", style["pos_number_of_studies"], names)
        position = np.append(position, np.full(len(texts) - len(names), 0.5))
    return EdgeLabels(texts, (FONT - 1.5) * cex, colour, background, position)


def _against(colour: tuple[float, ...]) -> tuple[float, float, float, float]:
    """Black for a light colour, and white for a dark one."""
    return (0, 0, 0, 1) if sum(colour[:3]) > 1.5 else (1, 1, 1, 1)


def _shades(view: FitView, style: dict[str, Any]) -> list[Shade]:
    registry, place = view.registry, view.order.argsort()
    rows = (row for arms in registry.groups if arms.shape[1] > 2 for row in registry.treat[arms])
    designs = sorted({tuple(sorted(place[row])) for row in rows})
    given = style.get("col_multiarm", SHADES)
    chosen: Sequence[Any] = [given] if isinstance(given, str | int | tuple) else list(given)
    alpha = min(amount("alpha_transparency", style.get("alpha_transparency", 0.25)), 1)
    return [
        Shade(np.array(design), (*styles.colour("col_multiarm", colour)[:3], alpha))
        for design, colour in zip(designs, cycle(chosen))
    ]
