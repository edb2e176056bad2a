"""Every printed number, direction and caption, against values worked out in the oracle."""

import html
import io
import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import netmetabin as nb
from tests.display import oracle
from tests.display.oracle import DATA, NAMES, TAU2, direct, effect, indirect, lines, ratio, reads
from tests.helpers import SHORT, arms, close, stored

FIT = nb.netmetabin(DATA, method="IV", ref="Placebo", level=0.8, level_ma=0.9)
MODELS, PAIRS = ("common", "random"), list(combinations(NAMES, 2))


def test_the_network_is_unmistakable():
    assert ratio(*effect("Good", "Placebo", "random"))[2] < 1 < ratio(*effect("Harm", "Placebo"))[1]
    assert TAU2 > 0.1


@pytest.mark.parametrize("baseline", [True, False])
def test_estimates(baseline):
    fit = FIT.update(baseline_reference=baseline)
    sides = "other treatments vs 'Placebo'" if baseline else "'Placebo' vs other treatments"
    assert lines(fit, "Treatment estimate") == [f" ({sides}):"] * 2
    assert lines(fit, "OR") == [" 90%-CI z p-value"] * 2
    assert re.findall(r"(\w+) effects model \(", repr(fit)) == ["Common", "Random"]
    for name in NAMES[:2]:
        for line, model in zip(lines(fit, name), MODELS, strict=True):
            own = effect(*(name, "Placebo")[:: 1 if baseline else -1], model)
            reads(line, [*ratio(*own, 0.9), *oracle.tested(*own)])


def test_counts_and_heterogeneity():
    reads(" ".join(lines(FIT, "Number of")), [7, 7, DATA["n"].sum(), 3, 3])
    Q, df = oracle.Q, oracle.DF
    log_h = np.log(Q / df) / 2  # Higgins and Thompson (2002)
    margin = stats.norm.ppf(0.95) * log_h / (np.sqrt(2 * Q) - np.sqrt(2 * df - 1))
    I2 = 100 * (1 - np.exp(-2 * (log_h + np.array([0, -margin, margin]))))
    reads(lines(FIT, "tau^2")[0].replace("I^2", ""), [TAU2, TAU2**0.5, *I2])
    within = sum(
        ((oracle.Y - direct(*pair)[0]) ** 2 / oracle.V)[oracle.holding(*pair)].sum()
        for pair in PAIRS
    )
    tests = {"Total": (Q, df), "Within designs": (within, 4), "Between designs": (Q - within, 1)}
    for name, test in tests.items():
        for result in (FIT, FIT.decomp_design()):
            reads(lines(result, name)[0], [*test, max(stats.chi2.sf(*test), 1e-4)])


def test_prediction_intervals_have_their_own_level():
    fit = FIT.update(prediction=True, level_predict=0.7)
    TE, se = effect("Good", "Placebo", "random")
    limits = TE + stats.t.ppf([0.15, 0.85], oracle.DF) * np.sqrt(se**2 + TAU2)
    reads(lines(fit, "Good")[1].rpartition("[")[2], np.exp(limits))
    close(
        [fit.lower_predict.at["Good", "Placebo"], fit.upper_predict.at["Good", "Placebo"]], limits
    )
    assert lines(fit, "OR")[1].endswith("70%-PI")


@pytest.mark.parametrize(("a", "b"), PAIRS)
def test_split_and_table_of_evidence(a, b):
    split, table, k = FIT.netsplit(), FIT.nettable(), oracle.holding(a, b).sum()
    assert lines(split, "comparison k")[0] == " prop nma direct indir. RoR z p-value"
    assert lines(table, "treat1")[0] == " treat2 k n Direct Indirect Network Incoherence"
    patients = (oracle.ONE["n"] + oracle.OTHER["n"])[oracle.holding(a, b)].sum()
    for at, model in enumerate(MODELS):
        own, rest, whole = (source(a, b, model) for source in (direct, indirect, effect))
        gap, share = (own[0] - rest[0], np.hypot(own[1], rest[1])), (whole[1] / own[1]) ** 2
        ratios = np.exp([whole[0], own[0], rest[0], gap[0]])
        reads(lines(split, f"{a}:{b}")[at], [k, share, *ratios, *oracle.tested(*gap)])
        row = split.to_frame().query("treat1 == @a and treat2 == @b and model == @model")
        close(row[["RoR", "lower", "upper"]].iloc[0], ratio(*gap, 0.9))
        cells = np.concatenate([ratio(*source, 0.9) for source in (own, rest, whole)])
        reads(lines(table, f"{a} {b}")[at], [k, patients, *cells, oracle.tested(*gap)[1]])
    legend = " ".join(repr(split).split())
    assert "direct - OR from direct evidence indir. - OR from indirect evidence" in legend
    assert "A:B is A versus B" in legend
    assert "direct over indirect" in legend
    assert "[90%-CI] of treat1 versus treat2" in repr(table)


