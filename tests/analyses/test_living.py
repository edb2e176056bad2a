"""A review through time, its fragility and its next trial: against refits that are written out."""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from netmetabin import (
    DataError,
    NetmetabinError,
    NetmetabinWarning,
    load_dataset,
    netcum,
    netmeta,
    netmetabin,
)
from tests.helpers import (
    NETWORK,
    arms,
    close,
    dataset,
    estimates,
    every_method,
    noted,
    stored,
)

AVERAGED = {"method": "NCH", "exact": True, "random": True, "method_ci": "averaged"}
NUMBERS = ["TE", "seTE", "estimate", "lower", "upper", "statistic", "pval"]


def dated(data, per_year=1):
    return data.assign(year=2000 + pd.factorize(data["study"])[0] // per_year)


@every_method
def test_each_step_is_a_fit_of_those_studies(options):
    data = dated(arms(NETWORK), 5)
    fit = netmetabin(data, ref="A", **options)
    course = netcum(fit).to_frame()
    assert list(course) == ["step", *fit.to_frame()]
    for year, found in course.groupby("step"):
        then = netmetabin(data[data["year"] <= year], ref="A", **options).to_frame()
        own = found[found["treatment"].isin(then["treatment"])]
        close(own[NUMBERS], then[NUMBERS])
        assert found.drop(own.index)[NUMBERS].isna().all(axis=None)


def test_a_late_step_of_averaged_random_effects_is_a_fit_of_those_studies():
    data = dated(load_dataset("Sbidian2021")).query("year < 2061")
    options = AVERAGED | {"common": False, "ref": "PBO"}
    found = netmetabin(data, **options).netcum().to_frame().query("step == 2040")
    then = netmetabin(data.query("year <= 2040"), **options).to_frame().dropna()
    own = found.set_index("treatment").loc[then["treatment"]].set_axis(then.index)
    assert len(then) > 5
    for limit in ("lower", "upper"):
        close(np.log(own[limit] / then[limit]) / then["seTE"], 0 * then["seTE"], 0.003)


@pytest.mark.parametrize(
    ("method", "model", "key"),
    [
        ("MH", "common", "MH"),
        ("Peto", "common", "Peto"),
        ("IV", "common", "common"),
        ("IV", "random", "random"),
    ],
)
def test_two_treatments_equal_metafor(method, model, key):
    data = dataset("Pagliaro1992").query("treatment != 'beta-blockers'")
    course = netmetabin(data, method=method, ref="control").netcum("study").to_frame()
    expected = pd.DataFrame(stored("cumulative.json")[key])
    close(course.loc[course["model"] == model, ["TE", "seTE"]], expected, 1e-7)


def test_early_steps_are_disconnected_or_one_sided():
    fit = netmetabin(arms("B3 C4; P0 A0; P0 A6; P4 B5; P3 A8", 200), ref="P")
    course = fit.netcum("study")
    frame = course.to_frame().set_index(["step", "treatment"])
    assert frame.loc[["s1", "s2"], NUMBERS].isna().all(axis=None)
    first = netmetabin(arms("P0 A6", 200), method="NCH-exact", ref="P").to_frame()
    close(frame.loc[("s3", "A"), ["lower", "upper"]], [first.at[0, "lower"], np.inf])
    assert np.isnan(frame.at[("s3", "C"), "TE"]) and np.isfinite(frame.at[("s4", "C"), "TE"])
    assert f"more than {first.at[0, 'lower']:.2f}" in repr(course)
    turned = fit.update(baseline_reference=False).netcum("study").to_frame()
    close(turned["upper"], 1 / frame["lower"])
    assert set(turned["treatment"]) == {"P"}


def test_the_order_of_arrival():
    data = arms("A3 B6; A4 B9; A5 B5").replace(
        {"s1": "Ng 2010", "s2": "Lee 2001", "s3": "Boyd 1997"}
    )
    assert netmetabin(data).netcum().to_frame()["step"].tolist() == [1997, 2001, 2010]
    for values in (
        ["2003", "", "", "2001", "2002", "2002"],
        np.repeat(["2003-01", "2001-12", "2002-06"], 2),
    ):
        found = netmetabin(data.assign(Year=values)).netcum().to_frame()
        close(found.at[0, "TE"], np.log(9 / 41 / (4 / 46)))
    for values, words in (
        (["2003", "2003", "in press", "", "1999", "1999"], "neither a number"),
        ([1, 1, None, None, 2, 2], "missing for 'Lee 2001'"),
    ):
        with pytest.raises(DataError, match=words):
            netmetabin(data.assign(year=values)).netcum()
    with pytest.raises(DataError, match='by="study"'):
        netmetabin(arms("A3 B6")).netcum()


HARMFUL = dated(
    arms(";".join(f"P{8 + at % 3} A{22 + at % 4}; P{30 + at} B{31 + at}" for at in range(7)), 1000),
    2,
)


def test_the_sequence_is_the_normal_mixture_about_the_random_effects():
    course = netmetabin(HARMFUL, ref="P", **AVERAGED).netcum(sequential=True, important=1.5)
    frame = course.to_frame().query("model == 'random'")
    v = (np.log(frame["ordinary_upper"] / frame["ordinary_lower"]) / 2 / stats.norm.ppf(0.975)) ** 2
    z = np.sqrt((1 + v / 0.25) * (np.log(1 + 0.25 / v) + 2 * np.log(20)))
    close(np.log(frame[["lower", "upper"]].T), [frame["TE"] - z * v**0.5, frame["TE"] + z * v**0.5])
    mixed, plain = (stats.norm.pdf(frame["TE"], 0, np.sqrt(v + x)) for x in (0.25, 0))
    close(frame["pval"], (plain / mixed).clip(max=1))
    own = frame.set_index("step").groupby("treatment")
    shown, out = (
        (own.get_group("A")["lower"] > 1).idxmax(),
        (own.get_group("B")["upper"] < 1.5).idxmax(),
    )
    assert course.marks.to_numpy().tolist() == [[shown, None, None], [None, out, None]]
    assert 2000 < shown < out
    panels = course.plot().axes
    assert [[text.get_text().strip() for text in ax.texts] for ax in panels] == [
        ["Harm shown"],
        ["Important harm ruled out"],
    ]
    good = netmetabin(HARMFUL, ref="P", small_values="undesirable").netcum(sequential=True)
    assert good.marks.at["A", "benefit_shown"] == shown and good.marks.at["A", "harm_shown"] is None


def test_a_common_effect_does_not_hide_heterogeneity_from_the_sequence():
    data = dated(arms("P10 A60; P30 A28; P25 A20; P12 A50; P40 A33", 2000))
    fit = netmetabin(data, ref="P")
    first = fit.netcum(sequential=True)
    assert fit.to_frame().at[0, "pval"] < 1e-4 and first.marks.at["A", "harm_shown"] is None
    for year, lower in first.to_frame()[["step", "lower"]].to_numpy()[1:]:
        then = netmetabin(data[data["year"] <= year], ref="P", method="auto")
        random = then.netcum(sequential=True).to_frame().iloc[-1]
        assert random["model"] == "random" and lower <= random["lower"] * (1 + 1e-9)


def test_trials_that_agree_by_chance_show_nothing_before_tau_can_be_estimated():
    trials = {"treat1": "A", "treat2": "P", "TE": [0.8, 0.81, 0.79, 0.8, 0.82], "seTE": 0.1}
    course = netmeta(trials, sm="OR", ref="P", warn=False).netcum("study", sequential=True)
    lower = course.to_frame().query("model == 'random'")["lower"]
    assert lower.isna().tolist() == [True] * 3 + [False] * 2
    assert "under 3 degrees of freedom" in repr(course)


@pytest.mark.parametrize("sm", ["OR", "RR", "RD"])
def test_later_trials_do_not_change_the_sequence_so_far(sm):
    data = dated(arms("P0 A0; P30 A60; P31 A59; P25 A20; P12 A50; P40 A33; P33 A41", 200))
    options = {"important": "20 per 1000", "baseline_risk": 0.1, "sequential": True}
    early, late = (
        netmetabin(x, method="IV", sm=sm, ref="P").netcum(**options).to_frame()
        for x in (data.head(6), data)
    )
    assert sm == "RD" or early["lower"].notna().any()
    close(late[["lower", "upper"]].head(len(early)), early[["lower", "upper"]])


def test_one_limit_needs_more_events_when_it_is_to_hold_over_all_updates():
    data = dated(arms("P0 A5; P0 A7; P3 A0; P9 A1", 500))
    with pytest.warns(
        NetmetabinWarning, match="Harm shown at an earlier step, but not by the latest"
    ):
        course = netmetabin(data, method="NCH-exact", ref="P").netcum(sequential=True)
    assert (
        course.to_frame().at[0, "ordinary_lower"] > 1 and course.marks.at["A", "harm_shown"] == 2001
    )
    with pytest.raises(DataError, match="sequential=True"):
        netmetabin(data).netcum(important=2)


def verdicts(data, options):
    """Of all pairs, by the limits that the summary of findings would show."""
    fit = netmetabin(data, warn=False, **options)
    model = "random" if fit.random else "common"
    lower, upper = (getattr(fit, f"{x}_{model}").to_numpy() for x in ("lower", "upper"))
    return ((lower > 0) * 1 - (upper < 0))[np.triu_indices(fit.n, 1)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("A4 B13; B9 C5; A7 C11", {"method": "MH"}),
        ("A4 B12; B8 C16", {"method": "IV"}),
        ("A1 B6; A3 B8", {"method": "NCH-exact"}),
        ("A2 B10 C6", {"method": "LRP", "random": False}),
    ],
)
def test_fragility_equals_an_exhaustive_search(text, options):
    data = arms(text, 60)
    found = netmetabin(data, ref=data["treatment"].max(), **options).fragility()
    frame, start = found.to_frame(), verdicts(data, options)
    fewest, moves = (
        np.full(len(start), np.inf),
        np.vstack([x * np.eye(len(data), dtype=int) for x in (1, -1)]),
    )
    for size in (3, 2, 1):
        for change in np.unique(
            [sum(x) for x in combinations_with_replacement(moves, size)], axis=0
        ):
            if np.abs(change).sum() == size and (data["event"] + change).min() >= 0:
                fewest[verdicts(data.assign(event=data["event"] + change), options) != start] = size
    assert np.isfinite(fewest).any()
    close(frame["fragility"].where(frame["fragility"] <= 3, np.inf), fewest)
    assert frame.loc[frame["fragility"] <= 3, "exact"].all()
    for at, row in frame.iterrows():  # each change that is named does what it says
        own = found.changes.query("treat1 == @row.treat1 and treat2 == @row.treat2")
        change = data.merge(own, how="left")["events"].fillna(0)
        assert change.abs().sum() == row["fragility"]
        assert verdicts(data.assign(event=data["event"] + change), options)[at] != start[at]


