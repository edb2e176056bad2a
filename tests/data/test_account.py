"""Every cell is accounted for: a layout gives its trials or a question, and never other numbers."""

import io

import openpyxl
import pandas as pd
import pytest

from netmetabin import DataError, inspect_data, list_outcomes, netmeta, netreview, read_data
from netmetabin.cli import main
from netmetabin.errors import OpenQuestion
from tests.data.layouts import laid_out
from tests.data.test_outcomes import DEATH, DEATHS, HEADER, read, text, workbook
from tests.helpers import close, counts, from_text, noted

LAYOUTS = 250


def test_any_layout_gives_its_trials_or_a_question():
    unasked = 0
    for seed in range(LAYOUTS):
        file, options, arms, choices = laid_out(seed)
        try:
            assert counts(read_data(file, quiet=True, **options)) == arms, (seed, choices)
            unasked += 1
        except OpenQuestion as question:  # and its answer reads the same trials
            file.seek(0)
            answered = read_data(file, quiet=True, **options | question.answer)
            assert set(answered["studlab"]) == {arm[0] for arm in arms}, (seed, choices)
    assert unasked >= 0.9 * LAYOUTS


NAMES_FIRST, BESIDE = "Lee,A,B,3,50,6,51|Ng,A,B,1,40,4,42", "Lee,B,6,51,A,3,50|Ng,B,4,42,A,1,40"
SIZES = "Lee,A,3,50,{}|Lee,B,6,51,{}|Ng,A,1,40,{}|Ng,B,4,42,{}"
ONE_READING = {
    "the control first": f"Study,Control,Events 1,Total 1,Intervention,Events 2,Total 2|{BESIDE}",
    "the control's counts first": f"Study,t1,ctrl events,ctrl n,t2,exp events,exp n|{BESIDE}",
    "arms over their columns": f",Arm 1,,,Arm 2|Study{',Treatment,Events,Total' * 2}|{BESIDE}",
    "the study above": f"Study,Arm 1,,,Arm 2|{',Treatment,Events,Total' * 2}|{BESIDE}",
    "recurring headers": f"Study{',Treatment,Events,Total' * 2}|{BESIDE}",
    "A and B": f"Study,Treatment A,Treatment B,Events A,Total A,Events B,Total B|{NAMES_FIRST}",
    "0 and 1": f"study,treat0,treat1,event0,n0,event1,n1|{NAMES_FIRST}",
    "names under Arm": f"Study,Arm 1,Arm 2,Events 1,Total 1,Events 2,Total 2|{NAMES_FIRST}",
    "names over numbers": (
        "Study,B,,A,|,Events 1,Total 1,Events 2,Total 2|Lee,6,51,3,50|Ng,4,42,1,40"
    ),
    "the trial's size": "Study,Treatment,Events,Arm size,Sample size|"
    + SIZES.format(101, 101, 82, 82),
    "its size on one row": "Study,Treatment,Events,Patients,N|" + SIZES.format(101, "", 82, ""),
    "its own total": "Study,Treatment,Death,Death N,N|" + SIZES.format(60, 70, 80, 90),
    "a total that is the same": f"{HEADER},N analysed|" + SIZES.format(50, 51, 40, 42),
    "a baseline count": f"{HEADER},n female|" + SIZES.format(30, 31, 32, 33),
    "yes and no": "Study,Treatment,Death (yes/no)|Lee,A,3/47|Lee,B,6/45|Ng,A,1/39|Ng,B,4/38",
    "parts of N": "Study,Treatment,Death,N|Lee,A,3/47,50|Lee,B,6/45,51|Ng,A,1/39,40|Ng,B,4/38,42",
    "yes and no in columns": (
        "Study,Treatment,Death,|,,Yes,No|Lee,A,3,47|Lee,B,6,45|Ng,A,1,39|Ng,B,4,38"
    ),
    "a table in another order": (
        f"{HEADER}|Lee,A,3,50|Lee,B,6,51||study,treatment,n,events|Ng,A,40,1|Ng,B,42,4"
    ),
    "a table with the arms turned": (
        "Study,A events,A total,B events,B total|Lee,3,50,6,51|Study,B events,B total,A events,A "
        "total|Ng,4,42,1,40"
    ),
    "a header of two rows again": (
        "Study,A,,B,|,r,n,r,n|Lee,3,50,6,51|Study,A,,B,|,r,n,r,n|Ng,1,40,4,42"
    ),
    "a legend below": f"{HEADER}|{DEATHS}||Code,Treatment|1,A|2,B",
}


