"""What a fit keeps of its call, so that it can be repeated and reported."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from netmetabin.data.tables import TrialTable


class Origin(NamedTuple):
    """The call that made a fit."""

    function: str
    repeat: Callable[["Origin", dict[str, Any]], Any]  # with these changes
    data: object  # a private copy of the table or file, before subset=
    arguments: dict[str, Any]
    rows: pd.DataFrame  # after subset=
    reading: tuple[str, ...]
    control: str = ""  # of two treatments, if the data say which it is
    outcome: str = ""  # its name, if it was chosen among others
    table: TrialTable | None = None  # with the account of its reading
    chosen: tuple[str, ...] = ()  # those of the arguments that method="auto" set
