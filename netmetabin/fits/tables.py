"""Pieces of printouts and results that several analyses share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from netmetabin.display.document import Column, Document, Heading, Table, Text
from netmetabin.display.formats import decimals, limits, p_values
from netmetabin.display.numbers import level_name
from netmetabin.estimators.core.effects import Test
from netmetabin.fits.result import Tabulated
from netmetabin.fits.view import FitView

Part = TypeVar("Part")
MOST_CELLS, LARGEST_SHOWN = 20_000, 3  # nobody reads more numbers in a printout


def effect_columns(
    frame: pd.DataFrame, sm: str, level: float, interval: str = "CI"
) -> dict[str, Column]:
    """The estimate with its interval and test."""
    return {
        sm or "TE": decimals(frame["estimate"]),
        level_name(level, interval): limits(frame["lower"], frame["upper"]),
        "z": decimals(frame["statistic"], 2),
        "p-value": p_values(frame["pval"]),
    }


def effect_table(
    frame: pd.DataFrame, labels: Sequence[str], sm: str, level: float, interval: str = "CI"
) -> Table:
    """Those, after the frame's columns of labels."""
    columns: dict[str, Column] = {name: frame[name].tolist() for name in labels}
    return Table.of(columns | effect_columns(frame, sm, level, interval), labels=len(labels))


def tests_frame(tests: Mapping[str, Test]) -> pd.DataFrame:
    rows = [(*test, test.pval) for test in tests.values()]
    return pd.DataFrame(rows, list(tests), ["Q", "df", "pval"])


def by_model(view: FitView, tables: Mapping[str, Table]) -> Document:
    return [block for name, table in tables.items() for block in (view.model_heading(name), table)]


def of_model(parts: Mapping[str, Part], model: str) -> Part:
    """For a result's attributes that exist only if it has that model."""
    if model not in parts:
        raise AttributeError(f"This result has no {model} effects model.")
    return parts[model]


@dataclass(frozen=True, repr=False, eq=False)
class MatrixByModel(Tabulated):
    """A labelled matrix for each model. ``to_frame()`` has them below each other."""

    _matrices: dict[str, pd.DataFrame]

    @property
    def common(self) -> pd.DataFrame:
        """The matrix under common effects."""
        return of_model(self._matrices, "common").copy()

    @property
    def random(self) -> pd.DataFrame:
        """The matrix under random effects."""
        return of_model(self._matrices, "random").copy()


def matrix_parts(
    view: FitView, title: str, matrices: dict[str, pd.DataFrame], key: list[str]
) -> tuple[pd.DataFrame, Document, dict[str, pd.DataFrame]]:
    """The fields of a `MatrixByModel`."""
    tables = by_model(view, {name: _matrix_table(x) for name, x in matrices.items()})
    frame = pd.concat(matrices, names=["model"]).swaplevel().reset_index(allow_duplicates=True)
    return frame, [Heading(title), *tables, Text([*key, f"{view.pair_key}."])], matrices


def _matrix_table(matrix: pd.DataFrame) -> Table:
    values, names = matrix.to_numpy(), matrix.columns.to_numpy()
    if values.size <= MOST_CELLS or len(names) <= 2 * LARGEST_SHOWN:
        return Table(["", *names], [matrix.index, *map(decimals, values.T)])
    largest = np.argsort(-values, axis=1, kind="stable")[:, :LARGEST_SHOWN]
    columns: list[Column] = [matrix.index]
    for place in largest.T:
        columns += [names[place], decimals(values[np.arange(len(values)), place])]
    caption = (
        f"The {LARGEST_SHOWN} largest of each row's {len(names):,} values; to_frame() and to_csv() "
        "have them all:"
    )
    return Table(["", *["comparison", "value"] * LARGEST_SHOWN], columns, caption)
