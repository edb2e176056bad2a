"""Confidence in each network estimate, by the six domains of CINeMA."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import repeat
from typing import TypedDict

import numpy as np

from netmetabin.analyses.certainty import given, random_effects, rules
from netmetabin.analyses.certainty.importance import USUAL_RATIO, Importance
from netmetabin.analyses.certainty.overrides import override
from netmetabin.analyses.certainty.result import DOMAINS, UNCHECKED, Cinema, Rated, Shares
from netmetabin.analyses.certainty.rules import NOT_RATED, Judgement, Rule
from netmetabin.analyses.inconsistency.split import netsplit
from netmetabin.analyses.inconsistency.split_result import NetSplit, sources_of
from netmetabin.analyses.tables.baseline import BaselineRisk, ReferenceRisk
from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.data.cells import Table
from netmetabin.display.wording import span
from netmetabin.effects.measures import natural, risk_after
from netmetabin.errors import DataError, NetmetabinError
from netmetabin.fits.cautions import ALPHA
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.view import FitView
from netmetabin.io.writing import FilePath
from netmetabin.options import ModelName, choose
from netmetabin.public import analysis

NO_THRESHOLD = Judgement(NOT_RATED, "No important effect is set.")


class CinemaArguments(TypedDict, total=False):
    important: float | str | None
    rob: Hashable
    indirectness: Hashable
    reporting_bias: str | None
    rule: Rule
    overrides: Table | FilePath | None


class ModelArguments(CinemaArguments, total=False):
    model: ModelName | None


@analysis
def cinema(
    fit: Fit,
    important: float | str | None = USUAL_RATIO,
    *,
    rob: Hashable = "rob",
    indirectness: Hashable = "indirectness",
    reporting_bias: str | None = None,
    rule: Rule = "average",
    overrides: Table | FilePath | None = None,
    model: ModelName | None = None,
    baseline_risk: BaselineRisk = "pooled",
    horizon: float | str | None = None,
) -> Cinema:
    """Rate the confidence in every comparison, by CINeMA (Nikolakopoulou et al. 2020).

    Parameters
    ----------
    fit : NetworkFit
    important : float, str or None
        The smallest effect that matters, as a ratio or, for a difference, in its units. 1.2 and
        1 / 1.2 are the same. A difference has no default. Without one, what needs it is not rated.
        It may also be a difference in risk, as "5 per 1000".
    baseline_risk, horizon
        As in `absolute_risks`. They turn such a difference into effects.
    rob, indirectness : str
        The columns that rate each study: low, moderate or high; L, M or H; or 1, 2 or 3. None
        leaves the domain unrated.
    reporting_bias : {"no concerns", "some concerns", "major concerns"}, optional
        Your rating for all comparisons. It has no rule.
    rule : {"average", "majority", "highest"}
        How the studies' ratings are summed up, by their shares in the estimate.
    overrides : table or path, optional
        ``to_frame()``, or some of its rows and columns, as you have edited it. A rating that you
        changed replaces the rule's, and ``confidence`` replaces the suggestion. You are warned if
        its evidence has changed since.
    model : {"common", "random"}, optional
        By default random effects, if the fit has them.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> ratings = netmetabin(load_dataset("Stettler2007"), method="IV").cinema(1.25).to_frame()
    >>> ratings.loc[0, ["within_study_bias", "imprecision"]].tolist()
    ['not rated', 'no concerns']
    """
    view = view_of(fit)
    name, importance = view.plotted_model(model), Importance.of(view, important)
    risk = _risk_for(view, importance, baseline_risk, horizon)
    ranges = _unimportant(view, name, importance, risk)
    rule, count = choose("rule", rule, ("average", "majority", "highest")), len(view.pairs()[0])
    shares = Shares(view, name)
    split = None
    if not view.method.borrows_from:
        split = netsplit(fit, common=name == "common", random=name == "random")
    levels = {
        "within_study_bias": given.study_levels(view, rob, "rob"),
        "indirectness": given.study_levels(view, indirectness, "indirectness"),
    }
    reporting = Judgement(NOT_RATED, "It has no rule, and is yours to judge.")
    if reporting_bias is not None:
        reporting = Judgement(given.rating(reporting_bias, "reporting_bias"), "Your rating.", True)
    notes = [importance.in_words(view.is_ratio)]
    if any(each is not None for each in levels.values()) and not shares.circuit.is_own:
        notes.append("The studies' shares are approximate: they come from weights of the counts.")
    found = {
        "within_study_bias": _of_studies(shares, levels["within_study_bias"], rule, "risk of bias"),
        "reporting_bias": [reporting] * count,
        "indirectness": _indirectness(shares, levels["indirectness"], rule),
        **_of_intervals(view, name, ranges, notes),
        "incoherence": _incoherence(view, name, ranges, split),
    }
    known = (np.isfinite(view.effects(name).seTE) | view.effects(name).is_one_sided)[view.pairs()]
    known &= ~_says_nothing(view)
    unknown = dict.fromkeys(DOMAINS, Judgement(NOT_RATED, "There is no estimate with an interval."))
    rated = [
        Rated(
            {domain: found[domain][at] for domain in DOMAINS} if estimable else dict(unknown),
            estimable,
        )
        for at, estimable in enumerate(known)
    ]
    doubts = importance.doubts(view.is_ratio)
    if overrides is not None:
        doubts += override(view, name, rated, given.edited_table(overrides))
    view.warned(doubts)
    if any(each.reason == rules.NO_LOOP for each in found["incoherence"]):
        notes.append(UNCHECKED)
    small = importance.unimportant(risk)
    return Cinema(
        view,
        name,
        small and small[1],
        rated,
        shares,
        levels,
        split,
        notes,
        importance,
        small,
        doubts,
    )


def _risk_for(view: FitView, importance: Importance, given: BaselineRisk, horizon: object) -> float:
    if importance.difference is None:
        return math.nan
    try:
        return ReferenceRisk.of(view, given, horizon).risk
    except NetmetabinError as error:
        lead = "An important difference needs the risk under the reference."
        raise DataError(error.message.after(lead)) from error


def _unimportant(
    view: FitView, name: str, importance: Importance, risk: float
) -> list[rules.Interval] | None:
    """For each pair. A difference is from the reference's risk, or else from the lower one."""
    if not importance.is_set:
        return None
    TE = np.nan_to_num(view.effects(name).TE[:, view.reference])
    risks, found = risk_after(view.sm, risk, TE), []
    for first, second in zip(*view.pairs(), strict=True):
        base = (
            view.reference
            if view.reference in (first, second)
            else min(first, second, key=TE.__getitem__)
        )
        small = importance.unimportant(float(risks[base]))
        assert small is not None
        found.append(small if base == second else (-small[1], -small[0]))
    return found


