"""The leverage plot, and the plot of two models' deviances."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import FONT, PLAIN, Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FLAGGED = 3.0
APART = 1.0  # a smaller gain in an arm's deviance is not worth a name
LETTERS = "abcdef"


def draw_leverage(arms: pd.DataFrame, target: Canvas) -> "Axes":
    ax = canvas.axes(target, (7.2, 4.4))
    x, y = arms["residual"].to_numpy(), (arms["leverage"] / arms["data_points"]).to_numpy()
    faint = canvas.palette(ax).faint
    for c in (1, 2, 3, 4):
        across = np.linspace(-(c**0.5), c**0.5, 101)
        ax.plot(across, c - across**2, color=faint, lw=1.1 if c == FLAGGED else 0.5)
        ax.annotate(str(c), (0, c), (0, 2), textcoords="offset points", color=faint, size=FONT - 1)
    _points(ax, x, y, arms, x**2 + y - FLAGGED)
    widest = max(2.3, 1.1 * np.abs(x).max())
    ax.set(xlim=(-widest, widest), ylim=(min(0, y.min()), max(4.3, 1.1 * y.max())))
    each = ", for one data point" if (arms["data_points"] > 1).any() else ""
    title = (
        f"Leverage, {arms['model'].iloc[0]} effects\n"
        f"An arm outside curve {FLAGGED:g} fits poorly or has much influence"
    )
    canvas.label(ax, f"Signed root of the residual deviance{each}", f"Leverage{each}", title)
    return ax


def draw_deviances(consistent: pd.DataFrame, unrelated: pd.DataFrame, target: Canvas) -> "Axes":
    ax = canvas.axes(target, (6.8, 4.8))
    x, y = consistent["deviance"].to_numpy(), unrelated["deviance"].to_numpy()
    largest = 1.08 * max(x.max(), y.max())
    ax.plot([0, largest], [0, largest], color=canvas.palette(ax).faint, lw=0.8)
    _points(ax, x, y, consistent, x - y - APART)
    ax.set(xlim=(0, largest), ylim=(0, largest), aspect="equal")
    title = (
        f"Each arm's residual deviance, {consistent['model'].iloc[0]} effects\n"
        "An arm far below the line points to inconsistency"
    )
    canvas.label(ax, "Consistency model", "Unrelated mean effects", title)
    return ax


def _points(ax: Any, x: Floats, y: Floats, arms: pd.DataFrame, excess: Floats) -> None:
    """Those with an excess stand out, and the worst get a letter that a key explains."""
    colours, marked = canvas.palette(ax), excess > 0
    ax.scatter(x[~marked], y[~marked], 16, colours.accent, alpha=0.7, linewidths=0)
    ax.scatter(x[marked], y[marked], 26, colours.warm, marker="D", linewidths=0)
    lines = []
    for letter, at in zip(LETTERS, np.argsort(-excess)[: marked.sum()], strict=False):
        place = {"xytext": (4, 4), "textcoords": "offset points"}
        ax.annotate(letter, (x[at], y[at]), color=colours.ink, size=FONT, **place)
        name = f"{letter}: {arms['treat'].iloc[at]} in study {arms['studlab'].iloc[at]}"
        lines.append(canvas.wrap(name, 28))
    key = {"transform": ax.transAxes, "va": "top", "size": FONT - 1, "color": colours.ink}
    ax.text(1.02, 1, "\n".join(lines), **key, **PLAIN)