@pytest.mark.parametrize("model", MODELS)
def test_league(model):
    league = FIT.netleague(digits=3)
    for a, b in PAIRS:
        reads(league.to_frame(model).at[b, a], ratio(*effect(a, b, model), 0.9))
        reads(league.to_frame(model).at[a, b], ratio(*direct(a, b, model), 0.9))
    assert re.search(r"Lower triangle: network .*90%-CI.*column versus row", repr(league))
    assert re.search(r"Upper triangle: direct .*90%-CI.*row versus column", repr(league))
    reads(
        lines(league, "Good")[MODELS.index(model)].split("]")[0],
        ratio(*direct(*PAIRS[0], model), 0.9),
    )


@pytest.mark.parametrize("small", ["desirable", "undesirable"])
def test_ranks(small):
    fit, sign = FIT.update(small_values=small), 1 if small == "desirable" else -1
    order = ["Good", "Placebo", "Harm"][::sign]
    ranking, chances = fit.netrank(), fit.rankogram()
    assert [x.split()[0] for x in repr(ranking).splitlines()[3:6]] == order
    assert f"Small values are {small}; rank 1 and the highest score are best" in repr(ranking)
    for rank, name in enumerate(order):
        z = [[np.divide(*effect(name, b, m)) for b in NAMES if b != name] for m in MODELS]
        reads(lines(ranking, name)[0], stats.norm.cdf(-sign * np.array(z)).mean(axis=1))
        close(lines(chances, name)[0].split(), np.eye(3)[rank], 0.001)
        cumulative = fit.rankogram(cumulative_rankprob=True)
        close(lines(cumulative, name)[0].split(), np.eye(3)[rank].cumsum(), 0.001)
    assert lines(cumulative, "Probability of each rank")[0] == " or better:"


RISKS = {
    "OR": lambda x: 0.25 * np.exp(x) / (1 + 0.25 * np.exp(x)),
    "RR": lambda x: 0.2 * np.exp(x),
    "RD": lambda x: 0.2 + x,
    "HR": lambda x: -np.expm1(np.log(0.8) * np.exp(x)),
    "ASD": lambda x: np.sin(np.arcsin(np.sqrt(0.2)) + x) ** 2,
}


@pytest.mark.parametrize("sm", RISKS)
@pytest.mark.parametrize("small", ["desirable", "undesirable"])
def test_absolute_risks(sm, small):
    data = arms("Good100 Placebo200; Harm400 Placebo200", 1000)
    fit = nb.netmetabin(data, method="IV", sm=sm, random=False, level=0.9, small_values=small)
    result = fit.absolute_risks(0.2)
    # At the trials' own baseline, every measure gives back the trials' own risks.
    close(result.to_frame()["risk"], [0.1, 0.4, 0.2])
    words = ["NNTB", "NNTH"][:: 1 if small == "desirable" else -1]
    for name, word in zip(NAMES, words, strict=False):
        TE, se = fit.TE_common.at[name, "Placebo"], fit.seTE_common.at[name, "Placebo"]
        risks = RISKS[sm](np.log(ratio(TE, se, 0.9)))
        nnt = np.abs(1 / (risks - 0.2))[[0, 1, 2] if small == "desirable" else [0, 2, 1]]
        [line] = lines(result, name)
        reads(line, [*1000 * risks, *1000 * (risks - 0.2), *nnt])
        assert re.findall("NNT.", line) == [word] * 3
    assert "Against 'Placebo'. The risk under the reference, 200 per 1,000" in repr(result)
    assert "Risk per 1,000 [90%-CI]" in repr(result)


