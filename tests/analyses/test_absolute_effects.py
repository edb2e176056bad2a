"""Thresholds, baseline risks and times as a committee gives them, and ratings that are kept."""

import math

import numpy as np
import pandas as pd
import pytest

from netmetabin import DataError, NetmetabinWarning, netmetabin
from netmetabin.analyses.tables.amounts import share_of
from tests.helpers import SHORT, arms, close, estimates

HARM = netmetabin(arms("P100 D110; P95 D108", 10_000), ref="P")


def printed(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize(
    ("text", "share"),
    [
        ("5 per 1000", 0.005),
        ("2.5 more per 1,000 patients", 0.0025),
        ("1 in 10 000", 0.0001),
        ("0.5%", 0.005),
        ("3/100", 0.03),
        ("five", None),
    ],
)
def test_amounts_are_read_as_written(text, share):
    assert share_of(text) == share


def test_a_decimal_comma_is_not_taken_for_thousands():
    with pytest.raises(DataError, match="decimal comma"):
        HARM.cinema("2,5 per 1000")


@pytest.mark.parametrize(
    ("risk", "shows", "ruled_out"),
    [(0.01, "no important difference", True), (0.05, "inconclusive", False)],
)
def test_an_absolute_threshold_depends_on_the_baseline_risk(risk, shows, ruled_out):
    upper = estimates(HARM).loc["D", "upper"]
    most = upper * risk / (1 - risk + upper * risk) - risk
    assert (most < 0.005) == ruled_out
    [row] = HARM.summary_of_findings(risk, important="5 per 1000").to_frame().itertuples()
    assert (row.interpretation, row.harm_ruled_out) == (shows, ruled_out)
    close(row.rd_per_1000_upper, 1000 * most)


def test_several_baseline_risks_equal_each_alone():
    both = HARM.summary_of_findings(["10 per 1000", 0.05], important="5 per 1000")
    each = [HARM.summary_of_findings(x, important="5 per 1000").to_frame() for x in (0.01, 0.05)]
    columns = ["baseline_risk", "rd_per_1000", "interpretation"]
    assert both.to_frame()[columns].equals(pd.concat(each, ignore_index=True)[columns])
    assert "At 10 per 1,000" in printed(both)
    assert "At 50 per 1,000" in printed(both)


@pytest.mark.parametrize("ratio", [0.005, 5])
def test_an_implausible_ratio_is_questioned(ratio):
    with pytest.warns(NetmetabinWarning, match="5 per 1000"):
        HARM.summary_of_findings(0.02, important=ratio)


def test_printed_differences_fit_the_printed_risks():
    """20.4 and 22.8 per 1,000 differ by 2.4, but are printed as 20 and 23."""
    result = HARM.summary_of_findings(0.0204)
    close(result.to_frame()[["risk", "rd_per_1000"]].iloc[0], [0.0228, 2.4], 0, rtol=0.02)
    assert "reference: 20" in printed(result)
    assert " 23 3 more (" in printed(result)


def test_a_hazard_gives_risks_over_a_stated_time():
    rows = [
        (at, name, round(20_000 * -math.expm1(-hazard * years)), 20_000, years)
        for at, years in enumerate([0.25, 0.25, 0.25, 5, 5])
        for name, hazard in [("P", 0.02), ("D", 0.03)]
    ]
    data = pd.DataFrame(rows, columns=["study", "treatment", "event", "n", "years"])
    fit = netmetabin(data, method="Bayes", sm="HR", followup="years", ref="P", **SHORT)
    result = fit.summary_of_findings(horizon="2 years")
    found = result.to_frame()[["baseline_risk", "risk"]].iloc[0]
    close(found, -np.expm1(-2 * np.array([0.02, 0.03])), 0, rtol=0.03)
    assert "over 2 years" in printed(result)
    assert "over 0.25 units of the data's time" in printed(fit.summary_of_findings())


def test_a_rate_gives_events_over_a_stated_time():
    data = arms("P200 D300; P200 D300").assign(time=400)
    fit = netmetabin(data, time="time", sm="IRR", method="IV", ref="P")
    found = fit.summary_of_findings(horizon=4).to_frame()[["baseline_risk", "risk"]].iloc[0]
    close(found, [2, 3], 0, rtol=1e-3)


def test_a_pooled_risk_is_not_moved_to_another_time():
    with pytest.raises(DataError, match="cannot be moved"):
        HARM.summary_of_findings(horizon="2 years")


EARLY = "P10 D12; P12 D10"
LATE = f"{EARLY}; P200/10000 D400/10000"


def ratings(text, **options):
    return netmetabin(arms(text, 500), ref="P").cinema(1.25, **options).to_frame()


def test_untouched_ratings_follow_new_trials_and_edited_ones_are_flagged():
    edited = ratings(EARLY).assign(reporting_bias="some concerns")
    assert edited["imprecision"][0] == "major concerns"
    with pytest.warns(NetmetabinWarning, match="evidence on . versus . has changed"):
        [now] = ratings(LATE, overrides=edited).itertuples()
    assert now.imprecision == ratings(LATE)["imprecision"][0] != "major concerns"
    assert now.reporting_bias == "some concerns"
    assert "has changed" in now.reporting_bias_reason


@pytest.mark.filterwarnings("error:.*has changed")
def test_an_edit_survives_export_after_export():
    table = ratings(EARLY).assign(imprecision="no concerns", imprecision_reason="We know better.")
    for _ in range(3):
        table = ratings(EARLY, overrides=table)
    assert table["imprecision"][0] == "no concerns"
    assert table["imprecision_reason"][0] == (
        "Your rating, in place of 'major concerns'. We know better."
    )


def test_a_table_without_a_version_is_questioned_when_its_figures_are_old():
    old = ratings(EARLY).drop(columns=["evidence", "by_rule", "version"])
    assert ratings(EARLY, overrides=old).equals(ratings(EARLY))
    with pytest.warns(NetmetabinWarning, match="has changed"):
        ratings(LATE, overrides=old)


def test_a_later_version_of_the_table_is_refused():
    with pytest.raises(DataError, match="Upgrade"):
        ratings(EARLY, overrides=ratings(EARLY).assign(version=3))


def test_ratings_as_a_series_get_a_remedy():
    with pytest.raises(DataError, match="column"):
        HARM.cinema(rob=pd.Series({"s1": "low", "s2": "high"}))


@pytest.mark.parametrize(("small_values", "rank"), [("desirable", 1), ("undesirable", 3)])
def test_the_references_rank_in_its_note(small_values, rank):
    fit = netmetabin(arms("P10 A20; P10 B30", 100), ref="P", small_values=small_values)
    assert f"P has rank {rank}." in printed(fit.summary_of_findings())
