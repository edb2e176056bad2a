"""Efthimiou et al. (2019), Statistics in Medicine 38:2992-3012."""

import numpy as np
import pytest

from netmetabin import compare_methods, netmetabin, simulate
from tests.helpers import as_printed, close, dataset, estimates
from tests.studies.printed import TABLE_5

NONE = [np.nan] * 3
TABLE_2 = {  # MH, NCH, IV, Bayes
    "Dong2013": {
        "ICS": [[1.03, 0.88, 1.21], [1.02, 0.88, 1.19], [1.02, 0.86, 1.19], [1.03, 0.88, 1.21]],
        "LABA": [[0.93, 0.79, 1.08], [0.94, 0.81, 1.09], [0.93, 0.79, 1.08], [0.93, 0.79, 1.09]],
        "LABA-ICS": [[0.79, 0.67, 0.94], [0.81, 0.69, 0.95], [0.78, 0.66, 0.93], [0.8, 0.67, 0.95]],
        "TIO-HH": [[0.92, 0.81, 1.05], [0.93, 0.82, 1.05], [0.92, 0.81, 1.04], [0.92, 0.81, 1.04]],
        "TIO-SMI": [[1.52, 1.05, 2.19], [1.5, 1.05, 2.14], [1.5, 1.04, 2.17], [1.52, 1.06, 2.19]],
    },
    "Gurusamy2011": {
        "Aprotonin": [
            [0.36, 0.13, 0.99],
            [0.36, 0.14, 0.96],
            [0.4, 0.15, 1.08],
            [0.32, 0.11, 0.87],
        ],
        "EACA": [[0.74, 0.14, 3.89], [0.77, 0.16, 3.77], [0.81, 0.16, 4.26], [0.71, 0.12, 3.92]],
        "rFVIIa": [[1.54, 0.31, 7.53], [1.51, 0.32, 7.17], [1.54, 0.31, 7.53], [1.58, 0.37, 10.42]],
        "Tranexamic acid": [
            [0.77, 0.23, 2.61],
            [0.81, 0.27, 2.43],
            [0.9, 0.28, 2.96],
            [0.76, 0.24, 2.54],
        ],
        "Antithrombin III": [NONE, NONE, [0.21, 0.01, 4.89], NONE],
    },
}
LIMITS = ["estimate", "lower", "upper"]


@pytest.mark.parametrize("name", TABLE_2)
def test_table_2(name):
    table = compare_methods(dataset(name), methods=["MH", "NCH", "IV"])
    for column, (method, fit) in enumerate(table.fits.items()):
        ours = estimates(fit).reindex(TABLE_2[name])[LIMITS]
        printed = [row[column] for row in TABLE_2[name].values()]
        if (name, method) == ("Dong2013", "IV"):  # the paper left out studies that R refuses
            close(ours, printed, 0.01)
        else:
            as_printed(ours, printed, 2)


@pytest.mark.parametrize("name", TABLE_2)
def test_table_2_bayesian_column(name):
    rows = {treatment: row[3] for treatment, row in TABLE_2[name].items() if row[3] is not NONE}
    options = {"method": "Bayes", "draws": 4000, "prior_baseline": "normal(0, 10)"}
    ours = estimates(netmetabin(dataset(name), **options)).loc[list(rows)]
    printed = np.array(list(rows.values()))
    # Rounding, and three Monte Carlo errors of a 2.5% quantile from 3,000 effective draws.
    margin = 0.005 / printed + 0.15 * ours[["seTE"]].to_numpy()
    assert (np.abs(np.log(ours[LIMITS].to_numpy() / printed)) < margin).all()


# The paper prints two ratios upside down (as 1.05 and 0.16), and one p-value as 0.78.
TABLE_3 = {
    "Dong2013": {
        "Q": (8.35, 9, 0.50),
        ("ICS", "LABA"): (1.29, 0.77, 2.17, 0.34),
        ("ICS", "LABA-ICS"): (1.03, 0.58, 1.85, 0.92),
        ("LABA", "LABA-ICS"): (0.47, 0.24, 0.89, 0.02),
        ("LABA", "Placebo"): (0.88, 0.60, 1.29, 0.52),
        ("LABA", "TIO-HH"): (1.45, 0.98, 2.16, 0.06),
        ("LABA-ICS", "Placebo"): (1.10, 0.69, 1.75, 0.70),
        ("LABA-ICS", "TIO-HH"): (0.59, 0.33, 1.06, 0.08),
        ("TIO-HH", "Placebo"): (1.05, 0.74, 1.50, 0.79),
    },
    "Gurusamy2011": {
        "Q": (1.88, 2, 0.39),
        ("Aprotonin", "Control/Placebo"): (5.97, 0.36, 98.99, 0.21),
        ("Aprotonin", "Tranexamic acid"): (0.17, 0.01, 2.78, 0.21),
        ("Tranexamic acid", "Control/Placebo"): (0.16, 0.01, 2.62, 0.20),
    },
}


@pytest.mark.parametrize("name", TABLE_3)
def test_table_3(name):
    fit, printed = netmetabin(dataset(name)), dict(TABLE_3[name])
    as_printed(
        [fit.Q_inconsistency, fit.df_Q_inconsistency, fit.pval_Q_inconsistency], printed.pop("Q"), 2
    )
    split = fit.netsplit().to_frame().dropna(subset="pval").set_index(["treat1", "treat2"])
    assert len(split) == len(printed)
    for pair, row in printed.items():
        ratio, lower, upper, pval = split.loc[
            tuple(sorted(pair)), ["RoR", "lower", "upper", "pval"]
        ]
        ours = (ratio, lower, upper) if pair in split.index else (1 / ratio, 1 / upper, 1 / lower)
        as_printed([*ours, pval], row, 2)


@pytest.mark.parametrize("number", [7, 17, 18])
def test_a_slice_of_table_5(number):
    ours = simulate(f"efthimiou2019-{number}", ["IV", "MH", "NCH"], 200, seed=1).to_frame()
    bias, coverage = np.array(TABLE_5[number]).T
    # Three Monte Carlo errors of 200 runs against 1,000, and the paper's rounding.
    assert (np.abs(ours["bias"] - bias) < 3.3 * ours["bias_mcse"] + 0.005).all()
    assert (np.abs(ours["coverage"] - coverage / 100) < 3.3 * ours["coverage_mcse"] + 0.0005).all()
