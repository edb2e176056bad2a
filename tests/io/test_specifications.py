"""Word, R, SPSS, Stata and RevMan files, with what their specifications allow beyond the usual."""

import io
import math

import docx
import pandas as pd
import pyreadstat
import pytest
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml import OxmlElement

from netmetabin import DataError, metagen, netmetabin, read_data
from tests.data import reviews
from tests.data.reviews import Analysis
from tests.data.test_outcomes import DEATH, DEATHS, HEADER
from tests.helpers import SHORT, arms, close, counts, noted


def word_table(lines=f"{HEADER}|{DEATHS}"):
    rows, document = [line.split(",") for line in lines.split("|")], docx.Document()
    table = document.add_table(len(rows), len(rows[0]))
    for row, texts in zip(table.rows, rows, strict=True):
        for cell, text in zip(row.cells, texts, strict=True):
            cell.text = text
    return document, table


def from_word(document, **options):
    document.save(buffer := io.BytesIO())
    return counts(read_data(io.BytesIO(buffer.getvalue()), **options))


def in_control(*elements, prompt=False):
    control, settings, content = map(OxmlElement, ("w:sdt", "w:sdtPr", "w:sdtContent"))
    settings.extend([OxmlElement("w:showingPlcHdr")] * prompt)
    elements[0].addprevious(control)
    control.extend([settings, content])
    content.extend(elements)


def test_content_controls_around_runs_cells_rows_and_tables():
    document, table = word_table()
    prompt = table.cell(1, 2).paragraphs[0].add_run("Click here")
    cell, rows = table.cell(2, 2)._tc, [row._tr for row in table.rows][3:]
    in_control(prompt.element, prompt=True)
    for elements in ([cell], rows, [table._tbl]):
        in_control(*elements)
    assert from_word(document) == DEATH


def test_what_a_style_raises_or_hides_is_no_digit():
    document, table = word_table()
    raised, derived = (document.styles.add_style(x, WD_STYLE_TYPE.CHARACTER) for x in "ab")
    raised.font.superscript, derived.base_style = True, raised
    table.cell(1, 2).paragraphs[0].add_run("1", derived)
    table.cell(2, 2).paragraphs[0].add_run("0").font.hidden = True
    assert from_word(document) == DEATH


def test_cells_merged_down_in_word():
    document, table = word_table("study,t1,t2,r1,n1,r2,n2|Lee,A,B,3,50,6,51|Ng,A,,1,40,4,42")
    table.cell(1, 2).merge(table.cell(2, 2))
    assert from_word(document) == DEATH


def test_a_table_too_wide_for_word_comes_in_parts():
    names = [a + b for a in "ABCDEFG" for b in "abcdefghi"]
    league = netmetabin(arms("; ".join(f"P5 {name}7" for name in names))).netleague()
    league.to_word(buffer := io.BytesIO())
    widths = [len(table.columns) for table in docx.Document(buffer).tables]
    assert max(widths) <= 63 and sum(widths) - len(widths) >= 63


def strings(*values):
    """R's ASCII serialisation ("R Internals", section 1.8). 16393 marks a string as Latin-1."""
    cells = ((16393 if "\\" in x else 262153, len(x) - 3 * x.count("\\"), x) for x in values)
    return [16, len(values), *(part for cell in cells for part in cell)]


def attributes(**named):
    pairs = ((1026, 1, 262153, len(key), key, *value) for key, value in named.items())
    return [*(part for pair in pairs for part in pair), 254]


def r_file(events, last="n"):
    columns = [strings("Lee", "Lee"), strings("A", "B"), events, [14, 2, 2000, 2000], [14, 2, 1, 1]]
    about = {"names": strings("study", "treatment", "events", "total", last)}
    about |= {"class": strings("data.frame"), "row.names": [13, 2, "NA", -2]}
    body = [787, 5, *(part for each in columns for part in each), *attributes(**about)]
    content = "\n".join(map(str, ["A", 2, 262400, 131840, *body])) + "\n"
    return read_data(io.BytesIO(content.encode()), n="total")


