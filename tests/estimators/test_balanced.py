"""MH-balanced, against an independent calculation, metafor, and its equations written out."""

import numpy as np
import pandas as pd
import pytest
import scipy

from netmetabin import DataError, compare_methods, netmetabin, recommend, simulate
from netmetabin.estimators.engines.expected import expected_events
from netmetabin.estimators.engines.homogeneity import consistency_test, homogeneity_test
from netmetabin.simulation.scenario import Scenario, world_of_scenario
from tests.estimators.test_metafor import cases
from tests.helpers import NETWORK, arms, close, dataset, dummies, estimates, long, noted, offered

MEASURES = ["OR", "RR", "RD", "IRR"]
every_measure = pytest.mark.parametrize("sm", MEASURES)
DONG = {  # ICS, LABA, LABA-ICS, TIO-HH and TIO-SMI against placebo, then their standard errors
    "OR": "0.030996 -0.073265 -0.229516 -0.086298 0.416881 .082371 .080526 .087269 .065323 .186151",
    "RR": "0.026010 -0.063373 -0.203028 -0.075488 0.407926 .072029 .072428 .077765 .058377 .183325",
    "IRR": "0.02601 -0.063373 -0.203028 -0.075488 0.407926 .076897 .076474 .082297 .061804 .185213",
    "RD": "0.002843 -0.004800 -0.010646 -0.005354 0.008761 .004392 .003281 .003710 .003576 .003794",
}


def balanced(data, sm="OR", **options):
    time = {"time": "n"} if sm == "IRR" else {}
    return netmetabin(data, method="MH-balanced", sm=sm, **time, **options)


@every_measure
def test_dong(sm):
    found = estimates(balanced(dataset("Dong2013"), sm, ref="Placebo"))
    close([*found["TE"], *found["seTE"]], DONG[sm].split(), 1e-6)


def test_gurusamy():
    fit = balanced(dataset("Gurusamy2011"))
    found = estimates(fit).loc[["rFVIIa", "Aprotonin", "Antithrombin III"], ["TE", "seTE"]]
    close(found, [[0.430168, 0.810706], [-1.138680, 0.546725], [np.nan, np.nan]], 1e-6)
    assert "less than 4.24" in noted(fit, "Antithrombin III. ")
    assert set(fit.exclusions["reason"]) == {"no events in the study"}


@cases("MH")
def test_two_treatments_are_metafors(tables, key, answer):
    sm = key.partition("_")[2]
    fit = balanced(long(tables), sm)
    pooled = fit.netpairwise()[next(iter(fit.netpairwise()))]
    close([fit.TE_common.loc["E", "C"], fit.TE_direct_common.loc["E", "C"]], answer["TE"], 1e-6)
    close([fit.seTE_direct_common.loc["E", "C"], pooled.seTE_common], fit.seTE_common.loc["E", "C"])
    if sm != "RD":
        close(fit.seTE_common.loc["E", "C"], answer["seTE"], 1e-6)


@every_measure
def test_the_equations_balance_at_each_treatment(sm):
    data = arms(NETWORK + "; A2/30 B0/35 C4/40 D1/20")
    level, U = balanced(data, sm).TE_common["A"], dict.fromkeys("ABCD", 0.0)
    for _, study in data.groupby("study"):
        for _, X, a_X, n_X in study.values:
            for _, Y, a_Y, n_Y in study.values:
                c_X, c_Y = (n_X - a_X, n_Y - a_Y) if sm == "OR" else (n_X, n_Y)
                share = scipy.special.expit(level[X] - level[Y])
                term = (1 - share) * a_X * c_Y - share * a_Y * c_X
                if sm == "RD":
                    term = a_X * n_Y - a_Y * n_X - (level[X] - level[Y]) * n_X * n_Y
                U[X] += term / study["n"].sum()
    close(list(U.values()), 0, 1e-9)


@pytest.mark.parametrize("options", [{"sm": "RR"}, {"sm": "Risk Difference"}, {"time": "n"}])
def test_mh_stands_for_it_with_other_measures(options):
    fit = netmetabin(arms(NETWORK), **options)
    assert fit.method == "MH-balanced"
    assert "MH-balanced" in repr(fit)
    assert fit.update(sm="OR", time=None).method == "MH"
    fits = compare_methods(arms(NETWORK), **options).fits
    assert "MH-balanced" in fits
    assert "MH" not in fits


def test_a_refusal_names_only_methods_that_have_the_measure():
    with pytest.raises(DataError, match=r"cannot honour cc_pooled=True\. Leave it out\.$"):
        netmetabin(arms(NETWORK), sm="RD", cc_pooled=True)
    with pytest.raises(DataError, match=r"use method='NCH' or 'IV'\.$"):
        netmetabin(arms(NETWORK), sm="RR", random=True)


def test_it_keeps_the_trial_that_mh_drops():
    data = arms("A25/200 B0/200 C20/200; A3 B6; A4 B7; A5 C5")
    assert netmetabin(data).TE_common.loc["B", "A"] > 0
    fit = balanced(data)
    assert fit.exclusions.empty
    assert fit.upper_common.loc["B", "A"] < 0
    assert "MH-balanced" in recommend(data, sm="RR").checks


def test_studies_without_events_count_for_differences_only():
    data = arms("A5 B10; A0 B0; A50 B50")
    assert [balanced(data, sm).k for sm in MEASURES] == [1, 2, 3, 2]
    close(balanced(data, "RD").TE_common.loc["B", "A"], 0.1 / 3)
    close(balanced(data, "RR").TE_common.loc["B", "A"], np.log(60 / 55))


