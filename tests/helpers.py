"""Small builders that the tests share."""

import ast
import io
import json
import os
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from netmetabin import load_dataset, netmetabin

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
CORPUS = Path(os.environ.get("NETMETABIN_CORPUS", ROOT / "no-corpus"))
COLUMNS = ["study", "treatment", "event", "n"]
TRIANGLE = "A3 B6; B5 C9; A4 C7"


def arms(text, n=50):
    """'A3 B6; B0/40 C5' as long data: treatment, events and, after a slash, n."""
    rows = [
        (f"s{number}", treat, int(event), int(size or n))
        for number, study in enumerate(text.split(";"), 1)
        for treat, event, size in re.findall(r"([A-Za-z]+)(\d+)(?:/(\d+))?", study)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def dataset(name):
    return load_dataset(name).set_axis(COLUMNS, axis=1)


def sclerotherapy():
    """A real comparison of two treatments, with each trial's size as a covariate."""
    data = dataset("Pagliaro1992").query("treatment in ['control', 'sclerotherapy']")
    data = data.groupby("study").filter(lambda trial: len(trial) == 2)
    return data.assign(size=data.groupby("study")["n"].transform("sum") / 100)


def published(name):
    return pd.read_csv(REFERENCE / "published" / f"{name}.csv")


@cache
def stored(path):
    return json.loads((REFERENCE / path).read_text(encoding="utf-8"))


def close(actual, expected, atol=1e-8, rtol=0.0):
    actual, expected = np.asarray(actual, dtype=float), np.asarray(expected, dtype=float)
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol)


def as_printed(actual, printed, digits):
    """Equal to a figure that was rounded to so many decimals."""
    close(actual, printed, atol=0.5001 * 10.0**-digits)


def estimates(fit, model=None):
    frame = fit.to_frame()
    return frame[frame["model"] == (model or frame["model"][0])].set_index("treatment")


def dummies(data):
    """The textbook design matrix: a column for each study and each treatment but the first."""
    treatments = pd.get_dummies(data["treatment"], drop_first=True, dtype=float)
    return pd.concat([pd.get_dummies(data["study"], "study", dtype=float), treatments], axis=1)


SHORT = {"draws": 150, "warmup": 150, "chains": 1, "progress": False}
SETTINGS = {
    **{name: {"method": name} for name in ("MH", "NCH", "IV", "MH2025", "LRP", "Peto", "CD")},
    **{f"MH-balanced-{sm}": {"method": "MH-balanced", "sm": sm} for sm in ("OR", "RR")},
    "IV-KR": {"method": "IV", "method_ci": "KR"},
    "NCH-averaged": {"method": "NCH", "exact": True, "random": True, "method_ci": "averaged"},
    "NCH-exact": {"method": "NCH", "exact": True},
    "NCH-random": {"method": "NCH", "exact": True, "random": True},
    "Bayes": {"method": "Bayes", **SHORT},
}
# Loops, a three-arm design, heterogeneity and zero cells, and yet every method keeps all arms.
NETWORK = (
    "A3 B6; A9/80 B4/70; A0 B5; B5 C9; B12/90 C3/60; A4 C7; A2/40 C13; A6 B2/45 C11/55; "
    "C4 D8; C7/65 D3; A5 D14/75; A8/60 D6; B3 D9/52; B7 D4/48"
)
every_method = pytest.mark.parametrize("options", SETTINGS.values(), ids=SETTINGS)
needs_corpus = pytest.mark.skipif(not CORPUS.is_dir(), reason="NETMETABIN_CORPUS is not set")


def matrices(fit):
    """TE and seTE under the last model that the fit reports."""
    model = "random" if fit.random else "common"
    return getattr(fit, f"TE_{model}"), getattr(fit, f"seTE_{model}")


def same(fit, other, atol=1e-8):
    assert fit.trts == other.trts
    close(matrices(fit), matrices(other), atol)


def long(tables):
    """One row a 2x2 table, as long data with the treatments E and C."""
    sides = [
        pd.DataFrame({"study": tables.index, "treatment": side.upper()}).assign(
            event=tables[f"event_{side}"], n=tables[f"n_{side}"]
        )
        for side in "ec"
    ]
    return pd.concat(sides, ignore_index=True)


def noted(result, words):
    """The one note that has these words."""
    [note] = [note for note in result.notes if words in note]
    return note


def offered(message):
    """The arguments that a message spells out, as a user would copy them."""
    value = r'"[^"]*"|\[[^]]*\]|\{[^}]*\}|True|False|\d+\.\d+'
    names = "method\\w*|exact|random|subset|studlab|incr|outcome|treatments|shared_arms|strata"
    found = re.findall(rf"\b({names})=({value})", str(message))
    assert found, message
    return {name: ast.literal_eval(text) for name, text in found}


def counts(frame):
    """Long data as a set of arms."""
    return set(frame[["studlab", "treat", "event", "n"]].itertuples(index=False, name=None))


def from_text(text, **options):
    """The fit of a small file, whose lines are divided by |."""
    return netmetabin(io.StringIO(text.replace("|", "\n")), **options)
