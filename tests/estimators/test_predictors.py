"""Every engine fits any model of the treatments. The other side is written out here."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from netmetabin import discomb, netmetabin, pairwise
from netmetabin.estimators.core.predictor import Predictor
from netmetabin.estimators.core.separation import separate
from netmetabin.estimators.methods.lrp import PenalisedLogistic
from netmetabin.fits.fit import view_of
from tests.helpers import arms, close, noted

PARTS = pd.DataFrame([[0, 0], [1, 0], [0, 1], [1, 1]], ["P", "A", "B", "A + B"], ["A", "B"], float)
# No patient on the combination had the event.
EMPTY = arms("P8 A4; P9 A5; P7 B3; P10 B4; P12 AB0; A6 AB0", 200).replace({"AB": "A + B"})
VARIED = arms("P20 A4; P9 A15; P17 B3; P10 B14; P12 AB0; A16 AB5; P11 A9", 200)
VARIED = VARIED.replace({"AB": "A + B"})


def components(data, **options):
    return netmetabin(data, ref="P", **options).netcomb("P")


def textbook(data):
    """The components' columns, and then one for each study."""
    return np.hstack([PARTS.loc[data["treatment"]], pd.get_dummies(data["study"], dtype=float)])


def curvature(function, x, h=1e-3):
    steps, signs = h * np.eye(len(x)), list(product((1, -1), repeat=2))
    return np.array(
        [[sum(s * t * function(x + s * a + t * b) for s, t in signs) for a in steps] for b in steps]
    ) / (4 * h**2)


def maximum(log_likelihood, start):
    """With its standard errors."""
    options = {"xatol": 1e-8, "fatol": 1e-13, "maxiter": 5000}
    x = optimize.minimize(
        lambda x: -log_likelihood(x), start, method="Nelder-Mead", options=options
    )
    return x.x, np.sqrt(np.linalg.inv(-curvature(log_likelihood, x.x)).diagonal())


def exact(data, beta, tau=0.0):
    """Each trial's tables are listed, and its random effect is summed over a fine grid."""
    z, total = np.linspace(-8, 8, 321), 0.0
    for _, trial in data.groupby("study"):
        (a, c), (n1, n2) = trial["event"], trial["n"]
        log_or = np.subtract(*PARTS.loc[trial["treatment"]].to_numpy()) @ beta + tau * z
        x = np.arange(a + c + 1)
        terms = np.log(special.comb(n1, x) * special.comb(n2, a + c - x)) + np.outer(log_or, x)
        total += np.log(np.average(special.softmax(terms, axis=1)[:, a], weights=stats.norm.pdf(z)))
    return total


def test_exact_components_use_the_trials_with_an_empty_arm():
    fit = components(EMPTY, method="NCH", exact=True)
    beta, errors = maximum(lambda beta: exact(EMPTY, beta), np.zeros(2))
    close([fit.Comp_common, fit.seComp_common], [beta, errors], 1e-5)
    close(np.exp(fit.TE_common.loc["A + B", "P"]), 0.100, 5e-4)
    assert fit.k == 6
    assert "Fitted in one stage" in repr(fit)


def test_exact_components_with_random_effects():
    fit = components(VARIED, method="NCH", exact=True, random=True)
    found, errors = maximum(lambda x: exact(VARIED, x[:2], x[2]), [0, 0, 0.5])
    close([*fit.Comp_random, fit.tau], [*found[:2], abs(found[2])], 1e-4)
    close(fit.seComp_random, errors[:2], 1e-4)


def test_components_averaged_over_tau():
    fit = components(VARIED, method="NCH", exact=True, random=True, method_ci="averaged")
    taus, means, weights = np.arange(0.1, 4, 0.2), [], []
    for tau in taus:
        found = optimize.minimize(lambda beta, tau=tau: -exact(VARIED, beta, tau), np.zeros(2))
        information = -curvature(lambda beta, tau=tau: exact(VARIED, beta, tau), found.x)
        means.append(found.x)
        weights.append(np.exp(-found.fun - tau**2 / 2) / np.sqrt(np.linalg.det(information)))
    close(fit.Comp_random, np.average(means, axis=0, weights=weights), 1e-3)


