"""Programs written against release 0.1.0 keep working. The record is that release's own output."""

import inspect

import numpy as np
import pandas as pd
import pytest

import netmetabin as nb
from netmetabin.cli.parser import parser
from tests.helpers import close, stored

RECORD = stored("release-0.1.0.json")
CORRECTED = {"nb.netimpact(iv)"}  # it estimated tau anew for each study


def test_names_and_flags():
    assert set(RECORD["names"]) <= set(nb.__all__)
    assert set(RECORD["flags"]) <= set(parser().format_help().replace(",", " ").split())


@pytest.mark.parametrize("name", RECORD["signatures"])
def test_arguments_keep_their_places_and_defaults(name):
    now = inspect.signature(getattr(nb, name)).parameters
    for place, (argument, kind, default) in enumerate(RECORD["signatures"][name]):
        if kind == "POSITIONAL_OR_KEYWORD":
            assert (list(now)[place], now[argument].kind.name) == (argument, kind)
        if default is not None:  # a program gave every argument that had none
            assert repr(now[argument].default) == default
        elif not kind.startswith("VAR"):
            assert argument in now


@pytest.fixture(scope="module")
def names():
    smoke = nb.load_dataset("smokingcessation")
    tables = {"event_e": [3, 0, 12, 7, 5], "n_e": [80, 45, 210, 99, 150]}
    tables |= {"event_c": [9, 2, 14, 19, 4], "n_c": [82, 44, 205, 101, 149]}
    data = {"TWO": pd.DataFrame(tables), "dong": nb.load_dataset("Dong2013"), "smoke": smoke}
    fits = {"mh": nb.netmetabin(smoke), "iv": nb.netmetabin(smoke, method="IV")}
    return {"nb": nb, "pd": pd} | data | fits


@pytest.mark.parametrize("call", RECORD["tour"])
def test_results_keep_their_parts_and_numbers(call, names):
    result, before = eval(call, names), RECORD["tour"][call]
    assert set(before["attributes"]) <= set(dir(result))
    frame = result if isinstance(result, pd.DataFrame) else result.to_frame()
    frame = frame.rename(columns=str)
    assert set(before["columns"]) <= set(frame)
    for column, values in before["columns"].items():
        if values is not None and call not in CORRECTED:
            close(frame[column], np.array(values), 1e-6, 1e-5)  # the optimisers' own precision