def _of_studies(shares: Shares, levels: Ints | None, rule: Rule, what: str) -> list[Judgement]:
    if levels is None or not levels.any():
        return [Judgement(NOT_RATED, f"The data do not rate the studies' {what}.")] * len(
            shares.view.pairs()[0]
        )
    by_level = np.nan_to_num(shares.by_study, nan=1 / len(levels)) @ np.eye(4)[levels]
    return [rules.of_studies(each, rule, what) for each in by_level]


def _indirectness(shares: Shares, levels: Ints | None, rule: Rule) -> list[Judgement]:
    view, found = shares.view, _of_studies(shares, levels, rule, "indirectness")
    if not view.method.borrows_from:
        return found
    cell, own = view.pairs(), view.model.aligned([view.model.usual], shares.model)
    share = 1 - np.nan_to_num(view.effects(shares.model).seTE[cell] / own.seTE[cell]) ** 2
    # Exchangeable effects allow for differences within a class, and so a test cannot refute them.
    test = view.estimate.tests[shares.model]
    misfit = test.pval < ALPHA and not view.method.shrinks
    refuted = (misfit & (share > 0.1)) | np.isin(cell, view.conflicts).any(axis=0)
    return list(map(rules.borrowing, found, share, refuted))


def shown_as(view: FitView) -> Callable[[rules.Interval], str]:
    def text(interval: rules.Interval) -> str:
        lower, upper = natural(view.sm, np.array(interval))
        return span(lower, upper, view.is_ratio)

    return text


