"""Forest plots: aligned columns of text beside one panel of intervals."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypedDict

import numpy as np

from netmetabin.display.document import one_line
from netmetabin.display.numbers import Bracket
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
from netmetabin.display.plots.sheet import ColumnNames, ForestSheet, Row, TextColumn, written
from netmetabin.display.plots.styles import Colour, colour, positive
from netmetabin.errors import DataError
from netmetabin.options import choose

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROW, GAP, PANEL, MARGIN = 15.0, 12.0, 210.0, 8.0  # points, at the usual size of the font
LAYOUTS = {  # those of journals have all text left of the panel, and squares of their colour
    "meta": None,
    "RevMan5": "#2a52be",
    "JAMA": "#374e55",
}


class ForestStyle(TypedDict, total=False):
    """The arguments that all forest plots take; `netmetabin.forest` explains them."""

    ax: Canvas
    xlim: Sequence[float] | None
    at: Sequence[float] | None
    label_left: str | None
    label_right: str | None
    xlab: str | None
    title: str | None
    smlab: str | None
    leftcols: ColumnNames
    rightcols: ColumnNames
    leftlabs: Sequence[str | None] | str | None
    rightlabs: Sequence[str | None] | str | None
    digits: int | None
    bracket: Bracket | None
    separator: str | None
    layout: Literal["meta", "RevMan5", "JAMA"] | None
    fontsize: float | None
    spacing: float | None
    col_square: Colour | None
    col_study: Colour | None
    col_diamond: Colour | None
    col_predict: Colour | None
    col_label_left: Colour | None
    col_label_right: Colour | None


class Captions(NamedTuple):
    heading: list[str]
    smlab: list[str]
    sides: tuple[str, str]
    xlab: str


def draw(sheet: ForestSheet, style: ForestStyle) -> "Axes":
    """Draw the rows from the top down, at y = 0, 1, 2, and so on."""
    given: dict[str, Any] = {name: value for name, value in style.items() if value is not None}
    journal = LAYOUTS[choose("layout", given.get("layout", "meta"), LAYOUTS)]
    if journal:
        sheet = sheet._replace(left=[*sheet.left, *sheet.right], right=[])
        given.setdefault("col_square", journal)
    left, right = written(sheet, given)
    captions = Captions(
        str(given.get("title", sheet.title)).splitlines(),
        str(given.get("smlab", "")).splitlines(),
        (str(given.get("label_left", "")), str(given.get("label_right", ""))),
        str(given.get("xlab", sheet.xlab)),
    )
    limits = _checked(given["xlim"], sheet.log) if "xlim" in given else _limits(sheet)
    panel, places, scale = _lay_out(given, sheet, left, right, captions)
    limits = _frame(panel, sheet, limits, given, scale)

    def write(
        text: str,
        at: tuple[float, float],
        offset: tuple[float, float],
        coords: Any = "axes fraction",
        **font: Any,
    ) -> None:
        if text:
            font |= {"fontsize": FONT * scale, "annotation_clip": False, "va": "center", **PLAIN}
            shift = (offset[0] * scale, offset[1] * scale)
            panel.annotate(one_line(text), at, shift, coords, "offset points", **font)

    for column, (edge, offset, side) in zip([*left, *right], places, strict=True):
        for line, text in enumerate(column.header[::-1]):
            write(text, (edge, 1), (offset, ROW * (line + 0.5)), ha=side, weight="bold")
        for y, (row, cell) in enumerate(zip(sheet.rows, column.cells, strict=True)):
            bold = "bold" if row.kind in ("heading", "diamond") else "normal"
            write(cell, (edge, y), (offset, 0), ("axes fraction", "data"), ha=side, weight=bold)
    for line, text in enumerate(captions.smlab[::-1]):
        write(text, (0.5, 1), (0, ROW * (line + 0.5)), ha="center", weight="bold", gid="smlab")
    above = _header_lines(left, right, captions)
    for line, text in enumerate(captions.heading[::-1]):
        write(text, (0, 1), (places[0][1] if left else -GAP, ROW * (line + above + 0.8)), ha="left")
    below = -2.0 * ROW
    if any(captions.sides):
        scaled = np.log if sheet.log else np.asarray
        middle = float(np.interp(0, scaled(limits), [0, 1]))  # where no effect is
        for text, side, sign in zip(captions.sides, ("left", "right"), (-1, 1), strict=True):
            ink = _colour(given, f"col_label_{side}", palette(panel).ink)
            anchor = "right" if sign < 0 else "left"
            write(text, (middle, 0), (sign * GAP / 2, below), ha=anchor, style="italic", color=ink)
        below -= ROW
    write(captions.xlab, (0.5, 0), (0, below), ha="center")
    for y, row in enumerate(sheet.rows):
        _interval(panel, y, row, limits, scale, given)
    return panel


def _colour(style: dict[str, Any], name: str, usual: str) -> Any:
    return colour(name, style[name]) if name in style else usual


def _frame(
    panel: "Axes",
    sheet: ForestSheet,
    limits: tuple[float, float],
    style: dict[str, Any],
    scale: float,
) -> tuple[float, float]:
    """The axis and the line of no effect. Ticks that were asked for widen the default limits."""
    if (ticks := style.get("at")) is not None:
        ticks = np.asarray(ticks, dtype=float).ravel()
        if not len(ticks) or not np.isfinite(ticks).all() or (sheet.log and ticks.min() <= 0):
            raise DataError("at must list the places of the ticks, as in (0.5, 1, 2).")
        if "xlim" not in style:
            limits = min(limits[0], ticks.min()), max(limits[1], ticks.max())
    panel.set(xscale="log" if sheet.log else "linear", yticks=[])
    panel.set_ylim(len(sheet.rows) - 0.4, -0.6)
    panel.spines[["top", "left", "right"]].set_visible(False)
    panel.tick_params(labelsize=FONT * scale)
    if ticks is not None:
        panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        panel.set_xticks([], minor=True)
    elif sheet.log:
        ratio_ticks(panel.xaxis, *limits)
    else:
        panel.locator_params(axis="x", nbins=5)
    panel.set_xlim(limits)
    panel.axvline(1.0 if sheet.log else 0.0, color=GREY, linewidth=0.8, zorder=0)
    return limits


def _checked(xlim: Any, log: bool) -> tuple[float, float]:
    low, high = xlim if np.shape(xlim) == (2,) else (0, 0)
    if not (0 if log else -math.inf) < low < high < math.inf:
        above = ", above 0" if log else ""
        raise DataError(f"xlim must be two rising numbers{above}, as in (0.1, 10).")
    return low, high


def _limits(sheet: ForestSheet) -> tuple[float, float]:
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


def _header_lines(left: list[TextColumn], right: list[TextColumn], captions: Captions) -> int:
    return max(1, len(captions.smlab), *(len(column.header) for column in (*left, *right)))


def _width(column: TextColumn, rows: Sequence[Row]) -> float:
    cells = list(zip(column.cells, rows, strict=True))
    plain = width(cell for cell, row in cells if row.kind in ("square", "circle"))
    bold = width(
        [*column.header, *(cell for cell, row in cells if row.kind not in ("square", "circle"))],
        bold=True,
    )
    return max(plain, bold)


def _lay_out(
    style: dict[str, Any],
    sheet: ForestSheet,
    left: list[TextColumn],
    right: list[TextColumn],
    captions: Captions,
) -> tuple["Axes", list[tuple[int, float, str]], float]:
    """Place the panel so that all text fits: the axes, each column's place, and the font scale."""
    target, zoom = style.get("ax"), positive("fontsize", style.get("fontsize", FONT)) / FONT
    left_ends, right_ends = (
        np.cumsum([0.0, *(_width(column, sheet.rows) + GAP for column in side)])
        for side in (left, right)
    )
    # Beside the panel there is room at least for half of a tick's label.
    before, after = max(left_ends[-1], GAP), max(right_ends[-1], GAP)
    places = [(0, end - before - GAP, "right") for end in left_ends[1:]]
    if left:
        places[0] = (0, -before, "left")
    places += [(1, end, "right") for end in right_ends[1:]]
    under = max(2 * width(captions.sides) + GAP, width([captions.xlab])) - 2 * min(before, after)
    panel = max(
        PANEL, width(captions.heading) - before - after, under, width(captions.smlab, bold=True)
    )
    top = ROW * (len(captions.heading) + _header_lines(left, right, captions) + 0.6)
    bottom = ROW * (3.6 if any(captions.sides) else 2.6)
    rows = ROW * positive("spacing", style.get("spacing", 1)) * (len(sheet.rows) + 0.2)
    size = np.array([before + panel + after, top + rows + bottom]) + 2 * MARGIN
    ax = axes(target, tuple(zoom * size / 72), layout=None)
    page = np.array(ax.figure.bbox.size) / ax.figure.dpi * 72
    bounds = np.array(ax.get_position().bounds if is_axes(target) else (0, 0, 1, 1))
    corner, room = bounds[:2], bounds[2:]
    scale = min(zoom, *(room * page / size))
    low = np.array([before + MARGIN, bottom + MARGIN]) * scale / page
    high = np.array([after + MARGIN, top + MARGIN]) * scale / page
    ax.set_position((*(corner + low), *(room - low - high)))
    ax.set_in_layout(True)
    return ax, places, scale


