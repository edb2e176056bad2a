"""Signs of progress, which appear only when the work turns out to be slow."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

Item = TypeVar("Item")
DELAY = 2.0  # seconds
WIDTH = 24
WANTED = ContextVar("progress", default=True)  # the command turns it off for a pipe


def track(
    items: Iterable[Item], total: int, title: str, show: bool | None = None, step: int = 1
) -> Iterator[Item]:
    """Pass the items on under a bar. True shows it at once, False never, None after a delay.

    Each item counts as `step` of the total.
    """
    show = show if WANTED.get() and (show or _is_watched()) else False
    start = time.monotonic()
    due, drawn = start + (0 if show else DELAY), False
    if show:
        _draw_bar(title, 0, total, "")
    for count, item in enumerate(items, 1):
        yield item
        done, now = min(count * step, total), time.monotonic()
        if show is not False and (now >= due or (drawn and done == total)):
            _draw_bar(title, done, total, f", {(now - start) * (total - done) / done:.0f} s left  ")
            due, drawn = now + (0.2 if sys.stderr.isatty() else 1), True
    if drawn:
        sys.stderr.write("\n")
        if call := _CURRENT.get():
            call.has_bar = call.drawn = False


def _is_watched() -> bool:
    """A terminal or a notebook; a log is to get no bars that were not asked for."""
    in_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo", "pyodide"))
    return in_notebook or getattr(sys.stderr, "isatty", bool)()


def _draw_bar(title: str, done: int, total: int, rest: str) -> None:
    if call := _CURRENT.get():
        call.has_bar = True
    bar = "#" * (WIDTH * done // max(total, 1))
    _draw(f"{title} [{bar:<{WIDTH}}] {done}/{total}{rest}")


def _draw(line: str) -> None:
    sys.stderr.write(f"\r{line}")
    sys.stderr.flush()


@dataclass(eq=False)
class _Call:
    title: str
    start: float = field(default_factory=time.monotonic)
    has_bar: bool = False
    drawn: bool = False


_CURRENT: ContextVar[_Call | None] = ContextVar("call", default=None)
_running: set[_Call] = set()
_lock = threading.Lock()
_clock: threading.Thread | None = None


@contextmanager
def working(title: str, show: bool = True) -> Iterator[None]:
    """For work without steps to count, such as an optimiser's: show the seconds so far."""
    global _clock
    if _CURRENT.get():  # the user's own call is already being timed
        yield
        return
    call = _Call(title)
    outside = _CURRENT.set(call)
    with _lock:
        if show and WANTED.get() and _is_watched():
            _running.add(call)
            if _clock is None or not _clock.is_alive():
                _clock = threading.Thread(target=_tick, daemon=True)
                _clock.start()
    try:
        yield
    finally:
        _CURRENT.reset(outside)
        with _lock:
            _running.discard(call)
        if call.drawn:
            sys.stderr.write("\n")


def _tick() -> None:
    """One thread serves all calls, since starting one would take a tenth of a small fit's time."""
    global _clock
    while True:
        time.sleep(0.5)
        with _lock:
            if not _running:
                _clock = None
                return
            for call in _running:
                if not call.has_bar and (taken := time.monotonic() - call.start) >= DELAY:
                    _draw(f"{call.title} is working, {taken:.0f} s")
                    call.drawn = True
