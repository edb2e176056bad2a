"""The direct comparisons of a network, each as a meta-analysis of its own."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats, Ints
from netmetabin.display.document import Column, Document, Heading, Table, Text
from netmetabin.display.formats import decimals, percents
from netmetabin.display.plots.forest import ForestStyle, draw
from netmetabin.display.plots.sheet import (
    SortKey,
)
from netmetabin.estimators.methods import edges
from netmetabin.estimators.two_treatments.twoarm import Tables
from netmetabin.fits.exclusions import exclusion_table
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import MODEL_NAMES, Result
from netmetabin.fits.tables import effect_columns
from netmetabin.fits.two_treatments.groups import ByGroup, rows_by_group
from netmetabin.fits.two_treatments.meta import MetaFit, forest_sheet
from netmetabin.fits.two_treatments.pooled import Setting
from netmetabin.fits.view import FitView
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@analysis
def netpairwise(fit: Fit) -> "PairwiseFits":
    """A two-treatment meta-analysis of each direct comparison, by the fit's own method.

    Under the inverse variance method each comparison has its own tau.

    Returns
    -------
    PairwiseFits
        A mapping to `MetaFit`, keyed "A:B", for A versus B; the reference is always B. It
        also prints, exports, and has ``to_frame()`` and ``forest()``.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> netmetabin(load_dataset("Dong2013")).netpairwise()["TIO-SMI:Placebo"].k
    2
    """
    view = view_of(fit)
    return direct_comparisons(
        view, view.showing(baseline_reference=True).pairs_with_reference_last()
    )


def direct_comparisons(view: FitView, pairs: tuple[Ints, Ints]) -> "PairwiseFits":
    """Those of the pairs that studies compared, the way round that they are given."""
    registry, fits, sides = view.registry, {}, {}
    y, v = edges.study_effects(view.method, registry)
    rows = dict(zip(zip(*registry.edges, strict=True), registry.pairs_by_edge(), strict=True))
    exclusions = exclusion_table(view.arms, ())
    first, second = (side[registry.adjacency[pairs] > 0] for side in pairs)
    for name, a, b in zip(view.pair_names(first, second), first, second, strict=True):
        own = rows[min(a, b), max(a, b)]
        fits[name] = _comparison(view, (a, b), own, y[own], v[own], exclusions)
        sides[name] = view.labels[a], view.labels[b]
    return PairwiseFits(view, fits, sides, view.method_title)


def _comparison(
    view: FitView, cell: tuple[int, int], rows: Ints, y: Floats, v: Floats, exclusions: pd.DataFrame
) -> MetaFit:
    registry, shown = view.registry, view.shown
    first, second = (side[rows] for side in registry.pairs)
    if cell[0] > cell[1]:
        first, second, y = second, first, -y
    tables = Tables.of(registry, first, second)
    direct = {
        name: (float(view.direct(name).TE[cell]), float(view.direct(name).seTE[cell]))
        for name in ("common", "random")
    }
    synthesis = edges.synthesise(view.method, y, v, tables, direct)
    details = [f"Direct estimate of a network fit: {view.method_title}"]
    if not view.method.pools_study_effects:
        details.append("Single studies are shown with 0.5 added for a zero cell")
    if not view.main.wald:
        details.append("Intervals are normal approximations; netleague() has the method's own")
    sides = view.labels[cell[0]], view.labels[cell[1]]
    levels = shown.level, shown.level_ma, shown.level_predict
    setting = Setting(
        view.sm, view.method.name, view.models, details, sides, *levels, backtransf=view.backtransf
    )
    counts = None if registry.reported else tables
    return MetaFit(synthesis, view.study_names(first), setting, counts, exclusions)


@dataclass(frozen=True, repr=False, eq=False)
class PairwiseFits(ByGroup, Result, Mapping[str, MetaFit]):
    """What `netpairwise` returns."""

    _view: FitView
    _fits: dict[str, MetaFit]
    _sides: dict[str, tuple[str, str]]
    _method: str

    def __getitem__(self, comparison: str) -> MetaFit:
        return self._fits[comparison]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def TE(self) -> "pd.Series[float]":
        """The studies' own effects, comparison by comparison."""
        return pd.concat(each.TE for each in self._fits.values())

    @property
    def seTE(self) -> "pd.Series[float]":
        """Their standard errors."""
        return pd.concat(each.seTE for each in self._fits.values())

    @property
    def studlab(self) -> list[str]:
        """Their studies."""
        return self.TE.index.tolist()

    @property
    def subgroup(self) -> list[str]:
        """Their comparisons."""
        return [name for name, each in self._fits.items() for _ in each.studlab]

    def to_frame(self) -> pd.DataFrame:
        """One row for each comparison and model, treat1 versus treat2."""
        frames = []
        for each in self._fits.values():
            frame = each.to_frame().rename(columns={"treatment": "treat1", "reference": "treat2"})
            frame.insert(3, "k", each.k)
            frames.append(frame.assign(Q=each.Q, tau2=each.tau2, I2=each.I2))
        return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)

    @analysis
    def forest(self, *, sortvar: "SortKey | None" = None, **style: Unpack[ForestStyle]) -> "Axes":
        """A forest plot of the studies under each comparison; see `netmetabin.forest`."""
        named = {" vs ".join(self._sides[name]): each for name, each in self._fits.items()}
        rows, sheet = rows_by_group(named, sortvar), forest_sheet([*named.values()][-1], sortvar)
        labels = dict(sheet.labels)
        if not self._view.registry.reported:
            labels |= {"counts_e": "First", "counts_c": "Second"}
        heading = f"Direct comparisons ({self._method})"
        return draw(sheet._replace(labels=labels, rows=rows[:-1], title=heading), style)

    def _document(self) -> Document:
        view, frame, tables = self._view.on_printed_scale(), self.to_frame(), {}
        if view.sm != self._view.sm:
            frame[["estimate", "lower", "upper"]] = np.log(frame[["estimate", "lower", "upper"]])
        for name in view.models:
            own = frame[frame["model"] == name]
            columns: dict[str, Column] = {key: own[key] for key in ("treat1", "treat2", "k")}
            columns |= effect_columns(own, view.sm, view.level)
            if name == "random":
                columns["tau"] = decimals(own["tau2"].where(own["k"] > 1) ** 0.5)
            columns["Q"] = decimals(own["Q"].where(own["k"] > 1), 2)
            tables[name] = Table.of(columns | {"I^2": percents(own["I2"])}, labels=2)
        key = Text(
            ["Each is treat1 versus treat2. A dot: too few studies or events, or not defined."]
        )
        blocks: Document = [Heading("Direct comparisons")]
        for name, table in tables.items():
            blocks += [Heading(f"{MODEL_NAMES[name]} ({self._method})"), table]
        return [*blocks, key]


def repooled(result: PairwiseFits, pool: Callable[[MetaFit], MetaFit], title: str) -> PairwiseFits:
    """By another method than the network's, which ``title`` names."""
    return replace(result, _fits={name: pool(each) for name, each in result.items()}, _method=title)
