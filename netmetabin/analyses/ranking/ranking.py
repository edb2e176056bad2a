"""P-scores and SUCRA."""

from dataclasses import dataclass
from typing import Literal, Unpack

import pandas as pd

from netmetabin.analyses.ranking.rankogram import Rankogram, rankable, rankogram, sucras
from netmetabin.analyses.ranking.scores import pscores
from netmetabin.display.columns import decimals
from netmetabin.display.document import Heading, Table, Text
from netmetabin.errors import DataError
from netmetabin.fits.arguments import ModelChoice
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Tabulated
from netmetabin.fits.tables import of_model
from netmetabin.fits.view import FitView
from netmetabin.options import SmallValues, choose
from netmetabin.public import analysis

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


@analysis
def netrank(
    fit: Fit | Rankogram,
    method: Score | None = None,
    *,
    small_values: SmallValues | None = None,
    nsim: int | None = None,
    seed: int | None = None,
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
        return _ranking("SUCRA", *sucras(fit))
    view = view_of(fit)
    if choose("method", method or "P-score", ["P-score", "SUCRA"]) == "SUCRA":
        nsim, seed = 10_000 if nsim is None else nsim, 0 if seed is None else seed
        return netrank(rankogram(fit, nsim, seed=seed, small_values=small_values, **models))
    if nsim is not None or seed is not None:
        raise DataError('P-scores are exact. Leave out nsim and seed, or use method="SUCRA".')
    among, small_is_best, notes = rankable(view, small_values)
    scores = {
        name: pd.Series(pscores(view.effects(name), among, small_is_best), view.labels[among])
        for name in view.chosen_models(models)
    }
    return _ranking("P-score", view, scores, notes)


def _ranking(
    method: Score, view: FitView, scores: "dict[str, pd.Series[float]]", notes: list[str]
) -> Ranking:
    scores = {name: values.reindex(view.trts) for name, values in scores.items()}
    wide = pd.DataFrame(scores).rename_axis("treatment")
    wide = wide.sort_values(list(scores)[-1], ascending=False, kind="stable")
    frame = wide.reset_index().melt(["treatment"], var_name="model", value_name="score")
    table = Table.of(
        {"": wide.index, **{f"{method} ({name})": decimals(wide[name]) for name in scores}}
    )
    return Ranking(
        frame, [Heading(f"Ranking ({view.method_title})"), table, Text(notes)], method, scores
    )
