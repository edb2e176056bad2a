"""netcum(): the network after each year or study."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty.importance import USUAL_RATIO, Importance, harm_threshold
from netmetabin.analyses.living.refits import COLUMNS, Refit
from netmetabin.analyses.living.steps import Timeline
from netmetabin.analyses.ranking.direction import direction_in_doubt, sides
from netmetabin.analyses.tables.baseline import BaselineRisk
from netmetabin.arrays import Floats, Ints
from netmetabin.data.labels import match
from netmetabin.display import wording
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.display.plots import panels
from netmetabin.display.plots.canvas import Canvas
from netmetabin.effects.measures import capitalised_title, natural, title
from netmetabin.errors import DataError, Message, listing
from netmetabin.estimators.core.sequence import RHO, sequence, strictest_level
from netmetabin.estimators.methods.catalogue import method_named
from netmetabin.estimators.methods.iv import InverseVariance
from netmetabin.estimators.methods.method import Method
from netmetabin.fits.arguments import Treatment
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Result
from netmetabin.fits.sparsity import ENOUGH_DF, random_effects_for
from netmetabin.fits.view import FitView
from netmetabin.network.registry import Registry
from netmetabin.options import ModelName, flag
from netmetabin.progress import track
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Course = dict[str, Floats]  # each column as (steps, treatments), against the reference
MARKS = {
    "harm_shown": "Harm shown",
    "harm_ruled_out": "Important harm ruled out",
    "benefit_shown": "Benefit shown",
}
LIMITS = ("TE", "lower", "upper")
# In a long course, the later steps have so many studies that they can build on the whole fit. Under
# averaged random effects, that halves their time and moves a limit by up to 0.002 standard errors.
LONG, AFRESH = 60, 25
ACROSS = 4  # treatments that fit side by side
KEY = (
    'A dot: no trials make a link yet, or they have no events. "More than" and "less than" are '
    "limits from the conditional likelihood of all arms."
)
LOOKS = (
    "These are ordinary intervals. Looked at after every update, they exclude the truth at some "
    "time far more often than their level says; sequential=True allows for that."
)


@dataclass(frozen=True, repr=False, eq=False)
class Cumulative(Result):
    """What `netcum` returns."""

    _view: FitView
    _steps: Timeline
    _codes: Ints  # the treatments but the reference, among the data's
    _courses: dict[str, Course]
    _threshold: float | None  # of an important harm, if the limits are sequential
    _key: list[str]
    notes: list[str]  #: What it warned of.

    def to_frame(self) -> pd.DataFrame:
        """The ``step``, and then the columns of a fit's; NaN while no trials make a link.

        Under ``sequential=True``, ``lower``, ``upper`` and ``pval`` hold over all updates, and the
        limits of that step alone follow as ``ordinary_lower`` and ``ordinary_upper``.
        """
        view, steps, frames = self._view, self._steps.labels, []
        names = [np.tile(view.names_of(self._codes), len(steps)), view.reference_name]
        about = dict(zip(("treatment", "reference"), names, strict=True))
        for model, course in self._courses.items():
            table = {name: values.ravel() for name, values in course.items()}
            if not view.shown.baseline_reference:
                about, table = dict(zip(about, names[::-1], strict=True)), _turned(table)
            ordinary = {x: natural(view.sm, y) for x, y in table.items() if x not in COLUMNS}
            columns = {"step": pd.Series(steps).repeat(len(self._codes)).to_numpy(), **about}
            frame = pd.DataFrame(columns | {"model": model} | view.reported(table) | ordinary)
            frames.append(frame.set_axis(np.arange(len(steps)).repeat(len(self._codes))))
        return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)

    def _reached(self, model: str) -> dict[str, np.ndarray]:
        """For each mark, (steps, treatments) of whether the limits say so."""
        assert self._threshold is not None
        lower, upper = self._courses[model]["lower"], self._courses[model]["upper"]
        if self._threshold < 0:  # the event is good
            lower, upper = -upper, -lower
        return dict(zip(MARKS, (lower > 0, upper < abs(self._threshold), upper < 0), strict=True))

    @property
    def marks(self) -> pd.DataFrame:
        """For each treatment, the step at which the sequential limits first showed a harm
        (``harm_shown``), ruled out an important one (``harm_ruled_out``) or showed a benefit."""
        if self._threshold is None:
            raise DataError("Ordinary intervals cannot mark a time.", "Set sequential=True.")
        columns = {
            name: [self._steps.labels[own.argmax()] if own.any() else None for own in says.T]
            for name, says in self._reached(self._view.models[-1]).items()
        }
        index = pd.Index(self._view.names_of(self._codes), name="treatment")
        return pd.DataFrame(columns, index, dtype=object)

    @analysis
    def plot(
        self,
        treatments: Treatment | Sequence[Treatment] | None = None,
        *,
        pooled: ModelName | None = None,
        figure: Canvas = None,
    ) -> "Figure":
        """Each treatment against the reference through time, with any marks."""
        view, steps, names = self._view, self._steps, self._view.names_of(self._codes).tolist()
        model = view.plotted_model(pooled)
        chosen = names if treatments is None else np.ravel(treatments)
        is_number = steps.name != "study" and isinstance(steps.labels[0], int | float)
        x = np.array(steps.labels if is_number else range(1, len(steps.labels) + 1), dtype=float)
        along = steps.name.capitalize() if is_number else f"Updates, by {steps.name}"
        # The last estimate holds for a while too, or it would not show.
        x, shown = np.append(x, x[-1] + (np.ptp(x) / 20 or 1)), []
        for at in (match(name, names, "treatments") for name in chosen):
            own = {key: np.append(y[:, at], y[-1, at]) for key, y in self._courses[model].items()}
            panel = panels.Panel(names[at], along, x, np.array([own[y] for y in LIMITS]))
            if self._threshold is not None:
                says = {MARKS[key]: y[:, at] for key, y in self._reached(model).items()}
                marks = [(x[y.argmax()], text) for text, y in says.items() if y.any()]
                inner = np.array([own["ordinary_lower"], own["ordinary_upper"]])
                panel = panel._replace(inner=inner, marks=marks)
            shown.append(panel)
        key = f"{view.method_title}, {model} effects. Shaded: {100 * view.level:g}% intervals"
        if self._threshold is not None:
            key += " that hold over all updates. Dotted: ordinary ones"
        label = f"{capitalised_title(view.sm)} against {view.reference_name}"
        return panels.draw(shown, view.is_ratio, label, f"{key}.", figure, steps=True)

    def _document(self) -> Document:
        view, steps, names = self._view, self._steps, self._view.names_of(self._codes)
        document: Document = [Heading(f"The network after each {steps.name}")]
        if self._threshold is not None:
            marks = self.marks.map(lambda step: "." if step is None else str(step))
            columns: dict[str, Column] = {"": names, **{MARKS[x]: marks[x] for x in MARKS}}
            document.append(Table.of(columns, "When the limits first said so; a dot is not yet:"))
        # Sequential limits are nearly the same under both models.
        for model in view.models if self._threshold is None else view.models[-1:]:
            course = self._courses[model]
            document.append(view.model_heading(model))
            for start in range(0, len(names), ACROSS):
                columns = {"": steps.labels, "Studies": np.bincount(steps.of_study).cumsum()}
                header, cells = list(columns), list(columns.values())
                for at in range(start, min(start + ACROSS, len(names))):
                    values = natural(view.sm, np.array([course[x][:, at] for x in LIMITS]))
                    texts = wording.of_columns(values, view.is_ratio)
                    header.append(names[at])
                    cells.append(["." if x == wording.NOT_ESTIMABLE else x for x in texts])
                caption = (
                    f"The {title(view.sm)} against {view.reference_name!r}, with its "
                    f"{100 * view.level:g}% interval:"
                )
                document.append(Table(header, cells, caption))
        return [*document, Text(self._key), Bullets("Notes:", self.notes)]


def _turned(table: dict[str, Floats]) -> dict[str, Floats]:
    """The reference versus the others."""
    other = {"lower": "upper", "ordinary_lower": "ordinary_upper"}
    other |= {high: low for low, high in other.items()}
    return {x: y if x in ("seTE", "pval") else -table[other.get(x, x)] for x, y in table.items()}


@analysis
def netcum(
    fit: Fit,
    by: Hashable = "year",
    *,
    sequential: bool = False,
    important: float | str = USUAL_RATIO,
    baseline_risk: BaselineRisk = "pooled",
    progress: bool | None = None,
) -> Cumulative:
    """The network after each year or study, by the fit's own method.

    Early steps give what the trials then allowed: nothing, a limit on one side, or an estimate.

    Parameters
    ----------
    fit : NetworkFit
    by : str
        A column of years, dates or other numbers; or "study", for one at a time in the order of the
        data. Without a column "year", the years are taken from the studies' names.
    sequential : bool
        Give limits that hold over all updates, however many follow. They allow for heterogeneity
        even if the fit does not, and ``marks`` says when a harm was first shown or ruled out.
    important, baseline_risk
        For ``sequential``: the harm to rule out, as in `cinema`.
    progress : bool, optional

    Returns
    -------
    Cumulative

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> course = netmetabin(load_dataset("Woods2010")).netcum().to_frame()
    >>> course["step"].unique().tolist()
    [1997, 2003]
    """
    view, steps = view_of(fit), Timeline.of(view_of(fit), by)
    if view.method.links_parts:
        raise DataError("This takes a fit of separate treatments.")
    source, reference = view.model.available, view.registry.treatments[view.reference]
    codes = view.registry.treatments[view.others]
    codes = np.append(codes, np.setdiff1d(source.treatments, view.registry.treatments))
    pairs, threshold = np.array([codes, np.full(len(codes), reference)]), None
    if flag("sequential", sequential):
        threshold = harm_threshold(view, important, baseline_risk)
    elif important is not USUAL_RATIO or baseline_risk != "pooled":
        raise DataError("important= and baseline_risk= are for sequential=True. Add that.")
    guards, notes = list[Method | None](), list(view.cautions)
    rho = RHO if view.is_ratio or threshold is None else abs(threshold)
    tables: dict[str, list[dict[str, Floats]]] = {name: [] for name in view.models}
    unconverged = []
    for at in track(range(len(steps.labels)), len(steps.labels), "Updates", progress):
        is_late = len(steps.labels) > LONG and at >= AFRESH
        method = view.method.starting_from(view.estimate) if is_late else view.method
        refit = Refit(method, source.take(np.flatnonzero(steps.of_study[source.study] <= at)))
        own = {name: refit.table(name, pairs, view.level, estimates=False) for name in tables}
        if threshold is not None:
            guards.append(guard := _allowing_for_heterogeneity(method, refit.arms))
            other = (
                None if guard is None else refit if guard is method else Refit(guard, refit.arms)
            )
            own = _sequential(own, other, pairs, view.level, rho)
        for name, table in own.items():
            tables[name].append(table)
        unconverged += [steps.labels[at]] * any(not x.estimate.converged for x in refit.parts)
    if unconverged:
        notes.append(f"The sampler may not have converged at {listing(unconverged)}. Raise draws=.")
    courses = {
        name: {key: np.array([each[key] for each in own]) for key in own[0]}
        for name, own in tables.items()
    }
    key = [steps.reading, KEY]
    key += [LOOKS] if threshold is None else _about_the_sequence(view, guards, important)
    result = Cumulative(view, steps, codes, courses, threshold, list(filter(None, key)), notes)
    if threshold is not None:
        notes += _doubts(result)
    view.warned([note for note in notes if note not in view.cautions])
    return result


def _allowing_for_heterogeneity(method: Method, registry: Registry) -> Method | None:
    """An estimate of tau from the first few trials is mostly 0, and must not count as known.

    Inverse variance has no prior to make up for that, and so must wait for more trials.
    """
    if method.random and (method.samples or method.interval_method == "averaged"):
        return method
    if method.samples:
        return replace(method, common=False, random=True)
    if registry.reported:
        guard: Method = InverseVariance(sm=method.sm, method_ci="KR", method_tau="REML")
    else:
        arguments = random_effects_for(registry, method.sm)
        guard = method_named(arguments["method"], arguments | {"sm": method.sm})
    is_early = isinstance(guard, InverseVariance) and registry.residual_df < ENOUGH_DF
    return None if is_early else guard


def _sequential(
    tables: dict[str, dict[str, Floats]], guard: Refit | None, pairs: Ints, level: float, rho: float
) -> dict[str, dict[str, Floats]]:
    """Each model's limits, widened to hold those of the random effects."""
    unknown = dict.fromkeys(COLUMNS, np.full(pairs.shape[1], np.nan))
    random = guard.table("random", pairs, level, estimates=False) if guard else unknown
    lower, upper, pval = sequence(random, level, rho)
    if guard and (bounded := np.isinf(random["lower"]) | np.isinf(random["upper"])).any():
        strict = strictest_level(level)
        limits = guard.table("random", pairs[:, bounded], strict, estimates=False)
        lower[bounded], upper[bounded] = limits["lower"], limits["upper"]
        pval[bounded] = (limits["pval"] * (1 - level) / (1 - strict)).clip(max=1)
    found = {}
    for name, table in tables.items():
        low, high, p = sequence(table, level, rho)
        known = ~np.isnan(lower)
        widest = np.where(
            known, [np.fmin(low, lower), np.fmax(high, upper), np.fmax(p, pval)], np.nan
        )
        found[name] = table | dict(zip(("lower", "upper", "pval"), widest, strict=True))
        found[name] |= {"ordinary_lower": table["lower"], "ordinary_upper": table["upper"]}
    return found


