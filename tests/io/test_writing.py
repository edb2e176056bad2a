"""Exports harm no file, and the library leaves the user's process as it found it."""

import _thread
import io
import os
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import openpyxl
import pandas as pd
import pytest

import netmetabin as nb
from netmetabin import DataError, netmetabin, progress
from netmetabin.cli import main
from netmetabin.display import files
from tests.helpers import NETWORK, SHORT, TRIANGLE, arms, close

DATA = arms(TRIANGLE)
GREEK = DATA.replace("A", "β-blocker ≥5 mg")
FIT = netmetabin(GREEK, ref="B")


@pytest.mark.parametrize("export", ["to_csv", "to_excel", "to_html", "to_latex", "to_markdown"])
def test_no_export_replaces_its_data(export, tmp_path):
    for number, read in enumerate([str, nb.read_data, nb.pairwise]):
        DATA.to_csv(path := tmp_path / f"{number}.csv")
        before, fit = path.read_bytes(), netmetabin(read(path))
        for result in (fit, fit.netrank(), fit.netpairwise()["B:A"]):
            with pytest.raises(DataError, match="is the input"):
                getattr(result, export)(tmp_path / "." / path.name)
        assert path.read_bytes() == before


def test_a_read_only_file_stays(tmp_path):
    (path := tmp_path / "final.csv").write_text("keep")
    path.chmod(0o444)
    with pytest.raises(DataError, match="read-only"):
        FIT.to_csv(path)
    assert path.read_text() == "keep"


def test_an_open_workbook_keeps_its_other_sheets(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "out.xlsx", engine="openpyxl") as writer:
        DATA.to_excel(writer, sheet_name="Estimates", index=False)
        netmetabin(DATA.replace("C", "=1+1"), ref="B").to_excel(writer)
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["Estimates", "estimates 2", "exclusions"]
    assert (book["Estimates"]["A1"].value, book["estimates 2"]["A2"].data_type) == ("study", "s")


def test_buffers():
    FIT.to_excel(book := io.BytesIO())
    close(pd.read_excel(book)["TE"], FIT.to_frame()["TE"])
    FIT.to_csv(text := io.StringIO())
    FIT.to_csv(raw := io.BytesIO())
    assert raw.getvalue().decode("utf-8") == text.getvalue() == FIT.to_csv()
    FIT.report(page := io.StringIO())
    assert page.getvalue().startswith("<!DOCTYPE html>")
    with pytest.raises(DataError, match="not text"):
        FIT.to_excel(io.StringIO())


def test_excels_limits(monkeypatch, tmp_path):
    star = arms("; ".join(["P3 T4"] * 200))
    star["treatment"] = star["treatment"].where(star["treatment"] == "P", star["study"])
    fit = netmetabin(star)
    with pytest.raises(DataError, match="16,384. Save it as CSV"):
        fit.netimpact(studies=["s1"]).to_excel(tmp_path / "out.xlsx")
    monkeypatch.setattr(files, "EXCEL_ROWS", 1000)
    monkeypatch.setattr(type(fit.netleague()), "numbers", pytest.fail)
    with pytest.raises(DataError, match="40,200 rows"):
        fit.netleague().to_excel(tmp_path / "out.xlsx")
    assert not os.listdir(tmp_path)


def test_latex_is_ascii():
    assert r"\ensuremath{\beta}-blocker \ensuremath{\geq}5 mg" in FIT.to_latex()
    with pytest.warns(nb.NetmetabinWarning, match="no letters for 阿"):
        text = netmetabin(DATA.replace({"A": "阿", "B": "Łódź"})).to_latex()
    assert text.isascii()
    assert r"\L{}\'{o}d\'{z}" in text
    assert "[U+963F]" in text


@pytest.mark.parametrize("form", ["csv", "json"])
def test_the_command_writes_utf8_under_any_code_page(form, tmp_path):
    GREEK.to_csv(path := tmp_path / "trials.csv")
    command = [sys.executable, "-m", "netmetabin", path, "--format", form]
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, capture_output=True, env=windows, check=True)
    assert "β-blocker ≥5 mg" in done.stdout.decode("utf-8")


@pytest.mark.parametrize("methods", [["MH"], ["MH", "NCH"]])
def test_a_terminal_shows_each_warning_once(methods, capsys, monkeypatch):
    for stream in (sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    assert main(["smokingcessation", "--method", *methods]) == 0
    screen = "".join(capsys.readouterr())
    assert screen.count("The studies disagree") == 1
    assert '--method "NCH" --exact --random --method-ci "averaged"' in screen


def test_a_pipe_gets_no_progress_bar(capsys, monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0)
    assert main(["Woods2010", "--split", "--simulate", "3"]) == 0
    assert capsys.readouterr().err == ""


def test_threads_leave_filters_and_plot_settings_alone(tmp_path):
    DATA.to_excel(path := tmp_path / "trials.xlsx")

    def work(number):
        fit = netmetabin(path if number % 4 else DATA, method="NCH", warn=False)
        return fit.report(io.StringIO()) if number % 20 == 0 else fit.to_csv()

    work(0), work(1)
    before = list(warnings.filters), dict(matplotlib.rcParams)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(60)))
    assert (warnings.filters, dict(matplotlib.rcParams)) == before


def test_ctrl_c_ends_the_bayes_chains():
    """They would run for many minutes."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    others = set(threading.enumerate())
    threading.Timer(2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        netmetabin(arms(NETWORK), method="Bayes", **SHORT | {"draws": 50_000_000})
    signal.signal(signal.SIGINT, handler)
    for thread in set(threading.enumerate()) - others:
        thread.join(60)
        assert not thread.is_alive()
