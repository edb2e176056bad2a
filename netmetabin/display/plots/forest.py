"""Forest plots: aligned columns of text beside one panel of intervals."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netmetabin.arrays import Ints
from netmetabin.display.document import one_line
from netmetabin.display.numbers import intervals, number
from netmetabin.display.plots.canvas import (
    FONT,
    GREY,
    PLAIN,
    Canvas,
    axes,
    is_axes,
    palette,
    ratio_ticks,
    width,
)
from netmetabin.errors import DataError
from netmetabin.options import whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Mark = Literal["square", "diamond", "bar", "heading"]
SortKey: TypeAlias = (
    "str | Sequence[str] | Sequence[float] | Mapping[str, float] | pd.Series[float]"
)
ROW, GAP, PANEL, MARGIN = 15.0, 12.0, 210.0, 8.0  # points


class Row(NamedTuple):
    """One line. The first ``left`` cells of a plot stand left of the panel, the others right."""

    cells: Sequence[str]
    estimate: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    kind: Mark = "square"
    weight: float = math.nan  # from 0 to 1


class Sheet(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Row]
    left: int
    log: bool
    title: str
    xlab: str


class ForestStyle(TypedDict, total=False):
    """The arguments that all forest plots take; `netmetabin.forest` explains them."""

    ax: Canvas
    xlim: tuple[float, float] | None
    label_left: str | None
    label_right: str | None
    xlab: str | None
    title: str | None


def effect_row(
    left: list[str],
    values: Iterable[float],
    digits: int,
    right: Iterable[str] = (),
    kind: Mark = "square",
    weight: float = math.nan,
) -> Row:
    """A line with an estimate and its two limits, which are also written between the cells."""
    estimate, lower, upper = values
    shown = [number(estimate, whole("digits", digits)), *intervals([lower], [upper], digits)]
    return Row([*left, *shown, *right], estimate, lower, upper, kind, weight)


def sorted_by(sortvar: Any, names: list[str], keys: Mapping[str, ArrayLike]) -> Ints:
    """Positions in rising order of a named key, falling with a minus; or of one value a name."""
    if sortvar is None:
        return np.arange(len(names))
    if isinstance(sortvar, str) and sortvar.removeprefix("-") in keys:
        values = np.asarray(keys[sortvar.removeprefix("-")], dtype=float)
        return np.argsort(-values if sortvar.startswith("-") else values, kind="stable")
    if isinstance(sortvar, Mapping | pd.Series) and set(names) <= set(sortvar.keys()):
        sortvar = [sortvar[name] for name in names]
    if np.shape(sortvar) != (len(names),):
        raise DataError(
            f"sortvar must be one of {', '.join(map(repr, keys))}, with a minus to reverse it, "
            f"or one value for each of the {len(names)} lines."
        )
    if all(isinstance(value, str) for value in sortvar) and set(sortvar) == set(names):
        return np.array([names.index(name) for name in sortvar])
    return np.argsort(np.asarray(sortvar), kind="stable")


def draw(
    sheet: Sheet,
    *,
    ax: Canvas = None,
    xlim: tuple[float, float] | None = None,
    label_left: str | None = None,
    label_right: str | None = None,
    xlab: str | None = None,
    title: str | None = None,
) -> "Axes":
    """Draw the rows from the top down, at y = 0, 1, 2, and so on."""
    heading = (sheet.title if title is None else title).splitlines()
    xlab = sheet.xlab if xlab is None else xlab
    label_left, label_right = label_left or "", label_right or ""
    limits = _limits(sheet) if xlim is None else _checked(xlim, sheet.log)
    panel, offsets, scale = _lay_out(ax, sheet, heading, xlab, (label_left, label_right))
    null = 1.0 if sheet.log else 0.0
    panel.set(xscale="log" if sheet.log else "linear", xlim=limits, yticks=[])
    panel.set_ylim(len(sheet.rows) - 0.4, -0.6)
    panel.spines[["top", "left", "right"]].set_visible(False)
    panel.tick_params(labelsize=FONT * scale)
    if sheet.log:
        ratio_ticks(panel.xaxis, *limits)
    else:
        panel.locator_params(axis="x", nbins=5)
    panel.axvline(null, color=GREY, linewidth=0.8, zorder=0)

    def write(
        text: str,
        at: tuple[float, float],
        offset: tuple[float, float],
        coords: Any = "axes fraction",
        **style: Any,
    ) -> None:
        if text:
            style |= {"fontsize": FONT * scale, "annotation_clip": False, "va": "center", **PLAIN}
            shift = (offset[0] * scale, offset[1] * scale)
            panel.annotate(one_line(text), at, shift, coords, "offset points", **style)

    for index, (edge, offset, side) in enumerate(offsets):
        write(sheet.header[index], (edge, 1), (offset, ROW / 2), ha=side, weight="bold")
        for y, row in enumerate(sheet.rows):
            bold = "bold" if row.kind in ("heading", "diamond") else "normal"
            cell = row.cells[index] if index < len(row.cells) else ""
            write(cell, (edge, y), (offset, 0), ("axes fraction", "data"), ha=side, weight=bold)
    for line, text in enumerate(heading[::-1]):
        write(text, (0, 1), (offsets[0][1], ROW * (line + 1.8)), ha="left")
    below = -2.0 * ROW
    if label_left or label_right:
        scaled = np.log if sheet.log else np.asarray
        middle = float(np.interp(scaled(null), scaled(limits), [0, 1]))  # where no effect is
        write(label_left, (middle, 0), (-GAP / 2, below), ha="right", style="italic")
        write(label_right, (middle, 0), (GAP / 2, below), ha="left", style="italic")
        below -= ROW
    write(xlab, (0.5, 0), (0, below), ha="center")
    for y, row in enumerate(sheet.rows):
        _interval(panel, y, row, limits, scale)
    return panel


def _checked(xlim: Any, log: bool) -> tuple[float, float]:
    low, high = xlim if np.shape(xlim) == (2,) else (0, 0)
    if not (0 if log else -math.inf) < low < high < math.inf:
        above = ", above 0" if log else ""
        raise DataError(f"xlim must be two rising numbers{above}, as in (0.1, 10).")
    return low, high


def _limits(sheet: Sheet) -> tuple[float, float]:
    """Room for every estimate, centred on no effect; a few very long intervals get arrows."""
    with np.errstate(divide="ignore"):
        values = np.array([row[1:4] for row in sheet.rows], dtype=float)
        distance = np.abs(np.log(values) if sheet.log else values)
    points, ends = (x[np.isfinite(x)] for x in (distance[:, 0], distance[:, 1:]))
    reach = 1.08 * max(points.max(initial=0), ends.max(initial=0)) or 1.0
    if not sheet.log:
        return -reach, reach
    reach = min(reach, max(math.log(100), min(points.max(initial=0) + 0.5, 12)))
    return math.exp(-reach), math.exp(reach)


def _lay_out(
    target: Any, sheet: Sheet, heading: list[str], xlab: str, labels: tuple[str, str]
) -> tuple["Axes", list[tuple[int, float, str]], float]:
    """Place the panel so that all text fits: the axes, each column's place, and the font scale."""
    widths = [
        max(
            width([name], bold=True),
            width(r.cells[i] for r in sheet.rows if i < len(r.cells) and r.kind == "square"),
            width(
                (r.cells[i] for r in sheet.rows if i < len(r.cells) and r.kind != "square"),
                bold=True,
            ),
        )
        for i, name in enumerate(sheet.header)
    ]
    ends = np.cumsum(np.array(widths) + GAP)
    left, right = ends[sheet.left - 1], ends[-1] - ends[sheet.left - 1]
    offsets = [(0, -left, "left")]
    offsets += [(0, end - left - GAP, "right") for end in ends[1 : sheet.left]]
    offsets += [(1, end - left, "right") for end in ends[sheet.left :]]
    under = max(2 * width(labels) + GAP, width([xlab])) - 2 * min(left, right)
    panel = max(PANEL, width(heading) - left - right, under)
    top, bottom = ROW * (len(heading) + 1.6), ROW * (3.6 if any(labels) else 2.6)
    size = (
        np.array([left + panel + right, top + ROW * (len(sheet.rows) + 0.2) + bottom]) + 2 * MARGIN
    )
    ax = axes(target, tuple(size / 72), layout=None)
    page = np.array(ax.figure.bbox.size) / ax.figure.dpi * 72
    bounds = np.array(ax.get_position().bounds if is_axes(target) else (0, 0, 1, 1))
    corner, room = bounds[:2], bounds[2:]
    scale = min(1.0, *(room * page / size))
    low = np.array([left + MARGIN, bottom + MARGIN]) * scale / page
    high = np.array([right + MARGIN, top + MARGIN]) * scale / page
    ax.set_position((*(corner + low), *(room - low - high)))
    ax.set_in_layout(True)
    return ax, offsets, scale


