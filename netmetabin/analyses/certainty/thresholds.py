"""How far the evidence would have to be wrong before another treatment became the best.

The estimates d are linear in the data points y, with the influence matrix H = Cov(d) X' V^-1. If k
is the best treatment, then adding

    u = -(d_a - d_k) / (H_am - H_km)

to data point m makes the rival a its equal. The nearest u on either side are the thresholds. With
random effects, tau is held fixed.

References
----------
Phillippo et al. (2018). Journal of the Royal Statistical Society A 181:843-867.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.contributions import weights
from netmetabin.analyses.ranking.rankogram import rankable, unranked
from netmetabin.arrays import Floats, Ints
from netmetabin.display import wording
from netmetabin.display.document import Column, Document, Heading, Table, Text
from netmetabin.display.formats import Numbers
from netmetabin.display.numbers import level_name
from netmetabin.display.plots import canvas
from netmetabin.display.plots.forest import ForestStyle, draw
from netmetabin.display.plots.sheet import ForestSheet, effect_labels, effect_row
from netmetabin.effects.measures import arm_effects, capitalised_title, natural
from netmetabin.effects.tails import critical
from netmetabin.estimators.core.effects import Separate
from netmetabin.estimators.methods.edges import study_effects
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Result
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName, SmallValues, choose
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NO_INFLUENCE = 1e-10


@dataclass(frozen=True, repr=False, eq=False)
class Thresholds(Result):
    """What `thresholds` returns."""

    best: str  #: The treatment with the best estimate.
    _frame: pd.DataFrame
    _view: FitView
    _notes: list[str]
    _unranked: str

    def to_frame(self) -> pd.DataFrame:
        """One row a data point, treat1 versus treat2.

        ``threshold_lower`` and ``threshold_upper`` are changes in ``TE``, after which
        ``best_lower`` or ``best_upper`` is the best. ``invariant_lower`` and ``invariant_upper``
        are on the scale of ``estimate``. A point is ``sensitive`` if its interval goes beyond them.
        """
        return self._frame.copy()

    @property
    def _among(self) -> str:
        return " of those ranked" if self._unranked else ""

    def _names(self, frame: pd.DataFrame) -> list[str]:
        pairs = frame["treat1"] + " vs " + frame["treat2"]
        return list(frame["studlab"] + ": " + pairs if "studlab" in frame else pairs)

    def _ranges(self, frame: pd.DataFrame) -> list[str]:
        def end(value: float, best: object) -> str:
            return (
                f"{wording.effect(value, self._view.is_ratio)} ({best})"
                if isinstance(best, str)
                else "any"
            )

        lower = map(end, frame["invariant_lower"], frame["best_lower"])
        upper = map(end, frame["invariant_upper"], frame["best_upper"])
        return [f"{a} to {b}" for a, b in zip(lower, upper, strict=True)]

    @analysis
    def forest(self, **style: Unpack[ForestStyle]) -> "Axes":
        """Each point over its invariant interval, red if the point's own reaches beyond."""
        view, frame = self._view, self._frame
        rows = [
            effect_row({"studlab": name + " *" * flagged, "range": text}, values)
            for name, text, flagged, values in zip(
                self._names(frame),
                self._ranges(frame),
                frame["sensitive"],
                frame[["estimate", "lower", "upper"]].to_numpy(),
                strict=True,
            )
        ]
        labels = {"studlab": "Evidence", "range": "Invariant interval (new best)"}
        labels |= effect_labels(view.sm, level_name(view.level))
        title = f"{self.best} stays best{self._among} within the shaded ranges."
        title += " * The interval reaches beyond."
        sheet = ForestSheet(
            labels,
            ["studlab"],
            ["effect_ci", "range"],
            rows,
            view.is_ratio,
            title,
            capitalised_title(view.sm),
        )
        panel = draw(sheet, style)
        colours, limits = canvas.palette(panel), panel.get_xlim()
        ends = frame[["invariant_lower", "invariant_upper"]].to_numpy().clip(*limits)
        shades = np.where(frame["sensitive"], colours.warm, colours.accent).tolist()
        panel.barh(
            range(len(ends)),
            ends[:, 1] - ends[:, 0],
            0.7,
            ends[:, 0],
            color=shades,
            alpha=0.25,
            zorder=0,
        )
        return panel

    plot = forest

    def _document(self) -> Document:
        frame, view = self._frame, self._view
        values = (frame[name] for name in ("estimate", "lower", "upper"))
        columns: dict[str, Column] = {
            "Evidence": self._names(frame),
            f"{view.sm} ({level_name(view.level)})": Numbers.of(
                partial(wording.with_spans, ratio=view.is_ratio), *values
            ),
            "Invariant interval (new best)": self._ranges(frame),
            "Sensitive": np.where(frame["sensitive"], "yes", "no"),
        }
        key = (
            f"{self.best!r} has the best estimate{self._among}. It keeps that place while any one "
            "point moves within its invariant interval. A point is sensitive if its own interval "
            "reaches beyond that."
        )
        return [Heading("Threshold analysis"), Table.of(columns), Text([key, *self._notes])]


