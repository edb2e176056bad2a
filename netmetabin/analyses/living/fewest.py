"""The search for the fewest changed outcomes that take a test across its threshold.

A change is a number of events added to or taken from some arms, and its size is their sum without
signs. First a greedy search finds a change that works, which gives an upper bound. It moves one
arm at a time, as in Xing et al. (2020), but any arm of the network. What each move gained when it
was last tried says which few to try next. Then every change of size 1, 2, and so on is tried, for
as long as the allowed refits last. That proves a bound to be the least, or lowers it.

References
----------
Xing et al. (2020). Journal of Clinical Epidemiology 127:29-39.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask

Change = tuple[tuple[int, int], ...]  # arms, each with the events that it gains
TRIED = 3  # moves at each step
MOST_STEPS = 200


def size_of(change: Change) -> int:
    return sum(abs(events) for _, events in change)


def _plus(change: Change, arm: int, events: int) -> Change:
    total = dict(change)
    total[arm] = total.get(arm, 0) + events
    return tuple(sorted((key, x) for key, x in total.items() if x))


@dataclass(frozen=True)
class Search:
    z: Callable[[Change], Floats]  # of every comparison; it should remember its answers
    room: Ints  # (2, arms): how many events each can lose, and gain
    critical: float

    def verdicts(self, change: Change) -> Ints:
        """-1, 0 or 1: a lower effect, no finding, or a higher one."""
        z = self.z(change)
        return np.sign(z).astype(int) * (np.abs(z) > self.critical)

    def overturns(self, change: Change) -> Mask:
        return self.verdicts(change) != self.verdicts(())

    @cached_property
    def moves(self) -> list[tuple[int, int]]:
        return [(arm, 2 * up - 1) for up, arm in np.argwhere(self.room > 0).tolist()]

    def _room_left(self, change: Change, move: int) -> int:
        arm, sign = self.moves[move]
        used = sign * dict(change).get(arm, 0)
        return int(self.room[int(sign > 0), arm]) - used if used >= 0 else 0

    def greedy(self, at: int) -> Change | None:
        """For one comparison. Without a finding, the nearer side is tried first."""
        verdict, side, best = self.verdicts(())[at], 1 if self.z(())[at] > 0 else -1, None
        for direction in [-side] if verdict else [side, -side]:
            best = self._walk(at, direction, size_of(best) - 1 if best else math.inf) or best
        return best

    def _walk(self, at: int, direction: int, most: float) -> Change | None:
        def height(change: Change) -> float:
            return direction * float(self.z(change)[at])

        goal = -self.critical if self.verdicts(())[at] else self.critical
        first = np.array([height((move,)) for move in self.moves]) - height(())
        change: Change = ()
        gains = first.copy()
        for _ in range(MOST_STEPS):
            if self.overturns(change)[at]:
                return self._shortened(change, at, np.argsort(-first)[: 2 * TRIED])
            distance, steps = goal - height(change), {}
            # Gains can grow as an arm empties, so that a walk is given up only if far behind.
            if size_of(change) + max(1, distance / max(3 * gains.max(), 1e-9)) > most:
                return None
            for move in np.argsort(-gains, kind="stable").tolist():
                stride = max(1, int(distance / max(gains[move], 0.01) / 4))
                if stride := min(stride, self._room_left(change, move)):
                    arm, sign = self.moves[move]
                    steps[move] = _plus(change, arm, sign * stride)
                gains[move] = (height(steps[move]) - height(change)) / stride if stride else -np.inf
                if len(steps) >= TRIED and gains[list(steps)].max() > 0:
                    break
            if not steps or gains[best := max(steps, key=gains.__getitem__)] < 0:
                return None
            change = steps[best]
        return None

    def _shortened(self, change: Change, at: int, likely: Ints) -> Change:
        """Tries one patient fewer: as it is, with another one moved, or all in one arm."""
        while (size := size_of(change) - 1) > 0:
            fewer = [_plus(change, arm, -np.sign(events)) for arm, events in change]
            moved = (
                _plus(_plus(each, arm, -np.sign(events)), *self.moves[move])
                for each in fewer
                for arm, events in each
                for move in likely[:TRIED]
                if self._room_left(each, move)
            )
            alone = (
                _plus((), self.moves[x][0], self.moves[x][1] * size)
                for x in likely
                if self._room_left((), x) >= size
            )
            options = chain(fewer, alone, islice(moved, 4 * TRIED))
            if not (found := next((x for x in options if self.overturns(x)[at]), None)):
                break
            change = found
        return change

    def count(self, size: int) -> int:
        """How many `of_size` gives: the product of the arms' generating functions."""
        ways = np.zeros(size + 1)
        ways[0] = 1
        for own in self.room.T:
            each = (np.arange(size + 1) <= own[:, None]).sum(axis=0)
            ways = np.convolve(ways, np.append(1, each[1:]))[: size + 1]
        return int(min(ways[size], 1e18))

    def of_size(self, size: int, start: int = 0) -> Iterator[Change]:
        """Every change of the arms from ``start`` on."""
        if not size:
            yield ()
        for arm in range(start, self.room.shape[1]) if size else ():
            for events in range(-min(size, self.room[0, arm]), min(size, self.room[1, arm]) + 1):
                for rest in self.of_size(size - abs(events), arm + 1) if events else ():
                    yield ((arm, events), *rest)

    def exhausted(self, best: list[Change | None], refits: int) -> tuple[list[Change | None], int]:
        """The least changes known, and the size up to which all have been tried."""
        best, size = list(best), 0
        sizes = np.array([size_of(each) if each else np.inf for each in best])
        while (sizes > size + 1).any() and (needed := self.count(size + 1)):
            # The changes of one patient have been tried already.
            if (refits := refits - needed * bool(size)) < 0:
                break
            size += 1
            for change in self.of_size(size):
                for at in np.flatnonzero(self.overturns(change) & (sizes > size)):
                    best[at], sizes[at] = change, size
                if not (sizes > size).any():
                    break
        return best, size
