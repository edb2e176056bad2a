"""A network whose every direction is unmistakable, and its answers by textbook matrix algebra.

Good halves the risk of Placebo or better, Harm doubles it, and the trials of Good against Harm
show much less of a difference than the others imply.
"""

import re

import numpy as np
from scipy import stats

from tests.helpers import arms

DATA = arms(
    "Good10 Placebo40; Good22/300 Placebo55/250; Good5/100 Placebo31/110; Harm80 Placebo42; "
    "Harm45/90 Placebo15/100; Good30 Harm52; Good21/150 Harm50/160",
    200,
)
NAMES = ["Good", "Harm", "Placebo"]
ONE, OTHER = DATA[0::2].reset_index(), DATA[1::2].reset_index()
X = np.array([(ONE["treatment"] == t) * 1.0 - (OTHER["treatment"] == t) for t in NAMES[:2]]).T


def _log_odds(side):
    a, b = side["event"].to_numpy(), (side["n"] - side["event"]).to_numpy()
    return np.array([np.log(a / b), 1 / a + 1 / b])


Y, V = _log_odds(ONE)[0] - _log_odds(OTHER)[0], _log_odds(ONE)[1] + _log_odds(OTHER)[1]
_W = np.diag(1 / V)
_P = _W - _W @ X @ np.linalg.solve(X.T @ _W @ X, X.T @ _W)
Q, DF = Y @ _P @ Y, len(Y) - 2
TAU2 = (Q - DF) / np.trace(_P)


def holding(a, b):
    return (ONE["treatment"].isin([a, b]) & OTHER["treatment"].isin([a, b])).to_numpy()


def effect(a, b, model="common", rows=slice(None)):
    """The log odds ratio of a versus b, and its standard error, from some of the trials."""
    weights = 1 / (V[rows] + TAU2 * (model == "random"))
    cov = np.linalg.pinv(X[rows].T * weights @ X[rows])
    contrast = np.array([(a == t) * 1.0 - (b == t) for t in NAMES[:2]])
    return contrast @ cov @ (X[rows].T * weights) @ Y[rows], np.sqrt(contrast @ cov @ contrast)


def direct(a, b, model="common"):
    return effect(a, b, model, holding(a, b))


def indirect(a, b, model="common"):
    return effect(a, b, model, ~holding(a, b))


def ratio(TE, se, level=0.95):
    """The estimate with its limits."""
    return np.exp(TE + stats.norm.ppf((1 + level) / 2) * se * np.array([0, -1, 1]))


def tested(TE, se):
    """z, and the p-value as far down as printouts go."""
    return [TE / se, max(2 * stats.norm.sf(abs(TE / se)), 1e-4)]


def lines(result, start):
    """What follows ``start`` on the lines of a printout that begin with it."""
    squeezed = (" ".join(line.split()) for line in str(result).splitlines())
    return [line.removeprefix(start) for line in squeezed if line.startswith(start)]


def reads(text, expected):
    """The text's numbers are the expected ones, rounded as they are printed."""
    printed = re.findall(r"-?\d+\.?\d*", text)
    assert len(printed) == len(expected), (text, expected)
    for figure, value in zip(printed, expected, strict=True):
        digits = len(figure.partition(".")[2])
        assert abs(float(figure) - value) <= 0.5001 * 10.0**-digits, (text, expected)
