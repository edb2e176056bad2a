"""What a file hides, and files of other programs."""

import datetime
import io
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlwt
from odf import opendocument, table, text

from netmetabin import DataError, netmetabin, read_data
from netmetabin.io import source
from netmetabin.io import text as text_files
from tests.helpers import COLUMNS, TRIANGLE, arms, from_text, noted, offered, same

FILES = Path(__file__).parent / "files"
DATA = arms(TRIANGLE)
ROWS = [COLUMNS, *DATA.to_numpy().tolist()]
COUNTS = [["Placebo", 12], ["Héparine", 5], ["Placebo", 7], ["Héparine", 3]]


def xlsx(change):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    change(book.active)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def hide_in_xlsx(sheet):
    sheet.row_dimensions[6].hidden = sheet.row_dimensions[7].hidden = True


def xls_with_hidden_rows():
    book = xlwt.Workbook()
    sheet = book.add_sheet("trials")
    for at, row in enumerate(ROWS):
        sheet.row(at).hidden = at > 4
        for column, value in enumerate(row):
            sheet.write(at, column, value)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def ods_with_hidden_rows():
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="trials")
    for at, values in enumerate(ROWS):
        sheet.addElement(row := table.TableRow(visibility="filter" if at > 4 else "visible"))
        for value in values:
            row.addElement(cell := table.TableCell(valuetype="string"))
            cell.addElement(text.P(text=str(value)))
    book.spreadsheet.addElement(sheet)
    book.write(buffer := io.BytesIO())
    return buffer.getvalue()


def fit(content, **options):
    return netmetabin(io.BytesIO(content), **options)


@pytest.mark.parametrize(
    "make", [lambda: xlsx(hide_in_xlsx), xls_with_hidden_rows, ods_with_hidden_rows]
)
def test_hidden_rows(make):
    whole = fit(make())
    visible = whole.update(**offered(noted(whole, "hidden rows (6, 7)")))
    same(whole, netmetabin(DATA))
    same(visible, netmetabin(DATA[:4]))
    assert not visible.notes


def test_hidden_sheets_and_columns():
    def old_copy(sheet):
        copy = sheet.parent.copy_worksheet(sheet)
        copy.title, copy.sheet_state, copy["C2"] = "Old", "hidden", 40

    def unknown_headers(sheet):
        old_copy(sheet)
        for cell, name in zip(sheet[1], ["Paper", "Group", "Bled", "Enrolled"], strict=True):
            cell.value = name

    def hidden_column(sheet):
        sheet.column_dimensions["C"].hidden = True

    same(fit(xlsx(old_copy)), netmetabin(DATA))
    assert noted(fit(xlsx(old_copy)), "hidden sheets 'Old'")
    assert noted(fit(xlsx(old_copy), sheet="Old"), "'Old' is hidden")
    assert noted(fit(xlsx(hidden_column)), "hidden columns 'event'")
    with pytest.raises(DataError, match=r"'Old' \(hidden\)"):
        fit(xlsx(unknown_headers))


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("C4", "#REF!", r"error values: row 4 \('#REF!'\)"),
        ("D7", "#DIV/0!", r"error values: row 7 \('#DIV/0!'\)"),
        ("B4", "#NAME?", "treatment label is a spreadsheet's error value: row 4"),
        ("C4", "=2+3", "formulas without a value: row 4"),
    ],
)
def test_broken_cells(cell, value, message):
    with pytest.raises(DataError, match=message):
        fit(xlsx(lambda sheet: sheet.__setitem__(cell, value)))


@pytest.mark.parametrize("stored", [0, 5])
def test_a_formula_with_a_placeholder_or_its_value(stored):
    book, changed = zipfile.ZipFile(io.BytesIO(xlsx(lambda s: s.cell(4, 3, "=2+3")))), io.BytesIO()
    with zipfile.ZipFile(changed, "w") as copy:
        for name in book.namelist():
            xml = book.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            copy.writestr(name, xml.replace(b"<v></v>", b"<v>%d</v>" % stored))
    if stored:
        same(fit(changed.getvalue()), netmetabin(DATA))
    else:
        with pytest.raises(DataError, match="formulas without a value"):
            fit(changed.getvalue())


