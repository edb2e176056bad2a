"""Deviance, unrelated mean effects, node splits, regression on the baseline, and the scale."""

import io
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import netmetabin as nb
from netmetabin import DataError
from netmetabin.analyses.checking import model_fit as checks
from tests.helpers import SHORT, arms, close

QUICK = {"method": "Bayes", "draws": 500, "warmup": 150, "progress": False}
# Directly, C has a third of A's odds; through B, four times them.
LOOP = arms("A100 B200; A100 B200; B100 C200; B100 C200; A300 C125", 1000)


@pytest.fixture(scope="module")
def loop():
    return nb.netmetabin(LOOP, ref="A", **QUICK)


def log_odds_ratio(a, b):
    return special.logit(a / 1000) - special.logit(b / 1000)


def test_deviance_and_pd_against_integration():
    """With vague priors, each arm of a lone trial has a Beta(r, n - r) posterior."""
    vague = dict.fromkeys(["prior_effect", "prior_baseline"], "normal(0, 100)")
    found = nb.netmetabin(arms("A3 B20"), method="Bayes", **vague).model_fit()
    for r, row in zip((3, 20), found.arms.itertuples(), strict=True):

        def deviance(p, r=r):
            return 2 * (stats.binom.logpmf(r, 50, r / 50) - stats.binom.logpmf(r, 50, p))

        close([row.deviance, row.leverage], stats.beta(r, 50 - r).expect(deviance), 0.1)
    frame = found.to_frame().iloc[0]
    close(frame[["resdev", "pD"]], found.arms[["deviance", "leverage"]].sum())
    assert (frame["DIC"], frame["data_points"]) == (frame["resdev"] + frame["pD"], 2)


def test_unrelated_effects_show_the_inconsistent_loop(loop):
    unrelated = loop.update(inconsistency="UME")
    frame = unrelated.to_frame().set_index(["treatment", "reference"])
    expected = {("B", "A"): (200, 100), ("C", "A"): (125, 300), ("C", "B"): (200, 100)}
    close(frame.loc[list(expected), "TE"], [log_odds_ratio(*x) for x in expected.values()], 0.02)
    assert re.search(r"C:A +0\.33", repr(unrelated)) and not unrelated.notes[1:]
    both = loop.model_fit(inconsistency="UME")
    assert both.to_frame()["assumption"].tolist() == ["consistency", "UME"]
    close(both.to_frame()["pD"], [7, 8], 0.5)
    assert "DIC prefers common effects, UME" in repr(both)
    assert "chance from: common effects, consistency." in repr(both)
    for analysis in ("netrank", "netleague", "forest", "risk_draws", "netsplit", "vcov"):
        with pytest.raises(DataError, match=r"update\(inconsistency=None\)"):
            getattr(unrelated, analysis)()


def points(ax):
    return np.vstack([each.get_offsets() for each in ax.collections])


def test_the_plots_show_each_arm(loop):
    checked = loop.model_fit(inconsistency="UME")
    own, other = [checked.arms[checked.arms["assumption"] == x] for x in ("consistency", "UME")]
    worst = own.loc[own["deviance"].idxmax()]
    assert (worst["studlab"], worst["treat"]) == ("s5", "C") and worst["residual"] < 0
    ax = checked.plot()
    close(sorted(points(ax).tolist()), sorted(own[["residual", "leverage"]].to_numpy().tolist()))
    assert "a: C in study s5" in ax.texts[-1].get_text()
    ax = loop.update(inconsistency="UME").model_fit().devdev()
    close(sorted(points(ax).tolist()), sorted(zip(own["deviance"], other["deviance"], strict=True)))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Consistency model", "Unrelated mean effects")


def test_a_node_split_reads_the_right_way_round(loop):
    split = loop.netsplit("node-split", ci=True)
    row = split.to_frame().set_index(["treat1", "treat2"]).loc["A", "C"]
    direct, indirect = log_odds_ratio(300, 125), 2 * log_odds_ratio(100, 200)
    close(row[["TE_direct", "TE_indirect", "diff"]], [direct, indirect, direct - indirect], 0.03)
    assert row["pval"] == 2 / 2000 and row["lower"] < row["RoR"] < row["upper"]
    assert "node splitting" in repr(split) and "95%-CrI" in repr(split)


