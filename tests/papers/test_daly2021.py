"""Daly et al. (2021), NICE Guideline Methodology Document 3: meta-analysis of event outcomes."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import netmetabin as nb
from tests.helpers import arms, as_printed, close

TABLE = ["event_e", "n_e", "event_c", "n_c"]
PYLORI = pd.DataFrame(
    [
        [119, 164, 130, 164],
        [67, 89, 73, 92],
        [121, 154, 143, 154],
        [101, 133, 111, 142],
        [81, 150, 72, 143],
    ],
    columns=TABLE,
)
SPARSE = pd.DataFrame([[0, 85, 4, 79], [0, 60, 3, 65], [1, 88, 5, 111]], columns=TABLE)


def test_example_1_counts():
    as_printed([*nb.effect_from_counts(119, 164, 130, 164)], [-0.369, 0.260], 3)
    TE, seTE = nb.effect_from_counts(119, 164, 130, 164, "RR")
    as_printed(TE, -0.0884, 4)
    as_printed(seTE, 0.062, 3)


def test_example_2_survival_probabilities():
    as_printed([*nb.effect_from_survival(0.258, 0.037, 0.188, 0.041)], [0.4067, 0.3309], 4)
    as_printed([*nb.effect_from_survival(0.258, 0.037, 0.188, 0.041, "RR")], [0.3165, 0.2610], 4)


def test_example_3_hazard_ratio_from_counts():
    as_printed([*nb.effect_from_counts(70, 405, 32, 202, "HR")], [0.0955, 0.2137], 4)
    fit = nb.netmetabin(arms("E70/405 C32/202"), method="IV", sm="HR")
    as_printed([fit.TE_common.at["E", "C"], fit.seTE_common.at["E", "C"]], [0.0955, 0.2137], 4)


def test_example_4_rates():
    as_printed([*nb.effect_from_rates(111, 1925, 113, 1917)], [-0.022, 0.134], 3)


def test_example_5_competing_outcomes():
    close(
        nb.condition_outcomes([10, 15], [12, 20], [100, 200]),
        [[10, 15], [100, 200], [12, 20], [90, 185]],
    )


def test_helicobacter_pylori():
    for fit in (nb.metabin(PYLORI, method="IV"), nb.metagen(nb.effect_from_counts(**PYLORI))):
        pooled = [
            getattr(fit, f"{x}_common")
            for x in ("TE", "seTE", "statistic", "pval", "lower", "upper")
        ]
        as_printed(pooled, [-0.2553, 0.1287, -1.9838, 0.0473, -0.5076, -0.0031], 4)
        as_printed([fit.Q, fit.pval_Q], [10.8201, 0.0287], 4)
        as_printed([100 * fit.I2, fit.H2], [63.03, 2.71], 2)


@pytest.mark.parametrize(
    ("options", "printed"),
    [
        ({"sm": "RR"}, [0.097, 0.014, 0.694]),
        ({"incr": 0.5}, [0.163, 0.0367, 0.726]),
        ({"incr": 0.5, "sm": "RR"}, [0.170, 0.039, 0.735]),
        ({"method": "Peto"}, [0.195, 0.065, 0.587]),
        ({"method": "IV"}, [0.169, 0.037, 0.761]),
        ({"method": "IV", "sm": "RR"}, [0.177, 0.040, 0.778]),
    ],
    ids=str,
)
def test_table_s2(options, printed):
    as_printed(
        nb.metabin(SPARSE, **options).to_frame().loc[0, ["estimate", "lower", "upper"]], printed, 3
    )


def test_table_s2_first_cell():
    # Printed as 0.094 (0.013, 0.701), by rounding appendix C's four decimals once more.
    as_printed(
        nb.metabin(SPARSE).to_frame().loc[0, ["estimate", "lower", "upper"]],
        [0.0935, 0.0125, 0.7009],
        4,
    )


def test_appendix_c_odds_ratio():
    fit = nb.metabin(SPARSE)
    as_printed([fit.TE_common, fit.seTE_common, fit.pval_common], [-2.3702, 1.0280, 0.0211], 4)
    as_printed([fit.Q, fit.pval_Q, fit.Q_CMH, fit.pval_Q_CMH], [0.8432, 0.6560, 8.4479, 0.0037], 4)
    as_printed([fit.Q_Tarone, fit.pval_Q_Tarone], [1.5014, 0.4720], 4)
    as_printed([fit.I2, fit.H2], [0, 0.42], 2)


def test_appendix_c_rate_ratio():
    rows = [[2, 35.8, 2, 34.9], [4, 42.6, 0, 41.0], [3, 68.8, 1, 65.9]]
    fit = nb.metainc(pd.DataFrame(rows, columns=["event_e", "time_e", "event_c", "time_c"]))
    as_printed(
        [fit.TE_common, fit.seTE_common, fit.Q, fit.pval_Q], [1.0644, 0.6676, 1.7269, 0.4217], 4
    )
    as_printed([fit.Q_CMH, fit.pval_Q_CMH], [2.7911, 0.0948], 4)


def test_appendix_a_recovers_a_known_standard_error():
    TE, se = -0.4, 0.25
    for level in (0.9, 0.95, 0.99):
        limits = np.array(stats.norm.interval(level, TE, se))
        close(
            [nb.se_from_ci(*limits, level), nb.se_from_ci(*np.exp(limits), level, ratio=True)], se
        )
    close(nb.se_from_ci(*stats.t.interval(0.95, 12, TE, se), df=12), se)
    close(nb.se_from_statistic(TE, TE / se), se)
    for sided in (1, 2):
        close(nb.se_from_p(TE, sided * stats.norm.sf(1.6), sided=sided), se)
        close(nb.se_from_p(TE, sided * stats.t.sf(1.6, 12), sided=sided, df=12), se)
