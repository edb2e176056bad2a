"""The account of a reading: what became of each sheet, table, column and row that holds data.

Every reader enters here what it passes over. `data.leftovers` then checks the guesses against it.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Literal, NamedTuple

from netmetabin.errors import listing

Part = Literal["sheet", "table", "column", "row"]
Unread = Mapping[int, Sequence[object]]  # cells that no reader has made sense of, by row
Use = Literal["used", "carried along", "passed over"]


class Entry(NamedTuple):
    """Parts of the data that share a fate."""

    part: Part
    names: Sequence[Hashable]  # as the user's editor shows them
    reason: str  # completes "passed over as", "carried along as" or "used as"
    use: Use = "passed over"
    cells: Unread | None = None

    @property
    def place(self) -> str:
        return f"{self.part}{'s' * (len(self.names) > 1)} {self.listed}"

    @property
    def listed(self) -> str:
        """Numbers that follow each other are given as a range."""
        runs: list[list[Hashable]] = []
        for name in self.names:
            if isinstance(name, int) and runs and runs[-1][-1] == name - 1:
                runs[-1].append(name)
            else:
                runs.append([name])
        return listing(
            f"{run[0]} to {run[-1]}" if len(run) > 2 else listing(map(repr, run)) for run in runs
        )

    def __str__(self) -> str:
        return f"{self.use.capitalize()} as {self.reason}: {self.place}"


def entries(*candidates: Entry) -> tuple[Entry, ...]:
    """Those that name anything."""
    return tuple(each for each in candidates if len(each.names))


JOINED = "facts from the table of studies"
# The reasons that are themselves in doubt.
COUNTS_ELSEWHERE = "a table of other counts"
WITHOUT_OUTCOME = "having no outcome"