def _of_intervals(
    view: FitView, name: str, ranges: list[rules.Interval] | None, notes: list[str]
) -> dict[str, list[Judgement]]:
    cell, shown = view.pairs(), shown_as(view)
    if ranges is None:
        return dict.fromkeys(["imprecision", "heterogeneity"], [NO_THRESHOLD] * len(cell[0]))
    effects, new = view.effects(name), random_effects.prediction(view)
    if new.source:
        notes.append(f"Prediction intervals are from a random effects fit ({new.source}).")
    intervals = list(zip(*effects.limits(*cell, view.level), strict=True))
    predictions = zip(new.lower[cell], new.upper[cell], strict=True)
    few = Judgement(NOT_RATED, "Too few studies show how the effects vary.")
    cases = list(
        zip(_signed(effects.TE[cell], intervals), intervals, predictions, ranges, strict=True)
    )
    imprecision = [rules.imprecision(TE, ci, small, shown) for TE, ci, _, small in cases]
    return {
        "imprecision": _counting_events(view, imprecision),
        "heterogeneity": [
            few
            if math.isnan(pi[0]) or math.isinf(TE)
            else rules.heterogeneity(TE, ci, pi, small, shown)
            for TE, ci, pi, small in cases
        ],
    }


def _signed(TE: Floats, intervals: Sequence[rules.Interval]) -> Floats:
    """Where there is only one limit, the estimate is the other end."""
    return np.where(np.isnan(TE), np.sum(intervals, axis=1), TE)


def _says_nothing(view: FitView) -> Mask:
    """For each pair: a penalty or a prior may give an interval, but the counts do not."""
    if (counts := view.model.ratios_of_all_arms) is None:
        return np.zeros(len(view.pairs()[0]), dtype=bool)
    first, second = counts.registry.treatments.searchsorted(
        view.registry.treatments[[*view.pairs()]]
    )
    return counts.says_nothing[first, second]


def _counting_events(view: FitView, imprecision: list[Judgement]) -> list[Judgement]:
    """By the fit's common ratios if it has any; differences go by the risk ratio."""
    models, (first, second) = view.estimate.models, view.pairs()
    effects = view.effects("common" if "common" in models else "random")
    if not view.is_ratio:
        if (counts := view.model.all_arms) is None:
            return imprecision
        own = counts.registry.treatments.searchsorted(view.registry.treatments)
        effects, first, second = counts.effects, own[first], own[second]
    # One limit is an interval of infinite width, wherever that limit lies.
    TE = np.where(effects.is_one_sided[first, second], np.inf, effects.TE[first, second])
    se = np.where(np.isinf(TE), np.inf, effects.seTE[first, second])
    return list(map(partial(rules.counting_events, sm=view.sm), imprecision, TE, se))


def _incoherence(
    view: FitView, name: str, ranges: list[rules.Interval] | None, split: NetSplit | None
) -> list[Judgement]:
    if view.size == 2:
        return [Judgement(NOT_RATED, "It does not arise with two treatments.", applies=False)]
    overall = rules.incoherence_of_network(random_effects.design_by_treatment(view.model.usual))
    if split is None:
        return [overall] * len(view.pairs()[0])
    sources = sources_of(split, name)
    direct, indirect = (
        zip(each["lower"], each["upper"], strict=True)
        for each in (sources.inference("direct"), sources.inference("indirect"))
    )
    return [
        overall
        if math.isnan(p)
        else rules.incoherence_of_split(p, own, other, small, shown_as(view))
        for p, own, other, small in zip(
            sources.difference["p"], direct, indirect, ranges or repeat(None), strict=False
        )
    ]
