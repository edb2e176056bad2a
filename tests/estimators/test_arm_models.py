"""Hazards, rates, reported effects, categories and causes, against JAGS
(tests/reference/jags_nice.R) and against likelihoods that are written out here."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats

import netmetabin as nb
from netmetabin.estimators.engines.glmm import scoring
from netmetabin.estimators.engines.glmm.observations import Observations, ranks
from netmetabin.fits.fit import view_of
from tests.helpers import SHORT, arms, as_printed, close, noted, published, stored

JAGS = {
    run["name"]: pd.DataFrame(run["rows"]).set_index("name")
    for run in stored("jags_nice.json")["runs"]
}
MODELS = {"common": {}, "random": {"common": False, "random": True}}
DEATHS, CAUSES = published("competing_cardiovascular"), ["FCVD", "FnCVD"]
DIABETES, COLUMNS = (
    published("tsd_diabetes"),
    {"event": "r", "n": "n", "treat": "trtn", "studlab": "studyn"},
)
PSORIASIS, PASI = nb.load_dataset("Woolacott2006"), ["PASI50", "PASI75", "PASI90"]


def like_jags(draws, row, ess=2000):
    """Within four Monte Carlo errors; that of a limit is 2.7 times a mean's."""
    error = row["sd"] * np.sqrt(1 / ess + 1 / row["ess"])
    close([np.mean(draws), np.std(draws)], row[["mean", "sd"]], 4 * error)
    close(np.quantile(draws, [0.025, 0.975]), row[["lower", "upper"]], 11 * error)


def mixed(**options):
    early = DIABETES["studyn"] <= 8
    effects = nb.pairwise(DIABETES[early], sm="HR", **COLUMNS)
    effects = effects[["studlab", "treat1", "treat2", "TE", "seTE"]]
    options = {"reported": effects, "followup": "time", "ref": 1} | options
    return nb.netmetabin(DIABETES[~early], method="Bayes", sm="HR", **COLUMNS, **options)


@pytest.mark.parametrize("model", MODELS)
def test_reported_hazard_ratios_beside_counts(model):
    fit, rows = mixed(**MODELS[model]), JAGS[f"shared {model}"]
    for at in range(1, 6):
        like_jags(fit.posterior()["TE"][..., at], rows.loc[f"d[{at + 1}]"])
    if model == "random":
        like_jags(fit.posterior()["tau"], rows.loc["tau"])
    found = fit.model_fit().to_frame()
    close(found["resdev"], rows.at["resdev", "mean"], 0.7)
    assert (fit.k, found["data_points"][0]) == (22, 48 - 8)


@pytest.mark.parametrize("model", MODELS)
def test_competing_risks(model):
    data = DEATHS.assign(f=1 + DEATHS["study"] / 4 + DEATHS["treatment"] / 10)
    options = {"method": "Bayes", "prior_baseline": "normal(-4, 10)", **MODELS[model]}
    result, rows = (
        nb.netmetacomp(data, CAUSES, followup="f", ref=1, **options),
        JAGS[f"competing {model}"],
    )
    for m, cause in enumerate(CAUSES, 1):
        draws = result.fits[cause].posterior()
        for at in (1, 2):
            like_jags(draws["TE"][..., at], rows.loc[f"d[{at + 1},{m}]"])
        if model == "random":
            like_jags(draws["tau"], rows.loc[f"tau[{m}]"])
    close(result.model_fit().to_frame()["resdev"], rows.at["resdev", "mean"], 0.8)


def test_regressions_and_the_baseline_model():
    data = published("tsd_blocker").assign(x=lambda x: x["studyn"])
    fit = nb.netmetabin(data, method="Bayes", ref=1, **COLUMNS, **MODELS["random"])
    options = {"baseline_risk": True, "centre": -2.2, "exchangeable_baselines": True}
    found = {"covariate": fit.netmetareg("~ x"), "exchangeable": fit.netmetareg(**options)}
    for name, result in found.items():
        rows = JAGS[name].loc[["at0" if name == "covariate" else "d", "b"]]
        gaps = (
            result.to_frame()[["lower", "upper"]].to_numpy() - rows[["lower", "upper"]].to_numpy()
        )
        errors = rows["sd"] * np.sqrt(1 / 2000 + 1 / rows["ess"])
        assert (np.abs(gaps).max(axis=1) < 11 * errors).all()
    for kind, name in (("pooled", "m"), ("predictive", "new")):
        draws = fit.risk_draws(kind).to_frame().query("treatment == '1'")
        like_jags(special.logit(draws["risk"]), JAGS["baseline"].loc[name])


