"""A forest plot as a column of a table: each row has a strip with its own interval.

Such a plot breaks across pages like any table, and its labels and numbers remain text.
"""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from netmetabin.errors import require

WIDTH, HEIGHT = 150, 12  # points
DOTS = 3  # to the point, in a picture
MARGIN = 9  # for half a tick's label
INK, ACCENT, GREY = "#1a1a1a", "#2166ac", "#8c8c8c"
Point = tuple[float, float]


class Strip(NamedTuple):
    """On the scale of analysis. What is NaN is not drawn."""

    estimate: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    pooled: bool = False


class Shape(NamedTuple):
    corners: list[Point]
    colour: str


@dataclass(frozen=True)
class Strips:
    rows: Sequence[Strip]
    log: bool

    def cells(self) -> list[str]:
        return [""] * len(self.rows)

    @cached_property
    def ticks(self) -> dict[float, str]:
        """Five, centred on no effect. Estimates lie within them; long intervals get arrows."""
        distance = np.abs(np.array([row[:3] for row in self.rows], dtype=float))
        points, ends = (x[np.isfinite(x)] for x in (distance[:, 0], distance[:, 1:]))
        reach = max(points.max(initial=0), np.quantile(ends, 0.85) if len(ends) else 0) or 1
        if self.log:
            ladder = [(1.2, 1.5), (1.5, 2), (2, 5), (3, 10), (5, 20), (10, 100), (30, 1000)]
            inner, outer = next((x for x in ladder if math.log(x[1]) >= reach), ladder[-1])
            ratios = [float(f"{1 / outer:.2g}"), float(f"{1 / inner:.1g}"), 1, inner, outer]
            return {math.log(x): f"{x:g}" for x in ratios}
        unit = 10.0 ** math.floor(math.log10(reach))
        outer = next(unit * x for x in (1, 2, 4, 6, 10) if unit * x >= reach)
        return {outer * x: f"{outer * x:.3g}" for x in (-1, -0.5, 0, 0.5, 1)}

    def x(self, value: float) -> float:
        return WIDTH / 2 + (WIDTH / 2 - MARGIN) * min(1, max(-1, value / max(self.ticks)))

    def shapes(self, row: int) -> list[Shape]:
        """For row -1, the axis."""
        if row < 0:
            marks = [_box(self.x(tick), HEIGHT - 1.5, 0.25, 1.5, INK) for tick in self.ticks]
            return [_box(WIDTH / 2, HEIGHT - 0.25, WIDTH / 2 - MARGIN, 0.25, INK), *marks]
        (estimate, lower, upper, pooled), y, reach = self.rows[row], HEIGHT / 2, max(self.ticks)
        found, colour = [_box(WIDTH / 2, y, 0.25, y, GREY)], ACCENT if pooled else INK
        if not (math.isnan(lower) or math.isnan(upper)):
            left, right = self.x(lower), self.x(upper)
            if pooled and abs(estimate) <= reach:
                middle = self.x(estimate)
                found.append(
                    Shape([(left, y), (middle, y - 3.5), (right, y), (middle, y + 3.5)], colour)
                )
            else:
                found.append(_box((left + right) / 2, y, (right - left) / 2, 0.4, colour))
        if not pooled and abs(estimate) <= reach:
            found.append(_box(self.x(estimate), y, 2, 2, colour))
        for side, end in ((-1, np.fmin(lower, estimate)), (1, np.fmax(upper, estimate))):
            if side * end > reach:
                tip = self.x(end) + 3 * side
                found.append(
                    Shape([(tip, y), (tip - 4 * side, y - 2.5), (tip - 4 * side, y + 2.5)], colour)
                )
        return found

    def as_svg(self, row: int) -> str:
        parts = [
            f'<polygon points="{" ".join(f"{x:.1f},{y:.1f}" for x, y in corners)}" '
            f'fill="{colour}"/>'
            for corners, colour in self.shapes(row)
        ]
        for tick, label in self.ticks.items() if row < 0 else ():
            parts.append(f'<text x="{self.x(tick):.1f}" y="7">{label}</text>')
        return f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" aria-hidden="true">{"".join(parts)}</svg>'

    def as_png(self, row: int) -> bytes:
        """By Pillow, which comes with matplotlib and takes a thousandth of its time for this."""
        image = require("PIL.Image", "plot").new("P", (WIDTH * DOTS, HEIGHT * DOTS), "white")
        pen = require("PIL.ImageDraw", "plot").Draw(image)
        for corners, colour in self.shapes(row):
            pen.polygon([(x * DOTS, y * DOTS) for x, y in corners], fill=colour)
        if row < 0:
            pen = require("PIL.ImageDraw", "plot").Draw(image := image.convert("RGB"))
            for tick, label in self.ticks.items():
                pen.text((self.x(tick) * DOTS, 7 * DOTS), label, INK, _font(), "ms")
        image.save(buffer := io.BytesIO(), "png", compress_level=1)
        return buffer.getvalue()


def _box(x: float, y: float, across: float, down: float, colour: str) -> Shape:
    signs = (-1, -1), (1, -1), (1, 1), (-1, 1)
    return Shape([(x + a * across, y + b * down) for a, b in signs], colour)


@cache
def _font() -> Any:
    path = require("matplotlib", "plot").get_data_path() + "/fonts/ttf/DejaVuSans.ttf"
    return require("PIL.ImageFont", "plot").truetype(path, 7 * DOTS)
