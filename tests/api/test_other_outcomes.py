"""Ordered categories, competing risks and reported effects: their input, warnings and printouts."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import netmetabin as nb
from netmetabin import DataError, NetmetabinWarning
from netmetabin.cli import main
from tests.helpers import SHORT, arms, close, noted, offered, same
from tests.report.reading import sections

PSORIASIS, PASI = nb.load_dataset("Woolacott2006"), ["PASI50", "PASI75", "PASI90"]
DEATHS, CAUSES = nb.load_dataset("Schmid2014"), ["cardiovascular", "other"]
FIT = nb.netmetaord(PSORIASIS, PASI, small_values="undesirable", warn=False)
EFFECT = pd.DataFrame(
    {"studlab": ["r1"], "treat1": "C", "treat2": "b", "TE": np.log(3), "seTE": 0.1}
)


def table(*rows):
    return pd.DataFrame(rows, columns=["study", "treatment", "n", "mild", "severe"])


def test_cumulative_counts_are_the_same_data():
    at_least = PSORIASIS[PASI[::-1]].cumsum(axis=1)
    same(nb.netmetaord(PSORIASIS.assign(**at_least), PASI, cumulative=True), FIT, 1e-6)
    with pytest.raises(
        DataError, match=r"more than n.*row 2 \(study 'Elewski 2004'.*cumulative=True"
    ):
        nb.netmetaord(PSORIASIS.assign(**at_least), PASI)


def test_counts_that_look_cumulative_are_warned_of():
    data = table(
        (1, "A", 99, 20, 9), (1, "B", 99, 30, 14), (2, "A", 99, 10, 5), (2, "B", 99, 22, 8)
    )
    assert "cumulative=True" in noted(nb.netmetaord(data, ["mild", "severe"]), "taken as exclusive")
    assert not nb.netmetaord(data, ["mild", "severe"], cumulative=False).notes


def test_the_lowest_category_may_be_listed():
    data = PSORIASIS.assign(none=PSORIASIS["n"] - PSORIASIS[PASI].sum(axis=1))
    fit = nb.netmetaord(data, ["none", *PASI])
    same(fit, FIT, 1e-6)
    assert "from the lowest up: 'none', 'PASI50'" in repr(fit)


def test_merged_arms_give_the_same_common_effects():
    same(FIT.update(duplicate_arms="merge"), FIT, 1e-6)
    assert len(FIT.model_fit().arms) == len(FIT.update(duplicate_arms="merge").model_fit().arms) + 2


@pytest.mark.parametrize(
    ("function", "cells", "options", "message"),
    [
        (nb.netmetaord, (30, 21), {}, r"more than n.*row 1 .*mild = 30, severe = 21, n = 50"),
        (nb.netmetaord, (-1, 2), {}, "negative or infinite.*row 1 "),
        (nb.netmetaord, ("few", 2), {}, "row 1"),
        (nb.netmetaord, (3, 4), {"cumulative": True}, "rise with the category.*row 1 "),
        (nb.netmetaord, (51, 4), {"cumulative": True}, "exceeds n.*row 1 "),
        (nb.netmetaord, (3, 4), {"random": True}, 'random=.*method="Bayes"'),
        (nb.netmetaord, (3, 4), {"link": "log"}, "'probit', 'logit'"),
        (nb.netmetacomp, (30, 21), {}, "more than n.*row 1 "),
        (nb.netmetacomp, (3, 4), {"followup": "years"}, "follow-up.*row 0 "),
    ],
)
def test_what_cannot_be_is_refused_by_row(function, cells, options, message):
    data = table((1, "A", 50, 9, 5), (1, "B", 50, *cells)).assign(years=0)
    with pytest.raises(DataError, match=f"(?s){message}"):
        function(data, ["mild", "severe"], **options)


def test_survivors_are_no_cause_and_one_column_is_no_scale():
    data = DEATHS.assign(alive=DEATHS["n"] - DEATHS[CAUSES].sum(axis=1), never=0)
    for causes, message in (
        ([*CAUSES, "alive"], "leave it out"),
        ([*CAUSES, "never"], "'never'"),
        ("other", "at least two"),
    ):
        with pytest.raises(DataError, match=message):
            nb.netmetacomp(data, causes)


def test_an_arm_without_one_cause_is_dropped_for_all():
    data = DEATHS.astype({"other": float})
    data.loc[0, "other"] = np.nan
    result = nb.netmetacomp(data, CAUSES)
    assert [fit.k for fit in result.fits.values()] == [16, 16]
    assert noted(result, "a count is missing").startswith("Dropped")
    same(result.fits["other"], nb.netmetacomp(DEATHS[2:], CAUSES).fits["other"], 1e-6)


def test_a_gain_at_one_end_and_a_loss_at_the_other_are_warned_of():
    data = table((1, "A", 300, 180, 60), (1, "B", 300, 60, 120))
    fit = nb.netmetaord(data, ["mild", "severe"])
    close(fit.to_frame()["TE"], 0, 1e-6)
    assert "1 d.f." in noted(fit, "do not act alike at every cut-point")
    assert not [note for note in FIT.notes if "alike" in note]


def test_heterogeneity_in_one_cause_is_warned_of_and_the_remedy_works():
    data = table(
        (1, "A", 500, 20, 30), (1, "B", 500, 80, 30), (2, "A", 500, 80, 30), (2, "B", 500, 20, 30)
    )
    note = noted(nb.netmetacomp(data, ["severe", "mild"]), "The studies disagree")
    assert note.startswith("'mild': ")
    assert nb.netmetacomp(data, ["severe", "mild"], **offered(note), **SHORT).fits["mild"].tau > 0.8
    advice = nb.recommend(data, causes=["severe", "mild"])
    assert nb.netmetacomp(data, **advice.arguments, **SHORT).fits["mild"].random


def test_ranks_league_and_plots_follow_the_direction():
    assert FIT.netrank().ranking_common.idxmax() == "Infliximab"
    assert FIT.netrank().ranking_common.idxmin() == "Supportive care"
    with pytest.warns(NetmetabinWarning, match="lower categories were taken as the better"):
        FIT.update(small_values=None, warn=False).update(warn=True).netrank()
    assert FIT.netleague().common.at["Supportive care", "Infliximab"].startswith("2.30")
    assert FIT.forest().get_xscale() == "linear"
    result = nb.netmetacomp(DEATHS, CAUSES, ref="Placebo")
    assert result.netrank()["cardiovascular"].ranking_common.idxmax() == "High dose"
    assert result.netleague()["cardiovascular"].common.at["Placebo", "High dose"].startswith("0.81")
    assert result.forest().get_xscale() == "log"


def test_draws_of_categories():
    data = table((1, "A", 10**6, 300_000, 200_000), (1, "B", 10**6, 300_000, 500_000))
    fit = nb.netmetaord(data, ["mild", "severe"], link="logit", ref="A")
    draws = fit.risk_draws(0.5).to_frame()
    means = draws.groupby(["treatment", "category"], sort=False)[["risk", "at_least"]].mean()
    close(means.T, [[0.5, 0.3, 0.2, 0.2, 0.3, 0.5], [1, 0.5, 0.2, 1, 0.8, 0.5]], 1e-3)
    assert draws["category"][:3].tolist() == ["below mild", "mild", "severe"]
    with pytest.raises(DataError, match="risk_draws"):
        fit.absolute_risks(0.5)


def test_cutpoints_that_no_study_links_give_no_risks():
    rows = [
        (1, "A", 50, 9, None),
        (1, "B", 50, 20, None),
        (2, "A", 50, None, 3),
        (2, "B", 50, None, 9),
    ]
    fit = nb.netmetaord(table(*rows), ["mild", "severe"], link="logit", ref="A")
    exact = nb.netmetabin(arms("A9 B20; A3 B9"), method="NCH-exact", ref="A")
    close(fit.TE_common, exact.TE_common, 0.02)  # which conditions on the margins
    assert fit.cutpoints["estimate"].isna().all()
    with pytest.raises(DataError, match="links them all"):
        fit.risk_draws(0.2)


def test_a_reported_effect_links_a_further_treatment():
    data = arms("A200 B360", 1000)  # a hazard ratio of 2
    fit = nb.netmetabin(data, method="Bayes", sm="HR", reported=EFFECT, ref="A", **SHORT)
    close(fit.to_frame()["estimate"], [2, 6], rtol=0.06)
    assert fit.trts[2] == "C" and "'b'" in "".join(fit.notes)
    fit.report(page := io.StringIO())
    assert "200/1,000" in page.getvalue() and "(0.27 to 0.41)" in page.getvalue()
    advice = nb.recommend(data, sm="HR", reported=EFFECT)
    assert nb.netmetabin(data, **advice.arguments, **SHORT).n == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"reported": EFFECT.assign(studlab="S1"), "method": "Bayes"},
            "'s1', which would count twice",
        ),
        ({"reported": EFFECT.assign(sm="HR"), "method": "Bayes"}, "computed as sm='HR'"),
        ({"reported": EFFECT}, 'reported=.*method="Bayes"'),
        ({"duplicate_arms": "apart"}, 'method="Bayes"'),
        ({"followup": "n", "method": "Bayes"}, 'sm="HR"'),
        ({"followup": "n", "method": "IV", "sm": "HR"}, 'method="Bayes"'),
    ],
)
def test_what_only_bayes_honours(options, message):
    with pytest.raises(DataError, match=message):
        nb.netmetabin(arms("A5 B9"), **options)


def test_sparse_hazards_are_advised_to_go_without_a_correction():
    assert nb.recommend(arms("A0 B4; A1 B3"), sm="HR").method == "Bayes"
    assert nb.recommend(arms("A18 B24; A19 B23"), sm="HR").method == "IV"


def test_the_reports(tmp_path):
    FIT.report(page := io.StringIO())
    for words in (
        "higher categories with Infliximab than with Supportive care (probit difference 2.30",
        "The risk of each category",
        "netmetaord(load_dataset(",
    ):
        assert words in page.getvalue()
    trials = sections(FIT, tmp_path)["The trials and their risk of bias"]
    assert "Supportive care|18|8|\N{EN DASH}|187|" in trials
    nb.netmetacomp(DEATHS, CAUSES, ref="Placebo").report(page := io.StringIO(), important=1.1)
    assert "fewer events with High dose than with Placebo (hazard ratio 0.81" in page.getvalue()
    assert "The risk of each cause" in page.getvalue() and "Kilim" not in page.getvalue()


def run(capsys, line):
    assert main([*line.split(), "--format", "json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_command(capsys, tmp_path):
    found = run(capsys, "Woolacott2006 --categories PASI50 PASI75 PASI90 --model-fit --league")
    close([row["TE"] for row in found["estimates"]], FIT.to_frame()["TE"])
    close(found["model fit models"][0]["resdev"], 49.741, 0.001)
    line = "Schmid2014 --causes cardiovascular other --ref Placebo --rank --findings --recommend"
    close(run(capsys, line)["estimates"][0]["TE"], -0.2107, 0.0001)
    short = "--method Bayes --draws 20 --warmup 10"
    found = run(
        capsys,
        f"Elliott2007 {short} --sm HR --followup years --scales --risk-draws 3 "
        "--baseline-risk normal(-4,1)",
    )
    assert len(found["risk draws"]) == 60_000 and len(found["scales"]) == 3
    found = run(capsys, f"smokingcessation {short} --inconsistency UME --model-fit")
    assert [row["assumption"] for row in found["model fit models"]] == ["consistency", "UME"]
    EFFECT.assign(treat1="New", treat2="A").to_csv(tmp_path / "effects.csv", index=False)
    found = run(
        capsys, f"smokingcessation {short} --reported {tmp_path / 'effects.csv'} --node-split"
    )
    assert sum(row["pval"] is not None for row in found["node split"]) == 6
    assert main(["Schmid2014", "--causes", "cardiovascular", "other", "--incr", "1"]) == 2
