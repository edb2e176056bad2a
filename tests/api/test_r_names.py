"""The library's own arguments and fields that have R's names."""

import numpy as np
import pandas as pd
import pytest

import netmetabin as nb
from netmetabin import DataError
from tests.helpers import NETWORK, arms, close, noted, same

DATA = arms(NETWORK)
FIT = nb.netmetabin(DATA, method="IV", ref="A")
PAIRS = nb.pairwise(arms("A3 B6 C9 D12; A4 B7; C5 B2"))


def test_pairwise_keeps_other_columns_and_the_type_of_the_study():
    data = arms("A3 B6; A4 C7 B5").assign(
        study=[10, 10, 2, 2, 2], year=[1, 1, 2, 2, 2], age=range(5)
    )
    pairs = nb.pairwise(data)
    assert pairs["studlab"].dtype == pairs["study"].dtype == data["study"].dtype
    assert pairs[["studlab", "year", "age1", "age2"]].iloc[-1].tolist() == [2, 2, 3, 4]
    merged = pairs.merge(pd.DataFrame({"study": [2, 10], "rob": ["low", "high"]}))
    same(nb.netmeta(merged), nb.netmeta(pairs))
    basic = nb.pairwise(data, reference_group="B", keep_all_comparisons=False)
    assert basic[["treat1", "treat2"]].to_numpy().tolist() == [["A", "B"], ["A", "B"], ["C", "B"]]


@pytest.mark.parametrize("baseline", "AC")
def test_contrasts_against_a_baseline_give_the_fit_of_all_pairs(baseline):
    rows = PAIRS[(PAIRS["studlab"] != "s1") | (PAIRS[["treat1", "treat2"]] == baseline).any(axis=1)]
    events = {"A": 3, "C": 9}[baseline]
    rows = rows.assign(
        se0=np.where(rows["studlab"] == "s1", np.sqrt(1 / events + 1 / (50 - events)), np.nan)
    )
    with pytest.raises(DataError, match="se_baseline="):
        nb.netmeta(rows)
    fit = nb.netmeta(rows, se_baseline="se0")
    same(fit, nb.netmeta(PAIRS))
    assert fit.n_trts.tolist() == [100, 150, 100, 50]
    with pytest.raises(DataError, match="below the standard errors"):
        nb.netmeta(rows.assign(se0=2), se_baseline="se0")


def test_arms_with_estimates_or_contrasts():
    data = arms("A3 B6 C9 D12; A4 B7; C5 B2")
    odds, variance = (
        np.log(data["event"] / (50 - data["event"])),
        1 / data["event"] + 1 / (50 - data["event"]),
    )
    first = ~data["study"].duplicated()
    own = data[["study", "treatment"]].assign(y=odds, se=np.sqrt(variance))
    contrasts = own.assign(
        y=(odds - odds.where(first).ffill()).mask(first),
        se=np.sqrt(variance + variance.where(first).ffill().mask(first, 0)),
    )
    for table in (own, contrasts):
        same(nb.netmeta(nb.pairwise(table, TE="y", seTE="se", sm="OR")), nb.netmeta(PAIRS))
    with pytest.raises(DataError, match="baseline arm has no standard error: row 0"):
        nb.pairwise(contrasts.assign(se=contrasts["se"].mask(first)), TE="y", seTE="se")


def test_the_checks_of_multi_arm_studies_can_give_details():
    with pytest.raises(DataError, match=r"s1: A vs B is off by 0\.1000"):
        nb.netmeta(
            PAIRS.assign(TE=PAIRS["TE"] + 0.2 * (PAIRS.index == 0)), details_chkmultiarm=True
        )
    uneven = PAIRS.assign(seTE=PAIRS["seTE"] + 0.05 * (PAIRS.index == 0))
    assert nb.netmeta(uneven).k == nb.netmeta(PAIRS, tol_multiarm_se=1e-9).k == 3
    with pytest.raises(DataError, match="tol_multiarm_se"):
        nb.netmeta(uneven, tol_multiarm_se=0.001)


