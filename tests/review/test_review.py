"""Several outcomes: their fits, order, plots and settings."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special

import netmetabin as nb
from netmetabin import DataError, netmetabin, netreview
from netmetabin.cli import main
from tests.helpers import NETWORK, arms, close, estimates, published, same

LINDE = nb.load_dataset("Linde2015")
GOOD = {"Response": "undesirable", "Remission": "undesirable"}
TEXTS = {"Death": NETWORK, "Stroke": "B3 C6; C4 D9; B5 D8", "Rash": "A3 B6; C4 D9"}
LONG = pd.concat(
    [arms(text).assign(outcome=name) for name, text in TEXTS.items()], ignore_index=True
)


def test_each_outcome_is_its_own_fit():
    review = netreview(LINDE, sm="RR", small_values=GOOD, ref="Plac")
    assert len(review.fits) == 5
    for name, fit in review.fits.items():
        same(fit, netmetabin(LINDE, outcome=name, sm="RR"))
        assert (fit.reference_group, fit.small_values) == ("Placebo", GOOD.get(name, "desirable"))
        close(review.to_frame().query("outcome == @name")["TE"], fit.to_frame()["TE"])
    same(
        review.fits["Dropout"].update(method="IV"),
        netmetabin(LINDE, outcome="Dropout", sm="RR", method="IV"),
    )


def test_auto_follows_recommend_and_says_why():
    review = netreview(LINDE, ["Remission", "Dropout for"], method="auto")
    for name, fit in review.fits.items():
        advice = nb.recommend(LINDE, outcome=name)
        same(fit, netmetabin(LINDE, **advice.arguments))
        assert advice.to_frame()["reason"][0] in review.reasons[name]
    assert [fit.method for fit in review.fits.values()] == ["NCH", "NCH"]
    assert review.skipped["Dropout"] == "It was not chosen."
    with pytest.raises(DataError, match="also sets random="):
        netreview(LINDE, method="auto", random=True)


def test_a_failure_and_a_missing_reference_are_announced():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        review = netreview(LONG, reference_group="A", baseline_risk=0.1)
    told = " ".join(str(each.message) for each in caught)
    assert list(review.fits) == ["Death", "Stroke"]
    assert "disconnected" in review.failures["Rash"]
    assert "No result from 'Rash'" in told
    assert "'Stroke': 'A' is not in this outcome's network" in told
    assert "Stroke (against" in repr(review)
    risks = review.summary_of_findings().to_frame().groupby("outcome")["baseline_risk"].first()
    assert risks["Death"] == 0.1 != risks["Stroke"]  # the risk was that of A
    assert netreview(LONG, method="auto", ref="D").fits["Rash"].trts == ["C", "D"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"outcomes": ["Deaths"]}, "no outcome 'Deaths'"),
        ({"small_values": {"Strok e": "undesirable"}}, "no outcome"),
        ({"outcomes": {"Death": {"small_value": "good"}}}, "Did you mean small_values"),
        ({"reference_group": "Z"}, "not a treatment"),
        ({"important": {"Death": -1}}, "For the outcome 'Death'"),
        ({"baseline_risk": 5}, "between 0 and 1"),
        ({"outcomes": ["Death", "death"]}, "named twice"),
        ({"treatments": {"Z": "A"}}, "'Z'"),
    ],
)
def test_slips_are_refused(arguments, message):
    with pytest.raises(DataError, match=message):
        netreview(LONG, **arguments)


def test_outcomes_may_name_their_columns():
    review = netreview(
        LINDE, {"Left": {"event": "Dropout"}, "Well": {"outcome": "Remission", "method": "IV"}}
    )
    same(review.fits["Left"], netmetabin(LINDE, event="Dropout"))
    same(review.fits["Well"], netmetabin(LINDE, event="Remission", method="IV"))


def test_a_benefit_is_not_ranked_as_a_harm():
    with pytest.warns(nb.NetmetabinWarning) as caught:
        review = netreview(LINDE, ["Response", "Dropout"])
    assert 'small_values={"Response": "undesirable"}' in str(caught[0].message)
    ranks = review.summary_of_findings().to_frame().groupby("outcome")["rank"].count()
    assert ranks.to_dict() == {"Dropout": 8, "Response": 0}
    assert review.kilim().images[0].get_array()[:, 0].mask.all()


def test_the_partial_order_of_r():
    review = netreview(LINDE, list(GOOD), method="IV", small_values=GOOD)
    order, expected = (
        review.netposet(),
        published("linde2015_poset_expected").set_index("treatment"),
    )
    found = order.to_frame().set_index("treatment").loc[expected.index]
    close(found[list(GOOD)], expected[["response", "remission"]], 1e-6)
    below = expected["dominates"].fillna("").str.split(";").map(set)
    assert found["dominates"].str.split(";").map(set).equals(below)
    assert order.undominated == ["Hypericum", "SNRI"]
    covering = {
        (a, b)
        for a in below.index
        for b in below[a] - {""}
        if not any(b in below[c] for c in below[a])
    }
    assert set(order.edges) == covering
    panel = order.hasse()
    depth = {x.get_text(): x.get_position()[1] for x in panel.texts}
    assert all(depth[a] < depth[b] for a, b in covering)
    assert panel.yaxis_inverted()
    rankings = [fit.netrank() for fit in review.fits.values()]
    assert nb.netposet(*rankings, outcomes=list(GOOD)).to_frame().equals(order.to_frame())


def test_the_kilim_plot_by_hand():
    review = netreview(LINDE, ["Response", "Adverse events"], small_values=GOOD, baseline_risk=0.3)
    panel = review.kilim({"Adverse events": 0.05})
    row = [x.get_text() for x in panel.get_yticklabels()].index("TCA")
    good, bad = (estimates(fit).loc["TCA"] for fit in review.fits.values())
    margin = special.logit(0.35) - special.logit(0.3)
    z = [-good["TE"] / good["seTE"], (bad["TE"] - margin) / bad["seTE"]]
    close(panel.images[0].get_array()[row], np.clip(z, -2.5, 2.5))
    cells = {x.get_position(): x.get_text() for x in panel.texts}
    assert cells[1, row] == f"{special.expit(special.logit(0.3) + bad['TE']):.0%}"
    assert list(cells.values()).count("\N{EN DASH}") == 1  # NRI has no adverse events


def test_the_forest_plot_names_each_reference():
    review = netreview(LONG, reference_group="A")
    texts = [x.get_text().strip() for x in review.forest().texts]
    assert "Death (against A)" in texts
    assert all(f"{x:.2f}" in texts for x in review.to_frame()["estimate"])
    with pytest.raises(DataError, match="share an axis"):
        netreview(LONG, {"Death": {"sm": "RD"}, "Stroke": {}}).forest()


def test_an_edited_table_overrides_one_outcome(tmp_path):
    table = netreview(LONG).cinema().to_frame()
    table.loc[table["outcome"] == "Stroke", "confidence"] = "low"
    table.to_csv(tmp_path / "ratings.csv", index=False)
    findings = netreview(LONG, overrides=tmp_path / "ratings.csv").summary_of_findings()
    assert set(findings["Stroke"].to_frame()["certainty"]) == {"low (yours)"}
    assert "low (yours)" not in set(findings["Death"].to_frame()["certainty"])


def test_settings_repeat_a_review_from_any_folder(tmp_path, monkeypatch, capsys):
    name = 'Death "early"\\ à 30.5'
    (folder := tmp_path / "review").mkdir()
    monkeypatch.chdir(folder)
    LONG.replace("Death", name).to_csv("trials.csv", index=False)
    outcomes = {name: {"method": "IV", "sm": "RR", "important": 1.5}, "Stroke": {}}
    review = netreview("trials.csv", outcomes, treatments={"A": "Usual care"}, level=0.9)
    assert review.to_toml("review.toml").startswith('version = 1\ndata = "trials.csv"')
    monkeypatch.chdir(tmp_path)
    folder = folder.rename("moved")
    assert netreview(folder / "review.toml").to_frame().equals(review.to_frame())
    assert main(["moved/review.toml", "--format", "csv"]) == 0
    close(pd.read_csv(io.StringIO(capsys.readouterr().out))["lower"], review.to_frame()["lower"])
    with pytest.raises(DataError, match="cannot hold data="):
        netreview(LONG).to_toml()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('version = 3\ndata = "Linde2015"', "reads up to version 2"),
        ("version = 1", "names no data"),
        ("data = Linde2015", "not valid TOML"),
        ('data = "Linde2015"\nimportnat = 1.3', "Did you mean important"),
        ('data = "Linde2015"\n[outcomes.Dropout]\nreport = "a.html"', "unknown setting 'report'"),
    ],
)
def test_bad_settings(tmp_path, capsys, text, message):
    (tmp_path / "review.toml").write_text(text)
    assert main([str(tmp_path / "review.toml")]) == 2
    assert message in capsys.readouterr().err


def test_the_command_saves_settings_that_write_the_report_again(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    LONG.query("outcome != 'Death'").to_csv("trials.csv", index=False)
    flags = ["--all-outcomes", "--important", '{"Stroke": 1.5}', "--report", "review.html"]
    assert main(["trials.csv", *flags, "--save-settings", "review.toml"]) == 0
    printed, page = capsys.readouterr().out, (tmp_path / "review.html").read_text(encoding="utf-8")
    assert "below 0.67 or above 1.50" in page
    (tmp_path / "review.html").unlink()
    assert main(["review.toml"]) == 0
    assert capsys.readouterr().out.split("Data:")[0] == printed.split("Data:")[0]
    again = (tmp_path / "review.html").read_text(encoding="utf-8")
    assert again.split('id="repetition"')[0] == page.split('id="repetition"')[0]


def test_a_column_that_may_be_an_outcome_is_not_passed_over():
    data = (
        arms(NETWORK).rename(columns={"event": "death_events"}).eval("itching = death_events + 1")
    )
    with pytest.warns(nb.NetmetabinWarning, match="No result from 'itching'"):
        assert list(netreview(data.assign(year=2000, age=40)).skipped) == ["itching"]
    review = netreview(io.StringIO(data.to_csv(index=False)), ["death_events", "itching"])
    same(review.fits["itching"], netmetabin(data, event="itching"))
