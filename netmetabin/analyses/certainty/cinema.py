"""Confidence in each network estimate, by the six domains of CINeMA."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from netmetabin.analyses.certainty import given, random_effects, rules
from netmetabin.analyses.certainty.result import DOMAINS, Cinema, Rated, Shares
from netmetabin.analyses.certainty.rules import NOT_RATED, RATINGS, Judgement, Rule
from netmetabin.analyses.inconsistency.split import netsplit
from netmetabin.analyses.inconsistency.split_result import NetSplit, sources_of
from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.data.cells import Table
from netmetabin.display.wording import effect, span
from netmetabin.effects.measures import natural, title
from netmetabin.errors import DataError, listing
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.view import FitView
from netmetabin.io.writing import FilePath
from netmetabin.options import ModelName, choose
from netmetabin.public import analysis


class Usual(float):
    """Tells the default from the same number given by the user."""


USUAL_RATIO = Usual(1.2)
NO_THRESHOLD = Judgement(NOT_RATED, "No important effect is set.")


class CinemaArguments(TypedDict, total=False):
    important: float | None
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
    important: float | None = USUAL_RATIO,
    *,
    rob: Hashable = "rob",
    indirectness: Hashable = "indirectness",
    reporting_bias: str | None = None,
    rule: Rule = "average",
    overrides: Table | FilePath | None = None,
    model: ModelName | None = None,
) -> Cinema:
    """Rate the confidence in every comparison, by CINeMA (Nikolakopoulou et al. 2020).

    Parameters
    ----------
    fit : NetworkFit
    important : float or None
        The smallest effect that matters, as a ratio or, for a difference, in its units. 1.2 and
        1 / 1.2 are the same. A difference has no default. Without one, what needs it is not rated.
    rob, indirectness : str
        The columns that rate each study: low, moderate or high; L, M or H; or 1, 2 or 3. None
        leaves the domain unrated.
    reporting_bias : {"no concerns", "some concerns", "major concerns"}, optional
        Your rating for all comparisons. It has no rule.
    rule : {"average", "majority", "highest"}
        How the studies' ratings are summed up, by their shares in the estimate.
    overrides : table or path, optional
        ``to_frame()``, or some of its rows and columns, as you have edited it. A rating that
        differs from the rule's replaces it, and ``confidence`` replaces the suggestion.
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
    name, m = view.plotted_model(model), threshold_of(view, important)
    rule, count = choose("rule", rule, ("average", "majority", "highest")), len(view.pairs()[0])
    shares = Shares(view, name)
    split = netsplit(fit, common=name == "common", random=name == "random")
    levels = {
        "within_study_bias": given.study_levels(view, rob, "rob"),
        "indirectness": given.study_levels(view, indirectness, "indirectness"),
    }
    reporting = Judgement(NOT_RATED, "It has no rule, and is yours to judge.")
    if reporting_bias is not None:
        reporting = Judgement(given.rating(reporting_bias, "reporting_bias"), "Your rating.", True)
    notes = [_about_threshold(view, m, important)]
    if any(each is not None for each in levels.values()) and not shares.circuit.is_own:
        notes.append("The studies' shares are approximate: they come from weights of the counts.")
    found = {
        "within_study_bias": _of_studies(shares, levels["within_study_bias"], rule, "risk of bias"),
        "reporting_bias": [reporting] * count,
        "indirectness": _of_studies(shares, levels["indirectness"], rule, "indirectness"),
        **_of_intervals(view, name, m, notes),
        "incoherence": _incoherence(view, name, m, split),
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
    if overrides is not None:
        _override(view, rated, given.edited_table(overrides))
    return Cinema(view, name, m, rated, shares, levels, split, notes)


def threshold_of(view: FitView, important: Any) -> float | None:
    """On the scale of analysis."""
    if important is None or (isinstance(important, Usual) and not view.is_ratio):
        return None
    usable = isinstance(important, int | float | np.number) and math.isfinite(important)
    if view.is_ratio and usable and important > 0:
        return abs(math.log(important))
    if not view.is_ratio and usable and (view.sm != "RD" or abs(important) < 1):
        return abs(float(important))
    example = "a ratio, such as 1.2" if view.is_ratio else "a difference, such as 0.02 for 2%"
    raise DataError(f"important={important!r} must be {example}.")


def _about_threshold(view: FitView, m: float | None, important: object) -> str:
    if m is None:
        return "No important effect is set, so imprecision and heterogeneity are not rated."
    low, high = (effect(x, view.is_ratio) for x in natural(view.sm, np.array([-m, m])))
    text = f"The {title(view.sm)} counts as important below {low} or above {high}."
    default = " That is a default, and the reviewers should set their own."
    return text + default if isinstance(important, Usual) else text


def _of_studies(shares: Shares, levels: Ints | None, rule: Rule, what: str) -> list[Judgement]:
    if levels is None or not levels.any():
        return [Judgement(NOT_RATED, f"The data do not rate the studies' {what}.")] * len(
            shares.view.pairs()[0]
        )
    by_level = np.nan_to_num(shares.by_study, nan=1 / len(levels)) @ np.eye(4)[levels]
    return [rules.of_studies(each, rule, what) for each in by_level]


def shown_as(view: FitView) -> Callable[[rules.Interval], str]:
    def text(interval: rules.Interval) -> str:
        lower, upper = natural(view.sm, np.array(interval))
        return span(lower, upper, view.is_ratio)

    return text


def _of_intervals(
    view: FitView, name: str, m: float | None, notes: list[str]
) -> dict[str, list[Judgement]]:
    cell, shown = view.pairs(), shown_as(view)
    if m is None:
        return dict.fromkeys(["imprecision", "heterogeneity"], [NO_THRESHOLD] * len(cell[0]))
    effects, new = view.effects(name), random_effects.prediction(view)
    if new.source:
        notes.append(f"Prediction intervals are from a random effects fit ({new.source}).")
    intervals = list(zip(*effects.limits(*cell, view.level), strict=True))
    predictions = zip(new.lower[cell], new.upper[cell], strict=True)
    few = Judgement(NOT_RATED, "Too few studies show how the effects vary.")
    cases = list(zip(_signed(effects.TE[cell], intervals), intervals, predictions, strict=True))
    imprecision = [rules.imprecision(TE, ci, m, shown) for TE, ci, _ in cases]
    return {
        "imprecision": _counting_events(view, imprecision),
        "heterogeneity": [
            few
            if math.isnan(pi[0]) or math.isinf(TE)
            else rules.heterogeneity(TE, ci, pi, m, shown)
            for TE, ci, pi in cases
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


def _incoherence(view: FitView, name: str, m: float | None, split: NetSplit) -> list[Judgement]:
    if view.size == 2:
        return [Judgement(NOT_RATED, "It does not arise with two treatments.", applies=False)]
    sources = sources_of(split, name)
    overall = rules.incoherence_of_network(random_effects.design_by_treatment(view.model))
    direct, indirect = (
        zip(each["lower"], each["upper"], strict=True)
        for each in (sources.inference("direct"), sources.inference("indirect"))
    )
    return [
        overall if math.isnan(p) else rules.incoherence_of_split(p, own, other, m, shown_as(view))
        for p, own, other in zip(sources.difference["p"], direct, indirect, strict=True)
    ]


def _override(view: FitView, rated: list[Rated], table: pd.DataFrame) -> None:
    allowed = {*DOMAINS, *(f"{domain}_reason" for domain in DOMAINS), *Cinema.OTHER_COLUMNS}
    if unknown := [
        name for name in table.columns if name not in allowed and "Unnamed" not in str(name)
    ]:
        raise DataError(
            f"overrides has the columns {listing(map(repr, unknown))}. Keep those of to_frame()."
        )
    names = zip(*(view.labels[side] for side in view.pairs()), strict=True)
    for at, cells in given.edited_rows(table, {frozenset(x): at for at, x in enumerate(names)}):
        own = rated[at]
        # Tables from before 0.3.0 have the suggestion from the six ratings alone.
        plain = rules.suggested_confidence(max(0, x.level - rules.NO) for x in own.domains.values())
        before = own.suggestion, plain
        for domain in (each for each in DOMAINS if each in cells):
            level, rule = given.rating(cells[domain], domain), own.domains[domain]
            if level != rule.level:
                why = cells.get(f"{domain}_reason", rule.reason)
                mine = f"Your rating, in place of {RATINGS[rule.level]!r}."
                why = "" if why == rule.reason else str(why).removeprefix(mine).strip()
                own.domains[domain] = Judgement(level, f"{mine} {why}".strip(), by_user=True)
        if "confidence" in cells:
            own.confidence = given.confidence(cells["confidence"])
        elif cells.get("suggested_confidence", plain) not in (*before, own.suggestion):
            view.warned(
                ["In overrides, suggested_confidence is not read. Write yours in confidence."]
            )