@pytest.mark.parametrize("options", [{}, {"time": "n"}], ids=["Breslow", "rates"])
def test_multinomial_components_equal_a_poisson_regression(options):
    data = EMPTY.rename(columns={"n": "years"}) if options else EMPTY
    fit = components(data, method="NCH", **({"time": "years"} if options else {}))
    poisson = {"family": sm.families.Poisson(), "exposure": EMPTY["n"]}
    glm = sm.GLM(EMPTY["event"], textbook(EMPTY), **poisson).fit(tol=1e-13)
    close([fit.Comp_common, fit.seComp_common], [glm.params[:2], glm.bse[:2]], 1e-6)
    assert (fit.k, fit.trts) == (6, ["A", "A + B", "B", "P"])
    # The usual model fits the combination's two trials perfectly, at an infinite effect.
    rest = EMPTY[:8]
    usual = sm.GLM(rest["event"], textbook(rest), sm.families.Poisson()).fit(tol=1e-13)
    close([fit.Q_diff, fit.df_Q_diff], [glm.deviance - usual.deviance, 1], 1e-6)


def firth(X, data):
    beta, a, n = np.zeros(X.shape[1]), data["event"].to_numpy(), data["n"].to_numpy()
    for _ in range(300):
        p = special.expit(X @ beta)
        cov = np.linalg.inv((X.T * n * p * (1 - p)) @ X)
        h = n * p * (1 - p) * (X @ cov * X).sum(axis=1)
        beta += cov @ X.T @ (a - n * p + h * (0.5 - p)) / 2
    return beta, np.sqrt(cov.diagonal())


def test_penalised_components():
    fit, (beta, errors) = components(EMPTY, method="LRP"), firth(textbook(EMPTY), EMPTY)
    close([fit.Comp_common, fit.seComp_common], [beta[:2], errors[:2]])
    close(fit.seComp_random, errors[:2] * fit.phi**0.5)