def _interval(ax: Any, y: int, row: Row, limits: tuple[float, float], scale: float) -> None:
    low, high = np.clip([row.lower, row.upper], *limits)
    colours = palette(ax)
    colour = {"diamond": colours.accent, "bar": colours.warm}.get(row.kind, colours.ink)
    inside = limits[0] <= row.estimate <= limits[1]
    if row.kind == "diamond" and inside and low < high:
        corners = [low, row.estimate, high, row.estimate], y + np.array([0, -0.32, 0, 0.32])
        ax.fill(*corners, color=colour, linewidth=0.5, gid="diamond")
    else:
        if low < high:
            thickness = (2.5 if row.kind == "bar" else 1.0) * scale
            ax.plot(
                [low, high],
                [y, y],
                color=colour,
                lw=thickness,
                solid_capstyle="butt",
                gid="interval",
            )
        if inside:
            size = 5.0 if math.isnan(row.weight) else 2.5 + 7.5 * math.sqrt(row.weight)
            ax.plot([row.estimate], [y], "s", color=colour, ms=size * scale, gid="estimate")
    beyond = (
        np.fmin(row.lower, row.estimate) < limits[0],
        np.fmax(row.upper, row.estimate) > limits[1],
    )
    for clipped, edge, marker in zip(beyond, limits, "<>", strict=True):
        if clipped:
            ax.plot([edge], [y], marker, color=colour, ms=5 * scale, clip_on=False, gid="arrow")
