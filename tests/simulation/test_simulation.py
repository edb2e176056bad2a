"""The simulation's bookkeeping; tests/papers has slices of the published studies."""

from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from scipy import special, stats

from netmetabin import DataError, Scenario, list_scenarios, load_scenario, netmetabin, simulate
from netmetabin.simulation.scenario import world_of
from tests.helpers import close, dataset, estimates

TINY = Scenario({"A": 0, "B": 0.7}, {("A", "B"): 1}, n=20, baseline_risk=0.1)


def test_a_run_is_what_a_user_would_fit():
    scenario = load_scenario("efthimiou2019-17")
    methods = ["MH", "NCH", "IV", "MH2025", "LRP", "Peto", "CD", "NCH-exact"]
    rows = simulate(scenario, methods, 1, seed=4).by_treatment()
    for (method, model), own in rows.groupby(["method", "model"]):
        fit = netmetabin(scenario.draw(4), method=method, ref="1")
        close(own["bias"] + own["true"], estimates(fit, model)["TE"])


def test_performance_against_enumeration():
    a, b = np.meshgrid(*[np.arange(1, 20)] * 2)
    p = stats.binom.pmf(a, 20, 0.1) * stats.binom.pmf(
        b, 20, special.expit(special.logit(0.1) + 0.7)
    )
    error = special.logit(b / 20) - special.logit(a / 20) - 0.7
    covered = np.abs(error) <= 1.959964 * np.sqrt(20 / (a * (20 - a)) + 20 / (b * (20 - b)))
    row = simulate(TINY, ["MH"], 2000).to_frame().iloc[0]
    assert abs(row["failed"] / 2000 - (1 - p.sum())) < 3 * (0.13 * 0.87 / 2000) ** 0.5
    for name, values in {"bias": error, "abs_bias": np.abs(error), "coverage": covered}.items():
        mean = np.average(values, weights=p)
        mcse = np.sqrt(np.average((values - mean) ** 2, weights=p) / (2000 * p.sum()))
        assert abs(row[name] - mean) < 3 * mcse
        close(row[f"{name}_mcse"], mcse, 0, 0.3)


def test_results_do_not_depend_on_the_workers():
    def run(n_jobs):
        return simulate(
            "efthimiou2019-1", ["MH", "IV", "direct"], 50, seed=2, n_jobs=n_jobs
        ).to_frame()

    alone = run(1)
    pd.testing.assert_frame_equal(run(2), alone, check_exact=True)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        pd.testing.assert_frame_equal(run(-1), alone, check_exact=True)


def test_a_fit_keeps_its_studies_sizes_and_risks():
    data = dataset("Gurusamy2011")
    fit = netmetabin(data)
    world, rng = world_of(fit, {"EACA": 1.0}, None), np.random.default_rng(0)
    draws = [world.draw(rng) for _ in range(2000)]
    close(draws[0].n, data["n"][draws[0].arm])
    observed = data.groupby("study", sort=False)["event"].sum().clip(lower=0.5)
    mean = np.bincount(draws[0].study, np.mean([each.event for each in draws], axis=0))
    assert (np.abs(mean - observed) < 4 * np.sqrt(observed / 2000)).all()
    result = simulate(fit, ["LRP"], 2, effects={"EACA": 1.0}, tau=0.2)
    truth = result.by_treatment().groupby("treatment")["true"].first()
    close(
        truth[["EACA", "Aprotonin", "Antithrombin III"]],
        [1, estimates(fit).at["Aprotonin", "TE"], 0],
    )
    assert "drawn with none: Antithrombin III" in repr(result)


def test_a_fits_own_settings_take_part():
    fit = netmetabin(dataset("Woods2010"), cc_pooled=True)
    assert simulate(fit, n_sim=2).to_frame()["method"].iloc[-1] == "MH as fitted"


