"""What is new since an earlier version; and classes, doses and components within a review."""

import numpy as np
import pandas as pd
import pytest

from netmetabin import DataError, NetmetabinWarning, netdose, netmetabin, netreview, report
from netmetabin.cli import main
from tests.helpers import arms, close, estimates
from tests.report.reading import sections

BEFORE = arms("P10 A14; P12 A15; P20 B19; P9 B11; P3 B4", 500).rename(columns={"event": "death"})
NOW = arms("P10 A14; P12 A15; P20 B19; P9 B12; P3 B4; P8 A41; P2 A2", 500).rename(
    columns={"event": "death"}
)
NOW = NOW[NOW["study"] != "s5"].replace({"s1": "first"})


@pytest.fixture(scope="module")
def update():
    return netreview(NOW, ref="P").changes(netreview(BEFORE, ref="P"))


def test_trials_that_were_added_removed_corrected_or_renamed(update):
    assert update.trials[["study", "change", "details"]].to_numpy().tolist() == [
        ["first", "renamed", "was s1"],
        ["s4", "corrected", "B from 11/500 to 12/500"],
        ["s6", "added", "A 41/500, P 8/500"],
        ["s7", "added", "A 2/500, P 2/500"],
        ["s5", "removed", "B 4/500, P 3/500"],
    ]


def test_what_changed_and_which_trial_did_it(update):
    frame = update.to_frame().set_index("treatment")
    for when, data in (("before", BEFORE), ("now", NOW)):
        expected = estimates(netmetabin(data, ref="P"))[["estimate", "lower", "upper"]]
        close(frame[[f"{x}_{when}" for x in expected]], expected)
    columns = ["conclusion_before", "conclusion_now", "changed", "responsible"]
    assert frame.loc["A", columns].tolist() == ["inconclusive", "more events", "conclusion", "s6"]
    assert frame.at["B", "changed"] == "estimate"
    assert set(frame.at["B", "responsible"].split("; ")) <= {"s4", "s5"}
    assert "The conclusion changed for A." in repr(update)


def test_other_choices_are_not_blamed_on_trials():
    earlier = netreview(BEFORE, ref="P")
    same = earlier.changes(earlier)
    assert same.trials.empty and not same.to_frame()["changed"].any() and not same.notes
    other = netreview(BEFORE, ref="P", method="IV", important=3).changes(earlier)
    assert not other.to_frame()["responsible"].any()
    assert "from Mantel-Haenszel method, common effects to Inverse" in other.notes[0]
    assert "important effect changed from the default to 3" in other.notes[1]
    turned = netreview(BEFORE, ref="A").changes(earlier)
    assert turned.to_frame().empty and "cannot be compared" in repr(turned)
    more = netreview(BEFORE.assign(stroke=5), ref="P").changes(earlier)
    assert more.notes == ["New outcomes: stroke."]


def test_the_settings_put_what_is_new_into_the_report(tmp_path, capsys):
    (old := tmp_path / "old").mkdir()
    BEFORE.to_csv(old / "trials.csv", index=False)
    NOW.to_csv(tmp_path / "trials.csv", index=False)
    usual = 'data = "trials.csv"\nmethod = "MH"\nreference_group = "P"\n'
    (old / "review.toml").write_text(usual + 'earlier = "long gone.toml"\n')
    (settings := tmp_path / "review.toml").write_text(usual + 'earlier = "old/review.toml"\n')
    review = netreview(settings)
    text = sections(review, tmp_path)["What is new"]
    assert "2 trials added" in text and "The conclusion changed for A." in text
    assert "A|1.33 (0.76 to 2.33): inconclusive" in text.replace("\n", "")
    saved = review.to_toml(tmp_path / "again.toml")
    assert saved.startswith("version = 2\n") and 'earlier = "old/review.toml"' in saved
    assert main([str(settings)]) == 0 and "What is new" in capsys.readouterr().out
    with pytest.warns(NetmetabinWarning, match="Both versions read one file"):
        review.changes(settings)
    with pytest.raises(DataError, match="ends in .toml"):
        review.changes(old / "trials.csv")


