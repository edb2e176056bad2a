"""P-scores, SUCRA and rankograms."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.ranks import pscores, rank_probabilities, sucra
from netmetabin.arguments import choose, small, whole
from netmetabin.arrays import Ints
from netmetabin.display.document import Document, Heading, Table, Text
from netmetabin.display.numbers import fixed
from netmetabin.display.plots import panels
from netmetabin.errors import DataError, in_turn, listing
from netmetabin.results.base import MODEL_NAMES, Printout, Result
from netmetabin.results.fit import Fit, analysis
from netmetabin.results.league import chosen_models
from netmetabin.results.summary import method_title, model_heading


def _setting(fit: Fit, small_values: str | None) -> tuple[Ints, int, list[str]]:
    """The treatments that can be ranked, the direction, and the lines that say so."""
    direction = fit.small_values if small_values is None else small(small_values)
    order = fit._view.order
    known = np.isfinite(fit._main.seTE[fit._reference, order])
    if known.sum() < 2:
        raise DataError("No treatment has a standard error against the reference. Choose another.")
    notes = [f"Small values are {direction}; rank 1 and the highest score are best."]
    if not known.all():
        notes.append(
            f"Not ranked, for want of a standard error: {listing(fit._labels[order[~known]])}."
        )
    return order[known], 1 if direction == "desirable" else -1, notes


@in_turn
def netrank(
    fit: Any,
    method: str | None = None,
    *,
    small_values: str | None = None,
    nsim: int | None = None,
    seed: int | None = None,
    common: bool | None = None,
    random: bool | None = None,
    **old: bool,
) -> Printout:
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
    Result
        ``to_frame()`` has ``treatment``, ``model`` and ``score``; ``ranking_common`` and
        ``ranking_random`` are Series.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> netmetabin(load_dataset("Dong2013")).netrank().ranking_common.idxmax()
    'LABA-ICS'
    """
    sampling = {name: x for name, x in {"nsim": nsim, "seed": seed}.items() if x is not None}
    if isinstance(fit, Rankogram):
        settings = (small_values, common, random, *old.values(), *sampling.values())
        if any(value is not None for value in settings):
            raise DataError("A rankogram is already drawn. Give the settings to rankogram().")
        return _ranking(fit._fit, choose("method", method or "SUCRA", ["SUCRA"]), *fit._scores())
    if not isinstance(fit, Fit):
        raise DataError("netrank() takes a fitted network or a rankogram. Call netmetabin() first.")
    if choose("method", method or "P-score", ["P-score", "SUCRA"]) == "SUCRA":
        models = {"common": common, "random": random, **old}
        return netrank(rankogram(fit, small_values=small_values, **sampling, **models))  # type: ignore[arg-type]
    if sampling:
        raise DataError('P-scores are exact. Leave out nsim and seed, or use method="SUCRA".')
    among, sign, notes = _setting(fit, small_values)
    scores = {
        name: pd.Series(pscores(fit._model.effects(name), among, sign), fit._labels[among])
        for name in chosen_models(fit, common, random, **old)
    }
    return _ranking(fit, "P-score", scores, notes)


def _ranking(fit: Fit, method: str, scores: dict[str, pd.Series], notes: list[str]) -> Printout:
    scores = {name: values.reindex(fit.trts) for name, values in scores.items()}
    wide = pd.DataFrame(scores).rename_axis("treatment")
    wide = wide.sort_values(list(scores)[-1], ascending=False, kind="stable")
    frame = wide.reset_index().melt("treatment", var_name="model", value_name="score")
    columns = {f"{method} ({name})": fixed(wide[name]) for name in scores}
    table = Table.of({"": wide.index.tolist(), **columns})
    parts = {f"ranking_{name}": values for name, values in scores.items()}
    document: Document = [Heading(f"Ranking ({method_title(fit)})"), table, Text(notes)]
    return Printout(frame, document, parts | {"method": method})


@analysis
def rankogram(
    fit: Fit,
    nsim: int = 10_000,
    *,
    seed: int = 0,
    small_values: str | None = None,
    cumulative_rankprob: bool = False,
    common: bool | None = None,
    random: bool | None = None,
    **old: bool,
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
    among, sign, notes = _setting(fit, small_values)
    nsim, seed = whole("nsim", nsim, 1), whole("seed", seed)
    matrices = {
        name: pd.DataFrame(
            rank_probabilities(fit._model.effects(name), among, sign, nsim, seed),
            fit._labels[among],
            range(1, len(among) + 1),
        )
        for name in chosen_models(fit, common, random, **old)
    }
    notes.append(f"Based on {nsim:,} draws, with seed {seed}.")
    return Rankogram(fit, matrices, notes, cumulative_rankprob)


@dataclass(frozen=True, repr=False, eq=False)
class Rankogram(Result):
    """What `rankogram` returns. The matrices have a row a treatment and a column a rank."""

    _fit: Fit
    _matrices: dict[str, pd.DataFrame]
    _notes: list[str]
    _cumulative: bool

    ranking_matrix_common = property(lambda self: self._matrix("common", False))
    ranking_matrix_random = property(lambda self: self._matrix("random", False))
    cumrank_matrix_common = property(lambda self: self._matrix("common", True))
    cumrank_matrix_random = property(lambda self: self._matrix("random", True))

    def to_frame(self) -> pd.DataFrame:
        """One row for each treatment, model and rank, with ``probability`` and ``cumulative``."""
        stacked = pd.concat(self._matrices, names=["model", "treatment"]).rename_axis(
            columns="rank"
        )
        columns = {"probability": stacked.stack(), "cumulative": stacked.cumsum(axis=1).stack()}
        return pd.DataFrame(columns).swaplevel(0, 1).reset_index()

    def plot(self, model: str | None = None, *, ax: Any = None) -> Any:
        """A panel for each treatment, best first, under random effects if any; returns the Figure.

        With ``ax``, all treatments are drawn as lines in that one panel, which is returned.
        """
        name = [*self._matrices][-1] if model is None else choose("model", model, self._matrices)
        scores = self._scores()[0][name].sort_values(ascending=False)
        matrix = self._matrix(name, self._cumulative).loc[scores.index]
        return panels.rankogram(matrix, scores.tolist(), self._cumulative, MODEL_NAMES[name], ax)

    def _matrix(self, name: str, cumulative: bool) -> pd.DataFrame:
        if name not in self._matrices:
            raise AttributeError(f"This rankogram has no {name} effects model.")
        return self._matrices[name].cumsum(axis=1) if cumulative else self._matrices[name].copy()

    def _scores(self) -> tuple[dict[str, pd.Series], list[str]]:
        scores = {n: pd.Series(sucra(m.to_numpy()), m.index) for n, m in self._matrices.items()}
        return scores, self._notes

    def _document(self) -> Document:
        document: Document = []
        caption = "Probability of each rank" + (" or better:" if self._cumulative else ":")
        for name in self._matrices:
            matrix = self._matrix(name, self._cumulative)
            columns = {"": matrix.index.tolist()} | {str(r): fixed(matrix[r]) for r in matrix}
            document += [model_heading(self._fit, name), Table.of(columns, caption)]
        return [*document, Text(self._notes)]
