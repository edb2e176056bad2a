"""Meta-regression and subgroup tests for rare events; see tests/reference/covariates.R."""

import numpy as np
import pytest
import scipy

from netmetabin import DataError, NetmetabinWarning, netmetabin
from tests.helpers import arms, close, dataset, dummies, offered, sclerotherapy, stored

STORED = stored("covariates.json")


@pytest.mark.parametrize("method", ["MH", "MH-balanced", "NCH-exact", "MH2025"])
def test_it_is_exact_conditional_logistic_regression(method):
    data = dataset("Gurusamy2011")
    data["size"] = data.groupby("study")["n"].transform("sum") / 100
    fit = netmetabin(data, method=method, ref="Control/Placebo")
    result = fit.netmetareg("~ size", assumption="common")
    frame, answer = result.to_frame().set_index("treatment"), STORED["network"]
    found = frame.loc[["Aprotonin", "EACA", "rFVIIa", "Tranexamic acid", "(all)"]]
    close([found["TE"], found["seTE"]], [answer["TE"], answer["seTE"]], 1e-5)
    close(result.tests.loc["Slopes (common)", ["Q", "df"]], [answer["LR"], 1], 1e-6)
    assert np.isnan(frame.loc["Antithrombin III", "TE"])
    assert "zero cells leave no finite estimate: Antithrombin III" in repr(result)
    assert "Common effects model (Non-central hypergeometric distribution, exact)" in repr(result)


@pytest.mark.parametrize("likelihood", ["exact", "breslow"])
def test_random_effects_are_metafors(likelihood):
    fit = netmetabin(
        sclerotherapy(), method="NCH", exact=likelihood == "exact", random=True, ref="control"
    )
    result, answer = fit.netmetareg("~ size"), STORED["glmm"][likelihood]
    found = result.to_frame().query("model == 'random'")
    # metafor differentiates numerically.
    close(
        [*found["TE"], *found["seTE"], result.tau2],
        [*answer["TE"], *answer["seTE"], answer["tau2"]],
        2e-3,
    )


def test_rates_are_a_poisson_regression_whatever_the_covariates_origin():
    import statsmodels.api as sm

    data = arms("A3 B6; A9 B4; A0 B5; B5 C9; A4 C7; A6 B2 C11; A2 C13")
    data["year"] = 2000 + data["study"].str[1].astype(int) ** 2
    X = dummies(data)
    X = X.assign(**{f"{t} x": X[t] * (data["year"] - 2000) for t in "BC"})  # for the GLM's sake
    glm = sm.GLM(data["event"], X, sm.families.Poisson(), exposure=data["n"].to_numpy()).fit(
        tol=1e-12
    )
    at_year_0 = np.eye(4) - 2000 * np.eye(4, k=2)
    cov = at_year_0 @ glm.cov_params().to_numpy()[-4:, -4:] @ at_year_0.T
    expected = [at_year_0 @ glm.params.to_numpy()[-4:], np.sqrt(cov.diagonal())]
    found = netmetabin(data, time="n", ref="A").netmetareg("~ year").to_frame()
    close([found["TE"], found["seTE"]], expected, 0, rtol=1e-5)


def test_averaging_widens_a_slopes_interval_and_agrees_with_its_test():
    wald = netmetabin(sclerotherapy(), method="NCH", common=False, random=True, ref="control")
    usual, averaged = (x.netmetareg("~ size") for x in (wald, wald.update(method_ci="averaged")))
    old, new = usual.to_frame().iloc[1], averaged.to_frame().iloc[1]
    assert new["lower"] < old["lower"] < old["upper"] < new["upper"]
    close(averaged.tests.loc["Slopes (random)", "pval"], new["pval"], 0.01)


def test_a_subgroup_whose_effect_is_infinite_is_still_tested():
    data = arms("A9/500 B0/500; A7/500 B0/500; A5/500 B6/500; A4/500 B5/500")
    data["region"] = ["north"] * 4 + ["south"] * 4
    fit = netmetabin(data, method="NCH", ref="A")
    # B's share of the events is binomial: 0 of 16 and 11 of 20, against 11 of 36.
    binomial = scipy.stats.binom.logpmf
    Q = 2 * (binomial(11, 20, 11 / 20) - binomial([0, 11], [16, 20], 11 / 36).sum())
    result = fit.subgroup("region")
    assert result.tests["pval"].isna().all()
    close(result.overall[["Q", "df"]], [[Q, 1]])
    assert f"All at once (likelihood ratio) {Q:.2f}" in repr(result)
    regression = fit.netmetareg("~ region")
    close(regression.tests.loc["Slopes (common)", "Q"], Q)
    assert regression.to_frame()["TE"].isna().all()


def test_the_residual_test_is_pearsons_for_many_events():
    data = arms("A30 B60; A50 B40; A45 B70; A20 B25", n=5000).assign(x=[0] * 4 + [1] * 4)
    events = data["event"].to_numpy().reshape(2, 2, 2)
    pearson = sum(scipy.stats.chi2_contingency(table, correction=False)[0] for table in events)
    with pytest.warns(NetmetabinWarning, match="covariates leave heterogeneity") as caught:
        result = netmetabin(data, method="NCH").netmetareg("~ x")
    close(result.tests.loc["Residual heterogeneity", ["Q", "df"]], [pearson, 2])
    remedy = netmetabin(data, **offered(caught[-1].message)).netmetareg("~ x")
    assert remedy.tests.loc["Slopes (random)", "pval"] > result.tests.loc["Slopes (common)", "pval"]


@pytest.mark.parametrize("options", [{"sm": "RD"}, {"method": "CD"}])
def test_a_refusal_names_a_method_that_regresses(options):
    fit = netmetabin(sclerotherapy(), **options)
    with pytest.raises(DataError, match="no meta-regression") as error:
        fit.netmetareg("~ size")
    assert fit.update(**offered(error.value)).netmetareg("~ size").to_frame()["TE"].notna().all()
