"""Limits where zero cells leave no estimate, and every place that shows them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import netmetabin as nb
from netmetabin import DataError, EstimationError, netmetabin, one_sided
from tests.helpers import CORPUS, SETTINGS, SHORT, arms, close, dataset, needs_corpus, noted

HARM = arms("P3 A4; P2 A2; P5 A3; P0 B7; P0 B6; P0 B5; A2 C3; P1 C2; P4 C3", 500)
EXACT = {"method": "NCH", "exact": True}
# From an independent calculation: the lower limit of the odds ratio, and the p-value.
FIGURES = [
    (HARM, {"BP": (5.57069, 3.64e-6), "BA": (5.15542, 1.041e-4), "BC": (3.58030, 1.167e-3)}),
    (arms("P0 B3", 500), {"BP": (0.584151, 0.124625)}),
    (
        arms("A0 B4; B0 C5", 100),
        {"BA": (0.910171, 0.06062), "CB": (1.246493, 0.029692), "CA": (6.63275, 0.001905)},
    ),
    (arms("P4 A6 B0; P3 B0; A5 P5", 300), {"PB": (2.13159, 0.004019), "AB": (2.41523, 0.002917)}),
]


def table(fit):
    frame = one_sided(fit).to_frame()
    return frame.set_index(frame["treat1"] + frame["treat2"])


@pytest.mark.parametrize("options", [EXACT, {"method": "MH-balanced"}, {"method": "LRP"}], ids=str)
@pytest.mark.parametrize(("data", "expected"), FIGURES)
def test_the_check_figures(data, expected, options):
    fit = netmetabin(data, **options)
    found = table(fit)
    assert set(found.index) == set(expected)
    assert np.isposinf(found["upper"]).all()
    for (a, b), (lower, p) in expected.items():
        close(found.at[a + b, "lower"], lower, 1e-4)
        close(found.at[a + b, "pval"], p, 0, rtol=2e-3)
        if fit.method != "LRP":
            own = fit.TE_common, fit.lower_common, fit.upper_common, -fit.upper_common.T
            close([x.at[a, b] for x in own], [np.nan, np.log(lower), np.inf, np.log(lower)], 1e-4)


def test_the_arms_that_a_method_dropped_count():
    close(table(netmetabin(arms("P0 B25", 200), method="IV"))["lower"], 8.79950, 1e-4)
    fit = netmetabin(dataset("Gurusamy2011"))
    assert "Antithrombin III" not in fit.trts
    close(
        table(fit).loc["Control/PlaceboAntithrombin III", ["lower", "pval"]],
        [0.236116, 0.295567],
        1e-5,
    )


def test_two_treatments_have_the_mid_p_limit_at_any_level():
    def mid_p(odds):
        return stats.nchypergeom_fisher.pmf(7, 90, 40, 7, odds) / 2 - 0.05

    fit = netmetabin(arms("A0/50 B7/40"), level=0.9, **EXACT)
    close(table(fit)["lower"], optimize.brentq(mid_p, 0.1, 50), 1e-5)


TRIAL = st.tuples(
    st.sampled_from([(0, 1), (1, 2), (0, 2)]), *[st.sampled_from([0, 0, 1, 4, 5])] * 2
)


@given(st.lists(TRIAL, min_size=1, max_size=4), st.sampled_from(["OR", "RR"]))
def test_the_limits_agree_with_brute_force(trials, sm):
    """The third treatment's level runs over a grid so wide that it stands for infinity too."""
    text = "; ".join(f"{'ABC'[a]}{x} {'ABC'[b]}{y}" for (a, b), x, y in trials)
    found = table(netmetabin(arms(f"{text}; A0 B0 C0", 5), method="IV", sm=sm, allstudies=True))

    def profile(high, low, d):
        level = np.tile(np.linspace(-45, 45, 9001), (3, 1))
        level[high], level[low], total = d, 0, np.zeros(9001)
        for (a, b), x, y in trials:
            k = np.arange(x + y + 1)
            ways = (
                special.comb(5, k) * special.comb(5, x + y - k)
                if sm == "OR"
                else special.comb(x + y, k)
            )
            terms = np.outer(level[a] - level[b], k)
            total += terms[:, x] - special.logsumexp(terms, axis=1, b=ways)
        return total.max()

    for high, low in ((a, b) for a in range(3) for b in range(3) if a != b):
        at_ends = [profile(high, low, d) for d in (-30, 0, 30)]
        name, is_one_sided = "ABC"[high] + "ABC"[low], at_ends[0] + 5 < at_ends[1] < at_ends[2]
        assert (name in found.index) == is_one_sided
        if is_one_sided:
            close(
                profile(high, low, np.log(found.at[name, "lower"])) - at_ends[2], np.log(0.05), 1e-3
            )
            close(np.log(found.at[name, "pval"]), at_ends[1] - at_ends[2], 1e-3)


