"""The probability of each rank."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.ranking.direction import direction_in_doubt
from netmetabin.analyses.ranking.scores import rank_probabilities, sucra
from netmetabin.arrays import Ints
from netmetabin.data.labels import match
from netmetabin.display.document import Column, Document, Table, Text
from netmetabin.display.formats import decimals
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import FONT, PLAIN, Canvas, palette
from netmetabin.display.plots.styles import Colour, colour
from netmetabin.display.wording import in_words
from netmetabin.errors import DataError, listing
from netmetabin.fits.arguments import ModelChoice
from netmetabin.fits.every_treatment import EveryTreatment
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


def rankable(
    view: FitView, small_values: str | None, as_in_r: bool = True
) -> tuple[Ints, bool, list[str]]:
    """The treatments that can be ranked, whether small effects are best, and lines that say so.

    R also ranks those of which the counts say nothing, by what a correction or penalty makes up.
    """
    small = (
        view.shown.small_values if small_values is None else direction("small_values", small_values)
    )
    known, unbounded = np.isfinite(view.main.seTE[view.reference]), view.unbounded
    known = (known if as_in_r else known & ~unbounded)[view.order]
    if view.method.interval_method in ("KR", "HK", "t") and not view.registry.residual_df:
        raise DataError('No degrees of freedom are left for these ranks. Use method_ci="Wald".')
    if known.sum() < 2:
        raise DataError("No treatment has a standard error against the reference. Choose another.")
    top = "best" if known.sum() == view.model.source.size else "first among those ranked"
    notes = [f"Small values are {small}; rank 1 and the highest score are {top}."]
    if view.registry.kind == "ordered" and small_values is None and direction_in_doubt(view):
        doubt = (
            "The lower categories were taken as the better ones. If the higher are, give "
            'small_values="undesirable"; if not, "desirable".'
        )
        notes += view.warned([doubt]).items
    among, small_is_best = view.order[known], small == "desirable"
    if len(invented := among[unbounded[among]]):
        names = listing(view.labels[invented])
        notes.append(f"The counts say nothing of {names}; do not rely on any rank given there.")
    return among, small_is_best, [*notes, *filter(None, [unranked(view, among, small_is_best)])]


def unranked(view: FitView, among: Ints, small_is_best: bool) -> str:
    """Whom a ranking leaves out, and which of them may be better than its first."""
    if len(among) == view.model.source.size:
        return ""
    effects = view.main.TE[among, view.reference]
    first = among[effects.argmin() if small_is_best else effects.argmax()]
    left_out = np.setdiff1d(view.order, among)
    every = EveryTreatment.of(view.model, view.models[0], left_out, int(first), view.level)
    worse = every.TE[1] > 0 if small_is_best else every.TE[2] < 0
    names = view.names_of(every.codes)
    text = f"Not ranked, for want of an estimate from the data: {listing(names)}."
    if worse.all():
        return f"{text} The limits show a worse result than with {view.labels[first]}."
    return f"{text} {in_words(names[~worse])} may be better than all that are ranked."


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

    @property
    def ranking_common(self) -> "pd.Series[float]":
        """Each treatment's SUCRA under common effects."""
        return of_model(sucras(self)[1], "common")

    @property
    def ranking_random(self) -> "pd.Series[float]":
        """Each treatment's SUCRA under random effects."""
        return of_model(sucras(self)[1], "random")

    # R's older names.
    ranking_fixed = ranking_common
    ranking_matrix_fixed = ranking_matrix_common
    cumrank_matrix_fixed = cumrank_matrix_common

    def to_frame(self) -> pd.DataFrame:
        """One row for each treatment, model and rank, with ``probability`` and ``cumulative``."""
        stacked = pd.concat(self._matrices, names=["model", "treatment"]).rename_axis(
            columns="rank"
        )
        columns = {"probability": stacked.stack(), "cumulative": stacked.cumsum(axis=1).stack()}
        return pd.DataFrame(columns).swaplevel(0, 1).reset_index()

    @analysis
    def plot(
        self,
        model: ModelName | None = None,
        *,
        ax: Canvas = None,
        cumulative_rankprob: bool | None = None,
        sort: bool = True,
        trts: Sequence[str] | None = None,
        col: Colour | None = None,
        legend: bool = True,
        title: str | None = None,
    ) -> "Axes | Figure":
        """A panel for each treatment, under random effects if any; returns the Figure.

        With ``ax``, all treatments are drawn as lines in that one panel, which is returned, and
        ``legend`` names them. ``sort`` puts the best first, ``trts`` picks some, and ``col`` is the
        colour of the bars.
        """
        name = [*self._matrices][-1] if model is None else choose("model", model, self._matrices)
        cumulative = self._cumulative if cumulative_rankprob is None else cumulative_rankprob
        scores = sucras(self)[1][name]
        if trts is not None:
            scores = scores.iloc[[match(x, [*scores.index], "trts") for x in np.ravel(trts)]]
        scores = scores.sort_values(ascending=False) if sort else scores
        matrix, heading = self._matrix(name, cumulative).loc[scores.index], MODEL_NAMES[name]
        heading = heading if title is None else title
        if canvas.is_axes(ax):
            return _lines(matrix, cumulative, heading, legend, ax)
        return _bars(matrix, scores.tolist(), cumulative, heading, col, ax)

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

    def _sucras(self) -> tuple[FitView, "dict[str, pd.Series[float]]", list[str]]:
        scores = {
            name: pd.Series(sucra(x.to_numpy()), x.index) for name, x in self._matrices.items()
        }
        return self._view, scores, self._notes


