"""The report's sentences and figures, for data whose meaning is plain."""

import re

import numpy as np
import pandas as pd
import pytest

from netmetabin import DataError, netmetabin, netreview, read_data
from netmetabin.report import plain_findings
from netmetabin.report.chapter import Chapter
from netmetabin.review.outcome import Outcome
from tests.helpers import arms
from tests.report.reading import sections

TRIALS = "The trials and their risk of bias"
# One trial each, so every risk ratio and its interval are Katz's.
STAR = arms(
    "P1000 Worse2000; P1000 Bad1500; P1000 Good500; P1000 Same1000; P1000 Safe950; "
    "P10/100 Wide10/100; P40/400 Vague44/400",
    10_000,
)


def chapter(data=STAR, small_values="desirable", **judgements):
    fit = netmetabin(data, method="IV", sm="RR", random=False, ref="P", small_values=small_values)
    pairs = {"treat1": [x for x in fit.trts if x != "P"], "treat2": "P"}
    rated = pd.DataFrame(pairs).assign(confidence=judgements.pop("confidence", "moderate"))
    usual = {"baseline_risk": 0.1, "important": 1.1, "overrides": rated}
    return Chapter(Outcome("", fit, usual | judgements))


def test_every_kind_of_finding_in_full():
    assert list(plain_findings.sentences(chapter(), 4)) == [
        "The estimate points to more events with Worse than with P (risk ratio 2.00, 95% CI 1.86 "
        "to 2.15): about 100 more per 1,000 patients. Certainty: moderate.",
        "The estimate points to more events with Bad than with P (risk ratio 1.50, 95% CI 1.39 "
        "to 1.62): about 50 more per 1,000 patients. Certainty: moderate.",
        "The estimate points to fewer events with Good than with P (risk ratio 0.50, 95% CI 0.45 "
        "to 0.55): about 50 fewer per 1,000 patients. Certainty: moderate.",
        "The intervals rule out an important harm with Safe (at most 3 more per 1,000) and Same "
        "(at most 9 more per 1,000). Certainty: moderate.",
        "For Same, they rule out an important benefit too.",
        "For Vague and Wide, the evidence is inconclusive: there may be no difference, or one "
        "that would matter. At worst, there could be from 65 more to 130 more per 1,000 patients, "
        "by treatment.",
    ]


def test_every_kind_of_finding_in_brief():
    assert plain_findings.in_brief(chapter(), 3) == (
        "More events with Worse (100 more per 1,000; moderate certainty) and Bad (50 more per "
        "1,000; moderate certainty). Fewer events with Good (50 fewer per 1,000; moderate "
        "certainty). An important harm is ruled out for Safe (at most 3 more per 1,000; moderate "
        "certainty) and Same (at most 9 more per 1,000; moderate certainty). Inconclusive for "
        "Vague and Wide."
    )
    assert plain_findings.in_brief(chapter(), 1).endswith("Inconclusive for 2 treatments.")


def test_long_lists_name_so_many_and_count_the_rest():
    data = "; ".join(f"P1000 Bad{x}{2000 - at}; P1000 Same{x}1000" for at, x in enumerate("abcd"))
    own = chapter(arms(data, 10_000))
    brief, full = plain_findings.in_brief(own, 2), " ".join(plain_findings.sentences(own, 2))
    assert re.findall(r"Bad.|Same.|\d others", brief) == [
        *["Bada", "Badb", "2 others", "Samea", "Sameb", "2 others"]
    ]
    assert re.findall(r"Same.|\d others", full) == ["Samea", "Sameb", "2 others"] * 2
    assert plain_findings.in_brief(chapter(), 2).endswith("Inconclusive for Vague and Wide.")


