"""plan_trial(): which trial would settle a comparison, and how large it must be."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from numbers import Real

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty.importance import harm_threshold
from netmetabin.analyses.living.power import COARSE, FINE, Goal, PlannedTrial
from netmetabin.analyses.living.refits import Refit, Repeatable
from netmetabin.analyses.tables.baseline import BaselineRisk, ReferenceRisk
from netmetabin.arrays import Floats, Ints
from netmetabin.data.labels import match
from netmetabin.display import wording
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.display.formats import percents
from netmetabin.effects.measures import natural, risk_after, title
from netmetabin.errors import DataError, Message, listing
from netmetabin.estimators.methods.estimate import tau_of
from netmetabin.fits.arguments import Treatment
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Tabulated
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName, proportion, whole
from netmetabin.progress import track
from netmetabin.public import analysis

USUAL_POWER = 0.8


@dataclass(frozen=True, repr=False, eq=False)
class TrialPlan(Tabulated):
    """What `plan_trial` returns."""

    notes: list[str]  #: What it warned of.


@analysis
def plan_trial(
    fit: Fit,
    arms: Sequence[Treatment] | None = None,
    *,
    n: int | Sequence[int] | None = None,
    baseline_risk: BaselineRisk = "pooled",
    effect: float | None = None,
    important: float | str | None = None,
    power: float | None = None,
    comparison: Sequence[Treatment] | None = None,
    model: ModelName | None = None,
    progress: bool | None = None,
) -> TrialPlan:
    """The power of the network after a further trial, and of that trial alone (Sutton et al. 2007).

    The goal is to show an effect in the assumed direction; or, with ``important``, to rule out that
    harm. The network is refitted by its own method, with the trials so far as they are.

    Parameters
    ----------
    fit : NetworkFit
    arms : two treatments, optional
        The control, and then the other. Without them, all possible trials are ranked.
    n : int or list of int, optional
        Patients an arm.
    power : float, optional
        In place of ``n``: find the size that has this power.
    baseline_risk : float, str or "pooled"
        The risk under the first treatment; for rates, the events that a patient can expect.
    effect : float, optional
        The assumed ratio, or difference, of the second treatment over the first. By default the
        present estimate; with ``important``, no effect.
    important : float or str, optional
        The harm of the second treatment to rule out: a ratio, or a difference as "5 per 1000".
    comparison : two treatments, optional
        The question to settle, if it is not the trial's own: a trial of others can inform it
        indirectly. ``baseline_risk``, ``effect`` and ``important`` are then of these two.
    model : {"common", "random"}, optional
        By default random effects, if the fit has them.
    progress : bool, optional

    Returns
    -------
    TrialPlan
        ``to_frame()`` has ``arm1``, ``arm2``, ``n``, ``power`` and ``power_alone``, and the assumed
        ``baseline_risk`` and ``effect`` in that trial. ``n`` is NaN if no trial can be enough.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Woods2010"))
    >>> plan = fit.plan_trial(("Placebo", "SFC"), n=2000, baseline_risk=0.02, effect=0.5)
    >>> plan.to_frame()[["power", "power_alone"]].round(1).values.tolist()
    [[0.9, 0.7]]
    """
    view = view_of(fit)
    if (n is None) == (power is None):
        raise DataError("Give either n=, for its power, or power=, for the n that has it.")
    sizes: list[int | None] = (
        [] if n is None else [whole("n", each, 1) for each in np.ravel(n).tolist()]
    )
    if n is not None and not sizes:
        raise DataError("n is an empty list.", "Give the patients in each arm.")
    wanted = USUAL_POWER if power is None else proportion("power", power)
    plan = _Assumptions(view, Repeatable.of(view, model), baseline_risk, effect, important)
    target = None if comparison is None else _pair(view, comparison, "comparison")
    candidates = _possible(view) if arms is None else [_pair(view, arms, "arms")]
    scores = COARSE if arms is None else FINE
    trials = [plan.trial(x, x if target is None else target, scores) for x in candidates]
    rows = [
        _row(view, trial, size)
        for trial in track(trials, len(trials), "Planning trials", progress)
        for size in sizes or [0 if plan.is_settled(trial) else trial.size_for(wanted)]
    ]
    frame = pd.DataFrame(rows)
    if arms is None:
        frame = frame.sort_values(["n", "power"], ascending=[True, False], ignore_index=True)
    # In a ranking, the doubts are about its best trial.
    names = [tuple(view.names_of(each.arms)) for each in trials]
    best = trials[names.index((frame["arm1"][0], frame["arm2"][0]))]
    notes = plan.doubts(best, wanted, reached=bool((frame["power"] >= wanted).any()))
    document: Document = [
        Heading(f"Planning a trial ({view.method_title}, {plan.repeat.model} effects)"),
        Text([plan.in_words(best.goal, named=arms is not None or target is not None)]),
        _table(view, frame),
        Text(plan.key(frame, ranked=arms is None)),
        view.warned(notes),
        Bullets("Caution:", view.cautions),
    ]
    return TrialPlan(frame, document, notes)


def _pair(view: FitView, given: object, argument: str) -> Ints:
    names = np.ravel(np.array(given, dtype=object))
    codes = np.array([match(name, view.arms.treatments, argument) for name in names])
    if len(codes) != 2 or codes[0] == codes[1]:
        raise DataError(f"{argument} must name two different treatments, the control first.")
    if len(outside := np.setdiff1d(codes, view.model.available.treatments)):
        raise DataError(
            f"{listing(view.names_of(outside))} has no usable data in this network.",
            f"Choose other {argument}.",
        )
    return codes


def _possible(view: FitView) -> list[Ints]:
    """Every two treatments, with the reference first."""
    fitted = view.registry.treatments[[view.reference, *view.others]]
    codes = [*fitted, *np.setdiff1d(view.model.available.treatments, fitted)]
    return list(map(np.array, combinations(codes, 2)))


def _row(view: FitView, trial: PlannedTrial, n: int | None) -> dict[str, object]:
    first, second = view.names_of(trial.arms)
    powers = (
        (np.nan, np.nan) if n is None else (trial.power(n), trial.power_alone(n)) if n else (1, 0)
    )
    return {
        "arm1": first,
        "arm2": second,
        "n": np.nan if n is None else n,
        "power": float(powers[0]),
        "power_alone": float(powers[1]),
        "baseline_risk": trial.risk,
        "effect": float(natural(view.sm, np.array(trial.effect))),
    }


def _table(view: FitView, frame: pd.DataFrame) -> Table:
    columns: dict[str, Column] = {
        "Trial": frame["arm2"] + " vs " + frame["arm1"],
        "Risk per 1,000": list(map(wording.per_1000, frame["baseline_risk"])),
        view.sm: [wording.effect(each, view.is_ratio) for each in frame["effect"]],
        "Patients an arm": ["none is enough" if np.isnan(x) else f"{x:,.0f}" for x in frame["n"]],
        "Power of the network": percents(frame["power"]),
        "Of the trial alone": percents(frame["power_alone"]),
    }
    return Table.of(columns)


@dataclass(frozen=True)
class _Assumptions:
    view: FitView
    repeat: Repeatable
    baseline_risk: BaselineRisk
    effect: float | None
    important: float | str | None

    @cached_property
    def now(self) -> Refit:
        return Refit.unchanged(self.view)

    @property
    def tau(self) -> float:
        return tau_of(self.view.estimate, self.repeat.model)

    def is_settled(self, trial: PlannedTrial) -> bool:
        return trial.goal.margin(self.now, self.repeat.model) > 0

    def trial(self, arms: Ints, target: Ints, scores: Floats) -> PlannedTrial:
        view, levels = self.view, self._levels(target)
        risk, threshold = self._risk(target[0]), None
        if self.important is not None:
            threshold = harm_threshold(view, self.important, risk)
        risks = risk_after(view.sm, risk, levels[arms])
        if not ((risks > 0) & ((risks < 1) | (view.sm == "IRR"))).all():
            raise DataError(
                "That effect and baseline risk give a risk beyond 0 or 1.", "Correct either."
            )
        goal = Goal(target, view.level, int(np.sign(levels[target[1]])), threshold)
        effect = levels[arms[1]] - levels[arms[0]]
        return PlannedTrial(self.repeat, arms, float(risks[0]), effect, self.tau, goal, scores)

    def _risk(self, code: int) -> float:
        view = self.view
        if str(self.baseline_risk).casefold() == "pooled":
            view = view.with_reference(view.arms.treatments[code])
        risk = ReferenceRisk.of(view, self.baseline_risk).risk
        if not risk > 0:
            raise DataError("The baseline risk is 0.", "Give baseline_risk as a number above 0.")
        return risk

    def _assumed(self, estimate: float) -> float:
        effect, view = self.effect, self.view
        if effect is None and self.important is None and np.isnan(estimate):
            raise DataError("That comparison has no estimate yet.", "Give the assumed effect=.")
        if effect is None:
            return estimate if self.important is None else 0.0
        lowest = 0 if view.is_ratio else -math.inf
        if isinstance(effect, bool) or not (
            isinstance(effect, Real) and lowest < effect < math.inf
        ):
            kind = "a ratio above 0, such as 1.5" if view.is_ratio else "a difference"
            raise DataError(f"effect must be {kind}, not {effect!r}.")
        return math.log(effect) if view.is_ratio else effect

    def _levels(self, target: Ints) -> Floats:
        """Of the data's treatments against the target's first: their estimates, moved as far as
        their correlation says when the target's own is set to the assumed effect."""
        view, size = self.view, len(self.view.arms.treatments)
        effects, cells = view.effects(self.repeat.model), np.ix_(*[view.registry.treatments] * 2)
        TE, variance = np.full((2, size, size), np.nan)
        TE[cells], variance[cells] = effects.TE, effects.seTE**2
        a, b = target
        follows = (variance[:, a] + variance[a, b] - variance[:, b]) / (2 * variance[a, b])
        assumed = self._assumed(TE[b, a])
        levels = np.nan_to_num(TE[:, a]) + np.nan_to_num(follows * (assumed - TE[b, a]))
        levels[a], levels[b] = 0, assumed
        return levels

    def in_words(self, goal: Goal, named: bool) -> str:
        view = self.view
        first, second = view.names_of(goal.pair)
        of = f"{second} against {first}" if named else "each trial's own comparison"
        if goal.threshold is None:
            return (
                f"The goal is to show the assumed effect for {of}, at the {view.level:.0%} level."
            )
        ratio = wording.effect(float(natural(view.sm, np.array(goal.threshold))), view.is_ratio)
        harm = self.important if isinstance(self.important, str) else f"{title(view.sm)} {ratio}"
        return f"The goal is to rule out an important harm ({harm}) for {of}."

    def key(self, frame: pd.DataFrame, ranked: bool) -> list[str]:
        lines = ["The risk is that of the trial's control arm, which is named last."]
        if self.tau:
            lines.append(
                f"In the network, the trial's effect varies about the assumed one, with tau = "
                f"{self.tau:.2f}. For the trial alone, it is the assumed one."
            )
        if ranked:
            lines.append("A ranking is computed on a coarser grid; confirm your choice with arms=.")
        return [*lines, *filter(None, [self.repeat.note])]

    def _evidence_against(self, goal: Goal, assumed: float) -> list[str]:
        view = self.view
        now = self.now.table(self.repeat.model, goal.pair[::-1, None], view.level)
        [lower], [upper] = now["lower"], now["upper"]
        if not (assumed < lower or assumed > upper):
            return []
        effect, *limits = natural(view.sm, np.array([assumed, lower, upper])).tolist()
        return [
            f"The trials so far speak against the assumed {title(view.sm)} of "
            f"{wording.effect(effect, view.is_ratio)}: their {view.level:.0%} interval is "
            f"{wording.span(limits[0], limits[1], view.is_ratio)}. The plan supposes that they are "
            "wrong."
        ]

    def doubts(self, trial: PlannedTrial, wanted: float, reached: bool) -> list[str]:
        view, goal, notes = self.view, trial.goal, list[str]()
        names = " against ".join(view.names_of(goal.pair[::-1]))
        if self.effect is None and self.important is None:
            notes.append(
                Message(
                    "The assumed effect is the present estimate, which may be too large by chance.",
                    "Give the smallest effect that matters as effect=.",
                )
            )
        assumed = self._levels(goal.pair)[goal.pair[1]]
        against = self._evidence_against(goal, assumed)
        notes += against
        if self.is_settled(trial):
            return [*notes, f"The network meets the goal for {names} already, without a trial."]
        if reached or (ceiling := trial.power(trial.largest)) >= wanted:
            return notes
        if assumed / goal.threshold >= 1 if goal.threshold else not assumed:
            why = "the assumed effect is not on the side of the goal"
        elif against:
            why = "the trials so far point another way"
        elif set(trial.arms) != set(goal.pair):
            why = "it informs the comparison only through other trials"
        else:
            why = "under heterogeneity, one trial is only one of the settings that are averaged"
        several = " Several trials would do better." * (
            self.repeat.model == "random" and not against
        )
        lead = f"No single trial of {' against '.join(view.names_of(trial.arms[::-1]))} is enough"
        return [
            *notes,
            f"{lead} for a power of {wanted:.0%}: {why}. However large, it reaches about "
            f"{ceiling:.0%}.{several}",
        ]