def _about_the_sequence(view: FitView, guards: list[Method | None], important: object) -> list[str]:
    fewer, more = sides(view)
    used = " or ".join(dict.fromkeys(f'method="{each.variant}"' for each in guards if each))
    return [
        "The limits hold over all updates (Robbins 1970). They are never narrower than those of "
        f"random effects{f' by {used}' if used else ''}, and so allow for heterogeneity.",
        f"There are none while the trials tell too little of it, with under {ENOUGH_DF} degrees of "
        "freedom." * (None in guards),
        f"A harm is {more if view.shown.small_values == 'desirable' else fewer}. "
        + Importance.of(view, important).in_words(view.is_ratio),
    ]


def _doubts(result: Cumulative) -> list[str]:
    view, notes = result._view, list[str]()
    if direction_in_doubt(view):
        notes.append(
            Message(
                "The outcome's name suggests that the event is good, but it is taken for a harm.",
                'If it is good, fit it with small_values="undesirable".',
            )
        )
    for name, says in result._reached(view.models[-1]).items():
        if (faded := says.any(axis=0) & ~says[-1]).any():
            notes.append(
                f"{MARKS[name]} at an earlier step, but not by the latest limits: "
                f"{listing(view.names_of(result._codes[faded]))}. Later trials point another way, "
                "or show heterogeneity; go by the latest."
            )
    return notes