def test_no_harm_is_named_while_the_direction_is_in_doubt():
    data = STAR.rename(columns={"event": "response"})
    fit = netmetabin(data, event="response", method="IV", sm="RR", random=False, ref="P")
    own = Chapter(Outcome("Response", fit, {"baseline_risk": 0.1, "important": 1.1}))
    said = " ".join([*plain_findings.sentences(own, 4), plain_findings.in_brief(own, 4)])
    assert "An important difference is ruled out for Same (" in said
    assert not re.search("at most|At worst|harm", said)


def test_limits_are_ordered_by_the_end_that_they_have():
    data = arms("P9 A8; P0 Mild9; P0 Strong30; P9 Less0; P30 Least0")
    fit = netmetabin(data, method="NCH", ref="P")
    said = " ".join(plain_findings.sentences(Chapter(Outcome("", fit)), 4))
    assert re.findall(r"with (\w+) than", said) == ["Strong", "Mild", "Least", "Less"]
    assert said.count("at 95% confidence") == 4


def test_where_the_event_is_good_the_other_side_is_the_harm():
    first, *_, ruled_out, _, unclear = plain_findings.sentences(chapter(STAR, "undesirable"), 4)
    assert "fewer events with Good" in first
    assert "an important loss of benefit with Same (at most 8 fewer per 1,000)." in ruled_out
    assert "from 13 fewer to 56 fewer per 1,000" in unclear


def test_the_more_certain_come_first_and_the_rest_are_named():
    grades = ["high", "low", "low", "moderate", "low", "low", "low"]  # Bad first, and Worse last
    said = list(plain_findings.sentences(chapter(confidence=grades), 1))
    assert "with Bad than" in said[0]
    assert said[1] == "The estimates also point to more events with Worse."
    assert said[3].endswith("The certainty of that varies.")


def test_a_difference_that_is_too_small_to_matter():
    own = chapter(arms("P10000 D10500", 100_000), important="10 per 1000")
    [said] = plain_findings.sentences(own, 4)
    assert "about 5 more per 1,000 patients, which is less than this report counts as imp" in said
    assert "(5 more per 1,000, less than is important;" in plain_findings.in_brief(own, 4)


@pytest.mark.parametrize(
    ("text", "opening"),
    [
        ("P10 D89", "From only 99 events, the estimate points to more"),
        ("P10 D90", "From few events in this comparison, the estimate points to more"),
        ("P150 D300", "The estimate points to more"),
    ],
)
def test_few_events_are_said_first(text, opening):
    assert next(plain_findings.sentences(chapter(arms(text, 1000)), 4)).startswith(opening)


def test_the_size_of_the_analysis():
    assert plain_findings.extent(chapter(arms("P10 D20; P5 E7/60"))) == (
        "The analysis has 2 trials of 3 treatments, with 210 patients and 42 events. Each "
        "treatment is compared with P."
    )


def test_limits_and_treatments_without_an_estimate():
    fit = netmetabin(arms("P9 A8; P0 Harm9; P1 Few0; P0 Nil0/100"), method="NCH", ref="P")
    said = list(plain_findings.sentences(Chapter(Outcome("", fit, {"baseline_risk": 0.1})), 4))
    assert "the trials point to more events with Harm than with P (odds ratio more than" in said[0]
    assert said[1].startswith("For Few, the events all fall on one side, but are too few")
    assert said[2].startswith("For A (odds ratio 0.8")
    assert said[3].startswith("There is no estimate for Nil")
    assert said[3].endswith(f"could still be up to {1000 * (1 - 0.025 ** (1 / 100)):.0f} with Nil.")


@pytest.mark.parametrize(("last", "is_denied"), [("P0 Old12 New40", False), ("Old12 New40", True)])
def test_a_direct_trial_counts_even_if_its_arm_was_dropped(last, is_denied):
    fit = netmetabin(arms(f"P10 Old15; P12 Old16; {last}", 200), ref="P")
    said = next(plain_findings.sentences(Chapter(Outcome("", fit)), 4))
    assert "with New than" in said
    assert ("No trial compared the two directly" in said) == is_denied