@pytest.mark.parametrize("lines", ONE_READING.values(), ids=ONE_READING)
def test_one_sensible_reading_is_taken_without_a_word(lines):
    assert read(lines) == DEATH
    assert not from_text(lines).notes


def test_a_named_outcome_keeps_its_own_total():
    rows = SIZES.format(101, 101, 82, 82)
    for header in ("rSAE,nSAE", "rsae,nsae"):
        assert read(f"study,treat,{header},sample_size|{rows}", event=header[:4]) == DEATH
    lines = (
        "Study,Treatment,Death,N,Stroke,N|Lee,A,3,50,7,9|Lee,B,6,51,2,9|Ng,A,1,40,1,8|Ng,B,4,42,0,7"
    )
    assert read(lines, outcome="Death") == DEATH
    noted(
        from_text(f"{HEADER},Total N|{rows}".replace(",n,", ",Arm size,"), n="Total N"),
        "whole trial",
    )


QUESTIONS = {
    "sizes": (f"{HEADER},Safety N|" + SIZES.format(48, 51, 39, 40), "'n'.*'Safety N'"),
    "sizes by arm": (
        "study,t1,t2,r1,n1,r2,n2,ITT 1,ITT 2|" + NAMES_FIRST.replace("|", ",55,56|") + ",44,45",
        "'n1', 'n2'.*'ITT 1', 'ITT 2'",
    ),
    "names": (
        f"Study,Bras X,Bras Y,ai,n1i,ci,n2i|{NAMES_FIRST}|Wu,B,Placebo,1,9,2,9",
        "'Bras X', 'Bras Y'",
    ),
    "order": (f"Study,Control,Intervention,r1,n1,r2,n2|{NAMES_FIRST}", "not clear which"),
    "an arm without a header": (
        "study,t1,r1,n1,t2,r2,n2,,,|Lee,A,3,50,B,6,51,C,2,49|Ng,A,1,40,B,4,42",
        "rows 2, columns 8 to 10",
    ),
    "other counts": (
        "study,t1,t2,r1,n1,r2,n2,event11,event12|Lee,A,B,3,50,6,51,8,9|Ng,A,B,1,40,4,42,2,1",
        "'event11', 'event12'",
    ),
}


@pytest.mark.parametrize(("lines", "words"), QUESTIONS.values(), ids=QUESTIONS)
def test_a_doubt_names_both_readings_and_its_answer_settles_it(lines, words):
    with pytest.raises(OpenQuestion, match=words) as asked:
        read(lines)
    assert {("Lee", 3, 50), ("Ng", 4, 42)} < {
        (s, *own) for s, _, *own in read(lines, **asked.value.answer)
    }
    assert str(asked.value) in inspect_data(text(lines)).problem


def test_a_programs_table_is_warned_and_not_stopped():
    frame = pd.read_csv(text(QUESTIONS["sizes"][0]))
    with pytest.warns(UserWarning, match="'Safety N'"):
        assert counts(read_data(frame, quiet=True)) == DEATH


def test_a_column_without_a_header_can_be_named():
    names = {"treat": ["t1", "t2", "column 8"], "event": ["r1", "r2", "column 9"]}
    found = read(QUESTIONS["an arm without a header"][0], **names, n=["n1", "n2", "column 10"])
    assert found == DEATH | {("Lee", "C", 2, 49)}


def merged(lines, *cells):
    book = openpyxl.load_workbook(workbook(data=lines))
    for each in cells:
        book.active.merge_cells(each)
    book.save(buffer := io.BytesIO())
    return io.BytesIO(buffer.getvalue())


