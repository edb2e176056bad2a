"""Small panels, each with an effect and its interval along a dose, a covariate or time."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import FONT, GREY, PLAIN, Canvas
from netmetabin.display.wording import NOT_ESTIMABLE
from netmetabin.errors import DataError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ACROSS, SIZE = 4, (2.3, 1.9)  # panels; and the inches of each
FURTHEST = math.log(100)  # of a ratio's axis from no effect, unless an estimate lies beyond


class Panel(NamedTuple):
    """Effects are on the scale of analysis, as (3, points): the estimate and its limits."""

    title: str
    xlabel: str
    x: Floats
    curve: Floats
    own_x: Floats = np.empty(0)
    own: Floats = np.empty((3, 0))
    sizes: Floats | None = None  # from 0 to 1; with them, the points have no intervals
    inner: Floats | None = None  # (2, points): narrower limits, as dotted lines
    marks: Sequence[tuple[float, str]] = ()


def draw(
    panels: Sequence[Panel], ratio: bool, ylabel: str, key: str, target: Canvas, steps: bool = False
) -> "Figure":
    """All panels share their axis of effects. ``steps`` holds each value until the next."""
    if canvas.is_axes(target):
        raise DataError("This plot has several panels. Give a whole Figure, or none.")
    across = min(len(panels), ACROSS if len(panels) > 9 else 2 if len(panels) == 4 else 3)
    down, zoom = math.ceil(len(panels) / across), max(1, 2.5 / across)
    width = 0.5 + zoom * SIZE[0] * across
    key = canvas.wrap(key, int(15 * width))
    height = 0.2 * len(key.splitlines()) + zoom**0.7 * SIZE[1] * down
    figure, limits = canvas.new_figure(target, (width, height)), _limits(panels, ratio)
    for at, panel in enumerate(panels):
        ax = figure.add_subplot(down, across, at + 1)
        _panel(ax, panel, limits, ratio, "post" if steps else None)
        canvas.label(ax, panel.xlabel, title=canvas.wrap(panel.title, int(26 * zoom)))
    figure.supylabel(canvas.wrap(ylabel, int(13 * height)), fontsize=FONT, **PLAIN)
    figure.supxlabel(key, fontsize=FONT - 1, **PLAIN)
    return figure


def _limits(panels: Sequence[Panel], ratio: bool) -> tuple[float, float]:
    """Room for no effect, all estimates, and the intervals that are not very long."""
    values = np.hstack([x for each in panels for x in (each.curve, each.own)])
    points, ends = (x[np.isfinite(x)] for x in (values[0], values[1:]))
    if len(ends):
        ends = np.quantile(ends, [0.05, 0.95])
    shown = np.concatenate([[0], points, ends.clip(-FURTHEST, FURTHEST) if ratio else ends])
    margin = 0.08 * np.ptp(shown) or 1.0
    return shown.min() - margin, shown.max() + margin


def _panel(ax: Any, panel: Panel, limits: tuple[float, float], ratio: bool, step: Any) -> None:
    def y(values: Any) -> Floats:
        within = np.clip(values, *limits)
        return np.exp(within) if ratio else within

    colours, line = canvas.palette(ax), {"drawstyle": "steps-post" if step else "default"}
    ax.set_yscale("log" if ratio else "linear")
    ax.axhline(y(0.0), color=GREY, linewidth=0.8, zorder=0)
    band = {"color": colours.accent, "alpha": 0.2, "linewidth": 0, "step": step}
    ax.fill_between(panel.x, *y(panel.curve[1:]), **band, gid="band")
    ax.plot(panel.x, y(panel.curve[0]), color=colours.accent, **line, gid="curve")
    for end in () if panel.inner is None else panel.inner:
        ax.plot(panel.x, y(end), ":", color=colours.accent, linewidth=1, **line, gid="inner")
    TE, lower, upper = panel.own
    if panel.sizes is None:
        ax.vlines(panel.own_x, y(lower), y(upper), color=colours.ink, linewidth=0.8, gid="limits")
    area = 16 if panel.sizes is None else 8 + 150 * panel.sizes
    ring = {"facecolors": "none" if panel.sizes is not None else colours.paper, "zorder": 3}
    ax.scatter(panel.own_x, y(TE), area, edgecolors=colours.ink, **ring, linewidths=0.8, gid="own")
    for limit, other, marker in ((lower, upper, "^"), (upper, lower, "v")):
        if (alone := np.isinf(other) & np.isfinite(limit)).any():
            ax.plot(
                panel.own_x[alone], y(limit[alone]), marker, color=colours.ink, ms=4, gid="limit"
            )
    if np.isnan(panel.curve).all():
        ax.text(0.5, 0.9, NOT_ESTIMABLE, transform=ax.transAxes, ha="center", fontsize=FONT - 1)
    ax.update_datalim([(x, y(0.0)) for x in panel.x[[0, -1]]])
    for at, (x, text) in enumerate(panel.marks):
        ax.axvline(x, color=colours.warm, linewidth=0.8, gid="mark")
        side = "right" if x > (panel.x[0] + panel.x[-1]) / 2 else "left"
        place = {"xycoords": ("data", "axes fraction"), "ha": side, "va": "top", **PLAIN}
        ax.annotate(f" {text} ", (x, 1 - at / 9), color=colours.warm, fontsize=FONT - 1, **place)
    if ratio:
        canvas.ratio_ticks(ax.yaxis, y(limits)[0], y(limits)[1], most=6)
    ax.autoscale_view()
    ax.set_ylim(y(limits))
    ax.locator_params(axis="x", nbins=4, integer=bool(step))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.tick_params(labelsize=FONT - 1)
