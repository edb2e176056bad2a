"""The net heat plot."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from netmetabin.analyses.inconsistency.designs import Designs, design_names, evidence_of
from netmetabin.arrays import Floats
from netmetabin.display.numbers import abbreviated
from netmetabin.display.plots import canvas, grid
from netmetabin.display.plots.canvas import FONT, PLAIN, Canvas
from netmetabin.errors import DataError, require
from netmetabin.estimators.engines.summaries import within_designs
from netmetabin.fits.fit import Fit, view_of
from netmetabin.options import whole
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED, LISTED = 100, 25  # with more designs than the first, only the second are named
STRIKING = 8.0  # a change of Q; the colours of Krahn et al. (2013) end there
SIDE = 800  # points along such a plot


@analysis
def netheat(
    fit: Fit, *, random: bool = False, nchar_trts: int | None = None, ax: Canvas = None
) -> "Axes":
    """The net heat plot of Krahn et al. (2013), with a row and a column for each design.

    The colour is how much the row's inconsistency falls when the column's design is detached.
    The grey square is how much the column's direct evidence weighs in the row's estimate.
    More than 100 designs are numbered, the most inconsistent first, and the first 25 are named.

    Parameters
    ----------
    fit : NetworkFit
    random : bool
        Allow for the heterogeneity within designs.
    nchar_trts : int, optional
        Cut the treatments' names to about so many characters.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> ax = netmetabin(load_dataset("Dong2013")).netheat()
    """
    view = view_of(fit)
    tau2 = (
        within_designs(evidence_of(view.model))[2] if random and view.model_name("random") else 0.0
    )
    designs = Designs.of(view.model, tau2)
    if nchar_trts is not None:
        short = abbreviated(view.arms.treatments, whole("nchar_trts", nchar_trts, 1))
        view = replace(view, arms=view.arms._replace(treatments=short))
    names = design_names(view, designs)
    detached = [designs.detach(design) for design in range(len(names))]
    shown = [design for design, (_, df) in enumerate(detached) if df]
    if not shown:
        raise DataError("Inconsistency is not testable: the designs form no loop. Use netgraph().")
    shown.sort(key=lambda design: -designs.inconsistency[design])
    change = np.array([designs.inconsistency - detached[design][0] for design in shown]).T[shown]
    weight = np.array([_weight(designs, design) for design in shown]).T[shown]
    return _draw([names[design] for design in shown], change, weight, ax)


def _weight(designs: Designs, design: int) -> Floats:
    """Of one design in each design's estimate: the root mean square of their hat matrix's block."""
    v, member = designs.pooled.rows("v"), designs.member
    squares = (designs.hat(design) ** 2 * v[:, None] / v[member == design]).sum(axis=1)
    return np.sqrt(np.bincount(member, squares) / np.bincount(member))


def _draw(names: list[str], change: Floats, weight: Floats, target: Canvas) -> "Axes":
    key, title = "Fall in the row's share of Q", "Net heat plot: the column's design is detached"
    if len(names) <= MOST_NAMED:
        # Lines break at the colons between treatments.
        names = [canvas.wrap(name.replace(":", ": "), 44).replace(": ", ":") for name in names]
        cell = 14.0 * max(name.count("\n") + 1 for name in names)
        panel, _ = grid.draw(target, change, names, cell, key, title, STRIKING)
    else:
        cell = SIDE / len(names)
        panel, _ = grid.draw(target, change, [], cell, key, title, STRIKING)
        ticks = [1, *range(50, len(names) + 1, 50)]
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_ticks([tick - 1 for tick in ticks], list(map(str, ticks)))
        listed = "; ".join(f"{rank} = {name}" for rank, name in enumerate(names[:LISTED], 1))
        caption = canvas.wrap(f"Designs by their share of Q, largest first: {listed}", 170)
        panel.set_xlabel(caption, fontsize=FONT, **PLAIN)
    side = 0.85 * np.sqrt(np.minimum(weight, 1))
    rows, columns = np.nonzero(side * cell > 0.35)  # in points; smaller squares cannot be seen
    corners = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]]) * side[rows, columns, None, None] / 2
    squares = require("matplotlib.collections", "plot").PolyCollection(
        np.column_stack([columns, rows])[:, None] + corners, color="#606060", alpha=0.55, lw=0
    )
    squares.set_in_layout(False)
    panel.add_collection(squares, autolim=False)
    return panel