def test_merged_cells_hold_for_their_rows():
    lines = (
        "Outcome,study,t1,t2,r1,n1,r2,n2|Death,Lee,A,B,3,50,6,51|,Ng,,,1,40,4,42|"
        "Stroke,Wu,A,B,1,9,2,9"
    )
    assert counts(read_data(merged(lines, "A2:A3", "C2:C3", "D2:D3"), outcome="Death")) == DEATH
    assert read(lines.replace("Ng,,", "Ng,A,B"), outcome="Death") == DEATH
    with pytest.raises(DataError, match="'n', merged cells reach over several arms"):
        read_data(merged(f"{HEADER}|Lee,A,3,101|Lee,B,6,", "D2:D3"))


def test_rows_without_an_outcome_are_asked_about():
    lines = f"Outcome,{HEADER}|Death,Lee,A,3,50|Death,Lee,B,6,51|,Ng,A,1,40|,Ng,B,4,42"
    with pytest.raises(OpenQuestion, match="Rows 4, 5 have counts but no outcome") as asked:
        read(lines, outcome="Death")
    assert len(read(lines, outcome="Death", **asked.value.answer)) == 2


def test_tables_of_other_drugs_are_joined_and_of_other_outcomes_are_not():
    first = "Study,Aspirin events,Aspirin total,Placebo events,Placebo total|Lee,7,200,8,201||"
    second = "Study,Warfarin events,Warfarin total,Placebo events,Placebo total|Wu,9,410,24,400"
    both = {("Lee", "Aspirin", 7, 200), ("Lee", "Placebo", 8, 201)}
    both |= {("Wu", "Warfarin", 9, 410), ("Wu", "Placebo", 24, 400)}
    assert read(first + second) == both
    titled = f"Old trials|{first}New trials|{second}"
    with pytest.raises(OpenQuestion, match="'Old trials', 'New trials'"):
        read(titled)
    assert read(titled, outcome=["Old", "New"]) == both
    other = f"study,treatment,deaths,n|{DEATHS}||study,treatment,strokes,n|Lee,A,9,50|Lee,B,2,51"
    assert list_outcomes(text(other))["outcome"].tolist() == ["deaths", "strokes"]


def test_every_sheet_is_mentioned():
    sheets = {"Trials": f"{HEADER}|{DEATHS}", "Notes": "Written by,us|in,spring"}
    assert "sheet 'Notes'" in read_data(workbook(**sheets)).attrs["reading"][-1]
    for more in (
        "Wu,A,2,30|Wu,B,5,31",
        "Study,Drug events,Drug total,B events,B total|Wu,2,30,5,31",
    ):
        with pytest.warns(UserWarning, match="sheet 'More' could hold further trials"):
            read_data(workbook(**sheets, More=more))
        chosen = read_data(workbook(**sheets, More=more), sheet="Trials")
        assert chosen.attrs["reading"][-1] == "Passed over as not chosen: sheets 'Notes', 'More'"


def test_what_is_no_outcome():
    lines = (
        "Study,Treatment,N,Safety N,Sex (M/F),m,Death,Rash|Lee,A,50,48,20/30,1,3,2|"
        "Lee,B,51,50,21/30,2,6,5"
    )
    lines += "|Ng,A,40,38,20/20,0,1,7|Ng,B,42,41,12/30,3,4,1"
    assert list_outcomes(text(lines))["outcome"].tolist() == ["Death", "Rash"]
    codes = read("study,ai,n1i,ci,n2i|70412/003,2,350,1,180|70412/018,3,390,1,200")
    assert {arm[0] for arm in codes} == {"70412/003", "70412/018"}
    long = (
        "name,treat,nACR50,rACR50,nSAE,rSAE|Lee,A,50,14,50,3|Lee,B,51,41,51,6|Ng,A,40,2,40,1|"
        "Ng,B,42,6,42,4"
    )
    with pytest.raises(DataError, match="studlab="):
        read(long)
    assert read(long, studlab="name", outcome="SAE") == DEATH


def test_an_outcome_without_any_event_is_not_passed_over_in_silence():
    lines = "study,treatment,death,n,Anaphylaxis|" + SIZES.format(0, 0, 0, 0)
    assert "could hold events" in netreview(text(lines), warn=False).skipped["Anaphylaxis"]


def test_missing_participants_get_a_hint():
    lines = "study,t1,t2,r1,n1,r2,n2,m1,m2|Lee,A,B,3,50,6,51,2,1|Ng,A,B,1,40,4,42,0,3"
    assert 'missing=["m1", "m2"]' in str(from_text(lines)) and not from_text(lines).notes
    assert "missing=" not in str(from_text(lines, missing=["m1", "m2"]))


