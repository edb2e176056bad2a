"""What the user adds to a file without touching it: facts about its studies, and corrections."""

from collections.abc import Hashable
from typing import NamedTuple

import pandas as pd


class StudyFacts(NamedTuple):
    """A row a study, indexed by its label."""

    rows: pd.DataFrame
    source: str
    unmatched: tuple[str, ...] = ()  # the labels that no outcome of the data has


class Correction(NamedTuple):
    """Without a treatment it is of the whole study; without an outcome, of all outcomes."""

    study: str
    reason: str
    treatment: str | None = None
    outcome: str | None = None
    row: Hashable = None  # if the arm stands in several
    event: float | None = None
    n: float | None = None
    time: float | None = None
    new_treatment: str | None = None
    exchange_with: str | None = None
    exclude: bool = False

    @property
    def counts(self) -> dict[str, float]:
        given = {"event": self.event, "n": self.n, "time": self.time}
        return {role: value for role, value in given.items() if value is not None}


class MadeCorrection(NamedTuple):
    study: str
    change: str
    reason: str

    def __str__(self) -> str:
        return f"Corrected {self.study!r}: {self.change}. Reason: {self.reason}"


class Amendments(NamedTuple):
    studies: StudyFacts | None = None
    corrections: tuple[Correction, ...] = ()


UNAMENDED = Amendments()
