"""The options of inverse variance that R's stored answers lack, against dense least squares."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from netmetabin import metabin, netmetabin
from tests.helpers import NETWORK, arms, close, estimates

DATA = arms(NETWORK)
HAS_ZERO = DATA.groupby("study")["event"].transform("min") == 0


def log_odds(incr):
    a, b = DATA["event"] + incr, DATA["n"] - DATA["event"] + incr
    return np.log(a / b).to_numpy(), (1 / a + 1 / b).to_numpy()


def least_squares(level, variance, tau2):
    """Each arm against its study's first: effects versus A, their errors, Q and the deviance."""
    first, own = DATA["study"].duplicated().eq(False), np.eye(len(DATA))
    C = (own - own[np.flatnonzero(first)[first.cumsum() - 1]])[~first]
    X = C @ pd.get_dummies(DATA["treatment"], drop_first=True, dtype=float).to_numpy()
    y, V = C @ level, C @ np.diag(variance + tau2 / 2) @ C.T
    cov = np.linalg.inv(X.T @ np.linalg.solve(V, X))
    beta = cov @ X.T @ np.linalg.solve(V, y)
    Q = (y - X @ beta) @ np.linalg.solve(V, y - X @ beta)
    return beta, cov.diagonal() ** 0.5, Q, Q + np.linalg.slogdet(V)[1]


def check(model, values, tau2, atol=1e-8, **options):
    fit = netmetabin(DATA, method="IV", ref="A", **options)
    close(estimates(fit, model)[["TE", "seTE"]].T, least_squares(*values, tau2)[:2], atol)
    return fit


def test_paule_mandel_sets_q_to_its_degrees_of_freedom():
    values, df = log_odds(0.5 * HAS_ZERO), len(DATA) - DATA["study"].nunique() - 3
    tau2 = optimize.brentq(lambda x: least_squares(*values, x)[2] - df, 0, 10)
    close(check("random", values, tau2, 1e-6, method_tau="PM").tau2, tau2, 1e-6)


def test_maximum_likelihood():
    values = log_odds(0.5 * HAS_ZERO)
    tau2 = optimize.minimize_scalar(
        lambda x: least_squares(*values, x)[3], bounds=(0, 10), options={"xatol": 1e-9}
    ).x
    assert tau2 > 0.01
    close(check("random", values, tau2, 1e-6, method_tau="ML").tau2, tau2, 1e-6)


def test_a_preset_tau():
    close(check("random", log_odds(0.5 * HAS_ZERO), 0.09, tau_preset=0.3).tau2, 0.09)


def test_the_arcsine_difference():
    values = np.arcsin((DATA["event"] / DATA["n"]) ** 0.5), 1 / (4 * DATA["n"])
    check("common", [each.to_numpy() for each in values], 0, sm="ASD")


@pytest.mark.parametrize(("rule", "where"), [("only0", HAS_ZERO), ("if0all", 1), ("all", 1)])
def test_where_the_increment_goes(rule, where):
    check("common", log_odds(0.1 * where), 0, incr=0.1, method_incr=rule)


def test_without_zero_cells_only_all_corrects():
    for rule, incr in (("if0all", 0), ("all", 0.5)):
        fit = netmetabin(arms("A3 B6"), method="IV", method_incr=rule)
        odds_ratio = (6 + incr) * (47 + incr) / ((44 + incr) * (3 + incr))
        close(fit.TE_common.loc["B", "A"], np.log(odds_ratio))


def test_study_weights_and_hartung_knapp_limits():
    a, c = np.array([3, 20, 9, 30]), np.array([12, 10, 11, 14])
    fit = metabin(pd.DataFrame({"event_e": a, "n_e": 60, "event_c": c, "n_c": 50}), tau_preset=0.4)
    y = np.log(a * (50 - c) / (c * (60 - a)))
    w = 1 / (1 / a + 1 / (60 - a) + 1 / c + 1 / (50 - c) + 0.16)
    close([fit.w_common, fit.w_random], [(60 - a) * c / 110, w])
    close(fit.studies()["weight_random"], 100 * w / w.sum())
    mean = np.average(y, weights=w)
    se = (np.average((y - mean) ** 2, weights=w) / 3) ** 0.5
    close([fit.seTE_hk, fit.lower_hk, fit.upper_hk], [se, *stats.t.interval(0.95, 3, mean, se)])
