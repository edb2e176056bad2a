"""What all plots share: their axes, colours and text."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from netmetabin.display.document import one_line
from netmetabin.errors import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Canvas: TypeAlias = "Axes | Figure | None"  # where to draw; None is a new figure of pyplot

GREY = "#8c8c8c"
FONT = 9.0  # points
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # labels are never mathematics


class Palette(NamedTuple):
    ink: str
    accent: str
    warm: str
    faint: str  # for captions
    paper: Any


def palette(ax: Any) -> Palette:
    """Colours that stand out from the background of these axes, be it light or dark."""
    paper = ax.get_facecolor() if ax.axison and ax.get_facecolor()[3] else ax.figure.get_facecolor()
    if paper[3] and sum(paper[:3]) < 1.5:
        return Palette("#f0f0f0", "#74add1", "#f4a582", "#bbbbbb", paper)
    return Palette("#1a1a1a", "#2166ac", "#b2182b", "#555555", paper if paper[3] else "white")


def new_figure(
    target: Any, size: tuple[float, float], layout: str | None = "constrained"
) -> "Figure":
    """A pyplot figure of this size in inches, or the given empty Figure made so."""
    figure = require("matplotlib.pyplot", "plot").figure() if target is None else target
    figure.set_size_inches(*size)
    figure.set_layout_engine(layout or "none")
    return figure


def is_axes(target: Any) -> bool:
    return hasattr(target, "transData")


def axes(target: Any, size: tuple[float, float], layout: str | None = "constrained") -> "Axes":
    ax = target if is_axes(target) else new_figure(target, size, layout).add_subplot()
    ax.tick_params(labelsize=FONT)
    return ax


def width(texts: Iterable[str], size: float = FONT, bold: bool = False) -> float:
    """The widest of the texts, in points."""
    font = require("matplotlib.font_manager", "plot").FontProperties
    measure = require("matplotlib.textpath", "plot").text_to_path.get_text_width_height_descent
    style = font(size=size, weight="bold" if bold else "normal")
    lines = {line for text in texts for line in text.splitlines()}
    # Hinting widens small text on screen by a few percent.
    return 1.05 * max((measure(line, style, False)[0] for line in lines), default=0.0)


def wrap(text: str, columns: int) -> str:
    return textwrap.fill(one_line(text), columns, break_long_words=len(text) > 3 * columns)


def label(ax: Any, x: str = "", y: str = "", title: str = "") -> None:
    ax.set_xlabel(x, fontsize=FONT, **PLAIN)
    ax.set_ylabel(y, fontsize=FONT, **PLAIN)
    ax.set_title(title, fontsize=FONT + 1, **PLAIN)
    ax.spines[["top", "right"]].set_visible(False)


def ratio_ticks(axis: Any, low: float, high: float, most: int = 7) -> None:
    """Round, plainly written ticks on a logarithmic axis."""
    ladders = [(1, 1.1, 1.25, 1.5, 2, 3, 5, 7, 8, 9), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)]
    for ladder in ladders:
        ticks = [m * 10.0**e for e in range(-12, 13) for m in ladder if low <= m * 10.0**e <= high]
        if len(ticks) <= most:
            break
    stride = math.ceil(len(ticks) / most) or 1
    ticks = ticks[(ticks.index(1) if 1 in ticks else 0) % stride :: stride]
    if len(ticks) < 3:
        even = require("matplotlib.ticker", "plot").MaxNLocator(5).tick_values(low, high)
        ticks = [tick for tick in even if low <= tick <= high]
    axis.set_ticks(ticks, [f"{tick:g}" if tick >= 100 else f"{tick:.3g}" for tick in ticks])
    axis.set_ticks([], minor=True)


def legend(ax: Any, handles: Sequence[Any], names: Sequence[str]) -> None:
    """Beside the panel. The names go in afterwards, or one that starts with _ would vanish."""
    place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "ncols": math.ceil(len(names) / 24)}
    drawn = ax.legend(handles, ["x"] * len(names), frameon=False, fontsize=FONT - 1, **place)
    for text, name in zip(drawn.get_texts(), names, strict=True):
        text.set(text=name, **PLAIN)