def _interval(
    ax: Any, y: int, row: Row, limits: tuple[float, float], scale: float, style: dict[str, Any]
) -> None:
    low, high = np.clip([row.lower, row.upper], *limits)
    colours = palette(ax)
    usual = {"diamond": ("col_diamond", colours.accent), "bar": ("col_predict", colours.warm)}
    usual["circle"] = ("col_study", colours.faint)
    line = _colour(style, *usual.get(row.kind, ("col_study", colours.ink)))
    inside = limits[0] <= row.estimate <= limits[1]
    if row.kind == "diamond" and inside and low < high:
        corners = [low, row.estimate, high, row.estimate], y + np.array([0, -0.32, 0, 0.32])
        ax.fill(*corners, color=line, linewidth=0.5, gid="diamond")
    else:
        if low < high:
            thickness = (2.5 if row.kind == "bar" else 1.0) * scale
            ax.plot(
                [low, high], [y, y], color=line, lw=thickness, solid_capstyle="butt", gid="interval"
            )
        if inside:
            size = 5.0 if math.isnan(row.weight) else 2.5 + 7.5 * math.sqrt(row.weight)
            look = {"marker": "s", "color": _colour(style, "col_square", colours.ink)}
            if row.kind == "circle":
                look = {"marker": "o", "color": line, "markerfacecolor": colours.paper}
            ax.plot([row.estimate], [y], linestyle="", **look, ms=size * scale, gid="estimate")
    beyond = (
        np.fmin(row.lower, row.estimate) < limits[0],
        np.fmax(row.upper, row.estimate) > limits[1],
    )
    for clipped, edge, marker in zip(beyond, limits, "<>", strict=True):
        if clipped:
            ax.plot([edge], [y], marker, color=line, ms=5 * scale, clip_on=False, gid="arrow")