def test_a_number_needed_to_treat_whose_interval_holds_infinity():
    [line] = lines(nb.netmetabin(arms("A9 B10"), ref="B").absolute_risks(0.2), "A ")
    assert re.search(r"NNTB 50.0 \[NNTB [\d.]+ to Inf to NNTH [\d.]+\]", line)


def test_direct_comparisons_and_the_studies_in_them():
    fits, rows = FIT.update(random=False).netpairwise(), oracle.holding("Good", "Placebo")
    own, y, v = direct("Good", "Placebo"), oracle.Y[rows], oracle.V[rows]
    Q = ((y - own[0]) ** 2 / v).sum()
    expected = [3, *ratio(*own, 0.9), *oracle.tested(*own), Q, max(100 * (Q - 2) / Q, 0)]
    reads(lines(fits, "Good Placebo")[0], expected)
    one = fits["Good:Placebo"]
    assert lines(one, "Studies") == [" (Good vs Placebo):"]
    reads(lines(one, "s2")[0], [*ratio(y[1], v[1] ** 0.5, 0.8), 100 / v[1] / (1 / v).sum()])
    reads(lines(one, "Common effects model")[0], expected[1:-2])


def test_two_treatments_with_random_effects():
    y, v = oracle.Y, oracle.V
    effects = {"TE": y, "seTE": v**0.5}
    options = {"tau_preset": 0.5, "prediction": True, "level": 0.9, "level_predict": 0.7}
    fit, w = nb.metagen(effects, sm="OR", label_e="New", label_c="Old", **options), 1 / (v + 0.25)
    pooled = w @ y / w.sum(), w.sum() ** -0.5
    reads(lines(fit, "Random effects model")[0], [*ratio(*pooled, 0.9), *oracle.tested(*pooled)])
    limits = pooled[0] + stats.t.ppf([0.15, 0.85], 6) * np.hypot(pooled[1], 0.5)
    reads(lines(fit, "Prediction interval")[0], [70, *np.exp(limits)])
    weights = [100 / v[0] / (1 / v).sum(), 100 * w[0] / w.sum()]
    reads(lines(fit, "0 ")[0], [*ratio(y[0], v[0] ** 0.5, 0.9), *weights])
    assert lines(fit, "Studies") == [" (New vs Old):"]
    assert lines(fit, "OR 90%-CI %W") == ["(common) %W(random)"]


def test_refits():
    fit, without = FIT.update(random=False), np.arange(7) != 0
    own = effect("Good", "Placebo", rows=without)
    reads(
        lines(fit.leave_one_out(), "s1 Good Placebo")[0], [*ratio(*own, 0.9), *oracle.tested(*own)]
    )
    shares = [1 - (effect(*pair)[1] / effect(*pair, rows=without)[1]) ** 2 for pair in PAIRS]
    reads(lines(fit.netimpact(), "s1")[0], shares)
    early = np.isin(np.arange(7), [0, 3, 5])
    groups = fit.update(data=DATA.assign(era=np.where(early, "early", "late").repeat(2))).subgroup(
        "era"
    )
    first, second = (effect("Good", "Placebo", rows=rows) for rows in (early, ~early))
    reads(lines(groups, "early 3 Good Placebo")[0], [*ratio(*first, 0.9), *oracle.tested(*first)])
    Q = (first[0] - second[0]) ** 2 / (first[1] ** 2 + second[1] ** 2)
    reads(lines(groups, "Good vs Placebo")[0], [Q, 1, stats.chi2.sf(Q, 1)])


def test_meta_regression():
    x = np.array([1.0, 4, 2, 3, 7, 5, 6])
    fit = FIT.update(data=DATA.assign(x=x.repeat(2)), random=False)
    X = np.column_stack([oracle.X, oracle.X * x[:, None]])
    cov = np.linalg.inv(X.T / oracle.V @ X)
    beta, result = cov @ (X.T / oracle.V) @ oracle.Y, fit.netmetareg("~ x")
    for at, row in enumerate(["Good (effect)", "Harm (effect)", "Good x", "Harm x"]):
        own = beta[at], cov[at, at] ** 0.5
        reads(lines(result, row)[0], [*np.log(ratio(*own, 0.9)), *oracle.tested(*own)])
    left = ((oracle.Y - X @ beta) ** 2 / oracle.V).sum()
    for name, test in {
        "Residual heterogeneity": (left, 3),
        "Slopes (common)": (oracle.Q - left, 2),
    }.items():
        reads(lines(result, name)[0], [*test, max(stats.chi2.sf(*test), 1e-4)])
    assert lines(result, "treatment term") == [" log OR 90%-CI z p-value"]
    assert "Treatments vs 'Placebo'" in repr(result)


