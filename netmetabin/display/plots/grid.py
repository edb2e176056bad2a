"""A square of coloured cells with its colour bar."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import FONT, PLAIN, Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colorbar import Colorbar


def draw(
    target: Canvas,
    values: Floats,
    names: Sequence[str],
    cell: float,
    key: str,
    title: str,
    least: float = 0.0,
) -> tuple["Axes", "Colorbar"]:
    """Blue below zero and red above, in cells of so many points. ``names`` may be empty.

    The scale reaches at ``least`` so far, so that values which do not matter stay pale.
    """
    margin = canvas.width(names) if names else 40
    side = max(cell * len(values), 230) + margin
    width = max(side + 110, canvas.width([title], FONT + 1) + margin + 60)
    ax = canvas.axes(target, (width / 72, (side + 55) / 72))
    reach = np.abs(values[np.isfinite(values)]).max(initial=least) or 1.0
    # The pale middle of the colour map keeps black text readable.
    limit = 1.6 * reach
    image = ax.imshow(
        values, "RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="none"
    )
    if names:
        ax.set_xticks(range(len(names)), names, rotation=90, **PLAIN)
        ax.set_yticks(range(len(names)), names, **PLAIN)
        ax.tick_params(length=0)
    ax.set_title(title, fontsize=FONT + 1, **PLAIN)
    bar = ax.figure.colorbar(image, ax=ax, fraction=25 / width, aspect=14, pad=10 / width)
    bar.ax.set_ylim(-reach, reach)
    bar.ax.tick_params(labelsize=FONT)
    bar.set_label(key, fontsize=FONT, **PLAIN)
    return ax, bar
