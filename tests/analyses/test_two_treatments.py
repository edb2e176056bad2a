"""Asymmetry, regression and means; see tests/reference/asymmetry.R."""

import numpy as np
import pandas as pd
import pytest

import netmetabin as nb
from netmetabin import DataError, NetmetabinWarning
from tests.helpers import arms, close, noted, stored

R = stored("asymmetry.json")
TABLES, MEANS = pd.DataFrame(R["data"]), pd.DataFrame(R["means"])
FIT = nb.metabin(TABLES, method_tau="REML")


@pytest.mark.parametrize("method", R["tests"])
def test_regression_tests(method):
    test = nb.metabias(FIT, method_bias=method)
    close([test.bias, test.se, test.pval], R["tests"][method], 1e-6)
    assert method in repr(test)


def test_beggs_test_and_the_default():
    test = nb.metabias(FIT, method_bias="rank")
    close([test.statistic, test.pval], R["Begg"])
    assert [nb.metabias(x).method_bias for x in (FIT, FIT.update(sm="RR"))] == ["Harbord", "Egger"]


def test_harbords_test_of_risk_ratios_uses_their_efficient_score():
    import statsmodels.api as sm

    a, n1, c, n2 = TABLES.iloc[:, :4].to_numpy().T
    p = (a + c) / (n1 + n2)
    Z, V = (a - n1 * p) / (1 - p), 1 / (1 / n1 + 1 / n2) * p / (1 - p)
    line = sm.OLS(Z / np.sqrt(V), sm.add_constant(np.sqrt(V))).fit()
    test = nb.metabias(FIT.update(sm="RR"), method_bias="Harbord")
    close([test.bias, test.pval], [line.params[0], line.pvalues[0]])


def test_too_few_studies_have_no_test_unless_asked():
    few = nb.metabin(TABLES[:6])
    with pytest.warns(NetmetabinWarning, match="k_min=3"):
        assert np.isnan(nb.metabias(few).pval)
    assert "unreliable" in repr(nb.metabias(few, k_min=3))
    with pytest.raises(DataError, match="Egger"):
        nb.metabias(FIT.update(sm="RD"), method_bias="Peters")


@pytest.mark.parametrize("kind", ["classic", "HK"])
def test_metareg(kind):
    result, answer = nb.metareg(FIT.update(method_random_ci=kind), "~ size"), R["regression"][kind]
    frame = result.to_frame()
    close(
        [frame["TE"], frame["seTE"], frame["pval"]],
        [np.ravel(answer["beta"]), answer["se"], answer["pval"]],
        1e-6,
    )
    close([result.tau2, result.tests["Q"].iloc[0]], [answer["tau2"], answer["QE"]], 1e-6)


@pytest.mark.parametrize("sm", R["continuous"])
def test_metacont(sm):
    fit, answer = nb.metacont(MEANS, sm=sm, method_tau="REML"), R["continuous"][sm]
    close(
        [*fit.TE, *fit.seTE, fit.TE_random],
        [*answer["TE"], *answer["seTE"], answer["TE_random"]],
        1e-6,
    )


def test_impossible_and_doubtful_means():
    with pytest.raises(DataError, match=r"deviation is not positive: row 1"):
        nb.metacont(MEANS.assign(sd_c=[1, 0, 1]))
    with pytest.raises(DataError, match="mean is not positive"):
        nb.metacont(MEANS.assign(mean_e=[1, -1, 1]), sm="ROM")
    slipped = pd.concat([MEANS, MEANS[1:2].assign(sd_e=0.49, sd_c=0.42)], ignore_index=True)
    assert "study '3'" in noted(nb.metacont(slipped), "as small as standard errors")
    assert nb.metacont(MEANS).notes == []


def test_metabin_takes_a_table_of_pairs_whichever_way_round_its_rows_are():
    fit = nb.metabin(nb.pairwise(arms("A3 B9; B8 A2"), sm="RR"))
    assert fit.to_frame().iloc[0, :2].tolist() == ["A", "B"]
    close(np.exp([*fit.TE, fit.TE_common]), [3 / 9, 2 / 8, 5 / 17])
    assert noted(nb.metabin(nb.pairwise(arms("A3 B9; B8 C2"))), "A vs B, B vs C")