def test_means_in_wide_rows_with_one_missing():
    wide = {
        "id": [1, 2],
        "t1": "A",
        "t2": "B",
        "t3": ["C", None],
        "n1": 10,
        "n2": 10,
        "n3": [10, None],
    }
    wide |= {"m1": [5, 6], "m2": [3, None], "m3": [1, None], "s1": 2, "s2": 2, "s3": [2, None]}
    with pytest.warns(nb.NetmetabinWarning, match="a number is missing"):
        pairs = nb.pairwise(wide, mean=["m1", "m2", "m3"], sd=["s1", "s2", "s3"])
    close(pairs[["TE", "seTE"]].T, [[2, 4, 2], [0.8**0.5] * 3])
    assert set(pairs["sm"]) == {"MD"}


def test_the_fields_of_a_fit():
    fit = nb.netmetabin(arms("C5 B2; A3 B6 C9"), method="IV")
    assert (fit.designs, fit.comparisons) == (["A:B:C", "B:C"], ["A:B", "A:C", "B:C"])
    assert [*fit.studlab + " " + fit.treat1 + fit.treat2] == ["s1 BC", "s2 AB", "s2 AC", "s2 BC"]
    close(fit.TE[0], np.log(2 / 48 / (5 / 45)))
    close(fit.upper_nma_random[[0, 2]], fit.upper_random.loc[["B", "A"], "C"])
    close([fit.k_trts, fit.n_trts, fit.events_trts], [[1, 2, 2], [50, 100, 100], [3, 8, 14]])
    close(fit.TE_fixed, fit.TE_common)
    assert len(fit.data) == 5


def test_a_split_against_a_reference():
    plain, split = (
        FIT.netsplit(),
        FIT.netsplit(reference_group="A", common=False, show="reference.only", ci=True),
    )
    assert split.comparison[:4] == ["B:A", "C:A", "D:A", "B:C"]
    assert set(split.to_frame()["model"]) == {"random"}
    close(split.compare_random["TE"], plain.compare_random["TE"] * [-1, -1, -1, 1, 1, 1])
    close(split.random["upper"][:3], FIT.upper_random["A"][1:])
    direct = np.exp(split.direct_random.iloc[0][["TE", "lower", "upper"]].to_numpy(float))
    assert "{:.4f} [{:.4f}; {:.4f}]".format(*direct) in repr(split)
    assert "B:C" not in repr(split)
    logs = repr(FIT.netsplit(backtransf=False, overall=False))
    assert f"{plain.direct_random['TE'][0]:.4f}" in logs
    assert "log OR from direct" in logs
    assert "nma" not in logs


def test_names_digits_and_all_comparisons_in_the_printout():
    fit = FIT.update(sep_trts=" vs ", all_treatments=True)
    [row] = [x for x in repr(fit.summary(1)).splitlines() if x.startswith("B vs C")][1:]
    assert row.split()[3] == f"{np.exp(FIT.TE_random.loc['B', 'C']):.1f}"
    assert "A vs B" in fit.netcontrib().common.index


def test_a_league_table_is_saved_but_not_over_a_file(tmp_path):
    league = FIT.netleague(path=tmp_path / "league.xlsx")
    assert pd.read_excel(tmp_path / "league.xlsx", "random").iloc[1, 0] == league.random.iloc[1, 0]
    with pytest.raises(DataError, match="overwrite=True"):
        FIT.netleague(path=tmp_path / "league.xlsx")
    FIT.netleague(path=tmp_path / "league.xlsx", overwrite=True, digits=1)
    assert pd.read_excel(tmp_path / "league.xlsx", "random").iloc[1, 0] != league.random.iloc[1, 0]


def test_netbind_shows_the_models_that_are_asked_for():
    mh = nb.netmetabin(DATA, ref="A")
    assert set(nb.netbind(FIT, mh, random=False).to_frame()["model"]) == {"common"}
    with pytest.raises(DataError, match="method='MH' has no model"):
        nb.netbind(FIT, mh, common=False)
    assert noted(nb.netbind(FIT, FIT, common=False), "0.5 added")
