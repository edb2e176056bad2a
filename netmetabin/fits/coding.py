"""Options that name treatments, turned into the codes and arrays that estimators take."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.data.labels import clean, match
from netmetabin.errors import DataError, listing
from netmetabin.fits.arguments import Order
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.order import listed


@dataclass(frozen=True)
class NamedTreatments:
    """The data's treatments, for `Method.for_treatments`."""

    names: list[str]
    reference_group: object
    seq: Order | None = None

    def reference(self) -> int | None:
        if self.reference_group is not None:
            with suppress(DataError):  # the fit says what is wrong with it
                return self.code(self.reference_group, "reference_group")
        return None

    def order(self) -> list[int]:
        """Those that ``seq`` names, and then the others."""
        named = [] if self.seq is None else listed(self.seq, self.names)
        return list(dict.fromkeys([*map(self.names.index, named), *range(len(self.names))]))

    def code(self, name: object, argument: str) -> int:
        return match(name, self.names, argument)

    def covariance(self, given: object) -> Floats:
        return covariance_matrix(given, self.names)


def covariance_matrix(given: Any, treatments: list[str]) -> Floats:
    """A labelled covariance in the order of the treatments; NaN for those that it lacks."""
    given = view_of(given).arm_covariance() if isinstance(given, Fit) else given
    rows, columns = (
        (clean(getattr(given, axis, ())) for axis in ("index", "columns"))
        if isinstance(given, pd.DataFrame)
        else ([], [])
    )
    if not rows or sorted(rows) != sorted(set(columns)) or not set(rows) & set(treatments):
        raise DataError(
            "covariance= must be a structure's name, a fit, or a DataFrame with the treatments "
            f"({listing(treatments)}) as its index and columns."
        )
    labelled = pd.DataFrame(given.to_numpy(), rows, columns)[rows]
    values = labelled.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    valid = np.isfinite(values).all() and np.allclose(values, values.T)
    if not valid or np.linalg.eigvalsh(values)[0] < -1e-4 * np.abs(values).max():
        raise DataError("covariance= must be complete, symmetric and positive semi-definite.")
    return pd.DataFrame(values, rows, rows).reindex(index=treatments, columns=treatments).to_numpy()