@analysis
def thresholds(
    fit: Fit,
    by: Literal["study", "comparison"] = "study",
    *,
    small_values: SmallValues | None = None,
    model: ModelName | None = None,
) -> Thresholds:
    """How much each piece of evidence could change before another treatment became the best.

    Parameters
    ----------
    fit : NetworkFit
    by : {"study", "comparison"}
        The data points: each arm of a study against its first, or each pooled direct comparison.
    small_values : {"desirable", "undesirable"}, optional
    model : {"common", "random"}, optional
        By default random effects, if the fit has them.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> found = netmetabin(load_dataset("Dong2013")).thresholds("comparison")
    >>> found.best, len(found.to_frame())
    ('LABA-ICS', 10)
    """
    view = view_of(fit)
    name, (among, small_is_best, ranked) = (
        view.plotted_model(model),
        rankable(view, small_values, as_in_r=False),
    )
    points = (
        _of_studies if choose("by", by, ["study", "comparison"]) == "study" else _of_comparisons
    )
    frame, H = points(view, name)
    d = view.effects(name).TE[among, view.reference]
    k = int(np.argmin(d) if small_is_best else np.argmax(d))
    slope = H[among] - H[among[k]]  # (rivals, points)
    u = -(d - d[k])[:, None] / np.where(np.abs(slope) < NO_INFLUENCE, np.nan, slope)
    # The side on which the rival gains; so a tie, with u = 0, has a side too.
    gains_above = (slope < 0) if small_is_best else (slope > 0)
    for side, sign, reachable in (("lower", -1, ~gains_above), ("upper", 1, gains_above)):
        distance = np.where(reachable & np.isfinite(u), np.abs(u), np.inf)
        frame[f"threshold_{side}"] = sign * distance.min(axis=0)
        rival = view.labels[among[distance.argmin(axis=0)]]
        frame[f"best_{side}"] = pd.Series(rival).where(np.isfinite(distance.min(axis=0)))
        moved = frame["TE"] + frame[f"threshold_{side}"]
        frame[f"invariant_{side}"] = natural(view.sm, moved.to_numpy())
    lower = frame["lower"].fillna(0 if view.is_ratio else -np.inf)  # without limits, anything goes
    upper = frame["upper"].fillna(np.inf)
    frame["sensitive"] = (lower < frame["invariant_lower"]) | (upper > frame["invariant_upper"])
    notes = [f"Small values are {'desirable' if small_is_best else 'undesirable'}.", *ranked[1:]]
    if not weights.has_study_weights(view.model):
        notes.append(
            "This method is not linear in the studies' effects, so the thresholds are approximate."
        )
    return Thresholds(
        view.labels[among[k]], frame, view, notes, unranked(view, among, small_is_best)
    )


def _of_studies(view: FitView, name: str) -> tuple[pd.DataFrame, Floats]:
    """Changing a contrast against the first arm changes the other arm's level alone."""
    registry, H = view.registry, weights.influence(view.model, name)
    first, second = registry.pairs
    TE, variance = _study_effects(view)
    order = np.lexsort((registry.arm, registry.study))  # as in the data
    baseline = order[registry.study.searchsorted(registry.study)][first]
    kept = np.flatnonzero((first == baseline) | (second == baseline))
    arm = (first + second - baseline)[kept]
    kept, arm = kept[np.argsort(registry.arm[arm])], arm[np.argsort(registry.arm[arm])]
    TE = np.where(first[kept] == arm, TE[kept], -TE[kept])
    margin = critical(view.level) * np.sqrt(variance[kept])
    frame = _points(
        view, registry.treat[arm], registry.treat[baseline[kept]], TE, TE - margin, TE + margin
    )
    frame.insert(0, "studlab", view.study_names(arm))
    return frame, H[:, arm]


def _study_effects(view: FitView) -> tuple[Floats, Floats]:
    """The method's own, or else those of the counts with 0.5 added in a study with a zero cell."""
    registry, (first, second) = view.registry, view.registry.pairs
    if view.method.pools_study_effects or registry.reported:
        return study_effects(view.method, registry)
    zero = registry.study_total((registry.event == 0) | (registry.nonevent == 0)) > 0
    level, variance = arm_effects(view.sm, registry.event, registry.exposure, 0.5 * zero)
    return level[first] - level[second], variance[first] + variance[second]


def _of_comparisons(view: FitView, name: str) -> tuple[pd.DataFrame, Floats]:
    first, second = view.pairs_with_reference_last()
    direct = view.registry.adjacency[first, second] > 0
    first, second, circuit = first[direct], second[direct], weights.circuit(view.model, name)
    H = circuit.weights[first, second] * (circuit.cov[:, first] - circuit.cov[:, second])
    own = view.direct(name)
    frame = _points(
        view, first, second, own.TE[first, second], *own.limits(first, second, view.level)
    )
    # A comparison with a zero cell has no estimate to move from, and starts at its corrected one.
    y, v = _study_effects(view)
    mean = view.registry.by_edge(np.nan_to_num(y / v)) / view.registry.by_edge(np.nan_to_num(1 / v))
    corrected = Separate.of_edges(view.registry, mean, mean).TE[first, second]
    return frame.assign(TE=frame["TE"].fillna(pd.Series(corrected))), H


def _points(
    view: FitView, first: Ints, second: Ints, TE: Floats, lower: Floats, upper: Floats
) -> pd.DataFrame:
    shown = {"estimate": TE, "lower": lower, "upper": upper}
    return pd.DataFrame(
        {"treat1": view.labels[first], "treat2": view.labels[second], "TE": TE}
        | {name: natural(view.sm, values) for name, values in shown.items()}
    )


def unranked_of(result: Thresholds) -> str:
    return result._unranked