def test_competing_risks_by_maximum_likelihood():
    fits = nb.netmetacomp(DEATHS, CAUSES).fits
    found = [[fit.TE_common.at["3", "1"], fit.seTE_common.at["3", "1"]] for fit in fits.values()]
    as_printed(found, [[-0.2107, 0.0299], [-0.0271, 0.0340]], 4)


def test_one_trial_gives_its_own_cause_specific_hazard_ratios():
    data = pd.DataFrame(
        {"study": 1, "treatment": ["A", "B"], "n": 100, "x": [30, 30], "y": [10, 50], "f": [1, 2]}
    )
    hazard = {
        m: data[m]
        / (data["x"] + data["y"])
        * -np.log(1 - (data["x"] + data["y"]) / 100)
        / data["f"]
        for m in "xy"
    }
    result = nb.netmetacomp(data, ["x", "y"], followup="f", ref="A")
    close(result.to_frame()["estimate"], [hazard[m][1] / hazard[m][0] for m in "xy"], 1e-5)
    assert result.to_frame()["cause"].tolist() == ["x", "y"]
    close(result.fits["y"].TE, np.log(hazard["y"][0] / hazard["y"][1]), 1e-6)
    # At the control's own risks and equal follow-up, the draws centre on the other arm's.
    risks = nb.netmetacomp(
        data.assign(n=10**6, x=data["x"] * 10**4, y=data["y"] * 10**4), ["x", "y"], ref="A"
    )
    draws = risks.risk_draws({"x": 0.3, "y": 0.1}).to_frame()
    close(
        draws.groupby(["treatment", "cause"])["risk"].mean(), [0.6, 0.3, 0.1, 0.2, 0.3, 0.5], 1e-3
    )
    close(draws.groupby(["draw", "treatment"])["risk"].sum(), 1)


@pytest.mark.parametrize(("link", "F"), [("probit", stats.norm.cdf), ("logit", special.expit)])
def test_ordered_categories_against_their_likelihood(link, F):
    data = PSORIASIS[PSORIASIS["study"].str.contains("Elewski|Gordon|ACD|Lebwohl|Altmeyer|Meffert")]
    fit = nb.netmetaord(data, PASI, link=link, ref="Supportive care")
    others = fit.to_frame()["treatment"].tolist()
    X = np.hstack(
        [pd.get_dummies(data["treatment"])[others], pd.get_dummies(data["study"])]
    ).astype(float)

    def cost(theta):
        total = 0
        for eta, counts, n in zip(
            X @ theta[2:], data[PASI].to_numpy(float), data["n"], strict=True
        ):
            has = ~np.isnan(counts)
            p = -np.diff([1, *F(eta - np.array([0, *theta[:2]])[has]), 0])
            total -= special.xlogy([n - counts[has].sum(), *counts[has]], p.clip(1e-12)).sum()
        return total

    found = optimize.minimize(cost, [1, 2, *np.zeros(X.shape[1])], jac="3-point", tol=1e-7).x
    close(fit.to_frame()["TE"], found[2 : 2 + len(others)], 1e-4)
    close(fit.cutpoints["estimate"][1:], found[:2], 1e-4)
    assert fit.sm == {"probit": "probit", "logit": "OR"}[link]


@pytest.mark.parametrize(
    ("name", "measure", "effect", "deviance"),
    [
        ("diabetes", "HR", [-0.4527, 0.0630], 51.220),
        ("dietary_fat", "IRR", [-0.0078, 0.0536], 11.233),
    ],
)
def test_the_likelihoods_of_hazards_and_rates_at_their_maximum(name, measure, effect, deviance):
    options = {"time": "E", "duplicate_arms": "apart"} if measure == "IRR" else {"followup": "time"}
    data = published(f"tsd_{name}")
    registry = view_of(
        nb.netmetabin(data, method="Bayes", sm=measure, **COLUMNS, **options, **SHORT)
    ).registry
    studies = Observations.of(registry, measure, np.arange(registry.size))
    found = scoring.maximum(studies)
    as_printed([found.beta[-1], found.cov[-1, -1] ** 0.5], effect, 4)
    as_printed(found.deviances.resdev, deviance, 3)


def test_leverages_at_the_maximum_are_hat_values():
    data = arms("A10 B20; A12 B9/80; A8 B25 C13; B9 C14")
    registry = view_of(nb.netmetabin(data)).registry
    found = scoring.maximum(Observations.of(registry, "OR", ranks(registry, None))).deviances
    X = pd.get_dummies(data[["study", "treatment"]], dtype=float).iloc[:, :-1]
    glm = sm.GLM(
        np.column_stack([data["event"], data["n"] - data["event"]]), X, sm.families.Binomial()
    ).fit(tol=1e-12)
    close(found.leverage, glm.get_hat_matrix_diag(), 1e-5)
    close(np.copysign(np.sqrt(found.deviance), found.excess), glm.resid_deviance, 1e-5)


