"""The judgements that are the user's: of the studies, and in place of any rating."""

import os
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty.rules import CONFIDENCE, MAJOR, NO, NOT_RATED, SOME
from netmetabin.analyses.covariates.values import study_rows
from netmetabin.arrays import Ints
from netmetabin.data.cells import as_frame, refuse
from netmetabin.data.file import File
from netmetabin.data.labels import clean
from netmetabin.display.document import one_line
from netmetabin.errors import DataError
from netmetabin.fits.view import FitView
from netmetabin.io.grid import cell_of, folded, is_missing
from netmetabin.io.writing import protect
from netmetabin.options import choose

WORDS = {
    NO: ("1", "l", "low", "no", "no concerns", "undetected"),
    SOME: ("2", "m", "u", "moderate", "medium", "unclear", "some", "some concerns"),
    MAJOR: ("3", "h", "high", "major", "major concerns", "suspected"),
    NOT_RATED: ("not rated",),
}
LEVELS = {word: level for level, words in WORDS.items() for word in words}


def level_of(value: object) -> int | None:
    """None if it is no rating."""
    return LEVELS.get(folded(clean([value])[0]).removesuffix(" of bias").removesuffix(" risk"))


def _is_empty(value: Any) -> bool:
    return pd.isna(value) is True or is_missing(str(value).strip())


def study_levels(view: FitView, name: Hashable, usual: str) -> Ints | None:
    """Each study's rating. None if the data lack the usual column, and no other is named."""
    if not isinstance(name, Hashable):
        raise DataError(
            f"{usual}= takes the name of a column, not a {type(name).__name__}.",
            "Join the ratings to the trials first, with read_data(data, studies=...).",
        )
    if name == usual:
        name = next((x for x in view.origin.rows.columns if folded(x) == usual), None)
    if name is None:
        return None
    values = study_rows(view, view.registry, [name])[name].tolist()
    levels = [NOT_RATED if _is_empty(value) else level_of(value) for value in values]
    studies = view.study_names(view.registry.study.searchsorted(np.arange(view.registry.k)))
    refuse(
        np.array([level is None for level in levels]),
        f"Column {name!r} has what is no rating",
        lambda at: f"{values[at]!r} in study {studies[at]!r}",
        "Write low, moderate or high; or 1, 2 or 3; or leave the cell empty.",
    )
    return np.array(levels)


def rating(value: object, argument: str) -> int:
    if (level := level_of(value)) is None:
        raise DataError(
            f'{argument} has {value!r}. Write "no concerns", "some concerns", "major concerns" or '
            '"not rated".'
        )
    return level


def confidence(value: object) -> str:
    return choose("confidence", str(value).strip(), CONFIDENCE)


def edited_table(given: Any) -> pd.DataFrame:
    """From a table, or from the first sheet of a file."""
    if isinstance(given, str | os.PathLike):
        names = {"treat1", "treat2"}
        sheet = File.open(given).sheets(names, {})[0]
        protect(given)
        given = sheet.grid.body(names).frame
    table = as_frame(given)
    if not {"treat1", "treat2"} <= set(table.columns):
        raise DataError("overrides needs the columns treat1 and treat2, as to_frame() has them.")
    return table


def edited_rows(
    table: pd.DataFrame, pairs: Mapping[frozenset[str], int]
) -> Iterator[tuple[int, list[str], dict[str, Any]]]:
    """Each row's comparison, its two treatments, and its cells that are filled in."""
    known, seen = {name for pair in pairs for name in pair}, set()
    # A file has a label on one line, and with an apostrophe before what a spreadsheet would run.
    as_saved = {folded(cell_of(one_line(name))): name for name in known}
    for number, row in zip(table.index, table.to_dict("records"), strict=True):
        names = [
            x
            if x in known
            else as_saved.get(folded(x)) or as_saved.get(folded(x[1:]) if x[:1] == "'" else "", x)
            for x in clean([row["treat1"], row["treat2"]])
        ]
        if (at := pairs.get(frozenset(names))) is None or at in seen:
            problem = "is no comparison of this fit" if at is None else "stands twice"
            raise DataError(
                f"In overrides, row {number}, {' versus '.join(map(repr, names))} {problem}. "
                "Correct it."
            )
        seen.add(at)
        yield at, names, {str(name): value for name, value in row.items() if not _is_empty(value)}
