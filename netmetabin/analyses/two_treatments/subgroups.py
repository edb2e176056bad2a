"""Subgroups of a meta-analysis of two treatments, and the test between them.

The test is Cochran's Q of the subgroups' pooled effects (Borenstein and Higgins 2013).
"""

from collections.abc import Hashable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netmetabin.analyses.covariates.values import tidied
from netmetabin.arrays import Ints
from netmetabin.data.cells import column
from netmetabin.data.labels import encode
from netmetabin.display.document import Column, Document, Table, Text
from netmetabin.display.formats import decimals, percents
from netmetabin.display.numbers import p_equals
from netmetabin.display.plots.sheet import ForestSheet, Row, heading_row, sorted_by
from netmetabin.errors import DataError, listing, warn
from netmetabin.estimators.core.effects import Test
from netmetabin.estimators.engines.least_squares import Regression
from netmetabin.estimators.two_treatments.twoarm import between_groups
from netmetabin.fits.result import MODEL_NAMES
from netmetabin.fits.summary import q_table
from netmetabin.fits.tables import effect_columns
from netmetabin.fits.two_treatments.groups import ByGroup
from netmetabin.fits.two_treatments.meta import MetaFit, forest_sheet, of_studies, parts_of

if TYPE_CHECKING:
    from netmetabin.display.plots.sheet import SortKey


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SubgroupedFit(ByGroup, MetaFit):
    """The fit of all studies, with each subgroup's in the fields that end in ``_w``."""

    subgroup_name: str  #: The column that the subgroups are from.
    _codes: Ints
    _levels: list[str]
    _tau: float | None  # if the subgroups share one

    @cached_property
    def _fits(self) -> dict[str, MetaFit]:  # type: ignore[override]
        return {
            name: of_studies(self, np.flatnonzero(self._codes == code), self._tau)
            for code, name in enumerate(self._levels)
        }

    def _between(self, model: str) -> Test:
        effects = (self._each(f"{name}_{model}").to_numpy() for name in ("TE", "seTE"))
        return between_groups(*effects)

    @property
    def subgroup(self) -> list[str]:
        """Each study's subgroup."""
        return [self._levels[code] for code in self._codes]

    @property
    def Q_b_common(self) -> float:
        """Q between the subgroups, under common effects."""
        return self._between("common").Q

    @property
    def pval_Q_b_common(self) -> float:
        """The p-value of ``Q_b_common``."""
        return self._between("common").pval

    @property
    def Q_b_random(self) -> float:
        """Q between the subgroups, under random effects."""
        return self._between("random").Q

    @property
    def pval_Q_b_random(self) -> float:
        """The p-value of ``Q_b_random``."""
        return self._between("random").pval

    @property
    def df_Q_b(self) -> float:
        """The degrees of freedom of both."""
        return self._between(self._setting.models[-1]).df

    @property
    def Q_w_common(self) -> float:
        """Q within the subgroups, summed."""
        return float(self.Q_w.sum())

    Q_b_fixed, pval_Q_b_fixed = Q_b_common, pval_Q_b_common  # R's older names

    def subgroups(self) -> pd.DataFrame:
        """One row for each ``subgroup`` and model, with ``k``, ``Q``, ``tau2`` and ``I2``."""
        frames = {
            name: fit.to_frame().assign(k=fit.k, Q=fit.Q, tau2=fit.tau2, I2=fit.I2)
            for name, fit in self._fits.items()
        }
        return pd.concat(frames, names=["subgroup"]).reset_index("subgroup").reset_index(drop=True)

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return super()._sheets() | {"subgroups": self.subgroups()}

    def _blocks(self) -> Document:
        *above, method, notes = super()._blocks()
        frame = self.subgroups()
        for model in self._setting.models:
            own = frame[frame["model"] == model]
            columns: dict[str, Column] = {self.subgroup_name: own["subgroup"], "k": own["k"]}
            columns |= effect_columns(own, self.sm, self._setting.level_ma)
            if model == "random":
                columns["tau"] = decimals(own["tau2"].where(own["k"] > 1) ** 0.5)
            columns |= {"Q": decimals(own["Q"], 2), "I^2": percents(own["I2"])}
            caption = f"Subgroups ({MODEL_NAMES[model].lower()}):"
            above.append(Table.of(columns, caption))
        tests = {MODEL_NAMES[model]: self._between(model) for model in self._setting.models}
        above.append(q_table(tests, "Tests for differences between subgroups:"))
        if lacking := frame.loc[frame["seTE"].isna(), "subgroup"].unique().tolist():
            above.append(Text([f"A test leaves out what has no estimate: {listing(lacking)}."]))
        return [*above, method, notes]

    def _forest_sheet(
        self, sortvar: "SortKey | None", digits: tuple[int, int] = (2, 2)
    ) -> ForestSheet:
        """The studies keep their weights in the fit of all."""
        whole = super()._forest_sheet(sortvar, digits)
        order = sorted_by(sortvar, self._studlab, {"TE": self.TE, "seTE": self.seTE})
        rows: list[Row] = []
        for code, (name, fit) in enumerate(self._fits.items()):
            rows.append(heading_row(f"{self.subgroup_name} = {name}"))
            rows += [whole.rows[at] for at in np.flatnonzero(self._codes[order] == code).tolist()]
            rows += [x for x in forest_sheet(fit, None).rows if x.kind == "diamond"]
            rows.append(Row({}))
        rows += [heading_row("All studies"), *whole.rows[len(order) :]] * bool(
            whole.rows[len(order) :]
        )
        tests = (f"{p_equals(self._between(x).pval)} ({x} effects)" for x in self._setting.models)
        between = f"\nBetween subgroups: {'; '.join(tests)}" if self._setting.models else ""
        return whole._replace(rows=rows, title=whole.title + between)


def in_subgroups(fit: MetaFit, name: Hashable, tau_common: bool = False) -> SubgroupedFit:
    """By a column of the fit's data, in the order in which its values first appear."""
    if (rows := parts_of(fit).rows) is None:
        raise DataError("This comparison is part of a network. Use subgroup() on the network.")
    values, remarks = tidied(column(rows, name), numbers=False)
    if (lacking := values.isna().to_numpy()).any():
        raise DataError(
            f"{name!r} has no value for {listing(np.array(fit.studlab)[lacking])}.",
            "Give each study one, or leave those out with subset=.",
        )
    for remark in remarks:
        warn(remark)
    codes, levels = encode(values)
    first = pd.unique(codes)
    codes, tau = pd.Index(first).get_indexer(pd.Index(codes)), None
    if tau_common:
        y, se, setting = fit.TE.to_numpy(), fit.seTE.to_numpy(), parts_of(fit).setting
        known = np.isfinite(se)
        X = pd.get_dummies(codes[known]).to_numpy(dtype=float)
        tau2 = Regression(X, y[known], se[known] ** 2).tau2(setting.tau_estimator[0])
        preset = setting.tau_estimator[1]
        tau = float(np.nan_to_num(tau2)) ** 0.5 if preset is None else preset
    return SubgroupedFit(
        *(getattr(fit, each.name) for each in fields(MetaFit)),
        subgroup_name=str(name),
        _codes=codes,
        _levels=[levels[code] for code in first],
        _tau=tau,
    )
