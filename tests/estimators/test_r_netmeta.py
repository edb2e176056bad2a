"""Agreement with R netmeta. tests/reference/README.md has the calls."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from netmetabin import netmeta, netmetabin, pairwise
from tests.helpers import CORPUS, REFERENCE, close, dataset, dummies, same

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
# There R also omits the most precise studies from every refit.
IMPACT_DIFFERS = ("smokingcessation", "Stettler2007", "Dong2013")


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
    glm = sm.GLM(kept["event"], dummies(kept), sm.families.Poisson(), exposure=kept["n"].to_numpy())
    result = glm.fit(tol=1e-13, tol_criterion="params")
    first, *others = sorted(fit.trts)
    close(fit.TE_common.loc[others, first], result.params[others])
    close(fit.seTE_common.loc[others, first], result.bse[others])


@cases("printed")
def test_the_printout_has_rs_lines(path, key):
    fit, answer, _ = fitted(path, key)
    ours = repr(fit.update(ref=fit.trts[0])).split()
    lines = (
        answer["printed"] if isinstance(answer["printed"], list) else answer["printed"].split("\n")
    )
    wanted = (
        "Number of studies",
        "Number of pairwise",
        "Number of treatments",
        "Number of designs",
    )
    if key in ("MH", "IV"):
        wanted += (*(f"{name} " for name in fit.trts), "Total", "Within", "Between")
    for line in lines:
        if line.startswith(wanted) and "--" not in line:
            assert " ".join(line.split()) in " ".join(ours)


@cases("pscore_common")
def test_pscores(path, key):
    fit, answer, tolerance = fitted(path, key)
    for model in fit.to_frame()["model"].unique():
        close(getattr(fit.netrank(), f"ranking_{model}"), answer[f"pscore_{model}"], tolerance)


@cases("decomp_design")
def test_decomposition_by_design(path, key):
    fit, answer, tolerance = fitted(path, key)
    parts = fit.decomp_design()
    for name, rows in answer["decomp_design"].items():
        ours = getattr(parts, name.replace(".", "_"))
        ours.index = [frozenset(design.split(":")) for design in ours.index]
        for row in rows:
            label = frozenset(row.get("design", row["name"]).split(":"))
            close(ours.at[label, "Q"], row["Q"], tolerance)
            assert ours.at[label, "df"] == row["df"]
    close(parts.tau_within, answer["decomp_design"]["Q.inc.random"][0]["tau.within"], tolerance)


def labelled(table):
    return pd.DataFrame(table["values"], map(str, table["rows"]), table["columns"])


@pytest.mark.parametrize("method", ["shortestpath", "randomwalk"])
@cases("netcontrib_randomwalk")
def test_contributions(path, key, method):
    fit, answer, tolerance = fitted(path, key)
    expected = labelled(answer[f"netcontrib_{method}"])
    close(fit.netcontrib(method).common.loc[expected.index, expected.columns], expected, tolerance)


@cases("netmeasures")
def test_measures_of_flow(path, key):
    fit, answer, tolerance = fitted(path, key)
    expected = pd.DataFrame(answer["netmeasures"])
    close(fit.netmeasures().common.loc[expected.index, expected.columns], expected, tolerance)


@cases("netimpact")
def test_importance_of_studies(path, key):
    fit, answer, _ = fitted(path, key)
    expected, ours = labelled(answer["netimpact"]), fit.netimpact().common
    data = data_of(path).astype({"study": str})

    def variances(without):
        seTE = fit.update(data=data[~data["study"].isin(without)], subnetwork="largest").seTE_common
        return (
            np.array(
                [
                    seTE.reindex(fit.trts).reindex(columns=fit.trts).at[*pair.split(":")]
                    for pair in expected
                ]
            )
            ** 2
        )

    for study in expected.index:
        own = 1 - variances([]) / variances([study])
        close(ours.loc[study, expected.columns][~np.isnan(own)], own[~np.isnan(own)])
    if path.stem not in IMPACT_DIFFERS:
        # R gives the study a huge standard error instead of leaving it out.
        close(ours.loc[expected.index, expected.columns], expected, 1e-4)


@pytest.mark.parametrize("name", ["Dong2013", "Gurusamy2011", "smokingcessation"])
@pytest.mark.parametrize("sm", ["OR", "RR", "RD"])
def test_netmeta_of_pairwise_equals_the_inverse_variance_method(name, sm):
    fit, other = (
        netmetabin(dataset(name), method="IV", sm=sm),
        netmeta(pairwise(dataset(name), sm=sm)),
    )
    same(other, fit)
    close([other.Q, other.tau2, other.Q_inconsistency], [fit.Q, fit.tau2, fit.Q_inconsistency])