def test_a_star_has_no_node_to_split():
    fit = nb.netmetabin(arms("A10 B20; A10 C5"), method="Bayes", **SHORT)
    split = fit.netsplit("node-split")
    assert "not testable" in repr(split)
    close(split.to_frame()["TE_direct"][:2], split.to_frame()["TE_network"][:2])


def trials(risk, effect, n, seed=1):
    rng, risks = np.random.default_rng(seed), np.column_stack([risk, effect(risk)]).ravel()
    labels = {"study": np.arange(len(risk)).repeat(2), "treatment": ["A", "B"] * len(risk)}
    return pd.DataFrame(labels | {"event": rng.binomial(n, risks), "n": n})


def test_small_trials_make_a_false_slope_unless_the_baselines_are_exchangeable():
    risk = special.expit(np.random.default_rng(0).normal(-1, 0.4, 80))
    fit = nb.netmetabin(trials(risk, lambda p: p, 40), ref="A", **QUICK)
    with pytest.warns(nb.NetmetabinWarning, match="towards -1.*exchangeable_baselines=True"):
        assert fit.netmetareg(baseline_risk=True).to_frame()["statistic"][1] < -3
    slope = fit.netmetareg(baseline_risk=True, exchangeable_baselines=True).to_frame().iloc[1]
    assert slope["term"] == "(baseline)" and abs(slope["statistic"]) < 3


def test_a_covariates_units_do_not_meet_the_priors():
    data = arms("A100 B100; A100 B150; A100 B220; A100 C100", 1000)
    data["year"] = np.repeat([1990, 2000, 2010, 2000], 2)
    result = nb.netmetabin(data, ref="A", **QUICK).netmetareg("~ year")
    exact = nb.netmetabin(data, ref="A").netmetareg("~ year").to_frame()
    gaps = (result.to_frame()["TE"] - exact["TE"]) / exact["seTE"]
    assert gaps.isna().tolist() == [False, True, False, True] and gaps.abs().max() < 0.15
    assert result.model_fit().to_frame()["assumption"].tolist() == ["regression", "no covariates"]


@pytest.mark.parametrize(
    ("scale", "effect", "words"),
    [
        ("OR", lambda p: special.expit(special.logit(p) - 1), "Keep to odds ratios"),
        ("RR", lambda p: p / 2, 'consider sm="RR".'),
        ("RR of no event", lambda p: 1 - (1 - p) / 2, "those who had no event as the events"),
    ],
)
def test_the_scale_on_which_the_effect_is_constant_is_preferred(scale, effect, words):
    data = trials(np.linspace(0.1, 0.85, 12), effect, 500)
    result = nb.netmetabin(data, ref="A").compare_scales()
    assert result.preferred == scale == result.to_frame().set_index("scale")["Q"].idxmin()
    assert words in repr(result) and (words in repr(nb.recommend(data))) == (scale != "OR")
    a, b = data["event"].to_numpy().reshape(-1, 2).T / 500
    expected = [b / (1 - b) / (a / (1 - a)), b / a, (1 - b) / (1 - a)]
    for ax, ratio in zip(result.plot().axes, expected, strict=True):
        close(points(ax), np.column_stack([a, ratio]))


@pytest.mark.parametrize("measure", ["OR", "RR", "RD", "HR", "ASD"])
def test_draws_of_risks_keep_their_correlation(measure):
    fit = nb.netmetabin(
        arms("A200 B100; B100 C400", 1000), method="IV", sm=measure, random=False, ref="A"
    )
    known = fit.risk_draws(0.2).to_frame().pivot(index="draw", columns="treatment", values="risk")
    close(known.median(), [0.2, 0.1, 0.4], 0.003)
    shared = fit.vcov().iat[0, 1] / np.sqrt(np.diag(fit.vcov()).prod())
    close(known[["B", "C"]].corr("spearman").iat[0, 1], 6 / np.pi * np.arcsin(shared / 2), 0.03)


