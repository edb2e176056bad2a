"""A table of studies, the user's corrections, one row a patient, and covariates."""

import numpy as np
import pandas as pd
import pytest

from netmetabin import DataError, metabin, metareg, netmetabin, netreview, read_data
from netmetabin.cli import main
from tests.data.test_outcomes import DEATH, DEATHS, HEADER, PLACES, STROKE, read, text, workbook
from tests.helpers import arms, close, counts, same

LONG = f"{HEADER}|{DEATHS}"
FACTS = {"Study": ["lee ", "Ng", "Wu"], "rob": ["low", "high", "low"], "year": [1999, 2004, 2010]}


def test_studies_are_joined_by_label_before_the_subset():
    data = read_data(text(LONG), studies=FACTS, subset="year > 2000")
    assert data[["studlab", "rob"]].to_numpy().tolist() == [["Ng", "high"]] * 2
    assert "The data lack these of studies=: 'Wu'" in data.attrs["reading"]
    indexed = read_data(text(LONG), studies=pd.DataFrame(FACTS).set_index("Study"))
    assert indexed["year"].tolist() == [1999, 1999, 2004, 2004]


def test_labels_that_do_not_match_are_named_with_the_nearest():
    with pytest.warns(UserWarning, match=r"no row for 'Lee' \(nearest: 'Lea'\)"):
        data = read_data(text(LONG), studies=FACTS | {"Study": ["Lea", "Ng", "Wu"]})
    assert data["rob"].isna().tolist() == [True, True, False, False]
    with pytest.raises(DataError, match="none of the data's studies"):
        read_data(text(LONG), studies=FACTS | {"Study": ["X", "Y", "Z"]})
    with pytest.raises(DataError, match="several rows for 'NG'"):
        read_data(text(LONG), studies=FACTS | {"Study": ["Lee", "Ng", "NG"]})


def test_the_users_value_replaces_the_files_with_a_record():
    lines = f"{HEADER},Year|Lee,A,3,50,1998|Lee,B,6,51,1998|Ng,A,1,40,2004|Ng,B,4,42,2004"
    data = read_data(text(lines), studies=FACTS | {"year": [1999, None, 2010]})
    assert data["Year"].tolist() == [1999, 1999, 2004, 2004]
    assert "studies= replaces 'Year' of 'Lee'" in data.attrs["reading"]


def test_a_sheet_of_the_same_workbook(tmp_path):
    path = tmp_path / "a.xlsx"
    path.write_bytes(workbook(Trials=LONG, Bias="Trial,rob|Ng,high|Lee,low").getvalue())
    assert read_data(path, studies=path)["rob"].tolist() == ["low", "low", "high", "high"]


WIDE = "study,t1,r1,n1,t2,r2,n2|Lee,A,3,50,B,6,51|Ng,A,1,40,B,4,42"
LEE = {("Lee", "A", 3, 50), ("Lee", "B", 6, 51)}
CHANGES = [
    ({"treatment": "a", "event": 2, "n": 44}, {("Ng", "A", 2, 44), ("Ng", "B", 4, 42)}),
    ({"treatment": "A", "new_treatment": "C"}, {("Ng", "C", 1, 40), ("Ng", "B", 4, 42)}),
    ({"treatment": "A", "exchange_with": "B"}, {("Ng", "B", 1, 40), ("Ng", "A", 4, 42)}),
    ({"treatment": "A", "exclude": True}, {("Ng", "B", 4, 42)}),
    ({"exclude": "yes"}, set()),
]


@pytest.mark.parametrize("lines", [LONG, WIDE], ids=["long", "wide"])
@pytest.mark.parametrize(("change", "expected"), CHANGES)
def test_each_kind_of_correction(lines, change, expected):
    data = read_data(text(lines), corrections=[{"study": "Ng", "reason": "Erratum", **change}])
    assert counts(data) == LEE | expected
    assert sum("Reason: Erratum" in line for line in data.attrs["reading"]) == 1