def test_reported_effects_are_refused():
    with pytest.raises(DataError, match="one count of events"):
        nb.netmeta({"treat1": ["A"], "treat2": "B", "TE": 0.1, "seTE": 1}).one_sided()


@pytest.mark.parametrize("method", ["auto", "MH", "NCH", "MH-balanced"])
def test_every_place_shows_the_harm(method, tmp_path):
    fit = netmetabin(HARM, method=method, ref="P")
    assert "more than 5.57 for B" in noted(fit, "Zero cells leave only")
    findings = fit.summary_of_findings(0.002)
    row = findings.to_frame().set_index("treatment").loc["B"]
    close(
        row[["estimate", "lower", "upper", "k", "events"]], [np.nan, 5.57069, np.inf, 3, 18], 1e-4
    )
    assert row["interpretation"] == "more events"
    assert row["certainty"] in ("low at best", "very low")
    # 0.002 * 5.57 / (0.998 + 0.002 * 5.57) is 11.0 per 1,000.
    for words in ("more than 5.57", "more than 11", "at least 9.0 more", "worse result"):
        assert words in repr(findings)
    risks = fit.absolute_risks(0.002)
    assert "more than 11.0" in repr(risks)
    assert "more than 9.0" in repr(risks)
    assert "more than 5.57" in repr(fit.netleague())
    ax = fit.forest()
    assert "more than 5.57" in [text.get_text() for text in ax.texts]
    assert ">" in [line.get_marker() for line in ax.lines if line.get_gid() == "arrow"]
    if method in ("auto", "MH"):
        review = nb.netreview(HARM, method=method, ref="P")
        assert "more than 5.57" in repr(review)
        page = review.report(tmp_path / "report.html").read_text(encoding="utf-8")
        first = page.split("Summary of findings</h2>")[0]
        assert "From only 18 events, the trials point to more events with B than with P" in first
        assert "odds ratio more than 5.57" in first


def test_a_protective_treatment_reads_the_other_way_round():
    fit = netmetabin(arms("P4 A6 B0; P3 B0; A5 P5", 300), ref="P", **EXACT)
    assert "less than 0.47" in repr(fit.summary_of_findings(0.01))
    assert "less than 4.7" in repr(fit.absolute_risks(0.01))
    for result in (fit.netrank(), fit.summary_of_findings(), fit.thresholds()):
        assert "B may be better than all that are ranked" in repr(result)
    assert "are best" not in repr(fit.netrank())
    assert "best estimate of those ranked" in repr(fit.thresholds())


