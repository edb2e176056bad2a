"""Yang et al. (2014), Statistical Methodology 20:105-125."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from netmetabin import DataError, EstimationError, load_scenario, netmetabin, simulate
from tests.helpers import arms, as_printed, close, dataset, estimates, same
from tests.studies.printed import YANG

STENTS, CIRRHOSIS = dataset("Stettler2007"), dataset("Pagliaro1992")
PAIRS = {
    "stents": (STENTS, "SES", "BMS"),
    "cirrhosis": (CIRRHOSIS, "sclerotherapy", "beta-blockers"),
}


def delta(name, data=None, **options):
    own, treatment, reference = PAIRS[name]
    fit = netmetabin(own if data is None else data, method="CD", ref=reference, **options)
    row = estimates(fit).loc[treatment]
    return [row["TE"], row["seTE"], np.log(row["lower"]), np.log(row["upper"])]


def test_table_2():
    as_printed(delta("stents"), [-1.2957, 0.1096, -1.5104, -1.0809], 4)
    as_printed(delta("stents", method_tau="DL"), [-1.2984, 0.1174, -1.5285, -1.0683], 4)
    S = netmetabin(STENTS, method="CD").between_study_covariance()
    close(np.linalg.eigvalsh(S)[0], 0)


def test_table_4():
    # The paper's DL row turns a zero count into 0.5; its REML row is not reproducible, and
    # 0.6545 is what metafor's rma.mv gives.
    halves = CIRRHOSIS.assign(event=CIRRHOSIS["event"].astype(float).clip(lower=0.5))
    as_printed(delta("cirrhosis", halves, method_tau="DL")[:2], [0.5689, 0.2588], 4)
    as_printed(delta("cirrhosis", method_tau="DL")[:2], [0.5729, 0.2588], 4)
    as_printed(delta("cirrhosis")[:2], [0.6545, 0.2566], 4)


@pytest.mark.parametrize(
    ("name", "expected"),  # direct as printed; indirect by equation 14, which the tables misapply
    [
        ("stents", [[-1.3757, 0.1672], [-1.3001, 0.1977]]),
        ("cirrhosis", [[0.7284, 0.8439], [-0.0934, 0.4616]]),
    ],
)
def test_traditional_estimates(name, expected):
    data, treatment, reference = PAIRS[name]
    table = netmetabin(data, method="CD").traditional().to_frame()
    rows = table[(table["treat1"] == reference) & (table["treat2"] == treatment)]
    as_printed(rows[["TE", "seTE"]] * [-1, 1], expected, 4)


def test_a_given_covariance_is_generalised_least_squares():
    names = ["BMS", "PES", "SES"]
    S = pd.DataFrame([[0.3, 0.1, 0.05], [0.1, 0.2, 0.1], [0.05, 0.1, 0.4]], names, names)
    event, other = STENTS["event"], STENTS["n"] - STENTS["event"]
    A, study = (
        pd.get_dummies(STENTS["treatment"])[names].to_numpy(float),
        STENTS["study"].to_numpy(),
    )
    W = np.linalg.inv(
        np.diag(1 / event + 1 / other) + A @ S.to_numpy() @ A.T * (study[:, None] == study)
    )
    cov, contrast = np.linalg.inv(A.T @ W @ A), np.array([-1, 0, 1])
    expected = contrast @ cov @ A.T @ W @ np.log(event / other), (contrast @ cov @ contrast) ** 0.5
    close(delta("stents", covariance=S.iloc[::-1])[:2], expected)
    with pytest.raises(DataError, match="positive semi-definite"):
        netmetabin(STENTS, method="CD", covariance=-S)


def test_the_distribution_of_a_contrast():
    fit = netmetabin(STENTS, method="CD")
    own = fit.distribution("SES", "BMS")
    close(own.cdf([-1.5104, -1.2957, -1.0809]), [0.025, 0.5, 0.975], 2e-4)  # rounded limits
    close(own.density(own.TE), 1 / (own.seTE * np.sqrt(2 * np.pi)))
    close(own.cdf(own.quantile(0.3)), 0.3)
    assert stats.kstest(own.draws(seed=1), own.cdf).pvalue > 0.01
    both = fit.distribution({"SES": 0.5, "PES": 0.5, "BMS": -1})
    close(both.TE, fit.TE_random.loc[["SES", "PES"], "BMS"].mean())
    with pytest.raises(DataError, match="add up to 0"):
        fit.distribution({"SES": 1})


def test_joint_inference():
    fit = netmetabin(STENTS, method="CD", ref="BMS")
    TE = estimates(fit)["TE"].to_numpy()
    both = fit.joint([("PES", "BMS"), ("SES", "BMS")])
    close([both.Q, both.df], [TE @ np.linalg.solve(fit.vcov(), TE), 2])
    close(
        np.log(both.to_frame()["upper"]),
        TE + stats.chi2.ppf(0.95, 2) ** 0.5 * estimates(fit)["seTE"],
    )
    redundant = fit.joint([("PES", "BMS"), ("SES", "BMS"), ("SES", "PES")])
    close([redundant.Q, redundant.df], [both.Q, 2])
    close(fit.joint([("PES", "BMS"), ("SES", "BMS")], null=TE).pval, 1)


def test_adaptive_weights_follow_section_4_3():
    data = load_scenario("yang2014-4-33").draw(3)
    data["event"] = data["event"].clip(1, 99)
    wide = data.assign(y=np.log(data["event"] / (100 - data["event"]))).pivot(
        index="studlab", columns="treat", values="y"
    )
    plain = netmetabin(data, method="CD")
    direct, se = plain.TE_direct_random.at["A", "B"], plain.seTE_direct_random.at["A", "B"]
    AC, BC = (wide["A"] - wide["C"])[wide["B"].isna()], (wide["B"] - wide["C"])[wide["A"].isna()]
    distance = (pd.concat([AC - BC.median(), AC.median() - BC]) - direct) / se
    far = distance.index[distance.abs() > 1]
    fit = plain.update(adaptive=("A", "B"))
    assert 0 < len(far) < 20
    assert set(fit.exclusions["studlab"]) == set(map(str, far))
    same(fit, plain.update(data=data[~data["studlab"].isin(far)], covariance=plain))


def test_an_unidentified_covariance_is_said_to_be_so():
    data = arms("A3 B6; A9 B4; B5 C9; B2 C12; A4 C7")
    with pytest.raises(EstimationError, match="cannot identify 1 of the 6.*exchangeable"):
        netmetabin(data, method="CD", covariance="unstructured")
    fit = netmetabin(data, method="CD")
    assert "exchangeable" in fit.notes[0]
    same(fit, fit.update(covariance="exchangeable"))
    chain = netmetabin(data[:8], method="CD")
    assert "never in one study" in chain.notes[0]
    assert np.isnan(chain.between_study_covariance().at["A", "C"])


def test_a_slice_of_table_6():
    methods = {
        "direct": {},
        "indirect": {},
        "REML": {"method": "CD"},
        "DL": {"method": "CD", "method_tau": "DL"},
    }
    ours = simulate("yang2014-1-24", methods, 100, seed=1).to_frame().set_index("method")
    for method, row in ours.iterrows():
        mean, _, coverage, _ = YANG["yang2014-1-24"][method]
        assert abs(row["bias"] + 0.607 - mean) < 3.2 * row["bias_mcse"]
        assert abs(row["coverage"] - coverage) < 3.2 * (coverage * (1 - coverage) / 100) ** 0.5


def test_table_2_bayesian_hom():
    """The other Bayesian rows are not what the stated models give; see tests/test_bayes.py."""
    row = estimates(netmetabin(STENTS, method="Bayes", heterogeneity="HOM", ref="BMS")).loc["SES"]
    ours = [row["TE"], row["seTE"], np.log(row["lower"]), np.log(row["upper"])]
    close(ours, [-1.3681, 0.1084, -1.5900, -1.1650], 0.03)  # a quarter of a standard deviation
