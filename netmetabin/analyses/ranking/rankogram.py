"""The probability of each rank."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.ranking.scores import rank_probabilities, sucra
from netmetabin.arrays import Ints
from netmetabin.display.columns import decimals
from netmetabin.display.document import Column, Document, Table, Text
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import FONT, PLAIN, Canvas, palette
from netmetabin.errors import DataError, listing
from netmetabin.fits.arguments import ModelChoice
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import MODEL_NAMES, Result
from netmetabin.fits.tables import (
    of_model,
)
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName, SmallValues, choose, direction, whole
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def rankable(view: FitView, small_values: str | None) -> tuple[Ints, bool, list[str]]:
    """The treatments that can be ranked, whether small effects are best, and lines that say so."""
    small = (
        view.shown.small_values if small_values is None else direction("small_values", small_values)
    )
    known = np.isfinite(view.main.seTE[view.reference, view.order])
    if view.method.interval_method in ("KR", "HK", "t") and not view.registry.residual_df:
        raise DataError('No degrees of freedom are left for these ranks. Use method_ci="Wald".')
    if known.sum() < 2:
        raise DataError("No treatment has a standard error against the reference. Choose another.")
    notes = [f"Small values are {small}; rank 1 and the highest score are best."]
    if not known.all():
        names = listing(view.labels[view.order[~known]])
        notes.append(f"Not ranked, for want of a standard error: {names}.")
    return view.order[known], small == "desirable", notes


@analysis
def rankogram(
    fit: Fit,
    nsim: int = 10_000,
    *,
    seed: int = 0,
    small_values: SmallValues | None = None,
    cumulative_rankprob: bool = False,
    **models: Unpack[ModelChoice],
) -> "Rankogram":
    """The probability of each rank, from draws with the full covariance of the estimates.

    Parameters
    ----------
    fit : NetworkFit
    nsim, seed : int
        The number of draws, and their seed.
    small_values : {"desirable", "undesirable"}, optional
    cumulative_rankprob : bool
        Print and plot the probability of each rank or a better one.
    common, random : bool, optional

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> ranks = netmetabin(load_dataset("Dong2013")).rankogram(seed=1)
    >>> ranks.ranking_matrix_common[6].idxmax()
    'TIO-SMI'
    """
    view = view_of(fit)
    among, small_is_best, notes = rankable(view, small_values)
    nsim, seed = whole("nsim", nsim, 1), whole("seed", seed)
    matrices = {
        name: pd.DataFrame(
            rank_probabilities(view.effects(name), among, small_is_best, nsim, seed),
            view.labels[among],
            range(1, len(among) + 1),
        )
        for name in view.chosen_models(models)
    }
    notes.append(f"Based on {nsim:,} draws, with seed {seed}.")
    return Rankogram(view, matrices, notes, cumulative_rankprob)


@dataclass(frozen=True, repr=False, eq=False)
class Rankogram(Result):
    """What `rankogram` returns. The matrices have a row a treatment and a column a rank."""

    _view: FitView
    _matrices: dict[str, pd.DataFrame]
    _notes: list[str]
    _cumulative: bool

    @property
    def ranking_matrix_common(self) -> pd.DataFrame:
        """The probability of each rank, under common effects."""
        return self._matrix("common", cumulative=False)

    @property
    def ranking_matrix_random(self) -> pd.DataFrame:
        """The probability of each rank, under random effects."""
        return self._matrix("random", cumulative=False)

    @property
    def cumrank_matrix_common(self) -> pd.DataFrame:
        """The probability of each rank or a better one, under common effects."""
        return self._matrix("common", cumulative=True)

    @property
    def cumrank_matrix_random(self) -> pd.DataFrame:
        """The probability of each rank or a better one, under random effects."""
        return self._matrix("random", cumulative=True)

    def to_frame(self) -> pd.DataFrame:
        """One row for each treatment, model and rank, with ``probability`` and ``cumulative``."""
        stacked = pd.concat(self._matrices, names=["model", "treatment"]).rename_axis(
            columns="rank"
        )
        columns = {"probability": stacked.stack(), "cumulative": stacked.cumsum(axis=1).stack()}
        return pd.DataFrame(columns).swaplevel(0, 1).reset_index()

    @analysis
    def plot(self, model: ModelName | None = None, *, ax: Canvas = None) -> "Axes | Figure":
        """A panel for each treatment, best first, under random effects if any; returns the Figure.

        With ``ax``, all treatments are drawn as lines in that one panel, which is returned.
        """
        name = [*self._matrices][-1] if model is None else choose("model", model, self._matrices)
        scores = sucras(self)[1][name].sort_values(ascending=False)
        matrix = self._matrix(name, self._cumulative).loc[scores.index]
        return _draw(matrix, scores.tolist(), self._cumulative, MODEL_NAMES[name], ax)

    def _matrix(self, model: str, cumulative: bool) -> pd.DataFrame:
        matrix = of_model(self._matrices, model)
        return matrix.cumsum(axis=1) if cumulative else matrix.copy()

    def _document(self) -> Document:
        document: Document = []
        caption = "Probability of each rank" + (" or better:" if self._cumulative else ":")
        for name in self._matrices:
            matrix = self._matrix(name, self._cumulative)
            columns: list[Column] = [matrix.index, *map(decimals, matrix.to_numpy().T)]
            table = Table(["", *map(str, matrix.columns)], columns, caption)
            document += [self._view.model_heading(name), table]
        return [*document, Text(self._notes)]


def sucras(ranks: Rankogram) -> tuple[FitView, "dict[str, pd.Series[float]]", list[str]]:
    """The fit, each model's scores, and the notes on them."""
    scores = {name: pd.Series(sucra(x.to_numpy()), x.index) for name, x in ranks._matrices.items()}
    return ranks._view, scores, ranks._notes


def _draw(
    matrix: pd.DataFrame, scores: Sequence[float], cumulative: bool, title: str, target: Any
) -> "Axes | Figure":
    ranks, names = np.arange(1, len(matrix) + 1), list(matrix.index)
    measure = "Cumulative probability" if cumulative else "Probability"
    ticks = sorted(
        {1, *np.linspace(1, len(ranks), min(len(ranks), 7 if len(ranks) < 8 else 5)).round()}
    )
    if canvas.is_axes(target):
        lines = [target.plot(ranks, row, marker=".")[0] for row in matrix.to_numpy()]
        target.set(xticks=ticks, ylim=(0, 1.02))
        canvas.label(target, "Rank (1 is best)", measure, title)
        canvas.legend(target, lines, names)
        return target
    columns = math.ceil(math.sqrt(len(names)))
    rows, top = math.ceil(len(names) / columns), math.ceil(5 * matrix.to_numpy().max() - 1e-9) / 5
    figure = canvas.new_figure(target, (1.9 * columns + 0.6, 1.7 * rows + 0.7))
    for index, (name, row) in enumerate(zip(names, matrix.to_numpy(), strict=True)):
        ax = figure.add_subplot(rows, columns, index + 1)
        ax.bar(ranks, row, color=palette(ax).accent, width=0.85)
        ax.set(xticks=ticks, ylim=(0, top), yticks=[0, top / 2, top])
        ax.tick_params(labelsize=FONT - 1, labelleft=index % columns == 0)
        canvas.label(ax)
        ax.set_title(
            f"{canvas.wrap(name, 24)}\nSUCRA {scores[index]:.2f}", fontsize=FONT - 1, **PLAIN
        )
    figure.suptitle(title, fontsize=FONT + 1)
    figure.supxlabel("Rank (1 is best)", fontsize=FONT)
    figure.supylabel(measure, fontsize=FONT)
    return figure
