"""Options that name treatments, turned into the codes and arrays that estimators take."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.data.labels import clean, match
from netmetabin.errors import DataError, listing
from netmetabin.estimators.estimate import Options
from netmetabin.results.fit import Fit
from netmetabin.results.posterior import between_study_covariance


def coded(options: Options, treatments: list[str], reference: object) -> Options:
    changes: dict[str, Any] = {}
    if reference is not None:
        with suppress(DataError):  # the fit says what is wrong with it
            changes["anchor"] = match(reference, treatments, "reference_group")
    if (pair := options.adaptive) is not None:
        names = pair if np.shape(pair) == (2,) else ()
        changes["adaptive"] = tuple(match(name, treatments, "adaptive") for name in names)
        if len(set(changes["adaptive"])) != 2:
            raise DataError('adaptive= names the two treatments of interest, as in ("A", "B").')
    if not isinstance(options.covariance, str | None):
        changes["covariance"] = covariance_matrix(options.covariance, treatments)
    return replace(options, **changes) if changes else options


def covariance_matrix(given: Any, treatments: list[str]) -> Floats:
    """A labelled covariance in the order of the treatments; NaN for those that it lacks."""
    given = between_study_covariance(given) if isinstance(given, Fit) else given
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
