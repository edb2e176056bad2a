"""Small builders that the tests share."""

import json
import os
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from netmetabin import load_dataset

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
