"""Agreement with R netmeta. tests/reference/README.md has the calls and the tolerances."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from netmetabin import netmetabin
from tests.helpers import CORPUS, REFERENCE, close, dataset, dummies

SETTINGS = {
    "MH": ({"method": "MH"}, 1e-8),
    "MH_cc": ({"method": "MH", "cc_pooled": True, "incr": 0.5}, 1e-8),
    "NCH": ({"method": "NCH"}, 1e-2),  # R's optimiser stops early
    "LRP": ({"method": "LRP"}, 1e-5),  # R's convergence limit
    "IV": ({"method": "IV"}, 1e-8),
    "IV_REML": ({"method": "IV", "method_tau": "REML"}, 1e-4),  # R's convergence limit
    "IV_allstudies": ({"method": "IV", "allstudies": True}, 1e-8),
    "IV_RR": ({"method": "IV", "sm": "RR"}, 1e-8),
    "IV_RD": ({"method": "IV", "sm": "RD"}, 1e-8),
}
FILES = sorted([*REFERENCE.glob("bundled/*.json"), *REFERENCE.glob("sparse/*.json")])
FILES += sorted(CORPUS.glob("r_answers/*.json"))
ANSWERS = {path: json.loads(path.read_text(encoding="utf-8")) for path in FILES}
ANALYSES = ("netsplit", "printed", "league", "pscore", "decomp", "netcontrib", "netm", "neti")


def data_of(path):
    if path.parent.name == "bundled":
        return dataset(path.stem)
    folder = path.parent if path.parent.name == "sparse" else CORPUS / "clean"
    return pd.read_csv(folder / f"{path.stem}.csv")


def cases(having):
    """Every stored answer that has an entry, and in which R did not fail."""
    found = [
        pytest.param(path, key, id=f"{path.stem}-{key}")
        for path, answers in ANSWERS.items()
        for key in SETTINGS
        if having in answers.get(key, {}) and "error" not in answers[key][having]
    ]
    return pytest.mark.parametrize(("path", "key"), found)


def fitted(path, key):
    options, tolerance = SETTINGS[key]
    return netmetabin(data_of(path), **options), ANSWERS[path][key], tolerance


@cases("trts")
def test_estimates_and_statistics(path, key):
    fit, answer, tolerance = fitted(path, key)
    assert fit.trts == answer["trts"]
    for name, expected in answer.items():
        if name != "trts" and not name.startswith(ANALYSES):
            np.testing.assert_allclose(
                np.asarray(getattr(fit, name), dtype=float),
                np.asarray(expected, dtype=float),
                atol=tolerance,
                rtol=1e-10,  # the answers are stored to 11 digits
                err_msg=name,
            )


def check_split(split, answer, tolerance):
    assert split.method == answer["method"]
    frame = split.to_frame()
    frame.index = frame["treat1"] + ":" + frame["treat2"]
    columns = ["k", "TE_direct", "seTE_direct", "TE_indirect", "seTE_indirect", "pval"]
    for model in frame["model"].unique():
        expected = pd.DataFrame(answer[model]).set_index("comparison").rename(columns={"p": "pval"})
        ours = frame[frame["model"] == model].loc[expected.index]
        close(ours[columns], expected.reindex(columns=columns), tolerance)


@cases("netsplit")
def test_default_split(path, key):
    fit, answer, tolerance = fitted(path, key)
    check_split(fit.netsplit(), answer["netsplit"], tolerance)


@cases("netsplit_SIDDE")
def test_sidde_of_inverse_variance_fits(path, key):
    fit, answer, tolerance = fitted(path, key)
    check_split(fit.netsplit("SIDDE"), answer["netsplit_SIDDE"], tolerance)


@cases("league")
def test_league(path, key):
    fit, answer, _ = fitted(path, key)
    ours = fit.netleague(digits=2).to_frame().to_numpy().tolist()
    if key == "NCH":  # within its tolerance, the last digit can round the other way
        figure = re.compile(r"\d+\.\d\d")
        close(figure.findall(str(ours)), figure.findall(str(answer["league"])), 0.0101)
        assert figure.sub("", str(ours)) == figure.sub("", str(answer["league"]))
    else:
        assert ours == answer["league"]


@pytest.mark.filterwarnings("ignore:::statsmodels")  # it takes a saturated fit for separation
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_nch_equals_a_poisson_glm_with_a_column_a_study(path):
    data = data_of(path).astype({"study": str, "treatment": str})
    fit = netmetabin(data, method="NCH")
    dropped = pd.MultiIndex.from_frame(fit.exclusions[["studlab", "treat"]])
    kept = data[~pd.MultiIndex.from_frame(data[["study", "treatment"]]).isin(dropped)]
    kept = kept[kept.groupby("study")["event"].transform("sum") > 0]
    glm = sm.GLM(kept["event"], dummies(kept), sm.families.Poisson(), exposure=kept["n"])
    result = glm.fit(tol=1e-13, tol_criterion="params")
    first, *others = sorted(fit.trts)
    close(fit.TE_common.loc[others, first], result.params[others])
    close(fit.seTE_common.loc[others, first], result.bse[others])