def test_follow_up_that_differs_between_arms_counts():
    data = arms("A200 B360", 1000).assign(years=[1, 2])  # 1 - 0.8^2 = 0.36
    fit = nb.netmetabin(data, method="Bayes", sm="HR", followup="years", ref="A", **SHORT)
    close(fit.TE_common.at["B", "A"], 0, 0.04)
    with pytest.raises(nb.DataError, match="differs between a study's arms"):
        fit.compare_methods()


def test_arms_that_stay_apart_show_heterogeneity_within_a_study():
    data = arms("A100 B40 B160; A100 B160 B40; A100 B50 B150", 500)
    options = {"method": "Bayes", "draws": 500, "warmup": 200, **MODELS["random"]}
    apart, merged = (nb.netmetabin(data, duplicate_arms=x, **options) for x in ("apart", "merge"))
    assert merged.tau < 0.25 and apart.tau > 0.7
    assert [len(fit.model_fit().arms) for fit in (apart, merged)] == [9, 6]
    assert set(apart.exclusions["action"]) == {"kept apart"} and apart.n_trts["B"] == 3000


def test_zero_cells_leave_maximum_likelihood_without_an_estimate():
    rows = [
        (1, "A", 50, 5, 3),
        (1, "B", 50, 9, 8),
        (2, "A", 50, 4, 6),
        (2, "C", 50, 7, 0),
        (3, "A", 50, 2, 2),
        (3, "D", 50, 0, 0),
    ]
    data = pd.DataFrame(rows, columns=["study", "treatment", "n", "x", "y"])
    ordered, causes = (
        nb.netmetaord(data, ["x", "y"], ref="A"),
        nb.netmetacomp(data, ["x", "y"], ref="A"),
    )
    assert ordered.to_frame()["TE"].isna().tolist() == [False, False, True]
    assert causes.to_frame()["TE"].isna().tolist() == [False, False, True, False, True, True]
    assert 'method="Bayes"' in noted(ordered, "Not estimable against 'A': D")
    risks = causes.risk_draws({"x": 0.1, "y": 0.1}, draws=5).to_frame()
    assert set(risks.dropna()["treatment"]) == {"A", "B"}
    assert nb.recommend(data, causes=["x", "y"]).method == "Bayes"


@pytest.mark.parametrize("kind", ["ordered", "competing", "mixed", "regression"])
def test_labels_and_the_order_of_rows_change_no_draw(kind):
    def estimates(rename, seed):
        def changed(data, treat, study):
            data = data.sample(frac=1, random_state=seed)
            return data.assign(**{x: data[x].astype(str).map(rename) for x in (*treat, study)})

        options = {"method": "Bayes", **MODELS["random"], **SHORT | {"draws": 20, "warmup": 10}}
        if kind == "ordered":
            result = nb.netmetaord(changed(PSORIASIS, ["treatment"], "study"), PASI, **options)
        elif kind == "competing":
            result = nb.netmetacomp(changed(DEATHS, ["treatment"], "study"), CAUSES, **options)
        elif kind == "regression":
            fit = nb.netmetabin(changed(DIABETES, ["trtn"], "studyn"), **COLUMNS, **options)
            result = fit.netmetareg("~ time")
        else:
            early = DIABETES["studyn"] <= 8
            effects = nb.pairwise(changed(DIABETES[early], ["trtn"], "studyn"), sm="HR", **COLUMNS)
            counts = changed(DIABETES[~early], ["trtn"], "studyn")
            result = nb.netmetabin(counts, sm="HR", reported=effects, **COLUMNS, **options)
        return np.sort(result.to_frame()["TE"])

    close(estimates(str, 1), estimates(lambda x: "-".join(str(500 - ord(c)) for c in x), 2), 1e-5)


@pytest.mark.parametrize("unit", [1e-3, 2000, 1e7])
def test_the_unit_of_time_changes_no_hazard_ratio(unit):
    plain, timed = (
        nb.netmetacomp(DEATHS, CAUSES),
        nb.netmetacomp(DEATHS.assign(f=unit), CAUSES, followup="f"),
    )
    close(timed.to_frame()["TE"], plain.to_frame()["TE"], 1e-6)
    close(timed.fits["FCVD"].Q, plain.fits["FCVD"].Q, 1e-6)