def test_tau_is_the_spread_of_the_log_odds_ratios():
    data = Scenario({"A": 0, "B": 1}, {("A", "B"): 4000}, 10**6, 0.3, tau=0.5).draw()
    effects = np.diff(special.logit(data["event"].to_numpy() / 10**6).reshape(-1, 2))
    close([effects.mean(), effects.std()], [1, 0.5], 3 * 0.5 / 4000**0.5)


def test_the_published_scenarios():
    sizes = [load_scenario(name).draw()["studlab"].nunique() for name in list_scenarios()]
    efthimiou = [20] * 4 + [40] * 4 + [56] * 4 + [112] * 4 + [8, 20, 20, 24]
    assert sizes == efthimiou + [24, 96] * 3 + [33, 33, 132, 132] + [20] * 6 + [8] * 6 + [10]


def test_the_plot():
    result = simulate(TINY, ["MH", "LRP"], 20)
    close(result.plot().axes[1].lines[0].get_xdata(), 100 * result.to_frame()["coverage"])


def test_the_plot_names_failed_runs():
    barren = Scenario({"A": 0, "B": 0}, {("A", "B"): 1}, n=(5, 5), baseline_risk=(1e-9, 1e-9))
    labels = simulate(barren, ["MH"], 7).plot().axes[0].get_yticklabels()
    assert [label.get_text() for label in labels] == ["MH (common), 7 failed"]


def test_the_progress_bar_counts_runs(capsys):
    simulate(TINY, ["MH"], 25, progress=True)
    assert "] 25/25" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate("efthimiou2019-21"), "list_scenarios"),
        (lambda: simulate(TINY, ["XY"]), "'MH'"),
        (lambda: simulate(TINY, {"MH": {"random": True}}), "cannot honour"),
        (lambda: simulate(TINY, tau=1), "for a fit"),
        (lambda: simulate(TINY, n_jobs=0), "n_jobs"),
        (lambda: Scenario({"A": 0, "B": 1, "C": 2}, {("A", "B"): 2}, 10, 0.1), "do not link"),
        (lambda: Scenario({"A": 0, "B": 1}, {("A", "B"): 2}, 10, 5), "between 0 and 1"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(DataError, match=message):
        call()


@pytest.mark.parametrize(
    ("sm", "effect", "risk"), [("RR", np.log(2), 0.4), ("RD", 0.1, 0.3), ("IRR", np.log(8), 1.6)]
)
def test_other_measures_are_drawn_and_scored_on_their_own_scale(sm, effect, risk):
    scenario = Scenario({"A": 0, "B": effect}, {("A", "B"): 50}, 20_000, 0.2, sm=sm)
    data = scenario.draw()
    close(data.groupby("treat")["event"].mean() / 20_000, [0.2, risk], 0.005)
    fit = netmetabin(data, sm=sm, ref="A")
    result = simulate(fit, n_sim=5)
    assert set(result.to_frame()["method"]) == {"IV", "MH-balanced"} | (
        {"NCH"} if sm in ("RR", "IRR") else set()
    )
    close(result.by_treatment()["true"], effect, 0.01)
    close(result.to_frame()["bias"], 0, 0.01)
    words = {"RR": "Log risk ratios", "RD": "Risk differences", "IRR": "Log rate ratios"}
    assert f"{words[sm]} versus 'A'" in repr(result)
    with pytest.raises(DataError, match=f"sm='{sm}'"):
        simulate(scenario, {"odds": {"method": "MH", "sm": "OR"}})


def test_impossible_risks_are_refused():
    with pytest.raises(DataError, match=r"between 0\.6 and 1\.2"):
        Scenario({"A": 0, "B": np.log(2)}, {("A", "B"): 5}, 100, 0.6, sm="RR")


def test_log_uniform_sizes():
    many = replace(load_scenario("heterogeneity-6"), designs={("A", "B", "C"): 2000})
    close(np.log10(many.draw()["n"].quantile([0.25, 0.5, 0.75]) / 30), [0.5, 1, 1.5], 0.06)