def test_a_first_trial_without_counts_is_no_header():
    assert read(f"{HEADER}|Wu,A,NR,NR|Wu,B,NR,NR|{DEATHS}") > DEATH
    with pytest.raises(DataError, match='one row an arm.*pairwise.data, TE="logOR", seTE="se"'):
        netmeta(text("study,trt,logOR,se|1,P,,|1,A,-0.3,0.2|2,P,,|2,B,-0.5,0.25"))


def test_a_table_of_ratios_is_read_as_a_file_is():
    table = {"study": "Lee", "treat1": ["A"], "treat2": "P", "HR": 0.8, "lower": 0.64, "upper": 1.0}
    fit = netmeta(pd.DataFrame(table))
    close(fit.to_frame().query("model == 'common'")[["estimate", "lower"]], [[1.25, 1.0]])
    with pytest.raises(DataError, match="as HR, by its header, and cannot be pooled as OR"):
        netmeta(table, sm="OR")


@pytest.mark.parametrize("seed", range(30))
def test_the_account_has_every_row_that_holds_anything(seed):
    file, options, *_ = laid_out(seed)
    content = file.getvalue()
    if content.startswith(b"PK"):
        rows = openpyxl.load_workbook(io.BytesIO(content)).active.values
        held = {at for at, row in enumerate(rows, 1) if any(cell is not None for cell in row)}
    else:
        held = {at for at, line in enumerate(content.splitlines(), 1) if line.strip()}
    account, named = inspect_data(file, **options).to_frame(), set()
    for span in ", ".join(account.query("part == 'row'")["name"]).split(", "):
        ends = list(map(int, span.split(" to ")))
        named |= set(range(ends[0], ends[-1] + 1))
    assert named == held


def test_the_inspection_shows_what_was_understood(tmp_path, capsys):
    lines = f"Deaths|{HEADER},year,,|Lee,A,3,50,1999,,see p. 4|Lee,B,6,51,1999||Source: our search"
    (path := tmp_path / "a.csv").write_text(text(lines).read())
    seen = inspect_data(path)
    assert seen.to_frame().to_numpy().tolist() == [
        ["column", "study", "used", "the study"],
        ["column", "treatment", "used", "the treatment"],
        ["column", "events", "used", "the number of events"],
        ["column", "n", "used", "the number of patients"],
        ["column", "year", "carried along", "covariates"],
        ["column", "7", "passed over", "notes or legends"],
        ["row", "3, 4", "used", "trials"],
        ["row", "2", "used", "the header"],
        ["row", "1", "passed over", "titles"],
        ["row", "6", "passed over", "notes"],
    ]
    assert (counts(seen.trials), seen.problem) == ({x for x in DEATH if x[0] == "Lee"}, "")
    path.write_text("Wer,Was,Tote,Alle\nLee,A,3,50\nLee,B,6,51\n")
    assert main([str(path), "--inspect"]) == 0
    printed = capsys.readouterr().out
    assert "would stop here: No column is recognised" in printed and "Lee B   6    51" in printed
    assert main([str(path), "--inspect", "--league"]) == 2
    assert "stands twice" in inspect_data(text(f"{HEADER}|{DEATHS}|Lee,A,1,9")).problem


def test_the_extraction_sheet_reads_back_and_is_never_overwritten(tmp_path):
    path = tmp_path / "trials.xlsx"
    assert main(["--template", str(path)]) == 0
    review = netreview(path, method="LRP")
    assert set(review.cinema().to_frame()["within_study_bias"]) <= {"no concerns", "some concerns"}
    book = openpyxl.load_workbook(path)
    kinds = [rule.type for rule in book.active.data_validations.dataValidation]
    assert (kinds.count("whole"), kinds.count("list")) == (3, 6)
    for row in (("Lee", 1999, "Death", "Placebo", 3, 50), ("Lee", 1999, "Death", "Drug A", 6, 51)):
        book.active.append(row)
    book.save(path)
    assert main(["--template", str(path)]) == 2
    with pytest.warns(UserWarning, match="'Example 1', 'Example 2' may be only examples"):
        assert len(read_data(path)) == 7
