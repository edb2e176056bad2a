"""A progress bar that appears only when the work turns out to be slow."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
DELAY = 2.0  # seconds
WIDTH = 24
WANTED = ContextVar("progress", default=True)  # the command turns bars off for a pipe


def track(
    items: Iterable[Item], total: int, title: str, show: bool | None = None, step: int = 1
) -> Iterator[Item]:
    """Pass the items on. True shows the bar at once, False never, None after a delay.

    Each item counts as `step` of the total.
    """
    show = show if WANTED.get() else False
    start = time.monotonic()
    due, drawn = start + (0 if show else DELAY), False
    if show:
        _draw(title, 0, total, "")
    for count, item in enumerate(items, 1):
        yield item
        done, now = min(count * step, total), time.monotonic()
        if show is not False and (now >= due or (drawn and done == total)):
            _draw(title, done, total, f", {(now - start) * (total - done) / done:.0f} s left  ")
            due, drawn = now + (0.2 if sys.stderr.isatty() else 1), True
    if drawn:
        sys.stderr.write("\n")


def _draw(title: str, done: int, total: int, rest: str) -> None:
    bar = "#" * (WIDTH * done // max(total, 1))
    sys.stderr.write(f"\r{title} [{bar:<{WIDTH}}] {done}/{total}{rest}")
    sys.stderr.flush()
