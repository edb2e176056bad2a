"""Classes, against a Poisson GLM, JAGS (tests/reference/jags_classes.R) and the normal model."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from netmetabin import DataError, NetmetabinWarning, load_dataset, netclass, netmeta, netmetabin
from tests.helpers import SHORT, arms, close, estimates, noted, stored

PSORIASIS = load_dataset("Sbidian2021")
ONE_CLASS = dict.fromkeys("ABCD", "drugs")
AVERAGED = {"method": "NCH", "exact": True, "random": True, "method_ci": "averaged"}
ALIKE = arms("P4 A6; P5 A7; P3 B5; P6 B6; P4 C0; P2 C5; A3 B4; P5 D7", 200)


@pytest.fixture(scope="module")
def breslow():
    return netmetabin(PSORIASIS, method="NCH")


@pytest.fixture(scope="module")
def shrunk(breslow):
    return breslow.netclass("class", "exchangeable")


def poisson(data, by, reference):
    data = data[data.groupby("study")["event"].transform("sum") > 0]
    X = pd.get_dummies(data[by], dtype=float).drop(columns=reference)
    X = X.join(pd.get_dummies(data["study"], "study", dtype=float))
    return sm.GLM(data["event"], X, sm.families.Poisson(), np.log(data["n"])).fit(tol=1e-12)


def logarithms(frame):
    return np.log(frame[["estimate", "lower", "upper"]].astype(float))


def test_common_classes_are_a_poisson_glm(breslow):
    found, glm = netclass(breslow, "class"), poisson(PSORIASIS, "class", "PBO")
    classes = found.classes
    assert classes.index.tolist() == ["AIL1223", "AIL17", "AIL23", "ATA", "CSA", "SM"]
    close(classes[["TE", "seTE"]].T, [glm.params[classes.index], glm.bse[classes.index]], 1e-6)
    close(classes.loc["CSA", ["TE", "seTE"]], [-0.238772, 0.356549], 1e-5)
    close(estimates(found).loc["CICLO", "TE"], classes.at["CSA", "TE"])
    assert list(found.to_frame())[:10] == list(breslow.to_frame())
    separate = poisson(PSORIASIS, "treatment", "PBO")
    close(found.tests.loc["common", ["Q", "df"]], [glm.deviance - separate.deviance, 13], 1e-5)
    freed = PSORIASIS.assign(own=PSORIASIS["class"].mask(PSORIASIS["treatment"] == "MTX", "MTX"))
    gain = glm.deviance - poisson(freed, "own", "PBO").deviance
    close(estimates(found).at["MTX", "p_differs"], stats.chi2.sf(gain, 1), 1e-5)


def test_exchangeable_effects_have_the_figures_of_an_independent_calculation(shrunk):
    expected = {
        "ADA": [0.169, -0.121, 0.490],
        "BIME": [0.027, -0.534, 0.358],
        "MTX": [-0.311, -1.195, 0.461],
        "CICLO": [-0.197, -0.971, 0.642],
    }
    close(logarithms(estimates(shrunk).loc[list(expected)]), list(expected.values()), 0.02)


def test_exchangeable_reported_effects_are_the_normal_model():
    y, se = np.array([0.9, 0.1, 0.4, -0.2]), np.array([0.3, 0.2, 0.5, 0.25])
    trials = {"treat1": list("ABCD"), "treat2": "P", "TE": y, "seTE": se}
    fit = netmeta(trials, sm="OR", ref="P", random=False)
    found = fit.netclass(ONE_CLASS, "exchangeable", prior_sigma=0.7)
    sigma = np.arange(0.0005, 5, 0.001)[:, None]
    w = 1 / (se**2 + sigma**2)
    V = 1 / w.sum(axis=1, keepdims=True)
    m = V * (w * y).sum(axis=1, keepdims=True)
    weight = np.sqrt(V[:, 0] * w.prod(axis=1)) * np.exp(-(w * (y - m) ** 2).sum(axis=1) / 2)
    weight *= stats.halfnorm.pdf(sigma[:, 0], scale=0.7)

    def quantiles(mean, variance):
        def below(x, p):
            return np.average(stats.norm.cdf(x, mean, variance**0.5)[:, 0], weights=weight) - p

        return [optimize.brentq(below, -9, 9, (p,)) for p in (0.5, 0.025, 0.975)]

    pull = se[0] ** 2 * w[:, :1]
    own = quantiles(y[0] + pull * (m - y[0]), (1 - pull) * se[0] ** 2 + pull**2 * V)
    close(logarithms(estimates(found)).loc["A"], own, 0.002)
    close(logarithms(found.classes).loc["drugs"], quantiles(m, V), 0.002)
    close(logarithms(found.predict("drugs")).loc["drugs"], quantiles(m, V + sigma**2), 0.003)
    spread = np.interp([0.5, 0.025, 0.975], weight.cumsum() / weight.sum(), sigma[:, 0])
    close(found.sigma.loc["common"], spread, 0.003)


def against_jags(found, run):
    ours = [logarithms(estimates(found)), logarithms(found.classes)]
    ours = pd.concat([*ours, logarithms(found.predict("ATA")).rename({"ATA": "further"})])
    ours.loc["sigma"] = found.sigma.iloc[0]
    ours.loc["tau"] = np.sqrt([found.tau2, found.lower_tau2, found.upper_tau2])
    theirs = pd.DataFrame(run["rows"]).set_index("name")
    return ours.loc[theirs.index].to_numpy() - theirs[
        ["median", "lower", "upper"]
    ].to_numpy(), theirs


RUNS = pytest.mark.parametrize(
    "run", stored("jags_classes.json")["runs"], ids=lambda x: f"{x['within']}-{x['between']}"
)
OLDER = PSORIASIS[PSORIASIS["class"].isin(["PBO", "ATA", "CSA", "SM"])]


@RUNS
def test_the_sampler_agrees_with_jags(run):
    random = run["between"] == "random"
    options = {"prior_baseline": "normal(0, 10)", "draws": 700, "warmup": 250, "progress": False}
    fit = netmetabin(OLDER, method="Bayes", ref="PBO", common=not random, random=random, **options)
    found = fit.netclass("class", run["within"])
    gaps, theirs = against_jags(found, run)
    ess = found.diagnostics().to_frame()["ess"].min()
    error = (theirs["sd"] * np.sqrt(1 / ess + 1 / theirs["ess"])).to_numpy()[:, None]
    # Four Monte Carlo errors, which are 1.25 and 2.7 times that of a mean.
    assert (np.abs(gaps) < error * [5, 11, 11]).all()
    assert "with separate treatments; lower is better" in repr(found)


@RUNS
def test_the_likelihood_comes_close_to_jags_without_a_sampler(run):
    options = (
        AVERAGED | {"common": False} if run["between"] == "random" else {"method": "NCH-exact"}
    )
    gaps, theirs = against_jags(netmetabin(OLDER, **options).netclass("class", run["within"]), run)
    # Conditioning and a prior on each baseline are two different models of the baselines.
    assert (np.abs(gaps) < theirs[["sd"]].to_numpy() * [0.15, 0.3, 0.3]).all()


@pytest.mark.parametrize("method", ["NCH-exact", "IV", "Peto"])
def test_no_spread_is_the_common_class_and_a_wide_one_leaves_the_drugs_apart(method):
    fit = netmetabin(ALIKE, method=method, ref="P", random=False)
    tight = fit.netclass(ONE_CLASS, "exchangeable", prior_sigma="halfnormal(0.002)")
    close(tight.TE_common, fit.netclass(ONE_CLASS).TE_common, 1e-3)
    wide = fit.netclass(ONE_CLASS, "exchangeable", prior_sigma="uniform(8, 9)")
    close(wide.TE_common, fit.TE_common, 0.01)


@pytest.mark.parametrize("options", [{"method": "LRP"}, {"method": "IV"}, {"method": "Peto"}])
def test_without_trials_within_a_class_it_is_the_fit_of_the_lumped_drugs(options):
    data = ALIKE[ALIKE["study"] != "s7"]
    found = netmetabin(data, ref="P", **options).netclass({"drugs": list("ABCD")})
    lumped = netmetabin(data, ref="P", treatments=ONE_CLASS, **options).to_frame()
    close(found.classes[["TE", "seTE", "lower"]], lumped[["TE", "seTE", "lower"]], 1e-7)


@pytest.mark.parametrize("model", ["common", "exchangeable"])
@pytest.mark.parametrize(
    "options",
    [AVERAGED, {"method": "IV", "method_ci": "KR"}, {"method": "Bayes", **SHORT}],
    ids=["NCH", "IV", "Bayes"],
)
def test_labels_order_and_reference_do_not_matter(options, model):
    names = {"A": "z", "B": "y", "C": "x", "D": "w", "P": "v"}
    one = netmetabin(ALIKE, ref="P", **options).netclass(ONE_CLASS, model)
    renamed = netmetabin(ALIKE.replace(names)[::-1], ref="y", **options)
    other = renamed.netclass({"a class": list("wxyz")}, model)
    back = [names[x] for x in one.trts]
    close(other.TE_common.loc[back, back], one.TE_common, 1e-6)
    close(other.seTE_random.loc[back, back], one.seTE_random, 1e-6)


def test_own_evidence_stands_beside_and_a_conflict_is_a_warning(breslow, shrunk):
    with pytest.warns(NetmetabinWarning, match="conflicts with its class") as caught:
        breslow.netclass("class")
    assert [str(x.message).split()[3] for x in caught] == ["CICLO", "MTX"]
    # 5 of 84 against 0 of 43: the limit at which all 5 fall on one side with a chance of 5%.
    share = 0.05 ** (1 / 5)
    row = estimates(shrunk).loc["CICLO"]
    close(row["own_lower"], share / (1 - share) * 43 / 84, 0.04)
    assert np.isnan(row["own_estimate"]) and row["own_upper"] == np.inf and row["conflict"]
    assert "is more than 0.63 by itself, but 0.82 (0.38 to 1.90)" in noted(shrunk, "CICLO")
    texts = [text.get_text() for text in shrunk.forest().texts]
    labels, limits = texts[1 : texts.index("OR")], texts[texts.index("95%-CI") + 1 :]
    at = labels.index("   CICLO (conflict)")
    assert labels[at + 1].strip() == "own evidence"
    assert limits[at : at + 2] == ["[0.38; 1.90]", "more than 0.63"]


@pytest.mark.parametrize("method", ["NCH", "IV", "LRP", "MH"])
def test_the_one_harmful_drug_is_named_under_every_method(method):
    data = arms("P40 A41; P38 A40; P42 B39; P41 B40; P39 C42; P40 C38; P0 D9", 1000)
    found = netmetabin(data, method=method, ref="P").netclass(ONE_CLASS)
    assert estimates(found).query("conflict").index.tolist() == ["D"]
    findings = found.summary_of_findings(important=1.5)
    table = findings.to_frame().set_index("treatment")
    assert table["harm_ruled_out"].to_dict() == {"A": True, "B": True, "C": True, "D": False}
    assert "The evidence on D conflicts with its class" in repr(findings)
    rated = findings.certainty.to_frame().set_index(["treat1", "treat2"])["indirectness"]
    assert rated["D", "P"] == "major concerns"


@pytest.mark.parametrize("model", ["common", "exchangeable"])
def test_a_class_with_events_on_one_side_has_the_exact_limit(model):
    data = arms("P0 A4; P0 B5; P0 C0; P3 E4", 300)
    fit = netmetabin(data, method="NCH", allstudies=True, ref="P")
    found = fit.netclass(dict.fromkeys("ABC", "new"), model)
    share = 0.05 ** (1 / 9)
    close(found.classes.loc["new", ["lower", "upper"]], [share / (1 - share), np.inf], 2e-3)
    close(estimates(found).at["C", "lower"], share / (1 - share), 2e-3)
    assert "say nothing of C" in noted(found, "rest of the class alone")


def test_a_drug_without_any_events_gets_its_class_and_no_degree_of_freedom():
    fit = netmetabin(arms("P4 A8; P5 B9; P0 C0", 300), method="NCH", ref="P")
    found = fit.netclass(dict.fromkeys("ABC", "new"))
    close(estimates(found).at["C", "TE"], np.log(17 / 9))
    assert found.tests.at["common", "df"] == 1


def test_the_comparison_can_be_turned_round(breslow, shrunk):
    turned = breslow.update(baseline_reference=False).netclass("class", "exchangeable")
    close(turned.classes["lower"], 1 / shrunk.classes["upper"])
    close(turned.to_frame()["own_upper"], 1 / shrunk.to_frame()["own_lower"])
    assert "('PBO' vs classes)" in repr(turned)


def test_classes_as_they_are_typed_by_hand(tmp_path):
    typed = {"A": "Statin", "B": "statin ", "C": "Statin", "D": "Statin", "P": "-"}
    data = ALIKE.assign(kind=ALIKE["treatment"].map(typed))
    data.loc[1, "kind"] = ""
    fit = netmetabin(data, method="NCH-exact", ref="P")
    (tmp_path / "classes.csv").write_text("treatment,class\na,S\nB,S\nC,S\nD,S\n")
    for given in ("kind", tmp_path / "classes.csv"):
        close(fit.netclass(given).TE_common, fit.netclass(ONE_CLASS).TE_common)
    assert "for D, so each" in noted(fit.netclass(dict.fromkeys("ABC", "S")), "No class")
    data.loc[3, "kind"] = "Fibrate"
    with pytest.raises(DataError, match="several classes: 'A' in Fibrate and Statin|'A' in"):
        netmetabin(
            data.assign(kind=data["kind"].mask(data.index == 1, "Statin")), method="NCH"
        ).netclass("kind")


@pytest.mark.parametrize(
    ("options", "arguments", "words"),
    [
        ({"method": "LRP"}, {"model": "exchangeable"}, "common class effects only"),
        ({"method": "CD"}, {}, "no model of classes"),
        ({"method": "NCH"}, {"prior_sigma": 1}, 'for model="exchangeable"'),
        ({"method": "IV", "sm": "RD"}, {"model": "exchangeable"}, "in its units"),
        ({"method": "NCH"}, {"classes": {"A": "x", "Bb": "x"}}, "'Bb', which the data lack"),
        ({"method": "NCH"}, {"classes": "kind"}, "no column 'kind'"),
    ],
)
def test_refusals(options, arguments, words):
    with pytest.raises(DataError, match=words):
        netmetabin(ALIKE, ref="P", **options).netclass(**{"classes": ONE_CLASS} | arguments)
