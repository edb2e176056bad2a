"""The command."""

import io
import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from netmetabin import __version__, load_dataset, netmetabin
from netmetabin.cli import main
from netmetabin.cli.parser import parser
from netmetabin.estimators.methods.catalogue import OPTIONS
from tests.helpers import NETWORK, arms, close

COMMAND = [sys.executable, "-m", "netmetabin"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arms(NETWORK + "; A0 B0").to_csv("trials.csv", index=False)

    def command(line):
        status = main(line.split())
        return status, *capsys.readouterr()

    return command


def test_a_bundled_data_set(run):
    status, out, err = run("dong2013 --reference TIO-H")
    assert (status, out) == (0, f"{netmetabin(load_dataset('Dong2013'), ref='TIO-HH')}\n")
    assert err.startswith("netmetabin: warning: Dropped")


def test_csv_is_the_frame(run):
    _, out, err = run(
        "--event event --method IV trials.csv --no-common --method-tau PM --format csv"
    )
    expected = netmetabin("trials.csv", method="IV", common=False, method_tau="PM").to_frame()
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), expected)
    assert "Columns:" in err


def test_several_methods_with_analyses_as_json(run):
    _, out, _ = run(
        "trials.csv --method MH --method LRP,NCH-exact --split --rank --league --format json"
    )
    tables = json.loads(out, parse_constant=pytest.fail)
    assert {row["method"] for row in tables["estimates"]} == {"MH", "LRP", "NCH-exact"}
    assert {"split LRP", "rank MH", "league MH numbers", "exclusions"} <= tables.keys()


def test_files_are_written(run):
    status, out, _ = run(
        "trials.csv --rank --simulate 5 --seed 2 --recommend --output out.xlsx --report "
        "r.html --format markdown"
    )
    sheets = pd.read_excel("out.xlsx", sheet_name=None)
    close(sheets["estimates"]["TE"], netmetabin("trials.csv").to_frame()["TE"])
    assert {"exclusions", "rank", "advice", "simulation performance"} <= sheets.keys()
    assert (status, sorted(os.listdir())) == (0, ["out.xlsx", "r.html", "trials.csv"])
    assert "5 runs of this network, seed 2" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "Give a file"),
        ("absent.csv", "Cannot read 'absent.csv'"),
        ("trials.csv --event evnt", "Did you mean 'event'"),
        ("trials.csv --incr 0.5", "Add --cc-pooled"),
        ("trials.csv --level high", "--level"),
        ("trials.csv --colour", "--colour"),
        ("trials.csv --output ./trials.csv", "is the input"),
        ("trials.csv --report trials.csv", "is the input"),
        ("trials.csv --output out.doc", ".xlsx"),
        ("trials.csv --output no/out.csv", "folder does not exist"),
        ("trials.csv --method MX --output out.csv", "'MH'"),
    ],
)
def test_bad_input_gives_one_message(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n"), os.listdir()) == (2, "", 1, ["trials.csv"])
    assert message in err


def test_help_covers_every_option_of_estimation(capsys):
    assert [x for x in OPTIONS if f"--{x.replace('_', '-')}" not in parser().format_help()] == [
        "progress"
    ]
    with pytest.raises(SystemExit):
        main(["--version"])
    assert __version__ in capsys.readouterr().out


def test_standard_input_in_a_c_locale():
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    text = "study;t;r;n\na;β-blocker;3;50\na;Placebo;6;50".encode()
    done = subprocess.run([*COMMAND, "-"], input=text, capture_output=True, env=plain, check=True)
    assert "β-blocker" in done.stdout.decode()


def test_a_closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*COMMAND, "Woods2010"], stdout=writer, stderr=subprocess.PIPE, check=False
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