DRUGS = arms("Placebo40 A41; Placebo38 A40; Placebo42 B39; Placebo41 B40; Placebo0 C9", 1000)
DRUGS = DRUGS.assign(kind=np.where(DRUGS["treatment"] == "Placebo", "", "statin"))
DOSES = pd.DataFrame(
    {
        "study": [1, 1, 1, 2, 2],
        "drug": ["Placebo", "A", "A", "Placebo", "A"],
        "mg": [0, 10, 40, 0, 20],
        "event": [50, 52, 90, 60, 75],
        "n": 2000,
    }
)


def test_classes_reach_the_report_with_their_conflicts(tmp_path):
    DRUGS.to_csv(tmp_path / "trials.csv", index=False)
    (tmp_path / "kinds.csv").write_text("treatment,class\nA,statin\nB,statin\nC,statin\n")
    (settings := tmp_path / "a.toml").write_text(
        'data = "trials.csv"\nmethod = "NCH-exact"\nclasses = "kinds.csv"\n'
    )
    with pytest.warns(NetmetabinWarning, match="The evidence on C conflicts"):
        review = netreview(settings)
    expected = netmetabin(DRUGS, method="NCH-exact").netclass("kind").classes.iloc[0]
    close(review.models["event"]["classes"].classes.iloc[0]["TE"], expected["TE"])
    text = sections(review, tmp_path)["Classes"].replace("\n", "")
    assert "statin||{estimate:.2f} ({lower:.2f} to {upper:.2f})".format(**expected) in text
    assert "C (conflict), by itself||more than 2.55" in text
    assert "Do not rely on the borrowed estimate." in text and "give it a class" not in text
    assert "Major concerns about indirectness: the estimate leans on other treatments" in text


def test_doses_reach_the_report_by_the_command(tmp_path, capsys):
    DOSES.to_csv(path := tmp_path / "trials.csv", index=False)
    flags = [str(path), "--dose", "mg", "--important", "1.5", "--findings"]
    assert main([*flags, "--report", str(tmp_path / "one.html")]) == 0
    printed, page = capsys.readouterr().out, (tmp_path / "one.html").read_text(encoding="utf-8")
    lines = netdose(DOSES, dose="mg", exact=True)
    assert f"{lines.predict('A', 40).at[0, 'estimate']:.4f}" in printed
    highest = np.log(1.5) / lines.coefficients.at["A", "upper"]
    assert f"Up to {np.floor(highest):.0f}<" in page and "Mawdsley et al. 2016. Model" in page
    assert (
        main(
            [
                *flags,
                "--all-outcomes",
                "--curve",
                "log",
                "--save-settings",
                str(tmp_path / "a.toml"),
            ]
        )
        == 0
    )
    review = netreview(tmp_path / "a.toml")
    assert review.fits["event"].trts == ["A", "Placebo"]
    assert "Logarithmic curves" in repr(review.models["event"]["doses"])


def test_components_reach_the_report(tmp_path):
    data = arms("Placebo20 A10; Placebo20 B21; A11 AB10", 500).replace({"AB": "A + B"})
    review = netreview(data, method="NCH-exact", components=True)
    parts = netmetabin(data, method="NCH-exact").netcomb("Placebo")
    text = sections(review, tmp_path)["Components"].replace("\n", "")
    assert f"A||{np.exp(parts.Comp_common['A']):.2f} (" in text
    close(parts.summary_of_findings().to_frame()["estimate"], parts.to_frame()["estimate"])
    with pytest.raises(DataError, match="in models="):
        report(parts, tmp_path / "parts.html")


def test_a_slip_in_these_settings_shows_at_once():
    with pytest.raises(DataError, match="no column 'kinds'"):
        netreview(DRUGS, classes="kinds")
    with pytest.raises(DataError, match="curve= has no use without dose="):
        netreview(DRUGS, curve="emax")
