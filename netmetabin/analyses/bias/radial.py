"""The radial plot of Galbraith (1988), for a network or for two treatments."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import GREY, Canvas, palette
from netmetabin.effects.tails import critical

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_radial(points: pd.DataFrame, level: float, title: str, ax: Canvas) -> "Axes":
    """Each effect over its error, against one over its error; the slope is the common effect.

    A network's effects are centred on the direct estimates, in ``TE_adj``.
    """
    points = points.dropna()
    x = 1 / points["seTE"].to_numpy()
    y = points["TE_adj" if "TE_adj" in points else "TE"].to_numpy() * x
    panel, ends = canvas.axes(ax, (6.2, 4.6)), np.array([0, 1.05 * x.max()])
    panel.scatter(x, y, 26, palette(panel).accent, alpha=0.8, zorder=2)
    for shift, style in ((0, "-"), (-critical(level), ":"), (critical(level), ":")):
        panel.plot(ends, ends * (x @ y) / (x @ x) + shift, style, color=GREY)
    panel.set_xlim(*ends)
    canvas.label(panel, "One over the standard error", "Effect over its standard error", title)
    return panel