def test_fragility_says_where_it_is_a_bound_and_what_was_lost():
    data = arms("P10 A30; P12 A28; P9 A25", 500).assign(lost=[4, 9, 3, 8, 0, 6])
    with pytest.warns(
        NetmetabinWarning, match="no more patients would have to differ than were lost: A vs P"
    ):
        found = netmetabin(data, ref="P", missing="lost").fragility(refits=100)
    row = found.to_frame().iloc[0]
    assert (row["conclusion"], row["becomes"], row["lost"]) == ("more events", "inconclusive", 30)
    assert (
        not row["exact"]
        and row["at_least"] == 3
        and f"at most {row['fragility']:.0f}" in repr(found)
    )
    with pytest.raises(DataError, match="own counts"):
        netmeta({"treat1": "A", "treat2": "B", "TE": [1], "seTE": [0.3]}).fragility()


def test_a_limit_counts_as_a_finding_though_the_method_drops_its_arm():
    found = netmetabin(arms("P5 B6; P0 A7", 300), ref="P").fragility(only_reference=True).to_frame()
    assert found.set_index("treat1").loc["A", ["conclusion", "fragility"]].tolist() == [
        "more events",
        1,
    ]


@every_method
def test_every_method_has_a_fragility_and_a_plan(options):
    fit = netmetabin(arms("A3 B12; A5 B9; B6 C7; A4 C8", 80), ref="A", **options)
    frame = fit.fragility(only_reference=True, refits=0).to_frame().set_index("treat1")
    own = estimates(fit, "random" if fit.random else "common")
    assert (frame["conclusion"] == "more events").tolist() == (own["pval"] < 0.05).tolist()
    assert (frame["fragility"] >= 1).all()
    plan = fit.plan_trial(
        ("A", "C"), n=600, baseline_risk=0.05, effect=2.5, model="common" if fit.common else None
    ).to_frame()
    assert plan.at[0, "power"] > 0.8 and plan.at[0, "power_alone"] > 0.95


