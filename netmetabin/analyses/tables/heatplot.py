"""The league table as a heat map."""

from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np

from netmetabin.arrays import Floats, Mask
from netmetabin.display.numbers import MISSING, fixed, intervals, level_name, one_side
from netmetabin.display.plots import canvas, grid
from netmetabin.display.plots.canvas import FONT, Canvas
from netmetabin.effects.measures import capitalised_title
from netmetabin.fits.arguments import Order
from netmetabin.fits.fit import Fit, view_of
from netmetabin.options import ModelName, whole
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_WITH_INTERVALS, MOST_WITH_NUMBERS = 12, 40  # treatments
SMALL = FONT - 1.5


@analysis
def heatplot(
    fit: Fit,
    *,
    pooled: ModelName | None = None,
    seq: Order | None = None,
    digits: int = 2,
    ax: Canvas = None,
) -> "Axes":
    """The league table as a heat map, row versus column.

    Up to 12 treatments, each cell has its interval; with more, a star marks the intervals that
    exclude no effect. Beyond 40, the colours stand without numbers.

    Parameters
    ----------
    fit : NetworkFit
    pooled : {"common", "random"}, optional
    seq : list of str, or what `netrank` returns, optional
    digits : int
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> ax = netmetabin(load_dataset("Dong2013")).heatplot()
    """
    view = view_of(fit).as_shown()
    view = view if seq is None else view.reordered(seq)
    model, size, digits = view.plotted_model(pooled), view.size, whole("digits", digits)
    first, second = view.order.repeat(size), np.tile(view.order, size)
    table = view.effects(model).table(first, second, view.level)
    values = view.reported(table)
    clear, level = values["pval"] < 1 - view.level, level_name(view.level)
    key = (
        f", with {level}" if size <= MOST_WITH_INTERVALS else f"; * the {level} excludes no effect"
    )
    cells = _cells(values, clear, digits, size) if size <= MOST_WITH_NUMBERS else []
    # A one-sided limit is coloured as the least effect that it allows.
    least = np.clip(0, table["lower"], table["upper"])
    colour = np.where(np.isnan(values["TE"]), least, values["TE"])
    panel, bar = grid.draw(
        ax,
        np.where(first == second, np.nan, colour).reshape(size, size),
        [canvas.wrap(name, 34) for name in view.trts],
        cell=canvas.width(cells, SMALL) + 6 if cells else 12,
        key=capitalised_title(view.sm),
        title=f"{view.model_heading(model).text}\nRow versus column{key}",
    )
    rows, columns = np.divmod(np.arange(size * size), size)
    for row, column, text in zip(rows, columns, cells, strict=False):
        if row != column:
            style: dict[str, Any] = {"ha": "center", "va": "center", "color": "black"}
            panel.text(column, row, text, fontsize=SMALL, in_layout=False, **style)
    if not cells:
        panel.plot(columns[clear], rows[clear], "k*", markersize=3, in_layout=False)
    if view.is_ratio:
        ticks = np.linspace(*bar.ax.get_ylim(), 5).tolist()
        bar.set_ticks(ticks, labels=[f"{float(f'{ratio:.2g}'):g}" for ratio in np.exp(ticks)])
    return panel


def _cells(values: dict[str, Floats], clear: Mask, digits: int, size: int) -> list[str]:
    limited = list(
        map(one_side, values["estimate"], values["lower"], values["upper"], repeat(digits))
    )
    estimates = [a or b for a, b in zip(limited, fixed(values["estimate"], digits), strict=True)]
    if size > MOST_WITH_INTERVALS:
        return [f"{text}*" if star else text for text, star in zip(estimates, clear, strict=True)]
    below = intervals(values["lower"], values["upper"], digits, pad=False)
    return [
        a if limit or b == MISSING else f"{a}\n{b}"
        for a, b, limit in zip(estimates, below, limited, strict=True)
    ]
