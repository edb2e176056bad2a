"""The partial order of treatments over several outcomes, and its Hasse diagram.

References
----------
Rücker and Schwarzer (2017). Research Synthesis Methods 8:526-536.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netmetabin.analyses.ranking.direction import better, direction_in_doubt
from netmetabin.analyses.ranking.ranking import Ranking, netrank
from netmetabin.arrays import Ints, Mask
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.display.formats import decimals
from netmetabin.display.plots import canvas
from netmetabin.display.plots.canvas import FONT, PLAIN, Canvas
from netmetabin.display.wording import in_words
from netmetabin.errors import DataError, listing, warn
from netmetabin.fits.fit import AnyFit, Fit, view_of
from netmetabin.fits.result import Result
from netmetabin.options import ModelName, choose
from netmetabin.public import analysis
from netmetabin.review.outcomes import Outcomes, outcomes_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KEY = (
    "A treatment dominates another if it ranks at least as high on every outcome. That says "
    "nothing of the size or the certainty of the differences, and is not a recommendation."
)


@dataclass(frozen=True, repr=False, eq=False)
class Poset(Result):
    """What `netposet` returns."""

    _scores: pd.DataFrame
    notes: list[str]

    @property
    def scores(self) -> pd.DataFrame:
        """Treatments by outcomes."""
        return self._scores.copy()

    @property
    def dominance(self) -> pd.DataFrame:
        """Whether the row's treatment dominates the column's."""
        scores = self._scores.to_numpy().round(12)
        at_least: Mask = np.asarray((scores[:, None] >= scores).all(axis=2))
        return pd.DataFrame(at_least & ~at_least.T, self._scores.index, self._scores.index)

    @property
    def undominated(self) -> list[str]:
        """The treatments that no other dominates."""
        return self._scores.index[~self.dominance.any()].tolist()

    @property
    def edges(self) -> list[tuple[str, str]]:
        """The arrows of the diagram, from the better treatment; none is implied by the others."""
        above, names = self.dominance.to_numpy(), self._scores.index
        return [(names[a], names[b]) for a, b in np.argwhere(above & ~(above @ above))]

    def to_frame(self) -> pd.DataFrame:
        """Each ``treatment``, its score for each outcome, and those that it ``dominates``."""
        below = [";".join(self._scores.index[row]) for row in self.dominance.to_numpy()]
        frame = self._scores.rename_axis("treatment").reset_index(allow_duplicates=True)
        frame.insert(frame.shape[1], "dominates", below, allow_duplicates=True)
        return frame

    @analysis
    def hasse(self, *, ax: Canvas = None) -> "Axes":
        """The Hasse diagram: an arrow runs from a treatment down to one that it dominates."""
        names = self._scores.index
        places = dict(zip(names, _places(self.dominance.to_numpy()), strict=True))
        labels = [canvas.wrap(name, 16) for name in names]
        across, down = np.ptp(list(places.values()), axis=0) + 1
        cell = canvas.width(labels) + 24, 36 + 11 * max(x.count("\n") + 1 for x in labels)
        panel = canvas.axes(ax, (max(across * cell[0], 300) / 72, (down * cell[1] + 30) / 72))
        colours = canvas.palette(panel)
        box = {
            "boxstyle": "round,pad=0.35",
            "facecolor": colours.paper,
            "edgecolor": colours.accent,
        }
        boxes = {
            name: panel.text(
                *places[name],
                label,
                ha="center",
                va="center",
                bbox=box,
                fontsize=FONT,
                zorder=4,
                **PLAIN,
            )
            for name, label in zip(names, labels, strict=True)
        }
        for top, bottom in self.edges:
            # An arrow that skips a level bends, so that it does not seem to end there.
            bend = 0.3 if places[bottom][1] - places[top][1] > 1 else 0
            ends = {"patchA": boxes[top].get_bbox_patch(), "patchB": boxes[bottom].get_bbox_patch()}
            arrow = {
                "arrowstyle": "-|>",
                "color": colours.faint,
                "connectionstyle": f"arc3,rad={bend}",
            }
            panel.annotate(
                "", places[bottom], places[top], arrowprops=arrow | ends, zorder=5, gid="arrow"
            )
        panel.set(xlim=(-across / 2, across / 2), ylim=(down - 0.5, -0.5))
        panel.set_title("An arrow: ranks at least as high on every outcome", fontsize=FONT)
        panel.set_axis_off()
        return panel

    plot = hasse

    def _document(self) -> Document:
        scores, below = self._scores, self.dominance
        columns: list[Column] = [
            scores.index,
            *(decimals(x, 2) for _, x in scores.items()),
            below.sum(axis=1),
        ]
        return [
            Heading("Partial order of the treatments"),
            Table(
                ["Treatment", *scores.columns, "Dominates"],
                columns,
                "Ranking scores; the highest is best.",
            ),
            Text([f"Dominated by no other: {in_words(self.undominated, most=len(scores))}.", KEY]),
            Bullets("Notes:", self.notes),
        ]


def _places(above: Mask) -> list[tuple[float, float]]:
    """Each treatment one level below the lowest that dominates it, and under their middle."""
    level: Ints = np.zeros(len(above), dtype=int)
    for at in np.argsort(above.sum(axis=0), kind="stable"):
        level[at] = level[above[:, at]].max(initial=-1) + 1
    x, parents = np.zeros(len(above)), above & ~(above @ above)
    for depth in range(level.max() + 1):
        own = np.flatnonzero(level == depth)
        middle = x @ parents[:, own] / np.maximum(parents[:, own].sum(axis=0), 1)
        x[own[np.argsort(middle, kind="stable")]] = np.arange(len(own)) - (len(own) - 1) / 2
    return list(zip(x.tolist(), level.tolist(), strict=True))


@analysis
def netposet(
    result: Outcomes[AnyFit] | Fit | Ranking,
    *others: Fit | Ranking,
    outcomes: Sequence[str] | None = None,
    pooled: ModelName | None = None,
) -> Poset:
    """Which treatments rank at least as high as which others on every outcome.

    Parameters
    ----------
    result, *others : a review; or a fit, or what `netrank` returns, for each outcome
    outcomes : list of str, optional
        Of a review, those to use; otherwise their names.
    pooled : {"common", "random"}, optional
        By default random effects, for each outcome that has them.

    Examples
    --------
    >>> from netmetabin import load_dataset, netreview
    >>> review = netreview(load_dataset("Linde2015"), ["Response", "Remission"], method="IV",
    ...                    small_values="undesirable", warn=False)
    >>> review.netposet().undominated
    ['Hypericum', 'SNRI']
    """
    given = _by_name(result, others, outcomes)
    if len(given) < 2:
        raise DataError("A partial order needs at least two outcomes. For one, use netrank().")
    scores = pd.DataFrame({name: _scores(each, pooled) for name, each in given.items()})
    if len(whole := scores.dropna()) < 2:
        raise DataError(
            "Fewer than two treatments are ranked on every outcome. Choose fewer outcomes."
        )
    views = {name: view_of(each) for name, each in given.items() if isinstance(each, Fit)}
    notes = [f"{name}: {better(view)} count as better." for name, view in views.items()]
    for name in (name for name, view in views.items() if direction_in_doubt(view)):
        warn(f"{name!r} sounds like a benefit, but was ranked as a harm. Set its small_values=.")
    if lacking := scores.index.difference(whole.index).tolist():
        notes.append(f"Left out, since they are not ranked on every outcome: {listing(lacking)}.")
    return Poset(whole, notes)


def of_scores(scores: pd.DataFrame) -> Poset:
    """From a row a treatment and a column an outcome, in which the highest score is best."""
    numbers = scores.apply(pd.to_numeric, errors="coerce")
    if min(numbers.shape) < 2 or numbers.isna().any(axis=None):
        raise DataError("Give a score for each of two or more treatments and outcomes.")
    return Poset(numbers.rename(index=str, columns=str), [])


def _by_name(result: Any, others: Sequence[Any], names: Sequence[str] | None) -> dict[str, Any]:
    if isinstance(result, Outcomes) and not others:
        return {each.name: each.fit for each in outcomes_of(result, names)}
    results = [result, *others]
    if not all(isinstance(each, Fit | Ranking) for each in results):
        raise DataError("netposet() takes one review, or a fit or a ranking for each outcome.")
    names = [f"Outcome {at + 1}" for at in range(len(results))] if names is None else names
    if isinstance(names, str) or not len(set(names)) == len(names) == len(results):
        raise DataError(f"outcomes must give {len(results)} different names, one for each.")
    return dict(zip(names, results, strict=True))


def _scores(result: Fit | Ranking, pooled: ModelName | None) -> "pd.Series[float]":
    frame = (netrank(result) if isinstance(result, Fit) else result).to_frame()
    models = frame["model"].unique().tolist()
    model = choose("pooled", {None: models[-1], "fixed": "common"}.get(pooled, pooled), models)
    return frame[frame["model"] == model].set_index("treatment")["score"].sort_index()


@analysis
def hasse(poset: Poset, *, ax: Canvas = None) -> "Axes":
    """Draw the Hasse diagram of what `netposet` returns.

    Examples
    --------
    >>> from netmetabin import load_dataset, netreview
    >>> review = netreview(load_dataset("Linde2015"), ["Dropout", "Adverse events"], warn=False)
    >>> hasse(review.netposet()).axison
    False
    """
    if not isinstance(poset, Poset):
        raise DataError(f"hasse() takes what netposet() returns, not a {type(poset).__name__}.")
    return poset.hasse(ax=ax)