@pytest.mark.parametrize(("sm", "text"), [("RD", "A5 B10; B0 C0"), ("RR", "A5 B10; B50 C50")])
def test_no_interval_comes_from_studies_without_variance(sm, text):
    fit = balanced(arms(text), sm, ref="A")
    assert fit.seTE_common["A"].isna().tolist() == [False, False, True]
    assert "no standard error" in noted(fit, "link C to")


@pytest.mark.parametrize(
    ("sm", "text"),
    [("RD", "A0/20 B30/5000"), ("RD", "A0 B0 C5"), ("RR", "A2/2 B2500/5000")],
)
def test_an_arm_taken_as_certain_is_warned_of(sm, text):
    fit = balanced(arms(text), sm)
    assert noted(fit, "too short")
    assert not (fit.seTE_common + np.eye(fit.n) == 0).any(axis=None)
    assert np.isfinite(fit.netrank().ranking_common.dropna()).all()


def test_ordinary_sparse_differences_are_not_warned_of():
    assert balanced(dataset("Dong2013"), "RD").notes == []


@pytest.mark.parametrize("sm", ["RR", "IRR"])
def test_nothing_finite_still_has_a_limit(sm):
    """All six events fall on B with the probability (ratio / (1 + ratio))^6."""
    fit, share = balanced(arms("A0 B4; A0 B2"), sm), 0.05 ** (1 / 6)
    found = [x.loc["B", "A"] for x in (fit.TE_common, fit.lower_common, fit.upper_common)]
    close(found, [np.nan, np.log(share / (1 - share)), np.inf], 1e-6)


@every_measure
def test_contributions_are_the_weights_of_the_direct_estimates(sm):
    """In a triangle of equal studies, the direct comparison weighs twice as much as the path."""
    fit = balanced(arms("A5 B5; B5 C5; A5 C5"), sm)
    close(fit.netcontrib().common.loc["A:B"], [2 / 3, 1 / 6, 1 / 6])
    close(fit.netmeasures().common["proportion"], 2 / 3)


def test_the_test_of_inconsistency_is_the_score_test_of_designs():
    """With many events nothing is damped, and Pearson's X2 of the logistic model is that test."""
    import statsmodels.api as sm

    data = arms("A300 B400; B350 C420; A310 C500", n=1000)
    counts = np.column_stack([data["event"], data["n"] - data["event"]])
    pearson = sm.GLM(counts, dummies(data), sm.families.Binomial()).fit().pearson_chi2
    fit = balanced(data)
    close([fit.Q_inconsistency, fit.df_Q_inconsistency], [pearson, 1])
    # Halving each study adds no design.
    halves = arms("A150 B200; B175 C210; A155 C250; " * 2, n=500)
    close(balanced(halves).Q_inconsistency, pearson)
    assert f"{pearson:.2f}" in repr(fit).partition("Inconsistency between the designs")[2]


@pytest.mark.parametrize(
    ("sm", "same"), [("RR", "A200 B260; A600 B780"), ("RD", "A200 B300; A600 B700")]
)
def test_heterogeneity_is_tested_on_the_scale_of_the_fit(sm, same):
    data = arms(same, n=1000)
    assert balanced(data, sm).pval_Q_OE > 0.98
    assert balanced(data, sm).notes == []
    other = balanced(data, "RD" if sm == "RR" else "RR")
    remedy = offered(noted(other, "heterogeneity"))
    assert other.update(**remedy).tau2 > 0
    # For so many events, the test is near Cochran's.
    close(other.Q_OE, other.update(method="IV").Q, 0, rtol=0.15)


@pytest.mark.parametrize(("sm", "effect"), [("OR", 0.5), ("RR", 0.5), ("RD", 0.005)])
def test_the_tests_keep_their_level_and_the_intervals_theirs(sm, effect):
    designs = {("A", "B"): 5, ("A", "C"): 5, ("B", "C"): 3, ("A", "B", "C"): 3}
    effects = {"A": 0, "B": effect, "C": 2 * effect}
    scenario = Scenario(effects, designs, (50, 400), (0.005, 0.02), sm=sm)
    world = world_of_scenario(scenario)
    expected = [expected_events(world.draw(np.random.default_rng(run)), sm) for run in range(300)]
    for test in (homogeneity_test, consistency_test):
        assert np.mean([test(each).pval < 0.05 for each in expected]) < 0.08
    [row] = simulate(scenario, ["MH-balanced"], 300).to_frame().itertuples()
    close(row.coverage, 0.95, 3 * row.coverage_mcse)
    assert abs(row.bias) < 3 * row.bias_mcse + 0.05 * effect


@pytest.mark.parametrize("sm", ["RR", "RD"])
def test_sparse_risks_are_advised_to_go_without_a_correction(sm):
    data = dataset("Gurusamy2011")
    fit = netmetabin(data, **recommend(data, sm=sm).arguments)
    assert (fit.method, fit.sm) == ("MH-balanced" if sm == "RD" else "NCH", sm)


@every_measure
def test_subgroups_and_splits_are_its_own_refits(sm):
    data = arms(NETWORK)
    data["late"] = pd.factorize(data["study"])[0] % 2
    fit = balanced(data, sm, ref="A")
    late = fit.subgroup("late").to_frame().query("subgroup == '1'")
    close(late["TE"], estimates(fit.update(subset="late == 1"))["TE"])
    others = data.groupby("study").filter(lambda x: not {"A", "B"} <= set(x["treatment"]))
    split = fit.netsplit().to_frame().iloc[0]
    close(split["TE_indirect"], balanced(others, sm).TE_common.loc["A", "B"])
