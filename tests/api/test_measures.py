"""Effects are computed, named and reported on the right scale."""

import numpy as np
import pandas as pd
import pytest

import netmetabin as nb
from tests.helpers import NETWORK, arms, close, noted, same

EFFECTS = pd.DataFrame({"TE": [-0.5, -0.2, -0.25], "seTE": [0.2, 0.25, 0.3]})
NO_EVENTS = {"event_e": [0] * 20, "n_e": 30, "event_c": 0, "n_c": 120}


@pytest.mark.parametrize("options", [{"method": "IV"}, {"method": "MH", "incr": 0.5}], ids=str)
def test_no_events_give_no_risk_difference(options):
    fit = nb.metabin(NO_EVENTS, sm="RD", **options)
    close([fit.TE_common, fit.TE_random, *fit.TE], 0)
    close(nb.effect_from_counts(0, 30, 0, 120, "RD", incr=0.5).TE, 0)


@pytest.mark.parametrize("method", ["MH", "IV"])
def test_the_random_risk_difference_does_not_depend_on_the_common_method(method):
    tables = {"event_e": [0, 0, 1, 0, 3, 12], "n_e": [85, 60, 88, 50, 100, 120]}
    tables |= {"event_c": [4, 3, 5, 0, 1, 4], "n_c": [79, 65, 111, 100, 50, 118]}
    # R meta 8.3-0, to five decimals; its search for Paule and Mandel's tau stops early.
    close(nb.metabin(tables, sm="RD", method=method).TE_random, -0.01016, 1e-5)


@pytest.mark.parametrize(
    ("name", "sm"),
    [
        *[("Odds Ratio", "OR"), ("odds_ratio", "OR"), ("Peto Odds Ratio", "OR")],
        *[("Risk Ratio (M-H, Fixed, 95% CI)", "RR"), ("relative risk", "RR")],
        *[("Hazard ratios", "HR"), ("Rate Ratio", "IRR"), ("Ratio of means", "ROM")],
    ],
)
def test_ratios_by_their_full_names(name, sm):
    fit = nb.metagen(EFFECTS, sm=name)
    assert (fit.sm, fit.notes) == (sm, [])
    close(fit.to_frame()["estimate"][0], 0.70147, 5e-6)  # R meta 8.3-0


def test_other_measures_are_refused_or_labelled():
    with pytest.raises(nb.DataError, match=r"100 \* \(1 - RR\)"):
        nb.metagen(EFFECTS, sm="VE")
    assert "log scale" in noted(nb.metagen(EFFECTS, sm="Win ratio"), "not a known measure")
    assert "log scale" in repr(nb.metagen(EFFECTS))
    assert not nb.metagen(EFFECTS, sm="Mean Difference").notes
    assert nb.metagen(EFFECTS, sm="Odds ratio (log)").to_frame()["estimate"][0] < 0
    assert nb.netmetabin(arms(NETWORK), method="IV", sm="Risk Ratio").sm == "RR"


@pytest.mark.parametrize(
    "change",
    [
        lambda pairs: pairs.merge(pd.DataFrame({"studlab": pairs["studlab"].unique(), "x": 1})),
        lambda pairs: pd.concat([pairs[:5], pd.DataFrame(pairs[5:].to_dict("list"))]),
        lambda pairs: pd.DataFrame(pairs[pairs["seTE"] > 0].to_dict("list")),
    ],
)
def test_the_measure_outlasts_pandas(change):
    pairs = nb.pairwise(arms(NETWORK), sm="RR", incr=0.1)
    expected = nb.netmetabin(arms(NETWORK), method="IV", sm="RR", incr=0.1)
    for fit in (nb.netmeta(change(pairs)), nb.netmetabin(change(pairs), method="IV")):
        assert fit.sm == "RR"
        same(fit, expected)


def test_different_measures_are_not_pooled():
    one, other = nb.pairwise(arms("A3 B6"), sm="RR"), nb.pairwise(arms("B3 C6").assign(study="x"))
    with pytest.raises(nb.DataError, match=r"different measures \(RR, OR\)"):
        nb.netmeta(pd.concat([one, other]))


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        ("~ center(x)", lambda x: x - x.mean()),
        ("~ scale(x)", lambda x: (x - x.mean()) / x.std(ddof=1)),
        ("~ poly(x, 1)", lambda x: (x - x.mean()) / np.linalg.norm(x - x.mean())),
        ("~ center(np.log(`x`))", lambda x: np.log(x) - np.log(x).mean()),
    ],
)
def test_formulaics_transforms(formula, values):
    x = np.array([3.0, 5, 4, 9, 7])
    data = arms("A30 B8; A10 B32; A28 B7; A25 B9; A30 B10", 300)
    fit = nb.netmetabin(data.assign(x=x.repeat(2), z=values(x).repeat(2)), method="IV")
    ours, plain = (fit.netmetareg(each).to_frame()[["TE", "seTE"]] for each in (formula, "~ z"))
    close(ours, plain, 1e-7)


def reported(*rows):
    return pd.DataFrame(rows, columns=["studlab", "treat1", "treat2", "TE", "seTE"])


def test_a_negative_variance_of_one_arm():
    rows = [("m", "A", "B", 0.2, 0.15), ("m", "A", "C", 0.5, 0.2), ("m", "B", "C", 0.3, 0.33)]
    assert "'m'" in noted(nb.netmeta(reported(*rows), sm="HR"), "negative variance")


def test_the_advice_for_contrasts_against_a_baseline_gives_the_missing_row():
    pairs = nb.pairwise(arms("A10 B20 C15"), reference_group="A")
    with pytest.raises(nb.DataError, match="se_baseline="):
        nb.netmeta(pairs[:2])
    close((pairs["seTE"][:2] ** 2).sum() - 2 * (1 / 10 + 1 / 40), pairs["seTE"][2] ** 2)


def test_colons_in_labels_keep_comparisons_apart():
    names = {"X": "A:B", "Y": "B:C"}
    fit = nb.netmetabin(arms("X5 C8; A4 Y7; A6 C11").replace(names), method="IV")
    assert set(fit.netcontrib().common) == {'"A:B":C', 'A:"B:C"', "A:C"}
    assert len(fit.netpairwise()) == len(fit.decomp_design().Q_inc_design) == 3
