"""Several outcomes in one file, tables of two arms, and unusual cells and headers."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from netmetabin import (
    DataError,
    list_outcomes,
    metabin,
    metagen,
    metainc,
    netmeta,
    netmetabin,
    pairwise,
    read_data,
)
from netmetabin.cli import main
from tests.helpers import arms, close, counts, estimates, from_text, noted, offered, same

DEATH = {("Lee", "A", 3, 50), ("Lee", "B", 6, 51), ("Ng", "A", 1, 40), ("Ng", "B", 4, 42)}
STROKE = {("Lee", "A", 7, 50), ("Lee", "B", 2, 51), ("Ng", "A", 9, 40), ("Ng", "B", 0, 42)}
SIDES = {
    (study, {"A": "Experimental", "B": "Control"}[treat], *rest) for study, treat, *rest in DEATH
}
ODDS_RATIO = (3 * 45 / 101 + 1 * 38 / 82) / (47 * 6 / 101 + 39 * 4 / 82)  # of death, by hand
HEADER = "study,treatment,events,n"
DEATHS, STROKES = (
    "Lee,A,3,50|Lee,B,6,51|Ng,A,1,40|Ng,B,4,42",
    "Lee,A,7,50|Lee,B,2,51|Ng,A,9,40|Ng,B,0,42",
)
BOTH = "Lee,A,3,50,7,50|Lee,B,6,51,2,51|Ng,A,1,40,9,40|Ng,B,4,42,0,42"
TWO_ARMS = "Lee,3,50,6,51,7,50,2,51|Ng,1,40,4,42,9,40,0,42"
PLACES = {
    "column": f"{HEADER},Outcome|"
    + f"{DEATHS}|".replace("|", ",Death|")
    + f"{STROKES}|".replace("|", ",Stroke|"),
    "under": f"Death|{HEADER}|{DEATHS}||Stroke|{HEADER}|{STROKES}",
    "under one header": f"{HEADER}|Death|{DEATHS}|Stroke|{STROKES}",
    "beside": f"Death,,,,,Stroke|{HEADER},,{HEADER}|"
    + "|".join(map(",,".join, zip(DEATHS.split("|"), STROKES.split("|"), strict=True))),
    "upper header": f"Study,Treatment,Death,,Stroke,|,,events,total,events,total|{BOTH}",
    "upper header, labels below": f"Title|,,Death,,Stroke,|Study,Treatment,n,N,n,N|{BOTH}",
    "suffixes": f"study,treatment,Death_e,Death_n,Stroke_e,Stroke_n|{BOTH}",
    "prefixes": f"study,treatment,r_Death,n_Death,r_Stroke,n_Stroke|{BOTH}",
    "one n": "study,treatment,age,Death,n,Stroke|Lee,A,31,3,50,7|Lee,B,32,6,51,2"
    "|Ng,A,33,1,40,9|Ng,B,30,4,42,0",
    "wide": "study,t1,t2,Death_r1,n1,Death_r2,n2,Stroke_r1,Stroke_r2|Lee,A,B,3,50,6,51,7,2"
    "|Ng,A,B,1,40,4,42,9,0",
    "fractions": "study,treatment,Death (n/N),Stroke n/N|Lee,A,3/50,7/50|Lee,B,6/51,2/51"
    "|Ng,A,1/40,9/40|Ng,B,4/42,0/42",
    "three rows": f"Study,Death,,,,Stroke,,,|,A,,B,,A,,B,|,r,n,r,n,r,n,r,n|{TWO_ARMS}",
    "two rows of fractions": "Study,Death,,Stroke,|,A,B,A,B|Lee,3/50,6/51,7/50,2/51"
    "|Ng,1/40,4/42,9/40,0/42",
}


def text(lines):
    return io.StringIO(lines.replace("|", "\n"))


def read(lines, **options):
    return counts(read_data(text(lines), quiet=True, **options))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines.split("|"):
            sheet.append([int(x) if x.isdecimal() else x or None for x in line.split(",")])
    book.save(buffer := io.BytesIO())
    return io.BytesIO(buffer.getvalue())


@pytest.mark.parametrize("as_file", [text, lambda lines: workbook(data=lines)], ids=["csv", "xlsx"])
@pytest.mark.parametrize("lines", PLACES.values(), ids=PLACES)
def test_outcomes_wherever_they_stand(lines, as_file):
    listed = list_outcomes(as_file(lines))
    assert listed.to_numpy().tolist() == [["Death", 2, 2, "binary"], ["Stroke", 2, 2, "binary"]]
    assert counts(read_data(as_file(lines), outcome="death")) == DEATH
    assert counts(read_data(as_file(lines), outcome="Stroke")) == STROKE
    with pytest.raises(DataError, match="'Death', 'Stroke'.*outcome=\"Death\""):
        netmetabin(as_file(lines))
    with pytest.raises(DataError, match="no outcome 'Bleed'"):
        netmetabin(as_file(lines), outcome="Bleed")


def test_outcomes_in_sheets():
    sheets = {"Notes": "Written by,us|in,spring", "Death": f"{HEADER}|{DEATHS}"}
    sheets |= {
        "Stroke": f"{HEADER}|{STROKES}",
        "Pain": "study,treatment,mean,sd,n|Lee,A,1,2,50|Lee,B,2,2,51",
    }
    listed = list_outcomes(workbook(**sheets))
    assert listed[["outcome", "type"]].to_numpy().tolist() == [
        ["Death", "binary"],
        ["Stroke", "binary"],
        ["Pain", "continuous"],
    ]
    assert counts(read_data(workbook(**sheets), outcome="Stroke")) == STROKE
    with pytest.raises(DataError, match="'Pain' is continuous"):
        netmetabin(workbook(**sheets), outcome="Pain")


def test_rows_of_means_are_no_trials_without_events():
    lines = f"{HEADER},outcome,mean,sd|Lee,A,3,50,Death,,|Lee,B,6,51,Death,,"
    lines += "|Lee,A,0,50,Pain,4,2|Lee,B,0,51,Pain,5,2"
    assert list_outcomes(text(lines))["type"].tolist() == ["binary", "continuous"]
    with pytest.raises(DataError, match="continuous"):
        from_text(lines, outcome="Pain")


def test_outcomes_of_a_frame():
    frame = pd.read_csv(text(PLACES["suffixes"]))
    fit = netmetabin(frame, outcome="Death", reference_group="B")
    close(estimates(fit).loc["A", "estimate"], ODDS_RATIO)
    same(fit.update(outcome="Stroke"), from_text(f"{HEADER}|{STROKES}"))
    levels = pd.read_csv(text(PLACES["upper header"]), header=[0, 1])
    levels.columns = pd.MultiIndex.from_arrays(
        [
            ["Study", "Treatment", "Death", "Death", "Stroke", "Stroke"],
            levels.columns.get_level_values(1),
        ]
    )
    same(netmetabin(levels, outcome="Death"), fit)


def test_an_upper_header_typed_off_centre_is_not_guessed_at():
    with pytest.raises(DataError):
        from_text(
            f"Study,Treatment,,Death,,Stroke|,,events,total,events,total|{BOTH}", outcome="Death"
        )


@pytest.mark.parametrize(
    "header",
    [
        "event.e,n.e,event.c,n.c",
        "Ee,Ne,Ec,Nc",
        "ai,n1i,ci,n2i",
        "Events 1,Total 1,Events 2,Total 2",
        "dead1,tot1,dead0,tot0",
        "rt,nt,rc,nc",
        "Experimental events,Experimental total,Control events,Control total",
        "death_trt,n_trt,death_ctrl,n_ctrl",
        "Treatment,,Control,|,Events,Total,Events,Total",
    ],
)
def test_two_arms_without_treatment_columns(header):
    lines = f"study,{header}|Lee,3,50,6,51|Ng,1,40,4,42"
    assert read(lines) == SIDES
    close(estimates(from_text(lines)).loc["Experimental", "estimate"], ODDS_RATIO)
    close(np.exp(metabin(text(lines)).TE_common), ODDS_RATIO)


@pytest.mark.parametrize(
    "header",
    [
        "ai,bi,ci,di",
        "tpos,tneg,cpos,cneg",
        "tdeath,tnodeath,cdeath,cnodeath",
        "a,b,c,d",
        "dead1,alive1,dead0,alive0",
    ],
)
def test_events_with_non_events(header):
    lines = f"study,{header}|Lee,3,47,6,45|Ng,1,39,4,38"
    assert read(lines) == SIDES
    close(np.exp(metabin(pd.read_csv(text(lines))).TE_common), ODDS_RATIO)


def test_the_control_is_known_wherever_its_columns_stand():
    assert read("study,ci,n2i,ai,n1i|Lee,6,51,3,50|Ng,4,42,1,40") == SIDES
    lines = "study,Placebo,Aspirin|Lee,6/51,3/50|Ng,4/42,1/40"
    close(np.exp(metabin(text(lines)).TE_common), ODDS_RATIO)
    for data in (text(lines), read_data(text(lines))):
        close(estimates(netmetabin(data)).loc["Aspirin", "estimate"], ODDS_RATIO)


def test_two_arms_whose_treatments_have_columns_are_not_pooled_as_one():
    counted = "event_e,n_e,event_c,n_c"
    assert (
        read(f"study,Intervention,Comparator,{counted}|Lee,A,B,3,50,6,51|Ng,A,B,1,40,4,42") == DEATH
    )
    lines = f"study,drug,{counted}|Lee,X,3,50,6,51|Ng,Y,1,40,4,42"
    noted(from_text(lines), 'treat="drug"')
    assert from_text(lines, treat="drug").trts == ["Control", "X", "Y"]


@pytest.mark.parametrize(
    "lines",
    [
        "study,treatment,deaths|Lee,A,3/50|Lee,B,6 / 51|Ng,A,1 of 40|Ng,B,4/42",
        "study,treatment,n/N (%)|Lee,A,3/50 (6.0%)|Lee,B,6/51 (11.8%)|Ng,A,1/40 (2.5%)|Ng,B,4/42 "
        "(9.5%)",
        "study,treatment,events,N|Lee,A,3 (6%),50|Lee,B,6 (12%),51|Ng,A,1 (3%),40|Ng,B,4 (10%),42",
        "study,treatment,Deaths n (%),N|Lee,A,3 (6.0),50|Lee,B,6 (11.8),51|Ng,A,1 (2.5),40|Ng,B,4 "
        "(9.5),42",
        f"{HEADER}|,,(patients),(patients)|{DEATHS}",
        f"{HEADER}|(name),(text),n,N|{DEATHS}",
        f"study,arm,n,N|{DEATHS}",
        f"studyvar,trt,d,n|{DEATHS}",
        "study,treatment,event,noevent|Lee,A,3,47|Lee,B,6,45|Ng,A,1,39|Ng,B,4,38",
        "study,dA,nA,dB,nB|Lee,3,50,6,51|Ng,1,40,4,42",
    ],
)
def test_cells_and_headers_as_people_write_them(lines):
    assert read(lines) == DEATH
    assert not from_text(lines).notes


def test_statas_wide_layout_names_treatments_in_its_headers():
    for a, b, c in ("ABC", "123", "ACE", "ADN"):
        found = read(f"study,d{a},n{a},d{b},n{b},d{c},n{c}|Lee,3,50,6,51,,|Ng,1,40,,,4,42")
        assert found == {("Lee", a, 3, 50), ("Lee", b, 6, 51), ("Ng", a, 1, 40), ("Ng", c, 4, 42)}


def test_cells_that_do_not_add_up():
    noted(
        from_text("study,treatment,events,N|Lee,A,3 (30%),50|Lee,B,6 (12%),51"),
        "rows 2, the percentage",
    )
    with pytest.raises(DataError):  # a mean with its standard deviation
        from_text("study,treatment,score,N|Lee,A,3 (1.2),50|Lee,B,6 (1.4),51", event="score")
    with pytest.raises(DataError, match="row 3"):
        from_text("study,treatment,deaths|Lee,A,3/50|Lee,B,12%|Ng,A,1/40|Ng,B,4/42")


def test_a_file_without_a_header():
    assert read(DEATHS, studlab=1, treat=2, event=3, n=4) == DEATH
    assert (
        read("Lee,1999,3,50,6,51|Ng,2004,1,40,4,42", studlab="1", event=["3", "5"], n=[4, 6])
        == SIDES
    )
    with pytest.raises(
        DataError, match='3 events among 50 patients.*event="column 3", n="column 4"'
    ):
        from_text(DEATHS)
    with pytest.raises(DataError, match="numbered from 1"):
        from_text(DEATHS, studlab=0, treat=1, event=2, n=3)


def test_the_first_error_names_every_choice():
    lines = PLACES["column"] + "Lee,A,2,48,Death|Wu,C,1,30,Death|Wu,D,2,30,Death"
    with pytest.raises(
        DataError, match='(?s)outcome="Death".*duplicate_arms="merge".*subnetwork="largest"'
    ):
        from_text(lines)


def test_treatments_are_renamed_and_joined_with_a_record(tmp_path):
    data, nodes = arms("Lo3 Hi5/60 P6; Lo2 P4; Hi1 Lo2"), {"Lo": "Drug", "hi": "Drug"}
    expected = netmetabin(arms("Drug8/110 P6; Drug2 P4"))
    (path := tmp_path / "nodes.csv").write_text("label;node\nLo;Drug\nHi;Drug\n")
    for given in (nodes, {"Drug": ["Lo", "Hi"]}, path):
        same(fit := netmetabin(data, treatments=given), expected)
    assert "treatments= makes 'Drug' of 'Lo', 'Hi'" in str(fit)
    assert set(fit.exclusions["action"]) == {"merged", "dropped"}
    same(netmetabin(pairwise(data), treatments=nodes), expected)
    with pytest.raises(DataError, match="'Low', which the data do not have. Did you mean 'Lo'"):
        netmetabin(data, treatments={"Low": "Drug"})
    with pytest.raises(DataError, match="twice"):  # only the mapping's own arms are added up
        netmetabin(arms("Lo3 Lo5 P6"), treatments={"Lo": "Drug"})


def test_doses_with_the_same_counts_stay_different_patients():
    lines = "study,t1,r1,n1,t2,r2,n2|Lee,Lo,1,50,P,4,49|Lee,Hi,1,50,P,4,49"
    assert read(lines, treatments={"Lo": "D", "Hi": "D"}) == {
        ("Lee", "D", 2, 100),
        ("Lee", "P", 4, 49),
    }


def test_one_mapping_serves_outcomes_that_lack_a_label():
    lines = PLACES["column"] + "Wu,A,1,30,Stroke|Wu,C,2,30,Stroke"
    assert read(lines, outcome="Death", treatments={"C": "B"}) == DEATH


@pytest.mark.parametrize(
    ("one", "other", "alike"),
    [
        ("Venlafaxine", "Venlafaxin", True),
        ("Placebo", "Plcaebo", True),
        ("5-ASA", "5 ASA", True),
        ("LABA + ICS", "ICS+LABA", True),
        ("Citalopram", "Escitalopram", False),
        ("Interferon 1a", "Interferon 1b", False),
        ("Drug 2.5 mg", "Drug 25 mg", False),
    ],
)
def test_labels_that_look_alike_are_suggested_and_never_joined(one, other, alike):
    data = arms("A3 P6; A4 P5; B2 P4").replace({"A": one, "B": other})
    fit = netmetabin(data)
    assert (len(fit.trts), len(fit.notes)) == (3, alike)
    if alike:
        assert netmetabin(data, **offered(fit.notes[0])).n == 2


def test_two_treatments_from_any_layout():
    close(np.exp(metabin(text(f"{HEADER}|{DEATHS}")).TE_common), ODDS_RATIO)
    turned = metabin(text(PLACES["suffixes"]), outcome="Death", label_c="A")
    close(np.exp(-turned.TE_common), ODDS_RATIO)
    assert "'B' versus 'A'" in str(turned) and turned.update(method="IV").k == 2
    with pytest.raises(DataError, match="3 treatments"):
        metabin(text(f"{HEADER}|{DEATHS}|Ng,C,1,40"))
    close(metainc(text("study,x1i,t1i,x2i,t2i|Lee,3,50,6,25")).TE_common, np.log(0.25))
    assert pairwise(text(PLACES["under"]), outcome="Stroke")["event1"].tolist() == [7, 9]


@pytest.mark.parametrize(
    "columns",
    [
        "TE,seTE|Lee,{t}-0.4,0.2|Ng,{t}-0.2,0.2",
        "yi,vi|Lee,{t}-0.4,0.04|Ng,{t}-0.2,0.04",
        "logHR,selogHR|Lee,{t}-0.4,0.2|Ng,{t}-0.2,0.2",
        "HR,lower,upper|Lee,{t}0.670320,0.452942,0.992022|Ng,{t}0.818731,0.553225,1.211659",
    ],
)
def test_files_of_reported_effects(columns, tmp_path, capsys):
    pooled = metagen(text("study," + columns.format(t="")))
    close([pooled.TE_common, pooled.seTE_common], [-0.3, 0.2 / np.sqrt(2)], 1e-5)  # 6 decimals
    (path := tmp_path / "effects.csv").write_text(
        text("study,treat1,treat2," + columns.format(t="A,B,")).read()
    )
    fit = netmeta(path, sm="HR")
    close(fit.update(level=0.9).TE_common.loc["A", "B"], -0.3, 1e-5)
    assert (
        main([str(path), "--sm", "HR", "--ref", "B"]) == 0 and "0.7408" in capsys.readouterr().out
    )


def test_the_direction_of_reported_effects_is_never_assumed_in_silence():
    noted(netmeta(text("study,t1,t2,logOR,selogOR|Lee,A,B,-0.4,0.2")), "'t1' versus 't2'")
    stata = netmeta(text("study,_t1,_t2,_y,_stderr|Lee,A,B,-0.4,0.2"))
    close(stata.TE_common.loc["B", "A"], -0.4)


def test_the_command_lists_and_picks(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text(
        text(PLACES["under"].replace("Death", "Death (n=2)")).read()
    )
    (nodes := tmp_path / "nodes.csv").write_text("A,Aspirin\n")
    assert main([str(path), "--list-outcomes", "--format", "csv"]) == 0
    assert capsys.readouterr().out.splitlines()[1] == "Death (n=2),2,2,binary"
    assert main([str(path)]) == 2
    assert (
        "'Death (n=2)', 'Stroke'. Choose one, as with --outcome \"Death (n=2)\""
        in capsys.readouterr().err
    )
    assert main([str(path), "--outcome", "Death", "--treatments", str(nodes), "--ref", "B"]) == 0
    assert f"Aspirin    {ODDS_RATIO:.4f}".split() in [
        x.split()[:2] for x in capsys.readouterr().out.splitlines()
    ]
