"""Scalars, arrays and columns as arrays of one shape, and back."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netmetabin.arrays import Floats, Mask
from netmetabin.data.cells import coerce, refuse
from netmetabin.errors import SHOWN, DataError, listing, warn

Numeric: TypeAlias = "float | NDArray[np.float64] | pd.Series[float]"  # of the kind that went in


class Inputs:
    """Named arguments, broadcast together. Missing values pass through as NaN."""

    def __init__(self, **arguments: Any) -> None:
        indexes = [value.index for value in arguments.values() if isinstance(value, pd.Series)]
        if not all(index.equals(indexes[0]) for index in indexes):
            raise DataError("The columns are indexed differently. Take them from one DataFrame.")
        try:
            arrays = np.broadcast_arrays(*map(np.asarray, arguments.values()))
        except ValueError as error:
            raise DataError(
                f"{listing(arguments)} differ in length. Give one value a study."
            ) from error
        self.shape, self.index = arrays[0].shape, indexes[0] if indexes else None
        self.values: dict[str, Any] = {
            name: x.ravel() for name, x in zip(arguments, arrays, strict=True)
        }
        for name, raw in self.values.items():
            parsed, text = coerce(pd.Series(raw))
            self.check(text | np.isinf(parsed), f"{name} must be a finite number", name)
            self.values[name] = parsed

    def __getitem__(self, name: str) -> Floats:
        return self.values[name]

    def row(self, position: int) -> str:
        return f"row {position if self.index is None else self.index[position]}"

    def check(self, bad: Mask, problem: str, *names: str, remedy: str = "Correct it.") -> None:
        def describe(i: int) -> str:
            return f"{self.row(i)} has {', '.join(f'{name} = {self[name][i]}' for name in names)}"

        refuse(bad, problem, describe, remedy)

    def positive(self, *names: str) -> None:
        for name in names:
            self.check(self[name] <= 0, f"{name} must be above 0", name)

    def counts(self, event: str, n: str | None) -> None:
        self.check(self[event] < 0, f"{event} must not be negative", event)
        if n:
            self.positive(n)
            self.check(self[event] > self[n], "Events exceed n", event, n)

    def note(self, mask: Mask, text: str) -> None:
        if len(rows := np.flatnonzero(mask)):
            warn(text.format(listing(map(self.row, rows[:SHOWN]), len(rows))))

    def wrap(self, values: Floats) -> Numeric:
        """In the form that the arguments had."""
        if self.index is not None:
            return pd.Series(values, self.index)
        return values.reshape(self.shape) if self.shape else float(values[0])
