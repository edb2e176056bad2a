"""Thresholds, missing participants, cluster trials and transitivity."""

import numpy as np
import pytest
from scipy import stats

from netmetabin import DataError, netmeta, netmetabin, pairwise
from tests.helpers import NETWORK, arms, as_printed, close, estimates, published, same

BAKER = published("missing_baker2009")
FORMULA = "events | randomised ~ treatment | study"


def test_the_thresholds_of_nmathresh():
    fit = netmetabin(
        published("threshold_thrombo"), "r | n ~ treatment | study", method="IV", random=False
    )
    result, expected = fit.thresholds(), published("threshold_thrombo_expected")
    found = result.to_frame()
    assert result.best == "3"
    close(
        found[["studlab", "treat1", "treat2", "TE"]],
        expected[["study", "treatment", "versus", "logOR"]],
    )
    close(found[["threshold_lower", "threshold_upper"]], expected[["gls_lo", "gls_hi"]], rtol=1e-8)
    close(found[["best_lower", "best_upper"]], expected[["gls_lo.newkstar", "gls_hi.newkstar"]])
    shaded = [bar for bar in result.forest().patches if bar.get_alpha() == 0.25]
    assert len(shaded) == len(found)
    assert len({bar.get_facecolor() for bar in shaded}) == 2


@pytest.mark.parametrize("small_values", ["desirable", "undesirable"])
@pytest.mark.parametrize(("level", "sensitive"), [(0.8, "no"), (0.95, "yes")])
def test_a_lone_trial_is_sensitive_if_its_interval_holds_no_effect(level, sensitive, small_values):
    TE, seTE = np.log(10 * 32 / (40 * 18)), np.sqrt(1 / 10 + 1 / 40 + 1 / 18 + 1 / 32)  # z = 1.76
    for text, sign in (("A18 B10", 1), ("A10 B18", -1)):
        fit = netmetabin(arms(text), level=level, small_values=small_values)
        result = fit.thresholds()
        row = result.to_frame().iloc[0]
        close(row[["lower", "upper"]], np.exp(stats.norm.interval(level, sign * TE, seTE)))
        assert row["sensitive"] == (sensitive == "yes")
        assert sensitive in str(result).split()


@pytest.mark.parametrize("small_values", ["desirable", "undesirable"])
def test_a_change_past_the_threshold_changes_the_best(small_values):
    pairs = pairwise(arms("A13 B16; A9 B14; B15 C19; A14 C11; C14 D18; A15 D14"))
    options = {"random": False, "small_values": small_values}
    result = netmeta(pairs, **options).thresholds()
    for at, row in result.to_frame().iterrows():
        sign = 1 if row["treat1"] == pairs["treat1"][at] else -1
        for side in (x for x in ("lower", "upper") if np.isfinite(row[f"threshold_{x}"])):
            for factor, best in ((0.99, result.best), (1.01, row[f"best_{side}"])):
                moved = pairs["TE"] + (pairs.index == at) * sign * factor * row[f"threshold_{side}"]
                assert netmeta(pairs.assign(TE=moved), **options).thresholds().best == best


@pytest.mark.parametrize(
    ("key", "expected"),
    list(published("missing_baker2009_expected").groupby(["mean", "var", "rho"])),
)
def test_informative_missingness_as_in_rnmamod(key, expected):
    options = {"imor": np.exp(key[0]), "imor_sd": key[1] ** 0.5, "imor_rho": key[2]}
    for row in expected.rename(columns={"se.EM": "se"}).itertuples():
        trial = BAKER[BAKER["study"] == row.id]
        fit = netmetabin(trial, FORMULA, method="IV", missing="missing", ref=row.t1, **options)
        as_printed(estimates(fit).iloc[0][["TE", "seTE"]], [row.EM, row.se], 3)


def test_the_extreme_cases_are_fits_of_other_counts():
    data = arms(NETWORK).assign(lost=lambda x: x.index % 4)
    fits = netmetabin(data, missing="lost", ref="A").missing_sensitivity().fits
    on_reference = data["treatment"] == "A"
    same(fits["left out"], netmetabin(data.eval("n = n - lost")))
    for name, who in {
        "none had the event": False,
        "all had the event": True,
        "only those on the reference had it": on_reference,
        "only the others had it": ~on_reference,
    }.items():
        same(fits[name], netmetabin(data.assign(event=data["event"] + who * data["lost"])))
    with pytest.raises(DataError, match='method="IV"'):
        netmetabin(data, missing="lost", imor=2)
    with pytest.raises(DataError, match="exceed n"):
        netmetabin(data.assign(lost=49), missing="lost")


def test_the_cluster_trial_of_the_cochrane_handbook():
    data = arms("A63/295 B84/330; A10 B12").assign(size=[29.8, None, None, None])
    fit = netmetabin(data, method="IV", cluster_size="size", icc=0.02)
    as_printed([fit.events_trts - [10, 12], fit.n_trts - 50], [[40.0, 53.3], [187.2, 209.4]], 1)
    effect = 1 + (29.8 - 1) * 0.02
    close(fit.seTE**2, netmetabin(data, method="IV").seTE ** 2 * [effect, 1])
    assert set(fit.exclusions["reason"]) == {"divided by the design effect 1.576"}
    with pytest.raises(DataError, match="both cluster_size= and icc="):
        netmetabin(data, cluster_size="size")


def test_transitivity_by_comparison():
    data = arms("A10 B6; A5 B9; A15 B7; A20 C7; A30 C9; A25 C1")
    data["age"] = np.repeat([40, 50, np.nan, 70, 80, 90], 2)
    data["setting"] = np.repeat(["ward", "ward", "home", "home", "home", "home"], 2)
    result = netmetabin(data).transitivity(["age", "setting"])
    table = result.to_frame().set_index(["covariate", "treat1"])
    close(
        table.loc["age", ["studies", "missing", "median", "min", "max"]],
        [[3, 1, 45, 40, 50], [3, 0, 80, 70, 90]],
    )
    close(table.loc["Control risk (%)", "median"], [20, 50])
    assert table.loc["setting", "counts"].tolist() == ["home: 1, ward: 2", "home: 3"]
    assert "lie apart" in result.notes[0]
    assert [x.get_title() for x in result.plot().axes] == ["age", "setting", "Control risk (%)"]


def test_the_extreme_cases_include_the_worst_for_each_treatment():
    data = arms("A40 C20; A40 C20; C20 B20; C20 B20", 1000).assign(lost=[0] * 4 + [15] * 4)
    cases = netmetabin(data, missing="lost", ref="A").missing_sensitivity().fits
    chain = np.log((20 / 980) / (40 / 960))
    found = [
        cases[f"{who} those on B had it"].TE_common.at["B", "A"] for who in ("only", "all but")
    ]
    lost = np.log((35 / 965) / (20 / 980))
    close(found, [chain + lost, chain - lost])
