"""Exact, random-effects and profile likelihoods against plain calculations."""

from itertools import product

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats

from netmetabin import EstimationError, NetmetabinWarning, netmetabin
from netmetabin.estimators.engines.conditional.hypergeometric import hypergeometric
from netmetabin.estimators.methods import nch
from tests.helpers import NETWORK, arms, close, dataset, dummies, estimates

SMALL = arms("A1/6 B3/7 C0/5; A2/8 B5/6; B1/4 C3/9; A0/5 B2/5 C4/6 D1/7; C2/6 D5/5; A7/9 D2/8")
CUT = stats.chi2.ppf(0.95, 1)


def enumerated(rows, level):
    """One study's conditional log likelihood, from every table with its total."""
    event, n = rows["event"].to_numpy(), rows["n"].to_numpy()
    tables = np.array(
        [x for x in product(*(range(size + 1) for size in n)) if sum(x) == event.sum()]
    )
    ways = np.log(special.comb(n, tables)).sum(axis=1)
    return (
        np.log(special.comb(n, event)).sum()
        + level @ event
        - special.logsumexp(ways + level @ tables.T, axis=-1)
    )


def likelihood(data, tau=0.0):
    """Of the effects against A, with random effects integrated on a plain grid."""
    studies = [
        (rows, [ord(t) - ord("A") for t in rows["treatment"]]) for _, rows in data.groupby("study")
    ]

    def one(rows, level):
        if not tau:
            return enumerated(rows, level)
        grid = np.array(list(product(np.linspace(-7, 7, 41), repeat=len(level) - 1)))
        root = np.linalg.cholesky((np.eye(len(level) - 1) + 1) / 2)
        noise = np.pad(tau * grid @ root.T, ((0, 0), (1, 0)))
        return special.logsumexp(
            enumerated(rows, level + noise) + special.log_softmax(-(grid**2).sum(axis=1) / 2)
        )

    return lambda effects: sum(one(rows, np.append(0, effects)[codes]) for rows, codes in studies)


def highest(function, start):
    return optimize.minimize(lambda x: -function(x), start, method="BFGS", jac="3-point")


def test_exact_estimates_of_r_survival():
    fit = netmetabin(dataset("Gurusamy2011"), method="NCH", exact=True)
    expected = [
        [np.nan] * 2,
        [-1.073857, 0.512908],
        [-0.284262, 0.839267],
        [0.426831, 0.807841],
        [-0.235379, 0.577010],
    ]
    close(estimates(fit)[["TE", "seTE"]], expected, 1e-5)
    assert "against Control/Placebo is less than 4.24 for Antithrombin III" in fit.notes[-1]


def test_exact_against_enumeration():
    fit, function = netmetabin(SMALL, method="NCH", exact=True, ref="A"), likelihood(SMALL)
    TE = estimates(fit)["TE"].to_numpy()
    close(TE, highest(function, np.zeros(3)).x, 1e-4)  # the optimiser's limit
    close(fit.vcov(), np.linalg.inv(-sm.tools.numdiff.approx_hess(TE, function)), 1e-5)


@pytest.mark.parametrize(
    ("n", "event"),
    [(20_000, (9_000, 11_500)), (20_000, (0, 3)), (20_000, (19_999, 19_990)), (60, (31, 34))],
)
@pytest.mark.parametrize("effect", [-8.0, 0.0, 0.5])
def test_the_kernel_in_large_trials(n, event, effect):
    x = np.arange(max(0, sum(event) - n), min(n, sum(event)) + 1)
    log_p = special.log_softmax(stats.hypergeom.logpmf(x, 2 * n, n, sum(event)) + effect * x)
    mean = np.exp(log_p) @ x
    ours = hypergeometric.derivatives(
        np.array([effect, 0.0]), np.array(event, float), np.full(2, float(n))
    )
    expected = [log_p[x == event[0]][0], event[0] - mean, np.exp(log_p) @ (x - mean) ** 2]
    close([ours.value, ours.score[0], ours.information[0, 0]], expected, 1e-8, 1e-9)


def test_only_comparisons_without_a_finite_estimate_are_missing():
    # MH loses each of these designs; together the three bound each other.
    assert np.isfinite(netmetabin(arms("A0 B3; B0 C3; C0 A3"), method="NCH-exact").TE_common).all(
        axis=None
    )
    fit = netmetabin(arms("A3 B6; B0 C5; C4 D8"), method="NCH-exact")
    assert (np.isfinite(fit.TE_common) == np.kron(np.eye(2), np.ones((2, 2)))).all(axis=None)
    close(
        fit.TE_common.at["A", "B"],
        np.log(stats.contingency.odds_ratio([[3, 47], [6, 44]]).statistic),
    )
    assert np.isnan(netmetabin(arms("A0 B3"), method="NCH-exact").TE_common.at["B", "A"])