def refitted_power(data, arms_, n, risks, settles, options):
    """Over every pair of counts that has any chance."""
    total = 0.0
    counts = [
        np.arange(stats.binom.ppf(1e-3, n, p), stats.binom.isf(1e-3, n, p) + 1) for p in risks
    ]
    for a in counts[0]:
        for b in counts[1]:
            trial = pd.DataFrame({"study": "new", "treatment": arms_, "event": [a, b], "n": n})
            try:
                fit = netmetabin(pd.concat([data, trial]), ref="P", warn=False, **options)
            except NetmetabinError:
                continue
            total += stats.binom.pmf([a, b], n, risks).prod() * settles(estimates(fit).loc["A"])
    return total


def after(risk, ratio):
    return risk * ratio / (1 - risk + risk * ratio)


@pytest.mark.parametrize(
    "options", [{"method": "MH"}, {"method": "NCH-exact"}], ids=lambda x: x["method"]
)
def test_planned_power_is_that_of_running_the_trial_and_refitting(options):
    data = arms("P2 A5; P2 A4; P4 B4; A5 B3", 400)
    plan = netmetabin(data, ref="P", **options).plan_trial(
        ("P", "A"), n=500, baseline_risk=0.004, effect=3
    )
    expected = refitted_power(
        data, ["P", "A"], 500, [0.004, after(0.004, 3)], lambda x: x["lower"] > 1, options
    )
    assert 0.15 < expected < 0.85
    close(plan.to_frame().at[0, "power"], expected, 0.015)


