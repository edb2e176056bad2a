"""A fit's treatments, designs and comparisons within studies, under R's names."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats, Ints
from netmetabin.data.cells import as_whole
from netmetabin.estimators.methods.edges import study_effects
from netmetabin.fits.view import FitView, Quantity


class Rows(NamedTuple):
    """Every two arms of a study, in the order of the data, and the earlier treatment first."""

    arm: Ints
    first: Ints
    second: Ints
    TE: Floats
    seTE: Floats

    @classmethod
    def of(cls, view: FitView) -> "Rows":
        registry, place = view.registry, view.order.argsort()
        arms, (y, v) = np.array(registry.pairs), study_effects(view.method, registry)
        treat = registry.treat[arms]
        swap = place[treat[0]] > place[treat[1]]
        first, second = np.where(swap, treat[::-1], treat)
        order = np.lexsort(np.sort(registry.arm[arms], axis=0)[::-1])
        if view.row_of:
            pairs = map(frozenset, view.labels[treat].T)
            keys = zip(view.study_names(arms[0]), pairs, strict=True)
            rows = np.array([view.row_of.get(key, len(view.row_of)) for key in keys])
            order = order[rows[order].argsort(kind="stable")]
        return cls(*(x[order] for x in (arms[0], first, second, np.where(swap, -y, y), np.sqrt(v))))


class Listings:
    """The Series over comparisons within studies share one order, and are treat1 versus treat2."""

    _view: FitView

    @property
    def data(self) -> pd.DataFrame:
        """The rows that were analysed, after ``subset``."""
        return self._view.origin.rows.copy()

    @property
    def designs(self) -> list[str]:
        """The sets of treatments that the fitted studies compare."""
        view, place = self._view, self._view.order.argsort()
        rows = (row for arms in view.registry.groups for row in place[view.registry.treat[arms]])
        found = sorted({tuple(sorted(row)) for row in rows})
        return [view.design_name(view.registry.treatments[view.order[[*row]]]) for row in found]

    @property
    def comparisons(self) -> list[str]:
        """The direct comparisons."""
        return self._view.pair_names(*self._view.pairs(direct=True))

    @property
    def A_matrix(self) -> pd.DataFrame:
        """The number of studies that compare each two treatments."""
        return self._view.square(self._view.registry.adjacency)

    @property
    def k_trts(self) -> "pd.Series[int]":
        """Each treatment's number of studies."""
        return self._by_treatment(None).astype(int)

    @property
    def n_trts(self) -> "pd.Series[float]":
        """Each treatment's number of patients."""
        return self._by_treatment(self._view.registry.n)

    @property
    def events_trts(self) -> "pd.Series[float]":
        """Each treatment's number of events."""
        return self._by_treatment(self._view.registry.event)

    def _by_treatment(self, values: Floats | None) -> "pd.Series[float]":
        view = self._view
        return pd.Series(as_whole(np.bincount(view.registry.treat, values)[view.order]), view.trts)

    @property
    def studlab(self) -> "pd.Series[str]":
        """The study of each comparison within a study."""
        return pd.Series(self._view.study_names(Rows.of(self._view).arm), name="studlab")

    @property
    def studies(self) -> list[str]:
        """The studies fitted, in the order of the data."""
        return self.studlab.unique().tolist()

    @property
    def n_arms(self) -> "pd.Series[int]":
        """The number of arms that its study has."""
        study = self._view.registry.study
        return pd.Series(np.bincount(study)[study[Rows.of(self._view).arm]], name="n_arms")

    @property
    def multiarm(self) -> "pd.Series[bool]":
        """Whether its study has more than two arms."""
        return (self.n_arms > 2).rename("multiarm")

    @property
    def treat1(self) -> "pd.Series[str]":
        """Its first treatment."""
        return pd.Series(self._view.labels[Rows.of(self._view).first].tolist(), name="treat1")

    @property
    def treat2(self) -> "pd.Series[str]":
        """Its second treatment."""
        return pd.Series(self._view.labels[Rows.of(self._view).second].tolist(), name="treat2")

    @property
    def TE(self) -> "pd.Series[float]":
        """The study's own effect."""
        return pd.Series(Rows.of(self._view).TE, name="TE")

    @property
    def seTE(self) -> "pd.Series[float]":
        """The standard error of the study's own effect."""
        return pd.Series(Rows.of(self._view).seTE, name="seTE")

    def _network(self, quantity: Quantity, model: str) -> "pd.Series[float]":
        rows, place = Rows.of(self._view), self._view.order.argsort()
        values = self._view.matrix(quantity, model).to_numpy()[
            place[rows.first], place[rows.second]
        ]
        return pd.Series(values, name=f"{quantity}_nma_{model}")

    @property
    def TE_nma_common(self) -> "pd.Series[float]":
        """``TE_common`` for each comparison within a study."""
        return self._network("TE", "common")

    @property
    def seTE_nma_common(self) -> "pd.Series[float]":
        """``seTE_common`` for each comparison within a study."""
        return self._network("seTE", "common")

    @property
    def lower_nma_common(self) -> "pd.Series[float]":
        """``lower_common`` for each comparison within a study."""
        return self._network("lower", "common")

    @property
    def upper_nma_common(self) -> "pd.Series[float]":
        """``upper_common`` for each comparison within a study."""
        return self._network("upper", "common")

    @property
    def pval_nma_common(self) -> "pd.Series[float]":
        """``pval_common`` for each comparison within a study."""
        return self._network("pval", "common")

    @property
    def TE_nma_random(self) -> "pd.Series[float]":
        """``TE_random`` for each comparison within a study."""
        return self._network("TE", "random")

    @property
    def seTE_nma_random(self) -> "pd.Series[float]":
        """``seTE_random`` for each comparison within a study."""
        return self._network("seTE", "random")

    @property
    def lower_nma_random(self) -> "pd.Series[float]":
        """``lower_random`` for each comparison within a study."""
        return self._network("lower", "random")

    @property
    def upper_nma_random(self) -> "pd.Series[float]":
        """``upper_random`` for each comparison within a study."""
        return self._network("upper", "random")

    @property
    def pval_nma_random(self) -> "pd.Series[float]":
        """``pval_random`` for each comparison within a study."""
        return self._network("pval", "random")

    TE_nma_fixed = TE_nma_common
    seTE_nma_fixed = seTE_nma_common
    lower_nma_fixed = lower_nma_common
    upper_nma_fixed = upper_nma_common
    pval_nma_fixed = pval_nma_common