def test_draws_of_rates():
    fit = nb.netmetabin(
        arms("A2000 B1000").assign(time=1e4).drop(columns="n"), time="time", ref="A"
    )
    close(fit.risk_draws(0.2).to_frame().groupby("treatment")["rate"].median(), [0.2, 0.1], 0.001)
    risks = fit.risk_draws(0.2, followup=5).to_frame().groupby("treatment")["risk"].median()
    close(risks, 1 - np.exp([-1, -0.5]), 0.002)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: nb.netmetabin(LOOP).model_fit(), 'method="Bayes"'),
        (lambda fit: nb.netmetabin(LOOP).netsplit("node-split"), 'method="Bayes"'),
        (lambda fit: nb.netmetabin(LOOP).netmetareg(baseline_risk=True), "false slope"),
        (lambda fit: nb.netmetabin(LOOP, inconsistency="UME"), "'Bayes'"),
        (lambda fit: fit.netmetareg(baseline_risk=True), 's3.*assumption="common"'),
        (lambda fit: fit.netmetareg("~ n", centre=1), "baseline_risk=True"),
        (lambda fit: fit.risk_draws(0.1, followup=2), "hazard and rate"),
        (lambda fit: fit.risk_draws("average"), r"normal\(-2.2"),
        (lambda fit: fit.update(sm="HR").risk_draws(0.1, followup=2), "whole follow-up"),
        (lambda fit: fit.update(heterogeneity="HOM", sm="HR"), "odds ratios"),
    ],
)
def test_refusals(loop, call, message):
    with pytest.raises(DataError, match=message):
        call(loop)


def test_the_report_has_the_fit_of_the_model():
    fit = nb.netmetabin(arms("A10 B20; A30 B9"), method="Bayes", **SHORT)
    fit.report(page := io.StringIO())
    assert f"{fit.model_fit().to_frame()['DIC'][0]:.1f}" in page.getvalue()
    assert "leverage plot" in page.getvalue() and "Spiegelhalter et al. 2002. B" in page.getvalue()


def numbers_after(start, result):
    [line] = [line for line in repr(result).splitlines() if line.startswith(start)]
    return list(map(float, re.findall(r"\d+\.?\d*", line)))


def test_the_printed_fit_of_a_model(loop):
    checked = loop.model_fit()
    own, row = checked.arms, checked.to_frame().iloc[0]
    close(
        numbers_after("Common effects  ", checked),
        row[["data_points", "resdev", "pD", "DIC"]],
        0.051,
    )
    close(numbers_after("Common effects: res", loop), row[["resdev", "data_points", "DIC"]], 0.051)
    assert own["flagged"].equals(own["deviance"] + own["leverage"] > 3) and own["flagged"].any()
    for c, curve in enumerate(checked.plot().lines, 1):
        close(curve.get_xdata() ** 2 + curve.get_ydata(), c)


def test_unrelated_effects_turn_round(loop):
    frame = loop.update(inconsistency="UME", baseline_reference=False).to_frame()
    assert frame.loc[0, ["treatment", "reference"]].tolist() == ["A", "B"]
    close(frame["TE"][0], log_odds_ratio(100, 200), 0.02)


def test_the_printed_scales():
    result = nb.netmetabin(
        trials(np.linspace(0.1, 0.85, 12), lambda p: p / 2, 500)
    ).compare_scales()
    assert numbers_after("Risk ratio of the event", result)[0] < 30
    assert numbers_after("Risk ratio of no event", result)[0] > 100


def test_the_printed_risks_in_another_order():
    fit = nb.netmetabin(arms("A200 B100; A200 C400", 1000), ref="A", seq=["C", "A", "B"], level=0.9)
    result = fit.risk_draws("normal(-1, 0.5)", draws=100_000)
    ends = 1000 * special.expit(stats.norm.ppf([0.05, 0.95], -1, 0.5))
    close(numbers_after("A  ", result)[1:], ends, 3)
    assert (
        numbers_after("B  ", result)[0]
        < numbers_after("A  ", result)[0]
        < numbers_after("C  ", result)[0]
    )
    assert "The baseline is that of a new trial" in repr(fit.risk_draws())


def test_the_margin_of_dic_is_to_the_next_best_model(monkeypatch):
    frame = pd.DataFrame({"model": ["common", "random", "common"], "DIC": [60.0, 41.5, 30.0]})
    frame["assumption"] = ["consistency", "consistency", "UME"]
    monkeypatch.setattr(checks, "_models", lambda fitted: frame)
    monkeypatch.setattr(checks, "_is_sampled", lambda fitted: True)
    fitted = dict.fromkeys(range(3), SimpleNamespace(fits_poorly=False))
    assert "DIC prefers common effects, UME, by 11.5." in checks.verdicts(fitted)
