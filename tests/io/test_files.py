"""Files as people save them."""

import csv
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import rdata
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from netmetabin import DataError, NetmetabinWarning, netmetabin, read_data
from netmetabin.io import source
from tests.helpers import same

ROWS = [
    ["Müller, 2001", "None", 12, 1989],
    ["Müller, 2001", "NA", 5, 2004],
    ["Lee 2003", "None", 1204, 15010],
    ["Lee 2003", "Héparine", 1100, 15100],
    ["Ng 2010", "NA", 3, 50],
    ["Ng 2010", "Héparine", 1, 48],
    ["Ng 2010", "None", 4, 51],
]
LONG = pd.DataFrame(ROWS, columns=["studlab", "treat", "event", "n"])
HEADER = "study,treatment,events,n\n"


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_data(io.BytesIO(content), quiet=True, **options)


def rows_of(data):
    return data[list(LONG)].to_numpy().tolist()


@given(
    sep=st.sampled_from(",;\t "),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    header=st.sampled_from(["study treatment events n", "Study T R N", "ID Trt Responders Total"]),
    marks=st.sampled_from(["", ",.", ".,", " ,", "'.", "\u00a0,"]),
    missing=st.sampled_from(["NA", "NR", "*", "-", "."]),
    habits=st.sets(
        st.sampled_from(["title", "gaps", "legend", "once", "decimals", "pad", "footer"])
    ),
)
@pytest.mark.parametrize("repeat", range(4))
def test_random_dialects(repeat, sep, encoding, ending, header, marks, missing, habits):
    expected = [*ROWS, ["Ng 2010", "Other", np.nan, 40]]
    if "decimals" in habits:
        expected.append(["Ng 2010", "Half", 2.5, 30 + repeat])

    def number(value):
        text = f"{value:,}" if marks else str(value)
        return missing if np.isnan(value) else text.translate(str.maketrans(",.", marks or ",."))

    table = [[f" {name.upper()} " if "pad" in habits else name for name in header.split()]]
    for i, (study, treat, *counts) in enumerate(expected):
        again = "once" in habits and i and study == expected[i - 1][0]
        table += [[]] * ("gaps" in habits and i == 2)
        table.append(["" if again else study, treat, *map(number, counts)])
    if "legend" in habits and sep != " ":
        side = [["", "Code", "Treatment"], ["", "1", "Placebo"], ["", "2", "Aspirin"]]
        table = [row + extra for row, extra in zip(table, side + [[""] * 3] * 20, strict=False)]
    table = [["Deaths in the trials"], []] * ("title" in habits) + table
    table += [[], ["Source: our review, table 2"]] * ("footer" in habits)
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if sep == " " or repeat % 2 else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=sep, lineterminator=ending, quoting=quoting).writerows(table)
    np.testing.assert_equal(rows_of(read(text.getvalue().encode(encoding))), expected)


def save_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("trials")
    for (row, column), value in np.ndenumerate(np.array([list(LONG), *ROWS], dtype=object)):
        sheet.write(row, column, value)
    book.save(path)


WRITERS = {
    "xlsx": lambda path: LONG.to_excel(path, startrow=2, startcol=1, index=False),
    "ods": LONG.to_excel,
    "xls": save_xls,
    "dta": lambda path: LONG.to_stata(path, version=118, write_index=False),
    "old.dta": lambda path: LONG.to_stata(path, write_index=False),
    "rds": lambda path: rdata.write_rds(
        path, LONG.astype({"studlab": object, "treat": "category"})
    ),
    "rda": lambda path: rdata.write_rda(
        path, {"trials": LONG.astype({"studlab": object, "treat": object})}
    ),
    "csv.gz": LONG.to_csv,
}


@pytest.mark.parametrize("extension", WRITERS)
def test_formats(tmp_path, extension):
    WRITERS[extension](path := tmp_path / f"trials.{extension}")
    assert rows_of(read_data(path)) == ROWS
    same(netmetabin(str(path)), netmetabin(LONG))


