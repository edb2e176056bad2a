"""CINeMA and the summary of findings, against the guide to CINeMA and hand calculations."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from netmetabin import DataError, cinema, netmetabin, summary_of_findings
from netmetabin.analyses.certainty.rules import RATINGS
from netmetabin.analyses.contributions.contributions import study_shares
from netmetabin.fits.fit import view_of
from tests.helpers import (
    NETWORK,
    arms,
    as_printed,
    close,
    dataset,
    estimates,
    every_method,
    published,
)

DIABETES = netmetabin(published("diabetes"), "r | n ~ t | id", method="IV", allstudies=True)
RATED = arms(NETWORK).assign(rob=lambda x: x["study"].map(lambda s: "LMH"[int(s[1:]) % 3]))


def by_comparison(result):
    frame = result.to_frame()
    return frame.set_axis(frame["treat1"] + ":" + frame["treat2"])


@pytest.mark.parametrize(
    ("domain", "column", "rule"),
    [
        ("within_study_bias", "within_study_average", "average"),
        ("within_study_bias", "within_study_highest", "highest"),
        *((name, name, "average") for name in ("imprecision", "heterogeneity", "incoherence")),
    ],
)
def test_the_published_ratings(domain, column, rule):
    expected = published("diabetes_ratings").set_index("comparison")[column]
    found = by_comparison(cinema(DIABETES, important=1.2, rule=rule))[domain]
    assert len(expected) == 15
    assert found.to_dict() == expected.map(RATINGS.__getitem__).to_dict()


def test_the_published_reasons_and_shares():
    result = cinema(DIABETES)
    rows = by_comparison(result)
    assert "0.61 to 0.83" in rows.loc["ACE:BBlocker", "imprecision_reason"]
    assert "0.68 to 1.03" in rows.loc["ACE:BBlocker", "incoherence_reason"]
    assert "0.90 to 1.70" in rows.loc["BBlocker:Placebo", "heterogeneity_reason"]
    assert "p = 0.11" in rows.loc["ACE:ARB", "incoherence_reason"]
    assert set(rows["reporting_bias"]) == {"not rated"}
    close(result.contributions.sum(axis=1), 1)
    matrix = (
        published("diabetes_contributions")
        .set_index("comparison")
        .loc[["ACE:BBlocker"], DIABETES.comparisons]
    )
    shares = pd.Series(
        study_shares(view_of(DIABETES), "random", matrix.to_numpy())[0],
        result.contributions.columns,
    )
    close(shares[["1", "6", "21"]], [10.33, 24.57, 17.21], 0.01)  # the matrix is rounded too


@every_method
def test_every_method_is_rated(options):
    result = netmetabin(RATED, **options).cinema()
    frame = result.to_frame()
    for domain in ("within_study_bias", "imprecision", "heterogeneity", "incoherence"):
        assert set(frame[domain]) <= set(RATINGS[1:])
    assert set(frame["indirectness"]) == {"not rated"}
    close(result.contributions.sum(axis=1), 1)


def test_a_star_divides_by_the_path_and_cannot_be_checked():
    data = arms("A10 B20; A12 C9").assign(rob=["low", "low", "high", "high"])
    result = netmetabin(data).cinema()
    rows = by_comparison(result)
    assert rows["within_study_bias"].tolist() == ["no concerns", "major concerns", "some concerns"]
    assert set(rows["incoherence"]) == {"major concerns"}
    assert set(rows["heterogeneity"]) == {"not rated"}
    bars = {x.get_gid(): x.get_width() for x in result.plot().patches if x.get_y() > 1}
    close([bars["low"], bars["moderate"], bars["high"]], [50, 0, 50])


def test_a_study_without_a_rating_is_not_taken_for_low_risk():
    data = arms("A10 B20; A12 B19").assign(rob=["low", "low", None, None])
    assert netmetabin(data).cinema().to_frame()["within_study_bias"][0] == "not rated"
    with pytest.raises(DataError, match="'good' in study 's1'"):
        netmetabin(data.assign(rob="good")).cinema()


def test_a_difference_has_no_default_threshold():
    fit = netmetabin(RATED, sm="RD")
    assert set(fit.cinema().to_frame()["imprecision"]) == {"not rated"}
    assert "not rated" not in set(fit.cinema(0.02).to_frame()["imprecision"])
    with pytest.raises(DataError, match="a difference"):
        fit.cinema(1.2)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_an_edited_table_overrides(tmp_path, suffix):
    table, path = cinema(DIABETES).to_frame(), tmp_path / f"ratings.{suffix}"
    table.loc[0, ["reporting_bias", "reporting_bias_reason", "confidence"]] = [
        "major concerns",
        "Unpublished trials.",
        "Very low",
    ]
    (table.to_csv if suffix == "csv" else table.to_excel)(path, index=False)
    result = cinema(DIABETES, overrides=path)
    edited = result.to_frame()
    assert edited.loc[0, ["reporting_bias", "confidence"]].tolist() == [
        "major concerns",
        "very low",
    ]
    assert edited["reporting_bias_reason"][0].endswith("'not rated'. Unpublished trials.")
    assert edited[1:].equals(cinema(DIABETES).to_frame()[1:])
    assert "very low (yours)" in repr(result)
    with pytest.raises(DataError, match="no comparison of this fit"):
        cinema(DIABETES, overrides=table.replace("ACE", "Aspirin"))


def test_the_summary_of_findings_by_hand():
    fit = netmetabin(dataset("Dong2013"))
    result = summary_of_findings(fit, 0.05)
    table, ratio = result.to_frame().set_index("treatment"), estimates(fit)
    for end, name in (("", "estimate"), ("_lower", "lower"), ("_upper", "upper")):
        risk = ratio[name] * 0.05 / (0.95 + ratio[name] * 0.05)
        close(table[f"rd_per_1000{end}"], 1000 * (risk - 0.05))
    assert table["interpretation"][["LABA-ICS", "TIO-SMI", "ICS"]].tolist() == [
        "fewer events",
        "more events",
        "inconclusive",
    ]
    assert table["rank"][["LABA-ICS", "TIO-SMI"]].tolist() == [1, 6]
    assert "not a recommendation" in repr(result)


def test_unrated_domains_and_few_events_never_read_as_high_certainty():
    result = netmetabin(arms("A20 B2")).summary_of_findings()
    assert result.to_frame()["certainty"].tolist() == ["low at best"]
    assert "Two steps down for imprecision" in repr(result)
    many = netmetabin(arms("A300 B150; A310 B160", 3000))
    assert many.summary_of_findings().to_frame()["certainty"].tolist() == ["not fully rated"]
    assert many.cinema().to_frame()["suggested_confidence"].tolist() == ["not fully rated"]


def test_the_printed_spread_of_the_pooled_risk():
    """The controls' log odds in the beta blocker trials have mean -2.2116 and SD 0.4934."""
    fit = netmetabin(published("tsd_blocker"), "r | n ~ trtc | studyn", ref="Control")
    low, high = 1000 * special.expit(stats.norm.interval(0.95, -2.2116, 0.4934))
    printed = " ".join(str(fit.absolute_risks("pooled")).split())
    assert f"between trials from about {low:.0f} to {high:.0f} per 1,000" in printed


