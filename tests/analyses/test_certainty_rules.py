"""Each rule of certainty on both sides of its thresholds (Papakonstantinou et al. 2020)."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from netmetabin.analyses.certainty import rules
from netmetabin.analyses.certainty.rules import MAJOR, NO, NOT_RATED, SOME, Judgement

SMALL = (-0.2, 0.2)


def shown(interval):
    return f"{interval[0]} to {interval[1]}"


@pytest.mark.parametrize(
    ("shares", "rule", "level"),
    [
        ([0.5, 0, 0.5], "majority", MAJOR),  # a tie goes to the worse
        ([0.5, 0.5, 0], "majority", SOME),
        ([0.4, 0.35, 0.25], "majority", NO),
        ([0.99, 0, 0.01], "highest", MAJOR),
        ([0.99, 0.01, 0], "highest", SOME),
        ([1, 0, 0], "highest", NO),
        ([0.51, 0.49, 0], "average", NO),
        ([0.5, 0.5, 0], "average", SOME),
        ([0, 0.51, 0.49], "average", SOME),
        ([0, 0.5, 0.5], "average", MAJOR),
    ],
)
def test_the_studies_ratings_are_summarised(shares, rule, level):
    assert rules.of_studies(np.array([0, *shares]), rule, "risk of bias").level == level


@pytest.mark.parametrize(
    ("shares", "level", "ending"),
    [
        ([0, 0.7, 0.2, 0.1], NO, "70% low, 20% moderate, 10% high (average rule)."),
        ([0.2, 0.8, 0, 0], NO, "20% not rated, which cannot change the result (average rule)."),
        ([0.3, 0.7, 0, 0], NOT_RATED, "30% not rated, which could change the result."),
        ([0.3, 0, 0, 0.7], NOT_RATED, "30% not rated, which could change the result."),
    ],
)
def test_unrated_studies_count_only_if_they_could_matter(shares, level, ending):
    judged = rules.of_studies(np.array(shares), "average", "risk of bias")
    assert judged.level == level
    assert judged.reason.endswith(ending)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("TE", "ci", "level", "words"),
    [
        (0.5, (0.01, 1), NO, "lies on one side of no effect"),
        (0.5, (0, 1), NO, "lies on one side of no effect"),
        (0.05, (-0.1, 0.19), NO, "excludes an important effect"),
        (0.05, (-0.1, 0.2), SOME, "includes no effect"),
        (0.5, (-0.2, 1), SOME, "includes no effect"),
        (0.5, (-0.21, 1), MAJOR, "includes no effect, and an important one on the other side"),
    ],
)
def test_imprecision(sign, TE, ci, level, words):
    ci = tuple(sorted(sign * x for x in ci))
    assert rules.imprecision(sign * TE, ci, SMALL, shown) == Judgement(
        level, f"The interval, {shown(ci)}, {words}."
    )


def test_an_end_that_cannot_be_reached_does_not_bound_the_unimportant():
    assert rules.is_within((-math.inf, 0.1), (-math.inf, 0.2))
    assert rules.is_within((-0.1, math.inf), (-0.2, math.inf))
    assert not rules.is_within((-math.inf, 0.3), (-math.inf, 0.2))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("ci", "prediction", "level", "words"),
    [
        ((0.1, 0.9), (0.01, 1), NO, "the same conclusion as"),
        ((0.1, 0.9), (-0.1, 1.1), SOME, "one more conclusion than"),
        ((0.1, 0.9), (-0.3, 1.3), MAJOR, "two more conclusions than"),
        ((-0.1, 1.1), (-0.3, 1.3), SOME, "one more conclusion than"),
        ((-0.3, 1.3), (0.1, 0.9), NO, "the same conclusion as"),
    ],
)
def test_heterogeneity(sign, ci, prediction, level, words):
    ci, prediction = (tuple(sorted(sign * x for x in each)) for each in (ci, prediction))
    judged = rules.heterogeneity(sign * 0.5, ci, prediction, SMALL, shown)
    assert judged.level == level
    assert f"{shown(prediction)}, allows {words} the interval" in judged.reason


@pytest.mark.parametrize(
    ("p", "direct", "indirect", "level"),
    [
        (0.1, (-1, -0.5), (0.5, 1), NO),
        (0.099, (0.3, 0.5), (0.6, 1), NO),
        (0.099, (0.1, 0.5), (0.6, 1), SOME),
        (0.099, (0.2, 0.5), (0.6, 1), NO),
        (0.099, (-0.5, -0.2), (-1, -0.6), NO),
        (0.099, (-0.2, 0.2), (-0.1, 0.1), NO),
        (0.099, (-0.1, 0.1), (0.6, 1), MAJOR),
        (0.099, (-1, -0.5), (-0.1, 1), MAJOR),
    ],
)
def test_incoherence_of_a_split(p, direct, indirect, level):
    judged = rules.incoherence_of_split(p, direct, indirect, SMALL, shown)
    assert judged.level == level
    assert f"Direct evidence, {shown(direct)}, and indirect evidence, {shown(indirect)}" in (
        judged.reason
    )
    assert ("do not clearly differ" in judged.reason) == (p >= 0.1)


def test_a_split_that_differs_is_not_rated_without_an_important_effect():
    assert rules.incoherence_of_split(0.01, (0, 1), (2, 3), None, shown).level == NOT_RATED


@pytest.mark.parametrize(
    ("p", "df", "level"),
    [
        (0.101, 1, NO),
        (0.1, 1, SOME),
        (0.051, 1, SOME),
        (0.05, 1, MAJOR),
        (0.02, 1, MAJOR),
        (0.5, 0, MAJOR),
    ],
)
def test_incoherence_of_the_network(p, df, level):
    assert rules.incoherence_of_network(SimpleNamespace(df=df, pval=p)).level == level


@pytest.mark.parametrize(
    ("ratio", "se", "sm", "steps"),
    [
        (1.29, 1, "OR", 0),
        (1 / 1.29, 1, "OR", 0),
        (1.31, 1, "OR", 2),
        (1 / 1.31, 1, "OR", 2),
        (2, 0.235, "OR", 2),  # the limits' ratio is 2.5 at 0.2338
        (2, 0.233, "OR", 1),
        (2, 0.281, "RR", 2),  # and 3 at 0.2803
        (2, 0.279, "RR", 1),
        (2, 0.128, "OR", 1),  # log(0.7) / (1.96 + 0.842) is 0.1273
        (2, 0.127, "OR", 0),
        (2, math.nan, "OR", 0),
    ],
)
def test_few_events(ratio, se, sm, steps):
    judged = rules.counting_events(Judgement(NO, "Narrow."), math.log(ratio), se, sm)
    assert (judged.level, judged.steps) == (NO, steps)
    assert ["", "one step", "two steps"][steps] in judged.reason


def test_few_events_do_not_add_to_imprecision():
    wide = Judgement(MAJOR, "Wide.")
    assert rules.counting_events(wide, 1, 1, "OR") == wide


@pytest.mark.parametrize(
    ("steps", "confidence"),
    [
        ([0, 0], "high"),
        ([1, 0], "moderate"),
        ([1, 1], "low"),
        ([2, 1], "very low"),
        ([2, 2], "very low"),
    ],
)
def test_the_suggested_confidence(steps, confidence):
    assert rules.suggested_confidence(steps) == confidence


def test_a_rules_judgement_is_not_taken_for_the_users():
    judged = rules.incoherence_of_network(SimpleNamespace(df=1, pval=0.5))
    assert (judged.by_user, judged.overridden, judged.applies) == (False, False, True)
