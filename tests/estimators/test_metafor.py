"""Agreement with metafor; tests/reference/metafor.R has the calls."""

import pandas as pd
import pytest

from netmetabin import metabin, metainc, netmetabin
from tests.helpers import close, dataset, estimates, long, stored

STORED = stored("metafor.json")


def cases(*starts):
    found = [
        pytest.param(pd.DataFrame(each["data"]), key, answer, id=f"{name}-{key}")
        for name, each in STORED["two_treatments"].items()
        for key, answer in each["answers"].items()
        if key.startswith(starts)
    ]
    return pytest.mark.parametrize(("tables", "key", "answer"), found)


def pooled(tables, sm, **options):
    if sm == "IRR":
        return metainc(tables, time_e="n_e", time_c="n_c", **options)
    return metabin(tables, sm=sm, **options)


def check(fit, model, answer, **statistics):
    ours = {
        name: getattr(fit, f"{name}_{model}") for name in ("TE", "seTE", "lower", "upper", "pval")
    }
    for name, value in (ours | statistics).items():
        if answer.get(name) is not None:
            close(value, answer[name], 1e-6)


@cases("MH", "Peto", "EE")
def test_common_effect(tables, key, answer):
    method, _, sm = key.partition("_")
    fit = pooled(tables, sm or "OR", method=method.replace("EE", "IV"))
    tests = {"Q_CMH": fit.Q_CMH} | ({"Q_Tarone": fit.Q_Tarone} if len(tables) > 1 else {})
    check(fit, "common", answer, Q=fit.Q, **tests)


@cases("PM", "DL", "REML")
def test_random_effects(tables, key, answer):
    method_tau, sm = key.split("_")
    fit = pooled(tables, sm, method="IV", method_tau=method_tau)
    check(fit, "random", answer, tau2=fit.tau2)


@cases("HK")
def test_hartung_knapp(tables, key, answer):
    check(metabin(tables, method_random_ci="HK"), "random", answer)


@cases("prediction")
def test_prediction(tables, key, answer):
    fit = metabin(tables)
    close([fit.lower_predict, fit.upper_predict], [answer["pi.lb"], answer["pi.ub"]], 1e-6)


@cases("Peto")
def test_peto_network(tables, key, answer):
    row = estimates(netmetabin(long(tables), method="Peto", ref="C")).loc["E"]
    close([row["TE"], row["seTE"]], [answer["TE"], answer["seTE"]])


@cases("CM", "rates")
def test_conditional_models(tables, key, answer):
    model = "random" if key.endswith("ML") else "common"
    options = {"time": "n"} if key == "rates_ML" else {"exact": "EL" in key}
    fit = netmetabin(long(tables), method="NCH", ref="C", random=model == "random", **options)
    row = estimates(fit, model).loc["E"]
    # metafor differentiates and integrates numerically.
    close([row["TE"], row["seTE"]], [answer["TE"], answer["seTE"]], 1e-3)
    if model == "random":
        close(fit.tau2, answer["tau2"], 1e-3)


def smoking():
    data = dataset("smokingcessation")
    data["size"] = data.groupby("study")["n"].transform("sum") / 1000
    return netmetabin(
        data.assign(large=data["size"] > 0.4), method="IV", ref="A", method_tau="REML"
    )


def check_network(frame, answers):
    for model, answer in answers.items():
        rows = frame[frame["model"] == model]
        close(
            [rows["TE"], rows["seTE"]], [answer["TE"], answer["seTE"]], 1e-5
        )  # metafor's optimiser


@pytest.mark.parametrize("assumption", ["independent", "common"])
def test_meta_regression(assumption):
    result, answers = (
        smoking().netmetareg("~ size", assumption=assumption),
        STORED["regression"][assumption],
    )
    check_network(result.to_frame(), answers)
    close(result.tau2, answers["random"]["tau2"], 1e-5)


def test_subgroups():
    result = smoking().subgroup("large")
    for name, answers in STORED["subgroups"].items():
        check_network(result.to_frame().set_index("subgroup").loc[name], answers)
    small, large = (pd.DataFrame(STORED["subgroups"][name]["common"]) for name in ("False", "True"))
    Q = (small["TE"] - large["TE"]) ** 2 / (small["seTE"] ** 2 + large["seTE"] ** 2)
    close(result.tests.query("model == 'common'")["Q"], Q, 1e-6)