def test_the_pooled_risk_and_its_uncertainty():
    """Maximum likelihood on the controls of the beta blocker trials: -2.2116 (0.1171)."""
    data = published("tsd_blocker")
    fit = netmetabin(data, "r | n ~ trtc | studyn", method="IV", random=False, ref="Control")
    risks = fit.absolute_risks("pooled").to_frame().set_index("treatment")
    mean, upper = special.logit(risks.loc["Control", ["risk", "risk_upper"]].astype(float))
    as_printed([mean, (upper - mean) / stats.norm.ppf(0.975)], [-2.2116, 0.1171], 4)
    TE, seTE = estimates(fit).iloc[0][["TE", "seTE"]]
    # The controls are in both. Each has the weight h in the effect, and g in the baseline.
    control = data[data["trtc"] == "Control"]
    v = (1 / control["r"] + 1 / (control["n"] - control["r"])).to_numpy()
    s2 = optimize.brentq(lambda s2: (1 / (v + s2)).sum() - 0.1171**-2, 0, 1)
    h, g = seTE**2 / fit.seTE.to_numpy() ** 2, 0.1171**2 / (v + s2)
    spread = np.sqrt(0.1171**2 + seTE**2 - 2 * (h * g * v).sum())
    expected = special.expit(stats.norm.interval(0.95, -2.2116 + TE, spread))
    close(risks.drop("Control").iloc[0][["risk_lower", "risk_upper"]], expected, 2e-4)  # a grid


@pytest.mark.parametrize(
    ("text", "confidence", "words"),
    [
        ("A4 B1; A9 B0", "low", "two steps"),  # the limits are 0.01 and 0.58
        ("A60 B30; A60 B30", "moderate", "one step"),  # 0.34 and 0.65
        ("A200 B120; A200 B120", "high", "no effect."),
    ],
)
def test_a_large_effect_from_few_events_is_rated_down_beside_cinemas_ratings(
    text, confidence, words
):
    fit = netmetabin(arms(text, 400).assign(rob="low", indirectness="low"))
    alike = {"treat1": ["A"], "treat2": ["B"], "heterogeneity": ["no concerns"]}
    [row] = fit.cinema(reporting_bias="no concerns", overrides=alike).to_frame().itertuples()
    assert (row.imprecision, row.suggested_confidence) == ("no concerns", confidence)
    assert words in row.imprecision_reason


def test_a_pooled_baseline_does_not_count_the_controls_twice():
    """The drug's own 30 events among 3,000 say all that there is of its risk."""
    fit = netmetabin(arms("P1 D10; P1 D12; P1 D8", 1000), ref="P")
    row = fit.absolute_risks("pooled").to_frame().set_index("treatment").loc["D"]
    expected = special.expit(special.logit(0.01) + np.array([-1.96, 1.96]) / np.sqrt(29.7))
    close(row[["risk_lower", "risk_upper"]], expected, 0, rtol=0.03)
