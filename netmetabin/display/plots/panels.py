"""Heat maps, rankograms, and scatter and line plots."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import FONT, GREY, PLAIN, palette
from netmetabin.errors import require

LARGEST = 1500.0  # points along a net heat plot; its pixels take memory
STYLES = [(f"C{colour}", marker) for marker, colour in product("os^Dv", range(10))]


def _legend(ax: Any, handles: Sequence[Any], names: Sequence[str]) -> None:
    """Beside the panel. The names go in afterwards, or one that starts with _ would vanish."""
    place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "ncols": -(-len(names) // 24)}
    legend = ax.legend(handles, ["x"] * len(names), frameon=False, fontsize=FONT - 1, **place)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **PLAIN)


def _grid(
    names: Sequence[str],
    values: Floats,
    cell: float,
    key: str,
    title: str,
    ax: Any,
    scale: float = 1,
) -> Any:
    """A square of colours, blue below zero and red above, with cells of so many points.

    ``scale`` shrinks the cells and their names.
    """
    margin = scale * canvas.width(names)
    side = max(scale * cell * len(names), 230) + margin
    size = (max(side + 110, canvas.width([title], FONT + 1) + margin + 60), side + 55)
    ax = canvas.axes(ax, (size[0] / 72, size[1] / 72))
    reach = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    # The pale middle of the colour map keeps black text readable.
    image = ax.imshow(
        values,
        cmap="RdBu_r",
        vmin=-1.6 * reach,
        vmax=1.6 * reach,
        aspect="auto",
        interpolation="nearest",
    )
    ax.set_xticks(range(len(names)), names, rotation=90, **PLAIN)
    ax.set_yticks(range(len(names)), names, **PLAIN)
    ax.tick_params(length=0, labelsize=FONT * scale)
    ax.set_title(title, fontsize=FONT + 1, **PLAIN)
    bar = ax.figure.colorbar(image, ax=ax, fraction=25 / size[0], aspect=14, pad=10 / size[0])
    bar.ax.set_ylim(-reach, reach)
    bar.ax.tick_params(labelsize=FONT)
    bar.set_label(key, fontsize=FONT, **PLAIN)
    return ax, bar


def heat(
    names: Sequence[str], TE: Floats, cells: Any, log: bool, key: str, title: str, ax: Any
) -> Any:
    font = FONT - 1.5
    cell = canvas.width(cells.ravel(), font) + 6
    ax, bar = _grid([canvas.wrap(name, 34) for name in names], TE, cell, key, title, ax)
    for (row, column), text in np.ndenumerate(cells):
        ax.text(
            column,
            row,
            text,
            ha="center",
            va="center",
            fontsize=font,
            color="black",
            in_layout=False,
        )
    if log:
        low, high = bar.ax.get_ylim()
        ticks = np.linspace(low, high, 5)
        bar.set_ticks(ticks, labels=[f"{float(f'{ratio:.2g}'):g}" for ratio in np.exp(ticks)])
    return ax


def netheat(names: Sequence[str], change: Floats, area: Floats, ax: Any) -> Any:
    # Lines break at the colons between treatments.
    names = [canvas.wrap(name.replace(":", ": "), 44).replace(": ", ":") for name in names]
    cell = 14.0 * max(name.count("\n") + 1 for name in names)
    scale = min(1.0, LARGEST / (cell * len(names)))
    title = "Net heat plot: the column's design is detached"
    ax, _ = _grid(names, change, cell, "Fall in the row's share of Q", title, ax, scale)
    rows, columns = np.nonzero(area > 1e-3)
    half = 0.425 * np.sqrt(np.minimum(area[rows, columns], 1))
    corners = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]]) * half[:, None, None]
    squares = require("matplotlib.collections", "plot").PolyCollection(
        np.column_stack([columns, rows])[:, None] + corners, color="#606060", alpha=0.55, lw=0
    )
    squares.set_in_layout(False)
    ax.add_collection(squares, autolim=False)
    return ax


def rankogram(
    matrix: pd.DataFrame, scores: Sequence[float], cumulative: bool, title: str, target: Any
) -> Any:
    ranks, names = np.arange(1, len(matrix) + 1), list(matrix.index)
    measure = "Cumulative probability" if cumulative else "Probability"
    ticks = sorted(
        {1, *np.linspace(1, len(ranks), min(len(ranks), 7 if len(ranks) < 8 else 5)).round()}
    )
    if canvas.is_axes(target):
        lines = [target.plot(ranks, row, marker=".")[0] for row in matrix.to_numpy()]
        target.set(xticks=ticks, ylim=(0, 1.02))
        canvas.label(target, "Rank (1 is best)", measure, title)
        _legend(target, lines, names)
        return target
    columns = math.ceil(math.sqrt(len(names)))
    rows, top = -(-len(names) // columns), math.ceil(5 * matrix.to_numpy().max() - 1e-9) / 5
    figure = canvas.new_figure(target, (1.9 * columns + 0.6, 1.7 * rows + 0.7))
    for index, (name, row) in enumerate(zip(names, matrix.to_numpy(), strict=True)):
        ax = figure.add_subplot(rows, columns, index + 1)
        ax.bar(ranks, row, color=palette(ax).accent, width=0.85)
        ax.set(xticks=ticks, ylim=(0, top), yticks=[0, top / 2, top])
        ax.tick_params(labelsize=FONT - 1, labelleft=index % columns == 0)
        canvas.label(ax)
        ax.set_title(
            f"{canvas.wrap(name, 24)}\nSUCRA {scores[index]:.2f}", fontsize=FONT - 1, **PLAIN
        )
    figure.suptitle(title, fontsize=FONT + 1)
    figure.supxlabel("Rank (1 is best)", fontsize=FONT)
    figure.supylabel(measure, fontsize=FONT)
    return figure


def funnel(
    groups: Mapping[str, tuple[Floats, Floats]], z: float, log: bool, xlab: str, title: str, ax: Any
) -> Any:
    """Each group's centred effects against their standard errors."""
    named = len(groups) <= 24
    legend = canvas.width(groups, FONT - 1) / 72 + 0.6 if named else 0
    ax = canvas.axes(ax, (6.2 + legend, 5))
    scale = np.exp if log else np.asarray
    handles = []
    for index, (effects, errors) in enumerate(groups.values()):
        colour, marker = STYLES[index] if named else (palette(ax).accent, "o")
        handles.append(ax.scatter(scale(effects), errors, 22, colour, marker=marker, alpha=0.75))
    depth = 1.05 * max(errors.max() for _, errors in groups.values())
    ax.plot(scale(z * depth * np.array([-1, 0, 1])), [depth, 0, depth], ":", color=GREY)
    ax.axvline(float(scale(0.0)), color=GREY, linewidth=0.8, zorder=0)
    ax.set(xscale="log" if log else "linear", ylim=(depth, 0))
    if log:
        canvas.ratio_ticks(ax.xaxis, *ax.get_xlim())
    canvas.label(ax, xlab, "Standard error", title)
    if named:
        _legend(ax, handles, list(groups))
    return ax


