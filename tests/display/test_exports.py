"""Labels stay text in every format."""

import html
import io
import re

import openpyxl
import pandas as pd
import pytest

from netmetabin import DataError, compare_methods, netmetabin
from tests.helpers import NETWORK, arms, close

LABELS = {"A": "=1+1", "B": "<b>", "C": "a|b", "D": "50% & _x_", "E": "$5 or $10"}
DATA = arms(NETWORK + "; A3 E5; D4 E2").replace({"treatment": LABELS})
DATA["late"] = DATA["study"].str.len() - 2
ANALYSES = [
    *["summary", "netsplit", "netleague", "nettable", "netrank", "rankogram", "netpairwise"],
    *["decomp_design", "netmeasures", "netcontrib", "netimpact", "leave_one_out", "netconnection"],
]


@pytest.fixture(scope="module", params=[*ANALYSES, "compare", "risks", "subgroup", "regression"])
def result(request):
    fit = netmetabin(DATA, method="IV")
    others = {
        "compare": lambda: compare_methods(DATA, methods=["MH", "IV"]),
        "risks": lambda: fit.absolute_risks(0.1),
        "subgroup": lambda: fit.subgroup("late"),
        "regression": lambda: fit.netmetareg("~ late"),
    }
    return others[request.param]() if request.param in others else getattr(fit, request.param)()


def test_html(result):
    page = result.to_html()
    assert "<b>" not in page
    assert all(label in html.unescape(page) for label in LABELS.values())


def test_markdown(result):
    text = result.to_markdown()
    assert all(x in text for x in ("&lt;b&gt;", r"a\|b", r"50% &amp; \_x\_", r"\$5 or \$10"))
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        assert len({len(re.findall(r"(?<!\\)\|", line)) for line in table.splitlines()}) == 1


def test_latex(result):
    text = result.to_latex()
    assert all(
        x in text for x in (r"\textless{}b", r"a\textbar{}b", r"50\% \& \_x\_", r"\$5 or \$10")
    )
    assert not re.search(r"(?<!\\)[%$_#]", text)


def test_spreadsheets_run_no_formula(result, tmp_path):
    result.to_excel(path := tmp_path / "out.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
    assert not any(cell.data_type == "f" for cell in cells)
    assert any("=1+1" in str(cell.value) for cell in cells)
    assert not re.search(r'(^|,)"?=', result.to_csv(), re.MULTILINE)


def test_numbers_keep_their_precision(tmp_path):
    fit = netmetabin(DATA)
    close(
        pd.read_csv(io.StringIO(fit.to_csv(tmp_path / "out.csv")))["TE"],
        fit.to_frame()["TE"],
        1e-14,
    )
    assert (tmp_path / "out.csv").read_text() == fit.to_csv()
    with pytest.raises(DataError, match="Cannot write"):
        fit.to_csv(tmp_path / "absent" / "out.csv")
