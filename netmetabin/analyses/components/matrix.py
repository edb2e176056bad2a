"""Which components each treatment has."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.data.labels import clean, match, sort_key
from netmetabin.errors import DataError, listing


class Composition(NamedTuple):
    names: list[str]  # of the components
    C: Floats  # (the data's treatments, components)
    treatments: list[str]
    inactive: str | None
    separator: str

    @classmethod
    def of(
        cls, treatments: list[str], inactive: object, separator: str, given: pd.DataFrame | None
    ) -> "Composition":
        if not isinstance(separator, str) or not separator:
            raise DataError(f'sep_comps must be some text, such as "+", not {separator!r}.')
        if given is not None:
            if inactive is not None:
                raise DataError(
                    "C_matrix says what is inactive by a row of zeros. Leave out inactive=."
                )
            C = _rows_of(given, treatments)
            return cls(clean(given.columns), C, treatments, None, separator)
        parts = [clean(name.split(separator)) for name in treatments]
        if bad := [
            x
            for x, own in zip(treatments, parts, strict=True)
            if "" in own or len({*own}) < len(own)
        ]:
            raise DataError(
                f"{listing(map(repr, bad))} cannot be split at {separator!r} into different "
                "components. Rename them, or choose another sep_comps."
            )
        names = sorted({name for own in parts for name in own}, key=sort_key)
        without = None if inactive is None else names.pop(match(inactive, names, "inactive"))
        C = np.array([[name in own for name in names] for own in parts], dtype=float)
        return cls(names, C, treatments, without, separator)

    def rows(self, combinations: Sequence[str], argument: str) -> Floats:
        """Of any combinations, such as "A + C"."""
        rows = np.zeros((len(combinations), len(self.names)))
        for row, combination in zip(rows, clean(combinations), strict=True):
            if combination in self.treatments:
                row[:] = self.C[self.treatments.index(combination)]
                continue
            for name in set(clean(combination.split(self.separator))) - {self.inactive}:
                if name not in self.names:
                    choices = listing(map(repr, self.names))
                    raise DataError(f"{argument} has {name!r}, which is no component of {choices}.")
                row[self.names.index(name)] = 1
        return rows

    def spelled_out(self, combination: str, argument: str) -> str:
        """With the full name of each component that is given by its first letters."""
        known = [*self.names, *filter(None, [self.inactive])]
        parts = clean(combination.split(self.separator))
        if combination in self.treatments or set(parts) <= set(known):
            return combination
        return f" {self.separator} ".join(known[match(x, known, argument)] for x in parts)

    @property
    def doubts(self) -> list[str]:
        folded = pd.Series(self.names).str.casefold().str.replace(r"\s", "", regex=True)
        if not (
            alike := [
                x for x, twin in zip(self.names, folded.duplicated(False), strict=True) if twin
            ]
        ):
            return []
        return [
            f"{listing(map(repr, alike))} count as different components. If not, spell them alike."
        ]


def _rows_of(given: pd.DataFrame, treatments: list[str]) -> Floats:
    index = clean(given.index) if isinstance(given, pd.DataFrame) else []
    if len(set(index)) < len(index) or not set(treatments) <= set(index):
        raise DataError(
            "C_matrix must be a DataFrame with a column for each component, and a row for each of "
            f"{listing(treatments)}."
        )
    values = given.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    if not np.isfinite(values).all():
        raise DataError("C_matrix must hold numbers: 1 where a treatment has a component, else 0.")
    return values[[index.index(name) for name in treatments]]
