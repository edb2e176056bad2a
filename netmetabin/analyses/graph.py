"""The network graph."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.display.plots.canvas import FONT, GREY, PLAIN, Canvas, axes, palette, width, wrap
from netmetabin.fits.arguments import Order
from netmetabin.fits.fit import Fit, view_of
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UPRIGHT = 12  # with more treatments, labels point away from the centre
HUB = 19.0  # points from the middle down to its label


@analysis
def netgraph(
    fit: Fit, *, seq: Order | None = None, number_of_studies: bool = True, ax: Canvas = None
) -> "Axes":
    """The network: nodes by patients, edges by studies, excluded comparisons dashed.

    Parameters
    ----------
    fit : NetworkFit
    seq : list of str, optional
        The treatments clockwise from the top. By default a large network's hub is in the middle.
    number_of_studies : bool
        Write the counts on the edges.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> ax = netmetabin(load_dataset("Gurusamy2011")).netgraph()
    """
    view = view_of(fit) if seq is None else view_of(fit).reordered(seq)
    source, registry = view.model.source, view.registry
    inside = source.treatments.searchsorted(registry.treatments)
    order = np.concatenate([inside[view.order], np.setdiff1d(np.arange(source.size), inside)])
    kept = np.zeros_like(source.adjacency)
    kept[inside[:, None], inside] = registry.adjacency
    sizes, unit = source.exposure, "patients" if source.time is None else "person-time"
    if not np.isfinite(sizes).all():
        sizes, unit = np.ones(len(sizes)), "studies"
    caption = f"Node area: {unit}. {'Numbers' if number_of_studies else 'Line width'}: studies."
    if ((kept == 0) & (source.adjacency > 0)).any():
        caption += " Dashed: excluded from the fit."
    return _draw(
        names=[view.arms.treatments[code] for code in source.treatments[order]],
        sizes=np.bincount(source.treat, sizes)[order],
        fitted=np.isin(order, inside),
        kept=kept[np.ix_(order, order)],
        total=source.adjacency[np.ix_(order, order)],
        counts=number_of_studies,
        caption=caption,
        centre=seq is None,
        ax=ax,
    )


def _box(ax: Any) -> dict[str, Any]:
    return {"boxstyle": "round,pad=0.15", "facecolor": palette(ax).paper, "edgecolor": "none"}


def _draw(
    names: Sequence[str],
    sizes: Floats,
    fitted: Mask,
    kept: Ints,
    total: Ints,
    counts: bool,
    caption: str,
    centre: bool,
    ax: Any,
) -> Any:
    """Treatments on the unit circle, clockwise from the top.

    ``kept`` and ``total`` count each comparison's studies, in the fit and in the data. With
    ``centre``, a large network's hub stands in the middle.
    """
    radial = len(names) > UPRIGHT
    names = [wrap(name, 34 if radial else 18) for name in names]
    radius = max(
        115.0, min(7.5 * len(names), 90 + 4 * len(names)), 19 * np.sqrt((total > 0).sum() / 2)
    )  # points
    reach = radius + 24 + np.array([width(names), width(names) if radial else 3.6 * FONT])
    foot = FONT * 1.5 * (caption.count("\n") + 1)
    reach[0] = max(reach[0], width([caption], FONT - 1) / 2 + 6)
    ax = axes(ax, (2 * reach[0] / 72, (2 * reach[1] + foot) / 72), layout=None)
    if len(ax.figure.axes) == 1:
        ax.set_position([0, 0, 1, 1])
    ax.set(xlim=np.array([-1, 1]) * reach[0] / radius, aspect="equal")
    ax.set_ylim(-(reach[1] + foot) / radius, reach[1] / radius)
    ax.set_axis_off()
    room = ax.get_position().size * ax.figure.bbox.size / ax.figure.dpi * 72
    scale = min(1.0, room[0] / (2 * reach[0]))

    place = _places((total > 0).sum(axis=1), centre and radial)
    hub = [name for name, point in zip(names, place, strict=True) if not point.any()]
    across = np.linspace(-0.5, 0.5, 12)[:, None] * [width(hub), 0] - [0, HUB + FONT]
    _edges(ax, place, kept, total, counts, radius, scale, across / radius if hub else place)
    area = np.maximum(sizes / sizes.max() * 28**2, 16) * scale**2
    colours = palette(ax)
    faces = [colours.accent if inside else colours.paper for inside in fitted]
    ax.scatter(*place.T, s=area, c=faces, edgecolors=colours.accent, zorder=3, gid="nodes")
    for name, point, size, inside in zip(names, place, area, fitted, strict=True):
        style = _radial(point) if radial else _upright(point)
        style |= {"fontsize": FONT * scale, "color": colours.ink if inside else GREY, **PLAIN}
        gap = (np.sqrt(size) / 2 + 4 * scale) * point
        if not point.any():
            style |= {"rotation": 0, "ha": "center", "va": "top", "bbox": _box(ax), "zorder": 4}
            gap = np.array([0, -HUB * scale])
        ax.annotate(name, point, gap, textcoords="offset points", linespacing=0.95, **style)
    style = {"ha": "center", "va": "bottom", "fontsize": (FONT - 1) * scale, "color": colours.faint}
    ax.text(0.5, 0.008, caption, transform=ax.transAxes, **style, **PLAIN)
    return ax


def _places(neighbours: Ints, centre: bool) -> Floats:
    has_hub = centre and 2 * neighbours.max() > len(neighbours)
    ring = len(neighbours) - 1 if has_hub else len(neighbours)
    # Around a hub the places are odd in number, so that no edge runs straight through it.
    slots = ring + 1 if has_hub and ring % 2 == 0 else ring
    first = 0.5 if ring == 2 else 0.0  # two treatments stand side by side
    angle = np.pi / 2 - 2 * np.pi * (np.arange(ring) + first) / slots
    circle = np.column_stack([np.cos(angle), np.sin(angle)])
    return np.insert(circle, neighbours.argmax(), 0, axis=0) if has_hub else circle


def _upright(point: Floats) -> dict[str, Any]:
    x, y = np.where(np.abs(point) < 0.2, 0, np.sign(point)).astype(int)
    return {"ha": ["center", "left", "right"][x], "va": ["center", "bottom", "top"][y]}


def _radial(point: Floats) -> dict[str, Any]:
    flip = point[0] < -1e-9
    degrees = np.degrees(np.arctan2(point[1], point[0])) + (180 if flip else 0)
    side = "right" if flip else "left"
    return {"rotation": degrees, "rotation_mode": "anchor", "ha": side, "va": "center"}


def _edges(
    ax: Any,
    place: Floats,
    kept: Ints,
    total: Ints,
    counts: bool,
    radius: float,
    scale: float,
    avoid: Floats,
) -> None:
    first, second = np.nonzero(np.triu(total))
    starts, spans = place[first], place[second] - place[first]
    taken = [*place, *avoid]
    # Short edges have the least room for their count, so they choose first.
    for edge in np.argsort((spans**2).sum(axis=1), kind="stable"):
        cell = first[edge], second[edge]
        used = kept[cell] > 0
        thickness = (0.7 + 3.5 * np.sqrt(kept[cell] / kept.max())) * scale
        style = {
            "color": "#808080",
            "alpha": 1 if used else 0.6,
            "linestyle": "-" if used else "--",
        }
        ax.plot(*place[list(cell)].T, linewidth=thickness, zorder=1, gid="edge", **style)
        if counts:
            others = np.arange(len(first)) != edge
            spot = _clear_spot(
                starts[edge], spans[edge], np.array(taken), starts[others], spans[others], radius
            )
            taken.append(spot)
            text = str(kept[cell]) if used else f"({total[cell]})"
            font = {"fontsize": (FONT - 1.5) * scale, "color": palette(ax).ink if used else GREY}
            ax.text(
                *spot, text, ha="center", va="center", bbox=_box(ax), zorder=2, gid="count", **font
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
