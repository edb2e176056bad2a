"""The files of Word, SPSS, SAS, GeMTC and WinBUGS, and R's lists."""

import io
from pathlib import Path

import docx
import pandas as pd
import pyreadstat
import pytest

from netmetabin import DataError, list_outcomes, read_data
from tests.helpers import counts

FILES = Path(__file__).parent / "files"
ARMS = [("Lee", "A", 3, 50), ("Lee", "B", 6, 51), ("Ng", "A", 1, 40), ("Ng", "B", 4, 42)]
DATA = pd.DataFrame(ARMS, columns=["study", "treat", "event", "n"])
CODED = {
    ("1", "1", 3, 50),
    ("1", "2", 6, 51),
    ("2", "1", 1, 40),
    ("2", "3", 4, 42),
    ("2", "2", 5, 44),
}


def test_word_tables_go_by_their_captions():
    document = docx.Document()
    for caption in ("Table 1. Deaths", "Table 2. Strokes"):
        document.add_paragraph(caption)
        table = document.add_table(4, 5)
        rows = [["Study", "A", "", "B", ""], ["", *["Events", "Total"] * 2]]
        rows += [["Lee", 3, 50, 6, 51], ["Ng", 1, 40, 4, 42]]
        for row, values in zip(table.rows, rows, strict=True):
            for cell, value in zip(row.cells, values, strict=True):
                cell.text = str(value)
        for first, last in [((0, 0), (1, 0)), ((0, 1), (0, 2)), ((0, 3), (0, 4))]:
            table.cell(*first).merge(table.cell(*last))
        table.cell(2, 1).paragraphs[0].add_run("1").font.superscript = True  # not 31
    document.save(buffer := io.BytesIO())
    assert list_outcomes(io.BytesIO(buffer.getvalue()))["outcome"][1] == "Table 2. Strokes"
    assert counts(read_data(io.BytesIO(buffer.getvalue()), outcome="Table 1")) == set(ARMS)


def test_spss_with_value_labels_and_a_code_for_missing(tmp_path):
    coded = DATA.assign(treat=[1, 2, 1, 2], event=[3, 6, 1, 999])
    labels = {
        "variable_value_labels": {"treat": {1: "A", 2: "B"}},
        "missing_ranges": {"event": [999]},
    }
    pyreadstat.write_sav(coded, path := tmp_path / "trials.sav", **labels)
    data = read_data(path)
    assert counts(data[:3]) == set(ARMS[:3]) and pd.isna(data["event"][3])


def test_sas(tmp_path):
    pyreadstat.write_xport(DATA, path := tmp_path / "trials.xpt")
    assert counts(read_data(path)) == set(ARMS)
    assert counts(read_data(FILES / "trials.sas7bdat")) == set(ARMS)


def test_gemtc():
    xml = """<!-- no declaration --><network><treatments><treatment id="a">A</treatment>
    <treatment id="b">B</treatment></treatments><studies><study id="Lee">
    <measurement treatment="a" responders="3" sample="50"/>
    <measurement sample="51" treatment="b" responders="6"/></study></studies></network>"""
    assert counts(read_data(io.StringIO(xml))) == set(ARMS[:2])


@pytest.mark.parametrize(
    "text",
    [
        """# WinBUGS fills by row
        list(ns=2, nt=3, t=structure(.Data=c(1,2,NA, 1,3,2), .Dim=c(2,3)), na=c(2,3),
        r = structure(.Data = c(3,6,NA,  # Lee
        1,4,5), .Dim = c(2, 3)), n=structure(.Data=c(50,51,NA,4.0E+01,42,44), .Dim=c(2,3)))""",
        """list(t = structure(c(1L, 1L, 2L, 3L, NA, 2L), dim = 2:3),
        r = structure(c(3, 1, 6, 4, NA, 5), .Dim = c(2L, 3L)),
        n = structure(c(50, 40, 51, 42, NA, 44), dim = 2:3))""",
        "list(N=5, s=c(1,1,2,2,2), t=c(1,2,1,3,2), r=c(3,6,1,4,5), n=c(50,51,40,42,44))",
    ],
    ids=["WinBUGS", "dput", "vectors"],
)
def test_lists_as_text(text):
    assert counts(read_data(io.StringIO(text))) == CODED


def test_a_matrix_that_lacks_a_value_is_refused():
    with pytest.raises(DataError, match="do not fill"):
        read_data(io.StringIO("list(r=structure(.Data=c(1,2,3), .Dim=c(2,2)), n=c(4,5))"))


def test_a_list_of_matrices_in_an_r_file():
    assert counts(read_data(FILES / "bugs.rda")) == CODED