def test_the_penalised_likelihood_takes_columns_of_the_arms():
    registry = view_of(netmetabin(VARIED, method="LRP")).registry
    slope = (VARIED["treatment"] != "P").to_numpy() * (np.arange(len(VARIED)) // 2 + 2000.0)
    C = PARTS.loc[["A", "A + B", "B", "P"]].to_numpy()
    fit = PenalisedLogistic().fit(registry, Predictor(C, slope[registry.arm, None]))
    table = fit.coefficients["common"].table(np.eye(3), 0.95)
    beta, errors = firth(np.column_stack([slope, textbook(VARIED)]), VARIED)
    close([table["TE"], table["seTE"]], [beta[[1, 2, 0]], errors[[1, 2, 0]]], 1e-7)


def test_components_by_least_squares():
    pairs, fit = pairwise(VARIED), components(VARIED, method="IV")
    X = PARTS.loc[pairs["treat1"]].to_numpy() - PARTS.loc[pairs["treat2"]].to_numpy()
    expected = sm.WLS(pairs["TE"], X, pairs["seTE"] ** -2).fit()
    close([*fit.Comp_common, fit.Q_additive], [*expected.params, expected.ssr])


def test_bayesian_components_against_a_grid():
    fit = components(EMPTY, method="Bayes", draws=1500, warmup=300, chains=2, progress=False)
    grid, mu = np.linspace(-3.5, 1, 91), np.linspace(-7, 0, 141)
    beta = np.stack(np.meshgrid(grid, grid, indexing="ij"), axis=-1)
    log_density = -(beta**2).sum(axis=-1) / 200
    for _, trial in EMPTY.groupby("study"):  # the baselines' prior is too wide to matter
        eta = (beta @ PARTS.loc[trial["treatment"]].to_numpy().T)[..., None] + mu
        a = trial["event"].to_numpy()[:, None]
        log_density += special.logsumexp((a * eta - 200 * np.logaddexp(0, eta)).sum(axis=2), axis=2)
    for axis, name in enumerate("BA"):
        density = special.softmax(log_density).sum(axis=axis)
        expected = np.interp([0.025, 0.5, 0.975], density.cumsum() - density / 2, grid)
        found = [x[name] for x in (fit.lower_Comp_common, fit.Comp_common, fit.upper_Comp_common)]
        close(found, expected, 0.07)
    assert "CrI" in repr(fit.components())


def test_labels_do_not_change_the_draws_of_components():
    short = {"method": "Bayes", "draws": 50, "warmup": 50, "chains": 1, "progress": False}
    renamed = EMPTY.replace({"A": "Z", "A + B": "B + Z"})
    close(components(renamed, **short).Comp_common[::-1], components(EMPTY, **short).Comp_common)


@pytest.mark.parametrize("method", ["MH", "MH-balanced", "MH2025"])
def test_two_stages_are_declared_with_the_trials_that_they_lose(method):
    fit = components(EMPTY, method=method)
    note = noted(fit, "in two stages")
    assert "studies 's5', 's6'" in note
    assert 'method="NCH", exact=True' in note
    assert "In two stages" in repr(fit)
    assert not any("stages" in x for x in components(EMPTY[:8], method=method).notes)


def test_one_stage_links_a_disconnected_network():
    data = arms("P8 A4; P7 B3; AC9 BC0; AC4 BC6", 200).replace({"AC": "A + C", "BC": "B + C"})
    fit = discomb(data, inactive="P", method="NCH", exact=True)
    without_C = data.replace({"A + C": "A", "B + C": "B"})
    beta, _ = maximum(lambda beta: exact(without_C, beta), np.zeros(2))
    close(fit.Comp_common, [*beta, np.nan], 1e-5)


def test_a_component_without_events_has_no_estimate_and_leaves_the_others_theirs():
    data = arms("P8 A4; P7 B0; A5 AB0", 200).replace({"AB": "A + B"})
    fit = components(data, method="NCH", exact=True)
    expected = stats.contingency.odds_ratio([[4, 196], [8, 192]]).statistic
    close(fit.Comp_common, [np.log(expected), np.nan], 1e-7)


TRIALS = st.lists(
    st.tuples(st.permutations(range(4)), st.lists(st.integers(0, 2), min_size=2, max_size=3)),
    min_size=2,
    max_size=6,
)


@given(TRIALS, st.sampled_from(["usual", "components", "rescaled"]))
def test_what_is_bounded_agrees_with_a_search_for_directions(trials, model):
    rows = [
        (at, t, a, 2) for at, (ts, own) in enumerate(trials) for t, a in zip(ts, own, strict=False)
    ]
    data = pd.DataFrame([*rows, *[(9, t, 0, 2) for t in range(4)]])
    data.columns = ["study", "treatment", "event", "n"]
    registry = view_of(netmetabin(data, method="LRP")).registry
    C = {"usual": np.eye(4), "components": PARTS.to_numpy(), "rescaled": np.diag([1, 1e4, 1e-3, 1])}
    separation = separate(registry, Predictor(C[model])).separation
    # Along a direction of the levels, no arm with events may fall behind one with non-events.
    levels = np.array(list(product(range(-3, 4), repeat=2))) @ PARTS.to_numpy().T
    if model != "components":
        levels = np.array(list(product(range(2), repeat=4)))
    for x, y in product(data.itertuples(), repeat=2):
        if x.study == y.study and x.event > 0 and y.event < y.n:
            levels = levels[levels[:, x.treatment] >= levels[:, y.treatment]]
    for a, b in product(range(4), repeat=2):
        moves = levels[:, a] - levels[:, b]
        assert separation.bounded(C[model][a] - C[model][b]) == (moves.min() >= 0, moves.max() <= 0)
