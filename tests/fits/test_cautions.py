"""Where the formula is followed and the conclusion is still wrong, the user is told."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import netmetabin as nb
from netmetabin import NetmetabinWarning, netmetabin
from netmetabin.estimators.engines.expected import expected_events
from netmetabin.estimators.engines.homogeneity import homogeneity_test
from netmetabin.simulation.scenario import world_of_scenario
from tests.helpers import SETTINGS, SHORT, arms, close, dummies, every_method, noted, offered, same

DISAGREEING = "A30 B8; A10 B32; A28 B7; A25 B9; A30 B10"
HETEROGENEOUS = arms(DISAGREEING + "; A0/20 B1/20", 300)
CLEAN = arms("A10 B14; A12 B15; B14 C19; B16 C20; A9 C18; A11 B15 C21", 400)
STRONGEST = arms("A25/200 B0/200; A10/200 C10/200; B4/100 C2/100")
COMMON_ONLY = [
    *({"method": name} for name in ("MH", "NCH", "NCH-exact", "MH2025", "Peto")),
    *({"method": "IV", "random": False, "sm": sm} for sm in ("OR", "RR", "RD", "ASD", "HR")),
    {"method": "LRP", "random": False},
    {"method": "NCH", "time": "n"},
    {"method": "Bayes", **SHORT},
]


@pytest.mark.parametrize("options", COMMON_ONLY, ids=str)
def test_common_effects_warn_of_heterogeneity_and_the_remedy_works(options):
    with pytest.warns(NetmetabinWarning, match="heterogeneity"):
        fit = netmetabin(HETEROGENEOUS, **options)
    assert f"{fit.Q_OE:.2f} 5 < 0.0001" in " ".join(repr(fit).split())
    remedy = offered(noted(fit, "heterogeneity"))
    kept = {"time": "n"} if "time" in options else {"sm": fit.sm} if "method" in remedy else options
    assert netmetabin(HETEROGENEOUS, **kept | remedy).pval_random.at["A", "B"] > 0.05


@every_method
def test_clean_homogeneous_data_have_no_note(options):
    notes = netmetabin(CLEAN, **options).notes
    assert [note for note in notes if not note.startswith(("The sampler", "Peto's"))] == []


def test_two_treatments_and_reported_effects_warn_too():
    tables = {"event_e": [30, 10, 28, 25], "n_e": 300, "event_c": [8, 32, 7, 9], "n_c": 300}
    pairs = nb.pairwise(HETEROGENEOUS)
    for fit in (nb.metabin(tables), nb.metagen(pairs), nb.netmeta(pairs)):
        assert not any("heterogeneity" in note for note in fit.notes)
        assert "random=True" in noted(fit.update(random=False), "heterogeneity")
    assert "observed minus expected" in repr(nb.metabin(tables, random=False))


@pytest.mark.parametrize("rates", [False, True])
def test_the_statistic_is_pearsons_for_arms_that_expect_like_numbers(rates):
    data = arms("A30 B28; A20 B35; B31 C22; B19 C30; A25 C26; A31 B20 C27", 200)
    cells = data["event"] if rates else np.column_stack([data["event"], 200 - data["event"]])
    family = sm.families.Poisson() if rates else sm.families.Binomial()
    glm = sm.GLM(cells, dummies(data), family).fit(tol=1e-12)
    squares = pd.Series(np.asarray(glm.resid_pearson) ** 2).groupby(data["study"]).sum()
    patients = data.groupby("study")["n"].sum()
    fit = netmetabin(data, method="NCH", **({"time": "n"} if rates else {}))
    expected = (squares * (1 if rates else 1 - 1 / patients)).sum()
    close([fit.Q_OE, fit.df_Q_OE], [expected, glm.df_resid], 1e-4)  # Newton's method stops at 1e-6


def test_one_lopsided_study_neither_raises_the_alarm_nor_silences_it():
    lopsided = "; A0/5000 B1/10"  # its Pearson term alone is in the hundreds
    assert netmetabin(arms("A10 B11; A12 B9; A9 B9; A1/5000 B0/10", 300)).pval_Q_OE > 0.5
    assert netmetabin(arms(DISAGREEING + lopsided.replace("A0", "A1"), 300)).pval_Q_OE < 1e-4


@pytest.mark.parametrize(("tau", "low", "high"), [(0.0, 0.0, 0.07), (0.8, 0.4, 1.0)])
def test_level_and_power_with_rare_events_in_unequal_arms(tau, low, high):
    world = world_of_scenario(
        nb.Scenario({"A": 0, "B": 1}, {("A", "B"): 40}, 100, (0.001, 0.005), tau)
    )
    sizes = np.exp(np.random.default_rng(1).uniform(np.log(20), np.log(3000), 80)).round()
    world = replace(world, sizes=None, registry=replace(world.registry, n=sizes))
    drawn = (world.draw(np.random.default_rng(run)) for run in range(600))
    assert low <= np.mean([homogeneity_test(expected_events(x)).pval < 0.05 for x in drawn]) <= high


@pytest.mark.parametrize("options", [{}, {"method": "NCH"}, {"method": "IV", "incr": 0}], ids=str)
def test_dropping_the_strongest_trial(options):
    note = noted(netmetabin(STRONGEST, **options), "dropped arms would change")
    kept = netmetabin(STRONGEST, **offered(note))
    # Conditional logistic regression gives 0.12 [0.04; 0.35].
    close(
        np.exp([kept.TE_common.at["B", "A"], kept.upper_common.at["B", "A"]]), [0.12, 0.35], 0.005
    )
    assert "'B' versus 'A'" in note
    assert "0.118 [0.0398; 0.352] with them" in note


def test_dropped_arms_that_change_little_are_only_recorded():
    fit = netmetabin(pd.concat([CLEAN, arms("A1 B0 C1 D1").assign(study="x")]))
    assert [note[:7] for note in fit.notes] == ["Dropped"]


def test_a_treatment_that_goes_with_its_strong_trial():
    note = noted(netmetabin(arms("A9 B8; A20 C0")), "'C' went with them")
    assert netmetabin(arms("A9 B8; A20 C0"), **offered(note)).pval_common.at["C", "A"] < 0.05


def test_refits_that_drop_arms_say_so():
    both = pd.concat([STRONGEST, arms("A6 B5; A5 C5").assign(study=list("xxyy"))])
    fit = netmetabin(both.assign(new=both["study"].isin(["x", "y"])), ref="A")
    with pytest.warns(NetmetabinWarning, match="Subgroup 'False'.*exact=True"):
        assert "dropped arms would change" in repr(fit.subgroup("new"))
    with pytest.warns(NetmetabinWarning, match="Without 'x', zero cells"):
        fit.leave_one_out()


def test_phi_that_trials_without_events_pull_down():
    assert not netmetabin(arms(DISAGREEING, 300), method="LRP").notes
    diluted = arms(DISAGREEING + "; A0/50 B0/50" * 6, 300)
    note = noted(netmetabin(diluted, method="LRP"), "phi")
    assert "down to 1.33" in note
    assert "no events it is 10.17" in note
    assert netmetabin(diluted, **offered(note)).pval_random.at["A", "B"] > 0.05
    assert noted(netmetabin(arms(DISAGREEING + "; A1/50 B0/50" * 14, 300), method="LRP"), "phi")


NO_EFFECT = arms("A10 B10; A12 B12; A9 B9; A200 C200; A210 C210; A190 C190", 1000)


@pytest.mark.parametrize("options", [{}, {"covariance": "exchangeable", "method_tau": "DL"}])
def test_effects_from_baseline_risks_alone(options):
    note = noted(netmetabin(NO_EFFECT, method="CD", **options), "across studies")
    assert ", but 1 [" in note
    close(netmetabin(NO_EFFECT, **offered(note)).TE_random, 0)


def test_such_a_fit_leaves_the_default_table_but_not_one_that_names_it(tmp_path):
    table = nb.compare_methods(NO_EFFECT)
    assert "CD" not in table.fits
    assert "across studies" in table.failures["CD"]
    assert "CD (random)" not in netmetabin(NO_EFFECT).report(tmp_path / "r.html").read_text()
    assert "CD" in nb.compare_methods(NO_EFFECT, methods=["MH", "CD"]).fits
    assert "CD" in nb.compare_methods(CLEAN).fits


def test_back_calculation_invents_no_inconsistency():
    fit = netmetabin(arms("A3 B5 C12; A5 B1; A1 B1", 100), method="LRP", random=False)
    assert fit.netsplit().method == "SIDDE"
    assert "in place of back-calculation" in repr(fit.netsplit())
    with pytest.warns(NetmetabinWarning, match="Back-calculation gives no estimate.*B:C"):
        forced = fit.netsplit("Back-calculation").to_frame()
    assert not (forced["pval"] < 0.05).any()
    assert not (forced["diff"].abs() > 10).any()


@pytest.mark.parametrize("method", ["IV", "LRP"])
def test_no_split_of_sparse_networks_is_absurd(method):
    designs = {("A", "B"): 2, ("A", "B", "C"): 1, ("B", "C", "D"): 1, ("A", "D"): 1}
    scenario = nb.Scenario({"A": 0, "B": 0.5, "C": 1, "D": -0.5}, designs, (50, 300), (0.01, 0.05))
    fits = (netmetabin(scenario.draw(seed), method=method) for seed in range(60))
    splits = pd.concat(fit.netsplit().to_frame() for fit in fits)
    assert splits["diff"].abs().max() < 10
    assert splits["pval"].min() > 1e-4


def test_importance_holds_tau():
    data = arms("A10 B12; A10 B40; A20 B22; A15 C20; A12 C18; B20 C21", 100)
    ours = netmetabin(data, method="IV").netimpact().random.loc["s2"]
    close(ours, [0.27255551, 0.03332960, 0.08965616], 1e-4)  # R netmeta 3.4-0
    impact = netmetabin(data, method="LRP").netimpact()
    close(impact.random, impact.common)  # phi cancels


@pytest.mark.parametrize("name", ["Peto", "NCH-random", "CD", "Bayes"])
def test_leaving_out_the_outlier_does_not_seem_to_add_precision(name):
    options = SETTINGS[name] | ({} if name == "CD" else {"random": True, "common": False})
    fit = netmetabin(arms("A10 B12; A10 B60; A20 B22; A15 B16", 100), **options)
    assert 0.05 < fit.netimpact(studies=["s2"]).random.iat[0, 0] < 0.5  # one study of four


@pytest.mark.parametrize(
    "given", [{"time": "n"}, {"sm": "RR"}, {"subset": "study != 's1'"}, {"event": "other"}], ids=str
)
def test_the_arguments_carry_what_described_the_data(given):
    data = arms("A0 B2; A1 B2; B1 C3; A2 C4").assign(other=lambda x: x["event"] + 1)
    given = {"event": "event"} | given
    advice = nb.recommend(data, **given)
    settings = {name: x for name, x in advice.arguments.items() if name != "defaults"}
    expected = netmetabin(data, **given, **settings)
    same(netmetabin(data, **advice.arguments), expected)
    same(netmetabin(data, **given, **advice.arguments), expected)
    same(netmetabin(data, **expected.recommend().arguments), expected)


def test_the_arguments_fit_a_disconnected_network():
    data = arms("A3 B6; B4 C5; X3 Y5")
    assert netmetabin(data, **nb.recommend(data).arguments).trts == ["A", "B", "C"]
