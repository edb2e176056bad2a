"""Real sampling, against JAGS (tests/reference/jags.R) and numerical integration."""

import sys

import numpy as np
import pytest
from scipy import special, stats

from netmetabin import DataError, MissingExtraError, NetmetabinWarning, load_dataset, netmetabin
from tests.helpers import NETWORK, SHORT, arms, close, dataset, estimates, same, stored

RUNS = stored("jags.json")["runs"]
BINARY = [
    "Dogliotti2014",
    "Dong2013",
    "Gurusamy2011",
    "Pagliaro1992",
    "smokingcessation",
    "Stettler2007",
    "Woods2010",
]
MODELS = {"common": {}, "random": {"random": True, "common": False}}


@pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run['dataset']}-{run['model']}")
def test_against_jags(run):
    options = {"heterogeneity": run["model"]}
    if run["model"] in MODELS:  # JAGS had the textbook's baselines
        options = MODELS[run["model"]] | {"prior_baseline": "normal(0, 10)"}
    fit = netmetabin(
        dataset(run["dataset"]), method="Bayes", ref=run["reference"], chains=2, **options
    )
    ours = estimates(fit).assign(
        lower=lambda x: np.log(x["lower"]), upper=lambda x: np.log(x["upper"])
    )
    ours.loc["tau", ["TE", "lower", "upper"]] = np.sqrt([fit.tau2, fit.lower_tau2, fit.upper_tau2])
    ess = fit.diagnostics().to_frame()["ess"].min()
    for row in run["rows"]:
        error = row["sd"] * np.sqrt(1 / ess + 1 / row["ess"])
        # Four Monte Carlo errors, which are 1.25 and 2.7 times that of a mean.
        close(ours.at[row["name"], "TE"], row["median"], 5 * error)
        close(ours.loc[row["name"], ["lower", "upper"]], [row["lower"], row["upper"]], 11 * error)


def test_priors_against_integration():
    priors = {"prior_effect": "uniform(-1, 2)", "prior_baseline": "normal(-2, 0.5)"}
    fit = netmetabin(arms("A1/30 B6/30"), method="Bayes", ref="A", **priors)
    base, effect = np.linspace(-6, 2, 400)[:, None], np.linspace(-1, 2, 3001)
    density = stats.norm.pdf(base, -2, 0.5) * stats.binom.pmf(1, 30, special.expit(base))
    cdf = (density * stats.binom.pmf(6, 30, special.expit(base + effect))).sum(axis=0).cumsum()
    ours = [matrix.at["B", "A"] for matrix in (fit.lower_common, fit.TE_common, fit.upper_common)]
    close(
        np.interp(ours, effect, cdf / cdf[-1]), [0.025, 0.5, 0.975], 0.03
    )  # 3 errors at ESS 2,500


def test_a_lognormal_prior_holds_where_the_data_say_nothing():
    options = {"random": True, "common": False, "prior_tau": "lognormal(-1, 0.3)"}
    tau = netmetabin(arms("A5 B9"), method="Bayes", **options).posterior()["tau"]
    close([np.log(tau).mean(), np.log(tau).std()], [-1, 0.3], 0.02)


def test_seeds_and_draws(capsys):
    fit = netmetabin(arms(NETWORK), method="Bayes", **SHORT | {"chains": 2, "progress": True})
    assert "Sampling chains" in capsys.readouterr().err
    same(fit.update(), fit, 0)
    assert not fit.update(seed=1).TE_common.equals(fit.TE_common)
    draws = fit.posterior()["TE"]
    close(np.median(draws, axis=(0, 1)), fit.TE_common[fit.reference_group])
    close(np.quantile(draws, 0.975, axis=(0, 1)), fit.upper_common[fit.reference_group])
    assert "95%-CrI" in repr(fit)


def test_the_diagnostics_are_those_of_arviz():
    import arviz

    fit = netmetabin(dataset("Gurusamy2011"), method="Bayes", chains=3, draws=501, warmup=100)
    ours, draws = fit.diagnostics().to_frame(), fit.to_arviz()
    close(ours["rhat"], arviz.rhat(draws, method="rank")["TE"], 1e-6)
    close(ours["ess_tail"], arviz.ess(draws, method="tail")["TE"], rtol=0.03)
    # ArviZ also counts one lag after Geyer's sum has ended.
    close(ours["ess"], arviz.ess(draws, method="bulk")["TE"], rtol=0.03)


@pytest.mark.parametrize("name", BINARY)
def test_the_bundled_data_converge_without_divergences(name):
    frame = netmetabin(load_dataset(name), method="Bayes", random=True).diagnostics().to_frame()
    assert not frame["divergences"].any()
    assert frame["rhat"].max() < 1.01 and frame["ess"].min() > 400


