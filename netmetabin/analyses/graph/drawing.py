"""Draws a network graph whose looks have been decided."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from netmetabin.analyses.graph.places import label_boxes
from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.display.plots.canvas import FONT, GREY, PLAIN, Canvas, axes, palette, width
from netmetabin.display.plots.styles import Marker, symbol_colours

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINE_HEIGHT = 1.2


class Nodes(NamedTuple):
    """Sizes are in points. A colour that is NaN is left to the palette."""

    place: Floats  # within the unit circle
    labels: list[str]
    fitted: Mask
    diameter: Floats
    markers: list[Marker]
    colour: Floats
    fill: Floats
    font: Floats
    offset: Floats  # of the label, as a share of the graph's width


class Lines(NamedTuple):
    first: Ints
    second: Ints
    fitted: Mask
    width: Floats
    colour: Floats


class EdgeLabels(NamedTuple):
    texts: list[str]
    font: float
    colour: Any
    background: Any
    position: Floats | None  # along each edge; by default where there is room


class Shade(NamedTuple):
    nodes: Ints
    colour: Any


def draw_graph(
    target: Canvas,
    nodes: Nodes,
    edges: Lines,
    counts: EdgeLabels | None,
    shades: list[Shade],
    captions: tuple[str, str],
    margin: float,
) -> "Axes":
    """``captions`` stand above and below, and ``margin`` multiplies the room that is taken."""
    count = len(nodes.labels)
    radius = max(115.0, min(7.5 * count, 90 + 4 * count), 19 * np.sqrt(len(edges.first)))
    sizes = np.array(
        [
            (width([label], font), LINE_HEIGHT * font * (label.count("\n") + 1))
            for label, font in zip(nodes.labels, nodes.font, strict=True)
        ]
    )
    centres, radii = radius * nodes.place, nodes.diameter / 2
    corners, moved = label_boxes(centres, radii, sizes, 2 * radius * nodes.offset)
    extent = np.vstack(
        [corners, corners + sizes, centres - radii[:, None], centres + radii[:, None]]
    )
    middle, reach = (extent.max(axis=0) + extent.min(axis=0)) / 2, np.ptp(extent, axis=0) / 2 + 10
    reach[0] = max(
        reach[0], width(captions[:1], FONT + 1) / 2 + 6, width(captions[1:], FONT - 1) / 2 + 6
    )
    head, foot = (1.6 * FONT * len(text.splitlines()) for text in captions)
    low, high = middle - margin * reach - [0, foot], middle + margin * reach + [0, head]
    ax = axes(target, tuple((high - low) / 72), layout=None)
    if len(ax.figure.axes) == 1:
        ax.set_position((0, 0, 1, 1))
    ax.set(xlim=(low[0] / radius, high[0] / radius), ylim=(low[1] / radius, high[1] / radius))
    ax.set_aspect("equal")
    ax.set_axis_off()
    room = (
        np.multiply(ax.get_position(original=True).size, ax.figure.bbox.size) / ax.figure.dpi * 72
    )
    scale, colours = min(1.0, *(room / (high - low))), palette(ax)

    for shade in shades:
        around = nodes.place[shade.nodes] - nodes.place[shade.nodes].mean(axis=0)
        ring = shade.nodes[np.arctan2(around[:, 1], around[:, 0]).argsort()]
        ax.fill(*nodes.place[ring].T, color=shade.colour, linewidth=0, zorder=0, gid="multiarm")
    _edges(ax, nodes.place, edges, scale)
    if counts:
        rows = corners[:, None] + sizes[:, None] * np.linspace([0, 0.5], [1, 0.5], 12)
        taken = np.vstack([nodes.place, np.concatenate(rows) / radius])
        _counts(ax, nodes.place, edges, counts, taken, radius, scale)
    _nodes(ax, nodes, scale)
    for i, label in enumerate(nodes.labels):
        font: dict[str, Any] = {
            "fontsize": nodes.font[i] * scale,
            "color": colours.ink if nodes.fitted[i] else GREY,
        }
        inner = np.linalg.norm(nodes.place[i]) < 0.9
        style: dict[str, Any] = (
            font | PLAIN | {"bbox": _box(colours.paper) if inner else None, "linespacing": 1.0}
        )
        shift = (corners[i] + sizes[i] / 2 - centres[i]) * scale
        ax.annotate(
            label,
            nodes.place[i],
            shift,
            textcoords="offset points",
            ha="center",
            va="center",
            zorder=4,
            gid="label",
            **style,
        )
        if moved[i]:
            nearest = centres[i].clip(corners[i], corners[i] + sizes[i]) / radius
            ax.plot(*np.array([nodes.place[i], nearest]).T, color=GREY, lw=0.6, gid="leader")
    place = {"ha": "center", "transform": ax.transAxes, **PLAIN}
    if captions[0]:
        ax.text(
            0.5,
            0.992,
            captions[0],
            va="top",
            fontsize=(FONT + 1) * scale,
            color=colours.ink,
            **place,
        )
    ax.text(
        0.5,
        0.008,
        captions[1],
        va="bottom",
        fontsize=(FONT - 1) * scale,
        color=colours.faint,
        **place,
    )
    return ax


def _box(colour: Any) -> dict[str, Any]:
    return {"boxstyle": "round,pad=0.15", "facecolor": colour, "edgecolor": "none"}


def _or(chosen: Floats, usual: Any) -> Any:
    return usual if np.isnan(chosen).any() else tuple(chosen)


def _nodes(ax: "Axes", nodes: Nodes, scale: float) -> None:
    colours = palette(ax)
    for marker in dict.fromkeys(nodes.markers) if nodes.diameter.any() else ():
        own = [i for i, each in enumerate(nodes.markers) if each == marker]
        borders = [_or(nodes.colour[i], colours.accent) for i in own]
        faces = [
            _or(nodes.fill[i], colours.accent if marker.bordered else border)
            if nodes.fitted[i] and not marker.hollow
            else colours.paper
            for i, border in zip(own, borders, strict=True)
        ]
        style = symbol_colours(marker, faces, borders)
        area = (nodes.diameter[own] * scale) ** 2
        ax.scatter(
            nodes.place[own, 0],
            nodes.place[own, 1],
            s=area,
            marker=marker.shape,
            zorder=3,
            gid="nodes",
            **style,
        )


def _edges(ax: "Axes", place: Floats, edges: Lines, scale: float) -> None:
    for first, second, fitted, thickness, colour in zip(*edges, strict=True):
        line = {"linewidth": thickness * scale, "color": _or(colour, "#808080")}
        line |= {} if fitted else {"alpha": 0.6, "linestyle": "--"}
        ax.plot(*place[[first, second]].T, zorder=1, gid="edge", **line)


def _counts(
    ax: "Axes",
    place: Floats,
    edges: Lines,
    counts: EdgeLabels,
    taken: Floats,
    radius: float,
    scale: float,
) -> None:
    starts, spans, colours = (
        place[edges.first],
        place[edges.second] - place[edges.first],
        palette(ax),
    )
    # Short edges have the least room for their count, so they choose first.
    for edge in np.argsort((spans**2).sum(axis=1), kind="stable"):
        others = np.arange(len(starts)) != edge
        if counts.position is None:
            spot = _clear_spot(
                starts[edge], spans[edge], taken, starts[others], spans[others], radius
            )
        else:
            spot = starts[edge] + counts.position[edge] * spans[edge]
        taken = np.vstack([taken, spot])
        ink = (counts.colour or colours.ink) if edges.fitted[edge] else GREY
        style: dict[str, Any] = {
            "fontsize": counts.font * scale,
            "color": ink,
            "bbox": _box(counts.background or colours.paper),
        }
        ax.text(
            spot[0],
            spot[1],
            counts.texts[edge],
            ha="center",
            va="center",
            zorder=2,
            gid="count",
            **style,
        )


def _clear_spot(
    start: Floats, span: Floats, taken: Floats, starts: Floats, spans: Floats, radius: float
) -> Floats:
    """The point of an edge that is clear of labels first, then of other edges, then central."""
    along = np.linspace(0.12, 0.88, 39)
    spots = start + along[:, None] * span
    labels = np.linalg.norm(spots[:, None] - taken, axis=2).min(axis=1) * radius
    offset = spots[:, None] - starts
    across = np.abs(offset[..., 0] * spans[:, 1] - offset[..., 1] * spans[:, 0])
    lines = (across / np.linalg.norm(spans, axis=1)).min(axis=1, initial=1) * radius
    return spots[
        np.argmax(10 * np.minimum(labels, 19) + np.minimum(lines, 9) - np.abs(along - 0.5))
    ]