def test_contributions_in_a_triangle():
    share = (effect("Good", "Harm")[1] / direct("Good", "Harm")[1]) ** 2
    result = FIT.netcontrib()
    reads(lines(result, "Good:Harm")[1], [share, (1 - share) / 2, (1 - share) / 2])
    assert "Rows: network estimates. Columns: direct comparisons." in repr(result)
    reads(" ".join(lines(FIT.netmeasures(), "Good:Harm")[0].split()[:2]), [share, 2 - share])


def test_methods_side_by_side():
    table = FIT.compare_methods(["IV"])
    assert "Odds ratio [90%-CI], other treatments vs 'Placebo'" in repr(table)
    assert lines(table, "IV (common)") == [" IV (random)"]
    expected = [ratio(*effect("Good", "Placebo", model), 0.9) for model in MODELS]
    reads(lines(table, "Good")[0], np.concatenate(expected))


def test_the_facts_behind_the_advice():
    advice = nb.recommend(arms("A0 B0; A0/100 B4; A2 B6; A5 B8"))
    facts = {"Events": 25, "Patients with the event": 2500 / 450, "Studies with a zero cell": 2}
    facts |= {"Studies with a cell below 3": 3, "Studies with no events, or only events": 1}
    for name, value in (facts | {"Largest ratio of two arms' sizes": 2}).items():
        reads(lines(advice, name)[0], [value])


@pytest.mark.parametrize("name", ["stents", "sclerotherapy"])
def test_eggers_test_against_metafor(name):
    tables = pd.DataFrame(stored("metafor.json")["two_treatments"][name]["data"])
    names = {"event": ["event_e", "event_c"], "n": ["n_e", "n_c"], "treat": ["one", "other"]}
    fit = nb.netmetabin(tables.assign(one="E", other="C"), method="IV", **names)
    test, answer = fit.funnel_test(["E", "C"]), stored("metafor.json")["egger"][name]
    bias, t = answer["bias"], answer["statistic"]
    close([test.bias, test.statistic, test.df, test.pval], [*answer.values()])
    reads(repr(test).splitlines()[3], [bias, bias / t, t, answer["df"], answer["pval"]])
    close(fit.funnel_test(["C", "E"]).bias, -bias)


def test_the_bayesian_p_value_is_two_sided():
    fit = nb.netmetabin(arms("A10 B15"), method="Bayes", ref="A", **SHORT | {"draws": 4000})
    base, shift = np.linspace(-5, 2, 300)[:, None], np.linspace(-4, 4, 800)
    density = stats.binom.pmf(10, 50, special.expit(base)) * stats.norm.pdf(base, 0, 10)
    density = (
        density
        * stats.binom.pmf(15, 50, special.expit(base + shift))
        * stats.norm.pdf(shift, 0, 10)
    )
    expected = 2 * density[:, shift < 0].sum() / density.sum()
    close(float(lines(fit, "B ")[0].split()[-1]), expected, 0.06)  # 3 errors at an ESS of 1,000


def test_every_format_has_the_same_numbers():
    def figures(text):
        return re.findall(r"-?\d+\.\d\d+", text)

    for text in (html.unescape(FIT.to_html()), FIT.to_markdown(), FIT.to_latex()):
        assert figures(text) == figures(repr(FIT))
    assert "&lt; 0.0001" in FIT.to_html()
    assert re.search(r">OR</th><th[^>]*>90%-CI</th>", FIT.to_html())
    row = pd.read_csv(io.StringIO(FIT.to_csv())).iloc[0]
    assert row[["treatment", "reference", "model"]].tolist() == ["Good", "Placebo", "common"]
    close(row[["estimate", "lower", "upper"]], ratio(*effect("Good", "Placebo"), 0.9))