def test_a_prediction_is_the_effect_of_a_new_study():
    options = {"random": True, "common": False, "prediction": True, "level_predict": 0.8}
    fit = netmetabin(arms("A10 B20; A12 B9; A8 B25; B9 C14"), method="Bayes", ref="A", **options)
    effect, tau = fit.posterior()["TE"], fit.posterior()["tau"]
    for a, b in ((1, 0), (2, 1)):
        ends = np.array([fit.lower_predict.iat[a, b], fit.upper_predict.iat[a, b]])
        below = stats.norm.cdf(ends, (effect[..., [a]] - effect[..., [b]]), tau[..., None])
        close(below.mean(axis=(0, 1)), [0.1, 0.9], 0.008)  # three errors of 16,000 draws


def test_a_prior_that_alone_bounds_an_effect():
    """The posterior has a cliff on one side, and the prior's long tail on the other."""
    fit = netmetabin(arms("A40/500 B0/500"), method="Bayes", ref="A")
    base, effect = np.linspace(-4, -1, 200)[:, None], np.linspace(-50, 2, 5001)
    density = stats.norm.pdf(base, 0, 10) * stats.binom.pmf(40, 500, special.expit(base))
    density = density * stats.binom.pmf(0, 500, special.expit(base + effect))
    cdf = (density.sum(axis=0) * stats.norm.pdf(effect, 0, 10)).cumsum()
    ours = [matrix.at["B", "A"] for matrix in (fit.lower_common, fit.TE_common, fit.upper_common)]
    shares = np.array([0.025, 0.5, 0.975])
    errors = np.sqrt(shares * (1 - shares) / fit.diagnostics().to_frame()["ess"][0])
    assert (np.abs(np.interp(ours, effect, cdf / cdf[-1]) - shares) < 4 * errors).all()


def test_poor_mixing_is_warned_of():
    with pytest.warns(NetmetabinWarning, match="may not have converged.*R-hat.*divergences"):
        netmetabin(arms(NETWORK), method="Bayes", **SHORT)


def test_sensitivity_to_the_prior():
    fit = netmetabin(arms("A3 B6; B0 C5"), method="Bayes", ref="B", **SHORT)
    assert "C bounded by the prior alone" in fit.notes[-1]
    upper = (
        fit.prior_sensitivity().to_frame().query("treatment == 'C'").set_index("method")["upper"]
    )
    assert upper["effect ~ uniform(-5, 5)"] < np.exp(5) < upper["as fitted"]


def test_confidence_distribution_with_a_bayesian_covariance():
    data = dataset("Stettler2007")
    bayes = netmetabin(data, method="Bayes", heterogeneity="HOM", **SHORT)
    S, draws = bayes.between_study_covariance().to_numpy(), bayes.posterior()
    T = np.array([[-1, 1, 0], [-1, 0, 1], [1 / 3] * 3])
    tau2, baseline = (draws["tau"] ** 2).mean(), (draws["sd_baseline"] ** 2).mean()
    close(T @ S @ T.T, [[tau2, tau2 / 2, 0], [tau2 / 2, tau2, 0], [0, 0, baseline]])
    same(
        netmetabin(data, method="CD", covariance="HOM", **SHORT),
        netmetabin(data, method="CD", covariance=bayes),
    )


def test_only_arviz_needs_the_extra(monkeypatch):
    with pytest.raises(DataError, match="draws no samples"):
        netmetabin(arms(NETWORK)).posterior()
    monkeypatch.setitem(sys.modules, "arviz", None)
    fit = netmetabin(arms(NETWORK), method="Bayes", **SHORT)
    with pytest.raises(MissingExtraError, match=r'pip install ".\[bayes\]"'):
        fit.to_arviz()


QUICK = {"method": "Bayes", "draws": 500, "warmup": 200, "chains": 2, "progress": False}
FEW = arms("; ".join(["A1 B1"] * 3 + ["A0 B0"] * 37), 200)


@pytest.mark.parametrize("options", [{}, {"sm": "HR", "random": True}], ids=str)
def test_the_default_model_does_not_depend_on_the_reference(options):
    one, other = (netmetabin(FEW, ref=name, **QUICK, **options) for name in "AB")
    close(one.TE_common, other.TE_common)
    close(one.TE_common.at["A", "B"], 0, 0.15)
    # Given their totals, the three trials' events split as three heads and three tails do.
    close(
        one.seTE_common.at["A", "B"],
        stats.betaprime(3, 3).expect(lambda x: np.log(x) ** 2) ** 0.5,
        0.12,
    )


def test_trials_without_events_give_it_no_direction():
    fit = netmetabin(arms("; ".join(["A0/50 B0/500"] * 20)), method="Bayes")
    close([fit.TE_common.at["B", "A"], fit.seTE_common.at["B", "A"]], [0, 10], 0.5)  # the prior
    assert any("The counts say nothing" in note for note in fit.notes)


def test_the_textbook_model_warns_where_its_baselines_pull():
    textbook = QUICK | {"prior_baseline": "normal(0, 10)", "ref": "A"}
    fit = netmetabin(FEW, **textbook)
    assert fit.TE_common.at["B", "A"] < -0.5
    assert any("depend on the reference" in note for note in fit.notes)
    common = netmetabin(arms("A30 B20; A25 B22", 200), **textbook)
    assert not any("depend on the reference" in note for note in common.notes)