def test_a_reference_without_events_has_a_report(tmp_path):
    review = nb.netreview(arms("P0 A7; P0 A4; P0 B2; A5 B3", 300), method="auto", ref="P")
    rows = review.summary_of_findings().to_frame()
    assert np.isposinf(rows["upper"]).all()
    assert "more than" in review.report(tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("options", [{}, {"method": "LRP"}, {"method": "Bayes", **SHORT}], ids=str)
def test_trials_without_events_give_a_limit_of_the_risk_and_no_finding(options):
    data = arms("; ".join(["P0/100 D0/300"] * 20 + ["P10 E10"] * 3), 200)
    findings = netmetabin(data, ref="P", **options).summary_of_findings(0.01)
    row = findings.to_frame().set_index("treatment").loc["D"]
    assert (row["interpretation"], row["reason"]) == (
        "not estimable",
        "nobody in the trials concerned had the event",
    )
    expected = stats.binomtest(0, 6000).proportion_ci().high
    close(row[["estimate", "rank", "risk_upper"]], [np.nan, np.nan, expected])
    assert "less than 0.6" in repr(findings)


def test_an_outcome_without_any_event_still_bounds_the_risks():
    expected = 1000 * stats.binomtest(0, 400).proportion_ci().high
    with pytest.raises(EstimationError, match=f"per 1,000 patients is {expected:.3g} for A"):
        netmetabin(arms("A0 B0; A0 B0", 200))


def test_a_split_tests_one_sided_evidence():
    fit = netmetabin(arms("A40 B40; A40 C40; B0/300 C14/300", 1000), method="NCH", sm="RR")

    def log_likelihood(d):
        p = special.expit([d[0], d[1], d[1] - d[0]])
        return stats.binom.logpmf([40, 40, 14], [80, 80, 14], p).sum()

    best = -optimize.minimize(lambda d: -log_likelihood(d), [0, 0]).fun
    split = fit.netsplit()
    close(split.to_frame()["pval"], np.exp(best - 2 * stats.binom.logpmf(40, 80, 0.5)), 1e-7)
    assert "B:C, direct: less than 0.24" in repr(split)  # 0.05^(1/14) is 0.807
    assert set(fit.cinema().to_frame()["incoherence"]) != {"no concerns"}


def test_a_deciding_trial_with_a_zero_cell_is_sensitive():
    fit = netmetabin(arms("A40 B40; A40 C40; B0/300 C3/300", 1000), ref="A", **EXACT)
    found = fit.thresholds("comparison")
    [line] = [x for x in repr(found).splitlines() if x.startswith("B vs C")]
    assert (found.best, line.split()[-1]) == ("B", "yes")
    assert "less than 1.71" in line
    assert "nan" not in line


def everyone_is_accounted_for(data, options):
    try:
        fit = netmetabin(data, duplicate_arms="merge", subnetwork="largest", **options)
    except (DataError, EstimationError):  # the method refuses these data, and says why
        return 0
    rows = fit.summary_of_findings(0.01, important=None).to_frame()
    assert len(rows) == len({*fit.trts, *fit.exclusions.query("action == 'dropped'")["treat"]}) - 1
    assert (rows["lower"].notna() & rows["upper"].notna()).eq(rows["reason"] == "").all()
    return 1


@pytest.mark.parametrize(
    "name", ["MH", "NCH", "IV", "MH2025", "LRP", "Peto", "CD", "MH-balanced-RR", "NCH-exact"]
)
def test_every_treatment_has_an_interval_a_limit_or_a_reason(name):
    assert everyone_is_accounted_for(dataset("Gurusamy2011"), SETTINGS[name])


@needs_corpus
@pytest.mark.parametrize("method", ["MH", "IV", "MH-balanced"])
def test_so_it_has_in_real_networks(method):
    paths = sorted(CORPUS.glob("clean/s*.csv"))
    assert sum(everyone_is_accounted_for(path, {"method": method}) for path in paths) == len(paths)


@pytest.mark.parametrize("method", ["auto", "MH"])
def test_the_kilim_plot_shows_a_limit_as_harm(method):
    ax = nb.netreview(HARM, method=method, ref="P", baseline_risk=0.002).kilim(0.001)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert ax.texts[names.index("B")].get_text() == "> 1.1%"
    z = ax.images[0].get_array().filled(np.nan)[:, 0]
    close(z[[names.index("B"), names.index("P")]], [1.96, np.nan], 1e-3)


def test_the_heat_map_shows_a_limit():
    ax = netmetabin(HARM, method="auto").heatplot()
    assert {"more than 5.57", "less than 0.18"} <= {text.get_text() for text in ax.texts}
    assert np.isclose(ax.images[0].get_array(), np.log(5.57069), atol=1e-4).sum() == 1


def test_a_limit_allows_for_the_uncertainty_of_a_pooled_baseline():
    fit = netmetabin(HARM, method="auto", ref="P")
    risks = fit.absolute_risks("pooled").to_frame().query("model == 'random'")
    risks = risks.set_index("treatment")
    lowest = risks.at["P", "risk_lower"]
    expected = lowest * 5.57069 / (1 - lowest + lowest * 5.57069)
    found = risks.loc["B", ["risk_lower", "rd_per_1000_lower"]]
    close(found, [expected, 1000 * (expected - lowest)], 0, 1e-4)
    assert "of those ranked" in repr(fit.summary_of_findings())


def test_a_treatment_without_data_on_the_outcome_is_named():
    data = arms("P10 A12; P9 A14 B11").astype({"event": float})
    data.loc[data["treatment"] == "B", "event"] = np.nan
    findings = netmetabin(data, ref="P").summary_of_findings()
    assert "no usable data on this outcome for B." in repr(findings)