def test_an_arm_in_several_rows():
    lines = "study,t1,r1,n1,t2,r2,n2|Lee,A,3,50,B,9,51|Lee,C,2,49,B,see text,51"
    fix = {"study": "Lee", "treatment": "B", "reason": "Table 2"}
    assert read(lines, corrections=[fix | {"event": 6}]) == LEE | {("Lee", "C", 2, 49)}
    without = read(lines.replace("see text", "9"), corrections=[fix | {"exclude": True}])
    assert without == {("Lee", "A", 3, 50), ("Lee", "C", 2, 49)}
    with pytest.raises(DataError, match="stands in rows 3, 7"):
        read(PLACES["column"], corrections=[fix | {"event": 6}])
    assert ("Lee", "B", 8, 51) in read(PLACES["column"], corrections=[fix | {"event": 8, "row": 7}])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"study": "Lea", "exclude": True}, "nearest: 'Lee'"),
        ({"treatment": "C", "event": 1}, "arm 'C' of 'Lee'.*'A', 'B'"),
        ({"treatment": "A", "event": 1, "reason": " "}, "has no reason"),
        ({"treatment": "A", "evnt": 1}, "Did you mean event"),
        ({"treatment": "A", "event": -1}, "event = -1"),
        ({"treatment": "A", "event": 51}, "Events exceed n"),
        ({"treatment": "A"}, "one kind of change"),
        ({"event": 1}, "names no arm"),
        ({"exclude": True, "outcome": "Rash"}, "no outcome 'Rash'"),
    ],
)
def test_a_correction_that_cannot_be_made(change, words):
    with pytest.raises(DataError, match=words):
        read(LONG, corrections=[{"study": "Lee", "reason": "Erratum"} | change])


@pytest.mark.parametrize("place", ["column", "under", "suffixes"])
def test_a_review_corrects_one_outcome(place):
    fix = {"study": "Ng", "treatment": "B", "event": 5, "reason": "Erratum"}
    review = netreview(text(PLACES[place]), corrections=[fix | {"outcome": "stroke"}])
    assert [fit.events_trts["B"] for fit in review.fits.values()] == [10, 7]
    assert review.fits["Stroke"].update(method="LRP").events_trts["B"] == 7
    assert read(PLACES[place], outcome="Death", corrections=[fix | {"outcome": "Stroke"}]) == DEATH
    assert read(PLACES[place], outcome="Stroke", corrections=[fix | {"outcome": "Death"}]) == STROKE
    with pytest.raises(DataError, match="would hold for every outcome"):
        netreview(text(PLACES[place]), corrections=[fix])


def test_the_command_the_settings_and_the_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text(content := text(LONG).read())
    (tmp_path / "rob.csv").write_text("study,rob\nLee,low\nNg,high\n")
    (tmp_path / "fix.csv").write_text("study,treatment,events,reason\nNg,B,5,<b>Erratum\n")
    files = ["a.csv", "--studies", "rob.csv", "--corrections", "fix.csv"]
    assert main([*files, "--report", "r.html"]) == 0
    assert "changed events from 4 to 5" in capsys.readouterr().out
    page = (tmp_path / "r.html").read_text()
    assert "&lt;b&gt;Erratum" in page and "Used as the number of events" in page
    assert main([*files, "--all-outcomes", "--save-settings", "s.toml"]) == 0
    assert "version = 2" in (tmp_path / "s.toml").read_text()
    [fit] = netreview("s.toml").fits.values()
    assert fit.events_trts["B"] == 11 and (tmp_path / "a.csv").read_text() == content
    inline = netreview(
        "a.csv", corrections=[{"study": "Ng", "exclude": True, "reason": "Retracted"}]
    )
    inline.to_toml("t.toml")
    assert netreview("t.toml").fits["events"].k == 1


@pytest.mark.parametrize("flag", ["--treatments", "--studies", "--corrections", "--reported"])
def test_no_input_is_overwritten(flag, tmp_path, capsys):
    (path := tmp_path / "mine.csv").write_text("A,Aspirin\n")
    assert main(["Woods2010", flag, str(path), "--output", str(path)]) == 2
    assert "is the input file" in capsys.readouterr().err and path.read_text() == "A,Aspirin\n"


@pytest.mark.parametrize(
    "lines", ['[[outcomes]]\nname = "x"', "folder = true", "outcomes = 1.5", "report = 3"]
)
def test_settings_of_the_wrong_kind(lines, tmp_path, capsys):
    (path := tmp_path / "s.toml").write_text(f'data = "Woods2010"\n{lines}\n')
    assert main([str(path)]) == 2 and "rite" in capsys.readouterr().err


