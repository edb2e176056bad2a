"""P-scores and SUCRA."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.ranking.rankogram import Rankogram, rankable, rankogram, sucras
from netmetabin.analyses.ranking.scores import pscores
from netmetabin.display.document import Heading, Table, Text
from netmetabin.display.formats import decimals
from netmetabin.display.numbers import number
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import FONT, GREY, PLAIN, Canvas
from netmetabin.errors import DataError
from netmetabin.fits.arguments import ModelChoice
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Tabulated
from netmetabin.fits.tables import of_model
from netmetabin.fits.view import FitView
from netmetabin.options import SmallValues, choose, flag, whole
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Score = Literal["P-score", "SUCRA"]


@dataclass(frozen=True, repr=False, eq=False)
class Ranking(Tabulated):
    """What `netrank` returns."""

    method: Score  #: Which score it is.
    _scores: "dict[str, pd.Series[float]]"

    @property
    def ranking_common(self) -> "pd.Series[float]":
        """Each treatment's score under common effects."""
        return of_model(self._scores, "common").copy()

    @property
    def ranking_random(self) -> "pd.Series[float]":
        """Each treatment's score under random effects."""
        return of_model(self._scores, "random").copy()

    @property
    def Pscore_common(self) -> "pd.Series[float]":
        """``ranking_common``, if those are P-scores."""
        return self._pscores("common")

    @property
    def Pscore_random(self) -> "pd.Series[float]":
        """``ranking_random``, if those are P-scores."""
        return self._pscores("random")

    ranking_fixed, Pscore_fixed = ranking_common, Pscore_common  # R's older names

    def _pscores(self, model: str) -> "pd.Series[float]":
        if self.method != "P-score":
            raise AttributeError(f"This ranking has SUCRAs. They are in ranking_{model}.")
        return of_model(self._scores, model).copy()

    @analysis
    def plot(
        self,
        *others: "Ranking",
        name: Sequence[str] | None = None,
        digits: int = 2,
        title: str | None = None,
        ax: Canvas = None,
    ) -> "Axes":
        """The scores as a grid of shaded cells, best first, with a column for each model.

        Further rankings, as of other outcomes, get columns of their own; ``name`` has a name for
        each.
        """
        rankings = [self, *others]
        numbered = [f"Outcome {i}" if others else "" for i in range(1, len(rankings) + 1)]
        if len(names := numbered if name is None else list(np.ravel(name))) != len(rankings):
            raise DataError(f"name must give {len(rankings)} names, one for each ranking.")
        columns = [
            scores.rename(f"{outcome}\n{each.method} ({model})".strip())
            for outcome, each in zip(names, rankings, strict=True)
            for model, scores in each._scores.items()
        ]
        table = pd.concat(columns, axis=1)
        best = table.iloc[:, len(self._scores) - 1].sort_values(ascending=False, kind="stable")
        heading = "The highest score is best" if title is None else title
        return _draw(table.loc[best.index], whole("digits", digits), heading, ax)


@analysis
def netrank(
    fit: Fit | Rankogram,
    method: Score | None = None,
    *,
    small_values: SmallValues | None = None,
    nsim: int | None = None,
    seed: int | None = None,
    sort: bool = True,
    **models: Unpack[ModelChoice],
) -> Ranking:
    """Rank the treatments, best first.

    Parameters
    ----------
    fit : NetworkFit, or what `rankogram` returns
    method : {"P-score", "SUCRA"}
    small_values : {"desirable", "undesirable"}, optional
        By default the fit's.
    nsim, seed : int, optional
        For SUCRA, as in `rankogram`.
    sort : bool
        False keeps the order of the treatments.
    common, random : bool, optional

    Returns
    -------
    Ranking
        ``to_frame()`` has ``treatment``, ``model`` and ``score``; ``ranking_common`` and
        ``ranking_random`` are Series.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> netmetabin(load_dataset("Dong2013")).netrank().ranking_common.idxmax()
    'LABA-ICS'
    """
    if isinstance(fit, Rankogram):
        if any(value is not None for value in (small_values, nsim, seed, *models.values())):
            raise DataError("A rankogram is already drawn. Give the settings to rankogram().")
        choose("method", method or "SUCRA", ["SUCRA"])
        return _ranking("SUCRA", *sucras(fit), sort)
    view = view_of(fit)
    if choose("method", method or "P-score", ["P-score", "SUCRA"]) == "SUCRA":
        nsim, seed = 10_000 if nsim is None else nsim, 0 if seed is None else seed
        return netrank(
            rankogram(fit, nsim, seed=seed, small_values=small_values, **models), sort=sort
        )
    if nsim is not None or seed is not None:
        raise DataError('P-scores are exact. Leave out nsim and seed, or use method="SUCRA".')
    among, small_is_best, notes = rankable(view, small_values)
    scores = {
        name: pd.Series(pscores(view.effects(name), among, small_is_best), view.labels[among])
        for name in view.chosen_models(models)
    }
    return _ranking("P-score", view, scores, notes, sort)


def _ranking(
    method: Score,
    view: FitView,
    scores: "dict[str, pd.Series[float]]",
    notes: list[str],
    sort: bool,
) -> Ranking:
    scores = {name: values.reindex(view.trts) for name, values in scores.items()}
    wide = pd.DataFrame(scores).rename_axis("treatment")
    if flag("sort", sort):
        wide = wide.sort_values(list(scores)[-1], ascending=False, kind="stable")
    frame = wide.reset_index().melt(["treatment"], var_name="model", value_name="score")
    table = Table.of(
        {"": wide.index, **{f"{method} ({name})": decimals(wide[name]) for name in scores}}
    )
    return Ranking(
        frame, [Heading(f"Ranking ({view.method_title})"), table, Text(notes)], method, scores
    )


def _draw(table: pd.DataFrame, digits: int, title: str, target: Canvas) -> "Axes":
    names, column = (
        [canvas.wrap(name, 40) for name in table.index],
        canvas.width(table.columns) + 14,
    )
    row = 12 * max(name.count("\n") + 1.5 for name in names)
    across = max(canvas.width(names) + column * table.shape[1], canvas.width([title], FONT + 1))
    ax = canvas.axes(target, (across / 72 + 0.5, row * len(names) / 72 + 1))
    ax.imshow(table.to_numpy(), cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (y, x), score in np.ndenumerate(table.to_numpy()):
        ink = "white" if score > 0.6 else GREY if np.isnan(score) else "black"
        ax.text(x, y, number(score, digits), color=ink, ha="center", va="center", fontsize=FONT)
    ax.set_xticks(range(table.shape[1]), list(table.columns), **PLAIN)
    ax.set_yticks(range(len(names)), names, **PLAIN)
    ax.tick_params(length=0)
    canvas.label(ax, title=title)
    return ax