def sucras(ranks: Rankogram) -> tuple[FitView, "dict[str, pd.Series[float]]", list[str]]:
    """The fit, each model's scores, and the notes on them."""
    return ranks._sucras()


def printed_cumulatively(ranks: Rankogram, cumulative: bool) -> Rankogram:
    return replace(ranks, _cumulative=cumulative)


def _ticks(ranks: int) -> list[int]:
    return list(range(1, ranks + 1, math.ceil(ranks / 7)))


def _lines(matrix: pd.DataFrame, cumulative: bool, title: str, legend: bool, ax: Any) -> "Axes":
    lines = [
        ax.plot(matrix.columns, row, marker=marker, markersize=4)[0]
        for row, marker in zip(matrix.to_numpy(), cycle("os^Dv<>pP*X"))
    ]
    ax.set(xticks=_ticks(matrix.shape[1]), ylim=(0, 1.02))
    measure = "Cumulative probability" if cumulative else "Probability"
    canvas.label(ax, "Rank (1 is best)", measure, title)
    if legend:
        canvas.legend(ax, lines, list(matrix.index))
    return ax


def _bars(
    matrix: pd.DataFrame,
    scores: Sequence[float],
    cumulative: bool,
    title: str,
    col: Any,
    target: Any,
) -> "Figure":
    ranks, names, ticks = matrix.columns, list(matrix.index), _ticks(matrix.shape[1])
    measure = "Cumulative probability" if cumulative else "Probability"
    columns = math.ceil(math.sqrt(len(names)))
    rows, top = math.ceil(len(names) / columns), math.ceil(5 * matrix.to_numpy().max() - 1e-9) / 5
    figure = canvas.new_figure(target, (1.9 * columns + 0.6, 1.7 * rows + 0.7))
    for index, (name, row) in enumerate(zip(names, matrix.to_numpy(), strict=True)):
        ax = figure.add_subplot(rows, columns, index + 1)
        ax.bar(
            ranks, row, color=palette(ax).accent if col is None else colour("col", col), width=0.85
        )
        ax.set(xticks=ticks, ylim=(0, top), yticks=[0, top / 2, top])
        ax.tick_params(labelsize=FONT - 1, labelleft=index % columns == 0)
        canvas.label(ax)
        ax.set_title(
            f"{canvas.wrap(name, 24)}\nSUCRA {scores[index]:.2f}", fontsize=FONT - 1, **PLAIN
        )
    figure.suptitle(title, fontsize=FONT + 1, **PLAIN)
    figure.supxlabel("Rank (1 is best)", fontsize=FONT)
    figure.supylabel(measure, fontsize=FONT)
    return figure
