"""What an editor and a type checker know of the package, and what a misspelt keyword says."""

import inspect
import re
import subprocess
import sys
from typing import Any, get_args

import pytest

import netmetabin as nb
from netmetabin.estimators.methods.catalogue import OPTIONS, TABLE, MethodName
from netmetabin.fits.arguments import Changes
from tests.helpers import ROOT, dataset

RIGHT = """
import pandas as pd
from matplotlib.axes import Axes
from netmetabin import compare_methods, load_dataset, netmetabin

d = load_dataset("Dong2013")
fit = netmetabin(d, method="MH", cc_pooled=True)
split: pd.DataFrame = compare_methods(d).fits["MH"].netsplit().to_frame()
k: int = fit.update(cc_pooled=False).k
effects: pd.DataFrame = fit.TE_common
ranks: pd.DataFrame = fit.netrank().to_frame()
axes: Axes = fit.forest(label_left="x")
"""
WRONG = [
    "fit.k.upper()",
    "fit.update(cc_poled=True)",
    "fit.netrank().to_fram()",
    'fit.forest(lable_left="x")',
    'netmetabin(d, method="HM")',
    'fit.netcontrib("shortest")',
    "fit.netleague().comon",
]
FUNCTIONS = [name for name in nb.__all__ if inspect.isfunction(getattr(nb, name))]


def test_a_type_checker_passes_the_right_lines_and_finds_each_wrong_one(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(RIGHT + "\n".join(WRONG))
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", str(script)], cwd=ROOT, capture_output=True, text=True
    )
    found = {int(line) for line in re.findall(r"script\.py:(\d+): error", checked.stdout)}
    first = RIGHT.count("\n") + 1
    assert found == set(range(first, first + len(WRONG))), checked.stdout + checked.stderr


@pytest.mark.parametrize(
    ("name", "wrong", "right"),
    [
        ("update", "cc_poled", "cc_pooled"),
        ("forest", "lable_left", "label_left"),
        ("netsplit", "tol_drect", "tol_direct"),
        ("netrank", "small_value", "small_values"),
        ("compare_methods", "metods", "methods"),
    ],
)
def test_a_misspelt_keyword_names_the_function_and_the_nearest(name, wrong, right):
    fit = nb.netmetabin(dataset("Woods2010"))
    with pytest.raises(TypeError, match=rf"^{name}\(\) has no argument {wrong}=.*mean {right}="):
        getattr(fit, name)(**{wrong: True})


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_shows_its_keywords_and_types(name):
    function = getattr(nb, name)
    with pytest.raises(nb.DataError, match=rf"^{name}\(\) has no argument zzz="):
        function(zzz=1)
    signature = inspect.signature(function)
    kinds = [each.annotation for each in signature.parameters.values()]
    assert not {Any, signature.empty} & {*kinds, signature.return_annotation}


def test_the_typed_keywords_are_the_declared_options():
    assert OPTIONS.keys() <= Changes.__annotations__.keys()
    assert set(get_args(MethodName)) == {*TABLE, "Inverse"}


def test_none_means_the_default_wherever_help_shows_it():
    fit = nb.netmetabin(dataset("Woods2010"))
    drawn = nb.forest(fit, label_left=None, label_right=None, digits=None)
    assert [text.get_text() for text in drawn.texts] == [
        text.get_text() for text in fit.forest().texts
    ]
    trials = {"event_e": [1, 2], "n_e": [50, 60], "event_c": [3, 4], "n_c": [50, 60]}
    back = nb.metabin(trials, sm="RR", method="IV").update(sm=None, method=None)
    assert repr(back) == repr(nb.metabin(trials))
