"""Pieces of printouts that several results share."""

from collections.abc import Mapping, Sequence

import pandas as pd

from netmetabin.display.document import Document, Table
from netmetabin.display.numbers import fixed, intervals, level_name, pvalues
from netmetabin.results.fit import Fit
from netmetabin.results.summary import model_heading

PAIR_KEY = "A:B is A versus B."


def matrix_table(frame: pd.DataFrame, caption: str = "") -> Table:
    rows = [
        [str(name), *fixed(row)] for name, row in zip(frame.index, frame.to_numpy(), strict=True)
    ]
    return Table(["", *map(str, frame.columns)], rows, caption)


def effect_table(frame: pd.DataFrame, labels: Sequence[str], sm: str, level: float) -> Table:
    """Label columns, then the estimate with its interval and test."""
    columns = {name: frame[name].tolist() for name in labels} | {
        sm or "TE": fixed(frame["estimate"]),
        level_name(level): intervals(frame["lower"], frame["upper"]),
        "z": fixed(frame["statistic"], 2),
        "p-value": pvalues(frame["pval"]),
    }
    return Table.of(columns, labels=len(labels))


def by_model(fit: Fit, tables: Mapping[str, Table]) -> Document:
    return [block for name, table in tables.items() for block in (model_heading(fit, name), table)]


def stack_models(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The frames below each other, with their index and the model as the first columns."""
    return pd.concat(frames, names=["model"]).swaplevel().reset_index(allow_duplicates=True)
