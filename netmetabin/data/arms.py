"""Validated arms: the one form in which data reach the rest of the package."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.errors import SHOWN, counted, listing


class Change(NamedTuple):
    """Arms that were dropped, merged or corrected, and why."""

    arms: Ints
    action: str
    reason: str


class Arms(NamedTuple):
    """One entry an arm, in the order of the data. Counts that were not given are NaN."""

    row: Ints  # position of the arm's row in the data
    study: Ints
    treat: Ints
    event: Floats
    n: Floats
    time: Floats | None
    studies: list[str]
    treatments: list[str]
    row_labels: Any
    changes: tuple[Change, ...] = ()
    notes: tuple[str, ...] = ()
    usable: Ints | None = None  # the arms to analyse, by study and treatment
    missing: Floats | None = None  # participants whose outcome is not known
    reading: tuple[str, ...] = ()  # how they came from the rows, where that leaves no doubt

    def take(self, keep: Ints) -> "Arms":
        picked = self._replace(row=self.row[keep], study=self.study[keep], treat=self.treat[keep])
        return picked.with_counts(lambda counts: counts[keep])

    def with_counts(self, change: Callable[[Floats], Floats]) -> "Arms":
        """With the same change to every kind of count that the arms have."""
        counts = {name: getattr(self, name) for name in ("event", "n", "time", "missing")}
        changed: dict[str, Any] = {name: change(x) for name, x in counts.items() if x is not None}
        return self._replace(**changed)

    def key(self) -> Ints:
        """A number that arms share if they are of one treatment in one study."""
        return self.study * len(self.treatments) + self.treat

    def where(self, arm: int) -> str:
        """The arm as an error message names it."""
        study, treat = self.studies[self.study[arm]], self.treatments[self.treat[arm]]
        return f"row {self.row_labels[self.row[arm]]} (study {study!r}, {treat!r})"

    def name_studies(self, arms: Ints) -> str:
        codes = np.unique(self.study[arms])
        names = listing((repr(self.studies[code]) for code in codes[:SHOWN]), len(codes))
        return f"{'study' if len(codes) == 1 else 'studies'} {names}"

    def describe(self, change: Change) -> str:
        """A change in one sentence."""
        treats = np.unique(self.treat[change.arms])
        names = listing(self.treatments[code] for code in treats)
        arms = f"{counted(len(change.arms), 'arm')} ({names}) of {self.name_studies(change.arms)}"
        return f"{change.action.capitalize()} {arms}: {change.reason}."


def describe_changes(arms: Arms, changes: tuple[Change, ...]) -> list[str]:
    """One sentence for each kind of change."""
    kinds: dict[tuple[str, str], list[Ints]] = {}
    for change in changes:
        kinds.setdefault((change.action, change.reason), []).append(change.arms)
    return [arms.describe(Change(np.concatenate(which), *kind)) for kind, which in kinds.items()]
