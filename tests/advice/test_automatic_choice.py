"""The automatic method allows for heterogeneity, loses nothing, and covers the truth."""

import numpy as np
import pytest
from scipy import special, stats

from netmetabin import DataError, netmetabin, recommend
from tests.helpers import arms, close, dataset, same
from tests.studies import automatic

LARGE = "; ".join(f"A{20 + i % 3}/{300 + i} B{18 + i % 2}/{300 + i}" for i in range(12))


def test_no_test_of_heterogeneity_has_a_say():
    agreeing, disagreeing = (arms(x, 300) for x in ("A5 B6; A6 B5; A5 B5", "A20 B1; A1 B20; A5 B5"))
    expected = {"method": "NCH", "exact": True, "random": True, "method_ci": "averaged"}
    assert recommend(agreeing).arguments == recommend(disagreeing).arguments == expected
    fit = netmetabin(agreeing, method="auto")
    same(fit, netmetabin(agreeing, **expected))
    assert fit.to_frame()["model"].tolist() == ["common", "random"]
    assert "The method was chosen from the data: NCH." in repr(fit)


def test_inverse_variance_needs_large_counts_under_every_treatment():
    assert recommend(arms(LARGE + "; A0 B1")).arguments == {"method": "IV", "method_ci": "KR"}
    for further in ("A0 B1; A1 B0", "A30 C0", "A30 C5"):
        assert recommend(arms(f"{LARGE}; {further}", 300)).method == "NCH"


def test_single_trials_get_common_effects_and_say_so():
    advice = recommend(arms("A3 B9; B4 C7"))
    assert advice.arguments == {"method": "NCH", "exact": True, "random": False}
    assert "heterogeneity cannot be estimated" in repr(advice)


@pytest.mark.parametrize("sm", ["OR", "RR", "RD"])
@pytest.mark.parametrize("text", ["A5 D30; A30 D5; D0 E0; E3 F5", "A5 B3; A4 B4; A0 C0; B0 D4"])
def test_no_treatment_is_lost(text, sm):
    data = arms(text, 200)
    assert netmetabin(data, method="auto", sm=sm).trts == sorted(set(data["treatment"]))


@pytest.mark.parametrize("sm", ["OR", "RR", "RD"])
def test_a_published_method_is_among_the_checks(sm):
    assert {"MH", "LRP", "IV"} & set(recommend(dataset("Gurusamy2011"), sm=sm).checks)


def test_the_choice_sets_its_options_and_gives_them_up_for_another_method():
    with pytest.raises(DataError, match="also sets exact="):
        netmetabin(arms(LARGE), method="auto", exact=True)
    data = dataset("Woods2010")
    same(netmetabin(data, method="auto").update(method="MH"), netmetabin(data))


def test_small_cells_do_not_bias_the_choice():
    """With about four events an arm, inverse variance is off by more than 0.1."""
    rng, errors = np.random.default_rng(1), []
    for _ in range(20):
        risks = special.expit(special.logit(0.03) + np.tile([0, -1.2], 60))
        trials = {"study": np.arange(60).repeat(2), "treatment": ["P", "D"] * 60, "n": 400}
        fit = netmetabin(trials | {"event": rng.binomial(400, risks)}, method="auto")
        errors.append(fit.TE_random.at["D", "P"] + 1.2)
    assert abs(np.mean(errors)) < 0.05


@pytest.mark.parametrize(("setting", "tau", "sm"), [(1, 0.3, "RR"), (2, 0.5, "RR"), (2, 0.5, "RD")])
def test_a_slice_of_the_study_of_coverage(setting, tau, sm):
    runs = [automatic.one_run(seed, automatic.SETTINGS[setting], tau, sm) for seed in range(80)]
    lower, upper, _ = np.concatenate(runs, axis=1)
    assert ((lower <= 0) & (upper >= 0)).mean() >= 0.91


def test_risk_ratios_by_nch_are_those_of_a_conditional_binomial():
    """Given a trial's events, B's are binomial with the odds ratio * n_B / n_A."""
    data, z = (
        arms("A20/400 B4/200; A9/100 B15/100; A17/300 B3/350; A0/50 B4/60"),
        np.linspace(-8, 8, 401),
    )
    a, n = (data[name].to_numpy().reshape(-1, 2) for name in ("event", "n"))

    def likelihood(d, tau):
        p = special.expit(np.log(n[:, 1:] / n[:, :1]) + d + tau * z)
        return np.log(
            stats.binom.pmf(a[:, 1:], a.sum(axis=1)[:, None], p) @ stats.norm.pdf(z)
        ).sum()

    fit = netmetabin(data, method="NCH", sm="RR", random=True)
    for d, tau in ((fit.TE_common.at["B", "A"], 0), (fit.TE_random.at["B", "A"], fit.tau)):
        close(likelihood(d + 1e-4, tau), likelihood(d - 1e-4, tau), 1e-7)
    close(likelihood(d, tau + 1e-4), likelihood(d, tau - 1e-4), 1e-7)
    assert tau > 0.5


def test_random_risk_differences_of_equal_trials_are_a_t_test():
    data = arms("A10 B30; A12 B9; A8 B25; A15 B14; A9 B40", 500)
    risks = data["event"].to_numpy().reshape(-1, 2) / 500
    differences, within = risks[:, 1] - risks[:, 0], (risks * (1 - risks)).sum(axis=1) / 499
    fit = netmetabin(data, method="MH-balanced", sm="RD", random=True)
    close(fit.tau2, differences.var(ddof=1) - within.mean())
    found = [x.at["B", "A"] for x in (fit.TE_random, fit.seTE_random)]
    close(found, [differences.mean(), stats.sem(differences)])
    variances = within + fit.tau2
    df = 0.8 * variances.sum() ** 2 / (variances**2).sum()
    close(fit.upper_random.at["B", "A"], found[0] + stats.t.ppf(0.975, df) * found[1])


def test_heterogeneity_is_not_taken_for_inconsistency():
    spread = "A40 B10; A10 B35; A30 B12; B30 C8; B9 C28; B25 C10; A28 C30; A10 C36; A33 C15"
    assert netmetabin(arms(spread, 900)).pval_Q_inconsistency < 0.05
    fit = netmetabin(arms(spread, 900), method="NCH", exact=True, random=True)
    assert fit.pval_Q_inconsistency > 0.1
    assert fit.df_Q_inconsistency == 1
    assert "allowing for heterogeneity" in repr(fit)
    loop = arms("; ".join(["A40 B10; B40 C10; A10 C40"] * 4), 900)
    assert netmetabin(loop, method="NCH", sm="RR", random=True).pval_Q_inconsistency < 0.001
