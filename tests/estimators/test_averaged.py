"""Intervals averaged over tau, against sums over plain grids; and Turner's priors."""

import numpy as np
import pandas as pd
import pytest
import scipy

from netmetabin import DataError, EstimationError, netmetabin, recommend, turner_prior
from netmetabin.cli import main
from tests.helpers import REFERENCE, arms, close, dataset, estimates, noted, offered

AVERAGED = {"method": "NCH", "random": True, "method_ci": "averaged"}
TWO = arms("A12/400 B5/400; A7/300 B9/310; A20/800 B6/790; A4/200 B8/200; A15/500 B4/520")
PRIORS = {
    "halfnormal(1)": scipy.stats.halfnorm(scale=1),
    "lognormal(-1, 0.7)": scipy.stats.lognorm(0.7, scale=np.exp(-1)),
    "uniform(0.2, 1.5)": scipy.stats.uniform(0.2, 1.3),
    "halfnormal(0.02)": scipy.stats.halfnorm(scale=0.02),
}


def by_grids(prior):
    """Tau at 300 quantiles of its prior, with the weight, mode and standard error at each."""
    (a, b), (m, n) = (TWO[name].to_numpy().reshape(-1, 2).T for name in ("event", "n"))
    z = np.linspace(-8, 8, 321)[:, None]

    def log_likelihood(d, tau):
        share = scipy.special.expit(d + tau * z + np.log(n / m))
        return np.log((share**b * (1 - share) ** a * np.exp(-(z**2) / 2)).sum(axis=0)).sum()

    rows = []
    for tau in prior.ppf((np.arange(300) + 0.5) / 300):
        d = scipy.optimize.minimize_scalar(lambda d, tau=tau: -log_likelihood(d, tau)).x
        left, top, right = (log_likelihood(d + h, tau) for h in (-1e-3, 0, 1e-3))
        se = 1e-3 / np.sqrt(2 * top - left - right)
        rows.append((tau, np.exp(top) * se, d, se))
    tau, weight, d, se = np.array(rows).T
    return tau, weight / weight.sum(), d, se


@pytest.mark.parametrize("name", PRIORS)
def test_limits_tests_ranks_and_predictions_come_from_the_mixture(name):
    tau, weight, d, se = by_grids(PRIORS[name])
    fit = netmetabin(TWO, ref="A", prior_tau=name, level=0.9, **AVERAGED)

    def cdf(x, sd=se):
        return weight @ scipy.stats.norm.cdf(x, d, sd)

    # The tolerance is that of the coarse grid here.
    row, cell = estimates(fit, "random").loc["B"], ("B", "A")
    close(
        [row["TE"], cdf(np.log(row["lower"])), cdf(np.log(row["upper"]))],
        [weight @ d, 0.05, 0.95],
        1e-3,
    )
    close([row["pval"], scipy.stats.norm.cdf(-row["statistic"])], [2 * (1 - cdf(0)), cdf(0)], 1e-3)
    close(row["seTE"] ** 2, weight @ (se**2 + d**2) - (weight @ d) ** 2, 0, rtol=0.01)
    new = [cdf(x.loc[cell], np.hypot(se, tau)) for x in (fit.lower_predict, fit.upper_predict)]
    close(new, [0.05, 0.95], 1e-3)
    below = np.interp(
        np.sqrt([fit.lower_tau2, fit.tau2, fit.upper_tau2]), tau, weight.cumsum() - weight / 2
    )
    close(below, [0.05, 0.5, 0.95], 2e-3)
    close(fit.netrank().ranking_random["B"], cdf(0), 1e-3)
    close(fit.netrank("SUCRA").ranking_random["B"], cdf(0), 0.01)  # Monte Carlo error
    close(fit.upper_direct_random.loc[cell], fit.upper_random.loc[cell], 1e-3)
    assert name in repr(fit)


def test_common_effects_are_untouched():
    fit, plain = netmetabin(TWO, **AVERAGED), netmetabin(TWO, method="NCH")
    close(fit.upper_common, plain.upper_common)


def test_one_study_leaves_tau_to_the_prior():
    fit = netmetabin(arms("A300/10000 B200/10000"), **AVERAGED)
    close(fit.tau, scipy.stats.halfnorm.median(), 1e-3)
    assert noted(fit, "the prior alone decides tau")


def test_a_prior_that_bounds_nothing_is_an_error_with_a_remedy():
    data = arms("A0 B9; A9 B0")
    with pytest.raises(EstimationError, match="halfnormal"):
        netmetabin(data, exact=True, prior_tau="uniform(0, 100)", **AVERAGED)
    with pytest.raises(EstimationError) as error:
        netmetabin(data, method="NCH", exact=True, random=True)
    fit = netmetabin(data, method="NCH", exact=True, random=True, **offered(error.value))
    close(fit.TE_random, 0, 1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"random": False}, "Add random=True"),
        ({"tau_preset": 0.3}, "Give one of them"),
        ({"method_ci": "Wald", "prior_tau": "halfnormal(1)"}, 'method_ci="averaged"'),
        ({"method": "IV"}, "use method='NCH'"),
    ],
)
def test_what_contradicts_it_is_refused(change, words):
    with pytest.raises(DataError, match=words):
        netmetabin(TWO, **AVERAGED | change)