def test_a_method_that_doubles_the_estimate_changes_the_finding(tmp_path):
    data = arms("P0 D45; P6 D15; P5 D14", 200)
    fit = netmetabin(data, method="IV", sm="RR", random=False, ref="P")
    assert "on the method for D" in sections(fit, tmp_path)["Findings"]


def test_each_trial_has_its_counts_and_its_own_interval(tmp_path):
    report = sections(netmetabin(arms("P10 A27; P30 A33; P20 Z25", 200), ref="P"), tmp_path)
    se = np.sqrt(1 / 27 + 1 / 173 + 1 / 10 + 1 / 190)
    ratio, low, high = (27 / 173) / (10 / 190) * np.exp(1.959964 * se * np.array([0, -1, 1]))
    assert (
        f"A versus P|\ns1|27/200|10/200||{ratio:.2f} ({low:.2f} to {high:.2f})|" in report[TRIALS]
    )
    assert "Z versus P|\ns3|25/200|20/200||1.29 (0.69 to 2.40)" in report[TRIALS]
    assert "20 Results of individual studies|Supplement A" in report["PRISMA-NMA"]
    assert "19 Risk of bias within studies|Not met" in report["PRISMA-NMA"]


@pytest.mark.parametrize(("trials", "has_funnel"), [(9, False), (10, True)])
def test_a_funnel_plot_needs_ten_trials(tmp_path, trials, has_funnel):
    data = arms("; ".join(f"P{10 + at} D{12 + at % 3}" for at in range(trials)), 100)
    report = sections(netmetabin(data), tmp_path)
    assert ("Funnel plot" in report[TRIALS]) == has_funnel
    assert ("across studies|Not met" in report["PRISMA-NMA"]) != has_funnel


def test_risk_of_bias_by_domain(tmp_path):
    data = arms("P10 D12; P9 D14").assign(rob=["low", "low", "high", "high"])
    data["rob: blinding"] = ["unclear", None, "high", "high"]
    report = sections(netmetabin(data), tmp_path)
    assert "Trial|D1|Overall|\ns1|Unclear|Low|\ns2|High|High|" in report[TRIALS]
    assert "D1: Blinding." in report[TRIALS]
    assert "19 Risk of bias within studies|Supplement A" in report["PRISMA-NMA"]


def test_a_caution_is_said_once(tmp_path):
    data = pd.concat(arms("P10 A20; P12 B9").assign(outcome=x) for x in ("Death", "Stroke"))
    report = sections(netreview(data), tmp_path)
    assert " ".join(report.values()).count("CINeMA counts that as a major concern") == 1
    assert "This holds for every outcome." in report["Findings"]


HEADER = (
    "Analysis group,Analysis number,Analysis name,Subgroup,Study,Experimental cases,"
    "Experimental N,Control cases,Control N\n"
)


def test_a_renamed_outcome_is_not_listed_as_left_out(tmp_path):
    rows = (
        "1,1,Deaths,Drug versus placebo,Ash 2001,5,100,12,98\n"
        "1,2,Bleeds,Drug versus placebo,Ash 2001,9,100,4,98\n"
    )
    (path := tmp_path / "data-rows.csv").write_text(HEADER + rows, encoding="utf-8")
    assert list(netreview(path, {"Mortality": {"outcome": "1.1"}}).skipped) == ["Bleeds"]


def test_a_proposed_renaming_names_the_other_trials_that_it_changes(tmp_path):
    rows = (
        "1,1,Harm,Statin versus placebo,Ash 2001,1,50,3,45\n"
        "2,1,Harm,Bezafibrate versus Pravastatin,Ash 2001,1,50,4,55\n"
        "2,1,Harm,Bezafibrate versus Pravastatin,Elm 2004,20,90,5,90\n"
        "3,1,Harm,Fibrate versus placebo,Ash 2001,4,55,3,45\n"
    )
    (path := tmp_path / "data-rows.csv").write_text(HEADER + rows, encoding="utf-8")
    with pytest.raises(DataError, match="Elm 2004"):
        read_data(path)
