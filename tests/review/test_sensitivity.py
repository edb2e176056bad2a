"""The sensitivity analyses of a review equal fits made by hand, and say what changes."""

import numpy as np
import pandas as pd
import pytest

from netmetabin import DataError, netmetabin, netreview
from netmetabin.analyses.conclusions import excludes_harm, shifts
from netmetabin.analyses.contributions.influence import sway
from netmetabin.fits.fit import view_of
from tests.helpers import NETWORK, arms, close, estimates

# The harm shows only in the last trial, which is at high risk of bias.
TRIALS = arms("P20 D21; P22 D20; P19 D22; P20 D80", 500).assign(
    rob=["low"] * 6 + ["high"] * 2, published=["no"] * 2 + ["yes"] * 6
)
OWN = {"Published only": {"subset": "published == 'yes'"}}


def analyses(data=TRIALS, **options):
    frame = netreview(data, ref="P", **options).sensitivity().to_frame()
    return frame.set_index("analysis")


@pytest.mark.parametrize(
    ("analysis", "kept", "changes"),
    [
        ("Main analysis", "s1 s2 s3 s4", ""),
        (
            "Without trials at high risk of bias",
            "s1 s2 s3",
            "now inconclusive, 1.03 (0.72 to 1.48)",
        ),
        ("Without s4", "s1 s2 s3", "now inconclusive, 1.03 (0.72 to 1.48)"),
        ("Published only", "s2 s3 s4", ""),
    ],
)
def test_each_analysis_is_the_fit_of_its_trials(analysis, kept, changes):
    row = analyses(sensitivity=OWN).loc[analysis]
    expected = estimates(netmetabin(TRIALS[TRIALS["study"].isin(kept.split())], ref="P"))
    columns = ["estimate", "lower", "upper"]
    close(row[columns], expected.loc["D", columns])
    assert (row["k"], row["change"]) == (len(kept.split()), changes)


def test_an_unpublished_method_gets_a_published_one_beside_it():
    data = arms("P0 A2; P8 A11; P9 B12; A10 B9", 200)
    found = analyses(data, method="MH-balanced", sm="RR")
    [other] = {name for name in found.index if "nverse variance" in name and "common" in name}
    expected = estimates(netmetabin(data, method="IV", sm="RR", ref="P"), "common")
    close(found.loc[other, "estimate"], expected["estimate"])


def test_what_cannot_be_done_says_why():
    found = analyses(TRIALS.drop(columns="rob"))["reason"]
    assert "not given" in found["Missing participants"]
    assert "not rated" in found["Without trials at high risk of bias"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"Mine": {"subset": "yaer > 2000"}}, "yaer"),
        ({"Mine": {"sm": "RR"}}, "cannot change sm="),
        ({"Mine": "published"}, "a name and the arguments"),
    ],
)
def test_a_slip_in_ones_own_analysis_shows_at_once(given, words):
    with pytest.raises(DataError, match=words):
        netreview(TRIALS, sensitivity=given)


def test_own_analyses_are_kept_in_the_settings(tmp_path):
    TRIALS.to_csv(tmp_path / "trials.csv", index=False)
    review = netreview(tmp_path / "trials.csv", sensitivity=OWN, important="5 per 1000")
    review.to_toml(path := tmp_path / "review.toml")
    assert path.read_text(encoding="utf-8").startswith("version = 2")
    assert netreview(path).sensitivity().to_frame().equals(review.sensitivity().to_frame())