HAVEN = {"class": strings("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double")}
NONE = [526, 1, 0, *attributes(names=strings("none"))]


@pytest.mark.parametrize(
    ("values", "about", "expected"),
    [
        ([3, 999], HAVEN | {"na_values": [14, 1, 999]}, [3]),
        ([3, 998], HAVEN | {"na_range": [14, 2, 990, 999]}, [3]),
        ([0, 5], HAVEN | {"labels": NONE}, [0, 5]),
        ([1.5e-323, 2.5e-323], {"class": strings("integer64")}, [3, 5]),
        ([1.5e-323, -0.0], {"class": strings("integer64")}, [3]),
    ],
)
def test_the_counts_of_an_r_file(values, about, expected):
    assert r_file([782, 2, *values, *attributes(**about)])["event"].dropna().tolist() == expected


def test_a_name_that_r_marks_as_latin_1():
    assert "années" in r_file([14, 2, 3, 5], last=r"ann\351es")


def test_the_row_names_of_matrices_are_the_studies():
    def matrix(values, names='"Lee", "Ng"'):
        return f"structure(c({values}), dim = c(2L, 2L), dimnames = list(c({names}), NULL))"

    start = f"list(r = {matrix('3, 1, 6, 4')}, n = {matrix('50, 40, 51, 42')}, t = "
    treatments = '"A", "A", "B", "B"'
    assert counts(read_data(io.StringIO(f"{start}{matrix(treatments)})"))) == DEATH
    with pytest.raises(DataError, match="order of their rows"):
        read_data(io.StringIO(start + matrix(treatments, '"Ng", "Lee"') + ")"))


@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_a_value_label_only_annotates_a_count(suffix, tmp_path):
    def saved(labels):
        trials = {"study": "Lee", "treatment": [1, 2, 3], "events": [0, 5, 99], "n": 100}
        writer, path = getattr(pyreadstat, f"write_{suffix}"), tmp_path / f"a.{suffix}"
        writer(pd.DataFrame(trials), str(path), variable_value_labels=labels)
        return read_data(path)

    data = saved({"events": {0: "none"}, "treatment": {1: "Placebo"}})
    assert (data["event"].tolist(), data["treat"].tolist()) == ([0, 5, 99], ["Placebo", "2", "3"])
    with pytest.warns(UserWarning, match="99 = 'not reported' was read as missing"):
        assert saved({"events": {99: "not reported"}})["event"].dropna().tolist() == [0, 5]
    with pytest.warns(UserWarning, match="5 = '5 or more' was read as that number"):
        saved({"events": {5: "5 or more"}})
    with pytest.warns(UserWarning, match="codes share"):
        saved({"treatment": {1: "Placebo", 2: "Aspirin", 3: "Aspirin"}})


def peto(a, n1, c, n2):
    N, t = n1 + n2, a + c
    return math.exp((a - n1 * t / N) / (n1 * n2 * t * (N - t) / N**2 / (N - 1)))


@pytest.mark.parametrize(
    ("cases", "stored", "events"),
    [
        ("5/100 15/100", peto(95, 100, 85, 100), [95, 85]),
        ("5/100 15/100", peto(5, 100, 15, 100), [5, 15]),
        ("0/50 2/50", 50.5 / 48.5, [50, 48]),
        ("0/50 2/50", 0.5 / 2.5, [0, 2]),
        ("0/50 2/50", 50.5 * 2.5 / (0.5 * 48.5), [50, 48]),
        ("0/50 2/50", 0.04, [50, 48]),
        ("10/50 21/50", 1.38, [40, 29]),
    ],
)
def test_a_swap_shows_in_the_stored_effect(cases, stored, events):
    rows = reviews.data_rows(Analysis("", "Harm", (), f"Lee {cases}")).assign(Mean=stored)
    assert read_data(rows)["event"].tolist() == events