@pytest.mark.parametrize(
    "text",
    [
        "study t1 r1 n1 t2 r2 n2 t3 r3 n3\na A 3 50 B 6 40 C 1 30\nb A 4 20 B 2 10 NA NA NA",
        "Study,T.1,N.1,R.1,T.2,N.2,R.2,T.3,N.3,R.3\na,A,50,3,B,40,6,C,30,1\nb,A,20,4,B,10,2,,,",
        "t[,1] r[,1] n[,1] t[,2] r[,2] n[,2] t[,3] r[,3] n[,3] na[] # name\n"
        "A 3 50 B 6 40 C 1 30 3 # Smith 1999\nA 4 20 B 2 10 NA NA NA 2 # Lee\nEND",
        "id;t1;t2;r1;r2;n1;n2\n1;A;B;3;6;50;40\n1;A;C;3;1;50;30\n1;B;C;6;1;40;30\n2;A;B;4;2;20;10",
        "studlab,treat1,treat2,event1,n1,event2,n2\na,A,B,3,50,6,40\na,A,C,3,50,1,30\nb,A,B,4,20,2,10",
        '"study" "treatment" "responders" "sampleSize"\n"1" "a" "A" 3 50\n"2" "a" "B" 6 40\n'
        '"3" "a" "C" 1 30\n"4" "b" "A" 4 20\n"5" "b" "B" 2 10',
        "sep=;\nstudy;t;r;n\na;A;3;50\na;B;6;40\na;C;1;30\nstudy;t;r;n\nb;A;4;20\nb;B;2;10\nTotal;;16;150",
    ],
    ids=["wide", "MetaInsight", "WinBUGS", "CINeMA", "netmeta", "gemtc", "stacked"],
)
def test_layouts(text):
    data = read(text)
    expected = [["A", 3, 50], ["B", 6, 40], ["C", 1, 30], ["A", 4, 20], ["B", 2, 10]]
    assert [row[1:] for row in rows_of(data)] == expected
    assert pd.factorize(data["studlab"])[0].tolist() == [0, 0, 0, 1, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,study,t,r,n\n1,a,A,1,9\n1,a,B,2,9\n2,a,A,3,9\n2,a,C,4,9", "'id', 'study'.*studlab="),
        ("study,t,death,stroke,n\na,A,1,2,9\na,B,2,0,9\nb,A,3,1,9\nb,B,4,5,9", "'death', 'stroke'"),
        ("Title\n\n" + HEADER + "a,A,1,9\n\na,B,12,9", "row 6 "),
        (HEADER + "a,A,1,9\na,B,three,nine", r"row 3 \('three'\)"),
        (HEADER + "a,A,1,9\na,B,2,9\n\nb,A,one,nine\nb,B,two,nine", "row 5"),
        (HEADER + "a,A,1,1,989\na,B,2,900", "row 2"),
        ("study,t,r,n,bias\na,A,1,1,989,low\na,B,2,900,high", "row 2"),
        ("no,study,t,r,n\n1,a,A,0,1,989\n2,a,B,1,2,004", "row names, or .* thousands"),
        ("study t r n\nSmith 2001 A 1 9\nb B 2 9", "row 2"),
        ("study t r n year\na A 9 2001\na B 2 9 2001", "row 2"),
        (HEADER + 'a,"A,1,9\na,B,2,9\nb,A,1,9\nb,B",2,9', "Row 2"),
        (HEADER + "a,A,1,9\na,B,2,9\n,A,1,9\nb,B,2,9", "study label is missing: row 4"),
        ("study;t;r;n\na;A;1;12.345\na;B;2;23.456", "decimal="),
        ("id,t1,t2,r1,r2,n1,n2\n1,A,B,3,6,50,40\n1,A,C,4,1,50,30", "different counts"),
        ("", "no rows"),
        (b"PK\x03\x04 broken", "damaged"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(text, message):
    with pytest.raises(DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        ("12;1,989", {}, [12, 1989]),
        ("12;1.989", {}, [12, 1989]),
        ("19.012;88", {}, [19.012, 88]),
        ("19,012;88", {}, [19.012, 88]),
        ("1;12.345", {"decimal": ","}, [1, 12345]),
        ("1,5;1.234.567", {}, [1.5, 1234567]),
    ],
)
def test_separators_in_numbers(cells, options, expected):
    assert rows_of(read(f"study;t;r;n\na;A;{cells}\na;B;2;90", **options))[0][2:] == expected


def test_named_columns_in_any_case_and_the_report_of_the_reading(capsys):
    text = "Paper; Arm ;Bleeds;Size;Dose\na;A;1;9;0,5\na;B;2;9;1,5"
    data = read_data(io.StringIO(text), "bleeds | size ~ arm | paper")
    assert data["Dose"].tolist() == [0.5, 1.5]
    assert "semicolons" in (told := capsys.readouterr().err)
    assert "event = 'Bleeds'" in told


def test_a_code_page_is_assumed_aloud():
    content = (HEADER + "a,Łódź,1,9\na,B,2,9").encode("cp1250")
    with pytest.warns(NetmetabinWarning, match="encoding="):
        read(content)
    assert read(content, encoding="cp1250")["treat"][0] == "Łódź"


def test_row_names_are_assumed_aloud_unless_quoted_as_by_r(recwarn):
    text = 'study t r n\n"1" a A 1 9\n"2" a B 2 9'
    assert "row names" in read(text).attrs["reading"][1]
    assert not recwarn
    with pytest.warns(NetmetabinWarning, match="row names.*last column"):
        assert rows_of(read(text.replace('"', ""))) == [["a", "A", 1, 9], ["a", "B", 2, 9]]


def test_sheets_and_their_row_numbers(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "two.xlsx") as book:
        LONG.to_excel(book, sheet_name="Deaths", index=False)
        LONG.assign(n=1000).to_excel(book, sheet_name="Bleeds", index=False, startrow=3)
    with pytest.raises(DataError, match="'Deaths', 'Bleeds' with sheet="):
        read_data(path)
    assert rows_of(read_data(path, sheet="deaths")) == rows_of(read_data(path, sheet=0)) == ROWS
    with pytest.raises(DataError, match="row 7 .*row 8 "):
        read_data(path, sheet="Bleeds")


def test_a_fit_outlasts_its_file(tmp_path):
    LONG.assign(studlab=[1, 1, 2, 2, 3, 3, 3]).to_csv(path := tmp_path / "trials.csv")
    fit = netmetabin(path)
    path.unlink()
    assert fit.update(subset="studlab != 2").k == 2


def test_size_limits(tmp_path, monkeypatch):
    with open(path := tmp_path / "huge.csv", "wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(DataError, match="over 200 MB"):
        read_data(path)
    monkeypatch.setattr(source, "LIMIT", 10_000)
    with zipfile.ZipFile(book := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 20_000)
    for packed in (book.getvalue(), gzip.compress(b" " * 20_000)):
        with pytest.raises(DataError, match="unpacks to over"):
            read(packed)


def test_a_header_alone_is_called_empty():
    with pytest.raises(DataError, match="no rows under a header"):
        read(HEADER)