def test_exact_profile_limits():
    fit, function = (
        netmetabin(SMALL, method="NCH-exact", method_ci="profile", ref="A"),
        likelihood(SMALL),
    )
    top = highest(function, np.zeros(3)).fun

    def deviance(value):
        return 2 * (highest(lambda rest: function(np.append(value, rest)), np.zeros(2)).fun - top)

    close(
        [deviance(limit.at["B", "A"]) for limit in (fit.lower_common, fit.upper_common)], CUT, 1e-6
    )
    close(fit.pval_common.at["B", "A"], stats.chi2.sf(deviance(0), 1), 1e-6)


def test_penalised_profile_limits():
    data = arms("A0 B3; A2 B5 C0; B1 C4; A0 C0")
    fit, X = netmetabin(data, method="LRP", method_ci="profile", ref="A"), dummies(data).to_numpy()

    def penalised(beta):
        p = special.expit(X @ beta)
        volume = np.linalg.slogdet(X.T * (data["n"].to_numpy() * p * (1 - p)) @ X)[1]
        return stats.binom.logpmf(data["event"], data["n"], p).sum() + volume / 2

    top = highest(penalised, np.full(6, -1.0)).fun
    for limit in (fit.lower_common.at["C", "A"], fit.upper_common.at["C", "A"]):
        rest = highest(lambda beta, at=limit: penalised(np.append(beta, at)), np.full(5, -1.0))
        close(2 * (rest.fun - top), CUT, 1e-6)


def test_random_effects_with_three_arms_against_a_grid():
    data = arms(
        "A1/12 B8/12 C2/11; A7/12 B2/12; B1/10 C8/11; A6/10 B5/10 C1/12; A2/12 C7/12; A3/9 B6/9"
    )
    fit = netmetabin(data, method="NCH-exact", random=True, ref="A")
    best = highest(lambda x: likelihood(data, x[2])(x[:2]), [0, 0, 1.0])
    close([*estimates(fit, "random")["TE"], fit.tau], best.x, 1e-4)
    for limit in (fit.lower_tau2, fit.upper_tau2):
        rest = highest(likelihood(data, limit**0.5), np.zeros(2))
        close(2 * (rest.fun - best.fun), CUT, 1e-2)  # the grid is coarse at a large tau


def test_a_tau_without_a_finite_estimate_is_an_error():
    with pytest.raises(EstimationError, match="tau"):
        netmetabin(arms("A0 B9; A9 B0; A0 B8; A8 B0"), method="NCH", random=True)


def test_rates_equal_a_poisson_glm():
    data = arms(NETWORK + "; A0 C2 D1").rename(columns={"n": "years"})
    data["years"] /= 7.5
    glm = sm.GLM(
        data["event"], dummies(data), sm.families.Poisson(), exposure=data["years"].to_numpy()
    ).fit(tol=1e-13)
    fit = netmetabin(data, time="years", method="NCH", ref="A")
    close(estimates(fit)[["TE", "seTE"]].T, [glm.params[-3:], glm.bse[-3:]], 1e-7)
    assert (fit.sm, len(fit.exclusions)) == ("IRR", 0)


def test_peto_is_one_scoring_step_from_no_effect():
    score, information = np.zeros(4), np.zeros((4, 4))
    for _, rows in SMALL.groupby("study"):
        codes = [ord(t) - ord("A") for t in rows["treatment"]]
        null = stats.multivariate_hypergeom(rows["n"].to_numpy(), rows["event"].sum())
        score[codes] += rows["event"] - null.mean()
        information[np.ix_(codes, codes)] += null.cov()
    fit = netmetabin(SMALL, method="Peto", ref="A")
    close(fit.vcov(), np.linalg.inv(information[1:, 1:]))
    close(estimates(fit)["TE"], np.linalg.solve(information[1:, 1:], score[1:]))


def test_exact_standard_error_from_scipys_distribution():
    data = dataset("Dong2013").query("treatment in ('LABA', 'Placebo')")
    fit = netmetabin(data, method="NCH-exact")
    wide = data.pivot(index="study", columns="treatment").dropna().astype(int)
    wide = wide[wide["event"].sum(axis=1) > 0]
    margins = wide["n"].sum(axis=1), wide["n", "LABA"], wide["event"].sum(axis=1)
    law = stats.nchypergeom_fisher(*margins, np.exp(fit.TE_common.at["LABA", "Placebo"]))
    close(law.mean().sum(), wide["event", "LABA"].sum(), 1e-6)
    close(fit.seTE_common.at["LABA", "Placebo"], law.var().sum() ** -0.5)


def test_trouble_with_the_direct_estimates_is_warned_of(monkeypatch):
    fit = netmetabin(arms(NETWORK), method="NCH", exact=True, random=True)
    real = nch.random_effects

    def fail(*arguments):
        raise EstimationError("It did not converge.")

    monkeypatch.setattr(nch, "random_effects", fail)
    with pytest.warns(NetmetabinWarning, match="Direct estimates are missing: It did not"):
        assert fit.TE_direct_random.isna().all(axis=None)

    monkeypatch.undo()
    fit = fit.update()
    monkeypatch.setattr(
        nch, "random_effects", lambda *arguments: real(*arguments)._replace(error=0.2)
    )
    with pytest.warns(NetmetabinWarning, match="Direct estimates: The quadrature has not settled"):
        assert np.isfinite(fit.TE_direct_random.loc["A", "B"])