def test_it_is_recommended_for_rare_heterogeneous_events_without_a_zero():
    assert (TWO["event"] > 0).all()
    remedy, advice = offered(noted(netmetabin(TWO), "heterogeneity")), recommend(TWO).arguments
    assert remedy == AVERAGED | {"exact": True}
    assert advice == remedy


def test_other_priors_can_be_compared():
    fits = netmetabin(TWO, **AVERAGED).prior_sensitivity().fits
    assert (
        fits["tau ~ halfnormal(0.5)"].tau < fits["as fitted"].tau < fits["tau ~ uniform(0, 5)"].tau
    )


def test_studies_of_many_arms():
    """Given a flat intercept, the arms are independent Poisson counts, each with one integral."""
    events = np.array([[3, 9, 4, 0, 12, 6, 5, 2, 7, 10], [8, 2, 5, 3, 4, 13, 1, 6, 6, 3]])
    names, tau = list("ABCDEFGHIJ"), 0.6
    data = arms("; ".join(" ".join(map("{}{}/300".format, names, row)) for row in events))
    fit = netmetabin(data, method="NCH", random=True, tau_preset=tau)
    mu, z = np.linspace(-1, 4, 201)[:, None, None, None], np.linspace(-6, 6, 81)[:, None, None]

    def log_likelihood(level):
        eta = mu + level + tau * z / 2**0.5
        each = np.exp(events * eta - np.exp(eta) - z**2 / 2).sum(axis=1)
        return np.log(each.prod(axis=2).sum(axis=0)).sum()

    best = scipy.optimize.minimize(lambda x: -log_likelihood(np.append(0, x)), np.zeros(9)).x
    close(fit.TE_random["A"], np.append(0, best), 5e-3)  # a hundredth of a standard error
    renamed = data.assign(
        treatment=data["treatment"].map(dict(zip(names, names[::-1], strict=True)))
    )
    close(fit.update(data=renamed).TE_random.iloc[::-1, ::-1], fit.TE_random, 1e-6)


@pytest.mark.parametrize("year", [2012, 2015])
def test_every_prior_of_turner(year):
    for outcome, comparison, mean, sd in pd.read_csv(
        REFERENCE / f"published/turner{year}.csv"
    ).values:
        expected = f"lognormal({mean / 2:g}, {sd / 2:g})"
        assert turner_prior(outcome, comparison) == expected
        assert turner_prior(outcome.upper(), comparison, year=year) == expected


def test_turners_names():
    assert turner_prior("adverse", "drug vs drug") == "lognormal(-1.05, 0.79)"
    assert turner_prior("any") == "lognormal(-1.28, 0.87)"
    with pytest.raises(DataError, match=r"'all-cause mortality'.*'pain'.*'subjective'"):
        turner_prior("death", "drug vs placebo")
    with pytest.raises(DataError, match=r"'non-pharmacological vs\. placebo / control'"):
        turner_prior("pain", "non-pharmacological")
    with pytest.raises(DataError, match="outcome='mortality'"):
        turner_prior("mortality", "drug vs placebo", year=2015)


def test_turners_example():
    """Printed: tau2 = 0.18 (0.003, 1.84). Laplace's method is a fifth lower on these six trials."""
    data = pd.read_csv(REFERENCE / "published/turner_transfusion.csv")
    options = {
        "formula": "r | n ~ trtc | studyc",
        "prior_tau": turner_prior("mortality", "non-pharma"),
    }
    bayes = netmetabin(
        data, method="Bayes", common=False, random=True, chains=1, draws=8000, **options
    )
    close([bayes.lower_tau2, bayes.tau2, bayes.upper_tau2], [0.003, 0.18, 1.84], 5e-4, rtol=0.15)
    assert "Turner et al. 2012: mortality, non-pharmacological" in repr(bayes)
    assert 0.12 < netmetabin(data, exact=True, **AVERAGED, **options).tau2 < 0.18


def test_turners_prior_from_the_command(capsys):
    words = ["Woods2010", "--method", "NCH", "--random", "--method-ci", "averaged"]
    assert main([*words, "--turner-prior", "all-cause mortality", "drug vs placebo"]) == 0
    assert "lognormal(-1.975, 0.67) (Turner et al. 2015" in capsys.readouterr().out
    assert main([*words, "--turner-prior", "death", "drug vs placebo"]) == 2
    assert "all-cause mortality" in capsys.readouterr().err


def test_a_study_is_weighed_at_the_median_tau():
    fit = netmetabin(dataset("Woods2010"), **AVERAGED)
    held = fit.update(method_ci=None, tau_preset=fit.tau)
    close(fit.netimpact().random, held.netimpact().random)


@pytest.mark.parametrize("name", ["smokingcessation", "Gurusamy2011"])
def test_a_refit_that_reuses_the_integrals_equals_a_fresh_fit(name):
    data, options = dataset(name), {"exact": True, "random": True, "method_ci": "averaged"}
    fit = netmetabin(data, method="NCH", common=False, **options)
    studies = list(dict.fromkeys(fit.studlab))[:3]
    refits = fit.leave_one_out(studies=studies).to_frame()
    for study in studies:
        rest = data[data["study"].astype(str) != study]
        fresh = netmetabin(rest, method="NCH", common=False, ref=fit.reference_group, **options)
        both = fresh.to_frame().merge(refits[refits["omitted"] == study], on="treatment").dropna()
        assert len(both) > 2
        for column in ("TE", "seTE"):
            close((both[f"{column}_x"] - both[f"{column}_y"]) / both["seTE_x"], 0, 0.002)