def patients(yes=1, no=0):
    rows = [
        (s, t, yes if at < r else no, 50 + at % 2 * 20) for s, t, r, n in DEATH for at in range(n)
    ]
    frame = pd.DataFrame(rows, columns=["study", "arm", "died", "age"]).sample(
        frac=1, random_state=1
    )
    return frame.assign(id=range(len(frame)), sex=frame["age"] // 70)


@pytest.mark.parametrize("answers", [(1, 0), ("Yes", "no"), (True, False), ("dead", "alive")])
def test_one_row_a_patient(answers):
    frame = patients(*answers)
    for source in (frame, text(frame.to_csv(index=False))):
        data = read_data(source)
        assert counts(data) == DEATH
    close(data.query("studlab == 'Ng'")["age"], [60, 60])
    same(netmetabin(frame), netmetabin(data))
    assert read_data(frame, subset="age > 60")["n"].sum() == 25 + 25 + 20 + 21


def test_patients_that_cannot_be_counted():
    frame = patients().reset_index(drop=True)
    with pytest.warns(UserWarning, match="2 patients without an answer"):
        assert read_data(frame.assign(died=frame["died"].mask(frame.index < 2)))["n"].sum() == 181
    with pytest.raises(DataError, match="must say yes or no"):
        read_data(frame.assign(died=frame["died"] + 1), event="died")
    with pytest.raises(DataError, match="names a patient again"):
        read_data(pd.concat([frame, frame[:3]]))
    with pytest.raises(DataError, match="number of patients"):  # rare events in arms, without n
        read("study,treatment,death|Lee,A,0|Lee,B,1|Ng,A,0|Ng,B,1")
    with pytest.raises(DataError, match="'died', 'stroke'"):
        read_data(frame.assign(stroke=frame["sex"]))


TRIALS = arms("P40/300 D20/100; P38 D24; P45 D33; P41 D35; P36 D37; P44 D30", n=300)
AGES = np.repeat([48.0, 53, 59, 65, 71, 80.2], 2)


def slopes(data, formula="~ age", **options):
    result = netmetabin(data, ref="P", warn=False).netmetareg(formula, **options)
    return result.to_frame()["TE"], str(result)


def test_a_covariate_is_averaged_by_the_arms_sizes():
    data = TRIALS.assign(age=[47, 51, *AGES[2:]])  # (300 * 47 + 100 * 51) / 400 = 48
    with pytest.raises(DataError, match="average=True"):
        slopes(data)
    found, printed = slopes(data, average=True)
    close(found, slopes(TRIALS.assign(age=AGES))[0])
    assert "averaged over the arms, by their sizes, in study 's1'" in printed


def test_studies_that_lack_a_covariate_are_left_out_on_request():
    data = TRIALS.assign(age=[*AGES[:10], "NR", None], old=[*(AGES[:10] > 55), None, None])
    with pytest.raises(DataError, match="missing for 's6'.*drop_missing=True"):
        slopes(data)
    found, printed = slopes(data, drop_missing=True)
    close(found, slopes(TRIALS.assign(age=AGES)[:10])[0])
    assert "missing for 's6', which this analysis leaves out" in printed
    assert netmetabin(data).subgroup("old", drop_missing=True).to_frame()["k"].tolist() == [2, 3]
    fewer = metareg(metabin(TRIALS.assign(age=AGES)[:10]), "~ age").to_frame()["TE"]
    close(metareg(metabin(data), "~ age", drop_missing=True).to_frame()["TE"], fewer)


def test_covariates_as_people_type_them():
    plain = slopes(TRIALS.assign(age=AGES))[0]
    for name, formula in (("covar.age", "~ covar.age"), ("mean age", "~ `mean age`")):
        close(slopes(TRIALS.assign(**{name: AGES}), formula)[0], plain)
    assert (
        "center(covar.age) is 0 at 62.7"
        in slopes(TRIALS.assign(**{"covar.age": AGES}), "~ center(covar.age)")[1]
    )
    with pytest.raises(DataError, match=r"text among its numbers: .*row 10 \('over 80'\)"):
        slopes(TRIALS.assign(age=[*AGES[:10], "over 80", "over 80"]))
    setting = np.repeat(["Ward", "Ward", "ward", "Home", "Home", "Home"], 2)
    with pytest.warns(UserWarning, match="'Ward', 'ward' differ only in case"):
        groups = netmetabin(TRIALS.assign(setting=setting)).subgroup("setting").to_frame()
    assert groups[["subgroup", "k"]].to_numpy().tolist() == [["Home", 3], ["Ward", 3]]