def test_the_power_to_rule_out_a_harm():
    data, options = arms("P6 A5; P5 A6", 400), {"method": "NCH-exact"}
    plan = netmetabin(data, ref="P", **options).plan_trial(
        ("P", "A"), n=700, baseline_risk=0.005, important=2.2
    )
    expected = refitted_power(
        data, ["P", "A"], 700, [0.005, 0.005], lambda x: x["upper"] < 2.2, options
    )
    close(plan.to_frame().at[0, "power"], expected, 0.02)
    assert "rule out an important harm (odds ratio 2.20) for A against P" in repr(plan)


@cache
def common_events():
    return netmetabin(arms("P50 A55; P40 B41; A45 B44", 400), ref="P")


def test_the_trial_alone_has_the_textbook_power_and_n_is_found():
    found = common_events().plan_trial(("P", "A"), power=0.9, baseline_risk=0.1, effect=1.4)
    n, power, alone = found.to_frame().loc[0, ["n", "power", "power_alone"]]
    se = np.sqrt(sum(1 / (n * p * (1 - p)) for p in (0.1, after(0.1, 1.4))))
    close(alone, stats.norm.cdf(np.log(1.4) / se - 1.96), 0.01)
    fewer = common_events().plan_trial(("P", "A"), n=int(0.95 * n), baseline_risk=0.1, effect=1.4)
    assert fewer.to_frame().at[0, "power"] < 0.9 <= power