def labbe(
    control: Floats,
    treated: Floats,
    sizes: Floats,
    curves: Mapping[str, tuple[Floats, Floats]],
    labels: tuple[str, str],
    ax: Any,
) -> Any:
    ax = canvas.axes(ax, (6.6, 4.8))
    area = np.maximum(sizes / sizes.max() * 300, 10)
    ax.scatter(
        control,
        treated,
        area,
        palette(ax).accent,
        alpha=0.5,
        edgecolors=palette(ax).accent,
        clip_on=False,
        zorder=3,
    )
    top = 1.15 * max(control.max(), treated.max()) or 1.0
    top = min(top, max(x.max() for x, _ in curves.values())) if curves else top
    lines = ax.plot([0, top], [0, top], color=GREY, linewidth=0.8)
    for (x, y), style in zip(curves.values(), ("--", ":"), strict=False):
        lines += ax.plot(x, y, style, color=palette(ax).ink, linewidth=1.2)
    ax.set(xlim=(0, top), ylim=(0, top))
    canvas.label(ax, *labels)
    _legend(ax, lines, ["No effect", *curves])
    return ax


def density(
    curve: tuple[Floats, Floats],
    shaded: tuple[Floats, Floats],
    log: bool,
    xlab: str,
    title: str,
    ax: Any,
) -> Any:
    ax = canvas.axes(ax, (max(5.5, canvas.width([title], FONT + 1) / 72 + 1), 3.4))
    ax.plot(*curve, color=palette(ax).ink, linewidth=1.2)
    ax.fill_between(*shaded, color=palette(ax).accent, alpha=0.3, linewidth=0)
    ax.axvline(float(log), color=GREY, linewidth=0.8)
    ax.set(xscale="log" if log else "linear", xlim=curve[0][[0, -1]], ylim=(0, None))
    if log:
        canvas.ratio_ticks(ax.xaxis, *ax.get_xlim())
    canvas.label(ax, xlab, "Confidence density", title)
    return ax


def performance(
    names: Sequence[str],
    measures: Mapping[str, tuple[Floats, Floats, float]],
    note: str,
    target: Any,
) -> Any:
    """A panel for each measure: every method's value with its margin, and the ideal."""
    size = (6.4 + canvas.width(names) / 72, 1.2 + 0.27 * len(names))
    figure = canvas.new_figure(target, size)
    figure.suptitle(note, fontsize=FONT)
    panels = figure.subplots(1, len(measures), sharey=True)
    for ax, (name, (values, margins, ideal)) in zip(panels, measures.items(), strict=True):
        ax.errorbar(
            values, range(len(names)), xerr=margins, fmt="o", color=palette(ax).accent, ms=4, lw=1
        )
        ax.axvline(ideal, color=GREY, linewidth=0.8, zorder=0)
        ax.set_yticks(range(len(names)), names, **PLAIN)
        ax.set_ylim(len(names) - 0.5, -0.5)
        ax.tick_params(labelsize=FONT)
        ax.locator_params(axis="x", nbins=5)
        canvas.label(ax, name)
    return figure