def test_overrides_are_found_beside_the_settings_file(tmp_path, monkeypatch):
    (folder := tmp_path / "review").mkdir()
    TRIALS.to_csv(folder / "trials.csv", index=False)
    table = netreview(folder / "trials.csv").cinema().to_frame()
    table.assign(confidence="high").to_csv(folder / "ratings.csv", index=False)
    (folder / "review.toml").write_text('data = "trials.csv"\noverrides = "ratings.csv"\n')
    monkeypatch.chdir(tmp_path)
    assert netreview("review/review.toml").cinema().to_frame()["confidence"].tolist() == ["high"]


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        ((3, 2, 4.5), (6.5, 4, 10), "more events, but 6.50 (4.00 to 10.00) in place of 3.00"),
        ((3, 2, 4.5), (3.5, 2.2, 5), None),
        ((1, 0.2, 5), (1.3, 0.26, 6.5), None),  # a move that is lost in its interval
        ((1, 0.2, 5), (2.5, 0.5, 12), "inconclusive, but 2.50 (0.50 to 12.00) in place of 1.00"),
        ((1, 0.4, 2.5), (1.5, 0.6, 3.75), None),  # a quarter of the interval is a factor of 1.58
        ((1, 0.4, 2.5), (1.6, 0.64, 4), "inconclusive, but 1.60 (0.64 to 4.00) in place of 1.00"),
        ((2, 1.1, 4), (2, 1, 4), "now inconclusive, 2.00 (1.00 to 4.00)"),
        ((0.5, 0.2, 0.9), (0.5, 0.2, 1), "now inconclusive, 0.50 (0.20 to 1.00)"),
        ((2, 1.1, 4), (2, 0.9, 4), "now inconclusive, 2.00 (0.90 to 4.00)"),
        ((0.8, 0.6, 1.1), (0.7, 0.5, 0.9), "now fewer events, 0.70 (0.50 to 0.90)"),
        (
            (0.8, 0.6, 1.1),
            (0.9, 0.6, 1.3),
            "an important harm is no longer ruled out, 0.90 (0.60 to 1.30)",
        ),
        ((1, 0.9, 1.1), (1, 0.9, 1.3), "now inconclusive, 1.00 (0.90 to 1.30)"),
        ((2, 1.1, 4), (np.nan,) * 3, "no estimate is left"),
        ((np.nan,) * 3, (1, 0.5, 2), None),
    ],
)
def test_a_conclusion_changes_by_size_or_by_what_it_shows(before, after, words):
    main, other = (pd.DataFrame([np.log(x)], ["D"]) for x in (before, after))
    view, small = view_of(netmetabin(TRIALS, ref="P")), tuple(np.log([1 / 1.2, 1.2]))
    assert [x.words for x in shifts(view, main, other, small)] == [words] * bool(words)


def shifted(before, after, small=None):
    main, other = (pd.DataFrame(np.log(x)) for x in (before, after))
    return list(shifts(view_of(netmetabin(TRIALS, ref="P")), main, other, small))


@pytest.mark.parametrize(("after", "changes"), [(7.9, False), (8.1, True)])
def test_without_an_important_effect_half_the_estimate_is_one(after, changes):
    assert bool(shifted([(4, 2, 8)], [(after, 3, 20)])) == changes


def test_a_difference_that_appears_comes_first_and_a_loss_is_marked():
    before = [(2, 0.5, 8), (2, 1.1, 2**2 / 1.1), (2, 1, 4)]
    appears, fades, lost = shifted(before, [(4, 2, 8), (2, 0.9, 4), (np.nan,) * 3])
    close([appears.size, fades.size], [1.5, 0])
    assert [x.is_lost for x in (appears, fades, lost)] == [False, False, True]


def test_no_harm_is_ruled_out_without_an_important_effect():
    assert not excludes_harm(view_of(netmetabin(TRIALS)), np.array([-1, 0.01]), None)


def test_the_other_model_is_that_models_fit():
    found = analyses(method="IV")
    fit = netmetabin(TRIALS, method="IV", ref="P")
    for name, model in (("Main analysis", "random"), ("With common effects", "common")):
        close(found.loc[name, "upper"], estimates(fit, model).loc["D", "upper"])


def test_the_sway_of_a_trial_is_exact_for_inverse_variance():
    data, options = arms(NETWORK), {"method": "IV", "random": False, "incr": 0.5, "ref": "A"}
    options["method_incr"] = "all"
    whole = estimates(fit := netmetabin(data, **options))
    expected = [
        (
            (estimates(netmetabin(data[data["study"] != study], **options))["TE"] - whole["TE"])
            / whole["seTE"]
        )
        .abs()
        .max()
        for study in data["study"].unique()
    ]
    close(sway(view_of(fit).model, "common", 0), expected, 1e-8)


def test_leaving_one_out_opens_with_the_trial_that_matters():
    opening = str(netmetabin(TRIALS, ref="P").leave_one_out()).split("s1")[0]
    assert "s4" in opening
    assert "now inconclusive" in opening