def test_the_report_puts_cautions_beside_the_findings():
    nb.netmetabin(DATA, ref="Placebo", small_values="undesirable", level=0.9).report(
        page := io.StringIO()
    )
    sections = dict(
        re.findall(r"<h2>(?:Supplement .. )?(.*?)</h2>(.*?)</section>", page.getvalue(), re.DOTALL)
    )
    assert "The studies disagree" in sections["Findings"]
    assert "7 trials of 3 treatments" in sections["Findings"]
    for words in ("odds ratio against Placebo, with 90%", "as undesirable"):
        assert words in sections["Methods"]


def test_a_league_of_two_fits_has_the_first_below():
    cells = FIT.netleague(FIT.update(level_ma=0.5), digits=3).common
    reads(cells.at["Placebo", "Good"], ratio(*effect("Good", "Placebo"), 0.9))
    reads(cells.at["Good", "Placebo"], ratio(*effect("Good", "Placebo"), 0.5))


def test_the_interval_of_tau2_is_on_its_own_scale():
    fit = nb.netmetabin(DATA, method="NCH", random=True)
    reads(lines(fit, "95%-CI for tau^2:")[0], [fit.lower_tau2, fit.upper_tau2])


def test_the_tests_of_two_treatments_against_metafor():
    case = stored("metafor.json")["two_treatments"]["pylori"]
    fit, answer = (
        nb.metabin(pd.DataFrame(case["data"]), method_random_ci="HK"),
        case["answers"]["MH_OR"],
    )
    rows = {
        "Heterogeneity (Tarone)": ("Q_Tarone", 4),
        "No effect (Cochran-Mantel-Haenszel)": ("Q_CMH", 1),
    }
    for name, (key, df) in rows.items():
        reads(lines(fit, name)[0], [answer[key], df, stats.chi2.sf(answer[key], df)])
    assert lines(fit, "OR 95%-CI z") == ["|t p-value"]


def test_one_contrast_and_several():
    own = effect("Good", "Harm")
    reads(lines(FIT.distribution("Good", "Harm"), "Normal, with mean")[0], own)
    joint = FIT.joint([("Good", "Harm"), ("Good", "Placebo")])
    limits = np.exp(own[0] + np.array([0, -1, 1]) * stats.chi2.ppf(0.9, 2) ** 0.5 * own[1])
    reads(lines(joint, "Good vs Harm")[0].partition("]")[0], limits)


def test_tau_within_designs():
    excess = growth = 0
    for pair in PAIRS:
        y, w = oracle.Y[oracle.holding(*pair)], 1 / oracle.V[oracle.holding(*pair)]
        excess += w @ (y - direct(*pair)[0]) ** 2 - (len(y) - 1)
        growth += w.sum() - w @ w / w.sum()
    reads(lines(FIT.decomp_design(), "tau within designs:")[0], [max(excess / growth, 0) ** 0.5])
    smoking = nb.netmetabin(nb.load_dataset("smokingcessation"), method="IV").decomp_design()
    answer = stored("bundled/smokingcessation.json")["IV"]["decomp_design"]["Q.inc.random"][0]
    reads(lines(smoking, "tau within designs:")[0], [answer["tau.within"]])


def test_counts_where_a_study_has_three_arms():
    data = arms("A3 B6 C5; A4 B7; A5 B5")
    reads(" ".join(lines(nb.netconnection(data), "Number of")), [3, 5, 3, 2, 1])
    reads(lines(nb.compare_methods(data, methods=["MH"]), "Studies")[0], [3])


def test_small_p_values_keep_their_digits():
    assert lines(nb.metagen({"TE": [3.5], "seTE": [1.0]}), "Common effects model")[0].endswith(
        "3.50 0.0005"
    )


def test_what_a_bayesian_fit_says_of_itself():
    fit = nb.netmetabin(arms("A10 B15"), method="Bayes", ref="A", **SHORT)
    row = fit.diagnostics().to_frame().iloc[0]
    assert lines(fit.diagnostics(), "parameter") == [" model R-hat ESS Tail ESS divergences"]
    reads(
        lines(fit.diagnostics(), "A vs B common")[0],
        row[["rhat", "ess", "ess_tail", "divergences"]],
    )
    fit.report(page := io.StringIO())
    assert "95% credible intervals" in page.getvalue()


def test_headers_stand_over_their_columns_in_markdown_and_latex():
    assert re.search(r"\| +OR \| +90%-CI \| +z \| +p-value \|", FIT.to_markdown())
    assert r"& OR & 90\%-CI & z & p-value" in FIT.to_latex()
