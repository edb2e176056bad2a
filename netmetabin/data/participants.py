"""Participants whose outcome is missing, and those who were randomised in clusters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.data.arms import Arms, Change
from netmetabin.data.cells import numbers, refuse
from netmetabin.data.columns import Columns, as_names
from netmetabin.data.nodes import check_known
from netmetabin.errors import DataError
from netmetabin.io.grid import folded
from netmetabin.options import amount

OF_MISSING = ("imor", "imor_sd", "imor_rho")


class Missingness(NamedTuple):
    """The informative missingness odds ratio (IMOR): the odds of the event among the missing, over
    those among the observed. Its logarithm has the standard deviation ``sd`` in each arm, and the
    correlation ``rho`` between a study's arms."""

    imor: Mapping[str, float] | float
    sd: float
    rho: float

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Missingness":
        if "missing" not in arguments and (unused := arguments.keys() & OF_MISSING):
            raise DataError(
                f"{min(unused)}= is about missing participants.", "Name them by missing=."
            )
        given = arguments.get("imor", 1)
        imor = (
            {str(name): _ratio(value) for name, value in given.items()}
            if isinstance(given, Mapping)
            else _ratio(given)
        )
        sd, rho = (amount(name, arguments.get(name, 0)) for name in OF_MISSING[1:])
        if rho > 1 or (rho and not sd):
            raise DataError("imor_rho is a correlation, from 0 to 1, and needs imor_sd above 0.")
        return cls(imor, sd, rho)

    def by_arm(self, arms: Arms) -> Floats:
        if not isinstance(self.imor, Mapping):
            return np.full(len(arms.row), self.imor)
        named = {folded(name): value for name, value in self.imor.items()}
        return np.array([named.get(folded(name), 1.0) for name in arms.treatments])[arms.treat]

    @property
    def is_informative(self) -> bool:
        """Whether it says more than whole counts can."""
        ratios = self.imor.values() if isinstance(self.imor, Mapping) else [self.imor]
        return self.sd > 0 or not set(ratios) <= {0, 1, np.inf}

    def __str__(self) -> str:
        plain = {
            0: "counted as not having the event",
            1: "left out, as if they were like the observed",
            np.inf: "counted as having the event",
        }
        if isinstance(self.imor, Mapping):
            ratios = ", ".join(f"{value:g} for {name!r}" for name, value in self.imor.items())
        elif self.is_informative:
            ratios = f"{self.imor:g}"
        else:
            return plain[self.imor]
        spread = f" (log scale: sd {self.sd:g}, correlation {self.rho:g})" if self.sd else ""
        return f"given an informative missingness odds ratio of {ratios}{spread}"


def _ratio(value: Any) -> float:
    return np.inf if value == np.inf else amount("imor", value)


def with_missing_column(columns: Columns, names: Any) -> Columns:
    if len(missing := as_names(names)) != len(columns.n):
        raise DataError("missing= needs a column for each column of n, the numbers randomised.")
    return replace(columns, missing=missing)


def observed(arms: Arms, assumed: Missingness) -> Arms:
    """With n as the patients whose outcome is known, or is set by an extreme assumption."""
    assert arms.missing is not None
    if isinstance(assumed.imor, Mapping):
        check_known(assumed.imor, arms.treatments, "imor")
    lost, imor, notes = np.nan_to_num(arms.missing), assumed.by_arm(arms), arms.notes
    refuse(
        (lost < 0) | (arms.event + lost > arms.n),
        "The missing are negative, or with the events exceed n",
        arms.where,
        "Give the numbers randomised as n, and the observed events.",
    )
    if len(unknown := np.flatnonzero(np.isnan(arms.missing) & np.isfinite(arms.event))):
        notes += (
            f"The missing are not given in {arms.name_studies(unknown)}, so none were assumed.",
        )
    record = f"{lost.sum():,.0f} participants without an outcome were {assumed}"
    left = np.where((imor == 0) | np.isinf(imor), 0, lost)
    return arms._replace(
        event=arms.event + np.where(np.isinf(imor), lost, 0),
        n=arms.n - left,
        missing=left,
        notes=notes,
        reading=(*arms.reading, record),
    )


def effective(arms: Arms, rows: pd.DataFrame, arguments: Mapping[str, Any]) -> Arms:
    """Divide a cluster trial's counts by its design effect, 1 + (cluster size - 1) ICC (Rao and
    Scott 1992). A trial without a cluster size or a design effect is no cluster trial."""
    given = arguments.keys() & {"cluster_size", "icc", "design_effect"}
    if not given:
        return arms
    if given not in ({"cluster_size", "icc"}, {"design_effect"}):
        raise DataError("For cluster trials, give both cluster_size= and icc=, or design_effect=.")

    def of_arms(name: str) -> Floats:
        """A value on one arm of a study holds for the others."""
        values = pd.Series(numbers(rows, arguments[name])[arms.row])
        return values.fillna(values.groupby(arms.study).transform("first")).to_numpy()

    if "design_effect" in given:
        effect = np.nan_to_num(of_arms("design_effect"), nan=1, posinf=0)
        refuse(effect < 1, "A design effect is below 1", arms.where, "Correct it.")
    else:
        size, icc = np.nan_to_num(of_arms("cluster_size"), nan=1, posinf=0), arguments["icc"]
        icc = of_arms("icc") if isinstance(icc, str) else np.full(len(size), amount("icc", icc))
        wrong = (size < 1) | ((size > 1) & ~((icc >= 0) & (icc <= 1)))
        problem = "A cluster size is below 1, or its ICC is missing or not between 0 and 1"
        refuse(wrong, problem, arms.where, "Correct it; an ICC can be taken from similar trials.")
        effect = 1 + (size - 1) * np.nan_to_num(icc)
    changes = (
        Change(
            np.flatnonzero(effect == each), "adjusted", f"divided by the design effect {each:.3f}"
        )
        for each in np.unique(effect[effect > 1])
    )
    return arms.with_counts(lambda counts: counts / effect)._replace(
        changes=(*arms.changes, *changes)
    )