def test_stored_effects_that_fit_neither_way_are_warned_of():
    rows = reviews.data_rows(Analysis("", "Harm", (), "Lee 10/50 21/50")).assign(Mean=7.0)
    noted(netmetabin(rows), "follow neither from these events nor from the non-events")


def test_ratios_that_were_not_entered_as_logarithms():
    review = reviews.rm5(Analysis("", "Death", ("D", "P"), "Lee .7/.1 0/0; Ng .8/.1 0/0", "IV"))
    content = review.getvalue().replace(
        b"<IV_OUTCOME", b'<IV_OUTCOME EFFECT_MEASURE="HR" LOG_DATA="NO"'
    )
    fit = metagen(io.BytesIO(content))
    close(fit.to_frame()["estimate"], [0.75, 0.75])
    noted(fit, "entered on the log scale")
    logs = metagen(io.BytesIO(content.replace(b'LOG_DATA="NO"', b'LOG_DATA="YES"')))
    close(logs.to_frame()["estimate"], [math.exp(0.75)] * 2)


@pytest.mark.parametrize(
    ("measure", "row"),
    [("Mean Difference", "0.5,0.2,0.108,0.892"), ("Hazard Ratio", "0.5,0.2,0.338,0.740")],
)
def test_reported_effects_in_revmans_export(measure, row):
    export = "Name,Data Type,Effect Measure,Total 1,Total 2,Effect Estimate,SE,CI Start,CI End\n"
    export += f"A versus B,,,,,,,,\nPain,IV,{measure},75,72,,,,\nLee,,,75,72,{row}\n"
    found = metagen(io.StringIO(export)).to_frame().iloc[0]
    close(found[["estimate", "lower", "upper"]], [0.5, *map(float, row.split(",")[2:])], 5e-4)


@pytest.mark.parametrize("labels", [("1st", "2nd"), ("Drug X", "Drug Y"), ("A", "B")])
def test_group_labels_that_the_subgroups_belie(labels):
    rows = {"Aspirin vs Placebo": "Lee 3/50 6/51", "Heparin vs Aspirin": "Ng 1/40 4/42"}
    data = read_data(reviews.rm5(Analysis("All comparisons", "Death", labels, rows)))
    assert data["treat"].tolist() == ["Aspirin", "Placebo", "Heparin", "Aspirin"]


@pytest.mark.parametrize(
    "title", ["Subgroup analysis: older versus younger patients", "Older versus younger"]
)
def test_a_title_that_compares_the_subgroups_names_no_arms(title):
    rows = {"Older": "Lee 3/50 6/51", "Younger": "Ng 1/40 4/42"}
    data = read_data(reviews.rm5(Analysis(title, "Death", ("Experimental", "Control"), rows)))
    assert set(data["treat"]) == {"Experimental", "Control"}


def test_exported_ratings_come_back_whatever_the_labels(tmp_path):
    fit = netmetabin(arms("P12 A5; P9 W4").replace({"A": "Aspirin\n75  mg", "W": "=W"}))
    for name, save in (("a.xlsx", fit.cinema().to_excel), ("a.csv", fit.cinema().to_csv)):
        save(tmp_path / name)
        assert fit.cinema(overrides=tmp_path / name).to_frame().equals(fit.cinema().to_frame())


def test_reported_effects_beside_counts():
    reported = {"studlab": "Wu", "treat1": ["A", "B"], "treat2": "P", "TE": -0.3, "seTE": 0.2}
    options = {"method": "Bayes", "sm": "HR", **SHORT}
    with pytest.raises(DataError, match="a column called 'se_baseline'"):
        netmetabin(arms("P20 A1 B12"), reported=reported, **options)
    fit = netmetabin(arms("P40 A1 B12"), reported=reported | {"se_baseline": 0.14}, **options)
    assert fit.k == 2
    assert fit.to_frame()["pval"].min() == 2 / SHORT["draws"]  # no finer than one draw
