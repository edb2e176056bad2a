"""Pairs, league tables, ranks, direct comparisons, absolute risks and the advice."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import netmetabin as nb
from netmetabin import DataError, netmeta, netmetabin, pairwise, progress
from tests.helpers import NETWORK, arms, close, dataset, estimates, same

DATA = arms(NETWORK)
FIT = netmetabin(DATA, ref="A")


def test_pairwise_from_long_and_wide_data():
    pairs = pairwise(arms("A3 B6/40 C0").assign(year=2001, dose=[1, 2, 3]))
    assert pairs[["treat1", "treat2", "event1", "n2", "year", "dose2"]].to_numpy().tolist() == [
        ["A", "B", 3, 40, 2001, 2],
        ["A", "C", 3, 50, 2001, 3],
        ["B", "C", 6, 50, 2001, 3],
    ]
    close(pairs["TE"][0], np.log(3.5 / 47.5 * 34.5 / 6.5))
    wide = pd.DataFrame([["s1", *"ABC", 3, 6, 0, 50, 40, 50]], columns=list("sabcdefghi"))
    other = pairwise(wide, studlab="s", treat=list("abc"), event=list("def"), n=list("ghi"))
    close(other[["TE", "seTE"]], pairs[["TE", "seTE"]])


def test_netmetabin_takes_pairs_and_rs_spellings():
    pairs = pairwise(DATA, incr=0.25, allstudies=True)
    same(netmetabin(pairs), FIT)
    same(netmetabin(pairs, method="Inverse"), netmetabin(DATA, method="IV", incr=0.25))
    names = ["event1", "n1", "event2", "n2", "treat1", "treat2", "studlab"]
    renamed = pd.DataFrame({f"x{i}": pairs[name] for i, name in enumerate(names)})
    same(netmetabin(renamed, **dict(zip(names, renamed, strict=True))), FIT)
    old = netmetabin(DATA, method="IV", comb_fixed=False, comb_random=True, small_values="bad")
    assert (old.common, old.random, old.small_values) == (False, True, "undesirable")


@pytest.mark.parametrize("options", [{"time": "n"}, {"sm": "HR"}], ids=str)
def test_networks_of_rates_and_hazards(options):
    fit = netmetabin(DATA, method="IV", **options)
    same(netmeta(pairwise(DATA, **options)), fit)
    assert fit.sm == options.get("sm", "IRR")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda pairs: pairs[1:], "needs an effect"),
        (lambda pairs: pairs.assign(TE=[1, 1, 1]), "do not add up"),
        (lambda pairs: pairs.assign(seTE=[1, 0.1, 0.1]), "impossible together"),
        (lambda pairs: pairs.assign(seTE=[1, 0, 1]), "not positive: row 1"),
    ],
)
def test_multi_arm_studies_are_checked(change, message):
    with pytest.raises(DataError, match=message):
        netmeta(change(pairwise(arms("A3 B6 C9"))))


def test_netconnection():
    found = nb.netconnection(arms("A3 B6; B0 C0; X1 Y2"))
    assert (found.n_subnets, found.to_frame()["subnet"].tolist()) == (2, [1, 1, 1, 2, 2])
    assert found.D_matrix.loc["A", ["C", "X"]].tolist() == [2, np.inf]


def test_small_values_hold_in_everything_made_from_a_fit():
    flipped = FIT.update(small_values="undesirable")
    close(flipped.netrank().ranking_common, 1 - FIT.netrank().ranking_common)
    close(
        flipped.rankogram().ranking_matrix_common,
        FIT.rankogram().ranking_matrix_common.iloc[:, ::-1],
    )
    close(flipped.absolute_risks(0.1).to_frame()["nnt"], -FIT.absolute_risks(0.1).to_frame()["nnt"])
    assert {fit.small_values for fit in flipped.compare_methods().fits.values()} == {"undesirable"}


def test_ranks_come_from_the_full_covariance():
    ranks = FIT.rankogram(100_000, seed=1)
    # A is best if all effects against it are positive. The error of 100,000 draws is below 0.0016.
    first = stats.multivariate_normal(-estimates(FIT)["TE"], FIT.vcov(), seed=1).cdf(np.zeros(3))
    close(ranks.ranking_matrix_common.at["A", 1], first, 0.005)
    close(nb.netrank(ranks).ranking_common, FIT.netrank().ranking_common, 0.005)


def test_league_options():
    league = FIT.netleague(digits=1, bracket="(", separator=" to ", seq=list("DCBA"))
    ratio, low, high = (
        np.exp(getattr(FIT, f"{x}_common").at["D", "A"]) for x in ("TE", "lower", "upper")
    )
    assert (
        " ".join(league.to_frame().at["A", "D"].split()) == f"{ratio:.1f} ({low:.1f} to {high:.1f})"
    )
    direct = league.numbers().query("evidence == 'direct' and treat1 == 'D' and treat2 == 'A'")
    close(direct["TE"], FIT.TE_direct_common.at["D", "A"])


def test_direct_comparisons_are_two_treatment_analyses():
    for options in ({}, {"method": "IV", "method_tau": "PM"}, {"method": "Peto"}):
        own = FIT.update(**options).netpairwise()["D:A"]
        tables = pd.DataFrame(
            {"event_e": [14, 6], "n_e": [75, 50], "event_c": [5, 8], "n_c": [50, 60]}
        )
        plain = nb.metabin(tables, **options)
        close(
            [own.TE_common, own.seTE_common, own.Q], [plain.TE_common, plain.seTE_common, plain.Q]
        )
    row = FIT.nettable().to_frame().set_index(["treat1", "treat2"]).loc[("A", "D")]
    close([row["k"], row["n"], np.log(row["direct"])], [2, 235, FIT.TE_direct_common.at["A", "D"]])


def test_leave_one_out_equals_a_fit_without_the_study():
    rows = FIT.leave_one_out().to_frame().query("omitted == 's8'")
    close(rows[["TE", "seTE"]], FIT.update(subset="study != 's8'").to_frame()[["TE", "seTE"]])


def test_compare_methods_carries_on():
    table = nb.compare_methods(arms("A3 B6; B0 C5; C4 D8"))
    assert {"MH", "NCH"} <= table.failures.keys()
    assert {"IV", "LRP", "Peto"} <= set(table.to_frame()["method"])
    assert "disconnected" in repr(table)
    mixed = nb.compare_methods(DATA, methods=["MH", "IV"], incr=0.1)
    same(mixed.fits["IV"], netmetabin(DATA, method="IV", incr=0.1))
    with pytest.raises(DataError, match="can honour"):
        nb.compare_methods(DATA, methods=["MH", "LRP"], method_tau="PM")


def test_absolute_risks():
    row = FIT.absolute_risks(0.2).to_frame().set_index("treatment").loc["C"]
    odds = 0.25 * estimates(FIT).loc["C", ["estimate", "lower", "upper"]].to_numpy(float)
    risk = odds / (1 + odds)
    close(row[["risk", "risk_lower", "risk_upper"]], risk)
    close([row["rd_per_1000"], row["nnt"]], [1000 * (risk[0] - 0.2), 1 / (0.2 - risk[0])])


def test_eggers_test():
    test = netmetabin(dataset("Stettler2007"), method="IV").funnel_test()
    se = test.points["seTE"].to_numpy()
    line = sm.OLS(test.points["TE_adj"].to_numpy() / se, sm.add_constant(1 / se)).fit()
    close([test.bias, test.pval], [line.params[0], line.pvalues[0]])


def test_covariates_are_checked():
    with pytest.raises(DataError, match="differs between arms"):
        netmetabin(DATA, method="IV").netmetareg("~ n")
    with pytest.raises(DataError, match="subgroup"):
        netmetabin(DATA.assign(x=DATA["study"].str.len()), method="CD").netmetareg("~ x")


def test_slow_work_shows_progress(capsys, monkeypatch):
    FIT.netimpact(studies=["s1"])
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "DELAY", 0)
    FIT.netimpact()
    assert not capsys.readouterr().err  # a log gets none
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    FIT.netimpact()
    assert "14/14" in capsys.readouterr().err


def test_the_bundled_data_sets():
    options = {"Furukawa2019": {"treat": "agent", "duplicate_arms": "merge"}}  # it has doses
    for name, citation in nb.list_datasets()[["name", "citation"]].to_numpy():
        assert nb.load_dataset(name.upper()).attrs["citation"] == citation
        if name not in ("Schmid2014", "Woolacott2006"):  # their outcomes are not binary
            review = nb.netreview(nb.load_dataset(name), **options.get(name, {}))
            assert all(fit.k > 2 for fit in review.fits.values())


@pytest.mark.parametrize(
    ("text", "method", "checks"),
    [
        ("A23 B26; B22 C25; A20 B24; B21 C20; A25 C22", "IV", ["MH"]),
        ("A23 B26; B22 C25; A20 B24", "NCH", ["MH"]),  # too few trials for tau
        ("A0 B2; A1 B2; B1 C3", "NCH", ["MH"]),
        ("A0/4 B2/4; A20 B25; B21 C0", "NCH", ["MH", "LRP"]),
        ("A3 B6; B0 C5; C4 D8", "NCH", ["LRP"]),
    ],
)
def test_recommend(text, method, checks):
    advice = nb.recommend(arms(text))
    assert (advice.method, advice.checks) == (method, checks)
    assert netmetabin(arms(text), **advice.arguments).method == method
    assert all(f"recommendation {number}" in repr(advice) for number in (1, 2, 3))


def test_recommend_gives_each_method_one_role_for_rates():
    table = nb.recommend(arms("A3 B6; B0 C5; A2 C4"), time="n").to_frame()
    assert table[["role", "method"]].to_numpy().tolist() == [
        ["main", "NCH"],
        ["check", "IV"],
        ["check", "MH-balanced"],
    ]


@pytest.mark.parametrize(
    "function", [nb.netsplit, nb.netrank, nb.netleague, nb.netgraph, nb.forest]
)
def test_an_analysis_needs_a_fit(function):
    with pytest.raises(DataError, match="DataFrame|netmetabin"):
        function(DATA)