def test_trials_are_ranked_and_an_indirect_one_can_help():
    fit = netmetabin(arms("P1000 B1000; P10 A13", 10_000), ref="P")
    ranked = fit.plan_trial(
        n=3000, baseline_risk=0.1, effect=1.25, comparison=("P", "A")
    ).to_frame()
    trials = (ranked["arm1"] + ranked["arm2"]).tolist()
    assert trials == ["PA", "AB", "PB"] and ranked.at[1, "power"] > 0.4
    assert ranked["power_alone"].tolist()[1:] == [0, 0] and ranked.at[2, "power"] == 0


def test_heterogeneity_can_mean_that_no_trial_is_enough():
    fit = netmetabin(arms("P20 A60; P50 A25; P30 A45; P45 A30", 500), method="IV", ref="P")
    with pytest.warns(NetmetabinWarning, match="No single trial .* under heterogeneity"):
        plan = fit.plan_trial(("P", "A"), power=0.8, baseline_risk=0.06, effect=1.3)
    assert np.isnan(plan.to_frame().at[0, "n"]) and "none is enough" in repr(plan)
    settled = netmetabin(arms("P5 A30", 300), ref="P").plan_trial(("P", "A"), power=0.8, effect=3)
    assert settled.to_frame().at[0, "n"] == 0 and noted(settled, "already")


def test_reported_effects_and_rates_can_be_planned_for():
    reported = netmeta(
        {"treat1": "A", "treat2": "P", "TE": [0.2], "seTE": [0.25]}, sm="OR", random=False
    )
    plan = reported.plan_trial(("P", "A"), n=1000, baseline_risk=0.2, effect=1.3).to_frame()
    w = 1 / sum(1 / (1000 * p * (1 - p)) for p in (0.2, after(0.2, 1.3)))
    close(
        plan.at[0, "power"],
        stats.norm.cdf((16 * 0.2 + w * np.log(1.3) - 1.96 * (16 + w) ** 0.5) / w**0.5),
        0.01,
    )
    rates = netmetabin(
        arms("P20 A24", 500).rename(columns={"n": "time"}), sm="IRR", method="NCH", ref="P"
    )
    alone = (
        rates.plan_trial(("P", "A"), n=300, baseline_risk=0.5, effect=1.3)
        .to_frame()
        .at[0, "power_alone"]
    )
    close(alone, stats.norm.cdf(np.log(1.3) / (1 / 150 + 1 / 195) ** 0.5 - 1.96), 0.015)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "Give either n="),
        ({"n": 100, "power": 0.8}, "Give either n="),
        ({"power": 80}, "between 0 and 1"),
        ({"n": 100, "effect": -0.3}, "a ratio above 0"),
        ({"n": 100, "arms": ("P", "P")}, "two different"),
        ({"n": 10.5}, "whole number"),
    ],
)
def test_refusals_of_a_plan(arguments, words):
    with pytest.raises(DataError, match=words):
        common_events().plan_trial(**{"arms": ("P", "A")} | arguments)


def test_a_plan_to_rule_out_a_harm_that_has_been_shown_is_questioned():
    fit = netmetabin(arms("P0 A9; P3 B4; P2 B3", 500), method="NCH-exact", ref="P")
    limit = fit.to_frame().at[0, "lower"]
    plan = fit.plan_trial(("P", "A"), n=1000, important=2)
    assert limit > 2 and noted(plan, f"ratio of 1.00: their 95% interval is more than {limit:.2f}")
    assert "speak against" not in repr(fit.plan_trial(("P", "B"), n=1000, important=2))