def test_a_label_that_became_a_date_and_a_count_that_is_not_available():
    assert noted(fit(xlsx(lambda s: s.cell(3, 2, datetime.datetime(2024, 10, 5)))), "like dates")
    assert noted(fit(xlsx(lambda s: s.cell(4, 3, "#N/A"))), "#N/A in rows 4")


@pytest.mark.parametrize("name", ["stata8.dta", "stata13.dta", "workspace.rda", "labelled.rds"])
def test_files_of_r_and_stata(name):
    assert read_data(FILES / name)[["treat", "event"]].to_numpy().tolist() == COUNTS


def test_old_stata_files_in_a_code_page():
    data = DATA.replace("A", "Łódź".encode("cp1250").decode("latin-1"))
    data.to_stata(buffer := io.BytesIO(), write_index=False)
    assert noted(fit(buffer.getvalue()), "not UTF-8")
    assert "Łódź" in fit(buffer.getvalue(), encoding="cp1250").trts


def test_lists_of_r():
    with pytest.raises(DataError, match=r"'deaths\$data.ab', 'bleeds\$data.ab'"):
        read_data(FILES / "lists.rda")
    assert read_data(FILES / "lists.rda", sheet="bleeds$data.ab")["event"][0] == 32


def zipped(member):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(member, "x")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (DATA.to_parquet(), "Parquet"),
        (DATA.to_json(orient="records").encode(), "JSON"),
        (DATA.to_html().encode(), "HTML"),
        (b'<?xml version="1.0"?>\n<COCHRANE_REVIEW ID="1">', "RevMan"),
        (b"%PDF-1.7\n", "PDF"),
        (zipped("word/document.xml"), "Word"),
        (zipped("trials.csv"), "zip archive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(content, name):
    with pytest.raises(DataError, match=f"is an? {name}"):
        fit(content)


@pytest.mark.parametrize("title", ["", "A title, read by the user\n"])
def test_an_open_text_file_keeps_its_encoding_and_its_place(title, tmp_path):
    content = title + DATA.replace("A", "Аспирин").to_csv(index=False)
    (path := tmp_path / "trials.csv").write_text(content, encoding="cp1251")
    with open(path, encoding="cp1251") as file:
        if title:
            file.readline()
        found = netmetabin(file)
    assert (found.trts, found.k, found.notes) == (["B", "C", "Аспирин"], 3, [])


@pytest.mark.parametrize(
    "content",
    [
        "study,t,r,n|" + "a,A,1,9|" * 1_000_002,
        "study,t1,r1,n1,t2,r2,n2|" + "|".join(f"{i},A,1,9,B,2,9" for i in range(500_010)),
        "study,t,r,n|" + "|".join(f"{i // 2},T{i},1,9" for i in range(20_000)),
    ],
    ids=["rows", "arms", "treatments"],
)
def test_oversize_text_is_refused_before_its_cells_are_kept(content, monkeypatch):
    monkeypatch.setattr(text_files, "_lined_up", pytest.fail)
    with pytest.raises(DataError, match="the limit is (1,000,000|2,000)"):
        from_text(content)


def test_an_oversize_sheet_and_the_message_on_size(monkeypatch, tmp_path):
    pd.concat([DATA] * 20).to_excel(path := tmp_path / "long.xlsx")
    monkeypatch.setattr(source, "MAX_ARMS", 10)
    with pytest.raises(DataError, match="121 rows"):
        read_data(path)
    monkeypatch.setattr(source, "LIMIT", 10)
    with pytest.raises(DataError, match="Save only the table of trials.$"):
        read_data(path)
