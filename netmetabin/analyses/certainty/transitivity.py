"""Whether the trials of different comparisons are alike in what could modify the effects."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netmetabin.analyses.covariates.values import mean_by_study, tidied
from netmetabin.data.cells import coerce, column
from netmetabin.data.labels import encode, sort_key
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import FONT, PLAIN
from netmetabin.display.wording import in_words
from netmetabin.errors import DataError, require
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Result
from netmetabin.fits.view import FitView
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CONTROL_RISK = "Control risk (%)"
KEY = (
    "Numbers are the median and range of the trials. The control is the reference, or else the "
    "treatment with more trials. No test can show transitivity: judge whether these differences "
    "could change the effects."
)


@dataclass(frozen=True, repr=False, eq=False)
class Transitivity(Result):
    """What `transitivity` returns."""

    _trials: pd.DataFrame  # a row for each trial of each comparison
    _values: pd.DataFrame  # their covariates

    def _groups(self, name: Hashable) -> Iterator[tuple[Any, pd.Series]]:
        keys = [self._trials["treat1"], self._trials["treat2"]]
        return iter(self._values[name].groupby(keys, sort=False))

    def to_frame(self) -> pd.DataFrame:
        """One row for each ``covariate`` and direct comparison.

        It has the ``studies`` and those that are ``missing``; and the ``median``, ``min`` and
        ``max``, or the ``counts`` of the values.
        """
        rows = []
        for name in self._values.columns:
            for (first, second), values in self._groups(name):
                row = {"covariate": name, "treat1": first, "treat2": second, "studies": len(values)}
                row["missing"], known = int(values.isna().sum()), values.dropna()
                if values.dtype == object:
                    times = sorted(known.value_counts().items(), key=lambda x: sort_key(str(x[0])))
                    row["counts"] = ", ".join(f"{value}: {count}" for value, count in times)
                elif len(known):
                    row |= {"median": known.median(), "min": known.min(), "max": known.max()}
                rows.append(row)
        names = ["covariate", "treat1", "treat2", "studies", "missing", "median", "min", "max"]
        return pd.DataFrame(rows, columns=[*names, "counts"])

    @property
    def notes(self) -> list[str]:
        """The comparisons of several trials that have no value in the range of all the others."""
        notes = []
        for name in (x for x in self._values.columns if self._values[x].dtype != object):
            apart = []
            for (first, second), values in self._groups(name):
                studies = self._trials.loc[values.index, "studlab"]
                rest = self._values.loc[~self._trials["studlab"].isin(studies), name]
                enough = min(values.count(), rest.count()) > 1
                if enough and (values.max() < rest.min() or values.min() > rest.max()):
                    apart.append(f"{first} versus {second}")
            if apart:
                notes.append(
                    f"In {name}, the trials of {in_words(apart)} lie apart from all others."
                )
        return notes

    @analysis
    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """A panel for each covariate, with a box, or a bar of its values, for each comparison."""
        pairs = [pair for pair, _ in self._groups(self._values.columns[0])]
        names, count = [canvas.wrap(f"{a} vs {b}", 40) for a, b in pairs], self._values.shape[1]
        lines = max(name.count("\n") for name in names) + 1
        size = (
            canvas.width(names) / 72 + 0.5 + 2.6 * count,
            1.2 + (0.1 + 0.14 * lines) * len(names),
        )
        figure = canvas.new_figure(figure, size)
        panels = figure.subplots(1, count, sharey=True, squeeze=False)[0]
        for panel, name in zip(panels, self._values.columns, strict=True):
            groups = [values.dropna() for _, values in self._groups(name)]
            (_bars if self._values[name].dtype == object else _boxes)(panel, groups)
            panel.set_title(canvas.wrap(str(name), 30), fontsize=FONT, **PLAIN)
            panel.tick_params(labelsize=FONT)
        panels[0].set_yticks(range(len(names)), names, **PLAIN)
        panels[0].set_ylim(len(names) - 0.5, -0.5)
        return figure

    def _document(self) -> Document:
        return [
            Heading("Transitivity"),
            transitivity_table(self),
            Text([KEY]),
            Bullets("Notes:", self.notes),
        ]


def transitivity_table(result: Transitivity, caption: str = "") -> Table:
    def cell(row: Any) -> str:
        text = row.counts if isinstance(row.counts, str) else ""
        if not np.isnan(row.median):
            median, low, high = (
                f"{x:.0f}" if abs(x) >= 100 else f"{x:.3g}" for x in (row.median, row.min, row.max)
            )
            text = median if row.min == row.max else f"{median} ({low} to {high})"
        return "; ".join(filter(None, [text, f"{row.missing} not known" if row.missing else ""]))

    columns: dict[str, Column] = {}
    for name, own in result.to_frame().groupby("covariate", sort=False):
        columns |= {"Comparison": own["treat1"] + " vs " + own["treat2"], "Trials": own["studies"]}
        columns[str(name)] = list(map(cell, own.itertuples()))
    return Table.of(columns, caption, labels=len(columns))


def _boxes(panel: Any, groups: list[pd.Series]) -> None:
    colours = canvas.palette(panel)
    for y, values in enumerate(groups):
        if len(values) > 2:
            low, median, high = values.quantile([0.25, 0.5, 0.75])
            panel.barh(y, high - low, 0.6, low, color=colours.accent, alpha=0.3, gid="box")
            panel.vlines(median, y - 0.3, y + 0.3, color=colours.accent)
            panel.hlines(y, values.min(), values.max(), color=colours.accent, linewidth=0.6)
        panel.plot(values, np.full(len(values), y), ".", color=colours.ink, ms=3, gid="trials")
    panel.use_sticky_edges = False
    panel.locator_params(axis="x", nbins=4)


def _bars(panel: Any, groups: list[pd.Series]) -> None:
    shades = require("matplotlib", "plot").colormaps["tab10"]
    values = sorted(set().union(*groups), key=sort_key)
    left, bars = np.zeros(len(groups)), []
    for at, value in enumerate(values):
        counts = np.array([(each == value).sum() for each in groups])
        bars.append(panel.barh(range(len(groups)), counts, 0.6, left, color=shades(at % 10)))
        left = left + counts
    panel.set_xlabel("Trials", fontsize=FONT)
    panel.locator_params(axis="x", integer=True)
    if values:
        canvas.legend(panel, bars, [canvas.wrap(value, 16) for value in values])


@analysis
def transitivity(fit: Fit, covariates: Sequence[str] | str = ()) -> Transitivity:
    """Compare the trials of each direct comparison in possible effect modifiers, and in their risk.

    Parameters
    ----------
    fit : NetworkFit
    covariates : str or list of str
        Columns of the data. A number that differs between a trial's arms is averaged over its
        patients. Trials that the method dropped for their zero cells count too.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Linde2015"), outcome="Dropout", warn=False)
    >>> fit.transitivity("year").to_frame()["covariate"].unique().tolist()
    ['year', 'Control risk (%)']
    """
    view = view_of(fit)
    registry = view.model.available
    first, second = registry.pairs
    trials = np.bincount(registry.treat)
    trials[registry.treatments == view.registry.treatments[view.reference]] = registry.k + 1
    turn = trials[registry.treat[first]] > trials[registry.treat[second]]
    first, second = np.where(turn, second, first), np.where(turn, first, second)
    order = np.lexsort((registry.study[first], registry.treat[first], registry.treat[second]))
    first, second = first[order], second[order]
    names = [covariates] if isinstance(covariates, str) else list(covariates)
    values = {name: _of_trials(view, name).iloc[registry.study[first]].to_numpy() for name in names}
    risk = 100 * registry.event[second] / registry.n[second]
    if np.isfinite(risk).any() and registry.kind != "ordered":  # whose lowest cut-points differ
        values[CONTROL_RISK] = risk
    if not values:
        raise DataError("The fit has no counts for a control risk. Name columns as covariates.")
    labels = np.array(view.arms.treatments, dtype=object)[registry.treatments][registry.treat]
    studies = view.arms.study[registry.arm[first]]
    about = pd.DataFrame({"treat1": labels[first], "treat2": labels[second], "studlab": studies})
    return Transitivity(
        about, pd.DataFrame({x: pd.Series(own, dtype=own.dtype) for x, own in values.items()})
    )


def _of_trials(view: FitView, name: str) -> pd.Series:
    registry = view.model.available
    values, _ = tidied(column(view.origin.rows, name).iloc[view.arms.row[registry.arm]], False)
    numbers, text = coerce(values)
    if text.any() or isinstance(values.dtype, pd.CategoricalDtype):
        codes, labels = encode(values)
        by_trial = pd.Series(codes).groupby(registry.study).unique()
        joined = [" / ".join(sorted(labels[x] for x in own if x >= 0)) or None for own in by_trial]
        return pd.Series(joined, dtype=object)
    return pd.Series(mean_by_study(registry, numbers))
