"""Kenward-Roger, Hartung-Knapp and t intervals, against the R packages NMA and metafor."""

import numpy as np
import pandas as pd
import pytest

from netmetabin import DataError, netmeta, netmetabin, pairwise, simulate
from tests.helpers import (
    REFERENCE,
    arms,
    as_printed,
    close,
    estimates,
    noted,
    sclerotherapy,
    stored,
)

STORED = stored("covariates.json")
DIABETES = pd.read_csv(REFERENCE / "published/diabetes.csv").rename(
    columns={"t": "treat", "r": "event"}
)


def test_kenward_roger():
    expected = pd.read_csv(REFERENCE / "published/diabetes_kenward_roger.csv")
    pairs = pairwise(DIABETES, studlab="id")
    for fit in (
        netmetabin(DIABETES, studlab="id", method="IV", method_ci="KR", ref="Placebo"),
        netmeta(pairs, method_ci="kr", ref="Placebo"),
    ):
        found = estimates(fit, "random")
        ours = [
            found["TE"],
            found["seTE"],
            np.log(found["lower"]),
            np.log(found["upper"]),
            found["pval"],
        ]
        close(ours, expected.iloc[:, 1:6].T, 1e-4)  # NMA stops its REML early
        as_printed(fit.tau2, 0.0136, 4)
        assert "Kenward-Roger" in repr(fit)


@pytest.mark.parametrize("kind", ["HK", "t"])
def test_two_treatments_and_their_regression(kind):
    fit = netmetabin(sclerotherapy(), method="IV", method_tau="REML", method_ci=kind, ref="control")
    pooled = estimates(fit, "random").assign(
        lower=lambda x: np.log(x["lower"]), upper=lambda x: np.log(x["upper"])
    )
    regressed = fit.netmetareg("~ size").to_frame().query("model == 'random'")
    for found, answer in zip((pooled, regressed), STORED["intervals"][kind].values(), strict=True):
        close(found[["seTE", "lower", "upper", "pval"]].T.squeeze(), list(answer.values()), 1e-6)


def test_the_interval_of_tau2():
    fit = netmetabin(sclerotherapy(), method="IV")
    close([fit.lower_tau2, fit.upper_tau2], STORED["tau2_limits"], 1e-6)
    assert f"95%-CI for tau^2: [{fit.lower_tau2:.4f}; {fit.upper_tau2:.4f}]" in repr(fit)
    assert np.isnan(fit.update(tau_preset=0.3).upper_tau2)
    assert "does not rule out" in repr(netmetabin(arms("A5 B9; A5 B9; A5 B9"), method="IV"))


@pytest.mark.parametrize("kind", ["KR", "HK", "t"])
def test_weights_and_splits_are_those_of_the_usual_model(kind):
    usual = netmetabin(DIABETES, studlab="id", method="IV", method_tau="REML")
    fit = usual.update(method_ci=kind)
    close(fit.upper_common, usual.upper_common)
    close(fit.netsplit().to_frame()["pval"], usual.netsplit().to_frame()["pval"])
    close(fit.netcontrib().random, usual.netcontrib().random)
    assert (fit.upper_predict >= fit.upper_random).all(axis=None)


def test_shorter_intervals_are_warned_of():
    fit = netmetabin(arms("A5 B9; A5 B10; A6 B10; A5 B9"), method="IV", method_ci="HK")
    assert noted(fit, "shorter than the usual")
    assert fit.update(method_ci="KR").notes == []


@pytest.mark.parametrize("kind", ["KR", "HK", "t"])
def test_without_degrees_of_freedom_there_is_no_interval(kind):
    fit = netmetabin(arms("A5 B9; B4 C8"), method="IV", method_ci=kind)
    assert estimates(fit, "random")["upper"].isna().all()
    assert noted(fit, "no degrees of freedom")
    with pytest.raises(DataError, match="degrees of freedom"):
        fit.netrank()


@pytest.mark.parametrize(
    "change", [{"method_tau": "DL"}, {"tau_preset": 0.1}, {"random": False}, {"method": "LRP"}]
)
def test_what_contradicts_them_is_refused(change):
    with pytest.raises(DataError, match="method_ci"):
        netmetabin(sclerotherapy(), **{"method": "IV", "method_ci": "KR"} | change)


def test_a_simulation_scores_each_fits_own_limits():
    methods = {kind: {"method": "IV", "common": False, "method_ci": kind} for kind in ("Wald", "t")}
    wald, t = simulate("efthimiou2019-19", methods, 40).to_frame().itertuples()
    close(t.length / wald.length, 2.119905 / 1.959964, 1e-6)  # 16 degrees of freedom
    assert t.coverage > wald.coverage
